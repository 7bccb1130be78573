"""One validated Taylor step for all lanes: the method of `flint/taylor/lohner.py`, in doubles."""

import math

from monitor.arithmetic.balls import Ball, above, around_zero, exact, if_positive, like, plus_product, widened
from monitor.arithmetic.simd.bridge import traced
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import Lanes, lanes, larger, select, smaller
from monitor.arithmetic.simd.tables import Table
from monitor.flowpipe.control.step_choice import MOTION_FLOOR, MOTION_ORDER
from monitor.flowpipe.control.step_size import MAX_ERROR_RATIO, SCALE_FLOOR, WIDTH_FRACTION, width_ratio
from monitor.flowpipe.float64.series import expand, set_clock
from monitor.flowpipe.float64.sets.doubleton import Doubleton, rows_before_basis
from monitor.flowpipe.float64.taylor.basis import AXES, orthonormalize
from monitor.flowpipe.float64.workspace import Scratch, Workspace
from monitor.flowpipe.interface.kinds import StepKind

_TAYLOR = float(StepKind.TAYLOR)
_LEAST_TARGET = 2.0**-450
"""The least tolerance lies above the noise that TINY adds to a state at rest."""
_larger, _smaller, _lanes = traced(larger), traced(smaller), traced(lanes)


@compiled
def expand_step(w: Workspace) -> None:
    """Expand the solutions over the hull and at the centre, and bound the remainder if the step has one."""
    program, series, start = w.program, w.series, w.current
    centre, hull, apriori = series.centre.terms, series.hull.terms, series.apriori.terms
    n, p, q = len(program.velocities), program.order, program.linear_terms
    now, length = w.controls.now[0], w.controls.length[0]
    for variable in range(len(start.hull)):
        centre[variable, 0] = start.centre[variable]
        hull[variable, 0] = apriori[variable, 0] = start.hull[variable]
    set_clock(series.hull, program.time, exact(now), length, p)
    expand(series.hull, program.instructions, program.velocities, p - 1)

    w.report.order[0], w.report.linear_terms[0] = _lanes(1.0 * p), _lanes(1.0 * q)
    if program.has_remainder:
        _bound_remainder(w)
    else:
        # A jump has no further terms, but its change must be defined. Any other such step speaks only of its start.
        poison = _lanes(0.0 if program.advances else math.nan)
        for i in range(n):
            apriori[i, p], poison = exact(0.0), poison + hull[i, 1].magnitude * 0.0
        w.report.remainder_ratio[0], w.report.tail_ratio[0] = poison, _lanes(0.0)
    w.report.rate[0], w.report.motion[0] = _lanes(0.0), _lanes(math.inf)
    if not program.advances and len(start.nonlinear_error) == 0:
        return
    set_clock(series.centre, program.time, exact(now), length, q)
    expand(series.centre, program.centre_instructions, program.velocities, program.centre_terms)
    for index in range(len(program.means)):
        mean = program.means[index]
        for k in range(min(program.centre_terms, mean.degree + 1)):
            hull[mean.out, k] = (hull[mean.left, k] + centre[mean.left, k].ball) * 0.5
    expand(series.hull, program.partial_instructions, program.velocities[:0], program.centre_terms)
    if q < MOTION_ORDER:
        return
    rate = motion = _lanes(0.0)
    for slot in program.diagonal:
        rate = _larger(rate, -hull[slot, 0].mid)
    for i in range(n):
        size = _larger(apriori[i, 0].magnitude, start.peak[0] * MOTION_FLOOR)
        motion = _larger(motion, abs(centre[i, MOTION_ORDER].ball.mid) / size)
    w.report.rate[0], w.report.motion[0] = rate, motion


