"""The discrete transition at one instant: which events fire, in which order, and which state the formula sees."""

from collections import Counter
from collections.abc import Iterable, Mapping

from monitor.language.limits import MAX_TIMES
from monitor.logic.labels import ANY_SIGN, NEGATIVE, POSITIVE, ZERO, Label, is_one_sign
from monitor.rules import Rule, applied
from monitor.signs.marking import AtomFacts
from monitor.switching.automaton.active_branches import ActiveBranches, DiscreteState, Sides
from monitor.switching.automaton.commands import Command, CommandData, Opcode, RecordMode, Script, Stop
from monitor.switching.automaton.event_queue import EventQueue
from monitor.switching.automaton.far_events import unsettled
from monitor.switching.automaton.flow_segment import FlowSegment, plan_flow_segment
from monitor.switching.automaton.right_limit import RightLimit, find_right_limit, may_fire, pending_timers
from monitor.switching.automaton.sign_oracle import SignOracle
from monitor.switching.exact.counters import ModeValue
from monitor.switching.exact.facts import Surface
from monitor.switching.exact.polynomials import Polynomial
from monitor.switching.system.switched_system import Timer
from monitor.termination import Termination

MAX_CASCADE = 1000
"""So many firings at one instant, beyond two for each event, count as a cascade that never ends."""
_FORKS_AT_START = 2


