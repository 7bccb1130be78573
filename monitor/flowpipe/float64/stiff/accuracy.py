"""Sets a stiff step's tolerances, and estimates its errors beside them. It only guides."""

from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.bridge import number
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.tables import read
from monitor.flowpipe.control.step_size import MAX_ERROR_RATIO, WIDTH_FRACTION
from monitor.flowpipe.control.stiff_settings import (
    DEGREE,
    FLOW_FRACTION,
    INSIDE_WIDTH_FRACTION,
)
from monitor.flowpipe.float64.stiff.enclosure import WIDENING
from monitor.flowpipe.float64.stiff.error_system import add_up_forcing, expand_to_solutions
from monitor.flowpipe.float64.stiff.propagation import propagate_error
from monitor.flowpipe.float64.stiff.reactions import bound_rate_errors, integrate_response
from monitor.flowpipe.float64.stiff.term_count import next_cutoff_factor
from monitor.flowpipe.float64.stiff.workspace import Stiff
from monitor.flowpipe.float64.workspace import Workspace

_MAX_GROWTH, _FED_FRACTION = 16.0, 2.0**-9
"""A step is too long if the bound inside it grows so many times, and it adds this fraction of the error so far."""


@compiled
def raise_scales(s: Stiff, scale: Floats) -> None:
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
def set_targets(w: Workspace, s: Stiff, lane: int) -> None:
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
    harmless = s.program.tolerances.truncation
    weight = (ratio / harmless) ** 3 if ratio < harmless else 1.0
    for level in range(levels + 1):
        for i in range(len(s.collocation.scale)):
            b.local_errors[level, i] *= weight


@compiled
def error_ratios(w: Workspace, s: Stiff, levels: int, lane: int, is_split: bool) -> tuple[float, float]:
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
    # Where the defect causes nearly all of the error, the proof's own expansion serves.
    is_defect_alone = not is_split and len(s.collocation.starts) == 0
    for i in range(n):
        is_defect_alone &= b.assumed[i] < 1.1 * WIDENING * b.defect_error[i] + 64 * b.targets[i]
    if not is_defect_alone:
        expand_to_solutions(s, b.defect_error, False)
    add_up_forcing(s, b.defect_error, WIDENING**-2 if is_defect_alone else 1.0, False)
    propagate_error(s.squaring, b, levels, b.other_forcing if is_split else b.forcing)
    if is_split:
        s.reactions.response.errors[: levels + 1] = 0.0
        bound_rate_errors(s)
        integrate_response(s, levels, False)
    for i in range(n):
        end = max(end, (b.errors[0, i] + s.reactions.effect[i]) / b.targets[i])
    return end, inside
