"""How tight a trace's bounds should be, and how much work that is worth. These choices prove nothing."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from monitor.answers.tracing.evaluation import intersection
from monitor.answers.tracing.grid import GridBounds
from monitor.answers.tracing.tracer import Traced, Tracer
from monitor.arithmetic.exact import Floats, float_below
from monitor.methods.bisection import Leaf, Question, escalate
from monitor.methods.escalation import EXHAUSTED
from monitor.methods.job import Piece, Plan
from monitor.methods.ranges import EFFORT, FLINT_EFFORT, LEAST_WIDTH, RangeQuestion, finite_or_zero, if_long, point_goal
from monitor.problem.problem import Problem
from monitor.settings import Settings
from monitor.termination import Termination

_RELATIVE, _NEAR_ZERO = 1e-10, 1e-13
"""A box's bounds may overhang by the first fraction of its greatest value, plus the second of any output's."""
_OF_PEAK = 1e-3
"""The digits of a point's value are counted from its size plus this fraction of its greatest at any time."""
_DECAYED = 1e-15
"""A state that stays below this fraction of the greatest of all is taken to have decayed."""
_FIRST_BITS = 128
_TOLERATED = 10.0
"""The error ratio that is not worth a run on Flint."""
_OVERHANG, _OVERHANG_NEAR_ZERO = 0.01, 0.001
"""A box may overhang by the first fraction of its points' spread, plus the second of their greatest spread."""
_EVALUATION_EFFORT, _CELL_EFFORT = 60, 4
"""The effort of a number that is evaluated, and of one that is kept."""


class TracingPoint(Question[GridBounds]):
    """Asks for tight bounds on the states of one point."""

    def __init__(self, tracer: Tracer, point: Piece) -> None:
        super().__init__(tracer.grid.job, point)
        self._tracer = tracer
        self._start_size = _start_size(tracer.grid.problem, point)

    def plan(self) -> Plan[GridBounds]:
        """Raise the accuracy for as long as that helps, and return the bounds of all runs together."""
        (first,) = yield from self.run([self.box])
        tolerated_if_long = if_long(self._tracer.digits)
        goal = point_goal(first, self.job.settings, self._tracer.grid.size, _FIRST_BITS, _TOLERATED, tolerated_if_long)
        return (yield from escalate(self, first, goal._replace(trusts_filter=True))).found

    def with_loose_run(self, found: GridBounds) -> GridBounds:
        """If tight stiff steps were too many to get through, add the bounds of loose ones, on a budget of their own."""
        grid, run = self._tracer.grid, found.run
        is_exhausted = found.rows < len(found.ranges) and run.termination == Termination.OUT_OF_STEPS
        if not (is_exhausted and run.cost.taylor_steps_saved):
            return found
        (loose,) = grid.loosely(self.job.seconds).run([self.box])
        return further(loose, found)._replace(ranges=intersection([loose.ranges, found.ranges]))

    def run(self, pieces: Sequence[Piece]) -> Plan[list[Leaf[GridBounds]]]:
        found = yield from self._tracer.grid.plan(pieces)
        return [Leaf(each.piece, each.run, each, self._error_ratio(each)) for each in found]

    def merged(self, leaf: Leaf[GridBounds], parent: Leaf[GridBounds]) -> Leaf[GridBounds]:
        ranges = intersection([leaf.found.ranges, parent.found.ranges])
        both = further(leaf.found, parent.found)._replace(ranges=ranges)
        return leaf._replace(found=both, error_ratio=self._error_ratio(both))

    def _error_ratio(self, found: GridBounds) -> float:
        """Return the worst of the states' widths over their targets, at the times at which no event fires."""
        if found.rows < len(found.ranges):
            return math.inf
        ranges = found.ranges[self._tracer.instants & ~found.is_eventful, : self._tracer.leaves]
        low, high = np.nan_to_num(ranges).transpose(2, 0, 1) / 2
        sizes = np.maximum(0, np.maximum(low, -high))
        peaks = peaks_of(sizes.T).T
        if found.run.cost.taylor_steps_saved:
            # The times may all lie after a state has decayed. Its leading digits are then enough.
            scale = max(peaks.max(initial=0), self._start_size)
            peaks = np.where(peaks < _DECAYED * scale, scale, peaks)
        targets = 10.0**-self._tracer.digits * (sizes + _OF_PEAK * peaks) + LEAST_WIDTH
        return float(((high - low) / targets).max(initial=0))


