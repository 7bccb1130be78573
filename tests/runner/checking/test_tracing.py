import csv
import io
import math
from decimal import Decimal
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest

import runner
from tests.runner.harness import ramp

DECAY = ["[parameters]", "k = 1", "[initial]", "x = 1", "[dynamics]", 'x = "-k*x"']
FLINT = {"solver": {"arithmetic": "flint"}}
DECAY_TABLES = {"parameters": {"k": 1}, "initial": {"x": 1}, "dynamics": {"x": "-k*x"}} | FLINT


def rows_of(cli, *arguments):
    status, out, err = cli("trace", *arguments, "--format", "csv")
    assert status == 0, err
    return list(csv.DictReader(io.StringIO(out)))


def test_the_printed_decimals_of_the_csv_enclose_the_solution(cli, write):
    rows = rows_of(cli, write(*DECAY), "--times", "0:3:31", "--show", "x", "--show", "tenth=0.1", "--show", "-x")
    assert list(rows[0]) == ["t", "x_lo", "x_hi", "tenth_lo", "tenth_hi", "'-x_lo", "'-x_hi"]
    assert [Decimal(row["t"]) for row in rows] == [Decimal(n) / 10 for n in range(31)]
    assert (rows[0]["x_lo"], rows[0]["x_hi"]) == ("1", "1")
    with mp.workdps(40):
        for row in rows:
            low, exact, high = mp.mpf(row["x_lo"]), mp.exp(-mp.mpf(row["t"])), mp.mpf(row["x_hi"])
            assert low <= exact <= high <= low * (1 + 1e-12)
            assert Decimal(row["tenth_lo"]) <= Decimal("0.1") <= Decimal(row["tenth_hi"])


def test_the_text_is_rounded_outward_and_fits_the_page(cli, write, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    shown = ["--show", "x", "--show", "y=2*x", "--show", "x <= 0.5"]
    status, out, _ = cli("trace", write(*DECAY), "--times", "1/3,max(0, 1)", "--set", "k=2", *shown)
    assert status == 0
    assert [line.split() for line in out.splitlines() if line.strip("-")] == [
        ["k", "=", "2"],
        ["t", "x"],
        ["1/3", "[0.513417119,", "0.5134171191]"],
        ["1", "[0.1353352832,", "0.1353352833]"],
        ["t", "y", "x", "<=", "0.5"],
        ["1/3", "[1.026834238,", "1.026834239]", "[0,", "0]"],
        ["1", "[0.2706705664,", "0.2706705665]", "[1,", "1]"],
    ]


def test_by_default_every_state_is_shown_up_to_the_furthest_horizon(cli, write):
    path = write(*DECAY, "[properties]", 'near = "G[0,0.1] x > 0"', 'far = "G[0,0.1] F[0,0.2] x > 0"')
    rows = rows_of(cli, path)
    assert (len(rows), list(rows[0]), rows[1]["t"], rows[-1]["t"]) == (101, ["t", "x_lo", "x_hi"], "0.003", "0.3")
    assert rows_of(cli, path, "--property", "near")[-1]["t"] == "0.1"


def test_empty_cells_are_explained_and_are_no_failure(cli, write):
    path = write("[initial]", "x = 1", "[dynamics]", 'x = "x^2"')
    status, out, err = cli(
        "trace", path, "--times", "0,0.75,2", "--show", "x", "--show", "y=log(2 - x)", "--format", "csv"
    )
    assert status == 0
    assert [[bool(cell) for cell in line.split(",")[1::2]] for line in out.splitlines()[1:]] == [[1, 1], [1, 0], [0, 0]]
    assert "y is not proved to be defined and finite at t = 0.75." in err
    assert "The enclosure ends at t = 0.9999999999 (undefined)" in err


@pytest.mark.slow
def test_a_stored_sample_is_traced_bit_for_bit(cli, undisturbed):
    drawn = runner.load(undisturbed).query("sample == 3")["u"].iloc[0]
    for source in (undisturbed, undisturbed.parent / "ramp.toml"):
        (row,) = rows_of(cli, source, "--sample", 3, "--times", 1)
        assert drawn - 1e-14 < float(row["x_lo"]) <= drawn <= float(row["x_hi"]) < drawn + 1e-14


def test_a_grid_gives_its_first_point_unless_another_is_set(cli, write):
    path = write("[initial]", "x = 0", "[dynamics]", 'x = "c"', "[[grid]]", "c = [2, 5]")
    _, out, err = cli("trace", path, "--times", "c", "--show", "c")
    assert out.split()[-3:] == ["2", "[2,", "2]"]
    assert "first point of the grid: c = 2" in err
    assert rows_of(cli, path, "--times", "1", "--show", "c", "--set", "c=7")[0]["c_lo"] == "7"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "--times: no property gives a horizon"),
        (["--times", "0:1"], "write A:B:N"),
        (["--times", "0:1:2.5"], "write A:B:N"),
        (["--times", "0:1:99999999"], "write A:B:N"),
        (["--times", "2:1:5"], "reversed: write 1:2:5"),
        (["--times", "0:1:1"], "at least two"),
        (["--times", "1,,2"], "--times"),
        (["--times", "-1"], "no time -1"),
        (["--times", "1e400"], "too large"),
        (["--times", "1", "--show", "xx"], "did you mean 'x'"),
        (["--times", "1", "--show", "y="], "write NAME or NAME=EXPR"),
        (["--times", "1", "--show", "y=x", "--show", "y=2*x"], "two expressions"),
        (["--times", "1", "--set", "q=1"], "--set q"),
        (["--times", "0", "--plot", "a.png"], "nothing to draw"),
        (["--times", "1", "--plot", "a.txt"], ".png"),
    ],
)
def test_bad_input_is_named(cli, write, options, message):
    status, out, err = cli("trace", write(*DECAY), *options)
    assert (status, out) == (2, "")
    assert message in err


