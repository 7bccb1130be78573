"""`summarize` after ordinary pandas: it is right, or it says why it may not be."""

import math
from pathlib import Path

import pandas as pd
import pytest
from scipy import stats

import runner
from tests.runner.harness import one

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def stopped(client):
    return runner.sweep(one(samples=1000, stop={"half_width": 0.2}), client)


@pytest.fixture(params=["loaded", "read from format 1"])
def gridded(request, swept):
    """Four cells. The older parts do not name the grid's columns."""
    older = Path(__file__).parents[1] / "format-1" / "sweep"
    return runner.load(swept) if request.param == "loaded" else pd.read_parquet(older)


def in_order(summary):
    return summary.sort_values(["level", "width"], ignore_index=True)


HARMLESS = {
    "grid column first": lambda rows: rows[["level", *rows.columns.drop("level")]],
    "sorted columns": lambda rows: rows.sort_index(axis=1),
    "reversed columns": lambda rows: rows[rows.columns[::-1]],
    "a drawn value among the keys": lambda rows: rows[["property", "u", *rows.columns.drop(["property", "u"])]],
    "a computed column": lambda rows: rows.assign(margin=rows.u - rows.level, high=rows.u > rows.level),
    "shuffled rows": lambda rows: rows.sample(frac=1, random_state=0),
    "categories": lambda rows: rows.astype({"property": "category", "verdict": "category", "cause": "category"}),
    "an index": lambda rows: rows.set_index("level", drop=False),
}


@pytest.mark.parametrize("change", HARMLESS)
def test_the_layout_of_the_rows_does_not_matter(change, gridded):
    summary = in_order(runner.summarize(HARMLESS[change](gridded)))
    valid = (gridded.verdict == "Valid").groupby([gridded.level, gridded.width]).sum()
    assert list(summary.valid) == list(valid)
    pd.testing.assert_frame_equal(summary, in_order(runner.summarize(gridded)))


def test_one_cell_needs_no_grid_column(gridded):
    cell = gridded.query("level == 0.5 and width == 0")
    assert list(runner.summarize(cell.drop(columns="level")).samples) == [len(cell)]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda rows: rows.drop(columns="level"), "twice"),
        (lambda rows: pd.concat([rows, rows]), "twice"),
        (lambda rows: rows.assign(verdict=rows.verdict.str.lower()), "'verdict' holds"),
        (lambda rows: rows.where(rows.u > rows.u.min()), "'verdict' holds"),
        (lambda rows: rows.assign(level=rows.level.where(rows.level < 0.5)), "missing values"),
    ],
)
def test_rows_that_cannot_be_counted_are_refused(change, cause, gridded):
    with pytest.raises(runner.InputError, match=cause):
        runner.summarize(change(gridded))


def test_a_merge_warns_until_the_attrs_are_back(stopped):
    merged = stopped.merge(pd.DataFrame({"property": ["p"], "label": ["mine"]}))
    with pytest.warns(UserWarning, match="lost their `attrs`"):
        runner.summarize(merged)
    merged.attrs = stopped.attrs
    pd.testing.assert_frame_equal(runner.summarize(merged), runner.summarize(stopped))


def test_a_filter_warns(stopped, undisturbed):
    with pytest.warns(UserWarning, match="only the rows before the first gap"):
        runner.summarize(stopped.query("u > 0.2"))
    with pytest.warns(UserWarning, match="not by outcome"):
        runner.summarize(runner.load(undisturbed).query("verdict == 'Valid'"))


def test_two_seeds_are_pooled_with_a_warning(client):
    rows = pd.concat([runner.sweep(one(samples=3, seed=seed), client) for seed in (1, 2)])
    with pytest.warns(UserWarning, match="different seeds"):
        assert list(runner.summarize(rows).samples) == [6]


def test_summarize_keeps_aborted_jobs_in_the_sample():
    frame = pd.DataFrame(
        {
            "property": "p",
            "T": [1.0, 2.0, 1.0, 1.0, 1.0],
            "width": 0.0,
            "sample": [0, 0, 1, 2, 3],
            "verdict": ["Valid", "Unknown", "Unknown", "Unsat", "Valid"],
            "cause": [None, "SearchZero", "Aborted", None, None],
            "seconds": [1.0, 9.0, 9.0, 9.0, 2.0],
        }
    )
    with pytest.warns(UserWarning, match="attrs"):
        first, second = runner.summarize(frame).to_dict("records")
    assert (first["T"], first["samples"], first["unknown_aborted"], first["mean_valid_seconds"]) == (
        1,
        4,
        1,
        1.5,
    )
    assert first["p_lo"] == pytest.approx(stats.binomtest(2, 4).proportion_ci().low)
    assert (second["unknown_search_zero"], second["p_lo"], second["p_hi"]) == (1, 0, 1)
    assert math.isnan(second["mean_valid_seconds"])
