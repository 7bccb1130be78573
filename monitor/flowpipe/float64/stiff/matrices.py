"""Dense matrices, stored column after column, so that the lanes hold neighbouring rows.

A matrix of polynomials is a table of such matrices: one for each Chebyshev term, or one for each node. Columns are not
padded to whole vectors, so a vector may run on into the next columns. Those lanes hold nothing of use, and no other
lane depends on them. Storing them does no harm, as long as the last rows go first and the columns go in order.
"""

from typing import NamedTuple

import numpy as np

from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.host import has_wide_registers
from monitor.arithmetic.simd.lanes import LANES, Lanes
from monitor.arithmetic.simd.tables import Table, read
from monitor.arithmetic.simd.unaligned import load, store
from monitor.flowpipe.float64.stiff.sparsity import Integers, Pattern, in_groups, listed
from monitor.flowpipe.float64.vectors import broadcast, times_plus

_HALF = LANES // 2
_COLUMNS = 6 if has_wide_registers() else 3
"""So many columns of a product at once keep the multipliers busy, and still fit in the registers."""
_Places = tuple[int, int, int]
_Vectors = tuple[Lanes, Lanes, Lanes]


class Shape(NamedTuple):
    """The layout of all matrices that have a row for each state, and where their entries can differ from zero."""

    states: int
    height: int
    """The distance from one column to the next."""
    vectors: int
    """The number of vectors that the states' columns fill."""
    identity: Table
    by_row: Integers
    """The states that can affect a state, `listed` by that state."""
    by_pair: Integers
    """The same for each two neighbouring states."""
    by_vector: Integers
    """The same for each vector of states."""
    quartets: Integers
    """The groups of four neighbouring states that a state can affect, `listed` by that state."""
    folded: Table
    """Scratch space for one vector at each node."""


