"""Solves Newton's equations by sparse block LU factorization. Soundness does not depend on it.

A block couples two states. It is a table of its columns, each with the stages in its first lanes.
"""

from monitor.arithmetic.balls import if_positive
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.tables import Table, first_half, read
from monitor.flowpipe.control.stiff_settings import DEGREE
from monitor.flowpipe.float64.stiff.sparsity import Blocks
from monitor.flowpipe.float64.vectors import broadcast, times_plus


@compiled
def factor(matrix: Blocks) -> None:
    """Factor the matrix in place. Each diagonal block becomes its inverse."""
    blocks, places, spare = first_half(matrix.blocks), matrix.places, first_half(matrix.spare)
    for k in matrix.order:
        _invert(blocks[places[k, k]], first_half(matrix.identity))
        for i in matrix.below[k, 1 : 1 + matrix.below[k, 0]]:
            multiplier = blocks[places[i, k]]
            for column in range(DEGREE):
                spare[column], multiplier[column] = multiplier[column], multiplier[column] * 0.0
            _add_product(multiplier, spare, blocks[places[k, k]], 1.0)
            for j in matrix.right[k, 1 : 1 + matrix.right[k, 0]]:
                _add_product(blocks[places[i, j]], multiplier, blocks[places[k, j]], -1.0)


@compiled
def solve(vector: Table, matrix: Blocks) -> None:
    """Overwrite the vector with the solution, given the factored matrix. The vector has half the lanes."""
    blocks, places = first_half(matrix.blocks), matrix.places
    for k in matrix.order:
        for i in matrix.below[k, 1 : 1 + matrix.below[k, 0]]:
            _subtract_image(vector, i, blocks[places[i, k]], k)
    for k in matrix.order[::-1]:
        for j in matrix.right[k, 1 : 1 + matrix.right[k, 0]]:
            _subtract_image(vector, k, blocks[places[k, j]], j)
        unknowns = broadcast(0.0)
        for m in range(DEGREE):
            unknowns = times_plus(blocks[places[k, k], m], read(vector, k, m), unknowns)
        vector[k] = unknowns


@compiled
def _subtract_image(vector: Table, row: int, block: Table, column: int) -> None:
    """Subtract block * vector[column] from vector[row]."""
    result = vector[row]
    for m in range(DEGREE):
        result = times_plus(block[m], -read(vector, column, m), result)
    vector[row] = result


@compiled
def _add_product(out: Table, left: Table, right: Table, sign: float) -> None:
    """Add sign * left * right to `out`."""
    for k in range(DEGREE):
        product = broadcast(0.0)
        for m in range(DEGREE):
            product = times_plus(left[m], read(right, k, m), product)
        out[k] = times_plus(product, sign, out[k])


@compiled
def _invert(block: Table, identity: Table) -> None:
    """Invert a block in place, by Gauss-Jordan elimination on its columns.

    It needs no pivoting. A leading minor is that of collocation at fewer stages, which no decaying mode makes singular.
    """
    for k in range(DEGREE):
        column = if_positive(identity[k], identity[k], block[k]) * (1 / read(block, k, k))
        for other in range(DEGREE):
            rest = if_positive(identity[k], broadcast(0.0), block[other])
            block[other] = times_plus(column, -read(block, other, k), rest)
        block[k] = column
