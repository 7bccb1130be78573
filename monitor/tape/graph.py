"""Expressions as one graph of primitives with common parts shared.

An expression is the index of its node. Operands come before their users, so no walk needs recursion.
Simplification never drops an operand, but for a branch that is not taken: 0 * log(x) stays undefined where log(x) is.
"""

from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum, auto
from fractions import Fraction
from typing import NamedTuple

from flint import arb

from monitor.arithmetic.exact import fraction_bounds, precision, rational
from monitor.arithmetic.functions import FACTS, NAN, Function, apply, is_total, square
from monitor.rules import Rule, applied
from monitor.tape.knots import FLOOR, Knots, Signal, WholeNumbers

MAX_NODES = 200_000
_MAX_EXACT_BITS = 8192
_BOUND_BITS = 1024
BELOW, ON, ABOVE = 0b001, 0b010, 0b100
"""The bits that stand for a negative, a zero and a positive value in a condition."""


class GraphTooLarge(Exception):
    """The expressions and their derivatives need more than MAX_NODES primitives."""


class Op(IntEnum):
    """The operation of a node. The members' names enter an experiment's identity, and must stay."""

    NUMBER = auto()
    PI = auto()
    VARIABLE = auto()
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    SQUARE = auto()
    APPLY = auto()
    """A function of the first operand. Unless that is constant, the second operand is its RATE."""
    COMPOSE = auto()
    """The tape's form of APPLY for a function in QUOTIENTS."""
    RATE = auto()
    """The series whose k-th coefficient is k times the operand's, which the chain rule multiplies."""
    MEAN = auto()
    """The operand's mean on two solutions: any one of the set, and the one through its centre."""
    FROZEN = auto()
    """The operand's value at the start of a step, with no further terms."""
    SELECT = auto()
    """The second operand where the first holds, else the third. On a tape the first is a variable, 1 or 0."""
    LOOK_UP = auto()
    """The value of the table `name` at the operand."""
    HOLDS = auto()
    """The condition that the operand has one of the signs in `number`. A tape never sees it, or those below."""
    MODE = auto()
    """The condition that the model is in the mode `name`."""
    BOTH = auto()
    EITHER = auto()
    NOT = auto()


_NEVER_CONSTANT = (Op.VARIABLE, Op.MODE, Op.HOLDS, Op.LOOK_UP)
"""A HOLDS or a LOOK_UP remains on a constant only if that is undefined, or too near a threshold to tell."""


class Node(NamedTuple):
    """One operation, on operands that are given by their indices. Equal nodes are stored once."""

    op: Op
    operands: tuple[int, ...] = ()
    number: Fraction = Fraction(0)
    """The value of a NUMBER, or the signs that a HOLDS accepts."""
    function: Function = Function.SIGN
    """The function of an APPLY."""
    name: str = ""
    """The name of a variable, a mode or a table."""
    order: int = 0
    """The order of the derivative, for a function in QUOTIENTS."""
    tag: str = ""
    """A text that keeps the node apart from the plain one, for the code that gives this tag a meaning."""

    @property
    def is_kink(self) -> bool:
        """True if the node is continuous, but has no derivative where its argument is 0."""
        return self.op is Op.APPLY and self.function in (Function.ABS, Function.RAMP)

    @property
    def is_partial(self) -> bool:
        """True if the node's own function is undefined for some real numbers."""
        return self.op is Op.APPLY and not is_total(self.function)


