"""What is known in advance of the order in which the events of one instant go."""

from collections.abc import Iterable, Sequence
from itertools import combinations

from monitor.language.events import Event
from monitor.tape.graph import Graph


def priority_of(graph: Graph, event: Event) -> int:
    """Return the expression of an event's priority, which is 0 if it has none."""
    return graph.zero if event.priority is None else event.priority


def priority_gaps(graph: Graph, events: Iterable[Event]) -> dict[tuple[int, int], int]:
    """Return p - q for each two priorities that are not both plain numbers. The lower node comes first."""
    priorities = sorted({priority_of(graph, event) for event in events})
    plain = {priority for priority in priorities if graph.exact(priority) is not None}
    return {(p, q): graph.subtract(p, q) for p, q in combinations(priorities, 2) if not {p, q} <= plain}


def set_ahead(graph: Graph, events: Sequence[Event], places: Sequence[int], index: int) -> set[str]:
    """Return the states that other events may set while this one is due. `places` has each one's place in the file.

    No proof rests on this, since a run ends if a value that is needed has no copy.
    """
    event = events[index]
    own = graph.exact(priority_of(graph, event))

    def may_go_first(other: Event, place: int) -> bool:
        priority = graph.exact(priority_of(graph, other))
        if own is None or priority is None:
            return True
        return priority > own or (priority == own and (event.any_order or place < places[index]))

    others = (other for i, other in enumerate(events) if i != index and may_go_first(other, places[i]))
    return {state for other in others for state in other.resets}
