"""The refined method: more bits where rounding is the obstacle, and smaller pieces where width is.

A point has no width, so what it takes to decide a piece's centre tells the two apart.
"""

from collections.abc import Generator
from typing import NamedTuple

from monitor.endings import Ending
from monitor.flowpipe.attempt import CAREFUL, FIRM, QUICK, Attempt, Level, flint_level, starts_firm
from monitor.logic.propagate import Truth
from monitor.methods.job import Job, Piece, Plan, Request, diagnose, with_taylor_alone
from monitor.methods.splitting import best_split, centre, extremes, halves, is_sliver
from monitor.settings import Settings
from monitor.verdicts import Reason

_ROUNDS_BETWEEN_PROBES = 3
_EXHAUSTED = (Ending.OUT_OF_STEPS, Ending.OUT_OF_TIME)
_INHERENT = (Ending.ZENO, Ending.CHATTERING)
_AT_A_GUARD = (Ending.GRAZING, Ending.FORKED)
_BITS_AT_A_GUARD = 128
"""Steps end on doubles, so each crossing leaves an error that more bits do not shrink."""


class Outcome(NamedTuple):
    piece: Piece
    attempt: Attempt
    reason: Reason | None = None


def refine(job: Job, box: Piece) -> Plan:
    (first,) = yield from job.run([box])
    if first.truth != Truth.OPEN:
        return job.decided(first.truth)
    split = best_split(box, first, box)
    if split < 0:
        box, last, reason = yield from _raise_precision(job, Outcome(box, first))
        return job.decided(last.truth) if last.truth != Truth.OPEN else job.undecided(last, box, reason)
    seen: set[Truth] = set()
    obstacle: Outcome | None = Outcome(box, first)
    if first.ending not in _EXHAUSTED and job.settings.max_pieces > 1:
        obstacle = yield from _subdivide(job, Outcome(box, first), seen)
    if len(seen) == 2 and not (obstacle and obstacle.attempt.ending == Ending.NO_WINDOW):
        return job.undecided(first, box, Reason.MIXED, split)
    if obstacle is None:
        return job.decided(seen.pop())
    if obstacle.attempt.ending != Ending.OUT_OF_TIME:
        plain = yield from job.run_with_taylor(box, first)
        if plain.truth != Truth.OPEN:
            return job.decided(plain.truth)
        if plain.ending == Ending.OUT_OF_TIME:
            obstacle = Outcome(box, plain)
    return job.undecided(obstacle.attempt, obstacle.piece, obstacle.reason, split)


def _subdivide(job: Job, root: Outcome, seen: set[Truth]) -> Generator[Request, list[Attempt], Outcome | None]:
    """Halves open pieces until all are decided, or returns what stops that. `seen` gathers the proved truths."""
    pending, job.pieces, rounds = [root], 1, 0
    while pending and len(seen) < 2:
        levels: dict[Piece, Level] = {}
        if rounds % _ROUNDS_BETWEEN_PROBES == 0:
            chosen = _spread(pending, 8 if root.piece.level == QUICK else 1)
            points = [centre(job.problem, outcome.piece) for outcome in chosen]
            corners = [] if rounds else extremes(job.problem, root.piece, root.attempt)
            probes = yield from _probe(job, points + corners, seen)
            undecided = [probe for probe in probes if probe.attempt.truth == Truth.OPEN]
            if len(seen) == 2 or undecided:
                return next(iter(undecided), None)
            needed = (CAREFUL if probe.piece.level == FIRM else probe.piece.level for probe in probes)
            levels = {outcome.piece: level for outcome, level in zip(chosen, needed, strict=False)}
        pieces = []
        for piece, attempt, _ in pending:
            split = best_split(piece, attempt, root.piece)
            if levels.get(piece, piece.level) > piece.level:
                pieces.append(piece._replace(level=levels[piece]))
            elif split < 0:
                last = yield from _raise_precision(job, Outcome(piece, attempt))
                if last.attempt.truth == Truth.OPEN:
                    return last
                seen.add(last.attempt.truth)
            elif job.pieces == job.settings.max_pieces:
                return Outcome(piece, attempt, None if attempt.ending in _AT_A_GUARD else Reason.BUDGET)
            else:
                pieces += halves(_sharpened(piece, job.settings) if is_sliver(piece, root.piece) else piece, split)
                job.pieces += 1
        outcomes = list(map(Outcome, pieces, (yield from job.run(pieces))))
        seen.update(outcome.attempt.truth for outcome in outcomes if outcome.attempt.truth != Truth.OPEN)
        pending, rounds = [outcome for outcome in outcomes if outcome.attempt.truth == Truth.OPEN], rounds + 1
        for outcome in pending:
            if outcome.attempt.ending in _EXHAUSTED:
                return outcome
    return None


