"""The times of a box's runs: how far they got, when their events fire, and which mode they are in."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import zip_longest
from typing import NamedTuple, cast

from flint import fmpq

from monitor.arithmetic.exact import as_fraction, float_above, float_below, rational
from monitor.flowpipe.interface.results import RunResult
from monitor.logic.time_map import time_at
from monitor.logic.timesets import Time
from monitor.problem.problem import Problem
from monitor.switching.automaton.pile_ups import PILE_UP
from monitor.switching.automaton.transitions import SWITCH


class Occurrence(NamedTuple):
    """One firing of an event, with bounds on its time that hold for every point of the box."""

    event: str
    """The event's name."""
    earliest: Fraction
    """A time before which this firing takes place at no point of the box."""
    latest: Fraction
    """A time by which it has taken place at every point of the box."""


def time_of(problem: Problem, run: RunResult, phase: Time) -> Fraction:
    """Return the earliest time, in the model's units, at which a solution of the run can be at this phase."""
    clock = cast(fmpq, time_at(list(run.output.time_map), phase, upward=False))
    return max(Fraction(0), as_fraction(clock) / problem.ticks)


def time_reached(problem: Problem, run: RunResult) -> Fraction:
    """Return the time up to which the run enclosed every one of its solutions."""
    return time_of(problem, run, rational(run.reached))


def history(problem: Problem, runs: Sequence[RunResult], end: float) -> tuple[list[Occurrence], float]:
    """Return the firings up to `end` that all of the runs share, and the time at which the runs may part ways.

    The list also ends where impacts pile up, since those cannot be listed.
    """
    logs = ([firing for firing in run.output.firings if firing.event != SWITCH] for run in runs)
    shared: list[Occurrence] = []
    for firings in zip_longest(*logs):
        earliest = Fraction(max(0.0, min(firing.earliest for firing in firings if firing))) / problem.ticks
        if earliest > end:
            break
        if None in firings or len({firing.event for firing in firings}) > 1 or firings[0].event == PILE_UP:
            return shared, float_below(earliest)
        latest = Fraction(max(firing.latest for firing in firings)) / problem.ticks
        shared.append(Occurrence(problem.system.events[firings[0].event].name, earliest, latest))
    return shared, end


def piles_up(problem: Problem, runs: Sequence[RunResult], end: float) -> bool:
    """Tell whether the impacts of some run have piled up by `end`."""
    firings = (firing for run in runs for firing in run.output.firings if firing.event == PILE_UP)
    return any(Fraction(firing.earliest) / problem.ticks <= end for firing in firings)


def mode_intervals(problem: Problem, events: Sequence[Occurrence], end: float) -> list[tuple[str, float, float]]:
    """Return each mode with an open interval on which the box is in it. `events` are all that fire up to `end`."""
    targets = {event.name: event.target for event in problem.system.events}
    mode, since, intervals = problem.system.start_mode, 0.0, []
    if mode is None:
        return []
    for name, earliest, latest in events:
        if (target := targets[name]) not in (None, mode):
            intervals.append((mode, since, float_below(earliest)))
            mode, since = str(target), float_above(latest)
    return [interval for interval in [*intervals, (mode, since, end)] if interval[1] < interval[2]]
