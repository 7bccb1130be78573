"""Encloses expressions, switches and all, from enclosures of their variables at each of many times.

No flowpipe depends on this, so an expression that is undefined or undecided costs only its own cells.
"""

import math
from collections.abc import Container, Iterable, Mapping, Sequence
from enum import IntEnum
from fractions import Fraction
from functools import partial, reduce
from operator import add, sub
from typing import Any

import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray

from monitor.arithmetic.exact import (
    Bounds,
    Floats,
    as_fraction,
    float_above,
    float_below,
    float_bounds,
    fraction_bounds,
    rational,
)
from monitor.arithmetic.functions import NAN, Function, apply, square
from monitor.logic.labels import NEGATIVE, POSITIVE, ZERO
from monitor.tape.derivatives import IN_A_RATE
from monitor.tape.graph import Graph, Node, Op
from monitor.tape.knots import Knots, Rows, Signal, Table
from monitor.tape.powers import as_power

Number = Any
"""A rational while it is exact, so that t >= 0.3 is decided at 0.3, and otherwise a ball. It is nan if undefined."""

_MAX_EXACT_BITS = 4096
_LARGEST_LOOK_UP = 1e300
_NARROW_BITS = 20
_HAIR = 2.0**-1000


class Holds(IntEnum):
    """What is known of a condition, ordered so that a conjunction is the least of its parts."""

    NEVER = 0
    UNDEFINED = 1
    MAYBE = 2
    SURELY = 3


_OPPOSITE = (Holds.SURELY, Holds.UNDEFINED, Holds.MAYBE, Holds.NEVER)


def is_switch(graph: Graph, index: int) -> bool:
    """Return whether the node is where an expression can jump: a comparison, or a table with steps."""
    node = graph.nodes[index]
    return node.op is Op.HOLDS or (node.op is Op.LOOK_UP and not graph.tables[node.name].continuous)


class _Interval(arb):
    """A ball that remembers the ends which it was made from, since its radius has only 30 bits."""

    ends: Bounds


def between(low: Fraction | float, high: Fraction | float) -> Number:
    """Enclose all numbers from `low` to `high`. The result is nan if they are reversed or not finite."""
    if not -math.inf < low <= high < math.inf:
        return NAN
    if low == high:
        return rational(low)
    if isinstance(low, float) and isinstance(high, float):
        return _ball(arb(low), arb(high))
    interval = _Interval(_ball(arb(rational(low)), arb(rational(high))))
    interval.ends = Fraction(low), Fraction(high)
    return interval


def _ball(low: arb, high: arb) -> arb:
    """Return a ball that holds both ends. If `low` is 0 it stays at or above 0, where a root is defined."""
    if not low.is_zero():
        return low.union(high)
    half = arb(0, high / 2)
    return half + half.rad()


def _exact_ends(x: Number) -> Bounds | None:
    return (as_fraction(x),) * 2 if isinstance(x, fmpq) else x.ends if isinstance(x, _Interval) else None


def _ends(x: Number) -> Bounds:
    return _exact_ends(x) or fraction_bounds(x)


