"""`_manifest.json`: what a results folder holds."""

import json
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from monitor import InputError
from runner.errors import RunError
from runner.experiment.experiment import Experiment
from runner.experiment.identity import identity
from runner.storage.atomic import replacing
from runner.versions import package_versions

FORMAT_VERSION = 1
MANIFEST = "_manifest.json"


@dataclass(frozen=True)
class Manifest:
    kind: Literal["sweep", "paving"]
    experiment: Experiment
    goal: dict[str, Any] = field(default_factory=dict)
    """When a paving is finished: the fields of `Goal`."""


def read_manifest(folder: str | PathLike[str]) -> Manifest:
    path = Path(folder, MANIFEST)
    if not path.is_file():
        cause = f"not a results folder: it has no {MANIFEST}" if Path(folder).exists() else "no such folder"
        raise InputError(str(folder), cause)
    try:
        content = json.loads(path.read_bytes())
        version = content["format_version"]
        if version <= FORMAT_VERSION:
            return Manifest(content["kind"], Experiment(content["experiment"]), content.get("goal", {}))
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise RunError(
            f"{path} is damaged ({type(error).__name__}: {error}).\n"
            "Restore it from a copy, or start again with --restart."
        ) from None
    raise InputError(
        str(folder),
        f"these results have format version {version}, which is newer than this stl-runner's "
        f"({FORMAT_VERSION}). Upgrade stl-runner to use them.",
    )


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Leaves the file alone if it already says the same."""
    content = {
        "format_version": FORMAT_VERSION,
        "kind": manifest.kind,
        "identity": identity(manifest.experiment),
        "experiment": manifest.experiment.document.model_dump(mode="json"),
        **({"goal": manifest.goal} if manifest.goal else {}),
        "versions": package_versions(),
    }
    data = json.dumps(content, indent=2).encode() + b"\n"
    path = folder / MANIFEST
    if not path.exists() or path.read_bytes() != data:
        with replacing(path) as file:
            file.write(data)
