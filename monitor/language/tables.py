"""Look-up tables, from lists of exact numbers."""

import hashlib
from fractions import Fraction
from functools import lru_cache

from monitor.errors import InputError, suggestion
from monitor.language.expressions import MAX_MAGNITUDE, Scope, Value, value_reader
from monitor.language.sections import checked_section
from monitor.tape.graph import Graph
from monitor.tape.knots import Table

MAX_TABLES = 1000
MAX_ROWS = 200_000
_BETWEEN = ("linear", "previous")


def read_table(key: str, section: object) -> Table:
    section = checked_section(key, section, ("x", "y", "between"))
    if (between := section.get("between", "linear")) not in _BETWEEN:
        raise InputError(f"{key}.between", f"must be linear or previous{suggestion(str(between), _BETWEEN)}")
    for name in "xy":
        column = section.get(name)
        if not isinstance(column, list) or not column:
            raise InputError(f"{key}.{name}", "must be a list of one or more numbers")
        if len(column) > MAX_ROWS:
            raise InputError(f"{key}.{name}", f"has too many rows: the limit is {MAX_ROWS:,}")
        for row, entry in enumerate(column, 1):
            if isinstance(entry, bool) or not isinstance(entry, Value):
                raise InputError(f"{key}.{name}", f"entry {row} must be a number, not {type(entry).__name__}")
    if len(section["x"]) != len(section["y"]):
        raise InputError(f"{key}.y", f"has {len(section['y']):,} entries, but x has {len(section['x']):,}")
    return _table(key, *(tuple(map(str, section[name])) for name in "xy"), between)


@lru_cache(maxsize=64)
def _table(key: str, x: tuple[str, ...], y: tuple[str, ...], between: str) -> Table:
    """Each property reads the model anew, and a long table takes a while."""
    knots, values = (tuple(_number(f"{key}.{name}", text) for text in column) for name, column in (("x", x), ("y", y)))
    for row in range(1, len(x)):
        if knots[row] <= knots[row - 1]:
            raise InputError(f"{key}.x", f"must rise, but entry {row + 1} ({x[row]}) follows {x[row - 1]}")
    return Table(knots, values, between == "linear")


def _number(key: str, text: str) -> Fraction:
    try:
        # The parser is slow, and only needed for the odd entry.
        if len(text) < 40 and 1 / MAX_MAGNITUDE < abs(float(text)) < MAX_MAGNITUDE and "_" not in text:
            return Fraction(text)
    except ValueError:
        pass
    if text in ("0", "0.0"):
        return Fraction(0)
    scope = Scope(Graph())
    reader = value_reader(scope, key, text)
    if (number := scope.graph.exact(reader.expression(reader.tree))) is None:
        raise InputError(key, f"'{text}' is not a decimal or a fraction, as a table's entries must be")
    return number


@lru_cache(maxsize=64)
def table_meaning(table: Table) -> str:
    entries = " ".join(f"{number.numerator:x}/{number.denominator:x}" for number in (*table.x, *table.y))
    return f"{'linear' if table.continuous else 'previous'} #{hashlib.sha256(entries.encode()).hexdigest()[:32]}"
