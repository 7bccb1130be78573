"""The reference for switched models, against closed forms, the rules for an instant, and a brute-force logic."""

import decimal
import random
from decimal import Decimal as D
from fractions import Fraction

import pytest

from tests.monitor.generated.switched.oracle import truth
from tests.monitor.generated.switched.run import Run
from tests.monitor.generated.switched.signs import DIGITS
from tests.monitor.generated.syntax import RELATIONS, random_formula
from tests.monitor.logic.brute_force import Semantics

ZERO, HALF, ONE, TWO = D(0), D("0.5"), D(1), D(2)
COUNT, DOUBLE = {"n": ("+", "n", ONE)}, {"n": ("*", TWO, "n")}
CLOCK, CIRCLE, FALL = {"x": ONE}, {"x": "y", "y": ("-", "x")}, {"x": "y", "y": -TWO}
TWO_MODES = {"on": {"start": True}, "off": {}}


@pytest.fixture(autouse=True)
def all_digits():
    with decimal.localcontext(DIGITS):
        yield


def run(dynamics, *events, modes=None, tables=None, horizon=2, **start):
    model = {"dynamics": dynamics, "events": dict(enumerate(events)), "modes": modes or {}, "tables": tables or {}}
    values = {name: D(value) for name, value in ({"x": 0, "y": 1, "n": 1} | start).items()}
    return Run(model, values, ["x", "y", "n"], D(horizon))


def firings(solution):
    return [moment.time for moment in solution.moments for _ in moment.fired]


def close(values, expected):
    return all(abs(a - b) < 1e-60 for a, b in zip(values, expected, strict=True))


def test_a_ball_bounces_on_time_and_touches_the_floor():
    ball = run(FALL, {"when": ("<=", "x", ZERO), "set": {"y": ("*", D("-0.8"), "y")}}, x=2, y=0, horizon=7)
    assert close(firings(ball), [TWO.sqrt() * D(factor) for factor in ("1", "2.6", "3.88", "4.904")])
    assert [truth(("G", ZERO, D(6), (relation, "x", ZERO)), ball) for relation in (">=", ">")] == [True, False]
    assert truth(("F", ONE, TWO, ("chain", -ONE, "<", "y", "<", ONE)), ball) is False


def test_a_thermostat_switches_on_time_and_is_seen_in_its_old_mode():
    hot = (">=", "x", D(22))
    modes = {"on": {"start": True, "dynamics": {"x": ("-", D(30), "x")}}, "off": {}}
    events = {"from": "on", "when": hot, "to": "off"}, {"from": "off", "when": ("<=", "x", D(18)), "to": "on"}
    room = run({"x": ("-", D(10), "x")}, *events, modes=modes, x=20)
    assert close(firings(room), [D("1.25").ln() + turn * D("1.5").ln() for turn in range(5)])
    assert [truth(("F", ZERO, ONE, ("and", hot, ("mode", mode))), room) for mode in modes] == [True, False]


def test_doses_add_up_and_are_seen_at_their_instants():
    doses = run({"x": ("-", "x")}, {"at": D("-0.2"), "every": D("0.3"), "count": 4, "set": {"x": ("+", "x", ONE)}})
    assert close([doses.value("x", TWO)], [sum((D(time) - 2).exp() for time in ("0.1", "0.4", "0.7"))])
    assert [truth(("G", ZERO, D(end), ("<", "x", ONE)), doses) for end in ("0.1", "0.09999999999")] == [False, True]


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        (("abs", ("-", "t", HALF)), "1.25"),
        (("clamp", "t", HALF, ONE), "1.625"),
        (("sign", ("-", "t", HALF)), "1"),
        (("floor", ("-", "t")), "-3"),
        (("ceil", ("*", TWO, "t")), "5"),
        (("mod", "t", D("-0.8")), "-0.88"),
        (("piecewise", ONE, ("<", "t", HALF), TWO, ("<", "t", ONE), ZERO), "1.5"),
        (("if", (">", "t", ONE), ("sqrt", ("^", ("sqrt", ("-", "t", HALF)), D(4))), ZERO), "1"),
        (("ramp", "t"), "3.25"),
        (("stairs", "t"), "3"),
        (("number", ("<", "x", HALF)), "0.5"),
    ],
)
def test_switches_integrate_exactly(rate, integral):
    ramp = {"x": [HALF, ONE], "y": [ONE, TWO]}
    solution = run({"x": rate}, tables={"ramp": ramp, "stairs": ramp | {"between": "previous"}})
    assert close([solution.value("x", TWO)], [D(integral)])


