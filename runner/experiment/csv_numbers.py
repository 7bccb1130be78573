"""Numbers as spreadsheets write them, with a decimal point or a decimal comma. None is rounded or guessed."""

import re
from collections.abc import Iterator, Sequence

from runner.experiment.encodings import plain

DECIMAL_MARKS = {".": "point", ",": "comma"}

_EXPONENT = r"(?:[eE][-+]?\d{1,4})?"
_WHOLE = re.compile(rf"[-+]?\d+{_EXPONENT}", re.ASCII)
_FRACTIONAL = re.compile(rf"[-+]?(?:\d+([.,])\d*|([.,])\d+){_EXPONENT}", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII)
_OTHER_MARK = {".": ",", ",": "."}


class BadCell(Exception):
    def __init__(self, column: int, index: int, cause: str) -> None:
        super().__init__(cause)
        self.column, self.index = column, index


def plain_numbers(columns: Sequence[Sequence[str]], decimal: str | None, doubts_points: bool) -> list[list[str]]:
    """Each cell as a decimal with a point and no grouping. Raises BadCell.

    Unless `decimal` gives the mark, the other cells must show whether 1,000 is one. With `doubts_points`, that goes
    for 1.000 too.
    """
    shown = decimal or next(_marks_shown(columns), None if doubts_points else ".")
    numbers: list[list[str]] = [[] for _ in columns]
    for column, cells in enumerate(columns):
        for index, cell in enumerate(cells):
            try:
                numbers[column].append(_number(cell, shown, is_told=decimal is not None))
            except ValueError as error:
                raise BadCell(column, index, str(error)) from None
    return numbers


def is_number(cell: str) -> bool:
    return bool(_readings(cell))


def _marks_shown(columns: Sequence[Sequence[str]]) -> Iterator[str]:
    for row in zip(*columns, strict=True):
        for readings in map(_readings, row):
            if len(readings) == 1:
                yield from readings


def _number(cell: str, mark: str | None, is_told: bool) -> str:
    readings = _readings(cell)
    if not readings:
        raise ValueError(f"{cell[:40]!r} is not a number" if cell else "the cell is blank")
    # A mark is taken to group thousands only if the cell itself or the user says so.
    if len(readings) == 2 and readings["."] != readings[","] and not (is_told or (mark and mark in cell)):
        raise ValueError(
            f"{cell!r} is ambiguous: it may be {readings['.']} or {readings[',']}. "
            'Name the decimal mark with decimal = "." or decimal = ","'
        )
    mark = mark or "."
    if mark not in readings:
        source = f'decimal = "{mark}" asks for' if is_told else "an earlier number has"
        raise ValueError(f"{cell[:40]!r} does not fit the decimal {DECIMAL_MARKS[mark]} that {source}")
    return readings[mark]


def _readings(cell: str) -> dict[str, str]:
    """What the cell means under each decimal mark that it fits."""
    if not cell.isascii():
        cell = plain(cell).strip()
    if _WHOLE.fullmatch(cell):
        return {".": cell, ",": cell}
    readings = {}
    if match := _FRACTIONAL.fullmatch(cell):
        readings[match[1] or match[2]] = cell.replace(",", ".")
    if match := _GROUPED.fullmatch(cell):
        grouping, mark = match.groups()
        marks = mark or _OTHER_MARK.get(grouping) or DECIMAL_MARKS
        readings |= dict.fromkeys(marks, cell.replace(grouping, "").replace(",", "."))
    return readings
