"""The functions of one argument, and their enclosures in Arb.

A new function needs its facts here, its enclosure in `elementary.py`, and its derivative in the graph.
"""

import math
from collections.abc import Callable
from enum import IntEnum, auto
from typing import NamedTuple

from flint import arb

NAN = arb.nan()
_ZERO = arb(0)


class Function(IntEnum):
    SIN = auto()
    COS = auto()
    TAN = auto()
    ASIN = auto()
    ACOS = auto()
    ATAN = auto()
    SINH = auto()
    COSH = auto()
    TANH = auto()
    EXP = auto()
    LOG = auto()
    SQRT = auto()
    ABS = auto()
    RECIPROCAL = auto()
    NORM = auto()
    """The square root of a term that cannot be negative, though its enclosure may reach below zero."""
    RAMP = auto()
    """max(x, 0)."""
    SIGN = auto()
    """Undefined at zero, which makes the derivatives of ABS and RAMP undefined at their kinks."""


class Facts(NamedTuple):
    at: Callable[[arb], arb]
    direction: int = 0
    """1 if the function never falls, -1 if it never rises, else 0."""
    image: tuple[float, float] = (-math.inf, math.inf)
    domain: tuple[float, float] = (-math.inf, math.inf)


def _ramp(point: arb) -> arb:
    return point.max(_ZERO)


def _sign(ball: arb) -> arb:
    return arb(1) if ball > 0 else arb(-1) if ball < 0 else NAN


FACTS = {
    Function.SIN: Facts(arb.sin, image=(-1, 1)),
    Function.COS: Facts(arb.cos, image=(-1, 1)),
    Function.TAN: Facts(arb.tan),
    Function.ASIN: Facts(arb.asin, 1, domain=(-1, 1)),
    Function.ACOS: Facts(arb.acos, -1, image=(0, math.inf), domain=(-1, 1)),
    Function.ATAN: Facts(arb.atan, 1),
    Function.SINH: Facts(arb.sinh, 1),
    Function.COSH: Facts(arb.cosh, image=(1, math.inf)),
    Function.TANH: Facts(arb.tanh, 1, image=(-1, 1)),
    Function.EXP: Facts(arb.exp, 1, image=(0, math.inf)),
    Function.LOG: Facts(arb.log, 1, domain=(0, math.inf)),
    Function.SQRT: Facts(arb.sqrt, 1, image=(0, math.inf), domain=(0, math.inf)),
    Function.ABS: Facts(abs, image=(0, math.inf)),
    Function.RECIPROCAL: Facts(lambda point: 1 / point),
    Function.NORM: Facts(lambda point: _ramp(point).sqrt(), 1, image=(0, math.inf)),
    Function.RAMP: Facts(_ramp, 1, image=(0, math.inf)),
    Function.SIGN: Facts(_sign, image=(-1, 1)),
}


def is_total(function: Function) -> bool:
    """Whether the function is defined on all reals."""
    has_poles = function in (Function.TAN, Function.RECIPROCAL, Function.SIGN)
    return not has_poles and FACTS[function].domain == (-math.inf, math.inf)


def apply(function: Function, x: arb) -> arb:
    """Encloses the function's values on the ball. Not finite if it may be undefined anywhere on it.

    Arb is loose on wide balls, so monotone stretches are evaluated at their ends.
    """
    if not x.is_finite():
        return NAN
    at, direction, _, _ = FACTS[function]
    if direction or (function is Function.RECIPROCAL and (x > 0 or x < 0)):
        return at(x.lower()).union(at(x.upper()))
    if function in (Function.ABS, Function.COSH):
        return at(x.abs_lower()).union(at(x.abs_upper()))
    return at(x)


def square(x: arb) -> arb:
    """Encloses x² without the negative part that x * x has on a wide ball."""
    if not x.is_finite():
        return NAN
    least, most = x.abs_lower(), x.abs_upper()
    return (least * least).union(most * most)


def is_outside_domain(function: Function, x: arb) -> bool:
    """Whether the function is proved undefined on the whole ball."""
    if function in (Function.RECIPROCAL, Function.LOG) and x.is_zero():
        return True
    low, high = FACTS[function].domain
    return x < low or x > high
