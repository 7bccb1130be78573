"""The derivatives of (exp(x) - 1) / x, sin(x) / x and lgamma in both backends, against mpmath."""

import mpmath
import pytest
from flint import arb
from mpmath import mpf

from monitor.arithmetic.exact import fraction_bounds, precision
from monitor.arithmetic.functions import Function, quotient_derivatives
from tests.monitor.arithmetic.conversion import as_mpf
from tests.monitor.arithmetic.lanes import run_derivatives

POINTS = [
    sign * x for x in (0.0, 1e-200, 1e-9, 0.3, 1.0, 2.5, 4.4934, 9.0, 17.0, 26.5, 60.0, 500.0) for sign in (1, -1)
]
COUNT = 27


def truth(function, x, order):
    """Return the derivative, from the mean of s^order exp(s z) over [0, 1] at z = x or z = i x."""
    unit = 1 if function is Function.EXPREL else mpmath.j
    return mpmath.re(unit**order * mpmath.hyp1f1(order + 1, order + 2, unit * x)) / (order + 1)


def in_filter(function, balls, first):
    return [[(mpf(m) - r, mpf(m) + r) for m, r in row] for row in run_derivatives(function, balls, first, COUNT)]


def on_flint(function, balls, first):
    with precision(64):
        rows = [quotient_derivatives(function, arb(*ball), first, COUNT) for ball in balls]
        return [[tuple(map(as_mpf, fraction_bounds(y))) for y in row] for row in rows]


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workprec(800):
        yield


@pytest.mark.parametrize("enclose", [in_filter, on_flint])
@pytest.mark.parametrize("function", [Function.EXPREL, Function.SINC], ids=lambda function: function.name)
@pytest.mark.parametrize("first", [0, 3])
def test_at_points_they_are_enclosed_and_the_low_ones_tightly(function, enclose, first):
    for x, row in zip(POINTS, enclose(function, [(x, 0.0) for x in POINTS], first), strict=True):
        for place in (0, 1, 2, 7, 16, COUNT - 1):
            (low, high), value = row[place], truth(function, mpf(x), first + place)
            assert low <= value <= high, (x, place)
            assert high - low <= (1e-12 if place < 8 else 1e-6) * max(abs(value), 0.01), (x, place)


@pytest.mark.parametrize("function", [Function.EXPREL, Function.SINC], ids=lambda function: function.name)
@pytest.mark.parametrize("count", [1, 3, 7])
def test_the_filter_gives_a_few_derivatives_as_tightly_as_many(function, count):
    for x, row in zip(POINTS, run_derivatives(function, [(x, 0.0) for x in POINTS], 0, count), strict=True):
        for order, (middle, radius) in enumerate(row):
            value = truth(function, mpf(x), order)
            assert abs(value - middle) <= radius <= 5e-13 * max(abs(value), 0.01), (x, order)


@pytest.mark.parametrize("enclose", [in_filter, on_flint])
@pytest.mark.parametrize("function", [Function.EXPREL, Function.SINC], ids=lambda function: function.name)
def test_a_ball_holds_the_extremes_inside_it(function, enclose):
    balls = [(mid, rad) for mid in (0.0, -2.1, 4.5) for rad in (1e-3, 0.5, 3.0)]
    for (mid, rad), row in zip(balls, enclose(function, balls, 0), strict=True):
        for order in range(3):
            values = [truth(function, mid + mpf(rad) * k / 4, order) for k in range(-4, 5)]
            assert row[order][0] <= min(values) and max(values) <= row[order][1], (mid, rad, order)


def lgamma_truth(x, order):
    with mpmath.workprec(150):
        return mpmath.psi(order - 1, x) if order else mpmath.loggamma(x)


@pytest.mark.parametrize("enclose", [in_filter, on_flint])
@pytest.mark.parametrize("first", [0, 1, 3])
def test_lgamma_is_enclosed_at_points_and_its_low_derivatives_tightly(enclose, first):
    points = [1e-4, 0.3, 1.0, 1.4616, 2.0, 3.5, 11.0, 170.0, 1e6]
    for x, row in zip(points, enclose(Function.LGAMMA, [(x, 0.0) for x in points], first), strict=True):
        for place in (0, 1, 2, 7, COUNT - 1):
            (low, high), value = row[place], lgamma_truth(mpf(x), first + place)
            assert low <= value <= high, (x, place)
            assert high - low <= (1e-12 if place < 8 else 1e-6) * max(abs(value), 1), (x, place)


@pytest.mark.parametrize("enclose", [in_filter, on_flint])
def test_lgamma_on_a_ball_holds_its_least_value(enclose):
    balls = [(1.4616, 1e-3), (1.5, 0.4), (1.5, 1.4), (5.0, 3.9), (5.0, 1.0), (0.5, 0.25)]
    for (mid, rad), row in zip(balls, enclose(Function.LGAMMA, balls, 0), strict=True):
        points = [mid + mpf(rad) * k / 8 for k in range(-8, 9)]
        for order in range(3):
            values = [lgamma_truth(x, order) for x in points]
            assert row[order][0] <= min(values) and max(values) <= row[order][1], (mid, rad, order)


def test_lgamma_needs_a_positive_argument():
    balls = [(0.0, 0.0), (-0.5, 0.0), (-2.5, 0.1), (1.0, 1.5)]
    assert not any(abs(m) + r < mpmath.inf for row in run_derivatives(Function.LGAMMA, balls, 0, 3) for m, r in row)
    assert not any(y.is_finite() for ball in balls for y in quotient_derivatives(Function.LGAMMA, arb(*ball), 0, 3))
