"""Lowers a switched model to one smooth system, whose branches are picked by flags.

A *mode variable* stays fixed during a step. It is a flag, a timer's counter, or a number from a table's row. A *select*
is a node that takes one of two branches by a flag. A *guard* is an expression whose sign says whether the mode
variables are still right. Time is one more state, the *clock*, so that a jump can change it.

Expressions, variables and guards are all given as the numbers of their nodes in the graph.
"""

import copy
import math
from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

from monitor.arithmetic.functions import Function
from monitor.errors import InputError
from monitor.language.events import Event
from monitor.language.system import System
from monitor.logic.labels import NEGATIVE, POSITIVE, ZERO
from monitor.switching.system.agenda import Agenda
from monitor.switching.system.alike_modes import AlikeModes
from monitor.switching.system.delays import DelayedValues
from monitor.switching.system.jumps import Jumps
from monitor.switching.system.ladders import Ladder, Rung, find_ladders
from monitor.switching.system.pushes import Feedback, find_feedback, switches_by_states
from monitor.switching.system.roots import Root, find_roots, powers_in, starts_at_zero
from monitor.tape.derivatives import rate
from monitor.tape.flat import Flat
from monitor.tape.graph import Graph, Op
from monitor.tape.knots import Knots, Rows, Signal, WholeNumbers

CLOCK = "#clock"
ON_SWITCH = "on the switch"
"""The tag of a comparison in a push. It reads a guard at rest as zero, where the flow takes the branch of one side."""
MAX_GUARDS = 5000
MAX_NESTING = 100
_DECIMALS, _SPARE_FACTOR = 12, 10_000


class Flag(NamedTuple):
    """The meaning of a flag, which is a mode variable that is 1 while a condition holds."""

    condition: int
    unsure: int
    """The mode variable that is 1 while the condition may hold for some solutions and fail for others."""


class Kink(NamedTuple):
    """A continuous select, whose branches differ by `gain` times its guard."""

    guard: int
    gain: int


class Power(NamedTuple):
    """A select that is a positive power of its guard where the guard is not 0."""

    guard: int
    exponent: int
    flat: Flat | None = None
    """The true exponent, if it is a flat power."""


class Lookup(NamedTuple):
    """A table or a floor, lowered to one switch at the knot of its current row."""

    knots: Knots
    argument: int
    mode_variables: tuple[int, ...]
    """The variables that take the numbers of `lookup_values`, in that order."""
    knot_guards: tuple[int, int]
    """The argument less the knot below, and less the knot above. The row serves while both keep their signs."""
    guard: int
    """The argument less the current knot."""
    lines: tuple[int, ...]
    """The values left and right of the current knot, and then the slopes there."""


class Push(NamedTuple):
    """The first derivative of a guard that its own switch changes, under the dynamics that hold on the switch."""

    guard: int
    """The derivative, which is a guard too. A rest on the switch lasts while it keeps its sign."""
    compared: frozenset[int]
    """The states that the switch compares. All switches on just these states are read as on the switch."""


class Timer(NamedTuple):
    """The next time of a timed event, as a guard."""

    event: int
    guard: int
    """The time now less the event's next time."""
    variable: int
    """The mode variable that holds the next of `times`, or the number of firings so far if there are no `times`."""
    times: Sequence[Fraction]
    """The scheduled times that are exact numbers, in rising order."""
    firings: float
    """The most times that this timer can fire."""
    period: int | None
    """The period of a repeating event, as a guard that must be positive."""


def is_switched(system: System, watched: Iterable[int]) -> bool:
    """Tell whether the model, with these watched expressions, needs the hybrid loop.

    A model with no state does too, since lowering gives it one to take steps on: the clock.
    """
    graph, watched = system.graph, list(watched)
    if system.events or not system.states:
        return True
    if graph.has_switches(system.dynamics, True) or graph.has_switches(watched, False):
        return True
    # A square root that is only watched has a range at 0, which is all that it needs there.
    observed = (index for index in powers_in(system, watched) if graph.nodes[index].function is Function.EXP)
    bases = [base for base, _ in powers_in(system, [*system.dynamics, *observed]).values()]
    return graph.has_switches(bases, True) or any(starts_at_zero(system, base) for base in bases)


