"""Tables whose values are inputs, against sums in exact rationals and closed forms."""

from fractions import Fraction
from itertools import pairwise

import mpmath
import numpy as np
import pytest

from monitor import InputError, Measures, Model, Problem, Settings, Verdict, measure_boxes, trace, verify, verify_boxes

X = [Fraction(1, 11), Fraction(3, 11), Fraction(5, 13), Fraction(14, 17), Fraction(14, 11)]
"""On the clock's scale, some of these are doubles and some are not."""
Y = np.array([[0.5, -1.25, 2.0, 0.75, -0.5], [-3.0, 0.125, 0.0, 1.5, 4.0]])
FORMS = {"loaded": None, "followed": {"interval": (-5, 5)}}


def model_with(y, between="linear", x=X, **keys):
    keys = {"dynamics": {"x": "f(t)"}, "initial": {"x": 0}} | keys
    return Model(tables={"f": {"x": list(x), "y": y, "between": between}}, **keys)


def area(y, between):
    """The integral from 0 to 2."""
    y = list(map(Fraction, y))
    heights = [a if between == "previous" else (a + b) / 2 for a, b in pairwise(y)]
    return y[0] * X[0] + sum(h * (b - a) for h, (a, b) in zip(heights, pairwise(X), strict=True)) + y[-1] * (2 - X[-1])


def bounds(model, text, lo, hi, arithmetic="auto"):
    found = measure_boxes(Measures(model, {"m": text}), lo, hi, Settings(arithmetic=arithmetic, max_pieces=1))
    return [(each.low[0], each.high[0]) for each in found]


@pytest.mark.slow_cases("auto")
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("between", ["linear", "previous"])
def test_each_box_has_its_own_knots(form, between, arithmetic):
    model = model_with(FORMS[form], between)
    assert model.inputs == tuple(f"f[{index}]" for index in range(5))
    for y, (low, high) in zip(Y, bounds(model, "at[2] x", Y, Y, arithmetic), strict=True):
        assert low <= area(y, between) <= high < low + 1e-9


@pytest.mark.slow
def test_a_lane_that_takes_a_new_box_takes_its_knots():
    y = np.random.default_rng(0).normal(size=(100, 5))
    results = verify_boxes(Problem(model_with(None), "G[2,2] x > 0"), y, y)
    assert [each.verdict for each in results] == ["Valid" if area(own, "linear") > 0 else "Unsat" for own in y]


@pytest.mark.slow_cases("auto")
@pytest.mark.parametrize("form", FORMS)
def test_wide_knots_are_covered_whole(form, arithmetic):
    lo, hi = Y[:1] - 1e-3, Y[:1] + 1e-3
    ((low, high),) = bounds(model_with(FORMS[form], "previous"), "at[2] x", lo, hi, arithmetic)
    assert low <= area(lo[0], "previous") and area(hi[0], "previous") <= high < low + 0.0041


@pytest.mark.slow
def test_an_interval_has_the_exact_worst_case_of_a_linear_model():
    """Each knot pushes x(pi) by its value times the change of the cosine, so the worst signal reaches just 2."""
    keys = {"dynamics": {"x": "v", "v": "f(t) - x"}, "initial": {"x": 0, "v": 0}}
    model = model_with({"interval": (-1, 1)}, "previous", [Fraction(n, 3) for n in range(10)], **keys)
    assert verify(model, "G[0,pi] x < 2.001").verdict is Verdict.VALID
    assert verify(model, "G[0,pi] x < 1.999", Settings(max_pieces=1)).verdict is Verdict.UNKNOWN
    assert verify(model, "G[0,pi] x < 1.9", Settings(max_pieces=2)).reason == "mixed"
    assert verify(model, "G[0,pi] f(t) <= 1", Settings(max_pieces=1)).verdict is Verdict.VALID


@pytest.mark.slow
@pytest.mark.parametrize("width", [0, 1e-12])
def test_the_stiff_step_sees_the_knots(width):
    """The knots are elevenths, which the clock must suit."""
    keys = {"dynamics": {"x": "z", "z": "1e8*(f(t) - z)"}, "initial": {"x": 0, "z": 0}}
    model = model_with(None, "previous", [Fraction(n, 11) for n in range(5)], **keys)
    for y, (low, high) in zip(Y, bounds(model, "at[5/11] (x + z/1e8)", Y, Y + width), strict=True):
        assert low <= sum(map(Fraction, y)) / 11 and sum(map(Fraction, y + width)) / 11 <= high < low + 1e-7


