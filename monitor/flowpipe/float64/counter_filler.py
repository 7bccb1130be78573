"""Fills the kernel's `CounterTables`: the rows that runs reach, and the polynomials that the automaton asks about."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from functools import lru_cache
from itertools import accumulate

import numpy as np

from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.references import Reference
from monitor.flowpipe.float64.counters import FIRST_TERM, MOST_NUMBERS, PARTS, CounterTables
from monitor.switching.automaton.automaton import Automaton
from monitor.switching.exact.counters import as_double
from monitor.switching.exact.polynomials import Polynomial
from monitor.switching.system.data import Column, Datum, entry
from monitor.tape.knots import Rows

_ROWS_AT_ONCE, _MOST_POLYNOMIALS, _REMEMBERED_NUMBERS = 256, 2048, 2**18
_MOST_BITS = 400
"""Longer whole numbers are left to Python, so that no conversion to a double overflows."""


class CounterFiller:
    """Owns the tables of one automaton. The kernel calls its methods, so it must outlive each use of them."""

    def __init__(self, automaton: Automaton, columns: Mapping[int, int]) -> None:
        """`columns` has the index of each mode variable, by its node."""
        model, counters = automaton.symbolic.model, automaton.symbolic.counters
        self._counters, self._stored = counters, 0
        self._sources = sources = counters.sources if automaton.has_loops else []
        self._starts = [0, *accumulate(len(source.x) + 1 if source else 0 for source in sources)]
        variables = [model.timers[index].variable for index in counters.of_timer]
        variables += [variable for index in counters.of_lookup for variable in model.lookups[index].mode_variables]
        remembered = _REMEMBERED_NUMBERS >> (len(sources) + 1).bit_length() if sources else 0
        self._functions = self._load_rows, self._evaluate
        self.tables = Reference(
            CounterTables(
                variables=np.array([columns[variable] for variable in variables], np.int64),
                starts=np.array(self._starts, np.int64),
                entries=np.zeros((self._starts[-1], Column.ROW, PARTS)),
                polynomials=np.zeros((_MOST_POLYNOMIALS if sources else 0, MOST_NUMBERS)),
                asked=np.zeros((remembered, 1 + len(sources)), np.int64),
                told=np.zeros(remembered),
                request=np.zeros(len(sources), np.int64),
                row_loader=id(self._functions[0]),
                evaluator=id(self._functions[1]),
            )
        )

    @property
    def requested(self) -> list[int]:
        """The counters of the run that last called Python."""
        return list(self.tables.row.request.tolist())

    def take_new_polynomials(self) -> None:
        """Store the polynomials that the automaton has gained, as far as there is room."""
        table, polynomials = self.tables.row.polynomials, self._counters.polynomials
        while self._stored < min(len(table), len(polynomials)):
            numbers = _packed(polynomials[self._stored], self._counters.data)
            table[self._stored, : len(numbers)] = numbers
            self._stored += 1

    def _load_rows(self, index: int) -> float:
        counter = bisect_right(self._starts, index) - 1
        block = (index - self._starts[counter]) // _ROWS_AT_ONCE
        rows, first = _block(self._sources[counter], block), self._starts[counter] + block * _ROWS_AT_ONCE
        self.tables.row.entries[first : first + len(rows)] = rows
        return 0.0

    def _evaluate(self, request: int) -> float:
        index, is_time = divmod(request, 2)
        exact = self._counters.evaluate(self._counters.polynomials[index], self.requested)
        return as_double(exact) if is_time else float((exact > 0) - (exact < 0))


def datum_parts(datum: Datum) -> tuple[float, float, float]:
    """Return what stands for a datum in the place of a `DoubleDouble`. Its negative radius tells it from one."""
    return datum.offset, datum.column, -1 - datum.counter


@lru_cache(maxsize=512)
def _block(source: Rows, block: int) -> Floats:
    """Return some entries, of which the very first is row -1. Problems that have the same table share them."""
    rows = range(block * _ROWS_AT_ONCE - 1, min((block + 1) * _ROWS_AT_ONCE - 1, len(source.x)))
    parts = [part for row in rows for ratio in entry(source, row) for part in _parts(*ratio)]
    return np.array(parts, np.float64).reshape(len(rows), Column.ROW, PARTS)


def _parts(top: int, bottom: int) -> tuple[float, ...]:
    """Return the parts of the entry top / bottom. The radius is nan if no double-double encloses it."""
    size = top.bit_length()
    if bottom == 1 and size <= 53:
        return top, 0.0, 0.0, top, 1.0
    whole = (top, bottom) if max(size, bottom.bit_length()) <= _MOST_BITS else (math.nan, math.nan)
    if size - bottom.bit_length() > 1012:
        return 0.0, 0.0, math.nan, *whole
    # Python rounds a quotient of whole numbers to the nearest double. So the tail is off by less than its last place.
    head = top / bottom
    a, b = head.as_integer_ratio()
    rest = top * b - a * bottom
    tail = rest / (bottom * b)
    return head, tail, math.ulp(tail) if rest else 0.0, *whole


def _packed(p: Polynomial, data: Mapping[int, Datum]) -> list[float]:
    """Return a polynomial as `CounterTables` stores it, or nothing if it does not fit."""
    top, bottom = math.gcd(*(int(c.p) for c in p.terms.values())), math.lcm(*(int(c.q) for c in p.terms.values()))
    terms: list[int] = []
    for monomial, c in p.terms.items():
        terms += int(c.p) * bottom // (int(c.q) * top), len(monomial), *(i for each in monomial for i in data[each])
    if FIRST_TERM + len(terms) > MOST_NUMBERS or max(top, bottom, *map(abs, terms)).bit_length() > _MOST_BITS:
        return []
    twos_above, twos_below = top & -top, bottom & -bottom
    return [
        FIRST_TERM + len(terms),
        *map(float, (top // twos_above, bottom // twos_below, twos_above / twos_below, *terms)),
    ]
