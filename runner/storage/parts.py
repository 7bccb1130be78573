"""The Parquet files of a results folder.

A row stays in the part it was first written to, and a part changes only by being replaced whole. So
there is no moment, and no crash, at which a reader finds a row twice or half a file.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from runner.errors import RunError
from runner.storage.atomic import replacing
from runner.storage.ownership import is_foreign_part, part_paths

PART_ROWS = 2**17
SAVE_SECONDS = 2.0
_BUFFER_BYTES = 2**22


def foreign_part(path: Path) -> RunError:
    """Returns the error for a file that is named like a part but is not ours."""
    return RunError(
        f"{path} is damaged beyond recognition, or stl-runner did not write it.\n"
        "It was left as it is. Move it out of the folder and try again."
    )


@contextmanager
def system_allocator() -> Iterator[None]:
    """Has Arrow use the system's allocator within the block.

    On a stream of rows that one thread makes and another writes, Arrow's own takes more time and more memory.
    """
    earlier = pa.default_memory_pool()
    pa.set_memory_pool(pa.system_memory_pool())
    try:
        yield
    finally:
        pa.set_memory_pool(earlier)


class Parts:
    """The numbered Parquet files of one folder, which all have one schema."""

    def __init__(self, folder: Path, schema: pa.Schema) -> None:
        self.folder = folder
        self.schema = schema

    def __iter__(self) -> Iterator[pa.Table]:
        """Reads one part at a time, so memory does not grow with the results."""
        return map(self.read, part_paths(self.folder))

    def read(self, number: int) -> pa.Table:
        """Reads a part with its own metadata. A missing part has no rows, and a damaged one raises RunError."""
        path = self._path(number)
        try:
            with path.open("rb") as file:
                rows = pq.ParquetFile(file, page_checksum_verification=True).read(use_threads=False)
            metadata = (rows.schema.metadata or {}) | (self.schema.metadata or {})
            return rows.select(self.schema.names).cast(self.schema).replace_schema_metadata(metadata)
        except FileNotFoundError:
            return self.schema.empty_table()
        except (OSError, pa.ArrowException, KeyError, ValueError) as error:
            if is_foreign_part(path):
                raise foreign_part(path) from None
            raise RunError(
                f"{path} is damaged: {str(error).strip()}\n"
                "Delete that file and run the sweep or paving again: only its rows are recomputed."
            ) from None

    def write(self, number: int, rows: pa.Table) -> None:
        """Replaces a part with these rows, in one step."""
        text = [field.name for field in self.schema if field.type == pa.string()]
        with (
            replacing(self._path(number)) as draft,
            # Without a buffer, each page would wait for the interpreter's lock. The buffer closes its own handle.
            open(draft.fileno(), "wb", closefd=False) as handle,
            pa.BufferedOutputStream(pa.PythonFile(handle, "w"), _BUFFER_BYTES) as buffered,
        ):
            pq.write_table(rows, buffered, use_dictionary=text, write_page_checksum=True)

    def keep(self, wanted: Callable[[pa.Table], pa.Table]) -> None:
        """Rewrites each part with only the rows that `wanted` returns for it."""
        for number in part_paths(self.folder):
            rows = self.read(number)
            if len(kept := wanted(rows)) < len(rows):
                self.write(number, kept)

    def _path(self, number: int) -> Path:
        return self.folder / f"part-{number:06d}.parquet"


class Appender:
    """Adds rows by rewriting the last part until it is full, which keeps the files few.

    A part that fills up between two saves is written by another thread. Call `save` before anything else is written to
    the folder, and before it is unlocked.
    """

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        number = max(part_paths(parts.folder), default=0)
        self._writer = ThreadPoolExecutor(max_workers=1)
        self._writing: Future[None] | None = None
        self._go_on_after(number, parts.read(number))

    def append(self, rows: pa.Table) -> None:
        """Holds rows in memory until the next `save`, or until they fill their part."""
        self._open[1].append(rows)
        self._held += len(rows)
        if self._held >= PART_ROWS:
            self._start_writing()

    def save(self) -> None:
        """Returns once all rows that have been appended are written. Raises RunError if any could not be."""
        self._start_writing()
        self._finish_writing()

    def _start_writing(self) -> None:
        number, tables = self._open
        if len(tables) == 1:
            return
        self._finish_writing()
        rows = pa.concat_tables(tables)
        if len(rows) < PART_ROWS:  # They will be written again, which is quicker from one piece.
            rows = rows.combine_chunks()
        self._writing = self._writer.submit(self._parts.write, number, rows)
        self._go_on_after(number, rows)

    def _go_on_after(self, number: int, rows: pa.Table) -> None:
        """Keeps the part with these rows open, or opens the next if it is full."""
        if len(rows) >= PART_ROWS:
            number, rows = number + 1, self._parts.schema.empty_table()
        # The two are one value, so that an interrupt cannot pair a part's rows with the next part's number.
        self._open = (number, [rows])
        self._held = len(rows)

    def _finish_writing(self) -> None:
        if not self._writing:
            return
        try:
            self._writing.result()
        finally:
            # An interrupt must wait too. A part that changed after the folder is unlocked could double the next rows.
            while not self._writing.done():
                with suppress(KeyboardInterrupt):
                    wait([self._writing])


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
        """Saves if a save is due."""
        if time.monotonic() >= self._due:
            self._save()
            self._due = time.monotonic() + SAVE_SECONDS
