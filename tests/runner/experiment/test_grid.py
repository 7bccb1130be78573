import json
from fractions import Fraction

import pytest

import runner
from runner import Experiment, InputError
from runner.experiment.identity import identity
from tests.runner.harness import ramp


def points(axis, **tables):
    experiment = Experiment(ramp(constants={"c": 1}, grid=[{"c": axis}], **tables))
    return [scenario.point.exact["c"] for scenario in experiment.scenarios]


@pytest.mark.parametrize(
    ("axis", "expected"),
    [
        ({"from": 0, "to": 0.3, "count": 4}, ["0", "0.1", "0.2", "0.3"]),
        ({"from": 1, "to": -1, "count": 4}, ["1", "1/3", "-1/3", "-1"]),
        ({"from": 1e-3, "to": 1e3, "count": 4, "log": True}, ["0.001", "0.1", "10", "1000"]),
        ({"from": "1/3", "to": 3, "count": 3, "log": True}, ["1/3", "1", "3"]),
        ({"from": 1, "to": 10, "count": 3, "log": True}, ["1", "3.16227766016838", "10"]),
    ],
)
def test_a_range_gives_exact_points_from_end_to_end(axis, expected):
    assert points(axis) == [(Fraction(text),) * 2 for text in expected]


def test_a_range_means_its_list_and_may_use_what_the_grid_varies():
    ranged = Experiment(
        ramp(constants={"c": 1}, grid=[{"x": {"from": "c", "to": "4*c", "count": 3, "log": True}, "c": [1, 2]}])
    )
    stored = Experiment(json.loads(json.dumps(ranged.document.as_json())))
    listed = Experiment(ramp(grid=[{"x": [1, 2, 4], "c": 1}, {"x": [2, 4, 8], "c": 2}], constants={"c": 1}))
    assert identity(stored) == identity(listed)


def test_a_grid_varies_parameters_and_initial_values(client, cli, tmp_path):
    tables = ramp(samples=1, parameters={"u": 0.25}, grid=[{"u": [0.1, 0.6]}, {"x": [0.2, 0.3]}])
    rows = runner.sweep(tables, client, out=tmp_path / "out")
    assert rows[["u", "x", "verdict"]].to_numpy().tolist() == [
        [0.1, 0, "Unsat"],
        [0.6, 0, "Valid"],
        [0.25, 0.2, "Unsat"],
        [0.25, 0.3, "Valid"],
    ]
    assert cli("check", "out", "--sample", 0, "--set", "x=0.3").out.startswith("first, u = 0.25, x = 0.3: Valid")


@pytest.mark.parametrize(
    ("axis", "words"),
    [
        ({"from": 1, "to": 2}, "needs `count`"),
        ({"from": 1, "to": 2, "step": 1}, "Choose from: from, to, count, log"),
        ({"from": 1, "to": 2, "count": 1}, "at least 2"),
        ({"from": 1, "to": 2, "count": 2.5}, "whole number"),
        ({"from": 0, "to": 2, "count": 3, "log": True}, "must be positive"),
        ({"from": 1, "to": 2, "count": 3, "log": "yes"}, "true or false"),
        ({"from": 1, "to": 2, "count": 10**30}, "too many cells"),
    ],
)
def test_a_bad_range_is_refused(axis, words):
    with pytest.raises(InputError, match=words):
        points(axis)
