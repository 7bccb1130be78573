"""The compiled driver. Each lane follows its own box at its own pace, and takes the next box when done."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba

from monitor.flowpipe import control
from monitor.flowpipe.attempt import Schedule
from monitor.flowpipe.filter import shared  # noqa: F401
from monitor.flowpipe.filter.bridge import cycles, number
from monitor.flowpipe.filter.compiling import LEAN, compiled, compiled_with_lists
from monitor.flowpipe.filter.curve import Curve, fit_curves
from monitor.flowpipe.filter.lanes import LANES
from monitor.flowpipe.filter.lohner import advance, commit, differentiate, expand_step
from monitor.flowpipe.filter.tables import Table, one_lane
from monitor.flowpipe.filter.workspace import (
    ACCEPTED,
    EXCESS,
    LABEL,
    LENGTH,
    NOW,
    REMAINDER_EXCESS,
    SHARE,
    TAIL_EXCESS,
    WIDTH_EXCESS,
    Records,
    Workspace,
)
from monitor.logic.propagate import OPEN, truth_at_start
from monitor.problem import Floats
from monitor.signs.labels import ANY_SIGN, TANGENT, UNSEEN
from monitor.signs.search import leave_boundary, sign_pieces
from monitor.signs.track import Track, new_track, open_step, record, trouble_and_crossings


class Progress(NamedTuple):
    """The record of one box."""

    budget: float
    now: float
    length: float
    check: int
    truth: int
    ending: int
    trouble: int
    crossings: int
    steps: int
    integrate_cycles: float
    search_cycles: float
    propagate_cycles: float


class Watch(NamedTuple):
    """An atom's facts, and the times at which it matters."""

    signs: int
    start_signs: int
    defined_at_start: bool
    nonnegative_terms: int
    nonpositive_terms: int
    first: float
    last: float


class Batch(NamedTuple):
    starts: Floats
    progress: Records
    bend: Floats
    pull: Floats
    """By box: the noise, then each wide input's pull."""
    clauses: Records
    watches: Records
    current: Floats
    exchange: Floats
    """The workspace's tables of these names, to write single lanes."""


def make_kernel(fingerprint: str, cache: bool) -> Callable[..., list[tuple[int, int, float, int, int]]]:
    """Numba's cache notices changes to this file and to the closure only, so the fingerprint covers the rest."""

    def kernel(w: Workspace, batch: Batch, schedule: Schedule) -> list[tuple[int, int, float, int, int]]:
        """Fills in the batch. Unless it stops early, it returns all tracks as (box, atom, time, side, label)."""
        saved = [(0, 0, 0.0, 0, len(fingerprint))][:0]
        boxes = [-1 for _ in range(LANES)]
        tracks = [[[(0.0, 0, 0)] for _ in range(len(batch.watches))] for _ in range(LANES)]
        loaded = active = 0
        while active > 0 or loaded < len(batch.progress):
            for lane in range(LANES):
                if boxes[lane] < 0 and loaded < len(batch.progress):
                    boxes[lane], loaded, active = loaded, loaded + 1, active + 1
                    for row in range(len(batch.current)):
                        batch.current[row, lane] = batch.starts[boxes[lane], row]
                    for atom in range(len(batch.watches)):
                        tracks[lane][atom] = new_track(0.0, batch.watches[atom])
                if boxes[lane] >= 0:
                    _propose(batch.exchange, lane, batch.progress[boxes[lane]], schedule.horizon)
            started = cycles()
            expand_step(w)
            differentiate(w)
            fit_curves(w)
            advance(w)
            shared_cycles = (cycles() - started) / active
            for lane in range(LANES):
                box = boxes[lane]
                if box < 0:
                    continue
                progress = batch.progress[box]
                progress.integrate_cycles += shared_cycles
                accepted = _judge(
                    w.exchange,
                    w.atoms,
                    w.curves,
                    w.program.linear_terms,
                    lane,
                    progress,
                    batch.watches,
                    tracks[lane],
                    schedule,
                )
                batch.exchange[ACCEPTED, lane] = accepted
                if accepted:
                    _follow_atoms(
                        w.atoms,
                        w.curves,
                        lane,
                        progress,
                        batch.exchange[LENGTH, lane],
                        batch.watches,
                        tracks[lane],
                        batch.pull[box],
                        schedule,
                    )
                if _ends(
                    progress,
                    accepted and batch.exchange[WIDTH_EXCESS, lane] > 1,
                    batch.clauses,
                    tracks[lane],
                    schedule,
                ):
                    boxes[lane], active = -1, active - 1
                    for j in range(len(w.current.bend)):
                        batch.bend[box, j] = number(one_lane(w.current.bend, j, lane), 0)
                    for atom in range(0 if schedule.stops_early else len(batch.watches)):
                        for time, side, label in tracks[lane][atom]:
                            saved.append((box, atom, time, side, label))
            commit(w)
        return saved

    return numba.njit(cache=cache, nogil=True, **LEAN)(kernel)