def test_python_gets_the_rows_that_it_asked_for_in_their_order():
    times = [2, 0.1, np.float32(0.1), Fraction(1, 3), "pi", np.int64(2), Decimal("0.5")]
    frame = runner.trace(DECAY_TABLES, times, show=["x", "gone=log(1 - t)"], set={"k": 2})
    assert list(frame) == ["t", "x_lo", "x_hi", "gone_lo", "gone_hi"]
    assert frame["t"].tolist() == [2, 0.1, 0.1, 1 / 3, math.pi, 2, 0.5]
    assert np.allclose(frame[["x_lo", "x_hi"]].T, np.exp(-2 * frame["t"]), rtol=1e-13, atol=0)
    assert frame["gone_lo"].isna().tolist() == (frame["t"] > 1).tolist()


@pytest.mark.parametrize("values", [{"u": (1, 2)}, {"u": "1:2"}, ["u=1:2"], "u=1:2"])
def test_python_sets_a_range(values):
    (row,) = runner.trace(ramp(), np.array([3.0]), {"y": "x + 1"}, values).itertuples()
    assert 3.999 < row.y_lo <= 4 < 7 <= row.y_hi < 7.001


@pytest.mark.parametrize("times", [[], [math.nan], [None], [[1, 2]], [True], [-1e-9]])
def test_python_refuses_what_is_no_time(times):
    with pytest.raises(runner.InputError, match=r"^times"):
        runner.trace(DECAY_TABLES, times)


@pytest.mark.parametrize("keys", [{"show": 5}, {"set": 5}, {"set": {"k": (1, 2, 3)}}, {"sample": 0.5}])
def test_python_refuses_other_bad_arguments(keys):
    with pytest.raises(runner.InputError, match=next(iter(keys))):
        runner.trace(DECAY_TABLES, [1], **keys)


def test_a_model_with_no_state_shows_what_is_asked_for(caplog):
    model = {"parameters": {"k": {"interval": [1, 2]}}} | FLINT
    assert runner.trace(model, 3, "y=k*t").to_numpy().tolist() == [pytest.approx([3, 3, 6])]
    assert list(runner.trace(model, 3)) == ["t", "k_lo", "k_hi"]
    assert list(runner.trace({"definitions": {"f(u)": "u"}} | FLINT, 3)) == ["t"]
    assert "no state" in caplog.text


@pytest.mark.slow
def test_digits_come_from_the_option_or_else_from_the_file(cli, tmp_path):
    file = tmp_path / "stiff.toml"
    stiff = ["[initial]", "y = 2", "[dynamics]", 'y = "cos(t) - 1e6*(y - 2 - sin(t))"']

    def widest(*lines, option=None):
        file.write_text("\n".join([*stiff, *lines]))
        rows = rows_of(cli, file, "--times", "0:20:21", *(["--digits", str(option)] if option else []))
        frame = runner.trace(file, "0:20:21", digits=option)
        assert frame["y_hi"].tolist() == pytest.approx([float(row["y_hi"]) for row in rows], rel=1e-15)
        return (frame["y_hi"] - frame["y_lo"]).max()

    few = ["[solver]", "digits = 3"]
    assert widest() < 1e-9 < widest(*few, option=6) < 3e-6 < widest(*few) == widest(option=3) < 3e-3
    status, _, err = cli("trace", file, "--times", "1", "--digits", "16")
    assert status == 2
    assert "digits: must be a whole number from 1 to 15" in err
    with pytest.raises(runner.InputError, match="digits"):
        runner.trace(file, "1", digits=2.5)


@pytest.mark.parametrize("samples", [None, 2])
@pytest.mark.parametrize(
    ("digits", "cause"), [(True, "not True"), ("3", "not '3'"), (np.int64(16), "from 1 to 15, not 16")]
)
def test_a_trace_and_bands_read_their_digits_alike(samples, digits, cause):
    with pytest.raises(runner.InputError, match=f"digits: must be a whole number.*{cause}"):
        runner.trace({"initial": {"x": 1}, "dynamics": {"x": "-x"}}, "1", samples=samples, digits=digits)
