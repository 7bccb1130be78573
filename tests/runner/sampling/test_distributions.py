"""The named distributions, against scipy.stats and mpmath."""

import json
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import stats

from runner import Experiment, InputError
from runner.experiment.identity import identity
from runner.sampling.sampler import draw_boxes, draw_points
from tests.runner.harness import ramp

SIGMA = math.sqrt(math.log(5))


def conditioned(law, low, high):
    return lambda x: (law.sf(low) - law.sf(x)) / (law.sf(low) - law.sf(high))


LAWS = [
    ({"lognormal": [1, 0.5]}, stats.lognorm(0.5, scale=math.e).cdf),
    ({"lognormal": {"median": 2, "sigma": 0.3}}, stats.lognorm(0.3, scale=2).cdf),
    ({"lognormal": {"median": 6, "cv": 2}}, stats.lognorm(SIGMA, scale=6).cdf),
    ({"lognormal": {"mean": 6, "cv": 2}}, stats.lognorm(SIGMA, scale=6 / math.sqrt(5)).cdf),
    ({"lognormal": {"mean": 6, "sigma": "1/2 + 1/2"}}, stats.lognorm(1, scale=6 / math.exp(0.5)).cdf),
    ({"normal": {"mean": -1, "sd": 2}}, stats.norm(-1, 2).cdf),
    ({"exponential": {"rate": 0.1}}, stats.expon(scale=10).cdf),
    ({"exponential": {"mean": "pi"}}, stats.expon(scale=math.pi).cdf),
    ({"gamma": {"shape": 2, "scale": 3}}, stats.gamma(2, scale=3).cdf),
    ({"gamma": {"shape": 0.1, "rate": 4}}, stats.gamma(0.1, scale=0.25).cdf),
    ({"gamma": {"shape": 2000.3, "rate": 1}}, stats.gamma(2000.3).cdf),
    ({"weibull": {"shape": 0.7, "scale": 5}}, stats.weibull_min(0.7, scale=5).cdf),
    ({"beta": [2, 5]}, stats.beta(2, 5).cdf),
    ({"beta": [0.5, 0.5]}, stats.beta(0.5, 0.5).cdf),
    ({"beta": [700.1, 300]}, stats.beta(700.1, 300).cdf),
    ({"beta": [1000, 9090]}, stats.beta(1000, 9090).cdf),
    ({"triangular": [-1, 0, 3]}, stats.triang(0.25, -1, 4).cdf),
    ({"triangular": [0.1, 0.1, "pi"]}, stats.triang(0, 0.1, math.pi - 0.1).cdf),
    ({"triangular": [0, 1, 1]}, stats.triang(1).cdf),
    ({"normal": [0.5, 1], "within": [0.2, 3]}, stats.truncnorm(-0.3, 2.5, 0.5).cdf),
    ({"normal": [0, 1], "within": [0, math.inf]}, stats.halfnorm.cdf),
    ({"normal": [0, 1], "within": [50, "inf"]}, stats.truncnorm(50, math.inf).cdf),
    ({"normal": [0, 1], "within": [-math.inf, -50]}, stats.truncnorm(-math.inf, -50).cdf),
    ({"lognormal": [0, 1], "within": [-5, 2]}, conditioned(stats.lognorm(1), 0, 2)),
    ({"exponential": {"rate": 1}, "within": [5000, 5002]}, stats.truncexpon(2, 5000).cdf),
    ({"weibull": {"shape": 3, "scale": 1}, "within": [0, 1e-120]}, stats.powerlaw(3, scale=1e-120).cdf),
    ({"gamma": {"shape": 3, "scale": 1}, "within": [300, math.inf]}, conditioned(stats.gamma(3), 300, math.inf)),
    (
        {"gamma": {"shape": 400, "scale": 1}, "within": [0, 90]},
        lambda x: stats.gamma.cdf(x, 400) / stats.gamma.cdf(90, 400),
    ),
    ({"beta": [2, 50], "within": [0.9, 7]}, conditioned(stats.beta(2, 50), 0.9, 1)),
    ({"triangular": [-1, 0, 3], "within": [-0.5, 1]}, conditioned(stats.triang(0.25, -1, 4), -0.5, 1)),
    ({"uniform": [0, 4], "within": [1, math.inf]}, stats.uniform(1, 3).cdf),
    ({"loguniform": [0.01, 100], "within": [-1, 10]}, stats.loguniform(0.01, 10).cdf),
]
CHOICE = {"choice": [5, 0.1, 2, 7], "weights": [1, 2, 5, 0]}


