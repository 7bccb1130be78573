"""A flow up to the brink of a guard, and the scout that goes across it. The filter compiles this too."""

import math

from monitor.endings import Ending
from monitor.flowpipe import control, guards, stiffness
from monitor.flowpipe.attempt import Schedule
from monitor.flowpipe.chronicle import Kind, note_mark
from monitor.flowpipe.course import Brief, blame, follow_atoms, judge
from monitor.flowpipe.guards import NO_GUARD, PENDING, SwitchedStep
from monitor.flowpipe.instants import open_instant
from monitor.flowpipe.steering import Voyage
from monitor.flowpipe.survey import survey_step
from monitor.logic.timesets import AFTER, BEFORE, Cut
from monitor.logic.tracks import label_at, mark, relabel_instant, take_back
from monitor.signs.recording import as_time
from monitor.switching.orders import (
    FINDINGS,
    Finding,
    Order,
    Sheet,
    Task,
)

_MAX_RETRIES, _MAX_SCOUTING_STEPS = 3, 256


def flow(voyage: Voyage, sheet: Sheet, step: SwitchedStep, brief: Brief) -> int:
    progress, steering = voyage.course.progress, voyage.steering
    if not _is_accurate(voyage, sheet, step, brief):
        return PENDING
    if guards.has_undefined(step, sheet.duties):
        steering.stop = Ending.STALLED
        return PENDING
    if steering.doubt == NO_GUARD:
        if steering.retries == 0:
            # Rough steps may be very short, which says nothing of the steps to come.
            steering.cruise = max(steering.cruise, progress.length) if sheet.order.rough else progress.length
        from_instant = progress.now == progress.since
        guard, share = guards.first_doubt(step, sheet.duties, from_instant, NO_GUARD, brief.schedule.epsilon)
        if share == guards.CONTRADICTED:
            steering.stop = Ending.VOID
            return PENDING
        if guard != NO_GUARD and step.stiff:
            stiffness.close_in(progress, share)
            return PENDING
        if guard != NO_GUARD:
            _aim_at_brink(voyage, sheet, step, guard, share, brief.schedule)
            return _at_brink(voyage, sheet.order) if steering.brink == progress.now else PENDING
    length = progress.end - progress.now
    _keep(voyage, step, brief)
    if steering.doubt != NO_GUARD:
        return _at_brink(voyage, sheet.order) if steering.brink == progress.now else PENDING
    if progress.now == sheet.order.time:
        open_instant(voyage.course)
        return Finding.DONE
    if progress.now > steering.doubted_until:
        steering.retries = 0
    answer = guards.unsure_finding(step, sheet.duties)
    if not sheet.order.rough or answer % FINDINGS in (Finding.LIES_ABOVE, Finding.LIES_BELOW):
        steering.lasting_roughness = 0.0
    if answer != PENDING:
        return answer
    return guards.base_finding(step, sheet.duties, control.step_past_zero(brief.schedule) / length)


def _aim_at_brink(
    voyage: Voyage, sheet: Sheet, step: SwitchedStep, guard: int, share: float, schedule: Schedule
) -> None:
    progress, steering, watched = voyage.course.progress, voyage.steering, step.first_guard + guard
    length = progress.end - progress.now
    brink = math.nextafter(progress.now + math.nextafter(share * length, 0.0), 0.0)
    steering.doubt, steering.doubted_until = guard, max(progress.end, steering.doubted_until)
    steering.limit = steering.brink = max(brink, progress.now)
    steering.window = length * guards.crossing_window(step, watched, sheet.duties[guard].sign, share, schedule.epsilon)
    progress.length = max(progress.length, length)
    if len(voyage.course.pull) > 0:
        blame(voyage.course, step, watched)


def _at_brink(voyage: Voyage, order: Order) -> int:
    progress, steering = voyage.course.progress, voyage.steering
    if steering.window > 0 or steering.retries == _MAX_RETRIES:
        return steering.doubt * FINDINGS + (Finding.NEARS if steering.window > 0 else Finding.TOUCHES)
    # A shorter step may see the guard more sharply.
    steering.limit, steering.doubt, steering.retries = min(order.time, progress.goal), NO_GUARD, steering.retries + 1
    progress.length /= 16
    return PENDING


