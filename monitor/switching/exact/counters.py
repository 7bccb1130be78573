"""The counters of timers and lookups as data, so that one command serves every firing and every row.

A run keeps the value of each counter that is *looped*. The automaton knows only offsets from that value. A number that
depends on it is a *datum*, and is a symbol in the exact facts, as a parameter is. The automaton may put *questions*
about data, which each run answers exactly for its own counters.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from flint import fmpq

from monitor.arithmetic.exact import rational
from monitor.logic.labels import NEGATIVE, POSITIVE, ZERO, Label, mirrored
from monitor.switching.exact.polynomials import Algebra, Polynomial, Symbol, SymbolKind, number, single
from monitor.switching.system.data import Column, Datum, QuestionKind, entry, lookup_data
from monitor.switching.system.ladders import Thresholds
from monitor.switching.system.switched_system import SwitchedSystem
from monitor.tape.knots import Rows, Signal

UNROLLED = 4
"""A period or a floor is looped once it has got this far, since many runs end before that."""
LEAST_ROWS = 32
"""A shorter table or list of times is never looped."""
_LARGEST_LOOPED = 2**50

ModeValue = fmpq | Datum


class Question(NamedTuple):
    """A question about a polynomial in data."""

    kind: QuestionKind
    polynomial: Polynomial


class Counters:
    """The counters that can be looped, the symbols of their data, and the questions of the script that is running."""

    def __init__(self, model: SwitchedSystem, algebra: Algebra) -> None:
        self._model, self._algebra = model, algebra
        algebra.ask_sign, algebra.ask_zero = self.sign, self.is_zero
        self.own_timers = [i for i, timer in enumerate(model.timers) if timer.event not in model.agenda.events]
        """The timers that are not on the agenda."""
        timers = [i for i in self.own_timers if model.timers[i].firings >= LEAST_ROWS]
        lookups = [i for i, lookup in enumerate(model.lookups) if _is_long(lookup.knots)]
        self.of_timer = {index: counter for counter, index in enumerate(timers)}
        self.of_lookup = {index: counter for counter, index in enumerate(lookups, len(timers))}
        self.sources: list[Rows | None] = [
            *(Rows(tuple(times)) if (times := model.timers[i].times) else None for i in timers),
            *(knots if isinstance(knots := model.lookups[i].knots, Rows) else None for i in lookups),
        ]
        """The rows that each counter counts. A period or a floor has none."""
        self.data: dict[int, Datum] = {}
        """The datum that each symbol stands for. For a signal's knot, that is the datum which picks the knot."""
        self._symbols: dict[Datum, int] = {}
        self.polynomials: list[Polynomial] = []
        """The polynomials in data that commands name, by their indices."""
        self._indices: dict[Polynomial, int] = {}
        self.looped: frozenset[int] = frozenset()
        """The counters that are looped in the script that is running."""
        self.values: list[int] = []
        """The counters of the run for which that script is worked out. They may be read only through `ask`."""
        self.answers: dict[Question, int] = {}
        """All that the script has been told of them, in order."""

    def is_due_to_loop(self, counter: int, value: int) -> bool:
        """Tell whether a counter is to be looped from this value on. Until then its commands have their own numbers."""
        return (1 if self.sources[counter] else UNROLLED) <= abs(value) < _LARGEST_LOOPED

    def timer_value(self, index: int, firings: int) -> ModeValue:
        """Return the value of a timer's mode variable after so many firings, which are an offset if it is looped."""
        times, counter = self._model.timers[index].times, self.of_timer.get(index)
        if counter in self.looped:
            return Datum(counter, Column.X if times else Column.ROW, firings)
        return rational(times[firings]) if times else fmpq(firings)

    def lookup_data(self, index: int, row: int) -> Sequence[ModeValue] | None:
        """Return the values of a lookup's mode variables at this offset, or None if it is not looped."""
        counter = self.of_lookup.get(index)
        return lookup_data(self._model.lookups[index].knots, counter, row) if counter in self.looped else None

    def polynomial(self, value: ModeValue) -> Polynomial:
        """Return a mode value as a polynomial. For what picks a signal's knot, it is the value of that knot."""
        if not isinstance(value, Datum):
            return number(value)
        if value.column is Column.ROW and value.offset:
            return self.polynomial(value._replace(offset=0)) + number(value.offset)
        if value not in self._symbols:
            is_knot = value.column is Column.Y and isinstance(self.sources[value.counter], Signal)
            # A negative label is no node's.
            symbol = Symbol(SymbolKind.VARIABLE if is_knot else SymbolKind.DATUM, -1 - len(self._symbols))
            self._symbols[value] = self._algebra.intern(symbol)
            self.data[self._symbols[value]] = value
        return single(self._symbols[value])

    def index_of(self, p: Polynomial) -> int:
        """Return the index by which commands name a polynomial in data."""
        if p not in self._indices:
            self.polynomials.append(p)
            self._indices[p] = len(self.polynomials) - 1
        return self._indices[p]

    def shifted(self, p: Polynomial, shifts: Mapping[int, int]) -> Polynomial:
        """Return the polynomial that has p's value once the counters have moved on by these shifts."""
        images = {
            symbol: self.polynomial(datum.shifted(shifts))
            for symbol in sorted(self._algebra.inside(p))
            if (datum := self.data.get(symbol)) and datum.counter in shifts
        }
        return self._algebra.substitute(p, images)

    def compare(self, offsets: Iterable[tuple[int | None, int]], limit: float) -> Label:
        """Return the sign of a sum of counts less a limit. Each count is an offset if its counter is looped."""
        if abs(limit) == math.inf:
            return NEGATIVE if limit > 0 else POSITIVE
        total, symbols = -int(limit), []
        for counter, offset in offsets:
            total += offset
            if counter in self.looped:
                symbols.append(self.polynomial(Datum(counter, Column.ROW, 0)))
        return self.sign(Polynomial.total([number(total), *symbols])) if symbols else _sign(total)

    def sign(self, p: Polynomial) -> Label:
        """Return the sign of a polynomial in data."""
        if p.is_number:
            return _sign(p.offset)
        lead = p.terms[max(p.terms)]
        sign = Label(self.ask(Question(QuestionKind.SIGN, p.scaled(1 / lead))))
        return sign if lead > 0 else mirrored(sign)

    def is_zero(self, p: Polynomial) -> bool:
        """Tell whether a polynomial in data is zero. Runs in which it has opposite signs go on sharing commands."""
        if p.is_number:
            return not p
        return bool(self.ask(Question(QuestionKind.IS_ZERO, p.scaled(1 / p.terms[max(p.terms)]))))

    def is_negative(self, p: Polynomial) -> bool:
        """Tell whether a polynomial in data is negative."""
        return p.offset < 0 if p.is_number else bool(self.ask(Question(QuestionKind.IS_NEGATIVE, p)))

    def is_double(self, p: Polynomial) -> bool:
        """Tell whether a polynomial in data is exactly a double."""
        return as_double(p.offset) < math.inf if p.is_number else bool(self.ask(Question(QuestionKind.IS_DOUBLE, p)))

    def ask(self, question: Question) -> int:
        """Return the answer to a question, and note that the running script depends on it."""
        assert self.looped, "a datum has outlived its script"
        if question not in self.answers:
            self.answers[question] = self.answer(question, self.values)
        return self.answers[question]

    def answer(self, question: Question, values: Sequence[int]) -> int:
        """Return the answer for a run whose counters have these values."""
        exact = self.evaluate(question.polynomial, values)
        if question.kind is QuestionKind.SIGN:
            return int(_sign(exact))
        if question.kind is QuestionKind.IS_DOUBLE:
            return int(as_double(exact) < math.inf)
        return int(exact == 0 if question.kind is QuestionKind.IS_ZERO else exact < 0)

    def evaluate(self, p: Polynomial, values: Sequence[int]) -> fmpq:
        """Return the value of a polynomial in data, for a run whose counters have these values."""
        total = fmpq(0)
        for monomial, term in p.terms.items():
            for counter, column, offset in map(self.data.__getitem__, monomial):
                row, source = values[counter] + offset, self.sources[counter]
                term = term * (row if source is None or column is Column.ROW else fmpq(*entry(source, row)[column]))
            total += term
        return total


def as_double(time: fmpq | None) -> float:
    """Return the time as a double if it is one exactly, and else infinity."""
    nearest = math.inf if time is None or abs(time) > 10**300 else float(time)
    return nearest if nearest < math.inf and rational(nearest) == time else math.inf


def _is_long(knots: object) -> bool:
    """Tell whether a lookup has rows enough to be looped. A ladder cannot be, nor a signal that is on the tape."""
    if not isinstance(knots, Rows):
        return True
    if isinstance(knots, Thresholds):
        return False
    return len(knots.x) >= LEAST_ROWS and (not isinstance(knots, Signal) or knots.is_loaded)


def _sign(value: fmpq | int) -> Label:
    return POSITIVE if value > 0 else NEGATIVE if value < 0 else ZERO