def experiment_of(value, width=0, **tables):
    return Experiment(ramp(parameters={"u": value}, grid=[{"width": width}], **tables))


def points_of(value, samples, seed=1):
    return draw_points(experiment_of(value).cells[0], seed, samples)["u"]


@pytest.mark.parametrize(("value", "cdf"), LAWS, ids=lambda value: str(value) if isinstance(value, dict) else "")
def test_draws_and_proved_probabilities_are_those_of_scipy(value, cdf):
    points = points_of(value, range(4000))
    assert stats.kstest(points, cdf).pvalue > 0.001
    assert np.array_equal(points_of(value, range(37, 40)), points[37:40])
    law = experiment_of(value).cells[0].drawn["u"]
    for x in np.sort(points)[::399].tolist():
        lo, hi = law.cdf(x)
        assert 0 <= hi - lo < 1e-14
        assert float(lo) == pytest.approx(cdf(x), abs=1e-10)
    first, last = law.domain()
    assert first <= points.min() < points.max() <= last
    assert 1 - 1e-11 < law.probability(first, last) <= 1


@pytest.mark.parametrize(
    ("value", "cdf"),
    [
        (
            {"lognormal": {"median": 0.1, "cv": 2}},
            lambda x: mpmath.ncdf(mpmath.log(10 * x) / mpmath.sqrt(mpmath.log(5))),
        ),
        ({"gamma": {"shape": "pi", "rate": 0.1}}, lambda x: mpmath.gammainc(mpmath.pi, 0, x / 10, regularized=True)),
        ({"weibull": {"shape": "1/3", "scale": 2}}, lambda x: -mpmath.expm1(-mpmath.cbrt(x / 2))),
        ({"beta": ["sqrt(2)", 3]}, lambda x: mpmath.betainc(mpmath.sqrt(2), 3, 0, x, regularized=True)),
        ({"triangular": [0, "pi", "pi"]}, lambda x: (x / mpmath.pi) ** 2),
        ({"normal": [0, 1], "within": ["13*pi", None]}, lambda x: 1 - mpmath.ncdf(-x) / mpmath.ncdf(-13 * mpmath.pi)),
    ],
)
def test_a_proved_probability_encloses_the_exact_one(value, cdf):
    law = experiment_of(value).cells[0].drawn["u"]
    with mpmath.workprec(600):
        for x in law.quantiles(np.array([1e-9, 0.2, 0.5, 0.9, 1 - 1e-6])).tolist():
            lo, hi = (mpmath.mpf(end.numerator) / end.denominator for end in law.cdf(x))
            assert lo <= cdf(mpmath.mpf(x)) <= hi < lo + 1e-40


@pytest.mark.parametrize(
    ("value", "first"),
    [
        ({"uniform": [-0.1, 0.3]}, 0.019224853770450384),
        ({"loguniform": [1e-3, 10]}, 0.015568563332335696),
        ({"normal": [2, 0.5]}, 1.7350088975721978),
    ],
)
def test_the_draws_of_released_results_stay_as_they_were(value, first):
    assert points_of(value, range(1))[0] == pytest.approx(first, rel=1e-15, abs=0)


def test_grid_points_share_a_choice_unless_it_uses_a_constant():
    tables = {
        "parameters": {"fixed": {"choice": [1, "8/3"]}, "moving": {"choice": [0, "2*c"]}},
        "initial": {"x": 0},
        "dynamics": {"x": "fixed + moving"},
        "properties": {"low": "x < 1"},
        "grid": [{"c": [1, 2]}],
    }
    first, second = (cell.drawn for cell in Experiment(tables).cells)
    assert first["fixed"] is second["fixed"]
    assert (first["moving"].points.tolist(), second["moving"].points.tolist()) == ([0, 2], [0, 4])


def test_a_choice_follows_its_weights_and_is_not_widened():
    cell = experiment_of(CHOICE, width=0.5).cells[0]
    points, (lo, hi) = draw_points(cell, 1, range(8000))["u"], draw_boxes(cell, 1, range(8000))
    values, counts = np.unique(points, return_counts=True)
    assert values.tolist() == [0.1, 2, 5]
    assert stats.chisquare(counts, [2000, 5000, 1000]).pvalue > 0.001
    assert {*zip(lo[:, 0], hi[:, 0], strict=True)} == {(math.nextafter(0.1, 0), 0.1), (2, 2), (5, 5)}
    assert cell.drawn["u"].probability(Fraction(1, 10), 4) == Fraction(7, 8)
    assert set(points_of(CHOICE | {"within": [0.1, 2]}, range(100))) == {0.1, 2}


