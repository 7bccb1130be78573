"""The digits of a stiff model's traces and measures, beside closed forms and matrix exponentials."""

import random
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest

from monitor import InputError, Measures, Model, Problem, Robustness, Settings, TimeCourse, measure_boxes, trace

NO_INPUTS = np.zeros((1, 0))
FOLLOWER = Model({"y": "cos(t) - 1e6*(y - 2 - sin(t))"}, {"y": 2})
CHAIN = Model({"a": "-1e4*a", "b": "1e4*a - b", "c": "b"}, {"a": 1, "b": 0, "c": 0})
FEW_STEPS = {"max_steps": 200_000, "max_flint_steps": 1}
"""Taylor's steps alone would need more, and Flint may take none."""


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(60):
        yield


def chain_b(t):
    return (mp.exp(-t) - mp.exp(-10_000 * t)) * 10_000 / 9999


def measured(functional, **settings):
    return measure_boxes(functional, NO_INPUTS, NO_INPUTS, Settings(**settings))[0]


def assert_digits(lows, highs, values, digits):
    for low, high, value in zip(map(float, lows), map(float, highs), values, strict=True):
        assert low <= value <= high
        assert high - low <= 10.0**-digits * abs(value) + 1e-115


@pytest.mark.parametrize("digits", [2, 6, None, 11])
def test_a_trace_has_the_digits_that_it_aims_at(digits):
    found = trace(FOLLOWER, list(map(Fraction, range(21))), settings=Settings(digits=digits, **FEW_STEPS))
    assert found.arithmetic == "float64"
    assert_digits(found.low[:, 0], found.high[:, 0], [2 + mp.sin(t) for t in range(21)], digits or 10)


def test_fewer_digits_take_fewer_steps_for_measures_robustness_and_bands():
    cases = {
        Measures(FOLLOWER, {"peak": "max[0,20] y", "area": "integral[0,20] y"}): [3, 41 - mp.cos(20)],
        Robustness(Problem(FOLLOWER, "G[0,20] y < 5")): [2],
        TimeCourse(FOLLOWER, [Fraction(2), Fraction(20)], {"y": "y"}): [2 + mp.sin(2), 2 + mp.sin(20)],
    }
    for functional, values in cases.items():
        few, many = measured(functional, digits=3), measured(functional, digits=7)
        assert_digits(few.low, few.high, values, 3)
        assert_digits(many.low, many.high, values, 7)
        assert few.work.steps < many.work.steps


def test_a_budget_too_small_for_all_digits_still_gives_bounds():
    found = trace(FOLLOWER, [Fraction(200)], settings=Settings(max_steps=2800, max_flint_steps=1))
    assert_digits(found.low[0], found.high[0], [2 + mp.sin(200)], 5)
    assert found.high[0, 0] - found.low[0, 0] > 1e-9


@pytest.mark.parametrize("digits", [0, 16, 6.0, True, "6"])
def test_other_digits_are_refused(digits):
    with pytest.raises(InputError, match=r"solver\.digits.*whole number from 1 to 15"):
        Settings(digits=digits)


@pytest.mark.parametrize("digits", [None, 6])
def test_a_decayed_state_keeps_its_leading_digits_in_a_trace(digits):
    times = [Fraction(1, 100), Fraction(1, 10), *map(Fraction, range(10, 101, 10))]
    found = trace(CHAIN, times, settings=Settings(digits=digits, **FEW_STEPS))
    exact = [mp.mpf(t.numerator) / t.denominator for t in times]
    assert_digits(found.low[:, 0], found.high[:, 0], [mp.exp(-10_000 * t) for t in exact], 4)
    assert_digits(found.low[:, 1], found.high[:, 1], map(chain_b, exact), 4)


def test_a_decayed_state_keeps_all_its_digits_at_a_time_and_in_few_steps():
    found = measured(Measures(CHAIN, {"late": "at[100] b", "half": "at[50] b/2", "least": "min[1,70] b"}), **FEW_STEPS)
    assert_digits(found.low, found.high, [chain_b(100), chain_b(50) / 2, chain_b(70)], 8)
    assert found.work.steps < 300


def test_each_reading_of_a_decayed_state_costs_a_few_steps():
    model, times = Model({"b": "-b", "z": "1e6*(b - z)"}, {"b": 1, "z": 1}), range(10, 201, 10)
    found = measured(Measures(model, {f"at_{t}": f"at[{t}] z" for t in times}), digits=4, **FEW_STEPS)
    assert_digits(found.low, found.high, [mp.exp(-t) * 10**6 / 999_999 for t in times], 4)
    assert found.work.steps < 4.5 * len(times)


@pytest.mark.slow
def test_a_decayed_state_keeps_its_digits_on_flint():
    model = Model({"a": "-a", "b": "a - 1e6*b"}, {"a": 1, "b": "1/999999"})
    found = measured(Measures(model, {"late": "at[100] b"}), arithmetic="flint", max_bits=64)
    assert_digits(found.low, found.high, [mp.exp(-100) / 999_999], 8)


def test_a_drug_keeps_its_digits_after_its_last_dose():
    dynamics = {"gut": "-50*gut", "blood": "50*gut - blood", "site": "1e6*(blood - site)"}
    doses = {"dose": {"at": [20, 40], "set": {"gut": "gut + 1"}}}
    model = Model(dynamics, {"gut": 1, "blood": 0, "site": 0}, events=doses)
    found = trace(model, [Fraction(100), Fraction(200)], {"site": "site"}, settings=Settings(**FEW_STEPS))
    gain = mp.mpf(50) / 49 * 10**6 / (10**6 - 1)
    values = [gain * sum(mp.exp(dose - t) for dose in (0, 20, 40)) for t in (100, 200)]
    assert_digits(found.low[:, 0], found.high[:, 0], values, 4)


@pytest.mark.parametrize(
    "dynamics",
    [
        {"y": "1 - y", "z": "1e6*(1 - y - z)"},
        {"y": "0", "z": "1e8*(1 - exp(t/10)/(1 + exp(t/10)) - z)"},
        {"x": "y", "y": "1 - x - y", "z": "1e6*(y - z)"},
    ],
    ids=["a difference of states", "a difference of functions", "an oscillation"],
)
def test_a_state_whose_digits_cannot_be_kept_costs_few_steps(dynamics):
    found = measured(Measures(Model(dynamics, dict.fromkeys(dynamics, 0)), {"late": "at[500] z"}))
    assert -1e-13 < found.low[0] <= found.high[0] < 1e-13
    assert found.work.steps < 400


@pytest.mark.parametrize("seed", range(6))
def test_random_compartments_wash_out_with_their_digits(seed):
    rng, names, end = random.Random(seed), "abcd", 40
    rates = mp.diag([-rng.randint(1, 4) for _ in names])
    for source, target in [(0, 1), (1, 2), (2, 3), *(rng.sample(range(4), 2) for _ in range(2))]:
        rate = 10 ** (6 if source == 0 else rng.randint(0, 6))
        rates[target, source] += rate
        rates[source, source] -= rate
    dynamics = {a: " + ".join(f"({int(rates[i, j])})*{b}" for j, b in enumerate(names)) for i, a in enumerate(names)}
    model, settings = Model(dynamics, dict.fromkeys(names, 1)), Settings(digits=[None, 4, 6][seed % 3], **FEW_STEPS)
    found, step = trace(model, [Fraction(end * k, 5) for k in range(1, 6)], settings=settings), mp.expm(rates * end / 5)
    for row in range(5):
        assert_digits(found.low[row], found.high[row], step ** (row + 1) * mp.ones(4, 1), 3.5)
