"""Reads named columns of numbers from a CSV file, as people save one."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from toolz import partition_all

from monitor import InputError
from runner.experiment.csv_numbers import BadCell, is_number, mark_shown, plain_numbers
from runner.experiment.encodings import encoding_of, plain
from runner.experiment.spelling import unknown_name

# A space comes last, since a title may hold the columns' names as words.
_DELIMITERS = "\t;,| "
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[ \t;,]*\n', re.IGNORECASE)
_LINE = re.compile(r".*\n")
_HEADER_WITHIN_ROWS = 100
_LONGEST_LINE = 10_000_000
_CELLS_IN_A_CHUNK = 30_000
NAMES_LISTED = 30


class Columns(NamedTuple):
    numbers: list[list[str]]
    """For each column that was asked for, its cells as plain decimals with all their digits."""
    rows: list[int]
    """The line of the file on which each row starts."""


class _Header(NamedTuple):
    names: list[str]
    delimiter: str
    last_line: int


@dataclass(frozen=True)
class CsvFile:
    path: Path
    key: str
    """Where the experiment names the file."""
    decimal: str | None = None

    def read(self, wanted: Mapping[str, str], max_rows: int) -> Columns:
        """`wanted` gives the name of each column, under the key that asks for it."""
        chunks = list(self.chunks(wanted, max_rows))
        numbers = [list(chain(*parts)) for parts in zip(*(chunk.numbers for chunk in chunks), strict=True)]
        return Columns(numbers, [row for chunk in chunks for row in chunk.rows])

    def chunks(self, wanted: Mapping[str, str], max_rows: int) -> Iterator[Columns]:
        """As `read`, a few rows at a time."""
        names = {key: column_name(name) for key, name in wanted.items()}
        header = self._find_header(self._opening(), names)
        places = [self._place(header, key, name) for key, name in names.items()]

        def rows() -> Iterator[tuple[int, list[str]]]:
            for row, record in self._records(header):
                yield row, [record[place].strip() if place < len(record) else "" for place in places]

        # Semicolons come from the countries that write a thousand as 1.000.
        usual = None if header.delimiter == ";" else "."
        mark = self.decimal or mark_shown(cell for _, cells in islice(rows(), max_rows) for cell in cells) or usual
        count = 0
        for chunk in partition_all(max(1, _CELLS_IN_A_CHUNK // len(places)), rows()):
            if (count := count + len(chunk)) > max_rows:
                raise InputError(self.key, f"{self.path} has too many rows: the limit is {max_rows:,}")
            lines, cells = zip(*chunk, strict=True)
            try:
                numbers = plain_numbers(list(map(list, zip(*cells, strict=True))), mark, self.decimal is not None)
            except BadCell as bad:
                key, name = list(wanted.items())[bad.column]
                raise self.error_in(key, lines[bad.index], name, str(bad)) from None
            yield Columns(numbers, list(lines))
        if not count:
            raise InputError(self.key, f"{self.path} has no rows below its header")

    def error_in(self, key: str, row: int, column: str | None, cause: str) -> InputError:
        return InputError(key, f"{self.path}, row {row}{f', column {column!r}' * (column is not None)}: {cause}")

    @cached_property
    def _encoding(self) -> str:
        if self.path.exists() and not self.path.is_file() and not self.path.is_dir():
            raise InputError(self.key, f"cannot read {self.path}: it is not a regular file")
        return encoding_of(self.path)

    def _lines(self) -> Iterator[str]:
        try:
            with self.path.open(encoding=self._encoding, errors="replace") as file:
                for line in iter(partial(file.readline, _LONGEST_LINE), ""):
                    if "\0" in line:
                        raise InputError(self.key, f"{self.path} is not a text file. Save it as CSV")
                    if len(line) == _LONGEST_LINE:
                        raise InputError(self.key, f"{self.path} has a line of over {_LONGEST_LINE:,} characters")
                    yield line if line[-1] == "\n" else line.rstrip("\x1a") + "\n"
        except OSError as error:
            raise InputError(self.key, f"cannot read {self.path}: {error.strerror}") from None
        except ValueError as error:
            if isinstance(error, InputError):
                raise
            raise InputError(self.key, f"cannot read {self.path}: {error}") from None

    def _opening(self) -> str:
        """The lines among which the header stands."""
        text = ""
        for line in islice(self._lines(), 2 * _HEADER_WITHIN_ROWS):
            text += line
            if len(text) > _LONGEST_LINE:
                break
        if not text.lstrip("\ufeff").strip():
            raise InputError(self.key, f"{self.path} is empty")
        return text.lstrip("\ufeff")

    def _find_header(self, text: str, names: Mapping[str, str]) -> _Header:
        """The first row that has all the names. That tells the delimiter too, and skips any title."""
        declared = _DECLARED_DELIMITER.match(text)
        wanted, seen = set(names.values()), []
        for header in _first_rows(text, declared[1] if declared and declared[1] != '"' else _DELIMITERS):
            if wanted <= set(header.names):
                return header
            if any(header.names) and not (declared and header.last_line == 1):
                seen.append(header)
        # To say what is missing, take the row that looks most like a header.
        tabular = [header for header in seen if header.delimiter != " " and len(header.names) > 1] or seen
        if not tabular:
            raise InputError(self.key, f"{self.path} has no header: its first row must name the columns")
        return max(tabular, key=lambda header: (len(wanted & set(header.names)), -header.last_line, len(header.names)))

    def _place(self, header: _Header, key: str, name: str) -> int:
        known = [other for other in header.names if other]
        if header.names.count(name) > 1:
            raise self.error_in(key, header.last_line, None, f"two columns are named {name!r}. Rename one of them")
        if name in known:
            return header.names.index(name)
        if all(map(is_number, known)):
            raise InputError(self.key, f"{self.path} has no header: its first row must name the columns")
        shown = [repr(other[:60])[1:-1] for other in known]
        raise InputError(key, f"{self.path}: {unknown_name(name, shown, 'column', NAMES_LISTED)}")

    def _records(self, header: _Header) -> Iterator[tuple[int, list[str]]]:
        """Strict about quotes, since one that is never closed would swallow the rows below it."""
        padding = re.compile(rf'" +(?={re.escape(header.delimiter)}|$)')
        lines = islice(self._lines(), header.last_line, None)
        reader = csv.reader(
            (padding.sub('"', line) if '" ' in line else line for line in lines),
            delimiter=header.delimiter,
            skipinitialspace=True,
            strict=True,
        )
        row, gap, has_begun = header.last_line + 1, None, False
        try:
            for record in reader:
                if not "".join(record).strip():
                    # In a file of one column, that is how a blank cell looks.
                    is_cell = len(header.names) == 1 and (has_begun or record == [""])
                    gap = gap or (row if is_cell else None)
                elif not (record[0].startswith("#") and _is_comment(record, header)):
                    if cause := _misfit(record, header):
                        raise self.error_in(self.key, row, None, cause)
                    if gap:
                        yield gap, [""]
                    yield row, record
                    gap, has_begun = None, True
                row = header.last_line + reader.line_num + 1
        except csv.Error as error:
            raise self.error_in(self.key, row, None, f"a quotation mark is out of place ({error})") from None


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in _LINE.finditer(text))


def _first_rows(text: str, delimiters: str) -> Iterator[_Header]:
    for delimiter in delimiters:
        # NumPy writes its header as a comment.
        lines = (line.removeprefix("# ") for line in _lines(text))
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        with suppress(csv.Error):
            for record in islice(reader, _HEADER_WITHIN_ROWS):
                yield _Header(list(map(column_name, record)), delimiter, reader.line_num)


def column_name(text: str) -> str:
    """As an experiment file would spell it."""
    return " ".join(plain(text).split())


def _is_comment(record: Sequence[str], header: _Header) -> bool:
    """Of a row that starts with #, as #N/A does too. Stan writes comments that have commas."""
    is_spaced = record[0] == "#" or record[0].startswith("# ")
    return len(record) == 1 < len(header.names) or (
        is_spaced and (len(record) == 1 or len(record) != len(header.names))
    )


def _misfit(record: Sequence[str], header: _Header) -> str | None:
    """Why the cells may not stand under their names. Empty cells at the end of a row shift nothing."""
    if len(record) == len(header.names) and header.delimiter != " ":
        return None
    cells, names = _filled(record), _filled(header.names)
    if cells > names or (cells < names and header.delimiter == " "):
        hint = ". If a number has a comma in it, put it in quotes" * (header.delimiter == ",")
        return f"it has {cells} cell{'s' * (cells > 1)}, but the header has {names}{hint}"
    return None


def _filled(cells: Sequence[str]) -> int:
    return max((place for place, cell in enumerate(cells, 1) if cell.strip()), default=0)
