"""Each atom's function over one step, as in `core/curve.py`: fitted for all lanes, and read one lane at a time."""

import math
from typing import NamedTuple

from monitor.arithmetic.balls import UNIT, Ball, exact, plus_product, widened
from monitor.arithmetic.simd.bridge import number, traced
from monitor.arithmetic.simd.compiling import compiled, compiled_methods
from monitor.arithmetic.simd.lanes import LANES, Lanes, lanes, select, smaller
from monitor.arithmetic.simd.tables import Table, one_lane
from monitor.flowpipe.control import ATOM_SLACK
from monitor.flowpipe.filter.lohner import swept_range
from monitor.flowpipe.filter.taylor import expand
from monitor.flowpipe.filter.workspace import Workspace
from monitor.logic.labels import NEGATIVE, POSITIVE, SINGULAR, TANGENT
from monitor.signs.search import is_steady

_LEAST_TARGET, _MOST_UNDERFLOW_NOISE = 2.0**-450, 2.0**-200


@compiled_methods
class Curve(NamedTuple):
    polynomials: Table
    """The main one, then one for each wide input, to be multiplied by [-1, 1]."""
    lane: int
    is_band: bool
    steady: int

    def value(self, skip: int, s: float) -> tuple[float, float]:
        if skip > 0 and self.is_band:
            return -math.inf, math.inf
        polynomials, lane = self.polynomials, self.lane
        last = len(polynomials[0]) - 1
        total = one_lane(polynomials, (0, last), lane)
        for j in range(len(polynomials)):
            horner = one_lane(polynomials, (j, last), lane)
            for k in range(last - 1, skip - 1, -1):
                horner = plus_product(one_lane(polynomials, (j, k), lane), horner, s)
            total = widened(total, horner.magnitude) if j else horner
        return number(total.low, 0), number(total.high, 0)

    def slope(self, skip: int, a: float, b: float) -> tuple[float, float]:
        return range_between(self, skip, True, a, b)

    def has_own_slope(self, a: float, b: float) -> bool:
        return not self.is_band or is_steady(self.steady, LANES, a, b)


@compiled
def range_between(curve: Curve, skip: int, derivative: bool, a: float, b: float) -> tuple[float, float]:
    """Horner's rule on t0 + t1 d + t2 d² + t3 d³, where s = middle + d. About the middle, terms no longer cancel."""
    polynomials, lane = curve.polynomials, curve.lane
    last, middle = len(polynomials[0]) - 1, (a + b) / 2
    total = zero = _at(one_lane(polynomials, (0, 0), lane), 0.0, 0.0)
    radius = max(middle - a, b - middle) * (1 + 4 * UNIT)
    window, offset = _at(zero, middle, radius), _at(zero, 0.0, radius)
    for j in range(len(polynomials)):
        t0 = t1 = t2 = t3 = zero
        for k in range(last, skip if derivative else skip - 1, -1):
            t3 = plus_product(t2, t3, window)
            t2 = plus_product(t1, t2, middle)
            t1 = plus_product(t0, t1, middle)
            t0 = plus_product(one_lane(polynomials, (j, k), lane) * (k - skip if derivative else 1), t0, middle)
        part = plus_product(t0, plus_product(t1, plus_product(t2, t3, offset), offset), offset)
        total = widened(total, part.magnitude) if j else part
    return number(total.low, 0), number(total.high, 0)


@compiled
def fit_curves(w: Workspace) -> None:
    """Gives each atom its label for the step, its polynomials, and the excess of their remainder."""
    centre, hull, tube = w.series.centre.terms, w.series.hull.terms, w.series.tube.terms
    start, gradients = w.current, w.scratch.sensitivities
    n, wide, order = len(start.box), len(start.bend), w.program.order - 1
    for index in range(len(w.program.kinked_instructions)):
        # A kink has no polynomial, but the parts inside it do, and in those terms cancel.
        slot = w.program.kinked_instructions[index].out
        expand(w.series.tube, w.program.kinked_instructions[index : index + 1], w.program.velocities[:0], 1)
        remainder = tube[slot, order] * widened(exact(0.5), 0.5)
        tube[slot, 0] = narrower(tube[slot, 0], swept_range(hull[slot], order) + remainder)
    for atom in range(len(w.program.atoms)):
        slot, curve = w.program.atoms[atom], w.report.curves[atom]
        for k in range(order):
            curve[0, k] = hull[slot, k]
        curve[0, order] = tube[slot, order]
        values = swept_range(curve[0], order + 1)
        for j in range(wide):
            # A stiff step may have left terms here.
            for k in range(w.program.linear_terms, order + 1):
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
        w.report.tubes[atom] = tube[slot, 0]
        w.report.labels[atom], w.report.atom_excess[atom] = rate_curve(w, atom, tube[slot, 0], values)


@compiled
def rate_curve(w: Workspace, atom: int, over_tube: Ball, values: Ball) -> tuple[Lanes, Lanes]:
    """An atom's label and excess, given its ranges over the tube and over its polynomial."""
    curve, order = w.report.curves[atom], w.program.order - 1
    noise, poison = curve[0, 0].rad, values.magnitude + over_tube.magnitude
    for k in range(1, order):
        noise += curve[0, k].rad
    target = values.magnitude * (w.program.tolerance * ATOM_SLACK) + noise * 0.0625 + least_target(values.mid, noise)
    for j in range(len(curve) if len(curve) > 1 else 0):
        for k in range(w.program.linear_terms):
            poison += curve[j, k].magnitude
    return _label(over_tube, values), _excess(curve[0, order].magnitude / target, poison)


@traced
def least_target(middle: Lanes | float, noise: Lanes | float) -> Lanes:
    """A target for a remainder that lies above the noise of an expression which is 0, or has decayed to it.

    Each operation adds TINY to a radius, and later factors magnify that. The remainder then has as much of it as any
    other term, however short the step, so aiming below it would shrink the steps for ever.
    """
    most = select(abs(lanes(middle)) > 0, lanes(_MOST_UNDERFLOW_NOISE), lanes(math.inf))
    return smaller(lanes(noise) * 64.0, most) + _LEAST_TARGET


@traced
def narrower(x: Ball, other: Ball) -> Ball:
    """If `x` is not finite, the function may be undefined, and that must show."""
    return select((x.magnitude < math.inf) & (other.rad < x.rad), other, x)


@traced
def _label(over_tube: Ball, over_polynomial: Ball) -> Lanes:
    """The polynomial counts only if the atom is defined on the whole tube."""
    positive, negative = (
        (over_tube.low > 0) | (over_polynomial.low > 0),
        (over_tube.high < 0) | (over_polynomial.high < 0),
    )
    label = select(positive, lanes(POSITIVE), select(negative, lanes(NEGATIVE), lanes(TANGENT)))
    return select(over_tube.magnitude < math.inf, label, lanes(SINGULAR))


@traced
def _excess(ratio: Lanes, poison: Lanes) -> Lanes:
    """Infinite if there is no polynomial to search. The margin to overflow keeps the search's sums finite."""
    return select(poison < 1e290, ratio, lanes(math.inf))


@traced
def _at(_example: Ball, mid: Lanes | float, rad: Lanes | float) -> Ball:
    """A ball with as many lanes as the example."""
    return Ball(lanes(mid), lanes(rad))
