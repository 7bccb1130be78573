"""The ranges of some expressions on slices of time, from the runs of a box's pieces."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.answers.history import time_reached
from monitor.answers.steady.job import SteadyJob
from monitor.arithmetic.exact import Bounds, Floats, float_above, float_below
from monitor.errors import InputError
from monitor.flowpipe.interface.readings import Readings, covering
from monitor.flowpipe.interface.results import RunResult
from monitor.flowpipe.interface.save_at import SaveAt
from monitor.flowpipe.interface.specs import ActiveWindow, RunOptions
from monitor.language.limits import TOO_MANY_NODES
from monitor.methods.driver import complete
from monitor.methods.job import Answer, Piece, Plan
from monitor.problem.problem import Problem
from monitor.settings import Settings
from monitor.switching.automaton.pile_ups import PILE_UP
from monitor.switching.automaton.transitions import SWITCH
from monitor.tape.graph import GraphTooLarge, Op

_BEYOND = 2.0**-40
"""A switched run goes on by this fraction of its horizon, to take in the events at its last time."""
_BLUR = 0.25
"""Bracketing a crossing follows the old flow for about this fraction of a firing's interval after it."""
_DECAYED_DIGITS, _DIGITS_LOST = 4, 6


class GridBounds(NamedTuple):
    """What the run of one piece proves on a grid of time."""

    piece: Piece
    run: RunResult
    """The result of the case that ended first."""
    reached: Fraction
    """The time up to which all cases were enclosed."""
    rows: int
    """How many of the slices all cases got through."""
    ranges: Floats
    """The bounds, indexed by slice, expression and end. They are nan where nothing is proved."""
    firings: NDArray[np.bool_]
    """Whether an event may fire in a slice, indexed by slice and event."""

    @property
    def is_eventful(self) -> NDArray[np.bool_]:
        """Whether any event may fire, for each slice."""
        return np.asarray(self.firings.any(axis=1))


