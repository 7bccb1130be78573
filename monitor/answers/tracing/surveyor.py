"""The ranges of some expressions on slices of time, from the flowpipes of a box's pieces."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.exact import Bounds, Floats, float_above, float_below, rational
from monitor.errors import InputError
from monitor.flowpipe.attempt import Attempt, Schedule, Survey
from monitor.language.expressions import TOO_MANY_NODES
from monitor.logic.warp import time_at
from monitor.methods.driver import complete
from monitor.methods.job import Job, Piece
from monitor.problem.problem import Problem
from monitor.settings import Settings
from monitor.switching.flowing import SWITCH
from monitor.tape.graph import GraphTooLarge, Op

_BEYOND = 2.0**-40
"""A switched run goes on by this share of its horizon, to take in the events at its last time."""
_BLUR = 0.25
"""A scout sees the old flow for about this share of a firing's window after it."""


class Surveyed(NamedTuple):
    piece: Piece
    attempt: Attempt
    """Of the case that ended first."""
    reached: Fraction
    rows: int
    """How many of the slices it got through."""
    ranges: Floats
    """By slice, expression and end; nan where nothing is proved."""
    firings: NDArray[np.bool_]
    """By slice and event: whether it may fire there."""

    @property
    def is_eventful(self) -> NDArray[np.bool_]:
        return np.asarray(self.firings.any(axis=1))


class Surveyor:
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        slices: Sequence[Bounds],
        nodes: Sequence[int],
        enough_steps: float = math.inf,
    ) -> None:
        """The slices' starts are in order, and so are their ends. A condition among the nodes counts as 1 or 0."""
        self.problem, self.nodes, self._slices = problem, list(nodes), slices
        graph, ticks = problem.system.graph, problem.ticks
        try:
            shown = tuple(
                graph.select(node, graph.one, graph.zero) if graph.nodes[node].op in (Op.HOLDS, Op.MODE) else node
                for node in nodes
            )
            self.size = problem.layout((), shown).tape.size
        except GraphTooLarge:
            raise InputError("show", TOO_MANY_NODES) from None
        starts, ends = [float_below(a * ticks) for a, _ in slices], [float_above(b * ticks) for _, b in slices]
        self._survey = Survey(shown, np.array(starts), np.array(ends))
        schedule = Schedule.of(problem, settings, stops_early=False)
        horizon = schedule.horizon * (1 + _BEYOND * problem.is_switched)
        self._schedule = schedule._replace(horizon=horizon, depth=0, enough_steps=enough_steps)
        self._job = Job(problem, settings, self._schedule, self._survey)

    def run(self, pieces: Sequence[Piece]) -> list[Surveyed]:
        (attempts,) = complete(self.problem, self._schedule, [self._job.run(pieces)], self._survey)
        return list(map(self._gather, pieces, attempts))

    def _gather(self, piece: Piece, attempt: Attempt) -> Surveyed:
        """Every solution is in one of the cases."""
        cases = attempt.branches or (attempt,)
        shortest = min(cases, key=self._time_reached)
        reached = self._time_reached(shortest)
        # Where a switched run ends, events may still be due.
        rows = (bisect_left if self.problem.is_switched else bisect_right)(self._slices, reached, key=lambda s: s[1])
        rows = rows if reached else 0
        each = np.array([self._survey.no_ranges() if case.ranges is None else case.ranges for case in cases])
        ranges = np.stack([each[..., 0].min(axis=0), each[..., 1].max(axis=0)], axis=-1)
        assert (ranges[:rows, :, 0] <= ranges[:rows, :, 1]).all(), "a slice was passed over"
        ranges[rows:] = ranges[~np.isfinite(ranges).all(axis=-1)] = np.nan
        return Surveyed(piece, shortest, reached, rows, ranges, self._firings(cases))

    def _time_reached(self, attempt: Attempt) -> Fraction:
        clock = time_at(list(attempt.warp), rational(attempt.reached), upward=False)
        return max(Fraction(0), Fraction(str(clock)) / self.problem.ticks)

    def _firings(self, cases: Sequence[Attempt]) -> NDArray[np.bool_]:
        first, last = self._survey.first, self._survey.last
        found = np.zeros((len(first), len(self.problem.system.events)), dtype=bool)
        for _, event, earliest, latest in (firing for case in cases for firing in case.firings):
            if event != SWITCH:
                spare = _BLUR * (latest - earliest) + _BEYOND * latest
                start, stop = np.searchsorted(last, earliest - spare), np.searchsorted(first, latest + spare, "right")
                found[start:stop, event] = True
        return found
