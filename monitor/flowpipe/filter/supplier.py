"""Loads each kind of step and binds it to its memory, when the kernel first asks for it."""

import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.simd.references import Reference
from monitor.flowpipe.filter.fallback import loading_part
from monitor.flowpipe.filter.loading import LOADING, compiling_once
from monitor.flowpipe.filter.stepper import Stepper, taylor_kernel
from monitor.flowpipe.stiffness import Tolerances
from monitor.problem.layout import Layout

_CLOSURE_WORDS = 4
_NOTICE = "Compiling the step for stiff models. This happens once per installation and takes about 15 s."

log = logging.getLogger(__name__)


class Supplier:
    """The kernel calls it for the address of a step's closure. It keeps that closure's memory alive."""

    def __init__(self, layout: Layout, stepper: Stepper, tolerances: Tolerances) -> None:
        self._layout, self._stepper, self._tolerances = layout, stepper, tolerances
        self._addresses: dict[int, float] = {}
        self._kept: list[tuple[object, NDArray[np.int64]]] = []
        self.waited = 0.0
        """The CPU time that this took. It is no job's."""

    def __call__(self, stiff: int) -> float:
        if stiff not in self._addresses:
            started = time.thread_time()
            with LOADING:
                self._addresses[stiff] = self._bind_stiff() if stiff else self._bind(taylor_kernel, self._stepper)
            self.waited += time.thread_time() - started
        return self._addresses[stiff]

    def thread_seconds(self, _: int) -> float:
        return time.thread_time() - self.waited

    def _bind_stiff(self) -> float:
        with loading_part():
            from monitor.flowpipe.filter.stiff.step import stiff_kernel
            from monitor.flowpipe.filter.stiff.workspace import Memories, build_stiff

        memories = Memories(self._stepper.common, build_stiff(self._layout, self._tolerances))
        return self._bind(stiff_kernel, memories, partial(log.info, _NOTICE))

    def _bind(self, step: Any, row: object, on_compile: Callable[[], None] = lambda: None) -> float:
        memory, closure = Reference(row), np.zeros(_CLOSURE_WORDS, dtype=np.int64)
        with compiling_once(step, on_compile):
            step(memory, closure)
        self._kept.append((memory, closure))
        return float(closure.ctypes.data)
