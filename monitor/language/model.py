"""An ODE model as the user writes it, and the reader that parses its texts into the builder."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import NamedTuple, cast

from monitor.errors import InputError
from monitor.language.builder import SystemBuilder, dynamics_key
from monitor.language.definitions import define_constants, schedule_definitions, schedule_properties
from monitor.language.delays import NO_DERIVATIVE, NO_STEADY_START
from monitor.language.event_reader import event_resets, mode_dynamics, read_event, start_mode
from monitor.language.expressions import Reader, Scope, Value, value_reader
from monitor.language.keys import by_state
from monitor.language.limits import TOO_MANY_NODES
from monitor.language.names import Declarations, knot_names
from monitor.language.sections import Section, checked_section, checked_table, plain_copy
from monitor.language.steady import SteadySpec, read_steady
from monitor.language.symbols import Symbols, check_constant
from monitor.language.system import System
from monitor.language.table_reader import read_table, signal_range, signal_sizes
from monitor.tape.graph import GraphTooLarge

Uncertain = Value | tuple[Value, Value] | None
"""A value or an expression in the other values, a range (low, high), or None for an input that each box fills in."""
Disturbance = Mapping[str, Sequence[Value]]
"""`{"disturbance": [low, high]}`, which stands for any measurable signal with values in that range."""


@dataclass(frozen=True)
class Model:
    """An ODE model, x' = dynamics(x, parameters, t) with x(0) = initial, which may have events and modes.

    The fields follow the sections of an experiment file. An expression is a number or a string, and may use names from
    any field, in any order. Numbers are exact: 0.1 is one tenth.

    A model is checked when it is made, and keeps its own copy of what it is given. A mistake raises `InputError`, which
    names the key, such as `dynamics.x`.

    >>> Model(dynamics={"x": "-k*x"}, initial={"x": 1}, parameters={"k": (0.9, 1.1)}).inputs
    ('k',)
    """

    dynamics: Mapping[str, Value]
    """The right-hand side of each state, such as `{"x": "-k*x"}`. A key may also be written `x'` or `dx/dt`."""
    initial: Mapping[str, Uncertain]
    """The value of each state at time 0.

    It is a number, an expression in the parameters and the other initial values, a range as a tuple `(low, high)`, or
    None. A range or None makes the state one of `inputs`. With None, each box may give it any range.
    """
    parameters: Mapping[str, Uncertain | Disturbance] = field(default_factory=dict)
    """The values that stay fixed along a solution. Each takes the same forms as an initial value.

    A disturbance, written `{"disturbance": [low, high]}`, does not stay fixed. It is any measurable signal with values
    in that range, and a verdict is about all of them.
    """
    constants: Mapping[str, Value] = field(default_factory=dict)
    """Named numbers, or expressions in other constants."""
    definitions: Mapping[str, Value] = field(default_factory=dict)
    """Named expressions, conditions and formulas. A key such as `"hill(x, n)"` defines a function."""
    events: Mapping[str, Section] = field(default_factory=dict)
    """The events by name, each with the keys that it has in an experiment file.

    An example is `{"bounce": {"when": "h <= 0", "set": {"v": "-0.9*v"}}}`.
    """
    modes: Mapping[str, Section] = field(default_factory=dict)
    """The modes by name. Each may have `dynamics` of its own, and exactly one has `"start": True`."""
    tables: Mapping[str, Section] = field(default_factory=dict)
    """The look-up tables by name, which expressions call as functions.

    Each has the lists `x` and `y`, never a file. Its `between` is `"linear"`, which is the default, or `"previous"`.

    In a *signal*, `y` is None or `{"interval": (low, high)}`. The value at each knot is then one of `inputs`, with a
    name such as `gust[0]`. Give a range if boxes are to be wide in them: free knots are meant for points.
    """
    properties: Mapping[str, str] = field(default_factory=dict)
    """Formulas that other formulas may use by name. Each is checked only where it is used."""
    measures: Mapping[str, str] = field(default_factory=dict)
    """Measures that formulas and other measures may use by name, as numbers. Each is checked only where it is used."""
    steady: Section | None = None
    """If given, time 0 starts from the steady state that the model is proved to approach from `initial`.

    `{}` asks for an equilibrium, and `{"period": 8}` for a periodic state. `"before"` maps names to values that hold
    until time 0.
    """
    history: Mapping[str, Value] = field(default_factory=dict)
    """The values that `delay` reads of a state before time 0, as an expression in `t`.

    By default a state has its initial value there.
    """

    def __post_init__(self) -> None:
        for table in ("dynamics", "initial", "parameters", "constants", "definitions", "properties", "measures"):
            object.__setattr__(self, table, dict(getattr(self, table)))
        object.__setattr__(self, "history", dict(self.history))
        signals = {name: plain_copy(self.parameters[name]) for name in self.disturbances}
        object.__setattr__(self, "parameters", {**self.parameters, **signals})
        for table in ("events", "modes", "tables"):
            object.__setattr__(self, table, plain_copy(checked_table(table, getattr(self, table))))
        object.__setattr__(self, "steady", plain_copy(self.steady))
        object.__setattr__(self, "dynamics", by_state("dynamics", self.dynamics))
        for name, mode in self.modes.items():
            if isinstance(mode, dict) and isinstance(mode.get("dynamics"), dict):
                mode["dynamics"] = by_state(f"modes.{name}.dynamics", mode["dynamics"])
        read_model(self)

    def __hash__(self) -> int:
        return hash((*self.dynamics.items(), *self.constants.items()))

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names whose value is a range or None, in the order of a box's columns: parameters, states, knots."""
        knots = (knot for name, count in signal_sizes(self.tables).items() for knot in knot_names(name, count))
        return *_named_inputs(self), *knots

    @property
    def disturbances(self) -> dict[str, Sequence[Value]]:
        """The two ends of each parameter that is a disturbance, by name. A disturbance is no input."""
        given = self.parameters.items()
        return {name: value.get("disturbance", ()) for name, value in given if isinstance(value, Mapping)}

    def with_signals(self, signals: Mapping[str, Value]) -> "Model":
        """Return the model in which some disturbances are given signals, each as an expression in `t`.

        They become definitions. Nothing checks that a signal stays within its disturbance's range.
        """
        parameters = {name: value for name, value in self.parameters.items() if name not in signals}
        return replace(self, parameters=parameters, definitions={**self.definitions, **signals})

    @cached_property
    def meaning(self) -> dict[str, str]:
        """A canonical text for each key, such as `dynamics.x`. Spacing and the spelling of numbers do not change it."""
        system, _, steady = read_model(self)
        return system.meaning() | (steady.meaning(system.graph) if steady else {})


