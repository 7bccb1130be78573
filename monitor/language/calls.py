"""The built-in functions of expressions, each made of the graph's primitives."""

import math
import sys
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

from monitor.arithmetic.functions import Function
from monitor.logic.labels import NEGATIVE, POSITIVE, ZERO
from monitor.tape.graph import Graph
from monitor.tape.knots import FLOOR

_UNLIMITED = sys.maxsize
_PRIMITIVE = "sin cos tan asin acos atan sinh cosh tanh asinh exp exprel log sqrt cbrt erf abs"
_MAX_EXACT_GAMMA = 170
YIELDING = ("gamma", "lgamma")
"""The functions whose names a table may take, as it could before they existed."""


class Call(NamedTuple):
    """A function that an expression may call: how many arguments it takes, and how to build its node."""

    min_arguments: int
    max_arguments: int
    build: Callable[..., int]
    """Takes the graph and the arguments' nodes, and returns the node of the result."""
    conditions: Callable[[int], range] = lambda _count: range(0)
    """Takes the number of arguments, and returns the positions of those that are conditions."""

    def arity_error(self, name: str, count: int) -> str | None:
        """Return the message for a wrong number of arguments, or None if the number is right."""
        if self.build is _piecewise and (count < self.min_arguments or count % 2 == 0):
            return "piecewise takes pairs of a value and its condition, and then the value for all other cases"
        if self.min_arguments <= count <= self.max_arguments:
            return None
        if self.max_arguments == _UNLIMITED:
            return f"{name} takes two or more arguments"
        hint = "; write a decimal point, not a decimal comma" if count > self.max_arguments else ""
        return f"{name} takes {self.max_arguments} argument{'s' * (self.max_arguments > 1)}, not {count}{hint}"


def _primitive(function: Function) -> Call:
    """Return the call of a function that the graph has as a primitive."""
    return Call(1, 1, lambda graph, x: graph.apply(function, x))


def _logarithm(base: int) -> Call:
    """Return the call of the logarithm to this base."""

    def build(graph: Graph, x: int) -> int:
        # An exact power gives an exact result, so that floor(log10(1000)) is known.
        if (value := graph.exact(x)) is not None and value > 0:
            power = round(math.log(value.numerator, base) - math.log(value.denominator, base))
            if Fraction(base) ** power == value:
                return graph.number(power)
        return graph.divide(graph.apply(Function.LOG, x), graph.apply(Function.LOG, graph.number(base)))

    return Call(1, 1, build)


def _log1p(graph: Graph, x: int) -> int:
    return graph.apply(Function.LOG, graph.add(graph.one, x))


def _expm1(graph: Graph, x: int) -> int:
    return graph.subtract(graph.apply(Function.EXP, x), graph.one)


def _lgamma(graph: Graph, x: int) -> int:
    return graph.zero if graph.exact(x) in (1, 2) else graph.apply(Function.LGAMMA, x)


def _gamma(graph: Graph, x: int) -> int:
    """Build the gamma function of a positive number. That of a whole constant is exact."""
    if (value := graph.exact(x)) is not None and value.denominator == 1 and 0 < value <= _MAX_EXACT_GAMMA:
        return graph.number(math.factorial(int(value) - 1))
    return graph.apply(Function.EXP, graph.apply(Function.LGAMMA, x))


def _acosh(graph: Graph, x: int) -> int:
    below, above = (graph.apply(Function.SQRT, shift(x, graph.one)) for shift in (graph.subtract, graph.add))
    return graph.apply(Function.LOG, graph.add(x, graph.multiply(below, above)))


def _atanh(graph: Graph, x: int) -> int:
    return graph.divide(graph.subtract(_log1p(graph, x), _log1p(graph, graph.negate(x))), graph.number(2))


def _atan2(graph: Graph, y: int, x: int) -> int:
    """Build atan2 from half angles, so that each branch is smooth well past the line x = 0 that parts them."""
    radius = graph.apply(Function.SQRT, graph.add(graph.multiply(x, x), graph.multiply(y, y)))
    right, left = (
        graph.multiply(graph.number(2), graph.apply(Function.ATAN, graph.divide(y, side(radius, x))))
        for side in (graph.add, graph.subtract)
    )
    turn = graph.select(graph.holds(y, ZERO | POSITIVE), graph.pi, graph.negate(graph.pi))
    return graph.select(graph.holds(x, ZERO | POSITIVE), right, graph.subtract(turn, left))


def _step(graph: Graph, x: int) -> int:
    """Build Heaviside's step, which is 1 at 0."""
    return graph.select(graph.holds(x, ZERO | POSITIVE), graph.one, graph.zero)


def _sign(graph: Graph, x: int) -> int:
    otherwise = graph.select(graph.holds(x, NEGATIVE), graph.number(-1), graph.zero)
    return graph.select(graph.holds(x, POSITIVE), graph.one, otherwise)


def _mod(graph: Graph, a: int, b: int) -> int:
    """Build a - b*floor(a/b), which has the sign of b."""
    return graph.subtract(a, graph.multiply(b, graph.look_up(FLOOR, graph.divide(a, b))))


def _piecewise(graph: Graph, *parts: int) -> int:
    """Build the first value whose condition holds. The parts are value, condition, ..., and a last default value."""
    result = parts[-1]
    for value, condition in reversed(list(zip(parts[::2], parts[1::2], strict=False))):
        result = graph.select(condition, value, result)
    return result


CALLS: dict[str, Call] = {
    **{name: _primitive(Function[name.upper()]) for name in _PRIMITIVE.split()},
    "ln": _primitive(Function.LOG),
    "log2": _logarithm(2),
    "log10": _logarithm(10),
    "log1p": Call(1, 1, _log1p),
    "expm1": Call(1, 1, _expm1),
    "gamma": Call(1, 1, _gamma),
    "lgamma": Call(1, 1, _lgamma),
    "acosh": Call(1, 1, _acosh),
    "atanh": Call(1, 1, _atanh),
    "atan2": Call(2, 2, _atan2),
    "pow": Call(2, 2, Graph.power),
    "min": Call(2, _UNLIMITED, lambda graph, *parts: reduce(graph.minimum, parts)),
    "max": Call(2, _UNLIMITED, lambda graph, *parts: reduce(graph.maximum, parts)),
    "clamp": Call(3, 3, lambda graph, x, low, high: graph.minimum(graph.maximum(x, low), high)),
    "sign": Call(1, 1, _sign),
    **dict.fromkeys(("step", "heaviside"), Call(1, 1, _step)),
    "floor": Call(1, 1, lambda graph, x: graph.look_up(FLOOR, x)),
    "ceil": Call(1, 1, lambda graph, x: graph.negate(graph.look_up(FLOOR, graph.negate(x)))),
    "mod": Call(2, 2, _mod),
    **dict.fromkeys(("if", "ifelse", "where"), Call(3, 3, Graph.select, lambda _count: range(1))),
    "piecewise": Call(3, _UNLIMITED, _piecewise, lambda count: range(1, count, 2)),
}
"""Each built-in function under its name. `der`, `delay` and look-up tables are missing, as they depend on the model."""
CALLS |= {f"arc{name}": CALLS[f"a{name}"] for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")}
