"""Measures as numbers in formulas and in other measures, against closed forms."""

import math
import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from monitor import (
    InputError,
    Measures,
    Model,
    Problem,
    Settings,
    evidence,
    explain,
    float_above,
    float_below,
    measure_boxes,
    robustness,
    trace,
    verify,
    verify_boxes,
)

MEASURES = {
    "last": "at[2] x",
    "area": "integral[0,2] x",
    "mean": "area/2",
    "ratio": "area/u",
    "spread": "max[0,2] abs(x - mean)",
    "above": "integral[0,2] (x > spread/2)",
    "onset": "first[0,2] x > 1",
    "offset": "first[0,2] x > 1.5",
    "gap": "offset - onset",
    "then": "at[onset] 3*x",
    "root": "max[0,2] if(t < 1, 1, sqrt(-1 - x))",
    "reversed": "first[u,1] x > 0",
}
FILTER_ALONE = Settings(max_flint_steps=1)
"""An undefined signal takes thousands of steps on Flint."""


def ramp(u, **others):
    """x = u*t. So last = area = 2u, mean = spread = u, above = 1.5, and onset = 1/u if that is below 2."""
    return Model(**{"dynamics": {"x": "u"}, "initial": {"x": 0}, "parameters": {"u": u}, "measures": MEASURES} | others)


def answer(model, formula, **settings):
    result = verify(model, formula, Settings(**{"max_bits": 64, "max_pieces": 64} | settings))
    return result.reason or result.verdict


def measured(model, names, arithmetic="auto"):
    functional = Measures(model, {name: model.measures[name] for name in names})
    low, high = functional.domain
    return measure_boxes(functional, [low], [high], Settings(arithmetic=arithmetic, max_bits=96))[0]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("ratio >= 1.999999999 and G[0,2] x < 4.1", "Valid"),
        ("ratio >= 2.000000001 and G[0,2] x < 4.1", "Unsat"),
        ("G[0,0.999] x < last/2", "Valid"),
        ("G[0,1.001] x < last/2", "Unsat"),
        ("G[onset + 0.01, offset] x > 1", "Valid"),
        ("G[onset - 0.01, offset] x > 1", "Unsat"),
        ("F[0,1] if(last > 3 and u > 1, x, -x) > 1.9", "Valid"),
        ("F[0,1] der(last*x) > 8.1", "Unsat"),
        ("G[0.5,1] x^last < 16.1", "Valid"),
    ],
)
def test_a_verdict_at_a_point(formula, expected, arithmetic, method):
    assert answer(ramp(2), formula, arithmetic=arithmetic, method=method) == expected


def test_measures_of_measures_are_sharp(arithmetic):
    exact = {"above": 1.5, "ratio": 2, "mean": 0.8, "spread": 0.8, "gap": 0.625, "then": 3, "area": 1.6}
    found = measured(ramp(0.8), exact, arithmetic)
    values = np.array(list(exact.values()))
    assert ((found.low <= values + 1e-16) & (values - 1e-16 <= found.high) & (found.high - found.low < 1e-9)).all()


def test_an_expression_is_exact_and_rounded_outward():
    found = measured(ramp((1, 2), measures={"third": "u/3"}), ["third"])
    assert (found.low[0], found.high[0]) == (float_below(Fraction(1, 3)), float_above(Fraction(2, 3)))


def test_bounds_on_a_box_are_those_of_its_points():
    found = measured(ramp((1, 2)), ["mean", "gap", "spread"])
    for low, high, (least, most) in zip(found.low, found.high, [(1, 2), (0.25, 0.5), (1, 2)], strict=True):
        assert least - (most - least) / 3 < low <= least
        assert most <= high < most + (most - least) / 3


@pytest.mark.parametrize("formula", ["ratio > 1.8", "G[0,2] x < 1.1*last", "not F[0,0.9] x > mean"])
def test_a_box_is_split_where_a_measure_has_lost_its_link_to_it(formula):
    """Some values within the measure's bounds violate the formula, but no point of the box does."""
    assert answer(ramp((1, 2)), formula) == "Valid"
    assert answer(ramp((1, 2)), formula, max_pieces=1) not in ("Valid", "Unsat", "mixed")


def test_the_input_that_moves_the_measure_is_split():
    model = ramp((1, 2), parameters={"a": (0, 1), "u": (1, 2), "b": (0, 1)})
    result = verify(model, "ratio > 1.8 and G[0,1] a + b < 3")
    assert (result.verdict, result.pieces <= 16) == ("Valid", True)


def test_mixed_has_real_points(arithmetic):
    problem, settings = Problem(ramp((1, 2)), "mean > 1.3"), Settings(arithmetic=arithmetic)
    (result,) = verify_boxes(problem, [[1]], [[2]], settings)
    found = evidence(problem, [1], [2], result, settings)
    assert (result.reason, result.split) == ("mixed", 0)
    assert 1 <= found.violating[0][0] < 1.3 < found.satisfying[0][0] <= 2


