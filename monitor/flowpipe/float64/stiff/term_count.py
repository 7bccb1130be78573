"""Chooses how many Chebyshev terms the states' columns of the propagators get. It only guides.

A step's cost grows with that count, and the error that too few terms cause is bounded like any other.
"""

import math

from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import LANES
from monitor.arithmetic.simd.tables import read
from monitor.arithmetic.simd.unaligned import load
from monitor.flowpipe.control.stiff_settings import DEGREE
from monitor.flowpipe.float64.stiff.workspace import Stiff
from monitor.flowpipe.float64.vectors import broadcast, times_plus, total

_GROWTH = 8.0
"""The bound inside a step is guessed to be so many times the error at its start."""
_DROPPED = 2.0**-5
"""The terms that a squaring leaves out get this fraction of the cutoff."""
_AIM = 0.5
"""A box's cutoffs are lowered until the propagators' error is at most this fraction of the tolerance."""
_LEAST_CHANGE, _MOST_CHANGE, _LEAST_FACTOR = 2.0**-4, 2.0, 2.0**-10
_NOISE = 2.0**-46
"""Terms below this fraction of the first are rounding errors."""


@compiled
def choose_count(s: Stiff) -> int:
    """Return the least even count whose first missing term of G is below each state's cutoff, at a guess of the error.

    A propagator has higher terms even where those of G vanish. So they are taken to fall no faster than those of the
    exponential of G's linear term, and past the collocation polynomial's degree no faster than they did before it.
    """
    system, b, n, sizes = s.system, s.bounds, s.squaring.shape.states, s.bounds.input_sizes
    weights = s.squaring.weights
    for j in range(n):
        defect = system.sizes[j, n] / (DEGREE + abs(read(system.terms, (j, j), 0)))
        weights[j], sizes[j] = _GROWTH * b.start[j] + b.targets[j] / 16 + defect, broadcast(0.0)
    for j in range(n):
        for i in system.nonzero_rows[j, 1 : 1 + system.nonzero_rows[j, 0]]:
            sizes[i] = times_plus(abs(system.terms[i, j]), weights[j], sizes[i])
    count = 2
    for i in range(n):
        whole, allowed = total(sizes[i]), _harmless_forcing(s, i)
        needed, size, fall, slope = 2, whole, 1.0, read(sizes, i, 1) / (whole + 1e-300)
        while needed < LANES:
            own = max(read(sizes, i, needed) + read(sizes, i, needed + 1), size * slope * slope / needed**2)
            if needed < DEGREE:
                size, fall = own, min(1.0, own / size) if size > 0 else 0.0
            else:
                size = max(own, size * fall)
            if size <= max(allowed, whole * _NOISE):
                break
            needed += 2
        count = max(count, needed)
    return count


@compiled
def count_after(s: Stiff, level: int) -> int:
    """Return the count for the next longer propagator: two less, if this one's last two terms are below the cutoffs.

    The cutoffs allow an error in proportion to the duration, but a fast mode's terms stop growing as it decays.
    """
    squaring, n, count = s.squaring, s.squaring.shape.states, s.squaring.term_counts[level]
    terms, allowed = squaring.propagators[level], math.ldexp(_DROPPED, 1 - level)
    for rows in range(len(squaring.product) if count > 2 else 0):
        size = broadcast(0.0)
        for j in range(n):
            place = j * squaring.shape.height + rows * LANES
            last = abs(load(terms[count - 2], place)) + abs(load(terms[count - 1], place))
            size = times_plus(last, squaring.weights[j], size)
        squaring.product[rows] = size
        for i in range(rows * LANES, min(n, (rows + 1) * LANES)):
            if not read(squaring.product, 0, i) <= allowed * squaring.cutoffs[i]:
                return int(count)
    return int(max(2, count - 2))


@compiled
def next_cutoff_factor(factor: float, error_ratio: float) -> float:
    """Return the factor on a box's cutoffs, after the propagators of a step with this factor had this error ratio.

    The counts rest on a guess at the error, which can be a hundred times too low, but changes little from step to step.
    """
    change = max(_LEAST_CHANGE, min(_MOST_CHANGE, _AIM / error_ratio))
    return max(_LEAST_FACTOR, min(1.0, factor * change))


@compiled
def _harmless_forcing(s: Stiff, state: int) -> float:
    """Guess what forcing a state can bear. A fast state sheds it, but hands it on to those that it feeds."""
    cutoffs, fed = s.squaring.cutoffs, s.system.nonzero_rows[state]
    most = cutoffs[state] * -read(s.system.terms, (state, state), 0)
    for i in fed[1 : 1 + fed[0]]:
        most = most if i == state else min(most, cutoffs[i])
    return float(max(cutoffs[state], most))
