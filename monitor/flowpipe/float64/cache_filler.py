"""Fills the filter's cache of commands, whenever the kernel misses one."""

from functools import lru_cache
from typing import Any, cast

import numpy as np
from flint import arb, fmpq

from monitor.arithmetic.exact import precision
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
            "keys": np.zeros(pages, np.int64),
            "commands": np.zeros(pages, command),
            "facts": np.zeros((pages, len(model.watched)), fact),
            "guard_specs": np.zeros((pages, len(model.guards)), guard_spec),
            "mode_values": np.zeros((pages, len(self._columns), 3)),
            "inexact": np.zeros(1 + len(self._columns), np.int64),
        }
        self._inexact: set[int] = set()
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
            arrays["mode_values"][page] = 0
            for variable, value in data.mode_values.items():
                parts = datum_parts(value) if isinstance(value, Datum) else _parts(int(value.p), int(value.q))
                arrays["mode_values"][page, self._columns[variable]] = parts
                if (parts[1] or parts[2]) and variable not in self._inexact:
                    self._inexact.add(variable)
                    arrays["inexact"][[0, len(self._inexact)]] = len(self._inexact), self._columns[variable]
        arrays["keys"][page] = key + 1
        return 0.0


@lru_cache(maxsize=4096)
def _parts(numerator: int, denominator: int) -> tuple[float, float, float]:
    with precision(256):
        return double_double_parts(arb(fmpq(numerator, denominator)))
