"""Random models, boxes and formulas: no two ways to an answer may contradict each other.

GENERATED_CASES=600 pytest -s tests/monitor/test_generated.py  scales the run up and prints its tally.
"""

import os
from decimal import Decimal

import mpmath
import pytest

from monitor.flowpipe.interface.accuracy import FAST, HIGH_ORDER, flint_accuracy
from tests.monitor.generated.census import untested_rules
from tests.monitor.generated.conserved import ConservedScenario
from tests.monitor.generated.cross_checks import ENOUGH_FOR_SHARES, cross_check
from tests.monitor.generated.oracle import truth
from tests.monitor.generated.scenario import Scenario
from tests.monitor.generated.series import evaluate
from tests.monitor.generated.singular import Reclocked, SingularScenario
from tests.monitor.generated.stiff import TIMES, StiffScenario
from tests.monitor.generated.trajectory import Trajectory
from tests.monitor.generated.unread import UnreadScenario

pytestmark = pytest.mark.slow

_FUNCTIONS = """sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp expm1 exprel log ln log2 log10 log1p
    sqrt cbrt erf sinc"""


def test_no_contradiction():
    tally, failures = cross_check(Scenario, default_count=240)
    assert not failures, "\n\n".join(failures[:5])
    # Silence contradicts nothing, so both sides must speak.
    if tally["cases"] >= ENOUGH_FOR_SHARES:
        assert not untested_rules(Scenario, tally)
        assert min(tally["Valid"], tally["Unsat"]) > 0.3 * tally["cases"]
        assert tally["Unknown"] - tally["Unknown: mixed"] < 0.1 * tally["cases"]
        assert tally["oracle abstained"] < 0.15 * tally["oracle answered"]
        assert tally["mixed, but not confirmed"] <= 0.02 * tally["Unknown: mixed"]


@pytest.mark.parametrize("scenario", [SingularScenario, ConservedScenario])
def test_no_contradiction_at_a_singular_start_or_a_conserved_sum(scenario):
    tally, failures = cross_check(scenario, default_count=60)
    assert not failures, "\n\n".join(failures[:5])
    if tally["cases"] >= 60:
        assert not untested_rules(scenario, tally)
        assert min(tally["Valid"], tally["Unsat"]) > 0.15 * tally["cases"]
        assert tally["oracle abstained"] < 0.15 * tally["oracle answered"]


def test_no_contradiction_with_states_that_nothing_reads():
    tally, failures = cross_check(UnreadScenario, default_count=60)
    assert not failures, "\n\n".join(failures[:5])
    if tally["cases"] >= 60:
        assert not untested_rules(UnreadScenario, tally)
        lasting = tally["cases"] - tally["the solution ends early"]
        assert 0.2 * tally["cases"] < lasting < 0.8 * tally["cases"]
        assert tally["Valid"] + tally["Unsat"] > 0.6 * lasting


def test_no_contradiction_on_a_stiff_model():
    tally, failures = cross_check(StiffScenario, default_count=40)
    assert not failures, "\n\n".join(failures[:5])
    if tally["cases"] >= 40:
        assert tally["the model takes stiff steps"] > 0.6 * tally["cases"]
        assert tally["Valid"] + tally["Unsat"] > 0.6 * tally["cases"]
        assert min(tally["Valid"], tally["Unsat"]) > 0.15 * tally["cases"]
        assert tally["oracle abstained"] < 0.15 * tally["oracle answered"]


def test_stiff_flowpipes_hold_the_solutions():
    """A verdict seldom turns on the last digits of a bound. This checks them all, with a new model for each case."""
    first, count = int(os.environ.get("GENERATED_FIRST", 0)), int(os.environ.get("GENERATED_CASES", 16))
    misses, followed = [], 0
    for seed in range(first, first + count):
        scenario = StiffScenario(seed)
        accuracies = [FAST, HIGH_ORDER] + [flint_accuracy(64)] * (seed % 16 == 1)
        bounds = {accuracy: scenario.grid_bounds(accuracy) for accuracy in accuracies}
        misses += [(seed, accuracy, miss) for accuracy, found in bounds.items() for miss in scenario.misses(found)[:1]]
        fast = bounds[FAST]
        followed += fast.rows == len(TIMES) and fast.run.cost.taylor_steps_saved > 0
    print(f"\n{count} models, {followed} followed to the end with stiff steps")
    assert not misses
    assert count < 16 or followed > 0.5 * count


@pytest.mark.parametrize("function", _FUNCTIONS.split())
def test_the_oracle_integrates_to_24_digits(function):
    least = Decimal("1.25" if function == "acosh" else "0.25")
    velocity = (function, ("+", least, ("/", ("^", "t", Decimal(2)), Decimal(4))))
    trajectory = Trajectory({"x": velocity}, {"x": Decimal(0)}, ["x"], Decimal(1))
    with mpmath.workdps(30):
        integral = mpmath.quad(lambda t: mpmath.mpf(str(evaluate(function, float(least) + t * t / 4))), [0, 1])
        assert abs(mpmath.mpf(str(trajectory.value("x", Decimal(1)))) - integral) < 1e-24


def test_the_oracle_passes_a_removable_pole():
    """The integral of sin(u)/u from -1 to 1."""
    trajectory = Trajectory({"x": ("sinc", ("-", "t", Decimal(1)))}, {"x": Decimal(0)}, ["x"], Decimal(2))
    with mpmath.workdps(30):
        assert abs(mpmath.mpf(str(trajectory.value("x", Decimal(2)))) - 2 * mpmath.si(1)) < 1e-24


def test_the_oracle_fills_a_tank_from_empty():
    """With u = sqrt(x), x' = 1 - u gives t = -2u - 2 log(1 - u). So x = 1/4 at t = 2 log(2) - 1."""
    rate, meanings = ("-", Decimal(1), ("sqrt", "x")), {("sqrt", "x"): "root", "x": ("*", "root", "root")}
    tank = Reclocked({"x": rate}, {"x": Decimal(0)}, ["x"], Decimal(1), meanings, rate, ("*", Decimal(2), "root"))
    time = 2 * Decimal(2).ln() - 1
    assert abs(tank.times_above("x", Decimal("0.25"))[0][0] - time) < 1e-24
    assert abs(tank.value("x", time) - Decimal("0.25")) < 1e-24


@pytest.mark.parametrize(
    ("level", "answer"), [("0.999999999999999999", True), ("1", None), ("1.000000000000000001", False)]
)
def test_the_oracle_abstains_on_a_tie_only(level, answer):
    circle = {"x": ("-", Decimal(0), "y"), "y": "x"}
    trajectory = Trajectory(circle, {"x": Decimal(1), "y": Decimal(0)}, ["y"], Decimal(3))
    assert truth(("F", Decimal(0), Decimal(2), (">", "y", Decimal(level))), trajectory) is answer