@pytest.mark.parametrize(
    ("dynamics", "events", "n"),
    [
        (CIRCLE, [{"when": (">=", "x", ONE), "set": COUNT}], 2),
        (CIRCLE, [{"when": (">", "x", ONE), "set": COUNT}], 1),
        (CIRCLE, [{"when": (">", "x", ONE - D("1e-20")), "set": COUNT}], 2),
        (CIRCLE, [{"when": ("<", "x", ONE), "set": COUNT}], 3),
        (CLOCK, [{"when": ("<=", "x", ZERO), "set": COUNT}], 1),
        (CLOCK, [{"when": (">=", "x", ZERO), "at_start": False, "set": COUNT}], 1),
        (CLOCK, [{"when": (">", "x", ZERO), "at_start": False, "set": COUNT}], 2),
        (CLOCK, [{"at": [ONE, ONE], "set": COUNT}], 3),
        (CLOCK, [{"at": [D(3), ONE, -ONE], "count": 2, "set": COUNT}], 2),
        (CLOCK, [{"at": D("0.7"), "to": "off"}, {"from": "off", "every": HALF, "count": 3, "set": COUNT}], 2),
        (CLOCK, [{"at": D("0.3"), "set": DOUBLE}, {"at": D("0.1"), "every": D("0.1"), "count": 3, "set": COUNT}], 7),
        (CLOCK, [{"at": ONE, "set": {"n": "x", "x": "n"}}, {"at": HALF, "set": {"x": TWO}}], D("2.5")),
        ({"x": -ONE}, [{"at": ONE, "set": {"x": ONE}}, {"when": (">=", "x", ONE), "set": COUNT}], 1),
        (CLOCK, [{"at": ONE, "set": {"n": ("step", ("-", "x", ONE))}}, {"when": (">", "x", ONE), "set": DOUBLE}], 2),
        (CLOCK, [{"at": ONE, "set": {"x": -ONE}}, {"when": (">=", "x", ONE), "set": COUNT}], 2),
        (CLOCK, [{"when": (">", "n", ONE), "set": DOUBLE}, {"at": ONE, "set": COUNT}, {"at": ONE, "set": COUNT}], 5),
        (CLOCK, [{"at": ONE, "to": "off"}, {"from": "on", "when": (">=", "x", ONE), "set": COUNT}], 1),
        (CLOCK, [{"at": ONE, "to": "off"}, {"from": "off", "when": (">", "x", HALF), "set": COUNT}], 2),
        (CLOCK, [{"at": ONE, "to": "off"}, {"from": ["on", "off"], "when": (">", "x", HALF), "set": COUNT}], 2),
    ],
)
def test_the_rules_of_an_instant(dynamics, events, n):
    assert run(dynamics, *events, modes=TWO_MODES).value("n", TWO) == n


@pytest.mark.parametrize(("rate", "start"), [(("if", (">", "x", ZERO), -ONE, ZERO), "0.7"), (("sign", "x"), "0")])
def test_a_state_with_no_speed_on_a_switch_stays_there(rate, start):
    assert truth(("G", D(start), TWO, ("chain", ZERO, "<=", "x", "<=", ZERO)), run({"x": rate}, x=start)) is True


@pytest.mark.parametrize(("level", "answer"), [("1e-9", False), ("1e-15", None)])
def test_a_crossing_just_after_a_window_is_not_taken_for_a_tie(level, answer):
    assert truth(("F", ZERO, D(level), (">=", "x", D(level))), run(CIRCLE)) is answer


@pytest.mark.parametrize(
    ("dynamics", "events", "reason"),
    [
        ({"x": ("if", ("<", "x", HALF), ONE, -ONE)}, [], "sliding"),
        ({"x": ("if", ("<", "x", ZERO), -ONE, ONE)}, [], "several solutions"),
        (FALL, [{"when": ("<=", "x", ZERO), "set": {"y": ("*", D("-0.1"), "y")}}], "near-tie"),
        (CIRCLE, [{"when": (">=", "x", D("0." + "9" * 45)), "set": COUNT}], "near-tie"),
        (CLOCK, [{"when": (r, "n", HALF), "set": {"n": ("-", ONE, "n")}} for r in "<>"], "endless cascade"),
        (
            CLOCK,
            [{"when": ("<=", "x", ONE)}, {"at": ONE, "set": COUNT}, {"at": ONE, "set": {"x": ZERO}}],
            "unsettled: a jump prolongs a condition",
        ),
    ],
)
def test_it_abstains_where_it_cannot_be_sure(dynamics, events, reason):
    solution = run(dynamics, *events)
    assert solution.abstention == reason
    assert truth(("G", ZERO, TWO, ("<", "x", TWO)), solution) is None


def test_its_logic_agrees_with_brute_force_on_single_instants():
    rng = random.Random(0)

    def atom():
        return rng.choice(RELATIONS), rng.choice("xy"), D(rng.randint(-1, 1))

    def window():
        return sorted(D(rng.randint(0, 4)) / 4 for _ in range(2))

    def exact(tree):
        return tuple(map(exact, tree)) if isinstance(tree, tuple) else Fraction(tree) if isinstance(tree, D) else tree

    for _ in range(15):
        events, signals = [], {}
        for name in "xy":
            signal = signals[name] = [(0, 0, 0)]
            for time in sorted(D(quarter) / 4 for quarter in rng.sample(range(1, 12), 5)):
                value, is_timed = rng.randint(-1, 1), name == "x"
                # At other times than x's, so that no timed event changes what is seen of y.
                time += 0 if is_timed else D("0.125")
                events.append(({"at": time} if is_timed else {"when": (">=", "t", time)}) | {"set": {name: D(value)}})
                signal.append((Fraction(time), value if is_timed else signal[-1][2], value))
        solution, semantics = run({}, *events, y=0, horizon=5), Semantics(signals)
        for _ in range(40):
            start = D(rng.randint(0, 16)) / 8
            formula = ("F", start, start, random_formula(rng, rng.randint(0, 3), atom, window))
            assert truth(formula, solution) is semantics.holds(exact(formula), 0), formula
