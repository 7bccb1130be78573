"""The rules of switches, events and modes, on models whose runs are known exactly."""

from fractions import Fraction

import pytest

from monitor import Model, Problem, Reason, Settings, Verdict, explain, verify, verify_boxes

BALL = {"dynamics": {"h": "v", "v": "-2"}, "events": {"hit": {"when": "h <= 0", "set": {"v": "-v/2", "n": "n + 1"}}}}
"""From h = 1 it lands at t = 1, 2, 2.5, 2.75, ..., and the bounces pile up at 3."""
HEATER = Model(
    {"x": "-1"},
    {"x": 0},
    modes={"on": {"start": True, "dynamics": {"x": "2"}}, "off": {}},
    events={
        "hot": {"from": "on", "when": "x >= 1", "to": "off"},
        "cold": {"from": "off", "when": "x <= 0", "to": "on"},
    },
)
COUNT = {"n": "n + 1"}


def ball(h=1, v=0):
    return Model(initial={"h": h, "v": v, "n": 0}, **BALL)


def clock(*events, rate="1", **more):
    return Model(
        {"x": rate, "n": 0}, {"x": 0, "n": 0}, events={f"e{i}": event for i, event in enumerate(events)}, **more
    )


HOLDING = {
    "a floor is reached and not passed": (ball(), "G[0,2.9] h >= 0 and F[0,2] h <= 0"),
    "on a box too": (ball(("1", "1.1")), "G[0,2.5] 0 <= h and F[0,2] 2*h <= 0"),
    "a jump passes no value between": (ball(), "G[0.5,1.2] abs(v) > 0.3"),
    "thrown up from the floor": (ball(0, 2), "G[0,1.99] n <= 0 and F[2.01,2.01] n >= 1"),
    "a counter ties exactly": (ball(), "F[2.1,2.1] (n >= 2 and n <= 2)"),
    "one mode at a time": (HEATER, "G[0,9] ((on or off) and not (on and off) and 0 <= x <= 1)"),
    "the old mode at its switch": (HEATER, "F[0,1] (on and x >= 1)"),
    "a switch at a time that is known exactly": (HEATER, "G[0,0.5] on and F[0.5,0.6] off and G[0.5,0.5] x >= 1"),
    "decimal times tie": (clock({"at": 0.1, "every": 0.1, "set": COUNT}), "F[0.3,0.3] n >= 3 and G[0,0.299] n <= 2"),
    "thirds tie": (clock({"every": "1/3", "set": COUNT}), "F[1,1] n >= 4 and G[0,0.999] n <= 3"),
    "they tie after a crossing too": (
        clock({"at": 2.4, "set": COUNT}, rate="1 + abs(x^2 - 2)/9"),
        "F[2.4,2.4] n >= 1 and not G[1,2.4] n <= 0",
    ),
    "a period starts at 0": (clock({"every": 5, "set": COUNT}), "n >= 1"),
    "a condition at the start is seen before it fires": (
        clock({"when": "x >= 0", "set": COUNT}),
        "n <= 0 and F[0,1] n >= 1",
    ),
    "or waits until it has been false": (
        clock({"when": "cos(x) > 0", "at_start": False, "set": COUNT}),
        "G[0,4.71] n <= 0 and F[4.72,4.72] n >= 1",
    ),
    "a condition that lapsed while it waited rises with its own jump": (
        clock({"when": "t > 1", "set": {"x": -5}}, {"when": "x > 1", "set": {"x": 3, **COUNT}}),
        "G[1.5,2] (n >= 2 and n <= 2)",
    ),
    "one that held all along does not": (
        clock({"when": "t > 1", "set": {"x": 5}}, {"when": "x > 1", "set": {"x": 3, **COUNT}}),
        "G[1.5,2] (n >= 1 and n <= 1)",
    ),
    "negative times are counted and skipped": (
        clock({"at": -1.5, "every": 1, "count": 4, "set": COUNT}),
        "F[9,9] (n >= 2 and n <= 2)",
    ),
    "a list, in any order": (
        clock({"at": [3, "sqrt(2)", 1, 1], "count": 3, "set": COUNT}),
        "G[1.5,9] (n >= 3 and n <= 3)",
    ),
    "the file's order at one instant": (
        clock({"when": "x >= 1", "set": {"n": "n + 3"}}, {"at": 1, "set": {"n": "2*n"}}),
        "F[1,1] (n >= 6 and n <= 6)",
    ),
    "a due event fires though it is undone": (
        clock({"when": "x >= 1", "set": {"x": -9}}, {"when": "x >= 1", "set": COUNT}),
        "F[2,2] n >= 1",
    ),
    "but not once its mode is left": (
        clock(
            {"when": "x >= 1", "to": "b"},
            {"when": "x >= 1", "from": "a", "set": COUNT},
            modes={"a": {"start": True}, "b": {}},
        ),
        "G[0,2] n <= 0",
    ),
    "a timed event in the wrong mode hides nothing": (
        clock(
            {"at": 1, "from": "b", "set": COUNT},
            {"when": "x >= 1", "set": {"n": 5}},
            modes={"a": {"start": True}, "b": {}},
        ),
        "G[0,1] n <= 0",
    ),
    "a cascade against the file's order": (
        clock({"when": "n >= 1", "set": {"x": "10*n"}}, {"when": "x^2 >= 2", "set": {"n": 3}}),
        "F[1.42,1.42] x > 30",
    ),
    "events at once after the start": (clock({"at": "1e-15", "every": 1, "set": COUNT}), "F[2.5,2.5] n >= 3"),
    "a store runs empty": (Model({"x": "if(x > 0, -1, 0)"}, {"x": "sqrt(2)"}), "G[0,5] x >= 0 and G[1.5,5] x <= 0"),
    "also if the switch itself still drains": (
        Model({"x": "-step(x)"}, {"x": "sqrt(2)"}),
        "G[1.5,5] (x >= 0 and x <= 0)",
    ),
    "and fills again": (
        Model({"x": "if(x <= 0 and t < 3, 0, t - 3)"}, {"x": 1}),
        "G[0,9] x >= 0 and F[5,5] abs(x - 2) < 1e-12",
    ),
    "a flow that holds for one instant moves nothing": (
        Model({"x": "1 + y", "y": "if(y > 0 or x <= 0, 1, 0)"}, {"x": 0, "y": 0}),
        "G[0,1] y <= 0",
    ),
    "nor if the two guards depend on each other": (
        Model({"x": "1 + (y > 0)", "y": "if(y > 0 or x <= 0, 1, 0)"}, {"x": 0, "y": 0}),
        "G[0,1] y <= 0",
    ),
    "two stores run empty in either order": (
        Model({"a": "-(a > 0)", "b": "-(b > 0)"}, {"a": ("0.9", "1.1"), "b": ("0.93", "1.12")}),
        "G[0,5] (a >= 0 and b >= 0)",
    ),
    "a box that starts across its switch": (Model({"x": "-sign(x)"}, {"x": (-1, 1)}), "G[1.2,5] abs(x) <= 0"),
    "a timer after a jump that leaves an old branch undefined": (
        Model(
            {"x": "if(x > 0, -log(x), 0)", "z": "0", "y": "abs(z)"},
            {"x": 1, "z": ("-1e-3", "1e-3"), "y": 0, "n": 0},
            {"f": (9, 11)},
            events={"e": {"at": 1, "every": "1/f", "set": {"x": 0, **COUNT}}},
        ),
        "F[2,2] n > 8.5",
    ),
    "a period that began long ago": (clock({"at": "-1e9", "every": 0.1, "set": COUNT}), "F[1,1] (n >= 11 and n <= 11)"),
    "a state that decays onto a kink": (
        Model({"x": "-5*x", "y": "max(x, 0) - y"}, {"x": 1, "y": 0}),
        "G[0,80] y < 0.5",
    ),
    "a drawn period, in a sawtooth and a timer": (
        clock({"every": "p", "set": {"n": "n + mod(t, p)"}}, rate="mod(t, p)", parameters={"p": ("1", "1.001")}),
        "G[0,5] abs(n) < 1e-9",
    ),
    "a delay is exact however late it starts": (
        Model(
            {"x": "k"},
            {"x": 0, "c": 0},
            {"k": (1, 2)},
            modes={"up": {"start": True}, "wait": {"dynamics": {"x": 0, "c": 1}}},
            events={
                "a": {"from": "up", "when": "x >= 1", "to": "wait", "set": {"x": 0, "c": 0}},
                "b": {"from": "wait", "when": "c >= 2", "to": "up"},
            },
        ),
        "G[0,20] (wait -> F[0,2.000001] up)",
    ),
    "two timers with one period toggle a mode": (
        clock(
            {"every": 1, "from": "a", "to": "b"},
            {"every": 1, "from": "b", "to": "a"},
            modes={"a": {"start": True}, "b": {}},
        ),
        "G[0,0.9] b and G[1,1.9] a and G[2,2.9] b",
    ),
    "a timer whose mode is left and entered again is off": (
        clock(
            {"at": 1, "to": "b"},
            {"when": "b", "to": "a"},
            {"at": 1, "from": "a", "set": COUNT},
            modes={"a": {"start": True}, "b": {}},
        ),
        "G[0,2] n <= 0",
    ),
    "if that was the only timer, the state before is seen": (
        clock(
            {"when": "x >= 1", "to": "b"}, {"at": 1, "from": "a", "set": COUNT}, modes={"a": {"start": True}, "b": {}}
        ),
        "G[0,1] a and G[1.1,2] (b and n <= 0)",
    ),
    "a box across one kink, while another is touched": (
        Model({"x": "-max(x - 1, 0)", "y": "abs((t - 1)^2)"}, {"x": ("0.9", "1.1"), "y": 0}),
        "G[0,2] x > 0.8 and F[2,2] abs(y - 2/3) < 1e-3",
    ),
    "a guard that is still zero when another is in doubt": (
        Model({"x": "1", "y": "step(x/(1 + z^2)) + abs(z)", "z": "-t"}, {"x": 0, "y": 0, "z": ("1e-30", "1")}),
        "F[1,1] y > 1",
    ),
    "a closed gate times a kink that a box lies across": (
        Model({"x": "max(min(y, 1)*step(t - 1), 0)", "y": "-y"}, {"x": 0, "y": ("0.9", "1.1")}),
        "G[0,2] x < 0.3",
    ),
    "a power of a power of 0": (Model({"x": "(0^k)^k"}, {"x": 2}, {"k": ("0.9", "1.1")}), "G[2,3] x > 1.9"),
    "rest on a switch": (Model({"x": "sign(x)"}, {"x": 0}), "G[0,5] abs(x) <= 0"),
    "a branch that is not taken": (
        Model({"x": "-x", "y": "if(x < 0, log(-x), 1)"}, {"x": 1, "y": 0}),
        "F[2,2] y > 1.999",
    ),
    "a conserved sum": (Model({"x": "-abs(x)*y", "y": "abs(x)*y"}, {"x": 0.9, "y": 0.1}), "G[0,9] x + y <= 1"),
    "the value at a step": (
        clock(),
        "F[1,1] step(t - 1) >= 1 and G[0,1] (t > 1) <= 0 and F[1,1] abs(sign(t - 1)) <= 0",
    ),
    "floor far from 0": (
        Model({"x": "floor(k + t) - 1e6"}, {"x": 0}, {"k": ("1e6 + 0.2", "1e6 + 0.3")}),
        "F[1,1] abs(x - 0.25) < 0.051",
    ),
    "two balls that land together": (
        Model(
            {"a": "u", "u": "-2", "b": "w", "w": "-2"},
            {"a": 2, "u": 0, "b": 2, "w": 0},
            {"e": ("0.9", "0.9001")},
            events={"p": {"when": "a <= 0", "set": {"u": "-e*u"}}, "q": {"when": "b <= 0", "set": {"w": "-e*w"}}},
        ),
        "G[0,15] (a >= 0 and b >= 0 and a - b <= 0)",
    ),
    "events in either order": (
        Model(
            {"x": "1"},
            {"x": ("0", "0.2"), "n": 0},
            events={"a": {"when": "x >= 1", "set": COUNT}, "b": {"at": 0.9, "set": COUNT}},
        ),
        "G[1.1,2] abs(n - 2) < 0.1",
    ),
    "a drawn time that may be 0": (
        clock({"at": "lag", "set": COUNT}, parameters={"lag": ("0", "0.5")}),
        "G[0.6,1] n >= 1",
    ),
}


