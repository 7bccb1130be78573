"""What the kernel does for one lane at a time: step control, the sign search, and the decision to stop."""

import math
from typing import Any, NamedTuple

from monitor.flowpipe import control
from monitor.flowpipe.attempt import Schedule
from monitor.flowpipe.filter.bridge import cycles, number
from monitor.flowpipe.filter.compiling import compiled, compiled_with_lists
from monitor.flowpipe.filter.curve import Curve
from monitor.flowpipe.filter.tables import Table, one_lane
from monitor.flowpipe.filter.workspace import EXCESS, LABEL, LENGTH, REMAINDER_EXCESS, TAIL_EXCESS, Records, Report
from monitor.logic.propagate import OPEN, truth_at_start
from monitor.problem import Floats
from monitor.signs.labels import ANY_SIGN, TANGENT, UNSEEN
from monitor.signs.search import leave_boundary, sign_pieces
from monitor.signs.track import Track, open_step, record, trouble_and_crossings


class Progress(NamedTuple):
    """The record of one box. Compiled code gets it as an element of an array, and writes to it."""

    budget: float
    now: float
    length: float
    check: int
    truth: int
    ending: int
    trouble: int
    crossings: int
    steps: int
    seconds: float
    """A rough share of the batch's time, for the time limit alone."""
    integrate_cycles: float
    search_cycles: float
    propagate_cycles: float


class Watch(NamedTuple):
    """The times at which an atom matters. In compiled code the same record holds the atom's facts."""

    first: float
    last: float


class Lane(NamedTuple):
    position: int
    progress: Any
    tracks: list[Track]
    watches: Records


@compiled
def read(table: Table, index: Any, position: int) -> float:
    return number(one_lane(table, index, position), 0)


@compiled_with_lists
def judge(lane: Lane, report: Report, linear_terms: int, schedule: Schedule) -> bool:
    """Whether to keep the lane's step. Also picks the length of the next."""
    position, progress, tracks, watches = lane
    now, length = progress.now, read(report.step, LENGTH, position)
    order, wide = len(report.curves[0, 0]), len(report.curves[0]) > 1
    remainder, tail = read(report.step, REMAINDER_EXCESS, position), read(report.step, TAIL_EXCESS, position)
    proved, worst = remainder <= control.MAX_EXCESS and tail <= control.MAX_EXCESS, 0.0
    for atom in range(len(watches) if proved else 0):
        excess = read(report.atoms, (atom, EXCESS), position)
        watched = watches[atom].first <= now + length and now <= watches[atom].last
        settled = watches[atom].conclusive and read(report.atoms, (atom, LABEL), position) == TANGENT
        if (
            watched
            and not settled
            and excess > worst
            and length > control.atom_floor(tracks[atom], now, schedule, wide)
        ):
            worst = excess
    factor = min(control.resize(remainder, order), control.resize(tail, linear_terms), control.resize(worst, order - 1))
    progress.length = length * factor
    progress.steps += 1
    return proved and worst <= control.MAX_EXCESS


@compiled_with_lists
def follow_atoms(lane: Lane, report: Report, pull: Floats, schedule: Schedule) -> None:
    """Records each atom's signs over an accepted step, and moves the clock on."""
    position, progress, tracks, watches = lane
    now, length = progress.now, read(report.step, LENGTH, position)
    progress.now = now + length
    for atom in range(len(watches)):
        watch, track = watches[atom], tracks[atom]
        watched = watch.first <= now + length and now <= watch.last
        label = open_step(track, now, int(read(report.atoms, (atom, LABEL), position)) if watched else UNSEEN, watch)
        if label != TANGENT or not read(report.atoms, (atom, EXCESS), position) < math.inf:
            record(track, now, length, 0.0, label, watch)
            pull[0] += label == TANGENT
            continue
        started, curve, first = cycles(), Curve(report.curves[atom], position), 0.0
        if now == 0:
            first = leave_boundary(track, now, curve, watch, len(curve.polynomials[0]) - 1, schedule.epsilon)
        undecided = False
        for share, label in sign_pieces(curve, first, schedule.epsilon, schedule.theta):
            record(track, now, length, share, label, watch)
            undecided |= label > ANY_SIGN
        if undecided and len(pull) > 1:
            _add_pull(pull, curve)
        progress.search_cycles += cycles() - started


@compiled
def _add_pull(pull: Floats, curve: Curve) -> None:
    """Shares out one unit by how much the error and each wide input add to the curve's width."""
    total = 1e-300
    for j in range(len(pull)):
        total += _width(curve, j)
    for j in range(len(pull)):
        pull[j] += _width(curve, j) / total


@compiled
def _width(curve: Curve, j: int) -> float:
    width = 0.0
    for k in range(len(curve.polynomials[j])):
        term = one_lane(curve.polynomials, (j, k), curve.lane)
        width += number(term.magnitude if j else term.rad, 0)
    return width


@compiled_with_lists
def ends(lane: Lane, too_wide: bool, clauses: Any, schedule: Schedule) -> bool:
    """Whether the lane's flowpipe is over. If so, its record is complete."""
    progress = lane.progress
    ending = control.ending(progress.now, progress.length, too_wide, progress.steps, progress.budget, schedule)
    if progress.seconds > schedule.time_limit:
        ending = control.OUT_OF_TIME
    if ending == control.RUNNING and progress.steps < progress.check:
        return False
    started = cycles()
    if schedule.stops_early:
        progress.truth = truth_at_start(clauses, lane.tracks, progress.now, schedule.horizon)
    progress.trouble, progress.crossings = trouble_and_crossings(lane.tracks)
    progress.propagate_cycles += cycles() - started
    progress.check = control.next_check(progress.steps, len(clauses))
    failed = schedule.stops_at_error and progress.trouble != 0
    progress.ending = control.FINISHED if progress.truth != OPEN or (failed and ending == control.RUNNING) else ending
    return progress.ending != control.RUNNING
