"""Above 100 states the filter's first pass has no basis for its errors."""

import mpmath

from monitor import Model, Reason, Verdict, verify

STATES = 101


def cascade(first):
    """The k-th state is first * t^k exp(-t) / k!."""
    dynamics = {f"x{k}": f"x{k - 1} - x{k}" if k else "-x0" for k in range(STATES)}
    return Model(dynamics, dict.fromkeys(dynamics, 0) | {"x0": first})


def test_a_point_is_enclosed_tightly():
    with mpmath.workdps(40):
        exact = mpmath.nstr(mpmath.exp(-2) * 2**3 / 6, 35)
    result = verify(cascade(1), f"G[2,2] abs(x3 - {exact}) < 1e-13")
    assert (result.verdict, result.arithmetic) == (Verdict.VALID, "float64")


def test_a_box_keeps_the_error_of_its_nonlinear_part():
    """y = 1/(1/y(0) + t) ends between 1/3 and 0.3548."""
    held = {f"x{k}": 0 for k in range(STATES)}
    model = Model({"y": "-y^2", **held}, {"y": (1, "1.22"), **held})
    assert verify(model, "G[2,2] 0.32 < y < 0.37").verdict is Verdict.VALID
    assert verify(model, "G[2,2] y > 0.3335").reason is Reason.MIXED
