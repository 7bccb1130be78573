"""The memory that the kernel works in, and the tape in the form that it reads. Built in plain Python."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.balls import Ball, DoubleDouble
from monitor.arithmetic.simd.compiling import records
from monitor.arithmetic.simd.lanes import Lanes
from monitor.arithmetic.simd.tables import Table
from monitor.flowpipe.control.stiff_settings import MAX_STATES
from monitor.flowpipe.float64.presets import Preset
from monitor.flowpipe.float64.series import Series, build_series
from monitor.flowpipe.float64.sets.doubleton import Doubleton, build_doubleton
from monitor.problem.layout import Layout
from monitor.tape.tape import Instruction, Partial


class Program(NamedTuple):
    """The tape as arrays of records, with the preset's numbers."""

    instructions: Sequence[Instruction]
    """Those of the dynamics, and then those of the watched expressions."""
    centre_instructions: Sequence[Instruction]
    kinked_instructions: Sequence[Instruction]
    """Those of the watched expressions again, if they have kinks."""
    means: Sequence[Instruction]
    partial_instructions: Sequence[Instruction]
    partials: Sequence[Partial]
    """Rows past the states' belong to atoms, which need them only for wide boxes and for polynomial sets."""
    velocities: NDArray[np.int64]
    atoms: NDArray[np.int64]
    time: int
    order: int
    linear_terms: int
    centre_terms: int
    """How many terms are needed at the centre, and of the slopes. A state's last linear term needs one less."""
    advances: int
    """It is 0 if the step only gives the watched expressions' terms, and no following set."""
    rebases: int
    """It is 0 if the step maps Lohner's basis without making it orthogonal again."""
    has_remainder: int
    """It is 0 if the step needs no a priori enclosure: it only takes jumps, or only gives the terms at its start."""
    tolerance: float
    largest_basis: int
    stiff_worth: float
    may_switch_back: int
    """This and `stiff_worth` are as in the stiff step's `Tolerances`."""
    diagonal: NDArray[np.int64]
    """The slots of the velocities' slopes by their own states."""


class Expansions(NamedTuple):
    """The series at the set's centre, over its hull, and over the step's a priori enclosure."""

    centre: Series
    hull: Series
    apriori: Series


class Scratch(NamedTuple):
    """The intermediate results of Taylor's step."""

    targets: Table
    sensitivities: Table
    """Indexed by order, output and direction. Order k + 1 of a state starts out as order k of its velocity."""
    jacobian: Table
    linear: Table
    frame: Table
    reflected: Table
    """The matrices of `orthonormalize`."""
    edges: Table
    product: Table
    fresh: Table
    carried: Table


class Controls(NamedTuple):
    """What the integrator asks of each lane's step. Each table has one entry."""

    box: Table
    """The box's place in its batch. It is negative in an idle lane."""
    at_instant: Table
    """It is 1 if the step starts at an instant of a switched model, where the atoms may have other values."""
    now: Table
    length: Table
    growth_fraction: Table
    jumps: Table
    approached: Table
    """In a step that approaches a guard, one more than the guard's place among the watched expressions. Else 0."""
    accepted: Table


class Report(NamedTuple):
    """What a step of any kind must fill in for each lane that it takes. `step.py` reads it as a `HybridStep`."""

    order: Table
    linear_terms: Table
    remainder_ratio: Table
    tail_ratio: Table
    width_ratio: Table
    """It is above 1 if the following set is too wide."""
    labels: Table
    """Each watched expression's sign on the step, or else what is known without a search."""
    atom_ratio: Table
    """The error ratio of each watched expression's curve."""
    apriori_ranges: Table
    """Each watched expression's range on the whole step, or only at its start if it has no remainder."""
    curves: Table
    """The curves' terms, indexed by watched expression, by polynomial (the main one first) and by order."""
    drift_ratio: Table
    """The error ratio of what an inclusion step adds. Only Taylor's step fills in this and the pace."""
    pace: Table
    """A sum that is finite if all paces are."""
    to_guard: Table
    """In a step that approaches a guard, a guess at the least and the greatest fraction of it that solutions need."""
    limits: Table
    """The two lengths of `length_limits`. The delayed step fills in both, and the stiff step the second."""
    clock: Table
    """The last state of the following set. In a switched model, that is the clock."""
    rate: Table
    """This and `motion` are the `StiffnessIndicators`."""
    motion: Table
    steady: Table
    """If the curves are bands: for each expression, a bit for each part of the step on which its slope is not zero."""


