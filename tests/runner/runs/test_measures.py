"""Sweeps with measures and robustness, of x = u t."""

import io
import json
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import runner
from monitor import Measures, Model, Settings
from runner.sampling.specialize import RefutingSettings, measure_choices
from tests.runner.harness import RAMP, assert_same_rows, filling, ramp, snapshot

MEASURES = {"peak": "max[0,2] x", "last": "at[1] x", "area": "integral[0,3] x", "onset": "first[0,1] x > 0.5"}
TRUTHS = {
    "peak": lambda u: 2 * u,
    "last": lambda u: u,
    "area": lambda u: 9 * u / 2,
    "onset": lambda u: 1 / (2 * u) if u > 0.5 else np.inf,
    "robustness": lambda u: u - Fraction(1, 2),
}


def measured(**tables):
    return ramp(samples=12, measures=MEASURES) | tables


def without_properties(**tables):
    return {key: value for key, value in measured(**tables).items() if key != "properties"}


@pytest.fixture
def file(tmp_path):
    lines = "".join(f'{name} = "{text}"\n' for name, text in MEASURES.items())
    (tmp_path / "ramp.toml").write_text(f"{RAMP.replace('samples = 60', 'samples = 12')}[measures]\n{lines}")
    return tmp_path / "ramp.toml"


@pytest.mark.parametrize("arithmetic", ["auto", "flint"])
def test_each_row_encloses_its_values(client, arithmetic):
    rows = runner.sweep(measured(), client, robustness=True, arithmetic=arithmetic)
    assert list(rows.verdict == "Valid") == list(rows.u > 0.5)
    for name, truth in TRUTHS.items():
        for u, lo, hi in zip(rows.u, rows[f"{name}_lo"], rows[f"{name}_hi"], strict=True):
            assert lo <= truth(Fraction(u)) <= hi
            assert lo == hi or hi - lo < (1e-6 if name == "robustness" else 1e-8 * hi)


def test_a_box_encloses_the_values_at_its_ends(client):
    rows = runner.sweep(measured(samples=4, grid=[{"width": 0.01}]), client, robustness=True)
    for name in ("peak", "area", "robustness"):
        least, most = ([TRUTHS[name](Fraction(u)) for u in rows[end]] for end in ("u_lo", "u_hi"))
        for lo, a, b, hi in zip(rows[f"{name}_lo"], least, most, rows[f"{name}_hi"], strict=True):
            assert lo <= a < b <= hi < lo + 2 * (b - a)


def test_events_choices_and_the_grid_reach_a_measure(client):
    tables = filling(
        samples=6,
        parameters={"u": {"choice": [1.3, 2.7]}},
        measures={"count": "at[T] n", "top": "max[0,T] x"},
        grid=[{"T": [1, 2]}],
    )
    rows = runner.sweep(tables, client)
    assert list(rows.count_lo.round(9)) == list(rows.count_hi.round(9)) == list(np.floor(rows.u * rows["T"]))
    assert ((rows.top_lo <= 1) & (rows.top_hi >= 1) & (rows.top_hi - rows.top_lo < 1e-8)).all()


def test_a_file_needs_no_property(client, cli, tmp_path):
    rows = runner.sweep(without_properties(), client, out=tmp_path / "out")
    stored = pd.read_parquet(tmp_path / "out")
    assert len(stored) == 12
    assert stored[["property", "verdict", "cause", "reason"]].isna().all(axis=None)
    assert ((rows.last_lo <= rows.u) & (rows.u <= rows.last_hi)).all()
    out = cli("table", "out").out
    assert ("median" in out, "Valid" in out) == (True, False)
    assert cli("plot", "out", "--out", "a.svg").status == 0
    assert cli("plot", "out", "--show", "shares").status == 2


def test_a_sweep_extends_to_the_rows_of_one_run(client, tmp_path):
    runner.sweep(measured(), client, out=tmp_path, samples=5, robustness=True)
    respelt = measured(measures=dict(reversed(MEASURES.items())) | {"peak": "max[0, 1 + 1]  (x)"})
    extended = runner.sweep(respelt, client, out=tmp_path, robustness=True)
    whole = runner.sweep(measured(), client, robustness=True)
    assert_same_rows(extended[list(whole)], whole)
    assert_same_rows(pd.read_parquet(tmp_path)[list(whole)], whole)