class TracingBox(RangeQuestion[Traced]):
    """Asks for the ranges of the outputs over a box."""

    def __init__(self, tracer: Tracer, box: Piece) -> None:
        super().__init__(tracer.grid.job, box, tracer.grid.job.settings.max_pieces)
        self._tracer = tracer
        self.effort_left = EFFORT * max(1, self.max_pieces / Settings.max_pieces)

    def plan(self, middle: Traced) -> Plan[list[Traced]]:
        """Return the bounds of pieces that cover the box, given those of its centre."""
        leaves = yield from self.run([self.box])
        if self.max_pieces > 1 and self.effort_left >= 2 * len(self.box.wide) * self._effort(middle):
            leaves = yield from self.subdivide(leaves[0], middle)
        return [leaf.found for leaf in leaves]

    def run(self, pieces: Sequence[Piece]) -> Plan[list[Leaf[Traced]]]:
        traced = self._tracer.evaluate((yield from self._tracer.grid.plan(pieces)))
        leaves = [
            Leaf(each.grid_bounds.piece, each.grid_bounds.run, each, effort=self._effort(each)) for each in traced
        ]
        self.effort_left -= sum(leaf.effort for leaf in leaves)
        if len(leaves) > 1 and all(leaf.run.termination in EXHAUSTED for leaf in leaves):
            self.effort_left = 0
        return leaves

    def merged(self, leaf: Leaf[Traced], parent: Leaf[Traced]) -> Leaf[Traced]:
        part, whole = leaf.found, parent.found
        grid_bounds, ranges = further(part.grid_bounds, whole.grid_bounds), intersection([part.ranges, whole.ranges])
        return leaf._replace(found=part._replace(grid_bounds=grid_bounds, ranges=ranges))

    def bounds(self, found: Traced) -> Floats:
        return np.where(np.isnan(found.ranges), (-np.inf, np.inf), found.ranges)

    def targets(self, inner: Floats) -> Floats:
        low, high = inner[..., 0] / 2, inner[..., 1] / 2
        spread, size = finite_or_zero(high - low), finite_or_zero(np.maximum(high, -low)).max(axis=0)
        of_spread = _OVERHANG * spread + _OVERHANG_NEAR_ZERO * spread.max(axis=0)
        return np.asarray(2 * (of_spread + _RELATIVE * size + _NEAR_ZERO * size.max(initial=0) + LEAST_WIDTH))

    def _effort(self, traced: Traced) -> float:
        grid_bounds = traced.grid_bounds
        flowpipe = grid_bounds.run.cost.steps * self._tracer.grid.size + grid_bounds.ranges.size
        evaluation = self._tracer.evaluations * _EVALUATION_EFFORT + traced.ranges.size * _CELL_EFFORT
        return flowpipe * (FLINT_EFFORT if grid_bounds.piece.accuracy.on_flint else 1) + evaluation


def _start_size(problem: Problem, point: Piece) -> float:
    """Return the greatest initial value that is given as a number, or 1 if all are 0."""
    system, graph = problem.system, problem.system.graph
    given = dict(zip(problem.inputs, point.low, strict=True))
    nodes = (system.values[name][0] for name in system.states if name not in system.inputs)
    fixed = (float_below(graph.exact(node) or Fraction(0)) for node in nodes)
    return max(map(abs, [*fixed, *(given.get(name, 0.0) for name in system.states)]), default=0.0) or 1.0


def peaks_of(sizes: Floats) -> Floats:
    """Return the greatest sizes along the last axis, which is time. One of 0 takes its scale from the other rows."""
    peaks = sizes.max(axis=-1, initial=0, keepdims=True)
    greatest = peaks.max(axis=-2, initial=0, keepdims=True)
    return np.where(peaks > 0, peaks, np.where(greatest > 0, greatest, 1.0))


def further(part: GridBounds, whole: GridBounds) -> GridBounds:
    """Return the one that got further, as bounds of the part. What is proved of the whole holds for its part."""
    return max(part, whole, key=lambda each: (each.rows, each.reached))._replace(piece=part.piece)
