"""An atom's function over one step, as polynomials with Arb's balls for coefficients."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from flint import arb, arb_mat, arb_poly

from monitor.arithmetic.exact import float_bounds
from monitor.arithmetic.functions import is_outside_domain
from monitor.flowpipe.control import ATOM_SLACK
from monitor.flowpipe.core.lohner import UNIT, ZERO, Expansion, Stepper, convolve, swept_range
from monitor.logic.labels import NEGATIVE, NO_SIGN, POSITIVE, SINGULAR, TANGENT, UNDEFINED, Label
from monitor.tape.graph import Op
from monitor.tape.tape import Outputs

_SLOPE_ACCURACY = arb(2) ** -110


class Curve:
    """f(s) lies in values[0](s) + the sum of values[j](s) * [-1, 1]. The same sum of `slopes` is the curve's slope."""

    def __init__(self, values: list[arb_poly], slopes: list[arb_poly] | None = None) -> None:
        self._values = values
        self._slopes = slopes or [polynomial.derivative() for polynomial in values]
        self._short_slopes = [_shortened(polynomial) for polynomial in self._slopes]

    def value(self, skip: int, s: float) -> tuple[float, float]:
        point = arb(s)
        return float_range([(p.right_shift(skip) if skip else p)(point) for p in self._values])

    def slope(self, skip: int, a: float, b: float) -> tuple[float, float]:
        slopes = [p.right_shift(skip).derivative() for p in self._values] if skip else self._short_slopes
        return _range_between(slopes, a, b)

    def has_own_slope(self, _a: float, _b: float, /) -> bool:
        return False

    def range(self, a: float, b: float) -> tuple[float, float]:
        return _range_between(self._values, a, b)


class TaylorCurve(Curve):
    """Its slope encloses f's own. Only such a curve can be magnified: a stiff step's band knows f's slope by parts."""

    def has_own_slope(self, _a: float, _b: float, /) -> bool:
        return True

    def zoom(self, a: float, b: float) -> "TaylorCurve":
        """The curve on [a, b], stretched to [0, 1], to tell apart times that doubles cannot."""
        span = arb(b) - a
        window = arb_poly([a, span])
        values = [polynomial(window) for polynomial in self._values]
        scale = unit_scale(values[0].coeffs())
        return TaylorCurve([p * scale for p in values], [p(window) * (span * scale) for p in self._slopes])


def _range_between(polynomials: list[arb_poly], a: float, b: float) -> tuple[float, float]:
    low, high = arb(a), arb(b)
    if a == b:
        return float_range([p(low) for p in polynomials])
    # About the middle, the polynomial's terms no longer cancel.
    window = arb_poly([(low + high) / 2, (high - low) / 2])
    return float_range([p(window)(UNIT) for p in polynomials])


def _shortened(polynomial: arb_poly) -> arb_poly:
    """Encloses the polynomial on [0, 1] with fewer terms. Shifting costs the square of their number."""
    if len(polynomial) <= 32:
        return polynomial
    terms = polynomial.coeffs()
    negligible, dropped = sum(map(abs, terms), ZERO) * _SLOPE_ACCURACY, ZERO
    while len(terms) > 1 and abs(terms[-1]) < negligible:
        dropped += abs(terms.pop())
    return arb_poly([terms[0] + arb(0, dropped), *terms[1:]])


def unit_scale(terms: Sequence[arb]) -> arb:
    """A positive factor that brings the polynomial into the range of doubles, which the search works in."""
    size = sum(map(abs, terms), ZERO).abs_upper()
    return (1 / size).mid() if size > 0 else arb(1)


class Deviation(NamedTuple):
    """On a rough step, an expression lies in its polynomial + shift + s * tilt."""

    shift: arb = ZERO
    tilt: arb = ZERO

    def added_to(self, terms: list[arb]) -> list[arb]:
        return terms if self is NO_DEVIATION else [terms[0] + self.shift, terms[1] + self.tilt, *terms[2:]]

    def widened(self, values: arb) -> arb:
        return values if self is NO_DEVIATION else values + self.shift + self.tilt


NO_DEVIATION = Deviation()


class Fit(NamedTuple):
    """What one step proves about one atom."""

    label: Label
    """A sign that holds throughout, or else what is known without a search."""
    excess: float
    """The remainder over its target, infinite if there is no polynomial."""
    curve: Curve | None = None
    widths: Sequence[float] = ()
    """What the error and each wide input add to the curve's."""


def fit(stepper: Stepper, step: Expansion, atom: Outputs, conclusive: bool, deviation: Deviation) -> Fit:
    stepper.tube.expand(atom.instructions, 1)
    values = deviation.widened(stepper.tube.coefficients[atom.slots[0]][0])
    if not values.is_finite():
        return Fit(UNDEFINED, 0.0) if is_undefined(stepper.tube.coefficients, atom) else Fit(SINGULAR, math.inf)
    if sign_of(values) or conclusive:
        return Fit(sign_of(values) or TANGENT, 0.0)
    found = _fit_curve(stepper, step, atom, deviation)
    at_kink = found.curve is None and atom.has_kinks
    if at_kink and (sign := sign_of(deviation.widened(_range_at_kink(stepper, atom, step.order - 1)))):
        return Fit(sign, 0.0)
    return found


