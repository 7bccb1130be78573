"""The memory and the constants of the stiff step. Built in plain Python, when a box first needs it."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat
from numpy.typing import NDArray

from monitor.arithmetic.balls import UNIT, Ball, Precise
from monitor.arithmetic.exact import Floats, float_bounds, precision
from monitor.arithmetic.simd.compiling import records
from monitor.arithmetic.simd.lanes import LANES, Lanes
from monitor.arithmetic.simd.tables import Table
from monitor.flowpipe.chebyshev import Basis, parts, radau_points, terms_over
from monitor.flowpipe.filter.workspace import Series, build_series, store
from monitor.flowpipe.stiffness import DEGREE, GENERATORS_PER_STATE, MAX_LEVELS, Tolerances
from monitor.problem.layout import Layout
from monitor.tape.tape import Instruction, Partial

_BITS = 192
Integers = NDArray[np.int64]


class Grid(NamedTuple):
    """Some times in the step, one in each lane. The step runs from u = -1 to 1."""

    shares: Table
    values: Table
    slopes: Table
    """Of each of a path's terms."""


class Constants(NamedTuple):
    """A matrix is a table of its columns."""

    stages: Grid
    nodes: Grid
    parts: Table
    """The shares of equal parts of the step."""
    over_parts: Table
    """By a path's term and by order: its Taylor coefficients there."""
    numbers: Table
    """0, 1, 2, ..."""
    values: Table
    slopes: Table
    interpolation: Table
    aliasing: Table
    monomials: Table
    halves: Table
    """By level, by whether it is the shortest, and then as in `Halves`."""
    lebesgue: float
    node_product: float


class Program(NamedTuple):
    """As in `PathTape`."""

    field: Sequence[Instruction]
    jacobian: Sequence[Instruction]
    values: Sequence[Instruction]
    whole: Sequence[Instruction]
    remainders: Sequence[Instruction]
    partials: Sequence[Partial]
    outputs: Integers
    time: int
    tolerances: Tolerances


class Path(NamedTuple):
    """Each solution is the first polynomial, plus each further one times its wide input, plus an error."""

    centre: Table
    """By variable: the start of the first, in all lanes."""
    starts: Floats
    """Of the others, by direction."""
    terms: Floats
    """By polynomial, state and term."""
    time: Floats
    """The step's start and its length."""
    scale: Floats
    exact: Series
    balls: Series
    over_parts: Series
    slopes: Table
    """By state, on the last grid."""
    moved: Table
    """By direction and order: one of the further polynomials."""
    images: Table
    """By output: how it follows that."""
    matrix: Table
    pivots: Integers
    residual: Table
    numbers: Table
    """These four are as in `gauss.py`."""


class Generator(NamedTuple):
    """By output and column. The columns are the states' errors, then 1, then the wide inputs."""

    terms: Table
    radii: Floats
    """How far the true entry may lie from that polynomial."""
    cuts: Floats
    """The part of that which a shorter step would shrink."""
    values: Table
    sources: Integers
    """By column: the number of states whose row has an entry there, and then those."""


class Ladder(NamedTuple):
    """Transitions less the identity, over times that double. Each is a polynomial in its start."""

    rungs: Table
    reached: Integers
    """By state: the number of columns that can matter to it, and then those, in order."""
    sizes: Table
    """The sum of the absolute terms of the series for the lowest rung."""
    spill: Table
    """That series' remainder, and the roundings that are linear in its terms."""
    firsts: Table
    rows: Table
    cutoffs: Floats
    rounding: float
    """Bounds the rounding of one product of polynomials, as a share of the product of their absolute sums."""


class Bounds(NamedTuple):
    """Vectors by column, or else by output."""

    start: Floats
    assumed: Floats
    inside: Floats
    own: Floats
    """The part of `inside` that the step itself causes. Until that is known, what it may be."""
    targets: Floats
    forcing: Floats
    dropped: Floats
    errors: Floats
    """These two by rung."""
    spare: Floats
    bounded: Table


class Zonotopes(NamedTuple):
    generators: Table
    """By lane, copy, state and group of generators."""
    peaks: Floats
    """By lane and state."""
    fresh: Floats
    small: Table
    norms: Table
    axis: Floats


class Stiff(NamedTuple):
    program: Program
    constants: Constants
    path: Path
    generator: Generator
    ladder: Ladder
    bounds: Bounds
    zonotopes: Zonotopes


