"""The memory that the kernel works in, and the tape in the form that it reads. Built in plain Python."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray

from monitor.arithmetic.balls import Ball, Precise
from monitor.arithmetic.exact import Floats, float_bounds, precision
from monitor.arithmetic.simd.bridge import vectors_in
from monitor.arithmetic.simd.compiling import records
from monitor.arithmetic.simd.lanes import LANES, Lanes
from monitor.arithmetic.simd.tables import Table
from monitor.flowpipe.stiffness import MAX_STATES, Tolerances
from monitor.problem.layout import Layout
from monitor.tape.tape import Instruction, Partial, Tape


class Accuracy(NamedTuple):
    order: int
    linear_terms: int
    tolerance: float
    stiff: Tolerances
    largest_basis: int = 100
    """With more states, errors are kept in the plain box alone: Lohner's basis costs the cube of their number."""


class Program(NamedTuple):
    instructions: Sequence[Instruction]
    """The dynamics, then the atoms."""
    centre_instructions: Sequence[Instruction]
    kinked_instructions: Sequence[Instruction]
    """The atoms' again, if they have kinks."""
    means: Sequence[Instruction]
    partial_instructions: Sequence[Instruction]
    partials: Sequence[Partial]
    """Rows past the states' belong to atoms, which need them only where boxes are wide."""
    velocities: NDArray[np.int64]
    atoms: NDArray[np.int64]
    time: int
    order: int
    linear_terms: int
    tolerance: float
    largest_basis: int
    stiff_worth: float
    diagonal: NDArray[np.int64]
    """The slots of the velocities' slopes by their own states."""


class Doubleton(NamedTuple):
    """The sets of all lanes, as in the core. Vectors are tables of one column."""

    centre: Table
    hull: Table
    linear: Table
    basis: Table
    error: Table
    box: Table
    bend: Table
    peak: Table
    zonotope: Table
    """Which of the lane's two zonotopes holds the error, after a stiff step. Else 0."""
    whole: Table
    """All of the above, to copy a set at once."""


class Series(NamedTuple):
    terms: Table
    """By slot and order: the Taylor coefficients in s, where time is now + s * length."""
    factors: Table
    """length / (k + 1)."""
    inverses: Table
    """1 / k, after a zero."""
    derivatives: Table
    """Scratch, for COMPOSE."""


class Expansions(NamedTuple):
    centre: Series
    hull: Series
    tube: Series


class Scratch(NamedTuple):
    targets: Table
    sensitivities: Table
    """By order, output and direction. Order k + 1 of a state starts out as order k of its velocity."""
    jacobian: Table
    linear: Table
    frame: Table
    axes: Table
    """The new basis, transposed."""
    edges: Table
    product: Table
    fresh: Table
    carried: Table


class Controls(NamedTuple):
    """What each lane's course asks of the step. Each table has one entry."""

    now: Table
    length: Table
    growth_share: Table
    jumps: Table
    accepted: Table


class Report(NamedTuple):
    """What the step found for each lane."""

    remainder_excess: Table
    tail_excess: Table
    width_excess: Table
    labels: Table
    atom_excess: Table
    tubes: Table
    """Each atom's range."""
    curves: Table
    """By atom; then the main polynomial and one for each wide input; then order."""
    drift_excess: Table
    pace: Table
    """A sum that is finite if all paces are."""
    clock: Table
    rate: Table
    motion: Table
    steady: Table
    """By atom, after a stiff step: a bit for each part of it on which the slope is never zero."""


class Workspace(NamedTuple):
    program: Program
    series: Expansions
    scratch: Scratch
    current: Doubleton
    following: Doubleton
    controls: Controls
    report: Report


def precise_parts(ball: arb) -> tuple[float, float, float]:
    """Head, tail and radius of a `Precise` that encloses the ball."""
    if not ball.is_finite() or not abs(ball) < 1e305:
        return 0.0, 0.0, np.nan
    head = float(ball.mid())
    tail = float((ball - head).mid())
    return head, tail, float_bounds((ball - head - tail).abs_upper())[1]


