"""The integrator's work on each step: propose it, judge it, and record what it proves.

Both backends run this code: Flint's as it is, and the filter compiled, for one lane at a time.
"""

import math

from monitor.arithmetic.exact import Floats
from monitor.flowpipe.control import step_size
from monitor.flowpipe.control.delay_steps import fit_to_past
from monitor.flowpipe.control.step_choice import choose_next_step, first_kind
from monitor.flowpipe.control.stopping import conclude, effort, is_check_due, next_check, why_end
from monitor.flowpipe.interface.kinds import STEP_TRAITS, StepKind
from monitor.flowpipe.interface.specs import ActiveWindow, RunSpec
from monitor.flowpipe.interface.state import IntegratorState, RunStats, StepControl
from monitor.flowpipe.interface.step import Step
from monitor.flowpipe.output.dense import append_step
from monitor.flowpipe.output.grid import widen_by_step
from monitor.logic.labels import NEGATIVE, POSITIVE, UNRESOLVED, UNSEEN
from monitor.logic.sign_signals import SignSignal, label_at
from monitor.logic.timesets import BEFORE, Endpoint
from monitor.signs.marking import as_time, open_step, record
from monitor.signs.search import leave_boundary

_FINEST_FOR_OUTPUTS = 2.0**-38
"""Steps do not shrink below this fraction of the horizon for the sake of dense output."""


def new_control(spec: RunSpec, budget: float) -> StepControl:
    """Return the control of a run that is yet to take its first step."""
    horizon, check = spec.options.horizon, next_check(0, len(spec.clauses))
    kind = first_kind(spec.options)
    return StepControl(goal=horizon, budget=budget, length=step_size.first_length(horizon), next_check=check, kind=kind)


def propose(control: StepControl, limit: float) -> float:
    """Set the end of the step to try, at the limit or before it, and return the step's exact length."""
    limit = min(limit, control.short_end) if control.short_end > control.now else limit
    control.limit = limit
    if STEP_TRAITS[control.kind].may_be_long:
        control.end = step_size.long_step_end(control.now, control.length, limit)
    else:
        control.end = step_size.step_end(control.now, control.length, limit)
    return control.end - control.now


def after_step(state: IntegratorState, step: Step, too_wide: bool, spec: RunSpec) -> tuple[bool, bool]:
    """Take in a smooth model's step. Return whether the set is to move on by it, and whether the run is over."""
    accepted = judge(state, step, spec)
    if accepted:
        keep_step(state, step, spec)
    termination = why_end(state, state.control.now == state.control.goal, accepted and too_wide, spec.options)
    return accepted, is_check_due(state, termination) and conclude(state, termination, spec)


def judge(state: IntegratorState, step: Step, spec: RunSpec) -> bool:
    """Tell whether the step is accurate enough to keep, and pick the length and the kind of the next."""
    control, wide = state.control, len(state.sensitivity) > 0
    length, remainder, tail = control.end - control.now, step.remainder_ratio, step.tail_ratio
    proved = remainder <= step_size.MAX_ERROR_RATIO and tail <= step_size.MAX_ERROR_RATIO
    worst = worst_atom_ratio(control, state.sign_signals, step, spec, wide) if proved else 0.0
    if proved and len(spec.dense_windows) > 0:
        worst = max(worst, _worst_output_ratio(state, step, spec))
    most = STEP_TRAITS[step.kind].max_growth
    control.length = length * min(
        step_size.resize(remainder, step.order, most),
        step_size.resize(tail, step.linear_terms, most),
        step_size.resize(worst, step.order - 1, most),
    )
    state.stats.steps += 1
    choose_next_step(state, step, proved)
    suits_past = step.kind != StepKind.DELAYED or fit_to_past(control, step, spec.options)
    return suits_past and proved and worst <= step_size.MAX_ERROR_RATIO


def worst_atom_ratio(
    control: StepControl, sign_signals: list[SignSignal], step: Step, spec: RunSpec, wide: bool
) -> float:
    """Return the worst error ratio of an atom's curve, of those that a shorter step is worth taking for."""
    worst = 0.0
    for atom in range(len(sign_signals)):
        if _is_active(spec.atom_windows[atom], control):
            ratio = step.error_ratio_of(atom)
            if ratio > worst and not (spec.facts[atom].conclusive and step.label_of(atom) == UNRESOLVED):
                floor = step_size.atom_floor(sign_signals[atom], control.now, spec.options, wide)
                worst = ratio if control.end - control.now > floor else worst
    return worst


