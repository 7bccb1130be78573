"""The course of one flowpipe: which steps to keep, what they prove of the atoms, and when to stop.

Both arithmetics run this code: Flint's as it is, and the filter compiled, for one lane at a time.
"""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from monitor.arithmetic.exact import Floats
from monitor.endings import Ending
from monitor.flowpipe import control, stiffness
from monitor.flowpipe.attempt import Schedule, Watch
from monitor.flowpipe.chronicle import looseness, note_step
from monitor.flowpipe.progress import ENDLESS_PATIENCE, FIRST_PATIENCE, Progress
from monitor.logic.clauses import TimedClause
from monitor.logic.labels import NEGATIVE, NO_SIGN, POSITIVE, TANGENT, UNSEEN, Label
from monitor.logic.propagate import Truth, truth_at_start
from monitor.logic.timesets import BEFORE, Cut, Time
from monitor.logic.tracks import Track, label_at, trouble_and_crossings
from monitor.logic.warp import Warp
from monitor.signs.recording import AtomFacts, as_time, open_step, record
from monitor.signs.search import Curve, leave_boundary


class Brief(NamedTuple):
    """What a flowpipe is to do. Those of one batch share it, unless windows use parameters."""

    schedule: Schedule
    clauses: Sequence[TimedClause]
    narrowed: Sequence[TimedClause]
    """The same with the windows of one point, to tell what is to blame. Empty if all points have the same."""
    watches: Sequence[Watch]
    facts: Sequence[AtomFacts]
    slice_starts: Floats
    slice_ends: Floats
    """Of a survey."""
    signals: Sequence[Watch]
    """Of a chronicle."""


class Course(NamedTuple):
    progress: Progress
    tracks: list[Track]
    warp: Warp
    pull: Floats
    """For each wide input, its part in the width of undecided atoms."""
    ranges: Floats
    """Of a survey, as in an attempt."""
    chronicle: list[float]


class Step(Protocol):
    """A step that was tried. Each excess is an error over its target, and not finite if nothing is proved."""

    @property
    def order(self) -> int: ...
    @property
    def linear_terms(self) -> int: ...
    @property
    def remainder_excess(self) -> float: ...
    @property
    def tail_excess(self) -> float: ...
    @property
    def stiff(self) -> bool: ...
    @property
    def symptoms(self) -> stiffness.Symptoms: ...

    def label_of(self, atom: int) -> Label:
        """A sign that holds throughout, or else what is known without a search."""

    def excess_of(self, atom: int) -> float:
        """Of the remainder of the atom's polynomial. If it is finite and the label is TANGENT, there is a curve."""

    def curve_of(self, atom: int) -> Curve: ...

    def width_of(self, atom: int, part: int) -> float:
        """How much the error (part 0) and each wide input add to the width of the curve."""

    def range_of(self, shown: int, a: float, b: float) -> tuple[float, float]:
        """Encloses a survey's expression between these shares. Not finite if it may be undefined."""

    def tube_of(self, watched: int) -> tuple[float, float]:
        """Encloses it on the whole step, with no polynomial. Not finite if it may be undefined."""

    def looseness_of(self, watched: int) -> float:
        """The excess of its polynomial's remainder, whatever its sign."""

    def curve_length(self) -> int:
        """The number of terms in each polynomial."""

    def note_curve(self, watched: int, chronicle: list[float]) -> None:
        """Appends a radius, and the terms of the polynomials that it lies so near."""

    def search(self, atom: int, track: Track, start: Time, length: Time, share: float, brief: Brief) -> bool:
        """Records the curve's signs from this share on. Returns whether a stretch stayed undecided."""


def effort() -> float:
    """A clock to time the stages by. The filter counts cycles instead."""
    return time.thread_time()


def new_progress(brief: Brief, budget: float) -> Progress:
    horizon = brief.schedule.horizon
    length, check = control.first_length(horizon), control.next_check(0, len(brief.clauses))
    patience = ENDLESS_PATIENCE if brief.schedule.only_taylor else FIRST_PATIENCE
    return Progress(budget, length, check, horizon, patience=patience)


def propose(progress: Progress, limit: float) -> float:
    """Returns the length of the step to try."""
    if progress.stiff:
        progress.end = control.long_step_end(progress.now, progress.length, limit)
    else:
        progress.end = control.step_end(progress.now, progress.length, limit)
    return progress.end - progress.now