@pytest.mark.slow_cases(
    "flint-a box",
    "flint-a guard that is still",
    "flint-a state that decays",
    "flint-a timer after",
    "flint-a drawn period",
)
@pytest.mark.parametrize("name", HOLDING)
def test_what_holds(name, arithmetic):
    model, formula = HOLDING[name]
    assert verify(model, formula, Settings(arithmetic=arithmetic)).verdict is Verdict.VALID
    assert verify(model, f"not ({formula})", Settings(arithmetic=arithmetic)).verdict is Verdict.UNSAT
    assert verify(model, formula, Settings(arithmetic=arithmetic, method="paper")).verdict is not Verdict.UNSAT


ENDLESS = clock({"when": "n <= 0", "set": {"n": 1}}, {"when": "n >= 1", "set": {"n": 0}})


@pytest.mark.slow_cases("flint-model6", "flint-model1-")
@pytest.mark.parametrize(
    ("model", "formula", "reason"),
    [
        (ball(), "G[0,4] n < 1000", Reason.ZENO),
        (ball(("1", "1.1")), "G[0,4] n < 1000", Reason.ZENO),
        (clock(), "step(x/(x + n) - 0.5) > 0.5", Reason.UNDEFINED),
        (clock({"at": 1, "set": {"n": "if(x/(x + n) > 0.5, 1, 2)"}}, rate="0"), "G[2,3] n > 1.5", Reason.UNDEFINED),
        (clock({"at": 1, "set": {"n": "floor(x/(x + n))"}}, rate="0"), "G[2,3] n < 0.5", Reason.UNDEFINED),
        (clock({"when": "n/x < 0.5", "set": {"x": 1}}), "G[2,3] x > 0", Reason.UNDEFINED),
        (ENDLESS, "G[0,1] x < 2", Reason.ZENO),
        (Model({"x": "0.5 - sign(x) - sign(x^3)"}, {"x": 0}), "G[0,9] x < 2", Reason.CHATTERING),
        (clock({"when": "sin(x) >= 1", "set": COUNT}), "G[0,2] n < 0.5", Reason.GRAZING),
        (clock({"every": "p", "set": COUNT}, parameters={"p": ("-2", "-1")}), "G[0,1] x < 2", Reason.UNDEFINED),
        (clock({"when": "x >= 1", "set": {"n": "log(x - 2)"}}), "G[0,2] x < 3", Reason.UNDEFINED),
        (clock(rate="1 + step(log(1 - t))"), "G[0,2] x < 9", Reason.UNDEFINED),
    ],
)
def test_what_cannot_be_followed_ends_soon_with_its_reason(model, formula, reason, arithmetic):
    result = verify(model, formula, Settings(arithmetic=arithmetic))
    assert (result.verdict, result.reason) == (Verdict.UNKNOWN, reason)
    assert result.steps < 20_000


