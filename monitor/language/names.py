"""A model's declared names, and the checks that they are well formed, few enough, distinct and complete."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from monitor.errors import InputError, suggestion
from monitor.language.calls import CALLS, YIELDING
from monitor.language.keys import head_of, indexed_parts
from monitor.language.limits import (
    MAX_DISTURBANCES,
    MAX_DISTURBED_STATES,
    MAX_EVENTS,
    MAX_MODES,
    MAX_NAMES,
    MAX_PARAMETERS,
    MAX_STATES,
    MAX_TABLES,
)

KEYWORDS = frozenset({"and", "or", "not", "implies", "iff", "true", "false"})
_NAME = r"[^\W\d]\w*"
_RESERVED = {"t": "time", "pi": "the constant 3.14159..."} | dict.fromkeys(KEYWORDS, "a word of formulas")
RESERVED_NAMES = frozenset(_RESERVED)
"""The names that a model cannot give to anything of its own: `t`, `pi`, and the words of formulas, such as `and`."""


@dataclass(frozen=True, kw_only=True)
class Declarations:
    """The names of a model, without their expressions. The fields follow the sections of an experiment file."""

    dynamics: Sequence[str] = ()
    """The states that have a right-hand side for all modes."""
    initial: Sequence[str] = ()
    """The states that have an initial value, as all must."""
    parameters: Sequence[str] = ()
    inputs: Collection[str] = ()
    """The parameters and states that have a range or are free. A box gives a range to each."""
    history: Sequence[str] = ()
    """The states that have another value before time 0 than their initial one."""
    disturbances: Sequence[str] = ()
    """The parameters that stand for any signal with values in a range."""
    constants: Sequence[str] = ()
    definitions: Sequence[str] = ()
    """The named expressions. A head such as `f(x)` declares a function, which only a text can define and call."""
    modes: Mapping[str, Collection[str]] = field(default_factory=dict)
    """The modes, each with the states that have a right-hand side of their own in it."""
    start_mode: str | None = None
    events: Mapping[str, Collection[str]] = field(default_factory=dict)
    """The events, each with the states that it sets. Those that are due at one instant fire in this order."""
    tables: Sequence[str] = ()
    signals: Mapping[str, int] = field(default_factory=dict)
    """Those of the tables whose values are inputs, each with its number of knots."""

    @property
    def states(self) -> list[str]:
        """The names of all states, in the order that the system has them."""
        return list(dict.fromkeys([*self.dynamics, *self.initial]))


def knot_names(signal: str, count: int) -> list[str]:
    """Return the names of the inputs that give a signal its values."""
    return [f"{signal}[{index}]" for index in range(count)]


def check_names(model: Declarations) -> None:
    """Raise InputError for a bad or clashing name, too many names, or a state that is not fully declared."""
    if (model.modes or model.start_mode is not None) and model.start_mode not in model.modes:
        raise InputError("modes", "no mode is the start: give one of them start = true")
    with_dynamics = {name: f"dynamics.{name}" for name in model.dynamics}
    for mode, dynamics in model.modes.items():
        with_dynamics = {name: f"modes.{mode}.dynamics.{name}" for name in dynamics} | with_dynamics
    reset = {name: f"events.{event}.set.{name}" for event, states in model.events.items() for name in states}
    changed, in_dynamics = with_dynamics | reset, set(model.dynamics)
    if not changed and (model.initial or not (model.parameters or model.definitions)):
        raise InputError("dynamics", "is empty: give one right-hand side for each state variable")
    tables: dict[str, tuple[Iterable[str], int]] = {
        "constants": (model.constants, MAX_NAMES),
        "parameters": (model.parameters, MAX_PARAMETERS),
        "dynamics": (model.dynamics, MAX_STATES),
        "initial": ([name for name in model.initial if name not in in_dynamics and name in changed], MAX_STATES),
        "definitions": ([name for name in model.definitions if head_of(name).arguments is None], MAX_NAMES),
        "modes": (model.modes, MAX_MODES),
    }
    declared_in: dict[str, str] = {}
    for table, (names, limit) in tables.items():
        for count, name in enumerate(names):
            key = f"{table}.{name}"
            if count == limit:
                raise InputError(table, f"has too many entries: the limit is {limit:,}")
            for word in indexed_parts(name) if table == "definitions" else [name]:
                _check_name(key, word)
            if declared_in.setdefault(name, table) != table:
                raise InputError(key, f"the name clashes with {declared_in[name]}.{name}: rename one of them")
    for table, entries, limit in (("events", model.events, MAX_EVENTS), ("tables", model.tables, MAX_TABLES)):
        if len(entries) > limit:
            raise InputError(table, f"has too many entries: the limit is {limit:,}")
    for name in model.tables:
        _check_name(f"tables.{name}", name)
        if (name in CALLS and name not in YIELDING) or name == "der":
            raise InputError(f"tables.{name}", f"the name clashes with the function {name}: rename it")
        if name in model.signals and name in declared_in:
            raise InputError(f"tables.{name}", f"the name clashes with {declared_in[name]}.{name}: rename one of them")
    _check_functions(model)
    _check_states(model, changed, declared_in)
    for name in model.history:
        if name not in model.states:
            cause = f"'{name}' is no state, and only a state has a history{suggestion(str(name), model.states)}"
            raise InputError(f"history.{name}", cause)
    if unknown := set(model.inputs).difference(model.parameters, model.initial):
        raise InputError(min(unknown), "is declared as an input, but is no parameter or state")
    if len(model.disturbances) > MAX_DISTURBANCES:
        raise InputError("parameters", f"has too many disturbances: the limit is {MAX_DISTURBANCES}")
    for name in model.disturbances:
        if len(model.states) > MAX_DISTURBED_STATES:
            cause = f"a model with a disturbance may have at most {MAX_DISTURBED_STATES} states"
            raise InputError(f"parameters.{name}", f"{cause}, and this one has {len(model.states):,}")
        if name not in model.parameters or name in model.inputs:
            raise InputError(name, "is declared as a disturbance, so it must be a parameter and no input")


def _check_functions(model: Declarations) -> None:
    """Check the heads of definitions.

    A definition may hide a built-in function, so that a new built-in never changes what a file means.
    """
    declared_in = {name: f"tables.{name}" for name in model.tables}
    for written in model.definitions:
        name, arguments = head_of(written)
        if arguments is not None:
            key = f"definitions.{written}"
            _check_name(key, name)
            for argument in arguments:
                if not re.fullmatch(_NAME, argument) or argument in KEYWORDS:
                    raise InputError(key, f"'{argument}' cannot name an argument: write f(x) or f(x, y)")
                if arguments.count(argument) > 1:
                    raise InputError(key, f"two arguments are called '{argument}'")
            if declared_in.setdefault(name, key) != key:
                raise InputError(key, f"the name clashes with {declared_in[name]}: rename one of them")


def _check_name(key: str, name: object) -> None:
    if not isinstance(name, str) or not re.fullmatch(_NAME, name):
        raise InputError(key, "is not a name: use letters, digits and _, and start with a letter")
    if name in _RESERVED:
        raise InputError(key, f"the name clashes with '{name}', which is {_RESERVED[name]}: rename it")


def _check_states(model: Declarations, changed: dict[str, str], declared_in: dict[str, str]) -> None:
    """Check that just the names that change have initial values.

    `changed` gives a key that changes each name, and `declared_in` the section that declares it.
    """
    states, in_initial = set(model.states), set(model.initial)
    for name, key in changed.items():
        if name not in states:
            if name in declared_in:
                raise InputError(
                    key, f"{declared_in[name]}.{name} cannot change: move it to [initial] to make it a state"
                )
            raise InputError(key, f"'{name}' has no value under [initial]{suggestion(str(name), model.initial)}")
    for name in model.initial:
        if name not in changed:
            nearest = suggestion(str(name), set(model.dynamics) - in_initial)
            cause = f"'{name}' has no right-hand side under [dynamics]{', and no event sets it' * bool(model.events)}"
            raise InputError(f"initial.{name}", cause + nearest)
    for name in model.dynamics:
        if name not in in_initial:
            raise InputError(f"initial.{name}", f"the state '{name}' has no initial value")
