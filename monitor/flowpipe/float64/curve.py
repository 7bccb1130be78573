"""An expression's curve on one step, as in `flint/curve.py`. It is read one lane at a time."""

import math
from typing import NamedTuple

from monitor.arithmetic.balls import UNIT, Ball, plus_product, widened
from monitor.arithmetic.simd.bridge import number, traced
from monitor.arithmetic.simd.compiling import compiled, compiled_methods
from monitor.arithmetic.simd.lanes import LANES, Lanes, lanes, select, smaller
from monitor.arithmetic.simd.tables import Table, one_lane
from monitor.signs.search import is_steady

_LEAST_TARGET, _MOST_UNDERFLOW_NOISE = 2.0**-450, 2.0**-200


@compiled_methods
class Curve(NamedTuple):
    """One lane of an expression's polynomials. The methods are those of `signs.search.Curve`."""

    polynomials: Table
    """The main one, then one for each wide input, to be multiplied by [-1, 1]."""
    lane: int
    last: int
    """The polynomials' degree. The table's higher terms are left from other steps, and must not be read."""
    is_band: bool
    """Whether the terms are no Taylor coefficients, so that the polynomials only give a band about the function."""
    steady: int
    """A band's bit for each part of the step on which the function's own slope is not zero."""

    def value(self, skip: int, s: float) -> tuple[float, float]:
        if skip > 0 and self.is_band:
            return -math.inf, math.inf
        polynomials, lane, last = self.polynomials, self.lane, self.last
        total = one_lane(polynomials, (0, last), lane)
        for j in range(len(polynomials)):
            horner = one_lane(polynomials, (j, last), lane)
            for k in range(last - 1, skip - 1, -1):
                horner = plus_product(one_lane(polynomials, (j, k), lane), horner, s)
            total = widened(total, horner.magnitude) if j else horner
        return number(total.low, 0), number(total.high, 0)

    def slope(self, skip: int, a: float, b: float) -> tuple[float, float]:
        return range_between(self, skip, True, a, b)

    def has_own_slope(self, a: float, b: float) -> bool:
        return not self.is_band or is_steady(self.steady, LANES, a, b)


@compiled
def range_between(curve: Curve, skip: int, derivative: bool, a: float, b: float) -> tuple[float, float]:
    """Enclose the curve without its first `skip` terms, or the slope of that, between two fractions of the step.

    It is Horner's rule on t0 + t1 d + t2 d² + t3 d³, where s = middle + d. About the middle, terms no longer cancel.
    """
    polynomials, lane = curve.polynomials, curve.lane
    last, middle = curve.last, (a + b) / 2
    total = zero = _at(one_lane(polynomials, (0, 0), lane), 0.0, 0.0)
    radius = max(middle - a, b - middle) * (1 + 4 * UNIT)
    window, offset = _at(zero, middle, radius), _at(zero, 0.0, radius)
    for j in range(len(polynomials)):
        t0 = t1 = t2 = t3 = zero
        for k in range(last, skip if derivative else skip - 1, -1):
            t3 = plus_product(t2, t3, window)
            t2 = plus_product(t1, t2, middle)
            t1 = plus_product(t0, t1, middle)
            t0 = plus_product(one_lane(polynomials, (j, k), lane) * (k - skip if derivative else 1), t0, middle)
        part = plus_product(t0, plus_product(t1, plus_product(t2, t3, offset), offset), offset)
        total = widened(total, part.magnitude) if j else part
    return number(total.low, 0), number(total.high, 0)


@traced
def least_target(middle: Lanes | float, noise: Lanes | float) -> Lanes:
    """Return a tolerance for a remainder that lies above the noise of an expression that is 0, or has decayed to 0.

    Each operation adds TINY to a radius, and later factors magnify that. The remainder then has as much of it as any
    other term, however short the step, so aiming below it would shrink the steps for ever.
    """
    most = select(abs(lanes(middle)) > 0, lanes(_MOST_UNDERFLOW_NOISE), lanes(math.inf))
    return smaller(lanes(noise) * 64.0, most) + _LEAST_TARGET


@traced
def _at(_example: Ball, mid: Lanes | float, rad: Lanes | float) -> Ball:
    """Return a ball with as many lanes as the example."""
    return Ball(lanes(mid), lanes(rad))
