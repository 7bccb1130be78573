"""Bad input gets an InputError that names the key and the cause, and never any other exception."""

import contextlib
import random

import pytest

from monitor import InputError, Model, Problem, Settings, verify

MODEL = Model({"speed": "1", "x": "speed"}, {"speed": 0, "x": 0}, {"k": (1, 2)})


def brief(value):
    return str(value)[:40]


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("", "is empty"),
        (1, "must be text"),
        ("G x > 0", "needs a time window"),
        ("always (x > 0)", "needs a time window"),
        ("x > 0 U x > 1", "needs a time window"),
        ("G[1] x > 0", "both its ends"),
        ("G[2,1] x > 0", "write [1,2]"),
        ("G[-1,1] x > 0", "cannot reach below 0"),
        ("G[0,x] x > 0", "constants and parameters"),
        ("G[0,inf] x > 0", "not a finite number"),
        ("x == 1", "write abs(a - b) <="),
        ("x != 1", "write abs(a - b) >"),
        ("x =< 1", "write <="),
        ("2x > 1", "write 2*x"),
        ("x > 0,5", "decimal comma"),
        ("sin(0,5) > x", "decimal comma"),
        ("sped > 1", "did you mean 'speed'"),
        ("sqtr(x) > 1", "did you mean 'sqrt'"),
        ("erfc(x) > 1", "write 1 - erf"),
        ("x(t - 1) > 1", "write delay"),
        ("lag(x, 1) > 1", "write delay"),
        ("x[t+0.1] > x[t]", "write der"),
        ("randn(1) > x", "noise is not supported"),
        ("randn() > x", "w = { normal = [0, 1] }"),
        ("rand*2 > x", "noise is not supported"),
        ("random() > x", "noise is not supported"),
        ("normrnd(0, 1) > x", "noise is not supported"),
        ("np.random.normal(0, 1) > x", "noise is not supported"),
        ("Math.random() > x", "noise is not supported"),
        ("np.exp(x) > 1", "write exp, not np.exp"),
        ("x.y > 1", "unexpected character '.'"),
        ("(1 if x > 0 else 0) > x", "write if(condition, then, otherwise)"),
        ("(1 if (x > 0) else 0) > x", "write if(condition, then, otherwise)"),
        ("(if x > 0 then 1 else 0) > x", "write if(condition, then, otherwise)"),
        ("(x > 0 ? 1 : 0) > x", "write if(condition, then, otherwise)"),
        ("2 if(x > 0, 1, 0) > x", "write 2*if"),
        ("sin() > x", "takes 1 argument, not 0"),
        ("G() > x", "needs a time window"),
        ("k() > 1", "not a function"),
        ("k(x) > 1", "not a function"),
        ("min(x) > 1", "two or more"),
        ("x + 1", "expected a condition"),
        ("(F[0,1] x > 1) + 1 > 0", "temporal operator"),
        ("(x > 1", "')' is missing"),
        ("x >", "ends too early"),
        ("x > 1/0", "undefined"),
        ("x > sqrt(-1)", "undefined"),
        ("x > $1", "unexpected character '$'"),
        ("__import__('os') > 0", "unexpected character"),
        # Limits.
        ("x > 9^9^9^9", "too large"),
        ("x > exp(exp(exp(10)))", "too large"),
        ("x > 1e999999999999", "too large"),
        ("x > 1e-999999999999", "too small"),
        ("x > 0." + "1" * 5000, "too long"),
        ("G[0,1e300] G[0,1e300] x > 0", "too long"),
        ("x > 1" + " " * 200_000, "too long"),
        ("(" * 5000 + "x > 1" + ")" * 5000, "nested too deeply"),
        ("not " * 5000 + "x > 1", "nested too deeply"),
        ("x" + "^x" * 5000 + " > 1", "nested too deeply"),
        (" or ".join(f"x > {i}" for i in range(600)), "too many comparisons"),
        (" or ".join(f"F[0,{i}] x > 0" for i in range(2600)), "too large"),
    ],
    ids=brief,
)
def test_bad_formulas(formula, cause):
    with pytest.raises(InputError) as caught:
        Problem(MODEL, formula, "safe")
    assert caught.value.key == "properties.safe"
    assert cause in str(caught.value) and len(str(caught.value)) < 400


def test_the_caret_points_at_the_spot():
    with pytest.raises(InputError) as caught:
        Problem(MODEL, "G[0,1] (x > 0 and x − 1 < 2 and x > −1 and sped > 0)")
    *_, excerpt, caret = str(caught.value).splitlines()
    assert excerpt[caret.index("^") :].startswith("sped")


