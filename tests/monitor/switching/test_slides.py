"""A state slides along a switch that both sides push towards, as Filippov defines it, until one side lets go."""

from fractions import Fraction

import numpy as np
import pytest
from mpmath import cos, exp, log, mpf, pi, sin

from monitor import Measures, Model, Problem, Reason, Settings, Verdict, measure_boxes, trace, verify, verify_boxes
from tests.monitor.pinning import assert_pinned, verdict

FULL = 2 * log(mpf(4) / 3)
"""The time at which the pump has filled the tank."""


def block(force, x=0, v=0, **more):
    return Model({"x": "v", "v": force}, {"x": x, "v": v}, **more)


def tank(used="pump", **more):
    dynamics = {"level": "pump - level/2", "used": used}
    return Model(
        dynamics, {"level": 0, "used": 0, **more.pop("initial", {})}, definitions={"pump": "2*(level < 1)"}, **more
    )


def only(rate, start=0, **more):
    return Model({"x": rate}, {"x": start}, **more)


def pushed_by_a_wave(t, start):
    """Where a block is at time t, if sin(t) has overcome a friction of 1/2 since `start`."""
    return (t - start) * cos(start) - sin(t) + sin(start) - (t - start) ** 2 / 4


CIRCLE = {"x": "-y + x*(0.5 - step(x^2 + y^2 - 1))", "y": "x + y*(0.5 - step(x^2 + y^2 - 1))"}
WINDUP = {"i": "if(i + (2 - t)/2 < 1.25, 2 - t, 0)"}
KNOWN = {
    "a block sticks": (block("-x - 0.3*sign(v)", 1), "x", 9, -0.2),
    "a ramp frees it": (block("t - sign(v)"), "x", 3, mpf(8) / 6),
    "a step frees it": (block("3*step(t - 1) - 0.5 - sign(v)"), "x", 3, 3),
    "a wave frees it": (block("sin(t) - sign(v)/2"), "x", 2, pushed_by_a_wave(2, pi / 6)),
    "with drag on the same switch": (block("-sign(v) - abs(v) + 0.5", v=1), "x", 3, 1 - log(3) / 2),
    "a belt takes it along, and loses it": (block("-x - sign(v - 0.5)", v="0.5"), "x", 3, 1 + sin(1) / 2),
    "a relay": (only("if(x > 0, t - 3, 1)", -1), "x", 5, 2),
    "it lets go below": (only("if(x >= 0, -1, 3 - t)", 1), "x", 5, -2),
    "two spellings of one switch": (only("(0 > 2*x) - (x > 0) + t/2", "0.1"), "x", 4, 1),
    "a switch that moves": (only("-2*sign(x - sin(t))"), "x", 5, sin(5)),
    "and gets away": (only("-sign(x - t^2/2)"), "x", 3, 2.5),
    "a slanted surface": (block("-2*sign(v + x)", 1, -1), "x", 2, exp(-2)),
    "a parabola, with a kink": (block("-sign(x + v*abs(v))", 1, -1), "x", 1, 0.25),
    "a circle": (Model(CIRCLE, {"x": "0.5", "y": 0}), "x", 4, cos(4)),
    "a gain that depends on the state": (
        Model({"x": "1 - (2 + y)*step(x)", "y": "step(x)"}, {"x": 0, "y": 0}),
        "y",
        6,
        2,
    ),
    "the pump's duty": (tank(), "used", 4, 2 * FULL + (4 - FULL) / 2),
    "the mean of a square is not the square of the mean": (tank("pump^2"), "used", 4, 4 * FULL + 4 - FULL),
    "a clamped integrator": (Model(WINDUP, {"i": 0}), "i", "1.25", mpf(7) / 8),
    "which is then left behind": (Model(WINDUP, {"i": 0}), "i", 2, 1.125),
    "a quantizer": (only("2.5 - floor(x)"), "x", 9, 3),
    "a table with steps": (
        only("t - u(x)", tables={"u": {"x": [-9, 0], "y": [-1, 2], "between": "previous"}}),
        "x",
        4,
        2,
    ),
    "a clutch": (Model({"a": "1 - 2*sign(a - b)", "b": "sign(a - b)"}, {"a": 1, "b": 0}), "b", 5, 2),
    "a kick": (block("0.5 - sign(v)", events={"kick": {"at": 1, "set": {"v": 1}}}), "x", 5, 1),
    "a mode without friction": (
        block(
            "0.5 - sign(v)",
            modes={"rough": {"start": True}, "smooth": {"dynamics": {"v": "0.5"}}},
            events={"oil": {"at": 1, "to": "smooth"}},
        ),
        "x",
        3,
        1,
    ),
    "two that slide side by side": (
        Model({"a": "t - 2*sign(a)", "x": "t - sign(x)"}, {"a": 0, "x": 0}),
        "a + x",
        3,
        2.5,
    ),
    "beside one that rests": (Model({"a": "step(a)*(t - 2)", "x": "t - sign(x)"}, {"a": 0, "x": 0}), "a + x", 3, 2.5),
}


