"""Many thresholds and many modes: the tape keeps its size, and the events fire as they would one by one."""

from fractions import Fraction

import pytest

from monitor import Model, Problem, Settings, Verdict, verify, verify_boxes

BACKENDS = [Settings(max_flint_steps=1), Settings(arithmetic="flint")]


def verdict_and_guards(model, formula, settings, low=(), high=()):
    problem = Problem(model, formula)
    (result,) = verify_boxes(problem, [low], [high], settings)
    return result.verdict, len(problem.layout(()).automaton.symbolic.model.guards)


@pytest.mark.parametrize("settings", BACKENDS)
@pytest.mark.parametrize("at_instant", [False, True])
def test_a_ladder_fires_on_the_way_up_on_the_way_down_and_after_a_jump(settings, at_instant):
    """x rises from 0.5 to 6.5, jumps to 12.5, and falls to 9.5."""
    events = {"jump": {"at": 6, "set": {"x": 12.5, "v": -1}}}
    for level in range(1, 15):
        events[f"up_{level}"] = {"when": f"x >= {level}", "set": {"n": f"n + {level}"}, "at_instant": at_instant}
        events[f"in_{level}"] = {"when": f"{level} - x > 0 and x > {level - 1}", "set": {"m": f"m + {level}"}}
    model = Model({"x": "v"}, {"x": 0.5, "v": 1, "n": 0, "m": 0}, events=events)
    n, m = sum(range(1, 13)), sum(range(1, 8)) + sum(range(10, 14))
    assert verdict_and_guards(model, f"G[9,9] (n == {n} and m == {m})", settings) == (Verdict.VALID, 4)


@pytest.mark.parametrize("settings", BACKENDS)
@pytest.mark.parametrize(
    ("condition", "first", "last"),
    [
        ("x > level + {}", 1, 7),
        ("level + {} <= x", 1, 7),
        ("x - {} > level", 1, 7),
        ("x + 3 > {} - level", 7, 14),
        ("x + {} > level - -11", 4, 10),
    ],
)
def test_rungs_may_be_offsets_from_a_parameter(settings, condition, first, last):
    """x rises from 2 to 9.5, and the level is 1.75. The events from `first` to `last` lie on the way."""
    events = {f"e{i}": {"when": condition.format(i), "set": {"n": f"n + {2**i}"}, "at_start": False} for i in range(15)}
    model = Model({"x": 1}, {"x": 2, "n": 0}, {"level": None}, events=events)
    formula = f"G[7.5,7.5] n == {2 ** (last + 1) - 2**first}"
    verdict, guards = verdict_and_guards(model, formula, settings, [1.75], [1.75])
    assert (verdict, guards) == (Verdict.VALID, 3)


def test_a_box_that_starts_across_many_rungs_is_decided():
    events = {f"e{level}": {"when": f"x >= {level}", "set": {"n": "n + 1"}} for level in range(1, 15)}
    model = Model({"x": 1}, {"x": (0.5, 4.5), "n": 0}, events=events)
    assert verdict_and_guards(model, "G[15,15] n == 14", Settings(), [0.5], [4.5])[0] is Verdict.VALID


@pytest.mark.parametrize("settings", BACKENDS)
def test_alike_modes_keep_their_own_numbers(settings):
    """Mode i has the speed i + 2 for a length of 2, and the last one stands still."""
    modes = {f"m{i}": {"start": i == 0, "dynamics": {"x": f"{i + 2}*k"}} for i in range(10)} | {"m10": {}}
    events = {f"e{i}": {"from": f"m{i}", "to": f"m{i + 1}", "when": f"x >= {2 * i + 2}"} for i in range(10)}
    model = Model({"x": 0}, {"x": 0}, {"k": (0.5, 2)}, events=events, modes=modes)
    end = sum(Fraction(2, i + 2) for i in range(10))
    formula = f"G[0,{end} - 1e-9] not m10 and G[{end} + 1e-9,9] (m10 and 20 <= x <= 20)"
    assert verdict_and_guards(model, formula, settings, [1.0], [1.0]) == (Verdict.VALID, 1)