class GridEvaluator:
    """Bounds some nodes of a problem's graph on slices of time. By default its runs share one job's budgets."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        slices: Sequence[Bounds],
        nodes: Sequence[int],
        enough_steps: float = math.inf,
        sharpened: int = 0,
        digits: int | None = None,
    ) -> None:
        """The slices' starts are in order, and so are their ends. A condition among the nodes counts as 1 or 0.

        The steps are made short enough for the polynomials of the first `sharpened` nodes. With `digits`,
        which `Readings` explains, the states behind the nodes also keep their leading digits as they decay.
        """
        self.problem, self.nodes, self._slices, self.sharpened = problem, list(nodes), slices, sharpened
        graph, ticks = problem.system.graph, problem.ticks
        try:
            outputs = tuple(
                graph.select(node, graph.one, graph.zero) if graph.nodes[node].op in (Op.HOLDS, Op.MODE) else node
                for node in nodes
            )
            self.size = problem.layout((), outputs).tape.size
        except GraphTooLarge:
            raise InputError("show", TOO_MANY_NODES) from None
        starts, ends, times = _on_clock(tuple((a.as_integer_ratio(), b.as_integer_ratio()) for a, b in slices), ticks)
        self._starts, self._ends = starts, ends
        readings = Readings()
        if digits is not None:
            readings = Readings(
                digits=digits,
                decayed_digits=_decayed_digits(settings.digits),
                outputs=tuple(range(len(outputs))),
                times=times,
            )
        self._save_at = SaveAt(
            outputs,
            slice_starts=np.array(starts),
            slice_ends=np.array(ends),
            dense_windows=[ActiveWindow(starts[0], math.inf)] * sharpened,
            unlinked=range(len(outputs)),
            readings=readings,
        )
        options = RunOptions.of(problem, settings, stops_early=False)
        horizon = options.horizon * (1 + _BEYOND * problem.is_switched)
        # The kernel is compiled for a float here, and would not take an int.
        self._options = options._replace(horizon=horizon, depth=0, enough_steps=float(enough_steps))
        self.job = SteadyJob(problem, settings, self._options, self._save_at)

    def new_job(self, seconds: float) -> SteadyJob:
        """Return a job with budgets of its own, which may take this much CPU time."""
        settings = self.job.settings
        return SteadyJob(self.problem, settings, self._options, self._save_at, settings.time_limit - seconds)

    def loosely(self, spent: float) -> "GridEvaluator":
        """Return an evaluator of the same nodes that aims at no digits. `spent` of the time limit is gone."""
        loose = GridEvaluator(self.problem, self.job.settings, self._slices, self.nodes)
        loose.job = loose.new_job(self.job.settings.time_limit - spent)
        return loose

    def run(self, pieces: Sequence[Piece]) -> list[GridBounds]:
        """Run each piece once, and return its bounds."""
        return self.complete(self.plan(pieces))

    def plan(self, pieces: Sequence[Piece]) -> Plan[list[GridBounds]]:
        """Run each piece once, as part of a larger plan."""
        return list(map(self.gather, pieces, (yield from self.job.run(pieces))))

    def complete(self, plan: Plan[Answer]) -> Answer:
        """Run a plan of this evaluator's job to its end."""
        return self.complete_all([plan])[0]

    def complete_all(self, plans: Iterable[Plan[Answer]]) -> list[Answer]:
        """Run the plans of several jobs side by side."""
        return complete(self.problem, self._options, plans, self._save_at)

    def is_through(self, run: RunResult) -> bool:
        """Tell whether a run has one case, which got through all slices. Its own grid then needs no `gather`."""
        if run.branches:
            return False
        if self.problem.is_switched:
            return time_reached(self.problem, run) > self._slices[-1][1]
        return run.reached >= self._ends[-1] and run.reached > 0

    def instants(self, run: RunResult) -> list[int]:
        """Return the slices in which an event or a switch of this run may fall."""
        spans = (_blurred(earliest, latest) for _, _, earliest, latest in run.output.firings)
        return [row for a, b in spans for row in range(bisect_left(self._ends, a), bisect_right(self._starts, b))]

    def gather(self, piece: Piece, run: RunResult) -> GridBounds:
        """Return the hull over the run's cases, since every solution is in one of them."""
        cases = run.branches or (run,)
        shortest = min(cases, key=lambda case: time_reached(self.problem, case))
        reached = time_reached(self.problem, shortest)
        # Where a switched run ends, events may still be due.
        rows = (bisect_left if self.problem.is_switched else bisect_right)(self._slices, reached, key=lambda s: s[1])
        rows = rows if reached else 0
        each = np.array([case.output.grid for case in cases])
        ranges = np.stack([each[..., 0].min(axis=0), each[..., 1].max(axis=0)], axis=-1)
        assert (ranges[:rows, :, 0] <= ranges[:rows, :, 1]).all(), "a slice was passed over"
        ranges[rows:] = ranges[~np.isfinite(ranges).all(axis=-1)] = np.nan
        return GridBounds(
            piece=piece, run=shortest, reached=reached, rows=rows, ranges=ranges, firings=self._firings(cases)
        )

    def _firings(self, cases: Sequence[RunResult]) -> NDArray[np.bool_]:
        first, last = self._save_at.slice_starts, self._save_at.slice_ends
        found = np.zeros((len(first), len(self.problem.system.events)), dtype=bool)
        for _, event, earliest, latest in (firing for case in cases for firing in case.output.firings):
            if event not in (SWITCH, PILE_UP):
                since, until = _blurred(earliest, latest)
                found[np.searchsorted(last, since) : np.searchsorted(first, until, "right"), event] = True
        return found


@lru_cache(maxsize=2)
def _on_clock(
    slices: tuple[tuple[tuple[int, int], tuple[int, int]], ...], ticks: Fraction
) -> tuple[Sequence[float], Sequence[float], tuple[tuple[float, float], ...]]:
    """Return the slices' starts and ends on the clock, and their cover. Ratios hash faster than fractions."""
    starts = [float_below(Fraction(*first) * ticks) for first, _ in slices]
    ends = [float_above(Fraction(*last) * ticks) for _, last in slices]
    return starts, ends, covering(zip(starts, ends, strict=True))


def _decayed_digits(digits: int | None) -> int:
    """Return the digits of a state that has decayed. All of them would take several times the steps."""
    return max(min(digits, _DECAYED_DIGITS), digits - _DIGITS_LOST) if digits else _DECAYED_DIGITS


def _blurred(earliest: float, latest: float) -> tuple[float, float]:
    """Return the times between which a firing may widen the grid's ranges."""
    spare = _BLUR * (latest - earliest) + _BEYOND * latest
    return earliest - spare, latest + spare
