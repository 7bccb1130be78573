"""Expresses a model's expressions as polynomials with rational coefficients, in which equal things cancel.

Whatever is no polynomial, or would make too large a one, becomes a symbol of its own.
"""

from collections.abc import Callable, Iterable, Mapping
from enum import IntEnum, auto
from typing import NamedTuple

from flint import arb, fmpq

from monitor.arithmetic.exact import fraction_bounds, rational
from monitor.arithmetic.functions import Function, apply, is_total
from monitor.logic.labels import Label
from monitor.tape.derivatives import outer_derivative
from monitor.tape.graph import Graph, Op

Monomial = tuple[int, ...]
"""A product of symbols, in rising order, each as often as its power says."""

_MAX_TERMS, _MAX_DEGREE, _MAX_BITS = 64, 16, 2048
_ZERO = fmpq(0)
_KINKED = (Function.ABS, Function.RAMP)


class Polynomial:
    """A polynomial in the symbols of an `Algebra`. It is false if and only if it is zero."""

    __slots__ = ("_hash", "symbols", "terms")

    def __init__(self, terms: dict[Monomial, fmpq]) -> None:
        """It may keep the dict, which must not change afterwards."""
        self.terms = terms if all(terms.values()) else {monomial: c for monomial, c in terms.items() if c}
        self.symbols: frozenset[int] | None = None
        """The cached result of `Algebra.inside`."""
        self._hash: int | None = None

    @staticmethod
    def total(parts: Iterable["Polynomial"]) -> "Polynomial":
        """Return the sum of the parts."""
        terms: dict[Monomial, fmpq] = {}
        for part in parts:
            for monomial, factor in part.terms.items():
                terms[monomial] = terms[monomial] + factor if monomial in terms else factor
        return Polynomial(terms)

    @property
    def offset(self) -> fmpq:
        """The constant term."""
        return self.terms.get((), _ZERO)

    @property
    def is_number(self) -> bool:
        """Whether the polynomial has no symbol in it."""
        return len(self.terms) == (() in self.terms)

    @property
    def bits(self) -> int:
        """The length in bits of the largest numerator or denominator."""
        return max((factor.height_bits() for factor in self.terms.values()), default=0)

    def scaled(self, by: fmpq) -> "Polynomial":
        """Return the polynomial times a number."""
        return self if by == 1 else Polynomial({monomial: factor * by for monomial, factor in self.terms.items()})

    def __add__(self, other: "Polynomial") -> "Polynomial":
        return Polynomial.total((self, other))

    def __sub__(self, other: "Polynomial") -> "Polynomial":
        terms = dict(self.terms)
        for monomial, factor in other.terms.items():
            terms[monomial] = terms[monomial] - factor if monomial in terms else -factor
        return Polynomial(terms)

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Polynomial) and self.terms == other.terms)

    def __hash__(self) -> int:
        if self._hash is None:
            self._hash = hash(frozenset([(monomial, int(c.p), int(c.q)) for monomial, c in self.terms.items()]))
        return self._hash


def number(value: fmpq | int) -> Polynomial:
    """Return a constant polynomial."""
    return Polynomial({(): fmpq(value)})


ZERO_POLYNOMIAL, ONE = number(0), number(1)


class SymbolKind(IntEnum):
    """What a symbol stands for."""

    VARIABLE = auto()
    PRE_JUMP = auto()
    """A state's value just before a jump."""
    UNSURE = auto()
    """An unsure flag, which may be 0 or 1 and may change at any time, or a power whose flag is unsure."""
    PI = auto()
    FUNCTION = auto()
    PRODUCT = auto()
    """A product that is too large to multiply out."""
    DATUM = auto()
    """A number that depends on a run's counters alone: see `counters.py`."""


class Symbol(NamedTuple):
    """An indeterminate of the polynomials."""

    kind: SymbolKind
    label: int = 0
    """The node of a variable, a flag or an unsure power, or else the function."""
    operands: tuple[Polynomial, ...] = ()
    """A product's factors, or a function's argument and, if it is a derivative, the order of that."""