@pytest.mark.parametrize("settings", BACKENDS)
def test_many_timed_events_fire_by_their_times_and_then_in_their_order(settings):
    times = [[3], [1, 3, 3], [0], [2.5], [3], [0.1, 7], [1], [6], [0, 2.5]]
    events = {f"e{i}": {"at": own, "set": {"n": f"2*n + {i}"}} for i, own in enumerate(times)}
    n = 0
    for _, i in sorted((time, i) for i, own in enumerate(times) for time in own):
        n = 2 * n + i
    model = Model({"x": 1}, {"x": 0, "n": 0}, events=events)
    assert verdict_and_guards(model, f"G[7,8] n == {n}", settings) == (Verdict.VALID, 1)


TICK = {"tick": {"every": 1, "set": {"n": "n + 0.7"}}}


def test_a_running_total_ties_with_a_far_rung():
    events = {f"e{level}": {"when": f"n >= {level}", "set": {"m": "m + 1"}} for level in range(35, 48)}
    model = Model({"x": "-x"}, {"x": 1, "n": 0, "m": 0}, events=TICK | events)
    assert verdict_and_guards(model, "G[49.5,49.5] m == 1", BACKENDS[0]) == (Verdict.VALID, 5)


def test_a_running_total_ties_with_the_threshold_of_an_alike_mode():
    modes = {f"m{i}": {"start": i == 0} for i in range(10)}
    events = {f"e{i}": {"from": f"m{i}", "to": f"m{i + 1}", "when": f"n >= {35 + 7 * i}"} for i in range(9)}
    model = Model({"x": "-x"}, {"x": 1, "n": 0}, events=TICK | events, modes=modes)
    assert verdict_and_guards(model, "G[49.5,49.5] m1", BACKENDS[0]) == (Verdict.VALID, 3)


@pytest.mark.parametrize(
    ("bounds", "verdict"),
    [("1.5 < n < 10.5", Verdict.VALID), ("2.5 < n", Verdict.UNKNOWN), ("n < 9.5", Verdict.UNKNOWN)],
)
def test_a_disturbed_set_that_jumps_across_many_rungs_is_followed_in_cases(bounds, verdict):
    """x jumps to any value from 2.5 to 10.5, and there is no input to split."""
    events = {f"e{level}": {"when": f"x >= {level}", "set": {"n": "n + 1"}} for level in range(1, 15)}
    events["jump"] = {"at": 1, "set": {"x": "y"}}
    model = Model({"x": 0, "y": "w"}, {"x": 0, "y": 0, "n": 0}, {"w": {"disturbance": [2.5, 10.5]}}, events=events)
    assert verdict_and_guards(model, f"G[2,2] {bounds}", Settings(max_pieces=1))[0] is verdict


def test_a_set_may_lie_across_rungs_that_no_event_needs():
    events = {f"e{i}": {"when": f"y >= {i}/20 and a > 0", "set": {"n": "n + 1"}} for i in range(1, 14)}
    events["tick"] = {"every": 1, "set": {"a": "a - 1"}}
    model = Model({"y": "w"}, {"a": 0, "y": 0, "n": 0}, {"w": {"disturbance": [0.1, 0.3]}}, events=events)
    assert verdict_and_guards(model, "G[0,4] n < 0.5", Settings(max_pieces=1))[0] is Verdict.VALID


def test_a_case_is_dropped_if_its_order_contradicts_an_input_s_range(arithmetic):
    """The state reaches 1 just as the time passes 1/2, so the case in which it is still below has no solutions."""
    events = {
        "turn": {"when": "t > 1/2", "at_instant": False, "set": {"v": "-v"}},
        "bounce": {"when": "x >= 1", "at_instant": False, "set": {"v": -2}},
    }
    model = Model({"x": "v", "v": 0}, {"x": "p", "v": 1}, {"p": ("1/2", "1/2")}, events=events)
    assert verify(model, "G[0.6,0.7] v < -1.5", Settings(arithmetic=arithmetic, max_bits=64)).verdict is Verdict.VALID
