"""Makes the generators fewer, in the states and in their past at once.

Some generators are kept. Each other one is a combination of those, which lengthens them, plus a residual, which is
boxed. Any choice of the combinations is sound.
"""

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
    kept, factors = _pivots(scaled.T @ scaled, most_generators(states.states) // 2)
    combinations = arb_mat(len(kept), count - wide, factors.ravel().tolist())
    lengths = list(map(size_of, combinations.tolist()))

    def reduced(rows: list[Row]) -> tuple[list[Row], arb]:
        """Return the new rows, and a bound on all that they leave out."""
        rows = [padded(row, count) for row in rows]
        pivots = [[row[wide + j] for j in kept] for row in rows]
        residual = arb_mat([row[wide:] for row in rows])
        residual -= arb_mat(len(rows), len(kept), [x for row in pivots for x in row]) * combinations
        longer = [[x * length for x, length in zip(row, lengths, strict=True)] for row in pivots]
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
    fewer = replace(states, rows=[row for (row,), _ in now], pieces=tuple(map(of_piece, states.pieces)), kept=len(kept))
    return fewer.with_errors([error for _, error in now[: states.states]])


def _scaled(rows: list[Row]) -> list[list[float]]:
    """Return the rows in doubles, over their joint size, so that a small state counts as much as a large one."""
    size = sum(map(size_of, rows), ZERO)
    return [[float(x / size) if size > 0 else 0.0 for x in row] for row in rows]


def _pivots(gram: Floats, most: int) -> tuple[list[int], Floats]:
    """Return the generators to keep, and each generator's combination of those, by Gauss-Jordan elimination."""
    squares, kept = gram.diagonal().copy(), list[int]()
    missed = squares.copy()
    while len(kept) < most and missed.max() > NEGLIGIBLE * squares.max():
        kept.append(pivot := int(missed.argmax()))
        row = gram[pivot] / gram[pivot, pivot]
        gram -= np.outer(gram[:, pivot], row)
        gram[pivot], missed = row, gram.diagonal().copy()
        missed[kept] = 0
    return kept, np.where(missed > WELL_MERGED * squares, 0.0, gram[kept])