def build_workspace(layout: Layout, accuracy: Accuracy) -> Workspace:
    tape, wide = layout.tape, len(layout.wide)
    n, directions, atoms = tape.states, tape.directions, len(tape.atoms.slots)
    scratch = Scratch(
        targets=Table.zeros(Lanes, n),
        sensitivities=Table.zeros(Ball, accuracy.linear_terms + 1, n + atoms, directions),
        jacobian=Table.zeros(Ball, n, directions),
        linear=Table.zeros(Ball, n, wide),
        frame=Table.zeros(Ball, n, n),
        axes=Table.zeros(Ball, n, n),
        edges=Table.zeros(Lanes, n),
        product=Table.zeros(Ball, n, n),
        fresh=Table.zeros(Ball, n, 1),
        carried=Table.zeros(Ball, n, 1),
    )
    scratch.sensitivities.array[0, range(n), range(n), 0] = 1
    return Workspace(
        _program(layout, accuracy),
        Expansions(
            build_series(Precise, tape, accuracy.linear_terms),
            build_series(Ball, tape, accuracy.order),
            build_series(Ball, tape, accuracy.order),
        ),
        scratch,
        _doubleton(layout),
        _doubleton(layout),
        Controls._make(Table.zeros(Lanes, 1) for _ in Controls._fields),
        Report(
            remainder_excess=Table.zeros(Lanes, 1),
            tail_excess=Table.zeros(Lanes, 1),
            width_excess=Table.zeros(Lanes, 1),
            labels=Table.zeros(Lanes, atoms),
            atom_excess=Table.zeros(Lanes, atoms),
            tubes=Table.zeros(Ball, atoms),
            curves=Table.zeros(Ball, atoms, 1 + wide, accuracy.order),
            drift_excess=Table.zeros(Lanes, 1),
            pace=Table.zeros(Lanes, 1),
            clock=Table.zeros(Ball, 1),
            rate=Table.zeros(Lanes, 1),
            motion=Table.zeros(Lanes, 1),
            steady=Table.zeros(Lanes, atoms),
        ),
    )


def _program(layout: Layout, accuracy: Accuracy) -> Program:
    tape = layout.tape
    dynamics, atoms = tape.dynamics, tape.atoms
    instructions = dynamics.instructions + atoms.instructions
    means, partial_instructions, partials = dynamics.means, dynamics.partial_instructions, dynamics.partials
    if layout.wide:
        means = means + atoms.means
        partial_instructions = list(dict.fromkeys(partial_instructions + atoms.partial_instructions))
        partials = partials + [partial._replace(row=tape.states + partial.row) for partial in atoms.partials]
    return Program(
        records(instructions, Instruction),
        records(instructions if layout.wide else dynamics.instructions, Instruction),
        records(atoms.instructions if atoms.has_kinks else [], Instruction),
        records(means, Instruction),
        records(partial_instructions, Instruction),
        records(partials, Partial),
        np.array(dynamics.slots, dtype=np.int64),
        np.array(atoms.slots, dtype=np.int64),
        tape.time,
        accuracy.order,
        accuracy.linear_terms,
        accuracy.tolerance,
        accuracy.largest_basis,
        accuracy.stiff.worth if tape.states <= MAX_STATES else np.inf,
        np.array([partial.slot for partial in dynamics.partials if partial.row == partial.column], dtype=np.int64),
    )


def build_series(kind: type, tape: Tape, order: int) -> Series:
    slots = tape.size + len(tape.composed) * (order + 1)
    terms, derivatives = Table.zeros(kind, slots, order + 1), Table.zeros(Ball, order + 1, 2)
    series = Series(terms, Table.zeros(kind, order), Table.zeros(kind, order + 1), derivatives)
    with precision(256):
        balls = tape.graph.enclose(tape.constants.values(), {})
        entries = [(series.terms.array[slot, 0], balls[node]) for slot, node in tape.constants.items()]
        entries += [(series.inverses.array[k], arb(fmpq(1, k))) for k in range(1, order + 1)]
        for entry, ball in entries:
            store(entry, ball)
    return series


def store(entry: Floats, ball: arb) -> None:
    """Makes the vectors of a `Precise` or a `Ball`, along the first axis, enclose the ball."""
    head, tail, radius = precise_parts(ball)
    entry.T[:] = (head, tail, radius) if len(entry) == vectors_in(Precise) else (head, sum_above(abs(tail), radius))


def _doubleton(layout: Layout) -> Doubleton:
    n, variables, wide = layout.tape.states, len(layout.names), len(layout.wide)
    shapes: list[tuple[type, tuple[int, ...]]] = [
        (Precise, (variables,)),
        (Ball, (variables,)),
        (Ball, (layout.tape.directions, wide)),
        (Ball, (n, n)),
        (Ball, (n, 1)),
        (Ball, (n, 1)),
        (Lanes, (wide,)),
        (Lanes, (1,)),
        (Lanes, (1,)),
    ]
    sizes = [vectors_in(kind) * int(np.prod(shape)) for kind, shape in shapes]
    whole = Table.zeros(Lanes, sum(sizes))
    parts = zip(shapes, np.split(whole.array, np.cumsum(sizes)[:-1]), strict=True)
    tables = [Table(kind, part.reshape(*shape, vectors_in(kind), LANES)) for (kind, shape), part in parts]
    return Doubleton._make([*tables, whole])


def sum_above(a: Floats | float, b: Floats | float) -> Floats:
    """An upper bound on a sum of nonnegative doubles, and exact if both are zero."""
    return np.where(a + b == 0, 0.0, np.nextafter(a + b, np.inf))
