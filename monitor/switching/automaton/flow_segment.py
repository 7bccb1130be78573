"""Plans a flow segment, on which one smooth field is in force: what is known of it, and what its flow must watch."""

from typing import NamedTuple

from monitor.logic.labels import ANY_SIGN, NEGATIVE, POSITIVE, ZERO, Label, is_one_sign, leading_without
from monitor.rules import Rule, applied
from monitor.signs.marking import AtomFacts
from monitor.switching.automaton.active_branches import USES_REST_SIDE, Branch, DiscreteState
from monitor.switching.automaton.commands import GuardSpec, GuardStatus
from monitor.switching.automaton.rests import never_turns
from monitor.switching.automaton.right_limit import MAX_TERM, RightLimit, pending_timers
from monitor.switching.automaton.slides import one_sided_facts
from monitor.switching.exact.counters import ModeValue
from monitor.switching.exact.facts import ExactFacts
from monitor.switching.exact.polynomials import Polynomial
from monitor.switching.exact.symbolic import SymbolicField


class Guard(NamedTuple):
    """A guard that a flow segment depends on."""

    node: int
    polynomial: Polynomial
    spec: GuardSpec
    has_unsure_flag: bool
    """Whether some flag in the guard's own expression is unsure."""
    due: Polynomial | None
    """The clock's reading at the guard's zero, if it depends on the clock and data alone, with a known slope."""


class FlowSegment(NamedTuple):
    """A location of the hybrid automaton: one smooth flow, with the guards and exact facts that hold during it.

    It holds no number of any box, so equal flow segments share their commands.
    """

    discrete: DiscreteState
    true_conditions: frozenset[int]
    """The events whose conditions hold throughout."""
    synced: bool
    """Whether the phase is exactly the clock of every solution."""
    exact_facts: ExactFacts
    field: SymbolicField
    watched: tuple[Polynomial, ...]
    """The branch of each of the system's watched expressions."""
    atom_facts: tuple[AtomFacts, ...]
    """What is known exactly of each of those expressions."""
    guards: tuple[Guard, ...]
    mode_values: tuple[tuple[int, ModeValue], ...]
    """The mode variables that are not 0, each with its value."""


def plan_flow_segment(right_limit: RightLimit, synced: bool, from_instant: bool) -> FlowSegment:
    """Return the flow segment that starts with this right limit, which must leave no event undecided.

    Unless it starts `from_instant`, steps may have been taken since the last instant, so no leading Taylor coefficient
    is known.
    """
    assert not right_limit.undecided, "a flow could miss an event"
    active, field, invariants = right_limit.active, right_limit.field, right_limit.invariants
    symbolic = active.oracle.symbolic
    timers = [symbolic.model.timers[i].guard for i in pending_timers(symbolic, active.discrete.firings)]
    limits = [*timers, *right_limit.holding]
    branches = [*right_limit.velocities, *(active.branches[guard] for guard in limits)]
    live = right_limit.watched_support.union(limits, *(branch.support for branch in branches)) - {USES_REST_SIDE}
    guards = tuple(_guard(right_limit, node, from_instant) for node in sorted(live))
    facts = {(p, signs) for p, signs in active.oracle.exact_facts.sign_facts if field.is_steady(p, invariants)}
    facts |= {
        (g.polynomial, g.spec.sign)
        for g in guards
        if g.spec.sign and g.spec.status != GuardStatus.UNSURE and not g.has_unsure_flag
    }
    facts |= {
        (g.polynomial, ZERO | POSITIVE)
        for g in guards
        if g.spec.status == GuardStatus.LOW_BASE and not g.has_unsure_flag
    }
    facts |= one_sided_facts(active)
    exact_facts = ExactFacts(invariants, frozenset(fact for fact in facts if not invariants.reduced(fact[0]).is_number))
    mode_values = {
        key: value
        for branch in (*right_limit.velocities, *right_limit.watched)
        for key, value in branch.mode_values.items()
    }
    mode_values |= {key: value for node in live for key, value in active.branches[node].mode_values.items()}
    in_force = (branch.polynomial for branch in (*right_limit.velocities, *right_limit.watched))
    return FlowSegment(
        discrete=active.discrete._replace(rows=tuple(active.rows)),
        true_conditions=frozenset(index for index, decision in right_limit.events.items() if decision.truth),
        synced=synced,
        exact_facts=symbolic.without_past_knots(exact_facts, [*in_force, *(guard.polynomial for guard in guards)]),
        field=field,
        watched=tuple(branch.polynomial for branch in right_limit.watched),
        atom_facts=tuple(_atom_facts(right_limit, branch, exact_facts, from_instant) for branch in right_limit.watched),
        guards=guards,
        mode_values=tuple(sorted((key, value) for key, value in mode_values.items() if value)),
    )


