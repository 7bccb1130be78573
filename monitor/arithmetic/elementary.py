"""Elementary functions on balls of doubles, by argument reduction and series with a bounded remainder.

The C library's functions are not used, since their errors have no proved bound.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

from flint import arb

from monitor.arithmetic.balls import (
    TINY,
    UNIT,
    Ball,
    above,
    absolute,
    constant,
    exact,
    hull,
    only_if,
    plus_product,
    widened,
)
from monitor.arithmetic.exact import fraction_bounds, precision
from monitor.arithmetic.functions import Function
from monitor.arithmetic.simd.bridge import traced
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import (
    Lanes,
    binary_exponent,
    fma,
    lanes,
    larger,
    nearest_integer,
    power_of_two,
    select,
    smaller,
    sqrt,
)

with precision(256):
    _LOG_2, _HALF_PI, _ERF_SLOPE = (fraction_bounds(x)[0] for x in (arb(2).log(), arb.pi() / 2, 2 / arb.pi().sqrt()))
_CONSTANT_ERROR = Fraction(1, 2**250)


@compiled
def apply(function: Function, x: Ball) -> Ball:
    """Enclose the function's values on the ball. The result is not finite if it may be undefined anywhere on it.

    It may also fail to be finite for extreme arguments, as exp does from 700 on. `quotients.py` has those in QUOTIENTS.
    """
    if function in (Function.SIN, Function.COS):
        y = _sine(x, function == Function.COS)
    elif function == Function.TAN:
        y = _sine(x, False) * reciprocal(_sine(x, True))
    elif function == Function.RECIPROCAL:
        y = reciprocal(x)
    elif function == Function.ABS:
        y = _absolute(x)
    elif function == Function.SIGN:
        y = _sign(x)
    elif function == Function.CAP:
        y = _cap(x)
    else:
        # All the others are monotone, the even ones in |x|.
        is_even = function in (Function.COSH, Function.SECH_SQUARED)
        argument = _absolute(x) if is_even else x
        y = _hull(_at_point(function, _lowest(argument, is_even)), _at_point(function, argument.high))
    return _defined_like(y, x)


@compiled
def apply_at(function: Function, x: Lanes) -> Ball:
    """Enclose the function's value at an exact point. For exp and log, that spares the second end of a ball."""
    if function in (Function.EXP, Function.LOG):
        return _defined_like(_at_point(function, x), exact(x))
    return apply(function, exact(x))


@compiled
def _at_point(function: Function, x: Lanes) -> Ball:
    """Enclose the value of a function that is monotone in x or in |x|, at an exact point."""
    if function in (Function.LOG, Function.ASINH, Function.CBRT):
        return _by_logarithm(function, x)
    if function == Function.ERF:
        return _erf(x)
    if function == Function.SQRT:
        return _root(exact(x))
    if function in (Function.NORM, Function.RAMP):
        ramp = _ramp(x)
        return ramp if function == Function.RAMP else _root(ramp)
    one = exact(1.0)
    if function in (Function.ATAN, Function.ASIN, Function.ACOS):
        if function == Function.ATAN:
            return _atan(exact(x))
        half_tangent = reciprocal(one + _root((one - exact(x)) * (one + exact(x)))) * x
        angle = _atan(half_tangent) * 2.0
        return angle if function == Function.ASIN else _right_angle() - angle
    if function in (Function.LOGISTIC, Function.SECH_SQUARED):
        small = _exponential(_falling(x, 1.0 if function == Function.LOGISTIC else 2.0))
        large = reciprocal(one + small)
        return _by_side(x, small * large, large) if function == Function.LOGISTIC else small * large * large * 4.0
    grown = _exponential(_saturated(x, 40.0) if function == Function.TANH else x)
    if function == Function.EXP:
        return grown
    shrunk = reciprocal(grown)
    if function == Function.TANH:
        return widened((grown - shrunk) * reciprocal(grown + shrunk), _TANH_SATURATION)
    return (grown + shrunk if function == Function.COSH else grown - shrunk) * 0.5


@compiled
def _by_logarithm(function: Function, x: Lanes) -> Ball:
    """Enclose log, cbrt or asinh at an exact point."""
    if function == Function.LOG:
        return _logarithm(x)
    if function == Function.CBRT:
        return _odd(x, _cube_root(x, _exponential(_logarithm(_clear_of_zero(x)).mid / 3.0).mid))
    hypotenuse = _root(plus_product(exact(1.0), exact(x), x)) + exact(abs(x))
    return _near_zero(x, _odd(x, _hull(_logarithm(hypotenuse.low), _logarithm(hypotenuse.high))))


