"""Finds a stiff step's approximate solution, by Radau collocation and Newton's method.

A poor approximation gives wide bounds, not wrong ones. Whatever is evaluated along it is enclosed.
"""

import math
from collections.abc import Sequence

from monitor.arithmetic.balls import exact, like, plus_product
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.tables import first_half, read
from monitor.flowpipe.control.stiff_settings import DEGREE
from monitor.flowpipe.float64.series import expand
from monitor.flowpipe.float64.stiff.block_lu import factor, solve
from monitor.flowpipe.float64.stiff.constants import Grid
from monitor.flowpipe.float64.stiff.estimate import estimate
from monitor.flowpipe.float64.stiff.workspace import CollocationPolynomial, Program, Stiff
from monitor.flowpipe.float64.vectors import broadcast, times_plus
from monitor.tape.tape import Instruction

_MAX_ITERATIONS = 10
_ROUGH_TOLERANCE = 2.0**-36
"""For a tolerance below this, Newton's residual is always computed in double-doubles."""


@compiled
def collocate(s: Stiff) -> bool:
    """Fill in the terms of the polynomials. Return False if Newton's method diverges."""
    program, collocation, stages = s.program, s.collocation, s.constants.stages
    n, half, residual = len(collocation.scale), collocation.time[1] / 2, collocation.residual
    before, renews, is_rough = math.inf, True, program.tolerances.inside >= _ROUGH_TOLERANCE
    for iteration in range(_MAX_ITERATIONS):
        if is_rough or renews:
            _estimate_residual(s, program.jacobian if renews else program.field)
        if not is_rough:
            evaluate(program, collocation, stages, program.field)
            for i in range(n):
                residual[i] = (collocation.exact.terms[program.outputs[i], 0] * half - collocation.slopes[i]).ball.mid
        if renews:
            _linearize(program, collocation, stages)
        change = _correct(collocation, 0) / program.tolerances.inside
        if not change < (math.inf if iteration < 3 else before):
            # Where large rates cancel, the rounding of plain doubles can be all that is left.
            if not (is_rough and change * program.tolerances.inside < 2.0**-10):
                return False
            is_rough, before = False, math.inf
            continue
        if change < 2.0**-8 or (before < math.inf and change * change < 2.0**-10 * before):
            break
        before, renews = change, len(collocation.starts) > 0 or change > before / 4
    if len(collocation.starts) > 0:
        evaluate(program, collocation, stages, program.field[:0])
        expand(collocation.points, program.jacobian, program.outputs[:0], 1)
    for column in range(len(collocation.starts)):
        evaluate_tangent(program, collocation, stages, column)
        for i in range(n):
            residual[i] = collocation.images[i].mid
        _correct(collocation, 1 + column)
    return True


@compiled
def _estimate_residual(s: Stiff, instructions: Sequence[Instruction]) -> None:
    """Compute Newton's residual and these instructions at the stages, in plain doubles."""
    program, collocation, stages = s.program, s.collocation, s.constants.stages
    n, values = len(collocation.scale), collocation.estimates
    for slot in range(n, program.time):
        values[slot] = collocation.centre[slot].head
    values[program.time] = stages.fractions[0].head * collocation.time[1] + collocation.time[0]
    for i in range(n):
        value, slope = collocation.centre[i].head, broadcast(0.0)
        for k in range(DEGREE):
            value = times_plus(stages.values[k].head, collocation.terms[0, i, k], value)
            slope = times_plus(stages.slopes[k].head, collocation.terms[0, i, k], slope)
        values[i], collocation.residual[i] = value, -slope
    estimate(values, instructions, collocation.balls.derivatives)
    for i in range(n):
        collocation.residual[i] += values[program.outputs[i]] * (collocation.time[1] / 2)


@compiled
def evaluate(
    program: Program, collocation: CollocationPolynomial, grid: Grid, instructions: Sequence[Instruction]
) -> None:
    """Enclose the main polynomial, its slopes and these instructions on the grid, in double-double."""
    terms, balls, zero = collocation.exact.terms, collocation.balls.terms, collocation.exact.inverses[0]
    for i in range(len(collocation.scale)):
        value = slope = zero
        for k in range(DEGREE):
            value += grid.values[k] * collocation.terms[0, i, k]
            slope += grid.slopes[k] * collocation.terms[0, i, k]
        terms[i, 0], collocation.slopes[i] = collocation.centre[i] + value, slope
    terms[program.time, 0] = grid.fractions[0] * collocation.time[1] + like(zero, exact(collocation.time[0]))
    for slot in range(program.time + 1):
        balls[slot, 0] = terms[slot, 0].ball
    expand(collocation.exact, instructions, program.outputs[:0], 1)


@compiled
def evaluate_tangent(program: Program, collocation: CollocationPolynomial, grid: Grid, column: int) -> None:
    """Enclose a wide input's polynomial on the grid, and each output's derivative along it.

    For a velocity the polynomial's slope is subtracted, which leaves its defect.
    """
    n, tangent, images = len(collocation.scale), collocation.tangent, collocation.images
    for row in range(len(images)):
        images[row] = exact(0.0)
    for direction in range(len(tangent)):
        value, slope = exact(collocation.starts[column, direction]), exact(0.0)
        for k in range(DEGREE if direction < n else 0):
            value = plus_product(value, grid.values[k].ball, collocation.terms[1 + column, direction, k])
            slope = plus_product(slope, grid.slopes[k].ball, collocation.terms[1 + column, direction, k])
        tangent[direction, 0], tangent[direction, 1] = value, slope
    for index in range(len(program.partials)):
        partial = program.partials[index]
        derivative = collocation.balls.terms[partial.slot, 0]
        images[partial.row] = plus_product(images[partial.row], derivative, tangent[partial.column, 0])
    for i in range(n):
        images[i] = images[i] * (collocation.time[1] / 2) - tangent[i, 1]


@compiled
def _linearize(program: Program, collocation: CollocationPolynomial, stages: Grid) -> None:
    """Build and factor Newton's matrix. A row is a state's defect at a stage, and a column is a state's term."""
    n, blocks, places = len(collocation.scale), collocation.matrix.blocks, collocation.matrix.places
    for place in range(len(blocks)):
        for k in range(DEGREE):
            blocks[place, k] = broadcast(0.0)
    for i in range(n):
        for k in range(DEGREE):
            blocks[places[i, i], k] = stages.slopes[k].head
    for index in range(len(program.partials)):
        partial = program.partials[index]
        if partial.row < n and partial.column < n:
            derivative = collocation.estimates[partial.slot] * (-collocation.time[1] / 2)
            block = blocks[places[partial.row, partial.column]]
            for k in range(DEGREE):
                block[k] = times_plus(derivative, stages.values[k].head, block[k])
    factor(collocation.matrix)


@compiled
def _correct(collocation: CollocationPolynomial, polynomial: int) -> float:
    """Apply one Newton correction to a polynomial. Return the size of the change, in the states' scales."""
    change = 0.0
    solve(first_half(collocation.residual), collocation.matrix)
    for i in range(len(collocation.scale)):
        for k in range(DEGREE):
            term = read(collocation.residual, i, k)
            collocation.terms[polynomial, i, k] += term
            change += abs(term) / collocation.scale[i]
    return change