def _probe(job: Job, points: list[Piece], seen: set[Truth]) -> Generator[Request, list[Attempt], list[Outcome]]:
    """Decides points. If nothing decides one, no box around it can be decided either.

    Points can show that a box is mixed. Their agreement proves nothing.
    """
    attempts = yield from job.run(points)
    seen.update(attempt.truth for attempt in attempts if attempt.truth != Truth.OPEN)
    outcomes: list[Outcome] = []
    for outcome in map(Outcome, points, attempts):
        failures = sum(earlier.attempt.truth == Truth.OPEN for earlier in outcomes)
        if outcome.attempt.truth == Truth.OPEN and len(seen) < 2 and failures < 2:
            outcome = yield from _raise_precision(job, outcome)
        outcomes.append(outcome)
        seen |= {outcome.attempt.truth} - {Truth.OPEN}
    return outcomes


def _raise_precision(job: Job, outcome: Outcome) -> Generator[Request, list[Attempt], Outcome]:
    (piece, attempt, _), finest = outcome, flint_level(job.settings.max_bits)
    while attempt.truth == Truth.OPEN and attempt.ending not in _EXHAUSTED and piece.level < finest:
        if attempt.ending == Ending.NO_WINDOW or (attempt.ending in _INHERENT and piece.level >= CAREFUL):
            break
        # Taylor's steps cost less than Flint, or than more bits on it.
        if piece.level == CAREFUL or (piece.level.on_flint and piece == outcome.piece):
            plain = yield from job.run_with_taylor(piece, attempt)
            if plain.truth != Truth.OPEN or plain.ending == Ending.OUT_OF_TIME:
                return Outcome(with_taylor_alone(piece), plain)
        before, before_piece = attempt, piece
        piece = piece._replace(level=_next_level(job, piece, attempt))
        (attempt,) = yield from job.run([piece])
        if attempt.truth != Truth.OPEN or attempt.ending == Ending.OUT_OF_TIME or not piece.level.on_flint:
            continue
        if attempt.ending == Ending.OUT_OF_STEPS and before.ending == Ending.FINISHED:
            # More bits were a long shot; the tie is what the user needs to hear about.
            return Outcome(before_piece, before)
        if attempt.ending == before.ending == Ending.GRAZING and piece.level.bits >= _BITS_AT_A_GUARD:
            break
        if _is_singular(before, attempt, piece):
            return Outcome(piece, attempt, Reason.UNDEFINED)
    return Outcome(piece, attempt)


def _is_singular(before: Attempt, after: Attempt, piece: Piece) -> bool:
    """Whether more bits met the same singularity. Had rounding been the obstacle, they would have got further."""
    if after.ending in (Ending.STALLED, Ending.TOO_WIDE):
        return after.reached <= before.reached * (1 + 2.0**-20)
    return diagnose(before, piece)[1] == diagnose(after, piece)[1] == Reason.UNDEFINED


def _next_level(job: Job, piece: Piece, attempt: Attempt) -> Level:
    level, settings = piece.level, job.settings
    if level == QUICK and attempt.spared and not piece.wide and not starts_firm(job.problem):
        return FIRM
    if level < CAREFUL:
        return CAREFUL
    factor = 2.0 if level.on_flint else 1.4
    if attempt.ending == Ending.TOO_WIDE and attempt.reached > 0:
        # Chaos uses up bits at a steady rate.
        horizon = job.schedule.on(job.problem, job.problem.timing(piece.low, piece.high)).horizon
        factor = min(3.5, max(1.5, 1.1 * horizon / attempt.reached))
    return flint_level(min(settings.max_bits, max(settings.min_bits, 16 * round(level.bits * factor / 16))))


def _sharpened(piece: Piece, settings: Settings) -> Piece:
    """The piece at the more accurate of its arithmetic's first two levels."""
    level = flint_level(min(2 * settings.min_bits, settings.max_bits)) if piece.level.on_flint else CAREFUL
    return piece._replace(level=max(piece.level, level))


def _spread(outcomes: list[Outcome], count: int) -> list[Outcome]:
    stride = -(-len(outcomes) // count)
    return outcomes[stride // 2 :: stride]