@pytest.mark.slow_cases("flint")
@pytest.mark.parametrize("name", KNOWN)
def test_a_slide_follows_its_closed_form(name, arithmetic):
    assert_pinned(*KNOWN[name], arithmetic)


def test_the_state_is_exactly_on_the_switch(arithmetic):
    assert verdict(tank(), "G[0,4] level <= 1 and G[0.6,4] level >= 1", arithmetic) is Verdict.VALID
    assert verdict(Model(CIRCLE, {"x": "0.5", "y": 0}), "G[2,4] 1 <= x^2 + y^2 <= 1", arithmetic) is Verdict.VALID


def test_each_point_of_a_box_sticks_and_slips_at_its_own_time():
    swinging = block("-x - mu*sign(v)", 1, parameters={"mu": ("0.28", "0.32")})
    assert verdict(swinging, "G[7,9] (0 <= v <= 0 and abs(x - (1 - 4*mu)) < 1e-3)", "auto") is Verdict.VALID
    ramp = block("t - mu*sign(v)", parameters={"mu": ("0.9", "1.1")})
    assert verdict(ramp, "G[0,0.89] 0 <= v <= 0 and F[3,3] abs(v - (3 - mu)^2/2) < 0.01", "auto") is Verdict.VALID
    assert verify(ramp, "G[0,1] v <= 0").reason is Reason.MIXED


def test_a_block_that_stops_just_where_it_could_slip_is_followed_either_way():
    """With mu = 0.2 it stops at x = 0.2. With a little less, it creeps on to 1 - 4 mu less twice the excess."""
    assert verdict(block("-x - 0.2*sign(v)", 1), "G[7,20] abs(x - 0.2) < 1e-6", "auto") is Verdict.VALID
    across = block("-x - mu*sign(v)", 1, parameters={"mu": ("0.1999", "0.2001")})
    assert verdict(across, "G[7,11] abs(x - 0.2) < 0.02", "auto") is Verdict.VALID
    assert verdict(across, "F[10,10] x > 0.1995", "auto", max_pieces=1) is Verdict.UNKNOWN
    assert verdict(across, "G[7,11] v >= 0", "auto", max_pieces=1) is Verdict.UNKNOWN


def test_a_switch_may_hold_a_state_that_both_of_its_sides_would_move_on():
    """It does where k = 0."""
    model = only("if(x > 0, 1, if(x < 0, 1 + t, k^2))", parameters={"k": (-1, 1)})
    assert verdict(model, "F[1,1] x > 0.5", "auto", max_pieces=1) is Verdict.UNKNOWN


def test_a_box_sticks_although_its_force_has_either_sign():
    assert verdict(block("-x - sign(v)", ("-0.5", "0.5")), "G[0,5] 0 <= v <= 0", "auto", max_pieces=1) is Verdict.VALID


@pytest.mark.slow
def test_a_disturbance_does_not_move_a_state_off_the_surface():
    shaken = block("w - sign(v)", parameters={"w": {"disturbance": [-0.5, 0.5]}})
    assert verdict(shaken, "G[0,5] abs(x) < 1e-9", "auto", max_flint_steps=1) is Verdict.VALID

    def controlled(most):
        return block("w - 2*sign(v + x)", 1, -1, parameters={"w": {"disturbance": [-most, most]}})

    formula = f"F[2,2] abs(x - {exp(-2)}) < 1e-3"
    assert verdict(controlled(0.5), formula, "auto") is Verdict.VALID
    assert verdict(controlled(1.5), formula, "auto", max_steps=500, max_flint_steps=1) is not Verdict.VALID


@pytest.mark.parametrize(
    ("formula", "answer"),
    [
        ("G[1,4] -0.1 < pump < 2.1", Verdict.VALID),
        ("G[1,4] pump < 0.1", Verdict.UNKNOWN),
        ("G[1,4] pump > 0.1", Verdict.UNKNOWN),
        ("F[2,2] pump < 0.1", Verdict.UNKNOWN),
        ("F[3,3] seen < 0.1", Verdict.UNKNOWN),
        ("F[3,3] abs(rate - 0.5) < 1e-9", Verdict.VALID),
        ("G[1,4] abs(der(used) - 0.5) + abs(der(level)) < 1e-9", Verdict.VALID),
        ("G[1,4] der(used)^2 < 0.26", Verdict.VALID),
        ("G[1,4] abs(level - 1) < 1e-9", Verdict.VALID),
    ],
)
def test_a_number_that_jumps_there_is_only_between_its_values_but_a_rate_is_the_mix(formula, answer):
    look = {"at": 2, "set": {"seen": "pump", "rate": "der(used)"}}
    model = tank(initial={"seen": 0, "rate": 0}, events={"look": look})
    assert verdict(model, formula, "auto", max_flint_steps=1) is answer


