"""Delays and priorities of events, on runs that are worked out by hand."""

import math
from fractions import Fraction

import numpy as np
import pytest

from monitor import InputError, Measures, Model, Reason, Settings, Verdict, measure_boxes, trace, verify

FLINT = Settings(arithmetic="flint")
FEW_BITS = Settings(max_bits=64)
COUNT = {"n": "n + 1"}


def run(*events, rate="1", parameters=None, **more):
    """x moves at `rate` from 0. The other states are held."""
    named = {f"e{i}": event for i, event in enumerate(events)}
    return Model({"x": rate, "n": 0, "a": 0}, {"x": 0, "n": 0, "a": 1}, parameters or {}, events=named, **more)


def digit(number, **keys):
    """An event that appends a digit to n, which so tells the order of the firings."""
    return {"set": {"n": f"10*n + {number}"}, **keys}


def stamp(**keys):
    """An event that sets n to the time at which it fired."""
    return {"set": {"n": "t"}, "values_when_due": True, **keys}


def now(number, when, **keys):
    return digit(number, when=when, at_instant=True, **keys)


MODES = {"on": {"start": True}, "off": {}}
RESET = {"when": "x >= 1", "set": {"x": 0}}
N_AT_5 = {
    "values are taken as it takes effect": (run(digit("x", when="x >= 1", delay=2)), 3),
    "or as it fires": (run(digit("x", when="x >= 1", delay=2, values_when_due=True)), 1),
    "the delay is taken as it fires": (run(digit("t", when="x >= 1", delay="x + a"), {"at": 2, "set": {"a": 9}}), 3),
    "three are pending": (run(stamp(every=1, delay=2.5)), 2),
    "one overtakes another": (run(stamp(at=[1, 2], delay="5.5 - 2*t")), 1),
    "of two at once the older is first": (run(stamp(at=[1, 2], delay="3 - t")), 2),
    "also from a later slot": (run(stamp(at=[1, 2, 3], delay="if(t < 2, 1.5, 4 - t)")), 3),
    "a time before 0 is skipped": (run(digit("t", at=[-1, 1], delay=2)), 3),
    "it ties with a timed event": (run(digit(1, at=0.3), digit(2, when="t >= 0.1", delay=0.2), digit(3, at=0.3)), 123),
    "it ties after an irrational time": (
        run(digit(1, when="sin(x) > 0.5", delay=1), digit(2, when="sin(x) > 0.5", delay=1, priority=1)),
        21,
    ),
    "a delay that is 0 keeps its turn": (run(digit(1, when="x >= 1", delay="n"), digit(2, when="x >= 1")), 12),
    "it outlasts its condition": (run(digit(1, when="1 < x < 2", delay=2)), 1),
    "unless it is not persistent": (run(digit(1, when="1 < x <= 2", delay=2, persistent=False)), 0),
    "though it comes back": (run(digit("t", when="0.5 < x <= 1 or x >= 2", delay=2, persistent=False)), 4),
    "also at the last moment": (run(digit(1, when="1 < x < 2", delay=1, persistent=False)), 0),
    "but not after it": (run(now(1, "1 < x <= 2", delay=1, persistent=False)), 1),
    "a jump cancels it": (run(now(1, "x > 0.5", delay=0.75, persistent=False), RESET), 0),
    "so does leaving its mode, for a while": (
        run(digit(1, at=1, delay=2, **{"from": "on"}), {"at": 2, "to": "off"}, {"at": 2.5, "to": "on"}, modes=MODES),
        0,
    ),
    "the highest goes first, and none is 0": (
        run(
            digit(1, at=1, priority=-1), digit(2, at=1), digit(3, when="t >= 1", priority=2), digit(4, at=1, priority=2)
        ),
        3421,
    ),
    "priorities are read anew": (
        run(digit(1, at=1, priority="5 - n"), digit(2, at=1, priority=1), digit(7, at=1, priority=9)),
        721,
    ),
    "a new firing goes ahead": (run(now(1, "t >= 1", priority=2), now(2, "t >= 1"), now(3, "n > 0", priority=1)), 132),
    "a priority is read past the threshold": (run(now(1, "t > 1"), now(2, "t > 1", priority="if(t > 1, 1, -1)")), 21),
    "but equal values tie": (run(now(1, "t > 1", priority=1), now(2, "t > 1", priority="t")), 12),
    "values are kept from a later event": (
        run(now("a", "t >= 1", values_when_due=True), {"when": "t >= 1", "set": {"a": 7}, "priority": 1}),
        1,
    ),
}


@pytest.mark.parametrize("name", N_AT_5)
def test_what_fires_and_in_which_order(name):
    model, n = N_AT_5[name]
    assert verify(model, f"F[5,5] abs(n - {n}) < 1e-9", FLINT).verdict is Verdict.VALID


