"""A trajectory's bounds as text or CSV, and why some are missing."""

import json
import math
from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np
from rich.cells import cell_len

from monitor import Reason
from runner.checking.tracing import Trajectory
from runner.decimals import decimal_text, exact_text, round_down, round_up
from runner.numeric import Bounds, Floats
from runner.report.formats import Format, Table
from runner.report.notation import ABOUT, box_text

_FEWEST_DIGITS, _MOST_DIGITS, _DIGITS_OF_WIDTH = 5, 10, 3
_MOST_NAMED = 10
_WHY = {
    Reason.UNDEFINED: "the solution blows up or is not unique, or the dynamics leave their domain",
    Reason.ENCLOSURE_TOO_WIDE: "it grew too wide. Use a smaller box, or raise max_pieces, max_steps or max_bits",
    Reason.GRAZING: "it cannot be told whether an event fires, or which of several fires first",
    Reason.ZENO: "events pile up in finite time, or set each other off for ever",
    Reason.CHATTERING: "it is not settled how the state moves on a switch",
    Reason.TOO_MANY_PENDING: "a delayed event has too many firings pending. Raise its max_pending",
    Reason.BUDGET: "the work budget ran out, as it does on a fast oscillation. Raise max_steps or max_flint_steps",
    Reason.TIME_LIMIT: "the time limit was passed. Raise time_limit",
    Reason.UNSTEADY: "the model is not proved to settle from its initial values",
}


def trace_csv(columns: Mapping[str, Floats]) -> str:
    """Returns the columns of a trace or of bands as CSV."""
    return Table(columns=list(columns), records=_records(columns), header=[], lines=[], notes=[]).render(Format.CSV)


def trace_json(columns: Mapping[str, Floats]) -> str:
    """Returns the columns of a trace or of bands as a JSON list, with an object for each row. No bound gives null."""
    rows = ({key: x if math.isfinite(x) else None for key, x in record.items()} for record in _records(columns))
    return "[\n  " + ",\n  ".join(map(json.dumps, rows)) + "\n]"


def _records(table: Mapping[str, Floats]) -> list[dict[str, float]]:
    """Returns the rows, in which the bounds after `t` hold whether they are read as decimals or as doubles.

    A double's shortest decimal can lie on either side of it, so the next double outward is printed unless it is exact.
    """
    columns = dict(table)
    for name, values in list(table.items())[list(table).index("t") + 1 :]:
        is_short = (abs(values) < 2**30) & (values * 64 == np.round(values * 64))
        outward = -np.inf if name.rstrip("_").endswith("_lo") else np.inf
        columns[name] = np.where(is_short, values, np.nextafter(values, outward))
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def trace_text(trajectory: Trajectory, page_width: int) -> str:
    """Returns the bounds as text, rounded outward. Columns that do not fit the page go into further tables."""
    bounds, places = trajectory.bounds, trajectory.places
    times = ["t", *map(time_text, trajectory.times)]
    tables, used = [[times]], _width(times)
    for name, low, high in zip(bounds.names, bounds.low[places].T, bounds.high[places].T, strict=True):
        column = [name, *map(_bounds_text, low.tolist(), high.tolist())]
        if used + _width(column) > page_width and len(tables[-1]) > 1:
            tables, used = [*tables, [times]], _width(times)
        tables[-1].append(column)
        used += _width(column)
    lines = ([list(line) for line in zip(*table, strict=True)] for table in tables)
    texts = [
        Table(columns=[], records=[], header=header, lines=rest, notes=[]).render(Format.TEXT)
        for header, *rest in lines
    ]
    question = trajectory.question
    box, labels = box_text(question.values), question.cell.labels
    key = "\n".join(
        f"{name}: {labels[name]}" for name in dict.fromkeys([*bounds.names, *question.values]) if name in labels
    )
    texts = [box + "\n"] * bool(box) + texts + [key] * bool(key)
    return "\n".join(line.rstrip() for line in "\n".join(texts).splitlines())


def time_text(time: Bounds) -> str:
    """Returns a time exactly if that is short enough, and else marked as approximate."""
    exact = exact_text(time[0]) if time[0] == time[1] else None
    return exact or f"{ABOUT}{float(time[0]):.{_MOST_DIGITS}g}"


def why_empty(trajectory: Trajectory) -> Iterator[str]:
    """Yields sentences that say why some of a trajectory's bounds are missing."""
    bounds, times = trajectory.bounds, dict(zip(trajectory.places, trajectory.times, strict=True))
    if not bounds.names:
        yield "The model has no state: say what to show."
    undefined = np.isnan(bounds.low[: bounds.rows])
    lacking = np.flatnonzero(undefined.any(axis=0))
    for column in lacking[:_MOST_NAMED]:
        first, *others = np.flatnonzero(undefined[:, column]).tolist()
        more = f", nor at {len(others):,} later time{'s' * (len(others) > 1)}" * bool(others)
        yield f"{bounds.names[column]} is not proved to be defined and finite at t = {time_text(times[first])}{more}."
    if len(lacking) > _MOST_NAMED:
        yield f"The same goes for {len(lacking) - _MOST_NAMED:,} more of the shown expressions."
    if bounds.reason:
        reached = decimal_text(round_down(Fraction(bounds.reached), _MOST_DIGITS))
        yield f"The enclosure ends at t = {reached} ({bounds.reason}): {_WHY[bounds.reason]}."


def _width(column: list[str]) -> int:
    return max(map(cell_len, column)) + 2


def _bounds_text(low: float, high: float) -> str:
    """Rounds bounds outward, with enough digits to show their width. Missing bounds give an empty text."""
    if math.isnan(low):
        return ""
    size, half_width = max(-low, high), high / 2 - low / 2
    known = math.log10(size) - math.log10(half_width) if half_width > 0 else _MOST_DIGITS
    digits = max(_FEWEST_DIGITS, min(_MOST_DIGITS, _DIGITS_OF_WIDTH + int(known)))
    digits = 2 if low < 0 < high and size < 1e-10 else digits
    return f"[{decimal_text(round_down(low, digits))}, {decimal_text(round_up(high, digits))}]"
