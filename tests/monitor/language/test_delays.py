"""What `delay` and `history` mean, and what is refused."""

from fractions import Fraction

import pytest

from monitor import InputError, Model, Problem, Settings, trace

ON_FLINT = Settings(arithmetic="flint")
MODES = {"on": {"start": True}}


def model_with(rate, **more):
    parts = {"dynamics": {"x": rate, "y": "1"}, "initial": {"x": 1, "y": 2}, "parameters": {"a": (-1, 1)}}
    return Model(**parts | more)


@pytest.mark.parametrize(
    ("rate", "more", "key", "cause"),
    [
        ("delay(x, 0)", {}, "dynamics.x", "must be positive"),
        ("delay(t, -1)", {}, "dynamics.x", "must be positive"),
        ("delay(x, a + 1)", {}, "dynamics.x", "may be 0"),
        ("delay(x, 1 + t)", {}, "dynamics.x", "constant in time"),
        ("delay(x, y)", {}, "dynamics.x", "constant in time"),
        ("delay(x, delay(y, 1))", {}, "dynamics.x", "constant in time"),
        ("delay(x)", {}, "dynamics.x", "takes 2 arguments"),
        ("delay(der(y), 1)", {}, "dynamics.x", "delayed derivative"),
        ("der(delay(y, 1))", {}, "dynamics.x", "delayed derivative"),
        ("delay(v, 1)", {"definitions": {"v": "2*w", "w": "der(y)"}}, "dynamics.x", "delayed derivative"),
        ("f(der(y))", {"definitions": {"f(u)": "delay(u, 1)"}}, "definitions.f(u)", "delayed derivative"),
        ("delay(y, 1)", {"definitions": {"v": "der(der(x))"}}, "definitions.v", "delayed derivative"),
        ("delay(w, 1)", {"parameters": {"w": {"disturbance": [0, 1]}}}, "dynamics.x", "the disturbance 'w'"),
        ("delay(on, 1)", {"modes": MODES}, "dynamics.x", "the mode 'on'"),
        ("1", {"events": {"e": {"when": "delay(x, 1) > 2", "set": {"x": 0}}}}, "events.e.when", "a delayed state"),
        ("delay(x, 1)", {"steady": {}}, "steady", "with a delay"),
        ("1", {"history": {"a": "t"}}, "history.a", "no state"),
        ("1", {"history": {"x": "x + t"}}, "history.x", "circular"),
        ("1", {"history": {"x": "der(y)"}}, "history.x", "delayed derivative"),
        ("1", {"history": {"x": "on"}, "modes": MODES}, "history.x", "the mode 'on'"),
    ],
)
def test_what_is_not_supported_is_refused_with_its_cause(rate, more, key, cause):
    with pytest.raises(InputError, match=cause) as raised:
        model_with(rate, **more)
    assert raised.value.key == key


def test_a_formula_cannot_read_the_past_of_a_steady_start():
    with pytest.raises(InputError, match="with a delay"):
        Problem(Model({"x": "-x"}, {"x": 1}, steady={}), "delay(x, 1) < 2")


def values(model, texts, time):
    found = trace(model, [Fraction(time)], {text: text for text in texts}, settings=ON_FLINT)
    assert (found.high - found.low < 1e-12).all()
    return found.low[0].round(9).tolist()


def test_each_state_and_the_time_are_read_earlier():
    model = Model({"x": "1", "y": "2"}, {"x": 1, "y": 5}, history={"x": "y*t"}, definitions={"u": "x + t"})
    texts = ["delay(x, 2)", "delay(y, 2)", "delay(u, 0.25)", "delay(delay(u, 0.25), 0.5)", "delay(delay(u, 1), 1)"]
    assert values(model, texts, 1) == [-5, 5, 2.5, 1.5, -6]


def test_an_initial_value_may_read_the_history():
    model = Model({"x": "0", "y": "0"}, {"x": 1, "y": "delay(x, lag)"}, {"lag": (2, 2)}, history={"x": "t"})
    assert values(model, ["y"], 1) == [-2]


def test_a_root_of_the_time_is_undefined_before_the_start():
    found = trace(
        Model({"x": "1"}, {"x": 0}), [Fraction(0), Fraction(5)], {"a": "delay(sqrt(t), 1)"}, settings=ON_FLINT
    )
    assert found.low[0, 0] != found.low[0, 0] and found.low[1, 0] <= 2 <= found.high[1, 0]


def test_a_table_or_a_definition_may_be_called_delay():
    assert values(Model({"x": "delay(3)"}, {"x": 0}, definitions={"delay(u)": "2*u"}), ["x"], 1) == [6]
    assert values(Model({"x": "delay(3)"}, {"x": 0}, tables={"delay": {"x": [0, 6], "y": [0, 8]}}), ["x"], 1) == [4]


def test_the_meaning_has_the_lag_and_the_history_but_not_their_spelling():
    def meaning(rate, **history):
        return model_with(rate, history=history).meaning

    assert meaning("delay(2*x, 1/2)") == meaning("2*delay(x, 0.5)") != meaning("2*delay(x, 0.6)")
    assert meaning("delay(x, 1)", x="t") != meaning("delay(x, 1)", x="-t")
