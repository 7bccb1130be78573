"""Impacts that pile up end on their guard, which then carries the body until the force turns."""

from fractions import Fraction

import numpy as np
import pytest
from mpmath import cos, mpf

from monitor import (
    Measures,
    Model,
    Problem,
    Reason,
    Settings,
    Verdict,
    explain,
    measure_boxes,
    trace,
    verify,
    verify_boxes,
)
from monitor.switching.system import contact
from tests.monitor.pinning import assert_pinned, verdict

STILL = mpf(14) / 15
"""The ball first lands at 0.4, and its flights then take 0.32, 0.128 and so on."""


def ball(force="-10", e="0.4", when="h <= 0", reset=None, events=None, more=None, **rest):
    events = {"hit": {"when": when, "set": reset or {"v": f"-{e}*v"}}, **(events or {})}
    more = more or {}
    return Model({"h": "v", "v": force, **more}, {"h": "0.8", "v": 0} | dict.fromkeys(more, 0), events=events, **rest)


def on_table(place, speed, force="-10"):
    return ball(force, when=f"h <= {place}", reset={"v": f"{speed} - 0.4*(v - {speed})"})


def verify_whole(problem):
    return verify_boxes(problem, [[]], [[]], Settings(max_flint_steps=1))


PUSHED = {"hit": {"when": "a >= b", "set": {"u": "u - 1.5*(u - w)/(m + 1)", "w": "w + 1.5*m*(u - w)/(m + 1)"}}}
KNOWN = {
    "it lies still": (ball(), "h^2 + v^2", 2, 0),
    "the way that it went": (ball(more={"z": "abs(v)"}), "z", 2, 0.8 + 2 * 0.128 / (1 - mpf("0.16"))),
    "a ramp lifts it": (ball("-10 + 10*max(t - 1, 0)"), "h", 3, mpf(10) / 6),
    "a step lifts it": (ball("-10 + 12*step(t - 2)"), "h", 3, 1),
    "a kick lifts it": (ball(events={"kick": {"at": 2, "set": {"v": "v + 5"}}}), "h", "2.5", 1.25),
    "a blow makes it bounce": (ball(events={"blow": {"at": 2, "set": {"v": "v - 5"}}}), "h", "2.2", 0.2),
    "a strict condition": (ball("-10 + 12*step(t - 2)", when="0 > 2*h"), "h", 3, 1),
    "as it is often written": (
        ball(
            "-10 + 12*step(t - 2)",
            when="h <= 0 and v < 0",
            reset={"h": 0, "v": "0.4*abs(v)", "n": "n + 1"},
            more={"n": 0},
        ),
        "h",
        3,
        1,
    ),
    "from one stop to the other": (
        ball("-10 + 20*step(t - 2)", events={"top": {"when": "h >= 1", "set": {"v": "-0.3*v"}}}),
        "h",
        4,
        1,
    ),
    "a table carries it": (on_table("sin(t)/10", "cos(t)/10"), "v", 3, cos(3) / 10),
    "and falls away": (on_table("-t^3/2", "-3*t^2/2", "-20"), "h", 7, -mpf(4000) / 27 - mpf(200) / 9 - mpf(10) / 9),
    "one body pushes another": (
        Model({"a": "u", "b": "w", "u": "1/m", "w": 0}, {"a": 0, "b": 1, "u": 0, "w": 0}, {"m": (2, 2)}, events=PUSHED),
        "a",
        10,
        17,
    ),
}


