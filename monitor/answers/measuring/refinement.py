"""Encloses a functional's quantities on boxes: with more accuracy for a point, and in smaller pieces for a box.

Each run's bounds are proved. The choices here only make them tighter.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from monitor.answers.measuring.bounded import NEVER_DEFINED, hull
from monitor.answers.measuring.evaluate import DEFINED, HIGH, LOW, REACHED, SIZE
from monitor.answers.measuring.functionals import Functional, Robustness
from monitor.answers.measuring.measured import Measured, lacks_bound
from monitor.answers.measuring.stages import Known, StagedJob, checked_known, staged_accuracy
from monitor.arithmetic.exact import Floats
from monitor.flowpipe.interface.results import RunResult
from monitor.methods.bisection import Leaf, escalate
from monitor.methods.driver import complete
from monitor.methods.escalation import BROKEN_DOWN, EXHAUSTED
from monitor.methods.job import Piece, Plan, diagnose
from monitor.methods.ranges import LEAST_WIDTH, RangeQuestion, finite_or_zero, point_goal
from monitor.methods.splitting import centre
from monitor.settings import Settings
from monitor.termination import Termination
from monitor.verdicts import Reason

_RELATIVE, _NEAR_ZERO = 8e-9, 1e-11
"""A measure's bounds may be the first fraction of its value apart, or around 0 the second of its signal's size."""
_UNDERFLOW = 1e-120
"""A width that every measure may have. Stiff steps follow a state no further down."""
_ROBUSTNESS_WIDTH = 4e-7
_TOLERATED, _TOLERATED_IF_LONG = 1.25, 1e5
"""The error ratios that are not worth a run on Flint, after a short and after a long run of the filter."""
_FIRST_BITS = 96
"""More bits mean longer steps, whose dense output loses more digits when it is rounded to doubles."""
_MOST_PIECES, _PATIENCE = 512, 4


class Outcome(NamedTuple):
    """The bounds on one box, and whether anything got in their way."""

    measured: Measured
    is_complete: bool
    """Whether the runs got to the horizon on all of the box, and no budget ended their refinement."""


class _Evaluated(NamedTuple):
    """What is proved of one piece."""

    run: RunResult
    """The run that got furthest."""
    table: Floats
    """The numbers of all runs together, indexed by quantity and by the columns that `evaluate.py` names."""


def measure_together(
    functional: Functional,
    low: Floats,
    high: Floats,
    settings: Settings,
    overhang: float,
    seconds: Floats,
    known: Sequence[Known] | None = None,
) -> list[Outcome]:
    """Enclose all quantities of each box from runs that they share. `seconds` has the CPU time that each may take."""
    if not len(low):
        return []
    accuracy, options = staged_accuracy(functional, settings), functional.options(settings)
    save_at = functional.saving(settings)
    jobs = (
        StagedJob(functional, settings, options, save_at, settings.time_limit - allowed, own)
        for allowed, own in zip(seconds.tolist(), checked_known(known, len(low)), strict=True)
    )
    plans = (
        _Measuring(job, functional, Piece(tuple(a), tuple(b), accuracy), overhang).plan()
        for job, a, b in zip(jobs, low.tolist(), high.tolist(), strict=True)
    )
    return complete(functional, options, plans, save_at)


class _Measuring(RangeQuestion[_Evaluated]):
    """Asks for the ranges of a functional's quantities over a box."""

    job: StagedJob

    def __init__(self, job: StagedJob, functional: Functional, box: Piece, overhang: float) -> None:
        super().__init__(job, box, job.settings.max_pieces, _PATIENCE)
        self._functional, self._overhang = functional, overhang
        tolerance = _robustness_tolerance if isinstance(functional, Robustness) else _measure_tolerance
        self._tolerance = partial(tolerance, job.settings.digits)
        self._terminations: set[Termination] = set()
        self._probes: list[Floats] = []

    def plan(self) -> Plan[Outcome]:
        functional, box = self._functional, self.box
        (whole,) = leaves = yield from self.run([box])
        if whole.error_ratio > 1 and Termination.OUT_OF_TIME not in self._terminations:
            if (middle := centre(functional, box)) == box or is_thin(box):
                size = functional.layout((), functional.save_at.outputs).tape.size
                goal = point_goal(whole, self.job.settings, size, _FIRST_BITS, _TOLERATED, _TOLERATED_IF_LONG)
                leaves = [(yield from escalate(self, whole, goal))]
            elif self.max_pieces > 1:
                self.max_pieces = min(self.max_pieces, int(_MOST_PIECES * max(1, 0.01 / self._overhang)))
                (at_centre,) = yield from self.probe([middle])
                leaves = yield from self.subdivide(whole, at_centre)
        return self._outcome(leaves)

    def run(self, pieces: Sequence[Piece]) -> Plan[list[Leaf[_Evaluated]]]:
        leaves = []
        for piece, (run, table) in zip(pieces, (yield from self.job.tables(pieces)), strict=True):
            leaves.append(Leaf(piece, run, _Evaluated(run, table), self._error_ratio(table)))
            self._terminations.update(case.termination for case in (run, *run.branches))
        # While a box is probed and split, one run that uses up a budget ends that for all of its pieces.
        if self._probes and not self._terminations.isdisjoint(EXHAUSTED):
            self.effort_left = 0
        return leaves

    def merged(self, leaf: Leaf[_Evaluated], parent: Leaf[_Evaluated]) -> Leaf[_Evaluated]:
        # A half may have shorter windows than its parent, so only runs of the same piece are compared.
        is_retry = (leaf.piece.low, leaf.piece.high) == (parent.piece.low, parent.piece.high)
        furthest = (
            parent.found.run if is_retry and parent.found.run.reached > leaf.found.run.reached else leaf.found.run
        )
        table = _intersection(leaf.found.table, parent.found.table)
        return leaf._replace(found=_Evaluated(furthest, table), error_ratio=self._error_ratio(table))

    def probe(self, points: Sequence[Piece]) -> Plan[list[_Evaluated]]:
        found = yield from super().probe(points)
        self._probes += (each.table for each in found)
        return found

    def bounds(self, found: _Evaluated) -> Floats:
        return found.table[None, :, [LOW, HIGH]]

    def targets(self, inner: Floats) -> Floats:
        probes = np.array(self._probes)
        with np.errstate(invalid="ignore"):
            low, high = probes[..., LOW] / 2, probes[..., HIGH] / 2
            values, is_hopeless = np.ma.masked_invalid(low + high), np.isinf(high - low).all(axis=0)
            widths = finite_or_zero(high - low)
        targets = self._overhang * (values.max(axis=0) - values.min(axis=0)).filled(0)
        if self._functional.system.disturbances:
            # No split takes away the spread that the signals cause at each point.
            targets += self._overhang * 2 * widths.max(axis=0)
        greatest, sizes = abs(values).max(axis=0).filled(0), probes[..., SIZE].max(axis=0)
        targets += list(map(self._tolerance, greatest, greatest, sizes))
        # Smaller pieces cannot bound what no point has bounds on.
        return np.where(is_hopeless, np.inf, targets)

    def _error_ratio(self, table: Floats) -> float:
        """Return the worst of the widths over those that are wanted of a point."""
        error_ratio = 0.0
        for low, high, size, defined, _ in table.tolist():
            if low != high and defined != NEVER_DEFINED:
                error_ratio = max(error_ratio, (high - low) / (self._tolerance(low, high, size) + 1e-320))
        return error_ratio

    def _outcome(self, leaves: list[Leaf[_Evaluated]]) -> Outcome:
        """Sum up leaves that cover the box."""
        table = hull([leaf.found.table for leaf in leaves]) if len(leaves) > 1 else leaves[0].found.table
        low, high = table[:, LOW], table[:, HIGH]
        some_below = np.min([probe[:, HIGH] for probe in self._probes], axis=0) if self._probes else high
        some_above = np.max([probe[:, LOW] for probe in self._probes], axis=0) if self._probes else low
        ends = zip(low.tolist(), high.tolist(), some_below.tolist(), some_above.tolist(), strict=True)
        gaps = [self._gap(leaves, table, row, lacks_bound(*each)) for row, each in enumerate(ends)]
        reasons, times = zip(*gaps, strict=True) if gaps else ((), ())
        # A job that passed its limit only after its last step has lost nothing.
        harmless = set() if Reason.TIME_LIMIT in reasons else {Termination.OUT_OF_TIME}
        measured = Measured(
            low=low,
            high=high,
            some_below=some_below,
            some_above=some_above,
            work=self.job.measured(self._terminations - harmless),
            reasons=reasons,
            times=times,
        )
        last = {case.termination for leaf in leaves for case in (leaf.found.run, *leaf.found.run.branches)}
        return Outcome(measured, last == {Termination.FINISHED} and self._terminations.isdisjoint(EXHAUSTED))

    def _gap(
        self, leaves: list[Leaf[_Evaluated]], table: Floats, row: int, lacks: bool
    ) -> tuple[Reason | None, float | None]:
        """Return why a quantity lacks a bound, and from which time on."""
        if Termination.OUT_OF_TIME in self._terminations and self._error_ratio(table[row, None]) > 1:
            return Reason.TIME_LIMIT, float(table[row, REACHED]) if lacks and table[row, DEFINED] == np.inf else None
        if not lacks:
            return None, None
        unbounded = (leaf for leaf in leaves if np.isinf(leaf.found.table[row, [LOW, HIGH]]).any())
        leaf = min(unbounded, key=lambda each: each.found.table[row, [DEFINED, REACHED]].min())
        piece, (run, own) = leaf.piece, leaf.found
        low, defined, reached = own[row, [LOW, DEFINED, REACHED]].tolist()
        uses_measures = bool(self._functional.uses[row])
        if defined == NEVER_DEFINED or not (uses_measures or self._functional.has_window(row, piece.low, piece.high)):
            return Reason.UNDEFINED, None
        if defined < reached or (leaf.reason is Reason.UNDEFINED and leaf.run.termination in BROKEN_DOWN):
            return Reason.UNDEFINED, min(defined, reached)
        run = min(run.branches or [run], key=lambda case: case.reached)
        is_hitting_time = self._functional.is_hitting_time(row)
        if run.termination == Termination.FINISHED and (is_hitting_time or (uses_measures and run.trouble)):
            return diagnose(run, piece)[1], low if is_hitting_time else None
        if run.termination == Termination.FINISHED:
            # The solutions' times have drifted far apart, or the numbers overflow.
            return Reason.ENCLOSURE_TOO_WIDE, None
        return diagnose(run, piece)[1], reached


