"""Runs boxes through the kernel, and turns its arrays into attempts."""

import sys
import threading
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import chain, repeat
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.exact import Floats, float_above, float_below, rational
from monitor.arithmetic.simd.compiling import Row, records, with_known_type
from monitor.arithmetic.simd.lanes import LANES
from monitor.arithmetic.simd.references import Reference
from monitor.endings import Ending
from monitor.flowpipe.attempt import (
    CAREFUL,
    FIRM,
    NO_SURVEY,
    Attempt,
    Firing,
    Level,
    Schedule,
    Survey,
    Watch,
    Work,
    leverage,
    starts_firm,
    watches,
)
from monitor.flowpipe.chronicle import BOUNDS, HEADING
from monitor.flowpipe.control import first_length
from monitor.flowpipe.course import Brief, new_progress
from monitor.flowpipe.filter.book import Scribe
from monitor.flowpipe.filter.boxes import initial_sets
from monitor.flowpipe.filter.helm import Helm, build_helm
from monitor.flowpipe.filter.kernel import Batch, Clock, Saved, Timings, kernel
from monitor.flowpipe.filter.rough import build_margins
from monitor.flowpipe.filter.stepper import Stepper
from monitor.flowpipe.filter.supplier import Supplier
from monitor.flowpipe.filter.workspace import Accuracy, Workspace, build_workspace
from monitor.flowpipe.progress import Progress
from monitor.flowpipe.steering import Steering
from monitor.flowpipe.stiffness import Tolerances
from monitor.logic.clauses import TimedClause
from monitor.logic.labels import Label
from monitor.logic.propagate import Truth
from monitor.logic.timesets import Cut, Side
from monitor.logic.tracks import Entry, Track
from monitor.logic.warp import Passage
from monitor.problem.layout import Layout
from monitor.problem.problem import Problem
from monitor.problem.windows import Timing
from monitor.signs.recording import AtomFacts
from monitor.switching.automaton import Automaton

_LOOSE = Tolerances(end=2.0**-36, inside=2.0**-24, memory=2.0**-10, worth=100.0)
_TIGHT = Tolerances(end=2.0**-50, inside=2.0**-40, memory=2.0**-30, worth=20_000.0)
POINTS = Accuracy(order=20, linear_terms=6, tolerance=2.0**-56, stiff=_LOOSE)
SAMPLES = POINTS._replace(stiff=_LOOSE._replace(end=2.0**-32, inside=2.0**-14))
"""For the verdict alone. Most points are far from their thresholds."""
FIRM_SAMPLES = POINTS._replace(stiff=_LOOSE._replace(end=2.0**-38, inside=2.0**-22))
MEASURED = POINTS._replace(stiff=Tolerances(end=2.0**-44, inside=2.0**-35, memory=2.0**-16, worth=1000.0))
"""For a chronicle, whose values count anywhere in a step."""
FINELY_MEASURED = MEASURED._replace(order=26, linear_terms=12, tolerance=2.0**-74)
"""With few states this costs little more, and spares most chaotic solutions a second pass."""
NARROW_BOXES = Accuracy(order=14, linear_terms=10, tolerance=2.0**-54, stiff=_LOOSE)
BROAD_BOXES = Accuracy(order=6, linear_terms=5, tolerance=2.0**-44, stiff=_LOOSE)
"""A low order makes for short steps, and on those the slopes over a broad set overestimate far less."""
HARD_CASES = Accuracy(order=26, linear_terms=12, tolerance=2.0**-82, stiff=_TIGHT, largest_basis=sys.maxsize)
_BROAD, _FEW_STATES = 2.0**-12, 4
_NUMBERS_AT_ONCE = 2**22
_CHRONICLE_NUMBERS, _RECORDED_TOGETHER = 2**24, (64, 8, 1)
_PRODUCTS_PER_READING = 2**24
_CODES: dict[str, type] = {"truth": Truth, "ending": Ending, "trouble": Label}
_NUMBERS = ("crossings", "steps", "work", "now", "events", "cases", "windows_matter", "spared")


class Memory(NamedTuple):
    workspace: Reference[Workspace]
    helm: Helm | None
    supplier: Supplier


