"""The memory that the kernel works in, and the tape in the form that it reads. Built in plain Python."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray

from monitor.exact import float_bounds, precision
from monitor.flowpipe.filter.balls import Ball, Precise
from monitor.flowpipe.filter.bridge import vectors_in
from monitor.flowpipe.filter.lanes import LANES, Lanes
from monitor.flowpipe.filter.tables import Table
from monitor.problem import Floats, Layout
from monitor.tape.tape import Instruction, Partial

Records = NDArray[Any]

NOW, LENGTH, SHARE, ACCEPTED, REMAINDER_EXCESS, TAIL_EXCESS, WIDTH_EXCESS = range(7)
"""Rows of `Report.step`. The driver writes the first four, and a step the others."""
LABEL, EXCESS = range(2)
"""Columns of `Report.atoms`."""


class Accuracy(NamedTuple):
    order: int
    linear_terms: int
    tolerance: float


class Program(NamedTuple):
    instructions: Records
    """The dynamics, then the atoms."""
    centre_instructions: Records
    kinked_instructions: Records
    """The atoms' again, if they have kinks."""
    means: Records
    partial_instructions: Records
    partials: Records
    """Rows past the states' belong to atoms, which need them only where boxes are wide."""
    velocities: NDArray[np.int64]
    atoms: NDArray[np.int64]
    time: int
    order: int
    linear_terms: int
    tolerance: float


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
    whole: Table
    """All of the above, to copy a set at once."""


class Expansions(NamedTuple):
    """Taylor coefficients by slot and order. The last two slots hold length / (k + 1), and 1 / k."""

    centre: Table
    hull: Table
    tube: Table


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


class Report(NamedTuple):
    """What passes between the step, which works on all lanes, and the code that looks at one."""

    step: Table
    atoms: Table
    curves: Table
    """By atom; then the main polynomial and one for each wide input; then order."""


class Workspace(NamedTuple):
    program: Program
    series: Expansions
    scratch: Scratch
    current: Doubleton
    following: Doubleton
    report: Report


def records(rows: Sequence[Any], *kinds: Any) -> Records:
    """Tuples as an array whose elements, in compiled code, have the attributes of these named tuples."""
    formats = {int: np.int64, bool: np.bool_}
    dtype = [(name, formats.get(hint, np.float64)) for kind in kinds for name, hint in kind.__annotations__.items()]
    return np.array([tuple(row) for row in rows], dtype=np.dtype(dtype, align=True))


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
        _expansions(layout, accuracy),
        scratch,
        _doubleton(layout),
        _doubleton(layout),
        Report(
            step=Table.zeros(Lanes, WIDTH_EXCESS + 1),
            atoms=Table.zeros(Lanes, atoms, EXCESS + 1),
            curves=Table.zeros(Ball, atoms, 1 + wide, accuracy.order),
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
        *accuracy,
    )


def _expansions(layout: Layout, accuracy: Accuracy) -> Expansions:
    tape = layout.tape
    centre = Table.zeros(Precise, tape.size + 2, accuracy.linear_terms + 1)
    hull, tube = (Table.zeros(Ball, tape.size + 2, accuracy.order + 1) for _ in range(2))
    with precision(256):
        balls = tape.graph.enclose(tape.constants.values(), {})
        entries = {(slot, 0): balls[node] for slot, node in tape.constants.items()}
        entries |= {(tape.size + 1, k): arb(fmpq(1, k)) for k in range(1, accuracy.order + 1)}
        for (slot, k), ball in entries.items():
            head, tail, radius = precise_parts(ball)
            hull.array[slot, k].T[:] = tube.array[slot, k].T[:] = head, _sum_above(abs(tail), radius)
            if k <= accuracy.linear_terms:
                centre.array[slot, k].T[:] = head, tail, radius
    return Expansions(centre, hull, tube)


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
    ]
    sizes = [vectors_in(kind) * int(np.prod(shape)) for kind, shape in shapes]
    whole = Table.zeros(Lanes, sum(sizes))
    parts = zip(shapes, np.split(whole.array, np.cumsum(sizes)[:-1]), strict=True)
    tables = [Table(kind, part.reshape(*shape, vectors_in(kind), LANES)) for (kind, shape), part in parts]
    return Doubleton._make([*tables, whole])


def initial_sets(layout: Layout, low: Floats, high: Floats) -> Floats:
    """For each box, one lane of a doubleton's `whole`."""
    n, count = layout.tape.states, len(low)
    centre = np.zeros((count, len(layout.names), 3))
    with precision(256):
        balls = layout.tape.graph.enclose(layout.fixed.values(), {})
        for variable, node in layout.fixed.items():
            centre[:, variable] = precise_parts(balls[node])
    middle = np.where(low < high, low / 2 + high / 2, low)
    for variable, index in layout.inputs.items():
        centre[:, variable, 0] = middle[:, index]
    hull = np.stack([centre[..., 0], _sum_above(np.abs(centre[..., 1]), centre[..., 2])], axis=-1)
    linear = np.zeros((count, layout.tape.directions, len(layout.wide), 2))
    for column, (variable, index) in enumerate(zip(layout.wide_variables, layout.wide, strict=True)):
        half_width = np.nextafter(np.maximum(high - middle, middle - low)[:, index], np.inf)
        hull[:, variable, 1] = linear[:, variable, column, 0] = half_width
    basis = np.zeros((count, n, n, 2))
    basis[:, range(n), range(n), 0] = 1
    error = np.stack([np.zeros((count, n)), centre[:, :n, 2]], axis=-1)
    centre[:, :n, 2] = 0
    tallies = np.zeros((count, len(layout.wide) + 1))
    return np.hstack([part.reshape(count, -1) for part in (centre, hull, linear, basis, error, error, tallies)])


def _sum_above(a: Any, b: Any) -> Any:
    """An upper bound on a sum of nonnegative doubles, and exact if both are zero."""
    return np.where(a + b == 0, 0.0, np.nextafter(a + b, np.inf))
