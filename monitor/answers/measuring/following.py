"""Encloses a time course on many boxes. Each run's bounds are proved, and the choices here only make them tighter.

One run is enough for most boxes, and judging it takes longer than it does. So the first runs are judged together, in
arrays, and only the boxes that need more get a question of their own.
"""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from monitor.answers.measuring.measured import Measured
from monitor.answers.measuring.refinement import is_thin
from monitor.answers.measuring.time_course import TimeCourse
from monitor.answers.tracing.evaluation import hull, intersection
from monitor.answers.tracing.grid import GridBounds, GridEvaluator
from monitor.answers.tracing.refinement import further, peaks_of
from monitor.answers.tracing.trace import trace, why_short
from monitor.arithmetic.exact import Floats
from monitor.flowpipe.interface.accuracy import HIGH_ORDER
from monitor.flowpipe.interface.results import RunResult
from monitor.methods.bisection import Leaf, escalate
from monitor.methods.driver import first_accuracy
from monitor.methods.escalation import EXHAUSTED
from monitor.methods.job import Job, Piece, Plan
from monitor.methods.ranges import LEAST_WIDTH, RangeQuestion, finite_or_zero, point_goal
from monitor.methods.splitting import centre
from monitor.settings import Settings
from monitor.termination import Termination
from monitor.verdicts import Reason, Result

_DIGITS = 4
"""The digits of an output's greatest size that a point's bounds aim at by default. Without chaos they get far more."""
_TOLERATED, _TOLERATED_IF_LONG = 10.0, 1e2
"""The error ratios that are not worth a run on Flint, after a short and after a long run of the filter."""
_FIRST_BITS = 128
_MOST_PIECES, _PATIENCE = 128, 2
_SHARPENED_STEPS, _FEWEST_STEPS = 2**16, 1000
"""The most steps of a run, times the outputs that shorten them. Each such output keeps a polynomial for each step."""
_BOUNDS_AT_ONCE, _FEWEST_BOXES = 2**18, 16
"""The boxes of one group have about so many bounds. A large group keeps the filter's lanes full in second runs too."""
_NOTICE = "Compiling a kernel. This happens once per installation and takes up to 30 s."

log = logging.getLogger(__name__)


