"""The constant matrices of the propagators in doubles, for each even number of Chebyshev terms.

They are those of `Basis`. Arb would take a second for them all, so they are computed in fixed point.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.chebyshev import Basis
from monitor.arithmetic.exact import Floats, precision
from monitor.arithmetic.simd.lanes import LANES, Lanes
from monitor.arithmetic.simd.tables import Table
from monitor.flowpipe.control.stiff_settings import MAX_LEVELS

FIRST_HALF, SECOND_HALF, ALIASING = range(3)
"""The fields of `SquaringMatrices`."""
_BITS = 128
_MARGIN = 2.0**-40
"""This is far more than the rounding of a product of two or three matrices of 16 rows, whose entries are at most 2."""


class Bases(NamedTuple):
    """Each table is indexed first by half the number of terms. A matrix is a table of columns, padded with zeros."""

    values: Table
    interpolation: Table
    aliasing: Table
    squaring: Table
    """The `SquaringMatrices`, by level, by whether it is the shortest, and by field."""


def build_bases() -> Bases:
    """Compute the matrices. An aliasing error is rounded up, and any other entry is within an ulp, or within 2^-100."""
    counts = LANES // 2 + 1
    bases = Bases(
        values=Table.zeros(Lanes, counts, LANES),
        interpolation=Table.zeros(Lanes, counts, LANES),
        aliasing=Table.zeros(Lanes, counts, LANES),
        squaring=Table.zeros(Lanes, counts, MAX_LEVELS + 1, 2, 3, LANES),
    )
    for count in range(2, LANES + 1, 2):
        with precision(2 * _BITS):
            basis = Basis(count)
            nodes = np.array([int((u * 2**_BITS).mid().floor().unique_fmpz()) for u in basis.nodes], dtype=object)
            weights = np.array([float(x) for x in basis.interpolation.entries()]).reshape(count, count).T
        aliasing = 1.0 * (np.add.outer(np.arange(count), np.arange(count)) >= count)
        halves = _chebyshev(_points_of_halves(nodes), count)
        # A polynomial in a shifted variable keeps its degree, so the terms above that are exactly zero.
        shifted = np.tril(np.abs(halves @ weights) + _MARGIN)
        lost = shifted[:, :, FIRST_HALF] @ aliasing @ shifted[:, :, SECOND_HALF].swapaxes(-1, -2) * (1 + _MARGIN)
        block = slice(count), 0, slice(count)
        bases.values.array[count // 2][block] = _chebyshev(nodes, count)
        bases.interpolation.array[count // 2][block] = weights
        bases.aliasing.array[count // 2][block] = aliasing
        bases.squaring.array[count // 2, 1:][(..., *block)] = np.concatenate([halves, lost[:, :, None]], axis=2)
    return bases


def _points_of_halves(nodes: NDArray[np.object_]) -> NDArray[np.object_]:
    """Return where a propagator is evaluated, by level from 1 on, whether it is the shortest, half and node."""
    one = 1 << _BITS
    return np.array(
        [
            [
                [((nodes + one) * (2**level - 2) + 2 * half * one) // domain - one for half in (0, 1)]
                for domain in (2**level - 1, 2**level)
            ]
            for level in range(1, MAX_LEVELS + 1)
        ]
    )


def _chebyshev(points: NDArray[np.object_], count: int) -> Floats:
    """Evaluate the first polynomials at points in [-1, 1], with the polynomial as the last axis but one.

    A point is off by a few units in the last place, and each step of the recurrence by one. Either error grows by at
    most the square of the degree.
    """
    values = [0 * points + (1 << _BITS), points]
    while len(values) < count:
        values.append((points * values[-1] >> _BITS - 1) - values[-2])
    return np.ldexp(np.stack(values, axis=-2).astype(float), -_BITS)
