"""The compiled driver. Each lane follows its own box at its own pace, and takes the next box when done."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.compiling import compiled, compiled_kernel, compiled_with_lists
from monitor.arithmetic.simd.host import borrowed, call_closure, call_python, cycles
from monitor.arithmetic.simd.lanes import LANES
from monitor.arithmetic.simd.references import in_lane
from monitor.arithmetic.simd.tables import Table, read, write
from monitor.flowpipe import control
from monitor.flowpipe.attempt import Firing, Schedule, Watch
from monitor.flowpipe.course import Brief, Course, ends, follow_atoms, is_due, judge, propose, why_end
from monitor.flowpipe.filter import shared  # noqa: F401 (it makes the shared code known to the compiler)
from monitor.flowpipe.filter.helm import Helm, commit_scouts, load_settings, rest, take_order
from monitor.flowpipe.filter.lohner import commit
from monitor.flowpipe.filter.recordings import packed
from monitor.flowpipe.filter.step import step_in_lane
from monitor.flowpipe.filter.stepper import ALL_LANES
from monitor.flowpipe.filter.workspace import Workspace
from monitor.flowpipe.progress import Progress
from monitor.flowpipe.steering import Steering, Voyage
from monitor.flowpipe.stiffness import STEP_WORK
from monitor.flowpipe.survey import survey_step
from monitor.flowpipe.voyage import steer
from monitor.logic.clauses import TimedClause
from monitor.logic.labels import NO_SIGN, Label
from monitor.logic.timesets import BEFORE, Side
from monitor.logic.warp import Passage
from monitor.signs.recording import new_track

_IDLE = -1
_FIRST_READING, _READINGS_PER_LIMIT, _LONGEST_PERIOD = 32, 32, 0.05
"""The clock is first read so many times sooner than it must be, and then as often as the other two ask."""


class Timings(NamedTuple):
    """Each box's own part of the brief, in a row of each array. There are no rows unless windows use parameters."""

    schedules: Sequence[Schedule]
    clauses: Sequence[Sequence[TimedClause]]
    narrowed: Sequence[Sequence[TimedClause]]
    watches: Sequence[Sequence[Watch]]


class Batch(NamedTuple):
    """Each array has a row for each box."""

    starts: Floats
    progress: Sequence[Progress]
    steering: Sequence[Steering]
    bend: Floats
    pull: Floats
    ranges: Floats
    jobs: NDArray[np.int64]
    timings: Timings


class Clock(NamedTuple):
    """For the time limit."""

    address: int
    """Of a Python function that gives this thread's CPU time."""
    rounds: int
    """The most between two readings."""
    spent: Floats
    """By job."""
    supplier: int
    """The address of a Python function that gives that of a step, told whether the stiff one is wanted."""


class SavedEntry(NamedTuple):
    box: int
    atom: int
    time: float
    side: Side
    label: Label


class SavedPassage(NamedTuple):
    box: int
    passage: Passage


class Saved(NamedTuple):
    """Empty if the schedule stops early."""

    entries: list[SavedEntry]
    passages: list[SavedPassage]
    firings: list[Firing]
    recordings: list[tuple[int, Floats]]
    """By box, in place of the first two, if the schedule records."""