class Evaluation:
    """The values of some expressions and of all below them, each as a list by row."""

    def __init__(
        self,
        graph: Graph,
        roots: Iterable[int],
        rows: int,
        given: Mapping[int, list[Number]],
        saved: Mapping[int, Floats],
        sliding: Container[int] = (),
    ) -> None:
        """`given` has the variables. `saved` has ranges by row for each mode, as 0 or 1, and for some switches.

        `sliding` has the switches that the state may slide along.
        """
        self._graph, self._rows, self._saved, self._sliding = graph, rows, saved, sliding
        self.values = dict(given)
        self.undecided: dict[int, NDArray[np.bool_]] = {}
        """The rows in which each switch may be on either side, keyed by the switch's node."""
        self.on_edge = np.zeros(rows, dtype=bool)
        """The rows in which some switch is exactly on its threshold."""
        self._constants: dict[int, arb] = {}
        for index in graph.needed_by(roots):
            if index not in self.values:
                self.values[index] = self._column(index, graph.nodes[index])

    def ranges(self, root: int) -> Floats:
        """Return a node's bounds, indexed by row and end. They are nan where there are none."""
        ranges = np.array(list(map(_doubles, self.values[root]))).reshape(-1, 2)
        return np.where(np.isfinite(ranges).all(axis=1, keepdims=True), ranges, np.nan)

    def _column(self, index: int, node: Node) -> list[Any]:
        graph = self._graph
        if graph.is_constant(index):
            exact = graph.exact(index)
            value = graph.enclose([index], self._constants)[index] if exact is None else rational(exact)
            return [value if exact is not None or arb(value).is_finite() else NAN] * self._rows
        operands = [self.values[operand] for operand in node.operands]
        if node.tag == IN_A_RATE or index in self._sliding:
            # A state may be on this switch with one side's branch, or with a mix of both. Only a flowpipe can tell.
            operands[0] = [arb(x) + arb(0, _HAIR) for x in operands[0]]
        match node.op:
            case Op.ADD | Op.SUBTRACT:
                return _shortened(map(add if node.op is Op.ADD else sub, *operands))
            case Op.MULTIPLY:
                return _shortened(map(_multiply, *operands))
            case Op.SQUARE:
                return _shortened(square(x) if isinstance(x, arb) else x * x for x in operands[0])
            case Op.APPLY if node.function is Function.EXP and (power := as_power(graph, index)):
                return list(map(partial(_power, node), operands[0], *(self.values[part] for part in power)))
            case Op.APPLY:
                return list(map(partial(_apply, node), operands[0]))
            case Op.RATE:
                return []
            case Op.SELECT:
                return list(map(_select, *operands))
            case Op.LOOK_UP:
                return self._look_up(index, graph.tables[node.name], operands[0])
            case Op.HOLDS:
                self.on_edge |= [x == 0 for x in operands[0]]
                return self._settle(index, [_compare(x, int(node.number)) for x in operands[0]])
            case Op.MODE:
                return self._settle(index, [Holds.MAYBE] * self._rows)
            case Op.BOTH:
                return list(map(min, *operands))
            case Op.EITHER:
                return [_OPPOSITE[min(_OPPOSITE[p], _OPPOSITE[q])] for p, q in zip(*operands, strict=True)]
            case Op.NOT:
                return [_OPPOSITE[p] for p in operands[0]]
        raise AssertionError(f"no value for {node}")

    def _settle(self, index: int, truths: list[Holds]) -> list[Holds]:
        """Decide a condition where the run's saved ranges can, and note the rows that stay undecided."""
        for row, (low, high) in enumerate(self._saved[index].tolist() if index in self._saved else ()):
            if truths[row] is Holds.MAYBE:
                truths[row] = Holds.SURELY if low > 0 else Holds.NEVER if high < 1 else Holds.MAYBE
        self.undecided[index] = np.array(truths) == Holds.MAYBE
        return truths

    def _look_up(self, index: int, knots: Knots, arguments: list[Number]) -> list[Number]:
        if isinstance(knots, Signal):
            return self._signal(index, knots, arguments)
        values = [_table_value(knots, x) if isinstance(knots, Table) else _floor(x) for x in arguments]
        values = self._within_saved(index, values)
        if not knots.continuous:
            self.undecided[index] = np.array([isinstance(value, _Interval) for value in values])
            self.on_edge |= [_is_knot(knots, x) for x in arguments]
        return values

    def _signal(self, index: int, signal: Signal, arguments: list[Number]) -> list[Number]:
        """Enclose a signal between the tables through the lower and the upper ends of its knots."""
        ends = (_ends(self.values[variable][0]) for variable in signal.variables)
        least, most = map(signal.through, zip(*ends, strict=True))
        values = [_table_value(least, x, most) for x in arguments]
        if not signal.continuous:
            rows = signal.through(map(Fraction, signal.rows))
            self.undecided[index] = np.array([isinstance(_table_value(rows, x), _Interval) for x in arguments])
            self.on_edge |= [_is_knot(signal, x) for x in arguments]
        return self._within_saved(index, values)

    def _within_saved(self, index: int, values: list[Number]) -> list[Number]:
        """Narrow a look-up's values to the ranges that the run saved."""
        for row, (low, high) in enumerate(self._saved[index].tolist() if index in self._saved else ()):
            if isinstance(found := values[row], _Interval) and not math.isnan(low):
                values[row] = between(max(found.ends[0], Fraction(low)), min(found.ends[1], Fraction(high)))
        return values


def _shortened(column: Iterable[Number]) -> list[Number]:
    """Turn long rationals into balls, since repeated products would make them grow without bound."""
    return [arb(x) if isinstance(x, fmpq) and x.height_bits() > _MAX_EXACT_BITS else x for x in column]


def _multiply(x: Number, y: Number) -> Number:
    """Enclose a product. Arb's own is loose on wide balls: [1, 3] times itself reaches down to -1."""
    product = x * y
    if isinstance(x, fmpq) or isinstance(y, fmpq) or product.rel_accuracy_bits() > _NARROW_BITS:
        return product
    corners = (a * b for a in (x.lower(), x.upper()) for b in (y.lower(), y.upper()))
    return reduce(arb.union, corners) if product.is_finite() else NAN


