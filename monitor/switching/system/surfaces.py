"""Finds the surfaces along which a model may slide: those at which a jump in the dynamics changes its own guard's rate.

All nodes here are those of the model as it was written, before it is lowered.
"""

from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from monitor.language.system import System
from monitor.switching.system.pushes import switches_by_states
from monitor.tape.derivatives import IN_A_RATE
from monitor.tape.graph import Graph, Op

CONNECTIVES = (Op.BOTH, Op.EITHER, Op.NOT)
IN_CONTACT = "in contact"
"""The tag of the comparisons that keep a body on the guard of an impact. No state slides along those."""


class SlidingSurface(NamedTuple):
    """The switches whose guards are multiples of each other."""

    switch: int
    """One of the switches in the dynamics. Its guard stands for the surface."""
    is_mirrored: dict[int, bool]
    """Whether each switch's guard has the opposite sign of that one's, by the switch."""
    users: frozenset[int]
    """The switches, and all nodes that depend on them."""


def find_surfaces(system: System, roots: Iterable[int]) -> list[SlidingSurface]:
    """Return the surfaces, each with all of its switches in the dynamics and in the `roots`.

    A surface is left out if a derivative was taken through its jump, or if the dynamics read a rate that jumps there.
    `der` differentiates each branch by itself, and so misses how the mix of the branches changes.
    """
    graph = system.graph
    dynamics = dict(zip(map(graph.variable, system.states), system.dynamics, strict=True))
    nodes, in_dynamics = graph.needed_by([*system.dynamics, *roots]), set(graph.needed_by(system.dynamics))
    differentiated = set(graph.needed_by(system.symbols.differentiated))
    spoilt = [set(graph.needed_by([node])) & dynamics.keys() for node in differentiated if is_jump(graph, node)]
    places = {
        node: _place(graph, node) for node in nodes if is_jump(graph, node) and graph.nodes[node].tag != IN_CONTACT
    }
    surfaces, seen = [], set[Hashable]()
    for compared, switches in switches_by_states(graph, dynamics).items():
        for switch in filter(places.__contains__, switches):
            place, is_mirrored = places[switch]
            if place in seen or any(states & compared for states in spoilt):
                continue
            seen.add(place)
            alike = {node: mirror != is_mirrored for node, (other, mirror) in places.items() if other == place}
            users = users_of(graph, nodes, alike)
            reads_a_rate = any(graph.nodes[node].tag == IN_A_RATE for node in users & in_dynamics)
            if any(dynamics[state] in users for state in compared) and not reads_a_rate:
                surfaces.append(SlidingSurface(switch, alike, users))
    return surfaces


def is_jump(graph: Graph, index: int) -> bool:
    """Tell whether the node is a comparison, or a look-up in a table with steps."""
    node = graph.nodes[index]
    return node.op is Op.HOLDS or (node.op is Op.LOOK_UP and not graph.tables[node.name].continuous)


def users_of(graph: Graph, nodes: Iterable[int], used: Collection[int]) -> frozenset[int]:
    """Return the `used` nodes, and those of the `nodes` that depend on them. Operands must come first."""
    users = set(used)
    for index in nodes:
        if not users.isdisjoint(graph.nodes[index].operands):
            users.add(index)
    return frozenset(users)


def condition_parts(graph: Graph, condition: int) -> Iterator[int]:
    """Yield a condition's connectives and what they join, operands first."""
    found, pending = set[int](), [condition]
    while pending:
        if (index := pending.pop()) not in found:
            found.add(index)
            pending += graph.nodes[index].operands if graph.nodes[index].op in CONNECTIVES else ()
    yield from sorted(found)


def affine_jumps(graph: Graph, surface: SlidingSurface, roots: Iterable[int]) -> set[int] | None:
    """Return the outermost nodes that jump at the surface, or None unless the roots are affine in those."""
    jumps, seen, pending = set[int](), set[int](), list(roots)
    while pending:
        op, operands = graph.nodes[index := pending.pop()][:2]
        if index in seen or index not in surface.users:
            continue
        seen.add(index)
        if is_jump(graph, index) or (op is Op.SELECT and operands[0] in surface.users):
            jumps.add(index)
        elif op in (Op.ADD, Op.SUBTRACT, Op.SELECT) or (op is Op.MULTIPLY and not surface.users.issuperset(operands)):
            pending += operands
        else:
            return None
    return jumps


def _place(graph: Graph, switch: int) -> tuple[Hashable, bool]:
    """Return what switches on one surface have in common, and whether this one's guard is a negative multiple of it."""
    node = graph.nodes[switch]
    if node.op is Op.LOOK_UP:
        return (node.name, node.operands), False
    terms = sorted(_linear_terms(graph, node.operands[0]).items())
    scale = terms[-1][1] if terms else Fraction(1)
    return tuple((term, factor / scale) for term, factor in terms), scale < 0


def _linear_terms(graph: Graph, root: int) -> dict[int, Fraction]:
    """Write an expression as a sum of nodes times rational factors. The constant term goes with the node of 1."""
    factors = {root: Fraction(1)}
    for index in reversed(graph.needed_by([root])):
        op, operands = graph.nodes[index][:2]
        parts: Sequence[tuple[int, Fraction | int]] = []
        if op in (Op.ADD, Op.SUBTRACT):
            parts = [(operands[0], 1), (operands[1], 1 if op is Op.ADD else -1)]
        elif op is Op.MULTIPLY:
            parts = [(a, c) for a, b in (operands, operands[::-1]) if (c := graph.exact(b)) is not None][:1]
        elif index != graph.one and (value := graph.exact(index)) is not None:
            parts = [(graph.one, value)]
        if parts and index in factors:
            factor = factors.pop(index)
            for part, weight in parts:
                factors[part] = factors.get(part, Fraction(0)) + factor * weight
    return {term: factor for term, factor in factors.items() if factor}
