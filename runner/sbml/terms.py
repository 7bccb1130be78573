"""Expressions as text, with no more parentheses than they need. Numbers and conditions stand for each other."""

import math
from collections.abc import Sequence
from enum import IntEnum, auto
from typing import NamedTuple


class Binding(IntEnum):
    """How tightly a term's outermost operator binds."""

    CONNECTIVE = auto()
    COMPARISON = auto()
    SUM = auto()
    PRODUCT = auto()
    POWER = auto()
    WHOLE = auto()


class Term(NamedTuple):
    text: str
    binding: Binding = Binding.WHOLE
    is_condition: bool = False
    depth: int = 0
    may_vary: bool = False
    is_finite: bool = True
    """False if INF or NaN stands in it, other than as the value of a piece."""

    def within(self, binding: Binding) -> str:
        """As an operand that has to bind at least so tightly."""
        return self.text if self.binding >= binding else f"({self.text})"


ZERO, ONE = Term("0"), Term("1")
TRUE, FALSE = Term("true", is_condition=True), Term("false", is_condition=True)
UNDEFINED = Term("1/0", Binding.PRODUCT, is_finite=False)


def number(value: float | int) -> Term:
    """A double means the shortest decimal that reads back as it."""
    if not math.isfinite(value):
        return UNDEFINED
    digits, _, exponent = repr(value).partition("e")
    text = digits.removesuffix(".0") + (f"e{int(exponent)}" if exponent else "")
    return Term(text, Binding.SUM if text.startswith("-") else Binding.WHOLE)


def _from(parts: Sequence[Term], text: str, binding: Binding, is_condition: bool = False) -> Term:
    depth = 1 + max(part.depth for part in parts)
    return Term(text, binding, is_condition, depth, any(p.may_vary for p in parts), all(p.is_finite for p in parts))


def as_number(term: Term) -> Term:
    return _from([term], f"if({term.text}, 1, 0)", Binding.WHOLE) if term.is_condition else term


def as_condition(term: Term) -> Term:
    return term if term.is_condition else unequal(term, ZERO)


def call(function: str, *arguments: Term) -> Term:
    parts = list(map(as_number, arguments))
    return _from(parts, f"{function}({', '.join(part.text for part in parts)})", Binding.WHOLE)


def total(added: Sequence[Term], subtracted: Sequence[Term] = ()) -> Term:
    if not subtracted and len(added) < 2:
        return as_number(added[0]) if added else ZERO
    added, subtracted = list(map(as_number, added)), list(map(as_number, subtracted))
    text = " + ".join(part.within(Binding.PRODUCT if index else Binding.SUM) for index, part in enumerate(added))
    text += "".join(f" - {part.within(Binding.PRODUCT)}" for part in subtracted)
    return _from([*added, *subtracted], text if added else "-" + text.removeprefix(" - "), Binding.SUM)


def product(*factors: Term) -> Term:
    parts = [as_number(factor) for factor in factors if factor != ONE]
    if len(parts) < 2:
        return parts[0] if parts else ONE
    return _from(parts, "*".join(part.within(Binding.PRODUCT) for part in parts), Binding.PRODUCT)


def quotient(a: Term, b: Term) -> Term:
    a, b = as_number(a), as_number(b)
    return a if b == ONE else _from([a, b], f"{a.within(Binding.PRODUCT)}/{b.within(Binding.POWER)}", Binding.PRODUCT)


def power(a: Term, b: Term) -> Term:
    a, b = as_number(a), as_number(b)
    return _from([a, b], f"{a.within(Binding.WHOLE)}^{b.within(Binding.WHOLE)}", Binding.POWER)


def piecewise(*parts: Term) -> Term:
    """Values and their conditions in turn. With no value for all other cases, it is undefined in those."""
    if len(parts) < 2:
        return as_number(parts[0]) if parts else UNDEFINED
    typed = [
        as_condition(part) if index % 2 else as_number(part)._replace(is_finite=True)
        for index, part in enumerate(parts if len(parts) % 2 else [*parts, UNDEFINED])
    ]
    function = "if" if len(typed) == 3 else "piecewise"
    ordered = [typed[1], typed[0], typed[2]] if function == "if" else typed
    return _from(typed, f"{function}({', '.join(part.text for part in ordered)})", Binding.WHOLE)


def compared(relation: str, *sides: Term) -> Term:
    if len(sides) < 2:
        return TRUE
    parts = list(map(as_number, sides))
    return _from(parts, f" {relation} ".join(part.text for part in parts), Binding.COMPARISON, is_condition=True)


def joined(connective: str, conditions: Sequence[Term], empty: Term) -> Term:
    parts = list(map(as_condition, conditions))
    if len(parts) < 2:
        return parts[0] if parts else empty
    text = f" {connective} ".join(part.within(Binding.COMPARISON) for part in parts)
    return _from(parts, text, Binding.CONNECTIVE, is_condition=True)


def opposite(condition: Term) -> Term:
    part = as_condition(condition)
    return _from([part], f"not {part.within(Binding.WHOLE)}", Binding.CONNECTIVE, is_condition=True)


def equal(*sides: Term) -> Term:
    return joined("and", [compared("<=", *sides), compared(">=", *sides)], TRUE)


def unequal(a: Term, b: Term) -> Term:
    return joined("or", [compared("<", a, b), compared(">", a, b)], FALSE)