def ticks_per_unit(horizon: float, tables: Iterable[Rows] = ()) -> Fraction:
    """Return the clock's scale, which lies between 1 and 2.

    On that scale, times of twelve digits are doubles, and so are their thirds, sevenths and ninths. So are the knots of
    evenly spaced tables, such as 999ths, as far as that costs those times no more than a few digits.
    """
    scale = 63 * Fraction(5) ** (_DECIMALS - math.ceil(math.log10(max(horizon, 1e-12))))
    spare = _SPARE_FACTOR
    for knot in (knot for table in tables for knot in table.x[:2]):
        factor = knot.denominator // math.gcd(knot.denominator, 63 * 10 ** knot.denominator.bit_length())
        factor //= math.gcd(factor, scale.numerator // 63)
        if factor <= spare:
            scale, spare = scale * factor, spare // factor
    scale /= Fraction(2) ** (scale.numerator.bit_length() - scale.denominator.bit_length())
    return scale if scale >= 1 else 2 * scale


@lru_cache(maxsize=64)
def lookup_values(knots: Knots, row: int) -> tuple[Fraction, ...]:
    """Return the knots below, at and above a row, then the values left and right of its knot, then the slopes there.

    A signal has its two scales in place of those, and then what picks each of the three knots: the node of a knot that
    is loaded, or else a weight of 0 or 1 for every knot.
    """
    if isinstance(knots, Signal):
        around = knots.around(row)
        picks = ([knots.variables[i]] if knots.is_loaded else [j == i for j in knots.rows] for i in around)
        scales = knots.scale(row - 1), knots.scale(row)
        return *(knots.x[i] for i in around), *scales, *(Fraction(each) for pick in picks for each in pick)
    left, right, beyond = (knots.line(int(min(each, knots.ends[1]))) for each in (row - 1, row, row + 1))
    return left.knot, right.knot, beyond.knot, left.value, right.value, left.slope, right.slope


COARSE_FLOOR = tuple(map(Fraction, (0, 0, 0, -1, 0, 1, 1)))
"""The `lookup_values` of a floor whose steps are not followed. With its flag unsure, it lies between u - 1 and u."""


