import mpmath
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from runner.experiment.goals import StopRule
from runner.statistics.bounds import anytime_bounds, anytime_lower, clopper_pearson
from runner.statistics.stopping import _SLACK, Stop, first_stop
from runner.statistics.tally import Tally
from runner.storage.sample_set import SampleSet


@pytest.mark.parametrize("confidence", [0.8, 0.95, 0.999])
@pytest.mark.parametrize(("valid", "unsat", "n"), [(0, 1, 1), (9, 0, 9), (566, 413, 1000), (0, 0, 5), (3, 40, 43)])
def test_fixed_size_bounds_are_scipys_with_unknown_against_both_ends(valid, unsat, n, confidence):
    expected = (
        stats.binomtest(valid, n).proportion_ci(confidence, "exact").low,
        stats.binomtest(n - unsat, n).proportion_ci(confidence, "exact").high,
    )
    assert clopper_pearson(valid, unsat, n, confidence) == pytest.approx(expected, abs=1e-10)


def binomial_tail(least, n, p):
    """The probability of at least so many successes."""
    p = mpmath.mpf(p)
    return mpmath.fsum(mpmath.binomial(n, k) * p**k * (1 - p) ** (n - k) for k in range(least, n + 1))


@pytest.mark.parametrize(("k", "n"), [(9090, 10_089), (9089, 10_088), (1, 30)])
def test_fixed_size_bounds_leave_the_stated_tails(k, n):
    """SciPy's inverse gives 0.749 for the first, where 0.895 is right."""
    lo, hi = clopper_pearson(k, 0, n, 0.95)[0], clopper_pearson(0, k, n, 0.95)[1]
    assert [binomial_tail(k, n, end) for end in (lo, 1 - hi)] == pytest.approx([0.025, 0.025], rel=1e-8)


@pytest.mark.parametrize(("k", "n"), [(1, 1), (1, 10**6), (50, 100), (999, 1000), (10**9, 10**9), (10**8, 10**9)])
def test_anytime_bounds_lie_on_the_edge_of_the_mixture_set(k, n):
    lo, hi = anytime_bounds(k, n - k, n, 0.95)
    assert lo < k / n <= hi
    for end in [lo] if k == n else [lo, hi]:
        assert (n + 1) * stats.binom.pmf(k, n, end) == pytest.approx(0.05, rel=1e-4)


def running_counts(p, runs, samples):
    valid = np.cumsum(np.random.default_rng(1).random((runs, samples)) < p, axis=1)
    return valid, np.arange(1, samples + 1)


@pytest.mark.parametrize("p", [0.01, 0.1, 0.5])
def test_the_bounds_cover_at_every_sample_at_once(p):
    valid, n = running_counts(p, runs=4000, samples=500)
    lower = anytime_lower(np.minimum(np.arange(501)[:, None], n), n, 0.95)
    missed = (lower[valid, n - 1] > p) | (1 - lower[n - valid, n - 1] < p)
    assert 0.002 < missed.any(axis=1).mean() <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize("p", [0.01, 0.1, 0.5])
def test_stop_rules_keep_their_confidence(p):
    valid, n = running_counts(p, runs=200, samples=600)
    missed = wrong = 0
    for run in valid:
        last, stop = first_stop(StopRule(half_width=0.08), run, n - run, n)
        lo, hi = anytime_bounds(run[last], n[last] - run[last], n[last], 0.95)
        assert stop == Stop.PRECISE
        assert hi - lo <= 0.16
        missed += not lo <= p <= hi
        # With the threshold at p itself, either answer is wrong.
        wrong += first_stop(StopRule(probability_above=p), run, n - run, n) is not None
    assert missed <= 10
    assert wrong <= 10


def rows_of(verdicts):
    return pa.table(
        {
            "sample": range(len(verdicts)),
            "verdict": list(verdicts),
            "cause": pa.array(["Propagate" if v == "Unknown" else None for v in verdicts], pa.string()),
            "seconds": np.ones(len(verdicts)),
        }
    )


def outcome(rule, shares, cap, arrival=lambda starts: starts):
    rows = rows_of(np.random.default_rng(2).choice(["Valid", "Unsat", "Unknown"], cap, p=shares).tolist())
    tally = Tally(rule)
    for start in arrival(np.arange(0, cap, 50)):
        tally.add(rows.slice(start, 50))
    return tally.summary(cap, None)