@pytest.mark.parametrize(
    ("measures", "robustness", "cause"),
    [
        (MEASURES | {"peak": "max[0,3] x"}, False, "peak"),
        (MEASURES | {"peak": "min[0,2] x"}, False, "peak"),
        (MEASURES | {"more": "at[2] x"}, False, "more"),
        ({}, False, "area"),
        (MEASURES, True, "without --robustness"),
    ],
)
def test_a_resume_with_other_measures_is_refused(client, tmp_path, measures, robustness, cause):
    runner.sweep(measured(samples=1), client, out=tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(runner.InputError, match=cause):
        runner.sweep(measured(measures=measures), client, out=tmp_path, robustness=robustness)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (measured(measures={"u": "at[1] x"}), "measures.u.*collides"),
        (measured(measures={"seconds": "at[1] x"}), "measures.seconds.*collides"),
        (measured(measures={"robustness": "at[1] x"}), "measures.robustness.*collides"),
        (measured(measures={"a": "at[1] x"}, constants={"a_lo": 1}, grid=[{"a_lo": [1, 2]}]), "measures.a.*collides"),
        (measured(measures={"a": "max[2,1] x"}), "measures.a"),
        (measured(measures={"a": [3]}), "measures.a"),
        (without_properties(stop={"half_width": 0.1}), "stop"),
        (without_properties(), "--robustness.*has none"),
    ],
)
def test_bad_measures_are_refused_before_a_folder_is_made(tables, cause, tmp_path):
    with pytest.raises(runner.InputError, match=cause):
        runner.sweep(tables, out=tmp_path / "out", robustness=True)
    assert not (tmp_path / "out").exists()


def test_aborted_jobs_claim_nothing_false_and_can_be_retried(client, tmp_path):
    def sweep(time_limit, **options):
        solver = {"arithmetic": "flint", "time_limit": time_limit}
        tables = without_properties(
            samples=2, dynamics={"x": "u + sin(9*t)"}, measures={"a": "at[20] x"}, solver=solver
        )
        return runner.sweep(tables, client, out=tmp_path, **options)

    rows = sweep(1e-6)
    assert (set(rows.cause), set(rows.a_lo), set(rows.a_hi)) == ({"Aborted"}, {-np.inf}, {np.inf})
    rows = sweep(600, retry_aborted=True)
    assert list(rows.a_lo) == pytest.approx(list(20 * rows.u + (1 - np.cos(180)) / 9), rel=1e-9)


def test_the_table_and_the_summary_have_the_quantiles(cli, address, file):
    out = cli("sweep", file, "--robustness", "--scheduler", address).out
    assert all(label in out for label in ("peak", "robustness of first", "robustness of second", "median"))
    rows, table = (
        runner.load("results/ramp"),
        pd.read_csv(io.StringIO(cli("table", "results/ramp", "--format", "csv").out)),
    )
    for summary in (table, runner.summarize(rows)):
        for level, share in (("q05", 0.05), ("median", 0.5), ("q95", 0.95)):
            expected = [2 * rows.query("property == 'first'").u.quantile(share)] * 2
            assert list(summary[f"peak_{level}_lo"]) == pytest.approx(expected, rel=1e-8)
            assert list(summary[f"peak_{level}_hi"]) == pytest.approx(expected, rel=1e-8)
        assert list(summary.onset_q95_lo) == [np.inf] * 2