class SwitchedSystem:
    """A model as one vector field that is indexed by mode variables, with its guards, resets and timers."""

    def __init__(self, system: System, watched: Sequence[int], ticks: Fraction, room: int = 1) -> None:
        """Lower the system and the watched expressions. Raise InputError if switches are too many or nest too deep."""
        self.system, self.ticks = system, ticks
        self.graph = graph = system.graph
        self.clock = graph.variable(CLOCK)
        self.mode_variables: list[int] = []
        self.alike_modes = AlikeModes(graph, self.new_mode_variable)
        self.ladders: list[Ladder] = []
        self.rungs: dict[str, Rung] = {}
        self.system = system = self._condensed(watched)
        jumps = Jumps(graph, system.events, system.parameters, room)
        self.latches, self.filling_jumps, self.deciding = jumps.latches, jumps.filling_jumps, jumps.deciding
        self.states = [*map(graph.variable, system.states), *jumps.copies.values(), self.clock]
        """The model's states, the copies for latched values, the slots' states, the lags, and last the clock."""
        self.flags: dict[int, Flag] = {}
        """The meaning of each flag, by its mode variable."""
        self.kinks: dict[int, Kink] = {}
        """The selects that are kinks."""
        self.powers: dict[int, Power] = {}
        """The selects that are powers whose base may be 0."""
        self.bases: dict[int, Root] = {}
        """What is proved of all the powers of one base, by that base's guard."""
        self.lookups: list[Lookup] = []
        self.loads: dict[int, int] = {}
        """The variables into which runs load knots, each by the mode variable that holds the node of its knot."""
        self.knots_in_use = system.knots_in_use(watched)
        self.guards: dict[int, int] = {}
        """The index of each guard, by its node. Commands and answers name a guard by this index."""
        self.jump_guards: set[int] = set()
        """The guards on the states at which the dynamics can jump."""
        self.pushes: dict[int, Push] = {}
        """The push on each jump guard whose switch acts on the guard itself."""
        self._max_guards: float = MAX_GUARDS
        self._flag_for: dict[int, int] = {}
        self._lookup_for: dict[tuple[Knots, int], Lookup] = {}
        tick = graph.number(1 / ticks)
        self._new = {graph.time: graph.multiply(self.clock, tick)}
        """The lowered form of each node of the model."""
        self.never_read: set[int] = set()
        """The guards of the disturbances. Their signs mean nothing, so their flags are always unsure."""
        self._new |= {variable: self._disturbance(variable) for variable in system.symbols.disturbances}
        self.delayed = DelayedValues(system, ticks)
        self._lower(watched, jumps)
        self.states[-1:-1] = self.delayed.lags.values()
        self.ladder_lookups = [self._lookup_index(each.knots, self._new[each.argument]) for each in self.ladders]
        """The index of each ladder's lookup."""
        self.velocities = [graph.multiply(self._new[root], tick) for root in system.dynamics]
        """Each state's derivative by the clock."""
        self.velocities += [graph.zero] * (len(self.states) - len(system.states) - 1) + [graph.one]
        self.jumps = [{name: self._new[value] for name, value in resets.items()} for resets in jumps.resets]
        """Each jump's new values, by the state's name. They are numbered as `Jumps.resets` are."""
        self.watched = [self._new[root] for root in watched]
        self.events = [self._event(event) for event in jumps.events]
        self.slots = {index: slot._replace(guard=self._new[slot.guard]) for index, slot in jumps.slots.items()}
        """The slots for pending firings, each by the index of its event."""
        self.priority_gaps = {pair: self._guard(self._new[gap]) for pair, gap in jumps.priority_gaps.items()}
        """The guards that compare two priorities, by the nodes that the events have for those."""
        self.agenda = Agenda(graph, self.events)
        self.timers = [timer for index, event in enumerate(self.events) for timer in self._timers(index, event)]
        self.agenda.take_timers([timer.event for timer in self.timers])
        # The limit is on what the user wrote, so the guards of pushes do not count.
        self._max_guards = math.inf
        dynamics = dict(zip(self.states, system.dynamics, strict=False))
        for compared, switches in switches_by_states(graph, dynamics).items():
            self.jump_guards.update(map(self._guard_of, switches))
            if feedback := find_feedback(graph, dynamics, compared, switches):
                self._add_pushes(feedback, {state: dynamics[state] for state in feedback.states})
        self.switches_in = self._find_switches()
        """The selects and mode variables in each expression that lie under no other select."""

    def new_mode_variable(self) -> int:
        """Add a mode variable, and return its node."""
        self.mode_variables.append(self.graph.variable(f"#{len(self.mode_variables)}"))
        return self.mode_variables[-1]

    @cached_property
    def limits_in_resets(self) -> list[int]:
        """The flags of the ramps that only resets have. A clamp's flags are 1 while it is within its limits."""
        graph = self.graph
        conditions = [event.condition for event in self.events if event.condition is not None]
        in_flows = set(graph.needed_by([*self.velocities, *self.watched, *conditions]))
        flags = (graph.nodes[select].operands[0] for select, kink in self.kinks.items() if kink.gain == 1)
        return [flag for flag in flags if flag in self.flags and flag not in in_flows]

    def _condensed(self, watched: Sequence[int]) -> System:
        """Return a copy of the system with its rungs tagged, and with its alike modes merged unless it has a power.

        What is proved of powers needs the numbers themselves.
        """
        system = copy.copy(self.system)
        system.events, self.ladders, self.rungs = find_ladders(system)
        of_events = [root for event in system.events for root in event.expressions]
        if system.modes and not powers_in(system, [*system.dynamics, *of_events, *watched]):
            system.dynamics = list(map(self.alike_modes.velocity, system.dynamics))
            system.events = self.alike_modes.events(system.events)
        return system

    def _lookup_index(self, knots: Knots, u: int) -> int:
        self._look_up(knots, u, "")
        return self.lookups.index(self._lookup_for[knots, u])

    def _disturbance(self, variable: int) -> int:
        """Return the difference of two selects between 0 and 1, whose flags are always unsure.

        An unsure flag stands for any value between its branches at any time, so this is any signal in [-1, 1]. Both
        selects are expanded as 0, which is the middle of that range.
        """
        graph = self.graph
        guard = graph.alias(self.clock, graph.nodes[variable].name)
        self.never_read.add(guard)
        return graph.subtract(*(self._above(guard, graph.zero, graph.one, tag) for tag in ("up", "down")))

    def _lower(self, watched: Sequence[int], jumps: Jumps) -> None:
        """Lower every node of the dynamics, the events and the watched expressions into `_new`."""
        graph, roots = self.graph, [*self.system.dynamics, *(v for resets in jumps.resets for v in resets.values())]
        roots += jumps.priority_gaps.values()
        for event in jumps.events:
            roots += [root for root in (*event.times, event.condition, event.period) if root is not None]
        roots += [ladder.argument for ladder in self.ladders]
        # A kink that is only watched needs no flag, unless it is in a guard: it bends no solution.
        nodes = (graph.nodes[index] for index in graph.needed_by(watched))
        self._needs_flags = needs_flags = set(
            graph.needed_by(roots + [node.operands[0] for node in nodes if node.op in (Op.HOLDS, Op.LOOK_UP)])
        )
        powers = powers_in(self.system, [*roots, *watched])
        powers = {
            i: power for i, power in powers.items() if i in needs_flags or graph.nodes[i].function is not Function.NORM
        }
        needs_flags.update(graph.needed_by(base for base, _ in powers.values()))
        self._singular_powers = find_roots(self.system, powers)
        provisos = [flat.proviso(graph) for power, (_, flat) in self.system.flat_powers.items() if power in powers]
        for index in graph.needed_by([*roots, *watched, *provisos]):
            if index not in self._new:
                self._new[index] = index if graph.is_constant(index) else self._lower_node(index, self._new)

    def _lower_node(self, index: int, new: Mapping[int, int], tag: str = "") -> int:
        """Return the node with flags for its switches, given its operands in `new`. Its comparison gets the `tag`."""
        graph, node = self.graph, self.graph.nodes[index]
        operands = [new[operand] for operand in node.operands]
        if index in self.system.delays:
            return self.delayed.lowered(index, self._disturbance(index))
        if node.op is Op.SELECT:
            return self._select(*operands)
        if node.op is Op.LOOK_UP:
            return self._look_up(graph.tables[node.name], operands[0], tag or node.tag)
        if node.op is Op.HOLDS and node.tag not in self.rungs:
            return graph.holds(self._guard(operands[0]), int(node.number), tag or node.tag)
        if index in self._singular_powers:
            _, flat = self.system.flat_powers.get(index, (0, None))
            flat = flat and flat.mapped(graph, new.__getitem__)
            return self._power(graph.rebuild(index, operands), self._singular_powers[index], new, flat)
        if node.is_kink and index in self._needs_flags:
            return self._kink(operands[0], node.function)
        return graph.rebuild(index, operands)

    def _guard_of(self, switch: int) -> int:
        """Return the guard of a comparison or a look-up that has been lowered."""
        node = self.graph.nodes[switch]
        u = self._new[node.operands[0]]
        return u if node.op is Op.HOLDS else self._lookup_for[self.graph.tables[node.name], u].guard

    def _add_pushes(self, feedback: Feedback, velocities: Mapping[int, int]) -> None:
        """Add the push on each of these switches, by lowering the velocities again with them read as on the switch."""
        graph, own = self.graph, dict[int, int]()
        new, switches = ChainMap(own, self._new), feedback.orders
        for index in graph.needed_by(velocities.values()):
            if index in switches or not own.keys().isdisjoint(graph.nodes[index].operands):
                own[index] = self._lower_node(index, new, ON_SWITCH if index in switches else "")
        tick = graph.number(1 / self.ticks)
        rates = {state: graph.multiply(new[velocity], tick) for state, velocity in velocities.items()}
        rates[self.clock] = graph.one
        # Of several switches with one guard, the one that acts soonest counts.
        for switch, order in sorted(switches.items(), key=lambda item: -item[1]):
            push = guard = self._guard_of(switch)
            for _ in range(order):
                push = rate(graph, push, rates)
            self.pushes[guard] = Push(self._guard(push), feedback.compared)

    def _guard(self, function: int) -> int:
        """Register an expression as a guard, and return it. Raise InputError if there are too many."""
        if self.guards.setdefault(function, len(self.guards)) == self._max_guards:
            raise InputError("model", f"has too many comparisons and kinks: the limit is {MAX_GUARDS:,}")
        return function

    def _select(self, condition: int, yes: int, no: int) -> int:
        """Return a select on the condition's flag, which all selects on that condition share."""
        graph = self.graph
        if graph.is_constant(condition):
            return graph.select(condition, yes, no)
        if condition not in self._flag_for:
            self._flag_for[condition] = self.new_mode_variable()
            self.flags[self._flag_for[condition]] = Flag(condition, self.new_mode_variable())
        # Equal branches keep their flag if its condition may be undefined, so that a flow has to read it.
        is_needed = yes == no and graph.is_partial(condition)
        return graph.select(self._flag_for[condition], yes, graph.alias(no, "equal branch") if is_needed else no)

    def _above(self, guard: int, yes: int, no: int, tag: str = "") -> int:
        """Return a select that is `yes` where the guard is 0 or more, and `no` elsewhere."""
        return self._select(self.graph.holds(self._guard(guard), ZERO | POSITIVE, tag), yes, no)

    def _kink(self, u: int, function: Function) -> int:
        """Return the ramp or the absolute value of u as a select."""
        is_ramp = function is Function.RAMP
        select = self._above(u, u, self.graph.zero if is_ramp else self.graph.negate(u))
        self.kinks[select] = Kink(u, 1 if is_ramp else 2)
        return select

    def _power(self, power: int, root: Root, new: Mapping[int, int], flat: Flat | None) -> int:
        """Return a select that is the power where its base is not 0, and the root's proviso where it is.

        Its guard is a node of its own, so that it can be unsure while a comparison of the same base is not.
        """
        graph = self.graph
        exponent = new.get(root.exponent, root.exponent)
        proviso = graph.substitute(root.proviso, {root.exponent: exponent})
        proviso = graph.add(proviso, flat.proviso(graph)) if flat else proviso
        if new[root.base] == graph.zero:
            return proviso
        if graph.is_constant(new[root.base]):
            return power
        guard = self._guard(graph.alias(new[root.base]))
        known = self.bases.get(guard, root)
        self.bases[guard] = root._replace(
            is_zero_unique=root.is_zero_unique and known.is_zero_unique, driven=root.driven | known.driven
        )
        select = self._select(graph.holds(guard, NEGATIVE | POSITIVE), power, proviso)
        self.powers[select] = Power(guard, exponent, flat)
        return select

    def _look_up(self, knots: Knots, u: int, tag: str) -> int:
        """Return a table's value at u, as a jump or a kink at the current knot."""
        graph = self.graph
        if (knots, u) not in self._lookup_for:
            mode_variables = below, knot, above, *rest = tuple(
                self.new_mode_variable() for _ in lookup_values(knots, 0)
            )
            knot_guards = self._guard(graph.subtract(u, below)), self._guard(graph.subtract(u, above))
            self._lookup_for[knots, u] = Lookup(
                knots=knots,
                argument=u,
                mode_variables=mode_variables,
                knot_guards=knot_guards,
                guard=graph.subtract(u, knot),
                lines=self._signal_lines(knots, *rest) if isinstance(knots, Signal) else tuple(rest),
            )
            self.lookups.append(self._lookup_for[knots, u])
        left, right, left_slope, right_slope = self._lookup_for[knots, u].lines
        beyond = self._lookup_for[knots, u].guard
        if not knots.continuous:
            value = self._above(beyond, right, left, tag)
            return graph.add(value, graph.multiply(left_slope, u)) if isinstance(knots, WholeNumbers) else value
        kink = graph.multiply(graph.subtract(right_slope, left_slope), self._kink(beyond, Function.RAMP))
        return graph.add(graph.add(right, graph.multiply(left_slope, beyond)), kink)

    def _signal_lines(self, signal: Signal, left_scale: int, right_scale: int, *picks: int) -> tuple[int, ...]:
        """Return the `lines` of a signal's lookup, given the mode variables for the rest of its `lookup_values`."""
        graph, count = self.graph, len(picks) // 3
        before, at, after = (self._picked(signal, picks[first : first + count]) for first in (0, count, 2 * count))
        rises = (left_scale, graph.subtract(at, before)), (right_scale, graph.subtract(after, at))
        return before, at, *(graph.multiply(scale, rise) for scale, rise in rises)

    def _picked(self, signal: Signal, pick: Sequence[int]) -> int:
        """Return the value of the knot that these mode variables pick."""
        graph = self.graph
        if not signal.is_loaded:
            return reduce(graph.add, map(graph.multiply, pick, signal.variables))
        return self.loads.setdefault(pick[0], graph.variable(f"#load {len(self.loads)}"))

    def _event(self, event: Event) -> Event:
        """Return the event with its expressions lowered."""
        new = self._new
        return event._replace(
            condition=None if event.condition is None else new[event.condition],
            times=tuple(new[time] for time in event.times),
            period=None if event.period is None else new[event.period],
            resets={name: new[value] for name, value in event.resets.items()},
        )

    def _timers(self, index: int, event: Event) -> list[Timer]:
        """Return an event's timers: one if it repeats, or else one for all exact times and one for each other time."""
        graph, now = self.graph, self._new[self.graph.time]

        def timer(time: int, variable: int, times: Sequence[Fraction], firings: float) -> Timer:
            period = None if event.period is None else self._guard(event.period)
            return Timer(
                event=index,
                guard=self._guard(graph.subtract(now, time)),
                variable=variable,
                times=times,
                firings=firings,
                period=period,
            )

        if not event.times:
            return []
        if index in self.agenda.events:
            variable = self.agenda.variable = self.agenda.variable or self.new_mode_variable()
        else:
            variable = self.new_mode_variable()
        if event.period is not None:
            return [timer(graph.add(event.times[0], graph.multiply(variable, event.period)), variable, (), math.inf)]
        exact = sorted(value for time in event.times if (value := graph.exact(time)) is not None)
        others = [timer(time, variable, (), 1) for time in event.times if graph.exact(time) is None]
        return [timer(variable, variable, exact, len(exact)), *others] if exact else others

    def _find_switches(self) -> dict[int, frozenset[int]]:
        graph, mode_variables = self.graph, set(self.mode_variables)
        roots = [*self.velocities, *self.watched, *self.guards, *(v for jump in self.jumps for v in jump.values())]
        found = {loaded: frozenset([pick]) for pick, loaded in self.loads.items()}
        for index in (index for index in graph.needed_by(roots) if index not in found):
            node = graph.nodes[index]
            own = node.op is Op.SELECT or index in mode_variables
            found[index] = frozenset([index]) if own else frozenset().union(*(found[each] for each in node.operands))
        _check_nesting(graph, self._new)
        return found


def _check_nesting(graph: Graph, lowered: Iterable[int]) -> None:
    """Raise InputError if switches nest too deep, since reading a guard recurses into the switches inside it."""
    depths: dict[int, int] = {}
    for index in sorted(lowered):
        node = graph.nodes[index]
        nests, joins = node.op in (Op.HOLDS, Op.LOOK_UP) or node.is_kink, node.op in (Op.BOTH, Op.EITHER, Op.NOT)
        below = (depths[each] + (joins and graph.nodes[each].op is not node.op) for each in node.operands)
        depths[index] = nests + max(below, default=0)
        if depths[index] > MAX_NESTING:
            raise InputError("model", f"has switches within switches too deep: the limit is {MAX_NESTING} levels")
