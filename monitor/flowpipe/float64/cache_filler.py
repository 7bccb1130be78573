"""Fills the filter's cache of commands, whenever the kernel misses one."""

import math
import mmap
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, cast

import numpy as np
from flint import arb, fmpq
from numpy.typing import DTypeLike, NDArray

from monitor.arithmetic.exact import Floats, precision
from monitor.arithmetic.simd.compiling import records
from monitor.flowpipe.float64.command_cache import CommandCache, place_of
from monitor.flowpipe.float64.conversion import double_double_parts
from monitor.flowpipe.float64.counter_filler import CounterFiller, datum_parts
from monitor.flowpipe.float64.counters import CounterTables
from monitor.signs.marking import AtomFacts
from monitor.switching.automaton.automaton import Automaton
from monitor.switching.automaton.commands import Command, GuardSpec
from monitor.switching.system.data import Datum

_BYTES, _LEAST_PAGES, _MOST_PAGES = 2**25, 64, 2**18


class CacheFiller:
    """Owns a cache. The kernel calls it with a key that is missing, so it must outlive each use of the cache."""

    def __init__(self, automaton: Automaton) -> None:
        model, self._automaton = automaton.symbolic.model, automaton
        self._columns = {variable: column for column, variable in enumerate(model.mode_variables)}
        command, fact, guard_spec = (np.asarray(records([], kind)).dtype for kind in (Command, AtomFacts, GuardSpec))
        size = (
            command.itemsize
            + len(model.watched) * fact.itemsize
            + len(model.guards) * guard_spec.itemsize
            + 24 * len(self._columns)
        )
        pages = min(_MOST_PAGES, max(_LEAST_PAGES, 1 << (_BYTES // size).bit_length() - 1))
        self._arrays: dict[str, Any] = {
            "keys": _sparse_zeros((pages,), np.int64),
            "commands": _sparse_zeros((pages,), command),
            "facts": _sparse_zeros((pages, len(model.watched)), fact),
            "guard_specs": _sparse_zeros((pages, len(model.guards)), guard_spec),
            "mode_values": _sparse_zeros((pages, len(self._columns), 3), float),
            "nonzero": np.zeros(1 + len(self._columns), np.int64),
            "inexact": np.zeros(1 + len(self._columns), np.int64),
        }
        self._counters = CounterFiller(automaton, self._columns)

    def cache(self, boxes: int) -> CommandCache:
        """Return the cache for the runs of so many boxes, whose counters all start at 0."""
        tables = self._counters.tables
        counters = np.zeros((boxes, len(tables.row.request)), np.int64)
        return CommandCache(
            **self._arrays, filler=id(self), counters=counters, counter_tables=cast(CounterTables, tables)
        )

    def __call__(self, key: int) -> float:
        arrays, data = self._arrays, self._automaton.command_data(key, self._counters.requested)
        self._counters.take_new_polynomials()
        page = place_of(key, len(arrays["keys"]))
        arrays["keys"][page], arrays["commands"][page] = 0, data.command
        if data.facts:
            arrays["facts"][page] = list(data.facts)
        if data.guard_specs:
            arrays["guard_specs"][page] = list(data.guard_specs)
        if data.mode_values is not None:
            self._store_mode_values(arrays["mode_values"][page], data.mode_values)
        arrays["keys"][page] = key + 1
        return 0.0

    def _store_mode_values(self, row: Floats, values: Mapping[int, fmpq | Datum]) -> None:
        """Fill in one page's mode values, and list the variables among them that are newly nonzero or inexact."""
        row[:] = 0
        for variable, value in values.items():
            column = self._columns[variable]
            row[column] = parts = datum_parts(value) if isinstance(value, Datum) else _parts(int(value.p), int(value.q))
            if any(parts):
                _add_to_list(self._arrays["nonzero"], column)
            if parts[1] or parts[2]:
                _add_to_list(self._arrays["inexact"], column)


def _add_to_list(listed: NDArray[np.int64], column: int) -> None:
    """Add a column to an array that holds a count and then so many columns, unless it is there already."""
    count = listed[0]
    if column not in listed[1 : 1 + count].tolist():
        listed[1 + count] = column
        listed[0] += 1


def _sparse_zeros(shape: tuple[int, ...], kind: DTypeLike) -> NDArray[Any]:
    """Return zeros of which few will be used. Numpy would ask for huge pages, which each take milliseconds to fetch."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    return np.ndarray(shape, kind, mmap.mmap(-1, max(1, size), access=mmap.ACCESS_COPY))


@lru_cache(maxsize=4096)
def _parts(numerator: int, denominator: int) -> tuple[float, float, float]:
    with precision(256):
        return double_double_parts(arb(fmpq(numerator, denominator)))
