"""One signal of a chronicle, as stretches that cover the phase in order. The filter compiles this too."""

import math
from collections.abc import Sequence
from enum import IntEnum, auto
from typing import NamedTuple

from monitor.flowpipe.chronicle import BOUNDS, HEADING, Kind

ROUNDING, UNDERFLOW = 2.0**-53, 1e-300


class Shape(IntEnum):
    FLOW = 0
    """Both of its ends are in it, unless an instant lies there."""
    INSTANT = auto()
    PASSAGE = auto()
    """Neither of its ends is in it."""


class Stretch(NamedTuple):
    shape: Shape
    start: float
    end: float
    low: float
    high: float
    radius: float
    """If it is finite, the signal lies this near the first polynomial, plus each other one times its wide input."""
    place: int
    polynomials: int
    terms: int
    longest: float
    """The most time that a solution can spend in it."""


class Band(NamedTuple):
    """Bounds on part of a stretch, and at the middle of that part."""

    low: float
    high: float
    middle_low: float
    middle_high: float


def stretches_of(chronicle: Sequence[float], signal: int, signals: int, is_switched: bool) -> list[Stretch]:
    found = [_bare(Shape.INSTANT, 0.0, 0.0, -math.inf, math.inf, 0.0) for _ in range(int(is_switched))]
    set_aside, at = _bare(Shape.INSTANT, 0.0, 0.0, -math.inf, math.inf, 0.0), signals
    passage = _bare(Shape.PASSAGE, -1.0, -1.0, -math.inf, math.inf, math.inf)
    while at < len(chronicle):
        kind, start, end = int(chronicle[at]), chronicle[at + 1], chronicle[at + 2]
        polynomials, terms = int(chronicle[at + 3]), int(chronicle[at + 4])
        size = BOUNDS + polynomials * terms if kind <= Kind.SET_ASIDE else 0
        own, at = at + HEADING + signal * size, at + HEADING + signals * size
        if kind == Kind.STEP:
            low, high, radius = chronicle[own], chronicle[own + 1], chronicle[own + 2]
            radius = radius if high < math.inf and radius < math.inf else math.inf
            found.append(
                Stretch(Shape.FLOW, start, end, low, high, radius, own + BOUNDS, polynomials, terms, end - start)
            )
        elif kind == Kind.SET_ASIDE:
            set_aside = _bare(Shape.INSTANT, start, end, chronicle[own], chronicle[own + 1], 0.0)
        elif kind == Kind.SEEN:
            _put_instant(found, _bare(Shape.INSTANT, start, end, chronicle[own], chronicle[own + 1], 0.0))
        elif kind == Kind.CONFIRMED:
            _put_instant(found, set_aside)
        elif kind == Kind.OPENED:
            brink = found[-1].end
            if brink < start:
                assert passage.start == brink, "the phase jumped with no scout"
                found.append(_bare(Shape.PASSAGE, brink, start, passage.low, passage.high, passage.longest))
            _put_instant(found, _bare(Shape.INSTANT, start, end, -math.inf, math.inf, 0.0))
        else:
            low, high = math.inf, -math.inf
            while found[-1].shape == Shape.FLOW and found[-1].start >= start:
                seen = band(chronicle, found.pop(), 0.0, 1.0)
                low, high = min(low, seen.low), max(high, seen.high)
            brink = start if kind == Kind.CROSSED else -1.0
            passage = _bare(Shape.PASSAGE, brink, end, low, high, above(end - start))
    return found


def _bare(shape: Shape, start: float, end: float, low: float, high: float, longest: float) -> Stretch:
    return Stretch(shape, start, end, low, high, math.inf, 0, 0, 0, longest)


def _put_instant(found: list[Stretch], instant: Stretch) -> None:
    if found[-1].shape == Shape.INSTANT and found[-1].start == instant.start:
        found.pop()
    found.append(instant)


def above(x: float) -> float:
    """Steps over the rounding of the one operation that gave x."""
    return math.nextafter(x, math.inf)


def below(x: float) -> float:
    return math.nextafter(x, -math.inf)


def share_of(stretch: Stretch, phase: float, upward: bool) -> float:
    if phase <= stretch.start or phase >= stretch.end:
        return 0.0 if phase <= stretch.start else 1.0
    share = (phase - stretch.start) / (stretch.end - stretch.start)
    return min(1.0, above(share * (1 + 4 * ROUNDING))) if upward else max(0.0, below(share * (1 - 4 * ROUNDING)))


def band(chronicle: Sequence[float], stretch: Stretch, a: float, b: float) -> Band:
    """Between two shares, by Taylor's form of order 2 about their middle."""
    middle = (a + b) / 2
    reach = above(max(middle - a, b - middle))
    centre = fall = rise = size = 0.0
    spread = stretch.radius
    for polynomial in range(stretch.polynomials if spread < math.inf else 0):
        t0 = t1 = t2 = s0 = s1 = s2 = s3 = 0.0
        far, first = above(middle + reach), stretch.place + polynomial * stretch.terms
        for place in range(first + stretch.terms - 1, first - 1, -1):
            t2, t1, t0 = t2 * middle + t1, t1 * middle + t0, t0 * middle + chronicle[place]
            s3, s2, s1, s0 = s3 * far + s2, s2 * far + s1, s1 * far + s0, s0 * far + abs(chronicle[place])
        swing, bend = (abs(t1) + s3 * reach * reach) * reach, t2 * reach * reach
        if polynomial == 0:
            centre, fall, rise = t0, swing + max(-bend, 0.0), swing + max(bend, 0.0)
        else:
            spread, fall, rise = spread + abs(t0), fall + swing + abs(bend), rise + swing + abs(bend)
        size += s0
    # Each number above is a sum of products that `size` bounds, with fewer roundings than this.
    spread += (size + spread) * (8 * stretch.terms + 4 * stretch.polynomials + 32) * ROUNDING + UNDERFLOW
    if not spread + fall + rise + abs(centre) < math.inf:
        return Band(stretch.low, stretch.high, stretch.low, stretch.high)
    return Band(
        max(stretch.low, centre - spread - fall),
        min(stretch.high, centre + spread + rise),
        max(stretch.low, centre - spread),
        min(stretch.high, centre + spread),
    )
