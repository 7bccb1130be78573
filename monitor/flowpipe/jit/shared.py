"""Hands the code that both backends share to the compiler, and gives it doubles for times."""

import inspect
import math
from collections.abc import Callable
from types import ModuleType

from monitor.arithmetic.simd.compiling import compiled_as, compiled_as_integers
from monitor.arithmetic.simd.host import cycles
from monitor.flowpipe.control import decay, delay_steps, integrator, step_choice, step_size, stopping
from monitor.flowpipe.hybrid import approach, event_location, forecast, guards, instants, loop, zeno
from monitor.flowpipe.interface.dense_output import Shape
from monitor.flowpipe.interface.kinds import StepKind
from monitor.flowpipe.output import dense, grid, known_signs, segments
from monitor.logic import propagate, sign_signals, time_map, timesets
from monitor.logic.labels import Label
from monitor.signs import marking, search
from monitor.switching.automaton.commands import GuardEvent


def earlier(time: float, delay: float, upward: bool) -> float:
    """Return time - delay, rounded as asked. Knuth's two-sum shows which way it fell, and leaves an exact one alone."""
    difference = time - delay
    part = difference - time
    error = (time - (difference - part)) - (delay + part)
    if error > 0 if upward else error < 0:
        return math.nextafter(difference, math.inf if upward else -math.inf)
    return difference


def instant(start: float, length: float, fraction: float, upward: bool) -> float:
    """Bound the time at a fraction of a step. The step's ends are exact; inside it, both roundings are stepped over."""
    if fraction == 0 or fraction == 1:
        return start + fraction * length
    way = math.inf if upward else -math.inf
    time = math.nextafter(start + math.nextafter(fraction * length, way), way)
    return min(max(time, start), start + length)


compiled_as_integers(Label, timesets.Side, time_map.Lag, GuardEvent, Shape, StepKind)
_IN_DOUBLES: dict[Callable[..., object], Callable[..., object]] = {
    timesets.earlier: earlier,
    marking.instant: instant,
    marking.as_time: lambda number: number,
    marking.as_double: lambda time, _upward: time,
    stopping.effort: lambda: cycles(),
}
_INLINED = (
    integrator.after_step,
    integrator.judge,
    integrator.worst_atom_ratio,
    integrator.keep_step,
    integrator.record_signs,
    step_choice.choose_next_step,
    step_choice._is_held_back,
    stopping.why_end,
    stopping.is_check_due,
    loop.after_hybrid_step,
    loop._has_plain_point,
)
"""These run for each lane at each step, and a call would copy their large arguments whole."""
_WITHOUT_LISTS = (
    delay_steps.fit_to_past,
    integrator.after_step,
    integrator.judge,
    integrator.keep_step,
    step_choice.choose_next_step,
    stopping.why_end,
    stopping.is_check_due,
    loop.after_hybrid_step,
    loop._has_plain_point,
    loop.is_over,
    loop.start_command,
    loop.with_facts_of,
    approach.approach_guard,
    forecast.foresee,
    forecast.is_as_foreseen,
    event_location.flow,
    event_location.bracket_crossing,
    event_location.is_accurate,
    event_location._keep,
)
"""These only pass a run's lists on, so they are spared counting the references to them."""


def share(*modules: ModuleType) -> None:
    """Let compiled code call the functions of these modules."""
    for module in modules:
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__:
                compiled_as(
                    function, _IN_DOUBLES.get(function, function), function in _INLINED, function not in _WITHOUT_LISTS
                )


share(timesets, sign_signals, time_map, propagate, marking, search)
share(known_signs, segments, dense, grid)
share(decay, step_size, step_choice, delay_steps, stopping, integrator)
share(guards, zeno, instants, approach, forecast, event_location, loop)
