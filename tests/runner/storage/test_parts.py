"""What a reader of the folder can see while it is written, and after the writer is killed."""

import subprocess
import sys
import time

import pandas as pd
import pytest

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


def test_a_reader_never_sees_a_partial_file_or_a_doubled_row(writer, tmp_path):
    wait_for_rows(tmp_path)
    deadline, samples = time.monotonic() + 120, []
    while len(samples) < 60_000:
        assert time.monotonic() < deadline
        samples = pd.read_parquet(tmp_path)["sample"]
        assert samples.is_unique
    writer.kill()
    writer.wait()
    samples = pd.read_parquet(tmp_path)["sample"]
    assert list(samples) == list(range(len(samples)))
    assert len(list(tmp_path.glob("*.parquet"))) <= len(samples) / 5000 + 1
