"""One integration of one box: what both arithmetics are asked, and what they answer."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.exact import Floats, float_above, float_below
from monitor.endings import Ending
from monitor.language.expressions import MAX_MAGNITUDE
from monitor.logic.clauses import TimedClause
from monitor.logic.labels import Label
from monitor.logic.propagate import Truth
from monitor.logic.reach import depth
from monitor.logic.timesets import Time
from monitor.logic.tracks import Track
from monitor.logic.warp import Passage
from monitor.problem.problem import Problem
from monitor.problem.windows import Timing
from monitor.settings import Settings
from monitor.switching.orders import MAX_CASES

_MANY_STATES = 64
_SHORTEST_HORIZON = 2.0**-30
_OVERLAP = 2.0**-36
"""Signs are followed this much further than needed, since the filter loses an ulp of time to each window."""


class Level(NamedTuple):
    """How accurately to integrate. A greater level is a more costly one."""

    on_flint: bool
    bits: int
    """For the filter, the precision at which Flint is about as accurate."""
    only_taylor: bool = False


QUICK, CAREFUL = Level(False, 53), Level(False, 92)
FIRM = Level(False, 64)
"""For a point's verdict: as QUICK, with tighter stiff steps."""


def starts_firm(problem: Problem) -> bool:
    """With many states, the error of loose stiff steps soon feeds on itself, and a second try is dear."""
    return len(problem.system.states) >= _MANY_STATES


def flint_level(bits: int) -> Level:
    return Level(True, bits)


class Firing(NamedTuple):
    """An event or a switch, and bounds on the clock when each solution took it."""

    box: int
    event: int
    earliest: float
    latest: float


class Attempt(NamedTuple):
    truth: Truth
    ending: Ending
    trouble: Label
    """The union of the labels of all stretches that have neither a proved sign nor a certified crossing."""
    crossings: int
    steps: int
    work: float
    """Steps, weighted as the budget counts them."""
    reached: float
    """A phase, as the tracks' times are."""
    events: int
    cases: int
    """How many there are to follow, if it forked."""
    windows_matter: bool
    """Whether the verdict would be settled if all points of the box had the same windows."""
    spared: float
    """A low guess at how many of Taylor's steps its stiff ones stand for. It is 0 if it kept none."""
    integrate_seconds: float
    search_zero_seconds: float
    propagate_seconds: float
    leverage: list[float]
    """For each wide input, its share of the blame for an open verdict."""
    tracks: Sequence[Track]
    """In exact times. The filter hands them over only if the schedule does not stop early."""
    ranges: Floats | None = None
    """For a survey: by slice of time and shown expression, the lower and the upper bound."""
    warp: Sequence[Passage] = ()
    firings: Sequence[Firing] = ()
    """These two come as the tracks do."""
    forks_met: int = 0
    forks_replayed: int = 0
    """These two are as in `Progress`."""
    branches: tuple["Attempt", ...] = ()
    """If it sums up several cases: their own attempts."""


class Work(NamedTuple):
    """Boxes for the filter, one in each row. All are wide in the same inputs."""

    low: Floats
    high: Floats
    budgets: Floats
    choices: NDArray[np.int64]
    """Which case to follow at each fork: see `packed_choices`."""
    jobs: NDArray[np.int64]
    seconds: Floats
    """By job, not by box: the CPU time that it has used. The filter adds to it."""

    def rows(self, chosen: NDArray[np.int64]) -> "Work":
        low, high, budgets, choices, jobs, seconds = self
        return Work(low[chosen], high[chosen], budgets[chosen], choices[chosen], jobs[chosen], seconds)


def packed_choices(choices: Sequence[int]) -> int:
    """The digits of a number, from the lowest up, under a leading 1."""
    packed = 1
    for digit in reversed(choices):
        packed = packed * MAX_CASES + digit
    return packed


class Recording(NamedTuple):
    """All that a flowpipe with a reader saw, up to the phase `now`."""

    chronicle: Sequence[float]
    tracks: list[Track]
    warp: list[Passage]
    now: Time
    horizon: Time


class Reader(Protocol):
    """What it reads off a recording becomes the attempt's `ranges`."""

    def read(self, recording: Recording, clauses: Sequence[TimedClause]) -> Floats: ...

    @property
    def read_packed(self) -> Callable[[Sequence[Floats], Sequence[Sequence[TimedClause]]], Floats]:
        """For several of the filter's at once."""

    @property
    def reader_loader(self) -> Callable[[], object]:
        """Compiles what `read_packed` runs. It holds nothing of the model."""

    @property
    def is_switched(self) -> bool: ...


