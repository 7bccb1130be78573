"""Proves what exact signs can about roots and real powers whose base may be 0, where they have no Taylor series.

The signs of inputs are not known here. So a proof may assume that some are not negative, and the step then checks that
for each box.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

from monitor.arithmetic.functions import Function
from monitor.arithmetic.spans import EVERYTHING, Span
from monitor.language.system import System
from monitor.tape.derivatives import rate
from monitor.tape.graph import Op
from monitor.tape.powers import as_power, changing_parts
from monitor.tape.ranges import enclose_spans

_NOT_NEGATIVE = Span(Fraction(0), math.inf)
_MAX_NODES_TRIED = 30_000
"""The most nodes to evaluate in the search for assumptions that no proof needs."""


class Root(NamedTuple):
    """A power whose base may be 0, and what is proved of it."""

    base: int
    exponent: int
    stays_defined: bool
    """Whether the flow and the jumps are proved never to push the base below 0."""
    is_zero_unique: bool
    """Whether a solution that can stay where the base is 0 is proved to be the only one."""
    proviso: int
    """An expression that is 0 where the assumptions hold and the exponent is positive, and undefined elsewhere."""
    driven: frozenset[int]
    """The states that the power can move, directly or through others."""


def powers_in(system: System, roots: Iterable[int]) -> dict[int, tuple[int, int]]:
    """Return the base and exponent of each node that may be a positive power of a base that changes or is 0."""
    graph, found = system.graph, {}
    changing = changing_parts(graph, roots := list(roots), system.parameters)
    for index in graph.needed_by(roots):
        if index in system.flat_powers:
            # All that the proofs need of its exponent is that the power is Lipschitz.
            found[index] = system.flat_powers[index][0], graph.one
        elif not graph.is_constant(index) and (power := as_power(graph, index)):
            base, exponent = power
            # The square root of a fixed 0 needs no series, and no logarithm.
            is_singular = base in changing or (
                graph.nodes[index].function is Function.EXP and starts_at_zero(system, base)
            )
            if is_singular and may_be_positive(system, exponent):
                found[index] = power
    return found


def may_be_positive(system: System, root: int) -> bool:
    """Tell whether exact ranges allow an expression to be positive."""
    return _span(system, root, {}).high > 0


def starts_at_zero(system: System, base: int) -> bool:
    """Tell whether a base starts at 0 at some point that every box is likely to hold.

    A drawn value that merely might be 0 does not count.
    """
    graph = system.graph
    states = (part for part in graph.needed_by([base]) if graph.nodes[part].op is Op.VARIABLE and part != graph.time)
    span = _span(system, base, {**{state: _start(system, state) for state in states}, graph.time: Span.of(0)})
    return span.low == 0 and span.high < math.inf


def find_roots(system: System, powers: Mapping[int, tuple[int, int]]) -> dict[int, Root]:
    """Return what is proved of each power, after dropping the assumptions that turn out not to be needed."""
    graph, proofs = system.graph, _Proofs(system, powers)
    assumed = proofs.assumptions
    found = proofs.under(assumed)
    for each in assumed if len(assumed) * proofs.size <= _MAX_NODES_TRIED else ():
        fewer = [other for other in assumed if other != each]
        assumed = fewer if proofs.under(fewer) == found else assumed
    roots = {}
    for index, (base, exponent) in powers.items():
        needed = [each for each in assumed if each in proofs.cones[base] and any(found[index])]
        tests = [graph.apply(Function.SQRT, system.kept_start(each)) for each in needed]
        if not (span := _span(system, exponent, {})).low > 0 or not span.defined:
            tests.append(graph.apply(Function.LOG, exponent))
        proviso = graph.zero
        for test in tests:
            proviso = graph.add(proviso, graph.multiply(graph.zero, test))
        stays_defined, is_zero_unique = found[index]
        roots[index] = Root(
            base=base,
            exponent=exponent,
            stays_defined=stays_defined,
            is_zero_unique=is_zero_unique,
            proviso=proviso,
            driven=proofs.driven_by(index),
        )
    return roots


class _Proofs:
    """The proofs that the powers' bases stay at 0 or above, and that solutions are unique where a base is 0."""

    def __init__(self, system: System, powers: Mapping[int, tuple[int, int]]) -> None:
        self._system, self._graph, self._powers = system, (graph := system.graph), powers
        self._velocities = dict(zip(map(graph.variable, system.states), system.dynamics, strict=True))
        self._resets: dict[int, list[int]] = {state: [] for state in self._velocities}
        for event in system.events:
            for name, value in event.resets.items():
                self._resets[graph.variable(name)].append(value)
        self._parts = {s: set(graph.needed_by([v, *self._resets[s]])) for s, v in self._velocities.items()}
        """The nodes in each state's velocity and resets."""
        self.cones = {base: self._cone(base) for base, _ in powers.values()}
        """Each base's cone of influence: the variables that can bear on it."""
        variables = sorted(set().union(*self.cones.values()) - {graph.time})
        self._starts = {variable: _start(system, variable) for variable in variables}
        self.assumptions = [
            v for v, span in self._starts.items() if span.low < 0 < span.high and _is_testable(system, v)
        ]
        """The variables that a proof may assume to start at 0 or above."""
        self.size = sum(len(self._parts.get(variable, ())) for variable in variables)
        """The number of nodes that one round of proofs evaluates, roughly."""

    def under(self, assumed: Collection[int]) -> dict[int, tuple[bool, bool]]:
        """Return each power's `stays_defined` and `is_zero_unique`, if these variables start at 0 or above."""
        region = {v: _NOT_NEGATIVE if v in assumed else span for v, span in self._starts.items()}
        states = [variable for variable in region if variable in self._velocities]
        anywhere = region | dict.fromkeys(states, EVERYTHING)
        region |= {state: _NOT_NEGATIVE if region[state].low >= 0 else EVERYTHING for state in states}
        # By the method of steps, a state's past since time 0 keeps any sign that it is proved to keep until then.
        pasts = {variable: delayed.state for variable, delayed in self._system.delays.items() if variable in region}
        while True:
            region |= {variable: region[state] for variable, state in pasts.items()}
            leaving = [s for s in states if region[s].low == 0 and not self._holds_at_zero(s, region, anywhere)]
            if not leaving:
                break
            region |= dict.fromkeys(leaving, EVERYTHING)
        return {
            index: (_span(self._system, base, region).low >= 0, self._is_zero_unique(index, anywhere))
            for index, (base, _) in self._powers.items()
        }

    def driven_by(self, power: int) -> frozenset[int]:
        """Return the states that a power can move, directly or through others."""
        driven: set[int] = set()
        fresh = {power}
        while fresh := {state for state, parts in self._parts.items() if not fresh.isdisjoint(parts)} - driven:
            driven |= fresh
        return frozenset(driven)

    def _holds_at_zero(self, state: int, region: Mapping[int, Span], anywhere: Mapping[int, Span]) -> bool:
        """Tell whether neither the flow nor a reset can take a state below 0 from within the region.

        Nagumo's condition needs a Lipschitz field. So a power counts as an input that may have any value of 0 or more,
        unless it is 0 wherever the state is not positive.
        """
        beyond = {**anywhere, state: -_NOT_NEGATIVE}
        inputs = {
            index: _NOT_NEGATIVE
            for index, (base, _) in self._powers.items()
            if index in self._parts[state] and _span(self._system, base, beyond).high > 0
        }
        speed = _span(self._system, self._velocities[state], {**region, **inputs, state: Span.of(0)})
        return speed.low >= 0 and all(_span(self._system, value, region).low >= 0 for value in self._resets[state])

    def _is_zero_unique(self, power: int, anywhere: Mapping[int, Span]) -> bool:
        """Tell whether a power is Lipschitz, or acts on its own base at most to lower it, as a tank's outflow does."""
        graph, (base, exponent) = self._graph, self._powers[power]
        moved = [state for state in self.cones[base] if power in self._parts.get(state, ())]
        if not moved or _span(self._system, exponent, anywhere).low >= 1:
            return True
        if moved != [part for part in graph.needed_by([base]) if part in self._velocities] or len(moved) > 1:
            return False
        if graph.has_switches([base], kinks=False):
            return False
        lift, push = (
            _span(self._system, rate(graph, root, {by: graph.one}), anywhere)
            for root, by in ((base, moved[0]), (self._velocities[moved[0]], power))
        )
        return (lift.low >= 0 and push.high <= 0) or (lift.high <= 0 and push.low >= 0)

    def _cone(self, base: int) -> set[int]:
        graph = self._graph
        cone: set[int] = set()
        parts = set(graph.needed_by([base]))
        while fresh := {part for part in parts if graph.nodes[part].op is Op.VARIABLE} - cone:
            cone |= fresh
            parts = set().union(*(self._parts.get(variable, ()) for variable in fresh))
            parts |= {self._system.delays[variable].state for variable in fresh if variable in self._system.delays}
        return cone


