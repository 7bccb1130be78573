"""Stiff flowpipes against closed forms. Their bounds must hold the solution, and be narrow, at many times in a step.

Taylor's steps alone would need 50,000 or more for each, so a count of steps shows that stiff ones were taken.
"""

from fractions import Fraction
from functools import cache

import mpmath
import numpy as np
import pytest
from hypothesis import given, seed
from hypothesis import strategies as st
from mpmath import cos, exp, mpf

from monitor import Model, Problem, Reason, Settings, Verdict, trace, verify, verify_boxes
from monitor.flowpipe.control.step_size import long_step_end
from monitor.flowpipe.interface.accuracy import FAST, HIGH_ORDER, flint_accuracy
from tests.monitor.single_run import grid_bounds

FLINT = flint_accuracy(64)
ACCURACIES = {"float64": FAST, "high order": HIGH_ORDER, "flint": FLINT}
WIDTHS = {FAST: 3e-6, HIGH_ORDER: 3e-10, FLINT: 3e-9}
"""The widths allowed, as fractions of a state's greatest size."""
L = 10**6
"""The fast rate, which the models write as 1e6."""


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(40):
        yield


@pytest.fixture(params=ACCURACIES)
def accuracy(request):
    return ACCURACIES[request.param]


def times_up_to(end, accuracy=FAST):
    """Return times that are evenly spread, and more that crowd towards 0, where the fast modes die out."""
    count = 41 if accuracy.on_flint else 199
    early = {Fraction(end) * Fraction(2, 3) ** i for i in range(40)}
    return sorted(early | {Fraction(end) * i / count for i in range(count)})


def assert_bounds(ranges, times, solutions, width, spread=1):
    """Check that the ranges hold each solution, and are no wider than `spread` times their range, plus `width`."""
    values = np.array([[solution(mpf(t.numerator) / t.denominator) for t in times] for solution in solutions])
    least, most, low, high = values.min(axis=0), values.max(axis=0), ranges[..., 0], ranges[..., 1]
    assert not np.isnan(ranges).any()
    missed = ~((low <= least) & (most <= high))
    assert not missed.any(), [(float(times[row]), state) for row, state in np.argwhere(missed)]
    excess_width = (high - low - spread * (most - least)) / abs(values).max(axis=(0, 1))
    assert float(excess_width.max()) <= width


def assert_follows(model, times, solutions, accuracy, steps, spread=1):
    found = grid_bounds(model, times, accuracy)
    assert found.rows == len(times)
    assert_bounds(found.ranges, times, solutions, WIDTHS[accuracy], spread)
    assert found.run.cost.steps <= steps


def defective(t):
    gain, slow, fast = mpf(L) / (L - 1), exp(-t), exp(-L * t)
    return gain**2 * slow - (gain**2 + L * gain * t) * fast, gain * (slow - fast), slow


def spiral(t):
    rate = mpmath.mpc(-L, 3 * L)
    point = rate / (rate + 1) * (exp(-t) - exp(rate * t))
    return point.real, point.imag, exp(-t)


def mixed(t):
    return exp(-t) + exp(-(2 * L + 1) * t), exp(-t) - exp(-(2 * L + 1) * t)


def kaps(t, start=1, rate=1):
    y = start * exp(-rate * t)
    return y * y, y


def cubic(t):
    fast = exp(-L * t)
    return (cos(t) + fast / mpmath.sqrt(2 - fast**2),)


CLOSED_FORMS = {
    "defective": ({"x": "1e6*(y - x)", "y": "1e6*(z - y)", "z": "-z"}, [0, 0, 1], defective),
    "complex": ({"x": "1e6*(z - x - 3*y)", "y": "1e6*(3*(x - z) - y)", "z": "-z"}, [0, 0, 1], spiral),
    "Prothero-Robinson": ({"x": "-1e6*(x - cos(t)) - sin(t)"}, [2], lambda t: [cos(t) + exp(-L * t)]),
    "Kaps": ({"x": "1e6*(y^2 - x) - 2*x", "y": "x - y - y^2"}, [1, 1], kaps),
    "fast off the axes": ({"x": "1e6*(y - x) - x", "y": "1e6*(x - y) - y"}, [2, 0], mixed),
    "cubic": ({"x": "-1e6*(x - cos(t) + (x - cos(t))^3) - sin(t)"}, [2], cubic),
    "a rate of 1e12": ({"x": "-1e12*(x - cos(t)) - sin(t)"}, [2], lambda t: [cos(t) + exp(-L * L * t)]),
    "a varying rate": ({"x": "-1e6*(1.1 + sin(5*t))*(x - cos(t)) - sin(t)"}, [1], lambda t: [cos(t)]),
}
ON_FLINT_TOO = ["defective", "complex", "Prothero-Robinson", "Kaps"]


