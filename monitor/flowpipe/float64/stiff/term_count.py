"""Chooses how many Chebyshev terms the states' columns of the propagators get. It only guides.

A step's cost grows with that count, and the error that too few terms cause is bounded like any other.
"""

from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import LANES
from monitor.flowpipe.float64.stiff.propagation import propagate_error
from monitor.flowpipe.float64.stiff.workspace import Stiff

_FIRST_COUNT = 6
_LOWER_BELOW, _RAISE_ABOVE, _RAISE_TWICE_ABOVE = 2.0**-11, 2.0**-4, 0.5
"""The propagators' own part in a step's error, at which the next step gets another count."""


@compiled
def load_count(s: Stiff, lane: int, is_first: bool) -> None:
    """Set the count for this step. Should the step prove nothing, the next one gets more terms."""
    squaring = s.squaring
    squaring.count[0] = _FIRST_COUNT if is_first else squaring.next_counts[lane]
    squaring.next_counts[lane] = min(squaring.count[0] + 2, LANES)
    s.reactions.response.errors[0] = 0.0


@compiled
def choose_next_count(s: Stiff, levels: int, lane: int) -> None:
    """Choose the next step's count, once the fresh error is gathered. This overwrites the propagators' errors."""
    b, response, part = s.bounds, s.reactions.response, 0.0
    propagate_error(s.squaring, b, levels, response.forcing)  # The response has no forcing.
    for i in range(s.squaring.shape.states):
        part = max(part, (b.errors[0, i] + response.errors[0, i]) / (b.targets[i] + s.zonotopes.fresh[i]))
    change = 2 * (int(part > _RAISE_ABOVE) + int(part > _RAISE_TWICE_ABOVE) - int(part < _LOWER_BELOW))
    s.squaring.next_counts[lane] = min(max(s.squaring.count[0] + change, 2), LANES)