@compiled
def _bound_remainder(w: Workspace) -> None:
    """Find the a priori enclosure, expand the solutions over it, and report the error ratios.

    The enclosure leaves 2 * MAX_ERROR_RATIO tolerances of room. So where the remainder's ratio is at most
    MAX_ERROR_RATIO, Taylor's theorem keeps every solution strictly inside while it is in it, and it never leaves.
    """
    program, series, start, targets = w.program, w.series, w.current, w.scratch.targets
    hull, apriori = series.hull.terms, series.apriori.terms
    n, p, q = len(program.velocities), program.order, program.linear_terms
    now, length, fraction = w.controls.now[0], w.controls.length[0], w.controls.growth_fraction[0]
    largest = remainder_ratio = tail_ratio = _lanes(0.0)
    # A point's hull is an ulp wide, however well its centre is known.
    width_fraction = WIDTH_FRACTION if len(start.nonlinear_error) > 0 else 0.0
    for i in range(n):
        apriori[i, 0] = if_positive(w.controls.jumps[0], hull[i, 0], swept_range(hull[i], p))
        largest = _larger(apriori[i, 0].magnitude, largest)
    for i in range(n):
        floor = if_positive(abs(start.hull[i].mid) - start.hull[i].rad, _lanes(0.0), largest * SCALE_FLOOR)
        size = _larger(apriori[i, 0].magnitude, floor)
        error_so_far = start.box[i, 0].rad + start.hull[i].rad * width_fraction
        targets[i] = size * program.tolerance + error_so_far * fraction + _LEAST_TARGET
        apriori[i, 0] = widened(apriori[i, 0], targets[i] * (2 * MAX_ERROR_RATIO))
    set_clock(series.apriori, program.time, widened(exact(now) + exact(length) * 0.5, length * 0.5), length, p)
    expand(series.apriori, program.instructions, program.velocities, p)
    for i in range(n):
        # Sums, unlike maxima, keep a nan. The velocity is added to show where the field is undefined.
        remainder_ratio += apriori[i, p].magnitude / targets[i] + apriori[i, 1].magnitude * 0.0
        tail = _lanes(0.0)
        for k in range(q, p):
            tail += hull[i, k].rad
        tail_ratio += tail / targets[i]
    w.report.remainder_ratio[0], w.report.tail_ratio[0] = remainder_ratio, tail_ratio


@compiled
def swept_range(terms: Table, count: int) -> Ball:
    """Enclose the polynomial of the first `count` terms on [0, 1], where each power lies in 1/2 ± 1/2."""
    half, total = widened(exact(0.5), 0.5), exact(0.0)
    for k in range(count - 1, 0, -1):
        total = plus_product(total, terms[k], half)
    return total + terms[0]


@compiled
def differentiate(w: Workspace) -> None:
    """Compute the series of V in V' = S V, V(0) = 1, for the field's slopes S, and of each atom's slopes times V."""
    v, partials, hull = w.scratch.sensitivities, w.program.partials, w.series.hull.terms
    n, directions, q = len(w.program.velocities), len(v[0, 0]), w.program.linear_terms
    wide = len(w.current.nonlinear_error) > 0
    for k in range(q if wide else q - 1):
        for row in range(len(v[0]) if wide else n):
            for d in range(directions):
                v[k + 1, row, d] = exact(0.0)
        for index in range(len(partials)):
            partial = partials[index]
            derivative, out = hull[partial.slot], v[k + 1, partial.row]
            # The first term of V is the identity, and a parameter's row has no other.
            if k <= partial.degree:
                out[partial.column] += derivative[k]
            for d in range(directions if k > 0 and partial.column < n else 0):
                total = out[d]
                for j in range(min(k - 1, partial.degree) + 1):
                    total = plus_product(total, derivative[j], v[k - j, partial.column, d])
                out[d] = total
        # A jump is exactly its first two terms.
        factor = if_positive(w.controls.jumps[0] * k, exact(0.0), w.series.hull.factors[k])
        for i in range(n):
            for d in range(directions):
                v[k + 1, i, d] = v[k + 1, i, d] * factor
    for i in range(n):
        for d in range(directions):
            total = v[q - 1, i, d]
            for k in range(q - 2, -1, -1):
                total += v[k, i, d]
            w.scratch.jacobian[i, d] = total


@compiled
def advance(w: Workspace) -> None:
    """Put the set at the end of the step in `following`. If that is not finite, the remainder ratio becomes nan."""
    centre, hull, apriori = w.series.centre.terms, w.series.hull.terms, w.series.apriori.terms
    start, end, scratch = w.current, w.following, w.scratch
    n, p, q = len(start.box), w.program.order, w.program.linear_terms
    has_basis = n <= w.program.largest_basis
    for row in range(rows_before_basis(start) if has_basis else len(start.whole)):
        end.whole[row] = start.whole[row]
    end.made_by[0] = _lanes(_TAYLOR)
    _multiply(scratch.linear, scratch.jacobian, start.linear)
    _multiply(end.box, scratch.jacobian, start.box)
    if has_basis:
        _multiply(scratch.frame, scratch.jacobian, start.basis)
        _multiply(scratch.carried, scratch.frame, start.error)
    carried = scratch.carried if has_basis else end.box
    widest = poison = _lanes(0.0)
    for i in range(n):
        tail = apriori[i, p]
        for k in range(p - 1, q - 1, -1):
            tail += hull[i, k]
        image = like(centre[i, 0], tail)
        for k in range(q - 1, -1, -1):
            image += centre[i, k]
        fresh, spread = image.tail.rad, _lanes(0.0)
        for j in range(len(start.nonlinear_error)):
            entry = scratch.linear[i, j]
            end.linear[i, j] = exact(entry.mid)
            fresh, spread = above(fresh + entry.rad), above(spread + abs(entry.mid))
        error = above(_smaller(carried[i, 0].magnitude, end.box[i, 0].magnitude) + fresh)
        scratch.fresh[i, 0], end.box[i, 0] = around_zero(fresh), around_zero(error)
        end.centre[i] = image.centre
        end.hull[i] = widened(image.centre.ball, spread + error)
        for j in range(len(start.nonlinear_error)):
            end.nonlinear_error[j] += scratch.linear[i, j].rad / end.hull[i].rad
        end.peak[0] = _larger(end.peak[0], abs(image.head) + spread)
        widest, poison = _larger(widest, error), poison + end.hull[i].magnitude * 0.0
    w.report.clock[0] = end.hull[n - 1]
    w.report.width_ratio[0] = width_ratio(widest, end.peak[0])
    if has_basis and w.program.rebases:
        poison += rebase(scratch, start, end) * 0.0
    elif has_basis:
        poison += keep_frame(scratch, start, end) * 0.0
    w.report.remainder_ratio[0] += poison


