"""The course of a switched model's flowpipe: it carries out the automaton's orders, and tells it what came of them.

Both arithmetics run this code, as they do `course.py`.
"""

import math
from typing import Protocol

from monitor.endings import Ending
from monitor.flowpipe import guards, stiffness
from monitor.flowpipe.approach import a_little_past, flow, scout, turn_back
from monitor.flowpipe.attempt import Firing
from monitor.flowpipe.course import Brief, ends, propose, why_end
from monitor.flowpipe.guards import NO_GUARD, PENDING, SwitchedStep
from monitor.flowpipe.instants import CROWDED, JAMMED, arrive, chronicle_instant, record_instant, survey_instant
from monitor.flowpipe.progress import Progress
from monitor.flowpipe.steering import Steering, Voyage
from monitor.flowpipe.survey import lagged
from monitor.logic.labels import ANY_SIGN, SINGULAR
from monitor.switching.orders import (
    ANSWERS,
    MAX_CASES,
    MOSTLY_NEGATIVE,
    NOT_FINITE,
    Order,
    Record,
    Sheet,
    Task,
)

_SPARE_PLANS, _SIGNS_OF_ZENO = 8, 3
_CHECKSUM_FACTOR, _CHECKSUM_PRIME = 1_000_003, 2**41 - 21


class Book(Protocol):
    def sheet(self, key: int) -> Sheet: ...


def set_out(progress: Progress, steering: Steering, order: Order) -> float:
    """Returns the length of the step to try."""
    if order.task != Task.FLOW or order.rough or progress.now == progress.since or steering.doubt != NO_GUARD:
        stiffness.return_to_taylor(progress)
    if order.task == Task.JUMP:
        return 1.0
    return progress.length * 2.0**-24 if order.task == Task.LOOK else propose(progress, steering.limit)


def under_order(brief: Brief, sheet: Sheet) -> Brief:
    return Brief(brief.schedule, brief.clauses, brief.narrowed, brief.watches, sheet.facts, *brief[5:])


def steer(voyage: Voyage, book: Book, step: SwitchedStep, too_wide: bool, brief: Brief) -> bool:
    """Takes in a step, and goes on to the next order that needs one. Returns whether the flowpipe is over."""
    progress, steering = voyage.course.progress, voyage.steering
    sheet = book.sheet(steering.key)
    task, steering.keeps, steering.returns = sheet.order.task, False, False
    if task == Task.FLOW:
        answer = flow(voyage, sheet, step, under_order(brief, sheet))
    elif task == Task.SCOUT:
        answer = scout(voyage, sheet, step, under_order(brief, sheet))
    else:
        progress.steps += 1
        steering.keeps, answer = task == Task.JUMP and step.remainder_excess < math.inf, 0
        if task == Task.JUMP and not steering.keeps:
            steering.stop, answer = Ending.STALLED, PENDING
    too_wide = too_wide and steering.keeps and task != Task.SCOUT
    while answer != PENDING:
        steering.key = sheet.order.node * ANSWERS + answer
        sheet = book.sheet(steering.key)
        answer = _take_up(voyage, sheet, step, brief)
    return _ends(voyage, sheet.order.task, too_wide, brief)


def _ends(voyage: Voyage, task: Task, too_wide: bool, brief: Brief) -> bool:
    progress, steering = voyage.course.progress, voyage.steering
    ending = steering.stop
    if ending == Ending.RUNNING:
        ending = why_end(progress, task == Task.FLOW and progress.now >= progress.goal, too_wide, brief.schedule)
    if task != Task.FLOW and ending == Ending.RUNNING:
        return False
    if task == Task.SCOUT:
        turn_back(voyage, False)
    gave_out = ending == Ending.GRAZING or Ending.TOO_WIDE <= ending <= Ending.OUT_OF_STEPS
    piles_up = steering.crowded >= _SIGNS_OF_ZENO and progress.now - progress.since <= CROWDED * steering.longest_gap
    return ends(voyage.course, Ending.ZENO if gave_out and piles_up else ending, brief)


def _take_up(voyage: Voyage, sheet: Sheet, step: SwitchedStep, brief: Brief) -> int:
    """Answers a new order at once, or else gets ready for its steps."""
    course, steering, order = voyage.course, voyage.steering, sheet.order
    progress, task, schedule = course.progress, order.task, brief.schedule
    if task == Task.READ:
        signs, (low, high) = guards.signs_at_start(step, order.subject, order.term), step.term_of(order.subject, 0)
        return NOT_FINITE if signs >= SINGULAR else (signs & ANY_SIGN) + MOSTLY_NEGATIVE * (low + high < 0)
    if task == Task.RECORD:
        if len(brief.slice_ends) > 0 and order.subject != Record.CONFIRM:
            survey_instant(course, step, under_order(brief, sheet))
        if len(brief.signals) > 0:
            chronicle_instant(course, step, order.subject, under_order(brief, sheet))
        return record_instant(course, sheet, step)
    if task == Task.ARRIVE:
        return arrive(voyage, order.time, step, schedule)
    if task == Task.NOTE:
        progress.events += 1
        if not (schedule.stops_early or schedule.records):
            earliest, latest = (
                lagged(progress.now, progress.least_lag, -math.inf),
                lagged(progress.now, progress.most_lag, math.inf),
            )
            voyage.firings.append(Firing(steering.box, order.subject, earliest, latest))
        return 0
    if task == Task.CHOOSE:
        for part in (order.node, progress.steps, int(progress.now / schedule.horizon * 2.0**52)):
            progress.forks_met = (progress.forks_met * _CHECKSUM_FACTOR + part) % _CHECKSUM_PRIME
        if steering.choices > 1:
            steering.choices, choice = divmod(steering.choices, MAX_CASES)
            progress.forks_replayed = progress.forks_met
            return choice
        steering.stop, progress.cases = Ending.FORKED, order.subject
    elif task == Task.STOP:
        steering.stop = order.subject  # type: ignore[assignment]
    elif task == Task.SCOUT:
        steering.limit = a_little_past(progress.now + steering.window, schedule)
        steering.retries = steering.scouting_steps = 0
    elif task == Task.FLOW:
        steering.limit, steering.doubt, steering.retries = min(order.time, progress.goal), NO_GUARD, 0
        progress.length = progress.length if order.rough else max(progress.length, steering.cruise)
        if progress.now > steering.planned_at + JAMMED * progress.now or progress.since > steering.planned_at:
            steering.planned_at, steering.plans = progress.now, 0
        steering.plans += 1
        if steering.plans > _SPARE_PLANS + 2 * len(sheet.duties):
            steering.stop = Ending.GRAZING
    return PENDING
