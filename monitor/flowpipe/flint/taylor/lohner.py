"""One validated Taylor step on a doubleton, by Lohner's method. docs/method/soundness.md derives it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add, mul
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat, ctx

from monitor.arithmetic.functions import Function, apply, quotient_derivatives, square
from monitor.flowpipe.control import stiff_settings
from monitor.flowpipe.control.step_choice import MOTION_FLOOR, MOTION_ORDER
from monitor.flowpipe.control.step_size import MAX_ERROR_RATIO, SCALE_FLOOR, WIDTH_FRACTION, growth_fraction
from monitor.flowpipe.flint.balls import UNIT, ZERO, identity, tight_product
from monitor.flowpipe.flint.sets.doubleton import Doubleton
from monitor.flowpipe.interface.step import StiffnessIndicators
from monitor.tape.series import Series
from monitor.tape.tape import Outputs, Tape

_HALF = arb(0.5)
_HALF_UNIT = arb(0.5, 0.5)
_MIN_ORDER = 7
_LINEAR_TERMS = 9
_GUARD_BITS = 10


@dataclass(frozen=True, kw_only=True)
class Expansion:
    """The Taylor terms of a step. Its coefficients stay in the stepper's series until the next step is tried."""

    start: Doubleton
    order: int
    """The order of the remainder."""
    linear_terms: int
    """How many of the low terms come from the mean-value form."""
    remainder_ratio: float = math.inf
    """It is infinite if the solutions are not proved to exist."""
    tail_ratio: float = 0.0
    sensitivities: Sequence[arb_mat] = ()
    """The Taylor coefficients of the flow's Jacobian, enclosed over the hull."""
    targets: Sequence[arb] = ()
    """The tolerance of each state's error."""

    @property
    def accepted(self) -> bool:
        return self.remainder_ratio <= MAX_ERROR_RATIO and self.tail_ratio <= MAX_ERROR_RATIO


class Sizing(NamedTuple):
    """The orders and the tolerances of a step that another kind of step builds on. They only guide."""

    order: int
    linear_terms: int
    allowances: Callable[[Sequence[arb]], list[arb]]
    """Returns what truncation may add to each state besides rounding, given the states' ranges on the step."""


