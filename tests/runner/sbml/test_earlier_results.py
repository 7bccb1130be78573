"""Results of release 0.1.0: those of a misread file open but do not resume, and all others go on."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import runner
from runner.experiment.identity import identity
from tests.runner.sbml.writing import (
    compartment,
    composed,
    event,
    level_1,
    parameter,
    rate,
    reaction,
    replacing,
    sbml,
    species,
    submodel,
)


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("misread"), tmp_path / "misread")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_misread_results_still_open(stored, cli):
    folder = stored / "sweep"
    assert list(runner.load(folder).verdict) == list(pd.read_parquet(folder).verdict) == ["Valid"] * 4
    for command in (["table"], ["check", "--sample", 1], ["plot"], ["audit", "--workers", 1]):
        assert cli(command[0], folder, *command[1:]).status == 0, command


def test_they_do_not_resume_but_can_be_run_again(stored, client):
    arguments = {"experiment": stored / "experiment.toml", "client": client, "out": stored / "sweep"}
    with pytest.raises(runner.InputError, match=r"(?s)earlier release, which misread a compartment.*must be run again"):
        runner.sweep(**arguments, samples=6)
    assert list(runner.sweep(**arguments, restart=True).verdict) == ["Unsat"] * 4
    edit(stored / "model.xml", 'size="2"', 'size="3"')
    with pytest.raises(runner.InputError, match="the experiment has changed"):
        runner.sweep(**arguments)


def test_a_file_that_is_now_refused_says_so_too(stored, cli):
    edit(stored / "model.xml", "<listOfSpecies>", f"<listOfSpecies>{parameter('q', 1)}")
    status, _, err = cli("sweep", stored / "experiment.toml", "--out", stored / "sweep")
    assert status == 2
    assert "earlier release may have misread" in err and "run the sweep again" in err


def test_a_file_with_nothing_that_was_misread_is_not_blamed(stored, client):
    edit(stored / "model.xml", 'spatialDimensions="0"', "")
    with pytest.raises(runner.InputError, match="the experiment has changed"):
        runner.sweep(stored / "experiment.toml", client, out=stored / "sweep")


def test_resuming_without_the_file_warns(stored, client, caplog):
    experiment = json.loads((stored / "sweep" / "_manifest.json").read_text())["experiment"]
    runner.sweep(experiment, client, out=stored / "sweep")
    assert "misread some files" in caplog.text


POINT = compartment(spatialDimensions=0), species("S", initialAmount=6), reaction("v", "k*S", {"S": 1})
NESTED = (parameter("k", 2), replacing(parameter("p", 1), "A.x", factor="k"), submodel("A", "inner", time="k"))
READ_RIGHT = {
    "4742d5f199467b3a": sbml(*POINT, parameter("k", 1)),
    "88800d8e9020d160": level_1("k*5000000000*pi"),
    "1257e73321b81a7b": sbml(
        compartment(),
        species("S", initialAmount=1),
        parameter("k", 1),
        event("time >= 1", {"cell": "2"}),
        event("time >= 2", {"S": "k"}),
    ),
    "ba39543f7a6154e1": composed(
        *NESTED,
        inner=(parameter("x", 1), rate("x", "time"), parameter("f", 3), submodel("B", "core", time="f", extent="f")),
        core=(*POINT, parameter("k", 1)),
    ),
}
"""By the start of the identity that release 0.1.0 gave it."""


@pytest.mark.parametrize("released", READ_RIGHT)
def test_a_file_that_was_read_right_keeps_its_identity(released, load):
    experiment = load(READ_RIGHT[released], parameters={"k": {"uniform": [1, 2]}}, properties={"p": "k > 0"})
    assert identity(experiment).startswith(released)
