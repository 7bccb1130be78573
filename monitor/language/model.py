"""An ODE model as the user writes it, and as expressions in a graph."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from monitor.errors import InputError
from monitor.language.events import mode_dynamics, read_event, start_mode
from monitor.language.expressions import Reader, Scope, Value, value_reader
from monitor.language.meaning import abridge, describe
from monitor.language.names import check_names
from monitor.language.sections import Section, checked_table, plain_copy
from monitor.language.tables import read_table, table_meaning
from monitor.tape.graph import Graph

Uncertain = Value | tuple[Value, Value] | None
"""A value, a range (low, high), or None for an input that each box fills in."""


@dataclass(frozen=True)
class Model:
    """x' = dynamics(x, parameters, t) with x(0) = initial. Numbers are exact: 0.1 is one tenth."""

    dynamics: Mapping[str, Value]
    initial: Mapping[str, Uncertain]
    parameters: Mapping[str, Uncertain] = field(default_factory=dict)
    constants: Mapping[str, Value] = field(default_factory=dict)
    definitions: Mapping[str, Value] = field(default_factory=dict)
    events: Mapping[str, Section] = field(default_factory=dict)
    modes: Mapping[str, Section] = field(default_factory=dict)
    tables: Mapping[str, Section] = field(default_factory=dict)
    """These three have the keys of an experiment file, but a table's numbers are always given as lists."""

    def __post_init__(self) -> None:
        for table in ("dynamics", "initial", "parameters", "constants", "definitions"):
            object.__setattr__(self, table, dict(getattr(self, table)))
        for table in ("events", "modes", "tables"):
            object.__setattr__(self, table, plain_copy(checked_table(table, getattr(self, table))))
        check_names(self)
        System(self)

    def __hash__(self) -> int:
        return hash((*self.dynamics.items(), *self.constants.items()))

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names that span a box: parameters first, then states."""
        values = {**self.parameters, **self.initial}
        return tuple(name for name, value in values.items() if value is None or isinstance(value, tuple))

    @cached_property
    def meaning(self) -> dict[str, str]:
        """A canonical text for each key."""
        return System(self).meaning()


class System:
    """A model's expressions in a graph of their own. Fixed parameters are folded in as constants."""

    def __init__(self, model: Model) -> None:
        self.graph = graph = Graph()
        self.scope = scope = Scope(graph)
        self._nodes: dict[str, tuple[int, ...]] = {}
        self._tables = {name: read_table(f"tables.{name}", table) for name, table in model.tables.items()}
        graph.tables |= self._tables
        self._define("constants", model.constants)
        self.values = {
            name: self._read_value(f"{table}.{name}", value)
            for table, values in (("parameters", model.parameters), ("initial", model.initial))
            for name, value in values.items()
        }
        """For each parameter and state, one constant, the two ends of a range, or nothing."""
        self.states = list({**model.dynamics, **model.initial})
        self.parameters = [name for name in model.parameters if len(self.values[name]) != 1]
        scope.names |= {name: self.values[name][0] for name in model.parameters if name not in self.parameters}
        scope.names |= {name: graph.variable(name) for name in self.states + self.parameters}
        scope.names["t"] = graph.time
        scope.modes = {name: graph.in_mode(name) for name in model.modes}
        self.start_mode = start_mode(model.modes)
        self._define("definitions", model.definitions)
        self.dynamics = [self._read_velocity(model, name) for name in self.states]
        self.events = [read_event(scope, name, event, self.parameters) for name, event in model.events.items()]

    def meaning(self) -> dict[str, str]:
        texts = {key: " to ".join(describe(self.graph, node) for node in nodes) for key, nodes in self._nodes.items()}
        texts |= {f"tables.{name}": table_meaning(table) for name, table in self._tables.items()}
        texts |= {f"modes.{name}.start": str(name == self.start_mode) for name in self.scope.modes}
        for event in self.events:
            texts |= event.meaning(self.graph)
        return texts | ({"events": abridge(repr([event.name for event in self.events]))} if self.events else {})

    def _read_velocity(self, model: Model, name: str) -> int:
        """A state is held wherever it has no right-hand side."""
        graph, scope = self.graph, self.scope
        velocity = graph.zero
        if name in model.dynamics:
            velocity = self._read(value_reader(scope, f"dynamics.{name}", model.dynamics[name]))
        for mode, dynamics in mode_dynamics(model.modes).items():
            if name in dynamics:
                own = self._read(value_reader(scope, f"modes.{mode}.dynamics.{name}", dynamics[name]))
                velocity = graph.select(scope.modes[mode], own, velocity)
        return velocity

    def _read(self, reader: Reader) -> int:
        node = reader.expression(reader.tree)
        self._nodes[reader.key] = (*self._nodes.get(reader.key, ()), node)
        return node

    def _define(self, table: str, entries: Mapping[str, Value]) -> None:
        _define(self.scope, table, entries)
        self._nodes |= {f"{table}.{name}": (self.scope.names[name],) for name in entries}

    def _read_value(self, key: str, value: Uncertain) -> tuple[int, ...]:
        if isinstance(value, list) or (isinstance(value, tuple) and len(value) != 2):
            raise InputError(key, "write a range as a tuple (low, high)")
        given = () if value is None else value if isinstance(value, tuple) else (value,)
        self._nodes[key] = ()
        ends = tuple(self._read(value_reader(self.scope, key, end)) for end in given)
        _check_constant(self.graph, key, ends)
        if len(ends) == 2 and self.graph.bounds(ends[0])[0] > self.graph.bounds(ends[1])[1]:
            raise InputError(key, f"the range is reversed: {' is above '.join(map(str, given))}")
        return ends


def constant_bounds(
    value: Value, constants: Mapping[str, Value] | None = None, key: str = "value"
) -> tuple[Fraction, Fraction]:
    """Tight rationals around a number or a constant expression; both the same if it is rational."""
    scope = Scope(Graph())
    _define(scope, "constants", constants or {})
    reader = value_reader(scope, key, value)
    node = reader.expression(reader.tree)
    _check_constant(scope.graph, key, [node])
    return scope.graph.bounds(node)


def _check_constant(graph: Graph, key: str, nodes: Iterable[int]) -> None:
    if not all(map(graph.is_constant, nodes)):
        raise InputError(key, "a switch in this constant is undefined, or too near its threshold to be told")


def _define(scope: Scope, table: str, entries: Mapping[str, Value]) -> None:
    """Brings names into scope that may use each other, in any order."""
    readers = {name: value_reader(scope, f"{table}.{name}", text) for name, text in entries.items()}
    uses = {name: [used for used in reader.names_used() if used in readers] for name, reader in readers.items()}
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise InputError(f"{table}.{cycle[0]}", f"circular definition: {' -> '.join(cycle)}") from None
    # Names that are still to come are never read, but can be suggested for a misspelt one.
    scope.names |= dict.fromkeys(order, scope.graph.zero)
    if table == "constants":
        scope.literal.update(order)
    for name in order:
        reader = readers[name]
        scope.names[name] = reader.expression(reader.tree)
        if table == "constants":
            _check_constant(scope.graph, reader.key, [scope.names[name]])
