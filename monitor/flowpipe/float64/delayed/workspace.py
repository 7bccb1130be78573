"""The memory of the delayed step. Built in plain Python."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.compiling import records
from monitor.arithmetic.simd.lanes import LANES
from monitor.arithmetic.simd.tables import Table
from monitor.flowpipe.control.delay_steps import Overlap, most_generators
from monitor.flowpipe.float64.delayed.forms import FIRST
from monitor.flowpipe.float64.taylor.step import TaylorWorkspace
from monitor.flowpipe.float64.workspace import Workspace
from monitor.problem.layout import Layout
from monitor.tape.tape import Partial

_BUFFERS = 4
"""A flow takes turns with the first two. A bracket has the others, since it goes back to where it began."""
_NUMBERS_PER_LANE, _LEAST_PIECES = 2**23, 16
"""The room for one lane's past. Only the part that is in use is ever touched."""


class PieceHeader(NamedTuple):
    """What is known of a piece of the past, besides its forms."""

    length: float
    earliest: float
    """This and the next bound all times that the piece covers on any solution."""
    latest: float
    terms: int
    width: int


class SetHeader(NamedTuple):
    """How much of the memory a set uses. Any later pieces are those of steps that were not kept."""

    width: int
    pieces: int
    kept: int
    """How many generators the last merge left, besides those of the wide inputs."""


class Past(NamedTuple):
    """The pieces of the past, as in `flint/sets/past.py`. Each array is indexed by piece and lane.

    In that order, the part that is in use lies together.
    """

    headers: NDArray[Any]
    """Records of `PieceHeader`."""
    starts: Floats
    """The form of the clock at a piece's start."""
    low_terms: Floats
    """The forms of the low terms, by remembered state and order. They have no radii of their own."""
    high_terms: Floats
    radii: Floats


class Scratch(NamedTuple):
    """Forms and polynomials of forms, for one lane at a time."""

    then: Floats
    offset: Floats
    shift: Floats
    shifted: Floats
    own: Floats
    other: Floats
    met: NDArray[np.int64]
    overlaps: Any
    """Records of `Overlap`, one for each piece that is `met`."""
    moved: Floats
    """The series of the generators, by order and direction."""
    gram: Floats
    """The lower half of the matrix of the generators' scalar products. This and the next ten serve a merge."""
    squares: Floats
    """The square of each generator's length."""
    pivots: NDArray[np.int64]
    heights: Floats
    """The length of each pivot's part that is orthogonal to the earlier ones."""
    triangle: Floats
    """Each pivot as a combination of those parts."""
    is_whole: NDArray[np.int64]
    """Whether a new generator has the direction of its pivot, and not of that part."""
    factors: Floats
    """The old generators as combinations of the directions, by direction."""
    lengths: Floats
    orthogonal: Floats
    residual: Floats
    new: Floats
    slopes: Floats
    iterates: Floats


class DelayedWorkspace(NamedTuple):
    """All memory of the delayed step."""

    common: Workspace
    taylor: int
    """The address of the closure of Taylor's step."""
    is_bracket: Table
    polynomial_slots: NDArray[np.int64]
    """This and the next two have an entry for each delayed state: see `Delay`."""
    error_slots: NDArray[np.int64]
    lags: NDArray[np.int64]
    remembered: NDArray[np.int64]
    """The states that are read with a delay."""
    places: NDArray[np.int64]
    """The place among those of each delay's state."""
    partials: Sequence[Partial]
    """The velocities' slopes by the directions, and by the delayed states, whose columns follow those."""
    feedback_rows: NDArray[np.int64]
    feedback_columns: NDArray[np.int64]
    feedback_slots: NDArray[np.int64]
    sets: NDArray[Any]
    """Records of `SetHeader`, by lane and buffer."""
    deviations: Floats
    """The form of each direction less its centre, by lane and buffer. The centres are the doubleton's."""
    buffers: NDArray[np.int64]
    """The buffer that each lane's step starts from."""
    readings: Floats
    """The polynomial of each delayed state on the step, by lane."""
    is_known: NDArray[np.int64]
    """Whether each lane's step needs only the past that there is."""
    past: Past
    scratch: Scratch


def build_delayed(layout: Layout, taylor: TaylorWorkspace, closure: int) -> DelayedWorkspace:
    """Allocate the memory for all runs that share Taylor's."""
    tape, delays, program = layout.tape, layout.delays, taylor.common.program
    p, q, generators = program.order, program.linear_terms, most_generators(tape.states)
    remembered, width = sorted({delay.state for delay in delays}), FIRST + len(layout.wide) + generators
    most_kept = generators // 2
    pieces = max(_LEAST_PIECES, _NUMBERS_PER_LANE // (width * (1 + q * len(remembered))))
    delayed = [
        p._replace(column=tape.directions + tape.delayed.index(p.column)) for p in tape.dynamics.delayed_partials
    ]

    def integers(numbers: Sequence[int]) -> NDArray[np.int64]:
        return np.array(numbers, dtype=np.int64)

    def blank(kind: type, *shape: int) -> NDArray[Any]:
        return np.zeros(shape, dtype=np.asarray(records([], kind)).dtype)

    return DelayedWorkspace(
        common=taylor.common,
        taylor=closure,
        is_bracket=taylor.perturbations.is_bracket,
        polynomial_slots=integers([delay.polynomial for delay in delays]),
        error_slots=integers([delay.error for delay in delays]),
        lags=integers([delay.lag for delay in delays]),
        remembered=integers(remembered),
        places=integers([remembered.index(delay.state) for delay in delays]),
        partials=records(tape.dynamics.partials + delayed, Partial),
        feedback_rows=integers([each.row for each in layout.feedback]),
        feedback_columns=integers([each.column for each in layout.feedback]),
        feedback_slots=integers([each.slot for each in layout.feedback]),
        sets=blank(SetHeader, LANES, _BUFFERS),
        deviations=np.zeros((LANES, _BUFFERS, tape.directions, width)),
        buffers=np.zeros(LANES, dtype=np.int64),
        readings=np.zeros((LANES, len(delays), p, width)),
        is_known=np.zeros(LANES, dtype=np.int64),
        past=Past(
            headers=blank(PieceHeader, pieces, LANES),
            starts=np.zeros((pieces, LANES, width)),
            low_terms=np.zeros((pieces, LANES, len(remembered), q, width)),
            high_terms=np.zeros((pieces, LANES, len(remembered), p - q)),
            radii=np.zeros((pieces, LANES, len(remembered))),
        ),
        scratch=Scratch(
            then=np.zeros(width),
            offset=np.zeros(width),
            shift=np.zeros(width),
            shifted=np.zeros((p, width)),
            own=np.zeros((p, width)),
            other=np.zeros((p, width)),
            met=np.zeros(pieces, dtype=np.int64),
            overlaps=blank(Overlap, pieces),
            moved=np.zeros((q, tape.directions, width)),
            gram=np.zeros((generators, generators)),
            squares=np.zeros(generators),
            pivots=np.zeros(most_kept, dtype=np.int64),
            heights=np.zeros(most_kept),
            triangle=np.zeros((most_kept, most_kept)),
            is_whole=np.zeros(most_kept, dtype=np.int64),
            factors=np.zeros((most_kept, generators)),
            lengths=np.zeros(most_kept),
            orthogonal=np.zeros(most_kept),
            residual=np.zeros(generators),
            new=np.zeros(most_kept),
            slopes=np.zeros(len(layout.feedback)),
            iterates=np.zeros((2, tape.states)),
        ),
    )
