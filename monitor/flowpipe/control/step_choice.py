"""Picks the kind of each step. No other code does. It only guides, and the filter compiles it too."""

import math

from monitor.flowpipe.control.step_size import long_step_end, resize
from monitor.flowpipe.interface.kinds import STEP_TRAITS, StepKind
from monitor.flowpipe.interface.specs import RunOptions
from monitor.flowpipe.interface.state import IntegratorState, RunStats, StepControl, StiffnessHistory
from monitor.flowpipe.interface.step import Step, StiffnessIndicators

MOTION_ORDER, MOTION_FLOOR = 4, 2.0**-20
"""A solution's motion is its Taylor term of this order, over its size or at least this fraction of its peak."""

_FIRST_PATIENCE, _ENDLESS_PATIENCE = 2, 2**62
_STIFFNESS_RATIO = 45.0
"""Taylor's steps are short for the method's sake once the solution moves so much more slowly than they allow."""
_TRIAL_SPAN = 12.0
"""So many of the fastest time constants are far more than a Taylor step can span."""
_HIGH_ORDER = 10
"""Below this order, Taylor's steps are short by design."""
_LEAST_GROWTH = 1.3
"""Steps that grow by less than this factor count as held back."""
_MIN_STEP_GAIN = 5.0
"""A stiff step pays if it is so much longer than Taylor's."""
_LEAST_ROOM = 32.0
"""Stiff steps are tried only if the next event that is known lies so many of Taylor's steps ahead."""
_LEAST_SPAN = 2.0**-6
"""Where nothing decays, overestimation alone shortens Taylor's steps. They count as spanning this much."""
_MAX_UNPROFITABLE_STEPS = 256
"""So many may fail to pay. Going back to Taylor's wraps the error in a box, which a fast phase would magnify."""
_MAX_FAILED_TRIALS = 4
_STRETCH = 1.2
"""A stiff step may be so much longer than planned, if that spares another one up to the limit."""
_NO_MOTION, _MAX_STALLED_STEPS = 2.0**-60, 1024
"""On the way into a true singularity, steps reach their least length sooner than this."""


def first_kind(options: RunOptions) -> StepKind:
    """Return the kind of step that a run starts with."""
    if options.is_delayed:
        return StepKind.DELAYED
    if options.is_disturbed:
        return StepKind.DISTURBED
    return StepKind.POLYNOMIAL if options.polynomial else StepKind.TAYLOR


def first_patience(options: RunOptions) -> int:
    """Return the patience that a run starts with."""
    return _ENDLESS_PATIENCE if options.only_taylor else _FIRST_PATIENCE


def choose_next_step(state: IntegratorState, step: Step, kept: bool) -> None:
    """Pick the kind of the step after this one, and correct the length that the step-size control wants for it."""
    control, history = state.control, state.stiffness
    if step.kind == StepKind.STIFF:
        _predict_stiff_length(control, history, kept, step.remainder_ratio < math.inf)
        control.length = min(control.length, step.length_limits()[1])
        _after_stiff_step(control, history, state.stats, kept, step.indicators)
    elif step.kind == StepKind.TAYLOR:
        if kept and len(state.sensitivity) == 0:
            count_stalled_steps(control, history, step.indicators, step.tail_ratio)
        _after_taylor_step(control, history, kept, step.indicators, _is_held_back(control, step))


def _is_held_back(control: StepControl, step: Step) -> bool:
    """Tell whether the states' errors keep Taylor's steps from growing. Overestimation can do so, as stability does.

    Stiff steps would not help beside a singularity, or where a watched expression is all that moves fast.
    """
    is_steady = control.goal * 2.0**-30 < control.length < _LEAST_GROWTH * (control.end - control.now)
    if not (is_steady and step.order >= _HIGH_ORDER):
        return False
    return min(resize(step.remainder_ratio, step.order), resize(step.tail_ratio, step.linear_terms)) < _LEAST_GROWTH


