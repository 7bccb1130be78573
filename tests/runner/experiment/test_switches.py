"""Events, modes and tables in an experiment: their mistakes, their exactness and their identity."""

import json
from fractions import Fraction

import numpy as np
import pytest

from monitor import verify_boxes
from runner import Experiment, InputError, read_experiment
from runner.experiment.identity import changes, identity
from tests.runner.harness import filling, ramp

SWITCHED = """\
[parameters]
u = 1

[initial]
x = 0

[tables.f]
x = [0, 1]
y = [1, 2]

[modes.up]
start = true
dynamics = { x = "u*f(t)" }

[modes.rest]

[events.top]
from = "up"
when = "x >= 1"
to = "rest"

[events.drop]
every = 2
set = { x = 0.1 }

[properties]
p = "F[0,1] rest"
"""
TOP, DROP = (f"[events.{block.partition(chr(10) * 2)[0]}\n\n" for block in SWITCHED.split("[events.")[1:])


@pytest.fixture
def edited(tmp_path):
    def edited(*pairs):
        text = SWITCHED
        for old, new in zip(pairs[::2], pairs[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "model.toml").write_bytes(text.encode())
        return read_experiment(tmp_path / "model.toml")

    return edited


def verdicts(experiment):
    return [verify_boxes(cell.problem, [[]], [[]], experiment.settings)[0].verdict for cell in experiment.cells]


@pytest.mark.parametrize(
    ("old", "new", "key", "cause"),
    [
        ("[events.top]", "[event.top]", "event", "Did you mean 'events'"),
        ("when =", "wen =", "events.top.wen", "Did you mean 'when'"),
        ("start =", "Start =", "modes.up.Start", "Did you mean 'start'"),
        ("y = [1, 2]", 'y = [1, 2]\nfiel = "a.csv"', "tables.f.fiel", "Did you mean 'file'"),
        ("[modes.rest]", "[modes]\nrest = 1", "modes.rest", "[modes.NAME]"),
        ("[events.drop]", "[[events.drop]]", "events.drop", "single brackets"),
        ("[events.drop]", '[events."a\\u001b[2J"]', "events", "not printable"),
        ('to = "rest"', 'to = "rests"', "events.top.to", "unknown mode"),
        ('to = "rest"', 'to = ["rest"]', "events.top.to", "one name"),
        ("start = true", "", "modes", "no mode is the start"),
        ("start = true", 'start = "true"', "modes.up.start", "without quotes"),
        ("[modes.rest]", "[modes.rest]\nstart = true", "modes.rest.start", "only one"),
        ("{ x = 0.1 }", "{ u = 0.1 }", "events.drop.set.u", "cannot change"),
        ("{ x = 0.1 }", '"x = 0.1"', "events.drop.set", "such as"),
        ("every = 2", "every = 0", "events.drop.every", "above 0"),
        ("every = 2", "at = [1, nan]", "events.drop.at", "entry 2: nan"),
        ("every = 2", 'at = 2\nwhen = "x > 1"', "events.drop.at", "cannot go with `when`"),
        ("x = [0, 1]", "x = [1, 1]", "tables.f.x", "must rise"),
        ("x = [0, 1]", 'x = "time"', "tables.f.x", "add file"),
        ("x = [0, 1]", 'x = [0, "pi"]', "tables.f.x", "entry 2"),
        ("x = [0, 1]", 'x = [0, "u"]', "tables.f.x", "only constants"),
        ("x = [0, 1]", "", "tables.f.x", "list"),
        ("x = [0, 1]", 'x = [0, 1]\nfile = "a.csv"', "tables.f.x", "name a column"),
        ("x = [0, 1]", "file = 7", "tables.f.file", "path"),
        ("x = [0, 1]", 'file = "a.csv"\ndecimal = ";"', "tables.f.decimal", '"."'),
        ("[properties]", "[[grid]]\nevery = [1, 2]\n[properties]", "grid.every", "unknown constant"),
    ],
)
def test_a_mistake_names_its_key(edited, old, new, key, cause):
    with pytest.raises(InputError) as refused:
        edited(old, new)
    assert (refused.value.key, cause in refused.value.cause) == (key, True), refused.value


def test_greek_names_need_no_quotes_in_headers_and_inline_tables(edited):
    pairs = ("x = 0", "θ = 0", "{ x", "{ θ", '"x >= 1"', '"""\nθ >= 1.0""" # "ä.', "events.top", "events.höhe")
    assert list(edited(*pairs).document.events) == ["höhe", "drop"]


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [
        ("x >= 1", "x > 1", "events.top.when: was x >= 1, is now x > 1"),
        ("x = 0.1", "x = 0.2", "events.drop.set: was {x: 0.1}, is now {x: 0.2}"),
        ("every = 2", "every = 2\ncount = 3", "events.drop.count: was absent, is now 3"),
        ('to = "rest"', 'to = "rest"\nat_start = false', "events.top.at_start: was absent, is now false"),
        (TOP + DROP, DROP + TOP, "events: their order was [top, drop], is now [drop, top]"),
        ("u*f(t)", "f(t) + u", "modes.up.dynamics.x: was u*f(t), is now f(t) + u"),
        ("[modes.rest]", "[modes.rest]\n[modes.off]", "modes.off.start: was absent, is now false"),
        ("y = [1, 2]", "y = [1.0, 2.5]", "tables.f: point 2 was (1, 2), is now (1, 2.5)"),
        ("1]\ny = [1, 2]", "1, 2]\ny = [1, 2, 0]", "tables.f: had 2 points, has now 3"),
        ("y = [1, 2]", 'y = [1, 2]\nbetween = "previous"', "tables.f: between was linear, is now previous"),
    ],
)
def test_an_edit_changes_the_identity_and_is_named(edited, old, new, line):
    assert identity(edited()) != identity(edited(old, new))
    assert changes(edited(), edited(old, new)) == [line]


