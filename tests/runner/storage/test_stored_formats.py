"""Results of each released format version open whole, and can be continued."""

import shutil
from pathlib import Path

import pandas as pd

import runner
from tests.runner.harness import assert_same_rows

STORED = Path(__file__).parents[1] / "format-1"


def test_a_stored_sweep_opens_and_extends(client, tmp_path):
    stored = pd.read_parquet(STORED / "sweep")
    assert_same_rows(runner.load(STORED / "sweep"), stored)
    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    extended = runner.sweep(STORED / "experiment.toml", client, out=folder, samples=6)
    assert (len(stored), len(extended), len(stored.merge(extended))) == (16, 24, 16)


def test_a_seed_still_draws_the_stored_boxes(client):
    columns = ["level", "width", "sample", "u_lo", "u_hi", "boost_lo", "x_hi", "y_lo", "verdict"]
    fresh = runner.sweep(STORED / "experiment.toml", client)
    pd.testing.assert_frame_equal(fresh[columns], runner.load(STORED / "sweep")[columns], rtol=1e-14, atol=0)


def test_a_stored_paving_opens_and_goes_on(client, tmp_path):
    stored = runner.load(STORED / "paving")
    folder = shutil.copytree(STORED / "paving", tmp_path / "paving")
    finer = runner.pave(STORED / "experiment.toml", client, out=folder, undecided=0.1)
    decided = stored[stored.verdict != "Unknown"]
    assert len(finer) > len(stored) == len(pd.read_parquet(STORED / "paving"))
    assert len(decided.merge(finer)) == len(decided) > 0
