"""When bounds are tight enough: more bits for a point, and smaller pieces for a box. These choices prove nothing."""

import math

import numpy as np

from monitor.answers.tracing.evaluation import hull, intersection
from monitor.answers.tracing.surveyor import Surveyed
from monitor.answers.tracing.tracer import Traced, Tracer
from monitor.arithmetic.exact import Floats
from monitor.endings import Ending
from monitor.flowpipe.attempt import CAREFUL, QUICK, Level, flint_level
from monitor.methods.job import Piece
from monitor.methods.splitting import best_split, centre, extremes, halves
from monitor.problem.problem import Problem
from monitor.settings import Settings

_RELATIVE, _NEAR_ZERO = 1e-10, 1e-13
"""A point's bounds may be this share of the value apart, plus that share of the greatest value at any time."""
_WORTH_FLINT, _NO_DIGITS = 10.0, 1e7
"""So many times too wide."""
_MIN_BITS = 128
_OVERHANG, _OVERHANG_NEAR_ZERO = 0.01, 0.001
"""A box's bounds may lie this share of its points' spread beyond them, plus that share of their greatest spread."""
_MAX_PIECES = 1024
_EFFORT = 1e8
"""For tightness alone: some seconds. The unit is one slot of the tape on one step in the filter."""
_FLINT_EFFORT, _EVALUATION_EFFORT, _CELL_EFFORT = 500, 40, 4
_MENDABLE = (Ending.FINISHED, Ending.TOO_WIDE, Ending.STALLED, Ending.GRAZING, Ending.FORKED, Ending.ZENO)


def sharpened(tracer: Tracer, point: Piece, settings: Settings) -> Surveyed:
    """Raises the precision for as long as that helps."""
    (best,) = tracer.surveyor.run([point])
    level = point.level
    while (level := _next_level(level, settings)) > best.piece.level and _is_worth(tracer, best, level):
        before, (found,) = best, tracer.surveyor.run([point._replace(level=level)])
        further = found if found.reached >= before.reached else before
        best = further._replace(piece=found.piece, ranges=intersection([before.ranges, found.ranges]))
        is_stuck = best.rows < len(best.ranges) and best.reached <= before.reached * (1 + 2.0**-20)
        is_sharper = level == CAREFUL or best.rows > before.rows or 4 * _excess(tracer, best) < _excess(tracer, before)
        if is_stuck or found.attempt.ending not in _MENDABLE or not (is_sharper or best.rows < len(best.ranges)):
            break
    return best


def _next_level(level: Level, settings: Settings) -> Level:
    if level == QUICK:
        return CAREFUL
    bits = 2 * level.bits if level.on_flint else max(_MIN_BITS, settings.min_bits)
    return flint_level(min(bits, settings.max_bits))


def _is_worth(tracer: Tracer, best: Surveyed, level: Level) -> bool:
    if best.attempt.ending not in _MENDABLE:
        return False
    excess = math.inf if best.rows < len(best.ranges) else _excess(tracer, best)
    if level.on_flint and not best.piece.level.on_flint:
        is_cheap = best.attempt.steps * tracer.surveyor.size * _FLINT_EFFORT < _EFFORT
        return excess > (_WORTH_FLINT if is_cheap else _NO_DIGITS)
    return excess > 1


def _excess(tracer: Tracer, surveyed: Surveyed) -> float:
    """The states' widths over their targets, at the times at which no event fires."""
    rows = surveyed.rows
    ranges = surveyed.ranges[:rows, : tracer.leaves][(tracer.instants & ~surveyed.is_eventful)[:rows]]
    low, high = np.nan_to_num(ranges).transpose(2, 0, 1) / 2
    sizes = np.maximum(0, np.maximum(low, -high))
    peaks = sizes.max(axis=0, initial=0)
    # A state that may be zero throughout has no scale of its own.
    peaks = np.where(peaks > 0, peaks, peaks.max(initial=0) or 1.0)
    return float(((high - low) / (_RELATIVE * sizes + _NEAR_ZERO * peaks + 1e-130)).max(initial=0))


