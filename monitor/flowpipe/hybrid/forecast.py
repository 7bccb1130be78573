"""Foresees when a guard that is linear in time is reached, as a timer's is, so that no step is spent on finding out.

This only guides: the steps up to that time prove the guards' signs, and a bracket proves the crossing. The filter
compiles this too.
"""

import math

from monitor.flowpipe.hybrid.state import HybridRun
from monitor.flowpipe.interface.kinds import StepKind
from monitor.flowpipe.interface.step import HybridStep
from monitor.logic.labels import POSITIVE, Label
from monitor.switching.automaton.commands import CommandData, GuardStatus

_STRAIGHT = 2.0**-52
"""A guard counts as linear if its second term moves its zero by less than this fraction."""
_OF_THE_PHASE, _OF_A_STEP = 2.0**-50, 2.0**-46
"""A flow stops these fractions short of a zero, which is more than the rounding of the clock and of a step's curve."""


def foresee(run: HybridRun, data: CommandData, step: HybridStep, length: float) -> None:
    """Limit a point's new flow to just before the first zero of a linear guard, given a step from its start."""
    control, search = run.state.control, run.event_search
    for guard in range(len(data.guard_specs)):
        if data.guard_specs[guard].status == GuardStatus.WATCHED:
            earliest, latest = _times_to_zero(step, step.first_guard + guard, data.guard_specs[guard].sign, length)
            margin = latest - earliest + _OF_THE_PHASE * (control.now + latest)
            margin += _OF_A_STEP * min(latest, control.length)
            stop = control.now + (earliest - margin)
            if control.now < stop < run.hybrid.limit:
                run.hybrid.limit = search.foreseen_at = stop
                search.foreseen_guard, search.window = guard, 3 * margin


def is_as_foreseen(run: HybridRun, data: CommandData, step: HybridStep, length: float) -> bool:
    """Tell whether the step that has ended at the foreseen phase agrees that all solutions are about to cross."""
    search = run.event_search
    if step.kind != StepKind.TAYLOR:
        return False
    guard = search.foreseen_guard
    _, latest = _times_to_zero(step, step.first_guard + guard, data.guard_specs[guard].sign, length)
    return latest - length < search.window


def _times_to_zero(step: HybridStep, watched: int, sign: Label, length: float) -> tuple[float, float]:
    """Guess the least and the greatest time from the step's start to a linear guard's zero. Any other gets infinity."""
    (low, high), (least, most), (below, above) = (
        step.term_of(watched, 0),
        step.term_of(watched, 1),
        step.term_of(watched, 2),
    )
    near, far, speed = (low, high, -(least + most) / 2) if sign == POSITIVE else (-high, -low, (least + most) / 2)
    if speed > 0 and max(-below, above) * (far / speed) < _STRAIGHT * speed:
        return near / speed * length, far / speed * length
    return math.inf, math.inf
