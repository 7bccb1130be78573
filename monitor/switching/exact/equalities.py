"""Equations that every solution of a set is known to meet exactly, and which of them outlast a flow or a jump."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from flint import fmpq

from monitor.switching.exact.polynomials import Algebra, Monomial, Polynomial, SymbolKind, single

_MAX_BITS = 256
"""A derived equation with longer coefficients than this is dropped."""
_MAX_COMBINED = 12
"""With more changing equations than this, no invariant is sought among their combinations."""


class Equalities:
    """A system of equations, each given as a polynomial that is zero.

    An equation is solved for a variable if it can be, and is then used by substitution. Any other is used only by
    subtracting its multiples.
    """

    def __init__(self, algebra: Algebra, equations: Iterable[Polynomial]) -> None:
        self.algebra = algebra
        self.contradictory = False
        """Whether the equations were found to have no solution."""
        self._solved: dict[int, Polynomial] = {}
        """The value of each variable that an equation was solved for."""
        self._others: dict[Monomial, Polynomial] = {}
        """The unsolved equations, by their leading monomials, whose coefficients are 1."""
        self._reduced: dict[Polynomial, Polynomial] = {}
        pending = list(equations)[::-1]
        while pending:
            pending += self._add(self._reduce(pending.pop()))

    @cached_property
    def equations(self) -> tuple[Polynomial, ...]:
        """The equations in their reduced form."""
        solved = (single(symbol) - value for symbol, value in sorted(self._solved.items()))
        return *solved, *self._others.values()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Equalities) and self.equations == other.equations

    def __hash__(self) -> int:
        return hash(self.equations)

    def reduced(self, p: Polynomial) -> Polynomial:
        """Return p simplified by the equations. It has the same value, so a zero result proves that p is zero."""
        if p not in self._reduced:
            self._reduced[p] = self._reduce(p)
        return self._reduced[p]

    def along_with(self, equation: Polynomial) -> "Equalities":
        """Return the system with one more equation."""
        return Equalities(self.algebra, [*self.equations, equation])

    def after_jump(self, resets: Mapping[int, Polynomial]) -> "Equalities":
        """Return the equations that follow after these resets, once the values from before them are eliminated."""
        algebra = self.algebra
        pre_jump = {symbol: single(algebra.pre_jump[symbol]) for symbol in resets}
        equations = [algebra.substitute(equation, pre_jump) for equation in self.equations]
        for symbol, value in resets.items():
            if not algebra.mentions(value, SymbolKind.UNSURE):
                equations.append(single(symbol) - algebra.substitute(value, pre_jump))
        joint = Equalities(algebra, equations).equations
        return Equalities(
            algebra, (p for p in joint if not algebra.mentions(p, SymbolKind.PRE_JUMP) and p.bits <= _MAX_BITS)
        )

    def _reduce(self, p: Polynomial) -> Polynomial:
        p = self.algebra.substitute(p, self._solved)
        for lead, equation in self._others.items():
            if lead in p.terms:
                p -= equation.scaled(p.terms[lead])
        return p

    def _add(self, p: Polynomial) -> list[Polynomial]:
        """Take in a reduced equation, and return those that must be taken in again."""
        algebra = self.algebra
        if p.is_number:
            self.contradictory |= bool(p)
            return []

        # The multiples serve to solve t/T = 3 as t = 3 T.
        denominators = sorted(algebra.denominators[s] for s in algebra.inside(p) if s in algebra.denominators)
        for equation in (p, *(algebra.multiply(p, single(each)) for each in denominators)):
            if image := self._solution(equation):
                self._solved = {each: algebra.substitute(q, image) for each, q in self._solved.items()} | image
                again, self._others = list(self._others.values()), {}
                return again
        lead = max(self._leads(p))
        self._others[lead] = p.scaled(1 / p.terms[lead])
        return []

    def _solution(self, p: Polynomial) -> dict[int, Polynomial]:
        """Solve p = 0 for the last variable that occurs only in a linear term. The result is empty if none does."""
        algebra = self.algebra
        for (symbol,) in sorted((monomial for monomial in self._leads(p) if len(monomial) == 1), reverse=True):
            value = single(symbol) - p.scaled(1 / p.terms[symbol,])
            if algebra.symbols[symbol].kind in (
                SymbolKind.VARIABLE,
                SymbolKind.PRE_JUMP,
            ) and symbol not in algebra.inside(value):
                return {symbol: value}
        return {}

    def _leads(self, p: Polynomial) -> list[Monomial]:
        """Return the monomials that p may eliminate.

        Values from before a jump go first, so that the other equations come out free of them.
        """
        if not self.algebra.mentions(p, SymbolKind.PRE_JUMP):
            return list(p.terms)
        return [m for m in p.terms if self.algebra.mentions(Polynomial({m: fmpq(1)}), SymbolKind.PRE_JUMP)]


def invariants_among(
    algebra: Algebra, zeros: Sequence[Polynomial], rates: dict[int, Polynomial], moving: set[int]
) -> Equalities:
    """Return those of the `zeros`, and of their linear combinations, that are proved to stay zero along a flow.

    If each one's rate is zero wherever all of them are, they stay zero, by Gronwall's lemma. So they must be smooth.
    """
    basis = [p for p in zeros if algebra.is_smooth(p, moving)]
    while True:
        kept = Equalities(algebra, basis)
        changes = [kept.reduced(algebra.rate(p, rates)) for p in basis]
        if not any(changes):
            return kept
        if sum(map(bool, changes)) > _MAX_COMBINED:
            basis = [p for p, change in zip(basis, changes, strict=True) if not change]
        else:
            basis = [p for p in _invariant_sums(basis, changes) if p.bits <= _MAX_BITS]


def _invariant_sums(basis: Sequence[Polynomial], changes: Sequence[Polynomial]) -> list[Polynomial]:
    """Return the linear combinations of the basis whose changes cancel, by Gaussian elimination."""
    pivots: list[tuple[Monomial, Polynomial, Polynomial]] = []
    steady = []
    for p, change in zip(basis, changes, strict=True):
        for lead, other, its_change in pivots:
            if lead in change.terms:
                factor = change.terms[lead] / its_change.terms[lead]
                p, change = p - other.scaled(factor), change - its_change.scaled(factor)
        if change:
            pivots.append((max(change.terms), p, change))
        elif p:
            steady.append(p)
    return steady