@pytest.mark.parametrize(
    ("one", "same", "other"),
    [
        ({"exponential": {"rate": 0.1}}, {"exponential": {"mean": 10}}, {"exponential": {"rate": 10}}),
        (
            {"lognormal": ["log(2)", 1]},
            {"lognormal": {"median": 2, "sigma": 1}},
            {"lognormal": {"mean": 2, "sigma": 1}},
        ),
        ({"choice": [1, 2, 2]}, {"choice": [2, 1], "weights": [0.2, 0.1]}, {"choice": [1, 2]}),
        ({"beta": [1, 2], "within": [0.5, math.inf]}, {"beta": [1, 2], "within": [0.5, 1]}, {"beta": [1, 2]}),
        (
            {"gamma": {"shape": 2, "rate": 2}},
            {"gamma": {"scale": 0.5, "shape": 2}},
            {"weibull": {"shape": 2, "scale": 0.5}},
        ),
    ],
)
def test_the_identity_follows_the_distribution_and_survives_the_manifest(one, same, other):
    stored = Experiment(json.loads(json.dumps(experiment_of(one).document.as_json(), allow_nan=False)))
    assert identity(stored) == identity(experiment_of(same)) != identity(experiment_of(other))
    assert np.array_equal(points_of(one, range(50)), points_of(same, range(50)))


def test_a_constant_may_be_called_inf():
    cell = experiment_of({"normal": [0, 1], "within": [0, "inf"]}, constants={"inf": 0.5}).cells[0]
    assert cell.drawn["u"].domain() == (0, 0.5)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ({"exponential": 2}, "libraries disagree"),
        ({"gamma": [2, 3]}, "shape = ..., scale = ..."),
        ({"exponential": {"rate": 1, "mean": 1}}, "exactly one of rate, mean"),
        ({"exponential": {"rate": 0}}, "rate of exponential must be positive"),
        ({"lognormal": {"median": -2, "cv": 1}}, "median of lognormal must be positive"),
        ({"lognormal": {"median": 2, "sd": 1}}, "Choose from: median, mean, mu, sigma, cv"),
        ({"lognormal": [0, 1000]}, "too large"),
        ({"weibull": {"shape": 2}}, "needs scale"),
        ({"triangular": [0, 2, 1]}, "peak between"),
        ({"poisson": 3}, "no distribution called 'poisson'. Draw it elsewhere into a file"),
        ({"truncated_normal": [0, 1]}, "within = [lo, hi]"),
        ({"lognromal": [0, 1]}, "Did you mean 'lognormal'"),
        ({"choice": []}, "list of 1 to"),
        ({"choice": [1, 2], "weights": [1]}, "as many"),
        ({"choice": [1, 2], "weights": [1, -1]}, "negative"),
        ({"choice": [1, 2], "weights": [0, 0]}, "at least one"),
        ({"choice": [1, "1 + 1e-20"]}, "too close"),
        ({"choice": [1, 2], "within": [3, 4]}, "no probability"),
        ({"normal": [0, 1], "weights": [1, 1]}, "only with choice"),
        ({"normal": [0, 1], "within": [1, 0]}, "reversed"),
        ({"normal": [0, 1], "within": [math.inf, 0]}, "reversed"),
        ({"normal": [0, 1], "within": [1, 1]}, "no probability"),
        ({"normal": [0, 1e20], "within": [0, 1]}, "write uniform"),
        ({"beta": [1, 2], "within": [2, 3]}, "no probability"),
        ({"uniform": [0, 1], "within": [1, 3]}, "no probability"),
        ({"gamma": {"shape": 2, "scale": 1}, "within": [1e4, 1e5]}, "too far out"),
        ({"interval": [0, 1], "within": [0, 1]}, "only with a distribution"),
        ({"within": [0, 1]}, "exactly one"),
    ],
)
def test_a_bad_distribution_is_refused_with_its_cause(value, words):
    with pytest.raises(InputError) as refusal:
        experiment_of(value)
    assert refusal.value.key == "parameters.u"
    assert words in refusal.value.cause