class Workspace(NamedTuple):
    """The memory that the kernel and all kinds of step share."""

    program: Program
    series: Expansions
    scratch: Scratch
    current: Doubleton
    following: Doubleton
    controls: Controls
    report: Report


def build_workspace(layout: Layout, preset: Preset) -> Workspace:
    """Allocate the memory for all runs of this layout and preset."""
    tape, wide = layout.tape, len(layout.wide)
    n, directions, atoms = tape.states, tape.directions, len(tape.atoms.slots)
    scratch = Scratch(
        targets=Table.zeros(Lanes, n),
        sensitivities=Table.zeros(Ball, preset.linear_terms + 1, n + atoms, directions),
        jacobian=Table.zeros(Ball, n, directions),
        linear=Table.zeros(Ball, n, wide),
        frame=Table.zeros(Ball, n, n),
        reflected=Table.zeros(Lanes, 2, n, n),
        edges=Table.zeros(Lanes, n),
        product=Table.zeros(Ball, n, n),
        fresh=Table.zeros(Ball, n, 1),
        carried=Table.zeros(Ball, n, 1),
    )
    scratch.sensitivities.array[0, range(n), range(n), 0] = 1
    # Over a point's hull, a factor that is constant during the step is narrow, unless it is a loaded knot.
    has_loads = layout.automaton and layout.automaton.symbolic.model.loads
    wide_degree = int(not (wide or preset.degrees or has_loads))
    return Workspace(
        program=_program(layout, preset),
        series=Expansions(
            centre=build_series(DoubleDouble, tape, preset.linear_terms, preset.is_fine),
            hull=build_series(Ball, tape, preset.order)._replace(wide_degree=wide_degree),
            apriori=build_series(Ball, tape, preset.order),
        ),
        scratch=scratch,
        current=build_doubleton(layout),
        following=build_doubleton(layout),
        controls=Controls._make(Table.zeros(Lanes, 1) for _ in Controls._fields),
        report=Report(
            order=Table.zeros(Lanes, 1),
            linear_terms=Table.zeros(Lanes, 1),
            remainder_ratio=Table.zeros(Lanes, 1),
            tail_ratio=Table.zeros(Lanes, 1),
            width_ratio=Table.zeros(Lanes, 1),
            labels=Table.zeros(Lanes, atoms),
            atom_ratio=Table.zeros(Lanes, atoms),
            apriori_ranges=Table.zeros(Ball, atoms),
            curves=Table.zeros(Ball, atoms, 1 + wide, preset.order),
            drift_ratio=Table.zeros(Lanes, 1),
            pace=Table.zeros(Lanes, 1),
            to_guard=Table.zeros(Lanes, 2),
            limits=Table.zeros(Lanes, 2),
            clock=Table.zeros(Ball, 1),
            rate=Table.zeros(Lanes, 1),
            motion=Table.zeros(Lanes, 1),
            steady=Table.zeros(Lanes, atoms),
        ),
    )


def _program(layout: Layout, preset: Preset) -> Program:
    tape = layout.tape
    dynamics, atoms = tape.dynamics, tape.atoms
    instructions = dynamics.instructions + atoms.instructions
    means, partial_instructions, partials = dynamics.means, dynamics.partial_instructions, dynamics.partials
    # A polynomial set has an error that the slopes must carry, even if it follows no input.
    if layout.wide or preset.degrees:
        means = means + atoms.means
        partial_instructions = list(dict.fromkeys(partial_instructions + atoms.partial_instructions))
        partials = partials + [partial._replace(row=tape.states + partial.row) for partial in atoms.partials]
    return Program(
        instructions=records(instructions, Instruction),
        centre_instructions=records(instructions if layout.wide else dynamics.instructions, Instruction),
        kinked_instructions=records(atoms.instructions if atoms.has_kinks else [], Instruction),
        means=records(means, Instruction),
        partial_instructions=records(partial_instructions, Instruction),
        partials=records(partials, Partial),
        velocities=np.array(dynamics.slots, dtype=np.int64),
        atoms=np.array(atoms.slots, dtype=np.int64),
        time=tape.time,
        order=preset.order,
        linear_terms=preset.linear_terms,
        centre_terms=preset.linear_terms - (not layout.wide and not preset.degrees),
        advances=1,
        rebases=1,
        has_remainder=1,
        tolerance=preset.tolerance,
        largest_basis=preset.largest_basis,
        stiff_worth=preset.stiff.worth if tape.states <= MAX_STATES else np.inf,
        may_switch_back=int(preset.stiff.may_switch_back),
        diagonal=np.array([each.slot for each in dynamics.partials if each.row == each.column], dtype=np.int64),
    )
