"""How many workers one client keeps busy with Lorenz jobs.

    python benchmarks/workers.py [--workers 1250] [--seconds 40] [--stop]

It takes about 90 s, and needs two idle cores and 10 GB in the temporary folder.

`runner sweep` runs as it is, with its progress bar, on `dask scheduler` and two `dask worker` processes, all on the
loopback address. Each thread of those two stands in for one worker. It gets its batches through dask, and unpickles
them. In place of proving the jobs it sleeps for 0.9 ms each, give or take a fifth for each batch, and then returns
results that were encoded beforehand. These are real Lorenz results in random order, with random times so that they
compress no better than real ones.

So the client does all of its real work. The scheduler handles every task and every byte, but talks to two workers in
place of a thousand, so a real one has more to do.

After a warm-up, the busy workers are counted in two ways: by the time that the stand-ins sleep, and by the rows that
reach the Parquet parts. The lesser count is the result. Ctrl-C then stops the sweep, and no row may be stored twice.
"""

import argparse
import os
import pickle
import random
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

from monitor import verify_boxes
from runner.cluster import task
from runner.cluster.local import DASK_SETTINGS
from runner.result_columns import Labels, ResultColumns

LORENZ = Path(__file__).parents[1] / "experiments" / "lorenz.toml"
JOB_SECONDS = 0.9e-3
PROCESSES = 2
WARM_UP_SECONDS = 30
REAL_JOBS, RECORDED_JOBS = 512, 2**16
NO_MESSAGE_LOG = {"DASK_DISTRIBUTED__ADMIN__LOW_LEVEL_LOG_LENGTH": "0"}
"""The scheduler's one setting, which the guide to clusters advises."""
PRIVATE = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def record(folder: Path) -> None:
    """Saves the problem, and the results that the stand-ins return."""
    import runner
    from runner.sampling.sampler import draw_boxes

    (cell,) = runner.read_experiment(LORENZ).cells
    real = verify_boxes(cell.problem, *draw_boxes(cell, 0, range(REAL_JOBS)))
    results = ResultColumns.of(random.Random(0).choices(real, k=RECORDED_JOBS))
    noise = np.random.default_rng(0)
    for name, column in results.columns.items():
        if name.endswith("seconds"):
            column *= noise.uniform(0.9, 1.1, RECORDED_JOBS)
    (folder / "results.pickle").write_bytes(pickle.dumps(results))
    (folder / "problem.pickle").write_bytes(pickle.dumps(cell.problem))


def dask_setup(worker) -> None:
    """Makes a worker's threads stand-ins. dask calls this, since the workers preload this file."""
    recorded = pickle.loads(Path("results.pickle").read_bytes())
    # Hundreds of threads must neither build the problem all at once, nor keep asking for the interpreter's lock.
    pickle.loads(Path("problem.pickle").read_bytes())
    sys.setswitchinterval(1.0)
    spans = os.open("spans", os.O_WRONLY | os.O_APPEND | os.O_CREAT)

    def stand_in(_work: task.Work, request: task.Request) -> task.Reply:
        jobs = len(request.lo)
        start, seconds = time.time(), jobs * JOB_SECONDS * random.uniform(0.8, 1.2)
        os.write(spans, np.array([start, start + seconds]).tobytes())
        time.sleep(seconds)
        rows = slice(first := random.randrange(RECORDED_JOBS - jobs), first + jobs)
        columns = {
            name: Labels(each.codes[rows], each.distinct) if isinstance(each, Labels) else each[rows]
            for name, each in recorded.columns.items()
        }
        no_reasons = Labels(np.zeros(jobs, np.int8), [()])
        return task.Reply(ResultColumns(columns), seconds, worker.address, np.empty((jobs, 0, 4)), no_reasons, ())

    task._verify = stand_in


def start(stack: ExitStack, folder: Path, *arguments: object, **settings: str) -> psutil.Popen:
    """Starts a Python module in the folder, and has the stack end it."""
    log = stack.enter_context((folder / f"{arguments[0]}.log").open("a"))
    command = [sys.executable, "-m", *map(str, arguments)]
    process = psutil.Popen(command, cwd=folder, env=os.environ | settings, stdout=log, stderr=subprocess.STDOUT)
    stack.callback(process.wait)
    stack.callback(lambda: process.poll() is None and process.kill())
    return process


