"""What a reader of the folder can see while it is written, and after the writer is killed."""

import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

from runner.errors import RunError
from runner.storage import parts
from runner.storage.parts import Parts
from tests.runner.harness import ROOT, wait_for_rows

ENDLESS_WRITER = """
import itertools, pathlib, sys
import pyarrow as pa
from runner.storage import parts

parts.PART_ROWS = 5000
schema = pa.schema({"sample": "int64"}.items())
appender = parts.Appender(parts.Parts(pathlib.Path(sys.argv[1]), schema))
for start in itertools.count(0, 100):
    appender.append(pa.table({"sample": range(start, start + 100)}))
    appender.save()
"""


@pytest.fixture
def writer(tmp_path):
    with subprocess.Popen([sys.executable, "-c", ENDLESS_WRITER, tmp_path], cwd=ROOT) as process:
        yield process
        process.kill()


@pytest.mark.slow
def test_a_reader_never_sees_a_partial_file_or_a_doubled_row(writer, tmp_path):
    wait_for_rows(tmp_path)
    deadline, samples = time.monotonic() + 120, []
    while len(samples) < 60_000:
        assert time.monotonic() < deadline
        samples = pa.concat_tables(Parts(tmp_path, pa.schema({"sample": "int64"}.items())))["sample"].to_pandas()
        assert samples.is_unique
    writer.kill()
    writer.wait()
    samples = pd.read_parquet(tmp_path)["sample"]
    assert list(samples) == list(range(len(samples)))
    assert len(list(tmp_path.glob("*.parquet"))) <= len(samples) / 5000 + 1


def test_a_part_is_replaced_once_its_reader_lets_go(tmp_path, monkeypatch):
    """As on Windows, where a file that is open cannot be replaced."""
    refusals, replace = [PermissionError(13, "Access is denied")] * 3, Path.replace

    def replace_when_closed(draft, target):
        if refusals:
            raise refusals.pop()
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", replace_when_closed)
    rows = pa.table({"sample": [1, 2]})
    Parts(tmp_path, rows.schema).write(0, rows)
    assert (list(pd.read_parquet(tmp_path)["sample"]), refusals) == ([1, 2], [])


def test_a_write_that_fails_in_the_background_is_reported_and_leaves_no_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "PART_ROWS", 2)
    rows = pa.table({"sample": range(6)})
    appender = parts.Appender(Parts(tmp_path, rows.schema))
    appender.append(rows[:2])
    appender.save()
    (tmp_path / "part-000001.parquet").mkdir()
    appender.append(rows[2:4])
    for step in (appender.save, lambda: appender.append(rows[4:]), appender.save):
        with pytest.raises(RunError, match="cannot write"):
            step()
    assert [path.name for path in tmp_path.iterdir() if path.is_file()] == ["part-000000.parquet"]


def test_no_part_changes_after_a_save_that_is_interrupted(tmp_path, monkeypatch):
    rows, write = pa.table({"sample": range(2)}), Parts.write

    def slow_write(*call):
        for _ in range(2):
            time.sleep(0.1)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.1)
        write(*call)

    monkeypatch.setattr(Parts, "write", slow_write)
    appender = parts.Appender(Parts(tmp_path, rows.schema))
    appender.append(rows)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            appender.save()
    finally:
        written = Parts(tmp_path, rows.schema).read(0)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        appender.save()
        signal.signal(signal.SIGINT, earlier)
    assert written == rows


def test_parts_go_on_past_six_digits(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "PART_ROWS", 1)
    rows = pa.table({"sample": range(3)})
    stored = Parts(tmp_path, rows.schema)
    stored.write(999_999, rows[:1])
    for row in (1, 2):
        appender = parts.Appender(stored)
        appender.append(rows.slice(row, 1))
        appender.save()
    assert [part["sample"].to_pylist() for part in stored] == [[0], [1], [2]]
