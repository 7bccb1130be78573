"""One stiff step on a set: collocation, the error system, squaring, enclosure, and the set at the end."""

import math

from flint import arb, ctx

from monitor.arithmetic.exact import float_bounds, precision
from monitor.flowpipe.control import stiff_settings
from monitor.flowpipe.control.digits import decay_of
from monitor.flowpipe.control.step_size import MAX_ERROR_RATIO, SCALE_FLOOR, WIDTH_FRACTION, growth_fraction
from monitor.flowpipe.control.stiff_settings import INSIDE_WIDTH_FRACTION
from monitor.flowpipe.flint.balls import UNIT, ZERO
from monitor.flowpipe.flint.curve import Fit
from monitor.flowpipe.flint.sets.interface import ReachSet, converted
from monitor.flowpipe.flint.sets.zonotope import ZonotopeSet
from monitor.flowpipe.flint.step import FlintStep, StepContext
from monitor.flowpipe.flint.stiff.advance import advance
from monitor.flowpipe.flint.stiff.collocation import CollocationPolynomial
from monitor.flowpipe.flint.stiff.constants import constants_for
from monitor.flowpipe.flint.stiff.curves import Bands
from monitor.flowpipe.flint.stiff.decay import DecayedStates
from monitor.flowpipe.flint.stiff.enclosure import ErrorBounds, enclose
from monitor.flowpipe.flint.stiff.error_system import ErrorSystem
from monitor.flowpipe.flint.stiff.propagation import (
    interior_bound,
    propagate_error,
)
from monitor.flowpipe.flint.stiff.reactions import ReactionForcing
from monitor.flowpipe.flint.stiff.squaring import Squaring, fastest_rate
from monitor.flowpipe.flint.taylor.step import stepper_of
from monitor.flowpipe.interface.kinds import StepKind
from monitor.flowpipe.interface.specs import RunSpec
from monitor.flowpipe.interface.step import StiffnessIndicators
from monitor.logic.labels import MAYBE_UNDEFINED

_SPARE_BITS = 64
"""The extra precision of a stiff step. The defect cancels by as much as the model is stiff."""


