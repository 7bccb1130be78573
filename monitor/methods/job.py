"""The work on one box: its runs, its budgets, and its result."""

from collections import defaultdict
from collections.abc import Collection, Generator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from monitor.arithmetic.exact import Floats, rational
from monitor.errors import InputError
from monitor.flowpipe.flint.run import run_on_flint
from monitor.flowpipe.interface.accuracy import FAST, MAX_POLYNOMIAL_STATES, Accuracy
from monitor.flowpipe.interface.results import RunOutput, RunResult
from monitor.flowpipe.interface.save_at import SAVE_NOTHING, SaveAt
from monitor.flowpipe.interface.specs import RunOptions
from monitor.language.limits import MAX_STATES
from monitor.logic.labels import UNRESOLVED, UNSEEN, Label
from monitor.logic.propagate import Truth
from monitor.logic.sign_signals import Entry
from monitor.logic.timesets import BEFORE, Endpoint
from monitor.methods.cases import Cases
from monitor.methods.escalation import taylor_may_help
from monitor.problem.problem import Problem
from monitor.problem.windows import Timing
from monitor.settings import Settings
from monitor.tape.graph import GraphTooLarge
from monitor.termination import Termination
from monitor.verdicts import Cause, Reason, Result, Verdict


class Piece(NamedTuple):
    """A box, and the accuracy to run it at."""

    low: tuple[float, ...]
    high: tuple[float, ...]
    accuracy: Accuracy
    choices: tuple[int, ...] = ()
    """The case to follow at each fork."""
    room: int = 1
    """How many firings of one delayed event the run can keep pending. `Job` sets it."""

    @staticmethod
    def of(low: Floats, high: Floats, accuracy: Accuracy) -> "Piece":
        """Return the piece between these two corners."""
        return Piece(tuple(low.tolist()), tuple(high.tolist()), accuracy)

    @property
    def wide(self) -> tuple[int, ...]:
        """The indices of the inputs in which the piece is wider than a point."""
        return tuple(i for i, (a, b) in enumerate(zip(self.low, self.high, strict=True)) if a < b)


class Stage(NamedTuple):
    """A problem, and how it is run."""

    problem: Problem
    options: RunOptions
    save_at: SaveAt


class Request(NamedTuple):
    """The pieces that a plan wants the filter to run."""

    pieces: list[Piece]
    budget: float
    """The steps that each piece may take."""
    seconds: float
    """The part of the job's time limit that is gone."""
    stage: Stage | None = None
    """What to run, if that is not the job's own problem but some measures, or a flow before a steady start."""


Answer = TypeVar("Answer")
Plan = Generator[Request, list[RunResult], Answer]
"""A computation that pauses for the filter, so that the pieces of many jobs can share its lanes."""

_NO_WINDOW = RunResult(Truth.OPEN, Termination.NO_WINDOW, windows_matter=True)
_PRECEDENCE = 1024


