"""The constant matrices of the stiff step, in doubles."""

from functools import cache
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat
from numpy.typing import NDArray

from monitor.arithmetic.balls import Ball, DoubleDouble
from monitor.arithmetic.chebyshev import Basis, parts, radau_points, terms_over
from monitor.arithmetic.exact import Floats, float_bounds, precision
from monitor.arithmetic.simd.lanes import LANES, Lanes
from monitor.arithmetic.simd.tables import Table
from monitor.flowpipe.control.stiff_settings import DEGREE
from monitor.flowpipe.float64.conversion import store
from monitor.flowpipe.float64.stiff.bases import Bases, build_bases

_BITS = 192


class Grid(NamedTuple):
    """Some times in the step, one in each lane. The step runs from u = -1 to 1."""

    fractions: Table
    """The times as fractions of the step."""
    values: Table
    """The collocation terms' values, by term."""
    slopes: Table
    """The collocation terms' derivatives by u, by term."""


class Constants(NamedTuple):
    """The grids, and the matrices of a Chebyshev `Basis`. A matrix is a table of its columns.

    `values`, `slopes` and `interpolation` are stored at half their size, for `by_pairs`.
    """

    stages: Grid
    nodes: Grid
    parts: Table
    """Equal parts of the step, as intervals of fractions, one in each lane."""
    over_parts: Table
    """The collocation terms' Taylor coefficients over the parts, by term and order."""
    numbers: Table
    """Each lane's own number: 0, 1, 2 and so on."""
    values: Table
    slopes: Table
    interpolation: Table
    aliasing: Table
    monomials: Table
    bases: Bases
    lebesgue: float
    node_product: float


@cache
def build_constants() -> Constants:
    """Compute the constants in Arb's balls, and round them to doubles."""
    with precision(_BITS):
        basis = Basis(LANES)
        terms, stages = basis.collocation_terms(DEGREE), radau_points(DEGREE)

        def grid(points: list[arb]) -> Grid:
            return Grid(
                fractions=_enclosing(DoubleDouble, np.array([[(u + 1) / 2 for u in points]])),
                values=_enclosing(DoubleDouble, np.array([[p(u) for u in points] for p in terms])),
                slopes=_enclosing(DoubleDouble, np.array([[p.derivative()(u) for u in points] for p in terms])),
            )

        over_parts = np.array([[terms_over(p, part, DEGREE + 1) for part in parts(LANES)] for p in terms])
        return Constants(
            stages=grid(stages + stages[-1:] * (LANES - DEGREE)),
            nodes=grid(basis.nodes),
            parts=_enclosing(Ball, np.array([[(part + 1) / 2 for part in parts(LANES)]])),
            over_parts=_enclosing(Ball, over_parts.transpose(0, 2, 1)),
            numbers=_rounded(np.arange(LANES, dtype=float)[None]),
            values=_rounded(_in_pairs(basis.values)),
            slopes=_rounded(_in_pairs(basis.slopes)),
            interpolation=_rounded(_columns(basis.interpolation)[::2]),
            aliasing=_rounded(_columns(basis.aliasing)),
            monomials=_rounded(_columns(basis.monomials)),
            bases=build_bases(),
            lebesgue=float_bounds(basis.lebesgue)[1],
            node_product=float_bounds(basis.node_product)[1],
        )


def _columns(matrix: arb_mat) -> Floats:
    """Return the matrix's columns. Each entry is within an ulp, or within 2^-100. Whole numbers are exact."""
    return np.array([float(x) for x in matrix.entries()]).reshape(LANES, LANES).T


def _in_pairs(matrix: arb_mat) -> Floats:
    """Return a row for each even polynomial and the odd one after it, with both entries at each positive node."""
    return _columns(matrix)[:, ::2].reshape(-1, 2, LANES // 2).swapaxes(1, 2).reshape(-1, LANES)


def _rounded(rows: Floats) -> Table:
    table = Table.zeros(Lanes, len(rows))
    table.array[:, 0] = rows
    return table


def _enclosing(kind: type, balls: NDArray[np.object_]) -> Table:
    """Enclose an array of Arb's balls in a table. The last axis goes into the lanes."""
    table = Table.zeros(kind, *balls.shape[:-1])
    for index, ball in np.ndenumerate(balls):
        store(table.array[index[:-1]][:, index[-1]], ball)
    return table