@compiled
def keep_frame(scratch: Scratch, start: Doubleton, end: Doubleton) -> Lanes:
    """Take the basis's image for the new basis, and leave it to a later step to make it orthogonal.

    The fresh error goes into the basis's radii, which count as a box: those radii times the error's. Return a number
    that is finite if they are.
    """
    n, size, total = len(start.box), _lanes(0.0), _lanes(0.0)
    for j in range(n):
        end.error[j, 0] = around_zero(start.error[j, 0].magnitude)
        size = _larger(size, end.error[j, 0].rad)
    for i in range(n):
        extra = above(scratch.fresh[i, 0].rad / size)
        for j in range(n):
            end.basis[i, j] = widened(scratch.frame[i, j], extra)
            total += end.basis[i, j].rad
    return total


@compiled
def rebase(scratch: Scratch, start: Doubleton, end: Doubleton) -> Lanes:
    """Express the error in a new basis Q. Return a number that is finite if that worked.

    With Q'Q = 1 - E and |E| <= d < 1/2 in the maximum norm, the inverse of Q is (1 - E)^-1 Q', so it
    maps a vector to within 2 d |z| of the z that Q' maps it to.
    """
    n, axes = len(start.box), scratch.reflected[AXES]
    orthonormalize(scratch.reflected, scratch.frame, start.error, scratch.edges)
    for i in range(n):
        for j in range(n):
            end.basis[i, j] = exact(axes[i, j])
    _project(scratch.product, axes, scratch.frame)
    _multiply(end.error, scratch.product, start.error)
    _project(scratch.carried, axes, scratch.fresh)
    for i in range(n):
        for j in range(i + 1):
            total = exact(0.0)
            for k in range(n):
                total = plus_product(total, exact(axes[k, i]), axes[k, j])
            scratch.product[i, j] = scratch.product[j, i] = total
    # Among states of very different sizes the plain box can be the better bound, by more at each step.
    _project(scratch.fresh, axes, end.box)
    defect = size = _lanes(0.0)
    for i in range(n):
        carried = (end.error[i, 0] + scratch.carried[i, 0]).magnitude
        end.error[i, 0] = around_zero(_smaller(carried, scratch.fresh[i, 0].magnitude))
        size = above(size + end.error[i, 0].magnitude)
        scratch.product[i, i] -= exact(1.0)
        for j in range(n):
            defect = above(defect + scratch.product[i, j].magnitude)
    slack = _inverse_slack(defect, size)
    for i in range(n):
        end.error[i, 0] = around_zero(above(end.error[i, 0].magnitude + slack))
    return slack


@traced
def _inverse_slack(defect: Lanes, size: Lanes) -> Lanes:
    return select(defect < 0.5, above(defect * size * 2), lanes(math.nan))


@compiled
def _project(out: Table, axes: Table, right: Table) -> None:
    """Multiply by the transpose of `axes`, whose entries have no radii."""
    for i in range(len(out)):
        for j in range(len(out[i])):
            total = exact(0.0)
            for k in range(len(right)):
                total = plus_product(total, right[k, j], axes[k, i])
            out[i, j] = total


@compiled
def _multiply(out: Table, left: Table, right: Table) -> None:
    """Multiply two matrices. Columns of `left` past the rows of `right` are left out."""
    for i in range(len(out)):
        for j in range(len(out[i])):
            total = exact(0.0)
            for k in range(len(right)):
                total = plus_product(total, left[i, k], right[k, j])
            out[i, j] = total
