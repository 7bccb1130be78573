"""Leaves out of a model what cannot matter to a run: terms that are 0, and states that nothing reads.

A verdict also says that the whole solution exists and is unique. So only parts that cannot spoil that are left out.
"""

import copy
from collections.abc import Iterable, Mapping
from fractions import Fraction

from monitor.arithmetic.spans import Span
from monitor.language.system import System
from monitor.problem.regularity import Regularity
from monitor.rules import Rule, applied
from monitor.tape.graph import Graph, Op


def without_zero_terms(graph: Graph, velocities: Mapping[int, int], region: Mapping[int, Span]) -> list[int]:
    """Return the velocities with each resting state's value put in, and without the products that are then 0.

    A singular node stays as it is, times 0 if need be, so that each step still proves that the field is Lipschitz.
    """
    resting = {state: Fraction(region[state].low) for state in velocities if region[state].low == region[state].high}
    applied(Rule.EQUILIBRIUM, resting)
    # Rounding would push a resting state off an unstable equilibrium.
    roots = [graph.multiply(graph.zero, root) if state in resting else root for state, root in velocities.items()]
    regularity, new = Regularity(graph, roots, region), dict[int, int]()
    for index in graph.needed_by(roots):
        node = graph.nodes[index]
        operands = tuple(new[operand] for operand in node.operands)
        if index in resting:
            new[index] = graph.number(resting[index])
        elif node.op is Op.MULTIPLY and graph.zero in operands and index not in regularity.irregular:
            applied(Rule.ZERO_TERM)
            new[index] = graph.zero
        elif operands == node.operands or index in regularity.singular:
            new[index] = index
        else:
            new[index] = graph.rebuild(index, operands)
    return [new[root] for root in roots]


def without_unread_states(
    system: System, watched: Iterable[int], region: Mapping[int, Span], is_smooth: bool
) -> System:
    """Return a copy of the system without the states that neither the watched expressions nor an event depend on.

    A state stays unless it is proved to have a solution for as long as the others do. `region` must be invariant.
    """
    graph = system.graph
    velocities = dict(zip(map(graph.variable, system.states), system.dynamics, strict=True))
    roots = [*watched, *(root for event in system.events for root in event.expressions)]
    roots += [graph.variable(name) for event in system.events for name in event.resets]
    kept = _influencing(graph, velocities, roots)
    if system.delays or len(kept) == len(velocities):
        return system
    unread = {state: root for state, root in velocities.items() if state not in kept}
    starts = {state: system.start_of(graph.nodes[state].name) for state in unread}
    # Each step proves that all parts of a smooth field are Lipschitz. A switched one may skip some.
    checked = set(graph.needed_by(velocities[state] for state in kept if is_smooth))
    of_rates, of_starts = (
        Regularity(graph, unread.values(), region, checked),
        Regularity(graph, starts.values(), region),
    )
    for state, component in _components(graph, unread).items():
        is_regular = unread[state] not in of_rates.irregular and starts[state] not in of_starts.irregular
        if not (is_regular and of_rates.grows_linearly(unread[state], component)):
            roots.append(state)
    kept = _influencing(graph, velocities, roots)
    if len(kept) in (0, len(velocities)):
        return system
    applied(Rule.UNREAD_STATE)
    reduced, left_out = copy.copy(system), [graph.nodes[state].name for state in unread if state not in kept]
    reduced.states = [graph.nodes[state].name for state in velocities if state in kept]
    reduced.dynamics = [root for state, root in velocities.items() if state in kept]
    # Other initial values may be computed from an input, so each input keeps a variable.
    reduced.parameters = system.parameters + [name for name in left_out if name in system.inputs]
    # Lowering may add parameters, and then their values must not reach the other copies.
    reduced.values, reduced.originals = dict(system.values), dict(system.originals)
    return reduced


def _influencing(graph: Graph, velocities: Mapping[int, int], roots: list[int]) -> set[int]:
    """Return the states that the expressions read, those that the velocities of these read, and so on."""
    seen, pending = set(roots), list(roots)
    while pending:
        index = pending.pop()
        fresh = {velocities[index]} if index in velocities else set(graph.nodes[index].operands)
        pending += fresh - seen
        seen |= fresh
    return seen & velocities.keys()


def _components(graph: Graph, velocities: Mapping[int, int]) -> dict[int, set[int]]:
    """Return each state's strongly connected component: itself, and those that influence it and that it influences."""
    causes = {state: _influencing(graph, velocities, [state]) for state in velocities}
    return {state: {other for other in own if state in causes[other]} for state, own in causes.items()}