def closed_form(name):
    dynamics, initial, solution = CLOSED_FORMS[name]
    return Model(dynamics, dict(zip(dynamics, initial, strict=True))), solution


@pytest.mark.slow_cases("complex-flint")
@pytest.mark.parametrize(
    ("name", "accuracy"),
    [
        (name, accuracy)
        for name in CLOSED_FORMS
        for accuracy in ACCURACIES
        if accuracy != "flint" or name in ON_FLINT_TOO
    ],
    indirect=["accuracy"],
)
def test_closed_forms(name, accuracy):
    model, solution = closed_form(name)
    assert_follows(model, times_up_to(2, accuracy), [solution], accuracy, steps=600)


def test_a_step_is_tighter_at_its_end():
    """The end's accuracy is seen once Taylor's steps go on from it, as they do after an event."""
    dynamics, initial, solution = CLOSED_FORMS["Kaps"]
    events = {"mark": {"at": 1, "set": {"seen": "y"}}}
    model = Model(dynamics | {"seen": "0"}, dict(zip("xy", initial, strict=True)) | {"seen": 0}, events=events)
    times = [1 + Fraction(1, 10**8)]
    found = grid_bounds(model, times, FAST, {"seen": "seen"})
    assert_bounds(found.ranges, times, [lambda _: solution(mpf(1))[1:]], 3e-9)


def turning(forcing):
    """The fast rate passes 0 at t = 1. From then on it magnifies the forcing."""

    def solution(t):
        scale = mpmath.sqrt(mpf(L) / 2)
        gathered = mpmath.erfc(scale * (1 - t)) - mpmath.erfc(scale)
        return [cos(t) + mpf(forcing) * exp((scale * (t - 1)) ** 2) * gathered * mpmath.sqrt(mpmath.pi) / (2 * scale)]

    return Model({"x": f"1e6*(t - 1)*(x - cos(t)) - sin(t) + {forcing}"}, {"x": 1}), solution


@pytest.mark.slow_cases("flint")
def test_a_fast_mode_that_turns_unstable(accuracy):
    model, solution = turning("1e-9")
    before, after = times_up_to(1, accuracy)[1:], [1 + Fraction(i, 4000) for i in range(1, 25)]
    found = grid_bounds(model, before + after, accuracy)
    assert found.rows == len(before + after)
    assert_bounds(found.ranges[: len(before)], before, [solution], WIDTHS[accuracy])
    assert_bounds(found.ranges[len(before) :], after, [solution], 1e-3)
    assert found.run.cost.steps <= 2000


@pytest.mark.slow_cases("auto")
def test_no_step_passes_over_an_unstable_interval(arithmetic):
    """The forcing is far below rounding, and takes the solution away all the same, near t = 1.013."""
    settings = Settings(arithmetic=arithmetic, max_bits=64, max_flint_steps=1 if arithmetic == "auto" else 2000)
    model, _ = turning("1e-30")
    assert verify(model, "G[0,2] abs(x - cos(t)) < 1", settings).verdict is not Verdict.VALID


@cache
def van_der_pol_series():
    """Return the series of the solution through x = 2 with no fast part. Each sweep solves for y with the last y'."""
    order = 60
    y = [mpf(0)] * (order + 1)
    for _ in range(12):
        x, damping = [mpf(2)], []
        for k in range(order):
            damping.append(1000 * ((k == 0) - mpmath.fdot(x, x[::-1])))
            y[k] = ((k + 1) * y[k + 1] + x[k] - mpmath.fdot(y[:k], damping[:0:-1])) / damping[0]
            x.append(y[k] / (k + 1))
    return x, y