def subdivided(tracer: Tracer, problem: Problem, box: Piece, middle: Traced, settings: Settings) -> list[Traced]:
    """Pieces that cover the box. Those are halved whose bounds reach well beyond the values at some of its points."""
    pieces = _traced(tracer, [box])
    inner, points = middle.ranges, extremes(problem, box, pieces[0].surveyed.attempt)
    spent, most = _effort(tracer, pieces[0]), min(_MAX_PIECES, settings.max_pieces)
    while spent < _EFFORT and len(pieces) < most:
        probes = _traced(tracer, points)
        inner = hull([inner, *(probe.ranges for probe in probes)])
        spent += sum(_effort(tracer, probe) for probe in probes)
        chosen: dict[int, list[Piece]] = {}
        overhangs = _overhangs(pieces, inner)
        for index in sorted(range(len(pieces)), key=overhangs.__getitem__, reverse=True)[: most - len(pieces)]:
            piece, attempt = pieces[index].surveyed[:2]
            split = best_split(piece, attempt, box)
            if overhangs[index] > 1 and split >= 0 and attempt.ending != Ending.OUT_OF_TIME and spent < _EFFORT:
                chosen[index], spent = halves(piece, split), spent + 2 * _effort(tracer, pieces[index])
        if not chosen:
            break
        parts = iter(_traced(tracer, [half for pair in chosen.values() for half in pair]))
        finer = [_within(next(parts), pieces[index]) for index, pair in chosen.items() for _ in pair]
        pieces = [piece for index, piece in enumerate(pieces) if index not in chosen] + finer
        points = [centre(problem, each.surveyed.piece) for each in finer]
    return pieces


def _traced(tracer: Tracer, pieces: list[Piece]) -> list[Traced]:
    return tracer.evaluate(tracer.surveyor.run(pieces))


def _within(part: Traced, whole: Traced) -> Traced:
    """What is proved of the whole holds for its part."""
    further = max(part.surveyed, whole.surveyed, key=lambda each: each.reached)
    surveyed = part.surveyed._replace(reached=further.reached, rows=further.rows)
    if further is whole.surveyed and whole.surveyed.rows > part.surveyed.rows:
        surveyed = further._replace(piece=part.surveyed.piece)
    return part._replace(surveyed=surveyed, ranges=intersection([part.ranges, whole.ranges]))


def _effort(tracer: Tracer, traced: Traced) -> float:
    piece, attempt = traced.surveyed[:2]
    flowpipe = attempt.steps * tracer.surveyor.size + traced.surveyed.ranges.size
    evaluation = tracer.evaluations * _EVALUATION_EFFORT + traced.ranges.size * _CELL_EFFORT
    return flowpipe * (_FLINT_EFFORT if piece.level.on_flint else 1) + evaluation


def _overhangs(pieces: list[Traced], inner: Floats) -> list[float]:
    """How far each piece's bounds lie beyond `inner`, over the target. Cells that a point lacks do not count."""
    low, high = inner[..., 0] / 2, inner[..., 1] / 2
    spread, size = np.nan_to_num(high - low), np.nan_to_num(np.maximum(high, -low))
    target = _OVERHANG * spread + _OVERHANG_NEAR_ZERO * spread.max(axis=0) + _RELATIVE * size.max(axis=0)
    target += _NEAR_ZERO * size.max(initial=0) * (size.max(axis=0) <= spread.max(axis=0)) + 1e-130
    beyond = (np.maximum(low - each.ranges[..., 0] / 2, each.ranges[..., 1] / 2 - high) for each in pieces)
    with np.errstate(over="ignore"):
        return [float(np.nan_to_num(each / target, nan=np.inf)[~np.isnan(low)].max(initial=0)) for each in beyond]
