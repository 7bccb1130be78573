"""Keeps a second run out of a results folder. A killed run leaves no lock that holds."""

import errno
import os
import re
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import psutil

from monitor import InputError
from runner.storage.atomic import write_failure

_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)
_MARKER = re.compile(r"\.stl-runner-lock@(?P<host>.*)@(?P<pid>\d+)@(?P<started>\d+)")
_IN_USE = "in use by another run; wait for it, or choose another --out"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Makes the folder if need be."""
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            # Not filelock: it empties a user's file of this name, and its releases differ where flock fails.
            if not _flock(held.enter_context((folder / "_lock").open("ab"))):
                held.enter_context(_marked(folder))
        except BlockingIOError:
            raise InputError(str(folder), _IN_USE) from None
        except (FileExistsError, NotADirectoryError):
            raise InputError(str(folder), "results need a folder, and a file is in the way") from None
        except OSError as error:
            raise write_failure(folder, error) from None
        yield


def _flock(file: BinaryIO) -> bool:
    """False on Windows, and on the cluster file systems that lack it."""
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:
        return False
    except OSError as error:
        if error.errno not in _NO_FLOCK:
            raise
        return False
    return True


@contextmanager
def _marked(folder: Path) -> Iterator[None]:
    """Each run leaves a marker first and looks for others second, so two that start together never both go on."""
    host, pid = socket.gethostname(), os.getpid()
    own = folder / f".stl-runner-lock@{host}@{pid}@{_start_of(pid)}"
    try:
        own.touch(exist_ok=False)
    except FileExistsError:
        raise InputError(str(folder), _IN_USE) from None
    try:
        for path in folder.iterdir():
            if path == own or not (owner := _MARKER.fullmatch(path.name)):
                continue
            if owner["host"] != host:
                raise InputError(str(folder), f"{_IN_USE}.\nIf the run on {owner['host']} has ended, delete {path}")
            if _start_of(int(owner["pid"])) == int(owner["started"]):
                raise InputError(str(folder), _IN_USE)
            path.unlink(missing_ok=True)
        yield
    finally:
        own.unlink(missing_ok=True)


def _start_of(pid: int) -> int | None:
    """Tells a process from a later one with its number; counted from boot, so that setting the clock is harmless."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            return round(100 * (process.create_time() - psutil.boot_time()))
    return None
