"""Finds and checks slides. A state *slides* along a switch while both of its sides push towards it.

The flow then takes Filippov's mix of the two sides' fields, and the two pushes become its guards.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

from monitor.logic.labels import ANY_SIGN, NEGATIVE, POSITIVE, ZERO, Label, mirrored
from monitor.switching.automaton.active_branches import ActiveBranches, side_of_rest
from monitor.switching.automaton.commands import Script
from monitor.switching.exact.facts import SignFact, Surface, surface_of
from monitor.switching.exact.symbolic import SymbolicField
from monitor.switching.system.sliding import Slide, SlidingSystem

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
        if changes and _is_pushed((yield from _read_pushes(cycle[-1], slide, unsure_guards)), slide):
            return slide
    return None


def slide_in_doubt(active: ActiveBranches, unsure_guards: Mapping[int, Label]) -> Script[frozenset[int]]:
    """Return what to add to the slides, where the state is on a switch whose own dynamics have no clear side.

    A solution may then stay on the switch under those dynamics. If they are collinear, that is the slide all the same.
    If the state is only known not to be on one side, or only the push from there is proved, the result is its mark.
    """
    for slide in slides_of(active, in_force=False):
        is_in_doubt = any(active.signs.get(guard) == ANY_SIGN for guard in slide.guards)
        if slide.is_collinear and is_in_doubt and active.discrete.slides.isdisjoint(slide.one_sided):
            trial = yield from _read_pushes(active, slide, unsure_guards)
            marks = [mark for mark, push in slide.one_sided.items() if _keeps_off(trial, slide, push)]
            # At an instant, a fork tells the solutions on the surface from the others, which is sharper.
            if marks and (unsure_guards or trial.values[slide.guard] == ZERO):
                return slide.guards if len(marks) == 2 else frozenset(marks)
    return frozenset()


def one_sided_facts(active: ActiveBranches) -> set[SignFact]:
    """Return the signs that the one-sided branches in force keep their guards to."""
    return {
        (active.branches[slide.guard].polynomial, ZERO | _inward(slide, push)) for slide, push in _one_sided(active)
    }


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
    guards += [guard for slide, push in _one_sided(active) for guard in (slide.guard, push)]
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
    for slide, push in _one_sided(active):
        pushes = {slide.above, slide.below}
        is_plain = unsure <= model.never_read | pushes and not _has_corner(active, slide.guard, zeros)
        others = any(_reads_steered_state(active, guard, slide) for guard in jumps)
        if others or not is_plain or not _keeps_off(active, slide, push):
            return False
    return all(
        (active.true_signs(slide.above), active.true_signs(slide.below)) in _INWARD
        and _is_pushed(active, slide)
        and slide.guard in zeros
        and not _has_corner(active, slide.guard, zeros)
        and not any(_reads_steered_state(active, guard, slide) for guard in jumps - slide.guards)
        # An unsure flag has one value in both sides' fields, but another spelling of this surface would have two.
        and not any(_reads_steered_state(active, guard, slide) for guard in unsure & slide.gap_guards)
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


def _read_pushes(active: ActiveBranches, slide: Slide, unsure_guards: Mapping[int, Label]) -> Script[ActiveBranches]:
    """Read a slide's guard and its pushes, in branches of their own."""
    trial = ActiveBranches(active.oracle, active.discrete, active.sides, unsure_guards)
    for guard in (slide.guard, slide.above, slide.below):
        yield from trial.signs_of(guard)
    return trial


def _is_pushed(active: ActiveBranches, slide: Slide) -> bool:
    """Tell whether the state is on the slide's surface at the instant itself, and is pushed towards it."""
    return active.values[slide.guard] == ZERO and (active.values[slide.above], active.values[slide.below]) in _INWARD


def _keeps_off(active: ActiveBranches, slide: Slide, push: int) -> bool:
    """Tell whether the state is not on the side of this push, which points away from there."""
    signs = active.oracle.exact_facts.signs(active.branches[slide.guard].polynomial)
    return active.values[push] == _inward(slide, push) and not signs & mirrored(_inward(slide, push))


def _inward(slide: Slide, push: int) -> Label:
    return POSITIVE if push == slide.below else NEGATIVE


def _one_sided(active: ActiveBranches) -> list[tuple[Slide, int]]:
    """Return each slide whose one-sided branch is in force, with the push that holds it."""
    slides = slides_of(active, in_force=False) if active.discrete.slides else []
    return [(s, push) for s in slides for mark, push in s.one_sided.items() if mark in active.discrete.slides]


def _has_corner(active: ActiveBranches, guard: int, zeros: Collection[int]) -> bool:
    """Tell whether a guard may have different branches on the two sides of its surface, and so no single rate."""
    branch = active.branches[guard]
    return branch.has_unsure_flag or not branch.support.isdisjoint(zeros)


def _reads_steered_state(active: ActiveBranches, guard: int, slide: Slide) -> bool:
    """Tell whether a guard that may be zero may be the slide's own in another spelling, such as x^3 for x."""
    symbolic = active.oracle.symbolic
    states = symbolic.states_in(active.branches[guard].polynomial)
    return any(symbolic.algebra.variables[state] in states for state in slide.steered)
