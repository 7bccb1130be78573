"""Compiles the readers, for the recordings of a batch of the filter's."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from monitor.answers.measuring import extremes, integrals, landmarks, margins, onsets, reading, signal, window
from monitor.answers.measuring.reading import Plan, read_measures, read_robustness
from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.compiling import compiled_kernel, records
from monitor.flowpipe.filter.loading import compiling_once
from monitor.flowpipe.filter.recordings import unpacked
from monitor.flowpipe.filter.shared import share
from monitor.language.measures import Measure
from monitor.logic.clauses import TimedClause

Read = Callable[[Plan, Floats, Sequence[TimedClause], Floats], None]
_NOTICE = "Compiling the reader of {}. This happens once per installation and takes about 5 s."

log = logging.getLogger(__name__)

share(signal, window, extremes, integrals, onsets, landmarks, margins, reading)


@compiled_kernel
def measures_kernel(plan: Plan, packed: Floats, clauses: Sequence[TimedClause], found: Floats) -> None:
    read_measures(plan, unpacked(packed), clauses, found)


@compiled_kernel
def robustness_kernel(plan: Plan, packed: Floats, clauses: Sequence[TimedClause], found: Floats) -> None:
    read_robustness(plan, unpacked(packed), clauses, found)


def load_measures() -> Read:
    return _loaded(measures_kernel, "measures")


def load_robustness() -> Read:
    return _loaded(robustness_kernel, "robustness")


def stored(plan: Plan) -> Plan:
    """In arrays, as compiled code takes it."""
    senses: Any = np.array(plan.senses, dtype=np.int64)
    return Plan(records(plan.measures, Measure), senses, plan.is_switched)


def _loaded(kernel: Any, what: str) -> Read:
    """It skips numba's look at the arguments, which would take as long as a reading."""
    with compiling_once(kernel, partial(log.info, _NOTICE.format(what))):
        arguments = stored(Plan([], [], False)), np.zeros(1), records([], TimedClause), np.zeros((1, 1))
        return cast(Read, kernel.compile(tuple(map(kernel.typeof_pyval, arguments))))
