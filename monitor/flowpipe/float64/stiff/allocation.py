"""Allocates the stiff step's memory. This runs in plain Python, when a box first needs the step."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from monitor.arithmetic.balls import UNIT, Ball, DoubleDouble
from monitor.arithmetic.simd.compiling import records
from monitor.arithmetic.simd.lanes import LANES, Lanes
from monitor.arithmetic.simd.tables import Table
from monitor.flowpipe.control.stiff_settings import DEGREE, MAX_LEVELS, Tolerances, generators_for
from monitor.flowpipe.float64.series import build_series
from monitor.flowpipe.float64.stiff.constants import build_constants
from monitor.flowpipe.float64.stiff.matrices import Shape, shape_of, zero_matrices
from monitor.flowpipe.float64.stiff.sparsity import blocks_for, closure, listed
from monitor.flowpipe.float64.stiff.workspace import (
    CollocationPolynomial,
    ErrorBounds,
    ErrorSystem,
    Interpolation,
    Program,
    Reactions,
    Squaring,
    Stiff,
    Zonotopes,
)
from monitor.flowpipe.float64.stiff.zonotope import groups_of
from monitor.problem.layout import Layout
from monitor.tape.collocation import CollocationTape, in_groups, needed
from monitor.tape.interpolation import Factor, plan_interpolation
from monitor.tape.tape import UNBOUNDED, Instruction, Partial

_OPERANDS_TOLERANCE = 2.0**-49
"""Below this tolerance, interpolation errors come from Taylor terms alone.

Those derived from the operands cannot get below the operands' rounding.
"""


def build_stiff(layout: Layout, tolerances: Tolerances) -> Stiff:
    """Allocate the stiff step's memory for this layout, and fill in its instructions and sparsity patterns."""
    source, wide = layout.collocation_tape(DEGREE), len(layout.wide)
    tape, outputs = source.tape, len(source.outputs)
    n, columns, groups = tape.states, tape.states + 1 + wide, groups_of(generators_for(tape.states))
    entries = np.ones((n, columns), dtype=bool)
    entries[:, :n] = False
    for partial in source.partials:
        if max(partial.row, partial.column) < n:
            entries[partial.row, partial.column] = True
    # On this tape, only what cannot be wide has the degree 0.
    balls, estimates = build_series(Ball, tape, 2)._replace(wide_degree=1), Table.zeros(Lanes, tape.size)
    estimates.array[:, 0] = balls.terms.array[: tape.size, 0, 0]
    return Stiff(
        program=_program(source, tolerances),
        constants=build_constants(),
        collocation=CollocationPolynomial(
            centre=Table.zeros(DoubleDouble, tape.time),
            starts=np.zeros((wide, tape.directions)),
            terms=np.zeros((1 + wide, n, DEGREE)),
            time=np.zeros(2),
            scale=np.zeros(n),
            exact=build_series(DoubleDouble, tape, 1, tolerances.is_fine),
            balls=balls,
            points=balls._replace(wide_degree=UNBOUNDED + 1),
            estimates=estimates,
            over_parts=build_series(Ball, tape, LANES),
            slopes=Table.zeros(DoubleDouble, n),
            tangent=Table.zeros(Ball, tape.directions, 2),
            images=Table.zeros(Ball, outputs),
            matrix=blocks_for(entries[:, :n]),
            residual=Table.zeros(Lanes, n),
        ),
        interpolation=_interpolation(source, wide > 0, tolerances),
        system=ErrorSystem(
            terms=Table.zeros(Lanes, outputs, columns),
            sizes=np.zeros((outputs, columns)),
            interpolation_errors=np.zeros((outputs, columns)),
            rounding_errors=np.zeros((outputs, columns)),
            values=Table.zeros(Lanes, n, n),
            nonzero_rows=listed(entries.T),
        ),
        squaring=_squaring(shape_of(closure(entries[:, :n])), 1 + wide),
        bounds=_bounds(n, columns, outputs),
        reactions=_reactions(source, columns),
        zonotopes=Zonotopes(
            generators=Table.zeros(Lanes, LANES, 2, groups, n),
            counts=np.zeros((LANES, 2), dtype=np.int64),
            peaks=np.zeros((LANES, n)),
            fresh=np.zeros(n),
            small=Table.zeros(Lanes, groups, n),
            norms=Table.zeros(Lanes, groups),
            axis=np.zeros(n),
            weights=np.zeros((2, n)),
            swept=Table.zeros(Lanes, n),
        ),
    )


