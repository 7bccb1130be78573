"""Runs the filter's compiled arithmetic on lists of numbers."""

import math

import numba
import numpy as np

from monitor.arithmetic.balls import Ball, DoubleDouble
from monitor.arithmetic.elementary import apply
from monitor.arithmetic.fine_functions import refined
from monitor.arithmetic.functions import QUOTIENTS
from monitor.arithmetic.quotients import quotient_derivatives
from monitor.arithmetic.simd.bridge import traced
from monitor.arithmetic.simd.lanes import LANES
from monitor.arithmetic.simd.tables import Table


def _table(kind, rows):
    """Return a table of numbers. Each row has the doubles of one: its head if it has one, a midpoint and a radius."""
    table = Table.zeros(kind, -(-len(rows) // LANES))
    padded = np.resize(np.array(rows, dtype=float), (len(table) * LANES, len(rows[0])))
    table.array[:] = padded.reshape(len(table), LANES, -1).transpose(0, 2, 1)
    return table


def _rows(table, count):
    return table.array.transpose(0, 2, 1).reshape(len(table) * LANES, -1)[:count].tolist()


def run_operation(operation, kind, result_kind, triples):
    """Return the row of operation(a, b, c) for each triple of rows."""
    expanded = traced(lambda a, b, c: operation(a, b, c))

    @numba.njit
    def run(out, a, b, c):
        for i in range(len(out)):
            out[i] = expanded(a[i], b[i], c[i])

    operands = [_table(kind, rows) for rows in zip(*triples, strict=True)]
    out = Table.zeros(result_kind, len(operands[0]))
    run(out, *operands)
    return _rows(out, len(triples))


@numba.njit
def _apply_all(function, balls):
    for i in range(len(balls)):
        balls[i] = apply(function, balls[i])


def run_function(function, balls):
    """Return the midpoint and the radius of the function's enclosure on each ball."""
    table = _table(Ball, balls)
    _apply_all(int(function), table)
    return _rows(table, len(balls))


@numba.njit
def _derive_all(function, balls, first, found):
    for i in range(len(balls)):
        quotient_derivatives(function, balls[i], first, found[i])


def run_derivatives(function, balls, first, count):
    """Return the midpoints and the radii of a quotient's derivatives, indexed by ball and order."""
    table = _table(Ball, balls)
    found = Table.zeros(Ball, len(table), count, 2)
    _derive_all(int(function), table, first, found)
    return found.array[:, :, 0].transpose(0, 3, 1, 2).reshape(-1, count, 2)[: len(balls)].tolist()


@numba.njit
def _refine_all(function, plain, numbers):
    for i in range(len(numbers)):
        plain[i] = refined(plain[i], function, numbers[i])


def run_refined(function, numbers, plain=None):
    """Return the function's enclosure on each double-double, refined from `plain` or from its enclosure in balls."""
    if plain is None:
        balls = [(head, math.nextafter(abs(tail) + radius, math.inf)) for head, tail, radius in numbers]
        is_quotient = function in QUOTIENTS
        found = [y for (y,) in run_derivatives(function, balls, 0, 1)] if is_quotient else run_function(function, balls)
        plain = [(mid, 0.0, rad) for mid, rad in found]
    table = _table(DoubleDouble, plain)
    _refine_all(int(function), table, _table(DoubleDouble, numbers))
    return _rows(table, len(numbers))
