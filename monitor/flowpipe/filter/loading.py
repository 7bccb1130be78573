"""Decides whether the filter may be used here, and loads its kernel."""

import importlib
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache, partial
from typing import Any

import numpy as np

from monitor.flowpipe.attempt import QUICK, Reader, Schedule, Work
from monitor.flowpipe.filter.fallback import FilterUnavailable, loading_part
from monitor.flowpipe.filter.fingerprint import fingerprint, read_sources
from monitor.flowpipe.filter.helper import Loader, sharing_out
from monitor.language.model import Model
from monitor.problem.problem import Problem
from monitor.settings import Settings

_IMPORTED_SOURCES = read_sources()
LOADING = threading.RLock()
"""Held while any part is loaded. A kernel's first run loads a step."""
_loaded: set[bool] = set()
"""The kernels in memory: the one for switched models is True."""


class _NotCached(Exception):
    pass


class _CallersError(BaseException):
    """Carries an error of `on_compile` past the handlers that would take it for a failure of the filter."""

    def __init__(self, error: Exception) -> None:
        self.error = error


def prepare_filter(
    on_compile: Callable[[], None] | None = None, problem: Problem | None = None, gauges: Sequence[Reader] = ()
) -> bool:
    """Loads the kernels that this problem and these gauges need; by default the one for smooth models.

    If one must be compiled first, as it is once per installation, calls `on_compile`. Returns whether this thread
    may use the filter. If it cannot be loaded, a warning is logged once.
    """
    if not _rounds_as_assumed():
        warnings.warn(
            "doubles do not round to nearest here, or subnormals are flushed: using Flint alone", stacklevel=2
        )
        return False
    needed = {problem is not None and problem.is_switched, *(gauge.is_switched for gauge in gauges)}
    try:
        # Numba's modules import each other, so two threads that import it at once see it half made.
        with LOADING, loading_part():
            config: Any = importlib.import_module("numba").config
            if config.DISABLE_JIT:
                return False
            if missing := needed - _loaded:
                _load(missing, gauges, partial(_tell_caller, on_compile or (lambda: None)))
                _loaded.update(missing)
    except FilterUnavailable:
        return False
    except _CallersError as carrier:
        raise carrier.error from None
    return True


def _tell_caller(on_compile: Callable[[], None]) -> None:
    try:
        on_compile()
    except Exception as error:
        raise _CallersError(error) from None


def filter_is_ready(problem: Problem | None = None) -> bool:
    """Whether the filter can be used without a wait for the compiler."""

    def refuse() -> None:
        raise _NotCached

    try:
        return prepare_filter(refuse, problem)
    except _NotCached:
        return False


def keep_on_disk(dispatcher: Any) -> None:
    from monitor.arithmetic.simd.cache import cache_on_disk

    imported = _imported_fingerprint()
    cache_on_disk(dispatcher, imported, lambda: fingerprint(read_sources()) == imported)


@cache
def _imported_fingerprint() -> str:
    return fingerprint(_IMPORTED_SOURCES)


def when_compiled(dispatcher: Any, on_compile: Callable[[], None]) -> AbstractContextManager[object]:
    """Within it, `on_compile` is called before this function is compiled, but not if it is found on disk."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is dispatcher:
                on_compile()

        def on_end(self, _ended: Any) -> None:
            pass

    return event.install_listener("numba:compile", Listener())


@contextmanager
def compiling_once(dispatcher: Any, on_compile: Callable[[], None]) -> Iterator[None]:
    """For a function that is loaded only when it is needed. One thread and one process compile it, and keep it."""
    with LOADING, loading_part():
        from monitor.arithmetic.simd.cache import in_turn

        if not dispatcher.signatures:
            keep_on_disk(dispatcher)
        with in_turn(dispatcher), when_compiled(dispatcher, on_compile):
            yield


def _load(kinds: set[bool], gauges: Sequence[Reader], on_compile: Callable[[], None]) -> None:
    """Loads these kernels and Taylor's step. If that takes the compiler, a helper starts on what is needed next."""
    from monitor.arithmetic.simd.cache import is_on_disk
    from monitor.flowpipe.filter.kernel import kernel
    from monitor.flowpipe.filter.stepper import taylor_kernel

    parts: list[Loader] = [partial(_load_step, stiff=False), *dict.fromkeys(each.reader_loader for each in gauges)]
    # Only a job can tell whether it is stiff. But these wait too long already to wait for that step afterwards.
    if True in kinds or gauges:
        parts.append(partial(_load_step, stiff=True))

    @cache
    def start() -> None:
        on_compile()
        if is_on_disk(kernel):
            helping.enter_context(sharing_out(parts))

    keep_on_disk(kernel)
    with ExitStack() as helping, when_compiled(kernel, start), when_compiled(taylor_kernel, start):
        for switched in sorted(kinds, reverse=True):
            _load_kernel(switched)


def _load_kernel(switched: bool) -> None:
    from monitor.flowpipe.filter.run import run_in_filter

    problem = _small_problem(switched)
    schedule = Schedule.of(problem, Settings(), stops_early=True)
    choices, jobs = np.ones(1, dtype=np.int64), np.zeros(1, dtype=np.int64)
    work = Work(np.zeros((1, 0)), np.zeros((1, 0)), np.ones(1), choices, jobs, np.zeros(1))
    run_in_filter(problem, schedule, QUICK, work)


def _load_step(stiff: bool) -> None:
    from monitor.flowpipe.filter.run import load_step

    load_step(_small_problem(switched=False), stiff)


def _small_problem(switched: bool) -> Problem:
    """Compiled code interprets the tape, so any model gives the same."""
    return Problem(Model({"x": "abs(x)" if switched else "1"}, {"x": 0}), "x < 1")


def _rounds_as_assumed() -> bool:
    """Some libraries change the processor's rounding when they are loaded, which would void every error bound."""
    ulp, least_normal = sys.float_info.epsilon, sys.float_info.min
    to_nearest = 1 + 0.75 * ulp > 1 and 1 + 0.25 * ulp == 1 and -1 - 0.75 * ulp < -1
    return to_nearest and least_normal / 4 * 4 == least_normal