@pytest.mark.parametrize(
    ("tables", "key", "cause"),
    [
        ({"dynamics": {}}, "dynamics", "is empty"),
        ({"dynamics": {"x": "x > 1"}}, "dynamics.x", "not a condition"),
        ({"dynamics": {"x": "-gama*x"}, "parameters": {"gamma": 1}}, "dynamics.x", "did you mean 'gamma'"),
        ({"initial": {}}, "initial.x", "no initial value"),
        ({"initial": {"X": 1}}, "initial.X", "did you mean 'x'"),
        ({"initial": {"x": (2, 1)}}, "initial.x", "reversed"),
        ({"initial": {"x": [1, 2]}}, "initial.x", "range"),
        ({"initial": {"x": float("nan")}}, "initial.x", "not a finite number"),
        ({"initial": {"x": True}}, "initial.x", "must be a number"),
        ({"initial": {"x": "t"}}, "initial.x", "cannot use t"),
        ({"initial": {"x": 10**5000}}, "initial.x", "too large"),
        ({"parameters": {"x": 1}}, "dynamics.x", "clashes with parameters.x"),
        ({"parameters": {"t": 1}}, "parameters.t", "time"),
        ({"constants": {"and": 1}}, "constants.and", "clashes"),
        ({"constants": {"a b": 1}}, "constants.a b", "not a name"),
        ({"constants": {"a": "a"}}, "constants.a", "circular"),
        ({"definitions": {"a": "b", "b": "a + x"}}, "definitions.a", "a -> b -> a"),
        ({"dynamics": {f"x{i}": "1" for i in range(1001)}}, "dynamics", "limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_models(tables, key, cause):
    with pytest.raises(InputError) as caught:
        Model(**{"dynamics": {"x": "-x"}, "initial": {"x": 1}} | tables)
    assert caught.value.key == key and cause in str(caught.value)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("method", "papr"),
        ("arithmetic", None),
        ("epsilon", 0),
        ("theta", 1),
        ("min_step", float("nan")),
        ("time_limit", "1"),
        ("max_pieces", 0),
        ("max_steps", 1.5),
        ("max_bits", True),
        ("min_bits", 1024),
    ],
)
def test_bad_settings(name, value):
    with pytest.raises(InputError) as caught:
        Settings(**{name: value})
    assert caught.value.key == f"solver.{name}"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "definitions"),
    [
        ("(" * 140 + "x > -1" + ")" * 140, {}),
        ("G[0,0.001] " * 140 + "x > -1", {}),
        ("sin(" * 140 + "x" + ")" * 140 + " > -1", {}),
        (" + ".join(["x"] * 3000) + " > -1", {}),
        (" <-> ".join(["x > -1"] * 100), {}),
        ("d200 > -1", {"d0": "x"} | {f"d{i + 1}": f"(d{i} + d{i})/2" for i in range(200)}),
    ],
    ids=["brackets", "windows", "functions", "sum", "equivalences", "shared definitions"],
)
def test_large_input_within_the_limits_works(formula, definitions, arithmetic):
    model = Model({"x": "1"}, {"x": 0}, definitions=definitions)
    assert verify(model, formula, Settings(arithmetic=arithmetic)).verdict == "Valid"


WORDS = """x k t pi speed 0 1 2 .5 1e3 1e-999 1e300 9^9 ( ) ( ) [ ] , : + - * / ^ ** < <= > >= = ! ~ & | -> <-> => not
and or G F U G[0,1] F[0,0] U[1,2] always until_ □ ◇ [t] sin( log( sqrt( tan( abs( min( pow( true false nan − ≤ ¬ ² ٣
. e _ " \\ \0 \ud800""".split()  # noqa: SIM905
SEEDS = [
    "G[0,1] ( x > 1 -> F[0,0] abs( speed - k ) <= 2 * t )",
    "not x ^ 2 < 1 U[1,2] min( x , 1 / k ) >= sqrt( 2 ) or true",
    "- k * sin( x ) + pow( speed , 2 ) / ( 1 + 2 ^ t )",
]


def mangled(rng):
    words = rng.choice(SEEDS).split()
    for _ in range(rng.choice([1, 1, 2, 3, 10])):
        start = rng.randrange(len(words) + 1)
        words[start : start + rng.choice([0, 1, 1, 1, 3])] = rng.choices(WORDS, k=rng.choice([0, 1, 1, 1, 2]))
    return rng.choice([" ", " ", ""]).join(words)


@pytest.mark.slow
def test_fuzzed_text_gives_a_result_or_an_input_error():
    rng, results = random.Random(0), []
    settings = Settings(max_pieces=2, max_steps=200, max_flint_steps=20, max_bits=64)
    for _ in range(3000):
        text = mangled(rng)
        with contextlib.suppress(InputError):
            results.append(verify(MODEL, text, settings))
        with contextlib.suppress(InputError):
            results.append(verify(Model(MODEL.dynamics | {"x": text}, MODEL.initial, {"k": 1}), "x < 1", settings))
    assert len(results) > 100


def test_a_models_own_randn_stays_its_own():
    own = {"initial": {"x": 0}, "parameters": {"rand": 2}, "definitions": {"randn(y)": "2*y"}}
    Model(dynamics={"x": "randn(rand)"}, **own)
    with pytest.raises(InputError, match="randn takes 1 argument, not 0"):
        Model(dynamics={"x": "randn()"}, **own)
    with pytest.raises(InputError, match="'rand' is not a function"):
        Model(dynamics={"x": "rand()"}, **own)
