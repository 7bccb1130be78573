"""Rates in time where the chain rule has a pole or a kink."""

import pytest

from monitor import Model, Verdict
from tests.monitor.pinning import assert_pinned, verdict


@pytest.mark.parametrize(
    ("rate", "start", "formula"),
    [("-sqrt(x)", 0, "der(sqrt(x)) < -0.4"), ("-cbrt(x)^2", 0, "der(cbrt(x)) < -0.3")],
)
def test_a_root_at_rest_does_not_move(rate, start, formula):
    assert verdict(Model({"x": rate}, {"x": start}), f"G[0,1] {formula}", max_bits=64) is not Verdict.VALID


@pytest.mark.parametrize(
    ("expression", "rising", "falling"),
    [("max(x, 0)", 1, 0), ("min(x, 0)", 0, -1), ("abs(x)", 1, 1), ("bend(x)", 3, -2), ("bend(x - 1)", 2, 0)],
)
def test_on_a_kink_the_rate_is_that_of_the_side_ahead(expression, rising, falling):
    for speed, value in ((1, rising), (-1, falling)):
        model = Model({"x": "v", "v": 0}, {"x": 0, "v": speed}, tables={"bend": {"x": [-1, 0, 1], "y": [0, 2, 5]}})
        assert verdict(model, f"G[0,0.5] abs(der({expression}) - ({value})) < 1e-9") is Verdict.VALID


def test_a_contact_force_has_a_rate_through_the_first_touch():
    assert_pinned(Model({"x": 1, "y": "der(max(x, 0)^1.5)"}, {"x": -1, "y": 0}), "y", 5, 8)


@pytest.mark.parametrize(
    ("expression", "rising", "falling"),
    [("abs(x)", 1, 1), ("max(x, 0)", 1, 0), ("min(0, x)", 0, -1), ("bend(x)", 3, -2), ("sin(abs(abs(x) - 2*x))", 1, 3)],
)
@pytest.mark.parametrize(("rate", "order"), [("t", 2), ("t^2/2", 3), ("t^3/6", 4)])
def test_a_higher_rate_looks_as_far_ahead_as_it_must(expression, rising, falling, rate, order):
    """All derivatives of x below this order are 0 at the start."""
    for sign, value in ((1, rising), (-1, falling)):
        model = Model({"x": f"{sign}*{rate}"}, {"x": 0}, tables={"bend": {"x": [-1, 0, 1], "y": [0, 2, 5]}})
        assert verdict(model, f"abs({'der(' * order}{expression}{')' * order} - ({value})) < 1e-9") is Verdict.VALID
