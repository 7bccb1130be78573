"""One box in detail: its flowpipe, and when each subformula holds."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import reduce

import numpy as np
from flint import fmpq
from numpy.typing import ArrayLike

from monitor.arithmetic.exact import Floats, rational
from monitor.endings import Ending
from monitor.flowpipe.attempt import CAREFUL, QUICK, Attempt, Level, Schedule, Survey, flint_level
from monitor.flowpipe.filter.loading import prepare_filter
from monitor.language.formula import Formula
from monitor.logic.clauses import Connective, timed_clauses
from monitor.logic.propagate import Holding, Truth, propagate, truth_at_start
from monitor.logic.timesets import AFTER, BEFORE, Cut, TimeSet, complement, union
from monitor.methods.driver import DEFAULTS, complete, verify_boxes
from monitor.methods.job import Job, Piece, Request
from monitor.methods.splitting import best_split, halves
from monitor.problem.problem import Problem
from monitor.settings import Settings
from monitor.verdicts import Result, Verdict

_SLICES = 1200
_MAX_PIECES = 64
_SPARE_FILTER_STEPS, _SPARE_FLINT_STEPS = 10_000, 600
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
    cut_short: bool = False
    """Whether it ends at `reached` only because going on would have cost far more than the verdict."""


def explain(problem: Problem, lo: ArrayLike, hi: ArrayLike, settings: Settings = DEFAULTS) -> Explanation:
    """The verdict on one box, and what lies behind it.

    It takes about as many steps again as the verdict did. A wide box is followed in fewer pieces than its proof
    may take, so its timelines can leave more undecided.
    """
    low, high = np.atleast_2d(lo), np.atleast_2d(hi)
    (result,) = verify_boxes(problem, low, high, settings)
    level, spare_steps = _level_for(result, settings, is_wide=bool((low < high).any()))
    schedule = Schedule.of(problem, settings, stops_early=False)._replace(
        enough_steps=1.25 * result.steps + spare_steps
    )
    times, states = np.linspace(0, schedule.horizon, _SLICES + 1), problem.system.states
    survey = Survey(tuple(map(problem.system.graph.variable, states)), times[:-1], times[1:])
    box = Piece(tuple(low[0].tolist()), tuple(high[0].tolist()), level)
    (followed,) = complete(problem, schedule, [_follow(Job(problem, settings, schedule, survey), box, result)], survey)
    attempts, sets = zip(*followed, strict=True)
    shortest = min(attempts, key=lambda attempt: attempt.reached)
    ranges = np.where((times[1:] <= shortest.reached)[:, None, None], [each.ranges for each in attempts], np.nan)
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
        list(states),
        times,
        ranges[..., 0].min(axis=0),
        ranges[..., 1].max(axis=0),
        shortest.reached,
        [Timeline(formula.texts[c], c in formula.comparisons, stretches[c], needed[c]) for c in shown],
        _witness(formula, stretches),
        shortest.ending == Ending.ENOUGH,
    )


def _level_for(result: Result, settings: Settings, is_wide: bool) -> tuple[Level, int]:
    """What settled the verdict, and how many steps cost nothing to speak of there."""
    decided = result.verdict is not Verdict.UNKNOWN
    if settings.arithmetic == "auto" and not (decided and result.arithmetic == "flint") and prepare_filter():
        return QUICK, _SPARE_FILTER_STEPS
    # Bits that decided nothing would only slow the picture down.
    most_bits = settings.max_bits if decided else 64 if is_wide else 128
    return flint_level(max(settings.min_bits, min(result.precision_bits, most_bits))), _SPARE_FLINT_STEPS


def _follow(job: Job, box: Piece, result: Result) -> Generator[Request, list[Attempt], list[tuple[Attempt, Holding]]]:
    """The flowpipe and the time sets of each piece. Pieces are refined while they fall short of what was proved."""
    clauses, horizon = timed_clauses(job.problem.formula.up_to_root, rational, rational), rational(job.schedule.horizon)
    pending, steps = [box], 0
    followed: list[tuple[Attempt, Holding]] = []
    while pending:
        pieces, pending = pending, []
        attempts = yield from job.run(pieces)
        steps += sum(attempt.steps for attempt in attempts)
        count = len(followed) + len(pieces)
        for piece, attempt in zip(pieces, attempts, strict=True):
            arguments = clauses, attempt.tracks, rational(attempt.reached), horizon
            falls_short = attempt.ending == Ending.TOO_WIDE or (
                result.verdict is not Verdict.UNKNOWN and truth_at_start(*arguments) == Truth.OPEN
            )
            may_refine = falls_short and steps < job.schedule.enough_steps
            if may_refine and count < _MAX_PIECES and (split := best_split(piece, attempt, box)) >= 0:
                pending, count = pending + halves(piece, split), count + 1
            elif may_refine and piece.level == QUICK and not piece.wide:
                pending.append(piece._replace(level=CAREFUL))
            else:
                followed.append((attempt, propagate(*arguments)))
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
