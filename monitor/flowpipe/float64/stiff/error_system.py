"""Encloses the linear equation that the error obeys along the collocation polynomial, and its forcing."""

from monitor.arithmetic.balls import Ball, around_zero, exact, plus_product, widened
from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.compiling import compiled
from monitor.flowpipe.control.stiff_settings import DEGREE
from monitor.flowpipe.float64.series import expand
from monitor.flowpipe.float64.stiff.collocation import evaluate, evaluate_tangent
from monitor.flowpipe.float64.stiff.constants import Constants
from monitor.flowpipe.float64.stiff.interpolation import bound_interpolation_errors, image_interpolation_error
from monitor.flowpipe.float64.stiff.vectors import by_pairs, folded
from monitor.flowpipe.float64.stiff.workspace import CollocationPolynomial, ErrorSystem, Stiff
from monitor.flowpipe.float64.vectors import broadcast, greatest, total, up

_ROUNDING = 600 * 2.0**-53
"""An interpolation's relative rounding error.

Each of 16 coefficients sums 16 values with weights up to 1/8, in under 17 roundings.
"""


@compiled
def fit_error_system(s: Stiff) -> None:
    """Interpolate each entry at the nodes, and bound its errors. They are infinite where none is proved."""
    program, collocation, constants = s.program, s.collocation, s.constants
    system, errors = s.system, s.interpolation.errors
    n, half, parts = len(collocation.scale), collocation.time[1] / 2, collocation.over_parts.terms
    for i in range(n):
        for order in range(DEGREE + 1 if len(s.interpolation.by_term) else 2):
            parts[i, order] = over_parts(constants, collocation.terms[0, i], order)
        parts[i, 0] += collocation.centre[i].ball
    parts[program.time, 0] = constants.parts[0] * collocation.time[1] + exact(collocation.time[0])
    parts[program.time, 1] = exact(half)
    evaluate(program, collocation, constants.nodes, program.values)
    expand(collocation.points, program.with_derivatives, program.outputs[:0], 1)
    bound_interpolation_errors(s)
    for row in range(len(program.outputs)):
        slot, factor = program.outputs[row], half if row < n else 1.0
        values = collocation.exact.terms[slot, 0] * factor
        values = values - collocation.slopes[row] if row < n else values
        _fit(constants, system, row, n, values.ball, errors[slot] * factor)
    for index in range(len(program.partials)):
        partial = program.partials[index]
        if partial.column < n:
            factor = half if partial.row < n else 1.0
            derivative = collocation.balls.terms[partial.slot, 0] * factor
            _fit(constants, system, partial.row, partial.column, derivative, errors[partial.slot] * factor)
    for column in range(len(collocation.starts)):
        evaluate_tangent(program, collocation, constants.nodes, column)
        interpolation_errors = system.interpolation_errors[:, n + 1 + column]
        interpolation_errors[:] = 0.0
        for index in range(len(program.partials)):
            partial = program.partials[index]
            interpolation_errors[partial.row] += image_interpolation_error(s, partial, column)
        for row in range(len(program.outputs)):
            error = interpolation_errors[row] * (half if row < n else 1.0)
            _fit(constants, system, row, n + 1 + column, collocation.images[row], error)


@compiled
def _fit(
    constants: Constants, system: ErrorSystem, row: int, column: int, values: Ball, interpolation_error: float
) -> None:
    """Store one entry's interpolant, from its values at the nodes, and the bounds on its errors."""
    terms = system.terms[row]
    terms[column] = folded(values.mid)
    terms[column] = by_pairs(constants.interpolation, terms, column)
    system.sizes[row, column] = total(abs(terms[column]))
    system.interpolation_errors[row, column] = up(interpolation_error)
    system.rounding_errors[row, column] = up(
        constants.lebesgue * greatest(values.rad) + _ROUNDING * greatest(abs(values.mid))
    )


@compiled
def over_parts(constants: Constants, terms: Floats, order: int) -> Ball:
    """Enclose a Taylor coefficient of a polynomial less its start, over each part of the step."""
    result = exact(0.0)
    for k in range(DEGREE):
        result = plus_product(result, constants.over_parts[k, order], terms[k])
    return result


