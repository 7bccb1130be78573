"""A box that no solution can leave, proved in exact arithmetic.

It settles atoms that touch their threshold for good, such as x >= 0 for a population that may start at 0.
"""

import math
from collections.abc import Mapping
from fractions import Fraction

from monitor.signs.labels import NEGATIVE, POSITIVE
from monitor.signs.spans import EVERYTHING, End, Span, enclose_spans
from monitor.tape.functions import Function
from monitor.tape.graph import Graph, Op

_MAX_NODES = 20_000


def invariant_region(graph: Graph, velocities: Mapping[int, int], start: Mapping[int, Span]) -> dict[int, Span]:
    """Ranges for all time, by variable: the initial box, less each face on which the field may point outward.

    If the field points outward nowhere on the faces that are left, solutions stay inside for as long as it is
    Lipschitz around them (Nagumo), which the integrator proves at every step.
    """
    region = {**start, graph.time: Span(Fraction(0), math.inf)}
    if sum(len(graph.needed_by([velocity])) for velocity in velocities.values()) > _MAX_NODES:
        return region | dict.fromkeys(velocities, EVERYTHING)
    before = None
    while region != before:
        before = dict(region)
        for state, velocity in velocities.items():
            low, high = region[state].low, region[state].high
            low = _face(graph, region, state, velocity, [low, Fraction(0)] if low > 0 else [low], NEGATIVE)
            high = _face(graph, region, state, velocity, [high, Fraction(0)] if high < 0 else [high], POSITIVE)
            region[state] = Span(low, high)
    return region


def _face(graph: Graph, region: dict[int, Span], state: int, velocity: int, ends: list[End], outward: int) -> End:
    """The first of these ends that the state cannot cross. One that can leave its start may still stop at zero."""
    for end in ends:
        on_face = region | {state: Span(end, end)}
        if isinstance(end, Fraction) and not enclose_spans(graph, velocity, on_face)[velocity].signs & outward:
            return end
    return math.inf if outward == POSITIVE else -math.inf


def with_safe_roots(graph: Graph, atom: int, region: Mapping[int, Span]) -> int:
    """The atom, with each square root marked whose argument cannot be negative, though it may be zero."""
    spans = enclose_spans(graph, atom, region)
    for node in (graph.nodes[index] for index in spans):
        if node.op is Op.APPLY and node.function is Function.SQRT and spans[node.operands[0]].low >= 0:
            graph.nonnegative.add(node.operands[0])
    return graph.substitute(atom, {})
