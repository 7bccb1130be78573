"""Finds an invariant region: a box that no solution can leave, proved in exact arithmetic.

It settles atoms that touch their threshold for good, such as x >= 0 for a population that may start at 0.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from monitor.arithmetic.functions import Function
from monitor.arithmetic.spans import EVERYTHING, End, Span
from monitor.logic.labels import NEGATIVE, POSITIVE, Label, signs_of
from monitor.tape.graph import Graph, Op
from monitor.tape.ranges import enclose_spans

_MAX_NODES = 20_000


def invariant_region(
    graph: Graph, velocities: Mapping[int, int], start: Mapping[int, Span], atoms: Sequence[int]
) -> dict[int, Span]:
    """Enclose each variable for all time: move each face of the initial box out until no solution can cross it.

    If the field points outward nowhere on the faces, solutions stay inside for as long as it is
    Lipschitz around them (Nagumo). Each step proves that of the parts that it has, and `reduction.py` of the others.
    A very large model gets no bounds.
    """
    region = {**start, graph.time: Span(Fraction(0), math.inf)}
    if sum(len(graph.needed_by([velocity])) for velocity in velocities.values()) > _MAX_NODES:
        return region | dict.fromkeys(velocities, EVERYTHING)
    # A face is tried at zero and at the atoms' thresholds.
    levels = {state: {Fraction(0)} for state in velocities}
    for variable, level in filter(None, (threshold(graph, atom) for atom in atoms)):
        levels.get(variable, set()).add(level)
    before = None
    while region != before:
        before = dict(region)
        for state, velocity in velocities.items():
            low, high = region[state].low, region[state].high
            low = _face(
                graph,
                region,
                state,
                velocity,
                [low, *sorted((x for x in levels[state] if x < low), reverse=True)],
                NEGATIVE,
            )
            high = _face(
                graph, region, state, velocity, [high, *sorted(x for x in levels[state] if x > high)], POSITIVE
            )
            region[state] = Span(low, high)
    return region


def threshold(graph: Graph, atom: int) -> tuple[int, Fraction] | None:
    """Return the variable and the number if the atom is a variable less a number, and otherwise None."""
    node = graph.nodes[atom]
    variable, number = node.operands if node.op is Op.SUBTRACT else (atom, graph.zero)
    level = graph.exact(number)
    return (variable, level) if graph.nodes[variable].op is Op.VARIABLE and level is not None else None


def _face(graph: Graph, region: dict[int, Span], state: int, velocity: int, ends: list[End], outward: Label) -> End:
    """Return the first of these ends at which the field cannot point outward, or infinity if there is none."""
    for end in ends:
        on_face = region | {state: Span(end, end)}
        if isinstance(end, Fraction) and not signs_of(enclose_spans(graph, velocity, on_face)[velocity]) & outward:
            return end
    return math.inf if outward == POSITIVE else -math.inf


def with_safe_roots(graph: Graph, atom: int, region: Mapping[int, Span]) -> int:
    """Return the atom with each square root marked whose argument cannot be negative, though it may be zero."""
    spans = enclose_spans(graph, atom, region)
    for node in (graph.nodes[index] for index in spans):
        if node.op is Op.APPLY and node.function is Function.SQRT and spans[node.operands[0]].low >= 0:
            graph.nonnegative.add(node.operands[0])
    return graph.substitute(atom, {})