class Stepper:
    """The three Taylor series of a step: at the set's centre, over its hull, and over the a priori enclosure."""

    def __init__(self, tape: Tape, horizon: float) -> None:
        self.tape, self.horizon = tape, horizon
        self.tolerance = arb(2) ** -max(50, ctx.prec - _GUARD_BITS)
        self._max_order = self._order_for(ctx.prec)
        balls = tape.graph.enclose(tape.constants.values(), {})
        constants = {slot: balls[node] for slot, node in tape.constants.items()}
        self.centre, self.hull, self.apriori = (
            Series(tape, self._max_order, constants, ZERO, square, apply, quotient_derivatives, tight_product)
            for _ in range(3)
        )
        self.order = self._max_order
        self._identity, self._peak = identity(tape.directions), ZERO
        self._diagonal = [partial.slot for partial in tape.dynamics.partials if partial.row == partial.column]

    @staticmethod
    def _order_for(bits: float) -> int:
        """Return the order at which the work per unit of time is least, which is near bits * ln(2) / 2."""
        return max(_MIN_ORDER, round(0.33 * bits) + 2)

    def expand_step(self, start: Doubleton, now: float, length: float, sizing: Sizing | None = None) -> Expansion:
        """Expand the solutions over the hull, prove an a priori enclosure, and expand over that and at the centre.

        If the enclosure is not proved, or the errors are too large, the expansion is not `accepted`.
        """
        self._adapt_order(start)
        n, p = self.tape.states, sizing.order if sizing else self.order
        q = sizing.linear_terms if sizing else min(p - 1, _LINEAR_TERMS)
        t, h, failed = arb(now), arb(length), Expansion(start=start, order=p, linear_terms=q)
        self.hull.solve(start.hull, t, h, p)
        polynomials = [terms[:p] for terms in self.hull.coefficients[:n]]
        swept = [swept_range(terms) for terms in polynomials]
        if not all(x.is_finite() for x in swept):
            return failed
        targets = tail_targets = drift_targets = self._targets(start, swept, abs(length))
        if sizing:
            tail_targets = list(map(add, self._targets(start, swept, 0.0), sizing.allowances(swept)))
            targets = [a.min(b).mid() for a, b in zip(targets, tail_targets, strict=True)]
        slack = [target * (2 * MAX_ERROR_RATIO) for target in targets]
        apriori = [x + UNIT * room for x, room in zip(swept, slack, strict=True)]
        self.apriori.solve(apriori + start.hull[n:], t + h * _HALF_UNIT, h, p)
        remainders = [terms[p].abs_upper() for terms in self.apriori.coefficients[:n]]
        # While a solution is in the enclosure, Taylor's theorem keeps it strictly inside. So it never leaves.
        contained = all(remainder < room for remainder, room in zip(remainders, slack, strict=True))
        if not all(terms[1].is_finite() and terms[p].is_finite() for terms in self.apriori.coefficients[:n]):
            return failed
        error_ratio = max(float(remainder / target) for remainder, target in zip(remainders, targets, strict=True))
        tail = max(
            float(sum(terms[q:], ZERO).rad() / target) for terms, target in zip(polynomials, tail_targets, strict=True)
        )
        if not contained or max(error_ratio, tail) > MAX_ERROR_RATIO:
            error_ratio = error_ratio if contained or error_ratio > MAX_ERROR_RATIO else math.inf
            return replace(failed, remainder_ratio=error_ratio, tail_ratio=tail)
        self.centre.solve(start.centre, t, h, q)
        return Expansion(
            start=start,
            order=p,
            linear_terms=q,
            remainder_ratio=error_ratio,
            tail_ratio=tail,
            sensitivities=self.differentiate(h, q),
            targets=drift_targets,
        )

    def expand_in_place(self, start: Doubleton, length: float, jumps: bool) -> Expansion:
        """Expand the set where it is, to read signs or to jump. A jump is exactly its first two terms."""
        n, h = self.tape.states, arb(length)
        p, q = (3, 2) if jumps else (_MIN_ORDER, _MIN_ORDER - 1)
        for series, values in ((self.centre, start.centre), (self.hull, start.hull), (self.apriori, start.hull)):
            series.solve(values, ZERO, h, p)
        defined = all(terms[1].is_finite() for terms in self.hull.coefficients[:n])
        targets = self._targets(start, start.hull[:n], 0.0)
        return Expansion(
            start=start,
            order=p,
            linear_terms=q,
            remainder_ratio=0.0 if defined else math.inf,
            sensitivities=self.differentiate(h, q),
            targets=targets,
        )

    def indicators(self, step: Expansion) -> StiffnessIndicators:
        """Return what an accepted step shows of stiffness."""
        sizes = [x.abs_upper() for x in step.start.hull[: self.tape.states]]
        self._peak = max(self._peak, *sizes)
        floor = self._peak * MOTION_FLOOR if self._peak > 0 else arb(1)
        terms = (terms[MOTION_ORDER].abs_upper() for terms in self.centre.coefficients)
        motion = max(float(term / max(size, floor)) for size, term in zip(sizes, terms, strict=False))
        rate = max([0.0, *(-float(self.hull.coefficients[slot][0]) for slot in self._diagonal)])
        worth = (
            stiff_settings.on_flint(ctx.prec)[1].worth if self.tape.states <= stiff_settings.MAX_STATES else math.inf
        )
        return StiffnessIndicators(rate, motion, worth)

    def assign(self, slot: int, value: arb) -> None:
        """Set a variable that is no part of the set, such as a mode variable."""
        for series in (self.centre, self.hull, self.apriori):
            series.coefficients[slot][0] = value

    def _adapt_order(self, start: Doubleton) -> None:
        """Lower the order for a set that is wide already. Its steps are then cheaper, and overestimate less."""
        size = max(x.abs_upper() for x in start.hull[: self.tape.states])
        width = max(x.rad() for x in start.hull[: self.tape.states])
        if size > 0 and width > 0 and size.is_finite() and width.is_finite():
            lost = float((size / width).log()) / math.log(2)
            self.order = min(self._max_order, self._order_for(min(1.8 * lost, lost + 2 * _GUARD_BITS)))

    def _targets(self, start: Doubleton, swept: list[arb], length: float) -> list[arb]:
        """Return the tolerance of each state's error."""
        sizes = [x.abs_upper() for x in swept]
        largest = max(sizes)
        floor = largest * SCALE_FLOOR if largest > 0 else self.tolerance**4
        fraction = growth_fraction(length, self.horizon)
        # To keep the digits of a state that a logistic's far tail drives, steps would be as short as its rise.
        has_logistic = any(each.function is Function.LOGISTIC for each in self.tape.dynamics.instructions)
        least = self.tolerance**8 if has_logistic else ZERO
        targets = []
        for size, error, x in zip(sizes, start.box, start.hull, strict=False):
            scale = max(size, floor) if x.contains(ZERO) else size
            scale = scale + least if has_logistic else scale
            targets.append((self.tolerance * scale + (error.rad() + x.rad() * WIDTH_FRACTION) * fraction).mid())
        return targets

    def differentiate(self, length: arb, terms: int) -> list[arb_mat]:
        """Return the series of V in V' = S V, V(0) = 1, for the field's slopes S."""
        jacobians = self.slopes(self.tape.dynamics, self.tape.directions, terms - 1)
        series = [self._identity]
        for k in range(1, terms):
            series.append(convolve(jacobians, series) * (length / k))
        return series

    def slopes(self, outputs: Outputs, rows: int, terms: int) -> list[arb_mat]:
        """Return the series of the outputs' matrix of slopes over the hull, up to its last term that is not zero."""
        hull, centre, partials = self.hull.coefficients, self.centre.coefficients, outputs.partials
        for mean in outputs.means:
            for k in range(min(terms, mean.degree + 1)):
                hull[mean.out][k] = (hull[mean.left][k] + centre[mean.left][k]) * _HALF
        self.hull.expand(outputs.partial_instructions, terms)
        degree = max((partial.degree for partial in partials), default=0)
        series = [arb_mat(rows, self.tape.directions) for _ in range(min(terms, degree + 1))]
        for row, column, slot, degree in partials:
            for matrix, coefficient in zip(series, hull[slot][: degree + 1], strict=False):
                matrix[row, column] = coefficient
        return series

    def advance(self, step: Expansion) -> Doubleton | None:
        """Enclose the set at the end of an accepted step. Return None if its error is not finite."""
        start, n, p, q = step.start, self.tape.states, step.order, step.linear_terms
        series = zip(self.centre.coefficients[:n], self.hull.coefficients, self.apriori.coefficients, strict=False)
        # Small terms first, so that few sums round at full size.
        images = [sum(centre[q - 1 :: -1], sum(hull[q:p], apriori[p])) for centre, hull, apriori in series]
        jacobian = reduce(add, reversed(step.sensitivities))
        linear = jacobian * start.linear
        rounding = [[x.rad() for x in row] for row in linear.tolist()[:n]]
        fresh = arb_mat(n, 1, [arb(0, sum(row, image.rad())) for image, row in zip(images, rounding, strict=True)])
        if n < self.tape.directions:
            jacobian = arb_mat([row[:n] for row in jacobian.tolist()[:n]])
        frame = jacobian * start.basis
        carried = zip(
            (frame * start.error + fresh).entries(),
            (jacobian * arb_mat(n, 1, start.box) + fresh).entries(),
            strict=True,
        )
        box = []
        for framed, boxed in carried:
            if not (framed.is_finite() and boxed.is_finite()):
                return None
            box.append(arb(0, min(framed.abs_upper(), boxed.abs_upper())))
        basis, inverse = rebase(frame, start.error)
        error = (inverse * frame) * start.error + inverse * fresh
        linear = arb_mat(
            linear.nrows(),
            linear.ncols(),
            [x.mid() for x in linear.entries()[: n * linear.ncols()]] + start.linear.entries()[n * linear.ncols() :],
        )
        centre = [image.mid() for image in images]
        hull = [
            x + arb(0, sum(map(abs, row), e.rad())) for x, e, row in zip(centre, box, linear.tolist(), strict=False)
        ]
        nonlinear_error = [
            sum(float(row[j] / x.rad()) for row, x in zip(rounding, hull, strict=True) if x.rad() > 0)
            for j in range(linear.ncols())
        ]
        return Doubleton(
            centre=centre + start.centre[n:],
            linear=linear,
            basis=basis,
            error=error,
            box=box,
            hull=hull + start.hull[n:],
            nonlinear_error=start.nonlinear_error + nonlinear_error,
        )


