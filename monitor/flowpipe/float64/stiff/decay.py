"""Keeps the leading digits of the states that have decayed, by the rules of `control/decay.py`. It only guides."""

from typing import NamedTuple

import numpy as np

from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.bridge import number
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import LANES
from monitor.arithmetic.simd.tables import read, write
from monitor.flowpipe.control.decay import (
    CUTOFF_FRACTION,
    LEAST_SIZE,
    Change,
    Decay,
    error_ratio,
    has_digits,
    longest_step,
    next_reading,
    with_sign,
)
from monitor.flowpipe.control.step_size import MAX_ERROR_RATIO, WIDTH_FRACTION, resize
from monitor.flowpipe.control.stiff_settings import CARRIED_FRACTION, DEGREE, INSIDE_WIDTH_FRACTION, error_orders
from monitor.flowpipe.float64.sets.interface import NO_BUFFER, own_buffer
from monitor.flowpipe.float64.stiff.collocation import collocate
from monitor.flowpipe.float64.stiff.sparsity import Integers
from monitor.flowpipe.float64.stiff.workspace import Stiff
from monitor.flowpipe.float64.workspace import Workspace
from monitor.flowpipe.interface.kinds import STEP_TRAITS, StepKind
from monitor.flowpipe.jit import shared  # noqa: F401 (it makes the shared code known to the compiler)

_KIND = StepKind.STIFF
_INSIDE_ORDER, _MOST_GROWTH = error_orders(DEGREE)[1], STEP_TRAITS[_KIND].max_growth
_OF_FLOOR = 2.0**-20
"""A state that is read may be far smaller than others all along, so only this fraction of their floor applies to it."""


class DecayWorkspace(NamedTuple):
    """The memory for following decayed states. Its arrays are indexed by state."""

    decay: Decay
    signs: Integers
    """The signs that each state has had in each lane."""
    followed: Integers
    """It is 1 for a state that has decayed, and has digits to keep."""
    sizes: Floats
    """The states' scales without any floor from their peaks."""
    usual: Floats
    """The scales or the targets that finer ones stand in for."""


def build_decay(decay: Decay, states: int) -> DecayWorkspace:
    """Allocate the memory for a model with so many states."""
    return DecayWorkspace(
        decay=decay,
        signs=np.zeros((LANES, states), dtype=np.int64),
        followed=np.zeros(states, dtype=np.int64),
        sizes=np.zeros(states),
        usual=np.zeros(states),
    )


@compiled
def find_decayed(w: Workspace, s: Stiff, d: DecayWorkspace, lane: int) -> bool:
    """Mark the states to follow, and return whether any that is read has decayed. This adjusts the scales."""
    is_first, found = own_buffer(w.current, _KIND, lane) == NO_BUFFER, False
    for i in range(len(d.sizes) if len(d.decay.states) else 0):
        d.sizes[i] = max(number(w.current.hull[i].magnitude, lane), LEAST_SIZE)
    for i in d.decay.states:
        low, high = number(w.current.hull[i].low, lane), number(w.current.hull[i].high, lane)
        d.signs[lane, i] = with_sign(0 if is_first else d.signs[lane, i], low, high)
        own = max(d.sizes[i], s.zonotopes.peaks[lane, i] * s.program.tolerances.memory)
        s.collocation.scale[i] = max(own, s.collocation.scale[i] * _OF_FLOOR)
        has_decayed = _fine_scale(s, d, i) < s.collocation.scale[i] and d.signs[lane, i] != 0
        d.followed[i] = has_decayed and has_digits(d.signs[lane, i], low, high)
        found |= has_decayed
    return found


@compiled
def _fine_scale(s: Stiff, d: DecayWorkspace, state: int) -> float:
    """Return the scale at which the usual tolerances would keep a state's digits."""
    return float(d.sizes[state] * d.decay.inside / s.program.tolerances.inside)


@compiled
def collocate_finely(s: Stiff, d: DecayWorkspace) -> bool:
    """Collocate until the followed states have converged too. Return False if rounding keeps them from it."""
    scale = s.collocation.scale
    for i in range(len(scale)):
        d.usual[i], scale[i] = scale[i], _fine_scale(s, d, i) if d.followed[i] else scale[i]
    has_converged = collocate(s)
    for i in range(len(scale)):
        scale[i] = d.usual[i]
    if not has_converged:
        s.collocation.terms[:] = 0.0
    return has_converged


@compiled
def lower_targets(s: Stiff, d: DecayWorkspace) -> None:
    """Bound each small state's error in proportion to it, even if it is not read: it may feed one that is."""
    b = s.bounds
    for i in range(len(d.sizes)):
        d.usual[i] = b.targets[i]
        if _fine_scale(s, d, i) < s.collocation.scale[i]:
            b.targets[i] = min(b.targets[i], d.decay.end * d.sizes[i])
            s.squaring.cutoffs[i] = b.targets[i] * CUTOFF_FRACTION


@compiled
def restore_targets(s: Stiff, d: DecayWorkspace) -> None:
    """Undo `lower_targets`, for the usual error ratios."""
    for i in range(len(d.sizes)):
        s.bounds.targets[i] = d.usual[i]


@compiled
def decay_ratios(w: Workspace, s: Stiff, d: DecayWorkspace, lane: int) -> tuple[float, float]:
    """Return the followed states' error ratios at the end and inside, from the estimates for the usual ones.

    The error inside counts only if it rejects the step. Otherwise it limits the next step that is read.
    This lowers the scales, so that the zonotope keeps the small states' errors apart.
    """
    b, collocation, n = s.bounds, s.collocation, len(d.sizes)
    fraction, end, inside = read(w.controls.growth_fraction, 0, lane), 0.0, 0.0
    for i in range(n):
        collocation.scale[i] = min(collocation.scale[i], _fine_scale(s, d, i))
        if not d.followed[i]:
            continue
        first, width = number(collocation.centre[i].head, 0), number(w.current.hull[i].rad, lane)
        last, variation = first + read(s.squaring.inputs[0], (0, i), 0), 0.0
        for k in range(DEGREE):
            # At the step's end, the collocation terms are 2 and 0 by turns.
            last += collocation.terms[0, i, k] * (2 - 2 * (k % 2))
            variation += 2 * abs(collocation.terms[0, i, k])
        if abs(last) > abs(first) >= s.zonotopes.peaks[lane, i] / 2:
            continue  # It is small, but has yet to rise.
        change = Change(abs(first), abs(last), variation, d.sizes[i])
        slack = CARRIED_FRACTION * b.start[i] + WIDTH_FRACTION * fraction * width
        end = max(end, error_ratio(b.errors[0, i] + s.reactions.effect[i], d.decay.end, slack, change))
        slack = b.start[i] + INSIDE_WIDTH_FRACTION * width
        inside = max(inside, error_ratio(b.defect_error[i], d.decay.inside, slack, change))
    now, length = collocation.time[0], collocation.time[1]
    is_too_long = not inside <= MAX_ERROR_RATIO and next_reading(d.decay, now) <= now + length
    next_start = now if is_too_long or not end <= MAX_ERROR_RATIO else now + length
    reading_length = length * resize(inside, _INSIDE_ORDER, _MOST_GROWTH)
    write(w.report.limits, 1, lane, longest_step(d.decay, next_start, reading_length))
    return end, inside if is_too_long else 0.0
