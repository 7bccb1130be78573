"""Locates events: flows up to the last safe time before a guard, and then brackets the crossing.

Both functions take in one step. They return the automaton's answer, or PENDING while the command needs more steps.
The filter compiles this too.
"""

import math

from monitor.flowpipe.control import step_size
from monitor.flowpipe.control.integrator import add_sensitivity, judge, keep_step
from monitor.flowpipe.control.step_choice import close_in, return_to_taylor
from monitor.flowpipe.hybrid import guards
from monitor.flowpipe.hybrid.approach import MAX_APPROACH_STEPS
from monitor.flowpipe.hybrid.forecast import is_as_foreseen
from monitor.flowpipe.hybrid.guards import NO_GUARD, PENDING
from monitor.flowpipe.hybrid.instants import open_instant
from monitor.flowpipe.hybrid.state import HybridRun
from monitor.flowpipe.interface.kinds import STEP_TRAITS
from monitor.flowpipe.interface.specs import RunOptions, RunSpec
from monitor.flowpipe.interface.state import IntegratorState
from monitor.flowpipe.interface.step import HybridStep
from monitor.flowpipe.output.dense import end_dense_bracket, mark_as_bracketing
from monitor.logic.sign_signals import label_at, mark, relabel_instant, take_back
from monitor.logic.timesets import AFTER, BEFORE, Endpoint
from monitor.signs.marking import as_time
from monitor.switching.automaton.commands import GUARD_EVENTS, Command, CommandData, GuardEvent, Opcode
from monitor.termination import Termination

_MAX_RETRIES, _MAX_BRACKET_STEPS = 3, 256
_LEAST_RATE = 32.0
"""A disturbed model's fastest rate is taken to be at least this, over the horizon. Only decay is measured."""


def flow(run: HybridRun, data: CommandData, step: HybridStep, spec: RunSpec) -> int:
    """Integrate until the command's time (DONE), or until there is an event of a guard to tell."""
    control, hybrid, search, command = run.state.control, run.hybrid, run.event_search, data.command
    if not is_accurate(run, data, step, spec):
        return PENDING
    if guards.has_undefined(step, data.guard_specs):
        hybrid.stop = Termination.STALLED
        return PENDING
    if search.guard == NO_GUARD:
        if search.retries == 0:
            # Inclusion steps may be very short, which says nothing of the steps to come.
            hybrid.normal_length = max(hybrid.normal_length, control.length) if command.is_inclusion else control.length
        from_instant = control.now == control.last_instant
        guard, fraction = guards.first_doubt(step, data.guard_specs, from_instant, NO_GUARD, spec.options.epsilon)
        if fraction == guards.CONTRADICTED:
            hybrid.stop = Termination.VOID
            return PENDING
        if guard != NO_GUARD and not STEP_TRAITS[step.kind].locates_events:
            close_in(control, run.state.stiffness, fraction)
            return PENDING
        if guard != NO_GUARD:
            _aim_at_t_safe(run, data, step, guard, fraction, spec.options)
            return _at_t_safe(run, command) if search.t_safe == control.now else PENDING
    length = control.end - control.now
    _keep(run, step, spec)
    if search.guard != NO_GUARD:
        return _at_t_safe(run, command) if search.t_safe == control.now else PENDING
    if control.now == command.time:
        open_instant(run.state)
        return GuardEvent.DONE
    if control.now > search.doubted_until:
        search.retries = 0
    answer = guards.unsure_event(step, data.guard_specs)
    if not command.is_inclusion or answer % GUARD_EVENTS in (GuardEvent.LIES_ABOVE, GuardEvent.LIES_BELOW):
        hybrid.lasting_inclusion_ratio = 0.0
    if answer == PENDING:
        answer = guards.base_event(step, data.guard_specs, step_size.step_past_zero(spec.options) / length)
    if answer == PENDING and control.now == search.foreseen_at:
        if is_as_foreseen(run, data, step, length):
            search.guard, search.t_safe = search.foreseen_guard, control.now
            return _at_t_safe(run, command)
        hybrid.limit = min(command.time, control.goal)
        return_to_taylor(control, run.state.stiffness)
    return answer


