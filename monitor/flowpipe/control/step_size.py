"""Step-size control for both backends.

It only guides, with one exception: the proofs need a step's length to be exact, which `step_end` and `long_step_end`
ensure. The filter compiles this too.
"""

import math
from typing import TypeVar

from monitor.flowpipe.interface.specs import RunOptions
from monitor.logic.labels import ANY_SIGN, MAYBE_UNDEFINED
from monitor.logic.sign_signals import SignSignal

MAX_ERROR_RATIO = 16.0
"""A step is kept if its errors are at most this many times their tolerances."""
SCALE_FLOOR = 2.0**-40
"""A state's error is measured against its own size. If that may be 0, this fraction of the largest state's counts."""
WIDTH_FRACTION = 2.0**-11
"""A wide set may pick up truncation errors of this fraction of its width."""
ATOM_SLACK = 64.0
"""An atom's remainder does not add up over steps, so its tolerance is this much looser."""
MAX_WIDENINGS = 8
"""How often an inclusion step may raise its guess at the drift, before it is shortened."""
LEAST_DRIFT = 2.0**-10
"""That guess is at least this fraction of a state's width, so that it need not creep from state to state."""

_Number = TypeVar("_Number")


def first_length(horizon: float) -> float:
    """Return the length that a run tries first."""
    return horizon / 16


def step_end(now: float, length: float, horizon: float) -> float:
    """Return an end that is at most twice `now`, so that the difference of the two is exact (Sterbenz)."""
    return min(now + (min(length, now) if now > 0 else length), horizon)


def long_step_end(now: float, length: float, horizon: float) -> float:
    """Return an end that may lie further off, if the difference is exact. It has few digits, so the next can too."""
    for span in (length, min(length, now)):
        grain, end = math.ldexp(1.0, max(math.frexp(span)[1] - 12, -1074)), now + span
        end = min(end - end % grain, horizon)
        # With end above now, this tells exactly whether the difference was rounded (Dekker).
        if end > now and end - (end - now) == now:
            return end
    return step_end(now, length, horizon)


def growth_fraction(length: float, horizon: float) -> float:
    """Return the fraction of the error so far that one step may add. Over the horizon it compounds to e at most."""
    return min(length / horizon, 2.0**-9)


def least_drift(fraction: _Number) -> _Number:
    """Return what stands for LEAST_DRIFT in a model with delays, given a step's `growth_fraction`.

    There every step is an inclusion step, and a short one must still show a guard leaving zero.
    """
    return fraction * (LEAST_DRIFT * 2.0**9)  # type: ignore[operator, return-value]


def resize(error_ratio: float, order: int, most: float = 2.0) -> float:
    """Return the factor for the next step's length, after an error of this order had this ratio."""
    if not error_ratio < math.inf:
        return 0.25
    if error_ratio * (2 * most) ** min(order, 200) < 1:  # Most ratios are this small, and a real power is slow.
        return most
    return min(most, max(0.125, 0.95 * math.pow(error_ratio + 1e-300, -1.0 / order)))


def width_ratio(error: _Number, peak: _Number) -> _Number:
    """Return a number that is above 1 if the set is too wide: its error has outgrown all that the solution has been.

    It takes the numbers of any backend.
    """
    return error / (peak * 4.0 + 1e-30)  # type: ignore[operator, return-value]


def least_step(options: RunOptions, wide: bool) -> float:
    """Return the length below which steps do not shrink for the sake of an expression that is only watched."""
    return max(options.horizon * (2.0**-14 if wide else 2.0**-46), 8 * options.min_step)


def step_past_zero(options: RunOptions) -> float:
    """Return the length of an inclusion step while a power's base is near 0.

    Such a step adds an error of higher order, so it need not have the least length.
    """
    return max(options.horizon * 2.0**-38, 256 * options.min_step)


def atom_floor(sign_signal: SignSignal, now: float, options: RunOptions, wide: bool) -> float:
    """Return the length at which steps stop shrinking for the sake of an atom at a kink or a singularity.

    The floor rises while the atom stays undecided, which bounds the number of steps that this takes.
    """
    floor = least_step(options, wide)
    since, label = sign_signal[-1]
    if ANY_SIGN < label <= MAYBE_UNDEFINED:
        floor = max(floor, (now - float(since.time)) / (16 if label < MAYBE_UNDEFINED else 4))
    return floor
