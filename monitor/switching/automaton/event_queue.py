"""The events that are due at an instant, and the jumps that latch their values while they wait their turn."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from monitor.rules import Rule, applied
from monitor.switching.automaton.commands import Stop
from monitor.switching.system.jumps import Latch
from monitor.termination import Termination


@dataclass
class _Firing:
    """One firing of an event that is due."""

    event: int
    is_latched: bool = False
    """Whether the event's values are to come from the copies."""


class EventQueue:
    """The firings that are due and have not yet happened. `system/jumps.py` describes their latches."""

    def __init__(self, latches: Sequence[Latch]) -> None:
        self._latches = latches
        self._waiting: list[_Firing] = []
        self._overwritten: set[str] = set()
        """The states that have been set since their copies were taken."""

    @property
    def events(self) -> set[int]:
        """The events that are due."""
        return {firing.event for firing in self._waiting}

    def count(self, event: int) -> int:
        """Return how many firings of an event are waiting."""
        return sum(firing.event == event for firing in self._waiting)

    def add(self, event: int) -> None:
        """Queue a firing of an event."""
        self._waiting.append(_Firing(event))

    def cancel(self, event: int) -> None:
        """Drop all waiting firings of an event."""
        self._waiting = [firing for firing in self._waiting if firing.event != event]

    def take(self, event: int) -> Iterator[int]:
        """Dequeue an event, and yield the jumps that fire it: those that latch what others still need, then its own.

        It stops with GRAZING if a value that a waiting event needs has no copy, or none that is free.
        """
        latch = self._latches[event]
        own = next((firing for firing in self._waiting if firing.event == event), _Firing(event))
        for firing in self._waiting:
            waiting = self._latches[firing.event]
            if firing is not own and (at_risk := waiting.reads & latch.writes):
                if not at_risk <= waiting.copied:
                    raise Stop(Termination.GRAZING)
                if not firing.is_latched:
                    yield self._copy_for(firing)
        self._waiting = [firing for firing in self._waiting if firing is not own]
        self._overwritten |= latch.writes
        yield latch.latched_jump if own.is_latched else event

    def _copy_for(self, firing: _Firing) -> int:
        """Return the jump that latches a firing's values. Stop with GRAZING if it would spoil a copy that is in use."""
        latch = self._latches[firing.event]
        in_use = {name for other in self._waiting if other.is_latched for name in self._latches[other.event].copied}
        if latch.copied & in_use & self._overwritten:
            raise Stop(Termination.GRAZING)
        self._overwritten -= latch.copied
        applied(Rule.VALUES_KEPT_FOR_AN_EVENT)
        firing.is_latched = True
        return latch.copy_jump
