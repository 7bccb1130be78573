"""Delays, delayed events, slides, impacts and the rules for many events, each with the others."""

from fractions import Fraction

import pytest
from mpmath import exp, mpf

from monitor import Model, Reason, Settings, Verdict, verify
from tests.monitor.pinning import assert_pinned, verdict
from tests.monitor.switching.test_pile_ups import ball

COUNT = {"n": "n + 1"}
ROWS = [Fraction(k * k % 7 - 3, 10) for k in range(41)]
TABLES = {"u": {"x": list(range(41)), "y": [str(float(y)) for y in ROWS], "between": "previous"}}
DOSES = {"dose": {"at": 1, "every": 1, "set": {"x": "x + 0.1"}}}
KICK = {"when": "t >= 2", "delay": 1, "set": {"v": 2}}


def sawtooth(**keys):
    """x runs from 0 to 1 in each unit of time, and fires the delayed event half way."""
    events = {"back": {"every": 1, "set": {"x": 0}}, "late": {"when": "x >= 0.5", **keys}}
    return Model({"x": 1}, {"x": 0, "n": 0}, events=events)


def ladder(**keys):
    """x rises to 10, and starts again. Each of 14 thresholds counts 3.5 later."""
    events = {f"e{k}": {"when": f"x > {k}", "delay": 3.5, "set": COUNT, **keys} for k in range(1, 15)}
    return Model({"x": 1}, {"x": 0, "n": 0}, events=events | {"back": {"at": 9.75, "set": {"x": 0}}})


def ring():
    """Mode k lasts 1 + 0.25, in which x rises at the rate k + 1."""
    modes = {f"m{k}": {"start": k == 0, "dynamics": {"x": f"{k + 1}*c"}} for k in range(9)}
    events = {
        f"e{k}": {"when": f"s > {1.25 * k + 1}", "from": f"m{k}", "to": f"m{k + 1}", "delay": 0.25} for k in range(8)
    }
    return Model({"x": 0, "s": 1, "c": 0}, {"x": 0, "s": 0, "c": 1}, events=events, modes=modes)


def relay(drive, events=None, more=None, **rest):
    """x slides along 0. The mix of sign(x) is what keeps it there, so y adds up all that has driven x."""
    dynamics = {"x": f"{drive} - sign(x)", "y": "sign(x)", **(more or {})}
    return Model(dynamics, dict.fromkeys(dynamics, 1) | {"y": 0}, events=events or {}, **rest)


def area_of_doses(end):
    """The integral of x up to a whole time, if x' = u(t) and each whole time adds 0.1."""
    return sum(sum(ROWS[:k]) + Fraction(k, 10) + ROWS[k] / 2 for k in range(end))


