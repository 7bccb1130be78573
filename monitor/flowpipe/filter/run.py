"""Runs boxes through the kernel, and turns its arrays into attempts."""

import hashlib
import threading
import time
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.exact import Floats, float_above, float_below, rational
from monitor.arithmetic.simd.compiling import records
from monitor.arithmetic.simd.lanes import LANES
from monitor.flowpipe.attempt import CAREFUL, Attempt, Ending, Level, Schedule, Watch, leverage, watches
from monitor.flowpipe.course import Brief, Progress, new_progress
from monitor.flowpipe.filter.kernel import Batch, make_kernel
from monitor.flowpipe.filter.workspace import Accuracy, Workspace, build_workspace, initial_sets
from monitor.logic.clauses import TimedClause, timed_clauses
from monitor.logic.labels import Label
from monitor.logic.propagate import Truth
from monitor.logic.timesets import Cut, Side
from monitor.logic.tracks import Entry, Track
from monitor.problem.layout import Layout
from monitor.problem.problem import Problem
from monitor.signs.recording import AtomFacts

POINTS = Accuracy(order=20, linear_terms=6, tolerance=2.0**-56)
NARROW_BOXES = Accuracy(order=14, linear_terms=10, tolerance=2.0**-54)
BROAD_BOXES = Accuracy(order=6, linear_terms=5, tolerance=2.0**-44)
"""A low order makes for short steps, and on those the slopes over a broad set overestimate far less."""
HARD_CASES = Accuracy(order=26, linear_terms=12, tolerance=2.0**-82)
_BROAD = 2.0**-12
_NUMBERS_AT_ONCE = 2**22
_CODES: dict[str, type] = {"truth": Truth, "ending": Ending, "trouble": Label}


@cache
def kernel() -> Any:
    sources = sorted(Path(__file__).parents[2].rglob("*.py"))
    fingerprint = int.from_bytes(hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()[:7])
    try:
        return make_kernel(fingerprint, cache=True)
    except RuntimeError:
        # Numba found no folder to write to, neither the package's nor the user's.
        return make_kernel(fingerprint, cache=False)


def run_in_filter(
    problem: Problem, layout: Layout, schedule: Schedule, level: Level, low: Floats, high: Floats, budgets: Floats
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
            done = _run(_brief(problem, schedule), workspace, starts, budgets[chunk])
            attempts.update(zip(chunk.tolist(), done, strict=True))
    return [attempts[row] for row in range(len(low))]


@lru_cache(maxsize=32)
def _workspace(layout: Layout, accuracy: Accuracy, _thread: int) -> Workspace:
    return build_workspace(layout, accuracy)


@lru_cache(maxsize=256)
def _brief(problem: Problem, schedule: Schedule) -> Brief:
    clauses = records(timed_clauses(problem.formula.up_to_root, float_below, float_above), TimedClause)
    return Brief(schedule, clauses, records(problem.facts, AtomFacts), records(watches(problem, schedule), Watch))


def _run(brief: Brief, workspace: Workspace, starts: Floats, budgets: Floats) -> list[Attempt]:
    count, wide = len(starts), len(workspace.current.bend)
    progress: Any = np.repeat(np.asarray(records([new_progress(brief, 0.0)], Progress)), count)
    progress["budget"] = budgets
    batch = Batch(starts, progress, np.zeros((count, wide)), np.zeros((count, wide)))
    started = time.thread_time()
    saved = kernel()(workspace, batch, brief)
    seconds = _share_out(time.thread_time() - started, progress)
    tracks: list[list[Track]] = [[[] for _ in range(len(brief.facts) if saved else 0)] for _ in range(count)]
    for box, atom, cut_time, side, label in saved:
        tracks[box][atom].append(Entry(Cut(rational(cut_time), Side(side)), Label(label)))
    finished = (progress["ending"] == Ending.FINISHED)[:, None].astype(float)
    blame = leverage(batch.bend, batch.pull, progress["noise"][:, None], finished)
    codes = [map(cache(kind), progress[name].tolist()) for name, kind in _CODES.items()]
    numbers = [*(progress[name] for name in ("crossings", "steps", "work", "now")), *seconds, blame]
    return list(map(Attempt, *codes, *(column.tolist() for column in numbers), tracks))


def _share_out(seconds: float, progress: NDArray[np.void]) -> Floats:
    """The batch's CPU time by stage and box, in proportion to the cycles counted, or else to the steps."""
    cycles = np.maximum([progress[f"{stage}_effort"] for stage in ("integrate", "search", "propagate")], 0)
    cycles[0] += progress["steps"]
    return cycles * (seconds / max(cycles.sum(), 1))
