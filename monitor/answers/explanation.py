"""One box in detail: its flowpipe, and when each subformula holds. Computed on Flint, for people to read."""

from collections import deque
from dataclasses import dataclass
from functools import reduce

import numpy as np
from flint import arb, arb_poly, fmpq
from numpy.typing import ArrayLike

from monitor.arithmetic.exact import Floats, float_bounds, rational
from monitor.flowpipe.attempt import Ending, Schedule, flint_level
from monitor.flowpipe.core.lohner import UNIT
from monitor.flowpipe.core.run import run_on_flint
from monitor.flowpipe.core.step import Step
from monitor.language.formula import Formula
from monitor.logic.clauses import Connective, timed_clauses
from monitor.logic.propagate import Holding, Truth, propagate, truth_at_start
from monitor.logic.timesets import AFTER, BEFORE, Cut, TimeSet, complement, union
from monitor.methods.driver import DEFAULTS, verify_boxes
from monitor.methods.job import Piece
from monitor.methods.splitting import best_split, halves
from monitor.problem.problem import Problem
from monitor.settings import Settings
from monitor.verdicts import Result, Verdict

_SLICES = 1200
_MAX_PIECES = 64
_START = Cut(fmpq(0), BEFORE)

Stretch = tuple[float, float, bool | None]
"""Start, end, and the truth value for the whole box; None where it is not proved or differs within the box."""


@dataclass(frozen=True)
class Timeline:
    text: str
    """The subformula, as the user wrote it."""
    is_atom: bool
    stretches: list[Stretch]
    """They cover the horizon in order. A single instant has equal ends."""
    needed: tuple[float, float]
    """The times at which this subformula can matter to the verdict."""


@dataclass(frozen=True)
class Explanation:
    result: Result
    states: list[str]
    times: Floats
    low: Floats
    high: Floats
    """Row i encloses the states between times[i] and times[i + 1]; it is nan where the flowpipe gave out."""
    reached: float
    """The time up to which the whole box could be enclosed."""
    timelines: list[Timeline]
    """Inner subformulas come first, and the whole formula last."""
    witness: Stretch | None
    """The stretch that settles the verdict or leaves it open, with the formula's truth value: where the p of an
    outermost G[a,b] p first fails, or that of F[a,b] p or q U[a,b] p first holds."""


def explain(problem: Problem, lo: ArrayLike, hi: ArrayLike, settings: Settings = DEFAULTS) -> Explanation:
    """The verdict on one box, and what lies behind it.

    A wide box is followed in fewer pieces than its proof may take, so its timelines can leave more undecided.
    """
    low, high = np.atleast_2d(lo), np.atleast_2d(hi)
    (result,) = verify_boxes(problem, low, high, settings)
    schedule = Schedule.of(problem, settings, stops_early=False)
    # Bits that decided nothing would only slow the picture down.
    most_bits = settings.max_bits if result.verdict is not Verdict.UNKNOWN else 64 if (low < high).any() else 128
    bits = max(settings.min_bits, min(result.precision_bits, most_bits))
    box = Piece(tuple(low[0].tolist()), tuple(high[0].tolist()), flint_level(bits))
    tubes, sets = zip(*_follow(problem, box, schedule, settings, result), strict=True)
    horizon, formula = rational(schedule.horizon), problem.formula
    stretches = [
        _stretches([each.surely[clause] for each in sets], [each.possibly[clause] for each in sets], horizon)
        for clause in range(formula.root + 1)
    ]
    needed = {clause: (float(first), float(last)) for clause, (first, last) in formula.clause_times().items()}
    # Some subformulas enter the formula only merged with others.
    needed = dict.fromkeys(formula.texts, (0.0, problem.horizon)) | needed
    shown = [clause for clause in formula.texts if clause < formula.root] + [formula.root]
    return Explanation(
        result,
        list(problem.system.states),
        tubes[0].times,
        np.min([tube.bounds()[0] for tube in tubes], axis=0),
        np.max([tube.bounds()[1] for tube in tubes], axis=0),
        min(tube.reached for tube in tubes),
        [Timeline(formula.texts[c], c in formula.comparisons, stretches[c], needed[c]) for c in shown],
        _witness(formula, stretches),
    )


