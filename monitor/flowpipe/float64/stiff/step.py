"""One stiff step of one box: collocation, the error system, squaring, enclosure, and the set at the end."""

import math
from typing import NamedTuple

from monitor.arithmetic.simd.bridge import number
from monitor.arithmetic.simd.compiling import compiled, compiled_kernel
from monitor.arithmetic.simd.host import bind
from monitor.arithmetic.simd.tables import read, write
from monitor.flowpipe.control.step_size import MAX_ERROR_RATIO, SCALE_FLOOR
from monitor.flowpipe.control.stiff_settings import (
    DEGREE,
    MAX_LEVELS,
    error_orders,
)
from monitor.flowpipe.float64.sets.interface import LEAVING, NO_BUFFER, own_buffer
from monitor.flowpipe.float64.stiff.accuracy import error_ratios, raise_scales, set_targets
from monitor.flowpipe.float64.stiff.advance import advance, gather_fresh, hand_over
from monitor.flowpipe.float64.stiff.collocation import collocate
from monitor.flowpipe.float64.stiff.curves import fit_bands
from monitor.flowpipe.float64.stiff.decay import (
    DecayWorkspace,
    collocate_finely,
    decay_ratios,
    find_decayed,
    lower_targets,
    restore_targets,
)
from monitor.flowpipe.float64.stiff.enclosure import enclose
from monitor.flowpipe.float64.stiff.error_system import fit_error_system
from monitor.flowpipe.float64.stiff.shortest import fastest_rate, shortest_propagator
from monitor.flowpipe.float64.stiff.sparsity import Integers
from monitor.flowpipe.float64.stiff.squaring import bound_norms, square_propagator
from monitor.flowpipe.float64.stiff.term_count import choose_count, count_after
from monitor.flowpipe.float64.stiff.vectors import in_all_lanes
from monitor.flowpipe.float64.stiff.workspace import Stiff, StiffWorkspace
from monitor.flowpipe.float64.workspace import Workspace
from monitor.flowpipe.interface.kinds import StepKind

_KIND = StepKind.STIFF
_END_ORDER, _INSIDE_ORDER = error_orders(DEGREE)
_LEAST_LEVELS = 6
"""With fewer squarings, the series reaches far past the step, where it magnifies the highest Chebyshev terms."""
_OTHER_UNITS = 2.0**30
"""A larger state is likely a count among concentrations, and so says nothing of the others' scale."""


class StiffMemory(NamedTuple):
    """The stiff step's memory, and that for following decayed states."""

    step: StiffWorkspace
    decay: DecayWorkspace


@compiled_kernel
def stiff_kernel(memory: StiffMemory, closure: Integers) -> None:
    """Make a closure of the step and its memory, for the kernel to call with a lane."""
    bind(_step, memory, closure)


@compiled
def _step(memory: StiffMemory, lane: int) -> None:
    """Fill in this lane of the report, and of the following set if the step is accurate.

    The remainder ratio is not finite if nothing is proved.
    """
    w, s, d = memory.step.common, memory.step.stiff, memory.decay
    if lane >= LEAVING:
        hand_over(w, s, lane - LEAVING)
        return
    write(w.report.order, 0, lane, _END_ORDER)
    write(w.report.linear_terms, 0, lane, _INSIDE_ORDER)
    write(w.report.remainder_ratio, 0, lane, math.inf)
    write(w.report.tail_ratio, 0, lane, 0.0)
    write(w.report.rate, 0, lane, 0.0)
    write(w.report.limits, 1, lane, math.inf)
    _load(w, s, lane)
    has_decayed = find_decayed(w, s, d, lane)
    if not ((has_decayed and collocate_finely(s, d)) or collocate(s)):
        return
    fit_error_system(s)
    raise_scales(s, s.collocation.scale)
    set_targets(w, s, lane)
    if has_decayed:
        raise_scales(s, d.sizes)
        lower_targets(s, d)
    rate = fastest_rate(s)
    if not rate < 2.0 ** (MAX_LEVELS - 3):
        return
    write(w.report.rate, 0, lane, 2 * rate / s.collocation.time[1])
    levels = max(_LEAST_LEVELS, 3 + math.frexp(rate / 2)[1])
    s.squaring.term_counts[levels] = choose_count(s)
    shortest_propagator(s, levels)
    for level in range(levels, 0, -1):
        s.squaring.term_counts[level - 1] = count_after(s, level)
        square_propagator(s, level, level == levels)
        bound_norms(s, level)
    is_enclosed, is_split = enclose(s, levels)
    if is_enclosed:
        other_lanes = abs(s.constants.numbers[0] - lane)
        fit_bands(s, w.report, lane, other_lanes)
        gather_fresh(s)
        if has_decayed:
            restore_targets(s, d)
        end, inside = error_ratios(w, s, levels, lane, is_split)
        if has_decayed:
            decayed_end, decayed_inside = decay_ratios(w, s, d, lane)
            end, inside = max(end, decayed_end), max(inside, decayed_inside)
        limit = MAX_ERROR_RATIO * s.program.tolerances.leniency
        if end <= limit and inside <= limit:
            end, inside = min(end, MAX_ERROR_RATIO), min(inside, MAX_ERROR_RATIO)
        is_accurate = end <= MAX_ERROR_RATIO and inside <= MAX_ERROR_RATIO
        nan_if_unbounded = advance(w, s, lane, other_lanes) if is_accurate else 0.0
        write(w.report.remainder_ratio, 0, lane, end + nan_if_unbounded)
        write(w.report.tail_ratio, 0, lane, inside)


@compiled
def _load(w: Workspace, s: Stiff, lane: int) -> None:
    """Copy the lane's set and time into the step's memory, and set the states' scales."""
    start, collocation, b = w.current, s.collocation, s.bounds
    n, peaks, largest = len(collocation.scale), s.zonotopes.peaks[lane], 0.0
    collocation.time[0], collocation.time[1] = read(w.controls.now, 0, lane), read(w.controls.length, 0, lane)
    for slot in range(len(collocation.centre)):
        # A switched model's mode variables are no part of the set.
        value = in_all_lanes(start.centre[slot] if slot < len(start.centre) else w.series.centre.terms[slot, 0], lane)
        collocation.centre[slot] = collocation.exact.terms[slot, 0] = value
        collocation.over_parts.terms[slot, 0] = value.ball
    collocation.terms[:] = 0.0
    for column in range(len(collocation.starts)):
        for direction in range(len(collocation.tangent)):
            collocation.starts[column, direction] = number(start.linear[direction, column].mid, lane)
    for j in range(n, len(b.start)):
        b.start[j] = b.assumed[j] = b.inside[j] = 1.0
    is_first = own_buffer(start, _KIND, lane) == NO_BUFFER
    if is_first:
        s.squaring.cutoff_factors[lane] = 1.0
    for i in range(n):
        b.start[i], size = number(start.box[i, 0].magnitude, lane), number(start.hull[i].magnitude, lane)
        peaks[i], largest = size if is_first else max(peaks[i], size), max(largest, size)
    for i in range(n):
        floor = max(peaks[i] * s.program.tolerances.memory, min(largest, _OTHER_UNITS) * SCALE_FLOOR, 2.0**-300)
        collocation.scale[i] = max(number(start.hull[i].magnitude, lane), floor)
