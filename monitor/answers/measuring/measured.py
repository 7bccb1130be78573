"""What is proved of a gauge's quantities on one box."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from monitor.arithmetic.exact import Floats
from monitor.verdicts import Reason, Result


class Measured(NamedTuple):
    """Each array and sequence has an entry for each of the gauge's names."""

    low: Floats
    high: Floats
    """They hold at every point of the box."""
    some_below: Floats
    some_above: Floats
    """Some point has at most the first, and some point at least the second."""
    work: Result
    """Its verdict says nothing. It has a reason if the steps or the time ran out."""
    reasons: Sequence[Reason | None] = ()
    """Why an end is infinite with no proof that it must be, or `time_limit` if time ran out on loose bounds."""
    times: Sequence[float | None] = ()
    """Where there is a reason: about when in the model's time the trouble starts, if that is known."""


def lacks_bound(low: float, high: float, some_below: float, some_above: float) -> bool:
    """An infinite end is no lack if some point is proved to have that value, as for a condition that never holds."""
    return low == -math.inf < some_below or some_above < high == math.inf