@compiled
def _propose(exchange: Floats, lane: int, progress: Any, horizon: float) -> None:
    length = control.step_end(progress.now, progress.length, horizon) - progress.now
    exchange[NOW, lane] = progress.now
    exchange[LENGTH, lane] = length
    exchange[SHARE, lane] = control.growth_share(length, horizon)


@compiled
def _read(table: Table, index: Any, lane: int) -> float:
    return number(one_lane(table, index, lane), 0)


@compiled_with_lists
def _judge(
    exchange: Table,
    atoms: Table,
    curves: Table,
    linear_terms: int,
    lane: int,
    progress: Any,
    watches: Records,
    tracks: list[Track],
    schedule: Schedule,
) -> bool:
    """Whether to keep the lane's step. Also picks the length of the next."""
    now, length, order = progress.now, _read(exchange, LENGTH, lane), len(curves[0, 0])
    remainder, tail, worst = _read(exchange, REMAINDER_EXCESS, lane), _read(exchange, TAIL_EXCESS, lane), 0.0
    sound = remainder <= control.MAX_EXCESS and tail <= control.MAX_EXCESS
    for atom in range(len(watches) if sound else 0):
        excess = _read(atoms, (atom, EXCESS), lane)
        if excess > worst and watches[atom].first <= now + length and now <= watches[atom].last:
            if not control.gives_up_on_atom(tracks[atom], now, length, schedule.horizon, len(curves[0]) > 1):
                worst = excess
    factor = min(control.resize(remainder, order), control.resize(tail, linear_terms), control.resize(worst, order - 1))
    progress.length = length * factor
    progress.steps += 1
    return sound and worst <= control.MAX_EXCESS


@compiled_with_lists
def _follow_atoms(
    atoms: Table,
    curves: Table,
    lane: int,
    progress: Any,
    length: float,
    watches: Records,
    tracks: list[Track],
    pull: Floats,
    schedule: Schedule,
) -> None:
    """Records each atom's signs over an accepted step, and moves the clock on."""
    now = progress.now
    progress.now = now + length
    for atom in range(len(watches)):
        watch, track = watches[atom], tracks[atom]
        watched = watch.first <= now + length and now <= watch.last
        label = open_step(track, now, int(_read(atoms, (atom, LABEL), lane)) if watched else UNSEEN, watch)
        if label != TANGENT or not _read(atoms, (atom, EXCESS), lane) < math.inf:
            record(track, now, length, 0.0, label, watch)
            pull[0] += label == TANGENT
            continue
        started, curve = cycles(), Curve(curves[atom], lane)
        first = leave_boundary(track, now, curve, watch, len(curves[0, 0]) - 1, schedule.epsilon) if now == 0 else 0.0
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
    for adding in range(2):
        for j in range(len(pull)):
            for k in range(len(curve.polynomials[j])):
                term = one_lane(curve.polynomials, (j, k), curve.lane)
                width = number(term.magnitude if j else term.rad, 0)
                if adding:
                    pull[j] += width / total
                else:
                    total += width


@compiled_with_lists
def _ends(progress: Any, too_wide: bool, clauses: Records, tracks: list[Track], schedule: Schedule) -> bool:
    """Whether the lane's flowpipe is over. If so, its record is complete."""
    progress.ending = control.RUNNING
    if progress.now == schedule.horizon:
        progress.ending = control.FINISHED
    elif too_wide:
        progress.ending = control.TOO_WIDE
    elif control.is_stalled(progress.now, progress.length, schedule.min_step):
        progress.ending = control.STALLED
    elif control.is_out_of_steps(progress.now, schedule.horizon, progress.steps, progress.budget):
        progress.ending = control.OUT_OF_STEPS
    if schedule.stops_early and (progress.ending != control.RUNNING or progress.steps >= progress.check):
        started = cycles()
        progress.truth = truth_at_start(clauses, tracks, progress.now, schedule.horizon)
        progress.check = control.next_check(progress.steps, len(clauses))
        progress.propagate_cycles += cycles() - started
        if progress.truth != OPEN:
            progress.ending = control.FINISHED
    if progress.ending == control.RUNNING:
        return False
    progress.trouble, progress.crossings = trouble_and_crossings(tracks)
    return True
