"""Works out which entries of the stiff step's matrices can differ from zero."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.simd.lanes import LANES, Lanes
from monitor.arithmetic.simd.tables import Table
from monitor.flowpipe.control.stiff_settings import DEGREE

Integers = NDArray[np.int64]
Pattern = NDArray[np.bool_]


class Blocks(NamedTuple):
    """A sparse block matrix, with room for what its elimination fills in."""

    blocks: Table
    """The blocks, by place and column."""
    places: Integers
    """The place of each block, by row and column."""
    order: Integers
    """The pivots, in the order of elimination."""
    below: Integers
    """The later rows that have a block in a pivot's column, `listed` by pivot."""
    right: Integers
    """The later columns that have a block in a pivot's row, `listed` by pivot."""
    spare: Table
    """Scratch space for one block."""
    identity: Table


def listed(rows: Pattern) -> Integers:
    """Return, for each row, the number of its entries and then their columns in order."""
    lists = np.zeros((len(rows), rows.shape[1] + 1), dtype=np.int64)
    for target, row in zip(lists, rows, strict=True):
        target[: 1 + row.sum()] = row.sum(), *np.flatnonzero(row)
    return lists


def closure(entries: Pattern) -> Pattern:
    """Return the reflexive and transitive closure: the columns that can affect each state through any others."""
    reached = entries | np.eye(len(entries), entries.shape[1], dtype=bool)
    for via in range(len(reached)):
        reached |= reached[:, via, None] & reached[via]
    return reached


def in_groups(rows: Pattern, size: int) -> Pattern:
    """Return the union of each so many neighbouring rows."""
    return np.logical_or.reduceat(rows, np.arange(0, len(rows), size))


def blocks_for(entries: Pattern) -> Blocks:
    """Allocate a matrix with this pattern, and choose each pivot as the one that costs least (Markowitz)."""
    n = len(entries)
    filled, waiting = entries | np.eye(n, dtype=bool), np.ones(n, dtype=bool)
    order, (below, right) = [], np.zeros((2, n, n), dtype=bool)
    for _ in range(n):
        costs = (filled[waiting].sum(axis=0) - 1) * filled[:, waiting].sum(axis=1)
        order.append(pivot := np.flatnonzero(waiting)[costs[waiting].argmin()])
        waiting[pivot] = False
        below[pivot], right[pivot] = filled[:, pivot] & waiting, filled[pivot] & waiting
        filled |= below[pivot, :, None] & right[pivot]
    blocks, places = Table.zeros(Lanes, filled.sum(), DEGREE), filled.cumsum().reshape(n, n) - 1
    identity = Table.zeros(Lanes, DEGREE)
    identity.array[:, 0] = np.eye(DEGREE, LANES)
    return Blocks(
        blocks=blocks,
        places=places,
        order=np.array(order),
        below=listed(below),
        right=listed(right),
        spare=Table.zeros(Lanes, DEGREE),
        identity=identity,
    )
