"""Lowers delayed events to slots, each of which holds one pending firing in states that have no velocity.

A delayed event itself only fills a free slot, with the time at which it is to take effect and any values that it keeps.
Each slot is one more event, which does the rest. Whether a slot is in use is discrete, and is read as a mode is.

Every slot makes each step dearer. So a model is lowered with some *room*, which is the most slots that an event gets,
and a run that needs more is made again with twice as much.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from monitor.language.events import USUAL_RULES, Event
from monitor.language.limits import MAX_PENDING, USUAL_PENDING
from monitor.logic.labels import POSITIVE, ZERO
from monitor.rules import Rule, applied
from monitor.tape.derivatives import rate
from monitor.tape.graph import Graph, Op
from monitor.tape.powers import changing_parts


class Slot(NamedTuple):
    """The room for one pending firing. Its expressions are nodes of the system's graph."""

    owner: int
    """The index of the delayed event."""
    guard: int
    """The time now less the time at which the firing takes effect."""
    filling: dict[str, int]
    """The value that each of the slot's states takes when the owner fires. The first is the time."""
    is_at_limit: bool
    """Whether the owner would get no further slot with more room."""


def with_slots(
    graph: Graph, events: Sequence[Event], fixed: Collection[str], room: int
) -> tuple[list[Event], dict[int, Slot]]:
    """Return the events followed by those of their slots, and each slot by the index of its event.

    `fixed` has the variables that never change.
    """
    lowered, slots = [_moved(graph, event) for event in events], {}
    for owner, event in enumerate(list(lowered)):
        if event.delay is None:
            continue
        lowered[owner] = event._replace(resets={}, target=None, values_when_due=False)
        kept = _kept_values(graph, event, fixed)
        most = _most_slots(graph, event, fixed)
        for number in range(min(room, most)):
            name = f"#slot {number} of {event.name}"
            keepers = {state: f"#{state} in {name}" for state in kept}
            filling = {name: graph.add(graph.time, event.delay)} | {keepers[s]: value for s, value in kept.items()}
            guard = graph.subtract(graph.time, graph.variable(name))
            slots[len(lowered)] = Slot(owner, guard, filling, is_at_limit=most <= room)
            resets = event.resets | {state: graph.variable(keeper) for state, keeper in keepers.items()}
            effect = event._replace(
                name=name,
                condition=graph.both(graph.in_mode(name), graph.holds(guard, ZERO | POSITIVE)),
                times=(),
                period=None,
                firings=None,
                # An empty slot is cleared, so that it adds no width to the set and no facts that tell paths apart.
                resets=resets | dict.fromkeys(filling, graph.zero),
                delay=None,
                **USUAL_RULES | {"at_instant": event.at_instant},  # type: ignore[arg-type]
            )
            lowered.append(effect)
    return lowered, slots


def rooms(graph: Graph, events: Sequence[Event], fixed: Collection[str]) -> dict[int, int]:
    """Return each room that is worth trying, in rising order, with the number of states that its slots have."""
    delayed = [moved for event in events if (moved := _moved(graph, event)).delay is not None]
    sizes = [(1 + len(_kept_values(graph, event, fixed)), _most_slots(graph, event, fixed)) for event in delayed]
    found: dict[int, int] = {}
    for room in (2**power for power in range(MAX_PENDING.bit_length() + 1)):
        states = sum(size * min(room, most) for size, most in sizes)
        if states > max(found.values(), default=0):
            found[room] = states
    return found


def _kept_values(graph: Graph, event: Event, fixed: Collection[str]) -> dict[str, int]:
    """Return those of an event's new values that a slot must keep, since they would be different later."""
    changing = changing_parts(graph, event.resets.values(), fixed) if event.values_when_due else set()
    return {state: value for state, value in event.resets.items() if value in changing}


def _moved(graph: Graph, event: Event) -> Event:
    """Return a timed event with its delay added to its times, if that means the same. It then needs no slot."""
    if event.delay is None or event.condition is not None or event.sources or event.values_when_due:
        return event
    # A time before 0 is skipped, and must not be moved past 0.
    if not all((value := graph.exact(node)) is not None and value >= 0 for node in (event.delay, *event.times)):
        return event
    applied(Rule.TIMES_MOVED_BY_A_DELAY)
    return event._replace(times=tuple(graph.add(time, event.delay) for time in event.times), delay=None)


def _most_slots(graph: Graph, event: Event, fixed: Collection[str]) -> int:
    """Return how many slots an event may get. No proof rests on this, since a run that needs more ends."""
    most = event.max_pending or USUAL_PENDING
    if event.condition is not None:
        return min(most, 1 if not event.persistent else _most_firings(graph, event, fixed) or most)
    if event.period is None:
        return min(most, len(event.times))
    delay, period = (None if node is None else graph.exact(node) for node in (event.delay, event.period))
    if delay is not None and period:
        most = min(most, delay // period + 1)
    return min(most, event.firings or most)


def _most_firings(graph: Graph, event: Event, fixed: Collection[str]) -> int | None:
    """Return how often a condition can turn true if it only compares linear functions of the time, or else None."""
    assert event.condition is not None
    nodes = [graph.nodes[part] for part in changing_parts(graph, [event.condition], fixed)]
    if event.sources or any(
        node.op in (Op.MODE, Op.APPLY, Op.LOOK_UP, Op.SELECT) or (node.op is Op.VARIABLE and node.name != "t")
        for node in nodes
    ):
        return None
    rates = {graph.variable(name): graph.zero for name in fixed} | {graph.time: graph.one}
    slopes = [rate(graph, node.operands[0], rates) for node in nodes if node.op is Op.HOLDS]
    return None if changing_parts(graph, slopes, fixed) else max(1, len(slopes))