def _worst_output_ratio(state: IntegratorState, step: Step, spec: RunSpec) -> float:
    """Return the worst error ratio of an output's curve, of those that a shorter step is worth taking for."""
    control, options, worst = state.control, spec.options, 0.0
    least = max(step_size.least_step(options, len(state.sensitivity) > 0), _FINEST_FOR_OUTPUTS * options.horizon)
    for output in range(len(spec.dense_windows)):
        # At a kink or a singularity the floor rises, as for an atom.
        floor = max(least, (control.now - state.dense.sharp_until[output]) / 8)
        if _is_active(spec.dense_windows[output], control) and control.end - control.now > floor:
            worst = max(worst, step.curve_ratio_of(len(state.sign_signals) + output))
    return worst


def _is_active(window: ActiveWindow, control: StepControl) -> bool:
    return window.first <= control.end and control.now <= window.last


def keep_step(state: IntegratorState, step: Step, spec: RunSpec) -> None:
    """Save the outputs and record each atom's signs over a step that was accepted, and move the phase on."""
    if len(spec.slice_ends) > 0:
        widen_by_step(state, step, spec)
    if len(spec.dense_windows) > 0:
        _keep_dense(state, step, spec)
    record_signs(state.control, state.stats, state.sign_signals, state.sensitivity, step, spec)
    state.control.now = state.control.end


def _keep_dense(state: IntegratorState, step: Step, spec: RunSpec) -> None:
    append_step(state, step, spec)
    for output in range(len(spec.dense_windows)):
        is_sharp = step.curve_ratio_of(len(state.sign_signals) + output) <= step_size.MAX_ERROR_RATIO
        if is_sharp or state.control.end < spec.dense_windows[output].first:
            state.dense.sharp_until[output] = state.control.end


def record_signs(
    control: StepControl,
    stats: RunStats,
    sign_signals: list[SignSignal],
    sensitivity: Floats,
    step: Step,
    spec: RunSpec,
) -> None:
    """Extend each atom's sign signal over the step. This is the paper's SearchZero, for one step."""
    start, length = as_time(control.now), as_time(control.end - control.now)
    for atom in range(len(sign_signals)):
        sign_signal, facts = sign_signals[atom], spec.facts[atom]
        label = step.label_of(atom) if _is_active(spec.atom_windows[atom], control) else UNSEEN
        label = open_step(sign_signal, start, label, facts)
        if label != UNRESOLVED or not step.error_ratio_of(atom) < math.inf:
            record(sign_signal, start, length, 0.0, label, facts)
            stats.error_sensitivity += (control.end - control.now) * (label == UNRESOLVED)
            continue
        started, first, above, below = effort(), 0.0, 0, 0
        if control.now == control.last_instant:
            above, below = min(facts.nonnegative_terms, step.order - 1), min(facts.nonpositive_terms, step.order - 1)
        elif facts.carries_sign:
            last = label_at(sign_signal, Endpoint(start, BEFORE))
            above, below = int(last == POSITIVE), int(last == NEGATIVE)
        if above or below:
            first = leave_boundary(sign_signal, start, step.curve_of(atom), above, below, spec.options.epsilon)
        if step.search(atom, sign_signal, start, length, first, spec) and len(sensitivity) > 0:
            undecided = (control.end - control.now) * _undecided_fraction(step, atom)
            add_sensitivity(stats, sensitivity, step, atom, undecided)
        stats.search_effort += effort() - started


def _undecided_fraction(step: Step, watched: int) -> float:
    """Guess for what fraction of the step a curve holds 0, from its width and its slope."""
    curve = step.curve_of(watched)
    (low, high), (least_slope, most_slope) = curve.value(0, 0.5), curve.slope(0, 0.0, 1.0)
    fraction = (high - low) / (max(0.0, least_slope, -most_slope) + 1e-300)
    return fraction if fraction < 1 else 1.0


def add_sensitivity(stats: RunStats, sensitivity: Floats, step: Step, watched: int, time: float) -> None:
    """Divide a time that stays undecided among the set's error and the wide inputs, by their parts in a curve's width.

    An input that blurs one crossing by a hair so counts for less than one that leaves a long stretch open.
    """
    total = 1e-300
    for part in range(1 + len(sensitivity)):
        total += step.width_of(watched, part)
    if total < math.inf:
        stats.error_sensitivity += time * (step.width_of(watched, 0) / total)
        for j in range(len(sensitivity)):
            sensitivity[j] += time * (step.width_of(watched, 1 + j) / total)
