"""What exact arithmetic proves about each atom before any integration.

An enclosure cannot tell an atom that starts exactly on its boundary, or rests there, from one that is near it.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import takewhile
from typing import NamedTuple

from monitor.exact import precision
from monitor.signs.labels import NEGATIVE, POSITIVE, ZERO
from monitor.signs.spans import EVERYTHING, Span, apply_to_span, square_span
from monitor.tape.series import Series
from monitor.tape.tape import Tape

_START_TERMS = 7
_NOTHING = Span.of(0)


class AtomFacts(NamedTuple):
    """All of these hold where the atom is defined."""

    signs: int
    """The signs that it can ever take."""
    start_signs: int
    defined_at_start: bool
    nonnegative_terms: int
    nonpositive_terms: int
    """How many leading Taylor coefficients at time 0 are proved not negative, and not positive."""


def atom_facts(tape: Tape, start: Sequence[Span], zero_at_start: Sequence[bool]) -> list[AtomFacts]:
    """`start` encloses the tape's variables at time 0; `zero_at_start` marks atoms that cancel there."""
    series = Series(tape, _START_TERMS, _constants(tape), _NOTHING, square_span, apply_to_span)
    ranges = _ranges_for_all_time(tape, series, start)
    facts = []
    for terms in (1, _START_TERMS):
        series.solve(start, _NOTHING, Span.of(1), terms)
        series.expand(tape.atoms.instructions, terms)
        starts = [series.coefficients[slot][:terms] for slot in tape.atoms.slots]
        facts = [_summarize(*each) for each in zip(ranges, starts, zero_at_start, strict=True)]
        if not any(fact.nonnegative_terms or fact.nonpositive_terms for fact in facts):
            break
    return facts


def _summarize(whole_range: Span, terms: list[Span], cancels: bool) -> AtomFacts:
    signs = [ZERO if cancels else terms[0].signs, *(term.signs for term in terms[1:])]
    nonnegative, nonpositive = (len(list(takewhile(lambda s, no=no: not s & no, signs))) for no in (NEGATIVE, POSITIVE))
    return AtomFacts(whole_range.signs, signs[0], terms[0].defined, nonnegative, nonpositive)


def _ranges_for_all_time(tape: Tape, series: Series[Span], start: Sequence[Span]) -> list[Span]:
    """Encloses each atom with the resting states at their initial values, and the others anywhere.

    States rest if their right-hand sides vanish at those values whatever the others do: they then stay
    put in one solution, and the integrator proves that there is no other.
    """
    values = list(start)
    while True:
        series.solve(values, Span(Fraction(0), math.inf), Span.of(1), 1)
        moving = [
            state
            for state, slot in enumerate(tape.dynamics.slots)
            if values[state] != EVERYTHING and series.coefficients[slot][0].signs != ZERO
        ]
        if not moving:
            series.expand(tape.atoms.instructions, 1)
            return [series.coefficients[slot][0] for slot in tape.atoms.slots]
        for state in moving:
            values[state] = EVERYTHING


def _constants(tape: Tape) -> Mapping[int, Span]:
    graph = tape.graph
    with precision(256):
        balls = graph.enclose(tape.constants.values(), {})
    return {
        slot: Span.around(balls[node]) if (value := graph.exact(node)) is None else Span.of(value)
        for slot, node in tape.constants.items()
    }