class Instant:
    """The cascade of events at one instant, from the end of one flow segment to the plan of the next.

    Where a sign that matters cannot be told, the run *forks*: each possible sign is a case, to be followed on its own.
    """

    def __init__(self, oracle: SignOracle, discrete: DiscreteState, true_conditions: frozenset[int] | None) -> None:
        """Take the events whose conditions held just before the instant, or None at time 0."""
        self._symbolic, self._model = oracle.symbolic, oracle.symbolic.model
        self._is_first, self._true_conditions = true_conditions is None, set(true_conditions or ())
        events = self._model.events
        self._looking_ahead = [
            i for i, event in enumerate(events) if event.condition is not None and not event.at_instant
        ]
        """The events with a condition that is read just after the instant, unlike that of an `at_instant` event."""
        self._at_instant = [i for i, event in enumerate(events) if event.at_instant]
        self._true_conditions.update(i for i in self._at_instant if self._is_first and not events[i].at_start)
        self._due = EventQueue(self._model.latches)
        self._may_have_lapsed: set[int] = set()
        """The events whose conditions could not be told as their turn came."""
        self._sides: dict[Polynomial, Label] = {}
        """The sides to which the guards that are zero have left, if an `at_instant` event has fired on that account."""
        self._lasting = oracle.exact_facts.equalities
        """The equations that still hold just past the thresholds, while there are such sides."""
        self.firings = 0
        """The number of events that have fired at this instant."""
        self._reset_branches(oracle, discrete)

    def pass_through(self, synced: bool) -> Script[FlowSegment]:
        """Fire all events that are or become due, lowest index first, and return the flow segment that follows.

        It yields EXPAND, READ, RECORD, JUMP, COUNT_EVENT and CHOOSE. It stops with ZENO if the cascade does not end,
        with GRAZING if it cannot tell how the instant goes on, and with STALLED if a guard that it needs may be
        undefined. The scripts that it calls may stop too. `synced` is handed on to the flow segment.
        """
        timed_events = self._in_mode((yield from self._advance_timers()))
        may_be_timed, timed_fired = bool(timed_events), False
        if all(self._model.events[index].sources for index in timed_events):
            yield from self._record(RecordMode.SET_ASIDE if may_be_timed else RecordMode.FINAL)
        yield from self._find_due_on_arrival()
        limit = MAX_CASCADE + 2 * len(self._model.events) + timed_events.total()
        while self._due.events or timed_events or (yield from self._find_due_on_leaving()):
            if self.firings == limit:
                raise Stop(Termination.ZENO)
            index = yield from self._next_event(timed_events)
            timed_fired |= index in timed_events
            if self.firings and index in self._looking_ahead:
                yield from self._check_lapse(index)
            yield from self._fire(index)
            timed_events = self._in_mode(timed_events - Counter([index]))
            yield from self._find_due(self._looking_ahead)
        if timed_fired:
            yield from self._record(RecordMode.FINAL)
        elif may_be_timed:
            yield CommandData(Command(Opcode.RECORD, RecordMode.CONFIRM))
        return plan_flow_segment((yield from self._final_right_limit()), synced, from_instant=True)

    def _next_event(self, timed_events: Counter[int]) -> Script[int]:
        """Return the due event that stands first in the file. That takes no command."""
        yield from ()
        return min((*self._due.events, *timed_events))

    def _in_mode(self, timed_events: Counter[int]) -> Counter[int]:
        """Return those of the timed events that are enabled in the current mode."""
        return Counter({i: n for i, n in timed_events.items() if may_fire(self._model.events[i], self._discrete.mode)})

    def _reset_branches(self, oracle: SignOracle, discrete: DiscreteState) -> None:
        """Take a new oracle or discrete state, and forget the branches that were worked out before."""
        self._oracle, self._discrete, self._now = (
            oracle,
            discrete,
            ActiveBranches(oracle, discrete, None, {}, self._rests_ahead),
        )
        self._past_thresholds = (
            ActiveBranches(oracle, discrete, Sides(self._sides), {}, self._rests_ahead) if self._sides else self._now
        )
        """The branches that `at_instant` events see, which lie past the thresholds of `_sides`."""
        self._right_limit: RightLimit | None = None

    def _current_discrete(self) -> DiscreteState:
        """Return the discrete state, with the rows of the lookups as they were last found."""
        return self._discrete._replace(rows=tuple(self._now.rows))

    def _just_after(self) -> Script[RightLimit]:
        """Return the right limit of the current state, which is cached until the branches are reset."""
        self._right_limit = self._right_limit or (
            yield from find_right_limit(self._oracle, self._current_discrete(), {})
        )
        return self._right_limit

    def _rests_ahead(self) -> Script[Mapping[Surface, Label]]:
        return (yield from self._just_after()).sides_of_rates(self._discrete.slides)

    def _advance_timers(self) -> Script[Counter[int]]:
        """Skip the times before the start, then count those that are now, and return the events of the latter.

        It stops with STALLED if a period is not positive, and with OUT_OF_STEPS if there are too many times to skip.
        """
        timed_events: Counter[int] = Counter()
        pending, skips = set(pending_timers(self._symbolic, self._discrete.firings)), 0
        for wanted in (POSITIVE, ZERO) if self._is_first else (ZERO,):
            for index, timer in enumerate(self._model.timers):
                while index in pending:
                    if (
                        self._is_first
                        and timer.period is not None
                        and (yield from self._sign(timer.period)) != POSITIVE
                    ):
                        raise Stop(Termination.STALLED)
                    if (yield from self._sign(timer.guard)) != wanted:
                        break
                    applied(Rule.TIMES_BEFORE_THE_START, wanted == POSITIVE)
                    firings = list(self._discrete.firings)
                    firings[index] += 1 if wanted == ZERO else (yield from self._times_past(timer))
                    if wanted == ZERO:
                        timed_events[timer.event] += 1
                    elif (skips := skips + 1) > MAX_TIMES:
                        raise Stop(Termination.OUT_OF_STEPS)
                    self._reset_branches(self._oracle, self._current_discrete()._replace(firings=tuple(firings)))
                    pending = set(pending_timers(self._symbolic, firings))
        return timed_events

    def _times_past(self, timer: Timer) -> Script[int]:
        """Return how many of a timer's times to skip at once, given that at least one is before now."""
        if timer.period is None:
            return 1
        branches = (yield from self._now.branch(timer.guard)), (yield from self._now.branch(timer.period))
        late, period = (self._oracle.exact_facts.equalities.reduced(branch.polynomial) for branch in branches)
        return int((late.offset / period.offset).ceil()) if late.is_number and period.is_number else 1

    def _record(self, record_mode: RecordMode) -> Script[None]:
        """Yield a RECORD of the watched expressions as they are now, with the signs that the exact facts give."""
        branches = []
        for root in self._model.watched:
            branches.append((yield from self._now.branch(root)))
        yield from self._oracle.expand({key: value for branch in branches for key, value in branch.mode_values.items()})
        known, undefined = self._oracle.exact_facts, self._oracle.undefined
        facts = [
            AtomFacts(
                signs=known.signs(p),
                conclusive=False,
                start_signs=ANY_SIGN,
                defined_at_start=undefined.isdisjoint(support),
                nonnegative_terms=0,
                nonpositive_terms=0,
            )
            for p, _, support, *_ in branches
        ]
        yield CommandData(Command(Opcode.RECORD, record_mode), facts)

    def _unsettled(self, events: Iterable[int]) -> Script[list[int]]:
        """Return those of the events that may be worth reading."""
        return unsettled(self._now, events, self._true_conditions, self._in_play())

    def _in_play(self) -> set[int]:
        """Return the events that must be read even if their conditions keep their truth."""
        return self._due.events | self._may_have_lapsed | self._discrete.on_threshold

    def _find_due_on_arrival(self) -> Script[None]:
        """Queue the events whose conditions have come true, at the instant itself or just after it."""
        for index in (yield from self._unsettled(self._looking_ahead)):
            counts = not self._is_first or not self._model.events[index].at_start
            if counts and (yield from self._holds(index, after=False)):
                self._true_conditions.update([index] if self._is_first else [])
                self._note(index, True)
            else:
                self._true_conditions.discard(index)
        yield from self._find_due([index for index in self._looking_ahead if index not in self._true_conditions])

    def _find_due(self, events: Iterable[int]) -> Script[None]:
        """Update the queue: these events by what holds just after, and the `at_instant` ones by what holds now."""
        for index in self._due.events:
            if not may_fire(self._model.events[index], self._discrete.mode):
                self._due.cancel(index)
        for index in (yield from self._unsettled(events)):
            if index not in self._due.events or not self._model.events[index].persistent:
                self._note(index, (yield from self._holds(index, after=True)))
        for index in (yield from self._unsettled(self._at_instant)):
            self._note(index, (yield from self._holds(index, after=False)))

    def _find_due_on_leaving(self) -> Script[bool]:
        """Queue the `at_instant` events that the flow makes true at once, as it does t > 1. Tell whether there are any.

        This is for when nothing else is left to fire. The rest of the instant then lies just past the thresholds, or
        the same event would fire for ever.
        """
        for index in (yield from self._unsettled(self._at_instant)):
            holds = yield from self._holds(index, after=True)
            if not holds:
                yield from self._update_on_threshold(index)
            self._note(index, holds)
        if not self._due.events:
            return False
        right_limit = yield from self._just_after()
        active, supports = (
            right_limit.active,
            (right_limit.events[i].support for i in self._at_instant if i in right_limit.events),
        )
        self._lasting = right_limit.invariants
        self._sides = {
            active.branches[guard].polynomial: active.signs[guard]
            for guard in frozenset[int]().union(*supports)
            if active.values[guard] & ZERO and active.true_signs(guard) in (NEGATIVE, POSITIVE)
        }
        self._reset_branches(self._oracle, self._current_discrete())
        return True

    def _update_on_threshold(self, index: int) -> Script[None]:
        """Note whether the state is left at rest on a threshold that this event has just passed.

        Its condition may then as well count as true, so the event must not fire from there.
        """
        on_threshold = self._discrete.on_threshold
        if index in on_threshold or (index in self._true_conditions and self._sides):
            right_limit = yield from self._just_after()
            active, support = (
                right_limit.active,
                right_limit.events[index].support if index in right_limit.events else (),
            )
            resting = {active.branches[guard].polynomial for guard in support if active.true_signs(guard) == ZERO}
            stays = resting if index in on_threshold else resting & self._sides.keys()
            self._reset_branches(
                self._oracle,
                self._current_discrete()._replace(
                    on_threshold=on_threshold | {index} if stays else on_threshold - {index}
                ),
            )

    def _check_lapse(self, index: int) -> Script[None]:
        """Note whether an event's condition turned false while it waited. If so, its own jump can make it due again."""
        truth, _, _ = yield from self._read(index, after=True)
        if truth is None:
            self._may_have_lapsed.add(index)
        elif not truth:
            self._true_conditions.discard(index)

    def _note(self, index: int, holds: bool) -> None:
        """Take in a condition's truth, and queue its event if it has turned true.

        It stops with GRAZING if the condition is true and it is open whether it was false before.
        """
        if not holds:
            self._true_conditions.discard(index)
            self._may_have_lapsed.discard(index)
            if not self._model.events[index].persistent:
                self._due.cancel(index)
        elif index in self._discrete.on_threshold or index in self._may_have_lapsed:
            raise Stop(Termination.GRAZING)
        elif index not in self._true_conditions:
            self._true_conditions.add(index)
            self._due.add(index)

    def _branches_for(self, index: int) -> ActiveBranches:
        """Return the branches by which this event reads the instant."""
        return self._past_thresholds if self._model.events[index].at_instant else self._now

    def _holds(self, index: int, after: bool) -> Script[bool]:
        """Return the truth of an event's condition, now or just `after`, and fork until it can be told."""
        while True:
            truth, active, support = yield from self._read(index, after)
            if truth is not None:
                return truth
            yield from self._fork(active, support)

    def _read(self, index: int, after: bool) -> Script[tuple[bool | None, ActiveBranches, Iterable[int]]]:
        """Return the truth of an event's condition or None, the branches that it was read by, and its support."""
        event, active = self._model.events[index], self._now if after else self._branches_for(index)
        if event.condition is None or not may_fire(event, self._discrete.mode):
            return False, active, ()
        truth, support = yield from active.decide(event.condition)
        if after and any(active.signs[guard] & ZERO for guard in support):
            right_limit = yield from self._just_after()
            active, (truth, support) = right_limit.active, right_limit.events[index]
        return truth, active, support

    def _sign(self, guard: int) -> Script[Label]:
        """Return a guard's one sign at the instant, and fork until it can be told."""
        while not is_one_sign(signs := (yield from self._now.signs_of(guard))):
            yield from self._fork(self._now, self._now.branches[guard].support | {guard})
        return signs

    def _fire(self, index: int) -> Script[None]:
        """Yield an event's jumps and its COUNT_EVENT, and enter its target mode."""
        for jump in self._due.take(index):
            yield from self._jump(jump, index)
        yield CommandData(Command(Opcode.COUNT_EVENT, slot.owner if (slot := self._model.slots.get(index)) else index))
        self.firings += 1
        mode = self._model.events[index].target or self._discrete.mode
        self._reset_branches(self._oracle, self._current_discrete()._replace(mode=mode))

    def _jump(self, jump: int, event: int) -> Script[None]:
        """Yield a JUMP if it sets any state, and carry the exact facts and the passed thresholds through it.

        It first forks until no new value has an unsure jump in it, other than a coarse floor's.
        """
        symbolic, values = self._symbolic, self._model.jumps[jump]
        resets: dict[int, Polynomial] = {}
        mode_values, is_inclusion = dict[int, ModeValue](symbolic.extended_field.for_jump(jump)), False
        for value in values.values():
            while (
                unsure_jumps := (yield from self._branches_for(event).branch(value)).unsure_jumps
                - self._branches_for(event).coarse
            ):
                yield from self._fork(self._branches_for(event), unsure_jumps)
        for name, value in values.items():
            branch = yield from self._branches_for(event).branch(value)
            resets[symbolic.algebra.variables[symbolic.graph.variable(name)]] = branch.polynomial
            mode_values, is_inclusion = mode_values | branch.mode_values, is_inclusion or branch.has_unsure_flag
        if resets:
            yield CommandData(Command(Opcode.JUMP, is_inclusion=is_inclusion), mode_values=mode_values)
            if self._sides:
                moves = {p: symbolic.algebra.substitute(p, resets) - p for p in self._sides}
                self._sides = {p: side for p, side in self._sides.items() if not self._lasting.reduced(moves[p])}
                for p in self._sides:
                    applied(Rule.THRESHOLD_SET_TO_ITSELF if moves[p] else Rule.THRESHOLD_STAYS_PASSED)
                self._lasting = self._lasting.after_jump(resets)
            oracle = SignOracle(symbolic, self._oracle.exact_facts.after_jump(resets), self._oracle.mode_values)
            self._reset_branches(oracle, self._current_discrete())

    def _final_right_limit(self) -> Script[RightLimit]:
        """Return the right limit, and fork until every event's condition and every timer is decided in it.

        A jump in the field is better followed in cases than by inclusion steps, if its guard might stay unsure for
        ever, or if the box starts across it. Any other guard could fork again at each instant.
        """
        spare_forks = _FORKS_AT_START * self._is_first
        while True:
            right_limit = yield from self._just_after()
            active, branches = right_limit.active, (*right_limit.velocities, *right_limit.watched)
            undecided = right_limit.undecided
            jumps = self._forkable(active, (guard for branch in branches for guard in branch.unsure_jumps))
            steady = [guard for guard in jumps if self._must_be_told(right_limit, guard)]
            if not undecided and not steady and not (jumps and spare_forks):
                return right_limit
            spare_forks -= not undecided and not steady
            yield from self._fork(active, undecided or steady or jumps)

    def _must_be_told(self, right_limit: RightLimit, guard: int) -> bool:
        """Tell whether an unsure guard might stay so for ever, as it does not move or the state may stop on it."""
        p, on_its_way = right_limit.active.branches[guard].polynomial, right_limit.active.values[guard] != ANY_SIGN
        may_stick = on_its_way and self._symbolic.may_jump(right_limit.field.rate(p))
        return may_stick or right_limit.field.is_steady(p, right_limit.invariants)

    def _forkable(self, active: ActiveBranches, guards: Iterable[int]) -> list[int]:
        """Return those of the guards whose signs are open and can be split into cases, the inner ones first."""
        return [
            guard
            for guard in sorted(active.values.keys() & set(guards))
            if not is_one_sign(active.values[guard])
            and not active.branches[guard].has_unsure_flag
            and guard not in self._oracle.undefined
            and guard not in self._model.bases
            and guard not in active.coarse
        ]

    def _fork(self, active: ActiveBranches, guards: Iterable[int]) -> Script[None]:
        """Yield a CHOOSE among the signs of the first guard that can fork, and add the chosen sign to the facts.

        If none can, it stops with GRAZING, or with STALLED if one may be undefined.
        """
        for guard in self._forkable(active, guards)[:1]:
            cases = [sign for sign in (NEGATIVE, ZERO, POSITIVE) if sign & active.values[guard]]
            choice = yield CommandData(Command(Opcode.CHOOSE, len(cases)))
            applied(Rule.FORK)
            self._oracle.learn((active.branches[guard].polynomial, cases[choice]))
            return self._reset_branches(self._oracle, self._current_discrete())
        raise Stop(Termination.GRAZING if self._oracle.undefined.isdisjoint(guards) else Termination.STALLED)
