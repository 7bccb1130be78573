"""The records that make up the stiff step's memory.

An output is a velocity or a watched expression. A column is one of the error system's: the states' errors, then 1, then
the wide inputs. The last two kinds are the inputs' columns. A polynomial has its Chebyshev coefficients in the lanes,
except in what is called a matrix, which is laid out as `matrices.py` says.
"""

from collections.abc import Sequence
from typing import NamedTuple

from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.tables import Table
from monitor.flowpipe.control.stiff_settings import Tolerances
from monitor.flowpipe.float64.series import Series
from monitor.flowpipe.float64.stiff.constants import Constants
from monitor.flowpipe.float64.stiff.matrices import Shape
from monitor.flowpipe.float64.stiff.sparsity import Blocks, Integers
from monitor.flowpipe.float64.workspace import Workspace
from monitor.tape.interpolation import Factor
from monitor.tape.tape import Instruction, Partial


class Program(NamedTuple):
    """The instructions that the step runs. The first four lists give values only, and no series."""

    field: Sequence[Instruction]
    """Computes the velocities."""
    jacobian: Sequence[Instruction]
    """Computes the velocities and their derivatives."""
    values: Sequence[Instruction]
    """Computes all outputs."""
    with_derivatives: Sequence[Instruction]
    """Computes all outputs, their derivatives and the reactions' rates."""
    series: Sequence[Instruction]
    """Computes the Taylor series of all outputs."""
    partials: Sequence[Partial]
    outputs: Integers
    """The slot of each output."""
    time: int
    """The slot of the time."""
    tolerances: Tolerances


class CollocationPolynomial(NamedTuple):
    """An approximate solution: a main polynomial, plus one more polynomial times each wide input."""

    centre: Table
    """The main polynomial's start, by variable. All lanes are equal."""
    starts: Floats
    """The other polynomials' starts, by wide input and direction."""
    terms: Floats
    """The coefficients of the collocation terms, by polynomial, state and term."""
    time: Floats
    """The step's start and its length."""
    scale: Floats
    """Each state's size, which the tolerances are fractions of."""
    exact: Series
    """The slots' values on the latest grid, in double-double."""
    balls: Series
    """The slots' values on the latest grid. After `bound_forcing`, their series over the parts of the step."""
    points: Series
    """The same memory as `balls`, for values on a grid, which are all narrow."""
    estimates: Table
    """The slots' values at the stages, in plain doubles."""
    over_parts: Series
    """The slots' series along the main polynomial, with one part of the step in each lane."""
    slopes: Table
    """The main polynomial's slopes on the latest grid, by state."""
    tangent: Table
    """The Taylor coefficients of one wide input's polynomial, by direction and order."""
    images: Table
    """Each output's derivative along the tangent. For a velocity, it is the tangent's defect."""
    matrix: Blocks
    """Newton's matrix, factored."""
    residual: Table
    """Newton's residual by state, with the stages in the lanes. Solving turns it into the correction."""


class Interpolation(NamedTuple):
    """The bounds on the slots' interpolation errors. The first three fields are an `InterpolationPlan`'s."""

    by_term: Integers
    by_operands: Sequence[Instruction]
    factors: Sequence[Factor]
    expanded: Sequence[Instruction]
    """The instructions that the Taylor terms need."""
    breaks: Integers
    """The places where `expanded` divides into groups that depend only on earlier groups."""
    errors: Floats
    """A bound on each slot's distance from its interpolant."""
    sizes: Table
    """Bounds on the interpolant's absolute coefficients, by slot."""
    tails: Table
    """The sum of the last k sizes in lane k, by slot."""
    norms: Floats
    """The sum of all sizes, by slot."""


class ErrorSystem(NamedTuple):
    """The matrix G of the error's equation, with one more row for each watched expression.

    A true entry lies within its interpolation error plus its rounding error of its polynomial.
    """

    terms: Table
    """The entries' polynomials, by output and column."""
    sizes: Floats
    """The absolute sums of their terms, by output and column. They only guide."""
    interpolation_errors: Floats
    """The errors that a shorter step shrinks, by output and column."""
    rounding_errors: Floats
    """The errors that no step shrinks, by output and column."""
    values: Table
    """The polynomials' values at the propagators' nodes, by state and state."""
    nonzero_rows: Integers
    """The states whose rows can differ from zero, `listed` by column."""