@pytest.mark.parametrize("formula", ["mean >= 0.7", "mean < 0.7", "G[0,2] x <= last", "G[0,2] x < last"])
def test_a_tie_stays_unknown(formula, method):
    assert answer(ramp(0.7), formula, method=method) in ("tangency", "overlap")


@pytest.mark.parametrize(
    ("u", "formula", "expected"),
    [
        (0.25, "onset < 1e200", "Unsat"),
        (0.25, "-onset < 5", "Valid"),
        (0.25, "1/onset < 1e-9 and min(onset, offset, 3) > 2.9 and min(onset, offset) > 9", "Valid"),
        (0.25, "G[0,2] t < onset", "Valid"),
        (0.25, "G[0,2] (x*t + 1)*2 < onset", "Valid"),
        (0.25, "F[0,2] (onset + 1 <= x or t < -onset)", "Unsat"),
        (0.25, "if(onset < 2, then, 7) > 6", "Valid"),
        (0.6, "gap > 100", "Valid"),
        ((0.25, 0.6), "onset > 1.5", "Valid"),
        ((0.25, 0.6), "G[0,1.5] t < onset", "Valid"),
        ((0.25, 0.6), "G[0,1.9] t < onset", "mixed"),
        ((0.25, 0.6), "F[0,1.9] t > onset", "mixed"),
        (0.5, "onset < 3", "tangency"),
        (0.25, "gap > 0", "undefined"),
        (0.25, "onset/offset < 1", "undefined"),
        (0.25, "sin(onset) < 2", "undefined"),
        ((0.25, 0.6), "sin(onset) < 2", "undefined"),
        (0.25, "G[0,1] x*onset >= 0", "undefined"),
        (0.25, "G[0,onset] x < 9", "undefined"),
        (0.25, "G[0,1] sqrt(-1 - x) < onset", "undefined"),
    ],
)
def test_a_hitting_time_that_never_comes_is_infinite(u, formula, expected):
    found = answer(ramp(u), formula)
    assert found == expected or {found, expected} == {"tangency", "overlap"}


def test_measures_of_an_infinite_one():
    found = measured(ramp(0.6), ["gap", "onset"])
    assert (found.low[0], found.high[0], found.reasons[0]) == (math.inf, math.inf, None)
    found = measured(ramp(0.25), ["gap", "then", "spread"])
    assert (found.reasons, found.work.arithmetic) == (("undefined", "undefined", None), "float64")


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("root > 0.5", "undefined"),
        ("root > 1 or root <= 1", "undefined"),
        ("G[0,1] x + 0*root > -1", "undefined"),
        ("G[0,1] max(root, x + 1) > 0.5", "undefined"),
        ("G[0,1] if(root > 0, 1, 1) > 0", "undefined"),
        ("reversed >= 0", "undefined"),
        ("der(x + reversed) < 9", "undefined"),
        ("1/(u - 2)*last > 0", "undefined"),
        ("root > 0.5 or last > 3", "Valid"),
        ("root > 0.5 and last < 3", "Unsat"),
    ],
)
def test_a_measure_with_no_value_decides_nothing(formula, expected):
    """`root` has the lower bound 1, and `reversed` has 0."""
    result = verify(ramp((2, 2)), formula, FILTER_ALONE)
    assert result.verdict == ("Unknown" if expected == "undefined" else expected)
    assert answer(ramp((2, 2)), formula, method="paper") in ("undefined", expected)


def test_known_bounds_spare_the_measures_unless_one_is_missing():
    model = ramp(2)
    (found,) = measure_boxes(Measures(model, {n: MEASURES[n] for n in ("area", "root")}), [[]], [[]], FILTER_ALONE)
    known = [dict(zip(["area", "root"], zip(found.low, found.high, strict=True), strict=True))]
    alone, spared = (verify_boxes(Problem(model, "mean > 1"), [[]], [[]], known=each)[0] for each in (None, known))
    assert (alone.verdict, spared.verdict, spared.steps < alone.steps) == ("Valid", "Valid", True)
    assert verify_boxes(Problem(model, "root > 0.5"), [[]], [[]], FILTER_ALONE, known=known)[0].verdict == "Unknown"
    with pytest.raises(InputError, match="an entry for each box"):
        verify_boxes(Problem(model, "mean > 1"), [[]], [[]], known=known * 2)


def test_each_box_has_its_own_known_bounds():
    problem, boxes = Problem(ramp(None), "mean < 1.5"), [[1], [2]]
    results = verify_boxes(problem, boxes, boxes, known=[{"area": (2, 2)}, {"area": (3.9, 4.1)}])
    assert [each.verdict for each in results] == ["Valid", "Unsat"]


def test_the_reason_is_that_of_the_measure():
    model = Model(
        dynamics={"x": "if(x > 0, -1, 1)*(1 + step(x^3)/1e9)"},
        initial={"x": 1},
        measures={"late": "at[2] x", "twice": "2*late", "far": "max[0,0.5] x - late", "early": "at[0.5] x"},
    )
    assert answer(model, "G[0,0.5] x > twice") == "chattering"
    assert measured(model, model.measures).reasons == ("chattering",) * 3 + (None,)