def test_van_der_pol(accuracy):
    """The series converge up to the fold, near t = 807."""
    series = van_der_pol_series()
    model = Model({"x": "y", "y": "1000*(1 - x^2)*y - x"}, {"x": 2, "y": str(series[1][0])})

    def solution(t):
        return [sum(term * t**k for k, term in enumerate(terms)) for terms in series]

    assert_follows(model, times_up_to(300, accuracy), [solution], accuracy, steps=600)


@pytest.mark.parametrize(
    ("wide", "accuracy"),
    [(wide, accuracy) for wide in ("y", "k", "yk") for accuracy in ACCURACIES if accuracy != "flint" or wide == "yk"],
    indirect=["accuracy"],
)
def test_a_narrow_box(wide, accuracy):
    """The solutions are monotone in the start of y and in k, so the corners give their range."""
    starts, rates = ((1.0, 1 + 2.0**-20 * (name in wide)) for name in "yk")
    dynamics = {"x": "1e6*(y^2 - x) - 2*k*x", "y": "x - k*y - y^2"}
    model = Model(dynamics, {"x": "y^2", "y": tuple(map(Fraction, starts))}, {"k": tuple(map(Fraction, rates))})
    corners = [lambda t, a=a, k=k: kaps(t, a, k) for a in starts for k in rates]
    assert_follows(model, times_up_to(2, accuracy), corners, accuracy, steps=600, spread=1.01)


@pytest.mark.parametrize("accuracy", ["float64", "high order"], indirect=True)
def test_a_box_while_the_two_kinds_of_step_take_turns(accuracy):
    """Early on no step may be longer than the time so far, so stiff steps are tried and given up."""
    ends = Fraction(1), 1 + Fraction(1, 2**20)
    model = Model({"x": "1e6*(y^2 - x) - 2*k*x", "y": "x - k*y - y^2"}, {"x": "y^2", "y": ends}, {"k": ends})
    corners = [lambda t, a=a, k=k: kaps(t, a, k) for a in map(float, ends) for k in map(float, ends)]
    times = [Fraction(i, 8 * L) for i in range(320)] + [Fraction(2)]
    assert_follows(model, times, corners, accuracy, steps=600, spread=1.01)


def test_a_box_in_a_fast_state_and_its_rate(accuracy):
    ends = Fraction(1), 1 + Fraction(1, 2**20)
    model = Model({"x": "1e6*k*(y - x)", "y": "-y"}, {"x": ends, "y": 1}, {"k": ends})

    def corner(start, rate):
        gain = rate / (rate - 1)
        return lambda t: [gain * exp(-t) + (start - gain) * exp(-rate * t), exp(-t)]

    corners = [corner(float(start), L * mpf(float(k))) for start in ends for k in ends]
    assert_follows(model, times_up_to(2, accuracy), corners, accuracy, steps=600, spread=1.01)


def test_timed_doses(accuracy):
    events = {"dose": {"at": 0.5, "every": 1, "set": {"gut": "gut + 1"}}}
    model = Model({"gut": "-1e6*gut", "blood": "1e6*gut - blood"}, {"gut": 1, "blood": 0}, events=events)
    doses = [0, 0.5] if accuracy.on_flint else [0, 0.5, 1.5, 2.5]

    def solution(t):
        fast, slow = (sum(exp(-rate * (t - dose)) for dose in doses if dose <= t) for rate in (L, 1))
        return fast, (slow - fast) * L / (L - 1)

    soon_after = [Fraction(dose) + Fraction(1, 3**i) for dose in doses for i in range(2, 16)]
    times = sorted({*times_up_to(len(doses) - 1, accuracy), *soon_after} - set(doses[1:]))
    assert_follows(model, times, [solution], accuracy, steps=600 * len(doses))


@pytest.mark.slow_cases("flint")
def test_a_threshold_event(accuracy):
    """x trails z. Both start again at 1 when x is down to a half."""
    events = {"refill": {"when": "x <= 0.5", "set": {"x": 1, "z": 1, "seen": "t"}}}
    model = Model({"x": "1e6*(z - x)", "z": "-z", "seen": "0"}, {"x": 1, "z": 1, "seen": 0}, events=events)
    gain = mpf(L) / (L - 1)
    period, count = mpmath.log(2 * gain), 1 if accuracy.on_flint else 4

    def solution(t):
        since = t % period
        return gain * exp(-since) + (1 - gain) * exp(-L * since), exp(-since), t - since

    near = [Fraction(float(period)) + Fraction(side, 10**i) for side in (-1, 1) for i in range(2, 7)]
    times = sorted(times_up_to(count * Fraction(7, 10) + Fraction(1, 4), accuracy) + near)
    assert_follows(model, times, [solution], accuracy, steps=600 * (count + 1))


