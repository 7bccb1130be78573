"""Single runs of models with delays hold the exact solution, and tightly."""

from fractions import Fraction as F
from math import cos, exp, floor, sin

import numpy as np
import pytest
from flint import arb, arb_poly, fmpq, fmpq_poly

from monitor import Measures, Model, Problem, Reason, Settings, Verdict, measure_boxes, trace, verify, verify_boxes
from monitor.flowpipe.flint.delayed.step import DelayedStep
from monitor.flowpipe.flint.sets.past import size_of
from monitor.flowpipe.interface.accuracy import FAST, HIGH_ORDER, flint_accuracy
from monitor.switching.system.switched_system import ticks_per_unit
from tests.monitor.single_run import grid_bounds

ONE, S = fmpq_poly([1]), fmpq_poly([0, 1])
LOOP = {"x": "v", "v": "-4*delay(x, lag) - 2.5*delay(v, lag)"}


@pytest.fixture(params=[FAST, flint_accuracy(64)], ids=["filter", "flint"])
def level(request):
    return request.param


def exact(number):
    return fmpq(*F(number).as_integer_ratio())


class Steps:
    """The method of steps in rationals. All lags are whole cells, on each of which a state is a polynomial in [0, 1].

    `rates` are worked out in their order. Each gets a function of a state and a number of cells back.
    """

    def __init__(self, cell, rates, start, history=None, doses=None):
        self._cell, self._rates, self._start, self._doses = F(cell), rates, start, doses or {}
        self._history, self._cells = history or {}, {}

    def _on(self, state, index):
        if index < 0:
            before = self._history.get(state, lambda _t: ONE * exact(self._start[state]))
            return before((S + index) * exact(self._cell))
        if (state, index) not in self._cells:
            first = self._on(state, index - 1)(1) if index else exact(self._start[state])
            rate = self._rates[state](lambda other, back: self._on(other, index - back))
            self._cells[state, index] = first + self._doses.get((state, index), 0) + rate.integral() * exact(self._cell)
        return self._cells[state, index]

    def at(self, state, time):
        index = floor(time / self._cell)
        for earlier in range(index):
            self._on(state, earlier)
        value = self._on(state, index)(exact(time / self._cell - index))
        return F(int(value.p), int(value.q))


def loop(lag, x=1):
    rates = {"x": lambda past: past("v", 0), "v": lambda past: -4 * past("x", 1) - exact(2.5) * past("v", 1)}
    return Steps(lag, rates, {"x": x, "v": 0})


def assert_holds(found, times, solutions, widest, states="x"):
    assert found.rows == len(times)
    for row, time in enumerate(times):
        for column, state in enumerate(states):
            low, high = found.ranges[row, column]
            values = [solution.at(state, time) for solution in solutions]
            assert F(low) <= min(values) and max(values) <= F(high)
            assert high - low <= float(max(values) - min(values)) + widest


def times_up_to(end, count=13):
    return [F(end) * index / count for index in range(1, count + 1)]