def thermostat(delay, **keys):
    switches = {"off": ("x > 22", 10), "on": ("x < 18", 30)}
    events = {name: {"when": when, "set": {"u": u}, "delay": "d", **keys} for name, (when, u) in switches.items()}
    return Model({"x": "u - x"}, {"x": 20, "u": 30}, {"d": delay}, events=events)


def overshoot(delay):
    return 30 - 8 * math.exp(-delay)


@pytest.mark.parametrize(("low", "high"), [(0.25, 0.25), (0.25, 0.3), (0, 0.1)])
def test_a_late_thermostat_overshoots(low, high, arithmetic):
    model, settings = thermostat((low, high)), Settings(arithmetic=arithmetic)
    margin = 1e-9 if low == high else 0.3
    assert verify(model, f"G[0,1] x < {overshoot(high) + margin}", settings).verdict is Verdict.VALID
    assert verify(model, f"G[0,1] x < {overshoot(low) - margin}", settings).verdict is Verdict.UNSAT


def test_a_range_of_delays_may_be_mixed():
    assert verify(thermostat((0.2, 0.3)), f"G[0,1] x < {overshoot(0.25)}").reason is Reason.MIXED


@pytest.mark.slow_cases("auto")
def test_measures_and_traces_follow_a_delay(arithmetic):
    model, settings = thermostat(0.25), Settings(arithmetic=arithmetic)
    (found,) = measure_boxes(Measures(model, {"peak": "max[0,1] x"}), [[]], [[]], settings)
    assert found.low[0] <= overshoot(0.25) + 1e-14 and found.high[0] >= overshoot(0.25) - 1e-14
    assert found.high[0] - found.low[0] < 1e-4
    x = 10 + (overshoot(0.25) - 10) * math.exp(math.log(10 / 8) + 0.25 - 0.6)
    traced = trace(model, [Fraction(6, 10)], settings=settings)
    assert np.allclose([traced.low[0], traced.high[0]], [x, 10], rtol=0, atol=1e-9)


def test_a_formula_sees_the_state_as_it_does_without_the_delay():
    assert verify(run(digit(1, when="t >= 1", delay=1)), "F[2,2] n < 1", FLINT).verdict is Verdict.VALID
    assert verify(run(digit(1, at=1, delay="a")), "F[2,2] n < 1", FLINT).verdict is Verdict.UNSAT


def test_times_tie_however_late_they_are():
    model = run({"every": 1, "delay": "a", "set": COUNT})
    assert verify(model, "F[40,40] abs(n - 40) < 0.5").verdict is Verdict.VALID


def test_the_limit_on_pending_firings():
    def result(formula, **keys):
        return verify(run({"when": "x >= 1", "delay": 4.5, "set": COUNT, **keys}, RESET), formula)

    assert result("F[7,7] abs(n - 2) < 0.5").verdict is Verdict.VALID
    assert result("F[7,7] abs(n - 2) < 0.5", max_pending=5).verdict is Verdict.VALID
    assert result("F[7,7] abs(n - 2) < 0.5", max_pending=4).reason is Reason.TOO_MANY_PENDING
    assert result("G[0,4.9] n < 1", max_pending=4).verdict is Verdict.VALID


def test_a_timed_event_with_a_plain_delay_has_no_limit():
    assert (
        verify(run({"every": 0.01, "delay": 2, "set": COUNT}), "F[2.1,2.1] abs(n - 11) < 0.5").verdict is Verdict.VALID
    )


def test_a_run_that_would_have_too_many_states_does_not_begin(monkeypatch):
    monkeypatch.setattr("monitor.methods.job.MAX_STATES", 1)
    found = trace(thermostat(0.25), [Fraction(1)], settings=FLINT)
    assert (found.rows, found.reason) == (0, Reason.TOO_MANY_PENDING)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (run(digit(1, when="x >= 1", delay="-x")), Reason.UNDEFINED),
        (run(digit(1, when="x >= 1", delay="log(x - 2)")), Reason.UNDEFINED),
        (run(digit(1, at=1, priority="log(x - 2)"), digit(2, at=1)), Reason.UNDEFINED),
        (run(digit(1, at=1, priority="log(x - 2)"), digit(2, at=1, priority="log(x - 2)")), Reason.UNDEFINED),
        # The state is left at rest on the threshold, so the condition may count as true or as false.
        (
            run(
                now(1, "x > 1", delay=1, persistent=False),
                {"when": "x > 1", "at_instant": True, "set": {"a": 0}},
                rate="a",
            ),
            Reason.GRAZING,
        ),
    ],
)
def test_what_stays_unknown(model, reason):
    assert verify(model, "G[0,3] n < 99", Settings(arithmetic="flint", max_bits=64)).reason is reason


