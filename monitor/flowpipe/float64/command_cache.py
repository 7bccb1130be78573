"""The automaton's commands as arrays. The kernel asks Python only for one that is not there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.compiling import compiled, compiled_methods
from monitor.arithmetic.simd.host import call_python
from monitor.flowpipe.float64.counters import CounterTables, answer_question, exact_time, hand_over
from monitor.signs.marking import AtomFacts
from monitor.switching.automaton.commands import ANSWERS, FROM_DATA, Command, CommandData, GuardSpec, Opcode


@compiled_methods
class CommandCache(NamedTuple):
    """A direct-mapped cache. Each array has a row for each page, and several keys share a page."""

    keys: NDArray[np.int64]
    """The key that each page holds, plus 1, so that a page that was never touched takes no memory."""
    commands: Sequence[Command]
    facts: Sequence[Sequence[AtomFacts]]
    guard_specs: Sequence[Sequence[GuardSpec]]
    mode_values: Floats
    """Each mode variable's value, as the three parts of a `DoubleDouble`, or else as `datum_parts` gives it."""
    nonzero: NDArray[np.int64]
    """The number of mode variables that are not 0 on some page, and then their indices."""
    inexact: NDArray[np.int64]
    """The same for those that are not a plain double on some page."""
    filler: int
    """The address of the `CacheFiller`."""
    counters: NDArray[np.int64]
    """The counters of each box's run. There are no columns unless the automaton has loops."""
    counter_tables: CounterTables

    def next_key(self, key: int, box: int) -> int:
        """Execute any ASK and SHIFT from this key on, and return the key of the first other command."""
        while self.counters.shape[1] > 0:
            page = place_of(key, len(self.keys))
            if self.keys[page] != key + 1:
                hand_over(self.counter_tables, self.counters[box])
                call_python(self.filler, key)
            command, answer = self.commands[page], 0
            if command.opcode == Opcode.ASK:
                answer = answer_question(self.counter_tables, self.counters[box], command.subject, command.term)
            elif command.opcode == Opcode.SHIFT:
                self.counters[box, command.subject] += command.term
            else:
                break
            key = command.node * ANSWERS + answer
        return key

    def command_data(self, key: int, box: int) -> CommandData:
        """Return the command with this key, for the run of this box. Its mode values stay in the cache."""
        page = page_of(self, key)
        stored = self.commands[page]
        time = stored.time
        if time == FROM_DATA:
            time = exact_time(self.counter_tables, self.counters[box], stored.subject)
        # Numba cannot return a record within a tuple.
        command = Command(
            opcode=stored.opcode,
            subject=stored.subject,
            term=stored.term,
            time=time,
            is_inclusion=stored.is_inclusion,
            node=stored.node,
        )
        return CommandData(
            command=command, facts=self.facts[page], guard_specs=self.guard_specs[page], mode_values=None
        )


@compiled
def page_of(cache: CommandCache, key: int) -> int:
    """Return the page that holds this key, after having it filled if need be."""
    page = place_of(key, len(cache.keys))
    if cache.keys[page] != key + 1:
        call_python(cache.filler, key)
    return page


@compiled
def place_of(key: int, pages: int) -> int:
    """Return the page on which a key belongs."""
    return (key // ANSWERS + 7919 * (key % ANSWERS)) & (pages - 1)