def _program(source: CollocationTape, tolerances: Tolerances) -> Program:
    def values_of(slots: list[int]) -> Sequence[Instruction]:
        return records(needed(source.with_rates, slots, values_only=True), Instruction)

    n = source.tape.states
    velocities = source.outputs[:n]
    return Program(
        field=values_of(velocities),
        jacobian=values_of(velocities + [partial.slot for partial in source.partials if partial.row < n]),
        values=values_of(source.outputs),
        with_derivatives=values_of(source.interpolated),
        series=records(source.values, Instruction),
        partials=records(source.partials, Partial),
        outputs=np.array(source.outputs, dtype=np.int64),
        time=source.tape.time,
        tolerances=tolerances,
    )


def _interpolation(source: CollocationTape, has_wide: bool, tolerances: Tolerances) -> Interpolation:
    plan = plan_interpolation(source, LANES, DEGREE, has_wide, tolerances.end < _OPERANDS_TOLERANCE)
    groups, slots = in_groups(needed(source.with_rates, plan.by_term)), source.tape.size
    return Interpolation(
        by_term=np.array(plan.by_term, dtype=np.int64),
        by_operands=records(plan.by_operands, Instruction),
        factors=records(plan.factors, Factor),
        expanded=records(chain.from_iterable(groups), Instruction),
        breaks=np.cumsum([0, *map(len, groups)]),
        errors=np.zeros(slots),
        sizes=Table.zeros(Lanes, slots),
        tails=Table.zeros(Lanes, slots),
        norms=np.zeros(slots),
    )


def _squaring(shape: Shape, inputs: int) -> Squaring:
    n, levels = shape.states, MAX_LEVELS + 1
    return Squaring(
        shape=shape,
        term_counts=np.zeros(levels, dtype=np.int64),
        weights=np.ones(n + inputs),
        propagators=zero_matrices(shape, n, levels, LANES),
        inputs=Table.zeros(Lanes, levels, inputs, n),
        norms=zero_matrices(shape, n + inputs, levels),
        differences=zero_matrices(shape, n + inputs, levels),
        product=Table.zeros(Lanes, len(shape.by_vector)),
        other_product=Table.zeros(Lanes, len(shape.by_vector)),
        first=zero_matrices(shape, n, LANES),
        second=zero_matrices(shape, n, LANES),
        products=zero_matrices(shape, n, LANES),
        term=zero_matrices(shape, n, LANES),
        sizes=zero_matrices(shape, n, LANES),
        input_term=Table.zeros(Lanes, inputs, n),
        input_sizes=Table.zeros(Lanes, inputs, n),
        input_values=Table.zeros(Lanes, inputs, n),
        input_products=Table.zeros(Lanes, inputs, n + 3),
        total_size=zero_matrices(shape, n + inputs),
        remainder=zero_matrices(shape, n + inputs),
        cutoffs=np.zeros(n),
        cutoff_factors=np.ones(LANES),
        rounding=(4 * n + 768) * UNIT,
    )


def _bounds(n: int, columns: int, outputs: int) -> ErrorBounds:
    return ErrorBounds(
        start=np.zeros(columns),
        assumed=np.zeros(columns),
        inside=np.zeros(columns),
        defect_error=np.zeros(columns),
        targets=np.zeros(columns),
        forcing=np.zeros(outputs),
        other_forcing=np.zeros(outputs),
        local_errors=np.zeros((MAX_LEVELS + 1, n)),
        errors=np.zeros((MAX_LEVELS + 1, n)),
        spare=np.zeros(columns),
        state_sizes=Table.zeros(Lanes, LANES, -(-n // LANES)),
        input_sizes=Table.zeros(Lanes, n),
        lost=Table.zeros(Lanes, n),
    )


def _reactions(source: CollocationTape, columns: int) -> Reactions:
    n, count = source.tape.states, len(source.reactions)
    entries = np.array([entry for column in source.reactions.values() for entry in column.items()], dtype=np.int64)
    states, slots = entries.reshape(-1, 2).T
    return Reactions(
        instructions=records(source.tape.range_instructions, Instruction),
        rates=np.array(list(source.reactions), dtype=np.int64),
        offsets=np.cumsum([0, *map(len, source.reactions.values())]),
        states=np.array(states),
        slots=np.array(slots),
        coefficients=np.zeros(len(slots)),
        rate_errors=np.zeros(count),
        coefficient_error=np.zeros(columns),
        image=Table.zeros(Lanes, -(-n // LANES)),
        response=_bounds(n, columns, n),
        effect=np.zeros(columns),
    )
