"""One stiff step of one box: collocation, the error system, squaring, enclosure, and the set at the end."""

import math
from typing import NamedTuple

from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.bridge import number
from monitor.arithmetic.simd.compiling import compiled, compiled_kernel
from monitor.arithmetic.simd.host import bind
from monitor.arithmetic.simd.tables import read, write
from monitor.flowpipe.control.step_size import MAX_ERROR_RATIO, SCALE_FLOOR, WIDTH_FRACTION
from monitor.flowpipe.control.stiff_settings import (
    DEGREE,
    FLOW_FRACTION,
    INSIDE_WIDTH_FRACTION,
    MAX_LEVELS,
    error_orders,
)
from monitor.flowpipe.float64.sets.interface import LEAVING, NO_BUFFER, own_buffer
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
from monitor.flowpipe.float64.stiff.error_system import bound_forcing, fit_error_system
from monitor.flowpipe.float64.stiff.propagation import propagate_error
from monitor.flowpipe.float64.stiff.reactions import bound_rate_errors, integrate_response
from monitor.flowpipe.float64.stiff.shortest import fastest_rate, shortest_propagator
from monitor.flowpipe.float64.stiff.sparsity import Integers
from monitor.flowpipe.float64.stiff.squaring import bound_norms, square_propagator
from monitor.flowpipe.float64.stiff.term_count import choose_count, count_after, next_cutoff_factor
from monitor.flowpipe.float64.stiff.vectors import in_all_lanes
from monitor.flowpipe.float64.stiff.workspace import Stiff, StiffWorkspace
from monitor.flowpipe.float64.workspace import Workspace
from monitor.flowpipe.interface.kinds import StepKind

_KIND = StepKind.STIFF
_END_ORDER, _INSIDE_ORDER = error_orders(DEGREE)
_LEAST_LEVELS = 6
"""With fewer squarings, the series reaches far past the step, where it magnifies the highest Chebyshev terms."""
_MAX_GROWTH, _FED_FRACTION = 16.0, 2.0**-9
"""A step is too long if the bound inside it grows so many times, and it adds this fraction of the error so far."""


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
    _raise_scales(s, s.collocation.scale)
    _set_targets(w, s, lane)
    if has_decayed:
        _raise_scales(s, d.sizes)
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
        end, inside = _error_ratios(w, s, levels, lane, is_split)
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
        floor = max(peaks[i] * s.program.tolerances.memory, largest * SCALE_FLOOR, 2.0**-300)
        collocation.scale[i] = max(number(start.hull[i].magnitude, lane), floor)


@compiled
def _raise_scales(s: Stiff, scale: Floats) -> None:
    """Raise each state's scale to the polynomial's terms, and to a fraction of the flows into it.

    A small difference of large flows cannot be known much better than they are.
    """
    collocation, flows, n = s.collocation, s.bounds.spare, len(scale)
    for i in range(n):
        for k in range(DEGREE):
            scale[i] = max(scale[i], abs(collocation.terms[0, i, k]))
    flows[:] = 0.0
    for j in range(n):
        for i in s.system.nonzero_rows[j, 1 : 1 + s.system.nonzero_rows[j, 0]]:
            flows[i] += s.system.sizes[i, j] * scale[j]
    for i in range(n):
        scale[i] = max(scale[i], FLOW_FRACTION * flows[i] / (1 + s.system.sizes[i, i]))


@compiled
def _set_targets(w: Workspace, s: Stiff, lane: int) -> None:
    """Set the tolerances for the error at the step's end, inside it, and in the shortest propagator's series."""
    collocation, b, tolerances = s.collocation, s.bounds, s.program.tolerances
    n, fraction = len(collocation.scale), read(w.controls.growth_fraction, 0, lane)
    for i in range(n):
        width = number(w.current.hull[i].rad, lane)
        b.targets[i] = (
            tolerances.end * collocation.scale[i] + tolerances.carried * b.start[i] + WIDTH_FRACTION * fraction * width
        )
        s.squaring.cutoffs[i] = b.targets[i] * tolerances.cutoff * s.squaring.cutoff_factors[lane]
    b.defect_error[n:] = 1.0


@compiled
def _feedback_ratio(s: Stiff) -> float:
    """Return a ratio that is above 1 if the error feeds on itself, and a shorter step would hold that back.

    Inside a long step, the bound on the error so far can grow a thousandfold, and the nonlinear term takes its square.
    The ratio never rejects a step. Below 1 it is cubed, since it grows far more slowly with the length than an error.
    """
    b, n, growth, fresh, whole, linear = s.bounds, len(s.collocation.scale), 0.0, 0.0, 0.0, 1e-300
    for i in range(n):
        whole += b.forcing[i] / b.targets[i]
        linear += (b.other_forcing[i] + s.system.interpolation_errors[i, n]) / b.targets[i]
        growth = max(growth, b.inside[i] / (b.start[i] + b.defect_error[i] + b.targets[i]))
        tolerated = (1 + s.program.tolerances.leniency) * b.targets[i] + _FED_FRACTION * b.start[i]
        fresh = max(fresh, s.zonotopes.fresh[i] / tolerated)
    ratio = min(growth / _MAX_GROWTH, fresh, whole / linear - 1, MAX_ERROR_RATIO / 2)
    return min(ratio, ratio**3)


@compiled
def _weigh_truncation(s: Stiff, levels: int, lane: int) -> None:
    """Adapt the box's cutoffs to the propagators' own error, and scale that error down if it is small.

    It follows the cutoffs, whatever the step's length. Counted in full, it would keep steps from growing.
    """
    b, factors, ratio = s.bounds, s.squaring.cutoff_factors, 1e-30
    b.forcing[:] = 0.0
    propagate_error(s.squaring, b, levels, b.forcing)
    for i in range(len(s.collocation.scale)):
        ratio = max(ratio, b.errors[0, i] / b.targets[i])
    factors[lane] = next_cutoff_factor(factors[lane], ratio)
    weight = min(1.0, ratio / s.program.tolerances.truncation) ** 3
    for level in range(levels + 1):
        for i in range(len(s.collocation.scale)):
            b.local_errors[level, i] *= weight


@compiled
def _error_ratios(w: Workspace, s: Stiff, levels: int, lane: int, is_split: bool) -> tuple[float, float]:
    """Return the error ratios at the end and inside. This overwrites the proved bounds with estimates.

    The ratios leave out the nonlinear term of the set's width, which no step can shrink.
    """
    b, n, end, inside = s.bounds, len(s.collocation.scale), 0.0, _feedback_ratio(s)
    for i in range(n):
        # No step shrinks the defect's rounding.
        noise = s.system.rounding_errors[i, n] / (1 + abs(read(s.system.terms, (i, i), 0)))
        floor = b.start[i] + INSIDE_WIDTH_FRACTION * number(w.current.hull[i].rad, lane) + noise
        inside = max(inside, b.defect_error[i] / (s.program.tolerances.inside * s.collocation.scale[i] + floor))
    _weigh_truncation(s, levels, lane)
    bound_forcing(s, b.defect_error, False)
    propagate_error(s.squaring, b, levels, b.other_forcing if is_split else b.forcing)
    if is_split:
        s.reactions.response.errors[: levels + 1] = 0.0
        bound_rate_errors(s)
        integrate_response(s, levels, False)
    for i in range(n):
        end = max(end, (b.errors[0, i] + s.reactions.effect[i]) / b.targets[i])
    return end, inside