def test_a_zero_at_the_start_is_not_mixed_with_signs_that_hold_just_after_it():
    """The guard on z is in doubt at once. t = 0 holds only then, and t > k only later. Both would give k < 0."""
    dynamics = {"z": "t", "a": "step(t - k)", "w": "if(z > 0.1 - 1e-20, 0, step(t)*(k < 0))"}
    events = {"look": {"at": 1, "set": {"m": "(k < 0)"}}}
    model = Model(dynamics, {"z": ("0.1", 1), "a": 0, "w": 0, "m": 5}, {"k": (-1, 0)}, events=events)
    assert verify(model, "F[2,2] m > 0.5", Settings(arithmetic="flint", max_pieces=4)).verdict is Verdict.UNKNOWN


def test_the_errors_of_two_kinks_do_not_cancel(arithmetic):
    """The left side is 2x, and x(1) is anywhere from 0 to 0.5."""
    model = Model({"x": "max(k, 0)"}, {"x": 0}, {"k": ("-1", "0.5")})
    settings = Settings(arithmetic=arithmetic)
    assert verify(model, "G[0,1] abs(x + 5) - abs(x - 5) < 0.7", settings).reason is Reason.MIXED
    assert verify(model, "G[0,1] abs(x + 5) - abs(x - 5) < 1.1", settings).verdict is Verdict.VALID