def _aim_at_t_safe(
    run: HybridRun, data: CommandData, step: HybridStep, guard: int, fraction: float, options: RunOptions
) -> None:
    """Limit the next steps to this fraction of the step, up to which the guard's sign is proved."""
    control, search, watched = run.state.control, run.event_search, step.first_guard + guard
    length, sign = control.end - control.now, data.guard_specs[guard].sign
    t_safe = math.nextafter(control.now + math.nextafter(fraction * length, 0.0), 0.0)
    search.guard, search.doubted_until, search.foreseen_at = guard, max(control.end, search.doubted_until), -1.0
    run.hybrid.limit = search.t_safe = max(t_safe, control.now)
    search.window = length * guards.crossing_window(step, watched, sign, fraction, options.epsilon)
    control.length = max(control.length, length)
    if len(run.state.sensitivity) > 0:
        # A guard that not all solutions are about to cross may leave the whole future undecided.
        blurred = search.window if search.window > 0 else options.horizon
        add_sensitivity(run.state.stats, run.state.sensitivity, step, watched, blurred)


def _at_t_safe(run: HybridRun, command: Command) -> int:
    control, search = run.state.control, run.event_search
    if search.window > 0 or search.retries == _MAX_RETRIES:
        return search.guard * GUARD_EVENTS + (GuardEvent.NEARS if search.window > 0 else GuardEvent.TOUCHES)
    # A shorter step may see the guard more sharply.
    run.hybrid.limit, search.guard, search.retries = min(command.time, control.goal), NO_GUARD, search.retries + 1
    control.length /= 16
    return PENDING


def bracket_crossing(run: HybridRun, data: CommandData, step: HybridStep, spec: RunSpec) -> int:
    """Integrate the old field until every solution has crossed the command's guard (DONE), and return to `t_safe`.

    It gives up if another guard comes into doubt (NEARS, of that guard), or if the crossing is not proved (TOUCHES).
    The signs that it records hold for each solution until it crosses, which is all that they are used for.
    """
    control, search, options, leader = run.state.control, run.event_search, spec.options, data.command.subject
    is_brief, search.is_brief, wanted = search.is_brief, False, control.length
    usable = is_accurate(run, data, step, spec)
    watched, sign = step.first_guard + leader, data.guard_specs[leader].sign
    if is_brief and not (usable and guards.is_past(step, watched, sign, 1.0)):
        # The bracket would have to go on from this step's end, so a full step takes its place.
        control.length = wanted
        return PENDING
    search.bracket_steps += 1
    if usable and (not step.is_transversal() or guards.has_undefined(step, data.guard_specs)):
        control.length, search.retries, usable = (control.end - control.now) / 4, search.retries + 1, False
    if usable:
        from_instant = control.now == control.last_instant
        guard, fraction = guards.first_doubt(step, data.guard_specs, from_instant, leader, options.epsilon)
        crossed = guards.is_past(step, watched, sign, max(fraction, 0.0))
        if guard != NO_GUARD and not crossed:
            end_bracket(run, False)
            return guard * GUARD_EVENTS + GuardEvent.NEARS
        _keep(run, step, spec)
        mark_as_bracketing(run.state.dense)
        if crossed:
            length = control.end - search.t_safe
            end_bracket(run, True)
            if not STEP_TRAITS[step.kind].approaches_guards or data.command.is_inclusion:
                return GuardEvent.DONE
            search.approach, search.distance = min(length, control.length), math.inf
            search.retries = search.bracket_steps = 0
            return PENDING
        if control.now == run.hybrid.limit:
            run.hybrid.limit = a_little_past(control.now + (control.now - search.t_safe) / 2, options)
    # A long bracket makes for a large error, unless the set can approach the guard afterwards.
    # But there is no other way past a timer.
    may_last = STEP_TRAITS[step.kind].approaches_guards or data.command.term == 1
    most_steps = MAX_APPROACH_STEPS if may_last else _MAX_BRACKET_STEPS
    too_far = search.bracket_steps >= most_steps or control.now > 2 * options.horizon
    if too_far or search.retries > _MAX_RETRIES or control.length < step_size.least_step(options, False) / 8:
        end_bracket(run, False)
        return leader * GUARD_EVENTS + GuardEvent.TOUCHES
    return PENDING


