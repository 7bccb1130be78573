"""Fits the steps of a model with delays to its past. It only guides, and the filter compiles it too."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.exact import Floats
from monitor.flowpipe.control.step_size import least_step
from monitor.flowpipe.interface.specs import RunOptions
from monitor.flowpipe.interface.state import StepControl
from monitor.flowpipe.interface.step import Step

BASE_FRACTION = 0.9
"""A step extends the piece of the past that it reads at this fraction, since a piece is best near its own start."""
MARGIN = 2.0**-48
"""A step keeps this fraction of the time clear of a limit, so that rounding does not take it across."""
NEGLIGIBLE = 2.0**-32
"""A generator is merged once the square of what the kept ones miss of it is this small beside the longest's."""
WELL_MERGED = 0.01
"""A generator is boxed instead if they miss more than this part of its own square."""
MOST_GENERATORS = 256
"""The most generators besides those of the wide inputs, unless the states are many."""

_SPAN = 0.25
"""A step's length times the loop's rate. The error of one piece then adds less than itself to the next."""
_ROUNDS = 8


class Overlap(NamedTuple):
    """A piece of the past that a step reads. Times count from the step's start."""

    enters: float
    """The earliest time at which a solution may come to the piece."""
    leaves: float
    """The latest time at which one may still read it."""
    fits: bool
    """Whether the step's polynomial follows it closely."""


def fits(misfit: float, tolerated: float, own_error: float, width: float) -> bool:
    """Tell whether a misfit is small beside a tolerance, the error that the polynomial has anyway, and its width."""
    return misfit <= tolerated + 4 * own_error + width * 2.0**-9


def cut_before_break(overlaps: Sequence[Overlap], length: float, margin: float) -> float:
    """Return a length that keeps a kink or a jump of the past out of a step, or passes it in a short one.

    It is infinite if this length will do.
    """
    for index in range(1, len(overlaps)):
        before, after = overlaps[index - 1], overlaps[index]
        if after.fits != before.fits:
            if after.enters > 4 * margin + (before.leaves - after.enters) / 4:
                return after.enters - margin
            past = (after.leaves if before.fits else before.leaves) + margin
            return past if past < 0.75 * length else math.inf
    return math.inf


def most_generators(states: int) -> int:
    """Return the room for generators besides those of the wide inputs."""
    return max(MOST_GENERATORS, 8 * states)


def next_merge(kept: int, states: int) -> int:
    """Return the number of generators at which to merge them, after so many were kept."""
    return min(2 * kept + 4 * states + 16, most_generators(states) - states)


def loop_rate(rows: NDArray[np.int64], columns: NDArray[np.int64], slopes: Floats, work: Floats) -> float:
    """Guess the spectral radius of a matrix with these entries, none negative. `work` has two rows of its size."""
    rate = 1.0
    for i in range(work.shape[1]):
        work[0, i] = 1.0
    for turn in range(2 * _ROUNDS):
        before, after, total = work[turn % 2], work[1 - turn % 2], 0.0
        for i in range(len(after)):
            after[i] = 0.0
        for entry in range(len(rows)):
            part = slopes[entry] * before[columns[entry]]
            after[rows[entry]] += part
            total += part
        if not 0 < total < math.inf:
            return 0.0
        for i in range(len(after)):
            after[i] /= total
        rate *= math.pow(total, 1 / _ROUNDS) if turn >= _ROUNDS else 1.0
    return rate


def fit_to_past(control: StepControl, step: Step, options: RunOptions) -> bool:
    """Limit the next step, and tell whether this one suits the past and the loop well enough to be kept."""
    length, floor = control.end - control.now, least_step(options, False)
    cut, lag = step.length_limits()
    longest = min(lag, _SPAN / (step.indicators.rate + 1e-300))
    if cut < length and length > 2 * floor:
        # A break says nothing against the length that was wanted, so the steps after it go back to that.
        control.short_end, control.length = control.now + max(cut, floor), min(length, longest)
        return False
    control.length = min(control.length, longest)
    return length <= 1.5 * longest or length <= 2 * floor
