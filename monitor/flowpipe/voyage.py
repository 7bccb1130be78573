"""The course of a switched model's flowpipe: it carries out the automaton's orders, and tells it what came of them.

Both arithmetics run this code, as they do `course.py`.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from monitor.endings import Ending
from monitor.flowpipe import control, guards
from monitor.flowpipe.attempt import Firing, Schedule
from monitor.flowpipe.course import Brief, Course, Progress, blame, ends, follow_atoms, judge, propose, why_end
from monitor.flowpipe.guards import NO_GUARD, PENDING, SwitchedStep
from monitor.flowpipe.survey import lagged, survey_step
from monitor.logic.labels import ANY_SIGN, NEGATIVE, POSITIVE, SINGULAR, TANGENT, UNSEEN, ZERO
from monitor.logic.timesets import AFTER, BEFORE, Cut, earlier
from monitor.logic.tracks import label_at, mark, relabel_instant, take_back
from monitor.logic.warp import Passage
from monitor.signs.recording import as_time
from monitor.switching.automaton import START
from monitor.switching.orders import (
    ANSWERS,
    FINDINGS,
    MAX_CASES,
    MOSTLY_NEGATIVE,
    NOT_FINITE,
    Finding,
    Order,
    Record,
    Sheet,
    Task,
)

_MAX_RETRIES, _MAX_SCOUTING_STEPS, _SPARE_PLANS = 3, 256, 8
_CROWDED, _JAMMED = 2.0**-16, 2.0**-44
_SIGNS_OF_ZENO, _MAX_JAMMED, _MAX_CROWDED = 3, 64, 8192


@dataclass(slots=True)
class Steering:
    """Like `Progress`, a record in compiled code."""

    choices: int
    box: int = 0
    key: int = START
    """Of the order in hand."""
    stop: Ending = Ending.RUNNING
    keeps: bool = False
    returns: bool = False
    """Whether the set is to move on by the last step, and whether it is then to go back to the brink."""
    limit: float = 0.0
    """No step goes past it."""
    cruise: float = 0.0
    """A length to go back to, after the short steps near a guard."""
    doubt: int = NO_GUARD
    brink: float = 0.0
    """Up to here all guards are proved to keep their signs; `doubt` is the one that stops that."""
    window: float = 0.0
    doubted_until: float = 0.0
    retries: int = 0
    scouting_steps: int = 0
    planned_at: float = -1.0
    plans: int = 0
    """How many flows were ordered there."""
    widest_lag: float = 0.0
    longest_gap: float = 0.0
    crowded: int = 0
    jammed: int = 0
    """How many passages in a row came far sooner than earlier ones, and as soon as doubles can tell."""
    doubled_at: float = 0.0
    doubling: float = 0.0
    """When `crowded` last reached a power of two, and how long it had taken to get there from the one before."""


class Voyage(NamedTuple):
    course: Course
    steering: Steering
    firings: list[Firing]


class Book(Protocol):
    def sheet(self, key: int) -> Sheet: ...


def set_out(progress: Progress, steering: Steering, order: Order) -> float:
    """Returns the length of the step to try."""
    if order.task == Task.JUMP:
        return 1.0
    return progress.length * 2.0**-24 if order.task == Task.LOOK else propose(progress, steering.limit)


def under_order(brief: Brief, sheet: Sheet) -> Brief:
    return Brief(brief.schedule, brief.clauses, sheet.facts, brief.watches, brief.slice_starts, brief.slice_ends)


def steer(voyage: Voyage, book: Book, step: SwitchedStep, too_wide: bool, brief: Brief) -> bool:
    """Takes in a step, and goes on to the next order that needs one. Returns whether the flowpipe is over."""
    progress, steering = voyage.course.progress, voyage.steering
    sheet = book.sheet(steering.key)
    task, steering.keeps, steering.returns = sheet.order.task, False, False
    if task == Task.FLOW:
        answer = _flow(voyage, sheet, step, under_order(brief, sheet))
    elif task == Task.SCOUT:
        answer = _scout(voyage, sheet, step, under_order(brief, sheet))
    else:
        progress.steps += 1
        steering.keeps, answer = task == Task.JUMP and step.remainder_excess < math.inf, 0
        if task == Task.JUMP and not steering.keeps:
            steering.stop, answer = Ending.STALLED, PENDING
    too_wide = too_wide and steering.keeps and task != Task.SCOUT
    while answer != PENDING:
        steering.key = sheet.order.node * ANSWERS + answer
        sheet = book.sheet(steering.key)
        answer = _take_up(voyage, sheet, step, brief.schedule)
    return _ends(voyage, sheet.order.task, too_wide, brief)


def _ends(voyage: Voyage, task: Task, too_wide: bool, brief: Brief) -> bool:
    progress, steering = voyage.course.progress, voyage.steering
    ending = steering.stop
    if ending == Ending.RUNNING:
        ending = why_end(progress, task == Task.FLOW and progress.now >= progress.goal, too_wide, brief.schedule)
    if task != Task.FLOW and ending == Ending.RUNNING:
        return False
    if task == Task.SCOUT:
        _turn_back(voyage, False)
    gave_out = ending == Ending.GRAZING or Ending.TOO_WIDE <= ending <= Ending.OUT_OF_STEPS
    piles_up = steering.crowded >= _SIGNS_OF_ZENO and progress.now - progress.since <= _CROWDED * steering.longest_gap
    return ends(voyage.course, Ending.ZENO if gave_out and piles_up else ending, brief)


def _take_up(voyage: Voyage, sheet: Sheet, step: SwitchedStep, schedule: Schedule) -> int:
    """Answers a new order at once, or else gets ready for its steps."""
    course, steering, order = voyage.course, voyage.steering, sheet.order
    progress, task = course.progress, order.task
    if task == Task.READ:
        signs, (low, high) = guards.signs_at_start(step, order.subject, order.term), step.term_of(order.subject, 0)
        return NOT_FINITE if signs >= SINGULAR else (signs & ANY_SIGN) + MOSTLY_NEGATIVE * (low + high < 0)
    if task == Task.RECORD:
        return _record(course, sheet, step)
    if task == Task.ARRIVE:
        return _arrive(voyage, order.time, step, schedule)
    if task == Task.NOTE:
        progress.events += 1
        if not schedule.stops_early:
            earliest, latest = (
                lagged(progress.now, progress.least_lag, -math.inf),
                lagged(progress.now, progress.most_lag, math.inf),
            )
            voyage.firings.append(Firing(steering.box, order.subject, earliest, latest))
        return 0
    if task == Task.CHOOSE and steering.choices > 1:
        steering.choices, choice = divmod(steering.choices, MAX_CASES)
        return choice
    if task == Task.CHOOSE:
        steering.stop, progress.cases = Ending.FORKED, order.subject
    elif task == Task.STOP:
        steering.stop = order.subject  # type: ignore[assignment]
    elif task == Task.SCOUT:
        steering.limit = _a_little_past(progress.now + steering.window, schedule)
        steering.retries = steering.scouting_steps = 0
    elif task == Task.FLOW:
        steering.limit, steering.doubt, steering.retries = min(order.time, progress.goal), NO_GUARD, 0
        progress.length = progress.length if order.rough else max(progress.length, steering.cruise)
        if progress.now > steering.planned_at + _JAMMED * progress.now or progress.since > steering.planned_at:
            steering.planned_at, steering.plans = progress.now, 0
        steering.plans += 1
        if steering.plans > _SPARE_PLANS + 2 * len(sheet.duties):
            steering.stop = Ending.GRAZING
    return PENDING


def _record(course: Course, sheet: Sheet, step: SwitchedStep) -> int:
    """Labels that are set aside lie just after the instant, where the logic does not look yet."""
    now, manner = as_time(course.progress.now), sheet.order.subject
    for atom in range(len(course.tracks)):
        label = label_at(course.tracks[atom], Cut(now, AFTER))
        if manner != Record.CONFIRM:
            label = guards.signs_at_start(step, atom, 0)
            label = label & sheet.facts[atom].signs if label < SINGULAR else label
            label = label if label >= SINGULAR or label in (NEGATIVE, ZERO, POSITIVE) else TANGENT & (label | ~ANY_SIGN)
        mark(course.tracks[atom], Cut(now, AFTER if manner == Record.SET_ASIDE else BEFORE), label)
    return 0


def _flow(voyage: Voyage, sheet: Sheet, step: SwitchedStep, brief: Brief) -> int:
    progress, steering = voyage.course.progress, voyage.steering
    if not _is_accurate(voyage, sheet, step, brief):
        return PENDING
    if guards.has_undefined(step, sheet.duties):
        steering.stop = Ending.STALLED
        return PENDING
    if steering.doubt == NO_GUARD:
        if not sheet.order.rough and steering.retries == 0:
            steering.cruise = progress.length
        from_instant = progress.now == progress.since
        guard, share = guards.first_doubt(step, sheet.duties, from_instant, NO_GUARD, brief.schedule.epsilon)
        if share == guards.CONTRADICTED:
            steering.stop = Ending.VOID
            return PENDING
        if guard != NO_GUARD:
            _aim_at_brink(voyage, sheet, step, guard, share, brief.schedule)
            return _at_brink(voyage, sheet.order) if steering.brink == progress.now else PENDING
    _keep(voyage, step, brief)
    if steering.doubt != NO_GUARD:
        return _at_brink(voyage, sheet.order) if steering.brink == progress.now else PENDING
    if progress.now == sheet.order.time:
        _open_instant(voyage.course)
        return Finding.DONE
    if progress.now > steering.doubted_until:
        steering.retries = 0
    return guards.unsure_finding(step, sheet.duties)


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


def _scout(voyage: Voyage, sheet: Sheet, step: SwitchedStep, brief: Brief) -> int:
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
            _turn_back(voyage, False)
            return guard * FINDINGS + Finding.NEARS
        _keep(voyage, step, brief)
        if crossed:
            _turn_back(voyage, True)
            return Finding.DONE
        if progress.now == steering.limit:
            steering.limit = _a_little_past(progress.now + (progress.now - steering.brink) / 2, schedule)
    too_far = steering.scouting_steps == _MAX_SCOUTING_STEPS or progress.now > 2 * schedule.horizon
    if too_far or steering.retries > _MAX_RETRIES or progress.length < control.least_step(schedule, False) / 8:
        _turn_back(voyage, False)
        return leader * FINDINGS + Finding.TOUCHES
    return PENDING


def _a_little_past(phase: float, schedule: Schedule) -> float:
    return phase * (1 + 2.0**-49) + schedule.horizon * 2.0**-70


def _turn_back(voyage: Voyage, crossed: bool) -> None:
    """Ends a scout. After a crossing, all that it saw of an atom becomes the label of the passage."""
    progress, steering = voyage.course.progress, voyage.steering
    progress.now, steering.returns = steering.brink, True
    progress.length = max(progress.length, steering.cruise)
    cut = Cut(as_time(steering.brink), AFTER)
    for track in voyage.course.tracks:
        label = take_back(track, cut)
        if crossed:
            mark(track, cut, label)


def _arrive(voyage: Voyage, exact: float, step: SwitchedStep, schedule: Schedule) -> int:
    progress, steering = voyage.course.progress, voyage.steering
    brink, synced = progress.now, progress.now < exact < math.inf
    progress.now = exact if synced else max(math.nextafter(brink, math.inf), schedule.horizon * 2.0**-60)
    arrival = as_time(progress.now)
    earliest, latest = (arrival, arrival) if synced else step.clock_after()
    passage = Passage(as_time(brink), arrival, earlier(earliest, arrival, False), earlier(latest, arrival, True))
    voyage.course.warp.append(passage)
    progress.least_lag = 0.0 if synced else math.nextafter(float(passage.least_lag), -math.inf)
    progress.most_lag = 0.0 if synced else math.nextafter(float(passage.most_lag), math.inf)
    # Each window that reaches across a passage can lose the width of two lags.
    steering.widest_lag = max(steering.widest_lag, progress.most_lag - progress.least_lag)
    goal = schedule.horizon + 2 * schedule.depth * steering.widest_lag - progress.least_lag
    progress.goal = min(goal if synced else goal + schedule.horizon * 2.0**-48, 2 * schedule.horizon)
    gap = brink - progress.since
    steering.longest_gap = max(steering.longest_gap, gap)
    steering.crowded = steering.crowded + 1 if gap <= _CROWDED * steering.longest_gap else 0
    steering.jammed = steering.jammed + 1 if gap <= _JAMMED * brink else 0
    converges = False
    if steering.crowded & (steering.crowded - 1) == 0:
        converges = steering.crowded >= _MAX_CROWDED and brink - steering.doubled_at < 0.8 * steering.doubling
        steering.doubled_at, steering.doubling = brink, brink - steering.doubled_at
    _open_instant(voyage.course)
    if converges or steering.jammed == _MAX_JAMMED:
        steering.stop = Ending.ZENO
        return PENDING
    return int(synced)


def _open_instant(course: Course) -> None:
    """Nothing is known of it until the automaton says which state the formula sees."""
    course.progress.since = course.progress.now
    for track in course.tracks:
        mark(track, Cut(as_time(course.progress.now), BEFORE), UNSEEN)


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
        progress.length = min(progress.length, length * control.resize(excess, step.order - 1))
        accurate = excess <= control.MAX_EXCESS
    floor = control.least_step(brief.schedule, False)
    if accurate and sheet.order.rough and sheet.order.task == Task.FLOW and length > floor:
        excess = min(step.roughness(), control.MAX_EXCESS * guards.unsure_movement(step, sheet.duties))
        progress.length = min(progress.length, max(floor / 2, 0.95 * length / math.sqrt(excess + 1e-300)))
        accurate = excess <= control.MAX_EXCESS
    if accurate and (progress.end == voyage.steering.limit or progress.length >= 2 * length):
        # A step that was cut short says nothing against the length that was wanted.
        progress.length = max(progress.length, wanted)
    return accurate
