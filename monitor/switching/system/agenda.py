"""The *agenda*: the times of many events that each fire just a few times, in one list that needs one guard."""

from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction

from monitor.language.events import Event
from monitor.tape.graph import Graph

LEAST_EVENTS = 8
_MOST_TIMES = 8


class Agenda:
    """The events whose timers share their mode variable, which holds the earliest time that any of them has left."""

    def __init__(self, graph: Graph, events: Sequence[Event]) -> None:
        self._times: dict[int, list[Fraction]] = {}
        for index, event in enumerate(events):
            if event.period is None and event.firings is None and 0 < len(event.times) <= _MOST_TIMES:
                times = [time for node in event.times if (time := graph.exact(node)) is not None and time >= 0]
                self._times |= {index: times} if len(times) == len(event.times) else {}
        self.events = self._times.keys() if len(self._times) >= LEAST_EVENTS else frozenset[int]()
        self.variable: int | None = None
        self.timers: list[int] = []
        """The indices of those timers."""
        self._entries: list[tuple[Fraction, int, int]] = []
        """Each time, with its timer and the number of that timer's earlier times, in rising order."""

    def take_timers(self, events: Sequence[int]) -> None:
        """Take in the event of each of the model's timers."""
        self.timers = [timer for timer, event in enumerate(events) if event in self.events]
        own = ((timer, sorted(self._times[events[timer]])) for timer in self.timers)
        self._entries = sorted((time, timer, turn) for timer, times in own for turn, time in enumerate(times))

    def next_up(self, firings: Sequence[int]) -> tuple[Fraction, list[int]]:
        """Return the earliest time that is left, and the timers that have it, given how often all timers have fired.

        The times pass in rising order, and those that are equal in the order of their timers.
        """
        entries, passed = self._entries, sum(map(firings.__getitem__, self.timers))
        if passed == len(entries):
            return Fraction(0), []
        time = entries[passed][0]
        last = bisect_right(entries, time, key=lambda entry: entry[0])
        return time, [timer for _, timer, turn in entries[passed:last] if turn == firings[timer]]
