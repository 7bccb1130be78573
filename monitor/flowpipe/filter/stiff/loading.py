"""Compiles the stiff step and builds its memory, when the kernel first asks for them."""

import logging
import threading
import time
from functools import partial
from typing import Any

import numpy as np

from monitor.arithmetic.simd.references import Reference
from monitor.flowpipe.filter.loading import compiling_once
from monitor.flowpipe.filter.workspace import Workspace
from monitor.flowpipe.stiffness import Tolerances
from monitor.problem.layout import Layout

_CLOSURE_WORDS = 4
_LOADING = threading.Lock()
_NOTICE = "Compiling the step for stiff models. This happens once per installation and takes about 15 s."

log = logging.getLogger(__name__)


class Supplier:
    """The kernel calls it for the address of the step's closure. It keeps that closure's memory alive."""

    def __init__(self, layout: Layout, workspace: Workspace, tolerances: Tolerances) -> None:
        self._layout, self._workspace, self._tolerances = layout, workspace, tolerances
        self._memory: object = None
        self._closure = np.zeros(_CLOSURE_WORDS, dtype=np.int64)
        self.waited = 0.0
        """The CPU time that this took. It is no job's."""

    def __call__(self, _: int) -> float:
        if self._memory is None:
            started = time.thread_time()
            with _LOADING:
                from monitor.flowpipe.filter.stiff.step import stiff_kernel
                from monitor.flowpipe.filter.stiff.workspace import Memories, build_stiff

                memory: Any = Reference(Memories(self._workspace, build_stiff(self._layout, self._tolerances)))
                with compiling_once(stiff_kernel, partial(log.info, _NOTICE)):
                    stiff_kernel(memory, self._closure)
            self._memory, self.waited = memory, time.thread_time() - started
        return float(self._closure.ctypes.data)

    def thread_seconds(self, _: int) -> float:
        return time.thread_time() - self.waited