@compiled_kernel
def kernel(w: Workspace, owned: tuple[Batch, Brief, Clock], owned_helm: Helm | None) -> Saved:
    """Fills in the batch. It is compiled once for smooth models, which have no helm, and once for switched ones."""
    # Store into these only through a call: numba drops `a[i] = x` where it cannot trace `a` to an argument.
    (batch, common, clock), helm = borrowed(owned), borrowed(owned_helm)
    no_passage = Passage(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    saved = Saved(
        [SavedEntry(0, 0, 0.0, BEFORE, NO_SIGN) for _ in range(0)],
        [SavedPassage(0, no_passage) for _ in range(0)],
        [Firing(0, 0, 0.0, 0.0) for _ in range(0)],
        [(0, np.empty(0)) for _ in range(0)],
    )
    boxes, keys = [_IDLE for _ in range(LANES)], [_IDLE for _ in range(LANES)]
    tracks = [[new_track(facts) for facts in common.facts] for _ in range(LANES)]
    warps = [[no_passage for _ in range(0)] for _ in range(LANES)]
    chronicles = [[0.0 for _ in range(0)] for _ in range(LANES)]
    loaded = active = rounds = stiff_step = 0
    has_timings = len(batch.timings.schedules) > 0
    taylor_step = int(call_python(clock.supplier, False))
    seconds, gap = call_python(clock.address, 0), 1 + clock.rounds // _FIRST_READING
    period = min(_LONGEST_PERIOD, common.schedule.time_limit / _READINGS_PER_LIMIT)
    while active > 0 or loaded < len(batch.progress):
        stiff = last = 0
        for lane in range(LANES):
            if boxes[lane] == _IDLE and loaded < len(batch.progress):
                for row in range(len(w.current.whole)):
                    write(w.current.whole, row, lane, batch.starts[loaded, row])
                for atom in range(len(common.facts)):
                    tracks[lane][atom] = new_track(common.facts[atom])
                warps[lane].clear()
                chronicles[lane] = [0.0 for _ in range(len(common.signals))]
                boxes[lane], loaded, active = loaded, loaded + 1, active + 1
            box = boxes[lane]
            if box == _IDLE:
                if owned_helm is not None:
                    rest(helm, lane)
                continue
            progress = batch.progress[box]
            if owned_helm is None:
                length = propose(progress, progress.goal)
            else:
                steering = batch.steering[box]
                length = take_order(w, helm, progress, steering, lane, keys[lane] != steering.key)
                keys[lane] = steering.key
            write(w.controls.now, 0, lane, progress.now)
            write(w.controls.length, 0, lane, length)
            horizon = batch.timings.schedules[box].horizon if has_timings else common.schedule.horizon
            write(w.controls.growth_share, 0, lane, control.growth_share(length, horizon))
            stiff, last = stiff + progress.stiff, lane

        # Taylor's step costs the same for one lane as for all, so its lanes wait for the stiff ones.
        if stiff and not stiff_step:
            stiff_step = int(call_python(clock.supplier, True))
        started, stepped = cycles(), stiff or active
        if owned_helm is not None:
            load_settings(w, helm)
        for lane, box in enumerate(boxes):
            if box != _IDLE and batch.progress[box].stiff:
                call_closure(stiff_step, lane)
        if not stiff:
            call_closure(taylor_step, ALL_LANES if active > 1 else last)
        cycles_each, seconds_each, rounds = (cycles() - started) / stepped, 0.0, rounds + (stiff or 1)
        if rounds >= gap:
            before, seconds = seconds, call_python(clock.address, 0)
            seconds_each, rounds = (seconds - before) / stepped, 0
            # A round takes far longer than foreseen if it waits for Python to work out an order.
            gap = 1 + int(min(clock.rounds, gap * period / max(seconds - before, period / 4)))

        for lane, box in enumerate(boxes):
            write(w.controls.accepted, 0, lane, 0.0)
            if owned_helm is not None:
                write(helm.returns, 0, lane, 0.0)
            if box == _IDLE or (stiff and not batch.progress[box].stiff):
                continue
            course = Course(
                batch.progress[box], tracks[lane], warps[lane], batch.pull[box], batch.ranges[box], chronicles[lane]
            )
            progress, brief = course.progress, _brief_of(batch.timings, box, common) if has_timings else common
            progress.work += STEP_WORK if stiff else 1.0
            progress.integrate_effort += cycles_each
            progress.seconds = _charge(clock, batch.jobs[box], seconds_each)
            first_guard = 0 if owned_helm is None else helm.first_guard
            step = step_in_lane(w, lane, len(brief.facts), first_guard, stiff > 0)
            too_wide = read(w.report.width_excess, 0, lane) > 1
            if owned_helm is None:
                accepted = judge(course, step, brief)
                if accepted:
                    if len(brief.slice_ends) > 0:
                        survey_step(course, step, brief)
                    follow_atoms(course, step, brief)
                ending = why_end(progress, progress.now == progress.goal, accepted and too_wide, brief.schedule)
                over = is_due(progress, ending) and ends(course, ending, brief)
            else:
                steering = batch.steering[box]
                over = steer(Voyage(course, steering, saved.firings), helm.book, step, too_wide, brief)
                accepted = steering.keeps
                write(helm.returns, 0, lane, steering.returns)
            write(w.controls.accepted, 0, lane, accepted)
            if over:
                boxes[lane], active = _IDLE, active - 1
                _copy_lane(batch.bend[box], w.following.bend if accepted else w.current.bend, lane)
                if brief.schedule.records:
                    saved.recordings.append((box, packed(course, brief.schedule.horizon)))
                elif not brief.schedule.stops_early:
                    _save(saved, box, course)
        if stepped > 1 or stiff:
            commit(w)
        else:
            commit(in_lane(w, last))
        if owned_helm is not None:
            commit_scouts(w, helm)
    return saved


@compiled
def _brief_of(timings: Timings, box: int, common: Brief) -> Brief:
    own = timings.schedules[box]
    schedule = Schedule(own.horizon, own.depth, own.min_step, *common.schedule[3:])
    return Brief(schedule, timings.clauses[box], timings.narrowed[box], timings.watches[box], *common[4:])


@compiled
def _charge(clock: Clock, job: int, seconds: float) -> float:
    clock.spent[job] += seconds
    return float(clock.spent[job])


@compiled
def _copy_lane(row: Floats, table: Table, lane: int) -> None:
    for j in range(len(table)):
        row[j] = read(table, j, lane)


@compiled_with_lists
def _save(saved: Saved, box: int, course: Course) -> None:
    for atom in range(len(course.tracks)):
        for since, label in course.tracks[atom]:
            saved.entries.append(SavedEntry(box, atom, float(since.time), since.side, label))
    for passage in course.warp:
        saved.passages.append(SavedPassage(box, passage))
