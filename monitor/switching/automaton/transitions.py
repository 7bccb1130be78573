"""Leads from one flow segment to the next: the flow, and what to do when a guard's sign is proved no further."""

from collections.abc import Mapping, Set

from flint import fmpq

from monitor.logic.labels import NEGATIVE, POSITIVE, ZERO, Label, mirrored
from monitor.rules import Rule, applied
from monitor.switching.automaton.active_branches import DiscreteState
from monitor.switching.automaton.commands import (
    GUARD_EVENTS,
    Command,
    CommandData,
    GuardEvent,
    GuardSpec,
    GuardStatus,
    Opcode,
    Script,
    Stop,
)
from monitor.switching.automaton.deadlines import Deadline, lasts_until, timed_command
from monitor.switching.automaton.flow_segment import FlowSegment, Guard, plan_flow_segment
from monitor.switching.automaton.pile_ups import instant_after_flow
from monitor.switching.automaton.right_limit import find_right_limit
from monitor.switching.automaton.scheduling import instant_at
from monitor.switching.automaton.sign_oracle import SignOracle, needs_inclusion
from monitor.switching.exact.facts import ExactFacts, SignFact
from monitor.switching.exact.polynomials import single
from monitor.switching.exact.symbolic import SymbolicSystem
from monitor.termination import Termination

SWITCH = -1
"""The number that stands in place of an event's index when only a branch has changed."""


def begin(symbolic: SymbolicSystem, exact_facts: ExactFacts) -> Script[FlowSegment]:
    """Pass through the instant at time 0, and return the first flow segment.

    It yields an EXPAND, and then yields and stops as `Instant.pass_through` does.
    """
    model, oracle = symbolic.model, SignOracle(symbolic, exact_facts, {})
    yield from oracle.expand({})
    discrete = DiscreteState(model.system.start_mode, (0,) * len(model.timers), (0,) * len(model.lookups))
    return (yield from instant_at(oracle, discrete, None).pass_through(synced=True))


