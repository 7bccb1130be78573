"""Identifies the running code, for the manifest and for the check that workers agree with the client."""

import functools
import hashlib
import platform
from importlib import metadata
from pathlib import Path

import monitor

SBML_READER = "sbml-reader"
"""Results that lack this version are from before the misreadings of SBML files were mended."""
PROOF_RULES = "proof-rules"
"""Results that lack this version are from before the rules for switches, roots and undefined terms were mended."""
_RECORDED = ("stl-runner", "python-flint", "numba", "numpy", "scipy", "dask", "distributed", "pyarrow")


def package_versions() -> dict[str, str]:
    """Returns the versions that a manifest records: of Python, of the main packages, and of our own rules."""
    packages = {name: _version(name) for name in _RECORDED}
    return {"python": platform.python_version(), **packages, SBML_READER: "2", PROOF_RULES: "2"}


@functools.cache
def prover_version() -> str:
    """Returns a text that identifies the code that workers run.

    Two commits can share a version number, so the text includes a hash of the source.
    """
    digest = hashlib.sha256()
    here = Path(__file__).parent
    others = [here / name for name in ("result_columns.py", "sampling/choice.py", "sampling/specialize.py")]
    for paths in (Path(monitor.__file__).parent.rglob("*.py"), (here / "cluster").rglob("*.py"), others):
        for path in sorted(paths, key=Path.as_posix):
            digest.update(path.read_text(encoding="utf-8").encode())
    source = digest.hexdigest()[:8]
    flint = _version("python-flint")
    return f"stl-runner {_version('stl-runner')} (source {source}), python-flint {flint}, Python {python_series()}"


def python_series() -> str:
    """Returns Python's major and minor version, such as 3.11. Releases of one series work together."""
    return platform.python_version().rpartition(".")[0]


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unpackaged"
