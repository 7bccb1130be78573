"""The work on one box: its flowpipes, its budgets, and its result."""

from collections.abc import Collection, Generator, Sequence
from typing import NamedTuple

import numpy as np

from monitor.endings import Ending
from monitor.flowpipe.attempt import NO_SURVEY, QUICK, Attempt, Level, Schedule, Survey
from monitor.flowpipe.core.run import run_on_flint
from monitor.logic.labels import NO_SIGN, TANGENT, Label
from monitor.logic.propagate import Truth
from monitor.methods.cases import Cases
from monitor.problem.problem import Problem
from monitor.settings import Settings
from monitor.verdicts import Cause, Reason, Result, Verdict


class Piece(NamedTuple):
    """A box, and the level to run it at."""

    low: tuple[float, ...]
    high: tuple[float, ...]
    level: Level
    choices: tuple[int, ...] = ()
    """The case to follow at each fork."""

    @property
    def wide(self) -> tuple[int, ...]:
        return tuple(i for i, (a, b) in enumerate(zip(self.low, self.high, strict=True)) if a < b)


def with_taylor_alone(piece: Piece) -> Piece:
    return piece._replace(level=piece.level._replace(only_taylor=True))


class Request(NamedTuple):
    """Pieces for the filter, and the steps that each may take."""

    pieces: list[Piece]
    budget: float
    seconds: float
    """The part of the job's time limit that is gone."""


Plan = Generator[Request, list[Attempt], Result]
"""A method pauses for the filter, so that the pieces of many jobs share its lanes."""

_NO_WINDOW = Attempt(Truth.OPEN, Ending.NO_WINDOW, NO_SIGN, 0, 0, 0.0, 0.0, 0, 0, True, 0.0, 0.0, 0.0, 0.0, [], ())
_PRECEDENCE = 1024
_TAYLOR_SHARE = 0.25
"""Of the steps left. A retry that failed must leave some for what follows."""


