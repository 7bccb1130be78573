"""Replaces a file in one step, so that no reader and no crash sees half of it."""

import errno
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from runner.errors import RunError

# Parquet readers skip names that start with a dot. One name is enough, since a folder has one writer.
DRAFT = ".stl-runner-draft"
_PAUSES = [0.01 * 2**attempt for attempt in range(10)]


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    draft = path.with_name(DRAFT)
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _patiently(lambda: draft.replace(path))
    except OSError as error:
        raise write_failure(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def remove(path: Path) -> None:
    try:
        _patiently(path.unlink)
    except OSError as error:
        raise write_failure(path, error) from None


def write_failure(path: Path, error: OSError) -> RunError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    remedy = "The disk or a quota is full. Free some space" if full else "Put that right"
    return RunError(
        f"cannot write {path}: {error.strerror or error}.\n"
        f"{remedy}, then run the same command again. The rows saved so far are safe."
    )


def _patiently(change: Callable[[], object]) -> None:
    """Windows refuses to replace or delete a file while a reader has it open."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            change()
            return
        time.sleep(pause)
    change()
