"""The work on one box: its flowpipes, its budgets, and its result."""

from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from monitor.flowpipe import control
from monitor.flowpipe.attempt import CAREFUL, QUICK, Attempt, Schedule
from monitor.flowpipe.core.run import run_on_flint
from monitor.logic.propagate import HOLDS
from monitor.problem import Problem
from monitor.settings import Settings
from monitor.signs.labels import ANY_SIGN, SINGULAR, TANGENT, UNDEFINED
from monitor.verdicts import Cause, Reason, Result, Verdict


class Piece(NamedTuple):
    """A box, and the level to run it at: QUICK or CAREFUL in the filter, or else Flint's bits."""

    low: tuple[float, ...]
    high: tuple[float, ...]
    level: int

    @property
    def wide(self) -> tuple[int, ...]:
        return tuple(i for i, (a, b) in enumerate(zip(self.low, self.high, strict=True)) if a < b)


Request = tuple[list[Piece], float]
"""Pieces for the filter, and the steps that each may take."""
Plan = Generator[Request, list[Attempt], Result]
"""A method pauses for the filter, so that the pieces of many jobs share its lanes."""


class Job:
    def __init__(self, problem: Problem, settings: Settings, schedule: Schedule) -> None:
        self.problem, self.settings, self.schedule = problem, settings, schedule
        self.pieces = self._steps = self._crossings = 0
        self._filter_work = self._flint_work = 0.0
        self._integrate = self._search = self.propagate_seconds = 0.0
        self._level = QUICK

    @property
    def seconds(self) -> float:
        return self._integrate + self._search + self.propagate_seconds

    def run(self, pieces: Sequence[Piece]) -> Generator[Request, list[Attempt], list[Attempt]]:
        """One flowpipe for each piece."""
        quick = [piece for piece in pieces if piece.level <= CAREFUL]
        steps_left = self.settings.max_steps - self._filter_work
        filtered = iter((yield quick, steps_left * min(1, 4 / len(quick))) if quick else ())
        attempts = []
        for piece in pieces:
            attempt = next(filtered) if piece.level <= CAREFUL else self._run_on_flint(piece)
            self._count(piece, attempt)
            if self.seconds > self.settings.time_limit:
                attempt = attempt._replace(ending=control.OUT_OF_TIME)
            attempts.append(attempt)
        return attempts

    def _run_on_flint(self, piece: Piece) -> Attempt:
        budget = self.settings.max_flint_steps - self._flint_work
        seconds = self.settings.time_limit - self.seconds
        low, high = np.array(piece.low), np.array(piece.high)
        return run_on_flint(self.problem, low, high, self.schedule, piece.level, budget, seconds)

    def _count(self, piece: Piece, attempt: Attempt) -> None:
        if piece.level <= CAREFUL:
            self._filter_work += attempt.work
        else:
            self._flint_work += attempt.work
        self._level = max(self._level, piece.level)
        self._steps += attempt.steps
        self._crossings += attempt.crossings
        self._integrate += attempt.integrate_seconds
        self._search += attempt.search_zero_seconds
        self.propagate_seconds += attempt.propagate_seconds

    def decided(self, truth: int) -> Result:
        return self._result(Verdict.VALID if truth == HOLDS else Verdict.UNSAT, None, None, -1)

    def undecided(self, attempt: Attempt, piece: Piece, reason: Reason | None = None, split: int = -1) -> Result:
        """Unknown, for the cause that this attempt shows, and its reason unless a better one is known."""
        cause, own_reason = diagnose(attempt, piece)
        reason = own_reason if cause is Cause.ABORTED else reason or own_reason
        return self._result(Verdict.UNKNOWN, cause, reason, split if any(attempt.leverage) else -1)

    def _result(self, verdict: Verdict, cause: Cause | None, reason: Reason | None, split: int) -> Result:
        arithmetic, bits = ("float64", 53) if self._level <= CAREFUL else ("flint", self._level)
        work = (max(1, self.pieces), self._steps, self._crossings)
        times = (self.seconds, self._integrate, self._search, self.propagate_seconds)
        return Result(verdict, cause, reason, arithmetic, bits, *work, *times, split)


def diagnose(attempt: Attempt, piece: Piece) -> tuple[Cause, Reason]:
    """Why one flowpipe left the verdict open."""
    match attempt.ending:
        case control.OUT_OF_TIME:
            return Cause.ABORTED, Reason.TIME_LIMIT
        case control.OUT_OF_STEPS:
            return Cause.SEARCH_ZERO, Reason.BUDGET
        case control.STALLED if not piece.wide:
            return Cause.SEARCH_ZERO, Reason.UNDEFINED
        case control.STALLED | control.TOO_WIDE:
            return Cause.SEARCH_ZERO, Reason.ENCLOSURE_TOO_WIDE
    if attempt.trouble & (SINGULAR | UNDEFINED) & ~ANY_SIGN:
        return Cause.SEARCH_ZERO, Reason.UNDEFINED
    if attempt.trouble & TANGENT:
        return Cause.SEARCH_ZERO, Reason.TANGENCY
    return Cause.PROPAGATE, Reason.OVERLAP
