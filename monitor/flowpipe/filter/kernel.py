"""The compiled driver. Each lane follows its own box at its own pace, and takes the next box when done."""

from collections.abc import Sequence
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.compiling import LEAN, compiled
from monitor.arithmetic.simd.host import call_python, cycles
from monitor.arithmetic.simd.lanes import LANES
from monitor.arithmetic.simd.tables import read, write
from monitor.flowpipe import control
from monitor.flowpipe.attempt import Schedule
from monitor.flowpipe.course import Brief, Course, Progress, ends, follow_atoms, judge, propose
from monitor.flowpipe.filter import shared  # noqa: F401 (it makes the shared code known to the compiler)
from monitor.flowpipe.filter.curve import fit_curves
from monitor.flowpipe.filter.lohner import advance, commit, differentiate, expand_step
from monitor.flowpipe.filter.step import step_in_lane
from monitor.flowpipe.filter.workspace import Controls, Workspace
from monitor.flowpipe.survey import survey_step
from monitor.logic.labels import NO_SIGN, Label
from monitor.logic.timesets import BEFORE, Side
from monitor.signs.recording import new_track

_IDLE = -1


class Batch(NamedTuple):
    """Each array has a row for each box."""

    starts: Floats
    progress: Sequence[Progress]
    bend: Floats
    pull: Floats
    ranges: Floats
    jobs: NDArray[np.int64]


class Clock(NamedTuple):
    """For the time limit."""

    address: int
    """Of a Python function that gives this thread's CPU time."""
    rounds: int
    """Between two readings."""
    spent: Floats
    """By job."""


class SavedEntry(NamedTuple):
    box: int
    atom: int
    time: float
    side: Side
    label: Label


@numba.njit(nogil=True, **LEAN)
def kernel(w: Workspace, batch: Batch, brief: Brief, clock: Clock) -> list[SavedEntry]:
    """Fills in the batch. If the schedule does not stop early, it also returns all tracks."""
    saved = [SavedEntry(0, 0, 0.0, BEFORE, NO_SIGN) for _ in range(0)]
    boxes = [_IDLE for _ in range(LANES)]
    tracks = [[new_track(facts) for facts in brief.facts] for _ in range(LANES)]
    loaded = active = rounds = 0
    seconds = call_python(clock.address, 0)
    while active > 0 or loaded < len(batch.progress):
        for lane in range(LANES):
            if boxes[lane] == _IDLE and loaded < len(batch.progress):
                for row in range(len(w.current.whole)):
                    write(w.current.whole, row, lane, batch.starts[loaded, row])
                for atom in range(len(brief.facts)):
                    tracks[lane][atom] = new_track(brief.facts[atom])
                boxes[lane], loaded, active = loaded, loaded + 1, active + 1
            if boxes[lane] != _IDLE:
                _propose(w.controls, lane, batch.progress[boxes[lane]], brief.schedule)

        started = cycles()
        expand_step(w)
        differentiate(w)
        fit_curves(w)
        advance(w)
        cycles_each, seconds_each, rounds = (cycles() - started) / active, 0.0, rounds + 1
        if rounds % clock.rounds == 0:
            before, seconds = seconds, call_python(clock.address, 0)
            seconds_each = (seconds - before) / active

        for lane, box in enumerate(boxes):
            write(w.controls.accepted, 0, lane, 0.0)
            if box == _IDLE:
                continue
            course = Course(batch.progress[box], tracks[lane], batch.pull[box], batch.ranges[box])
            course.progress.work += 1
            course.progress.integrate_effort += cycles_each
            clock.spent[batch.jobs[box]] += seconds_each
            course.progress.seconds = clock.spent[batch.jobs[box]]
            step = step_in_lane(w.report, lane, len(brief.facts), w.program.order, w.program.linear_terms)
            accepted = judge(course, step, brief)
            if accepted:
                write(w.controls.accepted, 0, lane, 1.0)
                survey_step(course, step, brief)
                follow_atoms(course, step, brief)
            if ends(course, accepted and read(w.report.width_excess, 0, lane) > 1, brief):
                boxes[lane], active = _IDLE, active - 1
                for j in range(len(w.current.bend)):
                    batch.bend[box, j] = read(w.following.bend if accepted else w.current.bend, j, lane)
                for atom in range(0 if brief.schedule.stops_early else len(brief.facts)):
                    for since, label in course.tracks[atom]:
                        saved.append(SavedEntry(box, atom, float(since.time), since.side, label))
        commit(w)
    return saved


@compiled
def _propose(controls: Controls, lane: int, progress: Progress, schedule: Schedule) -> None:
    propose(progress, schedule)
    length = progress.end - progress.now
    write(controls.now, 0, lane, progress.now)
    write(controls.length, 0, lane, length)
    write(controls.growth_share, 0, lane, control.growth_share(length, schedule.horizon))
