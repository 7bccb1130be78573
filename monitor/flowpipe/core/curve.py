"""An atom's function over one step, as polynomials with Arb's balls for coefficients."""

import math
from collections.abc import Sequence
from functools import cached_property

from flint import arb, arb_mat, arb_poly, fmpq

from monitor.exact import float_bounds
from monitor.flowpipe.control import ATOM_SLACK
from monitor.flowpipe.core.lohner import UNIT, ZERO, Step, Stepper, convolve, swept_range
from monitor.signs.labels import NEGATIVE, POSITIVE, SINGULAR, TANGENT, UNDEFINED
from monitor.tape.functions import Function, is_outside_domain
from monitor.tape.graph import Op
from monitor.tape.tape import Outputs


class Curve:
    """f(s) lies in main(s) + the sum of linear[j](s) * [-1, 1], and its slope in the same of the derivatives.

    A curve can show just a part of the step, to tell apart times that doubles cannot.
    """

    def __init__(
        self, main: arb_poly, linear: Sequence[arb_poly], offset: fmpq = fmpq(0), span: fmpq = fmpq(1)
    ) -> None:
        self._main, self._linear = main, linear
        self._offset, self._span = arb(offset), arb(span)
        self._part = offset, span

    def zoom(self, offset: fmpq, span: fmpq) -> "Curve":
        return Curve(self._main, self._linear, self._part[0] + self._part[1] * offset, self._part[1] * span)

    @cached_property
    def _derivatives(self) -> list[arb_poly]:
        return [polynomial.derivative() for polynomial in (self._main, *self._linear)]

    def value(self, skip: int, s: float) -> tuple[float, float]:
        point = self._offset + self._span * s
        main, *linear = (p.right_shift(skip)(point) if skip else p(point) for p in (self._main, *self._linear))
        return _float_range(main, linear)

    def slope(self, skip: int, a: float, b: float) -> tuple[float, float]:
        low, high = self._offset + self._span * a, self._offset + self._span * b
        # About the middle, the polynomial's terms no longer cancel.
        window = arb_poly([(low + high) / 2, (high - low) / 2])
        derivatives = (
            [p.right_shift(skip).derivative() for p in (self._main, *self._linear)] if skip else self._derivatives
        )
        main, *linear = ((p(low) if a == b else p(window)(UNIT)) * self._span for p in derivatives)
        return _float_range(main, linear)


class AtomStep:
    """What one step proves about one atom.

    `label` is a sign that holds throughout, or else says what is known without a search. `excess` is the
    remainder over its target, infinite if there is no polynomial.
    """

    def __init__(self, stepper: Stepper, step: Step, atom: Outputs) -> None:
        self.curve: Curve | None = None
        self.excess = 0.0
        self.pull: list[float] = []
        self.noise = 1.0
        slot, order = atom.slots[0], step.order - 1
        stepper.tube.expand(atom.instructions, 1)
        values = stepper.tube.coefficients[slot][0]
        self.label = _sign_of(values) or (TANGENT if values.is_finite() else SINGULAR)
        if self.label == SINGULAR and _is_undefined(stepper, atom):
            self.label = UNDEFINED
        if self.label == SINGULAR:
            self.excess = math.inf
        if self.label == TANGENT:
            stepper.hull.expand(atom.instructions, order)
            stepper.tube.expand(atom.instructions, order + 1)
            terms = [*stepper.hull.coefficients[slot][:order], stepper.tube.coefficients[slot][order]]
            self._fit(stepper, step, atom, terms)

    def _fit(self, stepper: Stepper, step: Step, atom: Outputs, terms: list[arb]) -> None:
        values = swept_range(terms)
        linear = _separate_inputs(stepper, step, atom, terms) if step.start.linear.ncols() else []
        if not all(sum(series, values).is_finite() for series in (terms, *linear)):
            self.excess = math.inf
        elif sign := _sign_of(values):
            self.label = sign
        elif values.is_zero():
            self.curve = Curve(arb_poly(), [])
        else:
            size = values.abs_upper()
            noise = sum(terms[:-1], ZERO).rad()
            self.excess = float(terms[-1].abs_upper() / (size * stepper.tolerance * ATOM_SLACK + noise / 16))
            # The search gets doubles, so tiny solutions are scaled into their range.
            scale = (1 / size).mid()
            self.curve = Curve(arb_poly(terms) * scale, [arb_poly(series) * scale for series in linear])
            widths = [float(width * scale) for width in (noise, *(sum(map(abs, series)) for series in linear))]
            self.noise, *self.pull = (width / (sum(widths) + 1e-300) for width in widths)


def _separate_inputs(stepper: Stepper, step: Step, atom: Outputs, terms: list[arb]) -> list[list[arb]]:
    """Puts the low `terms` in mean-value form, and returns the part that is linear in each wide input."""
    q, start, tape = step.linear_terms, step.start, stepper.tape
    stepper.centre.expand(atom.instructions, q)
    stepper.hull.expand(atom.partial_instructions, q)
    gradients = stepper.matrices(atom.partials, 1, q)
    box = arb_mat(tape.directions, 1, start.box + [ZERO] * (tape.directions - tape.states))
    rows = []
    for k in range(q):
        gradient = convolve(gradients, step.sensitivities[: k + 1])
        terms[k] = stepper.centre.coefficients[atom.slots[0]][k] + (gradient * box)[0, 0]
        rows.append((gradient * start.linear).entries())
    return [list(series) for series in zip(*rows, strict=True)]


def _is_undefined(stepper: Stepper, atom: Outputs) -> bool:
    return any(
        is_outside_domain(Function(i.function), stepper.tube.coefficients[i.argument][0])
        for i in atom.instructions
        if i.op is Op.APPLY
    )


def _sign_of(ball: arb) -> int:
    return POSITIVE if ball > 0 else NEGATIVE if ball < 0 else 0


def _float_range(main: arb, linear: list[arb]) -> tuple[float, float]:
    if not linear:
        return float_bounds(main)
    # A ball's radius has 30 bits, too few for the ends of a wide range.
    spread = sum((x.abs_upper() for x in linear), ZERO)
    return float_bounds(main - spread)[0], float_bounds(main + spread)[1]
