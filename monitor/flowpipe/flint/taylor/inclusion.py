"""The inclusion step on Flint: bounds how far unsure flags can move the solutions from those that are expanded."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from flint import arb

from monitor.flowpipe.control.step_size import LEAST_DRIFT, MAX_WIDENINGS, growth_fraction, least_drift
from monitor.flowpipe.flint.balls import ZERO
from monitor.flowpipe.flint.taylor.curves import NO_DEVIATION, Deviation, polynomials
from monitor.flowpipe.flint.taylor.lohner import Expansion, Stepper, swept_range
from monitor.switching.system.extended_field import ExtendedField


class PerturbationBounds(NamedTuple):
    """The ranges of a switched model's perturbations over a step's a priori enclosure."""

    error_ratio: float
    """The drift over its tolerance. It is infinite if the drift has no bound."""
    deviations: list[Deviation]
    """What is to be added to each watched expression."""
    paces: list[arb]
    """Each state's speed over that of the guard whose crossing is being bracketed."""


def bound_perturbations(
    stepper: Stepper, step: Expansion, extended_field: ExtendedField, length: float, unsure: Iterable[int]
) -> PerturbationBounds:
    """Add to each state's remainder how far a true solution can drift from the one that is expanded.

    While each drift is within its error, it grows by less than that error over the step. So it stays within.
    """
    tape, apriori, h = stepper.tape, stepper.apriori.coefficients, arb(length)
    ranges = [_range_of(stepper, step, watched) for watched in unsure]
    stepper.apriori.expand(tape.atoms.instructions, 1)
    for slot, swept in ranges:
        if apriori[slot][0].is_finite() and swept.rad() < apriori[slot][0].rad():
            apriori[slot][0] = swept
    errors, (drifts, paces, shifts, tilts) = (
        tape.slots_of(extended_field.errors),
        map(tape.slots_of, extended_field.perturbations),
    )
    bounds = [ZERO] * len(errors)
    least = least_drift(growth_fraction(length, stepper.horizon)) if tape.delayed else LEAST_DRIFT
    for _ in range(MAX_WIDENINGS):
        for slot, bound in zip(errors, bounds, strict=True):
            apriori[slot][0] = arb(0, bound)
        stepper.apriori.expand(tape.range_instructions, 1)
        moves = [apriori[slot][0] * h for slot in drifts]
        # Where nothing drifts at all, the expanded solution is a true one.
        if all(move.abs_upper() < bound or move.is_zero() for move, bound in zip(moves, bounds, strict=True)):
            break
        if not all(move.is_finite() for move in moves):
            return _unbounded(extended_field)
        bounds = [
            (2 * move.abs_upper() + x.rad() * least).max(bound).abs_upper()
            for move, x, bound in zip(moves, step.start.hull, bounds, strict=False)
        ]
    else:
        return _unbounded(extended_field)
    for terms, move in zip(apriori, moves, strict=False):
        terms[step.order] += move
    return PerturbationBounds(
        sum(float(move.abs_upper() / target) for move, target in zip(moves, step.targets, strict=True)),
        [
            Deviation(apriori[shift][0], arb(0, apriori[tilt][0].abs_upper()))
            for shift, tilt in zip(shifts, tilts, strict=True)
        ],
        [apriori[slot][0] for slot in paces],
    )


def _range_of(stepper: Stepper, step: Expansion, watched: int) -> tuple[int, arb]:
    """Return an expression's slot and the range of its curve, in which terms cancel that do not over a box."""
    outputs = stepper.tape.each_atom[watched]
    main, *linear = map(swept_range, polynomials(stepper, step, outputs, NO_DEVIATION))
    return outputs.slots[0], main + arb(0, sum((part.abs_upper() for part in linear), ZERO))


def _unbounded(extended_field: ExtendedField) -> PerturbationBounds:
    nan = arb.nan()
    deviations = [Deviation(nan, nan)] * len(extended_field.watched)
    return PerturbationBounds(math.inf, deviations, [nan] * len(extended_field.paces))
