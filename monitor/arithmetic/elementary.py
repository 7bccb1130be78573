"""Elementary functions on balls, by argument reduction and series with a bounded remainder. No libm."""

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
    """Encloses the function's values on the ball. Not finite if it may be undefined anywhere on it."""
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
        # All the others are monotone, cosh in |x|.
        argument = _absolute(x) if function == Function.COSH else x
        y = _hull(_at_point(function, _lowest(argument, function == Function.COSH)), _at_point(function, argument.high))
    return _defined_like(y, x)


@compiled
def _at_point(function: Function, x: Lanes) -> Ball:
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
    grown = _exponential(_saturated(x, 40.0) if function == Function.TANH else x)
    if function == Function.EXP:
        return grown
    shrunk = reciprocal(grown)
    if function == Function.TANH:
        return widened((grown - shrunk) * reciprocal(grown + shrunk), _TANH_SATURATION)
    return (grown + shrunk if function == Function.COSH else grown - shrunk) * 0.5


@compiled
def _by_logarithm(function: Function, x: Lanes) -> Ball:
    if function == Function.LOG:
        return _logarithm(x)
    if function == Function.CBRT:
        return _odd(x, _cube_root(x, _exponential(_logarithm(_clear_of_zero(x)).mid / 3.0).mid))
    hypotenuse = _root(plus_product(exact(1.0), exact(x), x)) + exact(abs(x))
    return _near_zero(x, _odd(x, _hull(_logarithm(hypotenuse.low), _logarithm(hypotenuse.high))))


@compiled
def _erf(x: Lanes) -> Ball:
    """2 x exp(-x²) / sqrt(pi) times the sum of (2 x²)^n / (3 · 5 · ... · (2n + 1)).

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
    return _exp(x)


@compiled
def _logarithm(x: Lanes) -> Ball:
    return _log(x)


_ERF_LIMIT, _ERF_TERMS, _ERF_SATURATION = 6.0, 110, 2.2e-17
"""1 - erf(6) is less than the last."""
_TANH_SATURATION = 1e-34
"""1 - tanh(40) is less."""
_absolute, _hull = traced(absolute), traced(hull)


@traced
def _saturated(x: Lanes, limit: Lanes | float) -> Lanes:
    return smaller(larger(x, -lanes(limit)), limit)


@traced
def _past_limit(x: Lanes, erf: Ball) -> Ball:
    return select(abs(x) > _ERF_LIMIT, widened(erf, _ERF_SATURATION), erf)


@traced
def _erf_slope() -> Ball:
    return constant(_ERF_SLOPE, _CONSTANT_ERROR)


@traced
def _odd(x: Lanes, at_size: Ball) -> Ball:
    return select(x < 0, -at_size, at_size)


@traced
def _near_zero(x: Lanes, asinh: Ball) -> Ball:
    """There the logarithm would lose the relative accuracy. asinh(x) is within |x|³ / 6 of x."""
    return select(abs(x) < 2.0**-18, widened(exact(x), abs(x) * x * x), asinh)


@traced
def _clear_of_zero(x: Lanes) -> Lanes:
    return larger(abs(x), 1e-135)


@traced
def _cube_root(x: Lanes, guess: Lanes) -> Ball:
    """Of |x|. From y³ - g³ = (y - g)(y² + yg + g²), any positive guess g is within |y³ - g³| / g² of the root y."""
    square = exact(guess) * guess
    return only_if(guess > 0, widened(exact(guess), ((exact(abs(x)) - square * guess) * reciprocal(square)).magnitude))


@traced
def _lowest(x: Ball, nonnegative: Lanes | bool) -> Lanes:
    return select(lanes(nonnegative) > 0, larger(x.low, 0), x.low)


@traced
def _defined_like(y: Ball, x: Ball) -> Ball:
    return only_if(x.magnitude < math.inf, y)


@traced
def _ramp(x: Lanes) -> Ball:
    return exact(larger(x, 0))


@traced
def _cap(x: Ball) -> Ball:
    """Far enough above TINY that the ball's lower end is positive."""
    return exact(larger(x.high, 16 * TINY))


@traced
def _sign(x: Ball) -> Ball:
    return only_if(abs(x.mid) > x.rad, exact(select(x.mid > 0, lanes(1), lanes(-1))))


@traced
def _right_angle() -> Ball:
    return constant(_HALF_PI, _CONSTANT_ERROR)


def _rounded(result: Lanes) -> Ball:
    """The ball of one correctly rounded operation on exact numbers."""
    return Ball(result, above(abs(result) * UNIT))


