"""Chooses Lohner's basis for all lanes. This only guides: `rebase` proves what it needs of the result."""

from monitor.arithmetic.balls import if_positive
from monitor.arithmetic.simd.bridge import traced
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import Lanes, fma, lanes, select, sqrt
from monitor.arithmetic.simd.tables import Table

COLUMNS, AXES = 0, 1
"""The two matrices that are reflected: the frame's transpose, and the identity, which becomes the new basis."""
_fma, _lanes = traced(fma), traced(lanes)


@compiled
def orthonormalize(reflected: Table, frame: Table, error: Table, edges: Table) -> None:
    """Make the columns of `reflected[AXES]` follow those of the frame, the longest edges of the error first.

    Householder's reflections give a whole basis even where a jump has made the frame singular.
    """
    columns, axes, n = reflected[COLUMNS], reflected[AXES], len(frame)
    for j in range(n):
        size = _lanes(0.0)
        for i in range(n):
            columns[j, i], axes[j, i] = frame[i, j].mid, _lanes(1.0 if i == j else 0.0)
            size += abs(frame[i, j].mid)
        edges[j] = size * error[j, 0].rad
    for j in range(n - 1):
        for other in range(j + 1, n):
            gain = edges[other] - edges[j]
            edges[j], edges[other] = (
                if_positive(gain, edges[other], edges[j]),
                if_positive(gain, edges[j], edges[other]),
            )
            for i in range(j, n):
                a, b = columns[j, i], columns[other, i]
                columns[j, i], columns[other, i] = if_positive(gain, b, a), if_positive(gain, a, b)
        mirror, square = columns[j], _lanes(0.0)
        for i in range(j, n):
            square += mirror[i] * mirror[i]
        length = _signed_root(square, mirror[j])
        mirror[j] += length
        scale = _inverse(length * mirror[j])
        for other in range(j + 1, 2 * n):
            vector, overlap = columns[other] if other < n else axes[other - n], _lanes(0.0)
            for i in range(j, n):
                overlap = _fma(mirror[i], vector[i], overlap)
            overlap = -overlap * scale
            for i in range(j, n):
                vector[i] = _fma(mirror[i], overlap, vector[i])


@traced
def _signed_root(square: Lanes, sign: Lanes) -> Lanes:
    return select(sign < 0, -sqrt(square), sqrt(square))


@traced
def _inverse(x: Lanes) -> Lanes:
    """Return 1 / x, or 0 for a column that is all but zero, which is then not reflected."""
    return select(x > 1e-280, lanes(1) / x, lanes(0))
