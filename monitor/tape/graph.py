"""Expressions as one graph of primitives with common parts shared, and their slopes.

An expression is the index of its node. Operands come before their users, so no walk needs recursion.
Simplification never drops an operand: 0 * log(x) stays undefined where log(x) is.
"""

from collections.abc import Iterable, Mapping
from enum import IntEnum, auto
from fractions import Fraction
from typing import NamedTuple

from flint import arb

from monitor.arithmetic.exact import fraction_bounds, precision, rational
from monitor.arithmetic.functions import FACTS, Function, apply, square

MAX_NODES = 200_000
_MAX_EXACT_BITS = 8192
_BOUND_BITS = 1024


class GraphTooLarge(Exception):
    """The expressions and their derivatives need more than MAX_NODES primitives."""


class Op(IntEnum):
    NUMBER = auto()
    PI = auto()
    VARIABLE = auto()
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    SQUARE = auto()
    APPLY = auto()
    """A function of the first operand. The second, if the first is not constant, is its RATE."""
    RATE = auto()
    """The series whose k-th coefficient is k times the operand's: what the chain rule multiplies."""
    MEAN = auto()
    """The operand's mean on two solutions: any one of the set, and the one through its centre."""


class Node(NamedTuple):
    op: Op
    operands: tuple[int, ...] = ()
    number: Fraction = Fraction(0)
    function: Function = Function.SIGN
    name: str = ""