class _Ranges(dict[int, Span]):
    """The ranges of variables. One that is not listed may have all the values that it can ever have."""

    def __init__(self, system: System, listed: Mapping[int, Span]) -> None:
        super().__init__({system.graph.time: _NOT_NEGATIVE, **listed})
        self._system = system

    def __missing__(self, variable: int) -> Span:
        is_state = self._system.graph.nodes[variable].name in self._system.states
        return EVERYTHING if is_state else _start(self._system, variable)


def _span(system: System, root: int, ranges: Mapping[int, Span]) -> Span:
    """Return an exact range of an expression, given the ranges of some variables."""
    return enclose_spans(system.graph, root, _Ranges(system, ranges))[root]


def _is_testable(system: System, variable: int) -> bool:
    """Tell whether a step can read a variable's initial value. A copy has none, and a switch would need a flag."""
    ends = system.values.get(system.graph.nodes[variable].name)
    return ends is not None and not system.graph.has_switches(ends, kinks=False)


def _start(system: System, variable: int) -> Span:
    """Return an exact range of a variable's initial value. That of a disturbance holds at all times."""
    graph = system.graph
    if variable in system.symbols.disturbances:
        return Span(Fraction(-1), Fraction(1))
    ends = system.values.get(graph.nodes[variable].name, ())
    if len(ends) != 1:
        return Span(graph.bounds(ends[0])[0], graph.bounds(ends[1])[1]) if ends else EVERYTHING
    inputs = (part for part in graph.needed_by(ends) if graph.nodes[part].op is Op.VARIABLE)
    return enclose_spans(graph, ends[0], {each: _start(system, each) for each in inputs})[ends[0]]
