"""What a step on Flint gains from the ranges of a switched model's margins over its tube."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from flint import arb

from monitor.flowpipe.control import LEAST_DRIFT, MAX_WIDENINGS
from monitor.flowpipe.core.curve import NO_DEVIATION, Deviation, polynomials
from monitor.flowpipe.core.lohner import ZERO, Expansion, Stepper, swept_range
from monitor.switching.motion import Motion


class Roughness(NamedTuple):
    excess: float
    """Of the drift over the targets; infinite if it has no bound."""
    deviations: list[Deviation]
    paces: list[arb]


def bound_margins(stepper: Stepper, step: Expansion, motion: Motion, length: float, unsure: Iterable[int]) -> Roughness:
    """Adds to each state's remainder how far a true solution can drift from the one that is expanded.

    While each drift is within its error, it grows by less than that error over the step. So it stays within.
    """
    tape, tube, h = stepper.tape, stepper.tube.coefficients, arb(length)
    ranges = [_range_of(stepper, step, watched) for watched in unsure]
    stepper.tube.expand(tape.atoms.instructions, 1)
    for slot, swept in ranges:
        if tube[slot][0].is_finite() and swept.rad() < tube[slot][0].rad():
            tube[slot][0] = swept
    errors, (drifts, paces, shifts, tilts) = tape.slots_of(motion.errors), map(tape.slots_of, motion.margins)
    bounds = [ZERO] * len(errors)
    for _ in range(MAX_WIDENINGS):
        for slot, bound in zip(errors, bounds, strict=True):
            tube[slot][0] = arb(0, bound)
        stepper.tube.expand(tape.margin_instructions, 1)
        moves = [tube[slot][0] * h for slot in drifts]
        # Where nothing drifts at all, the expanded solution is a true one.
        if all(move.abs_upper() < bound or move.is_zero() for move, bound in zip(moves, bounds, strict=True)):
            break
        if not all(move.is_finite() for move in moves):
            return _unbounded(motion)
        bounds = [
            (2 * move.abs_upper() + x.rad() * LEAST_DRIFT).max(bound).abs_upper()
            for move, x, bound in zip(moves, step.start.hull, bounds, strict=False)
        ]
    else:
        return _unbounded(motion)
    for terms, move in zip(tube, moves, strict=False):
        terms[step.order] += move
    return Roughness(
        sum(float(move.abs_upper() / target) for move, target in zip(moves, step.targets, strict=True)),
        [
            Deviation(tube[shift][0], arb(0, tube[tilt][0].abs_upper()))
            for shift, tilt in zip(shifts, tilts, strict=True)
        ],
        [tube[slot][0] for slot in paces],
    )


def _range_of(stepper: Stepper, step: Expansion, watched: int) -> tuple[int, arb]:
    """In its polynomial, terms cancel that do not over the tube."""
    outputs = stepper.tape.each_atom[watched]
    main, *linear = map(swept_range, polynomials(stepper, step, outputs, NO_DEVIATION))
    return outputs.slots[0], main + arb(0, sum((part.abs_upper() for part in linear), ZERO))


def _unbounded(motion: Motion) -> Roughness:
    nan = arb.nan()
    deviations = [Deviation(nan, nan)] * len(motion.watched)
    return Roughness(math.inf, deviations, [nan] * len(motion.paces))
