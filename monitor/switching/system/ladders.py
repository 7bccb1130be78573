"""Finds *ladders*: many events that compare one expression with different numbers, which are its *rungs*.

A ladder is lowered to a lookup with a knot at each rung. A flow then watches three guards, however many rungs there
are, and an instant reads only the events at the nearest one.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitor.language.events import Event
from monitor.language.system import System
from monitor.logic.labels import NEGATIVE, POSITIVE
from monitor.switching.system.roots import powers_in
from monitor.tape.graph import Graph, Op
from monitor.tape.knots import Table

LEAST_RUNGS = 12
_LEAST_GAP = Fraction(1, 2**30)
"""A set must lie between a row's neighbours. So no two rungs may be closer than this fraction of the largest."""
_CONNECTIVES = (Op.BOTH, Op.EITHER, Op.NOT)


@dataclass(frozen=True, eq=False)
class Thresholds(Table):
    """A table whose knots are the rungs of a ladder. Its values are not used."""


class Rung(NamedTuple):
    """What the guard of a comparison is: the ladder's argument less the knot of a row, or the negative of that."""

    ladder: int
    row: int
    is_mirrored: bool


class _Threshold(NamedTuple):
    argument: int
    level: Fraction
    is_mirrored: bool


class Ladder:
    """The rungs of one argument, and the truths of the events that compare nothing else."""

    def __init__(self, argument: int, knots: Thresholds, sources: frozenset[str] | None) -> None:
        self.argument, self.knots = argument, knots
        self.sources = sources
        """The modes in which its events can fire, or None for all."""
        self._events: list[int] = []
        self._truths: list[np.ndarray] = []
        self._table: np.ndarray | None = None

    def add_event(self, graph: Graph, index: int, condition: int, rungs: Mapping[str, Rung]) -> None:
        """Take in an event whose comparisons are all rungs of this ladder."""
        own = sorted({rungs[graph.nodes[part].tag].row for part in _comparisons(graph, condition)})
        truths = np.full(len(self.knots.x), -1, np.int8)
        for below, above in pairwise([-1, *own, len(truths)]):
            truths[below + 1 : above] = _truth_in(graph, condition, below + 1, rungs)
        self._events.append(index)
        self._truths.append(truths)

    def far_events(self, row: int) -> tuple[list[int], list[int]]:
        """Return the events that are true, and those that are false, wherever the argument is in this row's reach."""
        if self._table is None:
            self._table = np.array([self._events, *zip(*self._truths, strict=True)], np.int16)
        events, truths = self._table[0], self._table[1 + row if self._events else 0]
        return events[truths == 1].tolist(), events[truths == 0].tolist()


def find_ladders(system: System) -> tuple[list[Event], list[Ladder], dict[str, Rung]]:
    """Return the events with a tag on each comparison that is a rung, the ladders, and the rung of each tag.

    A ladder has the events whose first comparison is of its argument. They would all watch that anyway.
    """
    graph, events = system.graph, list(system.events)
    groups: dict[tuple[int, frozenset[str] | None], list[int]] = defaultdict(list)
    found: dict[int, dict[int, _Threshold]] = {}
    for index, event in enumerate(events):
        parts = [] if event.condition is None else list(_comparisons(graph, event.condition))
        thresholds = {part: _threshold(graph, part) for part in parts}
        if parts and (first := thresholds[parts[0]]):
            found[index] = {part: each for part, each in thresholds.items() if each and each.argument == first.argument}
            groups[first.argument, event.sources].append(index)
    ladders: list[Ladder] = []
    rungs: dict[str, Rung] = {}
    for (argument, sources), members in groups.items():
        levels = sorted({each.level for index in members for each in found[index].values()})
        if len(levels) < LEAST_RUNGS or not _are_apart(levels) or not _is_smooth(system, argument):
            continue
        rows = {level: row for row, level in enumerate(levels)}
        ladder = Ladder(argument, Thresholds(tuple(levels), (Fraction(0),) * len(levels), False), sources)
        for index in members:
            tagged, condition = {}, events[index].condition
            assert condition is not None
            for part, (_, level, is_mirrored) in found[index].items():
                rung, node = Rung(len(ladders), rows[level], is_mirrored), graph.nodes[part]
                rungs[str(rung)], tagged[part] = rung, graph.holds(node.operands[0], int(node.number), str(rung))
            is_pure = tagged.keys() == set(_comparisons(graph, condition))
            condition = _with_parts(graph, condition, tagged)
            events[index] = events[index]._replace(condition=condition)
            if is_pure:
                ladder.add_event(graph, index, condition, rungs)
        ladders.append(ladder)
    return events, ladders, rungs


