"""Finds what holds just after an instant: to which side each guard leaves zero, under the flow that this gives."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from monitor.language.events import Event
from monitor.logic.labels import ANY_SIGN, NEGATIVE, POSITIVE, ZERO, Label
from monitor.rules import Rule, applied
from monitor.switching.automaton import slides
from monitor.switching.automaton.active_branches import (
    USES_REST_SIDE,
    ActiveBranches,
    Branch,
    Decision,
    DiscreteState,
    Sides,
    side_of_rest,
)
from monitor.switching.automaton.commands import Script, Stop
from monitor.switching.automaton.far_events import far_decisions
from monitor.switching.automaton.rests import read_pushes, rests_hold, rests_in
from monitor.switching.automaton.sign_oracle import SignOracle
from monitor.switching.exact.counters import ModeValue
from monitor.switching.exact.equalities import Equalities
from monitor.switching.exact.facts import Surface, surface_of
from monitor.switching.exact.polynomials import Polynomial
from monitor.switching.exact.symbolic import SymbolicField, SymbolicSystem
from monitor.switching.system.switched_system import Push
from monitor.termination import Termination

MAX_TERM = 4
"""The highest derivative that can tell how a guard leaves zero."""
_MAX_ROUNDS = 200


class ExitSign(NamedTuple):
    """How a guard that may be zero at an instant leaves zero."""

    side: Label
    """The sign just after the instant. It is ZERO if the guard stays, and ANY_SIGN if that cannot be told."""
    causes: frozenset[Polynomial]
    """The guards that may be zero, and on whose sides this one depends."""


class RightLimit:
    """The branches, conditions and pushes in force just after an instant, which are all that a flow needs."""

    def __init__(
        self,
        active: ActiveBranches,
        velocities: list[Branch],
        watched: list[Branch],
        events: dict[int, Decision],
        pushes: dict[int, Push],
        of_slides: list[int],
    ) -> None:
        """Take the conditions' truths by event, the push on each guard at rest by that guard, and the slides' own."""
        assert active.sides is not None
        self.active, self.sides = active, active.sides
        self.velocities, self.watched, self.events, self.pushes = velocities, watched, events, pushes
        self.holding = [*(push.guard for push in pushes.values()), *of_slides]
        """The guards whose signs keep the state at rest on a switch, or sliding along one."""
        self.field: SymbolicField = active.oracle.symbolic.field([branch.polynomial for branch in velocities])
        self._invariants: tuple[Equalities, Equalities] | None = None
        """The equalities from which the invariants were last derived, and those invariants. A READ can add equalities.
        """

    @property
    def mode_values(self) -> dict[int, ModeValue]:
        """The mode values of all the branches that have been worked out."""
        return {key: value for branch in self.active.branches.values() for key, value in branch.mode_values.items()}

    @property
    def undecided(self) -> list[int]:
        """The guards that leave it open whether an event fires. No flow may start while there are any."""
        active, symbolic = self.active, self.active.oracle.symbolic
        timers = (symbolic.model.timers[index].guard for index in pending_timers(symbolic, active.discrete.firings))
        supports = [active.branches[timer].support | {timer} for timer in timers if active.signs[timer] != NEGATIVE]
        supports += [support for truth, support in self.events.values() if truth is None]
        return [guard for support in supports for guard in support]

    @property
    def watched_support(self) -> frozenset[int]:
        """The guards that the watched expressions and the events' conditions depend on."""
        of_events = (decision.support for decision in self.events.values())
        return frozenset[int]().union(*of_events, *(branch.support for branch in self.watched))

    @property
    def invariants(self) -> Equalities:
        """The equations that hold at the instant, and that this flow is proved to keep."""
        oracle, equalities = self.active.oracle, self.active.oracle.exact_facts.equalities
        if self._invariants is None or self._invariants[0] is not equalities:
            watched = [*self.watched, *(self.active.branches[guard] for guard in self.active.signs)]
            zeros = (p for p, *_ in watched if not equalities.reduced(p) and not oracle.symbolic.has_unsure_flag(p))
            kept = self.field.invariants(equalities, tuple(dict.fromkeys(zeros)))
            # The mix is made to keep its guard at zero, though the polynomials may not show it.
            for slide in slides.slides_of(self.active, in_force=True) if self.active.discrete.slides else ():
                kept = kept.along_with(self.active.branches[slide.guard].polynomial)
            self._invariants = equalities, kept
        return self._invariants[1]

    def sides_of_rates(self, slid: Collection[int]) -> Mapping[Surface, Label]:
        """Return the side that `der` takes at the instant, for each rest, slide and guard that has `slid` until now."""
        return {**slides.sides_after(self.active, slid), **self.sides.rests}


