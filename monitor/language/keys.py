"""Keys that are more than a name: the head of a definition, and the spellings of a derivative."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from monitor.errors import InputError

_HEAD = re.compile(r"\s*([^\s(]+)\s*\((.*)\)\s*", re.DOTALL)
_DERIVATIVE = re.compile(
    r"\s*(?:(\w+)\s*['′’]|d\s*(\w+)\s*/\s*dt|d\s*/\s*dt\s*\(\s*(\w+)\s*\)|der\s*\(\s*(\w+)\s*\))\s*"
)
_SECOND_DERIVATIVE = re.compile(r"\s*(?:(\w+)\s*(?:['′’]{2}|[″\"])|d\^?[2²]\s*(\w+)\s*/\s*dt\^?[2²])\s*")


class Head(NamedTuple):
    name: str
    arguments: tuple[str, ...] | None
    """None for a plain name."""


def head_of(key: str) -> Head:
    if not isinstance(key, str) or not (match := _HEAD.fullmatch(key)):
        return Head(key, None)
    return Head(match[1], tuple(argument.strip() for argument in match[2].split(",")))


def aspect_in(key: str) -> list[str]:
    """The function and the name, for a key such as `amount of S`, which defines amount(S). Any other key, alone."""
    return key.split(" of ", 1) if isinstance(key, str) else [key]


def by_state(table: str, dynamics: Mapping[str, Any]) -> dict[str, Any]:
    """With x for each key that is written x' or dx/dt."""
    written: dict[str, str] = {}
    for key in dynamics:
        if match := _SECOND_DERIVATIVE.fullmatch(str(key)):
            state = match[match.lastindex or 0]
            cause = f'only first derivatives can be given: add a state v, write {state} = "v", and give this to v'
            raise InputError(f"{table}.{key}", cause)
        match = _DERIVATIVE.fullmatch(str(key))
        state = match[match.lastindex or 0] if match else key
        if written.setdefault(state, key) != key:
            raise InputError(f"{table}.{key}", f"'{state}' has a right-hand side already, as {written[state]}")
    return {state: dynamics[key] for state, key in written.items()}
