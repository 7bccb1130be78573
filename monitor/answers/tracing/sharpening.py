"""More bits for a point, until its bounds are tight. These choices prove nothing."""

import math

import numpy as np

from monitor.answers.tracing.evaluation import intersection
from monitor.answers.tracing.surveyor import Surveyed
from monitor.answers.tracing.targets import EFFORT, FLINT_EFFORT, LEAST_WIDTH, NEAR_ZERO, RELATIVE
from monitor.answers.tracing.tracer import Tracer
from monitor.endings import Ending
from monitor.flowpipe.attempt import CAREFUL, QUICK, Level, flint_level
from monitor.methods.job import Piece
from monitor.settings import Settings

_WORTH_FLINT, _NO_DIGITS = 10.0, 1e7
"""So many times too wide."""
_MIN_BITS = 128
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
        is_cheap = best.attempt.steps * tracer.surveyor.size * FLINT_EFFORT < EFFORT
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
    return float(((high - low) / (RELATIVE * sizes + NEAR_ZERO * peaks + LEAST_WIDTH)).max(initial=0))