class Graph:
    """A growing set of expressions. Each method that builds one simplifies it, and returns its index.

    Such a method raises GraphTooLarge if there is no room for a new node. As conditions, `one` is true and `zero`
    false.
    """

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._index: dict[Node, int] = {}
        self._variables: dict[str, int] = {}
        self._constant: set[int] = set()
        self.nonnegative: set[int] = set()
        """The expressions that are not negative on any solution."""
        self.extrema: dict[int, tuple[bool, int, int]] = {}
        """Each maximum (True) and minimum (False) with its two operands, by the index of its result."""
        self.tables: dict[str, Knots] = {FLOOR: WholeNumbers()}
        self.zero = self.number(0)
        self.one = self.number(1)
        self.pi = self._intern(Node(Op.PI), nonnegative=True)
        self.time = self._intern(Node(Op.VARIABLE, name="t"), nonnegative=True)

    def _intern(self, node: Node, nonnegative: bool = False) -> int:
        """Return the node's index, after adding the node if it is new."""
        if node not in self._index:
            index = self._index[node] = len(self.nodes)
            if index >= MAX_NODES:
                raise GraphTooLarge
            self.nodes.append(node)
            if node.op not in _NEVER_CONSTANT and self._constant.issuperset(node.operands):
                self._constant.add(index)
            if nonnegative:
                self.nonnegative.add(index)
        return self._index[node]

    def is_constant(self, a: int) -> bool:
        """Tell whether the expression has no variable, mode or open switch in it. It may still be undefined."""
        return a in self._constant

    def exact(self, a: int) -> Fraction | None:
        """Return the value of a rational constant that is short enough to compute with, or else None."""
        node = self.nodes[a]
        bits = node.number.numerator.bit_length() + node.number.denominator.bit_length()
        return node.number if node.op is Op.NUMBER and bits <= _MAX_EXACT_BITS else None

    def number(self, value: Fraction | int) -> int:
        """Return the expression of an exact rational."""
        return self._intern(Node(Op.NUMBER, number=Fraction(value)), nonnegative=value >= 0)

    def variable(self, name: str) -> int:
        """Return the variable of this name."""
        # A node is slow to hash, and a signal has thousands of variables.
        if name not in self._variables:
            self._variables[name] = self._intern(Node(Op.VARIABLE, name=name))
        return self._variables[name]

    def add(self, a: int, b: int) -> int:
        """Return a + b."""
        x, y = self.exact(a), self.exact(b)
        if x is not None and y is not None:
            return self.number(x + y)
        if self.zero in (a, b):
            return b if a == self.zero else a
        return self._intern(Node(Op.ADD, (min(a, b), max(a, b))), self.nonnegative.issuperset((a, b)))

    def subtract(self, a: int, b: int) -> int:
        """Return a - b. For equal operands that is 0 * a, which is undefined wherever a is."""
        x, y = self.exact(a), self.exact(b)
        if x is not None and y is not None:
            return self.number(x - y)
        if a == b:
            return self.multiply(self.zero, a)
        return a if b == self.zero else self._intern(Node(Op.SUBTRACT, (a, b)))

    def negate(self, a: int) -> int:
        """Return -a."""
        return self.subtract(self.zero, a)

    def multiply(self, a: int, b: int) -> int:
        """Return a * b."""
        x, y = self.exact(a), self.exact(b)
        if x is not None and y is not None:
            return self.number(x * y)
        if self.one in (a, b):
            return b if a == self.one else a
        if a == b:
            return self._intern(Node(Op.SQUARE, (a,)), nonnegative=True)
        return self._intern(Node(Op.MULTIPLY, (min(a, b), max(a, b))), self.nonnegative.issuperset((a, b)))

    def divide(self, a: int, b: int) -> int:
        """Return a / b, as a times the reciprocal of b."""
        return self.multiply(a, self.apply(Function.RECIPROCAL, b))

    def power(self, base: int, exponent: int) -> int:
        """Return base^exponent.

        A whole or half-integer exponent gives products and a square root. Any other gives exp(exponent * log(base)),
        which needs a positive base. The constant 0 to a positive constant power is 0.
        """
        value = self.exact(exponent)
        if base == self.zero and self._is_positive(exponent):
            return self.zero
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

    def _is_positive(self, a: int) -> bool:
        return self.is_constant(a) and self.holds(a, ABOVE) == self.one

    def _is_log_of_zero_power(self, a: int) -> bool:
        """Tell whether the expression is c * log(0) with c > 0, which a `power` holds once 0 is put in for its base."""
        op, factors = self.nodes[a][:2]
        logarithm = self._index.get(Node(Op.APPLY, (self.zero,), function=Function.LOG))
        return op is Op.MULTIPLY and logarithm in factors and any(map(self._is_positive, factors))

    def maximum(self, a: int, b: int) -> int:
        """Return max(a, b), as one operand plus a RAMP of their difference."""
        # A constant as the base keeps the result exact wherever that constant wins.
        a, b = (b, a) if self.is_constant(a) else (a, b)
        result = self.add(b, self.apply(Function.RAMP, self.subtract(a, b)))
        self.extrema[result] = True, a, b
        return result

    def minimum(self, a: int, b: int) -> int:
        """Return min(a, b), as one operand less a RAMP of their difference."""
        a, b = (b, a) if self.is_constant(a) else (a, b)
        result = self.subtract(b, self.apply(Function.RAMP, self.subtract(b, a)))
        self.extrema[result] = False, a, b
        return result

    def apply(self, function: Function, a: int, order: int = 0) -> int:
        """Return function(a). `order` picks a derivative of a function in QUOTIENTS."""
        if (x := self.exact(a)) is not None:
            if function is Function.RECIPROCAL and x != 0:
                return self.number(1 / x)
            if function in (Function.EXPREL, Function.SINC) and x == order == 0:
                return self.one
            if function in (Function.ABS, Function.RAMP):
                return self.number(abs(x) if function is Function.ABS else max(x, Fraction(0)))
        if function is Function.SQRT and a in self.nonnegative:
            function = Function.NORM
        operands = (a,) if self.is_constant(a) else (a, self._intern(Node(Op.RATE, (a,))))
        return self._intern(Node(Op.APPLY, operands, function=function, order=order), FACTS[function].image[0] >= 0)

    def holds(self, a: int, signs: int, tag: str = "") -> int:
        """Return the condition that `a` has one of these signs, which are a union of BELOW, ON and ABOVE."""
        if self.is_constant(a):
            with precision(_BOUND_BITS):
                ball = self.enclose([a], {})[a]
            value = ball if (exact := self.exact(a)) is None else exact
            for bit, found in enumerate((value < 0, value == 0, value > 0)):
                if found:
                    return self.number(signs >> bit & 1)
        return self._intern(Node(Op.HOLDS, (a,), number=Fraction(signs), tag=tag))

    def in_mode(self, name: str) -> int:
        """Return the condition that the model is in this mode."""
        return self._intern(Node(Op.MODE, name=name))

    def both(self, p: int, q: int) -> int:
        """Return the condition p and q."""
        return self._join(Op.BOTH, p, q, self.zero)

    def either(self, p: int, q: int) -> int:
        """Return the condition p or q."""
        return self._join(Op.EITHER, p, q, self.one)

    def _join(self, op: Op, p: int, q: int, decisive: int) -> int:
        if decisive in (p, q):
            return decisive
        return q if self.is_constant(p) or p == q else p if self.is_constant(q) else self._intern(Node(op, (p, q)))

    def opposite(self, p: int) -> int:
        """Return the condition not p."""
        return self.number(p == self.zero) if self.is_constant(p) else self._intern(Node(Op.NOT, (p,)))

    def select(self, condition: int, yes: int, no: int) -> int:
        """Return the expression that is `yes` where the condition holds, and `no` elsewhere."""
        if self.is_constant(condition) or (yes == no and not self.is_partial(condition)):
            applied(Rule.EQUAL_BRANCHES, self.nodes[condition].op is Op.HOLDS)
            return no if condition == self.zero else yes
        return self._intern(Node(Op.SELECT, (condition, yes, no)), self.nonnegative.issuperset((yes, no)))

    def look_up(self, table: str, a: int, tag: str = "") -> int:
        """Return a table's value at `a`. It is worked out at once for a constant that is proved to lie in one row."""
        if self.is_constant(a):
            knots = self.tables[table]
            rows = {knots.row_of(end) for end in self.bounds(a)} if self.is_defined(a) else set()
            if len(rows) == 1:
                return self._in_row(knots, rows.pop(), a)
        return self._intern(Node(Op.LOOK_UP, (a,), name=table, tag=tag))

    def _in_row(self, knots: Knots, row: int, a: int) -> int:
        """Return the line that a table follows in this row, at `a`."""
        if not isinstance(knots, Signal):
            knot, value, slope = knots.line(row)
            return self.add(self.number(value), self._scaled(slope, self.subtract(a, self.number(knot))))
        _, at, after = knots.around(max(row, 0))
        part, first = self._scaled(knots.scale(row), self.subtract(a, self.number(knots.x[at]))), knots.variables[at]
        if part == self.zero:
            return first
        return self.add(first, self.multiply(part, self.subtract(knots.variables[after], first)))

    def knots_read(self, nodes: Iterable[int]) -> set[int]:
        """Return the variables of all signals that these very nodes look up."""
        tables = {self.tables[self.nodes[index].name] for index in nodes if self.nodes[index].op is Op.LOOK_UP}
        return {variable for table in tables if isinstance(table, Signal) for variable in table.variables}

    def _scaled(self, factor: Fraction, a: int) -> int:
        return self.multiply(self.number(factor), a) if factor else self.zero

    def alias(self, a: int, tag: str = "") -> int:
        """Return a node of its own with the value of `a`, which no text can spell. Each tag gives another one."""
        return self._intern(Node(Op.ADD, (self.zero, a), tag=tag))

    def mean(self, a: int) -> int:
        """Return the mean of `a` on two solutions: any one of the set, and the one through its centre."""
        return a if self.is_constant(a) else self._intern(Node(Op.MEAN, (a,)))

    def frozen(self, a: int) -> int:
        """Return the value that `a` has at the start of a step."""
        return self._intern(Node(Op.FROZEN, (a,)))

    def needed_by(self, roots: Iterable[int]) -> list[int]:
        """Return the roots and all below them, operands first."""
        seen = set(roots)
        pending = list(seen)
        while pending:
            fresh = set(self.nodes[pending.pop()].operands) - seen
            seen |= fresh
            pending += fresh
        return sorted(seen)

    def substitute(self, root: int, replacements: Mapping[int, int]) -> int:
        """Return the expression with some variables replaced, simplified anew."""
        new = dict(replacements)
        for index in self.needed_by([root]):
            if index not in new:
                new[index] = self.rebuild(index, [new[operand] for operand in self.nodes[index].operands])
        return new[root]

    def rebuild(self, index: int, operands: Sequence[int]) -> int:
        """Return a node's operation on other operands. A leaf, a RATE, a MEAN or a FROZEN is returned as it is."""
        node = self.nodes[index]
        match node.op:
            case Op.ADD if node.tag:
                return self.alias(operands[1], node.tag)
            case Op.ADD:
                return self.add(*operands)
            case Op.SUBTRACT:
                return self.subtract(*operands)
            case Op.MULTIPLY | Op.SQUARE:
                return self.multiply(operands[0], operands[-1])
            case Op.APPLY if node.function is Function.EXP and self._is_log_of_zero_power(operands[0]):
                return self.zero
            case Op.APPLY:
                return self.apply(node.function, operands[0], node.order)
            case Op.SELECT:
                return self.select(*operands)
            case Op.HOLDS:
                return self.holds(operands[0], int(node.number), node.tag)
            case Op.BOTH:
                return self.both(*operands)
            case Op.EITHER:
                return self.either(*operands)
            case Op.NOT:
                return self.opposite(*operands)
            case Op.LOOK_UP:
                return self.look_up(node.name, operands[0], node.tag)
        return index

    def is_partial(self, root: int) -> bool:
        """Tell whether the expression may be undefined somewhere."""
        return any(self.nodes[index].is_partial for index in self.needed_by([root]))

    def has_switches(self, roots: Iterable[int], kinks: bool) -> bool:
        """Tell whether any of the expressions has a selection or a look-up, or else a kink if `kinks` is true."""
        nodes = (self.nodes[index] for index in self.needed_by(roots) if not self.is_constant(index))
        return any(node.op in (Op.SELECT, Op.LOOK_UP) or (kinks and node.is_kink) for node in nodes)

    def enclose(self, constants: Iterable[int], known: dict[int, arb]) -> dict[int, arb]:
        """Add to `known` a ball for each constant, at the current precision. An undefined one is not finite."""
        pending = list(constants)
        while pending:
            index = pending.pop()
            node = self.nodes[index]
            if missing := [operand for operand in node.operands if operand not in known]:
                pending += [index, *missing]
            elif index not in known:
                known[index] = enclose_node(node, *(known[operand] for operand in node.operands))
        return known

    def is_defined(self, constant: int) -> bool:
        """Tell whether a constant is proved to have a value."""
        with precision(_BOUND_BITS):
            return self.enclose([constant], {})[constant].is_finite()

    def bounds(self, constant: int) -> tuple[Fraction, Fraction]:
        """Return tight rational bounds on a constant that is defined. They are equal if it is a NUMBER."""
        if (node := self.nodes[constant]).op is Op.NUMBER:
            return node.number, node.number
        with precision(_BOUND_BITS):
            return fraction_bounds(self.enclose([constant], {})[constant])


def enclose_node(node: Node, *operands: arb) -> arb:
    """Enclose a node's value, given its operands'. The result is not finite for a switch, or if it may be undefined."""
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
        case Op.APPLY:
            return apply(node.function, operands[0], node.order)
    return NAN