def shape_of(reached: Pattern) -> Shape:
    """Return the layout for states that can affect each other in this way."""
    n = len(reached)
    height = n if n <= LANES else _HALF * -(-n // _HALF)
    height += _HALF * (height % 64 == 0)  # A row would otherwise fall into only a few sets of the cache.
    vectors = -(-n * height // LANES)
    identity = Table.zeros(Lanes, vectors + 1)
    identity.array.reshape(-1)[np.arange(n) * (height + 1)] = 1
    by_row, by_pair, by_vector = (listed(in_groups(reached, size)) for size in (1, 2, LANES))
    quartets = listed(in_groups(reached, 4).T)
    return Shape(n, height, vectors, identity, by_row, by_pair, by_vector, quartets, Table.zeros(Lanes, LANES))


def zero_matrices(shape: Shape, columns: int, *counts: int) -> Table:
    """Return a table of matrices, each with room for the vectors that run past its end."""
    return Table.zeros(Lanes, *counts, (-(-columns * shape.height // LANES) + 1) | 1)


@compiled
def multiply(shape: Shape, out: Table, matrix: Table, vector: Floats) -> None:
    """Multiply a matrix by a vector, so that `read(out, 0, i)` is entry i. The caller must round up."""
    for rows in range(len(out)):
        even, odd, place, last = broadcast(0.0), broadcast(0.0), rows * LANES, len(vector) - 1
        for j in range(0, last, 2):
            even = times_plus(load(matrix, j * shape.height + place), vector[j], even)
            odd = times_plus(load(matrix, (j + 1) * shape.height + place), vector[j + 1], odd)
        if last % 2 == 0:
            even = times_plus(load(matrix, last * shape.height + place), vector[last], even)
        out[rows] = even + odd


@compiled
def evaluate_at(shape: Shape, count: int, basis: Table, terms: Table, out: Table, mirrored: Table) -> None:
    """Evaluate polynomials at `count` points, given each term's values there, in at most 16 roundings.

    `mirrored` gets the values at the points' negatives, with each pair of points swapped.
    """
    for place in range(shape.vectors):
        for node in range(0, count, 2):
            even = odd = next_even = next_odd = broadcast(0.0)
            for k in range(0, count, 2):
                a, b = terms[k, place], terms[k + 1, place]
                even, odd = times_plus(a, read(basis, k, node), even), times_plus(b, read(basis, k + 1, node), odd)
                next_even = times_plus(a, read(basis, k, node + 1), next_even)
                next_odd = times_plus(b, read(basis, k + 1, node + 1), next_odd)
            out[node, place], out[node + 1, place] = even + odd, next_even + next_odd
            mirrored[node + 1, place], mirrored[node, place] = even - odd, next_even - next_odd


@compiled
def interpolate(shape: Shape, count: int, weights: Table, values: Table, terms: Table) -> None:
    """Turn values at the nodes into Chebyshev terms, given each node's weights, in at most 9 roundings.

    The terms may take the place of the values.
    """
    folded = shape.folded
    for place in range(shape.vectors):
        for node in range(0, count, 2):
            a, b = values[node, place], values[node + 1, place]
            folded[node], folded[node + 1] = a + b, a - b
        for k in range(0, count, 2):
            even = odd = broadcast(0.0)
            for node in range(0, count, 2):
                even = times_plus(folded[node], read(weights, node, k), even)
                odd = times_plus(folded[node + 1], read(weights, node, k + 1), odd)
            terms[k, place], terms[k + 1, place] = even, odd


@compiled
def compose(shape: Shape, second: Table, first: Table, out: Table) -> None:
    """Compute (1 + second)(1 + first) - 1, in at most two roundings more than there are states."""
    height, last = shape.height, (shape.states - 1) * shape.height
    for rows in range(len(shape.by_vector) - 1, -1, -1):
        top, reached = rows * LANES, shape.by_vector[rows, 1 : 1 + shape.by_vector[rows, 0]]
        for left in range(0, last + 1, _COLUMNS * height):
            places = left, min(left + height, last), min(left + 2 * height, last)
            others = min(left + 3 * height, last), min(left + 4 * height, last), min(left + 5 * height, last)
            sums, other_sums = _sums(second, first, top, places), _sums(second, first, top, others)
            for via in reached:
                column = load(second, via * height + top)
                sums = _plus_products(column, first, via, places, sums)
                other_sums = _plus_products(column, first, via, others, other_sums)
            _store_all(out, top, places, sums)
            if _COLUMNS > 3:  # Otherwise the compiler drops the work on the other three.
                _store_all(out, top, others, other_sums)


@compiled
def _sums(a: Table, b: Table, top: int, places: _Places) -> _Vectors:
    i, j, k = places[0] + top, places[1] + top, places[2] + top
    return load(a, i) + load(b, i), load(a, j) + load(b, j), load(a, k) + load(b, k)


@compiled
def _plus_products(column: Lanes, factors: Table, row: int, places: _Places, sums: _Vectors) -> _Vectors:
    return (
        times_plus(column, read(factors, 0, places[0] + row), sums[0]),
        times_plus(column, read(factors, 0, places[1] + row), sums[1]),
        times_plus(column, read(factors, 0, places[2] + row), sums[2]),
    )


@compiled
def _store_all(out: Table, top: int, places: _Places, vectors: _Vectors) -> None:
    store(out, places[0] + top, vectors[0])
    store(out, places[1] + top, vectors[1])
    store(out, places[2] + top, vectors[2])


@compiled
def add_images(shape: Shape, count: int, basis: Table, terms: Table, columns: Table, out: Table) -> None:
    """Add a matrix of polynomials times each of the columns to `out`, which needs three spare last rows.

    The lanes of the columns, of `out` and of each term's values in `basis` hold the same times.
    """
    for via in range(shape.states):
        for quartet in shape.quartets[via, 1 : 1 + shape.quartets[via, 0]]:
            top, place = 4 * quartet, via * shape.height + 4 * quartet
            # The first Chebyshev polynomial is 1.
            a, b = broadcast(read(terms, (0, 0), place)), broadcast(read(terms, (0, 0), place + 1))
            c, d = broadcast(read(terms, (0, 0), place + 2)), broadcast(read(terms, (0, 0), place + 3))
            for k in range(1, count):
                values, term = basis[k], terms[k]
                a, b = times_plus(values, read(term, 0, place), a), times_plus(values, read(term, 0, place + 1), b)
                c, d = times_plus(values, read(term, 0, place + 2), c), times_plus(values, read(term, 0, place + 3), d)
            for column in range(len(columns)):
                factor, rows = columns[column, via], out[column]
                rows[top], rows[top + 1] = times_plus(a, factor, rows[top]), times_plus(b, factor, rows[top + 1])
                rows[top + 2] = times_plus(c, factor, rows[top + 2])
                rows[top + 3] = times_plus(d, factor, rows[top + 3])
