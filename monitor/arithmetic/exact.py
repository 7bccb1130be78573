"""Outward conversions between rationals, doubles and Arb's balls, and the use of Arb's precision."""

import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction

import numpy as np
from flint import arb, ctx, fmpq
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bounds = tuple[Fraction, Fraction]
"""A lower and an upper rational bound on a number. They are equal if the number is rational."""

_PRECISION_LOCK = threading.RLock()
_EXPONENT_LIMIT = 8192


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Return a context manager in which python-flint's balls are computed with this many bits.

    The precision is one setting for the whole process. So the context holds a lock, and other threads that enter it
    wait. It may be nested, and it restores the earlier precision on exit.
    """
    with _PRECISION_LOCK, ctx.workprec(bits):
        yield


def float_below(value: Fraction) -> float:
    """Return the largest double that is not above `value`. It is -inf if `value` is below all finite doubles."""
    try:
        numerator, denominator = (value if isinstance(value, Fraction) else Fraction(value)).as_integer_ratio()
        nearest = numerator / denominator
    except OverflowError:
        return sys.float_info.max if value > 0 else -math.inf
    # Whole numbers compare several times as fast as fractions.
    above, below = nearest.as_integer_ratio()
    return nearest if above * denominator <= numerator * below else math.nextafter(nearest, -math.inf)


def float_above(value: Fraction) -> float:
    """Return the smallest double that is not below `value`. It is inf if `value` is above all finite doubles."""
    return 0.0 - float_below(-value)


def rational(value: Fraction | float) -> fmpq:
    """Return the number as Flint's rational, exactly. Raise OverflowError or ValueError if it is not finite."""
    return fmpq(*value.as_integer_ratio())


def as_fraction(value: fmpq) -> Fraction:
    """Return Flint's rational as Python's, exactly."""
    return Fraction(int(value.numerator), int(value.denominator))


def fraction_bounds(ball: arb) -> Bounds:
    """Return a lower and an upper bound on one of python-flint's balls, as fractions.

    The ends are rounded outward at the current `precision`. The ball must be finite, and of a size whose digits fit in
    memory.
    """
    return _fraction_below(ball.lower()), -_fraction_below((-ball).lower())


def _fraction_below(point: arb) -> Fraction:
    mantissa, exponent = map(int, point.man_exp())
    # A number like exp(-1e18) would not fit in memory as a fraction.
    dropped_bits = max(0, -_EXPONENT_LIMIT - exponent)
    return (mantissa >> dropped_bits) * Fraction(2) ** (exponent + dropped_bits)


def float_bounds(ball: arb) -> tuple[float, float]:
    """Return a lower and an upper bound on a ball, as doubles. They are infinite if the ball is not finite."""
    if not ball.is_finite():
        return -math.inf, math.inf
    if ball.is_zero():
        return 0.0, 0.0
    return math.nextafter(float(ball.lower()), -math.inf), math.nextafter(float(ball.upper()), math.inf)