def a_little_past(phase: float, options: RunOptions) -> float:
    """Return a phase a few roundings later, so that a step up to it has a length."""
    return phase * (1 + 2.0**-49) + options.horizon * 2.0**-70


def end_bracket(run: HybridRun, crossed: bool) -> None:
    """Return to `t_safe`. If all solutions crossed, all that was seen of an atom labels the crossing interval."""
    control, search = run.state.control, run.event_search
    end_dense_bracket(run.state.dense, search.t_safe, control.now, crossed)
    search.bracket_end, control.now, run.hybrid.returns_to_safe = control.now, search.t_safe, True
    control.length = max(control.length, run.hybrid.normal_length)
    endpoint = Endpoint(as_time(search.t_safe), AFTER)
    for sign_signal in run.state.sign_signals:
        label = take_back(sign_signal, endpoint)
        if crossed:
            mark(sign_signal, endpoint, label)


def _keep(run: HybridRun, step: HybridStep, spec: RunSpec) -> None:
    if run.state.control.now == run.state.control.last_instant:
        _keep_from_instant(run.state, step, spec)
    else:
        keep_step(run.state, step, spec)
    run.hybrid.keeps_step = True


def _keep_from_instant(state: IntegratorState, step: HybridStep, spec: RunSpec) -> None:
    """Keep a step that starts from the flow's side of an instant, so that its labels do not hold at the instant."""
    start, at_instant = as_time(state.control.now), state.instant_labels
    for atom in range(len(at_instant)):
        at_instant[atom] = label_at(state.sign_signals[atom], Endpoint(start, BEFORE))
    keep_step(state, step, spec)
    for atom in range(len(at_instant)):
        relabel_instant(state.sign_signals[atom], start, at_instant[atom])


def is_accurate(run: HybridRun, data: CommandData, step: HybridStep, spec: RunSpec) -> bool:
    """Judge the step as a smooth model's, and then by its guards and by what its unsure flags add."""
    state, control, hybrid = run.state, run.state.control, run.hybrid
    wanted, length = control.length, control.end - control.now
    accurate = judge(state, step, spec)
    if accurate and length > step_size.least_step(spec.options, len(state.sensitivity) > 0):
        ratio = guards.worst_error_ratio(step, data.guard_specs)
        factor = step_size.resize(ratio, step.order - 1, STEP_TRAITS[step.kind].max_growth)
        control.length = min(control.length, length * factor)
        accurate = ratio <= step_size.MAX_ERROR_RATIO
    floor = step_size.least_step(spec.options, False)
    if accurate and data.command.is_inclusion and data.command.opcode == Opcode.FLOW:
        # While a box lies across one kink, that error must not keep the steps from passing another that is touched.
        inclusion_ratio, movement = step.inclusion_ratio(), guards.unsure_movement(step, data.guard_specs)
        allowance = max(1.0, 2 * hybrid.lasting_inclusion_ratio / step_size.MAX_ERROR_RATIO)
        ratio = min(inclusion_ratio / allowance, step_size.MAX_ERROR_RATIO * movement)
        if movement <= 1:
            hybrid.lasting_inclusion_ratio = inclusion_ratio
        movement = guards.base_movement(step, data.guard_specs)
        if movement >= 0:
            ratio, floor = max(ratio, step_size.MAX_ERROR_RATIO * movement), step_size.step_past_zero(spec.options)
        if length > floor:
            control.length = min(control.length, max(floor / 2, 0.95 * length / math.sqrt(ratio + 1e-300)))
            accurate = ratio <= step_size.MAX_ERROR_RATIO
    if accurate and (control.end == hybrid.limit or control.length >= 2 * length):
        # A step that was cut short says nothing against the length that was wanted.
        control.length = max(control.length, wanted)
    if accurate and data.command.is_inclusion and data.command.opcode == Opcode.FLOW:
        longest = spec.options.inclusion_span / max(_LEAST_RATE / spec.options.horizon, step.indicators.rate)
        control.length, accurate = min(control.length, longest), length <= 2 * longest
    return accurate