class Flow:
    """The transitions out of one flow segment."""

    def __init__(self, symbolic: SymbolicSystem, flow_segment: FlowSegment) -> None:
        self._symbolic, self._model, self._flow_segment = symbolic, symbolic.model, flow_segment
        self._mode_values = dict(flow_segment.mode_values)
        self._zero_invariants = {
            variable: fmpq(1)
            for state, variable in symbolic.extended_field.zero_invariants.items()
            if not flow_segment.exact_facts.equalities.reduced(single(symbolic.algebra.variables[state]))
        }
        """The mode values that keep states at 0. They hold for this flow alone, so no oracle may inherit them."""
        applied(Rule.STATE_HELD_AT_ZERO, self._zero_invariants)
        self._guards = {symbolic.model.guards[guard.node]: guard for guard in flow_segment.guards}
        self._watched = [guard for guard in flow_segment.guards if guard.spec.status == GuardStatus.WATCHED]
        self._unsure = {
            g.node: g.spec.sign
            for g in flow_segment.guards
            if g.spec.status in (GuardStatus.UNSURE, GuardStatus.LOW_BASE)
        }
        """The unsure guards, each with the sign whose branch is expanded."""

    def follow(self, deadline: Deadline) -> Script[FlowSegment]:
        """Yield a FLOW, deal with what ended it, and return the next flow segment.

        A deadline or a crossing leads through an instant. Any other guard event leads to a new plan for the same flow.
        It stops with GRAZING if there is no way past a guard, and may also stop as `Instant.pass_through` does.
        """
        flow_segment, (first, covered) = self._flow_segment, deadline
        flow = timed_command(self._symbolic, Opcode.FLOW, first and first.due)
        index, guard_event = divmod((yield self._command_data(flow, {g.node for g in covered}, {})), GUARD_EVENTS)
        if guard_event == GuardEvent.DONE:
            assert first is not None, "a flow without a deadline has reached it"
            return (yield from self._arrive(self._on_guard(first, covered), synced=True))
        guard, following = self._guards[index], None
        if guard_event == GuardEvent.TURNS:
            following = yield from self._replan(
                flow_segment.discrete, self._unsure | {guard.node: mirrored(guard.spec.sign)}
            )
        elif guard_event in (GuardEvent.LIES_ABOVE, GuardEvent.LIES_BELOW):
            sign = POSITIVE if guard_event == GuardEvent.LIES_ABOVE else NEGATIVE
            others = {node: likely_sign for node, likely_sign in self._unsure.items() if node != guard.node}
            following = yield from self._replan(
                flow_segment.discrete, others, *([] if guard.has_unsure_flag else [(guard.polynomial, sign)])
            )
        elif guard_event == GuardEvent.TOUCHES or self._lookup_of_knot_guard(guard) is not None:
            following = yield from self._relax(guard)
        if following is None and guard_event == GuardEvent.NEARS:
            following = yield from self._cross(guard)
        if following is None:
            raise Stop(Termination.GRAZING)
        return following

    def _command_data(self, command: Command, unwatched: set[int], mode_values: Mapping[int, fmpq]) -> CommandData:
        """Return a FLOW or a BRACKET with its operands. The `unwatched` guards only have to be defined."""
        guard_specs = [GuardSpec()] * len(self._model.guards)
        for index, guard in self._guards.items():
            guard_specs[index] = (
                guard.spec._replace(status=GuardStatus.QUIET) if guard.node in unwatched else guard.spec
            )
        command = command._replace(is_inclusion=needs_inclusion(self._symbolic, self._mode_values))
        return CommandData(
            command,
            self._flow_segment.atom_facts,
            guard_specs,
            {**self._mode_values, **self._zero_invariants, **mode_values},
        )

    def _cross(self, leader: Guard) -> Script[FlowSegment | None]:
        """Take every solution onto the leading guard, by BRACKET, JUMP and ARRIVE, and pass through the instant there.

        If another guard comes into doubt on the way, one of the two is made unsure, or else a CHOOSE settles which
        comes first. If the crossing is not proved, the leader is made unsure. It returns the next flow segment, or None
        if that fails too.
        """
        extended_field = self._symbolic.extended_field
        later: set[Guard] = set()
        strictly_later: set[Guard] = set()
        while not leader.has_unsure_flag:
            index, unwatched = self._model.guards[leader.node], self._implied_by(leader, *later)
            mode_values = extended_field.for_guard(index) | self._exact_paces(leader)
            bracket = Command(Opcode.BRACKET, index, term=int(self._is_of_timer(leader)))
            data = self._command_data(bracket, {guard.node for guard in unwatched - {leader}}, mode_values)
            other_index, guard_event = divmod((yield data), GUARD_EVENTS)
            if guard_event == GuardEvent.DONE:
                # The enclosures of an inclusion step lack the drift.
                slide = Command(Opcode.JUMP, term=int(not data.command.is_inclusion))
                yield CommandData(slide, mode_values=self._mode_values | extended_field.for_slide(index))
                exact_facts = self._on_guard(leader, unwatched - strictly_later)
                clock = exact_facts.equalities.reduced(single(self._symbolic.clock))
                synced = yield CommandData(timed_command(self._symbolic, Opcode.ARRIVE, clock))
                return (yield from self._arrive(exact_facts, bool(synced)))
            if guard_event == GuardEvent.TOUCHES:
                break
            other = self._guards[other_index]
            if leader in self._implied_by(other):
                leader = other
            elif following := (yield from self._pass_by_inclusion(other)) or (
                yield from self._pass_by_inclusion(leader)
            ):
                return following
            elif (yield CommandData(Command(Opcode.CHOOSE, 2))) == 0:
                applied(Rule.FORK)
                later.add(other)
            else:
                later.add(leader)
                leader, strictly_later = other, set(later)
        return (yield from self._relax(leader))

    def _implied_by(self, *guards: Guard) -> set[Guard]:
        """Return these guards, and the watched ones that keep their signs for as long as these do."""
        facts = frozenset((guard.polynomial, guard.spec.sign) for guard in guards if not guard.has_unsure_flag)
        given = ExactFacts(self._flow_segment.exact_facts.equalities, facts)
        implied = {*guards, *(guard for guard in self._watched if given.signs(guard.polynomial) == guard.spec.sign)}
        for due in (guard.due for guard in guards if guard.due is not None):
            implied.update([g for g in self._watched if lasts_until(self._symbolic, self._flow_segment, g, due)])
        return implied

    def _exact_paces(self, guard: Guard) -> dict[int, fmpq]:
        """Return the mode values of the paces that are plain numbers.

        With them, a state that stops at x = c is at c and nowhere else.
        """
        field = self._flow_segment.field
        exact_paces: dict[int, fmpq] = {}
        speed = field.rate(guard.polynomial)
        for (is_exact, pace), velocity in zip(
            self._symbolic.extended_field.exact_paces, field.velocities if speed else (), strict=False
        ):
            lead = max(speed.terms)
            ratio = velocity.terms.get(lead, fmpq(0)) / speed.terms[lead]
            if velocity == speed.scaled(ratio):
                applied(Rule.EXACT_PACE, ratio)
                exact_paces |= {is_exact: fmpq(1), pace: ratio}
        return exact_paces

    def _on_guard(self, reached: Guard, may_be_zero: Set[Guard]) -> ExactFacts:
        """Return the facts on reaching a guard, where others `may_be_zero` too. Stop with VOID if it cannot be zero."""
        applied(Rule.END_OF_A_REST, any(push.guard == reached.node for push in self._model.pushes.values()))
        known = self._flow_segment.exact_facts
        equalities, weak = known.equalities.along_with(reached.polynomial), {guard.polynomial for guard in may_be_zero}
        facts = ((p, signs | ZERO if p in weak else signs) for p, signs in known.sign_facts)
        if equalities.contradictory:
            raise Stop(Termination.VOID)
        is_data = self._symbolic.algebra.is_data
        return ExactFacts(equalities, frozenset(fact for fact in facts if not is_data(equalities.reduced(fact[0]))))

    def _arrive(self, exact_facts: ExactFacts, synced: bool) -> Script[FlowSegment]:
        """Pass through the instant with these facts, and count a switch if a branch changed with no event."""
        before = self._flow_segment
        guess = dict.fromkeys(self._model.limits_in_resets, fmpq(1)) | self._mode_values
        instant = instant_after_flow(
            SignOracle(self._symbolic, exact_facts, guess), before.discrete, before.true_conditions
        )
        after = yield from instant.pass_through(synced)
        old, new = ([*segment.field.velocities, *segment.watched] for segment in (before, after))
        if not instant.firings and not self._symbolic.are_equal(old, new):
            yield CommandData(Command(Opcode.COUNT_EVENT, SWITCH))
        return after

    def _is_of_timer(self, guard: Guard) -> bool:
        slots = (slot.guard for slot in self._model.slots.values())
        return any(timer.guard == guard.node for timer in self._model.timers) or guard.node in slots

    def _lookup_of_knot_guard(self, guard: Guard) -> int | None:
        """Return the index of the lookup that has this guard at a neighbouring knot, or None."""
        return next((i for i, lookup in enumerate(self._model.lookups) if guard.node in lookup.knot_guards), None)

    def _pass_by_inclusion(self, guard: Guard) -> Script[FlowSegment | None]:
        """Relax a guard, but return None if a state may stop on it, since it would then be unsure for ever."""
        following = yield from self._relax(guard)
        may_stick = (
            following and not guard.has_unsure_flag and self._symbolic.may_jump(following.field.rate(guard.polynomial))
        )
        return None if may_stick else following

    def _relax(self, guard: Guard) -> Script[FlowSegment | None]:
        """Return the same flow with no need for this guard's sign, or None if there is none.

        The guard becomes unsure, or its lookup moves on by one row. A ladder tries both, since its events may be
        decided by their other comparisons. A timer's guard is never relaxed.
        """
        index = self._lookup_of_knot_guard(guard)
        if self._is_of_timer(guard):
            return None
        following = None if index is None else (yield from self._move_by_one_row(index, guard))
        if following is None and (index is None or index in self._model.ladder_lookups):
            return (yield from self._replan(self._flow_segment.discrete, self._unsure | {guard.node: guard.spec.sign}))
        return following

    def _move_by_one_row(self, index: int, guard: Guard) -> Script[FlowSegment | None]:
        """Return the same flow with this lookup in the next row toward its knot guard, or None if there is none."""
        discrete = self._flow_segment.discrete
        rows = list(discrete.rows)
        rows[index] += 1 if guard.spec.sign == NEGATIVE else -1
        following = yield from self._replan(discrete._replace(rows=tuple(rows)), self._unsure)
        if following is None or following.discrete.rows[index] != rows[index]:
            return None
        # A floor that lost its knot guards is coarse. To cross the knot is more accurate.
        return following if any(self._lookup_of_knot_guard(each) == index for each in following.guards) else None

    def _replan(
        self, discrete: DiscreteState, unsure_guards: Mapping[int, Label], *facts: SignFact
    ) -> Script[FlowSegment | None]:
        """Return a new plan for the flow that is under way, or None if none is found or it could miss an event.

        It yields EXPAND and READ, and stops only with VOID.
        """
        oracle = SignOracle(
            self._symbolic, self._flow_segment.exact_facts.along_with(facts), self._mode_values, in_flow=True
        )
        try:
            right_limit = yield from find_right_limit(oracle, discrete, unsure_guards)
        except Stop as stop:
            if stop.termination == Termination.VOID:
                raise
            return None
        true_conditions = {index for index, decision in right_limit.events.items() if decision.truth}
        if right_limit.undecided or true_conditions != self._flow_segment.true_conditions:
            return None
        return plan_flow_segment(right_limit, self._flow_segment.synced, from_instant=False)