@pytest.mark.slow
def test_a_chaotic_measure_gets_more_accuracy():
    lorenz = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}
    model = Model(lorenz, {"x": 15, "y": 15, "z": 36}, measures={"end": "at[45] z"})
    assert verify(model, "0 < end < 50").verdict == "Valid"


@pytest.mark.parametrize(
    ("u", "formula", "exact"),
    [
        (2, "mean > 1.5 and G[0,1] x < last", 0.5),
        (2, "G[0,1] (t < onset or x > 0.7)", 0.1),
        (0.25, "onset > 3 and G[0,2] x < 0.75", 0.25),
        (0.25, "F[0,2] t > onset", -math.inf),
    ],
)
def test_robustness(u, formula, exact, arithmetic):
    low, high = robustness(Problem(ramp(u), formula), [], [], Settings(arithmetic=arithmetic))
    assert exact - 1e-6 <= low <= exact <= high <= exact + 1e-6


def test_an_explanation_has_the_windows_and_thresholds_that_measures_give():
    found = explain(Problem(ramp(2), "G[onset, 3*onset] x < mean"), [], [])
    assert (found.result.verdict, found.horizon) == ("Unsat", 2)
    assert found.witness == (pytest.approx(1), pytest.approx(1.5), False)
    assert explain(Problem(ramp(2), "mean > 1"), [], []).timelines[0].stretches == [(0, 2, True)]


@pytest.mark.parametrize(
    ("u", "formula", "key", "is_infinite"),
    [
        ((2, 2), "reversed + mean > 0", "measures.reversed", False),
        (0.25, "then > 0", "measures.onset", True),
        (0.25, "G[0,onset] x < 9", "measures.onset", True),
        (2, "G[0,2] sqrt(mean - x) < 9", "properties.formula", False),
    ],
)
def test_the_fault_is_found(u, formula, key, is_infinite):
    problem = Problem(ramp(u), formula)
    fault = evidence(problem, *problem.domain, verify(problem.model, formula, Settings(max_bits=64))).fault
    assert (fault.key, fault.is_infinite) == (key, is_infinite)


def test_a_name_that_has_another_meaning_keeps_it():
    names = dict.fromkeys(("x", "u", "c", "d", "p", "t", "pi", "true"), "at[0] 100")
    model = ramp(2, constants={"c": 3}, definitions={"d": "x + 1"}, properties={"p": "x > 1"}, measures=names)
    formula = "F[1,1] (x + u + c + d + t + pi < 15 and p and true)"
    assert Problem(model, formula).meaning == Problem(replace(model, measures={}), formula).meaning
    assert measured(replace(model, measures={"x": "max[0,1] x", "y": "at[0] x"}), "xy").high.round(6).tolist() == [2, 0]


def test_a_problem_hides_its_stand_ins_and_can_be_pickled():
    problem = pickle.loads(pickle.dumps(Problem(ramp((1, 2)), "G[0,1] x < 2*above")))
    assert (problem.inputs, problem.horizon, len(problem.domain[0])) == (("u",), 2, 1)
    assert problem.stages == [["area"], ["spread"], ["above"]]


def test_an_initial_value_may_stand_beside_a_measure():
    model = ramp(1, initial={"x": (1, 1.1)}, parameters={"u": 1, "start": "x"})
    assert answer(model, "1.9 < last - start < 2.1") == "Valid"


@pytest.mark.parametrize(
    ("measures", "cause"),
    [
        ({"a": "b + 1", "b": "max[0,1] x - a"}, "circular definition: (a -> b -> a|b -> a -> b)"),
        ({"a": "first[0,a] x > 1"}, "circular definition: a -> a"),
        ({"a": "first[0,1] p"}, "circular definition: a -> a"),
        ({"a": "x/b", "b": "at[1] x"}, "measures.a: a measure starts with .* nothing that changes"),
        ({"a": "G[0,1] x > 0"}, "measures.a: a measure starts with"),
        ({"a": "2*peek", "peak": "at[1] x"}, "did you mean 'peak'"),
        ({"a": "2*max[0,1] x"}, "use its name here"),
        ({"a": "m0"} | {f"m{i}": f"m{i + 1}" for i in range(200)}, "too many measures use each other"),
    ],
)
def test_bad_measures_are_refused(measures, cause):
    with pytest.raises(InputError, match=cause):
        Measures(ramp(1, properties={"p": "x > a"}, measures={}), measures)


def test_neither_the_model_nor_a_trace_can_use_a_measure():
    with pytest.raises(InputError, match=r"dynamics\.x: 'last' is a measure, which only properties"):
        ramp(1, dynamics={"x": "last"})
    with pytest.raises(InputError, match="'last' is a measure"):
        trace(ramp(1), [1], {"y": "x/last"})
