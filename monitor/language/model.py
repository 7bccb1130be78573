"""An ODE model as the user writes it, and as expressions in a graph."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

from monitor.errors import InputError, suggestion
from monitor.language.expressions import Reader, Scope, Value, value_reader
from monitor.language.meaning import describe
from monitor.language.parser import KEYWORDS
from monitor.tape.graph import Graph

MAX_STATES = 100
MAX_PARAMETERS = 200
MAX_NAMES = 5000
_RESERVED = {"t": "time", "pi": "the constant 3.14159..."} | dict.fromkeys(KEYWORDS, "a word of formulas")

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

    def __post_init__(self) -> None:
        for table in ("dynamics", "initial", "parameters", "constants", "definitions"):
            object.__setattr__(self, table, dict(getattr(self, table)))
        _check_names(self)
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
        self._define("constants", model.constants)
        self.values = {
            name: self._read_value(f"{table}.{name}", value)
            for table, values in (("parameters", model.parameters), ("initial", model.initial))
            for name, value in values.items()
        }
        """For each parameter and state, one constant, the two ends of a range, or nothing."""
        self.states = list(model.dynamics)
        self.parameters = [name for name in model.parameters if len(self.values[name]) != 1]
        scope.names |= {name: self.values[name][0] for name in model.parameters if name not in self.parameters}
        scope.names |= {name: graph.variable(name) for name in self.states + self.parameters}
        scope.names["t"] = graph.time
        self._define("definitions", model.definitions)
        self.dynamics = [
            self._read(value_reader(scope, f"dynamics.{name}", text, smooth=True))
            for name, text in model.dynamics.items()
        ]

    def meaning(self) -> dict[str, str]:
        return {key: " to ".join(describe(self.graph, node) for node in nodes) for key, nodes in self._nodes.items()}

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
    return scope.graph.bounds(reader.expression(reader.tree))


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
        if reader.kinked:
            scope.kinked.add(name)


def _check_names(model: Model) -> None:
    if not model.dynamics:
        raise InputError("dynamics", "is empty: give one right-hand side for each state variable")
    tables: dict[str, tuple[Iterable[str], int]] = {
        "constants": (model.constants, MAX_NAMES),
        "parameters": (model.parameters, MAX_PARAMETERS),
        "dynamics": (model.dynamics, MAX_STATES),
        "definitions": (model.definitions, MAX_NAMES),
    }
    homes: dict[str, str] = {}
    for table, (names, limit) in tables.items():
        for count, name in enumerate(names):
            key = f"{table}.{name}"
            if count == limit:
                raise InputError(table, f"has too many entries: the limit is {limit:,}")
            if not isinstance(name, str) or not re.fullmatch(r"[^\W\d]\w*", name):
                raise InputError(key, "is not a name: use letters, digits and _, and start with a letter")
            if name in _RESERVED:
                raise InputError(key, f"the name clashes with '{name}', which is {_RESERVED[name]}: rename it")
            if homes.setdefault(name, table) != table:
                raise InputError(key, f"the name clashes with {homes[name]}.{name}: rename one of them")
    for name in model.initial:
        if name not in model.dynamics:
            nearest = suggestion(str(name), set(model.dynamics) - set(model.initial))
            raise InputError(f"initial.{name}", f"'{name}' has no right-hand side under [dynamics]{nearest}")
    for name in model.dynamics:
        if name not in model.initial:
            raise InputError(f"initial.{name}", f"the state '{name}' has no initial value")
