"""Elementary functions of a Taylor model, by their Taylor series about its constant term."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.balls import UNIT, Ball, exact, widened
from monitor.arithmetic.functions import Function
from monitor.arithmetic.monomials import Monomials
from monitor.arithmetic.simd.bridge import number
from monitor.arithmetic.simd.compiling import compiled, records
from monitor.arithmetic.simd.lanes import Lanes
from monitor.arithmetic.simd.tables import Table, write
from monitor.flowpipe.control.polynomial_settings import POLYNOMIAL_TERMS
from monitor.flowpipe.float64.polynomial.algebra import (
    ROUNDING,
    add_product,
    clear,
    copy,
    finish,
    norm_above,
    radius,
    set_ball,
    set_term,
    term,
)
from monitor.flowpipe.float64.series import Series, build_series, expand, set_clock
from monitor.flowpipe.float64.vectors import broadcast, up
from monitor.tape.graph import Graph, Op
from monitor.tape.tape import Instruction, Tape

_CELLS = 7
"""The argument's range is cut into so many cells on each side of the constant term. Each cell takes one lane."""
_POINT = 2 * _CELLS
"""The lane of the constant term itself."""


class Functions(NamedTuple):
    """A tape of its own, on which each function that a model uses is applied to the time."""

    series: Series
    instructions: Sequence[Instruction]
    first_instruction: NDArray[np.int64]
    results: NDArray[np.int64]
    """The slot of each function's value."""
    numbers: NDArray[np.int64]
    """The function that fills each slot of the model's tape. The derivatives of a COMPOSE follow it."""
    cells: Table
    """The midpoints and the radii of the cells."""


def build_functions(instructions: Sequence[Instruction], slots: int, degree: int) -> Functions:
    """Lay out the functions that these instructions apply, for models up to this degree."""
    graph, numbers = Graph(), np.zeros(slots, dtype=np.int64)
    roots: list[int] = []
    known: dict[tuple[Function, int], int] = {}
    for each in instructions:
        if each.op in (Op.APPLY, Op.COMPOSE):
            order, count = (each.right_degree, POLYNOMIAL_TERMS) if each.op is Op.COMPOSE else (0, 1)
            if (each.function, order) not in known:
                known[each.function, order] = len(roots)
                roots += [graph.apply(each.function, graph.time, order + n) for n in range(count)]
            numbers[each.out] = known[each.function, order]
    tape = Tape(graph, [], 0, [], roots)
    return Functions(
        series=build_series(Ball, tape, degree + 2),
        instructions=records([i for each in tape.each_atom for i in each.instructions], Instruction),
        first_instruction=np.cumsum([0, *(len(each.instructions) for each in tape.each_atom)], dtype=np.int64),
        results=np.array(tape.atoms.slots, dtype=np.int64),
        numbers=numbers,
        cells=Table.zeros(Lanes, 2),
    )


@compiled
def reach_of(p: Table, low: float, high: float) -> tuple[float, float]:
    """Bound how far a model's function lies below and above its constant term, given a range of that function."""
    middle, reach = term(p, 0), up(norm_above(p, 0) + radius(p))
    below, above = up(max(middle - low, 0.0)), up(max(high - middle, 0.0))
    return (below if low <= high and below < reach else reach), (above if low <= high and above < reach else reach)


@compiled
def apply_function(
    m: Monomials, f: Functions, which: int, out: Table, a: Table, reach: tuple[float, float], spare: Table, degree: int
) -> None:
    """Enclose a function of a model. `reach` is that of `reach_of`, and `spare` has two models to work in.

    The radius is infinite unless the function is smooth on the argument's whole range.
    """
    coefficients = _expand_on_cells(f, which, term(a, 0), reach, degree + 2)
    remainder = max(_remainder(coefficients, 0, reach[0], degree), _remainder(coefficients, _CELLS, reach[1], degree))
    offset, last = spare[0], spare[1]
    copy(offset, a)
    set_term(offset, 0, 0.0)
    finish(m, offset, degree, radius(a))
    set_ball(out, number(coefficients[degree].mid, _POINT), number(coefficients[degree].rad, _POINT))
    for k in range(degree - 1, -1, -1):
        copy(last, out)
        clear(out)
        error = add_product(m, out, last, offset, degree) + number(coefficients[k].rad, _POINT)
        # The offset has no constant term, so neither has the product.
        set_term(out, 0, number(coefficients[k].mid, _POINT))
        finish(m, out, degree, error if k > 0 else error + remainder)


@compiled
def _expand_on_cells(f: Functions, which: int, middle: float, reach: tuple[float, float], terms: int) -> Table:
    """Return the function's Taylor coefficients over each cell, and at the constant term."""
    f.cells[0], f.cells[1] = broadcast(middle), broadcast(0.0)
    for side in range(2):
        width = reach[side] / _CELLS
        for cell in range(_CELLS):
            write(f.cells, 0, side * _CELLS + cell, middle + (2 * side - 1) * (cell + 0.5) * width)
            write(f.cells, 1, side * _CELLS + cell, up(width / 2 + 2 * UNIT * abs(middle) + ROUNDING * reach[side]))
    set_clock(f.series, 0, widened(exact(f.cells[0]), f.cells[1]), broadcast(1.0), len(f.series.factors))
    expand(f.series, f.instructions[f.first_instruction[which] : f.first_instruction[which + 1]], f.results[:0], terms)
    return f.series.terms[f.results[which]]


@compiled
def _remainder(coefficients: Table, first_lane: int, reach: float, degree: int) -> float:
    """Bound the remainder of the series on one side.

    At the offset d it is d^(n + 1) times a mean of the next coefficient at the offsets θ d, in which θ has the density
    (n + 1)(1 - θ)^n. Each cell counts by its weight, with the greatest coefficient on the way to it.
    """
    sizes, greatest, mean, power = coefficients[degree + 1].magnitude, 0.0, 0.0, reach
    for _ in range(degree):
        power *= reach
    for cell in range(_CELLS):
        here, beyond = (_CELLS - cell) ** (degree + 1), (_CELLS - cell - 1) ** (degree + 1)
        own = number(sizes, first_lane + cell) + number(coefficients[0].magnitude, first_lane + cell) * 0.0
        greatest = max(greatest, own) if own < math.inf else math.inf
        mean += greatest * ((here - beyond) / _CELLS ** (degree + 1))
    return up(up(mean) * up(power))
