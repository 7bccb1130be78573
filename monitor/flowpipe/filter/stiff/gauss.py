"""Gauss's elimination, on columns that run on from one pack of lanes to the next. It only guides.

LAPACK would not skip the zeros, and its results differ between machines.
"""

from monitor.arithmetic.balls import if_positive
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import LANES, Lanes
from monitor.arithmetic.simd.tables import Table, read, write
from monitor.flowpipe.filter.stiff.vectors import spread, times_plus
from monitor.flowpipe.filter.stiff.workspace import Integers


@compiled
def clear(column: Table) -> None:
    for pack in range(len(column)):
        column[pack] = spread(0.0)


@compiled
def factor(columns: Table, pivots: Integers, numbers: Table) -> None:
    """`numbers` has 0, 1, 2, ... in its lanes."""
    for k in range(len(columns)):
        column, pivot, size = columns[k], k, abs(read(columns[k], 0, k))
        # Each exchange of rows is slow, so a pivot that is large enough stays.
        for row in range(k + 1, len(columns)):
            if abs(read(column, 0, row)) > (size * 8 if pivot == k else size):
                pivot, size = row, abs(read(column, 0, row))
        pivots[k] = pivot
        _exchange(column, k, pivot)
        inverse, first = 1 / read(column, 0, k), k // LANES
        column[first] = if_positive(numbers[0] - k % LANES, column[first] * inverse, column[first])
        for pack in range(first + 1, len(column)):
            column[pack] = column[pack] * inverse
        below = if_positive(numbers[0] - k % LANES, column[first], spread(0.0))
        for later in range(k + 1, len(columns)):
            _eliminate(columns[later], k, pivot, column, below)


@compiled
def solve(columns: Table, pivots: Integers, vector: Table, numbers: Table) -> None:
    for k in range(len(columns)):
        below = if_positive(numbers[0] - k % LANES, columns[k, k // LANES], spread(0.0))
        _eliminate(vector, k, pivots[k], columns[k], below)
    for k in range(len(columns) - 1, -1, -1):
        column, last, offsets = columns[k], k // LANES, numbers[0] - k % LANES
        unknown = read(vector, 0, k) / read(column, 0, k)
        for pack in range(last):
            vector[pack] = times_plus(column[pack], -unknown, vector[pack])
        solved = if_positive(offsets, vector[last], spread(unknown))
        vector[last] = if_positive(-offsets, times_plus(column[last], -unknown, vector[last]), solved)


@compiled
def _eliminate(vector: Table, k: int, pivot: int, column: Table, below: Lanes) -> None:
    """`below` is the column's pack with row k, with zeros down to that row."""
    _exchange(vector, k, pivot)
    entry, first = -read(vector, 0, k), k // LANES
    if entry != 0:
        vector[first] = times_plus(below, entry, vector[first])
        for pack in range(first + 1, len(vector)):
            vector[pack] = times_plus(column[pack], entry, vector[pack])


@compiled
def _exchange(vector: Table, row: int, other: int) -> None:
    if row != other:
        kept = read(vector, 0, row)
        write(vector, 0, row, read(vector, 0, other))
        write(vector, 0, other, kept)
