"""The derivatives of (exp(x) - 1) / x and sin(x) / x on balls of doubles, by the recurrences of `functions.py`."""

import math

from monitor.arithmetic.balls import Ball, around_zero, exact, hull, only_if, plus_product, widened
from monitor.arithmetic.elementary import apply_at, reciprocal
from monitor.arithmetic.functions import Function
from monitor.arithmetic.log_gamma import lgamma_derivatives
from monitor.arithmetic.simd.bridge import traced
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import Lanes, select
from monitor.arithmetic.simd.tables import Table

_LEAST_EXTRA, _MOST_EXTRA = 17, 30
"""The downward recurrence starts so far above the wanted orders that its first error dies out.

That recurrence beats the upward one for |x| up to about the order, so a high order needs a longer run-up.
"""


@compiled
def quotient_derivatives(function: Function, x: Ball, first: int, found: Table) -> None:
    """Enclose the derivatives of a function in QUOTIENTS in `found[:, 0]`, from the order `first` on.

    The table's other column is scratch. The results are not finite if x is not, or if exp or sin fails on it.
    """
    if function == Function.LGAMMA:
        lgamma_derivatives(x, first, found)
        return
    for end in range(2):
        _at_point(function, x.high if end else x.low, first, found, end)
    for n in range(len(found)):
        found[n, 0] = _between(found[n, 0], found[n, 1], x, function == Function.SINC)


@compiled
def _at_point(function: Function, x: Lanes, first: int, found: Table, column: int) -> None:
    """Enclose the derivatives at an exact point in one column of `found`, by the tighter of the two recurrences."""
    is_sinc = function == Function.SINC
    even = apply_at(Function.SIN if is_sinc else Function.EXP, x)
    odd = apply_at(Function.COS, x) if is_sinc else even
    falling = around_zero((exact(1.0) if is_sinc else even + exact(1.0)).magnitude)
    top = first + len(found)
    for n in range(top + min(_LEAST_EXTRA + top, _MOST_EXTRA), first, -1):
        # Written in this way, only one operation has to wait for the previous iteration.
        over_n = widened(exact(1.0 / n), 2.0**-53 / n)
        falling = plus_product(_numerator(even, odd, is_sinc, n) * over_n, falling, over_n * -x)
        if n - first <= len(found):
            found[n - first - 1, column] = falling
    rising, inverse = even if is_sinc else even - exact(1.0), reciprocal(exact(x))
    for n in range(top):
        rising = rising * inverse
        if n >= first:
            rising = found[n - first, column] = _tighter(rising, found[n - first, column])
        rising = _numerator(even, odd, is_sinc, n + 1) - rising * (n + 1.0)


@compiled
def _numerator(even: Ball, odd: Ball, is_sinc: bool, n: int) -> Ball:
    """Enclose the n-th derivative of exp(x) - 1 or sin(x), for n > 0, given exp(x) twice, or sin(x) and cos(x)."""
    term = odd if n % 2 else even
    return -term if is_sinc and n % 4 >= 2 else term


@traced
def _tighter(a: Ball, b: Ball) -> Ball:
    return select(a.magnitude < math.inf, select(b.rad < a.rad, b, a), b)


@traced
def _between(low: Ball, high: Ball, x: Ball, sags: Lanes | bool) -> Ball:
    """Enclose a derivative on x, given it at both ends. One of SINC leaves its chord by at most width² / 24."""
    width = x.high - x.low
    return only_if(low.magnitude + x.magnitude < math.inf, widened(hull(low, high), width * width * sags * 0.05))