@compiled
def _expand_tangent(constants: Constants, collocation: CollocationPolynomial, column: int, orders: int) -> None:
    """Enclose the first Taylor coefficients of a wide input's polynomial, over each part of the step."""
    for direction in range(len(collocation.tangent)):
        for order in range(orders):
            term = exact(collocation.starts[column, direction] if order == 0 else 0.0)
            if direction < len(collocation.scale):
                term += over_parts(constants, collocation.terms[1 + column, direction], order)
            collocation.tangent[direction, order] = term


@compiled
def bound_forcing(s: Stiff, errors: Floats) -> None:
    """Bound each output's distance from its row of the error system, while the states are within these errors.

    That is the entries' errors, plus the remainder of order 2 on the line from the main polynomial to a solution. It is
    infinite if the output may be undefined.
    """
    expand_to_solutions(s, errors, True)
    add_up_forcing(s, errors, 1.0, True)


@compiled
def expand_to_solutions(s: Stiff, errors: Floats, with_inputs: bool) -> None:
    """Expand the outputs on the line from the main polynomial to a solution. An estimate leaves out the wide inputs."""
    program, collocation = s.program, s.collocation
    n, expansion, parts = len(collocation.scale), collocation.balls.terms, collocation.over_parts.terms
    for direction in range(len(collocation.tangent)):
        expansion[direction, 1] = around_zero(broadcast(errors[direction] if direction < n else 0.0))
    for column in range(len(collocation.starts) if with_inputs else 0):
        _expand_tangent(s.constants, collocation, column, 1)
        for direction in range(len(collocation.tangent)):
            expansion[direction, 1] = widened(expansion[direction, 1], collocation.tangent[direction, 0].magnitude)
    for direction in range(len(collocation.tangent)):
        expansion[direction, 0] = parts[direction, 0] + expansion[direction, 1]
    expansion[program.time, 0], expansion[program.time, 1] = parts[program.time, 0], exact(0.0)
    expand(collocation.balls, program.series, program.outputs[:0], 3)


@compiled
def add_up_forcing(s: Stiff, errors: Floats, weight: float, with_rounding: bool) -> None:
    """Add the entries' errors to the remainder of that expansion. An estimate may weight it, and omit the rounding."""
    program, collocation, forcing = s.program, s.collocation, s.bounds.forcing
    n, expansion = len(collocation.scale), collocation.balls.terms
    interpolation_errors, rounding_errors = s.system.interpolation_errors, s.system.rounding_errors
    for row in range(len(forcing)):
        output = expansion[program.outputs[row]]
        # Adding 0 times the value gives nan where the output may be undefined.
        second_order = greatest(output[2].magnitude + output[0].magnitude * 0.0)
        second_order *= weight * (collocation.time[1] / 2 if row < n else 1.0)
        rest = 0.0
        for column in range(len(errors)):
            radius = interpolation_errors[row, column] * (column != n) + rounding_errors[row, column] * with_rounding
            rest += radius * errors[column]
        forcing[row] = up(second_order + interpolation_errors[row, n] + rest)
        s.bounds.other_forcing[row] = up(rest + forcing[row] * 0.0)


@compiled
def expand_slopes(s: Stiff, speeds: Floats) -> None:
    """Enclose each output's slope along any solution, as its term 1, given bounds on the errors' speeds.

    It uses the a priori enclosures that `bound_forcing` left.
    """
    program, collocation = s.program, s.collocation
    expansion, parts = collocation.balls.terms, collocation.over_parts.terms
    for direction in range(len(collocation.tangent)):
        expansion[direction, 1] = widened(
            parts[direction, 1], speeds[direction] if direction < len(collocation.scale) else 0.0
        )
    for column in range(len(collocation.starts)):
        _expand_tangent(s.constants, collocation, column, 2)
        for direction in range(len(collocation.tangent)):
            expansion[direction, 1] = widened(expansion[direction, 1], collocation.tangent[direction, 1].magnitude)
    expansion[program.time, 1] = parts[program.time, 1]
    expand(collocation.balls, program.series, program.outputs[:0], 2)