def may_fire(event: Event, mode: str | None) -> bool:
    """Tell whether an event is enabled in this mode."""
    return event.sources is None or mode in event.sources


def pending_timers(symbolic: SymbolicSystem, firings: Sequence[int]) -> list[int]:
    """Return the indexes of the timers that can fire next, given how often each has."""
    model, counters = symbolic.model, symbolic.counters
    counts = {index: (counters.of_timer.get(index), firings[index]) for index in counters.own_timers}
    of_event: dict[int, list[tuple[int | None, int]]] = {}
    for index, count in counts.items():
        of_event.setdefault(model.timers[index].event, []).append(count)
    has_more = {
        event: (limit := model.events[event].firings) is None or counters.compare(own, limit) == NEGATIVE
        for event, own in of_event.items()
    }
    pending = [
        index
        for index, count in counts.items()
        if has_more[model.timers[index].event] and counters.compare([count], model.timers[index].firings) == NEGATIVE
    ]
    return pending + model.agenda.next_up(firings)[1]


def find_right_limit(
    oracle: SignOracle, discrete: DiscreteState, unsure_guards: Mapping[int, Label]
) -> Script[RightLimit]:
    """Return the right limit whose sides agree with the flow that they give. Stop with CHATTERING if none is found.

    It yields EXPAND and READ, and may also stop as `ActiveBranches` does.

    For x' = -step(x) at 0 the search runs into a cycle: the switch itself pushes to a side on which there is no speed.
    The state then rests on the switch, with the branch of that side, and the search starts again.
    For x' = 0.5 - step(x) the cycle goes from side to side. The state then slides with the mix of both.
    """
    discrete = discrete._replace(slides=frozenset()) if discrete.slides else discrete
    right_limit = yield from _with_rests_and_slides(oracle, discrete, unsure_guards, {})
    if not unsure_guards and slides.lacks_a_slide(right_limit.active, right_limit.field):
        raise Stop(Termination.CHATTERING)
    return right_limit


def _with_rests_and_slides(
    oracle: SignOracle, discrete: DiscreteState, unsure_guards: Mapping[int, Label], rests: dict[Surface, Label]
) -> Script[RightLimit]:
    """Add rests and slides to those that are given until the search finds a right limit, and check them all."""
    while True:
        right_limit, cycle = yield from _search(oracle, discrete, unsure_guards, rests)
        if not cycle:
            break
        found = rests_in(cycle) | rests
        if slide := (yield from slides.slide_in(cycle, found, unsure_guards)):
            discrete = discrete._replace(slides=discrete.slides | slide.guards)
        elif found.keys() == rests.keys():
            raise Stop(Termination.CHATTERING)
        else:
            rests = found
    if added := (yield from slides.slide_in_doubt(right_limit.active, unsure_guards)):
        try:
            sliding = discrete._replace(slides=discrete.slides | added)
            return (yield from _with_rests_and_slides(oracle, sliding, unsure_guards, rests))
        except Stop as stop:
            # With its guard unsure, inclusion steps still enclose the slide.
            if stop.termination != Termination.CHATTERING:
                raise
    if discrete.slides:
        _check_slides(right_limit)
    if rests:
        staying = {p for p, (side, _) in (yield from _exit_signs(right_limit)).items() if side == ZERO}
        # A formula or an event must see the switch as zero, but it shares its flag with the flow.
        if USES_REST_SIDE in right_limit.watched_support or not rests_hold(
            right_limit.active, right_limit.pushes, staying
        ):
            raise Stop(Termination.CHATTERING)
        applied(Rule.REST)
    return right_limit


