"""Makes the generators fewer, in the states and in their past at once.

Each generator is a combination of a few directions, which become the new generators, plus a residual, which is boxed.
Any choice of those is sound. A direction is a *pivot*, which is one of the generators, or else the pivot's part at
right angles to those before it: whichever makes the new generators shorter in all.
"""

import math
from dataclasses import replace

import numpy as np
from flint import arb, arb_mat

from monitor.arithmetic.exact import Floats
from monitor.flowpipe.control.delay_steps import NEGLIGIBLE, WELL_MERGED, most_generators, next_merge
from monitor.flowpipe.flint.balls import ZERO
from monitor.flowpipe.flint.sets.past import Affine, Band, PastSet, Piece, Row, padded, size_of


def merged(states: PastSet) -> PastSet:
    """Return a set that holds this one, with fewer generators if it has many."""
    wide, count = len(states.nonlinear_error), states.generators
    if count - wide < next_merge(states.kept, states.states):
        return states
    groups = [[row] for row in states.rows[: states.states]]
    for piece in states.pieces:
        groups += [[piece.start.row], *(band.rows for band in piece.bands.values())]
    scaled = np.array([row for group in groups for row in _scaled([padded(row, count)[wide:] for row in group])])
    basis = _basis(scaled.T @ scaled, most_generators(states.states) // 2)
    directions, combinations = (arb_mat(len(each), each.shape[1], each.ravel().tolist()) for each in basis)
    lengths = list(map(size_of, combinations.tolist()))

    def reduced(rows: list[Row]) -> tuple[list[Row], arb]:
        """Return the new rows, and a bound on all that they leave out."""
        rows = [padded(row, count) for row in rows]
        old = arb_mat([row[wide:] for row in rows])
        new = (old * directions).mid()
        residual = old - new * combinations
        longer = [[x * length for x, length in zip(row, lengths, strict=True)] for row in new.tolist()]
        _, exact, error = Band([], longer, size_of(residual.entries())).tidy()
        return [row[:wide] + own for row, own in zip(rows, exact, strict=True)], error

    def of_piece(piece: Piece) -> Piece:
        (row,), error = reduced([piece.start.row])
        bands = {}
        for state, band in piece.bands.items():
            rows, radius = reduced(band.rows)
            bands[state] = Band(band.terms, rows, (band.radius + radius).abs_upper())
        return piece._replace(start=Affine(piece.start.centre + arb(0, error), row), bands=bands)

    now = [reduced([row]) for row in states.rows]
    fewer = replace(
        states, rows=[row for (row,), _ in now], pieces=tuple(map(of_piece, states.pieces)), kept=len(lengths)
    )
    return fewer.with_errors([error for _, error in now[: states.states]])


def _scaled(rows: list[Row]) -> list[list[float]]:
    """Return the rows in doubles, over their joint size, so that a small state counts as much as a large one."""
    size = sum(map(size_of, rows), ZERO)
    return [[float(x / size) if size > 0 else 0.0 for x in row] for row in rows]


def _basis(gram: Floats, most: int) -> tuple[Floats, Floats]:
    """Return each new direction as a combination of the generators, and each generator as one of the directions."""
    count, squares = len(gram), gram.diagonal().copy()
    pivots, rows, heights = list[int](), list[Floats](), list[float]()
    while len(pivots) < most and gram.diagonal().max() > NEGLIGIBLE * squares.max():
        pivots.append(pivot := int(gram.diagonal().argmax()))
        rows.append(gram[pivot] / gram[pivot, pivot])
        heights.append(math.sqrt(gram[pivot, pivot]))
        gram -= np.outer(gram[:, pivot], rows[-1])
        gram[pivot] = gram[:, pivot] = 0
    factors = np.where(gram.diagonal() > WELL_MERGED * squares, 0.0, np.reshape(rows, (-1, count)))
    triangle, directions = factors[:, pivots], np.zeros((count, len(pivots)))
    directions[pivots] = np.linalg.inv(triangle)
    for i in reversed(range(len(pivots))):
        beside = factors[:i] - np.outer(triangle[:i, i], factors[i])
        gain = heights[:i] @ (abs(factors[:i]) - abs(beside)).sum(axis=1)
        if gain >= abs(factors[i]).sum() * (math.sqrt(squares[pivots[i]]) - heights[i]):
            factors[:i], directions[:, i] = beside, np.arange(count) == pivots[i]
    return directions, factors