@pytest.mark.slow_cases("table", "stop", "often", "falls", "body")
@pytest.mark.parametrize("name", KNOWN)
def test_the_motion_goes_on_from_the_limit(name):
    assert_pinned(*KNOWN[name], "auto", within=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a ramp lifts it", "a table carries it"])
def test_it_does_on_flint_too(name):
    model, expression, time, value = KNOWN[name]
    assert verdict(model, f"F[{time},{time}] abs({expression} - ({float(value)})) < 1e-7") is Verdict.VALID


def test_the_ball_is_never_below_the_floor_and_ends_exactly_on_it(arithmetic):
    assert verdict(ball(), "G[0,3] h >= 0 and G[0.933334,3] (h <= 0 and 0 <= v <= 0)", arithmetic) is Verdict.VALID
    assert verdict(ball(), "G[0.933333,3] h <= 0", "auto") is Verdict.UNSAT


def test_each_point_of_a_box_comes_to_rest_at_its_own_time():
    """The last does so at 1.2."""
    model = ball(e="e", parameters={"e": ("0.3", "0.5")})
    assert verdict(model, "G[0,3] h >= 0 and G[1.3,3] h <= 0", "auto") is Verdict.VALID
    assert verify(model, "G[1.1,3] h <= 0").reason is Reason.MIXED


@pytest.fixture
def settling_at_once(monkeypatch):
    """The first impact is the last that is followed, so that the bounds on the others are large enough to test."""
    monkeypatch.setattr(contact, "_BRIEF", Fraction(100))


@pytest.mark.usefixtures("settling_at_once")
@pytest.mark.parametrize("formula", ["G[0.5,3] h < 0.12", "G[0.41,3] v < 1.4", "G[0.5,3] v > -1.5", "G[0.9,3] h <= 0"])
def test_the_bounds_on_the_last_impacts_hold_the_true_flights(formula):
    problem = Problem(ball(), formula)
    (result,) = verify_whole(problem.with_contact)
    assert result.verdict is Verdict.UNKNOWN


@pytest.mark.usefixtures("settling_at_once")
def test_those_bounds_are_not_far_off():
    """They are 0.183 for the height, 2.29 for the speed, and 1.70 for the end."""
    problem = Problem(ball(), "G[0.41,3] (h < 0.19 and abs(v) < 2.4) and G[1.71,3] h <= 0")
    assert verify_whole(problem.with_contact)[0].verdict is Verdict.VALID


@pytest.mark.usefixtures("settling_at_once")
@pytest.mark.parametrize(
    ("model", "formula"),
    [
        (ball("-10 + 9*step(t - 0.5)"), "G[0.5,3] h < 0.19"),
        (ball("-10 - 90*step(t - 0.56)"), "G[0.5,3] v > -2.4"),
        (ball(events={"turn": {"at": "0.5", "set": {"v": "2*abs(v)"}}}), "G[0.5,0.7] h < 9"),
    ],
)
def test_impacts_do_not_settle_if_the_pull_changes_or_an_event_interferes(model, formula):
    (result,) = verify_whole(Problem(model, formula).with_contact)
    assert (result.verdict, result.reason) == (Verdict.UNKNOWN, Reason.ZENO)


@pytest.mark.usefixtures("settling_at_once")
@pytest.mark.parametrize("reset", ["-1.1*v", "-0.4*v + 1", "0*v"])
def test_only_an_impact_that_loses_a_share_of_its_speed_comes_to_rest(reset):
    (result,) = verify_whole(Problem(ball(reset={"v": reset}), "G[2.9,3] abs(h) < 1e-3").with_contact)
    assert result.verdict is Verdict.UNSAT


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        (ball(reset={"v": "-0.4*v", "n": "n + 1"}, more={"n": 0}), "G[0,2] n < 1000"),
        (ball(events={"count": {"when": "h < 0", "set": {"n": "n + 1"}}}, more={"n": 0}), "G[0,2] n < 1000"),
        (ball(), "G[1,2] der(v) < -9"),
    ],
)
def test_what_has_no_value_after_the_limit_stays_unknown(model, formula):
    result = verify(model, formula)
    assert (result.verdict, result.reason) == (Verdict.UNKNOWN, Reason.ZENO)


def test_a_trace_and_measures_go_past_the_limit():
    found = trace(ball("-10 + 12*step(t - 2)"), [Fraction(1), Fraction(3)])
    assert np.array([found.low, found.high]) == pytest.approx(np.array([[[0, 0], [1, 2]]] * 2), abs=1e-9)
    (measured,) = measure_boxes(Measures(ball(), {"way": "integral[0,2] abs(v)", "low": "min[0,2] h"}), [[]], [[]])
    assert [*measured.low, *measured.high] == pytest.approx([0.8 + 0.256 / 0.84, 0] * 2, abs=1e-7)


def test_an_explanation_lists_the_impacts_that_were_followed_and_says_that_more_follow():
    found = explain(Problem(ball(), "G[1,2] h <= 0"), [], [])
    assert found.piles_up and not found.events_differ and found.reached == 2
    assert float(found.events[-1].latest) == pytest.approx(float(STILL), abs=1e-6)