def _check_slides(right_limit: RightLimit) -> None:
    """Stop with CHATTERING unless the slides settle the solution, and no event hangs on a number that jumps there."""
    active = right_limit.active
    moving = [*active.oracle.symbolic.model.velocities, *right_limit.holding]
    between = {slide.between for slide in slides.slides_of(active, in_force=True)}
    if not between.isdisjoint(right_limit.undecided) or not slides.slides_hold(
        active, moving, right_limit.watched_support
    ):
        raise Stop(Termination.CHATTERING)
    applied(Rule.SLIDE, between)
    applied(Rule.ON_OR_BESIDE_A_SWITCH, slides.one_sided_facts(active))


def _search(
    oracle: SignOracle, discrete: DiscreteState, unsure_guards: Mapping[int, Label], rests: Mapping[Surface, Label]
) -> Script[tuple[RightLimit, list[ActiveBranches]]]:
    """Iterate the sides to a fixed point, from all guards staying zero. Return the last right limit, and any cycle.

    A flow that holds only at the instant itself must not move a state that could stay. So a guard waits for those that
    it depends on, and one that keeps itself moving is put back on zero, to see whether it stays. It stops with
    CHATTERING after too many rounds.
    """
    tried: list[dict[Polynomial, Label]] = []
    rounds: list[ActiveBranches] = []
    sides: dict[Polynomial, Label] = {}
    while sides not in tried:
        if len(tried) == _MAX_ROUNDS:
            raise Stop(Termination.CHATTERING)
        tried.append(sides)
        rounds.append(ActiveBranches(oracle, discrete, Sides(sides, rests), unsure_guards))
        right_limit = yield from _read_all(rounds[-1])
        found = yield from _exit_signs(right_limit)
        changes = {p: side for p, side in _changes(sides, found).items() if not side_of_rest(rests, p)}
        if not changes and not (changes := (yield from _could_stay(right_limit, found, tried, unsure_guards))):
            return right_limit, []
        first = {
            p: side
            for p, side in changes.items()
            if not any(p not in found[other].causes for other in found[p].causes & changes.keys())
        }
        sides = {p: side for p, side in (sides | (first or changes)).items() if side != ZERO}
    return right_limit, rounds[tried.index(sides) :]


def _could_stay(
    right_limit: RightLimit,
    found: Mapping[Polynomial, ExitSign],
    tried: list[dict[Polynomial, Label]],
    unsure_guards: Mapping[int, Label],
) -> Script[dict[Polynomial, Label]]:
    """Return the side ZERO for a guard that has left and for its multiples, if it stays once they are put back.

    The side is ANY_SIGN if it may stay, as on the edge of a box. The result is empty if there is no such guard.
    """
    active, sides = right_limit.active, tried[-1]
    for p, (side, causes) in found.items():
        alike = {other for other in causes if other and surface_of(other)[0] == surface_of(p)[0]} if p else set()
        at_rest = {other: sign for other, sign in sides.items() if other not in alike}
        if side in (POSITIVE, NEGATIVE) and p in alike and at_rest not in tried:
            trial = yield from _read_all(
                ActiveBranches(active.oracle, active.discrete, right_limit.sides._replace(signs=at_rest), unsure_guards)
            )
            put_back = (yield from _exit_signs(trial)).get(p)
            if put_back and put_back.side in (ZERO, ANY_SIGN):
                applied(Rule.PUT_BACK_ON_A_SWITCH)
                return dict.fromkeys(alike, put_back.side)
    return {}


