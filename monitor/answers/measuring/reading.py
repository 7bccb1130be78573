"""Reads all of a gauge's quantities off one flowpipe. The filter compiles this too."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from monitor.answers.measuring.extremes import supremum
from monitor.answers.measuring.integrals import integral
from monitor.answers.measuring.margins import Cell, Signals, bracket
from monitor.answers.measuring.onsets import onset
from monitor.answers.measuring.signal import Band, Stretch, stretches_of
from monitor.answers.measuring.window import in_phase
from monitor.arithmetic.exact import Floats
from monitor.flowpipe.attempt import Recording
from monitor.language.measures import NO_SIGNAL, Measure, Operator
from monitor.logic.clauses import Connective, TimedClause
from monitor.logic.propagate import propagate
from monitor.logic.timesets import Time
from monitor.logic.warp import Warp, time_at
from monitor.signs.recording import as_double, as_time

LOW, HIGH, SIZE, DEFINED, REACHED = COLUMNS = range(5)
"""What is read of each quantity. The last three only guide and explain: the size of its signal, the first time in its
window at which that may be undefined, and the time at which the flowpipe ended."""


class Plan(NamedTuple):
    measures: Sequence[Measure]
    senses: Sequence[int]
    """One for each signal. Only the robustness has a use for their values."""
    is_switched: bool


def read_measures(plan: Plan, recording: Recording, clauses: Sequence[TimedClause], found: Floats) -> None:
    """Times and integrals are in ticks."""
    chronicle, tracks, warp, now, horizon = recording
    signals = _stretches(plan, chronicle)
    holding = propagate(clauses, tracks, now, horizon, warp)
    for row in range(len(plan.measures)):
        measure = plan.measures[row]
        clause, low, high, size = clauses[measure.clause], -math.inf, math.inf, 0.0
        window, defined = in_phase(clause, warp), math.inf
        if clause.connective == Connective.UNDEFINED:
            defined = 0.0
        elif measure.operator == Operator.FIRST:
            condition = clause.last_operand
            low, high = onset(holding.surely[condition], holding.possibly[condition], clause, window, warp)
        elif measure.operator == Operator.INTEGRAL:
            low, high = integral(chronicle, signals[measure.signal], window)
            size = _size(signals[measure.signal]) * window.latest
        else:
            sign = -1.0 if measure.operator == Operator.MIN else 1.0
            low, high = supremum(chronicle, signals[measure.signal], window, sign)
            (low, high), size = (low, high) if sign > 0 else (-high, -low), _size(signals[measure.signal])
        if measure.signal != NO_SIGNAL and not -math.inf < low <= high < math.inf:
            defined = min(defined, _first_undefined(signals[measure.signal], window.earliest, window.latest, warp))
        found[row, LOW], found[row, HIGH], found[row, SIZE] = low, high, size
        found[row, DEFINED], found[row, REACHED] = defined, _clock(warp, now)


def read_robustness(plan: Plan, recording: Recording, clauses: Sequence[TimedClause], found: Floats) -> None:
    chronicle, _, warp, now, horizon = recording
    no_cells = [[Cell(0, 0.0, 0.0, Band(0.0, 0.0, 0.0, 0.0))] for _ in range(0)]
    signals = Signals(chronicle, _stretches(plan, chronicle), plan.senses, no_cells)
    found[0, LOW], found[0, HIGH] = bracket(signals, clauses, now, horizon, warp)
    defined = math.inf
    for stretches in signals.stretches:
        defined = min(defined, _first_undefined(stretches, 0.0, math.inf, warp))
    found[0, DEFINED], found[0, REACHED] = defined, _clock(warp, now)


def _first_undefined(stretches: list[Stretch], a: float, b: float, warp: Warp) -> float:
    """The first time between two phases at which the signal has no bounds, or else infinity."""
    # Where a flowpipe gives out, its last instant has no bounds even if the signal is defined.
    last = stretches[-1].end if len(stretches) > 0 else 0.0
    for stretch in stretches:
        if stretch.high == math.inf and a <= stretch.end and stretch.start <= b and stretch.start < last:
            return _clock(warp, as_time(max(a, stretch.start)))
    return math.inf


def _clock(warp: Warp, phase: Time) -> float:
    return max(0.0, as_double(time_at(warp, phase, False), False))


def _stretches(plan: Plan, chronicle: Sequence[float]) -> list[list[Stretch]]:
    return [stretches_of(chronicle, signal, len(plan.senses), plan.is_switched) for signal in range(len(plan.senses))]


def _size(stretches: list[Stretch]) -> float:
    size = 0.0
    for stretch in stretches:
        size = max(
            size, stretch.low, -stretch.high, min(-stretch.low, stretch.high) if stretch.high < math.inf else 0.0
        )
    return size