def run_in_filter(
    problem: Problem, schedule: Schedule, level: Level, work: Work, survey: Survey = NO_SURVEY
) -> list[Attempt]:
    """One flowpipe for each box."""
    low, high, schedule = work.low, work.high, schedule.at(level)
    layout = problem.layout(tuple(np.flatnonzero(low[0] < high[0]).tolist()), survey.shown)
    (starts, ends), signals = survey.slices, records(survey.signals, Watch)
    brief = _brief(problem, schedule)._replace(slice_starts=starts, slice_ends=ends, signals=signals)
    # Each box picks its own accuracy, so that its result does not depend on the others.
    broad = (high / 2 - low / 2 > _BROAD * np.abs(high / 2 + low / 2)).any(axis=1) & (level < CAREFUL)
    measured = FINELY_MEASURED if layout.tape.states <= _FEW_STATES else MEASURED
    samples = FIRM_SAMPLES if level == FIRM or starts_firm(problem) else SAMPLES
    points = samples if schedule.stops_early and not survey.shown else measured if survey.reader else POINTS
    otherwise = HARD_CASES if level >= CAREFUL else NARROW_BOXES if layout.wide else points
    attempts: dict[int, Attempt] = {}
    for accuracy, rows in ((BROAD_BOXES, np.flatnonzero(broad)), (otherwise, np.flatnonzero(~broad))):
        # Chronicles share a fixed room. Those that run out of it start again, with fewer beside them.
        for together in _RECORDED_TOGETHER if survey.reader else [len(rows)]:
            per_step = HEADING + len(signals) * (BOUNDS + accuracy.order * (1 + len(layout.wide)))
            room = (
                schedule._replace(enough_steps=_CHRONICLE_NUMBERS / per_step / together) if survey.reader else schedule
            )
            chunks = _run_in_chunks(
                problem, layout, accuracy, brief._replace(schedule=room), work, rows, together, survey
            )
            for row, attempt in chunks:
                lost = _seconds(attempts[row]) if row in attempts else 0.0
                attempts[row] = (
                    attempt._replace(integrate_seconds=attempt.integrate_seconds + lost) if lost else attempt
                )
            rows = np.array([row for row in rows.tolist() if attempts[row].ending == Ending.ENOUGH], dtype=int)
    return [attempts[row] for row in range(len(low))]


def _seconds(attempt: Attempt) -> float:
    return attempt.integrate_seconds + attempt.search_zero_seconds + attempt.propagate_seconds


