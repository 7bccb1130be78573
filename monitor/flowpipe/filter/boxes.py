"""From boxes to the sets that the lanes start with."""

import numpy as np
from flint import arb

from monitor.arithmetic.exact import Floats, precision
from monitor.flowpipe.filter.workspace import precise_parts, sum_above
from monitor.problem.layout import Layout

_FOLLOWING_BITS = 128
_UNIT = arb(0, 1)


def initial_sets(layout: Layout, low: Floats, high: Floats) -> Floats:
    """For each box, one lane of a doubleton's `whole`."""
    n, count, wide = layout.tape.states, len(low), list(layout.wide)
    centre = np.zeros((count, len(layout.names), 3))
    with precision(256):
        balls = layout.tape.graph.enclose(layout.fixed.values(), {})
        for variable, node in layout.fixed.items():
            centre[:, variable] = precise_parts(balls[node])
    middle = np.where(low < high, low / 2 + high / 2, low)
    half_widths = np.nextafter(np.maximum(high - middle, middle - low)[:, wide], np.inf)
    for variable, index in layout.inputs.items():
        centre[:, variable, 0] = middle[:, index]
    linear = np.zeros((count, layout.tape.directions, len(wide), 2))
    tallies = np.zeros((count, len(wide) + 2))
    for box in range(count if layout.following.roots else 0):
        _follow_inputs(layout, middle[box], half_widths[box], centre[box], linear[box, ..., 0], tallies[box, :-2])
    hull = np.stack([centre[..., 0], sum_above(np.abs(centre[..., 1]), centre[..., 2])], axis=-1)
    for variable in layout.following.roots:
        for slopes in np.abs(linear[:, variable, :, 0]).T:
            hull[:, variable, 1] = sum_above(hull[:, variable, 1], slopes)
    for variable, column in layout.columns.items():
        hull[:, variable, 1] = linear[:, variable, column, 0] = half_widths[:, column]
    basis = np.zeros((count, n, n, 2))
    basis[:, range(n), range(n), 0] = 1
    error = np.stack([np.zeros((count, n)), centre[:, :n, 2]], axis=-1)
    centre[:, :n, 2] = 0
    return np.hstack([part.reshape(count, -1) for part in (centre, hull, linear, basis, error, error, tallies)])


def _follow_inputs(
    layout: Layout, middle: Floats, half_widths: Floats, centre: Floats, linear: Floats, bend: Floats
) -> None:
    """Fills in the last three, for one box. What a slope loses as a double goes into the centre's radius."""
    with precision(_FOLLOWING_BITS):
        for variable, start in layout.following.on(middle.tolist(), half_widths.tolist()).items():
            ball, slopes = start.centre, [float(slope) for slope in start.linear]
            for slope, rounded in zip(start.linear, slopes, strict=True):
                ball += (slope - rounded) * _UNIT
            centre[variable] = precise_parts(ball)
            linear[variable] = slopes
            if slopes:
                bend += start.bend
