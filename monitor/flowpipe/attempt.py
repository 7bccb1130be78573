"""One integration of one box: what both arithmetics are asked, and what they answer."""

from typing import NamedTuple

from monitor.problem import Floats, Problem
from monitor.settings import Settings
from monitor.signs.track import Track

QUICK, CAREFUL = 0, 1
"""The filter's two levels of accuracy. Any higher level is a number of bits for Flint."""
_SHORTEST_HORIZON = 2.0**-30
_OVERLAP = 2.0**-36
"""Signs are followed this much further than needed, since the filter loses an ulp of time to each window."""


class Attempt(NamedTuple):
    truth: int
    ending: int
    trouble: int
    """The union of the labels of all stretches that have neither a proved sign nor a certified crossing."""
    crossings: int
    steps: int
    work: float
    """Steps, weighted as the budget counts them."""
    reached: float
    integrate_seconds: float
    search_zero_seconds: float
    propagate_seconds: float
    leverage: list[float]
    """For each wide input, its share of the blame for an open verdict."""
    tracks: list[Track]
    """In exact times. The filter hands them over only if the schedule does not stop early."""


class Schedule(NamedTuple):
    """How far to integrate, and how to search."""

    horizon: float
    min_step: float
    epsilon: float
    theta: float
    time_limit: float
    stops_early: bool
    """Whether to stop once the verdict is settled, and to skip atoms where they cannot matter."""
    stops_at_error: bool
    """Whether to stop once a sign change could not be certified, as the paper's method does."""

    @staticmethod
    def of(problem: Problem, settings: Settings, stops_early: bool, stops_at_error: bool = False) -> "Schedule":
        # A formula about time 0 alone still takes its enclosures from a step.
        horizon = problem.horizon if problem.horizon > 1e-250 else _SHORTEST_HORIZON
        horizon *= 1 + _OVERLAP if stops_early else 1
        min_step = settings.min_step * min(1.0, horizon)
        epsilon, theta, time_limit = map(float, (settings.epsilon, settings.theta, settings.time_limit))
        return Schedule(horizon, min_step, epsilon, theta, time_limit, stops_early, stops_at_error)


def watched_times(problem: Problem, schedule: Schedule) -> list[tuple[float, float]]:
    """For each atom, the range of time on which its signs are wanted."""
    if not schedule.stops_early:
        return [(0.0, schedule.horizon)] * len(problem.facts)
    return [
        (float(first) * (1 - _OVERLAP), float(last) * (1 + _OVERLAP)) for first, last in problem.formula.atom_times()
    ]


def leverage(bend: Floats, pull: Floats, noise: Floats, finished: Floats) -> Floats:
    """Blames the wide inputs, along the last axis, for a verdict left open.

    `bend` is each input's part in the flowpipe's nonlinear error. On the steps with undecided stretches,
    `pull` is its linear part in the atoms' width, and `noise` is the part of that error.
    """
    share = bend / (bend.sum(axis=-1, keepdims=True) + 1e-300)
    return finished * (pull + noise * share) + (1 - finished) * share
