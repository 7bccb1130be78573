"""Runs boxes through the kernel, and turns its arrays into attempts."""

import threading
import time
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.exact import Floats, float_above, float_below, rational
from monitor.arithmetic.simd.compiling import records
from monitor.arithmetic.simd.lanes import LANES
from monitor.flowpipe.attempt import (
    CAREFUL,
    NO_SURVEY,
    Attempt,
    Ending,
    Level,
    Schedule,
    Survey,
    Watch,
    Work,
    leverage,
    watches,
)
from monitor.flowpipe.course import Brief, Progress, new_progress
from monitor.flowpipe.filter.kernel import Batch, Clock, kernel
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
_PRODUCTS_PER_READING = 2**24
_CODES: dict[str, type] = {"truth": Truth, "ending": Ending, "trouble": Label}


def run_in_filter(
    problem: Problem, schedule: Schedule, level: Level, work: Work, survey: Survey = NO_SURVEY
) -> list[Attempt]:
    """One flowpipe for each box."""
    low, high = work.low, work.high
    layout = problem.layout(tuple(np.flatnonzero(low[0] < high[0]).tolist()), survey.shown)
    brief = _brief(problem, schedule)._replace(slice_starts=survey.first, slice_ends=survey.last)
    # Each box picks its own accuracy, so that its result does not depend on the others.
    broad = (high / 2 - low / 2 > _BROAD * np.abs(high / 2 + low / 2)).any(axis=1) & (level != CAREFUL)
    otherwise = HARD_CASES if level == CAREFUL else NARROW_BOXES if layout.wide else POINTS
    attempts: dict[int, Attempt] = {}
    for accuracy, rows in ((BROAD_BOXES, np.flatnonzero(broad)), (otherwise, np.flatnonzero(~broad))):
        while len(rows):
            workspace = _workspace(layout, accuracy, threading.get_ident())
            chunk, rows = np.split(rows, [max(LANES, _NUMBERS_AT_ONCE // len(workspace.current.whole))])
            part = Work(low[chunk], high[chunk], work.budgets[chunk], work.jobs[chunk], work.seconds)
            attempts.update(zip(chunk.tolist(), _run(layout, workspace, brief, part, survey), strict=True))
    return [attempts[row] for row in range(len(low))]


@lru_cache(maxsize=32)
def _workspace(layout: Layout, accuracy: Accuracy, _thread: int) -> Workspace:
    return build_workspace(layout, accuracy)


@lru_cache(maxsize=256)
def _brief(problem: Problem, schedule: Schedule) -> Brief:
    clauses = records(timed_clauses(problem.formula.up_to_root, float_below, float_above), TimedClause)
    atoms = records(problem.facts, AtomFacts), records(watches(problem, schedule), Watch)
    return Brief(schedule, clauses, *atoms, NO_SURVEY.first, NO_SURVEY.last)


def _run(layout: Layout, workspace: Workspace, brief: Brief, work: Work, survey: Survey) -> list[Attempt]:
    count, wide = len(work.low), len(layout.wide)
    progress: Any = np.repeat(np.asarray(records([new_progress(brief, 0.0)], Progress)), count)
    progress["budget"] = work.budgets
    starts, (bend, pull) = initial_sets(layout, work.low, work.high), np.zeros((2, count, wide))
    batch = Batch(starts, progress, bend, pull, survey.no_ranges(count), work.jobs)
    started = time.thread_time()
    saved = kernel(workspace, batch, brief, Clock(id(_thread_seconds), _rounds_per_reading(workspace), work.seconds))
    seconds = _share_out(time.thread_time() - started, progress)
    tracks: list[list[Track]] = [[[] for _ in range(len(brief.facts) if saved else 0)] for _ in range(count)]
    for box, atom, cut_time, side, label in saved:
        tracks[box][atom].append(Entry(Cut(rational(cut_time), Side(side)), Label(label)))
    finished = (progress["ending"] == Ending.FINISHED)[:, None].astype(float)
    blame = leverage(batch.bend, batch.pull, progress["noise"][:, None], finished)
    codes = [map(cache(kind), progress[name].tolist()) for name, kind in _CODES.items()]
    numbers = [*(progress[name] for name in ("crossings", "steps", "work", "now")), *seconds, blame]
    ranges = batch.ranges if survey.shown else [None] * count
    return list(map(Attempt, *codes, *(column.tolist() for column in numbers), tracks, ranges))


def _thread_seconds(_: int) -> float:
    return time.thread_time()


def _rounds_per_reading(workspace: Workspace) -> int:
    """So many take some tens of milliseconds. A reading waits for Python's lock, so it must be rare."""
    program, directions = workspace.program, workspace.scratch.jacobian.array.shape[1]
    series = (len(program.instructions) + len(program.partial_instructions)) * program.order**2
    matrices = directions * (4 * directions**2 + len(program.partials) * program.linear_terms**2)
    return 1 + _PRODUCTS_PER_READING // (series + matrices + 2000)


def _share_out(seconds: float, progress: NDArray[np.void]) -> Floats:
    """The batch's CPU time by stage and box, in proportion to the cycles counted, or else to the steps."""
    cycles = np.maximum([progress[f"{stage}_effort"] for stage in ("integrate", "search", "propagate")], 0)
    cycles[0] += progress["steps"]
    return cycles * (seconds / max(cycles.sum(), 1))
