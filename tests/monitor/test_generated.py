"""Random models, boxes and formulas: no two ways to an answer may contradict each other.

GENERATED_CASES=20000 pytest -s tests/monitor/test_generated.py  scales the run up and prints its tally.
"""

from decimal import Decimal

import mpmath
import pytest

from tests.monitor.generated.cross_checks import ENOUGH_FOR_SHARES, cross_check
from tests.monitor.generated.oracle import truth
from tests.monitor.generated.scenario import Scenario
from tests.monitor.generated.trajectory import Trajectory


def test_no_contradiction():
    tally, failures = cross_check(Scenario, default_count=500)
    assert not failures, "\n\n".join(failures[:5])
    # Silence contradicts nothing, so both sides must speak.
    if tally["cases"] >= ENOUGH_FOR_SHARES:
        assert min(tally["Valid"], tally["Unsat"]) > 0.3 * tally["cases"]
        assert tally["Unknown"] - tally["Unknown: mixed"] < 0.1 * tally["cases"]
        assert tally["oracle abstained"] < 0.15 * tally["oracle answered"]
        assert tally["mixed, but not confirmed"] <= 0.02 * tally["Unknown: mixed"]


@pytest.mark.parametrize(
    "function", ["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "sqrt"]
)
def test_the_oracle_integrates_to_24_digits(function):
    velocity = (function, ("+", Decimal("0.25"), ("/", ("^", "t", Decimal(2)), Decimal(4))))
    trajectory = Trajectory({"x": velocity}, {"x": Decimal(0)}, ["x"], Decimal(1))
    with mpmath.workdps(30):
        integral = mpmath.quad(lambda t: getattr(mpmath, function)((1 + t * t) / 4), [0, 1])
        assert abs(mpmath.mpf(str(trajectory.value("x", Decimal(1)))) - integral) < 1e-24


@pytest.mark.parametrize(
    ("level", "answer"), [("0.999999999999999999", True), ("1", None), ("1.000000000000000001", False)]
)
def test_the_oracle_abstains_on_a_tie_only(level, answer):
    circle = {"x": ("-", Decimal(0), "y"), "y": "x"}
    trajectory = Trajectory(circle, {"x": Decimal(1), "y": Decimal(0)}, ["y"], Decimal(3))
    assert truth(("F", Decimal(0), Decimal(2), (">", "y", Decimal(level))), trajectory) is answer
