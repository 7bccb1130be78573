"""The guards whose zeros are known times. A flow needs no search for these, but just ends at the first."""

import math
from typing import NamedTuple

from monitor.logic.labels import ZERO
from monitor.rules import Rule, applied
from monitor.switching.automaton.commands import FROM_DATA, Command, GuardStatus, Opcode
from monitor.switching.automaton.flow_segment import FlowSegment, Guard
from monitor.switching.exact.counters import as_double
from monitor.switching.exact.polynomials import Polynomial
from monitor.switching.exact.symbolic import SymbolicSystem


class Deadline(NamedTuple):
    """The time at which a flow ends, unless another guard ends it sooner."""

    first: Guard | None
    """The guard that is due then, or None if there is no such time."""
    covered: frozenset[Guard]
    """The guards that keep their signs until then."""


def find_deadline(symbolic: SymbolicSystem, segment: FlowSegment) -> Deadline:
    """Return the first time that is a double and at which a guard is due, if the phase is every solution's time."""
    counters = symbolic.counters
    watched = [guard for guard in segment.guards if guard.spec.status == GuardStatus.WATCHED and segment.synced]
    dues = [(guard, guard.due) for guard in watched if guard.due is not None and counters.is_double(guard.due)]
    if not dues:
        return Deadline(None, frozenset())
    first, time = dues[0]
    for guard, due in dues[1:]:
        if counters.is_negative(due - time):
            first, time = guard, due
    lasting = (guard for guard in watched if lasts_until(symbolic, segment, guard, time))
    return Deadline(first, frozenset([*(guard for guard, _ in dues), *lasting]))


def lasts_until(symbolic: SymbolicSystem, segment: FlowSegment, guard: Guard, time: Polynomial) -> bool:
    """Tell whether a watched guard is a line whose slope is data, and does not have the other sign at this later time.

    It then keeps its own until that time, as a table does that just reaches a threshold at a knot.
    """
    if guard.due is not None or guard.has_unsure_flag or not symbolic.counters.looped:
        return False
    line = symbolic.algebra.line_in(segment.exact_facts.equalities.reduced(guard.polynomial), symbolic.clock)
    if line is None:
        return False
    value = symbolic.algebra.multiply(line[0], time) + line[1]
    lasts = symbolic.algebra.is_data(value) and symbolic.counters.sign(value) in (ZERO, guard.spec.sign)
    applied(Rule.LINE_KEEPS_ITS_SIGN, lasts)
    return lasts


def timed_command(symbolic: SymbolicSystem, opcode: Opcode, time: Polynomial | None) -> Command:
    """Return a FLOW or an ARRIVE with this time, or with infinity if that is unknown or no double."""
    if time is None or not symbolic.algebra.is_data(time):
        return Command(opcode, time=math.inf)
    if time.is_number:
        return Command(opcode, time=as_double(time.offset))
    return Command(opcode, symbolic.counters.index_of(time), time=FROM_DATA)