def build_stiff(layout: Layout, tolerances: Tolerances) -> Stiff:
    paths, wide = layout.path_tape(DEGREE), len(layout.wide)
    tape, outputs = paths.tape, len(paths.outputs)
    n, columns, groups = tape.states, tape.states + 1 + wide, tape.states * GENERATORS_PER_STATE // LANES
    lists = (paths.field, paths.jacobian, paths.values, paths.whole, paths.reaching(LANES, DEGREE if wide else 0))
    field, jacobian, values, whole, remainders = (records(each, Instruction) for each in lists)
    partials, slots = records(paths.partials, Partial), np.array(paths.outputs, dtype=np.int64)
    packs, entries = -(-n * DEGREE // LANES), np.ones((n, columns), dtype=bool)
    entries[:, :n] = False
    for partial in paths.partials:
        if max(partial.row, partial.column) < n:
            entries[partial.row, partial.column] = True
    return Stiff(
        Program(field, jacobian, values, whole, remainders, partials, slots, tape.time, tolerances),
        _constants(),
        Path(
            centre=Table.zeros(Precise, tape.time),
            starts=np.zeros((wide, tape.directions)),
            terms=np.zeros((1 + wide, n, DEGREE)),
            time=np.zeros(2),
            scale=np.zeros(n),
            exact=build_series(Precise, tape, 1),
            balls=build_series(Ball, tape, 2),
            over_parts=build_series(Ball, tape, LANES),
            slopes=Table.zeros(Precise, n),
            moved=Table.zeros(Ball, tape.directions, DEGREE + 1),
            images=Table.zeros(Ball, outputs, 2),
            matrix=Table.zeros(Lanes, n * DEGREE, packs),
            pivots=np.zeros(n * DEGREE, dtype=np.int64),
            residual=Table.zeros(Lanes, packs),
            numbers=_constants().numbers,
        ),
        Generator(
            Table.zeros(Lanes, outputs, columns),
            np.zeros((outputs, columns)),
            np.zeros((outputs, columns)),
            Table.zeros(Lanes, n, columns),
            _listed(entries.T),
        ),
        Ladder(
            rungs=Table.zeros(Lanes, MAX_LEVELS + 1, n, columns),
            reached=_listed(_closure(entries)),
            sizes=Table.zeros(Lanes, n, columns),
            spill=Table.zeros(Lanes, n, columns),
            firsts=Table.zeros(Lanes, columns, n),
            rows=Table.zeros(Lanes, 3, columns),
            cutoffs=np.zeros(n),
            rounding=(4 * n + 768) * UNIT,
        ),
        Bounds(
            start=np.zeros(columns),
            assumed=np.zeros(columns),
            inside=np.zeros(columns),
            own=np.zeros(columns),
            targets=np.zeros(columns),
            forcing=np.zeros(outputs),
            dropped=np.zeros((MAX_LEVELS + 1, n)),
            errors=np.zeros((MAX_LEVELS + 1, n)),
            spare=np.zeros(columns),
            bounded=Table.zeros(Lanes, 2, n),
        ),
        Zonotopes(
            generators=Table.zeros(Lanes, LANES, 2, n, groups),
            peaks=np.zeros((LANES, n)),
            fresh=np.zeros(n),
            small=Table.zeros(Lanes, n, groups),
            norms=Table.zeros(Lanes, groups),
            axis=np.zeros(n),
        ),
    )


def _closure(entries: NDArray[np.bool_]) -> NDArray[np.bool_]:
    reached = entries | np.eye(len(entries), entries.shape[1], dtype=bool)
    for via in range(len(reached)):
        reached |= reached[:, via, None] & reached[via]
    return reached


def _listed(rows: NDArray[np.bool_]) -> Integers:
    lists = np.zeros((len(rows), rows.shape[1] + 1), dtype=np.int64)
    for target, row in zip(lists, rows, strict=True):
        target[: 1 + row.sum()] = row.sum(), *np.flatnonzero(row)
    return lists


@cache
def _constants() -> Constants:
    with precision(_BITS):
        basis = Basis(LANES)
        terms, stages = basis.path_terms(DEGREE), radau_points(DEGREE)

        def grid(points: list[arb]) -> Grid:
            tables = (
                [[(u + 1) / 2 for u in points]],
                *([[p(u) for u in points] for p in each] for each in (terms, [p.derivative() for p in terms])),
            )
            return Grid._make(_enclosing(Precise, np.array(table)) for table in tables)

        over_parts = np.array([[terms_over(p, part, DEGREE + 1) for part in parts(LANES)] for p in terms])
        halves = Table.zeros(Lanes, MAX_LEVELS + 1, 2, 3, LANES)
        for level, is_shortest in np.ndindex(MAX_LEVELS, 2):
            first, second, lost = basis.halves(level + 1, bool(is_shortest))
            bound = np.nextafter(_columns(lost), np.inf) + 2.0**-100
            halves.array[level + 1, is_shortest, :, :, 0] = _columns(first), _columns(second), bound
        matrices = basis.values, basis.slopes, basis.interpolation, basis.aliasing, basis.monomials
        values, slopes, interpolation, aliasing, monomials = (_rounded(_columns(matrix)) for matrix in matrices)
        return Constants(
            grid(stages + stages[-1:] * (LANES - DEGREE)),
            grid(basis.nodes),
            _enclosing(Ball, np.array([[(part + 1) / 2 for part in parts(LANES)]])),
            _enclosing(Ball, over_parts.transpose(0, 2, 1)),
            _rounded(np.arange(LANES, dtype=float)[None]),
            values,
            slopes,
            interpolation,
            aliasing,
            monomials,
            halves,
            float_bounds(basis.lebesgue)[1],
            float_bounds(basis.node_product)[1],
        )


def _columns(matrix: arb_mat) -> Floats:
    """Each entry is within an ulp, or within 2^-100. Whole numbers are exact."""
    return np.array([float(x) for x in matrix.entries()]).reshape(LANES, LANES).T


def _rounded(rows: Floats) -> Table:
    table = Table.zeros(Lanes, len(rows))
    table.array[:, 0] = rows
    return table


def _enclosing(kind: type, balls: NDArray[np.object_]) -> Table:
    """The last axis goes into the lanes."""
    table = Table.zeros(kind, *balls.shape[:-1])
    for index, ball in np.ndenumerate(balls):
        store(table.array[index[:-1]][:, index[-1]], ball)
    return table
