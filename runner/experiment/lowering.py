"""Writes two-way tables and events with columns in terms of what the monitor has: tables, definitions and events."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from functools import cache
from itertools import count, pairwise
from typing import Any

from monitor import InputError, Model
from runner.files.event_files import check_column_names
from runner.files.sections import Sections
from runner.sbml.network import NAME, names_in

MAX_SHORT_AXIS = 200
MAX_RECORDS_AT_ONCE = 100


class Lowered:
    """The tables, definitions and events of one model, as the monitor takes them.

    `tables` must hold numbers only, and `names` has all that has a meaning in the model's expressions. Of those,
    the constants and the parameters are `fixed`.
    """

    def __init__(
        self,
        tables: Sections,
        definitions: Mapping[str, str],
        events: Sections,
        names: Collection[str],
        fixed: Collection[str],
    ) -> None:
        self.tables = {name: table for name, table in tables.items() if "z" not in table}
        self.definitions = dict(definitions)
        self.events: Sections = {}
        self._owners: dict[str, str] = {}
        self._functions = {key.partition("(")[0].strip() for key in definitions if "(" in key}
        self._taken = {*tables, *events, *self._functions}
        for name, table in tables.items():
            if "z" in table:
                self._add_two_way(name, table)
        for name, event in events.items():
            if "columns" in event:
                self._add_records(name, event, names, _firing_time(name, event, fixed))
            else:
                self.events[name] = event

    def owner_of(self, key: str) -> str:
        """Returns the experiment's own key for a key of the model, which is the same unless that was made here."""
        return self._owners.get(key) or self._owners.get(".".join(key.split(".")[:2]), key)

    def _fresh(self, stem: str) -> str:
        name = next(name for number in count(1) if (name := f"{stem}_{number}") not in self._taken)
        self._taken.add(name)
        return name

    def _add_table(self, owner: str, stem: str, x: Sequence[Fraction], y: Sequence[object], between: str) -> str:
        name = self._fresh(re.sub(r"\W|^(?=\d)", "_", stem))
        self.tables[name] = {"x": list(map(str, x)), "y": list(map(str, y)), "between": between}
        self._owners[f"tables.{name}"] = owner
        return name

    def _add_two_way(self, name: str, table: Mapping[str, Any]) -> None:
        """Defines the bilinear function as its first line, plus each strip's slope times the way across that strip.

        Every term is continuous, so the solver treats the grid's lines as kinks and not as jumps.
        """
        key, axes, z = f"tables.{name}", {axis: list(map(Fraction, table[axis])) for axis in "xy"}, table["z"]
        _check_table_name(name)
        if "builtin_clamp" in self._taken:
            raise InputError(key, "a two-way table needs the name builtin_clamp: rename that function")
        if name in self._functions:
            raise InputError(key, f"the name clashes with the definition of {name}(...): rename one of them")
        for axis, knots in axes.items():
            for row, (before, knot) in enumerate(pairwise(knots), 1):
                if knot <= before:
                    written = table[axis]
                    cause = f"must rise, but entry {row + 1} ({written[row]}) follows {written[row - 1]}"
                    raise InputError(f"{key}.{axis}", cause)
        along, across = "xy" if len(axes["x"]) >= len(axes["y"]) else "yx"
        if len(axes[across]) > MAX_SHORT_AXIS:
            raise InputError(key, f"is too large: x or y must have at most {MAX_SHORT_AXIS} entries")
        lines = [list(map(Fraction, line)) for line in (zip(*z, strict=True) if along == "x" else z)]
        parts = [f"{self._add_table(key, name, axes[along], lines[0], 'linear')}({along})"]
        for (low, below), (high, above) in pairwise(zip(axes[across], lines, strict=True)):
            if above != below:
                slopes = [(b - a) / (high - low) for a, b in zip(below, above, strict=True)]
                slope = self._add_table(key, name, axes[along], slopes, "linear")
                parts.append(f"{slope}({along})*(builtin_clamp({across}, {low}, {high}) - ({low}))")
        # Where an argument is undefined, so is the function, even if it is flat.
        self.definitions[head := f"{name}(x, y)"] = " + ".join(parts if len(parts) > 1 else [*parts, f"0*{across}"])
        self._owners[f"definitions.{head}"] = key

    def _add_records(self, name: str, event: Mapping[str, Any], names: Collection[str], fired: str) -> None:
        """Adds an event in which each column is a table of the time at which it `fired`.

        A table has one value at a time, so the second row of any time goes to a second event, and so on.
        """
        key, resets = f"events.{name}", event.get("set", {})
        used = {used for text in resets.values() for used in names_in(text)}
        columns = {column: numbers for column, numbers in event["columns"].items() if column in used}
        check_column_names(key, columns, names)
        seen, turns = Counter[Fraction](), defaultdict[int, dict[Fraction, int]](dict)
        for row, time in enumerate(map(Fraction, event["at"])):
            turns[seen[time]][time] = row
            seen[time] += 1
        if len(turns) > MAX_RECORDS_AT_ONCE:
            raise InputError(f"{key}.at", f"over {MAX_RECORDS_AT_ONCE} rows have the same time")
        for turn, rows in turns.items():
            times = sorted(rows)
            # The values change half way between two firings, so that rounding cannot give one the other's.
            knots = [times[0] - 1, *((a + b) / 2 for a, b in pairwise(times))]
            values = {}
            for column, numbers in columns.items():
                own = [numbers[rows[time]] for time in times]
                is_fixed = len(set(own)) == 1
                table = None if is_fixed else self._add_table(key, f"{name}_{column}", knots, own, "previous")
                values[column] = f"{table}({fired})" if table else f"({own[0]})"
            own_name = self._fresh(f"{name}_again") if turn else name
            self._owners[f"events.{own_name}"] = key
            self.events[own_name] = {part: value for part, value in event.items() if part != "columns"} | {
                "at": [event["at"][rows[time]] for time in times],
                "set": {state: _replaced(text, values) for state, text in resets.items()},
            }


def _firing_time(name: str, event: Mapping[str, Any], fixed: Collection[str]) -> str:
    """Returns the time at which an event fired, as an expression for the moment at which its `set` is computed."""
    if "delay" not in event or event.get("values_when_due"):
        return "t"
    if others := sorted(names_in(event["delay"]) - {*fixed, "pi"}):
        cause = f"the delay of records may use only constants and parameters, not '{others[0]}'"
        raise InputError(f"events.{name}.delay", f"{cause}, unless `values_when_due` is true")
    return f"t - ({event['delay']})"


@cache
def _check_table_name(name: str) -> None:
    """Raises InputError unless a table may have this name. A definition could also hide a built-in function."""
    Model({"x": 0}, {"x": 0}, tables={name: {"x": [0], "y": [0]}})


def _replaced(text: str, values: Mapping[str, str]) -> str:
    return NAME.sub(lambda name: values.get(name[0], name[0]), text)