def test_a_long_schedule_is_not_spelt_out():
    old, new = (Experiment(filling(events={"e": {"at": [*range(99), last], "set": {"n": 1}}})) for last in (99, 100))
    assert changes(old, new) == ["events.e.at: time 100 was 99, is now 100"]


def test_reformatting_keeps_the_identity(edited, tmp_path):
    (tmp_path / "f.csv").write_text("b;a\n1,0;0\n2;1,00\n")
    reformatted = edited(
        *("x = [0, 1]\ny = [1, 2]", 'file = "f.csv"\nx = "a"\ny = "b"\nbetween = "linear"'),
        *("[modes.rest]\n", "", "[modes.up]", "[modes.rest]\nstart = false\n[modes.up]"),
        *('from = "up"', 'from = ["up"]', "x >= 1", "x>=1.0"),
        *("every = 2\nset = { x = 0.1 }", 'set.x = "1/10"\nevery = 2.0\nat = 0'),
    )
    assert identity(reformatted) == identity(edited())


def test_numbers_stay_exact_through_json():
    """Three of the doubles nearest to 0.1 are more than the one nearest to 0.3."""
    document = ramp(
        parameters={},
        initial={"n": 0},
        events={
            "tick": {"at": 0.1, "every": 0.1, "count": np.int64(3), "set": {"n": "n + 1"}},
            "third": {"at": (Fraction(1, 3),), "set": {"n": 0.1}},
        },
        tables={"f": {"x": np.array([0.1, 0.3]), "y": [0.1, Fraction(1, 3)], "between": "previous"}},
        properties={
            "tick": "F[0.3,0.3] n > 2.5",
            "third": "F[1/3,1/3] abs(n - 0.1) < 1e-30",
            "table": "F[0.3,0.3] abs(f(t) - 1/3) < 1e-30",
        },
    )
    del document["dynamics"]
    experiment = Experiment(document)
    stored = Experiment(json.loads(json.dumps(experiment.document.as_json())))
    assert identity(stored) == identity(experiment)
    assert verdicts(stored) == ["Valid"] * 3


@pytest.mark.parametrize(
    "sections",
    [
        {"events": {"e": {"at": ["1/k"], "set": {"x": 2}}}},
        {"events": {"e": {"every": 0.1, "count": "k", "set": {"x": "x + 1"}}}},
        {"modes": {"m": {"start": True, "dynamics": {"x": "2*k"}}}},
        {"tables": {"f": {"x": [0], "y": ["2*k"]}}, "dynamics": {"x": "f(t)"}},
    ],
)
def test_a_grid_constant_may_stand_there_alone(sections):
    common = {"parameters": {}, "dynamics": {"x": 0}, "properties": {"p": "F[0,0.6] x > 1.5"}, "grid": [{"k": [1, 2]}]}
    assert verdicts(Experiment(ramp(**common | sections))) == ["Unsat", "Valid"]
