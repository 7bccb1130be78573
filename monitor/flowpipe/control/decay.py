"""Holds stiff steps to the size of a state that has decayed. It only guides, and the filter compiles it too.

A state's tolerances stop falling at a fraction of its peak, which a verdict can well afford. A state whose value is
read gets a second pair, relative to its own size. The error at a step's end is nearly that of rounding, even where
the state falls by a factor of 1e5. The far larger one inside the step counts only if a value is read there. So long
steps lead up to each reading, and a short one passes it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.exact import Floats

LEAST_SIZE = 2.0**-400
"""A state is followed down to this size. Its tolerances must stay above the filter's allowance for underflow."""
CUTOFF_FRACTION = 2.0**-26
"""The series for the shortest propagator may leave out this fraction of a decayed state's tolerance."""
_LEAST_CHANGE = 1 / 8
"""The tolerances give way on a step that changes the state by less, since then noise may be what misses them."""
_POSITIVE, _NEGATIVE = 1, 2


class Decay(NamedTuple):
    """The states that keep their digits, and the tolerances for that, as fractions of their own sizes."""

    states: NDArray[np.int64]
    starts: Floats
    """The starts of the intervals of time in which the states are read."""
    ends: Floats
    end: float
    inside: float


class Change(NamedTuple):
    """The sizes of one state on one step."""

    first: float
    last: float
    variation: float
    scale: float
    """The least size of which the state can be known to a fraction, given the flows into it."""


def with_sign(signs: int, low: float, high: float) -> int:
    """Add the sign of a state's range to the bits of those that it has had."""
    return signs | (_POSITIVE if low > 0 else _NEGATIVE if high < 0 else 0)


def has_digits(signs: int, low: float, high: float) -> bool:
    """Tell whether a state has digits to keep. One that oscillates would cost as many steps for each as for all."""
    return signs != _POSITIVE | _NEGATIVE and max(low, -high) > max(high - low, LEAST_SIZE)


def next_reading(decay: Decay, now: float) -> float:
    """Return the start of the first interval of readings that is not over yet, or else infinity."""
    first = math.inf
    for index in range(len(decay.starts)):
        first = min(first, decay.starts[index]) if now <= decay.ends[index] else first
    return first


def longest_step(decay: Decay, start: float, reading_length: float) -> float:
    """Return the longest step from `start` that ends before the next reading, or is short enough to be read."""
    return max(reading_length, (next_reading(decay, start) - start) * (1 - 2.0**-20))


def error_ratio(error: float, tolerance: float, slack: float, change: Change) -> float:
    """Return an error over what a decayed state is allowed. `slack` is the part that its width and error earn it."""
    fall = min(1.0, change.last / change.first)
    calm = _LEAST_CHANGE / (change.variation / change.first + 2.0**-40)
    return error / (tolerance * max(change.scale * fall, LEAST_SIZE) * (1 + calm * calm * calm * calm) + slack * fall)
