"""Finds and checks slides. A state *slides* along a switch while both of its sides push towards it.

The flow then takes Filippov's mix of the two sides' fields, and the two pushes become its guards.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

from monitor.logic.labels import ANY_SIGN, NEGATIVE, POSITIVE, ZERO, Label, mirrored
from monitor.switching.automaton.active_branches import ActiveBranches, side_of_rest
from monitor.switching.automaton.commands import Script
from monitor.switching.exact.facts import Surface, surface_of
from monitor.switching.exact.symbolic import SymbolicField
from monitor.switching.system.sliding import Slide, SlidingSystem

_STRICT = {(NEGATIVE, POSITIVE)}
_INWARD = {(NEGATIVE, POSITIVE), (ZERO, POSITIVE), (NEGATIVE, ZERO)}
"""The signs of the pushes from above and from below that keep a state on the switch, and settle the mix.

Where both are zero, several solutions may go on from one state.
"""


def slides_of(active: ActiveBranches, in_force: bool) -> list[Slide]:
    """Return the model's slides that are in force, or else all others."""
    model = active.oracle.symbolic.model
    slides = model.slides if isinstance(model, SlidingSystem) else []
    return [slide for slide in slides if (slide.guard in active.discrete.slides) == in_force]


def slide_in(
    cycle: Sequence[ActiveBranches], rests: Mapping[Surface, Label], unsure_guards: Mapping[int, Label]
) -> Script[Slide | None]:
    """Return a slide along a switch that changes its side in this cycle, and is not among the `rests`."""
    for slide in slides_of(cycle[0], in_force=False):
        zeros = {active.branches[guard].polynomial for active in cycle for guard in _on_zero(active, slide)}
        sides = [{active.sides.signs.get(p, ZERO) for active in cycle if active.sides} for p in zeros]
        changes = any(len(taken) > 1 for taken in sides) and not any(side_of_rest(rests, p) for p in zeros)
        if changes and (yield from _is_pushed(cycle[-1], slide, unsure_guards, _INWARD)):
            return slide
    return None


def slide_in_doubt(active: ActiveBranches, unsure_guards: Mapping[int, Label]) -> Script[Slide | None]:
    """Return a slide along a switch on which the state is, where the dynamics on the switch itself have no clear side.

    A solution may then stay on the switch under those dynamics. If they are collinear, that is the slide all the same.
    """
    for slide in slides_of(active, in_force=False):
        is_in_doubt = slide.is_collinear and any(active.signs[guard] == ANY_SIGN for guard in _on_zero(active, slide))
        if is_in_doubt and (yield from _is_pushed(active, slide, unsure_guards, _STRICT)):
            return slide
    return None


def lacks_a_slide(active: ActiveBranches, field: SymbolicField) -> bool:
    """Tell whether a system without slides is on a switch that acts on its own rate, with no side that it leaves to."""
    symbolic = active.oracle.symbolic
    in_doubt = (g for g in active.signs if active.signs[g] == ANY_SIGN and active.values[g] == ZERO)
    branches = (active.branches[guard] for guard in in_doubt if guard in symbolic.model.pushes)
    return not isinstance(symbolic.model, SlidingSystem) and any(
        not branch.has_unsure_flag and symbolic.may_jump(field.rate(branch.polynomial)) for branch in branches
    )


def read_slides(active: ActiveBranches) -> Script[list[int]]:
    """Read the guard and the two pushes of each slide in force, and return those. A flow must keep their signs."""
    guards = [guard for slide in slides_of(active, in_force=True) for guard in (slide.guard, slide.above, slide.below)]
    for guard in guards:
        yield from active.signs_of(guard)
    return guards


def slides_hold(active: ActiveBranches, moving: Iterable[int], watching: Collection[int]) -> bool:
    """Tell whether the slides in force settle the solution.

    `moving` has the velocities and the pushes, and `watching` is the support of the watched expressions and events.
    """
    model, slides = active.oracle.symbolic.model, slides_of(active, in_force=True)
    assert isinstance(model, SlidingSystem)
    branches = [active.branches[root] for root in moving]
    support = frozenset[int]().union(*(branch.support for branch in branches))
    unsure = frozenset[int]().union(*(branch.unsure_jumps for branch in branches))
    # Where one mix enters another, or may do so, Filippov's field is not unique.
    if any(slide.between in support or not unsure.isdisjoint(slide.guards) for slide in model.slides):
        return False
    zeros = {guard for guard in active.signs if active.true_signs(guard) == ZERO}
    jumps = zeros & model.number_guards & support.union(watching)
    return all(
        (active.true_signs(slide.above), active.true_signs(slide.below)) in _INWARD
        and (active.values[slide.above], active.values[slide.below]) in _INWARD
        and _is_smooth_zero(active, slide.guard, zeros)
        and not any(_reads_steered_state(active, guard, slide) for guard in jumps - slide.guards)
        for slide in slides
    )


def sides_after(active: ActiveBranches, before: Collection[int]) -> dict[Surface, Label]:
    """Return ZERO for each surface with a slide in force, and the side ahead for those that had one `before`."""
    sides = {}
    for guard in active.signs.keys() & active.discrete.slides.union(before):
        if active.values[guard] == ZERO and (p := active.branches[guard].polynomial):
            (surface, is_mirrored), side = surface_of(p), active.signs[guard]
            if side != ZERO or guard in active.discrete.slides:
                sides[surface] = mirrored(side) if is_mirrored else side
    return sides


def _on_zero(active: ActiveBranches, slide: Slide) -> list[int]:
    return [guard for guard in slide.guards if guard in active.signs and active.values[guard] == ZERO]


def _is_pushed(
    active: ActiveBranches, slide: Slide, unsure_guards: Mapping[int, Label], allowed: Collection[tuple[Label, Label]]
) -> Script[bool]:
    """Tell whether the state is on the slide's surface, and the two pushes have one of the allowed pairs of signs."""
    trial = ActiveBranches(active.oracle, active.discrete, active.sides, unsure_guards)
    for guard in (slide.guard, slide.above, slide.below):
        yield from trial.signs_of(guard)
    return trial.values[slide.guard] == ZERO and (trial.values[slide.above], trial.values[slide.below]) in allowed


def _is_smooth_zero(active: ActiveBranches, guard: int, zeros: Collection[int]) -> bool:
    """Tell whether a guard is zero, and has one branch on both sides of its surface, so that its rates are right."""
    branch = active.branches[guard]
    return guard in zeros and not branch.has_unsure_flag and branch.support.isdisjoint(zeros)


def _reads_steered_state(active: ActiveBranches, guard: int, slide: Slide) -> bool:
    """Tell whether a guard at zero may be the slide's own in another spelling, such as x^3 for x."""
    symbolic = active.oracle.symbolic
    states = symbolic.states_in(active.branches[guard].polynomial)
    return any(symbolic.algebra.variables[state] in states for state in slide.steered)