@pytest.mark.parametrize("form", FORMS)
def test_a_signal_may_stand_wherever_a_table_may(form):
    """The knots are at 0, 1, 2 and 3, and k is 1/2."""
    y = [4.0, 2.0, 1.0, 9.0]
    model = model_with(
        FORMS[form] and {"interval": (0.5, 10)},
        x=range(4),
        parameters={"k": None},
        initial={"x": "f(0)", "z": "f(k)", "held": 0},
        dynamics={"x": "der(f(t))", "z": "sqrt(f(t))"},
        events={"hold": {"at": "f(1)/4 + 2", "set": {"held": "f(t) + f(0.25)"}}},
    )
    shown, box = {name: name for name in ("x", "z", "held")} | {"f": "f(t)", "rate": "der(f(t))"}, [0.5, *y]
    found = trace(model, ["2.75"], shown, (box, box), Settings(arithmetic="flint"))
    roots = sum(
        (b**1.5 - a**1.5) / (1.5 * slope) for a, b, slope in mpmath.matrix([[4, 2, -2], [2, 1, -1], [1, 7, 8]]).tolist()
    )
    expected = np.array([7, 3 + float(roots), 8.5, 7, 8])
    assert (found.low[0] <= expected + 1e-14).all() and (expected - 1e-14 <= found.high[0]).all()
    assert (found.high - found.low < 1e-9).all()
    for limit, verdict in (("1.9", "Valid"), ("2.1", "Unsat")):
        problem = Problem(model, f"G[0,f(k)/3] f(t) > {limit}")
        assert verify_boxes(problem, [box], [box], Settings(arithmetic="flint"))[0].verdict == verdict


def test_a_wide_knot_that_stands_by_itself_is_followed():
    model = model_with(None, dynamics={"x": "-x"}, initial={"x": "f(0)"})
    ((low, high),) = bounds(model, "at[1] (x*exp(1) - f(0))", Y[:1] - 1, Y[:1] + 1, "flint")
    assert -1e-4 < low <= 0 <= high < 1e-4
    assert (
        verify_boxes(Problem(model, "x > 0"), Y[:1] - 1, Y[:1] + 1, Settings(arithmetic="flint"))[0].reason == "mixed"
    )


@pytest.mark.slow
def test_boxes_share_their_commands_whatever_signs_their_knots_have():
    problem = Problem(model_with(None, "previous", range(30), dynamics={"x": "abs(f(t))"}), "G[0,30] x < 24")
    y = np.random.default_rng(0).normal(size=(64, 30))
    results = verify_boxes(problem, y, y)
    assert [each.verdict for each in results] == ["Valid" if total < 24 else "Unsat" for total in abs(y).sum(axis=1)]
    layout = problem.layout(())
    assert 0 < len(layout.automaton._flow_segments) < 4 * 30
    assert layout.names == ["x", "#clock"]


@pytest.mark.parametrize(
    ("y", "keys", "message"),
    [
        ({"interval": (2, 1)}, {}, "tables.f.y: the range is reversed"),
        ({"interval": 1}, {}, "tables.f.y: write a range as"),
        ({"normal": (0, 1)}, {}, "tables.f.y.normal: unknown key"),
        ({"interval": (0, "k")}, {"parameters": {"k": None}}, "tables.f.y: the ends of a range must be fixed"),
        (None, {"x": range(10_001)}, "tables.f.x: has too many knots"),
        (None, {"x": [1, 0]}, "tables.f.x: must rise"),
        (None, {"parameters": {"f": 1}}, "tables.f: the name clashes with parameters.f"),
        (None, {"constants": {"c": "f(0)"}}, "constants.c"),
    ],
)
def test_a_faulty_signal_is_refused(y, keys, message):
    with pytest.raises(InputError) as error:
        model_with(y, **keys)
    assert message in str(error.value)


@pytest.mark.parametrize("formula", ["u(t)^2 > 0.001", "u(t)*u(t + 0.05) > 0", "log(u(t)^2) > -9"])
def test_a_product_of_wide_loaded_knots_keeps_its_sign_at_each_knot(formula):
    table = {"x": [i / 300 for i in range(301)], "y": {"interval": (0.1, 2)}, "between": "previous"}
    result = verify(Model({"x": "0"}, {"x": 1}, tables={"u": table}), f"G[0,0.1] {formula}", Settings(max_pieces=1))
    assert result.verdict is Verdict.VALID
