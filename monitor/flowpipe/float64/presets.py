"""The filter's orders and tolerances, and which of them a box gets. No proof depends on their values."""

import math
import sys
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.exact import Floats
from monitor.flowpipe.control.degrees import Degrees, degrees_for
from monitor.flowpipe.control.digits import tolerances_for
from monitor.flowpipe.control.polynomial_settings import ORDER, POLYNOMIAL_TERMS
from monitor.flowpipe.control.stiff_settings import Tolerances
from monitor.flowpipe.interface.accuracy import (
    FAST,
    FINE,
    HIGH_ORDER,
    TIGHT_STIFF,
    Accuracy,
    are_broad,
    starts_with_tight_stiff,
)
from monitor.flowpipe.interface.readings import Readings
from monitor.flowpipe.interface.save_at import SaveAt
from monitor.flowpipe.interface.specs import RunOptions
from monitor.problem.layout import Layout
from monitor.problem.problem import Problem


class Preset(NamedTuple):
    """The settings of each kind of step, for all runs that share a workspace."""

    order: int
    """The order of Taylor's steps."""
    linear_terms: int
    """How many of the low Taylor terms come from the mean-value form."""
    tolerance: float
    """The relative truncation error that one Taylor step aims at."""
    stiff: Tolerances
    largest_basis: int = 100
    """With more states, errors are kept in the plain box alone: Lohner's basis costs the cube of their number."""
    degrees: Degrees | None = None
    """The size of the polynomial sets, if the runs have them."""
    readings: Readings = Readings()
    is_fine: bool = False
    """Whether Taylor's steps take the values of functions to more digits than a double has."""


_LOOSE = Tolerances(end=2.0**-36, inside=2.0**-24, memory=2.0**-10, worth=100.0)
_TIGHT = Tolerances(end=2.0**-50, inside=2.0**-40, memory=2.0**-30, worth=20_000.0)
POINTS = Preset(order=20, linear_terms=6, tolerance=2.0**-56, stiff=_LOOSE)
"""The preset for a point that no other preset is meant for."""
SAMPLES = POINTS._replace(stiff=_LOOSE._replace(end=2.0**-32, inside=2.0**-14, leniency=32.0, cutoff=0.125))
"""The preset for a verdict alone. Most points are far from their thresholds."""
PERIODIC_SAMPLES = SAMPLES._replace(order=16, tolerance=2.0**-44)
"""The same for a model with a periodic event, which mostly cuts a step short before a high order would pay."""
MEDIUM_MODELS = PERIODIC_SAMPLES._replace(stiff=SAMPLES.stiff._replace(truncation=8.0))
"""The same with more than a few states, whose steps are dear enough to risk a second try for fewer of them."""
TIGHT_SAMPLES = POINTS._replace(stiff=_LOOSE._replace(end=2.0**-38, inside=2.0**-22))
"""The preset for a verdict at TIGHT_STIFF."""
LARGE_MODELS = TIGHT_SAMPLES._replace(stiff=TIGHT_SAMPLES.stiff._replace(truncation=MEDIUM_MODELS.stiff.truncation))
"""The preset for a verdict with so many states that the first try takes tight stiff steps."""
MEASURED = POINTS._replace(stiff=Tolerances(end=2.0**-44, inside=2.0**-35, memory=2.0**-16, worth=100.0))
"""The preset for dense output, whose values count anywhere in a step."""
FINELY_MEASURED = MEASURED._replace(order=26, linear_terms=12, tolerance=2.0**-74)
"""The preset for dense output with few states. There it costs little more, and spares chaos a second run."""
NARROW_BOXES = Preset(order=14, linear_terms=10, tolerance=2.0**-54, stiff=_LOOSE)
"""The preset for boxes whose inputs are all narrow beside their size."""
BROAD_BOXES = Preset(order=6, linear_terms=5, tolerance=2.0**-44, stiff=_LOOSE)
"""The preset for broad boxes. A low order makes for short steps, on which slopes overestimate far less."""
POLYNOMIALS = Preset(order=ORDER, linear_terms=POLYNOMIAL_TERMS, tolerance=2.0**-40, stiff=_LOOSE, largest_basis=0)
"""The preset for the Taylor step within a polynomial one."""
HARD_CASES = Preset(order=26, linear_terms=12, tolerance=2.0**-82, stiff=_TIGHT, largest_basis=sys.maxsize)
"""The preset for every run at HIGH_ORDER."""
FINEST = HARD_CASES._replace(
    stiff=_TIGHT._replace(
        end=2.0**-62, inside=2.0**-42, worth=0.0, may_switch_back=False, carried=2.0**-28, is_fine=True
    ),
    is_fine=True,
)
"""The preset for every run at FINE. It prefers stiff steps, whose zonotope wraps the error far less."""
DELAYS = Preset(order=14, linear_terms=8, tolerance=2.0**-52, stiff=_LOOSE, largest_basis=0)
"""The preset for a run with delays. Its steps are short beside its rates, so a low order does."""
HARD_DELAYS = DELAYS._replace(order=18, linear_terms=11, tolerance=2.0**-58)
"""The preset for such a run at HIGH_ORDER."""
_FEW_STATES = 4
_THIN = 2.0**-30
_USUAL_DIGITS, _MORE_DIGITS = 8, 3
"""Outputs at TIGHT_STIFF aim at so many more digits than were asked for, or than the usual ones."""


