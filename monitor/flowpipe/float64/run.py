"""Runs boxes through the kernel: sorts them by preset, and builds the kernel's arguments for each chunk."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, repeat
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.exact import float_above, float_below
from monitor.arithmetic.simd.compiling import Row, records, with_known_type
from monitor.arithmetic.simd.lanes import LANES
from monitor.arithmetic.simd.references import Reference
from monitor.flowpipe.control.integrator import new_control
from monitor.flowpipe.control.polynomial_settings import BOXES_AT_ONCE
from monitor.flowpipe.control.step_choice import first_kind, first_patience
from monitor.flowpipe.control.step_size import first_length
from monitor.flowpipe.float64.batch import Batch, BoxSpecs, Host
from monitor.flowpipe.float64.cache_filler import CacheFiller
from monitor.flowpipe.float64.hybrid import HybridWorkspace, build_hybrid_workspace, knots_of, with_commands
from monitor.flowpipe.float64.kernel import kernel
from monitor.flowpipe.float64.packing import HEADER_SIZE
from monitor.flowpipe.float64.presets import POINTS, Preset, presets_for
from monitor.flowpipe.float64.results import results_of, saved_outputs
from monitor.flowpipe.float64.sets.initial import initial_sets
from monitor.flowpipe.float64.step_loader import StepLoader
from monitor.flowpipe.float64.taylor.inclusion import build_perturbations
from monitor.flowpipe.float64.taylor.step import TaylorWorkspace
from monitor.flowpipe.float64.workspace import Workspace, build_workspace
from monitor.flowpipe.hybrid.state import EventSearch, HybridState, ZenoHistory
from monitor.flowpipe.interface.accuracy import HIGH_ORDER, Accuracy
from monitor.flowpipe.interface.dense_output import BOUNDS
from monitor.flowpipe.interface.kinds import StepKind
from monitor.flowpipe.interface.results import RunOutput, RunResult
from monitor.flowpipe.interface.save_at import SAVE_NOTHING, SaveAt
from monitor.flowpipe.interface.specs import ActiveWindow, BoxBatch, RunOptions, RunSpec, active_windows
from monitor.flowpipe.interface.state import RunStats, RunStatus, StiffnessHistory
from monitor.logic.clauses import TimedClause
from monitor.problem.layout import Layout
from monitor.problem.problem import Problem
from monitor.problem.windows import Timing
from monitor.signs.marking import AtomFacts
from monitor.switching.automaton.automaton import Automaton
from monitor.termination import Termination

_NUMBERS_AT_ONCE = 2**22
"""The most numbers in the initial sets of one chunk."""
_DENSE_NUMBERS, _DENSE_TOGETHER = 2**24, (64, 8, 1)
"""The room for the dense outputs of one chunk, and how many share it in the first try and in the later ones."""
_PRODUCTS_PER_READING = 2**24


class _Memory(NamedTuple):
    """One thread's memory for the runs of one layout and preset."""

    workspace: Reference[Workspace]
    hybrid: HybridWorkspace | None
    step_loader: StepLoader


def run_in_filter(
    problem: Problem, options: RunOptions, accuracy: Accuracy, boxes: BoxBatch, save_at: SaveAt = SAVE_NOTHING
) -> list[RunResult]:
    """Integrate each box once. No result depends on the other boxes."""
    options = options.at(accuracy)
    layout = problem.layout(tuple(np.flatnonzero(boxes.low[0] < boxes.high[0]).tolist()), save_at.outputs)
    options = options.with_delays(bool(layout.delays))
    spec = _common_spec(problem, options)._replace(
        slice_starts=save_at.slice_starts,
        slice_ends=save_at.slice_ends,
        dense_windows=records(save_at.dense_windows, ActiveWindow),
    )
    # The looped automaton knows a little less exactly, so it serves only runs that can be tried again unrolled.
    is_first_try = accuracy < HIGH_ORDER and accuracy.polynomial <= 1
    may_loop = is_first_try and (options.max_cuts > 0 or not (layout.wide or accuracy.polynomial))
    automaton = layout.automaton and (layout.automaton.looped if may_loop else layout.automaton)
    runs: dict[int, RunResult] = {}
    for preset, rows in presets_for(problem, layout, options, accuracy, save_at, boxes.low, boxes.high):
        if save_at.evaluator is None:
            runs.update(_run_in_chunks(problem, layout, automaton, preset, spec, boxes, rows, len(rows), save_at))
            continue
        # Dense outputs share a fixed room. The runs that outgrow their part start again, with fewer beside them.
        per_step = HEADER_SIZE + len(save_at.outputs) * (BOUNDS + preset.order * (1 + len(layout.wide)))
        for together in _DENSE_TOGETHER:
            limited = spec._replace(options=options._replace(enough_steps=_DENSE_NUMBERS / per_step / together))
            for row, run in _run_in_chunks(problem, layout, automaton, preset, limited, boxes, rows, together, save_at):
                runs[row] = _with_time_of(runs[row], run) if row in runs else run
            rows = np.array([row for row in rows.tolist() if runs[row].termination == Termination.ENOUGH], dtype=int)
    return [runs[row] for row in range(len(boxes.low))]


