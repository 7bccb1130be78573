"""Reads the data at a run's counters, and answers the automaton's questions about them, exactly.

Most answers come from whole numbers that doubles hold. Python gives the others, in rationals, and they are remembered.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.host import call_python
from monitor.logic.labels import NEGATIVE, POSITIVE, ZERO
from monitor.switching.system.data import Column, QuestionKind

Counts = NDArray[np.int64]

HEAD, TAIL, RADIUS, NUMERATOR, DENOMINATOR, PARTS = range(6)
"""The parts of an entry: a `DoubleDouble` that encloses it, and the nearest doubles to its two whole numbers."""
LENGTH, FACTOR, DIVISOR, POWER_OF_TWO, FIRST_TERM = range(5)
"""The heading of a stored polynomial, which is FACTOR * POWER_OF_TWO / DIVISOR times a sum of terms.

Each term is a whole coefficient, the number of its data, and then the counter, the column and the offset of each.
"""
MOST_NUMBERS = 64
"""The room for one polynomial. One that needs more has the LENGTH 0."""
_EXACT, _MARGIN = 2.0**53, 2.0**-40
_ROW = int(Column.ROW)
_SIGN, _IS_ZERO, _IS_DOUBLE = map(int, (QuestionKind.SIGN, QuestionKind.IS_ZERO, QuestionKind.IS_DOUBLE))


class CounterTables(NamedTuple):
    """What the kernel needs of an automaton's counters. It is passed as a `Reference`."""

    variables: Counts
    """The indices of the mode variables whose values may be data."""
    starts: Counts
    """Where each counter's rows start in `entries`, from row -1 on, and last where they all end."""
    entries: Floats
    """The parts of each row's columns. A denominator is 0 until its row is loaded."""
    polynomials: Floats
    """The first of the automaton's polynomials."""
    asked: Counts
    """A direct-mapped cache of what Python was asked: the request plus 1, and then the counters."""
    told: Floats
    """What Python has told for each of those."""
    request: Counts
    """The counters of the run that calls Python."""
    row_loader: int
    """The address of a function that loads the rows around an index of `entries`."""
    evaluator: int
    """The address of a function that returns the sign of polynomial i for 2 i, and its `exact_time` for 2 i + 1."""


@compiled
def hand_over(tables: CounterTables, counters: Counts) -> None:
    """Let Python see a run's counters."""
    request = tables.request
    for counter in range(len(counters)):
        request[counter] = counters[counter]


@compiled
def value_of_datum(tables: CounterTables, counters: Counts, stored: Floats) -> tuple[float, float, float]:
    """Return the head, tail and radius of the datum that is stored as its offset, its column, and -1 - its counter."""
    counter, column = int(-1 - stored[2]), int(stored[1])
    row = counters[counter] + int(stored[0])
    if column == _ROW:
        return float(row), float(row - int(float(row))), 0.0
    at = _index_of(tables, counter, row)
    return tables.entries[at, column, HEAD], tables.entries[at, column, TAIL], tables.entries[at, column, RADIUS]


@compiled
def answer_question(tables: CounterTables, counters: Counts, polynomial: int, kind: int) -> int:
    """Return the answer to a question about one of the automaton's polynomials."""
    if kind == _IS_DOUBLE:
        return int(exact_time(tables, counters, polynomial) < math.inf)
    top, size, _ = _evaluate(tables, counters, polynomial)
    # No term of `top` has met more than 4 roundings for each of the MOST_NUMBERS. So it is off by less than
    # 257 * 2^-53 times the sum of their sizes, and `size` is that sum to the same accuracy. A nan fails both tests.
    if not (size < _EXACT or abs(top) > _MARGIN * size):
        top = _from_python(tables, counters, 2 * polynomial)
    if kind == _SIGN:
        return POSITIVE if top > 0 else NEGATIVE if top < 0 else ZERO
    return int(top == 0 if kind == _IS_ZERO else top < 0)


@compiled
def exact_time(tables: CounterTables, counters: Counts, polynomial: int) -> float:
    """Return a polynomial's value if that is exactly a double, and else infinity."""
    top, size, bottom = _evaluate(tables, counters, polynomial)
    if size < _EXACT:
        heading = tables.polynomials[polynomial]
        top, bottom = top * heading[FACTOR], bottom * heading[DIVISOR]
        if abs(top) < _EXACT and bottom < _EXACT:
            # Both are exact. The quotient is a double if the odd part of the one divides the other, and only then.
            odd = int(bottom) // (int(bottom) & -int(bottom))
            return top / bottom * heading[POWER_OF_TWO] if int(top) % odd == 0 else math.inf
    return _from_python(tables, counters, 2 * polynomial + 1)


@compiled
def _evaluate(tables: CounterTables, counters: Counts, polynomial: int) -> tuple[float, float, float]:
    """Return the sum of a polynomial's terms as a numerator, a size and a denominator. The size is nan if it has none.

    The size is the numerator with every term taken as positive. All numbers are whole, and none shrinks but to an exact
    0. So if the size is below 2^53, nothing that entered the numerator was rounded.
    """
    if polynomial >= len(tables.polynomials) or tables.polynomials[polynomial, LENGTH] == 0:
        return 0.0, math.nan, 1.0
    stored, at = tables.polynomials[polynomial], FIRST_TERM
    top, size, bottom = 0.0, 0.0, 1.0
    while at < stored[LENGTH]:
        above, below, count = stored[at], 1.0, int(stored[at + 1])
        at += 2
        for _ in range(count):
            counter, column = int(stored[at]), int(stored[at + 1])
            row = counters[counter] + int(stored[at + 2])
            at += 3
            if column == _ROW:
                above *= row
            else:
                index = _index_of(tables, counter, row)
                above *= tables.entries[index, column, NUMERATOR]
                below *= tables.entries[index, column, DENOMINATOR]
        top, size, bottom = top * below + above * bottom, size * below + abs(above) * bottom, bottom * below
    return top, size, bottom


@compiled
def _index_of(tables: CounterTables, counter: int, row: int) -> int:
    """Return the index of a row in `entries`, after having it loaded if need be. Those beyond an end are all alike."""
    first = tables.starts[counter]
    index = min(first + max(row + 1, 0), tables.starts[counter + 1] - 1)
    if tables.entries[index, 0, DENOMINATOR] == 0:
        call_python(tables.row_loader, index)
    return int(index)


@compiled
def _from_python(tables: CounterTables, counters: Counts, request: int) -> float:
    """Return what the evaluator gives for this request and these counters. Other runs then need not call it."""
    asked, told, place = tables.asked, tables.told, 7919 * request
    for counter in range(len(counters)):
        place = (31 * place + counters[counter]) & (len(told) - 1)
    is_known = asked[place, 0] == request + 1
    for counter in range(len(counters)):
        is_known &= asked[place, 1 + counter] == counters[counter]
    if not is_known:
        hand_over(tables, counters)
        told[place] = call_python(tables.evaluator, request)
        asked[place, 0] = request + 1
        for counter in range(len(counters)):
            asked[place, 1 + counter] = counters[counter]
    return float(told[place])