class ReadModel(NamedTuple):
    """A model's system, and the scope in which further texts about it are read."""

    system: System
    scope: Scope
    steady: SteadySpec | None = None


def read_model(model: Model) -> ReadModel:
    """Parse a model's texts, and build a new system of them. Raise InputError for any mistake."""
    builder = SystemBuilder(declared := _declarations(model))
    scope = Scope(builder.symbols)
    scope.measure_names, scope.held = model.measures, _held_states(model)
    # This order numbers the graph's nodes, and so fixes the order of sums and their rounding.
    for name, section in model.tables.items():
        table, written = read_table(f"tables.{name}", section)
        if name in declared.signals:
            builder.set_signal(name, table, section["y"] is not None, written)
        else:
            builder.set_table(name, table, written)
    define_constants(scope, model.constants, builder.set_constant)
    builder.declare_variables()
    keys = _schedule_values(builder, scope, model)
    schedule_definitions(scope, model.definitions, builder.set_definition)
    schedule_properties(scope, model.properties)
    keys += [f"definitions.{name}" for name in model.definitions]
    keys += _schedule_dynamics(builder, scope, model) + _schedule_history(builder, scope, model)
    for key in keys:
        try:
            scope.resolver.require(key)
        except GraphTooLarge:
            raise InputError(key, TOO_MANY_NODES) from None
    for name in declared.signals:
        key = f"tables.{name}"
        readers = [value_reader(scope, f"{key}.y", end) for end in signal_range(key, model.tables[name])]
        builder.set_signal_range(name, map(_timeless, readers), [reader.text for reader in readers])
    for name, section in model.events.items():
        builder.set_event(name, read_event(scope, name, section), written=section)
    system = builder.build()
    if model.steady is None:
        return ReadModel(system, scope)
    if system.delays:
        raise InputError("steady", NO_STEADY_START)
    numbers = (name for name in model.definitions if name in scope.names)
    settable = [*model.constants, *model.parameters, *numbers, *scope.held]
    return ReadModel(system, scope, read_steady(system, scope, model.steady, settable))


def constant_bounds(
    value: Value, constants: Mapping[str, Value] | None = None, key: str = "value"
) -> tuple[Fraction, Fraction]:
    """Return a tight lower and upper bound on a number or a constant expression, as fractions.

    - `value`: the number, or the expression, such as `"sqrt(2)*a"`.
    - `constants`: the names that the expression may use, with their values.
    - `key`: what an error message calls the value.

    Both bounds are the value itself if rational arithmetic gives it. Raises `InputError` if the expression cannot be
    read, is undefined, or is too large.

    >>> constant_bounds("a/3", {"a": 0.1})
    (Fraction(1, 30), Fraction(1, 30))
    """
    scope = Scope(Symbols())
    define_constants(scope, constants or {}, scope.symbols.define_constant)
    reader = value_reader(scope, key, value)
    node = reader.expression(reader.tree)
    check_constant(scope.graph, key, [node])
    return scope.graph.bounds(node)


