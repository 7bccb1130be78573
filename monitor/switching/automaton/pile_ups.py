"""An instant of a model whose impacts may pile up. After each impact, it decides whether to let the rest settle."""

from monitor.logic.labels import ANY_SIGN, POSITIVE, ZERO, is_one_sign
from monitor.rules import Rule, applied
from monitor.switching.automaton.active_branches import DiscreteState
from monitor.switching.automaton.commands import NOT_FINITE, Command, CommandData, Opcode, Script, Stop
from monitor.switching.automaton.flow_segment import FlowSegment
from monitor.switching.automaton.instant import Instant
from monitor.switching.automaton.scheduling import ScheduledInstant, instant_at, is_scheduled
from monitor.switching.automaton.sign_oracle import SignOracle
from monitor.switching.exact.equalities import Equalities
from monitor.switching.exact.facts import ExactFacts
from monitor.switching.system.contact import ContactSystem, PileUp
from monitor.termination import Termination

PILE_UP = -2
"""The number that stands in place of an event's index for all the impacts that settle."""


def instant_after_flow(oracle: SignOracle, discrete: DiscreteState, true_conditions: frozenset[int]) -> Instant:
    """Return the instant at the end of a flow, of the kind that the model needs."""
    model = oracle.symbolic.model
    if not (isinstance(model, ContactSystem) and model.pile_ups):
        return instant_at(oracle, discrete, true_conditions)
    return (_ScheduledWithImpacts if is_scheduled(model) else _InstantWithImpacts)(oracle, discrete, true_conditions)


class _InstantWithImpacts(Instant):
    _model: ContactSystem

    def pass_through(self, synced: bool) -> Script[FlowSegment]:
        """It also stops with ZENO if an event may fire with the impacts that settle, or their argument fails."""
        try:
            flow_segment = yield from super().pass_through(synced)
        except Stop as stop:
            if stop.termination == Termination.GRAZING and (yield from self._settling()):
                raise Stop(Termination.ZENO) from None
            raise
        for pile_up in (yield from self._settling()):
            flow_segment = yield from self._above_the_guard(flow_segment, pile_up)
        return flow_segment

    def _fire(self, index: int) -> Script[None]:
        resets = self._model.events[index].resets
        if index == self._model.breach or any(not p.needs.isdisjoint(resets) for p in (yield from self._settling())):
            raise Stop(Termination.ZENO)
        yield from super()._fire(index)
        pile_up = self._model.pile_ups.get(index)
        if pile_up and (yield from self._is_time_to_settle(pile_up)) and (yield from self._piles_up(pile_up)):
            applied(Rule.IMPACTS_SETTLE)
            yield from self._jump(pile_up.jump, pile_up.jump)
            yield CommandData(Command(Opcode.COUNT_EVENT, PILE_UP))
            time_left, speed = (self._symbolic.polynomial(p, {}) for p in (pile_up.time_left, pile_up.positives[0]))
            self._oracle.learn((time_left, POSITIVE), (speed, ZERO))
            self._reset_branches(self._oracle, self._current_discrete())

    def _settling(self) -> Script[list[PileUp]]:
        """Return the pile-ups that may be under way."""
        found = []
        for pile_up in self._model.pile_ups.values():
            found += [pile_up] if (yield from self._now.signs_of(pile_up.time_left)) & POSITIVE else []
        return found

    def _is_time_to_settle(self, pile_up: PileUp) -> Script[bool]:
        """Tell whether the flights have become too brief or too blurred to follow. It asks the enclosures alone."""
        for guard in pile_up.due:
            yield from self._oracle.expand((yield from self._now.branch(guard)).mode_values)
            answer = yield CommandData(Command(Opcode.READ, self._symbolic.positions[guard], 0))
            if answer == NOT_FINITE or answer & ANY_SIGN != POSITIVE:
                return True
        return False

    def _piles_up(self, pile_up: PileUp) -> Script[bool]:
        """Tell whether the event is an impact that loses speed, and the body leaves a guard that it is pulled to."""
        symbolic = self._symbolic
        on_guard = Equalities(symbolic.algebra, [symbolic.polynomial(pile_up.height, {})])
        if any(on_guard.reduced(symbolic.polynomial(identity, {})) for identity in pile_up.identities):
            return False
        for guard, sign in ((pile_up.height, ZERO), *((guard, POSITIVE) for guard in pile_up.positives)):
            if (yield from self._now.signs_of(guard)) != sign:
                return False
        return True

    def _above_the_guard(self, flow_segment: FlowSegment, pile_up: PileUp) -> Script[FlowSegment]:
        """Tell the watched expressions that no bounce goes below the guard.

        Events must not know it, since one on `height < 0` fires at each impact.
        """
        height = (yield from (yield from self._just_after()).active.branch(pile_up.true_height)).polynomial
        known = ExactFacts(flow_segment.exact_facts.equalities, frozenset([(height, ZERO | POSITIVE)]))
        signs = (f.signs & known.signs(p) for f, p in zip(flow_segment.atom_facts, flow_segment.watched, strict=True))
        facts = (
            f._replace(signs=s, conclusive=is_one_sign(s)) for f, s in zip(flow_segment.atom_facts, signs, strict=True)
        )
        return flow_segment._replace(atom_facts=tuple(facts))


class _ScheduledWithImpacts(_InstantWithImpacts, ScheduledInstant):
    """A pending firing takes effect as an event of its own, so it too may not move a body whose impacts settle."""