class Job:
    """Runs the pieces of one box in either backend, and keeps count of the work against the box's budgets."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        options: RunOptions,
        save_at: SaveAt = SAVE_NOTHING,
        spent: float = 0.0,
    ) -> None:
        """`spent` is the part of the time limit that is not this job's to use."""
        self._spent = spent
        self.problem, self.settings, self.options, self._save_at = problem, settings, options, save_at
        self.pieces = 1
        """How many pieces the box has been split into."""
        self.decided_share = 0.0
        """The fraction of the box on which a truth is proved so far."""
        self._steps = self._crossings = self._events = 0
        self._work: defaultdict[tuple[bool, bool], float] = defaultdict(float)
        """The work so far, by whether it was on Flint and whether it had polynomial sets. Each has a budget."""
        self._integrate = self._search = self.propagate_seconds = 0.0
        self._accuracy, self._room = FAST, 1
        self.in_contact: dict[Problem, Stage] = {}
        """What is run in place of each problem in which this job has met a slide, or events that pile up."""

    @property
    def seconds(self) -> float:
        """The CPU time that this job has taken."""
        return self._integrate + self._search + self.propagate_seconds

    @property
    def work(self) -> float:
        """The work that this job has done, against all of its budgets."""
        return sum(self._work.values())

    @property
    def _charged(self) -> float:
        return self._spent + self.seconds

    def run(self, pieces: Sequence[Piece]) -> Plan[list[RunResult]]:
        """Return one result for each piece. If a run forks, its result sums up all of the cases."""
        return self._run_switched(pieces) if self.problem.is_switched else self._run_once(pieces)

    def run_with_taylor(self, piece: Piece, before: RunResult) -> Plan[RunResult]:
        """Run the piece once more, with Taylor's steps alone. Return `before` if that cannot help."""
        may_help = taylor_may_help(before.cost.taylor_steps_saved, self.steps_left(piece.accuracy))
        if not may_help or before.termination == Termination.OUT_OF_TIME:
            return before
        (run,) = yield from self.run([piece._replace(accuracy=piece.accuracy._replace(only_taylor=True))])
        return before if run.truth == Truth.OPEN and run.termination == Termination.OUT_OF_STEPS else run

    def steps_left(self, accuracy: Accuracy) -> float:
        """Return what is left of the budget that runs at this accuracy count against."""
        budget = self.settings.max_flint_steps if accuracy.on_flint else self.settings.max_steps
        return budget - self._work[accuracy.on_flint, accuracy.polynomial > 0]

    def horizon(self, piece: Piece) -> float:
        """Return the time on the problem's clock at which a run of this piece is finished."""
        return self.options.horizon or self.options.on(self.problem, self.timing(piece)).horizon

    def timing(self, piece: Piece) -> Timing:
        """Return the formula's windows on a piece that has been run."""
        return self.problem.timing(piece.low, piece.high)

    def _run_switched(self, pieces: Sequence[Piece]) -> Plan[list[RunResult]]:
        """Run the pieces. Once one needs them, the job has the branches for sliding and for lying still."""
        run_all = self._run_with_room if self.problem.rooms else self._run_cases
        runs = yield from run_all(pieces)
        try:
            stuck = [i for i, run in enumerate(runs) if self._may_be_in_contact(pieces[i], run)]
            if not stuck or self.problem in self.in_contact:
                return runs
            self.problem.with_contact.layout(tuple(range(len(self.problem.system.inputs))), self._save_at.outputs)
        except (GraphTooLarge, InputError):
            # The model is within the limits on its size, but not with the further branches.
            return runs
        self.in_contact[self.problem] = Stage(self.problem.with_contact, self.options, self._save_at)
        again = zip(stuck, (yield from run_all([pieces[i] for i in stuck])), strict=True)
        further = {i: run for i, run in again if run.truth != Truth.OPEN or run.reached >= runs[i].reached}
        if not further:
            del self.in_contact[self.problem]
        return [further.get(i, run) for i, run in enumerate(runs)]

    def _may_be_in_contact(self, piece: Piece, run: RunResult) -> bool:
        """Tell whether a run ended at a slide or among impacts. Rounding can hide those before they seem to pile up."""
        ends = [case.termination for case in run.branches] or [run.termination]
        is_lost = Termination.GRAZING in ends and not piece.wide and run.cost.events > 1
        return Termination.CHATTERING in ends or ((is_lost or Termination.ZENO in ends) and self.problem.has_impacts)

    def _run_with_room(self, pieces: Sequence[Piece]) -> Plan[list[RunResult]]:
        """Run each piece with ever more room for pending firings, from what the job had before, until it is enough."""
        runs = [self._not_begun(Termination.OUT_OF_ROOM, [0.0] * len(piece.wide)) for piece in pieces]
        for room, added in self.problem.rooms.items():
            # Each state may have a copy, and there is the clock.
            states = 2 * len(self.problem.system.states) + 1 + added
            crowded = [
                i
                for i, run in enumerate(runs)
                if any(each.termination == Termination.OUT_OF_ROOM for each in (run, *run.branches))
                and states <= (MAX_POLYNOMIAL_STATES if pieces[i].accuracy.polynomial else 2 * MAX_STATES)
            ]
            if crowded and room >= self._room:
                self._room = room
                again = yield from self._run_cases([pieces[i]._replace(room=room) for i in crowded])
                for i, run in zip(crowded, again, strict=True):
                    runs[i] = run
        return runs

    def _run_cases(self, pieces: Sequence[Piece]) -> Plan[list[RunResult]]:
        runs = yield from self._run_once(pieces)
        forked = {
            i: Cases(run, pieces[i].accuracy, self.options.stops_early)
            for i, run in enumerate(runs)
            if self._must_fork(run)
        }
        if not forked:
            return runs
        while pending := [(i, choices) for i, cases in forked.items() for choices in cases.take_pending()]:
            followed = yield from self._run_once([pieces[i]._replace(choices=choices) for i, choices in pending])
            for (i, choices), run in zip(pending, followed, strict=True):
                forked[i].add(choices, run)
        return [forked[i].summary() if i in forked else run for i, run in enumerate(runs)]

    def _run_once(self, pieces: Sequence[Piece]) -> Plan[list[RunResult]]:
        refused = self._without_windows(pieces)
        batch = [piece for piece in pieces if not piece.accuracy.on_flint and not (refused and piece in refused)]
        steps_left = self.steps_left(batch[0].accuracy) if batch else 0.0
        budget, stage = steps_left * min(1, 4 / (len(batch) or 1)), self.in_contact.get(self.problem)
        filtered = iter((yield Request(batch, budget, self._charged, stage)) if batch else ())
        runs = []
        for piece in pieces:
            if refused and piece in refused:
                run = _NO_WINDOW._replace(split_scores=[0.0] * len(piece.wide))
            else:
                run = self._run_on_flint(piece) if piece.accuracy.on_flint else next(filtered)
                run = self._with_all_scores(piece, run) if self.problem.system.signals else run
            if run.truth == Truth.OPEN and self.problem.windows.inputs:
                run = run._replace(split_scores=self._scores_with_windows(piece, run))
            self._count(piece, run)
            if self._charged > self.settings.time_limit:
                run = run._replace(termination=Termination.OUT_OF_TIME)
            runs.append(run)
        return runs

    def _not_begun(self, termination: Termination, split_scores: Sequence[float]) -> RunResult:
        """Return the result of a run that could not begin."""
        output = RunOutput(
            sign_signals=[[Entry(Endpoint(rational(0.0), BEFORE), UNSEEN)] for _ in self.problem.formula.atoms],
            grid=self._save_at.empty_grid(),
            values=self.problem.empty_table(),
        )
        return RunResult(Truth.OPEN, termination, split_scores=split_scores, output=output)

    def _without_windows(self, pieces: Sequence[Piece]) -> set[Piece]:
        """Return the pieces that can have no verdict. An explanation runs them all the same."""
        if not self.problem.windows.inputs or not (self.options.stops_early or self.options.stops_at_error):
            return set()
        return {piece for piece in pieces if not self.problem.timing(piece.low, piece.high).is_defined}

    def _with_all_scores(self, piece: Piece, run: RunResult) -> RunResult:
        """Return the run with 0 in its split scores and critical points, for each wide knot that it did not follow."""
        followed = self.problem.followed(piece.wide, self._save_at.outputs)

        def for_all(numbers: Sequence[float]) -> list[float]:
            known = dict(zip(followed, numbers, strict=True))
            return [known.get(index, 0.0) for index in piece.wide]

        cuts = run.cuts._replace(critical_points=list(map(for_all, run.cuts.critical_points)))
        return run._replace(split_scores=for_all(run.split_scores), cuts=cuts)

    def _scores_with_windows(self, piece: Piece, run: RunResult) -> list[float]:
        """Return split scores in which either the windows' width or the flowpipe's leads, and the other breaks ties."""
        windows = self.problem.windows
        moves = windows.split_scores(self.problem.window_ranges((piece.low[i], piece.high[i]) for i in windows.inputs))
        own, others = np.array([moves.get(index, 0.0) for index in piece.wide]), np.array(run.split_scores)
        weight = _PRECEDENCE if run.windows_matter else 1 / _PRECEDENCE
        return list(weight * (own / (own.sum() or 1)) + others / (others.sum() or 1))

    def _must_fork(self, run: RunResult) -> bool:
        assert run.termination != Termination.VOID, "a box has no solution"
        return run.termination == Termination.FORKED and not self.options.stops_at_error

    def _run_on_flint(self, piece: Piece) -> RunResult:
        budget = self.steps_left(piece.accuracy)
        options = self.options.at(piece.accuracy)._replace(time_limit=self.settings.time_limit - self._charged)
        low, high = np.array(piece.low), np.array(piece.high)
        problem = self.problem.with_contact if self.problem in self.in_contact else self.problem
        problem = problem.with_room(piece.room)
        return run_on_flint(problem, low, high, options, piece.accuracy.bits, budget, self._save_at, piece.choices)

    def _count(self, piece: Piece, run: RunResult) -> None:
        self._work[piece.accuracy.on_flint, piece.accuracy.polynomial > 0] += run.cost.work
        self._accuracy = max(self._accuracy, piece.accuracy)
        self._steps += run.cost.steps
        self._crossings += run.cost.crossings
        self._events = max(self._events, run.cost.events)
        self._integrate += run.cost.integrate_seconds
        self._search += run.cost.search_zero_seconds
        self.propagate_seconds += run.cost.propagate_seconds

    def decided(self, truth: Truth) -> Result:
        """Return the result of a box on which this truth is proved."""
        return self._result(Verdict.VALID if truth == Truth.HOLDS else Verdict.UNSAT, None, None, -1)

    def measured(self, terminations: Collection[Termination]) -> Result:
        """Return the result of a job that seeks no verdict, and whose runs had these terminations."""
        if Termination.OUT_OF_TIME in terminations:
            return self._result(Verdict.UNKNOWN, Cause.ABORTED, Reason.TIME_LIMIT, -1)
        is_exhausted = Termination.OUT_OF_STEPS in terminations or Termination.ENOUGH in terminations
        return self._result(Verdict.UNKNOWN, None, Reason.BUDGET if is_exhausted else None, -1)

    def undecided(self, run: RunResult, piece: Piece, reason: Reason | None = None, split: int = -1) -> Result:
        """Return Unknown, with the cause that this run shows, and with its reason unless a better one is given."""
        cause, own_reason = diagnose(run, piece)
        reason = own_reason if cause is Cause.ABORTED else reason or own_reason
        return self._result(Verdict.UNKNOWN, cause, reason, split if any(run.split_scores) else -1)

    def _result(self, verdict: Verdict, cause: Cause | None, reason: Reason | None, split: int) -> Result:
        on_flint = self._accuracy.on_flint
        return Result(
            verdict=verdict,
            cause=cause,
            reason=reason,
            arithmetic="flint" if on_flint else "float64",
            precision_bits=self._accuracy.bits if on_flint else 53,
            pieces=self.pieces,
            steps=self._steps,
            crossings=self._crossings,
            seconds=self.seconds,
            integrate_seconds=self._integrate,
            search_zero_seconds=self._search,
            propagate_seconds=self.propagate_seconds,
            split=split,
            events=self._events,
            decided_share=self.decided_share if verdict is Verdict.UNKNOWN else 1.0,
        )


