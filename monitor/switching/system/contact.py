"""Gives a model what it needs to go on after its impacts have piled up. docs/method/soundness-contact.md derives it.

The last impacts are not followed one by one. While they *settle*, the states are those of a body that already lies on
the guard, and whatever reads a state gets it plus a disturbance that covers the bounces. After that, the guard carries
the body for as long as it is pressed against it.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from fractions import Fraction
from functools import reduce
from itertools import combinations
from typing import NamedTuple

from monitor.language.system import System
from monitor.switching.system.impacts import Impact, find_impacts
from monitor.switching.system.jumps import Jumps
from monitor.switching.system.sliding import SlidingSystem
from monitor.switching.system.surfaces import IN_CONTACT
from monitor.tape.derivatives import rate
from monitor.tape.graph import ABOVE, BELOW, ON, Graph

_BRIEF = Fraction(1, 2**26)
"""Impacts settle once a flight is this short, as a fraction of the time so far. Its height then nears rounding."""
_SHARP = Fraction(2, 3)
"""They also do once the enclosure of a flight's height over itself reaches down to this, as the set is then wide."""


class PileUp(NamedTuple):
    """What the automaton reads to let an impact settle. All of its expressions are guards."""

    jump: int
    """The event that starts the settling. It has no condition and no time."""
    height: int
    identities: tuple[int, ...]
    positives: tuple[int, ...]
    """The speed, the pull towards the guard, the restitution, and 1 less that. All must be positive."""
    due: tuple[int, ...]
    """It is time to settle unless these are proved positive. They only guide."""
    time_left: int
    true_height: int
    """The height with the bounces, which is not negative."""
    needs: frozenset[str]
    """The states that no event may set while the impacts settle."""


class ContactSystem(SlidingSystem):
    """A switched system whose state may slide, and may come to lie on the guard of an impact."""

    def __init__(self, system: System, watched: Sequence[int], ticks: Fraction, room: int = 1) -> None:
        bodies = [_Body(system.graph, impact) for impact in find_impacts(system, watched)]
        self.breach = len(system.events) + len(bodies)
        """The event that fires where the argument for a body on its guard fails."""
        self._pile_ups: dict[int, PileUp] = {}
        if bodies:
            true = _with_bounces(system, bodies, watched)
            for jump, body in enumerate(bodies, len(system.events)):
                self._pile_ups[body.impact.event] = body.pile_up(jump, true)
            system, watched = _in_contact(system, bodies, true), [true[root] for root in watched]
        super().__init__(system, watched, ticks, room)
        self.pile_ups = {event: self._lowered(pile_up) for event, pile_up in self._pile_ups.items()}
        """Each impact's pile-up, by the index of its event."""
        self.switches_in = self._find_switches()

    def _lower(self, watched: Sequence[int], jumps: Jumps) -> None:
        own = (
            (p.height, p.time_left, p.true_height, *p.identities, *p.positives, *p.due) for p in self._pile_ups.values()
        )
        super()._lower([*watched, *(root for roots in own for root in roots)], jumps)

    def _lowered(self, pile_up: PileUp) -> PileUp:
        def guard(root: int) -> int:
            return self._guard(self._new[root])

        return pile_up._replace(
            height=guard(pile_up.height),
            identities=tuple(map(guard, pile_up.identities)),
            positives=tuple(map(guard, pile_up.positives)),
            due=tuple(map(guard, pile_up.due)),
            time_left=guard(pile_up.time_left),
            true_height=guard(pile_up.true_height),
        )