class Survey(NamedTuple):
    """Asks for the ranges of some expressions on slices of the clock. Both `first` and `last` are in order.

    With a reader it asks for their chronicle instead, and each has a slice of its own, on which it must be sharp.
    """

    shown: tuple[int, ...]
    first: Floats
    last: Floats
    reader: Reader | None = None

    @property
    def slices(self) -> tuple[Floats, Floats]:
        return (NO_SURVEY.first, NO_SURVEY.last) if self.reader else (self.first, self.last)

    @property
    def signals(self) -> list["Watch"]:
        return list(map(Watch, self.first.tolist(), self.last.tolist())) if self.reader else []

    @staticmethod
    def of(problem: Problem, shown: tuple[int, ...], first: Floats, last: Floats) -> "Survey":
        """From slices of time."""
        starts = [float_below(Fraction(time) * problem.ticks) for time in first.tolist()]
        ends = [float_above(Fraction(time) * problem.ticks) for time in last.tolist()]
        return Survey(shown, np.array(starts), np.array(ends))

    def no_ranges(self, *boxes: int) -> Floats:
        return np.full((*boxes, len(self.slices[0]), len(self.shown), 2), (np.inf, -np.inf))


NO_SURVEY = Survey((), np.zeros(0), np.zeros(0))


class Schedule(NamedTuple):
    """How far to integrate, and how to search."""

    horizon: float
    """On the problem's clock. It is 0 for as long as it is left to each box's own windows."""
    depth: int
    """How deep the formula's windows are nested."""
    min_step: float
    epsilon: float
    theta: float
    time_limit: float
    stops_early: bool
    """Whether to stop once the verdict is settled, and to skip atoms where they cannot matter."""
    stops_at_error: bool
    """Whether to stop once a sign change could not be certified, as the paper's method does."""
    records: bool = False
    """Whether a reader waits for the whole flowpipe."""
    enough_steps: float = math.inf
    """A flowpipe ends after so many. Unlike its budget, this does not make it give up sooner."""
    is_hasty: bool = False
    """Whether to give up on a mere guess that the set is too wide. It is safe only where a cheap retry follows."""
    only_taylor: bool = False
    """Whether stiff steps are ruled out."""

    @staticmethod
    def of(
        problem: Problem, settings: Settings, stops_early: bool, stops_at_error: bool = False, records: bool = False
    ) -> "Schedule":
        epsilon, theta, time_limit = map(float, (settings.epsilon, settings.theta, settings.time_limit))
        nesting, min_step = depth(problem.formula.up_to_root), float(settings.min_step)
        schedule = Schedule(0.0, nesting, min_step, epsilon, theta, time_limit, stops_early, stops_at_error, records)
        schedule = schedule._replace(is_hasty=settings.method == "refined" and settings.max_pieces > 1)
        return schedule if problem.windows.inputs else schedule.on(problem, problem.timing())

    def at(self, level: Level) -> "Schedule":
        """For a flowpipe at this level."""
        return self._replace(is_hasty=self.is_hasty and level < CAREFUL, only_taylor=level.only_taylor)

    def on(self, problem: Problem, timing: Timing) -> "Schedule":
        """For a box with these windows."""
        if self.horizon > 0:
            return self
        # A formula about time 0 alone still takes its enclosures from a step.
        horizon = min(timing.horizon, MAX_MAGNITUDE) if timing.horizon > 1e-250 else _SHORTEST_HORIZON
        horizon = float_above(Fraction(horizon) * problem.ticks)
        horizon *= 1 + _OVERLAP if self.stops_early or self.records else 1
        return self._replace(horizon=horizon, min_step=self.min_step * min(1.0, horizon))


class Watch(NamedTuple):
    """The range of time on which an atom's signs are wanted."""

    first: float
    last: float


def watches(problem: Problem, schedule: Schedule, timing: Timing) -> list[Watch]:
    if problem.is_switched or not schedule.stops_early:
        return [Watch(0.0, math.inf)] * len(problem.facts)
    overlap = timing.horizon * _OVERLAP
    return [Watch(float(first) - overlap, float(last) + overlap) for first, last in timing.atom_times]


def leverage(bend: Floats, pull: Floats, noise: Floats, endings: NDArray[np.int64]) -> Floats:
    """Blames the wide inputs, along the last axis, for a verdict left open.

    `bend` is each input's part in the flowpipe's nonlinear error. On the steps with undecided stretches,
    `pull` is its linear part in the atoms' width, and `noise` is the part of that error.
    """
    finished = np.isin(endings, (Ending.FINISHED, Ending.GRAZING, Ending.FORKED)).astype(float)
    share = bend / (bend.sum(axis=-1, keepdims=True) + 1e-300)
    return finished * (pull + noise * share) + (1 - finished) * share
