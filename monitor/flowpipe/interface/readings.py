"""How many digits a run's outputs should have, and when they are read. It only guides the steps."""

from collections.abc import Iterable
from typing import NamedTuple

_MOST_TIMES = 256
_SPARE = 2.0**-30
"""Each time is widened by this fraction, which covers the lag of a switched model's phase behind its time."""


class Readings(NamedTuple):
    """What the readers of a run's outputs want of a point."""

    digits: int = 0
    """The significant digits to aim at. With 0 that is left to the kind of output."""
    decayed_digits: int = 0
    """The digits that the states behind `outputs` should keep, however far they decay."""
    outputs: tuple[int, ...] = ()
    """The places of the outputs whose single values are read."""
    times: tuple[tuple[float, float], ...] = ()
    """Intervals on the clock that hold all times at which they are read."""


def covering(intervals: Iterable[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """Return a few intervals of time that cover these, for `Readings.times`."""
    ordered = sorted(set(intervals))
    size = 1 + len(ordered) // _MOST_TIMES
    groups = (ordered[start : start + size] for start in range(0, len(ordered), size))
    return tuple((group[0][0] * (1 - _SPARE), max(last for _, last in group) * (1 + _SPARE)) for group in groups)