@traced
def reciprocal(x: Ball) -> Ball:
    low, high = x.low, x.high
    return only_if((low > 0) | (high < 0), hull(_rounded(lanes(1) / low), _rounded(lanes(1) / high)))


@traced
def _root(x: Ball) -> Ball:
    """An exact point is its own end, so the root of zero is defined. A negative end gives nan."""
    point = x.rad <= 0
    return hull(_rounded(sqrt(select(point, x.mid, x.low))), _rounded(sqrt(select(point, x.mid, x.high))))


def _series(coefficients: Sequence[Fraction], x: Ball, limit: Fraction) -> Ball:
    """A power series on |x| <= limit <= 1/2, whose coefficients never grow in size.

    The last coefficient is the first one left out, c_n. The rest of the series is x^n times at most 2 |c_n|.
    """
    total = constant(Fraction(0), 2 * abs(coefficients[-1]))
    for coefficient in reversed(coefficients[:-1]):
        total = constant(coefficient).plus_product(total, x)
    return only_if(x.magnitude < float(limit), total)


def _less_multiple(x: Ball, count: Lanes, period: Fraction) -> Ball:
    """x - count * period, with the period in two doubles so that cancellation loses nothing."""
    head = float(period)
    return x.plus_product(exact(-count), lanes(head)).plus_product(
        constant(period - Fraction(head), _CONSTANT_ERROR), -count
    )


@traced
def _exp(x: Lanes) -> Ball:
    # Below -600 the result is within TINY of the value there.
    clamped = larger(x, -600)
    doublings = nearest_integer(clamped / float(_LOG_2))
    rest = _less_multiple(exact(clamped), doublings, _LOG_2)
    series = _series([Fraction(1, math.factorial(k)) for k in range(15)], rest, Fraction(1, 2))
    return only_if(x < 700, widened(series * power_of_two(doublings), lanes(TINY)))


@traced
def _log(x: Lanes) -> Ball:
    """log(m) = 2 atanh((m - 1) / (m + 1)), for x = m * 2^e with m near 1. The scaling is exact."""
    exponent = binary_exponent(x * math.sqrt(2))
    m = exact(x * power_of_two(-exponent))
    z = (m - exact(1)) * reciprocal(m + exact(1))
    series = _series([Fraction(2, 2 * k + 1) for k in range(12)], z * z, Fraction(1, 2))
    return only_if((x > 1e-300) & (x < 1e300), _less_multiple(series * z, -exponent, _LOG_2))


@compiled
def _atan(x: Ball) -> Ball:
    for _ in range(3):
        x = _half_angle(x)
    return _small_atan(x) * 8.0


@traced
def _half_angle(tangent: Ball) -> Ball:
    return tangent * reciprocal(exact(1) + _root(exact(1).plus_product(tangent, tangent)))


@traced
def _small_atan(x: Ball) -> Ball:
    return _series([Fraction((-1) ** k, 2 * k + 1) for k in range(13)], x * x, Fraction(1, 2)) * x


@compiled
def _sine(x: Ball, cosine: bool) -> Ball:
    return _shifted_sine(x, cosine)


@traced
def _shifted_sine(x: Ball, quarter_turns: Lanes | bool) -> Ball:
    """sin(x + quarter_turns * pi / 2)."""
    count = nearest_integer(x.mid / float(_HALF_PI))
    rest = _less_multiple(exact(x.mid), count, _HALF_PI)
    # Series in rest² / 2, which is below 1/2.
    z = rest * rest * lanes(0.5)
    sin, cos = (
        _series([Fraction((-2) ** k, math.factorial(2 * k + odd)) for k in range(11)], z, Fraction(1, 2))
        for odd in (1, 0)
    )
    sin = sin * rest
    # Exact, as the counts are whole numbers below 2^50: the quadrant is one of -2, -1, 0, 1, 2.
    turns = count + quarter_turns
    quadrant = fma(nearest_integer(turns * 0.25), -4, turns)
    odd = (abs(quadrant) > 0.5) & (abs(quadrant) < 1.5)
    value, slope = select(odd, cos, sin), select(odd, sin, cos)
    value = select((quadrant < -0.5) | (quadrant > 1.5), -value, value)
    # |sin(m + d) - sin(m)| <= |d| (|cos m| + |d| / 2), and no sine leaves [-1, 1].
    value = widened(value, x.rad * fma(x.rad, 0.5, slope.magnitude))
    clipped = hull(exact(larger(value.low, -1)), exact(smaller(value.high, 1)))
    return only_if(abs(count) < 2.0**50, select(x.rad > 2.0**-20, clipped, value))