def of_stage(stage: Stage, plan: Plan[list[RunResult]]) -> Plan[list[RunResult]]:
    """Pass on the requests of a plan, marked as those of a stage unless they are of one within it."""
    try:
        request = next(plan)
        while True:
            request = plan.send((yield request._replace(stage=request.stage or stage)))
    except StopIteration as finished:
        return list(finished.value)


def diagnose(run: RunResult, piece: Piece) -> tuple[Cause, Reason]:
    """Return why one run left the verdict open."""
    # A point has a polynomial set only if it is disturbed, and then it has many solutions, as a box does.
    is_disturbed_point = not piece.wide and piece.accuracy.polynomial > 0
    match run.termination:
        case Termination.OUT_OF_TIME:
            return Cause.ABORTED, Reason.TIME_LIMIT
        case Termination.OUT_OF_STEPS | Termination.ENOUGH:
            return Cause.SEARCH_ZERO, Reason.BUDGET
        case Termination.GRAZING | Termination.FORKED:
            return Cause.SEARCH_ZERO, Reason.GRAZING
        case Termination.NO_WINDOW:
            return Cause.PROPAGATE, Reason.UNDEFINED
        case Termination.UNSTEADY:
            return Cause.SEARCH_ZERO, Reason.UNSTEADY
        case Termination.TOO_MANY_PENDING | Termination.OUT_OF_ROOM:
            return Cause.SEARCH_ZERO, Reason.TOO_MANY_PENDING
        case Termination.ZENO:
            return Cause.SEARCH_ZERO, Reason.ZENO
        case Termination.CHATTERING:
            return Cause.SEARCH_ZERO, Reason.CHATTERING
        case Termination.STALLED if not piece.wide and not is_disturbed_point:
            return Cause.SEARCH_ZERO, Reason.UNDEFINED
        case Termination.STALLED | Termination.TOO_WIDE:
            return Cause.SEARCH_ZERO, Reason.ENCLOSURE_TOO_WIDE
    if run.trouble & (Label.MAYBE_UNDEFINED_BIT | Label.UNDEFINED_BIT):
        return Cause.SEARCH_ZERO, Reason.UNDEFINED
    if is_disturbed_point:
        return Cause.SEARCH_ZERO, Reason.ENCLOSURE_TOO_WIDE
    if run.trouble & UNRESOLVED:
        return Cause.SEARCH_ZERO, Reason.TANGENCY
    return Cause.PROPAGATE, Reason.OVERLAP