def presets_for(
    problem: Problem,
    layout: Layout,
    options: RunOptions,
    accuracy: Accuracy,
    save_at: SaveAt,
    low: Floats,
    high: Floats,
) -> list[tuple[Preset, NDArray[np.int64]]]:
    """Return presets, each with the rows of its boxes. A box's preset does not depend on the other boxes."""
    if options.is_delayed:
        return [(HARD_DELAYS if accuracy >= HIGH_ORDER else DELAYS, np.arange(len(low)))]
    if options.polynomial:
        degrees = degrees_for(options.polynomial, len(layout.wide), layout.tape.states, layout.disturbance_count)
        return [(POLYNOMIALS._replace(degrees=degrees), np.arange(len(low)))]
    if accuracy >= HIGH_ORDER:
        preset = FINEST if accuracy >= FINE else HARD_CASES
        return [(preset._replace(readings=save_at.readings), np.arange(len(low)))]
    if layout.wide:
        return _for_boxes(problem, layout, accuracy, save_at, *_beside_steady_size(problem, low, high))
    if options.stops_early and not save_at.outputs:
        preset = _for_verdict(problem, accuracy)
    else:
        preset = _for_outputs(problem, layout, accuracy, save_at)
    return [(preset, np.arange(len(low)))]


def _for_verdict(problem: Problem, accuracy: Accuracy) -> Preset:
    """Return the preset for a point of which only the verdict is wanted."""
    if accuracy == TIGHT_STIFF:
        return TIGHT_SAMPLES
    if starts_with_tight_stiff(problem):
        return LARGE_MODELS
    if len(problem.system_for().states) > _FEW_STATES:
        return MEDIUM_MODELS
    return PERIODIC_SAMPLES if any(event.period is not None for event in problem.system.events) else SAMPLES


def _for_boxes(
    problem: Problem, layout: Layout, accuracy: Accuracy, save_at: SaveAt, low: Floats, high: Floats
) -> list[tuple[Preset, NDArray[np.int64]]]:
    """Return the presets for boxes. A point becomes a thin box by a decimal, a steady start or a named measure."""
    is_broad, narrow = are_broad(low, high), NARROW_BOXES._replace(readings=save_at.readings)
    broad = BROAD_BOXES, np.flatnonzero(is_broad)
    if not save_at.readings.decayed_digits:
        return [broad, (narrow, np.flatnonzero(~is_broad))]
    is_thin, point = (high - low <= _THIN * np.abs(low)).all(axis=1), _for_outputs(problem, layout, accuracy, save_at)
    thin = narrow._replace(stiff=point.stiff, readings=point.readings)
    return [broad, (narrow, np.flatnonzero(~is_broad & ~is_thin)), (thin, np.flatnonzero(~is_broad & is_thin))]


def _for_outputs(problem: Problem, layout: Layout, accuracy: Accuracy, save_at: SaveAt) -> Preset:
    """Return the preset for the outputs of a point. One run at FAST should mostly give their digits."""
    readings, preset = save_at.readings, POINTS
    digits = readings.digits
    if save_at.evaluator:
        is_fine = layout.tape.states <= _FEW_STATES and not 0 < digits < _USUAL_DIGITS
        preset = FINELY_MEASURED if is_fine else MEASURED
    if accuracy == TIGHT_STIFF and readings.decayed_digits:
        readings = readings._replace(decayed_digits=max(readings.decayed_digits, digits))
        digits = (digits or _USUAL_DIGITS) + _MORE_DIGITS
        if save_at.evaluator:
            # The first run may have missed a value that has no time of its own, such as a minimum.
            readings = readings._replace(outputs=tuple(range(len(save_at.outputs))), times=((0.0, math.inf),))
    if digits:
        preset = preset._replace(stiff=tolerances_for(digits, _for_verdict(problem, FAST).stiff))
    return preset._replace(readings=readings)


def _beside_steady_size(problem: Problem, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Move the steady states' ranges away from 0. One that is all but 0, as a gut is before a dose, is not broad."""
    if not problem.steady_states:
        return low, high
    shift, last = np.zeros_like(low), slice(-len(problem.steady_states), None)
    shift[:, last] = np.copysign(2.0**-10 * np.abs(high[:, last]).max(axis=1, keepdims=True), high[:, last])
    return low + shift, high + shift
