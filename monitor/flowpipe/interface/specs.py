"""What a run is asked to do. A run is one integration of one box, in either backend."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.exact import Floats, float_above
from monitor.flowpipe.interface.accuracy import HIGH_ORDER, Accuracy
from monitor.language.limits import MAX_MAGNITUDE
from monitor.logic.clauses import TimedClause
from monitor.logic.reach import depth
from monitor.problem.problem import Problem
from monitor.problem.windows import Timing
from monitor.settings import Settings
from monitor.signs.marking import AtomFacts
from monitor.switching.automaton.commands import MAX_CASES

_INCLUSION_SPANS = (0.04, 0.01)
"""The `inclusion_span` at the first effort and at the second. A step overstates a disturbance by about twice that."""
_MAX_CUTS = 200
_SHORTEST_HORIZON = 2.0**-30
_OVERLAP = 2.0**-36
"""Signs are followed this much further than needed, since the filter loses an ulp of time to each window."""


class RunOptions(NamedTuple):
    """How far to integrate, how to search for zeros, and when to stop."""

    horizon: float
    """The end of the run, on the problem's clock. It is 0 for as long as it is left to each box's own windows."""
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
    keeps_dense: bool = False
    """Whether the run keeps its dense output for an evaluator."""
    enough_steps: float = math.inf
    """A run ends after so many steps. Unlike its budget, this does not make it give up sooner."""
    gives_up_early: bool = False
    """Whether to give up on a mere guess that the set is too wide. It is safe only where a cheap retry follows."""
    only_taylor: bool = False
    """Whether all other kinds of step are ruled out."""
    polynomial: int = 0
    """As in `Accuracy`."""
    max_cuts: int = 0
    """How often such a run may cut its stored polynomials."""
    is_disturbed: bool = False
    """Whether the model is smooth and has disturbances. Only runs with polynomial sets can take those."""
    inclusion_span: float = math.inf
    """If a switched model has disturbances, the greatest length of an inclusion step times the fastest rate."""
    is_delayed: bool = False
    """Whether the run reads its own past."""

    @staticmethod
    def of(
        problem: Problem, settings: Settings, stops_early: bool, stops_at_error: bool = False, keeps_dense: bool = False
    ) -> "RunOptions":
        """Return the options that all boxes of a problem share."""
        options = RunOptions(
            horizon=0.0,
            depth=depth(problem.formula.up_to_root),
            min_step=float(settings.min_step),
            epsilon=float(settings.epsilon),
            theta=float(settings.theta),
            time_limit=float(settings.time_limit),
            stops_early=stops_early,
            stops_at_error=stops_at_error,
            keeps_dense=keeps_dense,
            gives_up_early=settings.method == "refined" and settings.max_pieces > 1,
            max_cuts=min(_MAX_CUTS, settings.max_pieces - 1),
            is_disturbed=bool(problem.system.disturbances) and not problem.is_switched,
            inclusion_span=_INCLUSION_SPANS[0] if problem.system.disturbances and problem.is_switched else math.inf,
        )
        return options if problem.windows.inputs else options.on(problem, problem.timing())

    def at(self, accuracy: Accuracy) -> "RunOptions":
        """Return the options for a run at this accuracy."""
        return self._replace(
            gives_up_early=self.gives_up_early and accuracy <= HIGH_ORDER,
            only_taylor=accuracy.only_taylor,
            polynomial=max(accuracy.polynomial, int(self.is_disturbed)),
            inclusion_span=_INCLUSION_SPANS[accuracy.polynomial > 1] if self.inclusion_span < math.inf else math.inf,
        )

    def with_delays(self, is_delayed: bool) -> "RunOptions":
        """Return the options for a run that reads its past or not. One that does can have no polynomial set."""
        return self._replace(is_delayed=True, polynomial=0) if is_delayed else self

    def on(self, problem: Problem, timing: Timing) -> "RunOptions":
        """Return the options for a box with these windows. A horizon that is set already stays."""
        if self.horizon > 0:
            return self
        # A formula about time 0 alone still takes its enclosures from a step.
        horizon = min(timing.horizon, MAX_MAGNITUDE) if timing.horizon > 1e-250 else _SHORTEST_HORIZON
        horizon = float_above(Fraction(horizon) * problem.ticks)
        horizon *= 1 + _OVERLAP if self.stops_early or self.keeps_dense else 1
        return self._replace(horizon=horizon, min_step=self.min_step * min(1.0, horizon))


class ActiveWindow(NamedTuple):
    """The range of time on which an atom's signs, or an output's values, are wanted."""

    first: float
    last: float


def active_windows(problem: Problem, options: RunOptions, timing: Timing) -> list[ActiveWindow]:
    """Return each atom's active window."""
    if problem.is_switched or not options.stops_early:
        return [ActiveWindow(0.0, math.inf)] * len(problem.facts)
    overlap = timing.horizon * _OVERLAP
    return [ActiveWindow(float(first) - overlap, float(last) + overlap) for first, last in timing.atom_times]


class RunSpec(NamedTuple):
    """All that the shared code is told of a run. The runs of one batch share it, unless windows use parameters."""

    options: RunOptions
    clauses: Sequence[TimedClause]
    point_clauses: Sequence[TimedClause]
    """The clauses with the windows of one point, to tell if their width matters. Empty if all points have the same."""
    atom_windows: Sequence[ActiveWindow]
    facts: Sequence[AtomFacts]
    slice_starts: Floats
    """Where each slice of the time grid starts. Empty if no grid is saved."""
    slice_ends: Floats
    dense_windows: Sequence[ActiveWindow]
    """Where each output's dense output must be sharp. Empty if none is kept."""


class BoxBatch(NamedTuple):
    """Boxes for the filter, one in each row. All are wide in the same inputs."""

    low: Floats
    high: Floats
    budgets: Floats
    choices: NDArray[np.int64]
    """Which case to follow at each fork: see `packed_choices`."""
    jobs: NDArray[np.int64]
    seconds: Floats
    """The CPU time used so far, indexed by job and not by box. The filter adds to it."""

    def rows(self, chosen: NDArray[np.int64]) -> "BoxBatch":
        """Return the batch of these boxes alone."""
        return BoxBatch(
            low=self.low[chosen],
            high=self.high[chosen],
            budgets=self.budgets[chosen],
            choices=self.choices[chosen],
            jobs=self.jobs[chosen],
            seconds=self.seconds,
        )


def packed_choices(choices: Sequence[int]) -> int:
    """Return the choices as the digits of one number, from the lowest up, under a leading 1."""
    packed = 1
    for digit in reversed(choices):
        packed = packed * MAX_CASES + digit
    return packed