class _Body:
    """The further states of one impact, and the expressions that are made of them.

    With the restitution e, let k = (1 + e)/2. Suppose that the pull stays between k p and p/k. A flight that starts at
    the speed w is then no higher than w²/(2 k p), ends no faster than w/k, and lasts at most (w + w/k)/(k p). The next
    starts at no more than w e/k, and 1 - e/k = (1 - e)/(1 + e).
    """

    def __init__(self, graph: Graph, impact: Impact) -> None:
        self._graph, self.impact = graph, impact
        self.states = [graph.variable(f"#{name} {impact.event}") for name in ("left", "launch", "pull", "has piled up")]
        """The time left to settle, the first speed w, the first pull p, and a flag."""
        self._left, self._launch, self._pull, self._has_piled_up = self.states
        self.signals = [graph.variable(f"#{name} {impact.event}") for name in ("height", "speed")]
        self._k = graph.divide(graph.add(graph.one, impact.restitution), graph.number(2))
        self.settles = graph.holds(self._left, ABOVE, IN_CONTACT)
        zeros = (graph.holds(root, ON, IN_CONTACT) for root in (impact.height, impact.speed))
        self.touches = reduce(graph.both, zeros, graph.holds(self._has_piled_up, ABOVE, IN_CONTACT))
        self.written = {impact.position, *impact.shares}
        self.needs = self.written.union(graph.needed_by([impact.height, impact.speed]))

    def bounces(self) -> Iterator[tuple[int, int]]:
        """Yield each state that the last bounces move, with a signal that covers how far they do."""
        graph, impact, (height, speed) = self._graph, self.impact, self.signals
        least_pull = graph.multiply(self._k, self._pull)
        top = graph.divide(graph.multiply(self._launch, self._launch), graph.multiply(graph.number(2), least_pull))
        height = graph.multiply(top, graph.divide(graph.add(height, graph.one), graph.number(2)))
        yield impact.position, graph.divide(height, rate(graph, impact.height, {impact.position: graph.one}))
        fastest = graph.divide(self._launch, self._k)
        for state, share in impact.shares.items():
            yield state, graph.multiply(share, graph.multiply(fastest, speed))

    def start(self, true: dict[int, int]) -> dict[int, int]:
        """Return the resets that start the settling, just after an impact."""
        graph, impact, k = self._graph, self.impact, self._k
        speed, pull, e = impact.speed, graph.negate(true[impact.acceleration]), impact.restitution
        flight = graph.divide(graph.add(graph.one, graph.divide(graph.one, k)), k)
        flights = graph.multiply(flight, graph.divide(graph.add(graph.one, e), graph.subtract(graph.one, e)))
        values = graph.multiply(flights, graph.divide(speed, pull)), speed, pull, graph.one
        still = {state: graph.subtract(state, graph.multiply(share, speed)) for state, share in impact.shares.items()}
        return still | dict(zip(self.states, values, strict=True))

    def strays(self, true: dict[int, int]) -> int:
        """Return the condition that the pull leaves its bounds while the impacts settle."""
        graph, acceleration = self._graph, true[self.impact.acceleration]
        weak = graph.holds(graph.add(acceleration, graph.multiply(self._k, self._pull)), ON | ABOVE)
        strong = graph.holds(graph.add(acceleration, graph.divide(self._pull, self._k)), ON | BELOW)
        return graph.both(self.settles, graph.either(weak, strong))

    def carried(self, free: dict[int, int], true: dict[int, int]) -> dict[int, int]:
        """Return the velocities on the guard. Its force acts as the impacts do, and keeps the speed at 0."""
        graph, impact = self._graph, self.impact
        own = {
            state: graph.subtract(free[state], graph.multiply(share, true[impact.acceleration]))
            for state, share in impact.shares.items()
        }
        for state, zero in ((impact.pivot, impact.speed), (impact.position, impact.height)):
            others = rate(graph, zero, free | own | {state: graph.zero, graph.time: graph.one})
            own[state] = graph.divide(graph.negate(others), rate(graph, zero, {state: graph.one}))
        return own

    def is_carried(self, true: dict[int, int]) -> int:
        """Return the condition that the body lies on the guard, and is not pulled away from it."""
        graph = self._graph
        return graph.both(self.touches, graph.holds(true[self.impact.acceleration], BELOW | ON, IN_CONTACT))

    def pile_up(self, jump: int, true: dict[int, int]) -> PileUp:
        graph, impact = self._graph, self.impact
        speed, pull, e = impact.speed, graph.negate(true[impact.acceleration]), impact.restitution
        rise = graph.divide(speed, pull)
        top = graph.add(impact.height, graph.multiply(rise, graph.divide(speed, graph.number(2))))
        return PileUp(
            jump=jump,
            height=impact.height,
            identities=tuple(impact.identities),
            positives=(speed, pull, e, graph.subtract(graph.one, e)),
            due=(
                graph.subtract(rise, graph.multiply(graph.number(_BRIEF / 2), graph.time)),
                graph.subtract(graph.divide(top, top), graph.number(_SHARP)),
            ),
            time_left=self._left,
            true_height=true[impact.height],
            needs=frozenset(graph.nodes[node].name for node in self.needs),
        )


def _with_bounces(system: System, bodies: Sequence[_Body], watched: Sequence[int]) -> dict[int, int]:
    """Map each node of the model to its true value, in which the states have the bounces that are not followed."""
    graph, true = system.graph, dict[int, int]()
    roots = [*watched, *system.dynamics, *(root for event in system.events for root in event.expressions)]
    for body in bodies:
        roots += [body.impact.height, body.impact.acceleration]
        for state, bounce in body.bounces():
            true[state] = graph.add(true.get(state, state), graph.select(body.settles, bounce, graph.zero))
    moved = set(true)
    for index in graph.needed_by(roots):
        operands = graph.nodes[index].operands
        if not moved.isdisjoint(operands):
            true[index] = graph.rebuild(index, [true[operand] for operand in operands])
            moved.add(index)
        true.setdefault(index, index)
    return true


def _in_contact(original: System, bodies: Sequence[_Body], true: dict[int, int]) -> System:
    """Return the model with the bodies' states and branches, an event that lets each settle, and then the breach."""
    graph, system = original.graph, copy(original)
    free = {graph.variable(name): true[root] for name, root in zip(system.states, system.dynamics, strict=True)}
    velocities, events, breaches = dict(free), [event.rewritten(true) for event in system.events], []
    for body in bodies:
        for state, velocity in body.carried(free, true).items():
            velocities[state] = graph.select(body.is_carried(true), velocity, velocities[state])
        velocities |= dict.fromkeys(body.states, graph.zero)
        velocities[body.states[0]] = graph.select(body.settles, graph.number(-1), graph.zero)
        own = events[body.impact.event]
        assert own.condition is not None
        events[body.impact.event] = own._replace(condition=graph.both(graph.opposite(body.touches), own.condition))
        resets = {graph.nodes[state].name: value for state, value in body.start(true).items()}
        events.append(own._replace(condition=None, resets=resets, at_instant=False, values_when_due=False))
        breaches.append(body.strays(true))
    # Two guards that carry the same state would share their forces in a way that is not followed.
    pairs = (
        pair for pair in combinations(bodies, 2) if pair[0].written & pair[1].needs or pair[1].written & pair[0].needs
    )
    breaches += [graph.both(one.touches, other.touches) for one, other in pairs]
    system.events = [*events, events[-1]._replace(condition=reduce(graph.either, breaches), resets={})]
    system.states, system.dynamics = [graph.nodes[state].name for state in velocities], list(velocities.values())
    system.values = dict.fromkeys(system.states, (graph.zero,)) | system.values
    system.symbols = copy(system.symbols)
    signals = {signal: graph.nodes[signal].name for body in bodies for signal in body.signals}
    system.symbols.disturbances = system.symbols.disturbances | signals
    return system
