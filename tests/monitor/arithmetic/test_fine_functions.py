"""The filter's functions in double-doubles, against mpmath."""

import math
import random

import mpmath
import pytest
from mpmath import mpf

from monitor.arithmetic.functions import Function
from tests.monitor.arithmetic.lanes import run_refined

REFERENCES = {
    Function.EXP: mpmath.exp,
    Function.LOG: mpmath.log,
    Function.SQRT: mpmath.sqrt,
    Function.SINH: mpmath.sinh,
    Function.COSH: mpmath.cosh,
    Function.TANH: mpmath.tanh,
    Function.LOGISTIC: lambda x: 1 / (1 + mpmath.exp(-x)),
    Function.EXPREL: lambda x: mpmath.expm1(x) / x if x else mpf(1),
}
each_function = pytest.mark.parametrize("function", REFERENCES, ids=lambda function: function.name)


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workprec(1400):
        yield


def numbers(heads, radius):
    rng = random.Random(3)
    return [(head, math.ulp(head) * rng.uniform(-0.5, 0.5), abs(head) * radius) for head in heads]


def ordinary(function):
    rng = random.Random(4)
    heads = [rng.choice([-1, 1]) * rng.uniform(0.1, scale) for scale in (1, 5, 40) for _ in range(24)]
    return list(map(abs, heads)) if function in (Function.LOG, Function.SQRT) else heads


@each_function
def test_containment(function):
    extremes = [sign * x for x in (0.0, 1e-300, 1e-20, 1.0, 300.0, 623.0, 625.0, 699.0, 1e5, 1e300) for sign in (1, -1)]
    cases = [x for radius in (0, 1e-25, 1e-9, 1e-3, 0.2) for x in numbers(ordinary(function) + extremes, radius)]
    finite = [(x, y) for x, y in zip(cases, run_refined(function, cases), strict=True) if sum(map(abs, y)) < math.inf]
    for (head, tail, radius), (y_head, y_tail, y_radius) in finite:
        for x in (mpf(head) + tail - radius, mpf(head) + tail, mpf(head) + tail + radius):
            truth = REFERENCES[function](x)
            assert isinstance(truth, mpf) and abs(truth - y_head - y_tail) <= y_radius, (head, tail, radius)
    assert len(finite) > 300


@each_function
def test_tightness(function):
    cases = numbers(ordinary(function), 0)
    for (head, _, _), (y_head, _, y_radius) in zip(cases, run_refined(function, cases), strict=True):
        assert y_radius < 2.0**-88 * max(abs(y_head), function is Function.LOG), head


def test_a_poor_guess_at_a_logarithm_is_allowed_for():
    """The guess is the middle of the plain enclosure, which may be wide."""
    ((head, tail, radius),) = run_refined(Function.LOG, [(2.0, 0.0, 0.0)], plain=[(0.69, 0.0, 0.01)])
    assert abs(mpmath.log(2) - head - tail) <= radius < 1e-4
