"""Signs of numbers and of polynomials, with ties.

The reference is right to about 60 digits, and a case's numbers have about 17. So a difference that vanishes to 56
digits is a tie by construction. Between that and a clear difference lies a wide band, in which it abstains.
"""

import decimal
from decimal import Decimal
from itertools import pairwise

from tests.monitor.generated.series import ZERO, horner, root

DIGITS = decimal.Context(prec=76, traps=[decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow])
_TIE, _CLEAR = Decimal("1e-56"), Decimal("1e-36")
HIGHEST_CONTACT = 12
"""Later terms are small by nature, or mostly magnified rounding."""
SIGNS = {"<": {-1}, "<=": {-1, 0}, ">": {1}, ">=": {0, 1}}


class Unsure(Exception):
    """The reference abstains from here on, for this reason."""


def sign_of(number):
    if _TIE <= abs(number) < _CLEAR:
        raise Unsure("near-tie")
    return _rounded_sign(number)


def _rounded_sign(number):
    return (number >= _TIE) - (number <= -_TIE)


def leading_sign(terms):
    return next(filter(None, map(sign_of, terms[:HIGHEST_CONTACT])), 0)


def turning_points(terms, length):
    """(time, value) at 0, at `length`, and wherever the slope vanishes in between."""
    slope = [k * term for k, term in enumerate(terms)][1:]
    inner = []
    if _may_vanish(slope, length):
        for (a, first), (b, last) in pairwise(turning_points(slope, length)):
            if _rounded_sign(first) * _rounded_sign(last) < 0:
                inner.append(root(slope, a, b, last > 0))
            elif _rounded_sign(first) and not _rounded_sign(last) and b < length:
                inner.append(b)
    return [(ZERO, terms[0]), *((s, horner(terms, s)) for s in (*inner, length))]


def _may_vanish(terms, length):
    """After 0, that is."""
    for k, term in enumerate(terms):
        if sign := _rounded_sign(term):
            against = [min(ZERO, later) if sign > 0 else max(ZERO, later) for later in terms[k + 1 :]]
            return sign * _rounded_sign(horner([term, *against], length)) <= 0
    return False


def sign_runs(terms, points, level=ZERO):
    """For a polynomial less `level`, given its turning points: (end, sign before it, sign at it) of each run."""
    signs = [sign_of(value - level) for _, value in points]
    for ((a, _), (b, _)), (first, last) in zip(pairwise(points), pairwise(signs), strict=True):
        if first * last < 0:
            yield root([terms[0] - level, *terms[1:]], a, b, last > 0), first, 0
        # A value that has only just left a tie is too small to tell from one.
        if first == last == 0 and leading_sign([terms[0] - level, *terms[1:]]):
            raise Unsure("near-tie")
        yield b, last or first, last


def first_zero(terms, length):
    """Where a polynomial next crosses or touches 0, or `length`."""
    if sign_of(terms[0]) and not _may_vanish(terms, length):
        return length
    for end, before, at in sign_runs(terms, turning_points(terms, length)):
        if before and not leading_sign(terms):
            raise Unsure("near-tie")
        if before and not at:
            return end
    return length
