"""Lists the resets of a model, with those that fill slots and those that latch values while an event waits its turn.

An event with `values_when_due` must not see what others change in the meantime. So a state that it reads, and that an
earlier event may set, has a *copy*: one more state, with no velocity. The copy is taken only when the state is about
to be overwritten.
"""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from monitor.language.events import Event
from monitor.switching.system.pending import with_slots
from monitor.switching.system.priorities import priority_gaps, set_ahead
from monitor.tape.graph import Graph, Op

Resets = dict[str, int]
"""The new value of each state that a jump sets, by the state's name."""
_MODE = "#mode"
"""The name under which the mode is read and written, as a state is. It has no copy."""


class Latch(NamedTuple):
    """What one event reads and writes, and how its values are kept while it waits."""

    writes: frozenset[str]
    reads: frozenset[str]
    """The names whose values it needs from when it fell due. It is empty if the event takes them as it fires."""
    reads_as_it_fires: frozenset[str]
    """The names whose values it takes when its turn comes."""
    copied: frozenset[str]
    """The states among `reads` that have copies."""
    copy_jump: int
    """The jump that takes the copies. It and `latched_jump` exist only if some state is copied."""
    latched_jump: int
    """The jump that fires the event from the copies."""


class Jumps:
    """All resets of a model. The events' own come first, each under its event's index."""

    def __init__(self, graph: Graph, given: Sequence[Event], fixed: Collection[str], room: int) -> None:
        """Take a system's events, its variables that never change, and the most slots of one event."""
        events, self.slots = with_slots(graph, given, fixed, room)
        self.events = events
        """The given events, and then those of their slots."""
        self.priority_gaps = priority_gaps(graph, events)
        self.deciding = _read_by(graph, (r for e in given for r in (e.condition, e.priority) if r is not None))
        """The names that the conditions and the priorities read."""
        self.resets = [event.resets for event in events]
        self.latches: list[Latch] = []
        """Each event's latch."""
        self.copies: dict[str, int] = {}
        """The variable of each copy and of each state of a slot, by its name."""
        places = [self.slots[index].owner if index in self.slots else index for index in range(len(events))]
        for event, ahead in zip(events, set_ahead(graph, events, places), strict=True):
            read = _read_by(graph, event.resets.values())
            reads = read if event.values_when_due else frozenset()
            writes = frozenset([*event.resets, *([_MODE] if event.target else [])])
            copied = reads & ahead
            self.latches.append(
                Latch(
                    writes=writes,
                    reads=reads,
                    reads_as_it_fires=read - reads,
                    copied=copied,
                    copy_jump=len(self.resets),
                    latched_jump=len(self.resets) + 1,
                )
            )
            if copied:
                copies = {graph.variable(name): graph.variable(f"#copy of {name}") for name in sorted(copied)}
                self.copies |= {graph.nodes[copy].name: copy for copy in copies.values()}
                self.resets.append({graph.nodes[copy].name: state for state, copy in copies.items()})
                self.resets.append({name: graph.substitute(value, copies) for name, value in event.resets.items()})
        self.filling_jumps = {index: len(self.resets) + place for place, index in enumerate(self.slots)}
        """The jump that fills each slot, by the index of the slot's event."""
        self.resets += [slot.filling for slot in self.slots.values()]
        self.copies |= {name: graph.variable(name) for slot in self.slots.values() for name in slot.filling}


def _read_by(graph: Graph, roots: Iterable[int]) -> frozenset[str]:
    """Return the names of the variables that the expressions read, with `_MODE` if they read the mode."""
    nodes = (graph.nodes[index] for index in graph.needed_by(roots))
    return frozenset(_MODE if node.op is Op.MODE else node.name for node in nodes if node.op in (Op.VARIABLE, Op.MODE))
