"""Replaces a file in one step, so that no reader and no crash sees half of it."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from runner.errors import RunError

# Parquet readers skip names that start with a dot. One name is enough, since a folder has one writer.
DRAFT = ".draft"


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    draft = path.with_name(DRAFT)
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise write_failure(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_failure(path: Path, error: OSError) -> RunError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    remedy = "The disk or a quota is full. Free some space" if full else "Put that right"
    return RunError(
        f"cannot write {path}: {error.strerror or error}.\n"
        f"{remedy}, then run the same command again. The rows saved so far are safe."
    )