@pytest.mark.parametrize(("atom", "crossing"), [("y < 0.5", "log(2)"), ("x*y < sin(0.1)", "-log(sin(0.1))/3")])
def test_a_crossing_inside_a_step(atom, crossing):
    model, _ = closed_form("Kaps")
    # With more steps allowed, each tie is tried again with nearly a million Taylor steps.
    settings = Settings(max_steps=20_000, max_flint_steps=1, max_bits=64)

    def verdict(shift):
        return verify(model, f"F[0,{crossing} + {shift}] {atom}", settings).verdict

    assert verdict("1e-30") is not Verdict.UNSAT
    assert verdict("-1e-30") is not Verdict.VALID
    assert verdict("1e-6") is Verdict.VALID
    assert verdict("-1e-6") is Verdict.UNSAT


def test_a_trace(arithmetic):
    model, solution = closed_form("Prothero-Robinson")
    times = times_up_to(1, FLINT)
    settings = Settings(arithmetic=arithmetic, max_steps=10_000, max_flint_steps=4000, max_bits=64)
    found = trace(model, times, {"x": "x", "curved": "exp(x)*t"}, settings=settings)
    assert (found.rows, found.reason) == (len(times), None)
    outputs = [lambda t: [*solution(t), exp(*solution(t)) * t]]
    assert_bounds(np.stack([found.low, found.high], axis=-1), times, outputs, 3e-9)


def test_a_trace_of_intervals_holds_the_extremes_inside_them():
    model, _ = closed_form("a varying rate")
    found = trace(model, [(Fraction(3), Fraction(4)), (Fraction(6), Fraction(7))])
    assert -1.01 < found.low[0, 0] <= -1 and cos(4) <= found.high[0, 0] < cos(4) + 0.01
    assert cos(7) - 0.01 < found.low[1, 0] <= cos(7) and 1 <= found.high[1, 0] < 1.01


@pytest.mark.parametrize("width", [0, 1e-9])
def test_a_result_does_not_depend_on_the_other_boxes(width):
    """x = exp(-2t) at any rate k. There are more boxes than lanes, so stiff and plain ones follow each other."""
    model = Model({"x": "k*(y^2 - x) - 2*x", "y": "x - y - y^2"}, {"x": 1, "y": 1}, {"k": None, "bar": None})
    problem, settings = Problem(model, "G[0,2] x > bar"), Settings(max_flint_steps=1)
    rates, bars = [1, 1e9, 30, 1e4, 1e6, 0.5, 1e3], [0.5, 0.0183, 0.0184]
    low = np.array([(rate, bar) for bar in bars for rate in rates])
    high = low * [1 + width, 1]

    def results(rows):
        found = verify_boxes(problem, low[rows], high[rows], settings)
        return [(each.verdict, each.steps, each.crossings, each.pieces, each.arithmetic) for each in found]

    rows = list(range(len(low)))
    alone = [results([row])[0] for row in rows]
    assert results(rows) == alone
    assert results(rows[::-1]) == alone[::-1]
    assert [verdict for verdict, *_ in alone] == [Verdict.VALID if bar < exp(-4) else Verdict.UNSAT for _, bar in low]
    assert max(steps for _, steps, *_ in alone) <= 1000


@pytest.mark.slow_cases("flint")
def test_robertson(arithmetic):
    dynamics = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    model = Model(dynamics, {"a": 1, "b": 0, "c": 0})
    result = verify(model, "F[4e5,4e5] abs(a - 0.00493827452) < 1e-9", Settings(arithmetic=arithmetic))
    assert result.verdict is Verdict.VALID
    assert result.arithmetic == ("flint" if arithmetic == "flint" else "float64")
    assert result.steps <= 1000


