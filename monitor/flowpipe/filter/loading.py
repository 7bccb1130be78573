"""Decides whether the filter may be used here, and loads its kernel."""

import importlib
import sys
import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from monitor.flowpipe.attempt import QUICK, Schedule
from monitor.language.model import Model
from monitor.problem.problem import Problem
from monitor.settings import Settings

_LOADING = threading.Lock()
_loaded = threading.Event()


class _NotCached(Exception):
    pass


def prepare_filter(on_compile: Callable[[], None] | None = None) -> bool:
    """Loads the kernel. If it must be compiled first, as it is once per installation, calls `on_compile`.

    Returns whether this thread may use the filter.
    """
    if not _rounds_as_assumed():
        warnings.warn(
            "doubles do not round to nearest here, or subnormals are flushed: using Flint alone", stacklevel=2
        )
        return False
    config: Any = importlib.import_module("numba.core.config")
    if config.DISABLE_JIT:
        return False
    with _LOADING:
        if not _loaded.is_set():
            _load(config, on_compile or (lambda: None))
            _loaded.set()
    return True


def filter_is_ready() -> bool:
    """Whether the filter can be used without a wait for the compiler."""

    def refuse() -> None:
        raise _NotCached

    try:
        return prepare_filter(refuse)
    except _NotCached:
        return False


def _load(config: Any, on_compile: Callable[[], None]) -> None:
    from numba.core import event

    from monitor.flowpipe.filter.run import kernel, run_in_filter

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is kernel():
                on_compile()

        def on_end(self, _ended: Any) -> None:
            pass

    problem = Problem(Model({"x": "1"}, {"x": 0}), "x < 1")
    schedule, no_inputs = Schedule.of(problem, Settings(), stops_early=True), np.zeros((1, 0))
    # The kernel's vectors are explicit, so LLVM's search for more only lengthens the wait.
    vectorizes, config.LOOP_VECTORIZE = config.LOOP_VECTORIZE, 0
    try:
        with event.install_listener("numba:compile", Listener()):
            run_in_filter(problem, problem.layout(()), schedule, QUICK, no_inputs, no_inputs, np.ones(1))
    except OSError as error:
        if not kernel().signatures:
            raise
        warnings.warn(f"the compiled kernel could not be saved for later runs: {error}", stacklevel=3)
    finally:
        config.LOOP_VECTORIZE = vectorizes


def _rounds_as_assumed() -> bool:
    """Some libraries change the processor's rounding when they are loaded, which would void every error bound."""
    ulp, least_normal = sys.float_info.epsilon, sys.float_info.min
    to_nearest = 1 + 0.75 * ulp > 1 and 1 + 0.25 * ulp == 1 and -1 - 0.75 * ulp < -1
    return to_nearest and least_normal / 4 * 4 == least_normal