def convolve(left: Sequence[arb_mat], right: Sequence[arb_mat]) -> arb_mat:
    """Return the coefficient of a product of two series that goes with the last one of `right`."""
    return reduce(add, map(mul, left, reversed(right)))


def swept_range(terms: Sequence[arb]) -> arb:
    """Enclose a polynomial on [0, 1], where each power lies in 1/2 ± 1/2."""
    rest = terms[1:]
    return terms[0] + (sum(rest, ZERO) + arb(0, sum(map(abs, rest), ZERO))) / 2


def rebase(frame: arb_mat, error: arb_mat) -> tuple[arb_mat, arb_mat]:
    """Return Lohner's basis, which follows the longest edges of the error first, and an enclosure of its inverse."""
    n = frame.nrows()
    columns = np.array([float(x) for x in frame.entries()]).reshape(n, n)
    if n > 1 and np.isfinite(columns).all():
        edges = [
            radius.rad() * length
            for radius, length in zip(error.entries(), np.abs(columns).sum(axis=0).tolist(), strict=True)
        ]
        order = sorted(range(n), key=lambda j: edges[j].mid(), reverse=True)
        basis = arb_mat(np.linalg.qr(columns[:, order])[0].tolist())
        inverse = basis.inv(nonstop=True)
        if inverse[0, 0].is_finite():
            return basis, inverse
    return identity(n), identity(n)
