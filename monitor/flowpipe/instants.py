"""What a flowpipe notes at an instant: its passage, and the atoms' labels. The filter compiles this too."""

import math

from monitor.endings import Ending
from monitor.flowpipe import guards
from monitor.flowpipe.attempt import Schedule
from monitor.flowpipe.chronicle import Kind, note_instant, note_mark
from monitor.flowpipe.course import Brief, Course
from monitor.flowpipe.guards import PENDING, SwitchedStep
from monitor.flowpipe.steering import Voyage
from monitor.flowpipe.survey import rows_met, widen
from monitor.logic.labels import ANY_SIGN, NEGATIVE, POSITIVE, SINGULAR, TANGENT, UNSEEN, ZERO
from monitor.logic.timesets import AFTER, BEFORE, Cut
from monitor.logic.tracks import label_at, mark
from monitor.logic.warp import next_passage
from monitor.signs.recording import as_time
from monitor.switching.orders import (
    Record,
    Sheet,
)

CROWDED, JAMMED = 2.0**-16, 2.0**-44
_MAX_JAMMED, _MAX_CROWDED = 64, 8192


def arrive(voyage: Voyage, exact: float, step: SwitchedStep, schedule: Schedule) -> int:
    progress, steering = voyage.course.progress, voyage.steering
    brink, synced = progress.now, progress.now < exact < math.inf
    progress.now = exact if synced else max(math.nextafter(brink, math.inf), schedule.horizon * 2.0**-60)
    arrival = as_time(progress.now)
    earliest, latest = (arrival, arrival) if synced else step.clock_after()
    passage = next_passage(voyage.course.warp, as_time(brink), as_time(steering.scouted_to), arrival, earliest, latest)
    voyage.course.warp.append(passage)
    progress.least_lag = 0.0 if synced else math.nextafter(float(passage.least_lag), -math.inf)
    progress.most_lag = 0.0 if synced else math.nextafter(float(passage.most_lag), math.inf)
    # Each window that reaches across a passage can lose the width of two lags.
    steering.widest_lag = max(steering.widest_lag, progress.most_lag - progress.least_lag)
    goal = schedule.horizon + 2 * schedule.depth * steering.widest_lag - progress.least_lag
    progress.goal = min(goal if synced else goal + schedule.horizon * 2.0**-48, 2 * schedule.horizon)
    gap = brink - progress.since
    steering.longest_gap = max(steering.longest_gap, gap)
    steering.crowded = steering.crowded + 1 if gap <= CROWDED * steering.longest_gap else 0
    steering.jammed = steering.jammed + 1 if gap <= JAMMED * brink else 0
    converges = False
    if steering.crowded & (steering.crowded - 1) == 0:
        converges = steering.crowded >= _MAX_CROWDED and brink - steering.doubled_at < 0.8 * steering.doubling
        steering.doubled_at, steering.doubling = brink, brink - steering.doubled_at
    open_instant(voyage.course)
    if converges or steering.jammed == _MAX_JAMMED:
        steering.stop = Ending.ZENO
        return PENDING
    return int(synced)


def open_instant(course: Course) -> None:
    """Nothing is known of it until the automaton says which state the formula sees."""
    course.progress.since = course.progress.now
    note_mark(course, Kind.OPENED, course.progress.now, course.progress.now)
    for track in course.tracks:
        mark(track, Cut(as_time(course.progress.now), BEFORE), UNSEEN)


def record_instant(course: Course, sheet: Sheet, step: SwitchedStep) -> int:
    """Labels that are set aside lie just after the instant, where the logic does not look yet."""
    now, manner = as_time(course.progress.now), sheet.order.subject
    for atom in range(len(course.tracks)):
        label = label_at(course.tracks[atom], Cut(now, AFTER))
        if manner != Record.CONFIRM:
            label = guards.signs_at_start(step, atom, 0) if sheet.facts[atom].defined_at_start else SINGULAR
            label = label & sheet.facts[atom].signs if label < SINGULAR else label
            label = label if label >= SINGULAR or label in (NEGATIVE, ZERO, POSITIVE) else TANGENT & (label | ~ANY_SIGN)
        mark(course.tracks[atom], Cut(now, AFTER if manner == Record.SET_ASIDE else BEFORE), label)
    return 0


def survey_instant(course: Course, step: SwitchedStep, brief: Brief) -> None:
    """At the instant itself, an expression with a switch may have a value that it has on neither side."""
    for row in rows_met(course.progress, course.progress.now, brief):
        for shown in range(course.ranges.shape[1]):
            watched = len(course.tracks) + shown
            low, high = step.term_of(watched, 0)
            is_defined = brief.facts[watched].defined_at_start and step.label_of(watched) < SINGULAR
            widen(course, row, shown, low, high if is_defined else math.inf, brief)


def chronicle_instant(course: Course, step: SwitchedStep, manner: int, brief: Brief) -> None:
    if manner == Record.CONFIRM:
        note_mark(course, Kind.CONFIRMED, course.progress.now, course.progress.now)
    else:
        note_instant(course, step, Kind.SET_ASIDE if manner == Record.SET_ASIDE else Kind.SEEN, brief)
