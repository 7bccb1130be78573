"""The compiled loop over steps. Each lane follows its own box at its own pace, and takes the next box when done."""

import numpy as np

from monitor.arithmetic.balls import if_positive
from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.compiling import compiled, compiled_kernel, compiled_with_lists
from monitor.arithmetic.simd.host import borrowed, call_closure, call_python, cycles
from monitor.arithmetic.simd.lanes import LANES
from monitor.arithmetic.simd.references import in_lane
from monitor.arithmetic.simd.tables import Table, read, write
from monitor.flowpipe.control.integrator import after_step, propose
from monitor.flowpipe.control.step_size import growth_fraction
from monitor.flowpipe.float64.batch import Batch, BoxSpecs, Host, Saved, SavedCrossing, SavedEntry
from monitor.flowpipe.float64.hybrid import (
    HybridWorkspace,
    finish_brackets,
    gather_brackets,
    idle_lane,
    load_data,
    load_knots,
    load_mode,
    load_modes,
    prepare_lane,
)
from monitor.flowpipe.float64.packing import packed
from monitor.flowpipe.float64.purposes import PURPOSES, Purpose, general_task, next_task, task_of
from monitor.flowpipe.float64.sets.interface import LEAVING
from monitor.flowpipe.float64.step import ALL_LANES, step_in_lane
from monitor.flowpipe.float64.workspace import Workspace
from monitor.flowpipe.hybrid.loop import after_hybrid_step, propose_hybrid_step
from monitor.flowpipe.hybrid.state import HybridRun
from monitor.flowpipe.interface.kinds import STEP_TRAITS, StepKind
from monitor.flowpipe.interface.results import Firing
from monitor.flowpipe.interface.specs import RunOptions, RunSpec
from monitor.flowpipe.interface.state import IntegratorState
from monitor.flowpipe.jit import shared  # noqa: F401 (it makes the shared code known to the compiler)
from monitor.flowpipe.output.dense import new_dense_output, restart
from monitor.logic.labels import NO_SIGN
from monitor.logic.time_map import CrossingInterval
from monitor.logic.timesets import BEFORE
from monitor.signs.marking import new_sign_signal

_IDLE = -1
_FIRST_READING, _READINGS_PER_LIMIT, _LONGEST_PERIOD = 32, 32, 0.05
"""The clock is first read so many times sooner than it must be, and then as often as the other two ask."""


