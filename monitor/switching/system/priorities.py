"""What is known in advance of the order in which the events of one instant go."""

from collections.abc import Iterable, Sequence
from itertools import combinations

from monitor.language.events import Event
from monitor.tape.graph import Graph


def priority_of(graph: Graph, event: Event) -> int:
    """Return the expression of an event's priority, which is 0 if it has none."""
    return graph.zero if event.priority is None else event.priority


def priority_gaps(graph: Graph, events: Iterable[Event]) -> dict[tuple[int, int], int]:
    """Return p - q for each two priorities that are not both plain numbers. The lower node comes first.

    One that may be undefined is also paired with itself, since two events that share it tie only where it is defined.
    """
    priorities = sorted({priority_of(graph, event) for event in events})
    plain = {priority for priority in priorities if graph.exact(priority) is not None}
    pairs = [*combinations(priorities, 2), *((p, p) for p in priorities if graph.is_partial(p))]
    return {(p, q): graph.subtract(p, q) for p, q in pairs if not {p, q} <= plain}


def set_ahead(graph: Graph, events: Sequence[Event], places: Sequence[int]) -> list[set[str]]:
    """Return the states that others may set while each event with `values_when_due` waits, and none for the rest.

    `places` has each event's place in the file. No proof rests on this, since a run ends if a value has no copy.
    """
    ranks = [graph.exact(priority_of(graph, event)) for event in events]
    have_one_rank = len(set(ranks)) == 1 and None not in ranks

    def may_pass(other: int, index: int) -> bool:
        rank, own = ranks[other], ranks[index]
        wins_a_tie = events[index].any_order or places[other] < places[index]
        return wins_a_tie if have_one_rank else rank is None or own is None or (rank, wins_a_tie) > (own, False)

    def ahead(index: int) -> set[str]:
        others = (other for other in range(len(events)) if other != index and may_pass(other, index))
        return {state for other in others for state in events[other].resets}

    return [ahead(index) if event.values_when_due else set() for index, event in enumerate(events)]
