"""Step-size control for both arithmetics.

It only guides, with one exception: the proofs need a step's length to be exact, which both `step_end`s ensure.
"""

import math

from monitor.endings import Ending
from monitor.flowpipe.attempt import Schedule
from monitor.logic.labels import ANY_SIGN, SINGULAR
from monitor.logic.tracks import Track

MAX_EXCESS = 16.0
"""A step is kept if its errors are at most this many times their targets."""
SCALE_FLOOR = 2.0**-40
"""A state's error is measured against its own size. If that may be zero, this share of the largest state's counts."""
WIDTH_SHARE = 2.0**-11
"""A wide set may pick up truncation errors of this share of its width."""
ATOM_SLACK = 64.0
"""An atom's remainder does not add up over steps, so its target is this much looser."""
MAX_WIDENINGS = 8
"""How often a rough step may raise its guess at the drift, before it is shortened."""
LEAST_DRIFT = 2.0**-10
"""That guess is at least this share of a state's width, so that it need not creep from state to state."""


def first_length(horizon: float) -> float:
    return horizon / 16


def step_end(now: float, length: float, horizon: float) -> float:
    """At most twice `now`, so that the difference of the two is exact (Sterbenz)."""
    return min(now + (min(length, now) if now > 0 else length), horizon)


def long_step_end(now: float, length: float, horizon: float) -> float:
    """It may lie further off, if the difference is exact. It has few digits, so that the next one can too."""
    for span in (length, min(length, now)):
        grain, end = math.ldexp(1.0, max(math.frexp(span)[1] - 12, -1074)), now + span
        end = min(end - end % grain, horizon)
        # With end above now, this tells exactly whether the difference was rounded (Dekker).
        if end > now and end - (end - now) == now:
            return end
    return step_end(now, length, horizon)


def growth_share(length: float, horizon: float) -> float:
    """The share of the error so far that one step may add. Over the whole horizon it compounds to e at most."""
    return min(length / horizon, 2.0**-9)


def resize(excess: float, order: int, most: float = 2.0) -> float:
    """The factor for the next step, after an error of this order was `excess` times its target."""
    if not excess < math.inf:
        return 0.25
    if excess * (2 * most) ** min(order, 200) < 1:  # Most are, and a power is slow.
        return most
    return min(most, max(0.125, 0.95 * math.pow(excess + 1e-300, -1.0 / order)))


def ending(now: float, length: float, too_wide: bool, work: float, budget: float, schedule: Schedule) -> Ending:
    """Why a flowpipe that is to take a step of this length next must end short of its goal, or else RUNNING."""
    if too_wide:
        return Ending.TOO_WIDE
    if length < now * 2.0**-50 or length < schedule.min_step * (1.0 if now > 0 else 2.0**-60):
        # Steps shrink toward a singularity. If they were this short from the start, the model is stiff.
        return Ending.OUT_OF_STEPS if length > now * 2.0**-10 > 0 else Ending.STALLED
    # A stiff model ends soon: once the pace so far would need several times the budget, the sooner the more.
    hopeless = 32 * work >= budget and work * schedule.horizon > max(2, budget / (4 * work)) * budget * now
    return Ending.OUT_OF_STEPS if work >= budget or hopeless else Ending.RUNNING


def least_step(schedule: Schedule, wide: bool) -> float:
    """Steps do not shrink below this for the sake of accuracy in what is only watched."""
    return max(schedule.horizon * (2.0**-14 if wide else 2.0**-46), 8 * schedule.min_step)


def step_past_zero(schedule: Schedule) -> float:
    """Of a rough step, while a power's base is near 0. It adds an error of higher order, so it need not be least."""
    return max(schedule.horizon * 2.0**-38, 256 * schedule.min_step)


def atom_floor(track: Track, now: float, schedule: Schedule, wide: bool) -> float:
    """The length at which steps stop shrinking for the sake of an atom at a kink or a singularity.

    Within an undecided stretch the floor rises, which bounds the number of steps in it.
    """
    floor = least_step(schedule, wide)
    since, label = track[-1]
    if ANY_SIGN < label <= SINGULAR:
        floor = max(floor, (now - float(since.time)) / (16 if label < SINGULAR else 4))
    return floor


def next_check(steps: int, clauses: int) -> int:
    """When to ask again whether the verdict is settled. Growing gaps keep the total cost linear."""
    return steps + max(4, clauses // 2, steps // 4)