def _changes(sides: Mapping[Polynomial, Label], found: Mapping[Polynomial, ExitSign]) -> dict[Polynomial, Label]:
    """Return the exit signs that differ from the assumed sides. A side that was assumed to be unknown stays so."""
    return {p: side for p, (side, _) in found.items() if sides.get(p, ZERO) not in (side, ANY_SIGN)}


def _read_all(active: ActiveBranches) -> Script[RightLimit]:
    """Read the velocities, watched expressions, enabled conditions, pending timers and pushes under these sides."""
    symbolic = active.oracle.symbolic
    model, velocities, watched = symbolic.model, [], []
    for velocity in model.velocities:
        velocities.append((yield from active.branch(velocity)))
    for root in model.watched:
        watched.append((yield from active.branch(root)))
    events = yield from far_decisions(active)
    for index in sorted(symbolic.enabled_in(active.discrete.mode) - events.keys()):
        if (condition := model.events[index].condition) is not None:
            events[index] = yield from active.decide(condition)
    for index in pending_timers(symbolic, active.discrete.firings):
        yield from active.signs_of(model.timers[index].guard)
    of_slides = yield from slides.read_slides(active)
    pushes = yield from read_pushes(active)
    return RightLimit(
        active=active, velocities=velocities, watched=watched, events=events, pushes=pushes, of_slides=of_slides
    )


def _exit_signs(right_limit: RightLimit) -> Script[dict[Polynomial, ExitSign]]:
    """Return the exit sign of each guard that may be zero but cannot have both other signs, by its polynomial."""
    active, symbolic = right_limit.active, right_limit.active.oracle.symbolic
    maybe_zero = {
        g: active.branches[g].polynomial
        for g in active.signs
        if active.values[g] & ZERO and active.values[g] != ANY_SIGN
    }
    velocity_of, found = dict(zip(symbolic.states, right_limit.velocities, strict=True)), {}
    for guard, p in maybe_zero.items():
        if p not in found:
            side, term = yield from _exit_sign(right_limit, guard)
            support, states = active.branches[guard].support, symbolic.states_in(p)
            for _ in range(term):
                support = support.union(*(velocity_of[state].support for state in states))
                states = states.union(*(symbolic.states_in(velocity_of[state].polynomial) for state in states))
            found[p] = ExitSign(side, frozenset(maybe_zero[cause] for cause in support & maybe_zero.keys()))
    return found


def _exit_sign(right_limit: RightLimit, guard: int) -> Script[tuple[Label, int]]:
    """Return the sign just after the instant of the solutions on which a guard is zero, and the term that tells it."""
    oracle, is_zero = right_limit.active.oracle, right_limit.active.values[guard] == ZERO
    p, _, _, has_unsure_flag, _ = right_limit.active.branches[guard]
    if has_unsure_flag:
        return ANY_SIGN, 0
    if not oracle.symbolic.states_in(p) or (is_zero and not right_limit.invariants.reduced(p)):
        applied(Rule.STAYS_ON_A_SWITCH, oracle.symbolic.states_in(p))
        return ZERO, 1
    for term in range(1, MAX_TERM + 1):
        p = right_limit.field.rate(p)
        # Only the first two terms of an inclusion step allow for the other branch.
        if term > 1 and oracle.symbolic.has_unsure_flag(p):
            break
        signs = yield from oracle.signs(guard, term, p, right_limit.mode_values)
        if signs in (POSITIVE, NEGATIVE):
            applied(Rule.LEAVES_A_SWITCH if term == 1 else Rule.LEAVES_A_SWITCH_SLOWLY)
            return signs, term
        if signs != ZERO or oracle.symbolic.has_unsure_flag(p):
            break
    return ANY_SIGN, term
