"""Integrates one box on Flint, and follows the signs of its atoms until the verdict is settled."""

import time

import numpy as np
from flint import arb

from monitor.arithmetic.exact import Floats, precision, rational
from monitor.arithmetic.spans import Span
from monitor.arithmetic.taylor_models.space import space_of
from monitor.flowpipe.control.integrator import after_step, new_control, propose
from monitor.flowpipe.control.step_choice import first_patience
from monitor.flowpipe.cutting.cutter import cut_stored
from monitor.flowpipe.flint.balls import ZERO
from monitor.flowpipe.flint.hybrid import HybridStepper
from monitor.flowpipe.flint.kinds import STEPS
from monitor.flowpipe.flint.polynomial.step import PolynomialStep, degrees_of
from monitor.flowpipe.flint.polynomial.stored import FlintStore
from monitor.flowpipe.flint.sets.initial import initial_box
from monitor.flowpipe.flint.sets.interface import ReachSet
from monitor.flowpipe.flint.step import StepContext
from monitor.flowpipe.flint.taylor.step import stepper_of
from monitor.flowpipe.hybrid.loop import after_hybrid_step
from monitor.flowpipe.hybrid.state import EventSearch, HybridRun, HybridState, ZenoHistory
from monitor.flowpipe.interface.dense_output import Solution
from monitor.flowpipe.interface.kinds import STEP_TRAITS
from monitor.flowpipe.interface.results import Fork, RunCost, RunOutput, RunResult, error_fractions, split_scores
from monitor.flowpipe.interface.save_at import SAVE_NOTHING, SaveAt
from monitor.flowpipe.interface.specs import RunOptions, RunSpec, active_windows, packed_choices
from monitor.flowpipe.interface.state import IntegratorState, RunStats, RunStatus, StiffnessHistory
from monitor.flowpipe.interface.stored_steps import StoredStep
from monitor.flowpipe.output.dense import new_dense_output, restart
from monitor.logic.labels import NO_SIGN
from monitor.problem.problem import Problem
from monitor.signs.marking import new_sign_signal
from monitor.switching.automaton.commands import Opcode

_FEW_BITS = 64
_BITS_PER_ZOOM = 40
_ORDER_OF_UNIT_WORK = 24
_WIDE_STEP_WORK = 2.5


def run_on_flint(
    problem: Problem,
    low: Floats,
    high: Floats,
    options: RunOptions,
    bits: int,
    budget: float,
    save_at: SaveAt = SAVE_NOTHING,
    choices: tuple[int, ...] = (),
) -> RunResult:
    """Integrate the box once at this precision, within a budget of work. `choices` are the cases to follow at forks."""
    layout = problem.layout(tuple(np.flatnonzero(low < high).tolist()), save_at.outputs)
    options = options.with_delays(bool(layout.delays))
    spec = _spec(problem, low, high, options, bits, save_at)
    state = IntegratorState(
        control=new_control(spec, budget),
        stiffness=StiffnessHistory(patience=first_patience(options)),
        stats=RunStats(),
        status=RunStatus(),
        sign_signals=[new_sign_signal(facts) for facts in spec.facts],
        instant_labels=[NO_SIGN] * len(spec.facts),
        time_map=[],
        sensitivity=np.zeros(len(layout.wide)),
        grid=save_at.empty_grid(),
        dense=new_dense_output(),
    )
    restart(state.dense, len(spec.dense_windows), problem.is_switched)
    hybrid = HybridState(choices=packed_choices(choices))
    run = HybridRun(state=state, hybrid=hybrid, event_search=EventSearch(), zeno=ZenoHistory(), firings=[])
    degree = degrees_of(layout, options).centre if options.polynomial else 1
    store = FlintStore(space_of(len(layout.wide), degree)) if options.polynomial and options.stops_early else None
    with precision(bits):
        zooms, unlinked = (bits - _FEW_BITS) // _BITS_PER_ZOOM, [layout.outputs[i] for i in save_at.unlinked]
        context = StepContext(layout, spec.options.horizon, zooms=zooms, workspaces={}, unlinked=unlinked)
        context, spans = context._replace(readings=save_at.readings), problem.spans_in(low, high)
        start = STEPS[state.control.kind].set_type.from_box(initial_box(layout, spans, degree))
        end = _integrate(context, start, run, spec, spans, store)
    result = _result(run, end, _evaluate(state, spec, save_at))
    return cut_stored(result, store, spec.clauses, spec.options, end.nonlinear_error) if store else result


