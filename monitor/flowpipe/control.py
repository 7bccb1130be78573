"""Step-size control for both arithmetics. All of it only guides: no proof rests on these numbers."""

import math

from monitor.signs.labels import SINGULAR, TANGENT
from monitor.signs.track import Track

FINISHED, TOO_WIDE, STALLED, OUT_OF_STEPS, OUT_OF_TIME, RUNNING = range(6)
"""How a flowpipe ended."""

MAX_EXCESS = 16.0
"""A step is kept if its errors are at most this many times their targets."""
SCALE_FLOOR = 2.0**-40
"""A state's error is measured against its own size, or this share of the largest state's."""
WIDTH_SHARE = 2.0**-11
"""A wide set may pick up truncation errors of this share of its width."""
ATOM_SLACK = 64.0
"""An atom's remainder does not add up over steps, so its target is this much looser."""


def first_length(horizon: float) -> float:
    return horizon / 16


def step_end(now: float, length: float, horizon: float) -> float:
    """At most twice `now`, so that the difference of the two is exact (Sterbenz)."""
    return min(now + (min(length, now) if now > 0 else length), horizon)


def growth_share(length: float, horizon: float) -> float:
    """The share of the error so far that one step may add. Over the whole horizon it compounds to e at most."""
    return min(length / horizon, 2.0**-9)


def resize(excess: float, order: int) -> float:
    """The factor for the next step, after an error of this order was `excess` times its target."""
    if not excess < math.inf:
        return 0.25
    return min(2.0, max(0.125, 0.95 * math.pow(excess + 1e-300, -1.0 / order)))


def is_stalled(now: float, length: float, min_step: float) -> bool:
    return length < min_step or length < now * 2.0**-50


def is_out_of_steps(now: float, horizon: float, work: float, budget: float) -> bool:
    """Also true once the pace so far would need twice the budget, so that a stiff model ends soon."""
    return work >= budget or (8 * work >= budget and work * horizon > 2 * budget * now)


def gives_up_on_atom(track: Track, now: float, length: float, horizon: float, wide: bool) -> bool:
    """Whether the step is too short to shrink further for the sake of an atom at a kink or a singularity.

    Within a stretch of such steps the floor rises, which bounds their number.
    """
    floor = horizon * (2.0**-14 if wide else 2.0**-38)
    if track[-1][2] & (TANGENT | SINGULAR) & ~(TANGENT & SINGULAR):
        floor = max(floor, (now - float(track[-1][0])) / (64 if track[-1][2] < SINGULAR else 4))
    return length <= floor


def next_check(steps: int, clauses: int) -> int:
    """When to ask again whether the verdict is settled. Growing gaps keep the total cost linear."""
    return steps + max(4, clauses // 2, steps // 4)