def _apply(node: Node, x: Number) -> Number:
    function = node.function
    if isinstance(x, fmpq):
        if function is Function.RECIPROCAL and x != 0:
            return 1 / x
        if function in (Function.ABS, Function.RAMP):
            return abs(x) if function is Function.ABS else max(x, fmpq(0))
    result = apply(function, arb(x), node.order)
    return result if result.is_finite() else NAN


def _power(node: Node, logarithm: Number, base: Number, exponent: Number) -> Number:
    """Enclose a power. A positive power of 0 is 0, though its logarithm is undefined."""
    if base > 0 or not (base >= 0 and exponent > 0):
        return _apply(node, logarithm)
    if base == 0:
        return fmpq(0)
    most = _apply(node, exponent * arb(base).upper().log())
    return _ball(arb(0), most.upper()) if most.is_finite() else NAN


def _select(condition: Holds, yes: Number, no: Number) -> Number:
    if condition is not Holds.MAYBE:
        return yes if condition is Holds.SURELY else no if condition is Holds.NEVER else NAN
    if (first := _exact_ends(yes)) and (second := _exact_ends(no)):
        return between(min(*first, *second), max(*first, *second))
    return arb(yes).union(arb(no)) if arb(yes).is_finite() and arb(no).is_finite() else NAN


def _compare(x: Number, accepted: int) -> Holds:
    if isinstance(x, arb) and not x.is_finite():
        return Holds.UNDEFINED
    # A comparison of balls is true only if it is so for all of their points.
    signs = int(NEGATIVE) * (not x >= 0) | int(ZERO) * (not (x > 0 or x < 0)) | int(POSITIVE) * (not x <= 0)
    return Holds.NEVER if not signs & accepted else Holds.MAYBE if signs & ~accepted else Holds.SURELY


def _floor(x: Number) -> Number:
    if isinstance(x, fmpq):
        return fmpq(x.floor())
    if not abs(x) < _LARGEST_LOOK_UP:
        return NAN
    whole = x.floor().unique_fmpz()
    return (
        between(*map(Fraction, map(math.floor, _exact_ends(x) or fraction_bounds(x)))) if whole is None else fmpq(whole)
    )


def _table_value(table: Table, x: Number, upper: Table | None = None) -> Number:
    """Enclose a table's value, or all that lies between it and an `upper` table."""
    if not abs(arb(x)) < _LARGEST_LOOK_UP:
        return NAN
    values = _candidates(table, _ends(x))
    return between(min(values), max(_candidates(upper, _ends(x)) if upper else values))


def _candidates(table: Table, ends: Bounds) -> list[Fraction]:
    """Return a table's values at the ends of a range and at the knots in between, among which its extremes lie."""
    first, last = map(table.row_of, ends)
    lines = zip(map(table.line, (first, last)), ends, strict=True)
    return [*(line.value + line.slope * (end - line.knot) for line, end in lines), *table.y[first + 1 : last + 1]]


def _is_knot(knots: Knots, x: Number) -> bool:
    """Return whether `x` is exactly a knot. A knot inside an inexact `x` leaves the look-up undecided anyway."""
    if not isinstance(knots, Rows):
        return bool(x.q == 1 if isinstance(x, fmpq) else x.is_integer())
    is_exact = (isinstance(x, fmpq) or x.is_exact()) and abs(arb(x)) < _LARGEST_LOOK_UP
    return is_exact and knots.x[knots.row_of(at := _ends(x)[0])] == at


def _doubles(x: Number) -> tuple[float, float]:
    if isinstance(x, _Interval):
        return float_below(x.ends[0]), float_above(x.ends[1])
    ball = arb(x)
    if ball.is_exact() and ball == (double := float(ball)):
        return double, double
    return float_bounds(ball)


def intersection(ranges: Sequence[Floats]) -> Floats:
    """Intersect bounds whose last axis holds the two ends. A nan says nothing."""
    low, high = reduce(np.fmax, (each[..., 0] for each in ranges)), reduce(np.fmin, (each[..., 1] for each in ranges))
    assert not (low > high).any(), "two enclosures of one value are disjoint"
    return np.stack([low, high], axis=-1)


def hull(ranges: Sequence[Floats]) -> Floats:
    """Return the hull of bounds whose last axis holds the two ends. It is nan where any of them is."""
    low, high = reduce(np.minimum, (r[..., 0] for r in ranges)), reduce(np.maximum, (r[..., 1] for r in ranges))
    return np.stack([low, high], axis=-1)
