"""Definitions with arguments, named conditions and formulas, `der`, and the spellings of a derivative."""

import math

import pytest

from monitor import InputError, Model, Problem, Verdict, explain
from tests.monitor.pinning import assert_pinned, verdict

DEFINITIONS = {
    "minus(x, v)": "x - v",
    "near(a, b)": "abs(minus(a, b)) < 0.1",
    "soon(p)": "F[0,1] p",
    "safe(c, a)": "if(c, a, 0)",
    "step(x)": "2*x",
    "outside": "x < 1 or x > 2",
    "settled": "G[0,3] outside",
}
PROPERTIES = {"low": "G[0,1] x < 2", "both": "low and settled", "x": "false", "loop": "not loop", "odd": "x >"}


def spring(**definitions):
    return Model({"x": "v", "v": "-x"}, {"x": 0, "v": 1}, definitions=DEFINITIONS | definitions, properties=PROPERTIES)


@pytest.mark.parametrize(
    ("named", "written_out"),
    [
        ("2*minus(v, x + 1) > 0", "2*(v - (x + 1)) > 0"),
        ("minus(minus(x, 1), minus(v, 2)) > 0", "(x - 1) - (v - 2) > 0"),
        ("outside and v > 0", "(x < 1 or x > 2) and v > 0"),
        ("outside*3 > 1", "(x < 1 or x > 2)*3 > 1"),
        ("not near(v, x)", "not abs(v - x) < 0.1"),
        ("soon(soon(outside))", "F[0,1] F[0,1] (x < 1 or x > 2)"),
        ("safe(0 > 1, 1/0) < x", "0 < x"),
        ("step(x) > 1", "2*x > 1"),
        ("F[0,2] both", "F[0,2] (G[0,1] x < 2 and G[0,3] (x < 1 or x > 2))"),
    ],
)
def test_a_name_stands_as_if_written_out_in_parentheses(named, written_out):
    assert Problem(spring(), named).meaning == Problem(spring(), written_out).meaning


def test_an_explanation_shows_the_arguments_of_a_call():
    texts = {timeline.text for timeline in explain(Problem(spring(), "F[0,1] near(x + 1, v)"), [], []).timelines}
    assert "abs(minus((x + 1), v)) < 0.1" in texts


@pytest.mark.parametrize(
    ("definitions", "formula", "key", "cause"),
    [
        ({"f(a)": "g(a)", "g(a)": "f(a) + 1"}, "true", "definitions.f(a)", "circular definition: f -> g -> f"),
        ({"p": "F[0,1] q", "q": "not p"}, "true", "definitions.p", "circular definition"),
        ({}, "loop", "properties.loop", "circular definition: loop -> loop"),
        ({}, "odd", "properties.odd", "ends too early"),
        ({"f(a)": "a + b"}, "true", "definitions.f(a)", "unknown name 'b'"),
        ({"p": "F[0,1] y > 0"}, "true", "definitions.p", "unknown name 'y'"),
        ({"f(a, a)": "a"}, "true", "definitions.f(a, a)", "two arguments"),
        ({"f()": "1"}, "true", "definitions.f()", "cannot name an argument"),
        ({"minus(y)": "y"}, "true", "definitions.minus(y)", "clashes"),
        ({}, "minus(x) > 0", "properties.formula", "takes 2 arguments, not 1"),
        ({}, "minus > 0", "properties.formula", "takes arguments"),
        ({}, "minus(x, v)", "properties.formula", "expected a condition"),
        ({}, "settled*2 > 1", "definitions.settled", "cannot have a temporal operator"),
    ],
)
def test_mistakes_are_named(definitions, formula, key, cause):
    with pytest.raises(InputError, match=cause) as error:
        Problem(spring(**definitions), formula)
    assert error.value.key == key


@pytest.mark.parametrize(
    ("body", "cause"), [("f{0}(a) + f{0}(a)", "too many calls"), ("f{0}(f{0}(a))", "too many calls|too deeply")]
)
def test_definitions_that_grow_without_bound_are_refused(body, cause, monkeypatch):
    monkeypatch.setattr("monitor.language.expressions._MAX_EXPANSIONS", 2000)
    chain = {"f0(a)": "a"} | {f"f{level + 1}(a)": body.format(level) for level in range(40)}
    with pytest.raises(InputError, match=cause):
        Problem(spring(**chain), "f40(x) > 0")


def test_a_long_chain_of_definitions_is_read_in_any_order():
    chain = {f"d{level}": f"d{level + 1} + 1" for level in range(3000)} | {"d3000": "0"}
    assert verdict(spring(**chain), "2999.5 < d0 < 3000.5") is Verdict.VALID


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("der(x*v)", math.cos(2)),
        ("der(der(der(x)))", -math.cos(1)),
        ("der(t^2*x)", 2 * math.sin(1) + math.cos(1)),
        ("der(abs(-x))", math.cos(1)),
        ("der(if(x > 2, x, v))", -math.sin(1)),
        ("der(floor(5*x))", 0),
        ("der(ramp(x)) + der(ramp(-x))", 3 * math.cos(1)),
        ("y", math.sin(1)),
    ],
)
def test_der_is_the_derivative_in_time(expression, value):
    tables = {"ramp": {"x": [0, 0.5, 1], "y": [0, 0.5, 2]}}
    model = Model({"y": "der(x)", "x": "v", "v": "-x"}, {"x": 0, "v": 1, "y": 0}, tables=tables)
    assert_pinned(model, expression, 1, value)


def test_der_is_undefined_where_its_expression_is():
    assert verdict(spring(), "F[4,4] der(log(x)) < 100") is Verdict.UNKNOWN


def test_a_rate_cannot_depend_on_itself():
    with pytest.raises(InputError, match=r"der\(x\) -> der\(y\) -> der\(x\)"):
        Model({"x": "der(y)", "y": "1 + der(x^2)"}, {"x": 0, "y": 0})


@pytest.mark.parametrize("key", ["x'", "x′", "dx/dt", "d x / dt", "der(x)"])
def test_a_derivative_may_be_spelt_out(key):
    def model(key):
        return Model({key: "-x"}, {"x": 1}, modes={"on": {"start": True, "dynamics": {key: "1"}}})

    assert model(key).meaning == model("x").meaning


@pytest.mark.parametrize(("dynamics", "cause"), [({"x": 1, "x'": 2}, "already"), ({"x''": 1}, "only first")])
def test_a_second_right_hand_side_or_derivative_is_refused(dynamics, cause):
    with pytest.raises(InputError, match=cause):
        Model(dynamics, {"x": 0})
