"""What is known exactly about every solution of a set: equations, and the signs of some expressions."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from flint import fmpq

from monitor.logic.labels import ANY_SIGN, NEGATIVE, NO_SIGN, POSITIVE, ZERO, Label, is_one_sign, mirrored
from monitor.rules import Rule, applied
from monitor.switching.exact.equalities import Equalities
from monitor.switching.exact.polynomials import ZERO_POLYNOMIAL, Polynomial, SymbolKind, number

SignFact = tuple[Polynomial, Label]
"""An expression, and the signs that it may have."""
Surface = tuple[Polynomial, fmpq]
"""The set on which an expression is zero, as the direction and offset of its normal form. Its multiples share it."""
_FEW_FACTS = 16


@dataclass(frozen=True)
class ExactFacts:
    """The equations and signs that hold for every solution of a set."""

    equalities: Equalities
    sign_facts: frozenset[SignFact] = frozenset()

    def signs(self, p: Polynomial) -> Label:
        """Return the signs that p may have where it is defined."""
        if p not in self._signs:
            self._signs[p] = self._find_signs(self.equalities.reduced(p))
        return self._signs[p]

    def along_with(self, sign_facts: Iterable[SignFact]) -> "ExactFacts":
        """Return these facts with some more. A sign of zero becomes an equation."""
        equalities, others = self.equalities, set(self.sign_facts)
        for p, signs in sign_facts:
            if signs == ZERO:
                equalities = equalities.along_with(p)
            else:
                others.add((p, signs))
        return ExactFacts(equalities, frozenset(others))

    def after_jump(self, resets: Mapping[int, Polynomial]) -> "ExactFacts":
        """Return the facts that hold after these resets. A sign lasts only if none of its variables is reset."""
        inside = self.equalities.algebra.inside
        unchanged = frozenset(fact for fact in self.sign_facts if inside(fact[0]).isdisjoint(resets))
        return ExactFacts(self.equalities.after_jump(resets), unchanged)

    @property
    def is_contradictory(self) -> bool:
        """Whether the facts are found to contradict each other, so that no solution meets them."""
        return self.equalities.contradictory or any(
            self._find_signs(self.equalities.reduced(p)) & signs == NO_SIGN for p, signs in self.sign_facts
        )

    @cached_property
    def _signs(self) -> dict[Polynomial, Label]:
        """The cached results of `signs`. Of many facts the strict ones are taken as given, which is far quicker.

        That may miss a contradiction, and so keep a case that has no solutions.
        """
        if len(self.sign_facts) <= _FEW_FACTS:
            return {}
        return {p: signs for p, signs in self.sign_facts if signs in (NEGATIVE, POSITIVE)}

    @cached_property
    def _bounds(self) -> dict[Polynomial, list[tuple[fmpq, Label]]]:
        """The sign facts by direction d, each as a number c and the signs of d + c."""
        bounds = defaultdict(list)
        for p, signs in self.sign_facts:
            if not (reduced := self.equalities.reduced(p)).is_number:
                direction, offset, scale = normal_form(reduced)
                bounds[direction].append((offset, signs if scale > 0 else mirrored(signs)))
        return bounds

    def _find_signs(self, p: Polynomial) -> Label:
        """Return the signs of a reduced polynomial, from its value if it is constant, or from parallel thresholds."""
        algebra, signs = self.equalities.algebra, ANY_SIGN
        if p.is_number:
            return POSITIVE if p.offset > 0 else NEGATIVE if p else ZERO
        if algebra.is_data(p := algebra.without_zeros(p, with_constant=False)):
            return algebra.ask_sign(p)
        if not algebra.mentions(p, SymbolKind.VARIABLE, SymbolKind.UNSURE, SymbolKind.DATUM):
            ball = algebra.enclose(p)
            if ball > 0 or ball < 0:
                return POSITIVE if ball > 0 else NEGATIVE
        direction, offset, scale = normal_form(p)
        for other, known in self._bounds.get(direction, ()):
            if offset == other:
                signs &= known
            elif not known & (NEGATIVE if offset > other else POSITIVE):
                applied(Rule.PARALLEL_THRESHOLD)
                signs &= POSITIVE if offset > other else NEGATIVE
        signs = signs if scale > 0 else mirrored(signs)
        return signs if is_one_sign(signs) else signs & self._signs_by_data(p)

    def _signs_by_data(self, p: Polynomial) -> Label:
        """Return the signs of a reduced polynomial from the parallel thresholds that differ from it by data."""
        algebra, signs = self.equalities.algebra, ANY_SIGN
        others = self._reduced_facts if algebra.has_data(p) else self._facts_with_data
        parts = algebra.coefficients(p) if others else {}
        lead = next((monomial for monomial, part in parts.items() if monomial and part.is_number), None)
        for other, known in others if lead else ():
            if lead not in other.terms or algebra.coefficients(other).keys() - {()} != parts.keys() - {()}:
                continue
            scale = p.terms[lead] / other.terms[lead]
            gap, known = p - other.scaled(scale), known if scale > 0 else mirrored(known)
            if all(algebra.ask_zero(part) for monomial, part in algebra.coefficients(gap).items() if monomial):
                side = algebra.ask_sign(algebra.coefficients(gap).get((), ZERO_POLYNOMIAL))
                signs &= known if side == ZERO else ANY_SIGN if known & mirrored(side) else side
        return signs

    @cached_property
    def _reduced_facts(self) -> list[SignFact]:
        return [(self.equalities.reduced(p), signs) for p, signs in self.sign_facts]

    @cached_property
    def _facts_with_data(self) -> list[SignFact]:
        return [fact for fact in self._reduced_facts if self.equalities.algebra.has_data(fact[0])]


def surface_of(p: Polynomial) -> tuple[Surface, bool]:
    """Return the surface on which p is zero, and whether p has the opposite sign of its normal form."""
    direction, offset, scale = normal_form(p)
    return (direction, offset), scale < 0


def normal_form(p: Polynomial) -> tuple[Polynomial, fmpq, fmpq]:
    """Write p as scale * (direction + offset), and return direction, offset and scale. It must not be zero.

    Parallel thresholds get the same direction.
    """
    scale = p.terms[max(p.terms)]
    return (p - number(p.offset)).scaled(1 / scale), p.offset / scale, scale