def cpu_seconds(groups: dict[str, list[psutil.Popen]]) -> np.ndarray:
    return np.array([sum(sum(each.cpu_times()[:2]) for each in group) for group in groups.values()])


def stored_rows(out: Path, begin: float, end: float) -> int:
    """Returns the rows of the parts that were finished between two times. Checks that no sample is stored twice."""
    import pyarrow.parquet as pq

    from runner.storage.sample_set import SampleSet

    seen, total, within = SampleSet(), 0, 0
    for part in out.glob("*.parquet"):
        samples = pq.read_table(part, columns=["sample"])["sample"].to_numpy()
        seen.add(samples)
        total += len(samples)
        within += len(samples) * (begin < part.stat().st_mtime <= end)
    assert len(seen) == total, "a sample is stored twice"
    return within


def measure(folder: Path, workers: int, seconds: float, stop: bool) -> None:
    record(folder)
    (folder / "lorenz.toml").write_text(LORENZ.read_text() + "\n[stop]\nhalf_width = 1e-5\n" * stop)
    join = ["--scheduler-file", "scheduler.json"]
    worker = ["worker", *PRIVATE, *join, "--no-nanny", "--nthreads", workers // PROCESSES, "--memory-limit", 0]
    sweep = ["sweep", "lorenz.toml", "--samples", 10**9, "--out", "out", *join]
    # The stand-ins share the two cores, so they do not watch themselves.
    quiet = {"DASK_" + key.upper().replace(".", "__"): str(value) for key, value in DASK_SETTINGS.items()}
    with ExitStack() as stack:
        scheduler = start(stack, folder, "dask", "scheduler", *PRIVATE, "--port", 0, *join, **NO_MESSAGE_LOG)
        stand_ins = [start(stack, folder, "dask", *worker, "--preload", __file__, **quiet) for _ in range(PROCESSES)]
        client = start(stack, folder, "runner", *sweep, TTY_COMPATIBLE="1", TTY_INTERACTIVE="1")
        groups = {"client": [client], "scheduler": [scheduler], "stand-ins": stand_ins}
        while not any(folder.glob("out/*.parquet")):
            for process in (client, scheduler, *stand_ins):
                assert process.poll() is None, "".join(log.read_text() for log in folder.glob("*.log"))
            time.sleep(0.1)
        time.sleep(WARM_UP_SECONDS)
        begin, before, peaks = time.time(), cpu_seconds(groups), np.zeros(len(groups))
        while time.time() < begin + seconds:
            time.sleep(0.5)
            peaks = np.maximum(peaks, [sum(each.memory_info().rss for each in group) for group in groups.values()])
        end, used = time.time(), cpu_seconds(groups) - before
        client.send_signal(signal.SIGINT)
        assert client.wait(60) == 130, (folder / "runner.log").read_text()
        stopping = time.time() - end
    spans = np.fromfile(folder / "spans").reshape(-1, 2)
    sleeping = np.diff(spans.clip(begin, end)).sum() / (end - begin)
    batches = np.count_nonzero((begin < spans[:, 1]) & (spans[:, 1] <= end))
    rows = stored_rows(folder / "out", begin, end)
    storing = rows * JOB_SECONDS / (end - begin)
    busy = min(sleeping, storing)
    print(f"Busy workers: {busy:,.0f} of {workers:,} ({sleeping:,.0f} by time, {storing:,.0f} by rows)")
    print(f"  {rows / (end - begin):,.0f} rows/s in {batches / (end - begin):.0f} batches/s")
    for name, cpu, peak in zip(groups, used, peaks, strict=True):
        share, each = cpu / (end - begin), cpu / max(rows, 1)
        print(f"  {name}: {share:.0%} of a core, {each * 1e6:.2f} us a row, {peak / 1e6:,.0f} MB")
    print(f"  Ctrl-C took {stopping:.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--workers", type=int, default=1250, help="the number of stand-ins")
    parser.add_argument("--seconds", type=float, default=40, help="the time to measure for, after the warm-up")
    parser.add_argument("--stop", action="store_true", help="give the sweep a stop rule, which it does not reach")
    options = parser.parse_args()
    print(f"Load before: {os.getloadavg()[0]:.2f}")
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch), options.workers, options.seconds, options.stop)


if __name__ == "__main__":
    main()