class Job:
    def __init__(
        self, problem: Problem, settings: Settings, schedule: Schedule, survey: Survey = NO_SURVEY, spent: float = 0.0
    ) -> None:
        """`spent` is the part of the time limit that is not this job's to use."""
        self._spent = spent
        self.problem, self.settings, self.schedule, self._survey = problem, settings, schedule, survey
        self.pieces = self._steps = self._crossings = self._events = 0
        self._filter_work = self._flint_work = 0.0
        self._integrate = self._search = self.propagate_seconds = 0.0
        self._level = QUICK

    @property
    def seconds(self) -> float:
        return self._integrate + self._search + self.propagate_seconds

    @property
    def _charged(self) -> float:
        return self._spent + self.seconds

    def run(self, pieces: Sequence[Piece]) -> Generator[Request, list[Attempt], list[Attempt]]:
        """One attempt for each piece. If its flowpipe forks, that sums up all cases."""
        return self._run_cases(pieces) if self.problem.is_switched else self._run_once(pieces)

    def run_with_taylor(self, piece: Piece, before: Attempt) -> Generator[Request, list[Attempt], Attempt]:
        """Once more without stiff steps, which are the less accurate. Returns `before` if that cannot help."""
        affordable = _TAYLOR_SHARE * self._steps_left(piece.level.on_flint)
        if not 0 < before.spared < affordable or before.ending == Ending.OUT_OF_TIME:
            return before
        (attempt,) = yield from self.run([with_taylor_alone(piece)])
        return before if attempt.truth == Truth.OPEN and attempt.ending == Ending.OUT_OF_STEPS else attempt

    def _steps_left(self, on_flint: bool) -> float:
        settings = self.settings
        return settings.max_flint_steps - self._flint_work if on_flint else settings.max_steps - self._filter_work

    def _run_cases(self, pieces: Sequence[Piece]) -> Generator[Request, list[Attempt], list[Attempt]]:
        attempts = yield from self._run_once(pieces)
        forked = {
            i: Cases(attempt, pieces[i].level, self.schedule.stops_early)
            for i, attempt in enumerate(attempts)
            if self._must_fork(attempt)
        }
        if not forked:
            return attempts
        while pending := [(i, choices) for i, cases in forked.items() for choices in cases.take_pending()]:
            followed = yield from self._run_once([pieces[i]._replace(choices=choices) for i, choices in pending])
            for (i, choices), attempt in zip(pending, followed, strict=True):
                forked[i].add(choices, attempt)
        return [forked[i].summed_up() if i in forked else attempt for i, attempt in enumerate(attempts)]

    def _run_once(self, pieces: Sequence[Piece]) -> Generator[Request, list[Attempt], list[Attempt]]:
        refused = self._without_windows(pieces)
        quick = [piece for piece in pieces if not piece.level.on_flint and not (refused and piece in refused)]
        steps_left = self._steps_left(on_flint=False)
        filtered = iter((yield Request(quick, steps_left * min(1, 4 / len(quick)), self._charged)) if quick else ())
        attempts = []
        for piece in pieces:
            if refused and piece in refused:
                attempt = _NO_WINDOW._replace(leverage=[0.0] * len(piece.wide))
            else:
                attempt = self._run_on_flint(piece) if piece.level.on_flint else next(filtered)
            if attempt.truth == Truth.OPEN and self.problem.windows.inputs:
                attempt = attempt._replace(leverage=self._blame_windows_too(piece, attempt))
            self._count(piece, attempt)
            if self._charged > self.settings.time_limit:
                attempt = attempt._replace(ending=Ending.OUT_OF_TIME)
            attempts.append(attempt)
        return attempts

    def _without_windows(self, pieces: Sequence[Piece]) -> set[Piece]:
        """The pieces that can have no verdict. An explanation follows them all the same."""
        if not self.problem.windows.inputs or not (self.schedule.stops_early or self.schedule.stops_at_error):
            return set()
        return {piece for piece in pieces if not self.problem.timing(piece.low, piece.high).is_defined}

    def _blame_windows_too(self, piece: Piece, attempt: Attempt) -> list[float]:
        """Either the windows' width or the flowpipe's comes first, and the other breaks ties."""
        windows = self.problem.windows
        moves = windows.blame(self.problem.window_ranges((piece.low[i], piece.high[i]) for i in windows.inputs))
        own, others = np.array([moves.get(index, 0.0) for index in piece.wide]), np.array(attempt.leverage)
        weight = _PRECEDENCE if attempt.windows_matter else 1 / _PRECEDENCE
        return list(weight * (own / (own.sum() or 1)) + others / (others.sum() or 1))

    def _must_fork(self, attempt: Attempt) -> bool:
        assert attempt.ending != Ending.VOID, "a box has no solution"
        return attempt.ending == Ending.FORKED and not self.schedule.stops_at_error

    def _run_on_flint(self, piece: Piece) -> Attempt:
        budget = self._steps_left(on_flint=True)
        schedule = self.schedule.at(piece.level)._replace(time_limit=self.settings.time_limit - self._charged)
        low, high = np.array(piece.low), np.array(piece.high)
        return run_on_flint(self.problem, low, high, schedule, piece.level.bits, budget, self._survey, piece.choices)

    def _count(self, piece: Piece, attempt: Attempt) -> None:
        if piece.level.on_flint:
            self._flint_work += attempt.work
        else:
            self._filter_work += attempt.work
        self._level = max(self._level, piece.level)
        self._steps += attempt.steps
        self._crossings += attempt.crossings
        self._events = max(self._events, attempt.events)
        self._integrate += attempt.integrate_seconds
        self._search += attempt.search_zero_seconds
        self.propagate_seconds += attempt.propagate_seconds

    def decided(self, truth: Truth) -> Result:
        return self._result(Verdict.VALID if truth == Truth.HOLDS else Verdict.UNSAT, None, None, -1)

    def measured(self, endings: Collection[Ending]) -> Result:
        """For a job that seeks no verdict, and whose flowpipes had these endings."""
        if Ending.OUT_OF_TIME in endings:
            return self._result(Verdict.UNKNOWN, Cause.ABORTED, Reason.TIME_LIMIT, -1)
        is_exhausted = Ending.OUT_OF_STEPS in endings or Ending.ENOUGH in endings
        return self._result(Verdict.UNKNOWN, None, Reason.BUDGET if is_exhausted else None, -1)

    def undecided(self, attempt: Attempt, piece: Piece, reason: Reason | None = None, split: int = -1) -> Result:
        """Unknown, for the cause that this attempt shows, and its reason unless a better one is known."""
        cause, own_reason = diagnose(attempt, piece)
        reason = own_reason if cause is Cause.ABORTED else reason or own_reason
        return self._result(Verdict.UNKNOWN, cause, reason, split if any(attempt.leverage) else -1)

    def _result(self, verdict: Verdict, cause: Cause | None, reason: Reason | None, split: int) -> Result:
        arithmetic, bits = ("flint", self._level.bits) if self._level.on_flint else ("float64", 53)
        work = (max(1, self.pieces), self._steps, self._crossings)
        times = (self.seconds, self._integrate, self._search, self.propagate_seconds)
        return Result(verdict, cause, reason, arithmetic, bits, *work, *times, split, self._events)


def diagnose(attempt: Attempt, piece: Piece) -> tuple[Cause, Reason]:
    """Why one flowpipe left the verdict open."""
    match attempt.ending:
        case Ending.OUT_OF_TIME:
            return Cause.ABORTED, Reason.TIME_LIMIT
        case Ending.OUT_OF_STEPS | Ending.ENOUGH:
            return Cause.SEARCH_ZERO, Reason.BUDGET
        case Ending.GRAZING | Ending.FORKED:
            return Cause.SEARCH_ZERO, Reason.GRAZING
        case Ending.NO_WINDOW:
            return Cause.PROPAGATE, Reason.UNDEFINED
        case Ending.ZENO:
            return Cause.SEARCH_ZERO, Reason.ZENO
        case Ending.CHATTERING:
            return Cause.SEARCH_ZERO, Reason.CHATTERING
        case Ending.STALLED if not piece.wide:
            return Cause.SEARCH_ZERO, Reason.UNDEFINED
        case Ending.STALLED | Ending.TOO_WIDE:
            return Cause.SEARCH_ZERO, Reason.ENCLOSURE_TOO_WIDE
    if attempt.trouble & (Label.MAYBE_UNDEFINED | Label.NOT_DEFINED):
        return Cause.SEARCH_ZERO, Reason.UNDEFINED
    if attempt.trouble & TANGENT:
        return Cause.SEARCH_ZERO, Reason.TANGENCY
    return Cause.PROPAGATE, Reason.OVERLAP