@pytest.mark.parametrize("threshold", ["3", "100", "2*k"])
def test_an_event_may_set_its_own_threshold_to_the_value_that_it_has(threshold, arithmetic):
    event = {"when": "t > next", "at_instant": True, "set": {"next": threshold, **COUNT}}
    model = Model({"x": "1"}, {"x": 0, "next": 1, "n": 0}, {"k": (2, 2)}, events={"e": event})
    assert verify(model, "F[101,101] (n >= 2 and n <= 2)", Settings(arithmetic=arithmetic)).verdict is Verdict.VALID


@pytest.mark.slow
@pytest.mark.parametrize(("condition", "reset"), [("x > 1", {"x": 1}), ("t > n", {"n": "t"})])
def test_one_that_goes_back_to_its_threshold_fires_for_ever(condition, reset):
    model = clock({"when": condition, "at_instant": True, "set": reset})
    assert verify(model, "G[0,2] x < 9", Settings(arithmetic="flint")).reason is Reason.ZENO


@pytest.mark.slow
def test_events_that_pile_up_slowly_are_zeno_too():
    model = Model({"x": "n^2"}, {"x": 0, "n": 1}, events={"e": {"when": "x >= 1", "set": {"x": 0, **COUNT}}})
    result = verify(model, "G[0,2] x < 2")
    assert result.reason is Reason.ZENO and result.events < 20_000


