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
_MOST_CHEAP_DIGITS, _CHEAP_END = 10, 2.0**-48
"""Up to so many digits, the tolerance at the end stays where steps are cheap. Below it, rounding starts to count."""
_FINEST = Tolerances(end=2.0**-50, inside=2.0**-42, memory=2.0**-30, worth=100.0, may_switch_back=False, is_fine=True)


def tolerances_for(digits: int, loosest: Tolerances) -> Tolerances:
    """Return the filter's tolerances for bounds with so many significant digits."""
    if digits > _MOST_CHEAP_DIGITS:
        return _FINEST
    width = 10.0**-digits
    end, inside = max(_END * width, _CHEAP_END), _INSIDE * width
    tolerances = Tolerances(min(end, loosest.end), min(inside, loosest.inside), loosest.memory, loosest.worth)
    # So many digits leave no room for the wrapping at a return to Taylor's steps, or for the functions' rounding.
    return tolerances._replace(may_switch_back=False, is_fine=True) if digits == _MOST_CHEAP_DIGITS else tolerances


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
