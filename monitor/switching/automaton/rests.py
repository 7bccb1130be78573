"""Checks the rests on switches. A state *rests* if its switch pushes it to a side on which it has no speed.

An example is x' = -step(x) at 0. The flow then takes that side's branch. It must end when the push does, so the push
becomes one of its guards.
"""

from collections.abc import Collection, Sequence
from graphlib import CycleError, TopologicalSorter

from monitor.arithmetic.exact import as_fraction
from monitor.arithmetic.spans import EVERYTHING, Span
from monitor.logic.labels import NEGATIVE, POSITIVE, ZERO, Label, mirrored
from monitor.switching.automaton.active_branches import ActiveBranches
from monitor.switching.automaton.commands import Script
from monitor.switching.exact.facts import Surface, surface_of
from monitor.switching.exact.polynomials import Polynomial
from monitor.switching.system.data import Datum
from monitor.switching.system.switched_system import Push
from monitor.tape.graph import Op
from monitor.tape.powers import changing_parts
from monitor.tape.ranges import enclose_spans


def rests_in(cycle: Sequence[ActiveBranches]) -> dict[Surface, Label]:
    """Return the switches that go back and forth between zero and one side in this cycle, each with that side."""
    rests, pushes = {}, cycle[0].oracle.symbolic.model.pushes
    for p in dict.fromkeys(
        active.branches[guard].polynomial for active in cycle for guard in active.signs if guard in pushes
    ):
        taken = {active.sides.signs.get(p, ZERO) for active in cycle if active.sides}
        if taken in ({ZERO, POSITIVE}, {ZERO, NEGATIVE}):
            (surface, is_mirrored), (side,) = surface_of(p), taken - {ZERO}
            rests[surface] = mirrored(side) if is_mirrored else side
    return rests


def read_pushes(active: ActiveBranches) -> Script[dict[int, Push]]:
    """Read the sign of the push on each guard at rest, and return those pushes by guard.

    It yields and stops as `ActiveBranches.signs_of` does.
    """
    known, pushes = active.oracle.symbolic.model.pushes, dict[int, Push]()
    while fresh := [g for g in active.signs if g in known and g not in pushes and active.resting_side(g)]:
        for guard in fresh:
            pushes[guard] = known[guard]
            yield from active.signs_of(known[guard].guard)
    return pushes


def rests_hold(active: ActiveBranches, pushes: dict[int, Push], staying: Collection[Polynomial]) -> bool:
    """Tell whether each switch at rest is `staying` at zero, and has a push to its side that can be watched."""
    resting = {guard: active.branches[guard].polynomial for guard in active.signs if active.resting_side(guard)}
    surfaces = {guard: surface_of(p)[0] for guard, p in resting.items()}
    return (
        all(p in staying for p in resting.values())
        and {surfaces[guard] for guard in pushes} == set(surfaces.values())
        and all(active.true_signs(push.guard) == active.resting_side(guard) for guard, push in pushes.items())
        and not _has_other_switch_on_zero(active, resting.values())
        and _are_pushed_one_by_one(active, pushes, surfaces)
    )


def never_turns(active: ActiveBranches, push: int) -> bool:
    """Tell whether a push that has a sign cannot take the other on its present branch, as k*(1 + sin(t)) cannot.

    That is so if it is a product of factors that do not move, or whose exact ranges lie on one side of zero. On one
    branch it is analytic in time, so it can only touch zero at single instants, which end no rest.
    """
    model, branch = active.oracle.symbolic.model, active.branches[push]
    graph, parts = model.graph, model.graph.needed_by([push])
    if branch.has_unsure_flag:
        return False
    given = {part: EVERYTHING for part in parts if graph.nodes[part].op is Op.VARIABLE}
    numbers = ((variable, value) for variable, value in branch.mode_values.items() if not isinstance(value, Datum))
    given |= {variable: Span.of(as_fraction(value)) for variable, value in numbers}
    spans, pending, seen = enclose_spans(graph, push, given), [push], set[int]()
    moving = changing_parts(graph, [push], {graph.nodes[part].name for part in given.keys() - model.states})
    while pending:
        op, operands = graph.nodes[index := pending.pop()][:2]
        if index in seen or index not in moving or spans[index].low >= 0 or spans[index].high <= 0:
            continue
        seen.add(index)
        nonzero = [operand for operand in operands if not spans[operand].low == 0 == spans[operand].high]
        if op is Op.SELECT:
            pending.append(operands[1 if branch.mode_values[operands[0]] else 2])
        elif op is Op.MULTIPLY or (op in (Op.ADD, Op.SUBTRACT) and len(nonzero) == 1):
            pending += nonzero
        else:
            return False
    return True


def _has_other_switch_on_zero(active: ActiveBranches, resting: Collection[Polynomial]) -> bool:
    """Tell whether another jump in the dynamics is read as zero, and shares a state with a switch at rest.

    A jump on x*y belongs to the same switch as one on x, but it would not follow that to the side.
    """
    symbolic = active.oracle.symbolic
    states = frozenset[int]().union(*map(symbolic.states_in, resting))
    on_zero = (guard for guard in active.signs if guard in symbolic.model.jump_guards and active.signs[guard] == ZERO)
    return any(not states.isdisjoint(symbolic.states_in(active.branches[guard].polynomial)) for guard in on_zero)


def _are_pushed_one_by_one(active: ActiveBranches, pushes: dict[int, Push], surfaces: dict[int, Surface]) -> bool:
    """Tell whether each push reads its own switch as zero and all others as they rest, and no rests form a cycle.

    Rests that enter each other's pushes might all end together, while each push by itself keeps its sign.
    """
    order: TopologicalSorter[Surface] = TopologicalSorter()
    for guard, push in pushes.items():
        for other in active.branches[push.guard].support & pushes.keys():
            is_seen_as_zero = pushes[other].compared == push.compared
            # Guards on one state alone, such as x and k*x, are one switch where both stay zero.
            is_own = surfaces[other] == surfaces[guard] or (is_seen_as_zero and len(push.compared) == 1)
            if is_own != is_seen_as_zero:
                return False
            order.add(surfaces[guard], *([] if is_own else [surfaces[other]]))
    try:
        order.prepare()
    except CycleError:
        return False
    return True