def test_a_verdict_that_is_settled_before_the_trouble_stands(arithmetic, method):
    verdict = verify(ball(), "F[0,9] n > 9.5", Settings(arithmetic=arithmetic, method=method)).verdict
    assert verdict is (Verdict.VALID if method == "refined" else Verdict.UNKNOWN)


def test_the_papers_method_follows_jumps(arithmetic):
    settings = Settings(arithmetic=arithmetic, method="paper")
    assert verify(ball(), "G[0,1.5] F[0,1.1] v > 0.4", settings).verdict is Verdict.VALID
    assert verify(ball(), "G[0,1.5] F[0,0.9] v > 0.4", settings).verdict is Verdict.UNSAT


def test_jumps_and_switches_are_counted(arithmetic):
    settings = Settings(arithmetic=arithmetic)
    assert verify(ball(), "G[0,2.6] h < 2", settings).events == 3
    assert verify(Model({"x": "abs(sin(t))"}, {"x": 0}), "G[0,10] x < 9", settings).events == 3


@pytest.mark.slow
@pytest.mark.parametrize(("between", "area"), [("linear", Fraction(999**2, 2) + 999), ("previous", 999 * 500)])
def test_a_long_table_is_data(between, area):
    table = {"x": list(range(1000)), "y": list(range(1000)), "between": between}
    model = Model({"x": "ramp(t)"}, {"x": 0}, tables={"ramp": table})
    result = verify(model, f"F[1000,1000] abs(x - {area}) < 1e-6")
    assert (result.verdict, result.arithmetic) == (Verdict.VALID, "float64")


