"""An instant of a model whose events have delays or priorities. `system/pending.py` describes the slots."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import permutations

from monitor.logic.labels import NEGATIVE, POSITIVE, ZERO, Label, is_one_sign, mirrored
from monitor.rules import Rule, applied
from monitor.switching.automaton.active_branches import DiscreteState
from monitor.switching.automaton.commands import MAX_CASES, Command, CommandData, Opcode, Script, Stop
from monitor.switching.automaton.instant import Instant
from monitor.switching.automaton.right_limit import may_fire
from monitor.switching.automaton.sign_oracle import SignOracle
from monitor.switching.system.priorities import priority_of
from monitor.switching.system.sliding import SlidingSystem
from monitor.switching.system.switched_system import SwitchedSystem
from monitor.termination import Termination


def instant_at(oracle: SignOracle, discrete: DiscreteState, true_conditions: frozenset[int] | None) -> Instant:
    """Return the kind of instant that the model needs. The arguments are those of `Instant`."""
    return (ScheduledInstant if is_scheduled(oracle.symbolic.model) else Instant)(oracle, discrete, true_conditions)


def is_scheduled(model: SwitchedSystem) -> bool:
    """Tell whether some event has a delay or a priority."""
    return any(event.delay is not None or event.priority is not None for event in model.events)


class ScheduledInstant(Instant):
    """An instant that also fills and empties slots, and lets the highest priority go first.

    A delayed event fills a slot as soon as it is due, before anything else can change a value. The slot's own event is
    due when its guard is zero. It counts as timed if its owner is.
    """

    def __init__(self, oracle: SignOracle, discrete: DiscreteState, true_conditions: frozenset[int] | None) -> None:
        super().__init__(oracle, discrete, true_conditions)
        self._slots, self._events = self._model.slots, self._model.events
        self._slot_named = {self._events[index].name: index for index in self._slots}
        self._looking_ahead = [index for index in self._looking_ahead if index not in self._slots]
        self._at_instant = [index for index in self._at_instant if index not in self._slots]

    @property
    def _pending(self) -> list[int]:
        """The slots that are in use, from the one that was filled first."""
        return [self._slot_named[name] for name in self._discrete.pending]

    def _pending_of(self, owner: int) -> list[int]:
        return [slot for slot in self._pending if self._slots[slot].owner == owner]

    def _owner(self, index: int) -> int:
        return self._slots[index].owner if index in self._slots else index

    def _in_play(self) -> set[int]:
        return super()._in_play().union(map(self._owner, self._pending))

    def _advance_timers(self) -> Script[Counter[int]]:
        """Also fill a slot for each delayed event whose time is now, and find the slots whose time is now."""
        timed_events = yield from super()._advance_timers()
        for index in self._in_mode(timed_events).elements():
            if self._events[index].delay is not None:
                yield from self._fill_slot(index)
        timed_events = Counter({i: count for i, count in timed_events.items() if self._events[i].delay is None})
        for slot in self._pending:
            if (yield from self._is_due(slot)):
                if self._events[self._owner(slot)].condition is None:
                    timed_events[slot] = 1
                else:
                    self._due.add(slot)
        return timed_events

    def _fill_slot(self, owner: int) -> Script[int]:
        """Yield the jump that fills a free slot, and return that slot.

        If there is none, it stops with TOO_MANY_PENDING or OUT_OF_ROOM.
        """
        pending, own = self._pending, [index for index, each in self._slots.items() if each.owner == owner]
        slot = next((index for index in own if index not in pending), None)
        if slot is None:
            raise Stop(Termination.TOO_MANY_PENDING if self._slots[own[0]].is_at_limit else Termination.OUT_OF_ROOM)
        applied(Rule.FIRING_KEPT_PENDING)
        yield from self._jump(self._model.filling_jumps[slot], owner)
        self._set_pending([*pending, slot])
        return slot

    def _set_pending(self, slots: Iterable[int]) -> None:
        names = tuple(self._events[slot].name for slot in slots)
        self._reset_branches(self._oracle, self._current_discrete()._replace(pending=names))

    def _free(self, slots: Sequence[int]) -> None:
        """Empty these slots, whether or not their time has come."""
        for slot in slots:
            self._due.cancel(slot)
        if slots:
            self._set_pending([slot for slot in self._pending if slot not in slots])

    def _is_due(self, slot: int) -> Script[bool]:
        """Tell whether a slot's time is now. Stop with STALLED if it is past, since the delay was then negative."""
        sign = yield from self._sign(guard := self._slots[slot].guard)
        if sign == POSITIVE:
            raise Stop(Termination.STALLED)
        if sign == NEGATIVE:
            # The instant's jumps may blur the enclosure, but they leave this guard as it is.
            self._oracle.learn((self._now.branches[guard].polynomial, NEGATIVE))
        return sign == ZERO

    def _start_delays(self) -> Script[None]:
        """Move the firings of delayed events from the queue into slots."""
        while delayed := [index for index in self._due.events if self._events[index].delay is not None]:
            # They leave the queue as soon as they enter it, so none is in it twice.
            self._due.cancel(owner := min(delayed))
            slot = yield from self._fill_slot(owner)
            if (yield from self._is_due(slot)):
                self._due.add(slot)

    def _note(self, index: int, holds: bool) -> None:
        """Also cancel what is pending of an event that is not persistent, if its condition is false.

        It stops with GRAZING if the state rests on the threshold that fired the event, where it may count as true.
        """
        super()._note(index, holds)
        if not holds and not self._events[index].persistent and (slots := self._pending_of(index)):
            if index in self._discrete.on_threshold:
                raise Stop(Termination.GRAZING)
            applied(Rule.PENDING_FIRING_CANCELLED)
            self._free(slots)

    def _cancel_lapsed(self, after: bool) -> Script[None]:
        """Read the conditions that look ahead, and on which a pending firing hangs. They are otherwise read seldom."""
        for index in self._looking_ahead:
            may_lapse = not self._events[index].persistent and self._pending_of(index)
            if may_lapse and not (yield from self._holds(index, after)):
                self._note(index, False)

    def _find_due_on_arrival(self) -> Script[None]:
        yield from self._cancel_lapsed(after=False)
        yield from super()._find_due_on_arrival()

    def _find_due(self, events: Iterable[int]) -> Script[None]:
        self._free([slot for slot in self._pending if not may_fire(self._events[slot], self._discrete.mode)])
        yield from super()._find_due(events)
        yield from self._start_delays()

    def _find_due_on_leaving(self) -> Script[bool]:
        yield from self._cancel_lapsed(after=True)
        while (yield from super()._find_due_on_leaving()):
            yield from self._start_delays()
            if self._due.events:
                return True
        return False

    def _fire(self, index: int) -> Script[None]:
        yield from super()._fire(index)
        self._free([index] if index in self._slots else [])

    def _next_event(self, timed_events: Counter[int]) -> Script[int]:
        """Return the due event with the highest priority, and of several the first in the file that keeps to its place.

        If all of those may go in any order, it yields a CHOOSE among them, unless their order cannot matter.
        """
        pending = self._pending
        first, *others = sorted(
            {*self._due.events, *timed_events},
            key=lambda i: (self._events[i].any_order, self._owner(i), pending.index(i) if i in pending else 0),
        )
        highest = [first]
        for index in others:
            sign = yield from self._compare(index, highest[0])
            highest = [index] if sign == POSITIVE else [*highest, index] if sign == ZERO else highest
        if not self._events[highest[0]].any_order:
            return highest[0]
        if any(self._model.latches[index].reads and self._due.count(index) > 1 for index in highest):
            # The queue has the values of one event's firings in one order only.
            raise Stop(Termination.GRAZING)
        if len(highest) > 1 and self._commute(highest):
            applied(Rule.EVENTS_COMMUTE)
            return highest[0]
        while len(highest) > 1:
            applied(Rule.EVERY_ORDER)
            choice = yield CommandData(Command(Opcode.CHOOSE, min(len(highest), MAX_CASES)))
            highest = [highest[choice]] if choice < MAX_CASES - 1 else highest[choice:]
        return highest[0]

    def _compare(self, first: int, second: int) -> Script[Label]:
        """Return the sign of one event's priority less another's, and fork until it can be told."""
        graph = self._model.graph
        p, q = (priority_of(graph, self._events[index]) for index in (first, second))
        guard = self._model.priority_gaps.get((min(p, q), max(p, q)))
        if guard is None:
            return ZERO if p == q else POSITIVE if graph.nodes[p].number > graph.nodes[q].number else NEGATIVE
        while True:
            # The switches in a priority see the thresholds that were passed, but equal values tie.
            yield from (active := self._past_thresholds).signs_of(guard)
            if is_one_sign(sign := active.values[guard]):
                return sign if p < q else mirrored(sign)
            yield from self._fork(active, active.branches[guard].support | {guard})

    def _commute(self, indexes: Sequence[int]) -> bool:
        """Tell whether these events leave the same state in any order, and cannot bring on or cancel another."""
        # A condition that looks ahead, and a rate at rest or in a slide, also depend on states that they do not name.
        may_stay = self._model.pushes or isinstance(self._model, SlidingSystem)
        if self._looking_ahead or may_stay or any(self._events[index].target for index in indexes):
            return False
        latches = [self._model.latches[index] for index in indexes]
        return all(latch.writes.isdisjoint(self._model.deciding) for latch in latches) and all(
            one.writes.isdisjoint(other.writes | other.reads_as_it_fires) for one, other in permutations(latches, 2)
        )
