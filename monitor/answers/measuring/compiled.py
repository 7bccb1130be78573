"""Compiles the readers, for the recordings of a batch of the filter's."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from monitor.answers.measuring import extremes, integrals, landmarks, margins, onsets, reading, signal, window
from monitor.answers.measuring.reading import Plan, read_measures, read_robustness
from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.compiling import compiled_kernel
from monitor.flowpipe.filter.loading import compiling_once
from monitor.flowpipe.filter.recordings import unpacked
from monitor.flowpipe.filter.shared import share
from monitor.logic.clauses import TimedClause

_NOTICE = "Compiling the reader of {}. This happens once per installation and takes about 10 s."

log = logging.getLogger(__name__)

share(signal, window, extremes, integrals, onsets, landmarks, margins, reading)


@compiled_kernel
def measures_kernel(plan: Plan, packed: Floats, clauses: Sequence[TimedClause], found: Floats) -> None:
    read_measures(plan, unpacked(packed), clauses, found)


@compiled_kernel
def robustness_kernel(plan: Plan, packed: Floats, clauses: Sequence[TimedClause], found: Floats) -> None:
    read_robustness(plan, unpacked(packed), clauses, found)


def loaded(plan: Plan, clauses: Sequence[TimedClause]) -> Callable[[Floats, Sequence[TimedClause], Floats], None]:
    """It skips numba's look at the arguments, which would take as long as a reading."""
    kernel: Any
    kernel, what = (measures_kernel, "measures") if len(plan.measures) else (robustness_kernel, "robustness")
    with compiling_once(kernel, partial(log.info, _NOTICE.format(what))):
        arguments = plan, np.zeros(1), clauses, np.zeros((1, 1))
        return partial(kernel.compile(tuple(map(kernel.typeof_pyval, arguments))), plan)
