"""The integral of a signal over a window. The filter compiles this too."""

import math
from collections.abc import Sequence

from monitor.answers.measuring.signal import ROUNDING, UNDERFLOW, Shape, Stretch, above, band, below, share_of
from monitor.answers.measuring.window import Window


def integral(chronicle: Sequence[float], stretches: list[Stretch], window: Window) -> tuple[float, float]:
    """In ticks. A solution has the same wide inputs throughout, so their parts are summed before they are bounded."""
    if len(stretches) == 0 or stretches[-1].end < window.latest:
        return -math.inf, math.inf
    sums, low, high, error = [0.0], 0.0, 0.0, UNDERFLOW
    for stretch in stretches:
        if stretch.end <= window.earliest or stretch.start >= window.latest or stretch.shape == Shape.INSTANT:
            continue
        a, b = share_of(stretch, window.earliest, False), share_of(stretch, window.latest, True)
        entered, left = share_of(stretch, window.entered, True), share_of(stretch, window.left, False)
        if stretch.shape == Shape.PASSAGE:
            a, entered, left, b = 0.0, 1.0, 1.0, 1.0
        elif entered >= left:
            entered = left = b
        is_sharp = stretch.radius < math.inf and stretch.radius <= stretch.high - stretch.low
        for start, end, is_sure in ((a, entered, False), (entered, left, True), (left, b, False)):
            if start < end and is_sure and is_sharp:
                error = above(error + _add_polynomials(sums, chronicle, stretch, start, end))
            elif start < end:
                part, time = band(chronicle, stretch, start, end), (end - start) * stretch.longest
                least, most = (part.low, part.high) if is_sure else (min(part.low, 0.0), max(part.high, 0.0))
                low, high = below(low + least * time), above(high + most * time)
                error = above(error + 8 * ROUNDING * max(-least, most) * time + UNDERFLOW)
    for j in range(1, len(sums)):
        error = above(error + abs(sums[j]))
    low, high = below(below(low + sums[0]) - error), above(above(high + sums[0]) + error)
    return (low, high) if -math.inf < low <= high < math.inf else (-math.inf, math.inf)


def _add_polynomials(sums: list[float], chronicle: Sequence[float], stretch: Stretch, a: float, b: float) -> float:
    """Returns a bound on the error."""
    size = summed = 0.0
    for polynomial in range(stretch.polynomials):
        if polynomial == len(sums):
            sums.append(0.0)
        at_a = at_b = whole = 0.0
        for k in range(stretch.terms - 1, -1, -1):
            term = chronicle[stretch.place + polynomial * stretch.terms + k] / (k + 1)
            at_a, at_b, whole = (at_a + term) * a, (at_b + term) * b, (whole + abs(term)) * b
        sums[polynomial] += (at_b - at_a) * stretch.longest
        size, summed = size + whole, summed + abs(sums[polynomial])
    error = (stretch.radius * (b - a) + size * (8 * stretch.terms + 32) * ROUNDING + UNDERFLOW) * stretch.longest
    return (error + 2 * ROUNDING * summed) * (1 + 16 * ROUNDING) + UNDERFLOW
