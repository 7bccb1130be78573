"""Merges the dynamics and the conditions of modes that differ only in their numbers.

Each such number becomes a mode variable, whose value the mode gives. A step then computes one expression, and not one
for each mode.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction

from monitor.arithmetic.functions import Function
from monitor.language.events import Event
from monitor.tape.graph import Graph, Op

LEAST_ALIKE = 8
_PLAIN = (Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.SQUARE, Op.HOLDS, Op.BOTH, Op.EITHER, Op.NOT)
_SMOOTH = (Function.RECIPROCAL, Function.EXP, Function.SIN, Function.COS)
_ANY_NUMBER = -1


class AlikeModes:
    """Rewrites expressions, and keeps the meaning of the variables and conditions that this brings in."""

    def __init__(self, graph: Graph, new_mode_variable: Callable[[], int]) -> None:
        self._graph, self._new_mode_variable = graph, new_mode_variable
        self.numbers: dict[int, dict[str | None, Fraction]] = {}
        """The value of each new mode variable, in the modes in which it is read."""
        self.sets: dict[str, frozenset[str]] = {}
        """The modes in which each new MODE condition holds, by its name."""
        self._shapes: dict[int, int] = {}
        self._numbered: dict[object, int] = {}

    def velocity(self, root: int) -> int:
        """Return a right-hand side that is a chain of choices by mode, with the alike branches merged."""
        graph, branches, rest = self._graph, dict[str, int](), root
        while (node := graph.nodes[rest]).op is Op.SELECT and graph.nodes[node.operands[0]].op is Op.MODE:
            branches.setdefault(graph.nodes[node.operands[0]].name, node.operands[1])
            rest = node.operands[2]
        groups: dict[int, dict[str, int]] = defaultdict(dict)
        for mode, shape in zip(branches, self._shapes_of(list(branches.values())), strict=True):
            groups[shape][mode] = branches[mode]
        if all(len(group) < LEAST_ALIKE for group in groups.values()):
            return root
        for group in groups.values():
            name = f"#modes {len(self.sets)}"
            self.sets[name] = frozenset(group)
            rest = graph.select(graph.in_mode(name), self._merged(group), rest)
        return rest

    def events(self, events: Sequence[Event]) -> list[Event]:
        """Return the events, of which alike ones share their condition if no two of them can fire in the same mode."""
        own = {i: (e.condition, e.sources) for i, e in enumerate(events) if e.condition is not None and e.sources}
        groups: dict[int, list[dict[str, int]]] = defaultdict(list)
        for index, shape in zip(own, self._shapes_of([condition for condition, _ in own.values()]), strict=True):
            sources = own[index][1]
            group = next((each for each in groups[shape] if each.keys().isdisjoint(sources)), None)
            if group is None:
                groups[shape].append(group := {})
            group.update(dict.fromkeys(sorted(sources), index))
        merged = list(events)
        for group in (group for alike in groups.values() for group in alike):
            if len(members := set(group.values())) >= LEAST_ALIKE:
                condition = self._merged({mode: own[index][0] for mode, index in group.items()})
                for index in members:
                    merged[index] = events[index]._replace(condition=condition)
        return merged

    def _shapes_of(self, roots: Sequence[int]) -> list[int]:
        """Number the expressions, such that those which differ only in rationals other than 0 get the same number."""
        graph = self._graph
        for index in (index for index in graph.needed_by(roots) if index not in self._shapes):
            node = graph.nodes[index]
            is_plain = (node.op in _PLAIN or (node.op is Op.APPLY and node.function in _SMOOTH)) and not node.tag
            shape: object = index
            if graph.exact(index):
                shape = _ANY_NUMBER
            elif is_plain and not graph.is_constant(index):
                shape = node._replace(operands=tuple(self._shapes[operand] for operand in self._operands(index)))
            self._shapes[index] = self._numbered.setdefault(shape, len(self._numbered))
        return [self._shapes[root] for root in roots]

    def _operands(self, index: int) -> Sequence[int]:
        """Return a node's operands, in an order that alike nodes share."""
        op, operands = self._graph.nodes[index][:2]
        if op in (Op.ADD, Op.MULTIPLY):
            return sorted(operands, key=self._shapes.__getitem__)
        return operands[:1] if op is Op.APPLY else operands

    def _merged(self, alike: Mapping[str, int]) -> int:
        """Return one expression that equals each of these in its own mode."""
        graph, merged, roots = self._graph, dict[tuple[int, ...], int](), tuple(alike.values())
        pending = [roots]
        while pending:
            if (nodes := pending.pop()) in merged:
                continue
            if len(set(nodes)) == 1:
                merged[nodes] = nodes[0]
            elif graph.nodes[nodes[0]].op is Op.NUMBER:
                merged[nodes] = self._new_mode_variable()
                self.numbers[merged[nodes]] = {m: graph.nodes[i].number for m, i in zip(alike, nodes, strict=True)}
            else:
                operands = list(zip(*map(self._operands, nodes), strict=True))
                if missing := [each for each in operands if each not in merged]:
                    pending += nodes, *missing
                else:
                    merged[nodes] = graph.rebuild(nodes[0], [merged[each] for each in operands])
        return merged[roots]
