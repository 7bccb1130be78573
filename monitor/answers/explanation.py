"""One box in detail: its flowpipe, and when each subformula holds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np
from flint import fmpq
from numpy.typing import ArrayLike

from monitor.answers.history import Occurrence, history, mode_intervals, piles_up, time_reached
from monitor.answers.measuring.functionals import stages_of
from monitor.answers.measuring.stages import StagedJob, staged_accuracy
from monitor.answers.verifying import verify_boxes
from monitor.arithmetic.exact import Floats, float_above, float_below, rational
from monitor.flowpipe.interface.accuracy import HIGH_ORDER, Accuracy, flint_accuracy
from monitor.flowpipe.interface.results import RunResult
from monitor.flowpipe.interface.save_at import SAVE_NOTHING, SaveAt
from monitor.flowpipe.interface.specs import RunOptions
from monitor.flowpipe.jit.fallback import falling_back
from monitor.logic.clauses import Clause, Connective, TimedClause
from monitor.logic.propagate import Holding, Truth, propagate, truth_at_start
from monitor.logic.sign_signals import SignSignal
from monitor.logic.time_map import TimeMap, time_at
from monitor.logic.timesets import AFTER, BEFORE, Endpoint, Time, TimeSet, complement, extend, union
from monitor.methods.bisection import Leaf, Question, bisect
from monitor.methods.driver import DEFAULTS, complete
from monitor.methods.escalation import Goal
from monitor.methods.job import Job, Piece, Plan
from monitor.methods.splitting import best_split
from monitor.problem.problem import Problem
from monitor.problem.windows import Timing
from monitor.settings import Settings
from monitor.termination import Termination
from monitor.verdicts import Reason, Result, Verdict

_SLICES = 1200
_MAX_PIECES = 64
_SPARE_FILTER_STEPS, _SPARE_FLINT_STEPS = 10_000, 600
_MENDED_BY_SPLITTING = (Termination.TOO_WIDE, Termination.GRAZING, Termination.FORKED)
_START = Endpoint(fmpq(0), BEFORE)

Segment = tuple[float, float, bool | None]
"""An interval of time with a truth value, as `(start, end, truth)`.

