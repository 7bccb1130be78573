"""Lowers a model with one more branch for each surface that it may slide along: Filippov's mix of the two sides.

That about trebles the tape, so only a job that has met a slide is run with it.
"""

from collections import ChainMap
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from monitor.language.events import Event
from monitor.language.system import System
from monitor.logic.labels import NEGATIVE, POSITIVE, ZERO, Label, mirrored
from monitor.switching.system.jumps import Jumps
from monitor.switching.system.surfaces import (
    CONNECTIVES,
    SlidingSurface,
    affine_jumps,
    condition_parts,
    find_surfaces,
    is_jump,
    users_of,
)
from monitor.switching.system.switched_system import SwitchedSystem
from monitor.tape.derivatives import IN_A_RATE, rate
from monitor.tape.graph import Op

SLIDING = "sliding"
"""The tag of the condition that the state slides along a guard's zero, or has done so up to this instant."""
SLIDING_AHEAD = "sliding ahead"
"""The tag of the condition that it slides there just after this instant."""
ONE_SIDED = "one-sided"
"""The tag of the condition that a push keeps the state off its own side, while the other push may have any sign."""


class Slide(NamedTuple):
    """A surface that the state may slide along. Its expressions are guards."""

    guard: int
    guards: frozenset[int]
    """That guard, and all of its multiples on which something jumps."""
    above: int
    """The guard's rate under the dynamics of its positive side. A slide needs it to be negative."""
    below: int
    """The guard's rate under the dynamics of its negative side. A slide needs it to be positive."""
    one_sided: dict[int, int]
    """Each of those two pushes, by the node that marks the branch on which it alone is known to hold."""
    between: int
    """The guard that is never read, whose flags put each jump on this surface between its two values in a slide."""
    steered: frozenset[int]
    """The states whose velocities jump."""
    gap_guards: frozenset[int]
    """The guards of the other switches on which the difference between the two sides' fields depends."""
    is_collinear: bool
    """Whether the field on the surface itself is known to lie on the line through those of the two sides."""