def _after_taylor_step(
    control: StepControl, history: StiffnessHistory, kept: bool, indicators: StiffnessIndicators, is_held_back: bool
) -> None:
    """Change to stiff steps once enough of Taylor's were short although the solution hardly moved."""
    rate, motion, worth, _ = indicators
    length = control.end - control.now
    spanned = length * rate
    if not kept and spanned > _TRIAL_SPAN:
        control.length = min(control.length, 2 / rate)
    is_slow = kept and motion < (min(max(spanned, 1.0 * is_held_back), _TRIAL_SPAN) / _STIFFNESS_RATIO) ** MOTION_ORDER
    # A step that an event cut short says nothing of the lengths that Taylor's steps can have.
    has_room = control.limit - control.end > _LEAST_ROOM * control.length
    if is_slow and has_room and control.goal - control.end > worth * control.length:
        history.streak += 1
        # A stiff step can be longer than the time before it only from a start with few digits.
        control.length = long_step_end(control.end, control.length, control.limit) - control.end
    if history.streak >= history.patience:
        control.kind = StepKind.STIFF
        history.streak, history.patience = _MAX_UNPROFITABLE_STEPS - 3, 2 * history.patience
        history.rate, history.taylor_span = max(rate, _LEAST_SPAN / length), min(max(spanned, _LEAST_SPAN), 2.0)
        history.suited, history.ceiling = 0.0, math.inf
        control.length = max(2 * control.length, min(4 * _TRIAL_SPAN / history.rate, 64 * control.length))


def _predict_stiff_length(control: StepControl, history: StiffnessHistory, kept: bool, bounded: bool) -> None:
    """Correct the next stiff step's length, which so far is the one that would have suited the last.

    It follows the trend of those lengths, and stays for a while below one that failed.
    """
    length, suited = control.end - control.now, control.length
    if not bounded:
        control.length = history.ceiling = 0.3 * length
    elif kept:
        trend = min(max(suited / history.suited, 0.6), 1.5) if history.suited > 0 else 1.0
        history.ceiling *= 1.4 if suited < 2.5 * length else 4.0
        control.length = min(suited * trend, STEP_TRAITS[control.kind].max_growth * length, history.ceiling)
        control.length *= _STRETCH if control.length < control.limit - control.end < _STRETCH * control.length else 1.0
    else:
        history.ceiling = min(history.ceiling, 1.1 * suited)
    history.suited = suited if kept else 0.0


def _after_stiff_step(
    control: StepControl, history: StiffnessHistory, stats: RunStats, kept: bool, indicators: StiffnessIndicators
) -> None:
    """Return to Taylor's steps once too many stiff ones have failed to pay."""
    rate, _, _, may_switch_back = indicators
    spanned = (control.end - control.now) * rate
    history.rate = rate if rate > 0 else history.rate
    stats.taylor_steps_saved += max(1.0, 2 * spanned / _TRIAL_SPAN) if kept else 0.0
    if kept and spanned > _MIN_STEP_GAIN * history.taylor_span:
        history.streak = history.failed_trials = 0
        # A guard ends even a trial that pays, so the patience must not only grow.
        history.patience = max(_FIRST_PATIENCE, 0 if spanned > 4 * _TRIAL_SPAN else history.patience // 2)
    else:
        history.streak = 0 if kept and not may_switch_back else history.streak + 1
    has_failed = not kept and control.length * history.rate < history.taylor_span / 64
    if history.streak > _MAX_UNPROFITABLE_STEPS or has_failed:
        # Where nothing decays, a failure says nothing of the set's width.
        history.failed_trials += not kept and history.taylor_span > _LEAST_SPAN
        return_to_taylor(control, history)


def count_stalled_steps(
    control: StepControl, history: StiffnessHistory, indicators: StiffnessIndicators, tail_ratio: float
) -> None:
    """Count a point's step if only its error kept it short. Where that error nears a pole, steps shrink without end.

    The indicators are the centre's. So they cannot tell this of a box, whose other solutions may really move fast.
    """
    is_short = (control.end - control.now) * indicators.rate < _LEAST_SPAN and indicators.motion < _NO_MOTION
    history.stalled_steps = history.stalled_steps + 1 if is_short and tail_ratio > 0.25 else 0


def is_outgrown(control: StepControl, history: StiffnessHistory) -> bool:
    """Guess whether the set is too wide for any kind of step to get far."""
    is_far = control.goal - control.now > control.budget * control.length
    is_stuck = history.failed_trials >= _MAX_FAILED_TRIALS or history.stalled_steps > _MAX_STALLED_STEPS
    return control.kind == StepKind.TAYLOR and is_far and is_stuck


def return_to_taylor(control: StepControl, history: StiffnessHistory) -> None:
    """Make the next step a Taylor step of a length that suits it, unless this kind can locate events itself."""
    if control.kind == StepKind.STIFF:
        history.streak, control.length = 0, min(control.length, history.taylor_span / history.rate)
        control.kind = StepKind.TAYLOR


def close_in(control: StepControl, history: StiffnessHistory, fraction: float) -> None:
    """Shorten a step that cannot locate events, on which a guard is in doubt from this fraction on.

    Near the guard, Taylor's steps take over.
    """
    control.length = (control.end - control.now) * (0.99 * fraction if fraction > 0 else 1 / 16)
    if control.length * history.rate < 2 * history.taylor_span:
        return_to_taylor(control, history)