def test_a_verdict_holds_for_every_order():
    model = run(*(digit(number, at=1, priority=1, any_order=True) for number in (1, 2, 3)))
    assert verify(model, "F[2,2] 122 < n < 322").verdict is Verdict.VALID
    for order in (123, 132, 213, 231, 312, 321):
        assert verify(model, f"F[2,2] abs(n - {order}) > 1", FEW_BITS).reason is Reason.GRAZING


def test_each_of_many_may_go_first():
    first = {"when": "t >= 1 and n < 1", "priority": 1, "any_order": True}
    stop = {"when": "n > 0", "priority": 2, "to": "off"}
    model = run(*(digit(number, **first, **{"from": "on"}) for number in range(1, 7)), stop, modes=MODES)
    assert verify(model, "F[2,2] 0.5 < n < 6.5").verdict is Verdict.VALID
    for number in range(1, 7):
        assert verify(model, f"F[2,2] abs(n - {number}) > 0.5", FEW_BITS).reason is Reason.GRAZING


def test_orders_that_cannot_matter_are_not_followed():
    names = [f"y{i}" for i in range(9)]
    events = {name: {"at": 1, "priority": 1, "any_order": True, "set": {name: f"{name} + 1"}} for name in names}
    model = Model({}, dict.fromkeys(names, 0), events=events)
    assert verify(model, f"F[2,2] {' + '.join(names)} > 8.5").verdict is Verdict.VALID


@pytest.mark.parametrize(
    ("events", "formula"),
    [
        ([{"set": {"a": 0}}, {"set": {"n": "a"}}], "n < 0.5"),
        ([{"set": {"a": 0}}, {"set": {"n": 1}}, {"when": "a + n > 1.5", "set": {"x": -9}, "priority": 2}], "x > 0"),
    ],
)
def test_but_those_that_can_are(events, formula):
    tied = {"when": "t >= 1", "at_instant": True, "priority": 1, "any_order": True}
    model = run(*(tied | event for event in events))
    assert verify(model, f"F[2,2] {formula}", FEW_BITS).reason is Reason.GRAZING


@pytest.mark.slow
def test_a_disturbance_is_searched_through_the_delay():
    """Without the delay, no signal would take x above 1."""
    event = {"when": "x > 1", "delay": 0.5, "set": {"a": -1}}
    model = run(event, rate="a*w", parameters={"w": {"disturbance": [1, 1.1]}})
    assert verify(model, "G[0,2] x < 1.525", Settings(max_pieces=2)).reason is Reason.MIXED


RACE = {"when": "t >= n + 1", "priority": 1, "any_order": True, "persistent": False}


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ([digit(1, at=1, delay=-1)], "e0.delay: a delay must be 0 or more, not -1"),
        ([digit(1, at=1, delay="x > 1")], "e0.delay"),
        ([digit(1, at=1, priority="x > 1")], "e0.priority"),
        ([digit(1, at=1, delay="w")], "e0.delay: an event cannot read the disturbance"),
        ([digit(1, at=1, priority="w")], "e0.priority: an event cannot read the disturbance"),
        ([digit(1, at=1, max_pending=2)], "goes only with `delay`"),
        ([digit(1, at=1, delay=1, max_pending=0)], "whole number from 1 to 100, not 0"),
        ([digit(1, at=1, any_order=True)], "goes only with `priority`"),
        ([digit(1, at=1, delay=1, persistent=False)], "goes only with `when`"),
        ([digit(1, **RACE), digit(2, **RACE)], "random choice between events"),
    ],
)
def test_bad_input(events, message):
    with pytest.raises(InputError, match=message):
        run(*events, parameters={"w": {"disturbance": [0, 1]}})


@pytest.mark.parametrize("keys", [{"delay": 1}, {"priority": "x"}, {"priority": 1, "any_order": True}])
def test_what_a_steady_start_refuses(keys):
    with pytest.raises(InputError, match="an event that fires before time 0"):
        verify(run({"every": 8, "set": {"x": "x + 1"}, **keys}, rate="-x", steady={"period": 8}), "x < 2")


def test_a_delay_may_follow_a_steady_start():
    model = run(digit("x", at=1, delay="a"), rate="2 - x", steady={})
    assert verify(model, "G[0,1.9] n < 1 and F[3,3] abs(n - 2) < 1e-6", FLINT).verdict is Verdict.VALID


def test_each_key_is_part_of_the_meaning():
    keys = [{}, {"delay": 1}, {"delay": 2}, {"delay": 1, "max_pending": 3}, {"priority": 1}, {"priority": 2}]
    keys.append({"priority": 1, "any_order": True})
    assert len({str(run(digit(1, when="x > 1", **each)).meaning) for each in keys}) == len(keys)