class SlidingSystem(SwitchedSystem):
    """A switched system whose state may slide.

    During a slide the velocities and `der` are the mix. Any other number that jumps on the surface has an unsure flag.
    """

    def __init__(self, system: System, watched: Sequence[int], ticks: Fraction, room: int = 1) -> None:
        graph, jumps = system.graph, Jumps(system.graph, system.events, system.parameters, room)
        roots = [*watched, *jumps.priority_gaps.values(), *(value for own in jumps.resets for value in own.values())]
        roots += [event.condition for event in jumps.events if event.condition is not None]
        surfaces = find_surfaces(system, roots)
        self._surface_of = {switch: surface for surface in surfaces for switch in surface.is_mirrored}
        self._sides: dict[tuple[int, Label], dict[int, int]] = {}
        self._gaps: dict[int, dict[int, int]] = {}
        self._weights: dict[int, int] = {}
        """The weight of the positive side in the mix, by the surface's switch."""
        self.number_guards: set[int] = set()
        """The guards at which some number jumps, unlike those of kinks and of events' own comparisons."""
        super().__init__(system, watched, ticks, room)
        self._tick = graph.number(1 / ticks)
        self._dynamics = dict(zip(self.states, system.dynamics, strict=False))
        self.slides = list(map(self._add_slide, surfaces))
        self._mix_rates(surfaces, watched, jumps.events, roots)
        self.switches_in = self._find_switches()

    def _condensed(self, watched: Sequence[int]) -> System:
        """Return the system as it is. Each comparison must keep its own guard, which may be that of a surface."""
        return self.system

    def _lower_node(self, index: int, new: Mapping[int, int], tag: str = "") -> int:
        graph, node = self.graph, self.graph.nodes[index]
        if node.op is Op.SELECT:
            condition = self._condition_of_a_number(node.operands[0], new)
            return self._select(condition, new[node.operands[1]], new[node.operands[2]])
        lowered = super()._lower_node(index, new, tag)
        if node.op is Op.LOOK_UP and is_jump(graph, index):
            lookup = self._lookup_for[graph.tables[node.name], new[node.operands[0]]]
            self.number_guards.add(lookup.guard)
            if index in self._surface_of:
                either = self._select(self._either_way(index), lookup.lines[1], lookup.lines[0])
                return self._select(self._slides_on(index), either, lowered)
        return lowered

    def _condition_of_a_number(self, condition: int, new: Mapping[int, int]) -> int:
        """Lower the condition of a select. Its comparisons are unsure during a slide along their surface."""
        graph, own = self.graph, dict[int, int]()
        for part in condition_parts(graph, condition):
            node, own[part] = graph.nodes[part], new[part]
            if node.op in CONNECTIVES:
                own[part] = graph.rebuild(part, [own[operand] for operand in node.operands])
            elif graph.nodes[new[part]].op is Op.HOLDS:
                self.number_guards.add(graph.nodes[new[part]].operands[0])
                if part in self._surface_of:
                    slides = self._slides_on(part)
                    unsure, plain = self._either_way(part), graph.both(graph.opposite(slides), new[part])
                    own[part] = graph.either(graph.both(slides, unsure), plain)
        return own[condition]

    def _slides_on(self, switch: int) -> int:
        """Return the condition that the state slides along this switch. A rate looks ahead, as it does at a kink."""
        tag = SLIDING_AHEAD if self.graph.nodes[switch].tag == IN_A_RATE else SLIDING
        return self.graph.holds(self._guard(self._guard_of(switch)), ZERO, tag)

    def _between(self, surface: SlidingSurface) -> int:
        guard = self._guard(self.graph.alias(self.clock, f"between {surface.switch}"))
        self.never_read.add(guard)
        return guard

    def _slides_or_not(self, surface: SlidingSurface) -> int:
        """Return a condition that is always unsure, for a state that may be on the surface or just beside it."""
        guard = self._guard(self.graph.alias(self.clock, f"beside {surface.switch}"))
        self.never_read.add(guard)
        return self.graph.holds(guard, POSITIVE)

    def _either_way(self, switch: int) -> int:
        """Return a condition of this switch's own, which is always unsure."""
        return self.graph.holds(self._between(self._surface_of[switch]), POSITIVE, str(switch))

    def _on_side(self, surface: SlidingSurface, side: Label, root: int) -> int:
        """Lower an expression with the surface's switches set as they are on one side of it, or on it."""
        graph, own = self.graph, self._sides.setdefault((surface.switch, side), {})
        new = ChainMap(own, self._new)
        for index in graph.needed_by([root]) if root in surface.users and root not in own else ():
            node = graph.nodes[index]
            if index in own or index not in surface.users:
                continue
            if index not in surface.is_mirrored:
                own[index] = self._lower_node(index, new)
            elif node.op is Op.HOLDS:
                sign = mirrored(side) if surface.is_mirrored[index] else side
                own[index] = graph.number(bool(int(node.number) & sign))
            else:
                own[index] = self._lookup_for[graph.tables[node.name], new[node.operands[0]]].lines[side != NEGATIVE]
        return new[root]

    def _gap(self, surface: SlidingSurface, root: int) -> int:
        """Return an expression on the positive side less that on the negative side, without the terms that cancel."""
        graph, gaps = self.graph, self._gaps.setdefault(surface.switch, {})
        self._on_side(surface, POSITIVE, root), self._on_side(surface, NEGATIVE, root)
        for index in graph.needed_by([root]):
            op, operands = graph.nodes[index][:2]
            if index in gaps or op in (Op.HOLDS, Op.RATE, *CONNECTIVES):
                continue
            if index not in surface.users:
                gaps[index] = graph.zero
            elif op in (Op.ADD, Op.SUBTRACT):
                gaps[index] = graph.rebuild(index, [gaps[operand] for operand in operands])
            elif op is Op.MULTIPLY and not surface.users.issuperset(operands):
                gaps[index] = graph.multiply(*(gaps[a] if a in surface.users else self._new[a] for a in operands))
            else:
                gaps[index] = graph.subtract(*(self._on_side(surface, side, index) for side in (POSITIVE, NEGATIVE)))
        return gaps[root]

    def _mix(self, surface: SlidingSurface, root: int) -> int:
        share = self.graph.multiply(self._weights[surface.switch], self._gap(surface, root))
        return self.graph.add(self._on_side(surface, NEGATIVE, root), share)

    def _add_slide(self, surface: SlidingSurface) -> Slide:
        """Give the velocities their branches for a slide along this surface, and for a state on it or beside it."""
        graph, guard = self.graph, self._guard_of(surface.switch)
        jumping = {state: root for state, root in self._dynamics.items() if root in surface.users}
        steered = sorted(jumping.keys() & graph.needed_by([guard]))
        above, below = (
            self._guard(self._rate(guard, {state: self._on_side(surface, side, jumping[state]) for state in steered}))
            for side in (POSITIVE, NEGATIVE)
        )
        gaps = {state: graph.multiply(self._gap(surface, jumping[state]), self._tick) for state in steered}
        self._weights[surface.switch] = graph.divide(below, graph.negate(rate(graph, guard, gaps)))
        mixed = {state: self._mix(surface, root) for state, root in jumping.items()}
        # One velocity follows from the guard's rate being 0. Then a block that sticks has exactly none. The slope of a
        # lone steered state cannot vanish, since the gap between the two rates is a multiple of it.
        slopes = {state: rate(graph, guard, {state: graph.one}) for state in steered}
        for pivot in [state for state in steered if len(steered) == 1 or graph.exact(slopes[state])][:1]:
            others = self._rate(guard, mixed | {pivot: graph.zero})
            mixed[pivot] = graph.divide(graph.negate(others), graph.multiply(slopes[pivot], self._tick))
        self._add_branch(self._slides_on(surface.switch), mixed)
        jumps = affine_jumps(graph, surface, jumping.values()) or set(jumping.values())
        is_between, one_sided = self._is_between(surface, jumps), {}
        for push, other, side in ((below, above, POSITIVE), (above, below, NEGATIVE)):
            # Unless its own field lies between the two, the surface may hold a state that both sides would move on.
            is_pushed = graph.holds(other, mirrored(side)) if is_between else graph.one
            may_slide = graph.both(is_pushed, self._slides_or_not(surface))
            own = {state: self._on_side(surface, side, root) for state, root in jumping.items()}
            one_sided[mark := graph.alias(guard, f"{ONE_SIDED} {side}")] = push
            either = {state: self._select(may_slide, mixed[state], own[state]) for state in jumping}
            self._add_branch(graph.holds(mark, ZERO, ONE_SIDED), either)
        return Slide(
            guard=guard,
            guards=frozenset(map(self._guard_of, surface.is_mirrored)),
            above=above,
            below=below,
            one_sided=one_sided,
            between=self._between(surface),
            steered=frozenset(jumping),
            gap_guards=self._guards_in([self._gap(surface, root) for root in jumping.values()]),
            is_collinear=is_between or len(jumping) == 1 or len(jumps) == 1,
        )

    def _guards_in(self, roots: Sequence[int]) -> frozenset[int]:
        """Return the guards of all switches in these lowered expressions, with those of the switches inside them."""
        graph, found = self.graph, set[int]()
        while roots:
            nodes = set(graph.needed_by(roots)) - found
            found |= nodes
            roots = [self.flags[index].condition for index in nodes if index in self.flags]
        return frozenset(graph.nodes[index].operands[0] for index in found if graph.nodes[index].op is Op.HOLDS)

    def _rate(self, guard: int, own: Mapping[int, int]) -> int:
        """Return a guard's rate by the clock, where some states have right-hand sides of their own."""
        dynamics = {state: self._new[root] for state, root in self._dynamics.items()} | dict(own)
        rates = {state: self.graph.multiply(root, self._tick) for state, root in dynamics.items()}
        return rate(self.graph, guard, rates | {self.clock: self.graph.one})

    def _add_branch(self, condition: int, dynamics: Mapping[int, int]) -> None:
        for state, root in dynamics.items():
            place, velocity = self.states.index(state), self.graph.multiply(root, self._tick)
            self.velocities[place] = self._select(condition, velocity, self.velocities[place])

    def _is_between(self, surface: SlidingSurface, jumps: Collection[int]) -> bool:
        """Tell whether these jumps have the values of one side on the surface, or are one number between its two."""
        below, on, above = ([self._on_side(surface, s, jump) for jump in jumps] for s in (NEGATIVE, ZERO, POSITIVE))
        values = [value for node in (*below, *on, *above) if (value := self.graph.exact(node)) is not None]
        return on in (below, above) or (len(jumps) == 1 and len(values) == 3 and values[1] == sorted(values)[1])

    def _mix_rates(
        self, surfaces: Iterable[SlidingSurface], watched: Sequence[int], events: Sequence[Event], roots: Sequence[int]
    ) -> None:
        """Lower the watched expressions and the events again, with the mix for each jump that `der` has brought in.

        That gives the mix of a velocity only if the velocity is affine in its jumps. Any other stays unsure.
        """
        graph, system = self.graph, self.system
        rated = [self._dynamics[s] for s in graph.needed_by(system.symbols.differentiated) if s in self._dynamics]
        surfaces = [surface for surface in surfaces if affine_jumps(graph, surface, rated) is not None]
        nodes = graph.needed_by(roots)
        mixes = {node: found for node in nodes if (found := [s for s in surfaces if self._is_jump_of_rate(node, s)])}
        unmixed, own = self._new, dict[int, int]()
        for index in sorted(users_of(graph, nodes, mixes)):
            own[index] = self._lower_node(index, ChainMap(own, unmixed))
            for surface in mixes.get(index, ()):
                slides = graph.holds(self._guard_of(surface.switch), ZERO, SLIDING_AHEAD)
                own[index] = self._select(slides, self._mix(surface, index), own[index])
        self._new = unmixed | own
        self.watched = [(unmixed if self._is_bare_switch(root) else self._new)[root] for root in watched]
        self.events = list(map(self._event, events))
        # The jumps that latch values or fill slots are not events' own, and keep the unsure flags.
        self.jumps[: len(self.events)] = [event.resets for event in self.events]

    def _is_jump_of_rate(self, index: int, surface: SlidingSurface) -> bool:
        graph, node = self.graph, self.graph.nodes[index]
        switches = condition_parts(graph, node.operands[0]) if node.op is Op.SELECT else [index]
        is_number = node.op in (Op.SELECT, Op.LOOK_UP)
        return is_number and any(graph.nodes[each].tag == IN_A_RATE and each in surface.users for each in switches)

    def _is_bare_switch(self, root: int) -> bool:
        """Tell whether an expression only shows the side of one switch, as a trace asks. A weight is no side."""
        node = self.graph.nodes[root]
        return node.op is Op.LOOK_UP or (
            node.op is Op.SELECT and node.operands[1:] == (self.graph.one, self.graph.zero)
        )