@compiled
def _erf(x: Lanes) -> Ball:
    """Enclose erf(x), which is 2 x exp(-x²) / sqrt(pi) times the sum of (2 x²)^n / (3 · 5 · ... · (2n + 1)).

    Past the last term, each is less than half the one before. So the rest is at most that term once more.
    """
    clamped = _saturated(x, _ERF_LIMIT)
    square, total = exact(clamped) * clamped, widened(exact(1.5), 0.5)
    for n in range(_ERF_TERMS, 0, -1):
        total = plus_product(exact(1.0), total, square * reciprocal(exact(n + 0.5)))
    bell = _hull(_exponential(-square.low), _exponential(-square.high))
    return _past_limit(x, total * bell * _erf_slope() * clamped)


@compiled
def _exponential(x: Lanes) -> Ball:
    """Enclose exp(x) in a compiled function of its own, so that its callers do not each expand `_exp`."""
    return _exp(x)


@compiled
def _logarithm(x: Lanes) -> Ball:
    """Enclose log(x) in a compiled function of its own, so that its callers do not each expand `_log`."""
    return _log(x)


_ERF_LIMIT, _ERF_TERMS, _ERF_SATURATION = 6.0, 110, 2.2e-17
"""The largest argument of erf's series, its number of terms, and an upper bound on 1 - erf(6)."""
_TANH_SATURATION = 1e-34
"""An upper bound on 1 - tanh(40)."""
_absolute, _hull = traced(absolute), traced(hull)


@traced
def _saturated(x: Lanes, limit: Lanes | float) -> Lanes:
    """Clamp x to [-limit, limit]."""
    return smaller(larger(x, -lanes(limit)), limit)


@traced
def _falling(x: Lanes, factor: Lanes | float) -> Lanes:
    """Return -factor |x|, which is exact for the factors 1 and 2."""
    return -abs(x) * factor


@traced
def _by_side(x: Lanes, left: Ball, right: Ball) -> Ball:
    return select(x < 0, left, right)


@traced
def _past_limit(x: Lanes, erf: Ball) -> Ball:
    """Widen an enclosure of erf at the clamped argument, so that it holds erf(x)."""
    return select(abs(x) > _ERF_LIMIT, widened(erf, _ERF_SATURATION), erf)


@traced
def _erf_slope() -> Ball:
    """Enclose 2 / sqrt(pi)."""
    return constant(_ERF_SLOPE, _CONSTANT_ERROR)


@traced
def _odd(x: Lanes, at_size: Ball) -> Ball:
    """Enclose an odd function at x, given an enclosure of it at |x|."""
    return select(x < 0, -at_size, at_size)


@traced
def _near_zero(x: Lanes, asinh: Ball) -> Ball:
    """Replace asinh's enclosure near 0, where the logarithm loses relative accuracy. It is within |x|³ / 6 of x."""
    return select(abs(x) < 2.0**-18, widened(exact(x), abs(x) * x * x), asinh)


@traced
def _clear_of_zero(x: Lanes) -> Lanes:
    return larger(abs(x), 1e-135)


@traced
def _cube_root(x: Lanes, guess: Lanes) -> Ball:
    """Enclose the cube root y of |x|. The result is not finite unless the guess is positive.

    From y³ - g³ = (y - g)(y² + yg + g²), any positive guess g is within |y³ - g³| / g² of y.
    """
    square = exact(guess) * guess
    return only_if(guess > 0, widened(exact(guess), ((exact(abs(x)) - square * guess) * reciprocal(square)).magnitude))


@traced
def _lowest(x: Ball, nonnegative: Lanes | bool) -> Lanes:
    """Return a lower bound on the ball, raised to 0 if its number is known not to be negative."""
    return select(lanes(nonnegative) > 0, larger(x.low, 0), x.low)


@traced
def _defined_like(y: Ball, x: Ball) -> Ball:
    """Return y where x is finite, and a ball that is not finite elsewhere."""
    return only_if(x.magnitude < math.inf, y)


@traced
def _ramp(x: Lanes) -> Ball:
    return exact(larger(x, 0))


@traced
def _cap(x: Ball) -> Ball:
    """Return an exact upper bound on the ball, far enough above TINY that its own lower end is positive."""
    return exact(larger(x.high, 16 * TINY))


@traced
def _sign(x: Ball) -> Ball:
    """Return the sign of the ball. The result is not finite if the ball holds 0."""
    return only_if(abs(x.mid) > x.rad, exact(select(x.mid > 0, lanes(1), lanes(-1))))


@traced
def _right_angle() -> Ball:
    return constant(_HALF_PI, _CONSTANT_ERROR)


def _rounded(result: Lanes) -> Ball:
    """Enclose the exact result of one correctly rounded operation on exact numbers."""
    return Ball(result, above(abs(result) * UNIT))


@traced
def reciprocal(x: Ball) -> Ball:
    """Enclose 1/x. The result is not finite if the ball may hold 0."""
    low, high = x.low, x.high
    return only_if((low > 0) | (high < 0), hull(_rounded(lanes(1) / low), _rounded(lanes(1) / high)))


