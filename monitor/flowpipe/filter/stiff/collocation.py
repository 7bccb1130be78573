"""Finds the path of a stiff step, by Radau collocation and Newton's method.

It only guides: a poor path gives wide bounds, not wrong ones. The evaluations on a grid are enclosures all the same.
"""

import math
from collections.abc import Sequence

from monitor.arithmetic.balls import exact, like, plus_product
from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.bridge import number
from monitor.arithmetic.simd.compiling import compiled
from monitor.flowpipe.filter.stiff.vectors import spread
from monitor.flowpipe.filter.stiff.workspace import Grid, Integers, Path, Program, Stiff
from monitor.flowpipe.filter.taylor import expand
from monitor.flowpipe.stiffness import DEGREE
from monitor.tape.tape import Instruction

_MAX_ITERATIONS = 10


@compiled
def collocate(s: Stiff) -> bool:
    """Fills in the terms of the path's polynomials. Returns whether Newton's method converged."""
    program, path, stages = s.program, s.path, s.constants.stages
    n, half, residual, before, renews = len(path.scale), path.time[1] / 2, path.residual, math.inf, True
    for iteration in range(_MAX_ITERATIONS):
        evaluate(program, path, stages, program.field)
        if renews:
            expand(path.balls, program.jacobian, program.outputs[:0], 1)
            _linearize(program, path, stages)
        for i in range(n):
            defect = (path.exact.terms[program.outputs[i], 0] * half - path.slopes[i]).ball.mid
            for stage in range(DEGREE):
                residual[i * DEGREE + stage] = number(defect, stage) / path.scale[i]
        change = _correct(path, 0) / program.tolerances.inside
        if not change < (math.inf if iteration < 3 else before):
            return False
        if change < 2.0**-8 or (iteration > 0 and change * change < 2.0**-10 * before):
            break
        before, renews = change, len(path.starts) > 0 or change > before / 16
    for column in range(len(path.starts)):
        follow(program, path, stages, column)
        for i in range(n):
            for stage in range(DEGREE):
                residual[i * DEGREE + stage] = number(path.images[i, 0].mid, stage) / path.scale[i]
        _correct(path, 1 + column)
    return True


@compiled
def evaluate(program: Program, path: Path, grid: Grid, instructions: Sequence[Instruction]) -> None:
    """The first polynomial and its slopes on the grid, and these instructions there, in double-double."""
    terms, balls, zero = path.exact.terms, path.balls.terms, path.exact.inverses[0]
    for i in range(len(path.scale)):
        value = slope = zero
        for k in range(DEGREE):
            value += grid.values[k] * path.terms[0, i, k]
            slope += grid.slopes[k] * path.terms[0, i, k]
        terms[i, 0], path.slopes[i] = path.centre[i] + value, slope
    terms[program.time, 0] = grid.shares[0] * path.time[1] + like(zero, exact(path.time[0]))
    for slot in range(program.time + 1):
        balls[slot, 0] = terms[slot, 0].ball
    expand(path.exact, instructions, program.outputs[:0], 1)


@compiled
def follow(program: Program, path: Path, grid: Grid, column: int) -> None:
    """How each output follows a wide input on the grid. For a velocity, that is the defect of its polynomial."""
    n, moved, images = len(path.scale), path.moved, path.images
    for row in range(len(images)):
        images[row, 0] = exact(0.0)
    for direction in range(len(moved)):
        value, slope = exact(path.starts[column, direction]), exact(0.0)
        for k in range(DEGREE if direction < n else 0):
            value = plus_product(value, grid.values[k].ball, path.terms[1 + column, direction, k])
            slope = plus_product(slope, grid.slopes[k].ball, path.terms[1 + column, direction, k])
        moved[direction, 0], moved[direction, 1] = value, slope
    for index in range(len(program.partials)):
        partial = program.partials[index]
        derivative = path.balls.terms[partial.slot, 0]
        images[partial.row, 0] = plus_product(images[partial.row, 0], derivative, moved[partial.column, 0])
    for i in range(n):
        images[i, 0] = images[i, 0] * (path.time[1] / 2) - moved[i, 1]


@compiled
def _linearize(program: Program, path: Path, stages: Grid) -> None:
    """The matrix is stored by columns: a state's term, and then a state's defect at a stage."""
    n, matrix = len(path.scale), path.matrix
    matrix[:] = 0.0
    for i in range(n):
        for k in range(DEGREE):
            slopes = stages.slopes[k].head / spread(path.scale[i])
            for stage in range(DEGREE):
                matrix[i * DEGREE + k, i * DEGREE + stage] = number(slopes, stage)
    for index in range(len(program.partials)):
        partial = program.partials[index]
        if partial.row < n and partial.column < n:
            derivative = path.balls.terms[partial.slot, 0].mid * (path.time[1] / 2 / path.scale[partial.row])
            for k in range(DEGREE):
                entries = derivative * stages.values[k].head
                for stage in range(DEGREE):
                    matrix[partial.column * DEGREE + k, partial.row * DEGREE + stage] -= number(entries, stage)
    _factor(matrix, path.pivots)


@compiled
def _correct(path: Path, polynomial: int) -> float:
    """Returns the size of the change."""
    change = 0.0
    _solve(path.matrix, path.pivots, path.residual)
    for i in range(len(path.scale)):
        for k in range(DEGREE):
            path.terms[polynomial, i, k] += path.residual[i * DEGREE + k]
            change += abs(path.residual[i * DEGREE + k]) / path.scale[i]
    return change


@compiled
def _factor(columns: Floats, pivots: Integers) -> None:
    """Gauss's elimination. LAPACK would not skip the zeros, and its results differ between machines."""
    size = len(columns)
    for k in range(size):
        column, pivot = columns[k], k
        for row in range(k + 1, size):
            pivot = row if abs(column[row]) > abs(column[pivot]) else pivot
        pivots[k] = pivot
        column[k], column[pivot] = column[pivot], column[k]
        below, inverse = column[k + 1 :], 1 / column[k]
        for row in range(len(below)):
            below[row] *= inverse
        for later in range(k + 1, size):
            _eliminate(columns[later], k, pivot, below)


@compiled
def _solve(columns: Floats, pivots: Integers, vector: Floats) -> None:
    for k in range(len(columns)):
        _eliminate(vector, k, pivots[k], columns[k, k + 1 :])
    for k in range(len(columns) - 1, -1, -1):
        vector[k] /= columns[k, k]
        _subtract(vector[:k], columns[k, :k], vector[k])


@compiled
def _eliminate(vector: Floats, k: int, pivot: int, multipliers: Floats) -> None:
    vector[k], vector[pivot] = vector[pivot], vector[k]
    if vector[k] != 0:
        _subtract(vector[k + 1 :], multipliers, vector[k])


@compiled
def _subtract(vector: Floats, other: Floats, factor: float) -> None:
    for row in range(len(vector)):
        vector[row] -= other[row] * factor
