"""Encloses the set at the end of a stiff step."""

from monitor.arithmetic.balls import around_zero, exact, if_positive, like, widened
from monitor.arithmetic.simd.bridge import number
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import LANES, Lanes
from monitor.arithmetic.simd.tables import Table, read, write
from monitor.flowpipe.control.step_size import width_ratio
from monitor.flowpipe.control.stiff_settings import DEGREE
from monitor.flowpipe.float64.sets.doubleton import rows_before_basis
from monitor.flowpipe.float64.sets.interface import NO_BUFFER, own_buffer, set_buffer
from monitor.flowpipe.float64.stiff.matrices import multiply
from monitor.flowpipe.float64.stiff.squaring import bound_variation
from monitor.flowpipe.float64.stiff.workspace import Stiff
from monitor.flowpipe.float64.stiff.zonotope import (
    add_fresh,
    add_rest,
    append,
    map_generators,
    reach,
    take_all,
    take_axis,
)
from monitor.flowpipe.float64.vectors import up, write_ball
from monitor.flowpipe.float64.workspace import Workspace
from monitor.flowpipe.interface.kinds import StepKind

_KIND = StepKind.STIFF


@compiled
def gather_fresh(s: Stiff) -> None:
    """Bound the error that the step adds. Call it while the bounds of `enclose` still stand.

    Only one start time matters to the whole step's propagator. Its constant term is used, and the others are error.
    """
    squaring, b = s.squaring, s.bounds
    bound_variation(s)
    multiply(squaring.shape, squaring.product, squaring.norms[0], b.inside)
    for i in range(squaring.shape.states):
        s.zonotopes.fresh[i] = up(b.errors[0, i] + s.reactions.effect[i] + read(squaring.product, 0, i))


@compiled
def advance(w: Workspace, s: Stiff, lane: int, other_lanes: Lanes) -> float:
    """Write the lane's following set, as a zonotope and as a doubleton. Return 0, or nan if it is not finite."""
    start, end, collocation, z = w.current, w.following, s.collocation, s.zonotopes
    transition, shifts, height = s.squaring.propagators[0, 0], s.squaring.inputs[0], s.squaring.shape.height
    n, buffer = len(z.fresh), own_buffer(start, _KIND, lane)
    before, after = z.generators[lane, max(buffer, 0)], z.generators[lane, 1 - max(buffer, 0)]
    for row in range(rows_before_basis(start)):
        write(end.whole, row, lane, read(start.whole, row, lane))
    set_buffer(end, _KIND, 1 - max(buffer, 0), lane)
    count = _from_doubleton(w, before, lane) if buffer == NO_BUFFER else z.counts[lane, buffer]
    for i in range(n):
        value = collocation.centre[i] + like(collocation.centre[i], exact(read(shifts, (0, i), 0)))
        # At the step's end, the collocation terms are 2 and 0 by turns.
        for k in range(0, DEGREE, 2):
            value += like(value, exact(2 * collocation.terms[0, i, k]))
        end.centre[i], rounding = if_positive(other_lanes, end.centre[i], value.centre), number(value.tail.rad, 0)
        for column in range(len(collocation.starts)):
            slope = exact(read(shifts, (1 + column, i), 0))
            for k in range(0, DEGREE, 2):
                slope += exact(2 * collocation.terms[1 + column, i, k])
            slope += exact(collocation.starts[column, i])
            end.linear[i, column] = if_positive(other_lanes, end.linear[i, column], exact(slope.mid))
            rounding += number(slope.rad, 0)
        z.fresh[i] = up(z.fresh[i] + rounding)
        boxed = abs(1 + read(transition, 0, i * height + i)) * s.bounds.start[i]
        for j in range(n):
            boxed += abs(read(transition, 0, j * height + i)) * s.bounds.start[j] * (j != i)
        s.bounds.spare[i] = up(boxed + z.fresh[i])
    map_generators(z, s.squaring.shape, transition, before, after, count)
    for i in range(n):
        s.bounds.spare[i] = min(s.bounds.spare[i], up(reach(after, count, i) + z.fresh[i]))
    z.counts[lane, 1 - max(buffer, 0)] = add_fresh(z, after, count, collocation.scale)
    widest = nan_if_unbounded = 0.0
    for i in range(n):
        error, span = s.bounds.spare[i], 0.0
        for column in range(len(collocation.starts)):
            span += abs(number(end.linear[i, column].mid, lane))
        for column in range(len(collocation.starts)):
            part = abs(number(end.linear[i, column].mid, lane)) / (span + error) * z.fresh[i] / (span + error)
            write(end.nonlinear_error, column, lane, read(end.nonlinear_error, column, lane) + part)
        end.box[i, 0] = if_positive(other_lanes, end.box[i, 0], around_zero(error))
        end.error[i, 0] = if_positive(other_lanes, end.error[i, 0], around_zero(error))
        end.hull[i] = if_positive(other_lanes, end.hull[i], widened(end.centre[i].ball, up(span + error)))
        for j in range(n):
            end.basis[i, j] = if_positive(other_lanes, end.basis[i, j], exact(i == j))
        write(end.peak, 0, lane, max(read(end.peak, 0, lane), abs(number(end.centre[i].head, lane)) + span))
        widest = max(widest, error)
        nan_if_unbounded = nan_if_unbounded + (number(end.hull[i].magnitude, lane) + z.fresh[i]) * 0.0
    w.report.clock[0] = if_positive(other_lanes, w.report.clock[0], end.hull[n - 1])
    write(w.report.width_ratio, 0, lane, width_ratio(widest, read(end.peak, 0, lane)))
    return nan_if_unbounded


@compiled
def hand_over(w: Workspace, s: Stiff, lane: int) -> None:
    """Give the lane's doubleton a basis along the zonotope's longest directions, in place of the states' own.

    The last column is a box that holds the rest of the zonotope, since the radii of a basis count as a box.
    """
    sets, z, scale, n = w.current, s.zonotopes, s.collocation.scale, len(s.zonotopes.fresh)
    if n > w.program.largest_basis:
        return
    z.fresh[:], scale[:] = 0.0, 1.0
    buffer = own_buffer(sets, _KIND, lane)
    groups = take_all(z, z.generators[lane, buffer], z.counts[lane, buffer], scale)
    for j in range(n - 1):
        is_found = take_axis(z, groups, scale)
        for i in range(n):
            write_ball(sets.basis[i], j, lane, z.axis[i] if is_found else 0.0, 0.0)
    add_rest(z, groups)
    for i in range(n):
        write_ball(sets.basis[i], n - 1, lane, 0.0, z.fresh[i])
        write_ball(sets.error[i], 0, lane, 0.0, 1.0)


@compiled
def _from_doubleton(w: Workspace, generators: Table, lane: int) -> int:
    """Enclose the doubleton's error by generators, and return their number.

    They come from Lohner's basis, or from the doubleton's box if it keeps no basis.
    """
    start, n, count = w.current, len(generators[0]), 0
    while count < 2 * n:
        count = append(generators, count)
    for i in range(n):
        rest = number(start.box[i, 0].magnitude, lane)
        if n <= w.program.largest_basis:
            rest = 0.0
            for j in range(n):
                edge = start.basis[i, j] * start.error[j, 0].magnitude
                write(generators, (j // LANES, i), j % LANES, number(edge.mid, lane))
                rest += number(edge.rad, lane)
        write(generators, ((n + i) // LANES, i), (n + i) % LANES, up(rest))
    return count
