"""Loads each kind of step and binds it to its memory, when the kernel first asks for it."""

import logging
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.simd.references import Reference
from monitor.flowpipe.float64.kinds import STEPS
from monitor.flowpipe.float64.presets import Preset
from monitor.flowpipe.float64.purposes import PURPOSES, Purpose, general_task
from monitor.flowpipe.float64.taylor.programs import specialised
from monitor.flowpipe.float64.taylor.step import TaylorWorkspace
from monitor.flowpipe.interface.kinds import StepKind
from monitor.flowpipe.jit.once import LOADING, compiling_once
from monitor.problem.layout import Layout

_CLOSURE_WORDS = 4

log = logging.getLogger(__name__)


class StepLoader:
    """The kernel calls it with a task, for the address of that step's closure. It keeps the memory alive."""

    def __init__(self, layout: Layout, preset: Preset, taylor: TaylorWorkspace) -> None:
        self._layout, self._preset, self._taylor = layout, preset, taylor
        self._bound: dict[int, tuple[Reference[Any], NDArray[np.int64]]] = {}
        self._waited = 0.0

    def __call__(self, task: int) -> float:
        if task not in self._bound:
            started = self.thread_seconds(0)
            with LOADING:
                self._bound[task] = self._bind(StepKind(task // PURPOSES), Purpose(task % PURPOSES))
            self._waited = time.thread_time() - started
        return float(self._bound[task][1].ctypes.data)

    def closure_of(self, kind: StepKind) -> float:
        """Return the address of the closure of a kind of step, for any purpose."""
        return self(general_task(kind))

    def memory_of(self, kind: StepKind) -> Reference[Any]:
        """Return the memory of a kind of step, which this loads if need be."""
        self.closure_of(kind)
        return self._bound[general_task(kind)][0]

    def thread_seconds(self, _: int) -> float:
        """Return this thread's CPU time without the time of loading, which is no job's."""
        return time.thread_time() - self._waited

    def _bind(self, kind: StepKind, purpose: Purpose) -> tuple[Reference[Any], NDArray[np.int64]]:
        taylor = self._taylor if purpose == Purpose.ANY else specialised(self._taylor, self._layout, purpose)
        step = STEPS[kind](self._layout, self._preset, taylor, self.closure_of)
        memory, closure = Reference(step.memory), np.zeros(_CLOSURE_WORDS, dtype=np.int64)
        with compiling_once(step.binder, lambda: log.info(step.notice) if step.notice else None):
            step.binder(memory, closure)
        return memory, closure