def follow_boxes(
    course: TimeCourse, low: Floats, high: Floats, settings: Settings, overhang: float, seconds: Floats
) -> list[Measured]:
    """Enclose a time course on each box. `seconds` has the CPU time that each may take."""
    if not len(low):
        return []
    accuracy = first_accuracy(course, settings, partial(log.info, _NOTICE))
    grid = _grid_of(course, settings)
    boxes = [Piece(tuple(a), tuple(b), accuracy) for a, b in zip(low.tolist(), high.tolist(), strict=True)]
    size, found = max(_FEWEST_BOXES, _BOUNDS_AT_ONCE // len(course.names)), []
    for start in range(0, len(boxes), size):
        group = slice(start, start + size)
        found += _follow_group(course, grid, boxes[group], overhang, seconds[group].tolist())
    return found


@lru_cache(maxsize=16)
def _grid_of(course: TimeCourse, settings: Settings) -> GridEvaluator:
    """Return the evaluator of the outputs.

    Steps suit the states by themselves. Any other output may need shorter ones, so those come first and are sharpened.
    """
    states = set(map(course.system.graph.variable, course.system.states))
    nodes = sorted(dict.fromkeys(course.save_at.outputs), key=states.__contains__)
    computed = len(set(nodes) - states)
    steps = max(_FEWEST_STEPS, _SHARPENED_STEPS / computed) if computed else math.inf
    return GridEvaluator(course, settings, course.slices, nodes, steps, computed, settings.digits or 0)


def _follow_group(
    course: TimeCourse, grid: GridEvaluator, boxes: list[Piece], overhang: float, seconds: list[float]
) -> list[Measured]:
    jobs = list(map(grid.new_job, seconds))
    runs = [run for (run,) in grid.complete_all(job.run([box]) for job, box in zip(jobs, boxes, strict=True))]
    through = [index for index, run in enumerate(runs) if grid.is_through(run)]
    found: dict[int, Measured] = {}
    if through:
        low, high = _by_output(course, grid, np.array([runs[index].output.grid for index in through]))
        ratios = _error_ratios(grid, [runs[index] for index in through], course, low, high)
        is_bounded = ((-np.inf < low) & (low <= high) & (high < np.inf)).all(axis=(1, 2))
        nones = (None,) * len(course.names)
        for row in np.flatnonzero(is_bounded & (ratios <= 1).all(axis=1)).tolist():
            found[through[row]] = _measured(low[row], high[row], jobs[through[row]].measured(()), nones)
    others = [index for index in range(len(boxes)) if index not in found]
    plans = (_Following(course, grid, jobs[i], boxes[i], overhang, seconds[i]).plan(runs[i]) for i in others)
    found.update(zip(others, grid.complete_all(plans), strict=True))
    return [found[index] for index in range(len(boxes))]


def _places(course: TimeCourse, grid: GridEvaluator) -> list[int]:
    """Return the place of each output among the grid's nodes."""
    return list(map(grid.nodes.index, course.save_at.outputs))


def _by_output(course: TimeCourse, grid: GridEvaluator, ranges: Floats) -> Floats:
    """Turn ranges that are indexed by box, slice, node and end into ones indexed by end, box, output and slice."""
    ends = np.ascontiguousarray(ranges.transpose(3, 0, 2, 1)[:, :, _places(course, grid)])
    for output, (low, high) in course.known_starts.items():
        ends[0, :, output, 0], ends[1, :, output, 0] = low, high
    return ends


def _error_ratios(grid: GridEvaluator, runs: list[RunResult], course: TimeCourse, low: Floats, high: Floats) -> Floats:
    """Return the worst width over the one that is wanted of a point, indexed by box and output.

    No run narrows a jump, or a singularity at the start, so those times do not count. Nor does a missing bound.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        ratios = (high - low) / _tolerances(np.fmax(0, np.maximum(low, -high)), grid.job.settings)
    ratios[..., : int(course.slices[0][0] == 0)] = 0
    for own, run in zip(ratios, runs, strict=True):
        if run.output.firings:
            own[:, grid.instants(run)] = 0
    return np.asarray(np.fmax.reduce(ratios, axis=2, initial=0))


def _tolerances(sizes: Floats, settings: Settings) -> Floats:
    """Return the width that is wanted of each output, given sizes whose last axes are the output and the slice."""
    return 10.0 ** -(settings.digits or _DIGITS) * peaks_of(sizes) + LEAST_WIDTH


def _measured(low: Floats, high: Floats, work: Result, reasons: Sequence[Reason | None]) -> Measured:
    low, high = low.ravel(), high.ravel()
    return Measured(low=low, high=high, some_below=high, some_above=low, work=work, reasons=reasons)


class _Following(RangeQuestion[GridBounds]):
    """Asks for the ranges of a time course over a box."""

    def __init__(
        self, course: TimeCourse, grid: GridEvaluator, job: Job, box: Piece, overhang: float, seconds: float
    ) -> None:
        super().__init__(job, box, min(job.settings.max_pieces, _MOST_PIECES), _PATIENCE)
        self._course, self._grid, self._overhang, self._seconds = course, grid, overhang, seconds
        self._terminations: set[Termination] = set()

    def plan(self, first: RunResult) -> Plan[Measured]:
        """Go on from the first run of the whole box."""
        (whole,) = leaves = [self._leaf(self.box, first)]
        if whole.error_ratio > 1 and self.effort_left > 0:
            if (middle := centre(self._course, self.box)) == self.box or is_thin(self.box):
                goal = point_goal(
                    whole, self.job.settings, self._grid.size, _FIRST_BITS, _TOLERATED, _TOLERATED_IF_LONG
                )
                leaves = [(yield from escalate(self, whole, goal._replace(trusts_filter=True)))]
            elif self.max_pieces > 1:
                (at_centre,) = yield from self.probe([middle])
                leaves = yield from self.subdivide(whole, at_centre)
        return self._outcome([leaf.found for leaf in leaves])

    def run(self, pieces: Sequence[Piece]) -> Plan[list[Leaf[GridBounds]]]:
        return list(map(self._leaf, pieces, (yield from self.job.run(pieces))))

    def merged(self, leaf: Leaf[GridBounds], parent: Leaf[GridBounds]) -> Leaf[GridBounds]:
        ranges = intersection([leaf.found.ranges, parent.found.ranges])
        both = further(leaf.found, parent.found)._replace(ranges=ranges)
        return leaf._replace(found=both, error_ratio=self._error_ratio(both))

    def bounds(self, found: GridBounds) -> Floats:
        return np.where(np.isnan(found.ranges), (-np.inf, np.inf), found.ranges)

    def targets(self, inner: Floats) -> Floats:
        low, high = inner[..., 0] / 2, inner[..., 1] / 2
        spread, sizes = finite_or_zero(high - low), finite_or_zero(np.maximum(high, -low))
        return np.asarray(
            2 * (self._overhang * (spread + spread.mean(axis=0)) + _tolerances(sizes.T, self.job.settings).T)
        )

    def _leaf(self, piece: Piece, run: RunResult) -> Leaf[GridBounds]:
        found = self._grid.gather(piece, run)
        self._terminations.add(found.run.termination)
        if found.run.termination in EXHAUSTED:
            self.effort_left = 0
        return Leaf(piece, found.run, found, self._error_ratio(found))

    def _error_ratio(self, found: GridBounds) -> float:
        if found.rows < len(found.ranges):
            return math.inf
        low, high = _by_output(self._course, self._grid, found.ranges[None])
        (ratios,) = _error_ratios(self._grid, [found.run], self._course, low, high)
        # Near an output's singularity, Flint would take as many short steps as the filter, and gain nothing.
        is_sharpened = np.array(_places(self._course, self._grid)) < self._grid.sharpened
        is_last = found.piece.accuracy >= HIGH_ORDER and self.job.settings.digits
        return float(np.where(is_sharpened, np.minimum(ratios, 1.0 if is_last else _TOLERATED), ratios).max())

    def _outcome(self, pieces: list[GridBounds]) -> Measured:
        """Sum up pieces that cover the box."""
        course, shortest = self._course, min(pieces, key=lambda each: each.reached)
        (low,), (high,) = _by_output(course, self._grid, hull([each.ranges for each in pieces])[None])
        work, rows = self.job.measured(self._terminations), shortest.rows
        reason = why_short(shortest) if rows < len(course.slices) else None
        if self._may_blame_outputs(shortest, low, high) and (left := self._seconds - work.seconds) > 0:
            started, settings = time.thread_time(), replace(self.job.settings, time_limit=left, max_pieces=1)
            apart = trace(course.model, course.slices, course.show, (self.box.low, self.box.high), settings)
            low, high = np.fmax(low, apart.low.T), np.fmin(high, apart.high.T)
            assert not (low > high).any(), "two enclosures of one value are disjoint"
            rows, reason = (apart.rows, apart.reason) if apart.rows > rows else (rows, reason)
            work = work._replace(seconds=work.seconds + time.thread_time() - started)
        reasons: list[Reason | None] = [None] * low.size
        for index in np.flatnonzero(np.isnan(low)).tolist():
            reasons[index] = Reason.UNDEFINED if index % len(course.slices) < rows else reason
        return _measured(np.fmax(low, -np.inf), np.fmin(high, np.inf), work, reasons)

    def _may_blame_outputs(self, shortest: GridBounds, low: Floats, high: Floats) -> bool:
        """Tell whether an output has stayed loose, or may have ended a run by its switches or by its short steps.

        A trace then does better, at a far higher cost. It runs the model alone, and evaluates the outputs afterwards.
        """
        if not self._grid.sharpened:
            return False
        if shortest.rows < len(shortest.ranges):
            return self._course.is_switched or shortest.run.termination in EXHAUSTED
        ratios = _error_ratios(self._grid, [shortest.run], self._course, low[None], high[None])
        return is_thin(self.box) and bool(ratios.max() > _TOLERATED)