def _guard(right_limit: RightLimit, node: int, from_instant: bool) -> Guard:
    """Return how the flow treats a guard. It is watched only if exact reasoning cannot show that it keeps its sign."""
    active, invariants, symbolic = right_limit.active, right_limit.invariants, right_limit.active.oracle.symbolic
    branch, signs = active.branches[node], active.signs[node]
    p, reduced = branch.polynomial, invariants.reduced(branch.polynomial)
    line = symbolic.algebra.line_in(reduced, symbolic.clock)
    due = line[1].scaled(-1 / line[0].offset) if line and line[0].is_number else None
    if (root := symbolic.model.bases.get(node)) and signs != ZERO:
        clear = GuardStatus.CLEAR_BASE if root.stays_defined else GuardStatus.QUIET
        spec, due = GuardSpec(GuardStatus.LOW_BASE if signs == ANY_SIGN else clear), None
    elif node in active.coarse:
        spec = GuardSpec(GuardStatus.QUIET)
    elif signs == ANY_SIGN:
        spec = GuardSpec(GuardStatus.UNSURE, active.likely_sign(node))
    elif signs not in (POSITIVE, NEGATIVE) or not reduced:
        spec = GuardSpec(GuardStatus.QUIET)
    elif right_limit.field.is_steady(p, invariants) or (line and symbolic.counters.sign(line[0]) == signs):
        applied(Rule.STEADY_GUARD)
        spec, due = GuardSpec(GuardStatus.QUIET, signs), None
    elif node in right_limit.holding and never_turns(active, node):
        applied(Rule.PUSH_NEVER_TURNS)
        spec, due = GuardSpec(GuardStatus.QUIET), None
    else:
        leading = _leading_signs(right_limit, branch) if from_instant else []
        spec = GuardSpec(
            GuardStatus.WATCHED,
            signs,
            0 if branch.has_unsure_flag else max(1, leading_without(signs ^ ANY_SIGN ^ ZERO, leading)),
        )
    return Guard(node=node, polynomial=p, spec=spec, has_unsure_flag=branch.has_unsure_flag, due=due)


def _atom_facts(right_limit: RightLimit, branch: Branch, exact_facts: ExactFacts, from_instant: bool) -> AtomFacts:
    """Return what the exact facts say of a watched expression's signs during the flow segment."""
    signs, leading = exact_facts.signs(branch.polynomial), _leading_signs(right_limit, branch) if from_instant else []
    return AtomFacts(
        signs=signs,
        conclusive=is_one_sign(signs),
        start_signs=ANY_SIGN,
        defined_at_start=True,
        nonnegative_terms=leading_without(NEGATIVE, leading),
        nonpositive_terms=leading_without(POSITIVE, leading),
        carries_sign=not branch.has_unsure_flag,
    )


def _leading_signs(right_limit: RightLimit, branch: Branch) -> list[Label]:
    """Return the signs of the first Taylor coefficients at the instant, as many as a sign search may skip."""
    oracle, p = right_limit.active.oracle, branch.polynomial
    perturbed = not right_limit.field.perturbed.isdisjoint(oracle.symbolic.states_in(p))
    leading: list[Label] = []
    while len(leading) < (0 if branch.has_unsure_flag else 1 if perturbed else MAX_TERM):
        p = right_limit.field.rate(p) if leading else p
        leading.append(oracle.exact_facts.signs(p))
        if leading[-1] == ANY_SIGN or not leading[-1] & ZERO:
            break
    return leading
