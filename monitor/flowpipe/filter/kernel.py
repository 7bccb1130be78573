"""The compiled driver. Each lane follows its own box at its own pace, and takes the next box when done."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba

from monitor.flowpipe import control
from monitor.flowpipe.attempt import Schedule
from monitor.flowpipe.filter import shared  # noqa: F401 (it makes the shared code known to the compiler)
from monitor.flowpipe.filter.bridge import cycles, process_seconds
from monitor.flowpipe.filter.compiling import LEAN, compiled
from monitor.flowpipe.filter.curve import fit_curves
from monitor.flowpipe.filter.lane import Lane, ends, follow_atoms, judge, read
from monitor.flowpipe.filter.lanes import LANES
from monitor.flowpipe.filter.lohner import advance, commit, differentiate, expand_step
from monitor.flowpipe.filter.workspace import ACCEPTED, LENGTH, NOW, SHARE, WIDTH_EXCESS, Records, Workspace
from monitor.problem import Floats
from monitor.signs.track import new_track

Entry = tuple[int, int, float, int, int]
"""A box, an atom, and an entry of its track."""
_IDLE = -1
_ROUNDS_PER_CLOCK = 1024


class Batch(NamedTuple):
    starts: Floats
    progress: Records
    bend: Floats
    pull: Floats
    """By box: the noise, then each wide input's pull."""
    clauses: Records
    watches: Records
    current: Floats
    step: Floats
    """The memory of the workspace's `current.whole` and `report.step`, by row and lane."""


def make_kernel(fingerprint: int, cache: bool) -> Callable[..., list[Entry]]:
    """Numba's cache notices changes to this file and to the closure only, so the fingerprint covers the rest."""

    def kernel(w: Workspace, batch: Batch, schedule: Schedule) -> list[Entry]:
        """Fills in the batch. If the schedule does not stop early, it also returns all tracks."""
        saved = [(fingerprint, 0, 0.0, 0, 0)][:0]
        boxes = [_IDLE for _ in range(LANES)]
        tracks = [[[(0.0, 0, 0)] for _ in range(len(batch.watches))] for _ in range(LANES)]
        loaded = active = rounds = 0
        clock = process_seconds()
        while active > 0 or loaded < len(batch.progress):
            for position in range(LANES):
                if boxes[position] == _IDLE and loaded < len(batch.progress):
                    for row in range(len(batch.current)):
                        batch.current[row, position] = batch.starts[loaded, row]
                    for atom in range(len(batch.watches)):
                        tracks[position][atom] = new_track(0.0, batch.watches[atom])
                    boxes[position], loaded, active = loaded, loaded + 1, active + 1
                if boxes[position] != _IDLE:
                    _propose(batch.step, position, batch.progress[boxes[position]], schedule.horizon)

            started = cycles()
            expand_step(w)
            differentiate(w)
            fit_curves(w)
            advance(w)
            cycles_each, seconds_each, rounds = (cycles() - started) / active, 0.0, rounds + 1
            if rounds % _ROUNDS_PER_CLOCK == 0:
                before, clock = clock, process_seconds()
                seconds_each = (clock - before) / active

            for position, box in enumerate(boxes):
                batch.step[ACCEPTED, position] = False
                if box == _IDLE:
                    continue
                lane = Lane(position, batch.progress[box], tracks[position], batch.watches)
                lane.progress.integrate_cycles += cycles_each
                lane.progress.seconds += seconds_each
                accepted = judge(lane, w.report, w.program.linear_terms, schedule)
                if accepted:
                    batch.step[ACCEPTED, position] = True
                    follow_atoms(lane, w.report, batch.pull[box], schedule)
                if ends(lane, accepted and batch.step[WIDTH_EXCESS, position] > 1, batch.clauses, schedule):
                    boxes[position], active = _IDLE, active - 1
                    for j in range(len(w.current.bend)):
                        batch.bend[box, j] = read(w.following.bend if accepted else w.current.bend, j, position)
                    for atom in range(0 if schedule.stops_early else len(batch.watches)):
                        for time, side, label in lane.tracks[atom]:
                            saved.append((box, atom, time, side, label))
            commit(w)
        return saved

    return numba.njit(cache=cache, nogil=True, **LEAN)(kernel)


@compiled
def _propose(step: Floats, position: int, progress: Any, horizon: float) -> None:
    length = control.step_end(progress.now, progress.length, horizon) - progress.now
    step[NOW, position] = progress.now
    step[LENGTH, position] = length
    step[SHARE, position] = control.growth_share(length, horizon)