def _comparisons(graph: Graph, condition: int) -> Iterator[int]:
    """Yield the parts of a condition that are no connectives, from left to right."""
    pending, seen = [condition], set()
    while pending:
        if (index := pending.pop()) not in seen:
            seen.add(index)
            if graph.nodes[index].op in _CONNECTIVES:
                pending += reversed(graph.nodes[index].operands)
            else:
                yield index


def _with_parts(graph: Graph, condition: int, parts: Mapping[int, int]) -> int:
    """Return the condition with some of its own comparisons replaced. Those within a guard stay as they are."""
    new = dict(parts)
    for index in graph.needed_by([condition]):
        if graph.nodes[index].op in _CONNECTIVES:
            new[index] = graph.rebuild(index, [new.get(operand, operand) for operand in graph.nodes[index].operands])
    return new[condition]


def _threshold(graph: Graph, part: int) -> _Threshold | None:
    """Write a comparison's guard as an argument less a rational level, or the negative of that."""
    if graph.nodes[part].op is not Op.HOLDS or graph.nodes[part].tag:
        return None
    node = graph.nodes[guard := graph.nodes[part].operands[0]]
    if node.op is Op.SUBTRACT:
        for argument, other in (node.operands, node.operands[::-1]):
            if (level := graph.exact(other)) is not None:
                return _Threshold(argument, level, other == node.operands[0])
        (left, added), (right, level) = (_without_offset(graph, side) for side in node.operands)
        # Comparisons share an argument whichever of its parts they have on the left.
        if left > right:
            return _Threshold(graph.subtract(right, left), added - level, True)
        return _Threshold(graph.subtract(left, right), level - added, False)
    return _Threshold(guard, Fraction(0), False)


def _without_offset(graph: Graph, side: int) -> tuple[int, Fraction]:
    """Write one side of a comparison as an expression plus a rational number."""
    node = graph.nodes[side]
    if node.op in (Op.ADD, Op.SUBTRACT) and not node.tag:
        first, second = node.operands
        if (offset := graph.exact(second)) is not None:
            return first, offset if node.op is Op.ADD else -offset
        if (offset := graph.exact(first)) is not None:
            return second if node.op is Op.ADD else graph.negate(second), offset
    return side, Fraction(0)


def _are_apart(levels: list[Fraction]) -> bool:
    least = _LEAST_GAP * max(-levels[0], levels[-1])
    return all(above - below > least for below, above in pairwise(levels))


def _is_smooth(system: System, argument: int) -> bool:
    """Tell whether an expression varies, and has no switch, kink, disturbance or power that may be unsure."""
    graph = system.graph
    if graph.is_constant(argument) or graph.has_switches([argument], kinks=True) or powers_in(system, [argument]):
        return False
    return set(system.symbols.disturbances).isdisjoint(graph.needed_by([argument]))


def _truth_in(graph: Graph, condition: int, row: int, rungs: Mapping[str, Rung]) -> bool:
    """Return the truth of a condition whose comparisons are all rungs, in a row that is none of theirs."""
    truths: dict[int, bool] = {}
    for index in graph.needed_by([condition]):
        node = graph.nodes[index]
        if node.op is Op.HOLDS:
            truths[index] = is_true_in(rungs[node.tag], int(node.number), row)
        elif node.op in _CONNECTIVES:
            own = [truths[operand] for operand in node.operands]
            truths[index] = all(own) if node.op is Op.BOTH else any(own) if node.op is Op.EITHER else not own[0]
    return truths[condition]


def is_true_in(rung: Rung, accepted: int, row: int) -> bool:
    """Tell whether a rung's guard has an accepted sign, where the argument lies between another row's neighbours."""
    return bool(accepted & (POSITIVE if (rung.row < row) != rung.is_mirrored else NEGATIVE))
