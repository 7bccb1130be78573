"""The automaton's orders as arrays. The kernel asks Python only for one that is not there."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray

from monitor.arithmetic.exact import Floats, precision
from monitor.arithmetic.simd.compiling import compiled_methods, compiled_with_lists, records
from monitor.arithmetic.simd.host import call_python
from monitor.flowpipe.filter.workspace import precise_parts
from monitor.signs.recording import AtomFacts
from monitor.switching.automaton import Automaton
from monitor.switching.orders import ANSWERS, Duty, Order, Sheet

_BYTES, _LEAST_PAGES, _MOST_PAGES = 2**25, 64, 2**18


@compiled_methods
class Book(NamedTuple):
    """Each key has one page, which it shares with others."""

    keys: NDArray[np.int64]
    """Plus 1, so that a page that was never touched takes no memory."""
    orders: Sequence[Order]
    facts: Sequence[Sequence[AtomFacts]]
    duties: Sequence[Sequence[Duty]]
    settings: Floats
    """Each as the parts of a `Precise`."""
    scribe: int
    """The address of the Python function that fills a key's page."""

    def sheet(self, key: int) -> Sheet:
        page = page_of(self, key)
        stored = self.orders[page]
        # Numba cannot return a record within a tuple.
        order = Order(stored.task, stored.subject, stored.term, stored.time, stored.rough, stored.node)
        return Sheet(order, self.facts[page], self.duties[page], None)


@compiled_with_lists
def page_of(book: Book, key: int) -> int:
    page = _place(key, len(book.keys))
    if book.keys[page] != key + 1:
        call_python(book.scribe, key)
    return page


@compiled_with_lists
def _place(key: int, pages: int) -> int:
    return (key // ANSWERS + 7919 * (key % ANSWERS)) & (pages - 1)


class Scribe:
    def __init__(self, automaton: Automaton) -> None:
        model, self._automaton = automaton.symbolic.model, automaton
        self._columns = {setting: column for column, setting in enumerate(model.settings)}
        order, fact, duty = (np.asarray(records([], kind)).dtype for kind in (Order, AtomFacts, Duty))
        size = (
            order.itemsize
            + len(model.watched) * fact.itemsize
            + len(model.guards) * duty.itemsize
            + 24 * len(model.settings)
        )
        pages = min(_MOST_PAGES, max(_LEAST_PAGES, 1 << (_BYTES // size).bit_length() - 1))
        self._pages: list[Any] = [
            np.zeros(pages, np.int64),
            np.zeros(pages, order),
            np.zeros((pages, len(model.watched)), fact),
            np.zeros((pages, len(model.guards)), duty),
            np.zeros((pages, len(model.settings), 3)),
        ]
        self.book = Book._make([*self._pages, id(self)])

    def __call__(self, key: int) -> float:
        (keys, orders, facts, duties, settings), sheet = self._pages, self._automaton.sheet(key)
        page = _place(key, len(keys))
        keys[page], orders[page] = 0, sheet.order
        if sheet.facts:
            facts[page] = list(sheet.facts)
        if sheet.duties:
            duties[page] = list(sheet.duties)
        if sheet.settings is not None:
            settings[page] = 0
            for setting, value in sheet.settings.items():
                settings[page, self._columns[setting]] = _parts(int(value.p), int(value.q))
        keys[page] = key + 1
        return 0.0


@lru_cache(maxsize=4096)
def _parts(numerator: int, denominator: int) -> tuple[float, float, float]:
    with precision(256):
        return precise_parts(arb(fmpq(numerator, denominator)))
