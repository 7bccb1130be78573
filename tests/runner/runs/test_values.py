"""Drawn values of every kind through sweeps, pavings and checks. In RAMP, the property holds just where u > 0.5."""

import json
import math
import shlex

import pytest
from scipy import stats

import runner
from tests.runner.harness import ramp


def paved_bounds(tables, client, **options):
    rows = runner.pave(tables, client, **options)
    shares = rows.groupby("verdict").probability.sum()
    return shares.get("Valid", 0), 1 - shares.get("Unsat", 0)


@pytest.mark.parametrize(
    ("value", "chance"),
    [
        ({"lognormal": [0, 3]}, stats.lognorm.sf(0.5, 3)),
        ({"gamma": {"shape": 0.3, "scale": 2}}, stats.gamma.sf(0.5, 0.3, scale=2)),
        ({"exponential": {"rate": 3}}, math.exp(-1.5)),
        ({"beta": [2, 5]}, stats.beta.sf(0.5, 2, 5)),
        ({"triangular": [0, 0.1, 1]}, 0.25 / 0.9),
        ({"normal": [-0.5, 0.02], "within": [0.4995, math.inf]}, stats.truncnorm.sf(50, 49.975, math.inf)),
        ({"choice": [0.1, 0.4, 0.6, 3], "weights": [1, 2, 3, 1]}, 4 / 7),
    ],
    ids=str,
)
def test_a_paving_encloses_the_probability(value, chance, client):
    lo, hi = paved_bounds(ramp(parameters={"u": value}), client, undecided=0.01)
    assert lo - 1e-15 <= chance <= hi + 1e-15
    assert hi - lo <= 0.01


def test_a_choice_is_that_very_number(client, address, cli, tmp_path):
    """Neither double around 0.1 has the verdicts of one tenth, and only a whole power of -1 is defined."""
    tables = ramp(
        samples=12,
        parameters={"u": {"choice": [0.1, 0.3]}, "n": {"choice": [2, 3]}},
        initial={"x": -1},
        dynamics={"x": 0},
        properties={"tie": "u <= 0.1 and u >= 0.1", "power": "x^n > 0"},
    )
    rows = runner.sweep(tables, client, out=tmp_path / "out")
    holds = (rows.u == 0.1).where(rows.property == "tie", rows.n == 2)
    assert rows.verdict.tolist() == ["Valid" if each else "Unsat" for each in holds]
    assert set(holds) == {True, False}
    assert cli("audit", "out", "--share", 1, "--scheduler", address).status == 0
    sample = rows[rows.u == 0.1]["sample"].iloc[0]
    (record,) = json.loads(cli("check", "out", "--sample", sample, "--property", "tie", "--json").out)
    assert (record["verdict"], record["box"]["u"]) == ("Valid", [0.1, 0.1])
    assert paved_bounds(tables, client, properties=["tie"]) == (0.5, 0.5)


def test_a_table_counts_each_reason_and_its_command_replays_one(client, cli):
    tables = ramp(
        samples=8,
        constants={"level": 0.5},
        properties={"it's -high": "F[0,1] x > level", "pole": "G[0,1] log(-1 - x) < 1"},
        grid=[{"level": ["1/3", 5], "width": [0, 0.4]}],
    )
    counts = runner.sweep(tables, client, out="my results").reason.value_counts()
    lines = cli("table", "my results").out.splitlines()
    commands = [shlex.split(line) for line in lines if line.startswith("    runner check")]
    assert list(counts.index) == ["undefined", "mixed"]
    for (reason, count), command in zip(counts.items(), commands, strict=True):
        assert any(line.startswith(f"{count} Unknown with the reason {reason}: ") for line in lines)
        (record,) = json.loads(cli(*command[1:], "--json").out)
        assert record["reason"] == reason
