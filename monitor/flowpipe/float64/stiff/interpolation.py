"""Bounds the distance of expressions along the collocation polynomial from their Chebyshev interpolants."""

import math

from monitor.arithmetic.balls import UNIT, if_positive
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import LANES, Lanes
from monitor.arithmetic.simd.tables import read
from monitor.flowpipe.control.stiff_settings import DEGREE
from monitor.flowpipe.float64.series import expand
from monitor.flowpipe.float64.stiff.constants import Constants
from monitor.flowpipe.float64.stiff.vectors import by_pairs, folded, transformed
from monitor.flowpipe.float64.stiff.workspace import Interpolation, Stiff
from monitor.flowpipe.float64.vectors import broadcast, greatest, raised, total
from monitor.tape.graph import Op
from monitor.tape.tape import Instruction, Partial

_CHORD_ERROR = 0.00482
"""At least (pi / 16)^2 / 8. Times a bound on the second derivative by the angle, it bounds a chord's error."""


@compiled
def bound_interpolation_errors(s: Stiff) -> None:
    """Bound each planned slot's interpolation error. It is not finite where the slot may be undefined or jump.

    The slots must have been evaluated at the nodes, and the states expanded over the parts.
    """
    interpolation, parts, values = s.interpolation, s.collocation.over_parts, s.collocation.balls.terms
    errors = interpolation.errors
    for group in range(len(interpolation.breaks) - 1):
        instructions = interpolation.expanded[interpolation.breaks[group] : interpolation.breaks[group + 1]]
        expand(parts, instructions, interpolation.by_term[:0], LANES + 1)
    for slot in interpolation.by_term:
        # A sign's higher terms are 0 even across its jump, which only its value shows.
        term = parts.terms[slot, LANES].magnitude + parts.terms[slot, 0].magnitude * 0.0
        errors[slot] = s.constants.node_product * greatest(term)
    for index in range(len(interpolation.factors)):
        slot, degree = interpolation.factors[index].slot, interpolation.factors[index].degree
        _bound_coefficients(s.constants, interpolation, slot, degree, values[slot, 0].mid, values[slot, 0].rad)
    for index in range(len(interpolation.factors)):
        if interpolation.factors[index].is_second:
            slot = interpolation.factors[index].slot
            interpolation.tails[slot] = transformed(s.constants.aliasing, interpolation.sizes, slot)
    for index in range(len(interpolation.by_operands)):
        rule = interpolation.by_operands[index]
        left, right = errors[rule.left], errors[rule.right]
        if rule.op == Op.ADD or rule.op == Op.SUBTRACT:
            error = left + right
        elif rule.op == Op.SELECT:
            error = left if greatest(values[rule.argument, 0].mid) > 0 else right
        elif rule.right_degree == 0:
            error = left * greatest(values[rule.right, 0].magnitude)
        else:
            aliased = total(interpolation.sizes[rule.left] * interpolation.tails[rule.right])
            error = aliased + left * interpolation.norms[rule.right]
            if rule.op == Op.APPLY:
                error = raised(error) / _least_magnitude(s, rule)
            else:
                error += (interpolation.norms[rule.left] + left) * right
        errors[rule.out] = raised(error)


@compiled
def image_interpolation_error(s: Stiff, partial: Partial, column: int) -> float:
    """Bound the interpolation error of a derivative times a wide input's polynomial."""
    size, aliased = abs(s.collocation.starts[column, partial.column]), 0.0
    for k in range(DEGREE if partial.column < len(s.collocation.scale) else 0):
        term = abs(s.collocation.terms[1 + column, partial.column, k])
        size, aliased = size + 2 * term, aliased + term * read(s.interpolation.tails, partial.slot, k + 1)
    return raised(aliased + s.interpolation.errors[partial.slot] * size)


@compiled
def _bound_coefficients(
    constants: Constants, interpolation: Interpolation, slot: int, degree: int, middles: Lanes, radii: Lanes
) -> None:
    """Bound the interpolant's coefficients. Each sums the values with weights up to 1/8, in under 20 roundings."""
    interpolation.sizes[slot] = folded(middles)
    noise = raised(total(radii + abs(middles) * (20 * UNIT)) / 8)
    sizes = abs(by_pairs(constants.interpolation, interpolation.sizes, slot)) + noise
    interpolation.sizes[slot] = sizes = if_positive(constants.numbers[0] - degree, broadcast(0.0), sizes)
    interpolation.norms[slot] = total(sizes)


@compiled
def _least_magnitude(s: Stiff, rule: Instruction) -> float:
    """Bound the size of a reciprocal's argument from below on the whole step. Return nan if it may be 0."""
    values, numbers = s.collocation.balls.terms[rule.left, 0], s.constants.numbers[0]
    at_nodes = -min(greatest(-values.low), greatest(values.high))
    sizes, error = s.interpolation.sizes[rule.left], s.interpolation.errors[rule.left]
    between = raised(_CHORD_ERROR * total(sizes * numbers * numbers) + error)
    return at_nodes - between if at_nodes > between else math.nan