@pytest.mark.parametrize(
    ("rule", "shares", "cap", "stop", "early"),
    [
        (StopRule(half_width=0.05), [0.3, 0.7, 0], 3000, "precise", True),
        (StopRule(half_width=0.01), [0.3, 0.7, 0], 300, "cap reached", False),
        (StopRule(half_width=0.05), [0.3, 0.3, 0.4], 3000, "too many Unknown", True),
        (StopRule(half_width=0.01), [0.45, 0.45, 0.1], 100, "cap reached", False),
        (StopRule(probability_above=0.9), [0.96, 0.03, 0.01], 3000, "above", True),
        (StopRule(probability_above=0.9), [0.7, 0.2, 0.1], 3000, "below", True),
        (StopRule(probability_above=0.5), [0.3, 0.3, 0.4], 3000, "too many Unknown", True),
        (StopRule(probability_above=0.5), [0.5, 0.5, 0], 300, "cap reached", False),
    ],
)
def test_a_cell_says_why_it_ended_in_whatever_order_rows_arrive(rule, shares, cap, stop, early):
    in_order = outcome(rule, shares, cap)
    assert (in_order["stop"], in_order["samples"] < cap) == (stop, early)
    assert outcome(rule, shares, cap, np.random.default_rng(3).permutation) == in_order


def test_a_rule_stops_at_the_first_sample_that_allows_it():
    # After n Valid samples the lower bound is (alpha / (n + 1))^(1/n).
    first = next(n for n in range(1, 500) if (0.05 / (n + 1)) ** (1 / n) > 0.9)
    assert outcome(StopRule(probability_above=0.9), [1, 0, 0], 500)["samples"] == first


@pytest.mark.parametrize("seed", range(12))
def test_skipping_blocks_of_samples_misses_no_stop(seed, monkeypatch):
    random = np.random.default_rng(seed)
    shares = [[0.5, 0.5, 0], [0.995, 0.005, 0], [0.48, 0.48, 0.04], [0.002, 0.997, 0.001]][seed % 4]
    verdicts, n = random.choice(3, 20_000, p=shares), np.arange(1, 20_001)
    counts = np.cumsum(verdicts == 0), np.cumsum(verdicts == 1), n
    near = [shares[0] + side * 0.04 * (shares[0] * (1 - shares[0])) ** 0.5 for side in (-1, 0.5, 1)]
    rules = [StopRule(half_width=0.015), *(StopRule(probability_above=p) for p in near)]
    found = [first_stop(rule, *counts) for rule in rules]
    monkeypatch.setattr("runner.statistics.stopping._BLOCK", len(n))
    assert found == [first_stop(rule, *counts) for rule in rules]
    assert any(each and each[0] > 1000 for each in found)


@pytest.mark.parametrize("n", [10**3, 10**7, 10**11])
def test_the_slack_for_skipping_blocks_covers_the_rounding_of_two_bounds(n):
    def is_plausible(k, p):
        ways = mpmath.loggamma(n + 2) - mpmath.loggamma(k + 1) - mpmath.loggamma(n - k + 1)
        return ways + k * mpmath.log(p) + (n - k) * mpmath.log1p(-p) > mpmath.log(1 - 0.95)

    # The error is greatest where SciPy changes its formula, at a millionth of the samples.
    counts = np.unique(np.append(np.geomspace(1, n / 2, 30), n / 1e6 + np.arange(1, 30)).astype(np.int64))
    with mpmath.workdps(40):
        half = mpmath.sqrt(_SLACK)
        for k, bound in zip(counts.tolist(), anytime_lower(counts, n, 0.95).tolist(), strict=True):
            assert (is_plausible(k, bound / half), is_plausible(k, bound * half)) == (False, True)


def test_a_tally_takes_scattered_rows_as_it_takes_whole_batches():
    rule, random = StopRule(half_width=0.05), np.random.default_rng(2)
    rows = rows_of(random.choice(["Valid", "Unsat", "Unknown"], 3000, p=[0.3, 0.69, 0.01]).tolist())
    tally = Tally(rule)
    for places in np.array_split(random.permutation(3000), 7):
        tally.add(rows.take(places))
    assert tally.summary(3000, None) == outcome(rule, [0.3, 0.69, 0.01], 3000)
    assert tally.stop is Stop.PRECISE


def test_rows_after_a_gap_do_not_count_under_a_rule():
    summary = outcome(StopRule(half_width=0.2), [1, 0, 0], 500, lambda starts: starts[1:])
    assert (summary["samples"], summary["stop"], summary["p_lo"], summary["p_hi"]) == (0, "unfinished", 0, 1)


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.lists(st.integers(0, 40))), st.integers(0, 50))
def test_a_sample_set_agrees_with_a_plain_set(additions, samples):
    ranges, plain = SampleSet(), set()
    for numbers in additions:
        ranges.add(np.array(numbers, np.int64))
        plain.update(numbers)
    assert len(ranges) == len(plain)
    assert [n for gap in ranges.missing(samples) for n in gap] == sorted(set(range(samples)) - plain)
