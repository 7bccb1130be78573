"""Fits the curves of the watched expressions on a Taylor step, for all lanes."""

import math

from monitor.arithmetic.balls import Ball, exact, plus_product, widened
from monitor.arithmetic.simd.bridge import traced
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import Lanes, lanes, select
from monitor.flowpipe.control.step_size import ATOM_SLACK
from monitor.flowpipe.float64.curve import least_target
from monitor.flowpipe.float64.series import expand
from monitor.flowpipe.float64.taylor.lohner import swept_range
from monitor.flowpipe.float64.workspace import Workspace
from monitor.logic.labels import MAYBE_UNDEFINED, NEGATIVE, POSITIVE, UNRESOLVED


@compiled
def fit_curves(w: Workspace) -> None:
    """Give each watched expression its label for the step, its polynomials, and the error ratio of their remainder."""
    centre, hull, apriori = w.series.centre.terms, w.series.hull.terms, w.series.apriori.terms
    start, gradients = w.current, w.scratch.sensitivities
    n, wide, order = len(start.box), len(start.nonlinear_error), w.program.order - 1
    for index in range(len(w.program.kinked_instructions) if w.program.has_remainder else 0):
        # A kink has no polynomial, but the parts inside it do, and in those terms cancel.
        slot = w.program.kinked_instructions[index].out
        expand(w.series.apriori, w.program.kinked_instructions[index : index + 1], w.program.velocities[:0], 1)
        remainder = apriori[slot, order] * widened(exact(0.5), 0.5)
        apriori[slot, 0] = narrower(apriori[slot, 0], swept_range(hull[slot], order) + remainder)
    for atom in range(len(w.program.atoms)):
        slot, curve = w.program.atoms[atom], w.report.curves[atom]
        for k in range(order):
            curve[0, k] = hull[slot, k]
        curve[0, order] = apriori[slot, order] if w.program.has_remainder else exact(math.nan)
        values = swept_range(curve[0], order + 1)
        for j in range(wide):
            # Another kind of step may have left terms here.
            for k in range(w.program.linear_terms, len(curve[0])):
                curve[1 + j, k] = exact(0.0)
        for k in range(w.program.linear_terms if wide else 0):
            gradient, term = gradients[k + 1, n + atom], centre[slot, k].ball
            for i in range(n):
                term = plus_product(term, gradient[i], start.box[i, 0])
            curve[0, k] = term
            for j in range(wide):
                term = exact(0.0)
                for d in range(len(gradient)):
                    term = plus_product(term, gradient[d], start.linear[d, j])
                curve[1 + j, k] = term
        w.report.apriori_ranges[atom] = over_step = apriori[slot, 0] if w.program.has_remainder else hull[slot, 0]
        w.report.labels[atom], w.report.atom_ratio[atom] = rate_curve(w, atom, over_step, values)


@compiled
def rate_curve(w: Workspace, atom: int, over_apriori: Ball, values: Ball) -> tuple[Lanes, Lanes]:
    """Return an expression's label and error ratio, given its ranges over the a priori enclosure and over its curve."""
    curve, order = w.report.curves[atom], w.program.order - 1
    noise, poison = curve[0, 0].rad, values.magnitude + over_apriori.magnitude
    for k in range(1, order):
        noise += curve[0, k].rad
    target = values.magnitude * (w.program.tolerance * ATOM_SLACK) + noise * 0.0625 + least_target(values.mid, noise)
    for j in range(len(curve) if len(curve) > 1 else 0):
        for k in range(w.program.linear_terms):
            poison += curve[j, k].magnitude
    return _label(over_apriori, values), _error_ratio(curve[0, order].magnitude / target, poison)


@traced
def narrower(x: Ball, other: Ball) -> Ball:
    """Return the narrower of two enclosures. If `x` is not finite the function may be undefined, so `x` stays."""
    return select((x.magnitude < math.inf) & (other.rad < x.rad), other, x)


@traced
def _label(over_apriori: Ball, over_polynomial: Ball) -> Lanes:
    """Return the sign that either range proves. The polynomial counts only if the atom is defined on the whole step."""
    positive, negative = (
        (over_apriori.low > 0) | (over_polynomial.low > 0),
        (over_apriori.high < 0) | (over_polynomial.high < 0),
    )
    label = select(positive, lanes(POSITIVE), select(negative, lanes(NEGATIVE), lanes(UNRESOLVED)))
    return select(over_apriori.magnitude < math.inf, label, lanes(MAYBE_UNDEFINED))


@traced
def _error_ratio(ratio: Lanes, poison: Lanes) -> Lanes:
    """Return the ratio, or infinity if there is no curve. The margin to overflow keeps the search's sums finite."""
    return select(poison < 1e290, ratio, lanes(math.inf))
