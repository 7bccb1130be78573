"""Checks that a model's names are well formed, few enough, distinct, and used where they may be."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from monitor.errors import InputError, suggestion
from monitor.language.calls import CALLS
from monitor.language.events import MAX_EVENTS, MAX_MODES, mode_dynamics, reset_names, start_mode
from monitor.language.keys import aspect_in, head_of
from monitor.language.parser import KEYWORDS
from monitor.language.tables import MAX_TABLES

if TYPE_CHECKING:
    from monitor.language.model import Model

MAX_STATES = 1000
MAX_PARAMETERS = 20_000
MAX_NAMES = 20_000
_NAME = r"[^\W\d]\w*"
_RESERVED = {"t": "time", "pi": "the constant 3.14159..."} | dict.fromkeys(KEYWORDS, "a word of formulas")
RESERVED_NAMES = frozenset(_RESERVED)


def check_names(model: "Model") -> None:
    start_mode(model.modes)
    moved = {name: f"dynamics.{name}" for name in model.dynamics}
    for mode, dynamics in mode_dynamics(model.modes).items():
        moved = {name: f"modes.{mode}.dynamics.{name}" for name in dynamics} | moved
    reset = reset_names(model.events)
    if not moved and not reset and (model.initial or not (model.parameters or model.definitions)):
        raise InputError("dynamics", "is empty: give one right-hand side for each state variable")
    tables: dict[str, tuple[Iterable[str], int]] = {
        "constants": (model.constants, MAX_NAMES),
        "parameters": (model.parameters, MAX_PARAMETERS),
        "dynamics": (model.dynamics, MAX_STATES),
        "initial": (
            [name for name in model.initial if name not in model.dynamics and name in moved | reset],
            MAX_STATES,
        ),
        "definitions": ([name for name in model.definitions if head_of(name).arguments is None], MAX_NAMES),
        "modes": (model.modes, MAX_MODES),
    }
    homes: dict[str, str] = {}
    for table, (names, limit) in tables.items():
        for count, name in enumerate(names):
            key = f"{table}.{name}"
            if count == limit:
                raise InputError(table, f"has too many entries: the limit is {limit:,}")
            for word in aspect_in(name) if table == "definitions" else [name]:
                _check_name(key, word)
            if homes.setdefault(name, table) != table:
                raise InputError(key, f"the name clashes with {homes[name]}.{name}: rename one of them")
    for table, entries, limit in (("events", model.events, MAX_EVENTS), ("tables", model.tables, MAX_TABLES)):
        if len(entries) > limit:
            raise InputError(table, f"has too many entries: the limit is {limit:,}")
    for name in model.tables:
        _check_name(f"tables.{name}", name)
        if name in CALLS or name == "der":
            raise InputError(f"tables.{name}", f"the name clashes with the function {name}: rename it")
    _check_functions(model)
    _check_states(model, moved, reset, homes)


def _check_functions(model: "Model") -> None:
    """A definition hides a built-in function, so that a new one never changes what a file means."""
    homes = {name: f"tables.{name}" for name in model.tables}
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
            if homes.setdefault(name, key) != key:
                raise InputError(key, f"the name clashes with {homes[name]}: rename one of them")


def _check_name(key: str, name: object) -> None:
    if not isinstance(name, str) or not re.fullmatch(_NAME, name):
        raise InputError(key, "is not a name: use letters, digits and _, and start with a letter")
    if name in _RESERVED:
        raise InputError(key, f"the name clashes with '{name}', which is {_RESERVED[name]}: rename it")


def _check_states(model: "Model", moved: dict[str, str], reset: dict[str, str], homes: dict[str, str]) -> None:
    """`moved` and `reset` give a key that changes each name, and `homes` the table that declares it."""
    for name, key in (moved | reset).items():
        if name not in model.initial and name not in model.dynamics:
            if name in homes:
                raise InputError(key, f"{homes[name]}.{name} cannot change: move it to [initial] to make it a state")
            raise InputError(key, f"'{name}' has no value under [initial]{suggestion(str(name), model.initial)}")
    for name in model.initial:
        if name not in moved and name not in reset:
            nearest = suggestion(str(name), set(model.dynamics) - set(model.initial))
            cause = f"'{name}' has no right-hand side under [dynamics]{', and no event sets it' * bool(model.events)}"
            raise InputError(f"initial.{name}", cause + nearest)
    for name in model.dynamics:
        if name not in model.initial:
            raise InputError(f"initial.{name}", f"the state '{name}' has no initial value")