def _run_in_chunks(
    problem: Problem,
    layout: Layout,
    accuracy: Accuracy,
    brief: Brief,
    work: Work,
    rows: NDArray[np.int64],
    together: int,
    survey: Survey,
) -> Iterator[tuple[int, Attempt]]:
    while len(rows):
        workspace, helm, supplier = _workspace(layout, accuracy, threading.get_ident())
        # The book is looked up anew, so that the scribe is alive for as long as the kernel may call it.
        scribe = layout.automaton and _scribe(layout.automaton, threading.get_ident())
        helm = helm._replace(book=scribe.book) if helm and scribe else None
        chunk, rows = np.split(rows, [min(together, max(LANES, _NUMBERS_AT_ONCE // len(workspace.row.current.whole)))])
        part = work.rows(chunk)
        timings = _timings(problem, brief.schedule, part)
        yield from zip(
            chunk.tolist(), _run(layout, Memory(workspace, helm, supplier), brief, timings, part, survey), strict=True
        )


@lru_cache(maxsize=32)
def _workspace(layout: Layout, accuracy: Accuracy, thread: int) -> Memory:
    workspace, helm = build_workspace(layout, accuracy), None
    if automaton := layout.automaton:
        book = _scribe(automaton, thread).book
        helm = with_known_type(build_helm(workspace, layout.tape, automaton.symbolic.motion, book))
    stepper = Stepper(workspace, helm.margins if helm else build_margins(layout.tape, None))
    return Memory(Reference(workspace), helm, Supplier(layout, stepper, accuracy.stiff))


def load_step(problem: Problem, stiff: bool) -> None:
    """Without a kernel."""
    _workspace(problem.layout((), ()), POINTS, threading.get_ident()).supplier(stiff)


@lru_cache(maxsize=8)
def _scribe(automaton: Automaton, _thread: int) -> Scribe:
    return Scribe(automaton)


@lru_cache(maxsize=256)
def _brief(problem: Problem, schedule: Schedule) -> Brief:
    timing = problem.timing()
    clauses, watched = _clauses(problem, [timing])[0], records(watches(problem, schedule, timing), Watch)
    facts = records(problem.facts, AtomFacts)
    return Brief(schedule, clauses, records([], TimedClause), watched, facts, *NO_SURVEY.slices, records([], Watch))


def _timings(problem: Problem, schedule: Schedule, work: Work) -> Timings:
    if not problem.windows.inputs:
        return _NO_TIMINGS
    boxes = list(zip(work.low.tolist(), work.high.tolist(), strict=True))
    timings = [problem.timing(*box) for box in boxes]
    have_width = any(work.low[0, i] < work.high[0, i] for i in problem.windows.inputs)
    narrowed = _clauses(problem, [problem.timing(*box, narrowed=True) for box in boxes]) if have_width else None
    return Timings(
        records([schedule.on(problem, timing) for timing in timings], Schedule),
        _clauses(problem, timings),
        _table([[]] * len(boxes), TimedClause) if narrowed is None else narrowed,
        _table([watches(problem, schedule, timing) for timing in timings], Watch),
    )


def _clauses(problem: Problem, timings: list[Timing]) -> Sequence[Sequence[TimedClause]]:
    return _table([problem.clauses(float_below, float_above, timing) for timing in timings], TimedClause)


def _table(rows: list[list[Row]], kind: type[Row]) -> Sequence[Sequence[Row]]:
    entries: Any = records(chain.from_iterable(rows), kind)
    return entries.reshape(len(rows), len(rows[0]) if rows else 0)


_NO_TIMINGS = Timings(records([], Schedule), _table([], TimedClause), _table([], TimedClause), _table([], Watch))


def _run(layout: Layout, memory: Memory, brief: Brief, timings: Timings, work: Work, survey: Survey) -> list[Attempt]:
    (workspace, helm, supplier), count, wide = memory, len(work.low), len(layout.wide)
    progress: Any = np.repeat(np.asarray(records([new_progress(brief, 0.0)], Progress)), count)
    steering: Any = np.repeat(np.asarray(records([Steering(1)], Steering)), count if helm else 0)
    if len(timings.schedules):
        progress["goal"] = np.asarray(timings.schedules)["horizon"]
        progress["length"] = first_length(progress["goal"])
    progress["budget"] = work.budgets
    if helm:
        steering["choices"], steering["box"] = work.choices, range(count)
    starts, (bend, pull) = initial_sets(layout, work.low, work.high), np.zeros((2, count, wide))
    batch = Batch(starts, progress, steering, bend, pull, survey.no_ranges(count), work.jobs, timings)
    thread_seconds = supplier.thread_seconds
    clock = Clock(id(thread_seconds), _rounds_per_reading(workspace.row), work.seconds, id(supplier))
    started = thread_seconds(0)
    saved = kernel(cast(Workspace, workspace), (batch, brief, clock), helm)
    seconds, ranges = (
        _share_out(thread_seconds(0) - started, progress),
        batch.ranges if survey.shown else [None] * count,
    )
    if survey.reader:
        read, recordings = survey.reader.read_packed, dict(saved.recordings)
        started = thread_seconds(0)
        ranges = read(
            [recordings[box] for box in range(count)],
            timings.clauses if len(timings.schedules) else [brief.clauses] * count,
        )
        seconds[-1] += (thread_seconds(0) - started) / count
    blame = leverage(batch.bend, batch.pull, progress["noise"][:, None], progress["ending"][:, None])
    codes = [map(cache(kind), progress[name].tolist()) for name, kind in _CODES.items()]
    numbers = [*(progress[name] for name in _NUMBERS), *seconds, blame]
    tracks, warps, firings = (
        [repeat(())] * 3 if brief.schedule.stops_early or survey.reader else _by_box(saved, count, len(brief.facts))
    )
    forks = progress["forks_met"].tolist(), progress["forks_replayed"].tolist()
    return list(map(Attempt, *codes, *(column.tolist() for column in numbers), tracks, ranges, warps, firings, *forks))


def _by_box(saved: Saved, count: int, atoms: int) -> tuple[list[list[Track]], list[list[Passage]], list[list[Firing]]]:
    """In exact times."""
    tracks: list[list[Track]] = [[[] for _ in range(atoms)] for _ in range(count)]
    warps: list[list[Passage]] = [[] for _ in range(count)]
    firings: list[list[Firing]] = [[] for _ in range(count)]
    for box, atom, cut_time, side, label in saved.entries:
        tracks[box][atom].append(Entry(Cut(rational(cut_time), Side(side)), Label(label)))
    for box, passage in saved.passages:
        warps[box].append(Passage._make(rational(float(phase)) for phase in passage))
    for firing in saved.firings:
        firings[firing.box].append(firing)
    return tracks, warps, firings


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
