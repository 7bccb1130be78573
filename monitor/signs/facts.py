"""What exact arithmetic proves about each atom before any integration.

An enclosure cannot tell an atom that starts exactly on its boundary, or rests there, from one that is near it.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from monitor.language.formula import Connective, Formula
from monitor.signs.labels import ANY_SIGN, NEGATIVE, POSITIVE, ZERO
from monitor.signs.region import threshold
from monitor.signs.spans import Span, apply_to_span, enclose_spans, square_span
from monitor.tape.series import Series
from monitor.tape.tape import Tape

_START_TERMS = (3, 10)
"""Exact terms are costly, so more are computed only while all may be zero."""
_TOUCHING = (ZERO, ZERO | POSITIVE, ZERO | NEGATIVE)
_NOTHING = Span.of(0)


class AtomFacts(NamedTuple):
    """All of these hold where the atom is defined."""

    signs: int
    """The signs that it can ever take."""
    conclusive: bool
    """Whether those signs decide every comparison on it, so that there is nothing to search for."""
    start_signs: int
    defined_at_start: bool
    nonnegative_terms: int
    nonpositive_terms: int
    """How many leading Taylor coefficients at time 0 are proved not negative, and not positive."""


def atom_facts(
    tape: Tape, formula: Formula, start: Mapping[int, Span], region: Mapping[int, Span], cancelling: Sequence[bool]
) -> list[AtomFacts]:
    """`start` and `region` enclose the tape's variables, in order, at time 0 and for all time.

    `cancelling` marks the atoms that are zero at time 0 by their symbols.
    """
    graph, atoms = tape.graph, formula.atoms
    starts = [[enclose_spans(graph, atom, {**start, graph.time: _NOTHING})[atom]] for atom in atoms]
    on_boundary = [i for i, (first,) in enumerate(starts) if cancelling[i] or first.signs in _TOUCHING]
    for count in _START_TERMS:
        if on_boundary:
            starts = _start_series(tape, list(start.values()), count)
            on_boundary = [i for i in on_boundary if all(term.signs in _TOUCHING for term in starts[i][1:])]
    facts = []
    for index, (atom, terms, cancels) in enumerate(zip(atoms, starts, cancelling, strict=True)):
        signs = [ZERO if cancels else terms[0].signs, *(term.signs for term in terms[1:])]
        ever = enclose_spans(graph, atom, region)[atom].signs
        if ever != ANY_SIGN and not signs[0] & ZERO and threshold(graph, atom):
            # The threshold is a face of the region. Where the field is Lipschitz, no solution reaches one.
            ever &= ~ZERO
        asked = [c.right for c in formula.clauses if c.connective is Connective.ATOM and c.left == index]
        conclusive = all(ever & accepted in (0, ever) for accepted in asked)
        leading = _free_of(NEGATIVE, signs), _free_of(POSITIVE, signs)
        facts.append(AtomFacts(ever, conclusive, signs[0], terms[0].defined, *leading))
    return facts


def _start_series(tape: Tape, variables: list[Span], terms: int) -> list[list[Span]]:
    """The first Taylor coefficients of each atom at time 0."""
    constants = {slot: enclose_spans(tape.graph, node, {})[node] for slot, node in tape.constants.items()}
    series = Series(tape, terms, constants, _NOTHING, square_span, apply_to_span)
    series.solve(variables, _NOTHING, Span.of(1), terms)
    series.expand(tape.atoms.instructions, terms)
    return [series.coefficients[slot][:terms] for slot in tape.atoms.slots]


def _free_of(sign: int, terms: list[int]) -> int:
    """The number of leading terms that cannot have this sign."""
    return next((count for count, signs in enumerate(terms) if signs & sign), len(terms))
