"""Runs boxes through the kernel, and turns its arrays into attempts."""

import hashlib
import threading
import time
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

import monitor
from monitor.exact import float_above, float_below, rational
from monitor.flowpipe import control
from monitor.flowpipe.attempt import CAREFUL, Attempt, Schedule, leverage, watched_times
from monitor.flowpipe.filter.kernel import Batch, make_kernel
from monitor.flowpipe.filter.lane import Progress, Watch
from monitor.flowpipe.filter.lanes import LANES
from monitor.flowpipe.filter.workspace import Accuracy, Records, Workspace, build_workspace, initial_sets, records
from monitor.logic.propagate import TimedClause, timed_clauses
from monitor.problem import Floats, Layout, Problem
from monitor.signs.facts import AtomFacts
from monitor.signs.track import Track

POINTS = Accuracy(order=20, linear_terms=6, tolerance=2.0**-56)
NARROW_BOXES = Accuracy(order=14, linear_terms=10, tolerance=2.0**-54)
BROAD_BOXES = Accuracy(order=6, linear_terms=5, tolerance=2.0**-44)
"""A low order makes for short steps, and on those the slopes over a broad set overestimate far less."""
HARD_CASES = Accuracy(order=26, linear_terms=12, tolerance=2.0**-82)
_BROAD = 2.0**-12
_NUMBERS_AT_ONCE = 2**22


@cache
def kernel() -> Any:
    sources = sorted(Path(monitor.__file__).parent.rglob("*.py"))
    fingerprint = int.from_bytes(hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()[:7])
    try:
        return make_kernel(fingerprint, cache=True)
    except RuntimeError:
        # Numba found no folder to write to, neither the package's nor the user's.
        return make_kernel(fingerprint, cache=False)


def run_in_filter(
    problem: Problem, layout: Layout, schedule: Schedule, level: int, low: Floats, high: Floats, budgets: Floats
) -> list[Attempt]:
    """One flowpipe for each box. All must be wide in the layout's inputs, and in no others."""
    # Each box picks its own accuracy, so that its result does not depend on the others.
    broad = (high / 2 - low / 2 > _BROAD * np.abs(high / 2 + low / 2)).any(axis=1) & (level != CAREFUL)
    otherwise = HARD_CASES if level == CAREFUL else NARROW_BOXES if layout.wide else POINTS
    attempts: dict[int, Attempt] = {}
    for accuracy, rows in ((BROAD_BOXES, np.flatnonzero(broad)), (otherwise, np.flatnonzero(~broad))):
        while len(rows):
            workspace = _workspace(layout, accuracy, threading.get_ident())
            chunk, rows = np.split(rows, [max(LANES, _NUMBERS_AT_ONCE // len(workspace.current.whole))])
            starts = initial_sets(layout, low[chunk], high[chunk])
            done = _run(problem, workspace, schedule, starts, budgets[chunk])
            attempts.update(zip(chunk.tolist(), done, strict=True))
    return [attempts[row] for row in range(len(low))]


@lru_cache(maxsize=32)
def _workspace(layout: Layout, accuracy: Accuracy, _thread: int) -> Workspace:
    return build_workspace(layout, accuracy)


@lru_cache(maxsize=256)
def _formula_records(problem: Problem, schedule: Schedule) -> tuple[Records, Records]:
    watches = [(*facts, *times) for facts, times in zip(problem.facts, watched_times(problem, schedule), strict=True)]
    clauses = timed_clauses(problem.formula, float_below, float_above)
    return records(clauses, TimedClause), records(watches, AtomFacts, Watch)


def _run(problem: Problem, workspace: Workspace, schedule: Schedule, starts: Floats, budgets: Floats) -> list[Attempt]:
    count, wide = len(starts), len(workspace.current.bend)
    progress = np.zeros(count, records([], Progress).dtype)
    progress["budget"], progress["length"] = budgets, control.first_length(schedule.horizon)
    clauses, watches = _formula_records(problem, schedule)
    progress["check"] = control.next_check(0, len(clauses))
    lanes = (table.array.reshape(len(table), -1) for table in (workspace.current.whole, workspace.report.step))
    batch = Batch(starts, progress, np.zeros((count, wide)), np.zeros((count, 1 + wide)), clauses, watches, *lanes)
    started = time.thread_time()
    saved = kernel()(workspace, batch, schedule)
    seconds = _share_out(time.thread_time() - started, progress)
    tracks: list[list[Track]] = [[[] for _ in range(len(watches) if saved else 0)] for _ in range(count)]
    for box, atom, cut_time, side, label in saved:
        tracks[box][atom].append((rational(cut_time), side, label))
    finished = (progress["ending"] == control.FINISHED)[:, None].astype(float)
    blame = leverage(batch.bend, batch.pull[:, 1:], batch.pull[:, :1], finished)
    columns = [progress[name] for name in ("truth", "ending", "trouble", "crossings", "steps", "steps", "now")]
    return list(map(Attempt, *(column.tolist() for column in (*columns, *seconds, blame)), tracks))


def _share_out(seconds: float, progress: Records) -> Floats:
    """The batch's CPU time by stage and box, in proportion to the cycles counted, or else to the steps."""
    cycles = np.maximum([progress[f"{stage}_cycles"] for stage in ("integrate", "search", "propagate")], 0)
    cycles[0] += progress["steps"]
    return cycles * (seconds / max(cycles.sum(), 1))
