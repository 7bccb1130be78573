"""Checks the shape of the named sections [events.*], [modes.*] and [tables.*]. The monitor checks their meaning."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from monitor import InputError
from runner.numeric import Number, as_list, exact_number, expression_text
from runner.sampling.value_forms import parse_value
from runner.spelling import unknown_name

Sections = dict[str, dict[str, Any]]
_Reader = Callable[[str, Any], object]
"""A function that takes a key and its value, and returns the checked value."""
NUMERAL = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,4})?", re.ASCII)
_RANGE = ("from", "to", "count")


def _under(key: str, read: Callable[[Any], Any], value: object, place: str = "") -> Any:
    try:
        return read(value)
    except ValueError as error:
        raise InputError(key, f"{place}{error}") from None


def _number(key: str, value: object) -> Number:
    return _under(key, exact_number, value)


def _expression(key: str, value: object) -> str:
    if isinstance(value, list | tuple | Mapping):
        raise InputError(key, "expected one expression in quotes")
    return _under(key, expression_text, value)


def _column(key: str, value: object) -> list[Number]:
    if (entries := as_list(value)) is None:
        hint = '. To name a column of a CSV file, add file = "data.csv"' * isinstance(value, str)
        raise InputError(key, f"expected a list of numbers{hint}")
    return [_under(key, exact_number, entry, f"entry {row}: ") for row, entry in enumerate(entries, 1)]


def _knots(key: str, value: object) -> list[Number] | dict[str, Number]:
    """Reads a table's x, which is a list or a range."""
    if not isinstance(value, Mapping):
        return _column(key, value)
    for part in value:
        if part not in _RANGE:
            raise InputError(key, unknown_name(str(part), _RANGE, "key of a range"))
    if missing := [part for part in _RANGE if part not in value]:
        raise InputError(key, f"a range needs `{missing[0]}`, as in {{ from = 0, to = 10, count = 41 }}")
    return {part: _number(f"{key}.{part}", value[part]) for part in _RANGE}


def _heights(key: str, value: object) -> list[Number] | dict[str, Any]:
    """Reads a table's y, which is a list, or a value that is taken anew at each knot."""
    if not isinstance(value, Mapping):
        return _column(key, value)
    for other in ("correlation_time", "between"):
        if other in value:
            raise InputError(key, f"{other} is a key of the table: write it on a line of its own, outside the braces")
    if "column" in value:
        cause = "a column of draws has one number for each sample, and a signal needs one for each knot"
        raise InputError(key, f'{cause}. Write a distribution, or read a fixed table with file = "data.csv"')
    if "disturbance" in value:
        cause = "a disturbance has no knots, and belongs in [parameters]"
        raise InputError(key, f"{cause}. For any value at each knot, write y = {{ interval = [a, b] }}")
    return _under(key, parse_value, value)


def _times(key: str, value: object) -> Number | list[Number]:
    if isinstance(value, Mapping) and "column" in value:
        raise InputError(key, 'a column needs a file: add file = "doses.csv" to the event')
    return _number(key, value) if as_list(value) is None else _column(key, value)


def _columns(key: str, value: object) -> dict[str, list[Number]]:
    if not isinstance(value, Mapping):
        raise InputError(key, "expected names with their lists of numbers, such as { AMT = [200, 100] }")
    return {name: _column(f"{key}.{name}", column) for name, column in value.items()}


def _rows(key: str, value: object) -> list[list[Number]]:
    rows = as_list(value.to_numpy() if hasattr(value, "to_numpy") else value)
    if rows is None or any(as_list(row) is None for row in rows):
        raise InputError(key, "expected a list of numbers for each entry of x, such as [[1, 2], [3, 4]]")
    return [_column(key, row) for row in rows]


def _assignments(key: str, value: object) -> dict[str, str]:
    if not isinstance(value, Mapping):
        raise InputError(key, 'expected names with their expressions, such as { v = "-v" }')
    return {name: _expression(f"{key}.{name}", text) for name, text in value.items()}