def test_the_rate_is_right_where_a_slide_starts_and_ends(arithmetic):
    assert verdict(block("t - sign(v)"), "G[0,1.01] abs(der(v)) < 0.02", arithmetic) is Verdict.VALID
    kicked = block("0.5 - sign(v)", events={"kick": {"at": 1, "set": {"v": 1}}})
    assert verdict(kicked, "F[1,1] der(v) < -0.4", arithmetic) is Verdict.VALID


def test_a_rate_that_is_not_affine_in_its_jump_gets_no_wrong_value():
    """The mix of pump^2 is 1, and the square of the mix is 0.25."""
    assert verdict(tank("pump^2"), "G[1,2] der(used) > 0.5", "auto", max_flint_steps=1) is Verdict.UNKNOWN


def test_an_event_sees_the_state_on_the_switch():
    events = {
        name: {"when": f"level {sign} 1", "set": {name: f"{name} + 1"}} for name, sign in (("m", ">="), ("n", ">"))
    }
    assert verdict(tank(initial={"m": 0, "n": 0}, events=events), "F[4,4] (m == 1 and n == 0)") is Verdict.VALID


@pytest.mark.parametrize(
    ("model", "formula"),
    [
        (only("sin(t)/2 - sign(x)"), "G[1,2] der(der(x)) < 0.1"),
        (only("0.5 - sign(x) - sign(x^3)"), "G[1,2] x < 1"),
        (only("0.5 - sign(x)"), "G[1,2] step(x^3) > 0.5"),
        # In these two models the factors of y' have the same sign on each side, so y = t is a solution.
        (
            Model(
                {"x": "exp(t) + if(x - exp(t) > 0, -1, 1)", "y": "if(x - exp(t) > 0, 1, -1)*if(log(x) - t > 0, 1, -1)"},
                {"x": 1, "y": 0},
            ),
            "F[1,1] y < 0.8",
        ),
        (
            Model({"a": "0.2 - sign(a)", "b": "0.2 - sign(a)", "y": "sign(a)*sign(b)"}, dict.fromkeys("aby", 0)),
            "F[4,4] y < 2",
        ),
        (only("t*(0.5 - sign(x))"), "G[1,2] x < 1"),
        (block("0.5 - sign(x)"), "G[1,2] x < 1"),
        (tank(initial={"n": 0}, events={"on": {"when": "pump > 1", "set": {"n": "n + 1"}}}), "G[1,2] n < 5"),
        (
            Model({"a": "0.5 - step(a)", "b": "0.5 - step(b)", "c": "step(a)*step(b)"}, dict.fromkeys("abc", 0)),
            "F[1,1] c < 0.3",
        ),
    ],
)
def test_what_a_slide_does_not_settle_stays_unknown(model, formula):
    result = verify(model, formula)
    assert (result.verdict, result.reason) == (Verdict.UNKNOWN, Reason.CHATTERING)


def test_a_trace_shows_the_mix_for_a_rate_and_both_values_for_a_jump(arithmetic):
    show = {"x": "x", "friction": "sign(v)", "rate": "der(v)", "late": "(x > 1)"}
    found = trace(block("t - sign(v)"), [Fraction(1, 2), Fraction(3)], show, None, Settings(arithmetic=arithmetic))
    assert found.low == pytest.approx(np.array([[0, -1, 0, 0], [4 / 3, 1, 2, 1]]), abs=1e-9)
    assert found.high == pytest.approx(np.array([[0, 1, 0, 0], [4 / 3, 1, 2, 1]]), abs=1e-9)


@pytest.mark.slow_cases("flint")
def test_measures_go_through_a_slide(arithmetic):
    texts = {"pumped": "integral[0,4] der(used)", "full": "first[0,4] level >= 1", "vague": "integral[0,4] pump"}
    (found,) = measure_boxes(Measures(tank(), texts), [[]], [[]], Settings(arithmetic=arithmetic))
    pumped = float(2 + 1.5 * FULL)
    assert [*found.low[:2], *found.high[:2]] == pytest.approx([pumped, float(FULL)] * 2, abs=1e-6)
    assert found.low[2] <= 2 * FULL and pumped <= found.high[2] < 8.01


def test_a_job_that_meets_no_slide_is_run_without_the_branches_for_one():
    problem = Problem(block("-x - mu*sign(v)", 1, parameters={"mu": (0, 1)}), "G[0,9] x < 2")
    (swinging,) = verify_boxes(problem, [[0.01]], [[0.01]])
    assert swinging.verdict is Verdict.VALID and "with_contact" not in vars(problem)
    sticking, again = verify_boxes(problem, [[0.3], [0.01]], [[0.3], [0.01]])
    assert sticking.verdict is Verdict.VALID and again.steps == swinging.steps
