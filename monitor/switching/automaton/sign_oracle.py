"""Tells the signs of expressions on the current set: from the exact facts if they suffice, or else from enclosures."""

from collections.abc import Mapping

from flint import fmpq

from monitor.logic.labels import ANY_SIGN, NEGATIVE, NO_SIGN, POSITIVE, ZERO, Label, is_one_sign
from monitor.rules import Rule, applied
from monitor.switching.automaton.commands import MOSTLY_NEGATIVE, NOT_FINITE, Command, CommandData, Opcode, Script, Stop
from monitor.switching.exact.counters import ModeValue
from monitor.switching.exact.facts import ExactFacts, SignFact
from monitor.switching.exact.polynomials import Polynomial
from monitor.switching.exact.symbolic import SymbolicSystem
from monitor.termination import Termination

ModeValues = Mapping[int, ModeValue]
"""The values of mode variables, by their nodes."""


class SignOracle:
    """Answers questions about signs at one time, between two jumps, and gathers the exact facts that it learns."""

    def __init__(
        self, symbolic: SymbolicSystem, exact_facts: ExactFacts, mode_values: ModeValues, in_flow: bool = False
    ) -> None:
        """Take the facts, and a guess at the mode values that will be needed, which saves EXPAND commands.

        The facts of an oracle `in_flow` hold just after now. If the flow has not moved yet, an expression with a strict
        sign may still be zero. So a zero that is read now contradicts nothing, and is not added to them.
        """
        self.symbolic, self.exact_facts, self.mode_values, self._in_flow = symbolic, exact_facts, mode_values, in_flow
        self.likely_signs: dict[int, Label] = {}
        """The side on which most of the range lies, for each guard whose enclosure was read."""
        self.undefined: set[int] = set()
        """The guards whose enclosures were not finite."""
        self._has_expanded = False
        self._read: dict[Polynomial, int] = {}
        """The answer to READ for each polynomial."""

    def expand(self, needed: ModeValues) -> Script[None]:
        """Yield an EXPAND under the needed mode values, unless the last one had them already.

        A flag that was unsure before must not stay so, since a branch that is not needed any more may be undefined.
        """
        stale = {
            flag.unsure: fmpq(0) for flag in self.symbolic.model.flags.values() if self.mode_values.get(flag.unsure)
        }
        needed = stale | dict(needed) if stale else needed
        if not self._has_expanded or any(
            self.mode_values.get(variable, 0) != value for variable, value in needed.items()
        ):
            self.mode_values, self._has_expanded = {**self.mode_values, **needed}, True
            yield CommandData(
                Command(Opcode.EXPAND, is_inclusion=needs_inclusion(self.symbolic, self.mode_values)),
                mode_values=self.mode_values,
            )

    def signs(self, root: int, term: int, p: Polynomial, needed: ModeValues) -> Script[Label]:
        """Return the signs of p, which is derivative number `term` of the watched expression `root`.

        It yields EXPAND and READ, under the `needed` mode values, if the exact facts give no single sign or the
        expression may be undefined. It stops with VOID if the enclosure contradicts the facts.
        """
        # A polynomial does not show where its expression is undefined: in it, x/(x + y) is 0 wherever x is.
        signs, is_partial = self.exact_facts.signs(p), term == 0 and root in self.symbolic.partial
        applied(Rule.KNOWN_ZERO, signs == ZERO and p)
        if is_partial or not is_one_sign(signs):
            answer = self._read.get(p, NOT_FINITE)
            if answer == NOT_FINITE or is_partial:
                yield from self.expand(needed)
                answer = self._read[p] = yield CommandData(Command(Opcode.READ, self.symbolic.positions[root], term))
            if term == 0:
                self.likely_signs[root] = NEGATIVE if answer & MOSTLY_NEGATIVE else POSITIVE
                self.undefined.update([root] if answer == NOT_FINITE else [])
            has_yet_to_leave = self._in_flow and is_one_sign(signs) and answer & ZERO
            signs = ANY_SIGN if answer == NOT_FINITE else signs if has_yet_to_leave else signs & answer
        if signs == NO_SIGN:
            raise Stop(Termination.VOID)
        is_new = signs == ZERO and self.exact_facts.equalities.reduced(p) and not self.symbolic.has_unsure_flag(p)
        if is_new and not self._in_flow:
            self.learn((p, ZERO))
        return signs

    def learn(self, *facts: SignFact) -> None:
        """Add to the exact facts. Stop with VOID if they then contradict each other."""
        self.exact_facts = self.exact_facts.along_with(facts)
        if self.exact_facts.is_contradictory:
            raise Stop(Termination.VOID)


def needs_inclusion(symbolic: SymbolicSystem, mode_values: ModeValues) -> bool:
    """Tell whether some flag is unsure under these mode values."""
    return any(mode_values.get(flag.unsure) for flag in symbolic.model.flags.values())
