"""Claims a results folder for one run, and decides whether that run may continue what is in it."""

import dataclasses
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from filelock import FileLock, Timeout

from monitor import InputError
from runner.experiment.identity import changes
from runner.storage.atomic import write_failure
from runner.storage.manifest import MANIFEST, Manifest, read_manifest, write_manifest
from runner.storage.parts import Parts, part_paths
from runner.storage.schema import schema_of

log = logging.getLogger(__name__)


def open_results(folder: str | PathLike[str]) -> tuple[Manifest, Parts]:
    """For reading, which needs no lock."""
    manifest = read_manifest(folder)
    return manifest, Parts(Path(folder), schema_of(manifest))


@contextmanager
def claim(folder: Path, wanted: Manifest, restart: bool) -> Iterator[tuple[Manifest, Parts]]:
    """For writing. Gives the manifest to run, which means the same as `wanted`."""
    with _locked(folder):
        resuming = (folder / MANIFEST).exists()
        if not resuming and part_paths(folder):
            raise InputError(str(folder), f"it holds Parquet parts but no {MANIFEST}; choose another --out")
        if restart:
            _remove_parts(folder)
        manifest = _continued(folder, wanted) if resuming and not restart else wanted
        write_manifest(folder, manifest)
        _warn_of_other_files(folder)
        yield manifest, Parts(folder, schema_of(manifest))


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    # The operating system holds this lock for the process, so a killed run cannot leave it behind.
    lock = FileLock(folder / "_lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(str(folder), "in use by another run; wait for it, or choose another --out") from None
    except (FileExistsError, NotADirectoryError):
        raise InputError(str(folder), "results need a folder, and a file is in the way") from None
    except OSError as error:
        raise write_failure(folder, error) from None
    try:
        yield
    finally:
        lock.release()


def _remove_parts(folder: Path) -> None:
    for path in part_paths(folder).values():
        try:
            path.unlink()
        except OSError as error:
            raise write_failure(path, error) from None


def _continued(folder: Path, wanted: Manifest) -> Manifest:
    stored = read_manifest(folder)
    way_out = "Choose another --out, or add --restart to discard those results."
    if stored.kind != wanted.kind:
        raise InputError(str(folder), f"it holds a {stored.kind}, not a {wanted.kind}.\n{way_out}")
    old, new = stored.experiment, wanted.experiment
    if changed := changes(old, new):
        lines = "".join(f"    {line}\n" for line in changed)
        raise InputError(str(folder), f"the experiment has changed since these results:\n{lines}{way_out}")
    # The stored layout goes on, since the order of a file's lines sets the order of the columns.
    time_limit = new.settings.time_limit if new.settings.time_limit != old.settings.time_limit else None
    samples = new.samples if new.samples > old.samples else None
    return dataclasses.replace(wanted, experiment=old.replace(samples=samples, solver={"time_limit": time_limit}))


def _warn_of_other_files(folder: Path) -> None:
    ours = set(part_paths(folder).values())
    others = [path.name for path in folder.iterdir() if path not in ours and path.name[0] not in "._"]
    if others:
        log.warning("%s also holds %s, which pandas.read_parquet will trip over.", folder, min(others))