KNOWN = {
    "a delay, doses and a table": (
        Model({"x": "u(t)", "y": "delay(x, 0.75)"}, {"x": 0, "y": 0}, events=DOSES, tables=TABLES),
        ("y", "36.75", area_of_doses(36)),
    ),
    "a delayed event between periodic ones": (sawtooth(delay=2.25, set=COUNT), ("n", "60.9", 59)),
    "it ties with them and goes first": (sawtooth(delay=1.5, priority=1, set={"n": "n + x"}), ("n", "60.25", 59)),
    "or last": (sawtooth(delay=1.5, set={"n": "n + x + 2"}), ("n", "60.25", 118)),
    "they cancel it": (sawtooth(delay="if(t < 20, 0.25, 0.75)", persistent=False, set=COUNT), ("n", "40", 20)),
    "delayed events on a ladder": (ladder(), ("n", "14", 9)),
    "are cancelled from far away": (ladder(persistent=False), ("n", "14", 6)),
    "delayed events between alike modes": (ring(), ("x", "11", 54)),
    "a delayed event keeps a delayed value": (
        Model(
            {"x": 1},
            {"x": 0, "n": 0},
            events={"e": {"at": 3, "delay": "delay(x, 1)", "values_when_due": True, "set": {"n": "delay(x, 2)"}}},
        ),
        ("n*t", "5.25", Fraction(21, 4)),
    ),
    "a slide, doses and a table": (
        relay("u(t)", DOSES, tables=TABLES),
        ("y", "36.5", sum(ROWS[:36]) + ROWS[36] / 2 + Fraction(46, 10)),
    ),
    "a slide against a delayed drive": (relay("delay(z, 1)/2", more={"z": "-z"}), ("y", "4", 2 - exp(-3) / 2)),
    "the past of a slide": (relay(0, more={"z": "delay(x, 1)"}), ("z", "4", mpf(5) / 2)),
    "a delayed event ends a slide": (
        relay("2*(z - 1)", {"e": {"when": "x <= 0", "delay": 1, "set": {"z": 2}}}, {"z": 0}),
        ("x", "5", 3),
    ),
    "several are pending in a slide": (
        relay(0, {"e": {"at": 1.5, "every": 1, "delay": 2.25, "values_when_due": True, "set": {"x": "t/20"}}}),
        ("y", "6.5", Fraction(11, 8)),
    ),
    "a slide beside a ladder": (
        relay(0, {f"e{k}": {"when": f"x <= {k}/16", "set": {"z": "z + 1"}} for k in range(-2, 14)}, {"z": 0}),
        ("z", "2", 15),
    ),
    "a delayed event throws up a ball that lies still": (ball(events={"kick": KICK}), ("h", "3.2", Fraction(1, 5))),
    "a delayed force presses it down": (
        ball("-10 - delay(z, 1)", more={"z": 1, "w": "delay(z, 1)"}),
        ("h + w", "4", 4.5),
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_closed_form_is_met(name):
    model, (expression, time, value) = KNOWN[name]
    assert_pinned(model, expression, time, value, "auto")


@pytest.mark.parametrize("name", ["the past of a slide", "several are pending in a slide"])
def test_it_is_on_flint_too(name):
    model, (expression, time, value) = KNOWN[name]
    assert_pinned(model, expression, time, value)


UNSETTLED = {
    "the past of the height": ball(more={"z": "delay(h, 1)"}),
    "the past of a count of the impacts": ball(reset={"v": "-0.4*v", **COUNT}, more={"n": 0, "z": "delay(n, 1)"}),
    "a delay that reads that count": ball(
        reset={"v": "-0.4*v", **COUNT}, events={"e": {"at": 1, "delay": "n", "set": {"z": 1}}}, more={"n": 0, "z": 0}
    ),
    "a delayed event with each impact": ball(
        events={"each": {"when": "h <= 0", "delay": 1, "max_pending": 2, "set": COUNT}}, more={"n": 0}
    ),
}


@pytest.mark.parametrize("name", UNSETTLED)
def test_impacts_do_not_settle_if_each_of_them_counts_later(name):
    result = verify(UNSETTLED[name], "G[0,3] h < 1", Settings(max_flint_steps=1))
    assert result.verdict is Verdict.UNKNOWN
    assert result.reason in (Reason.ZENO, Reason.GRAZING, Reason.TOO_MANY_PENDING)


def test_the_past_of_a_jump_in_a_slide_has_no_one_value():
    model = relay("0.5", more={"z": "delay(sign(x), 1)"})
    assert verdict(model, "F[5,5] z > 4.9", "auto", max_flint_steps=1) is Verdict.UNKNOWN


def test_a_ball_is_not_held_down_against_a_delayed_force():
    model = ball("-10 + 5*delay(z, 1)", more={"z": 1})
    assert verdict(model, "G[1,2.9] h < 1e-9", "auto") is Verdict.VALID
    assert verdict(model, "G[1,4] h < 0.5", "auto", max_flint_steps=1) is not Verdict.VALID


def test_each_point_of_a_box_leaves_its_slide_after_its_own_delay():
    late = {"e": {"when": "x <= 0", "delay": "lag", "set": {"z": 2}}}
    model = relay("2*(z - 1)", late, {"z": 0}, parameters={"lag": (0.5, 1)})
    assert verdict(model, "F[5,5] abs(x + lag - 4) < 0.01", "auto") is Verdict.VALID
    assert verdict(model, "F[5,5] x > 3.51", "auto") is Verdict.UNSAT


def test_a_pending_firing_cannot_move_a_body_whose_impacts_settle():
    kick = {"when": "t >= 0.5", "delay": "14/15 - 0.5 - 1e-10", "set": {"v": 2}}
    result = verify(ball(events={"kick": kick}), "G[1,2] h < 0.1", Settings(max_flint_steps=1))
    assert result.verdict is not Verdict.VALID