def test_a_table_is_entered_anywhere(arithmetic):
    squares = {"x": list(range(5000)), "y": [i * i for i in range(5000)]}
    problem = Problem(
        Model({"x": "-1"}, {"x": None}, tables={"square": squares}), "G[0,3] 0 < square(x) - x^2 + 1e-6 < 0.26"
    )
    starts = [[4.5], [1234.75], [4998.0]]
    assert {r.verdict for r in verify_boxes(problem, starts, starts, Settings(arithmetic=arithmetic))} == {
        Verdict.VALID
    }


def test_the_filter_takes_thousands_of_bounces():
    elastic = {"dynamics": {"h": "v", "v": "-2"}, "events": {"hit": {"when": "h <= 0", "set": {"v": "-v"}}}}
    for height, bounces in ((1, 10_000), (("0.99999", "1.00001"), 1000)):
        result = verify(Model(initial={"h": height, "v": 0}, **elastic), f"G[0,{2 * bounces}] 0 <= h < 1.001")
        assert (result.verdict, result.arithmetic, result.pieces, result.events) == (
            Verdict.VALID,
            "float64",
            1,
            bounces,
        )


def test_a_result_does_not_depend_on_the_other_boxes():
    model = Model(
        {"h": "v", "v": "-2 - abs(v)*v/9 + step(t - 1.1)"},
        {"h": None, "v": 0},
        events={"hit": {"when": "h <= 0", "set": {"v": "-v"}}},
    )
    low = [[0.3 + i / 20] for i in range(24)]
    high = [[h + 0.02] for (h,) in low]

    def proved(rows):
        results = verify_boxes(Problem(model, "G[2,4] h < 0.8"), [low[i] for i in rows], [high[i] for i in rows])
        return [(r.verdict, r.reason, r.pieces, r.steps, r.events) for r in results]

    assert proved(range(24)) == [result for i in range(24) for result in proved([i])]


def test_an_explanation_has_the_events_and_the_modes(arithmetic):
    found = explain(Problem(HEATER, "G[0,3.2] x < 2"), [], [], Settings(arithmetic=arithmetic))
    assert [event.event for event in found.events] == ["hot", "cold", "hot", "cold"]
    for (_, earliest, latest), time in zip(found.events, (0.5, 1.5, 2, 3), strict=True):
        assert time - 1e-12 < earliest <= time <= latest < time + 1e-12
    assert [(mode, round(start, 9)) for mode, start, _ in found.modes] == [
        ("on", 0),
        ("off", 0.5),
        ("on", 1.5),
        ("off", 2),
        ("on", 3),
    ]


def test_an_explanation_encloses_a_box_in_real_time(arithmetic):
    found = explain(Problem(ball(("0.81", "1")), "G[0,1.6] v < 2"), [0.81], [1], Settings(arithmetic=arithmetic))
    assert found.reached >= 1.6 and found.events[0].earliest <= 0.9 and 1 <= found.events[0].latest < 1.02
    for landing in (0.9, 0.95, 1):
        for time, low, high in zip(found.times, found.low[:, 1], found.high[:, 1], strict=False):
            assert low - 1e-12 <= (-2 * time if time <= landing else landing - 2 * (time - landing)) <= high + 1e-12


@pytest.mark.parametrize("arithmetic", ["auto", "flint"])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_edge_of_a_box_stays_on_a_switch_that_its_other_points_leave(sign, arithmetic):
    # x leaves 1 at once, so y moves only if it is off 0 already. Each of the two guards depends on the other.
    dynamics = {"x": f"2 + ({sign}*y > 0)", "y": f"{sign}*({sign}*y > 0 or x <= 1)"}
    settings, formula = Settings(arithmetic=arithmetic, max_pieces=4), f"F[0.25,0.5] {sign}*y > 0"
    starts = [0, sign, tuple(sorted((0, sign)))]
    verdicts = [verify(Model(dynamics, {"x": 1, "y": start}), formula, settings).verdict for start in starts]
    assert verdicts == [Verdict.UNSAT, Verdict.VALID, Verdict.UNKNOWN]
