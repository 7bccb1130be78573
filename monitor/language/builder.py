"""Builds a `System` from declared names and graph nodes, with every check that does not concern text.

>>> from monitor.language.names import Declarations
>>> builder = SystemBuilder(Declarations(dynamics=["x"], initial=["x"], parameters=["k"], inputs=["k"]))
>>> graph, x, k = builder.graph, builder.node("x"), builder.node("k")
>>> builder.set_range("k", [graph.number(1), graph.number(2)])
>>> builder.set_value("x", graph.one)
>>> builder.set_dynamics("x", graph.multiply(k, x))
>>> builder.build().meaning()
{'parameters.k': '1 to 2', 'initial.x': '1', 'dynamics.x': '(k*x)'}
"""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence

from flint import arb

from monitor.arithmetic.exact import precision
from monitor.errors import InputError, suggestion
from monitor.language.canonical import describe
from monitor.language.conditions import check_number
from monitor.language.delays import Refused
from monitor.language.events import Event, EventSpec, check_races, checked_event
from monitor.language.histories import Histories
from monitor.language.limits import CONSTANT_BITS, MAX_FOLLOWED_KNOTS, TOO_LARGE, UNDEFINED_CONSTANT, is_too_large
from monitor.language.names import Declarations, check_names, knot_names
from monitor.language.symbols import check_constant
from monitor.language.system import System
from monitor.language.tables import check_table
from monitor.tape.graph import Op
from monitor.tape.knots import Signal, Table
from monitor.tape.limits import with_limits
from monitor.tape.powers import changing_parts