def _declarations(model: Model) -> Declarations:
    """Return the model's names, after checking the shape of its modes and events."""
    return Declarations(
        dynamics=list(model.dynamics),
        initial=list(model.initial),
        parameters=list(model.parameters),
        inputs=_named_inputs(model),
        history=list(model.history),
        disturbances=list(model.disturbances),
        constants=list(model.constants),
        definitions=list(model.definitions),
        start_mode=start_mode(model.modes),
        modes=mode_dynamics(model.modes),
        events=event_resets(model.events),
        tables=list(model.tables),
        signals=signal_sizes(model.tables),
    )


def _held_states(model: Model) -> set[str]:
    sections = [model.dynamics, *mode_dynamics(model.modes).values()]
    return set(model.initial) - {name for each in sections for name, rate in each.items() if str(rate).strip("0. ")}


def _named_inputs(model: Model) -> list[str]:
    values = {**model.parameters, **model.initial}
    return [name for name, value in values.items() if value is None or isinstance(value, tuple)]


def _schedule_values(builder: SystemBuilder, scope: Scope, model: Model) -> list[str]:
    """Hand the parameters and initial values to the resolver, and return their keys."""

    def read(name: str, readers: list[Reader]) -> None:
        if name in disturbances:
            low, high = (reader.expression(reader.tree) for reader in readers)
            builder.set_disturbance(name, low, high, [reader.text for reader in readers])
        elif len(readers) == 1:
            builder.set_value(name, _timeless(readers[0]))
        else:
            builder.set_range(name, map(_timeless, readers), [reader.text for reader in readers])

    keys, disturbances = [], set(model.disturbances)
    for table, values in (("parameters", model.parameters), ("initial", model.initial)):
        for name, value in values.items():
            keys.append(key := f"{table}.{name}")
            readers = [value_reader(scope, key, end) for end in _parts_of(key, value)]
            scope.resolver.add(key, name, _keys_used(readers), partial(read, name, readers))
            if name not in scope.names:
                scope.keys[name] = key
    return keys


def _parts_of(key: str, value: Uncertain | Disturbance) -> Sequence[Value]:
    """Return what a value is made of: nothing for a free input, two ends, or else the value itself."""
    if isinstance(value, Mapping) and key.startswith("parameters."):
        ends = checked_section(key, value, ["disturbance"]).get("disturbance")
        if not isinstance(ends, list) or len(ends) != 2:
            raise InputError(key, "a disturbance needs the two ends of its range: write disturbance = [low, high]")
        return ends
    if isinstance(value, Mapping) and "disturbance" in value:
        raise InputError(
            key, "a disturbance is a signal, so it belongs in [parameters]; an initial value takes a range"
        )
    if isinstance(value, list) or (isinstance(value, tuple) and len(value) != 2):
        raise InputError(key, "write a range as a tuple (low, high)")
    return () if value is None else value if isinstance(value, tuple) else (cast(Value, value),)


def _schedule_dynamics(builder: SystemBuilder, scope: Scope, model: Model) -> list[str]:
    """Hand each state's right-hand sides to the resolver, under one key for all modes, and return those keys."""

    def read(state: str, readers: Mapping[str | None, Reader]) -> None:
        for mode, reader in readers.items():
            builder.set_dynamics(state, reader.expression(reader.tree), mode)

    keys = []
    sections = [(None, model.dynamics), *mode_dynamics(model.modes).items()]
    for state in {**model.dynamics, **model.initial}:
        keys.append(key := dynamics_key(state))
        readers = {
            mode: value_reader(scope, dynamics_key(state, mode), dynamics[state])
            for mode, dynamics in sections
            if state in dynamics
        }
        scope.resolver.add(key, f"der({state})", _keys_used(readers.values()), partial(read, state, readers))
    return keys


def _schedule_history(builder: SystemBuilder, scope: Scope, model: Model) -> list[str]:
    """Hand the histories to the resolver, and return their keys."""

    def read(state: str, reader: Reader) -> None:
        if reader.takes_a_rate(reader.tree):
            raise reader.error(NO_DERIVATIVE, reader.tree)
        builder.set_history(state, reader.expression(reader.tree))

    readers = {state: value_reader(scope, f"history.{state}", text) for state, text in model.history.items()}
    for state, reader in readers.items():
        scope.resolver.add(reader.key, f"the history of {state}", reader.keys_used(), partial(read, state, reader))
    return [reader.key for reader in readers.values()]


def _timeless(reader: Reader) -> int:
    """Return the expression of a parameter or an initial value, whose text must not mention `t`."""
    for tree in reader.mentions(reader.tree):
        if tree.kind == "name" and tree.tokens[0] == "t":
            raise reader.error("a value is fixed at the start, so it cannot use t: move it to [definitions]", tree)
    return reader.expression(reader.tree)


def _keys_used(readers: Iterable[Reader]) -> Iterator[str]:
    return (key for reader in readers for key in reader.keys_used())