def _flag(key: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(key, "expected true or false" + ", without quotes" * isinstance(value, str))
    return value


def _word(key: str, value: object) -> str:
    if not isinstance(value, str):
        raise InputError(key, "expected one name in quotes")
    return value


def _words(key: str, value: object) -> str | list[str]:
    return _word(key, value) if (words := as_list(value)) is None else [_word(key, word) for word in words]


def _needs_file(key: str, _: object) -> None:
    raise InputError(key, "goes only with `file`")


_KEYS: dict[str, dict[str, _Reader]] = {
    "events": {
        "when": _expression,
        "at": _times,
        "every": _number,
        "count": _number,
        "delay": _number,
        "max_pending": _number,
        "priority": _number,
        "set": _assignments,
        "from": _words,
        "to": _word,
        "columns": _columns,
        **dict.fromkeys(("file", "decimal"), _needs_file),
        **dict.fromkeys(("at_start", "at_instant", "persistent", "values_when_due", "any_order"), _flag),
    },
    "modes": {"start": _flag, "dynamics": _assignments},
    # A file has already been read into the other keys. Its own are listed so that they can be suggested.
    "tables": {
        "x": _knots,
        "y": _heights,
        "z": _rows,
        "between": _word,
        "correlation_time": _number,
        **dict.fromkeys(("file", "decimal"), _needs_file),
    },
}
SECTIONS = tuple(_KEYS)
_EXPRESSION_KEYS = (
    *("when", "at", "every", "count", "delay", "max_pending", "priority", "set"),
    *("dynamics", "x", "y", "z", "correlation_time"),
)


def check_keys(kind: str, name: str, section: Mapping[str, object]) -> None:
    """Raises InputError if a section has a key that its kind does not know."""
    for key in section:
        if key not in _KEYS[kind]:
            raise InputError(f"{kind}.{name}.{key}", unknown_name(str(key), _KEYS[kind]))


def parse_sections(kind: str, sections: object) -> Sections:
    """Checks all sections of one kind and keeps their order, which for events is part of the model."""
    advice = f"give each of the {kind} a section with its name, as in [{kind}.NAME]"
    if not isinstance(sections, Mapping):
        raise InputError(kind, advice)
    parsed = {}
    for name, section in sections.items():
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError(kind, f"the name {name!r} is not printable text")
        if not isinstance(section, Mapping):
            raise InputError(f"{kind}.{name}", advice + ", in single brackets" * isinstance(section, list))
        check_keys(kind, name, section)
        parsed[name] = {key: _KEYS[kind][key](f"{kind}.{name}.{key}", value) for key, value in section.items()}
        if "columns" in section:
            _check_records(f"{kind}.{name}", parsed[name])
        if "z" in section:
            _check_two_way(f"{kind}.{name}", parsed[name])
    return parsed


def _check_records(key: str, event: Mapping[str, Any]) -> None:
    for other in ("when", "every", "count"):
        if other in event:
            raise InputError(f"{key}.{other}", "cannot go with `columns`, which give one firing for each time of `at`")
    if not isinstance(times := event.get("at"), list) or not times:
        raise InputError(f"{key}.at", "with `columns`, it must be a list of times")
    for part, column in {"at": times, **{f"columns.{name}": own for name, own in event["columns"].items()}}.items():
        if len(column) != len(times):
            raise InputError(f"{key}.{part}", f"has {len(column):,} entries, but `at` has {len(times):,}")
        for entry in column:
            if not NUMERAL.fullmatch(str(entry)):
                raise InputError(f"{key}.{part}", f"with `columns`, entries are plain numbers, and {entry} is not")


def _check_two_way(key: str, table: Mapping[str, Any]) -> None:
    for axis in "xy":
        if not table.get(axis) or not (isinstance(table[axis], list) or (axis == "x" and "count" in table[axis])):
            raise InputError(f"{key}.{axis}", "with `z`, it must be a list of one or more numbers")
    if table.get("between", "linear") != "linear":
        raise InputError(f"{key}.between", "a two-way table is always linear in each argument")


def parse_steady(section: object) -> dict[str, Any] | None:
    """Checks the shape of [steady]."""
    if section is None:
        return None
    if not isinstance(section, Mapping):
        raise InputError("steady", "write it as a section, [steady], which may be empty")
    readers: dict[str, _Reader] = {"before": _assignments, "period": _number}
    for key in section:
        if key not in readers:
            raise InputError(f"steady.{key}", unknown_name(str(key), readers))
    return {key: readers[key](f"steady.{key}", value) for key, value in section.items()}


def expressions_in(sections: Sections) -> Iterator[object]:
    """Yields every value of the sections in which a constant may stand."""
    for section in sections.values():
        for value in (section[key] for key in _EXPRESSION_KEYS if key in section):
            for entry in value.values() if isinstance(value, dict) else value if isinstance(value, list) else [value]:
                yield from entry if isinstance(entry, list) else [entry]