@compiled_kernel
def kernel(w: Workspace, owned: tuple[Batch, RunSpec, Host], owned_hybrid: HybridWorkspace | None) -> Saved:
    """Run all boxes of the batch. It is compiled once for smooth models, with no `owned_hybrid`, and once for others.

    Numba drops the branches on `owned_hybrid` only in the function whose argument it is, so they all stand here.
    """
    # Store into these only through a call: numba drops `a[i] = x` where it cannot trace `a` to an argument.
    (batch, common, host), hybrid = borrowed(owned), borrowed(owned_hybrid)
    # An example tells the compiler the type of a list's elements.
    no_crossing = CrossingInterval(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    saved = Saved(
        entries=[SavedEntry(0, 0, 0.0, BEFORE, NO_SIGN) for _ in range(0)],
        crossings=[SavedCrossing(0, no_crossing) for _ in range(0)],
        firings=[Firing(0, 0, 0.0, 0.0) for _ in range(0)],
        solutions=[(0, np.empty(0)) for _ in range(0)],
    )
    boxes, keys = [_IDLE for _ in range(LANES)], [_IDLE for _ in range(LANES)]
    sign_signals = [[new_sign_signal(facts) for facts in common.facts] for _ in range(LANES)]
    instant_labels = [NO_SIGN for _ in common.facts]
    time_maps = [[no_crossing for _ in range(0)] for _ in range(LANES)]
    dense_outputs = [new_dense_output() for _ in range(LANES)]
    # A lane's task is that of the step that it has proposed and is yet to take.
    closures, tasks = [0 for _ in range(len(STEP_TRAITS) * PURPOSES)], [_IDLE for _ in range(LANES)]
    loaded = active = rounds = waited = 0
    has_own_specs = len(batch.specs.options) > 0
    seconds, gap = call_python(host.thread_seconds, 0), 1 + host.rounds // _FIRST_READING
    period = min(_LONGEST_PERIOD, common.options.time_limit / _READINGS_PER_LIMIT)
    if owned_hybrid is not None:
        for index in range(len(hybrid.mode_slots)):
            load_mode(w, hybrid, index)
    while active > 0 or loaded < len(batch.control):
        # Fill the idle lanes, and propose a step in each. Only the lanes of one task take theirs in this round.
        for lane in range(LANES):
            if tasks[lane] != _IDLE:
                continue
            if boxes[lane] == _IDLE and loaded < len(batch.control):
                for row in range(len(w.current.whole)):
                    write(w.current.whole, row, lane, batch.starts[row, loaded])
                for atom in range(len(common.facts)):
                    sign_signals[lane][atom] = new_sign_signal(common.facts[atom])
                time_maps[lane].clear()
                restart(dense_outputs[lane], len(common.dense_windows), owned_hybrid is not None)
                boxes[lane], loaded, active = loaded, loaded + 1, active + 1
            box = boxes[lane]
            write(w.controls.box, 0, lane, box)
            if box == _IDLE:
                if owned_hybrid is not None:
                    idle_lane(hybrid, lane)
                continue
            control = batch.control[box]
            if owned_hybrid is None:
                length, tasks[lane] = propose(control, control.goal), general_task(control.kind)
            else:
                key, search = batch.hybrid[box].key, batch.event_search[box]
                page = prepare_lane(w, hybrid, key, keys[lane] != key, control, search, lane)
                if hybrid.commands.counters.shape[1] > 0:
                    load_data(hybrid, page, box, lane)
                if len(hybrid.picks) > 0:
                    load_knots(hybrid, batch.knots[box], lane)
                command, keys[lane] = hybrid.commands.commands[page], key
                length = propose_hybrid_step(control, batch.stiffness[box], batch.hybrid[box], search, command)
                tasks[lane] = task_of(control.kind, search, command)
            maker: StepKind = int(read(w.current.made_by, 0, lane))  # type: ignore[assignment]
            if control.kind == StepKind.TAYLOR and maker != StepKind.TAYLOR:
                call_closure(closures[general_task(maker)], LEAVING + lane)
            write(w.controls.now, 0, lane, control.now)
            write(w.controls.length, 0, lane, length)
            horizon = batch.specs.options[box].horizon if has_own_specs else common.options.horizon
            write(w.controls.growth_fraction, 0, lane, growth_fraction(abs(length), horizon))
        latest = flowing = stepping = last = 0
        for own in tasks:
            latest, flowing = max(latest, own), flowing + (own == Purpose.FLOW)
        task, waited = next_task(latest, flowing, active, waited)
        for lane, own in enumerate(tasks):
            if own == task:
                stepping, last = stepping + 1, lane

        # Take the steps.
        kind: StepKind = task // PURPOSES  # type: ignore[assignment]
        traits = STEP_TRAITS[kind]
        if closures[task] == 0:
            closures[task] = int(call_python(host.step_loader, task))
        started = cycles()
        if owned_hybrid is not None:
            load_modes(w, hybrid)
        if traits.fills_lanes and stepping > 1:
            call_closure(closures[task], ALL_LANES)
        else:
            for lane, own in enumerate(tasks):
                if own == task:
                    call_closure(closures[task], lane)
        cycles_each, seconds_each = (cycles() - started) / stepping, 0.0
        rounds += 1 if traits.fills_lanes else stepping
        if rounds >= gap:
            before, seconds = seconds, call_python(host.thread_seconds, 0)
            seconds_each, rounds = (seconds - before) / stepping, 0
            # A round takes far longer than foreseen if it waits for Python to work out a command.
            gap = 1 + int(min(host.rounds, gap * period / max(seconds - before, period / 4)))

        # Hand each step to the shared code, and save the runs that are over.
        for lane, box in enumerate(boxes):
            write(w.controls.accepted, 0, lane, 0.0)
            if owned_hybrid is not None:
                write(hybrid.returns_to_safe, 0, lane, 0.0)
            if tasks[lane] != task:
                continue
            tasks[lane] = _IDLE
            state = IntegratorState(
                control=batch.control[box],
                stiffness=batch.stiffness[box],
                stats=batch.stats[box],
                status=batch.status[box],
                sign_signals=sign_signals[lane],
                instant_labels=instant_labels,
                time_map=time_maps[lane],
                sensitivity=batch.sensitivity[box],
                grid=batch.grid[box],
                dense=dense_outputs[lane],
            )
            stats, spec = state.stats, _own_spec(batch.specs, box, common) if has_own_specs else common
            stats.work += traits.work
            stats.integrate_effort += cycles_each
            stats.seconds = _charge(host, batch.jobs[box], seconds_each)
            step = step_in_lane(w, lane, kind, len(spec.facts), 0 if owned_hybrid is None else hybrid.first_guard)
            too_wide = read(w.report.width_ratio, 0, lane) > 1
            if owned_hybrid is None:
                accepted, over = after_step(state, step, too_wide, spec)
            else:
                run = HybridRun(
                    state=state,
                    hybrid=batch.hybrid[box],
                    event_search=batch.event_search[box],
                    zeno=batch.zeno[box],
                    firings=saved.firings,
                )
                over, accepted = after_hybrid_step(run, hybrid.commands, step, too_wide, spec), run.hybrid.keeps_step
                write(hybrid.returns_to_safe, 0, lane, run.hybrid.returns_to_safe)
            write(w.controls.accepted, 0, lane, accepted)
            if over:
                boxes[lane], active = _IDLE, active - 1
                errors = w.following.nonlinear_error if accepted else w.current.nonlinear_error
                _copy_lane(batch.nonlinear_error[box], errors, lane)
                if spec.options.keeps_dense:
                    saved.solutions.append((box, packed(state, spec.options.horizon)))
                elif not spec.options.stops_early or spec.options.polynomial:
                    _save(saved, box, state)

        moves = task != Purpose.EXPAND and task != Purpose.BRIEF_BRACKET
        if owned_hybrid is not None and task != Purpose.EXPAND:
            gather_brackets(w, hybrid, moves)
        if not moves:
            continue
        if stepping > 1:
            _commit(w)
        else:
            _commit(in_lane(w, last))
        if owned_hybrid is not None:
            finish_brackets(w, hybrid)
    return saved


@compiled
def _own_spec(specs: BoxSpecs, box: int, common: RunSpec) -> RunSpec:
    own = specs.options[box]
    # The options are a record here, which numba does not take for the named tuple that they are elsewhere.
    options = RunOptions(
        horizon=own.horizon,
        depth=own.depth,
        min_step=own.min_step,
        epsilon=own.epsilon,
        theta=own.theta,
        time_limit=own.time_limit,
        stops_early=own.stops_early,
        stops_at_error=own.stops_at_error,
        keeps_dense=own.keeps_dense,
        enough_steps=own.enough_steps,
        gives_up_early=own.gives_up_early,
        only_taylor=own.only_taylor,
        polynomial=own.polynomial,
        max_cuts=own.max_cuts,
        is_disturbed=own.is_disturbed,
        inclusion_span=own.inclusion_span,
        is_delayed=own.is_delayed,
    )
    return RunSpec(
        options=options,
        clauses=specs.clauses[box],
        point_clauses=specs.point_clauses[box],
        atom_windows=specs.atom_windows[box],
        facts=common.facts,
        slice_starts=common.slice_starts,
        slice_ends=common.slice_ends,
        dense_windows=common.dense_windows,
    )


@compiled
def _commit(w: Workspace) -> None:
    """Move the sets on in the lanes whose step was accepted."""
    for row in range(len(w.current.whole)):
        w.current.whole[row] = if_positive(w.controls.accepted[0], w.following.whole[row], w.current.whole[row])


@compiled
def _charge(host: Host, job: int, seconds: float) -> float:
    """Add to a job's CPU time, and return the sum."""
    host.spent[job] += seconds
    return float(host.spent[job])


@compiled
def _copy_lane(row: Floats, table: Table, lane: int) -> None:
    for j in range(len(table)):
        row[j] = read(table, j, lane)


@compiled_with_lists
def _save(saved: Saved, box: int, state: IntegratorState) -> None:
    for atom in range(len(state.sign_signals)):
        for since, label in state.sign_signals[atom]:
            saved.entries.append(SavedEntry(box, atom, float(since.time), since.side, label))
    for crossing in state.time_map:
        saved.crossings.append(SavedCrossing(box, crossing))