def judge(course: Course, step: Step, brief: Brief) -> bool:
    """Whether the step is accurate enough to keep. Also picks the length of the next."""
    progress, wide = course.progress, len(course.pull) > 0
    length, remainder, tail = progress.end - progress.now, step.remainder_excess, step.tail_excess
    proved, worst = remainder <= control.MAX_EXCESS and tail <= control.MAX_EXCESS, 0.0
    for atom in range(len(course.tracks) if proved else 0):
        if is_watched(brief.watches[atom], progress):
            excess, settled = step.excess_of(atom), brief.facts[atom].conclusive and step.label_of(atom) == TANGENT
            if excess > worst and not settled:
                floor = control.atom_floor(course.tracks[atom], progress.now, brief.schedule, wide)
                worst = excess if length > floor else worst
    if proved and len(brief.signals) > 0:
        worst = max(worst, looseness(course, step, brief))
    most = stiffness.most_growth(step.stiff)
    progress.length = length * min(
        control.resize(remainder, step.order, most),
        control.resize(tail, step.linear_terms, most),
        control.resize(worst, step.order - 1, most),
    )
    progress.steps += 1
    if step.stiff:
        stiffness.foresee(progress, proved, remainder < math.inf)
    elif proved and not wide:
        stiffness.note_crawl(progress, step.symptoms, tail)
    stiffness.choose(progress, proved, step.symptoms, step.order)
    return proved and worst <= control.MAX_EXCESS


def is_watched(watch: Watch, progress: Progress) -> bool:
    return watch.first <= progress.end and progress.now <= watch.last


def follow_atoms(course: Course, step: Step, brief: Brief) -> None:
    """Records each atom's signs over a step that is kept, and moves the clock on."""
    progress = course.progress
    if len(brief.signals) > 0:
        note_step(course, step, brief)
    start, length = as_time(progress.now), as_time(progress.end - progress.now)
    for atom in range(len(course.tracks)):
        track, facts = course.tracks[atom], brief.facts[atom]
        label = open_step(
            track, start, step.label_of(atom) if is_watched(brief.watches[atom], progress) else UNSEEN, facts
        )
        if label != TANGENT or not step.excess_of(atom) < math.inf:
            record(track, start, length, 0.0, label, facts)
            progress.noise += label == TANGENT
            continue
        started, first, above, below = effort(), 0.0, 0, 0
        if progress.now == progress.since:
            above, below = min(facts.nonnegative_terms, step.order - 1), min(facts.nonpositive_terms, step.order - 1)
        elif facts.carries_sign:
            last = label_at(track, Cut(start, BEFORE))
            above, below = int(last == POSITIVE), int(last == NEGATIVE)
        if above or below:
            first = leave_boundary(track, start, step.curve_of(atom), above, below, brief.schedule.epsilon)
        if step.search(atom, track, start, length, first, brief) and len(course.pull) > 0:
            blame(course, step, atom)
        progress.search_effort += effort() - started
    progress.now = progress.end


def blame(course: Course, step: Step, atom: int) -> None:
    """Shares out one unit by how much the error and each wide input add to the curve's width."""
    total = 1e-300
    for part in range(1 + len(course.pull)):
        total += step.width_of(atom, part)
    course.progress.noise += step.width_of(atom, 0) / total
    for j in range(len(course.pull)):
        course.pull[j] += step.width_of(atom, 1 + j) / total


def why_end(progress: Progress, finished: bool, too_wide: bool, schedule: Schedule) -> Ending:
    if progress.seconds > schedule.time_limit:
        return Ending.OUT_OF_TIME
    if finished:
        return Ending.FINISHED
    ending = control.ending(progress.now, progress.length, too_wide, progress.work, progress.budget, schedule)
    # The steps may yet grow. So unless a retry is cheap, this guess only gives the reason for an end.
    if (schedule.is_hasty or ending == Ending.OUT_OF_STEPS) and stiffness.is_outgrown(progress):
        return Ending.TOO_WIDE
    return Ending.ENOUGH if progress.steps >= schedule.enough_steps and ending == Ending.RUNNING else ending


def is_due(progress: Progress, ending: Ending) -> bool:
    """Whether it is time to ask for the verdict."""
    return ending != Ending.RUNNING or progress.steps >= progress.check


def ends(course: Course, ending: Ending, brief: Brief) -> bool:
    """Whether the flowpipe is over, for this reason or because its verdict is settled. Its progress is then whole."""
    progress, schedule = course.progress, brief.schedule
    if not is_due(progress, ending):
        return False
    started = effort()
    now, horizon = as_time(progress.now), as_time(schedule.horizon)
    if schedule.stops_early:
        progress.truth = truth_at_start(brief.clauses, course.tracks, now, horizon, course.warp)
    if len(brief.narrowed) > 0 and not schedule.records and ending != Ending.RUNNING and progress.truth == Truth.OPEN:
        progress.windows_matter = truth_at_start(brief.narrowed, course.tracks, now, horizon, course.warp) != Truth.OPEN
    if ending != Ending.RUNNING or progress.truth != Truth.OPEN or schedule.stops_at_error:
        progress.trouble, progress.crossings = trouble_and_crossings(course.tracks)
    progress.propagate_effort += effort() - started
    progress.check = control.next_check(progress.steps, len(brief.clauses))
    failed = schedule.stops_at_error and progress.trouble != NO_SIGN and ending == Ending.RUNNING
    settled = progress.truth != Truth.OPEN and ending != Ending.VOID
    progress.ending = Ending.FINISHED if settled or failed else ending
    return progress.ending != Ending.RUNNING
