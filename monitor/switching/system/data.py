"""The numbers that depend on a counter: a timer's next time, and the knots, values and slopes around a lookup's row."""

from collections.abc import Mapping
from enum import IntEnum
from math import gcd
from typing import NamedTuple

from flint import fmpq

from monitor.tape.knots import Knots, Rows, Signal, Table

Ratio = tuple[int, int]
"""A numerator and a positive denominator."""


class Column(IntEnum):
    """Which number of a row is meant. The first three are the indices into an `entry`."""

    X = 0
    Y = 1
    SLOPE = 2
    ROW = 3
    """The row's own number."""


class QuestionKind(IntEnum):
    """What a question asks of a polynomial in data. The answer is a `Label` for a sign, and else 0 or 1."""

    SIGN = 0
    IS_ZERO = 1
    IS_NEGATIVE = 2
    IS_DOUBLE = 3


class Datum(NamedTuple):
    """A number in the row that lies at an offset from a counter's value."""

    counter: int
    column: Column
    offset: int

    def shifted(self, shifts: Mapping[int, int]) -> "Datum":
        """Return the name that this number has once the counters have moved on by these shifts."""
        return self._replace(offset=self.offset - shifts.get(self.counter, 0))


def entry(source: Rows, row: int) -> tuple[Ratio, Ratio, Ratio]:
    """Return a row's knot, value and slope. Beyond an end, they are the end's knot and value, and 0.

    A signal has the node of its knot for the value, and its scale for the slope. A list of times has only knots.
    """
    x, at = source.x, min(max(row, 0), len(source.x) - 1)
    knot = a, b = x[at].as_integer_ratio()
    if not isinstance(source, Table | Signal):
        return knot, (0, 1), (0, 1)
    value = c, d = source.y[at].as_integer_ratio() if isinstance(source, Table) else (source.variables[at], 1)
    if not (source.continuous and 0 <= row < len(x) - 1):
        return knot, value, (0, 1)
    # Whole numbers are several times as fast as fractions, and this is paid for each row.
    e, f = x[row + 1].as_integer_ratio()
    top, bottom = b * f, e * b - a * f
    if isinstance(source, Table):
        g, h = source.y[row + 1].as_integer_ratio()
        top, bottom = top * (g * d - c * h), bottom * d * h
    common = gcd(top, bottom)
    return knot, value, (top // common, bottom // common)


def lookup_data(knots: Knots, counter: int, row: int) -> tuple[Datum | fmpq, ...]:
    """Return the `lookup_values` of the row at this offset from a counter."""

    def around(column: Column) -> list[Datum]:
        return [Datum(counter, column if isinstance(knots, Rows) else Column.ROW, row + i) for i in (-1, 0, 1)]

    slopes = around(Column.SLOPE)[:2] if knots.continuous else [fmpq(0)] * 2
    if isinstance(knots, Signal):
        return *around(Column.X), *slopes, *around(Column.Y)
    return *around(Column.X), *around(Column.Y)[:2], *slopes