class SystemBuilder:
    """Takes an expression for each declared name, and then builds the system.

    An expression is a node of `graph`. It is made of `node(name)`, the graph's methods, `calls.CALLS` for functions and
    `conditions.difference` for comparisons. A value must be given before it is used, or be scheduled under its key
    in `symbols.resolver`.

    Every method raises InputError for bad input, under the key that an experiment file would have. Where it takes
    `written`, messages quote those words of the user's in place of a canonical text. A graph that outgrows its limit
    raises GraphTooLarge.
    """

    def __init__(self, declared: Declarations) -> None:
        check_names(declared)
        self._declared = declared
        self._inputs = set(declared.inputs)
        self._value_keys = {name: f"parameters.{name}" for name in declared.parameters}
        self._value_keys |= {name: f"initial.{name}" for name in declared.initial}
        inputs = tuple(name for name in self._value_keys if name in self._inputs)
        parameters = [name for name in inputs if self._value_keys[name].startswith("parameters.")]
        self._named = [*declared.states, *parameters]
        """The variables that an expression can name, which a signal's knots are not."""
        self._knots = {name: knot_names(name, count) for name, count in declared.signals.items()}
        knots = [knot for names in self._knots.values() for knot in names]
        self._system = System(declared.states, [*parameters, *knots], (*inputs, *knots), declared.start_mode)
        self.symbols, self.graph = self._system.symbols, self._system.graph

        self._unmerged = {state: deque[str | None]() for state in declared.states}
        """The modes whose right-hand side is not yet part of each state's own. None stands for all modes."""
        for mode, states in ((None, declared.dynamics), *declared.modes.items()):
            for state in states:
                self._unmerged[state].append(mode)
        self._merged = dict.fromkeys(declared.states, self.graph.zero)
        """Each state's right-hand side, over the modes that are merged so far."""
        self._required = [
            *(f"tables.{name}" for name in declared.tables),
            *(f"tables.{name}.y" for name in declared.signals),
            *(f"constants.{name}" for name in declared.constants),
            *self._value_keys.values(),
            *(f"history.{name}" for name in declared.history),
            *(dynamics_key(state, mode) for state, modes in self._unmerged.items() for mode in modes),
            *(f"events.{name}" for name in declared.events),
        ]
        """The keys that must be given. A definition need not be, since a text may define a function or a formula."""
        self._known_keys = {*self._required, *(f"definitions.{name}" for name in declared.definitions)}
        self._given: dict[str, object] = {}
        self._events: dict[str, Event] = {}
        self._balls: dict[int, arb] = {}

    def declare_variables(self) -> None:
        """Make the nodes of the states, inputs and modes. Any method that needs them calls this itself."""
        graph, symbols, system = self.graph, self.symbols, self._system
        if "t" in symbols.names:
            return
        symbols.names |= {name: graph.variable(name) for name in self._named}
        symbols.names["t"] = graph.time
        symbols.delays.before = Histories(system, self._declared.history, self._value_keys)
        system.disturbances += [f"#{name}" for name in self._declared.disturbances]
        symbols.disturbances |= zip(map(graph.variable, system.disturbances), self._declared.disturbances, strict=True)
        symbols.modes |= {name: graph.in_mode(name) for name in self._declared.modes}
        symbols.state_keys |= {graph.variable(name): dynamics_key(name) for name in system.states}
        symbols.velocities |= {graph.variable(name): graph.zero for name, modes in self._unmerged.items() if not modes}

    def node(self, name: str) -> int:
        """Return the node that a name stands for. That of a mode is a condition, and `t` is time."""
        self.declare_variables()
        names, modes = self.symbols.names, self.symbols.modes
        if name in modes:
            return modes[name]
        for key in (f"constants.{name}", f"parameters.{name}", f"definitions.{name}"):
            if name not in names and key in self._known_keys:
                self._require(key)
        if name not in names:
            raise InputError(name, f"is not declared{suggestion(name, [*names, *modes])}")
        return names[name]

    def set_table(self, name: str, table: Table, written: Sequence[str] = ()) -> None:
        """Give a look-up table, for `graph.look_up(name, ...)`. `written` has the entries of its x."""
        check_table(key := f"tables.{name}", table, written)
        self._record(key, table)
        self.graph.tables[name] = self._system.tables[name] = table

    def set_signal(self, name: str, table: Table, has_range: bool, written: Sequence[str] = ()) -> None:
        """Give a signal the knots and the interpolation of this table. `set_signal_range` must follow."""
        check_table(key := f"tables.{name}", table, written)
        self._record(key, table)
        is_loaded = not has_range or len(table.x) > MAX_FOLLOWED_KNOTS
        signal = Signal(table.x, tuple(map(self.graph.variable, self._knots[name])), table.continuous, is_loaded)
        self.graph.tables[name] = self._system.tables[name] = signal

    def set_signal_range(self, name: str, ends: Iterable[int], written: Sequence[str] = ()) -> None:
        """Give each knot of a signal the same range, as `set_range` does to one input."""
        self.declare_variables()
        self._record(key := f"tables.{name}.y", fixed := self._checked_range(key, ends, written))
        self._system.given[key] = fixed
        self._system.values |= dict.fromkeys(self._knots[name], fixed)

    def set_constant(self, name: str, node: int) -> None:
        """Give a constant its value, which must be defined and use no variable."""
        self._check_number(key := f"constants.{name}", node)
        if self.graph.is_constant(node):
            if not self._balls[node].is_finite():
                raise InputError(key, UNDEFINED_CONSTANT)
        elif variable := self._first_variable([node]):
            raise InputError(key, f"must be fixed, but '{variable}' is not")
        self._record(key, node)
        self.symbols.define_constant(name, node)

    def set_definition(self, name: str, node: int) -> None:
        """Give a name to an expression, so that formulas can use it."""
        check_number(self.graph, key := f"definitions.{name}", node)
        self._record(key, node)
        self.symbols.names[name] = node

    def set_value(self, name: str, node: int) -> None:
        """Give a parameter or a state that is no input its value. The expression is evaluated at time 0."""
        key = self._value_key(name, is_input=False)
        start = self._at_start(key, node)
        if not self._first_variable([start]):
            check_constant(self.graph, key, [start])
        self._store_value(name, (start,))
        if name not in self.symbols.names:
            self.symbols.names[name] = self._system.kept(start)

    def set_range(self, name: str, ends: Iterable[int], written: Sequence[str] = ()) -> None:
        """Give an input the low and the high end of its range, which must be fixed, or no ends to leave it free."""
        self._store_value(name, self._checked_range(self._value_key(name, is_input=True), ends, written))

    def _checked_range(self, key: str, ends: Iterable[int], written: Sequence[str]) -> tuple[int, ...]:
        fixed = tuple(self._at_start(key, end) for end in ends)
        if len(fixed) not in (0, 2):
            raise InputError(key, "write a range as a tuple (low, high)")
        if variable := self._first_variable(fixed):
            raise InputError(key, f"the ends of a range must be fixed, but '{variable}' is not")
        self._check_range(key, fixed, written)
        return fixed

    def set_disturbance(self, name: str, low: int, high: int, written: Sequence[str] = ()) -> None:
        """Give a disturbance the ends of its range, which may use parameters. It is any signal between the two."""
        self.declare_variables()
        graph, key = self.graph, f"parameters.{name}"
        if name not in self._declared.disturbances:
            raise InputError(key, "is not declared as a disturbance")
        for end in (low, high):
            self._check_number(key, end)
        if changing_parts(graph, [low, high], self._system.parameters):
            cause = "the ends of a disturbance may use constants and parameters, but nothing that changes"
            raise InputError(key, f"{cause}: give it fixed ends, and scale it in [definitions]")
        self._check_range(key, [end for end in (low, high) if not self._first_variable([end])], written)
        self._record(key, (low, high))
        self._system.given[key] = (low, high)
        middle, half = (graph.divide(join(high, low), graph.number(2)) for join in (graph.add, graph.subtract))
        # A range of one number needs no variable, and is then as exact as any other parameter.
        swing = graph.zero if half == graph.zero else graph.multiply(half, graph.variable(f"#{name}"))
        self.symbols.names[name] = graph.add(middle, swing)

    def set_history(self, state: str, node: int) -> None:
        """Give a state its values before time 0. Any other state in the expression stands for its own history."""
        self.declare_variables()
        self._check_number(key := f"history.{state}", node)
        try:
            history = self.symbols.delays.as_history(node)
        except Refused as refused:
            raise InputError(key, str(refused)) from None
        self._record(key, history)
        self._system.given[key] = (history,)

    def set_dynamics(self, state: str, node: int, mode: str | None = None) -> None:
        """Give a state's right-hand side, in one mode or in all that lack their own. Without one, a state is held."""
        self.declare_variables()
        self._check_number(key := dynamics_key(state, mode), node)
        self._record(key, node)
        graph, given, unmerged = self.graph, self._system.given, self._unmerged[state]
        given[key] = (node,)
        # Modes are merged in their declared order, so that the order of the calls does not matter.
        while unmerged and dynamics_key(state, unmerged[0]) in given:
            (own,) = given[dynamics_key(state, first := unmerged.popleft())]
            others = self._merged[state]
            self._merged[state] = own if first is None else graph.select(self.symbols.modes[first], own, others)
        if not unmerged:
            self.symbols.velocities[graph.variable(state)] = self._merged[state]

    def set_event(self, name: str, spec: EventSpec, written: Mapping[str, object] | None = None) -> None:
        """Say when an event fires and what it does. `written` has the user's words for `every` and `count`."""
        self.declare_variables()
        self._record(key := f"events.{name}", spec)
        if set(spec.resets) != set(self._declared.events[name]):
            raise InputError(f"{key}.set", "must set just the states that were declared for it")
        self._events[name] = checked_event(self.symbols, name, spec, self._system.parameters, written or {})

    def build(self) -> System:
        """Return the system. Raise InputError if something declared is missing, or something undeclared is used."""
        self.declare_variables()
        system, names = self._system, self.symbols.names
        for key in self._required:
            self._require(key)
        declared = {Op.VARIABLE: {"t", *system.states, *system.parameters, *system.disturbances}}
        declared[Op.VARIABLE] |= {self.graph.nodes[variable].name for variable in system.delays}
        declared[Op.MODE] = set(system.modes)
        declared[Op.LOOK_UP] = set(self.graph.tables)
        for node in self.graph.nodes:
            if node.op in declared and node.name not in declared[node.op]:
                raise InputError(node.name, "is used in an expression, but is no state, input, mode or table")
        for table, entries in (("constants", self._declared.constants), ("definitions", self._declared.definitions)):
            system.given |= {f"{table}.{name}": (names[name],) for name in entries if name in names}
        for name in self._declared.disturbances:
            low, high = system.given[f"parameters.{name}"]
            system.disturbance_ranges[name] = low, high
        system.dynamics = [self._merged[state] for state in system.states]
        system.events = [self._events[name] for name in self._declared.events]
        check_races(self.graph, system.events)
        return system

    def _record(self, key: str, given: object) -> None:
        """Note that a key is given. The same may be given again, since the resolver restarts work."""
        if key not in self._known_keys:
            raise InputError(key, "is not declared")
        if self._given.setdefault(key, given) != given:
            raise InputError(key, "is given twice")

    def _require(self, key: str) -> None:
        """Do any work that is scheduled for a key. Raise InputError if it has still not been given."""
        self.symbols.resolver.require(key)
        if key not in self._given:
            raise InputError(key, "is needed, but has not been given")

    def _value_key(self, name: str, is_input: bool) -> str:
        """Return the key of a parameter or an initial value, which must have been declared as this kind."""
        self.declare_variables()
        if name not in self._value_keys:
            raise InputError(name, f"is not declared{suggestion(name, self._value_keys)}")
        if name in self._declared.disturbances:
            raise InputError(self._value_keys[name], "is declared as a disturbance, which takes its two ends")
        if is_input != (name in self._inputs):
            raise InputError(self._value_keys[name], "an input takes a range, and any other name takes a value")
        return self._value_keys[name]

    def _check_range(self, key: str, ends: Sequence[int], written: Sequence[str]) -> None:
        """Check that ends without variables are defined, and in order if there are two."""
        graph = self.graph
        check_constant(graph, key, ends)
        if not all(map(graph.is_defined, ends)):
            raise InputError(key, "an end of the range is undefined")
        if len(ends) == 2 and graph.bounds(ends[0])[0] > graph.bounds(ends[1])[1]:
            low, high = written or (describe(graph, end) for end in ends)
            raise InputError(key, f"the range is reversed: {low} is above {high}")

    def _store_value(self, name: str, nodes: tuple[int, ...]) -> None:
        self._record(key := self._value_keys[name], nodes)
        self._system.values[name] = self._system.given[key] = nodes

    def _at_start(self, key: str, root: int) -> int:
        """Return an expression's value at time 0, in terms of the inputs alone."""
        graph, system = self.graph, self._system
        self._check_number(key, root)
        if graph.is_constant(root):
            return root
        if name := self.symbols.disturbance_in([root]):
            cause = f"a value is fixed at the start, so it cannot use the disturbance '{name}'"
            raise InputError(key, cause + ": move it to [definitions]" * key.startswith("parameters."))
        starts = {mode: graph.number(name == system.start_mode) for name, mode in system.modes.items()}
        starts |= {graph.time: graph.zero} | system.delays.unreached(root)
        for index in graph.needed_by([root]):
            name = graph.nodes[index].name
            if index in self.symbols.state_keys and name not in self._inputs:
                self._require(f"initial.{name}")
                starts[index] = system.values[name][0]
            elif index in system.originals:
                starts[index] = system.originals[index]
        return graph.substitute(with_limits(graph, [root])[0], starts)

    def _check_number(self, key: str, node: int) -> None:
        """Refuse a condition, and a constant that is too large. A constant's enclosure is left in `_balls`."""
        check_number(self.graph, key, node)
        if self.graph.is_constant(node):
            with precision(CONSTANT_BITS):
                ball = self.graph.enclose([node], self._balls)[node]
            if is_too_large(ball):
                raise InputError(key, TOO_LARGE)

    def _first_variable(self, roots: Sequence[int]) -> str | None:
        """Return the name of a variable that the expressions use, or None."""
        nodes = (self.graph.nodes[index] for index in self.graph.needed_by(roots))
        return next((node.name for node in nodes if node.op is Op.VARIABLE), None)


def dynamics_key(state: str, mode: str | None = None) -> str:
    """Return the key of a state's right-hand side in one mode, or of the one for all modes."""
    return f"dynamics.{state}" if mode is None else f"modes.{mode}.dynamics.{state}"