class Graph:
    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._index: dict[Node, int] = {}
        self._constant: set[int] = set()
        self.nonnegative: set[int] = set()
        """Expressions that are not negative on any solution."""
        self.extrema: dict[int, tuple[bool, int, int]] = {}
        """For each maximum (True) and minimum (False), its two operands."""
        self.zero = self.number(0)
        self.one = self.number(1)
        self.pi = self._intern(Node(Op.PI), nonnegative=True)
        self.time = self._intern(Node(Op.VARIABLE, name="t"), nonnegative=True)

    def _intern(self, node: Node, nonnegative: bool = False) -> int:
        if node not in self._index:
            index = self._index[node] = len(self.nodes)
            if index >= MAX_NODES:
                raise GraphTooLarge
            self.nodes.append(node)
            if node.op is not Op.VARIABLE and self._constant.issuperset(node.operands):
                self._constant.add(index)
            if nonnegative:
                self.nonnegative.add(index)
        return self._index[node]

    def is_constant(self, a: int) -> bool:
        return a in self._constant

    def exact(self, a: int) -> Fraction | None:
        """The value of a rational constant that is short enough to compute with."""
        node = self.nodes[a]
        bits = node.number.numerator.bit_length() + node.number.denominator.bit_length()
        return node.number if node.op is Op.NUMBER and bits <= _MAX_EXACT_BITS else None

    def number(self, value: Fraction | int) -> int:
        return self._intern(Node(Op.NUMBER, number=Fraction(value)), nonnegative=value >= 0)

    def variable(self, name: str) -> int:
        return self._intern(Node(Op.VARIABLE, name=name))

    def add(self, a: int, b: int) -> int:
        x, y = self.exact(a), self.exact(b)
        if x is not None and y is not None:
            return self.number(x + y)
        if self.zero in (a, b):
            return b if a == self.zero else a
        return self._intern(Node(Op.ADD, (min(a, b), max(a, b))), self.nonnegative.issuperset((a, b)))

    def subtract(self, a: int, b: int) -> int:
        x, y = self.exact(a), self.exact(b)
        if x is not None and y is not None:
            return self.number(x - y)
        if a == b:
            return self.multiply(self.zero, a)
        return a if b == self.zero else self._intern(Node(Op.SUBTRACT, (a, b)))

    def negate(self, a: int) -> int:
        return self.subtract(self.zero, a)

    def multiply(self, a: int, b: int) -> int:
        x, y = self.exact(a), self.exact(b)
        if x is not None and y is not None:
            return self.number(x * y)
        if self.one in (a, b):
            return b if a == self.one else a
        if a == b:
            return self._intern(Node(Op.SQUARE, (a,)), nonnegative=True)
        return self._intern(Node(Op.MULTIPLY, (min(a, b), max(a, b))), self.nonnegative.issuperset((a, b)))

    def divide(self, a: int, b: int) -> int:
        return self.multiply(a, self.apply(Function.RECIPROCAL, b))

    def power(self, base: int, exponent: int) -> int:
        value = self.exact(exponent)
        if value is None or value.denominator > 2:
            return self.apply(Function.EXP, self.multiply(exponent, self.apply(Function.LOG, base)))
        if value == 0:
            return self.add(self.one, self.multiply(self.zero, base))
        if value.denominator == 2:
            base = self.apply(Function.SQRT, base)
        result = self.one
        for digit in f"{abs(value.numerator):b}":
            result = self.multiply(result, result)
            if digit == "1":
                result = self.multiply(result, base)
        return result if value > 0 else self.apply(Function.RECIPROCAL, result)

    def maximum(self, a: int, b: int) -> int:
        # A constant as the base keeps the result exact wherever that constant wins.
        a, b = (b, a) if self.is_constant(a) else (a, b)
        result = self.add(b, self.apply(Function.RAMP, self.subtract(a, b)))
        self.extrema[result] = True, a, b
        return result

    def minimum(self, a: int, b: int) -> int:
        a, b = (b, a) if self.is_constant(a) else (a, b)
        result = self.subtract(b, self.apply(Function.RAMP, self.subtract(b, a)))
        self.extrema[result] = False, a, b
        return result

    def apply(self, function: Function, a: int) -> int:
        if (x := self.exact(a)) is not None:
            if function is Function.RECIPROCAL and x != 0:
                return self.number(1 / x)
            if function in (Function.ABS, Function.RAMP):
                return self.number(abs(x) if function is Function.ABS else max(x, Fraction(0)))
        if function is Function.SQRT and a in self.nonnegative:
            function = Function.NORM
        operands = (a,) if self.is_constant(a) else (a, self._intern(Node(Op.RATE, (a,))))
        return self._intern(Node(Op.APPLY, operands, function=function), FACTS[function].image[0] >= 0)

    def outer_derivative(self, y: int) -> int:
        """For y = f(u), the expression f'(u)."""
        u, function = self.nodes[y].operands[0], self.nodes[y].function
        match function:
            case Function.SIN:
                return self.apply(Function.COS, u)
            case Function.COS:
                return self.negate(self.apply(Function.SIN, u))
            case Function.TAN:
                return self.add(self.one, self.multiply(y, y))
            case Function.ASIN | Function.ACOS:
                root = self.apply(Function.SQRT, self.subtract(self.one, self.multiply(u, u)))
                return self.divide(self.number(1 if function is Function.ASIN else -1), root)
            case Function.ATAN:
                return self.divide(self.one, self.add(self.one, self.multiply(u, u)))
            case Function.SINH:
                return self.apply(Function.COSH, u)
            case Function.COSH:
                return self.apply(Function.SINH, u)
            case Function.TANH:
                return self.subtract(self.one, self.multiply(y, y))
            case Function.EXP:
                return y
            case Function.LOG:
                return self.divide(self.one, u)
            case Function.SQRT | Function.NORM:
                return self.divide(self.number(Fraction(1, 2)), y)
            case Function.RECIPROCAL:
                return self.negate(self.multiply(y, y))
            case Function.ABS:
                return self.apply(Function.SIGN, u)
            case Function.RAMP:
                return self.divide(self.add(self.one, self.apply(Function.SIGN, u)), self.number(2))
            case Function.SIGN:
                return self.zero

    def slopes(self, root: int) -> dict[int, int]:
        """Expressions S with f(x) - f(c) = sum of S[v] * (x_v - c_v), by variable, in one reverse sweep.

        They are the partial derivatives, except that a product's factors are taken at their means, as in
        ab - a'b' = (a - a')(b + b')/2 + (b - b')(a + a')/2. That halves the width of their enclosures.
        A function's derivative is enclosed over all that lies between, as the mean value theorem needs.
        """
        adjoints = {root: self.one}
        for index in reversed(self.needed_by([root])):
            if index in adjoints:
                for operand, factor in self._local_slopes(index):
                    if not self.is_constant(operand):
                        term = self.multiply(adjoints[index], factor)
                        adjoints[operand] = self.add(adjoints.get(operand, self.zero), term)
        return {
            index: partial
            for index, partial in adjoints.items()
            if self.nodes[index].op is Op.VARIABLE and partial != self.zero
        }

    def _local_slopes(self, index: int) -> Iterable[tuple[int, int]]:
        op, operands = self.nodes[index][:2]
        match op:
            case Op.ADD | Op.SUBTRACT:
                return zip(operands, (self.one, self.number(1 if op is Op.ADD else -1)), strict=True)
            case Op.MULTIPLY:
                return zip(operands, map(self._mean, reversed(operands)), strict=True)
            case Op.SQUARE:
                return [(operands[0], self.multiply(self.number(2), self._mean(operands[0])))]
            case Op.APPLY:
                return [(operands[0], self.outer_derivative(index))]
        return []

    def _mean(self, a: int) -> int:
        return a if self.is_constant(a) else self._intern(Node(Op.MEAN, (a,)))

    def needed_by(self, roots: Iterable[int]) -> list[int]:
        """The roots and all below them, operands first."""
        seen = set(roots)
        pending = list(seen)
        while pending:
            fresh = set(self.nodes[pending.pop()].operands) - seen
            seen |= fresh
            pending += fresh
        return sorted(seen)

    def substitute(self, root: int, replacements: Mapping[int, int]) -> int:
        """The expression with some variables replaced, simplified anew."""
        new = dict(replacements)
        binary = {Op.ADD: self.add, Op.SUBTRACT: self.subtract, Op.MULTIPLY: self.multiply}
        for index in self.needed_by([root]):
            node = self.nodes[index]
            operands = [new.get(operand, operand) for operand in node.operands]
            if node.op in binary:
                new[index] = binary[node.op](*operands)
            elif node.op is Op.SQUARE:
                new[index] = self.multiply(operands[0], operands[0])
            elif node.op is Op.APPLY:
                new[index] = self.apply(node.function, operands[0])
        return new.get(root, root)

    def enclose(self, constants: Iterable[int], known: dict[int, arb]) -> dict[int, arb]:
        """Adds to `known` a ball for each constant, at the current precision; not finite if undefined."""
        pending = list(constants)
        while pending:
            index = pending.pop()
            node = self.nodes[index]
            if missing := [operand for operand in node.operands if operand not in known]:
                pending += [index, *missing]
            elif index not in known:
                known[index] = _enclose_node(node, *(known[operand] for operand in node.operands))
        return known

    def bounds(self, constant: int) -> tuple[Fraction, Fraction]:
        """Tight rationals around a constant that is defined; both the same if it is rational."""
        if (node := self.nodes[constant]).op is Op.NUMBER:
            return node.number, node.number
        with precision(_BOUND_BITS):
            return fraction_bounds(self.enclose([constant], {})[constant])


def _enclose_node(node: Node, *operands: arb) -> arb:
    match node.op:
        case Op.NUMBER:
            return arb(rational(node.number))
        case Op.PI:
            return arb.pi()
        case Op.ADD:
            return operands[0] + operands[1]
        case Op.SUBTRACT:
            return operands[0] - operands[1]
        case Op.MULTIPLY:
            return operands[0] * operands[1]
        case Op.SQUARE:
            return square(operands[0])
    return apply(node.function, operands[0])
