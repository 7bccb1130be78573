"""The functions that rate laws are made of, to about 90 bits, for models that magnify the rounding of doubles.

All but the square root rest on one exponential in double-doubles.
"""

import math
from fractions import Fraction

from flint import arb

from monitor.arithmetic.balls import Ball, DoubleDouble, constant, exact, inverted, like, only_if, widened
from monitor.arithmetic.elementary import reciprocal
from monitor.arithmetic.exact import fraction_bounds, precision
from monitor.arithmetic.functions import Function
from monitor.arithmetic.simd.bridge import traced
from monitor.arithmetic.simd.compiling import compiled, compiled_only_for
from monitor.arithmetic.simd.lanes import Lanes, lanes, larger, nearest_integer, power_of_two, select, smaller

with precision(256):
    _LOG_2 = fraction_bounds(arb(2).log())[0]
_CONSTANT_ERROR = Fraction(1, 2**250)
_HALVINGS, _DEGREE, _REACH = 5, 12, 2.0**-6
"""The argument of the series is halved so often, the series has this degree, and the argument must be below this."""
_REMAINDER = _REACH ** (_DEGREE + 1) / 8
"""A bound on the rest of the series times 12!, which is below r^13 / 13 / (1 - r)."""
_MOST_DOUBLINGS = 900


@compiled_only_for(DoubleDouble)
def refined(plain: DoubleDouble, function: Function, x: DoubleDouble) -> DoubleDouble:
    """Return an enclosure of the function at x that is no wider than `plain`, and not finite if that is not.

    Any other kind of number gets `plain` back.
    """
    one, guess = like(x, exact(1.0)), plain.head
    if function == Function.SQRT:
        # For any y >= 0, the root is y + (x - y²) / (root + y).
        start = like(x, exact(guess))
        return _narrower(plain, start + like(x, (x - start * guess).ball * reciprocal(plain.ball + exact(guess))))
    is_hyperbolic = function in (Function.SINH, Function.COSH)
    is_sigmoid = function in (Function.LOGISTIC, Function.TANH)
    if not (is_hyperbolic or is_sigmoid or function in (Function.EXP, Function.EXPREL, Function.LOG)):
        return plain
    factor = -2.0 if function == Function.TANH else -1.0 if function == Function.LOGISTIC else 1.0
    y = _exponential(like(x, exact(-guess)) if function == Function.LOG else _times(x, like(x, exact(factor))))
    if function == Function.LOG:
        return _narrower(plain, _logarithm(guess, (_times(x, y) - one).ball))
    if function != Function.EXP:
        divisor = y + one if is_sigmoid else y if is_hyperbolic else x
        inverse = inverted(divisor, reciprocal(divisor.ball))
        if is_hyperbolic:
            y = _times(y + (inverse if function == Function.COSH else -inverse), like(x, exact(0.5)))
        else:
            y = _times(one if function == Function.LOGISTIC else one - y, inverse)
    return _narrower(plain, -y if function == Function.EXPREL else y)


@compiled
def _times(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    """Enclose a product in a compiled function of its own, so that its callers do not each expand it."""
    return a * b


@compiled
def _exponential(x: DoubleDouble) -> DoubleDouble:
    """Enclose exp(x) as 2^n exp(r)^32, where r is small. The result is not finite unless r is."""
    doublings = _doublings(x.head)
    rest = _reduced(x, doublings)
    # Times 12!, the coefficients are whole numbers that doubles hold exactly.
    total, coefficient = like(x, exact(1.0)), 1.0
    for k in range(_DEGREE, 0, -1):
        coefficient *= k
        total = _times(total, rest) + like(x, exact(coefficient))
    total = _times(_with_remainder(total, rest), _inverse_factorial(doublings))
    for _ in range(_HALVINGS):
        total = _times(total, total)
    return _times(total, _power_of_two(doublings))


def _constant(value: Fraction, error: Fraction = Fraction(0)) -> DoubleDouble:
    return DoubleDouble(lanes(float(value)), constant(value - Fraction(float(value)), error))


@traced
def _doublings(x: Lanes) -> Lanes:
    return nearest_integer(smaller(larger(x / float(_LOG_2), -_MOST_DOUBLINGS), _MOST_DOUBLINGS))


@traced
def _reduced(x: DoubleDouble, doublings: Lanes) -> DoubleDouble:
    return (x - _constant(_LOG_2, _CONSTANT_ERROR) * doublings) * lanes(2.0**-_HALVINGS)


@traced
def _with_remainder(total: DoubleDouble, rest: DoubleDouble) -> DoubleDouble:
    return DoubleDouble(total.head, only_if(rest.ball.magnitude < _REACH, widened(total.tail, _REMAINDER)))


@traced
def _inverse_factorial(_example: Lanes) -> DoubleDouble:
    return _constant(Fraction(1, math.factorial(_DEGREE)))


@traced
def _power_of_two(exponent: Lanes) -> DoubleDouble:
    return DoubleDouble(power_of_two(exponent), exact(0))


@traced
def _logarithm(guess: Lanes, excess: Ball) -> DoubleDouble:
    """Enclose guess + log(1 + d). For |d| < 1/2, that logarithm is within d² of d."""
    size = excess.magnitude
    return DoubleDouble(guess, only_if(size < 0.5, widened(excess, size * size)))


@traced
def _narrower(plain: DoubleDouble, fine: DoubleDouble) -> DoubleDouble:
    is_finite = (plain.ball.magnitude < math.inf) & (fine.ball.magnitude < math.inf)
    return select(is_finite & (fine.tail.rad < plain.tail.rad), fine, plain)
