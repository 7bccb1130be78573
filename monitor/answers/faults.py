"""Finds when, and in which of the user's expressions, a solution or a formula stops being defined.

A flowpipe ends just short of a singularity, so its last motion is carried on a little. That is a guess. It explains an
Unknown, and no verdict rests on it.
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitor.answers.domain_errors import Suspect, Suspects
from monitor.answers.history import time_of
from monitor.answers.tracing.evaluation import Number, between
from monitor.answers.tracing.grid import GridBounds, GridEvaluator
from monitor.arithmetic.exact import Floats, precision
from monitor.logic.labels import MAYBE_UNDEFINED, UNDEFINED
from monitor.methods.escalation import BROKEN_DOWN
from monitor.methods.job import Piece
from monitor.problem.problem import Problem
from monitor.settings import Settings

_LOOK_BACK = [Fraction(1, 2**bits) for bits in (8, 14, 20, 26, 32, 38, 44, 50)]
"""How long before a moment the states are looked at, as fractions of it. The last stands for the moment itself."""
_ONWARD = 4
_RUNAWAY = 100
"""The factor by which a state must have sped up to be said to blow up."""
_BITS = 128


class Fault(NamedTuple):
    """Where and when a solution or a formula seems to stop being defined. It is a diagnosis, and is not proved."""

    time: float
    """The approximate time at which it first happens."""
    key: str
    """The place of the expression in the model, such as `dynamics.x`."""
    text: str
    """The expression in the user's words, or the state that runs away."""
    blows_up: bool = False
    """Whether a state runs away to infinity, rather than an expression leaving its domain."""
    operand: str | None = None
    """The part of the expression that is to blame, such as its divisor, if one part is."""
    value: float | None = None
    """The approximate value of that operand, or of the state that runs away."""
    is_infinite: bool = False
    """Whether `text` names a measure that is infinite, in a formula that needs it to be finite."""


def find_fault(problem: Problem, point: Piece, settings: Settings, enough_steps: float) -> Fault | None:
    """Return the first fault on the solution from this point, or None if none is found."""
    suspects, system = Suspects(problem), problem.system
    nodes = [*map(system.graph.variable, system.states), *system.modes.values()]

    def bounds_at(times: list[Fraction]) -> GridBounds:
        return GridEvaluator(problem, settings, [(time, time) for time in times], nodes, enough_steps).run([point])[0]

    spans = problem.spans_in(np.array(point.low), np.array(point.high))
    with precision(_BITS):
        inputs = {name: between(span.low, span.high) for name, span in zip(problem.inputs, spans, strict=True)}
        if found := suspects.in_values(inputs):
            return _fault(0.0, found)
    for moment, has_stalled in _moments(problem, bounds_at([Fraction(0)])):
        times = [moment * (1 - fraction) for fraction in _LOOK_BACK]
        ranges = bounds_at(times).ranges if moment else np.empty((0, len(nodes), 2))
        known = [(time, row) for time, row in zip(times, ranges, strict=False) if not np.isnan(row).any()]
        with precision(_BITS):
            found = _near(problem, suspects, inputs, moment, known, has_stalled)
        if found:
            return _fault(float(moment), found)
        if has_stalled:
            return _runaway(system.states, moment, known)
    return None


def _fault(time: float, found: Suspect) -> Fault:
    return Fault(time=time, key=found.key, text=found.text, operand=found.operand, value=found.value)


def _moments(problem: Problem, grid_bounds: GridBounds) -> list[tuple[Fraction, bool]]:
    """Return when each atom is first undefined while it matters, and, marked True, when the run broke down."""
    run, piece, moments = grid_bounds.run, grid_bounds.piece, set()

    for sign_signal, (first, last) in zip(
        run.output.sign_signals, problem.timing(piece.low, piece.high).atom_times, strict=False
    ):
        starts = [time_of(problem, run, entry.since.time) for entry in sign_signal]
        for entry, start, end in zip(sign_signal, starts, [*starts[1:], grid_bounds.reached], strict=False):
            if entry.label in (MAYBE_UNDEFINED, UNDEFINED) and start <= last and first <= end:
                moments.add((max(start, first), False))
                break
    if run.termination in BROKEN_DOWN:
        moments.add((grid_bounds.reached, True))
    return sorted(moments)


def _near(
    problem: Problem,
    suspects: Suspects,
    inputs: dict[str, Number],
    moment: Fraction,
    known: list[tuple[Fraction, Floats]],
    has_stalled: bool,
) -> Suspect | None:
    """Return the expression that is undefined near the moment, looking ever further beyond it."""
    system = problem.system
    if system.delays:
        return None  # The ranges of the states say nothing of their past.
    if not known:
        return suspects.at_start(inputs, has_stalled)
    count, last = len(system.states), known[-1][1]
    mode = next((name for name, (low, _) in zip(system.modes, last[count:], strict=True) if low > 0), None)
    for time, onward in _onward(known):
        states = {name: between(*ends) for name, ends in zip(system.states, onward.tolist(), strict=False)}
        now = between(known[-1][0], moment + _ONWARD * (moment - time))
        if found := suspects.during(inputs, states, now, mode, has_stalled):
            return found
    return None


def _onward(known: list[tuple[Fraction, Floats]]) -> Iterator[tuple[Fraction, Floats]]:
    """Yield each earlier time, with the last ranges extended the way that they have come since then."""
    last = known[-1][1]
    for time, before in reversed(known):
        ahead = last + _ONWARD * (last.mean(axis=1) - before.mean(axis=1))[:, None]
        yield time, np.column_stack([np.minimum(last, ahead)[:, 0], np.maximum(last, ahead)[:, 1]])


def _runaway(states: list[str], moment: Fraction, known: list[tuple[Fraction, Floats]]) -> Fault | None:
    """Return the fault of the state that has sped up most, if it moves away from 0."""
    if len(known) < 3:
        return None
    values = np.array([ranges[: len(states)].mean(axis=1) for _, ranges in known])
    lengths = np.array([float(later - time) for (time, _), (later, _) in pairwise(known)])
    growth = np.diff(np.abs(values), axis=0) / lengths[:, None]
    is_running = (growth > 0).all(axis=0) & (growth[-1] > _RUNAWAY * growth[0])
    if not is_running.any():
        return None
    state = max(np.flatnonzero(is_running), key=lambda index: growth[-1, index] / growth[0, index])
    name = states[state]
    return Fault(time=float(moment), key=f"dynamics.{name}", text=name, blows_up=True, value=float(values[-1, state]))