def load_step(problem: Problem, kind: StepKind) -> None:
    """Load one kind of step, and compile it if need be, without running a kernel."""
    _memory(problem.layout((), ()), POINTS, threading.get_ident()).step_loader.closure_of(kind)


def _with_time_of(lost: RunResult, run: RunResult) -> RunResult:
    return run._replace(cost=run.cost._replace(integrate_seconds=run.cost.integrate_seconds + lost.cost.seconds))


def _run_in_chunks(
    problem: Problem,
    layout: Layout,
    automaton: Automaton | None,
    preset: Preset,
    spec: RunSpec,
    boxes: BoxBatch,
    rows: NDArray[np.int64],
    together: int,
    save_at: SaveAt,
) -> Iterator[tuple[int, RunResult]]:
    """Run these rows, at most so many `together`, and yield each row with its result."""
    while len(rows):
        memory = _memory(layout, preset, threading.get_ident())
        most = max(LANES, _NUMBERS_AT_ONCE // (len(memory.workspace.row.current.whole) + len(layout.places)))
        most = BOXES_AT_ONCE if preset.degrees else most
        chunk, rows = np.split(rows, [min(together, most)])
        # The filler is looked up anew, so that it is alive for as long as the kernel may call it.
        filler = automaton and _cache_filler(automaton, threading.get_ident())
        if memory.hybrid and filler:
            memory = memory._replace(hybrid=with_commands(memory.hybrid, filler.cache(len(chunk))))
        part = boxes.rows(chunk)
        batch = _batch(problem, layout, spec, part, save_at)
        if preset.degrees:
            runs = _run_with_polynomials(problem, layout, memory, batch, spec, part, save_at)
        else:
            runs = _run(memory, batch, spec, part, save_at)
        yield from zip(chunk.tolist(), runs, strict=True)


def _run_with_polynomials(
    problem: Problem, layout: Layout, memory: _Memory, batch: Batch, spec: RunSpec, boxes: BoxBatch, save_at: SaveAt
) -> list[RunResult]:
    from monitor.flowpipe.float64.polynomial.chunks import cut_chunk, prepare_chunk

    own = memory.step_loader.memory_of(first_kind(spec.options))
    prepare_chunk(own.row, layout, spec.options, batch, boxes, save_at)
    runs = _run(memory, batch, spec, boxes, save_at)
    return cut_chunk(own, problem, spec.options, batch, boxes, runs) if spec.options.stops_early else runs


@lru_cache(maxsize=32)
def _memory(layout: Layout, preset: Preset, thread: int) -> _Memory:
    workspace, hybrid = build_workspace(layout, preset), None
    if automaton := layout.automaton:
        commands = _cache_filler(automaton.looped, thread).cache(0)
        hybrid = with_known_type(
            build_hybrid_workspace(workspace, layout.tape, automaton.symbolic.extended_field, commands)
        )
    taylor = TaylorWorkspace(workspace, hybrid.perturbations if hybrid else build_perturbations(layout.tape, None))
    return _Memory(Reference(workspace), hybrid, StepLoader(layout, preset, taylor))


@lru_cache(maxsize=8)
def _cache_filler(automaton: Automaton, _thread: int) -> CacheFiller:
    return CacheFiller(automaton)


@lru_cache(maxsize=256)
def _common_spec(problem: Problem, options: RunOptions) -> RunSpec:
    timing = problem.timing()
    return RunSpec(
        options=options,
        clauses=_clauses(problem, [timing])[0],
        point_clauses=records([], TimedClause),
        atom_windows=records(active_windows(problem, options, timing), ActiveWindow),
        facts=records(problem.facts, AtomFacts),
        slice_starts=SAVE_NOTHING.slice_starts,
        slice_ends=SAVE_NOTHING.slice_ends,
        dense_windows=records([], ActiveWindow),
    )


def _box_specs(problem: Problem, options: RunOptions, boxes: BoxBatch) -> BoxSpecs:
    if not problem.windows.inputs:
        return _NO_BOX_SPECS
    ends = list(zip(boxes.low.tolist(), boxes.high.tolist(), strict=True))
    timings = [problem.timing(*box) for box in ends]
    if any(boxes.low[0, i] < boxes.high[0, i] for i in problem.windows.inputs):
        point_clauses = _clauses(problem, [problem.timing(*box, narrowed=True) for box in ends])
    else:
        point_clauses = _table([[]] * len(ends), TimedClause)
    return BoxSpecs(
        options=records([options.on(problem, timing) for timing in timings], RunOptions),
        clauses=_clauses(problem, timings),
        point_clauses=point_clauses,
        atom_windows=_table([active_windows(problem, options, timing) for timing in timings], ActiveWindow),
    )


def _clauses(problem: Problem, timings: list[Timing]) -> Sequence[Sequence[TimedClause]]:
    return _table([problem.clauses(float_below, float_above, timing) for timing in timings], TimedClause)


def _table(rows: list[list[Row]], kind: type[Row]) -> Sequence[Sequence[Row]]:
    entries: Any = records(chain.from_iterable(rows), kind)
    return entries.reshape(len(rows), len(rows[0]) if rows else 0)


_NO_BOX_SPECS = BoxSpecs(
    options=records([], RunOptions),
    clauses=_table([], TimedClause),
    point_clauses=_table([], TimedClause),
    atom_windows=_table([], ActiveWindow),
)


def _batch(problem: Problem, layout: Layout, spec: RunSpec, boxes: BoxBatch, save_at: SaveAt) -> Batch:
    """Return the runs of these boxes before their first steps."""
    count, specs = len(boxes.low), _box_specs(problem, spec.options, boxes)
    switched = count if layout.automaton else 0
    control, hybrid = _copies(new_control(spec, 0.0), count), _copies(HybridState(choices=1), switched)
    control["budget"], hybrid["choices"], hybrid["box"] = boxes.budgets, boxes.choices[:switched], range(switched)
    if len(specs.options):
        control["goal"] = np.asarray(specs.options)["horizon"]
        control["length"] = first_length(control["goal"])
    return Batch(
        starts=initial_sets(layout, boxes.low, boxes.high),
        knots=knots_of(layout, boxes.low, boxes.high),
        control=control,
        stiffness=_copies(StiffnessHistory(patience=first_patience(spec.options)), count),
        stats=_copies(RunStats(), count),
        status=_copies(RunStatus(), count),
        hybrid=hybrid,
        event_search=_copies(EventSearch(), switched),
        zeno=_copies(ZenoHistory(), switched),
        nonlinear_error=np.zeros((count, len(layout.wide))),
        sensitivity=np.zeros((count, len(layout.wide))),
        grid=save_at.empty_grid(count),
        jobs=boxes.jobs,
        specs=specs,
    )


def _copies(row: object, count: int) -> Any:
    return np.repeat(np.asarray(records([row], type(row))), count)


def _run(memory: _Memory, batch: Batch, spec: RunSpec, boxes: BoxBatch, save_at: SaveAt) -> list[RunResult]:
    count, thread_seconds = len(boxes.low), memory.step_loader.thread_seconds
    host = Host(
        thread_seconds=id(thread_seconds),
        rounds=1 if spec.options.polynomial else _rounds_per_reading(memory.workspace.row),
        spent=boxes.seconds,
        step_loader=id(memory.step_loader),
    )
    started = thread_seconds(0)
    saved = kernel(cast(Workspace, memory.workspace), (batch, spec, host), memory.hybrid)
    kernel_seconds, evaluator_seconds = thread_seconds(0) - started, 0.0
    outputs: Iterable[RunOutput]
    if save_at.evaluator:
        evaluate, solutions = save_at.evaluator.evaluate_packed, dict(saved.solutions)
        started, clauses = (
            thread_seconds(0),
            batch.specs.clauses if len(batch.specs.options) else [spec.clauses] * count,
        )
        outputs = [RunOutput(values=each) for each in evaluate([solutions[box] for box in range(count)], clauses)]
        evaluator_seconds = thread_seconds(0) - started
    else:
        is_saved = spec.options.polynomial or not spec.options.stops_early
        outputs = saved_outputs(batch, saved, len(spec.facts)) if is_saved else repeat(RunOutput())
    return results_of(batch, outputs, kernel_seconds, evaluator_seconds)


def _rounds_per_reading(workspace: Workspace) -> int:
    """Return how many rounds take some tens of milliseconds. A reading waits for Python's lock, so it must be rare."""
    program, directions = workspace.program, workspace.scratch.jacobian.array.shape[1]
    series = (len(program.instructions) + len(program.partial_instructions)) * program.order**2
    matrices = directions * (4 * directions**2 + len(program.partials) * program.linear_terms**2)
    return 1 + _PRODUCTS_PER_READING // (series + matrices + 2000)
