"""When a flowpipe takes stiff steps in place of Taylor's. It only guides. The filter compiles this too."""

import math
from typing import NamedTuple

from monitor.flowpipe.progress import FIRST_PATIENCE, Progress

STEP_WORK = 8.0
"""A stiff step counts as so many of Taylor's."""
MAX_STATES = 256
"""Memory grows with the square of their number, and time with the cube."""
MAX_LEVELS = 60
"""Of doubling."""
MAX_WIDENINGS = 6
"""How often a step may raise its guess at the distance from its path to the solutions."""
CARRIED_SHARE = 2.0**-14
"""A step may add this share of the error so far. Oscillators compound a larger one."""
INSIDE_WIDTH_SHARE = 2.0**-12
"""Inside a step, the path may be off by this share of the set's radius."""
REACTION_LEVELS, REACTION_GAIN = 7, 4.0
"""The reactions are bounded apart from so many doublings on, if that promises so much less error."""
CUTOFF_SHARE = 2.0**-6
"""Of a step's target: what the series for the lowest rung may leave out."""
MAX_GROWTH = 8.0
"""Of the length, from one step to the next."""

DEGREE = 7
"""Of the path, in the filter. On Flint it is the least."""
MOTION_ORDER, MOTION_FLOOR = 4, 2.0**-20

_CALM = 60.0
"""Taylor's steps are short for the method's sake once the solution moves so much more slowly than they allow."""
_TRIAL = 12.0
"""So many of the fastest time constants are far more than Taylor's steps can span."""
_HIGH_ORDER = 10
"""Below this order, Taylor's steps are short by design."""
_PAYS = 5.0
"""A stiff step pays if it is so much longer than Taylor's."""
_LEAST_SPAN = 2.0**-6
"""Where nothing decays, overestimation alone shortens Taylor's steps. They count as spanning this much."""
_STAY = 256
"""So many may fail to pay. Going back to Taylor's wraps the error in a box, which a fast phase would magnify."""
_FAILED_TRIALS = 4
_STILL, _LONG_CRAWL = 2.0**-60, 1024
"""On the way into a true singularity, steps reach their least length sooner."""


class Tolerances(NamedTuple):
    """Shares of a state's size."""

    end: float
    inside: float
    """The path is far less accurate than the step's end."""
    memory: float
    """A state's size counts as at least this share of its greatest so far."""
    worth: float
    """Taylor's steps are more accurate, so they go on unless so many more would be needed."""


def on_flint(bits: int) -> tuple[int, Tolerances]:
    """The path's degree too. Cost grows with its fourth power, so accuracy rises no further after 128 bits."""
    used = min(bits, 128)
    return max(DEGREE, used // 10), Tolerances(
        2.0 ** (-0.75 * used), 2.0 ** (-0.55 * used), 2.0 ** (-0.4 * used), bits**2
    )


def generators_for(states: int) -> int:
    """Of the zonotope that carries the error. With fewer it is wrapped more often."""
    return max(min(32 * states, 512), 8 * states)


def most_growth(stiff: bool) -> float:
    """Of the length, after a step of this kind."""
    return MAX_GROWTH if stiff else 2.0


def error_orders(degree: int) -> tuple[int, int]:
    """How the errors at a step's end and inside it grow with its length."""
    return 2 * degree - 2, degree + 1


class Symptoms(NamedTuple):
    rate: float
    """A guess at the fastest rate of decay."""
    motion: float
    """Of a Taylor step: the greatest term of MOTION_ORDER, over its state's size or MOTION_FLOOR of the peak."""
    worth: float
    """As in `Tolerances`."""


def foresee(progress: Progress, kept: bool, bounded: bool) -> None:
    """Corrects the next stiff step's length, which so far is the one that would have suited the last.

    It follows the trend of those lengths, and stays for a while below one that failed.
    """
    length, suited = progress.end - progress.now, progress.length
    if not bounded:
        progress.length = progress.ceiling = 0.3 * length
    elif kept:
        trend = min(max(suited / progress.suited, 0.6), 1.5) if progress.suited > 0 else 1.0
        progress.ceiling *= 1.4 if suited < 2.5 * length else 4.0
        progress.length = min(suited * trend, MAX_GROWTH * length, progress.ceiling)
    else:
        progress.ceiling = min(progress.ceiling, 1.1 * suited)
    progress.suited = suited if kept else 0.0


def choose(progress: Progress, kept: bool, symptoms: Symptoms, order: int) -> None:
    """Picks the kind of the next step, after one of this order."""
    rate, motion, worth = symptoms
    length = progress.end - progress.now
    spanned = length * rate
    if not progress.stiff:
        if not kept and spanned > _TRIAL:
            progress.length = min(progress.length, 2 / rate)
        # Overestimation can hold steps back as stability does. Beside a singularity, stiff ones would not help.
        is_held_back = order >= _HIGH_ORDER and progress.goal * 2.0**-30 < progress.length < 1.3 * length
        is_calm = kept and motion < (min(max(spanned, 1.0 * is_held_back), _TRIAL) / _CALM) ** MOTION_ORDER
        progress.streak += is_calm and progress.goal - progress.end > worth * progress.length
        if progress.streak >= progress.patience:
            progress.stiff, progress.streak, progress.patience = True, _STAY - 3, 2 * progress.patience
            progress.rate, progress.taylor_span = max(rate, _LEAST_SPAN / length), min(max(spanned, _LEAST_SPAN), 2.0)
            progress.suited, progress.ceiling = 0.0, math.inf
            progress.length = max(2 * progress.length, min(4 * _TRIAL / progress.rate, 64 * progress.length))
        return
    progress.rate = rate if rate > 0 else progress.rate
    progress.spared += max(1.0, 2 * spanned / _TRIAL) if kept else 0.0
    if kept and spanned > _PAYS * progress.taylor_span:
        progress.streak = progress.failed_trials = 0
        progress.patience = FIRST_PATIENCE if spanned > 4 * _TRIAL else progress.patience
    else:
        progress.streak += 1
    if progress.streak > _STAY or (not kept and progress.length * progress.rate < progress.taylor_span / 64):
        # Where nothing decays, a failure says nothing of the set's width.
        progress.failed_trials += not kept and progress.taylor_span > _LEAST_SPAN
        return_to_taylor(progress)


def note_crawl(progress: Progress, symptoms: Symptoms, tail_excess: float) -> None:
    """After a point's step that was kept. Where its error nears a pole, that shortens the steps without end.

    The symptoms are the centre's. So they cannot tell this of a box, whose other solutions may really move fast.
    """
    is_short = (progress.end - progress.now) * symptoms.rate < _LEAST_SPAN and symptoms.motion < _STILL
    progress.crawl = progress.crawl + 1 if is_short and tail_excess > 0.25 else 0


def is_outgrown(progress: Progress) -> bool:
    """Whether the set is too wide for either kind of step to get far."""
    is_far = progress.goal - progress.now > progress.budget * progress.length
    return not progress.stiff and is_far and (progress.failed_trials >= _FAILED_TRIALS or progress.crawl > _LONG_CRAWL)


def return_to_taylor(progress: Progress) -> None:
    if progress.stiff:
        progress.stiff, progress.streak = False, 0
        progress.length = min(progress.length, progress.taylor_span / progress.rate)


def close_in(progress: Progress, share: float) -> None:
    """A guard is in doubt from this share of a stiff step on. Only Taylor's steps can take it across."""
    progress.length = (progress.end - progress.now) * (0.99 * share if share > 0 else 1 / 16)
    if progress.length * progress.rate < 2 * progress.taylor_span:
        return_to_taylor(progress)
