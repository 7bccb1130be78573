"""Tells which files of a folder are parts, and whether stl-runner wrote them. Spark's have the same names."""

import re
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

_PART_NAME = re.compile(r"part-(\d{6}|[1-9]\d{6,})\.parquet")
_TELLING_COLUMNS = {"property", "verdict", "precision_bits", "search_zero_seconds"}
_PARQUET_MAGIC = b"PAR1"


def part_paths(folder: Path) -> dict[int, Path]:
    """Returns the files that are named like parts, by number and in order."""
    matches = (_PART_NAME.fullmatch(path.name) for path in folder.iterdir())
    return dict(sorted((int(match[1]), folder / match[0]) for match in matches if match))


def is_our_part(path: Path) -> bool:
    """Tells whether a file is Parquet with the columns that stl-runner writes."""
    return bool(_has_our_columns(path))


def is_foreign_part(path: Path) -> bool:
    """Tells whether a file cannot be one of our parts. A truncated Parquet file is neither ours nor foreign."""
    if (is_ours := _has_our_columns(path)) is not None:
        return not is_ours
    try:
        with path.open("rb") as file:
            return not _PARQUET_MAGIC.startswith(file.read(len(_PARQUET_MAGIC)))
    except OSError:
        return True


def _has_our_columns(path: Path) -> bool | None:
    """Tells whether a Parquet file has our columns, or returns None if it cannot be read."""
    try:
        with path.open("rb") as file:
            return set(pq.read_schema(file).names) >= _TELLING_COLUMNS
    except (OSError, pa.ArrowException, ValueError):
        return None