def _fit_curve(stepper: Stepper, step: Expansion, atom: Outputs, deviation: Deviation) -> Fit:
    terms = _terms(stepper, step, atom)
    values = deviation.widened(swept_range(terms))
    linear = _separate_inputs(stepper, step, atom, terms)
    terms = deviation.added_to(terms)
    if not all(sum(series, values).is_finite() for series in (terms, *linear)):
        return Fit(TANGENT, math.inf)
    if sign := sign_of(values):
        return Fit(sign, 0.0)
    if values.is_zero():
        return Fit(TANGENT, 0.0, TaylorCurve([arb_poly()]))
    size, noise = values.abs_upper(), sum(terms[:-1], ZERO).rad()
    excess, scale = terms[-1].abs_upper() / (size * stepper.tolerance * ATOM_SLACK + noise / 16), unit_scale([size])
    widths = [float(width * scale) for width in (noise, *(sum(map(abs, series)) for series in linear))]
    return Fit(TANGENT, float(excess), TaylorCurve([arb_poly(series) * scale for series in (terms, *linear)]), widths)


def polynomials(stepper: Stepper, step: Expansion, expression: Outputs, deviation: Deviation) -> list[list[arb]]:
    """The coefficients of a curve, not scaled."""
    terms = _terms(stepper, step, expression)
    linear = _separate_inputs(stepper, step, expression, terms)
    return [deviation.added_to(terms), *linear]


def looseness(stepper: Stepper, terms: list[arb]) -> float:
    if not (values := swept_range(terms)).is_finite():
        return math.inf
    target = values.abs_upper() * stepper.tolerance * ATOM_SLACK + sum(terms[:-1], ZERO).rad() / 16
    return float(terms[-1].abs_upper() / target) if target > 0 else 0.0


def tube_range(stepper: Stepper, expression: Outputs, order: int) -> arb:
    """After `polynomials`."""
    values = stepper.tube.coefficients[expression.slots[0]][0]
    return _range_at_kink(stepper, expression, order) if expression.has_kinks and values.is_finite() else values


def _terms(stepper: Stepper, step: Expansion, atom: Outputs) -> list[arb]:
    """The Taylor coefficients over the hull, and the remainder."""
    slot, order = atom.slots[0], step.order - 1
    stepper.hull.expand(atom.instructions, order)
    stepper.tube.expand(atom.instructions, order + 1)
    return [*stepper.hull.coefficients[slot][:order], stepper.tube.coefficients[slot][order]]


def _separate_inputs(stepper: Stepper, step: Expansion, atom: Outputs, terms: list[arb]) -> list[list[arb]]:
    """Puts the low `terms` in mean-value form, and returns the part that is linear in each wide input."""
    q, start, tape = step.linear_terms, step.start, stepper.tape
    if not start.linear.ncols():
        return []
    stepper.centre.expand(atom.instructions, q)
    gradients = stepper.slopes(atom, 1, q)
    box = arb_mat(tape.directions, 1, start.box + [ZERO] * (tape.directions - tape.states))
    rows = []
    for k in range(q):
        gradient = convolve(gradients, step.sensitivities[: k + 1])
        terms[k] = stepper.centre.coefficients[atom.slots[0]][k] + (gradient * box)[0, 0]
        rows.append((gradient * start.linear).entries())
    return [list(series) for series in zip(*rows, strict=True)]


def _range_at_kink(stepper: Stepper, atom: Outputs, order: int) -> arb:
    """The atom's range, using the polynomials of the parts inside the kink: in those, terms cancel."""
    hull, tube = stepper.hull.coefficients, stepper.tube.coefficients
    for instruction in atom.instructions:
        stepper.tube.run([instruction], 0)
        slot = instruction.out
        swept = swept_range([*hull[slot][:order], tube[slot][order]])
        if tube[slot][0].is_finite() and swept.is_finite() and swept.rad() < tube[slot][0].rad():
            tube[slot][0] = swept
    return tube[atom.slots[0]][0]


def is_undefined(terms: list[list[arb]], atom: Outputs) -> bool:
    return any(is_outside_domain(i.function, terms[i.argument][0]) for i in atom.instructions if i.op is Op.APPLY)


def sign_of(ball: arb) -> Label:
    return POSITIVE if ball > 0 else NEGATIVE if ball < 0 else NO_SIGN


def float_range(parts: list[arb]) -> tuple[float, float]:
    main, *linear = parts
    if not linear:
        return float_bounds(main)
    # A ball's radius has 30 bits, too few for the ends of a wide range.
    spread = sum((x.abs_upper() for x in linear), ZERO)
    return float_bounds(main - spread)[0], float_bounds(main + spread)[1]
