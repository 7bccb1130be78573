"""A folder's own copy of the draws that came from a file.

It is named after its content, and written before the manifest that names it. So no crash leaves the two at odds.
"""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from runner.experiment.draw_files import with_draws_read
from runner.experiment.draws import Draws
from runner.storage.atomic import remove, replacing

# Parquet readers skip the underscore, and a search for *.parquet skips the ending.
_NAME = re.compile(r"_draws-[0-9a-f]{16}\.pq")


def save_draws(folder: Path, draws: Draws) -> str:
    """Gives the file's name."""
    schema = pa.schema([(name, pa.float64()) for name in draws.names])
    with (
        replacing(folder / _name(draws)) as file,
        pq.ParquetWriter(file, schema, use_dictionary=False, write_page_checksum=True) as writer,
    ):
        for block in draws.blocks():
            writer.write_table(pa.Table.from_arrays(list(block.T), schema=schema))
    return _name(draws)


def remove_other_draws(folder: Path, kept: str | None) -> None:
    for path in folder.iterdir():
        if _NAME.fullmatch(path.name) and path.name != kept:
            remove(path)


def with_stored_draws(document: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    """Raises ValueError if they are not the ones that were stored."""
    if (name := document.get("draws")) is None:
        return document
    if not _NAME.fullmatch(name):
        raise ValueError(f"{name!r} is not the name of stored draws")
    read: Mapping[str, Any] = with_draws_read(document, folder)
    if _name(read["draws"]) != name:
        raise ValueError(f"{folder / name} has been changed")
    return read


def _name(draws: Draws) -> str:
    return f"_draws-{hashlib.sha256(repr(sorted(draws.digests.items())).encode()).hexdigest()[:16]}.pq"