@traced
def _root(x: Ball) -> Ball:
    """Enclose the square root. A negative end gives nan, but an exact point is its own end, so the root of 0 exists."""
    point = x.rad <= 0
    return hull(_rounded(sqrt(select(point, x.mid, x.low))), _rounded(sqrt(select(point, x.mid, x.high))))


def _series(coefficients: Sequence[Fraction], x: Ball, limit: Fraction) -> Ball:
    """Enclose a power series whose coefficients never grow in size. It is not finite unless |x| < limit <= 1/2.

    The last coefficient is the first one left out, c_n. The rest of the series is x^n times at most 2 |c_n|.
    """
    total = constant(Fraction(0), 2 * abs(coefficients[-1]))
    for coefficient in reversed(coefficients[:-1]):
        total = constant(coefficient).plus_product(total, x)
    return only_if(x.magnitude < float(limit), total)


def _less_multiple(x: Ball, count: Lanes, period: Fraction) -> Ball:
    """Enclose x - count * period, with the period in two doubles so that cancellation loses nothing."""
    head = float(period)
    return x.plus_product(exact(-count), lanes(head)).plus_product(
        constant(period - Fraction(head), _CONSTANT_ERROR), -count
    )


@traced
def _exp(x: Lanes) -> Ball:
    """Enclose exp(x). The result is not finite from 700 on."""
    # Below -600 the result is within TINY of the value there.
    clamped = larger(x, -600)
    doublings = nearest_integer(clamped / float(_LOG_2))
    rest = _less_multiple(exact(clamped), doublings, _LOG_2)
    series = _series([Fraction(1, math.factorial(k)) for k in range(15)], rest, Fraction(1, 2))
    return only_if(x < 700, widened(series * power_of_two(doublings), lanes(TINY)))


@traced
def _log(x: Lanes) -> Ball:
    """Enclose log(x). The result is not finite unless x lies between 1e-300 and 1e300.

    The argument is scaled exactly to x = m * 2^e with m near 1, and log(m) = 2 atanh((m - 1) / (m + 1)).
    """
    exponent = binary_exponent(x * math.sqrt(2))
    m = exact(x * power_of_two(-exponent))
    z = (m - exact(1)) * reciprocal(m + exact(1))
    series = _series([Fraction(2, 2 * k + 1) for k in range(12)], z * z, Fraction(1, 2))
    return only_if((x > 1e-300) & (x < 1e300), _less_multiple(series * z, -exponent, _LOG_2))


@compiled
def _atan(x: Ball) -> Ball:
    """Enclose atan(x), by halving the angle three times."""
    for _ in range(3):
        x = _half_angle(x)
    return _small_atan(x) * 8.0


@traced
def _half_angle(tangent: Ball) -> Ball:
    """Enclose the tangent of half the angle, given that of the angle."""
    return tangent * reciprocal(exact(1) + _root(exact(1).plus_product(tangent, tangent)))


@traced
def _small_atan(x: Ball) -> Ball:
    return _series([Fraction((-1) ** k, 2 * k + 1) for k in range(13)], x * x, Fraction(1, 2)) * x


@compiled
def _sine(x: Ball, cosine: bool) -> Ball:
    """Enclose sin(x), or cos(x) if `cosine` is true."""
    return _shifted_sine(x, cosine)


@traced
def _shifted_sine(x: Ball, quarter_turns: Lanes | bool) -> Ball:
    """Enclose sin(x + quarter_turns * pi / 2). The result is not finite from 2^50 quarter turns on."""
    count = nearest_integer(x.mid / float(_HALF_PI))
    rest = _less_multiple(exact(x.mid), count, _HALF_PI)
    # Both series are in rest² / 2, which is below 1/2.
    z = rest * rest * lanes(0.5)
    sin, cos = (
        _series([Fraction((-2) ** k, math.factorial(2 * k + odd)) for k in range(11)], z, Fraction(1, 2))
        for odd in (1, 0)
    )
    sin = sin * rest
    # This is exact, as the counts are whole numbers below 2^50: the quadrant is one of -2, -1, 0, 1, 2.
    turns = count + quarter_turns
    quadrant = fma(nearest_integer(turns * 0.25), -4, turns)
    odd = (abs(quadrant) > 0.5) & (abs(quadrant) < 1.5)
    value, slope = select(odd, cos, sin), select(odd, sin, cos)
    value = select((quadrant < -0.5) | (quadrant > 1.5), -value, value)
    # |sin(m + d) - sin(m)| <= |d| (|cos m| + |d| / 2), and no sine leaves [-1, 1].
    value = widened(value, x.rad * fma(x.rad, 0.5, slope.magnitude))
    clipped = hull(exact(larger(value.low, -1)), exact(smaller(value.high, 1)))
    return only_if(abs(count) < 2.0**50, select(x.rad > 2.0**-20, clipped, value))
