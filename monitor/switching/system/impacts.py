"""Finds the events that are impacts: at a guard, they reverse its speed and scale that by a fixed factor.

All nodes here are those of the model as it was written, before it is lowered.
"""

from collections.abc import Iterable, Sequence
from itertools import permutations
from typing import NamedTuple

from monitor.arithmetic.functions import Function
from monitor.language.events import Event
from monitor.language.system import System
from monitor.switching.system.surfaces import condition_parts
from monitor.tape.derivatives import rate
from monitor.tape.graph import ABOVE, BELOW, ON, Op


class Impact(NamedTuple):
    """An event that may be an impact. It is one where its `identities` hold."""

    event: int
    height: int
    """The guard, with the sign that is positive in flight."""
    speed: int
    """The rate of the height."""
    acceleration: int
    """The rate of the speed, in flight."""
    restitution: int
    """The speed after the event over minus that before it. It does not change with time."""
    position: int
    """A state that the height is linear in, and that the speed does not read."""
    pivot: int
    """One of the states in `shares` that the speed is linear in."""
    shares: dict[int, int]
    """How far the event moves each state that it changes, for each unit by which it changes the speed."""
    identities: list[int]
    """The expressions that must be zero wherever the height is."""


def find_impacts(system: System, watched: Sequence[int]) -> list[Impact]:
    """Return the model's impacts. An event that also sets a counter is one only if nothing reads the counter."""
    graph, roots = system.graph, [*watched, *system.dynamics]
    roots += [root for e in system.events for root in (e.condition, e.delay, e.priority) if root is not None]
    read = set(graph.needed_by(roots))
    for name, value in (reset for event in system.events for reset in event.resets.items()):
        read.update(set(graph.needed_by([value])) - {graph.variable(name)})
    remembered = {delayed.state for variable, delayed in system.delays.items() if variable in read}
    finder = _Finder(system, read | remembered)
    found = (finder.impact(index, event) for index, event in enumerate(system.events))
    # A run's past would lack the bounces that it does not follow.
    return [impact for impact in found if impact and remembered.isdisjoint([impact.position, *impact.shares])]


class _Finder:
    def __init__(self, system: System, read: set[int]) -> None:
        self._graph = graph = system.graph
        self._read, self._parameters = read, set(map(graph.variable, system.parameters))
        self._rates = dict(zip(map(graph.variable, system.states), system.dynamics, strict=True))
        self._rates[graph.time] = graph.one
        self._differentiated = set(graph.needed_by(system.symbols.differentiated))

    def impact(self, index: int, event: Event) -> Impact | None:
        """Return the event as an impact, if it is `height <= 0`, maybe with `speed < 0`, and has no further keys."""
        graph = self._graph
        has_options = any(getattr(event, key) != value for key, value in Event._field_defaults.items())
        if event.condition is None or event.sources or event.target or has_options:
            return None
        parts = [graph.nodes[part] for part in condition_parts(graph, event.condition)]
        compared = [(node, int(node.number) & ~ON) for node in parts if node.op is not Op.BOTH]
        if len(compared) > 2 or any(node.op is not Op.HOLDS or side not in (BELOW, ABOVE) for node, side in compared):
            return None
        guards = [node.operands[0] if side == BELOW else graph.negate(node.operands[0]) for node, side in compared]
        found = (self._with_height(index, event, height, others) for height, *others in permutations(guards))
        return next(filter(None, found), None)

    def _with_height(self, index: int, event: Event, height: int, speeds: Sequence[int]) -> Impact | None:
        """Return the impact on this guard. The `speeds` are further guards, which must be multiples of its rate."""
        graph = self._graph
        speed = rate(graph, height, dict(self._rates))
        # The speed is negative when the event fires.
        known = {graph.apply(Function.ABS, speed): graph.negate(speed)}
        resets = {graph.variable(name): graph.substitute(value, known) for name, value in event.resets.items()}
        if not self._is_smooth([height, speed, *speeds, *resets.values()]):
            return None
        changes = {state: graph.subtract(value, state) for state, value in resets.items() if state in self._read}
        in_height, in_speed = set(graph.needed_by([height])), set(graph.needed_by([speed]))
        positions = [s for s in sorted(in_height - in_speed) if s in self._rates and s != graph.time]
        position = next((state for state in positions if graph.exact(self._slope(height, state))), None)
        pivot = min(in_speed & changes.keys() - in_height, default=None)
        if position is None or pivot is None:
            return None
        gains = {state: self._per_speed(change, speed, pivot) for state, change in changes.items()}
        moved = {state: gain for state, gain in gains.items() if pivot in graph.needed_by([changes[state]])}
        total = rate(graph, speed, dict(moved))
        factors = [self._per_speed(guard, speed, pivot) for guard in speeds]
        if (
            pivot not in moved
            or not moved.keys().isdisjoint(in_height | self._differentiated)
            or not self._is_fixed([*gains.values(), *(self._slope(speed, state) for state in moved)])
            or not all((graph.exact(factor) or 0) > 0 for factor in factors)
        ):
            return None
        shares = {state: graph.divide(gain, total) for state, gain in moved.items() if state != pivot}
        # Together they change the speed by 1. So a single share is exact, whatever the restitution is.
        left = graph.subtract(graph.one, rate(graph, speed, dict(shares)))
        shares[pivot] = graph.divide(left, self._slope(speed, pivot))
        multiples = [*zip(changes.values(), gains.values(), strict=True), *zip(speeds, factors, strict=True)]
        return Impact(
            event=index,
            height=height,
            speed=speed,
            acceleration=rate(graph, speed, dict(self._rates)),
            restitution=graph.subtract(graph.number(-1), total),
            position=position,
            pivot=pivot,
            shares=shares,
            identities=[graph.subtract(value, graph.multiply(factor, speed)) for value, factor in multiples],
        )

    def _slope(self, root: int, state: int) -> int:
        return rate(self._graph, root, {state: self._graph.one})

    def _per_speed(self, root: int, speed: int, pivot: int) -> int:
        """Return the factor by which an expression is a multiple of the speed, if it is one."""
        return self._graph.divide(self._slope(root, pivot), self._slope(speed, pivot))

    def _variables(self, roots: Iterable[int]) -> set[int]:
        return {index for index in self._graph.needed_by(roots) if self._graph.nodes[index].op is Op.VARIABLE}

    def _is_fixed(self, roots: Iterable[int]) -> bool:
        return self._variables(roots) <= self._parameters

    def _is_smooth(self, roots: Sequence[int]) -> bool:
        """Tell whether the expressions have no switch and no disturbance, and cannot become undefined later."""
        graph = self._graph
        return (
            not graph.has_switches(roots, kinks=True)
            and self._variables(roots) <= self._parameters | self._rates.keys()
            and self._is_fixed(index for index in graph.needed_by(roots) if graph.nodes[index].is_partial)
        )