def _robustness_tolerance(digits: int | None, low: float, high: float, _size: float) -> float:
    """Return the width that a robustness may have. The search for the margin goes no finer, whatever the digits."""
    relative = max(10.0**-digits if digits else 0.0, 1e-12)
    return max(_ROBUSTNESS_WIDTH, relative * low, -relative * high)


def _measure_tolerance(digits: int | None, low: float, high: float, size: float) -> float:
    """Return the width that a measure may have. Zero has no digits to get right, so there the signal's size counts."""
    relative = 10.0**-digits if digits else _RELATIVE
    if low > 0 or high < 0:
        return relative * max(low, -high) + _UNDERFLOW
    return relative * (_NEAR_ZERO / _RELATIVE) * size + LEAST_WIDTH


def is_thin(box: Piece) -> bool:
    """Return whether the box is hardly wider than the two doubles beside a decimal."""
    return all(box.high[i] - box.low[i] <= 2.0**-48 * abs(box.low[i]) for i in box.wide)


def _intersection(a: Floats, b: Floats) -> Floats:
    both = np.maximum(a, b)
    both[:, HIGH] = np.minimum(a[:, HIGH], b[:, HIGH])
    assert (both[:, LOW] <= both[:, HIGH]).all(), "two enclosures of one quantity do not meet"
    return both