class Algebra:
    """The table of symbols, and the operations on polynomials that need it.

    A symbol's operands are numbered before it, so no walk needs recursion.
    """

    ask_sign: Callable[[Polynomial], Label]
    """Tells the sign of a polynomial in data. Whoever makes symbols for data must set this and `ask_zero`."""
    ask_zero: Callable[[Polynomial], bool]

    def __init__(self, variables: Iterable[int]) -> None:
        """Make symbols for these variables. An equation is solved for the last of them that it can be."""
        self.symbols: list[Symbol] = []
        self._numbers: dict[Symbol, int] = {}
        self._inside: list[frozenset[int]] = []
        self._of_kind: dict[SymbolKind, set[int]] = {kind: set() for kind in SymbolKind}
        self._data = self._of_kind[SymbolKind.DATUM]
        self.variables = {node: self.intern(Symbol(SymbolKind.VARIABLE, node)) for node in variables}
        """The symbol of each variable, by its node."""
        self.pre_jump = {
            symbol: self.intern(Symbol(SymbolKind.PRE_JUMP, node)) for node, symbol in self.variables.items()
        }
        """The symbol of each variable's value before a jump, by the variable's own symbol."""
        self.denominators: dict[int, int] = {}
        """The symbol s, by the symbol that stands for 1/s."""
        self._templates = Graph()

    def intern(self, symbol: Symbol) -> int:
        """Return a symbol's number, and give it one if it is new."""
        if symbol not in self._numbers:
            inside = frozenset([len(self.symbols)]).union(*map(self.inside, symbol.operands))
            self._numbers[symbol] = len(self.symbols)
            self.symbols.append(symbol)
            self._inside.append(inside)
            self._of_kind[symbol.kind].add(self._numbers[symbol])
        return self._numbers[symbol]

    def inside(self, p: Polynomial) -> frozenset[int]:
        """Return the symbols of p, and all those within them."""
        if p.symbols is None:
            p.symbols = frozenset().union(*[self._inside[symbol] for monomial in p.terms for symbol in monomial])
        return p.symbols

    def mentions(self, p: Polynomial, *kinds: SymbolKind) -> bool:
        """Tell whether a symbol of one of these kinds is anywhere inside p."""
        return any(not self.inside(p).isdisjoint(self._of_kind[kind]) for kind in kinds)

    def has_data(self, p: Polynomial) -> bool:
        """Tell whether a datum is anywhere inside p."""
        return bool(self._data) and not self._data.isdisjoint(self.inside(p))

    def is_data(self, p: Polynomial) -> bool:
        """Tell whether p is a polynomial in data alone, as a number is."""
        return self.inside(p) <= self._data

    def coefficients(self, p: Polynomial) -> dict[Monomial, Polynomial]:
        """Return p as a polynomial in all symbols but data, whose coefficients are polynomials in data."""
        groups: dict[Monomial, dict[Monomial, fmpq]] = {}
        for monomial, factor in p.terms.items():
            group = groups.setdefault(tuple(symbol for symbol in monomial if symbol not in self._data), {})
            group[tuple(symbol for symbol in monomial if symbol in self._data)] = factor
        return {monomial: Polynomial(group) for monomial, group in sorted(groups.items(), reverse=True)}

    def line_in(self, p: Polynomial, variable: int) -> tuple[Polynomial, Polynomial] | None:
        """Return the slope and the intercept of p, if it is a line in this variable whose coefficients are data."""
        if self.inside(p) - self._data != {variable} or (parts := self.coefficients(p)).keys() - {(), (variable,)}:
            return None
        return parts[variable,], parts.get((), ZERO_POLYNOMIAL)

    def without_zeros(self, p: Polynomial, with_constant: bool = True) -> Polynomial:
        """Return p without the terms whose coefficients are data that are zero. The constant term may be left alone."""
        if not self.has_data(p):
            return p
        parts = self.coefficients(p)
        zeros = {m for m, part in parts.items() if (m or with_constant) and self.ask_zero(part)}
        return Polynomial({m: c for m, c in p.terms.items() if tuple(s for s in m if s not in self._data) not in zeros})

    def is_smooth(self, p: Polynomial, moving: Iterable[int]) -> bool:
        """Tell whether p is sure to have derivatives by the `moving` variables, whatever their values are."""
        moving = set(moving)
        for symbol in self.inside(p):
            kind, label, _ = self.symbols[symbol]
            is_nonsmooth = kind is SymbolKind.FUNCTION and (
                label in _KINKED or label in (Function.NORM, Function.CBRT) or not is_total(Function(label))
            )
            if is_nonsmooth and not moving.isdisjoint(self._inside[symbol]):
                return False
        return True

    def multiply(self, a: Polynomial, b: Polynomial) -> Polynomial:
        """Return the product, as a symbol of its own if it would be too large."""
        if not a or not b or a == ONE or b == ONE:
            return b if not b or a == ONE else a
        if (a.is_number or b.is_number) and a.bits + b.bits <= _MAX_BITS:
            return b.scaled(a.offset) if a.is_number else a.scaled(b.offset)
        too_many = (
            len(a.terms) * len(b.terms) > _MAX_TERMS or max(map(len, a.terms)) + max(map(len, b.terms)) > _MAX_DEGREE
        )
        if too_many or a.bits + b.bits > _MAX_BITS:
            return single(self.intern(Symbol(SymbolKind.PRODUCT, operands=(a, b))))
        terms: dict[Monomial, fmpq] = {}
        for left, x in a.terms.items():
            for right, y in b.terms.items():
                monomial = self._cancelled(sorted(left + right))
                terms[monomial] = terms[monomial] + x * y if monomial in terms else x * y
        return Polynomial(terms)

    def _cancelled(self, symbols: list[int]) -> Monomial:
        """Return the monomial of these symbols, without the pairs s and 1/s."""
        for symbol in [each for each in symbols if each in self.denominators]:
            if self.denominators[symbol] in symbols:
                symbols.remove(symbol)
                symbols.remove(self.denominators[symbol])
        return tuple(symbols)

    def apply(self, function: Function, a: Polynomial, order: Polynomial = ZERO_POLYNOMIAL) -> Polynomial:
        """Return a function of `a`, or its derivative of this order. It is a symbol unless it is an exact number."""
        if order:
            return single(self.intern(Symbol(SymbolKind.FUNCTION, function, (a, order))))
        if a.is_number:
            x = a.offset
            if function is Function.RECIPROCAL and x:
                return number(1 / x)
            if function in _KINKED:
                return number(abs(x) if function is Function.ABS else max(x, fmpq(0)))
            value = apply(function, arb(x))
            if value.is_exact() and abs(value) < 2**64:
                return number(rational(fraction_bounds(value)[0]))
        if function is Function.RECIPROCAL and [len(monomial) for monomial in a.terms] == [1]:
            (((denominator,), factor),) = a.terms.items()
            symbol = self.intern(Symbol(SymbolKind.FUNCTION, function, (single(denominator),)))
            self.denominators[symbol] = denominator
            return single(symbol).scaled(1 / factor)
        return single(self.intern(Symbol(SymbolKind.FUNCTION, function, (a,))))

    def of(self, graph: Graph, root: int, values: Mapping[int, Polynomial]) -> Polynomial:
        """Return an expression's polynomial, with `values` for its mode variables. A branch not taken needs none."""
        known, pending = dict(values), [root]
        while pending:
            node = graph.nodes[index := pending.pop()]
            if index in known:
                continue
            operands = node.operands[:1] if node.op is Op.APPLY else node.operands
            if node.op is Op.SELECT and known[operands[0]].is_number:
                operands = (operands[1 if known[operands[0]] else 2],)
            if missing := [operand for operand in operands if operand not in known]:
                pending += [index, *missing]
            else:
                known[index] = self._of_node(graph, index, [known[operand] for operand in operands])
        return known[root]

    def _of_node(self, graph: Graph, index: int, operands: list[Polynomial]) -> Polynomial:
        """Return a node's polynomial, given its operands'. A select whose flag is known gets only the branch taken."""
        node = graph.nodes[index]
        match node.op:
            case Op.NUMBER:
                return number(rational(node.number))
            case Op.PI:
                return single(self.intern(Symbol(SymbolKind.PI)))
            case Op.VARIABLE:
                return single(self.variables[index])
            case Op.ADD:
                return operands[0] + operands[1]
            case Op.SUBTRACT:
                return operands[0] - operands[1]
            case Op.MULTIPLY | Op.SQUARE:
                return self.multiply(operands[0], operands[-1])
            case Op.APPLY:
                return self.apply(node.function, operands[0], number(node.order))
        if len(operands) == 1:
            return operands[0]
        flag, yes, no = operands
        return no + self.multiply(flag, yes - no)

    def substitute(self, p: Polynomial, images: Mapping[int, Polynomial]) -> Polynomial:
        """Return p with variables replaced by their images, all at once and inside other symbols too."""
        inside = self.inside(p)
        new = {symbol: images[symbol] for symbol in inside if symbol in images}
        if not new:
            return p
        for symbol in sorted(inside):
            kind, label, operands = self.symbols[symbol]
            if operands and not self._inside[symbol].isdisjoint(new):
                parts = [self._replace(operand, new) for operand in operands]
                new[symbol] = (
                    self.apply(Function(label), *parts) if kind is SymbolKind.FUNCTION else self.multiply(*parts)
                )
        return self._replace(p, new)

    def _replace(self, p: Polynomial, new: Mapping[int, Polynomial]) -> Polynomial:
        """Return p with its own symbols replaced, but not those within them."""
        parts = []
        for monomial, factor in p.terms.items():
            part = Polynomial({tuple([symbol for symbol in monomial if symbol not in new]): factor})
            for symbol in monomial:
                part = self.multiply(part, new[symbol]) if symbol in new else part
            parts.append(part)
        return Polynomial.total(parts)

    def rate(self, p: Polynomial, known: dict[int, Polynomial]) -> Polynomial:
        """Return the time derivative of p, which must have no unsure flag in it.

        `known` starts with the states' rates, and gains those of the other symbols that are met.
        """
        for symbol in sorted(each for each in self.inside(p) if each not in known):
            kind, label, operands = self.symbols[symbol]
            rates = [self._rate(operand, known) for operand in operands]
            if not any(rates):
                known[symbol] = ZERO_POLYNOMIAL
            elif kind is SymbolKind.FUNCTION:
                known[symbol] = self.multiply(self._derivative(Function(label), *operands), rates[0])
            else:
                known[symbol] = self.multiply(rates[0], operands[1]) + self.multiply(rates[1], operands[0])
        return self._rate(p, known)

    def _rate(self, p: Polynomial, known: Mapping[int, Polynomial]) -> Polynomial:
        """Return the time derivative of p by the product rule, given the rates of all its symbols."""
        return Polynomial.total(
            self.multiply(Polynomial({monomial[:i] + monomial[i + 1 :]: factor}), known[symbol])
            for monomial, factor in p.terms.items()
            for i, symbol in enumerate(monomial)
            if known[symbol]
        )

    def _derivative(self, function: Function, a: Polynomial, order: Polynomial = ZERO_POLYNOMIAL) -> Polynomial:
        graph = self._templates
        argument = graph.variable("u")
        return self.of(
            graph, outer_derivative(graph, graph.apply(function, argument, int(order.offset))), {argument: a}
        )

    def enclose(self, p: Polynomial) -> arb:
        """Enclose a polynomial with no variable in it, at the current precision. It is not finite if undefined."""
        balls: dict[int, arb] = {}

        def value(q: Polynomial) -> arb:
            total = arb(0)
            for monomial, factor in q.terms.items():
                term = arb(factor)
                for symbol in monomial:
                    term *= balls[symbol]
                total += term
            return total

        for symbol in sorted(self.inside(p)):
            kind, label, operands = self.symbols[symbol]
            if kind is SymbolKind.FUNCTION:
                balls[symbol] = apply(Function(label), value(operands[0]), *(int(n.offset) for n in operands[1:]))
            else:
                balls[symbol] = value(operands[0]) * value(operands[1]) if operands else arb.pi()
        return value(p)


def single(symbol: int) -> Polynomial:
    """Return the polynomial that is just this symbol."""
    return Polynomial({(symbol,): fmpq(1)})