def test_an_audit_finds_an_altered_bound(cli, address, file, tmp_path):
    cli("sweep", file, "--robustness", "--samples", 3, "--scheduler", address)
    report = cli("audit", "results/ramp", "--share", 1, "--scheduler", address).out
    assert report.startswith("Audited 6 of 6 rows with bounds on Flint, at higher precision.\nconfirmed: 6\n")
    part = tmp_path / "results" / "ramp" / "part-000000.parquet"
    rows = pd.read_parquet(part)
    rows.loc[0, "area_hi"] = rows.area_lo[0] * (1 - 1e-9)
    rows.loc[1, "robustness_lo"] = rows.robustness_hi[1] + 1e-5
    rows.to_parquet(part)
    status, out, _ = cli("audit", "results/ramp", "--share", 1, "--scheduler", address)
    assert (status, "contradicted: 2" in out) == (1, True)
    assert ("area is stored in" in out, "robustness is stored in" in out) == (True, True)


def test_an_audit_tests_a_box_at_its_corners_and_does_not_split_it():
    """The peak is 1 / (1 + u²) + 1 - exp(-u), of which one enclosure is too wide for a sweep."""
    peak = Measures(Model({"x": "u*exp(-u*t)"}, {"x": "1/(1 + u^2)"}, {"u": (1, 3)}), {"peak": "max[0,1] x"})
    box = np.array([[1.0]]), np.array([[3.0]])
    usual, refuting = (
        measure_choices(peak, {}, *box, kind(arithmetic="flint"), np.array([60.0]))[0]
        for kind in (Settings, RefutingSettings)
    )
    assert refuting.work.pieces == 1 < usual.work.pieces
    assert refuting.some_below[0] == pytest.approx(1.1 - np.exp(-3), rel=1e-8)
    assert refuting.some_above[0] == pytest.approx(1.5 - np.exp(-1), rel=1e-8)


def test_check_gives_the_measures_with_null_for_an_infinite_end(cli, file):
    (answer,) = json.loads(cli("check", file, "--property", "first", "--set", "u=0.25", "--json").out)
    lo, hi = answer["measures"]["area"]
    assert lo <= 9 / 8 <= hi < lo + 1e-8
    assert answer["measures"]["onset"] == [None, None]


def using_measures(**tables):
    """The property holds just where u > 0.5, and its robustness is 2u - 1 if that is below 1/4."""
    measures = MEASURES | {"excess": "peak - 1", "rest": "max[0,1] x - last/2"}
    return measured(measures=measures, properties={"high": "excess > 0 and G[0,1] x < rest*2 + 0.25"}) | tables


@pytest.mark.parametrize("options", [{}, {"method": "paper"}])
def test_a_property_and_its_robustness_use_measures(client, options):
    rows = runner.sweep(using_measures(), client, robustness=True, **options)
    assert list(rows.verdict) == ["Valid" if u > 0.5 else "Unsat" for u in rows.u]
    for row in rows.itertuples():
        u = Fraction(row.u)
        assert row.excess_lo <= 2 * u - 1 <= row.excess_hi < row.excess_lo + 1e-9
        assert row.rest_lo <= u / 2 <= row.rest_hi < row.rest_lo + 1e-9
        assert row.robustness_lo <= min(2 * u - 1, Fraction(1, 4)) <= row.robustness_hi < row.robustness_lo + 1e-6


def test_a_sweep_bounds_a_measure_once_for_itself_and_the_property(client):
    measures = {"peak": "max[0,40] sin(x)"}
    plain, using = (
        runner.sweep(measured(measures=measures, properties={"p": formula}), client).steps.sum()
        for formula in ("u > 0.5", "peak > 0.5")
    )
    assert using <= 1.1 * plain


def test_check_names_the_measure_that_is_infinite(cli, file):
    file.write_text(file.read_text() + 'then = "at[onset] x"\n')
    file.write_text(file.read_text().replace("[properties]\n", '[properties]\nlate = "G[onset,2] x > 0"\n'))
    _, out, _ = cli("check", file, "--property", "late", "--set", "u=0.25")
    assert "onset (measures.onset) is inf, since its condition never holds." in " ".join(out.split())
    assert "not proved  then (undefined)" in out


def test_a_circle_of_measures_is_named(cli, file):
    file.write_text(file.read_text() + 'a = "2*b"\nb = "max[0,1] x/a"\n')
    status, _, err = cli("sweep", file)
    assert (status, "circular definition: a -> b -> a" in err) == (2, True)