The truth holds for the whole box. It is None where it is not proved, or differs within the box."""


@dataclass(frozen=True)
class Timeline:
    """The times at which one subformula holds, fails or is undecided, for a whole box."""

    text: str
    """The subformula, as the user wrote it."""
    is_atom: bool
    """Whether the subformula is a single comparison."""
    stretches: list[Segment]
    """The segments, which cover the horizon in order. A single instant has equal ends."""
    needed: tuple[float, float]
    """The first and the last time at which this subformula can matter to the verdict."""


@dataclass(frozen=True)
class Explanation:
    """The verdict on one box, with its flowpipe and the timeline of each subformula. `explain` returns it."""

    result: Result
    """The verdict, as `verify_boxes` gives it."""
    states: list[str]
    """The names of the states, which are the columns of `low` and `high`.

    Those that the formula does not depend on are left out only if the others cannot otherwise be followed to the end.
    """
    times: Floats
    """Evenly spaced times from 0 to the horizon. There is one more of them than `low` has rows."""
    low: Floats
    """Lower bounds on the states. Row i holds from `times[i]` to `times[i + 1]`, and is nan after `reached`."""
    high: Floats
    """Upper bounds on the states, laid out as `low` is."""
    reached: float
    """The time up to which the whole box could be enclosed."""
    timelines: list[Timeline]
    """The timelines of the subformulas. Inner ones come first, and the whole formula last."""
    witness: Segment | None
    """The segment that settles the verdict or leaves it open, with the formula's truth value, if there is one.

    It is where the p of an outermost `G[a,b] p` first fails, or that of `F[a,b] p` or `q U[a,b] p` first holds."""
    cut_short: bool = False
    """Whether the flowpipe ends at `reached` only because going on would have cost far more than the verdict."""
    events: Sequence[Occurrence] = ()
    """The events in the order in which they fire, for as long as that order is the same for the whole box."""
    events_differ: bool = False
    """Whether different parts of the box go on with different events after those in `events`."""
    modes: Sequence[tuple[str, float, float]] = ()
    """The intervals of time on which the whole box is in one mode, each as `(mode, start, end)`."""
    horizon: float = 0.0
    """The latest time that the windows of the formula, and of the measures that it uses, reach on this box."""
    bad_windows: Sequence[str] = ()
    """The windows `[a,b]` that are not proved to have 0 <= a <= b, as written, if the reason is `undefined`."""
    piles_up: bool = False
    """Whether impacts pile up after those in `events`. The lists of events and of modes end there."""


class _Followed(NamedTuple):
    """One case of one piece, with the times at which each clause holds on it."""

    run: RunResult
    holding: Holding
    is_cut_short: bool
    """Whether the run ended for want of the effort that an explanation may take."""


@falling_back
def explain(problem: Problem, lo: ArrayLike, hi: ArrayLike, settings: Settings = DEFAULTS) -> Explanation:
    """Return the verdict on one box, and what lies behind it.

    `lo` and `hi` have a value for each of `problem.inputs`. The explanation takes about as many steps again as the
    verdict did, or twice that if it tries again with fewer states. A wide box is followed in fewer pieces than its
    proof may take, so its timelines can leave more undecided than the proof did.
    """
    low, high = np.atleast_2d(lo), np.atleast_2d(hi)
    (result,) = verify_boxes(problem, low, high, settings)
    whole, needed = _explain(problem, low[0], high[0], settings, result, problem.system.states), problem.system_for()
    if whole.reached >= whole.times[-1] or needed is problem.system:
        return whole
    # A state that the proof left out may be far harder to follow than the others.
    part = _explain(problem, low[0], high[0], settings, result, needed.states)
    return part if part.reached >= part.times[-1] else whole


def _explain(
    problem: Problem, low: Floats, high: Floats, settings: Settings, result: Result, states: list[str]
) -> Explanation:
    """Follow the box again, with about the effort that gave the result, and show these states."""
    accuracy, spare_steps = _accuracy_for(problem, result, settings, is_wide=bool((low < high).any()))
    box = Piece.of(low, high, accuracy)
    timing = _timing(problem, box, settings)
    options = RunOptions.of(problem, settings, stops_early=False)
    options = options._replace(horizon=0.0, min_step=float(settings.min_step)).on(problem, timing)
    options = options._replace(enough_steps=1.25 * result.steps + spare_steps)
    end = float_below(Fraction(options.horizon) / problem.ticks)
    times = np.linspace(0, end, _SLICES + 1)
    save_at = SaveAt.on_grid(problem, tuple(map(problem.system.graph.variable, states)), times[:-1], times[1:])
    question = _Explaining(StagedJob(problem, settings, options, save_at), box, result)
    (followed,) = complete(problem, options, [question.plan()], save_at)
    runs, sets = [each.run for each in followed], [each.holding for each in followed]
    shortest, _, cut_short = min(followed, key=lambda each: float_below(time_reached(problem, each.run)))
    reached = min(end, float_below(time_reached(problem, shortest)))
    ranges = np.where((times[1:] <= reached)[:, None, None], np.array([each.output.grid for each in runs]), np.nan)
    horizon, formula = rational(end), problem.formula
    (events, agreed), has_piled_up = history(problem, runs, end), piles_up(problem, runs, end)
    segments = [
        _segments([each.surely[clause] for each in sets], [each.possibly[clause] for each in sets], horizon)
        for clause in range(formula.root + 1)
    ]
    needed = {clause: (float(first), float(last)) for clause, (first, last) in timing.clause_times.items()}
    # Some subformulas enter the formula only merged with others.
    needed = dict.fromkeys(formula.texts, (0.0, timing.horizon)) | needed
    shown = [clause for clause in formula.texts if clause < formula.root] + [formula.root]
    return Explanation(
        result=result,
        states=list(states),
        times=times,
        low=ranges[..., 0].min(axis=0),
        high=ranges[..., 1].max(axis=0),
        reached=reached,
        timelines=[Timeline(formula.texts[c], c in formula.comparisons, segments[c], needed[c]) for c in shown],
        witness=_witness(timing.clauses, segments),
        cut_short=cut_short and reached < end,
        events=events,
        events_differ=agreed < end and not has_piled_up,
        piles_up=has_piled_up,
        modes=mode_intervals(problem, events, min(reached, agreed)),
        horizon=timing.horizon,
        bad_windows=_bad_windows(problem, timing.clauses) if result.reason is Reason.UNDEFINED else [],
    )


def _timing(problem: Problem, box: Piece, settings: Settings) -> Timing:
    """Return the windows on the box. They may use measures, which must then be bounded first."""
    job = StagedJob(problem, settings, RunOptions.of(problem, settings, stops_early=False))
    if problem.windows.inputs:
        complete(problem, job.options, [job.run_stages([box])], SAVE_NOTHING)
    timing = job.timing(box)
    # The picture of `auc > 5` is to show what the integral is taken of.
    return timing._replace(
        horizon=max([timing.horizon, *(stage.reach(box.low, box.high) for stage in stages_of(problem))])
    )


def _bad_windows(problem: Problem, clauses: Sequence[Clause]) -> list[str]:
    bad = (index for index, clause in enumerate(clauses) if clause.connective is Connective.UNDEFINED)
    return list(dict.fromkeys(problem.formula.window_texts[index] for index in bad))


def _in_time(problem: Problem, run: RunResult, holding: Holding) -> Holding:
    """Turn phases into times. What holds surely shrinks, and what holds possibly grows."""
    time_map, tick = list(run.output.time_map), rational(1 / problem.ticks)

    def converted(endpoints: TimeSet, outer: bool) -> TimeSet:
        starts = (
            max(_START, Endpoint(time_at(time_map, phase, not outer) * tick, side)) for phase, side in endpoints[::2]
        )
        ends = (Endpoint(time_at(time_map, phase, outer) * tick, side) for phase, side in endpoints[1::2])
        times: TimeSet = []
        for start, end in sorted(zip(starts, ends, strict=True)):
            extend(times, start, end)
        return times

    if not problem.is_switched:
        return holding
    return Holding(
        [converted(endpoints, False) for endpoints in holding.surely],
        [converted(endpoints, True) for endpoints in holding.possibly],
    )


def _accuracy_for(problem: Problem, result: Result, settings: Settings, is_wide: bool) -> tuple[Accuracy, int]:
    """Return the accuracy that settled the verdict, and how many steps cost nothing to speak of at it."""
    decided = result.verdict is not Verdict.UNKNOWN
    if not (decided and result.arithmetic == "flint") and not (first := staged_accuracy(problem, settings)).on_flint:
        return first, _SPARE_FILTER_STEPS
    # Bits that decided nothing would only slow the picture down.
    most_bits = settings.max_bits if decided else 64 if is_wide else 128
    accuracy = flint_accuracy(max(settings.min_bits, min(result.precision_bits, most_bits)))
    return accuracy._replace(polynomial=int(bool(problem.system.disturbances))), _SPARE_FLINT_STEPS


class _Explaining(Question[bool]):
    """Asks for runs that get to the horizon and prove what the verdict did. `found` is true where one lacks proof."""

    def __init__(self, job: Job, box: Piece, result: Result) -> None:
        super().__init__(job, box, _MAX_PIECES)
        self._result, self.effort_left = result, job.options.enough_steps

    def plan(self) -> Plan[list[_Followed]]:
        """Return the run and the time sets of each case of each piece."""
        (root,) = yield from self.run([self.box])
        # A picture is not worth leaving the filter for, nor more bits than the verdict took.
        goal = Goal(finest=max(self.box.accuracy, HIGH_ORDER), min_bits=self.job.settings.min_bits)
        return [
            _Followed(
                run=case,
                holding=_in_time(self.job.problem, case, propagate(*self._logic_inputs(leaf.piece, case))),
                is_cut_short=leaf.found or _is_cut_short(case, leaf.piece, self._result),
            )
            for leaf in (yield from bisect(self, root, goal))
            for case in leaf.run.branches or (leaf.run,)
        ]

    def run(self, pieces: Sequence[Piece]) -> Plan[list[Leaf[bool]]]:
        leaves = []
        for piece, run in zip(pieces, (yield from self.job.run(pieces)), strict=True):
            self.effort_left -= run.cost.steps
            truths = (truth_at_start(*self._logic_inputs(piece, case)) for case in run.branches or (run,))
            lacks_proof = self._result.verdict is not Verdict.UNKNOWN and Truth.OPEN in truths
            error_ratio = math.inf if lacks_proof or run.termination in _MENDED_BY_SPLITTING else 0.0
            leaves.append(Leaf(piece, run, lacks_proof, error_ratio, best_split(piece, run.split_scores, self.box)))
        return leaves

    def _logic_inputs(
        self, piece: Piece, run: RunResult
    ) -> tuple[Sequence[TimedClause], list[SignSignal], Time, Time, TimeMap]:
        """Return the arguments of `propagate` for one case of a piece."""
        problem, output = self.job.problem, run.output
        timing = self.job.timing(piece)
        clauses = problem.clauses(rational, rational, timing)
        # A window that uses a measure may reach further on a piece than it was found to on the whole box.
        horizon = rational(max(self.job.options.horizon, float_above(Fraction(timing.horizon) * problem.ticks)))
        return clauses, list(output.sign_signals), rational(run.reached), horizon, list(output.time_map)


def _is_cut_short(run: RunResult, piece: Piece, result: Result) -> bool:
    """Return whether the run met a limit that did not stand in the verdict's way."""
    if run.termination == Termination.TOO_WIDE and piece.wide:
        return result.reason in (None, Reason.MIXED) or result.pieces > _MAX_PIECES
    return run.termination == Termination.ENOUGH or (
        run.termination == Termination.OUT_OF_TIME and result.reason is not Reason.TIME_LIMIT
    )


