"""Bands of expressions on stiff steps that are far too long for them. Each needs one term of an interpolation error.

The solution is soon a polynomial, so nothing holds the steps back. Each expression comes at several sharpnesses w.
"""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from mpmath import exp, mpf

from monitor import Model
from monitor.flowpipe.float64 import presets
from monitor.flowpipe.float64.stiff import allocation
from monitor.flowpipe.interface.accuracy import FAST, flint_accuracy
from tests.monitor.flowpipe.stiff.test_stiff import assert_bounds
from tests.monitor.single_run import grid_bounds

pytestmark = pytest.mark.slow

ACCURACIES = {"filter": FAST, "flint": flint_accuracy(64)}
TIMES = [Fraction(i, 32) for i in range(1, 97)]
SHARPNESSES = [2**power for power in range(11)]
PULSE = "(1/(1 + w*(t - 2)^2))"


def pulse(t, w):
    return 1 / (1 + w * (t - 2) ** 2)


CASES = {
    "a reciprocal": (PULSE, lambda t, k, w: pulse(t, w)),
    "a function": ("exp(-w*(t - 2)^2)", lambda t, k, w: exp(-w * (t - 2) ** 2)),
    "a sum": (f"t + {PULSE}", lambda t, k, w: t + pulse(t, w)),
    "a difference": (f"{PULSE} - t", lambda t, k, w: pulse(t, w) - t),
    "a multiple": (f"1000*{PULSE}", lambda t, k, w: 1000 * pulse(t, w)),
    "polynomial factors": ("(t - 2)^12*(w*t - 2*w + 1)^12", lambda t, k, w: ((t - 2) * (w * t - 2 * w + 1)) ** 12),
    "a sharp first factor": (f"{PULSE}*(1000 + t)", lambda t, k, w: pulse(t, w) * (1000 + t)),
    "a sharp second factor": (f"exp(t/1000)*{PULSE}", lambda t, k, w: exp(t / 1000) * pulse(t, w)),
    "a sharp denominator": (f"1/(1000 + {PULSE})", lambda t, k, w: 1 / (1000 + pulse(t, w))),
    "a dip between the nodes": ("1/(1/w^2 + (t - 2)^2)", lambda t, k, w: 1 / (mpf(w) ** -2 + (t - 2) ** 2)),
    "a dip that the nodes miss": (
        "1/(1 + 4/w^2 - exp(-w*(t - 2)^2/4))",
        lambda t, k, w: 1 / (1 + mpf(4) / w**2 - exp(-w * (t - 2) ** 2 / 4)),
    ),
    "a wide factor": (f"k*{PULSE}", lambda t, k, w: k * pulse(t, w)),
    "a wide state": (f"y*{PULSE}", lambda t, k, w: k * (1 + t) * pulse(t, w)),
    "a wide state times a polynomial": ("y*(t - 2)^15", lambda t, k, w: k * (1 + t) * (t - 2) ** 15),
}


@pytest.fixture(autouse=True)
def whole_bands(monkeypatch):
    """A broad box's curve drops its high terms into its radius, which would hide the interpolation error."""
    monkeypatch.setattr(presets, "BROAD_BOXES", presets.POINTS)


def assert_bands(name, sharpnesses, accuracy, width, rate="1e6"):
    """Return the greatest width. A step that is too long for any band has none."""
    text, value = CASES[name]
    model = Model({"a": f"{rate}*(1 - a)", "y": "k"}, {"a": 0, "y": "k"}, {"k": (-1, 1)})
    found = grid_bounds(model, TIMES, accuracy, {f"shown_{w}": text.replace("w", str(w)) for w in sharpnesses})
    assert found.rows == len(TIMES)
    assert found.run.cost.taylor_steps_saved > 0
    ranges = np.where(np.isnan(found.ranges), [-np.inf, np.inf], found.ranges)
    with mpmath.workdps(40):
        assert_bounds(ranges, TIMES, [lambda t, k=k: [value(t, k, w) for w in sharpnesses] for k in (-1, 1)], width)
    return np.ptp(ranges, axis=-1).max()


@pytest.mark.parametrize("accuracy", ACCURACIES)
@pytest.mark.parametrize("name", CASES)
def test_a_band_holds_a_sharp_expression(name, accuracy):
    assert_bands(name, SHARPNESSES, ACCURACIES[accuracy], width=mpmath.inf)


@pytest.mark.parametrize("accuracy", ACCURACIES)
@pytest.mark.parametrize("name", CASES)
def test_a_band_is_tight_on_a_mild_expression(name, accuracy):
    assert_bands(name, [1], ACCURACIES[accuracy], width=1e-2 if name == "polynomial factors" else 1e-4)


@pytest.mark.parametrize(("rate", "width"), [("1e6", 1), ("4e5", 1e-3)])
def test_the_filter_does_not_overestimate_a_quotient_as_its_taylor_term_does(rate, width, monkeypatch):
    """The states do not depend on the quotient, so both runs take the same steps.

    The width depends on where the steps end. At the second rate, one ends close to the pulse's peak.
    """
    from_operands = assert_bands("a reciprocal", [8], FAST, width, rate)
    monkeypatch.setattr(allocation, "_OPERANDS_TOLERANCE", 1.0)
    assert assert_bands("a reciprocal", [8], FAST, mpmath.inf, rate) > 100 * from_operands
