"""Mistakes in events, modes and tables are refused under their keys."""

import pytest

from monitor import InputError, Model, Problem

MODES = {"on": {"start": True}, "off": {}}


def event(**keys):
    return {"events": {"e": {key.rstrip("_"): value for key, value in keys.items()}}}


@pytest.mark.parametrize(
    ("sections", "key", "cause"),
    [
        (event(when="x > 1", to="of") | {"modes": MODES}, "events.e.to", "did you mean 'off'"),
        (event(when="x > 1", from_=["on", "idle"]) | {"modes": MODES}, "events.e.from", "unknown mode 'idle'"),
        (event(when="x > 1", to="on"), "events.e.to", "no [modes]"),
        ({"modes": {"on": {}, "off": {}}}, "modes", "no mode is the start"),
        ({"modes": {"on": {"start": True}, "off": {"start": True}}}, "modes.off.start", "only one"),
        (event(at=1, set={"k": 2}), "events.e.set.k", "parameter"),
        (event(every=0), "events.e.every", "above 0"),
        (event(when="x > 1", at=1), "events.e.at", "cannot go with `when`"),
        (event(set={"x": 1}), "events.e", "when it fires"),
        (event(at="x"), "events.e.at", "only constants and parameters"),
        (event(at=[1, 2], every=1), "events.e.every", "single `at`"),
        (event(every=1, count=1.5), "events.e.count", "whole number"),
        (event(when="F[0,1] x > 1"), "events.e.when", "temporal operator"),
        (event(when="x - 1"), "events.e.when", "expected a condition"),
        (event(wehn="x > 1"), "events.e.wehn", "when"),
        ({"tables": {"f": {"x": [1, 3, 3], "y": [0, 0, 0]}}}, "tables.f.x", "rise"),
        ({"tables": {"f": {"x": [1, 2], "y": [0]}}}, "tables.f.y", "2"),
        ({"tables": {"f": {"x": [1], "y": [0], "between": "cubic"}}}, "tables.f.between", "linear"),
        ({"dynamics": {"x": "piecewise(1, x > 0)"}}, "dynamics.x", "pairs"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistakes(sections, key, cause):
    with pytest.raises(InputError) as caught:
        Model(**{"dynamics": {"x": "-k*x"}, "initial": {"x": 1}, "parameters": {"k": 1}} | sections)
    assert caught.value.key == key and cause in str(caught.value)


def test_switches_may_nest_only_so_deep():
    def nested(depth):
        definitions = {f"d{i + 1}": f"abs(d{i} - 1)" for i in range(depth)} | {"d0": "x"}
        return Problem(Model({"x": f"d{depth}"}, {"x": 1}, definitions=definitions), "x > 0")

    assert nested(100).is_switched
    with pytest.raises(InputError, match="100 levels"):
        nested(101)
