"""The error that stiff steps carry, as a sum of many generators times [-1, 1]."""

from collections.abc import Sequence

import numpy as np
from flint import arb, arb_mat

from monitor.flowpipe.core.lohner import UNIT, ZERO
from monitor.flowpipe.stiffness import generators_for


def reach(generators: arb_mat) -> list[arb]:
    return list((generators * arb_mat(generators.ncols(), 1, [UNIT] * generators.ncols())).entries())


def with_fresh(generators: arb_mat, fresh: Sequence[arb], scale: Sequence[arb]) -> arb_mat:
    """Gives each state's fresh error a generator. That takes in the radii, so that all generators are exact."""
    n = len(fresh)
    if generators.ncols() + n > generators_for(n):
        generators, rest = _wrap_smaller_half(generators, scale)
        fresh = [x + y for x, y in zip(fresh, rest, strict=True)]
    radii = [(x + y).abs_upper() for x, y in zip(fresh, reach(generators - generators.mid()), strict=True)]
    rows = enumerate(generators.mid().tolist())
    return arb_mat([row + [radii[i] if i == j else ZERO for j in range(n)] for i, row in rows])


def _wrap_smaller_half(generators: arb_mat, scale: Sequence[arb]) -> tuple[arb_mat, list[arb]]:
    """In a box along their principal axes. Any axes and any shares of them will do: what is left is returned."""
    rows, half = generators.tolist(), generators.ncols() // 2
    scaled = np.array([[float(x / size) for x in row] for row, size in zip(rows, scale, strict=True)]).clip(-1e99, 1e99)
    order = np.argsort(np.square(scaled).sum(axis=0)).tolist()
    directions = np.linalg.svd(scaled[:, order[:half]], full_matrices=False)[0]
    shares = arb_mat((directions.T @ scaled[:, order[:half]]).tolist())
    axes = arb_mat([[size * x for x in row] for row, size in zip(directions.tolist(), scale, strict=True)]).mid()
    rest = reach(arb_mat([[row[j] for j in order[:half]] for row in rows]) - axes * shares)
    extents = [x.abs_upper() for x in reach(shares)]
    edges = [[x * extent for x, extent in zip(row, extents, strict=True)] for row in axes.tolist()]
    return arb_mat([[row[j] for j in order[half:]] + edge for row, edge in zip(rows, edges, strict=True)]), rest
