"""Turns the digits that are wanted of a run's outputs into tolerances for stiff steps. No proof depends on them."""

import numpy as np

from monitor.flowpipe.control.decay import Decay
from monitor.flowpipe.control.stiff_settings import DEGREE, Tolerances
from monitor.flowpipe.interface.readings import Readings
from monitor.problem.layout import Layout

_INSIDE = 2.0**-6
"""The tolerance inside a step, over the width that is wanted. A step may exceed it, and a band has two sides."""
_END, _DECAYED_END = 2.0**-16, 2.0**-12
"""The same at a step's end. Those errors add up, and the dynamics may magnify them."""
_FINEST_INSIDE, _FINEST_END = 2.0**-43, 2.0**-52
"""The filter's rounding errors are about so large."""


def tolerances_for(digits: int, loosest: Tolerances) -> Tolerances:
    """Return the filter's tolerances for bounds with so many significant digits."""
    width = 10.0**-digits
    return loosest._replace(
        end=min(max(_END * width, _FINEST_END), loosest.end),
        inside=min(max(_INSIDE * width, _FINEST_INSIDE), loosest.inside),
    )


def decay_of(layout: Layout, readings: Readings, usual: Tolerances) -> Decay:
    """Return the states that the readings depend on, and their tolerances once they have decayed."""
    states, width = layout.tape.states, 10.0**-readings.decayed_digits
    rows = {states + layout.outputs[place] for place in readings.outputs}
    partials = layout.collocation_tape(DEGREE).partials if rows else []
    read = {partial.column for partial in partials if partial.row in rows and partial.column < states}
    return Decay(
        states=np.array(sorted(read), dtype=np.int64),
        starts=np.array([first for first, _ in readings.times], dtype=float),
        ends=np.array([last for _, last in readings.times], dtype=float),
        end=max(_DECAYED_END * width, usual.end),
        inside=max(_INSIDE * width, usual.inside),
    )
