"""Runs every benchmark in turn, for the figures of docs/method/performance.md. It takes half an hour or more.

python benchmarks/all.py [FOLDER]    (the folder has SBML models, for `published.py`)
"""

import os
import platform
import subprocess
import sys
import time
from pathlib import Path

_HERE = Path(__file__).resolve().parent
_NO_BENCHMARKS = {"all", "models", "published"}
_WITH_MEMORY = ("rare", "--memory")


def main(folder=None):
    scripts = [(file.stem,) for file in sorted(_HERE.glob("*.py")) if file.stem not in _NO_BENCHMARKS]
    scripts += [_WITH_MEMORY, ("published", folder)] if folder else [_WITH_MEMORY]
    print(f"{platform.platform()}, Python {platform.python_version()}, {os.cpu_count()} cores")
    environment, failed = os.environ | {"PYTHONPATH": str(_HERE.parent)}, []
    for name, *arguments in scripts:
        print(f"\n## {name}", *arguments, end="\n\n", flush=True)
        started = time.perf_counter()
        if subprocess.run([sys.executable, _HERE / f"{name}.py", *arguments], env=environment).returncode:
            failed.append(name)
        print(f"\nThat took {time.perf_counter() - started:.0f} s.")
    if failed:
        sys.exit(f"These failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