def _segments(surely: list[TimeSet], possibly: list[TimeSet], horizon: fmpq) -> list[Segment]:
    """Return a clause's timeline, from the times at which it surely and possibly holds on each piece."""
    last = Endpoint(horizon, AFTER)

    def anywhere(sets: list[TimeSet]) -> TimeSet:
        return reduce(lambda a, b: union(a, b, _START), sets)

    true = complement(anywhere([complement(endpoints, _START, last) for endpoints in surely]), _START, last)
    false = complement(anywhere(possibly), _START, last)
    undecided = complement(anywhere([true, false]), _START, last)
    labelled = [
        (start, min(end, last), truth)
        for endpoints, truth in ((true, True), (false, False), (undecided, None))
        for start, end in zip(endpoints[::2], endpoints[1::2], strict=True)
        if start < last
    ]
    return [(float(start.time), float(end.time), truth) for start, end, truth in sorted(labelled)]


def _witness(clauses: Sequence[Clause], segments: list[list[Segment]]) -> Segment | None:
    """Descend through the parts that share the formula's truth at time 0, to an until that holds or may hold."""
    at_start = [each[0][2] for each in segments]
    culprits = {len(clauses) - 1}
    for index, clause in reversed(list(enumerate(clauses))):
        is_empty = clause.connective is Connective.SINCE and clause.opens[1] > 0
        if index not in culprits or is_empty or clause.connective in (Connective.ATOM, Connective.UNDEFINED):
            continue
        if clause.connective is not Connective.UNTIL:
            negates = clause.connective is Connective.NOT
            culprits.update(part for part in clause.operands if negates or at_start[part] is at_start[index])
        elif at_start[index] is not False:
            opens, closes = float(clause.opens[0]), float(clause.closes[1])
            for start, end, truth in segments[clause.operands[-1]]:
                if truth is at_start[index] and start <= closes and end >= opens:
                    return max(start, opens), min(end, closes), at_start[-1]
    return None