def scout(voyage: Voyage, sheet: Sheet, step: SwitchedStep, brief: Brief) -> int:
    """The signs that it records hold for each solution until it crosses, which is all that they are used for."""
    progress, steering, schedule, leader = voyage.course.progress, voyage.steering, brief.schedule, sheet.order.subject
    steering.scouting_steps += 1
    usable = _is_accurate(voyage, sheet, step, brief)
    if usable and (not step.is_transversal() or guards.has_undefined(step, sheet.duties)):
        progress.length, steering.retries, usable = (progress.end - progress.now) / 4, steering.retries + 1, False
    if usable:
        from_instant, watched, sign = (
            progress.now == progress.since,
            step.first_guard + leader,
            sheet.duties[leader].sign,
        )
        guard, share = guards.first_doubt(step, sheet.duties, from_instant, leader, schedule.epsilon)
        crossed = guards.is_past(step, watched, sign, max(share, 0.0))
        if guard != NO_GUARD and not crossed:
            turn_back(voyage, False)
            return guard * FINDINGS + Finding.NEARS
        _keep(voyage, step, brief)
        if crossed:
            turn_back(voyage, True)
            return Finding.DONE
        if progress.now == steering.limit:
            steering.limit = a_little_past(progress.now + (progress.now - steering.brink) / 2, schedule)
    too_far = steering.scouting_steps == _MAX_SCOUTING_STEPS or progress.now > 2 * schedule.horizon
    if too_far or steering.retries > _MAX_RETRIES or progress.length < control.least_step(schedule, False) / 8:
        turn_back(voyage, False)
        return leader * FINDINGS + Finding.TOUCHES
    return PENDING


def a_little_past(phase: float, schedule: Schedule) -> float:
    return phase * (1 + 2.0**-49) + schedule.horizon * 2.0**-70


def turn_back(voyage: Voyage, crossed: bool) -> None:
    """Ends a scout. After a crossing, all that it saw of an atom becomes the label of the passage."""
    progress, steering = voyage.course.progress, voyage.steering
    note_mark(voyage.course, Kind.CROSSED if crossed else Kind.TURNED_BACK, steering.brink, progress.now)
    steering.scouted_to, progress.now, steering.returns = progress.now, steering.brink, True
    progress.length = max(progress.length, steering.cruise)
    cut = Cut(as_time(steering.brink), AFTER)
    for track in voyage.course.tracks:
        label = take_back(track, cut)
        if crossed:
            mark(track, cut, label)


def _keep(voyage: Voyage, step: SwitchedStep, brief: Brief) -> None:
    course, start = voyage.course, as_time(voyage.course.progress.now)
    # The step starts from the flow's side of the instant, so its labels do not hold at the instant itself.
    count = len(course.tracks) if course.progress.now == course.progress.since else 0
    at_instant = [label_at(course.tracks[atom], Cut(start, BEFORE)) for atom in range(count)]
    survey_step(course, step, brief)
    follow_atoms(course, step, brief)
    for atom in range(count):
        relabel_instant(course.tracks[atom], start, at_instant[atom])
    voyage.steering.keeps = True


def _is_accurate(voyage: Voyage, sheet: Sheet, step: SwitchedStep, brief: Brief) -> bool:
    """As `judge`, with the guards and the unsure flags too."""
    course, progress = voyage.course, voyage.course.progress
    wanted, length = progress.length, progress.end - progress.now
    accurate = judge(course, step, brief)
    if accurate and length > control.least_step(brief.schedule, len(course.pull) > 0):
        excess = guards.worst_excess(step, sheet.duties)
        factor = control.resize(excess, step.order - 1, stiffness.most_growth(step.stiff))
        progress.length = min(progress.length, length * factor)
        accurate = excess <= control.MAX_EXCESS
    floor = control.least_step(brief.schedule, False)
    if accurate and sheet.order.rough and sheet.order.task == Task.FLOW:
        # While a box lies across one kink, that error must not keep the steps from passing another that is touched.
        roughness, movement = step.roughness(), guards.unsure_movement(step, sheet.duties)
        allowance = max(1.0, 2 * voyage.steering.lasting_roughness / control.MAX_EXCESS)
        excess = min(roughness / allowance, control.MAX_EXCESS * movement)
        if movement <= 1:
            voyage.steering.lasting_roughness = roughness
        movement = guards.base_movement(step, sheet.duties)
        if movement >= 0:
            excess, floor = max(excess, control.MAX_EXCESS * movement), control.step_past_zero(brief.schedule)
        if length > floor:
            progress.length = min(progress.length, max(floor / 2, 0.95 * length / math.sqrt(excess + 1e-300)))
            accurate = excess <= control.MAX_EXCESS
    if accurate and (progress.end == voyage.steering.limit or progress.length >= 2 * length):
        # A step that was cut short says nothing against the length that was wanted.
        progress.length = max(progress.length, wanted)
    return accurate
