"""How a sweep scales: in jobs, and from one worker to two. `workers.py` measures the limit of the client.

    python benchmarks/scale.py

It takes a few minutes and needs two idle cores.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

EXPERIMENTS = Path(__file__).parents[1] / "experiments"
CHEAP = """
parameters = { u = { uniform = [0, 1] } }
initial = { x = 0 }
dynamics = { x = "u" }
properties = { reaches = "F[0,1] x > 0.5" }
"""
FEW_JOBS, MANY_JOBS = 200_000, 2_000_000
LORENZ_JOBS = 40_000

# This runs the `runner` command, and then reports on its own process: the client and the local scheduler.
SELF_REPORTING = """
import atexit, json, resource, sys, time
from runner.cli import main

def report():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps([time.process_time(), peak / 1e6]))

atexit.register(report)
main()
"""


class Usage(NamedTuple):
    """The wall time of a command, and the CPU time and peak memory of its own process."""

    seconds: float
    client_cpu_seconds: float
    client_megabytes: float


def measure(*arguments: object) -> Usage:
    """Run a `runner` command, and return what it used."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", SELF_REPORTING, *map(str, arguments)], capture_output=True, text=True, check=True
    )
    return Usage(time.perf_counter() - start, *json.loads(done.stdout.splitlines()[-1]))


def sweep(file: Path, out: Path, samples: int, workers: int) -> Usage:
    return measure("sweep", file, "--out", out, "--samples", samples, "--workers", workers, "--restart")


def scale_jobs(cheap: Path, out: Path) -> None:
    """Print the cost of few and of many cheap jobs."""
    start_up, few, many = (sweep(cheap, out, jobs, workers=2) for jobs in (1, FEW_JOBS, MANY_JOBS))
    print(f"Cheap jobs on two workers (start-up {start_up.seconds:.1f} s)")
    for jobs, usage in ((FEW_JOBS, few), (MANY_JOBS, many)):
        each = (usage.seconds - start_up.seconds) / jobs
        print(f"  {jobs:>9,}: {usage.seconds:.1f} s, {each * 1e6:.1f} us each, {usage.client_megabytes:.0f} MB")
    table = measure("table", out)
    files = len(list(out.glob("*.parquet")))
    print(f"  `runner table` on the {files} files: {table.seconds:.1f} s, {table.client_megabytes:.0f} MB")
    per_row = (many.client_cpu_seconds - few.client_cpu_seconds) / (MANY_JOBS - FEW_JOBS)
    print(f"  the client and the scheduler: {per_row * 1e6:.1f} us a row")


def scale_workers(out: Path) -> None:
    """Print the gain from a second worker."""
    lorenz = EXPERIMENTS / "lorenz.toml"
    one, two = (sweep(lorenz, out, LORENZ_JOBS, workers).seconds for workers in (1, 2))
    print(f"{LORENZ_JOBS:,} Lorenz jobs, start-up included")
    print(f"  one worker {one:.1f} s, two {two:.1f} s: {one / two:.2f} times as fast")


def main() -> None:
    print(f"Load before: {os.getloadavg()[0]:.2f}")
    with tempfile.TemporaryDirectory() as scratch:
        cheap, out = Path(scratch, "cheap.toml"), Path(scratch, "out")
        cheap.write_text(CHEAP)
        sweep(cheap, out, 1, workers=1)  # This compiles the kernel if need be.
        scale_jobs(cheap, out)
        scale_workers(out)


if __name__ == "__main__":
    main()
