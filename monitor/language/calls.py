"""The functions that a text may call, each built from the graph's primitives."""

import sys
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from monitor.arithmetic.functions import Function
from monitor.logic.labels import NEGATIVE, POSITIVE, ZERO
from monitor.tape.graph import Graph
from monitor.tape.knots import FLOOR

_MANY = sys.maxsize
_PRIMITIVE = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "abs")


class Call(NamedTuple):
    least: int
    most: int
    build: Callable[..., int]
    """From the graph and the arguments."""
    conditions: Callable[[int], range] = lambda _count: range(0)
    """Which of so many arguments are conditions."""

    def refuses(self, name: str, count: int) -> str | None:
        """What is wrong with this number of arguments."""
        if self.build is _piecewise and (count < self.least or count % 2 == 0):
            return "piecewise takes pairs of a value and its condition, and then the value for all other cases"
        if self.least <= count <= self.most:
            return None
        if self.most == _MANY:
            return f"{name} takes two or more arguments"
        hint = "; write a decimal point, not a decimal comma" if count > self.most else ""
        return f"{name} takes {self.most} argument{'s' * (self.most > 1)}, not {count}{hint}"


def _primitive(function: Function) -> Call:
    return Call(1, 1, lambda graph, x: graph.apply(function, x))


def _step(graph: Graph, x: int) -> int:
    return graph.select(graph.holds(x, ZERO | POSITIVE), graph.one, graph.zero)


def _sign(graph: Graph, x: int) -> int:
    otherwise = graph.select(graph.holds(x, NEGATIVE), graph.number(-1), graph.zero)
    return graph.select(graph.holds(x, POSITIVE), graph.one, otherwise)


def _mod(graph: Graph, a: int, b: int) -> int:
    return graph.subtract(a, graph.multiply(b, graph.look_up(FLOOR, graph.divide(a, b))))


def _piecewise(graph: Graph, *parts: int) -> int:
    result = parts[-1]
    for value, condition in reversed(list(zip(parts[::2], parts[1::2], strict=False))):
        result = graph.select(condition, value, result)
    return result


CALLS: dict[str, Call] = {
    **{name: _primitive(Function[name.upper()]) for name in _PRIMITIVE},
    "pow": Call(2, 2, Graph.power),
    "min": Call(2, _MANY, lambda graph, *parts: reduce(graph.minimum, parts)),
    "max": Call(2, _MANY, lambda graph, *parts: reduce(graph.maximum, parts)),
    "clamp": Call(3, 3, lambda graph, x, low, high: graph.minimum(graph.maximum(x, low), high)),
    "sign": Call(1, 1, _sign),
    **dict.fromkeys(("step", "heaviside"), Call(1, 1, _step)),
    "floor": Call(1, 1, lambda graph, x: graph.look_up(FLOOR, x)),
    "ceil": Call(1, 1, lambda graph, x: graph.negate(graph.look_up(FLOOR, graph.negate(x)))),
    "mod": Call(2, 2, _mod),
    **dict.fromkeys(("if", "ifelse", "where"), Call(3, 3, Graph.select, lambda _count: range(1))),
    "piecewise": Call(3, _MANY, _piecewise, lambda count: range(1, count, 2)),
}
