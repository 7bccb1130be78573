"""The set of a model with delays: the states and their past, as affine functions of the same generators.

Each solution has one vector r in [-1, 1]^K, which starts with the wide inputs. A *row* has a coefficient for each entry
of r. One that was made when there were fewer is shorter, and the missing coefficients are 0.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from flint import arb, arb_mat

from monitor.arithmetic.exact import Floats
from monitor.flowpipe.flint.balls import ZERO, column_of, identity
from monitor.flowpipe.flint.sets.doubleton import Doubleton
from monitor.flowpipe.flint.sets.initial import InitialBox

Row = list[arb]


def size_of(row: Row) -> arb:
    """Bound from above the row times any r."""
    return sum(map(abs, row), ZERO).abs_upper()


def padded(row: Row, count: int) -> Row:
    """Return the row with so many coefficients."""
    return row + [ZERO] * (count - len(row))


class Affine(NamedTuple):
    """A number that lies in centre + row·r."""

    centre: arb
    row: Row

    @property
    def ball(self) -> arb:
        return self.centre + arb(0, size_of(self.row))

    def less(self, other: "Affine") -> "Affine":
        """Enclose the difference, in which shared generators cancel."""
        count = max(len(self.row), len(other.row))
        pairs = zip(padded(self.row, count), padded(other.row, count), strict=True)
        return Affine(self.centre - other.centre, [a - b for a, b in pairs])


class Band(NamedTuple):
    """A function on [0, 1] within `radius` of the sum of (terms[k] + rows[k]·r) s^k. Only the low terms have rows."""

    terms: list[arb]
    rows: list[Row]
    radius: arb

    def tidy(self) -> "Band":
        """Return the band with all radii gathered in its own."""
        radius = sum((x.rad() for row in (self.terms, *self.rows) for x in row), self.radius)
        return Band([x.mid() for x in self.terms], [[x.mid() for x in row] for row in self.rows], radius.abs_upper())


class Piece(NamedTuple):
    """The delayed states over one step, at the times start + s * length."""

    start: Affine
    length: arb
    bands: dict[int, Band]
    """The band of each state that is read with a delay, by its index."""
    times: arb
    """All times that the piece covers on any solution."""


@dataclass(frozen=True, kw_only=True)
class PastSet:
    """A `ReachSet` in which each state is centre + rows·r, and which has a past.

    At each earlier time that is still needed, a solution lies in the bands of some piece that covers that time.
    """

    centre: list[arb]
    """The states, which are exact, and then the parameters."""
    rows: list[Row]
    """A row for each state and each wide parameter, all of one length."""
    states: int
    nonlinear_error: Floats
    pieces: tuple[Piece, ...] = ()
    kept: int = 0
    """How many generators the last merge left, besides those of the wide inputs."""

    @classmethod
    def from_box(cls, box: InitialBox) -> Self:
        return cls.from_doubleton(Doubleton.from_box(box))

    @classmethod
    def from_doubleton(cls, doubleton: Doubleton) -> Self:
        """Enclose a doubleton at time 0. Later it would lack the past."""
        rows, states = doubleton.linear.tolist(), len(doubleton.box)
        start = cls(centre=doubleton.centre, rows=rows, states=states, nonlinear_error=doubleton.nonlinear_error)
        return start.with_errors([error.abs_upper() for error in doubleton.box])

    def to_doubleton(self) -> Doubleton:
        wide, box = len(self.nonlinear_error), self.box
        return Doubleton(
            centre=self.centre,
            linear=arb_mat(len(self.rows), wide, [x for row in self.rows for x in row[:wide]]),
            basis=identity(self.states),
            error=column_of(box),
            box=box,
            hull=self.hull,
            nonlinear_error=self.nonlinear_error,
        )

    @property
    def hull(self) -> list[arb]:
        return [self.affine(i).ball for i in range(len(self.rows))] + self.centre[len(self.rows) :]

    @property
    def box(self) -> list[arb]:
        return [arb(0, size_of(row[len(self.nonlinear_error) :])) for row in self.rows[: self.states]]

    @property
    def generators(self) -> int:
        return len(self.rows[0])

    def affine(self, variable: int) -> Affine:
        """Return a state or a wide parameter."""
        return Affine(self.centre[variable], self.rows[variable])

    def with_errors(self, errors: list[arb]) -> Self:
        """Return the set with a new generator for the error of each state that has one."""
        erring = [i for i, error in enumerate(errors) if not error.is_zero()]
        rows = [row + [errors[i] if i == j else ZERO for j in erring] for i, row in enumerate(self.rows)]
        return replace(self, rows=rows)