class Squaring(NamedTuple):
    """The propagators of one step. The one at each level spans 2^-level of the step."""

    shape: Shape
    term_counts: Integers
    """The even number of terms of the states' columns, by level. No propagator has more than a shorter one."""
    weights: Floats
    """A guess at the error throughout the step, by column, by which terms are judged to be too small to keep."""
    propagators: Table
    """The states' columns less the identity, as polynomials in the start time: a matrix by level and term."""
    inputs: Table
    """The inputs' columns, by level, column and state."""
    norms: Table
    """Bounds on the transition matrices' entries in all columns: a matrix by level."""
    differences: Table
    """Bounds on each propagator's difference from the next longer one, indexed like `norms`."""
    product: Table
    other_product: Table
    """This field and `product` hold results of `multiply`."""
    first: Table
    second: Table
    products: Table
    """This field and the two before it are scratch space for a matrix at each node."""
    term: Table
    """The states' columns of the latest term of the shortest propagator's series: a matrix by Chebyshev term."""
    sizes: Table
    """The absolute sum of that series so far, indexed like `term`."""
    input_term: Table
    input_sizes: Table
    """This field and the one before it are the same for the inputs' columns, by column and state."""
    input_values: Table
    input_products: Table
    """This field and the one before it are scratch space for values at the nodes, by column and state."""
    total_size: Table
    """The sum of all those sizes: a matrix with all columns."""
    remainder: Table
    """The series' truncation error, plus the rounding that is linear in its terms: a matrix with all columns."""
    cutoffs: Floats
    """The error per unit of u at which each state's series may end."""
    cutoff_factors: Floats
    """The factor on the cutoffs that each box's earlier steps have called for, by the box's lane."""
    rounding: float
    """A bound on the rounding of a product of polynomials, as a fraction of the product of their absolute sums."""


class ErrorBounds(NamedTuple):
    """Bounds on the solutions' distance from the collocation polynomial. They are by column, unless stated."""

    start: Floats
    """The error at the step's start."""
    assumed: Floats
    """The guess at the error throughout the step, on which the other bounds rest."""
    inside: Floats
    """The error throughout the step that follows from the guess."""
    defect_error: Floats
    """The part of `inside` that the polynomial's defect causes. Before `enclose`, the error that is tolerated."""
    targets: Floats
    """The tolerance for the fresh error at the step's end."""
    forcing: Floats
    """Each output's distance from its row of the error system, by output."""
    other_forcing: Floats
    """The forcing without the part that acts along the reactions, by output."""
    local_errors: Floats
    """The error made in building each propagator, by level and state."""
    errors: Floats
    """How far the true error may end from each propagator's image, by level and state."""
    spare: Floats
    """Scratch space for one vector."""
    state_sizes: Table
    """A factor's absolute terms in the states' columns, times the assumed error: a vector by term."""
    input_sizes: Table
    """The same for the inputs' columns, as a polynomial by state."""
    lost: Table
    """The error that the factor causes in a product, for each term of the other factor, by state."""


class Reactions(NamedTuple):
    """The forcing along the reactions' own directions, and a sparse stoichiometry with one entry after another."""

    instructions: Sequence[Instruction]
    """Computes the rates and the coefficients, after `Program.series`."""
    rates: Integers
    """The slot of each reaction's rate."""
    offsets: Integers
    """The place of each reaction's first entry in `states`, `slots` and `coefficients`."""
    states: Integers
    slots: Integers
    coefficients: Floats
    rate_errors: Floats
    """A bound on each rate's interpolation error plus its remainder of order 2, by reaction."""
    coefficient_error: Floats
    """The coefficients' radii and rounding errors times the rates' errors, by column."""
    image: Table
    """A bound on the image of the forcing under one propagator, as `multiply` leaves it."""
    response: ErrorBounds
    """The bounds for the unforced error system, started at the reactions' forcing."""
    effect: Floats
    """A bound on the error that this forcing causes anywhere in the step, by column."""


class Zonotopes(NamedTuple):
    """The zonotope that carries each box's error from one stiff step to the next.

    A group is as many generators as there are lanes.
    """

    generators: Table
    """The generators, by the box's lane, buffer, group and state."""
    counts: Integers
    """Their number, by the box's lane and buffer."""
    peaks: Floats
    """Each state's greatest size since the box's stiff steps began, by the box's lane and state."""
    fresh: Floats
    """A bound on the error that this step adds, by state."""
    small: Table
    """The generators that are being wrapped, by group and state."""
    norms: Table
    """The generators' squared lengths, by group."""
    axis: Floats
    """Scratch space for one number for each state."""
    weights: Floats
    """Each state's factor in a coordinate along the axis, and then in a length."""
    swept: Table
    """The absolute sum of the small generators, by state."""


class Stiff(NamedTuple):
    """The memory that only the stiff step uses."""

    program: Program
    constants: Constants
    collocation: CollocationPolynomial
    interpolation: Interpolation
    system: ErrorSystem
    squaring: Squaring
    bounds: ErrorBounds
    reactions: Reactions
    zonotopes: Zonotopes


class StiffWorkspace(NamedTuple):
    """All that the stiff step reads and writes."""

    common: Workspace
    stiff: Stiff