class _Tube:
    """Gathers a flowpipe's enclosures on a fixed grid of times."""

    def __init__(self, states: int, horizon: float) -> None:
        self.times = np.linspace(0, horizon, _SLICES + 1)
        self._low, self._high = np.full((_SLICES, states), np.inf), np.full((_SLICES, states), -np.inf)
        self.reached = 0.0

    def add(self, step: Step, start: float, end: float) -> None:
        stepper = step.stepper
        series = zip(stepper.hull.coefficients[: stepper.tape.states], stepper.tube.coefficients, strict=False)
        polynomials = [arb_poly([*hull[: step.order], tube[step.order]]) for hull, tube in series]
        for row in range(np.searchsorted(self.times, start, "right") - 1, np.searchsorted(self.times, end)):
            a, b = (
                (arb(time) - start) / (end - start) for time in np.clip(self.times[row : row + 2], start, end).tolist()
            )
            window = arb_poly([(a + b) / 2, (b - a) / 2])
            for state, polynomial in enumerate(polynomials):
                low, high = float_bounds(polynomial(window)(UNIT))
                self._low[row, state] = min(self._low[row, state], low)
                self._high[row, state] = max(self._high[row, state], high)
        self.reached = end

    def bounds(self) -> tuple[Floats, Floats]:
        covered = (self.times[1:] <= self.reached)[:, None]
        return np.where(covered, self._low, np.nan), np.where(covered, self._high, np.nan)


def _follow(
    problem: Problem, box: Piece, schedule: Schedule, settings: Settings, result: Result
) -> list[tuple[_Tube, Holding]]:
    """The tube and the time sets of each piece. Pieces are halved while they fall short of what was proved."""
    clauses, horizon = timed_clauses(problem.formula.up_to_root, rational, rational), rational(schedule.horizon)
    allowance = settings.max_flint_steps / (16 if result.verdict is Verdict.UNKNOWN else 4)
    pending, work = deque([box]), 0.0
    followed: list[tuple[_Tube, Holding]] = []
    while pending:
        piece, tube = pending.popleft(), _Tube(len(problem.system.states), schedule.horizon)
        ends = np.array(piece.low), np.array(piece.high)
        attempt = run_on_flint(problem, *ends, schedule, piece.level.bits, settings.max_flint_steps, tube.add)
        work += attempt.work
        arguments = clauses, attempt.tracks, rational(attempt.reached), horizon
        falls_short = attempt.ending == Ending.TOO_WIDE or (
            result.verdict is not Verdict.UNKNOWN and truth_at_start(*arguments) == Truth.OPEN
        )
        has_room = len(followed) + len(pending) + 2 <= _MAX_PIECES and work < allowance
        if falls_short and has_room and (split := best_split(piece, attempt, box)) >= 0:
            pending += halves(piece, split)
        else:
            followed.append((tube, propagate(*arguments)))
    return followed


def _stretches(surely: list[TimeSet], possibly: list[TimeSet], horizon: fmpq) -> list[Stretch]:
    last = Cut(horizon, AFTER)

    def anywhere(sets: list[TimeSet]) -> TimeSet:
        return reduce(lambda a, b: union(a, b, _START), sets)

    true = complement(anywhere([complement(cuts, _START, last) for cuts in surely]), _START, last)
    false = complement(anywhere(possibly), _START, last)
    undecided = complement(anywhere([true, false]), _START, last)
    labelled = [
        (start, min(end, last), truth)
        for cuts, truth in ((true, True), (false, False), (undecided, None))
        for start, end in zip(cuts[::2], cuts[1::2], strict=True)
        if start < last
    ]
    return [(float(start.time), float(end.time), truth) for start, end, truth in sorted(labelled)]


def _witness(formula: Formula, stretches: list[list[Stretch]]) -> Stretch | None:
    """Descends through the parts that share the formula's truth at time 0, to an until that holds or may hold."""
    at_start = [each[0][2] for each in stretches]
    culprits = {formula.root}
    for index in reversed(range(formula.root + 1)):
        clause = formula.clauses[index]
        if index not in culprits or clause.connective is Connective.ATOM:
            continue
        if clause.connective is not Connective.UNTIL:
            negates = clause.connective is Connective.NOT
            culprits.update(part for part in clause.operands if negates or at_start[part] is at_start[index])
        elif at_start[index] is not False:
            opens, closes = float(clause.opens[0]), float(clause.closes[1])
            for start, end, truth in stretches[clause.operands[-1]]:
                if truth is at_start[index] and start <= closes and end >= opens:
                    return max(start, opens), min(end, closes), at_start[formula.root]
    return None