class StiffStep(FlintStep):
    """One collocation step, with a proved bound on its error. Its error ratio stays infinite if none is found."""

    kind, set_type = StepKind.STIFF, ZonotopeSet

    def __init__(self, context: StepContext, start: ReachSet, now: float, length: float, spec: RunSpec) -> None:
        super().__init__(context, start, now, length, spec)
        self.start = start = converted(start, ZonotopeSet)
        layout, stepper = context.layout, stepper_of(context)
        degree, self._tolerances = stiff_settings.on_flint(ctx.prec)
        self.order, self.linear_terms = stiff_settings.error_orders(degree)
        self._bands: Bands | None = None
        self._states, self._fraction = layout.tape.states, growth_fraction(length, spec.options.horizon)
        sizes = [x.abs_upper() for x in start.hull[: self._states]]
        self._peaks = list(map(max, start.peaks or sizes, sizes))
        floor = max(sizes) * SCALE_FLOOR if max(sizes) > 0 else arb(2) ** -300
        self._scale = [
            max(x, floor, peak * self._tolerances.memory) for x, peak in zip(sizes, self._peaks, strict=True)
        ]
        if not start.peaks or self.kind not in context.workspaces:
            context.workspaces[self.kind] = decay_of(layout, context.readings, self._tolerances), {}
        decay, signs = context.workspaces[self.kind]
        self._decayed = DecayedStates(decay, signs, start, self._scale, self._tolerances)
        self._times = now, now + length
        # A switched model's mode variables are no part of the set.
        modes = [terms[0] for terms in stepper.centre.coefficients[len(start.centre) : layout.tape.time]]
        starts = [start.centre + modes, *start.linear.transpose().tolist()]
        with precision(bits := ctx.prec + _SPARE_BITS):
            program, constants = layout.collocation_tape(degree), constants_for(degree, bits)
            self._try(CollocationPolynomial(program, constants, starts, now, length))

    def _try(self, collocation: CollocationPolynomial) -> None:
        """Run the stages in turn, up to the first that fails. Only an accurate step gets a following set."""
        tolerances, start, decayed = self._tolerances, self.start, self._decayed
        if not collocation.collocate(decayed.finer(self._scale), tolerances.inside) or not all(
            x.is_finite() for terms in collocation.terms for x in terms.entries()
        ):
            return
        rows = zip(self._scale, collocation.terms[0].tolist(), strict=True)
        self._scale = [max(size, *map(abs, terms)) for size, terms in rows]
        self._targets = [
            (
                size * tolerances.end
                + error.rad() * stiff_settings.CARRIED_FRACTION
                + x.rad() * WIDTH_FRACTION * self._fraction
            ).mid()
            for size, error, x in zip(self._scale, start.box, start.hull, strict=False)
        ]
        system = ErrorSystem(collocation)
        if not (rate := fastest_rate(system)) < 2.0 ** (stiff_settings.MAX_LEVELS - 3):
            return
        self.indicators = StiffnessIndicators(rate / float(collocation.half), math.inf, tolerances.worth)
        decayed.raise_sizes(system)
        scale, targets = decayed.finer(self._scale), list(self._targets)
        weights = [error + size * tolerances.inside * UNIT for error, size in zip(start.box, scale, strict=True)]
        cutoffs = [target * stiff_settings.CUTOFF_FRACTION for target in targets]
        decayed.lower(self._scale, targets, cutoffs)
        squaring = Squaring(system, rate, system.extended(weights, UNIT), cutoffs)
        if (bounds := enclose(system, squaring, start.box, targets)) is None:
            return
        self._bands = Bands(system, bounds.inside, bounds.forcing, bounds.expansions)
        self._set_error_ratios(system, squaring, bounds)
        if self.remainder_ratio <= MAX_ERROR_RATIO and self.tail_ratio <= MAX_ERROR_RATIO:
            self.following = advance(start, collocation, squaring, bounds, scale, self._peaks)

    def _set_error_ratios(self, system: ErrorSystem, squaring: Squaring, bounds: ErrorBounds) -> None:
        """Set the error ratios. They leave out the nonlinear term of the set's width, which no step can shrink."""
        start, nothing = self.start, [each * 0 for each in bounds.local_errors]
        defect_error = interior_bound(squaring, system.extended([ZERO] * self._states, UNIT), nothing)
        expansions = system.expansions(defect_error, with_inputs=False)
        if bounds.is_split:
            fresh = propagate_error(squaring, bounds.local_errors, system.other_forcing(defect_error))[0]
            fresh += ReactionForcing(squaring, *system.reaction_forcing(expansions)).integrate_response(nothing)
        else:
            forcing = system.extended(system.bound_forcing(defect_error, expansions), ZERO)
            fresh = propagate_error(squaring, bounds.local_errors, forcing)[0]
        ends = [float(x.abs_upper() / target) for x, target in zip(fresh.entries(), self._targets, strict=False)]
        self.remainder_ratio = max(ends) if math.isfinite(sum(ends)) else math.inf
        self.tail_ratio = max(
            float(x.abs_upper() / (size * self._tolerances.inside + error.rad() + hull.rad() * INSIDE_WIDTH_FRACTION))
            for x, size, error, hull in zip(defect_error.entries(), self._scale, start.box, start.hull, strict=False)
        )
        errors = fresh.entries(), defect_error.entries()
        end, inside = self._decayed.ratios(system.collocation, squaring, errors, self._times, self._fraction)
        self.remainder_ratio, self.tail_ratio = max(self.remainder_ratio, end), max(self.tail_ratio, inside)

    def fit_of(self, atom: int) -> Fit:
        return self._bands.fit(atom, self._tolerances.end) if self._bands else Fit(MAYBE_UNDEFINED, math.inf)

    def polynomials_of(self, watched: int) -> list[list[arb]]:
        return self._bands.polynomials(watched) if self._bands else [[arb("nan")] * self.order]

    def apriori_of(self, watched: int) -> tuple[float, float]:
        return float_bounds(self._bands.apriori(watched)) if self._bands else (-math.inf, math.inf)

    def curve_ratio_of(self, watched: int) -> float:
        return self._bands.curve_ratio(watched, self._tolerances.end) if self._bands else math.inf