CASES = {
    "one lag": (
        Model({"x": "-0.8*delay(x, 1.5)"}, {"x": 2}),
        Steps("1.5", {"x": lambda past: exact("-0.8") * past("x", 1)}, {"x": 2}),
    ),
    "two lags": (
        Model({"x": "delay(x, 0.3)/2 - delay(x, 0.7)"}, {"x": 1}),
        Steps("0.1", {"x": lambda past: past("x", 3) / 2 - past("x", 7)}, {"x": 1}),
    ),
    "a history that ends elsewhere": (
        Model({"x": "-delay(x, 0.9)"}, {"x": 1}, history={"x": "t^2 - 2"}),
        Steps("0.9", {"x": lambda past: -past("x", 1)}, {"x": 1}, {"x": lambda t: t**2 - 2}),
    ),
    "a product within a delay": (
        Model({"x": "-delay(x*delay(x, 0.5), 1)"}, {"x": 0.75}),
        Steps("0.5", {"x": lambda past: -past("x", 2) * past("x", 3)}, {"x": 0.75}),
    ),
    "doses": (
        Model({"x": "-delay(x, 0.6)"}, {"x": 0}, events={"dose": {"at": [0, 0.8], "set": {"x": "x + 1"}}}),
        Steps("0.2", {"x": lambda past: -past("x", 3)}, {"x": 0}, doses={("x", 0): 1, ("x", 4): 1}),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_point_is_enclosed_to_eleven_digits(name, level):
    model, solution = CASES[name]
    times = times_up_to(3 if level.on_flint else 6)
    assert_holds(grid_bounds(model, times, level), times, [solution], widest=1e-11)


@pytest.mark.parametrize("level", [FAST, HIGH_ORDER])
def test_a_stable_loop_stays_tight_over_hundreds_of_lags(level):
    """Were the past an independent input, its error would grow as exp(3.6 t)."""
    times = times_up_to(45)
    found = grid_bounds(Model(LOOP, {"x": 1, "v": 0}, {"lag": 0.15}), times, level)
    assert_holds(found, times, [loop("0.15")], widest=1e-13, states="xv")


def test_the_error_on_a_limit_cycle_grows_slowly():
    """Hutchinson's equation, over 30 periods. Its errors all line up with the orbit."""
    found = grid_bounds(Model({"x": "1.8*x*(1 - delay(x, 1))"}, {"x": 0.5}), [F(130)], FAST)
    assert np.ptp(found.ranges[0, 0]) < 1e-9


def test_a_range_of_starts_shrinks_with_the_loop(level):
    times = times_up_to(4 if level.on_flint else 30)
    found = grid_bounds(Model(LOOP, {"x": (0.5, 1.5), "v": 0}, {"lag": 0.25}), times, level)
    assert_holds(found, times, [loop("0.25", x) for x in ("0.5", "1.5")], widest=0.5)
    assert np.ptp(found.ranges[-1, 0]) < (0.05 if level.on_flint else 1e-9)


def test_a_range_of_lags_is_followed_as_an_input(level):
    """The excess is that of a time in a trace, since the solutions leave their history at different times."""
    times = times_up_to(2)
    found = grid_bounds(Model(LOOP, {"x": 1, "v": 0}, {"lag": (0.299, 0.301)}), times, level)
    assert_holds(found, times, list(map(loop, ("0.299", "0.3", "0.301"))), widest=0.012)
    assert np.ptp(found.ranges[-1, 0]) < 1.6 * abs(loop("0.299").at("x", F(2)) - loop("0.301").at("x", F(2)))


def test_a_range_of_lags_carries_a_jump_to_each_solution_at_its_own_time(level):
    model = Model({"x": "-delay(x, a)"}, {"x": 0}, {"a": (0.5, 0.5625)}, events={"e": {"at": 0, "set": {"x": 1}}})
    rates, times = {"x": lambda past: -past("x", 1)}, times_up_to("1.3", 39)
    solutions = [Steps(lag, rates, {"x": 0}, doses={("x", 0): 1}) for lag in ("0.5", "0.53", "0.5625")]
    assert_holds(grid_bounds(model, times, level), times, solutions, widest=0.3)


def test_a_pulse_between_two_lags_is_as_long_as_their_difference(level):
    """Only the error of the readings knows when the jump arrives, and y keeps what it has added."""
    dynamics, events = {"y": "delay(u, a) - delay(u, 1)"}, {"on": {"at": 0.25, "set": {"u": 1}}}
    found = grid_bounds(Model(dynamics, {"y": 0, "u": 0}, {"a": (0.5, 0.5625)}, events=events), [F(2)], level)
    low, high = found.ranges[0, 0]
    assert 0.3 < low <= 0.4375 and 0.5 <= high < 0.65


def test_the_past_holds_the_way_onto_a_guard(level):
    """x rises from a to 1, and is then set to 0. y adds it up half a unit later."""
    events = {"empty": {"when": "x > 1", "set": {"x": 0}}}
    dynamics = {"x": "1", "y": "delay(x, 0.5)"}
    model = Model(dynamics, {"x": (0, 0.125), "y": 0}, events=events, history={"x": 0})
    times = [F(count, 32) for count in range(41, 56)]
    found = grid_bounds(model, times, level, {"y": "y", "then": "delay(x, 0.5)"})
    for start in (F(0), F(1, 15), F(1, 8)):
        for (sums, values), time in zip(found.ranges, times, strict=True):
            rising, after = min(time - F(1, 2), 1 - start), max(0, time - F(3, 2) + start)
            assert sums[0] <= start * rising + (rising**2 + after**2) / 2 <= sums[1] < sums[0] + 0.5
            assert values[0] <= (after or start + rising) <= values[1]


def test_a_relay_on_a_delayed_state_overshoots_by_its_lag(arithmetic):
    model, settings = Model({"x": "-sign(delay(x, 0.3))"}, {"x": 0.5}), Settings(arithmetic=arithmetic)
    assert verify(model, "G[0,1] x > -0.300000001 and F[0,1] x < -0.299999999", settings=settings).verdict == "Valid"


def test_a_saturated_input_arrives_late():
    """The input is 1 until x is 1. Until t = 2 the plant has seen no less, so x(2) = 2 - 1 and x(3) = 2."""
    model = Model({"x": "delay(u, 1)*step(t - 1)"}, {"x": 0}, definitions={"u": "clamp(2 - x, -1, 1)"})
    found = trace(model, [F(3), F(4)])
    assert (found.low[:, 0] <= [2, 2.5]).all() and (found.high[:, 0] >= [2, 2.5]).all()
    assert (found.high - found.low < 1e-10).all()


def test_a_real_power_of_a_delayed_state_may_start_from_zero():
    model = Model({"x": "1", "y": "delay(x, 1)^1.5"}, {"x": 0, "y": 0})
    assert verify(model, "F[2,2] abs(y - 0.4) < 1e-9").verdict is Verdict.VALID


def test_a_smooth_model_can_be_looked_at_with_a_delay(arithmetic):
    model, settings = Model({"x": "-x"}, {"x": 1}, history={"x": "cos(t)"}), Settings(arithmetic=arithmetic)
    found = trace(
        model, [F(0), F(1, 2), F(1), F(2)], {"a": "delay(x, 1)", "b": "delay(x + sin(t), 1)"}, settings=settings
    )
    expected = [[x, x + sin(t)] for t, x in ((-1, cos(1)), (-0.5, cos(0.5)), (0, 1), (1, exp(-1)))]
    assert np.allclose(found.low, expected, rtol=0, atol=1e-11) and np.allclose(
        found.high, expected, rtol=0, atol=1e-11
    )
    assert verify(model, "G[1,3] abs(delay(x, 1) - exp(1)*x) < 1e-9", settings=settings).verdict is Verdict.VALID
    assert verify(model, "G[0,3] delay(x, 1) < 0.999", settings=settings).verdict is Verdict.UNSAT


def test_measures_are_bounded(arithmetic):
    """x falls in a line from 2 to -0.4, and then in a parabola to its least value, at t = 2.75."""
    measures = Measures(CASES["one lag"][0], {"least": "min[0,3] x", "area": "integral[0,3] delay(x, 1.5)"})
    (found,) = measure_boxes(measures, [[]], [[]], Settings(arithmetic=arithmetic))
    assert np.allclose([found.low, found.high], [-1.4, 4.2], rtol=0, atol=1e-8)


def test_each_lane_has_its_own_past():
    problem = Problem(Model({"x": "-delay(x, lag)"}, {"x": 1}, {"lag": None}), "G[0,5] x > -0.3")
    lags = np.linspace(0.2, 1.4, 40)[:, None]
    together = verify_boxes(problem, lags, lags)
    for lag, result in zip(lags[:, 0], together, strict=True):
        solution = Steps(F(lag), {"x": lambda past: -past("x", 1)}, {"x": 1})
        least = min(solution.at("x", time) for time in times_up_to(5, 100))
        assert result.verdict is (Verdict.VALID if least > -0.3 else Verdict.UNSAT)
    assert [each.steps for each in together[::13]] == [verify_boxes(problem, [a], [a])[0].steps for a in lags[::13]]


@pytest.mark.parametrize("lag", [0.0, -1.0])
@pytest.mark.parametrize(
    "delayed",
    [
        *(f"delay({each}, lag)" for each in ("x", "t", "3", "delay(x, 2)", "x - x + t")),
        "delay(delay(x, lag), 2)",
        "delay(y, 2)",
    ],
)
def test_a_drawn_lag_that_is_not_positive_gives_no_verdict(delayed, lag, arithmetic):
    history = {"y": "delay(x, lag)"} if "y," in delayed else {}
    model = Model({"x": f"-{delayed}", "y": "0"}, {"x": 1, "y": 0}, {"lag": None}, history=history)
    problem = Problem(model, "F[1,1] x < 5")
    wrong, right = verify_boxes(problem, [[lag], [0.5]], [[lag], [0.5]], Settings(arithmetic=arithmetic))
    assert (wrong.verdict, wrong.reason) == (Verdict.UNKNOWN, Reason.UNDEFINED)
    assert right.verdict is Verdict.VALID


@pytest.mark.parametrize(
    ("rate", "y"), [("-delay(x, 1 + sqrt(k))", "0"), ("-delay(3, 1 + sqrt(k))", "0"), ("-x", "log(k)")]
)
def test_a_lag_or_a_start_that_is_undefined_on_part_of_a_box_gives_no_verdict(rate, y):
    model = Model({"x": rate, "y": "0"}, {"x": 1, "y": y}, {"k": (-1, 3)})
    result = verify(model, "G[0,0.5] x < 2", settings=Settings(arithmetic="flint", max_pieces=16))
    assert (result.verdict, result.reason) == (Verdict.UNKNOWN, Reason.UNDEFINED)


def test_a_lag_that_reads_a_signal_has_the_width_of_its_knots(arithmetic):
    """y is (lag - 1) t, so the formula holds in the middle of the box and fails at its ends."""
    dynamics, tables = {"x": "1", "y": "x - delay(x, f(k)) - 1"}, {"f": {"x": [0, 1], "y": None}}
    model = Model(dynamics, {"x": 0, "y": 0}, {"k": None}, tables=tables, history={"x": "t"})
    problem, settings = Problem(model, "F[20,20] abs(y) < 0.15"), Settings(arithmetic=arithmetic, max_pieces=1)
    (result,) = verify_boxes(problem, [[0.5, 0.99, 0.99]], [[0.5, 1.01, 1.01]], settings)
    assert result.verdict is Verdict.UNKNOWN


def test_no_step_is_longer_than_the_lag(level):
    """Nothing but the lag limits the steps here, and a longer one would read a past that is not there yet."""
    model = Model({"x": "1", "y": "delay(x, 0.125)"}, {"x": 0, "y": 0}, events={"e": {"at": 1.3, "set": {"x": 0}}})
    (_, (low, high)), *_ = grid_bounds(model, [F(4)], level).ranges
    assert low <= (F("1.3") ** 2 + F("2.575") ** 2) / 2 <= high < low + 1e-11


def test_a_step_refuses_to_outrun_the_past_whatever_the_control_asks(monkeypatch):
    limits = DelayedStep.length_limits
    monkeypatch.setattr(DelayedStep, "length_limits", lambda step: (limits(step)[0], np.inf))
    solution, times = Steps("0.25", {"x": lambda past: -past("x", 1) / 8}, {"x": 1}), times_up_to(2)
    found = grid_bounds(Model({"x": "-delay(x, 0.25)/8"}, {"x": 1}), times, flint_accuracy(64))
    assert_holds(found, times, [solution], widest=1e-11)


def test_some_piece_holds_each_solution_at_each_time_of_a_slide(monkeypatch):
    """x rises from 1/16 + u/16, and is set to 0 at 1. So the solutions slide for different times."""
    sets, advance = [], DelayedStep.advance
    monkeypatch.setattr(DelayedStep, "advance", lambda step: sets.append(advance(step)) or sets[-1])
    events = {"empty": {"when": "x > 1", "set": {"x": 0}}}
    model = Model({"x": "1", "y": "delay(x, 2)"}, {"x": (0, 0.125), "y": 0}, events=events)
    grid_bounds(model, [F(3, 2)], flint_accuracy(64))
    ticks = float(ticks_per_unit(1.5))

    def holds(piece, u, time, x):
        def at(centre, row):
            return centre + row[0] * u + arb(0, size_of(row[1:]))

        terms, rows, radius = piece.bands[0]
        s = (time * ticks - at(*piece.start)) / piece.length
        low_terms = [at(term, row) for term, row in zip(terms, rows, strict=False)]
        value = arb_poly(low_terms + terms[len(rows) :])(s) + arb(0, radius + 1e-9)
        return s.overlaps(arb(0.5, 0.5)) and value.contains(x)

    for u in (-1, 0, 1):
        for time in np.linspace(0.8, 1.1, 18).tolist():
            assert any(holds(piece, u, time, (time + (1 + u) / 16) % 1) for piece in sets[-1].pieces)