def test_a_wide_input_has_no_curve_terms_left_from_a_stiff_step():
    """The fast rate fades, so Taylor's steps take over again. 2 sin(183.3) is 1.77."""
    model = Model({"x": "-1e6/(1 + t^6)*(x - sin(t)) + cos(t)", "y": "0"}, {"x": 0, "y": (1, 2)})
    assert verify(model, "G[61.1,61.1] y*sin(3*t) < 1.7").reason is Reason.MIXED


def test_the_carried_error_finds_room_over_many_steps():
    model = Model({"x": "-100*(x - sin(10*t)) + 10*cos(10*t)"}, {"x": 1})
    assert verify(model, "G[1,300] abs(x - sin(10*t)) < 1e-3").verdict is Verdict.VALID


def test_steps_grow_fast_while_a_solution_is_smooth():
    """Ten decades of time lie between the fast rate and the horizon, and doubling would take 33 steps for them."""
    dynamics = {"a": "1 - 1e9*a*(1 + b)", "b": "1e9*a - b*b/1e4", "c": "b - c/1000", "d": "-d/100", "e": "d"}
    result = verify(Model(dynamics, dict.fromkeys("abc", 0) | dict.fromkeys("de", 1)), "G[0,100] b < 200")
    assert result.verdict is Verdict.VALID and result.steps < 38


@pytest.mark.parametrize("unit", ["1", "1e20"])
def test_a_state_in_other_units_leaves_the_small_ones_their_digits(unit):
    model = Model({"a": "-a*a", "b": "1e6*(a - b)", "big": "-big/1000"}, {"a": 1, "b": 1, "big": unit})
    ((low, high), *_), *_ = grid_bounds(model, [Fraction(99)], FAST).ranges
    assert low <= 0.01 <= high < low + 1e-8


def test_an_expression_that_moves_fast_brings_on_no_stiff_steps():
    """It keeps any kind of step short, and a stiff one costs far more."""
    model = Model({"x": "x/100 - y", "y": "x + y/100"}, {"x": 1, "y": 0}, {})
    problem = Problem(model, "G[0,100] F[0,0.07] sin(100*t) > x/1000")
    settings = Settings(max_steps=12_000, max_flint_steps=1)
    (result,) = verify_boxes(problem, [[]], [[]], settings)
    assert (result.verdict, result.arithmetic) == (Verdict.VALID, "float64")


def test_no_step_passes_over_an_undefined_atom():
    """x = cos(t) is below -0.5 from t = 2.1 to 4.2."""
    model = Model({"x": "-1e6*(x - cos(t)) - sin(t)"}, {"x": 1})
    settings = Settings(max_flint_steps=1)
    assert verify(model, "G[0,2] log(x + 0.5) < 1", settings).verdict is Verdict.VALID
    assert verify(model, "G[0,6] log(x + 0.5) < 1", settings).verdict is Verdict.UNKNOWN


@seed(0)
@given(st.floats(0, 1e12), st.floats(2.0**-40, 1e15), st.floats(2.0**-40, 1e15))
def test_a_long_step_has_an_exact_length(now, fraction, room):
    length, horizon = max(now, 1e-9) * fraction, now + max(now, 1e-9) * room
    end = long_step_end(now, length, horizon)
    assert now < end <= horizon
    assert Fraction(end) - Fraction(now) == end - now


def enzyme(binding, drive):
    """The rate of binding is written in two ways, and must be known for one."""
    dynamics = {
        "S": f"-{binding}*S*E + {binding}/2*C",
        "E": f"(0.5*{binding} + drive)*C - E*({binding}*S)",
        "C": f"{binding}*(S*E - C/2) - drive*C",
    }
    return Model(dynamics, {"S": 2, "E": 0.1, "C": 0}, {"drive": drive})


@pytest.mark.slow_cases("flint")
@pytest.mark.parametrize("drive", [1, (1, 1.000001)])
def test_a_faster_equilibrium_costs_few_more_steps(drive, arithmetic):
    """In the limit, S + C falls at the rate 0.1 S / (0.5 + S). That puts S at 0.44903 when t = 22.5."""
    settings = Settings(arithmetic=arithmetic)
    slow, fast = (verify(enzyme(rate, drive), "G[22.5,22.5] abs(S - 0.44903) < 1e-3", settings) for rate in (1e4, 1e7))
    assert (slow.verdict, slow.pieces) == (fast.verdict, fast.pieces) == (Verdict.VALID, 1)
    assert fast.steps < 1.5 * slow.steps
