"""The Parquet files of a results folder.

A row stays in the part it was first written to, and a part changes only by being replaced whole. So
there is no moment, and no crash, at which a reader finds a row twice or half a file.
"""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from runner.errors import RunError
from runner.experiment.experiment import Cell
from runner.storage.atomic import replacing
from runner.storage.schema import by_cell

PART_ROWS = 2**17
SAVE_SECONDS = 2.0

_PART_NAME = re.compile(r"part-(\d{6})\.parquet")


def part_paths(folder: Path) -> dict[int, Path]:
    """The folder's parts by number, in order."""
    matches = (_PART_NAME.fullmatch(path.name) for path in sorted(folder.iterdir()))
    return {int(match[1]): folder / match[0] for match in matches if match}


class Parts:
    def __init__(self, folder: Path, schema: pa.Schema) -> None:
        self.folder = folder
        self.schema = schema

    def __iter__(self) -> Iterator[pa.Table]:
        """Reads one part at a time, so memory does not grow with the results."""
        return map(self.read, part_paths(self.folder))

    def read(self, number: int) -> pa.Table:
        """A part that does not exist has no rows."""
        path = self._path(number)
        if not path.exists():
            return self.schema.empty_table()
        try:
            with path.open("rb") as file:
                rows = pq.ParquetFile(file, page_checksum_verification=True).read(use_threads=False)
            return rows.select(self.schema.names).cast(self.schema)
        except (OSError, pa.ArrowException, KeyError, ValueError) as error:
            raise RunError(
                f"{path} is damaged: {str(error).strip()}\n"
                "Delete that file and run the sweep or paving again: only its rows are recomputed."
            ) from None

    def write(self, number: int, rows: pa.Table) -> None:
        text = [field.name for field in self.schema if field.type == pa.string()]
        with replacing(self._path(number)) as file:
            pq.write_table(rows, file, use_dictionary=text, write_page_checksum=True)

    def discard(self, cells: Sequence[Cell], unwanted: Callable[[Cell, pa.Table], NDArray[np.bool_]]) -> None:
        """Removes some rows of these cells of a sweep."""
        chosen = {cell.key: cell for cell in cells}
        for number in part_paths(self.folder):
            rows = self.read(number)
            kept = [
                group.filter(~unwanted(chosen[key], group)) if key in chosen else group
                for key, group in by_cell(rows, list(cells[0].columns))
            ]
            if sum(map(len, kept)) < len(rows):
                self.write(number, pa.concat_tables(kept))

    def _path(self, number: int) -> Path:
        return self.folder / f"part-{number:06d}.parquet"


class Appender:
    """Adds rows by rewriting the last part until it is full, which keeps the files few."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        number = max(part_paths(parts.folder), default=0)
        # One value, so that an interrupt cannot pair a part's rows with the next part's number.
        self._open = (number, [parts.read(number)])

    def append(self, rows: pa.Table) -> None:
        self._open[1].append(rows)

    def save(self) -> None:
        number, tables = self._open
        if len(tables) == 1:
            return
        if len(tables[0]) >= PART_ROWS:
            number, tables = number + 1, tables[1:]
        rows = pa.concat_tables(tables).combine_chunks()
        self._parts.write(number, rows)
        self._open = (number, [rows])


class Autosave:
    """Calls `save` every few seconds, and once more however the block ends."""

    def __init__(self, save: Callable[[], None]) -> None:
        self._save = save
        self._due = 0.0

    def __enter__(self) -> "Autosave":
        return self

    def __exit__(self, *_: object) -> None:
        self._save()

    def tick(self) -> None:
        if time.monotonic() >= self._due:
            self._save()
            self._due = time.monotonic() + SAVE_SECONDS
