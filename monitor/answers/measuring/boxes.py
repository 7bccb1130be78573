"""Bounds on a functional's quantities, for each of some boxes."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from monitor.answers.measuring.following import follow_boxes
from monitor.answers.measuring.functionals import Functional, Measures, Robustness
from monitor.answers.measuring.measured import Measured
from monitor.answers.measuring.refinement import measure_together
from monitor.answers.measuring.separation import Separation, may_gain_apart
from monitor.answers.measuring.stages import Known
from monitor.answers.measuring.time_course import TimeCourse
from monitor.flowpipe.jit.fallback import falling_back
from monitor.methods.driver import DEFAULTS, checked_boxes, checked_seconds
from monitor.problem.problem import Problem
from monitor.settings import Settings

_FRACTION_TOGETHER = 0.75
"""The fraction of their time that several measures may take together. The rest is for those that were held up."""


@falling_back
def measure_boxes(
    gauge: Functional,
    lo: ArrayLike,
    hi: ArrayLike,
    settings: Settings = DEFAULTS,
    overhang: float = 0.25,
    seconds: ArrayLike | None = None,
    known: Sequence[Known] | None = None,
) -> list[Measured]:
    """Return proved bounds on the quantities of a functional, for each of several boxes.

    `gauge` is the functional, which is a `Measures`, a `Robustness` or a `TimeCourse`.
    `lo`, `hi`, `seconds` and `known` mean what they do for `verify_boxes`. A box is split until its bounds lie beyond
    the values at its own points by at most `overhang`, a fraction of the spread of those values, or until a budget
    runs out. If `overhang` is infinite, the box is not split, and only its centre and some corners are run besides.
    """
    low, high = checked_boxes(gauge, lo, hi)
    allowed = checked_seconds(seconds, len(low), settings)
    if isinstance(gauge, TimeCourse):
        return follow_boxes(gauge, low, high, settings, overhang, allowed)
    if not isinstance(gauge, Measures) or len(gauge.names) == 1:
        return [each.measured for each in measure_together(gauge, low, high, settings, overhang, allowed, known)]
    found = measure_together(gauge, low, high, settings, overhang, _FRACTION_TOGETHER * allowed, known)
    return [
        Separation(gauge, low[box], high[box], settings, overhang, allowed[box]).mended(each.measured)
        if may_gain_apart(gauge, each) and not (overhang == np.inf and _has_points(each.measured))
        else each.measured
        for box, each in enumerate(found)
    ]


def _has_points(found: Measured) -> bool:
    """Tell whether each quantity has bounds at some points of the box."""
    return bool(np.isfinite([found.some_below, found.some_above]).all())


def robustness(problem: Problem, lo: ArrayLike, hi: ArrayLike, settings: Settings = DEFAULTS) -> tuple[float, float]:
    """Return a lower and an upper bound on the formula's robustness, which hold at every point of one box.

    `lo` and `hi` have a value for each of `problem.inputs`. An end is infinite where no bound could be proved.
    """
    (found,) = measure_boxes(Robustness(problem), np.atleast_2d(lo), np.atleast_2d(hi), settings, overhang=0.001)
    return float(found.low[0]), float(found.high[0])