def _spec(problem: Problem, low: Floats, high: Floats, options: RunOptions, bits: int, save_at: SaveAt) -> RunSpec:
    timing, at_a_point = problem.timing(low, high), problem.timing(low, high, narrowed=True)
    options = options.on(problem, timing)
    return RunSpec(
        options=options,
        clauses=problem.clauses(rational, rational, timing),
        point_clauses=[] if at_a_point is timing else problem.clauses(rational, rational, at_a_point),
        atom_windows=active_windows(problem, options, timing),
        # Where few bits were not enough, the box may have a point on an atom's boundary.
        facts=problem.facts_on(problem.spans_in(low, high)) if bits > _FEW_BITS and len(low) else problem.facts,
        slice_starts=save_at.slice_starts,
        slice_ends=save_at.slice_ends,
        dense_windows=save_at.dense_windows,
    )


def _integrate(
    context: StepContext, current: ReachSet, run: HybridRun, spec: RunSpec, inputs: list[Span], store: FlintStore | None
) -> ReachSet:
    """Take steps until the run is over, and return the last set. The store gets the curves that stay undecided."""
    automaton, state, started = context.layout.automaton, run.state, time.thread_time()
    control, stats, hybrid = state.control, state.stats, automaton and HybridStepper(context, automaton, run, inputs)
    peak, over, least_work = ZERO, False, _WIDE_STEP_WORK if context.layout.wide else 1.0
    while not over:
        work = max(least_work, (stepper_of(context).order / _ORDER_OF_UNIT_WORK) ** 1.5)
        if hybrid:
            step = hybrid.try_step(current, spec)
        else:
            step = STEPS[control.kind](context, current, control.now, propose(control, control.goal), spec)
        stats.work += work * STEP_TRAITS[step.kind].work * step.relative_work()
        stats.seconds, later_peak = time.thread_time() - started, _peak(step.following, peak)
        too_wide, now, end = step.is_too_wide(later_peak), control.now, control.end
        is_flow, is_closed = True, not (automaton and now == control.last_instant)
        if automaton and hybrid:
            is_flow = automaton.command_data(run.hybrid.key).command.opcode == Opcode.FLOW
            over = after_hybrid_step(run, hybrid, step, too_wide, spec)
            following = hybrid.commit(current, step)
        else:
            accepted, over = after_step(state, step, too_wide, spec)
            following = step.following if accepted else current
        if store and isinstance(step, PolynomialStep) and is_flow and following is step.following is not current:
            for atom in step.undecided.keys() & range(len(state.sign_signals)):
                store.add(StoredStep(atom=atom, start=now, end=end, is_closed=is_closed), step.undecided[atom])
        current, peak = following, later_peak if following is step.following is not current else peak
    stats.integrate_effort = time.thread_time() - started - stats.search_effort - stats.propagate_effort
    return current


def _peak(states: ReachSet, so_far: arb) -> arb:
    """Return the greatest size that any state has had, without its error."""
    sizes = ((x.abs_upper() - error.rad()).mid() for x, error in zip(states.hull, states.box, strict=False))
    return max(so_far, *sizes)


def _evaluate(state: IntegratorState, spec: RunSpec, save_at: SaveAt) -> Floats | None:
    if save_at.evaluator is None:
        return None
    started = time.thread_time()
    solution = Solution(
        dense=state.dense,
        sign_signals=state.sign_signals,
        time_map=state.time_map,
        now=rational(state.control.now),
        horizon=rational(spec.options.horizon),
    )
    values = save_at.evaluator.evaluate(solution, spec.clauses)
    state.stats.propagate_effort += time.thread_time() - started
    return values


def _result(run: HybridRun, end: ReachSet, values: Floats | None) -> RunResult:
    state, stats, status = run.state, run.state.stats, run.state.status
    widths = state.sensitivity, np.array([stats.error_sensitivity]), np.array([status.termination])
    return RunResult(
        truth=status.truth,
        termination=status.termination,
        trouble=status.trouble,
        reached=state.control.now,
        windows_matter=status.windows_matter,
        split_scores=split_scores(end.nonlinear_error, *widths).tolist(),
        error_fraction=float(error_fractions(*widths)),
        cost=RunCost(
            steps=stats.steps,
            work=stats.work,
            crossings=stats.crossings,
            events=stats.events,
            taylor_steps_saved=stats.taylor_steps_saved,
            integrate_seconds=stats.integrate_effort,
            search_zero_seconds=stats.search_effort,
            propagate_seconds=stats.propagate_effort,
        ),
        fork=Fork(cases=status.cases, forks_met=status.forks_met, forks_replayed=status.forks_replayed),
        output=RunOutput(
            sign_signals=state.sign_signals,
            time_map=state.time_map,
            firings=run.firings,
            grid=state.grid,
            values=values,
        ),
    )
