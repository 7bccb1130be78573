"""Each command on each kind of experiment. A sweep or a paving that was resumed or extended equals a fresh one."""

import io
import json
import re
import shutil
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow.parquet as pq
import pytest

import runner
from tests.runner.harness import assert_same_rows, snapshot

pytestmark = pytest.mark.slow

SAMPLES, FEWER = 8, 3
DRAWN = "[parameters]\nu = { uniform = [0, 1] }\n"
RAMP = '[initial]\nx = 0\n[dynamics]\nx = "u"\n'
PROPERTY = '[properties]\nhigh = "F[0,1] x > 0.5"\n'
MEASURE = '[measures]\nlast = "at[1] x"\n'
SIGNAL = "[tables.f]\nx = { from = 0, to = 1, count = 3 }\ny = { normal = [0, 1] }\ncorrelation_time = 1\n"
FILES = {
    "rate.csv": "u,rate\n0,0\n0.25,0.25\n1,1\n",
    "map.csv": "u/t,0,2\n0,0,0\n1,0,4\n",
    "doses.csv": "TIME,share\n0,0.25\n0.5,0.5\n0.5,0.125\n",
    "draws.csv": "id,speed\n" + "".join(f"{row},0.{7 * row % 10}3\n" for row in range(SAMPLES)),
    "ramp.xml": """<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>
        <listOfParameters>
          <parameter id="u" value="1" constant="true"/><parameter id="x" value="0" constant="false"/>
        </listOfParameters>
        <listOfRules>
          <rateRule variable="x"><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>u</ci></math></rateRule>
        </listOfRules></model></sbml>""",
}


class Kind(NamedTuple):
    """In every kind x(1) = u, so the property holds just where u > 0.5."""

    text: str
    options: tuple[str, ...] = ()
    refusal: str | None = None
    """What `pave`, `falsify` and `rare` say, if they do not apply."""
    paving_refusal: str | None = None
    """What `pave` says, if it alone does not apply."""


KINDS = {
    "plain": Kind(DRAWN + RAMP + PROPERTY + 'same = "not G[0,1] x <= 0.5"\n'),
    "grid": Kind(f"[constants]\nc = 1\n{DRAWN}{RAMP}{PROPERTY}[[grid]]\nc = [1, 2]\nwidth = [0, 1e-6]\n"),
    "measures": Kind(DRAWN + RAMP + PROPERTY.replace("0.5", "1 - half*2") + MEASURE + 'half = "last/2"\n'),
    "measures only": Kind(DRAWN + RAMP + MEASURE, refusal="needs a [properties] section"),
    "robustness": Kind(DRAWN + RAMP + PROPERTY, ("--robustness",)),
    "switched": Kind(
        DRAWN + RAMP.replace('"u"', '"u/2"') + PROPERTY + '[events.double]\nat = 0.5\nset = { x = "3*x" }\n'
    ),
    "delayed events": Kind(
        DRAWN
        + RAMP.replace('"u"', '"u/2"')
        + PROPERTY
        + MEASURE
        + '[events.add]\nwhen = "t >= 0.5"\ndelay = "0.25 + u/8"\n'
        + 'values_when_due = true\nset = { x = "x + u*(5/8 + u/16)" }\n'
    ),
    "delay": Kind(
        DRAWN + RAMP.replace('"u"', '"u - delay(x, 1 + u)/4"') + PROPERTY + MEASURE + '[history]\nx = "0*t"\n'
    ),
    "steady": Kind(
        DRAWN + "c = 0\n" + RAMP.replace('"u"', '"c*(u - x)"') + PROPERTY + MEASURE + "[steady]\nbefore = { c = 1 }\n"
    ),
    "tables and records": Kind(
        DRAWN
        + RAMP.replace('"u"', '"(f(u) + g(u, t))/16"')
        + PROPERTY
        + '[tables.f]\nfile = "rate.csv"\nx = "u"\ny = "rate"\n'
        + '[tables.g]\nfile = "map.csv"\n'
        + '[events.dose]\nfile = "doses.csv"\nat = { column = "TIME" }\nset = { x = "x + share*u" }\n'
    ),
    "file of draws": Kind(
        'draws = "draws.csv"\n[parameters]\nu = { column = "speed" }\n' + RAMP + PROPERTY + MEASURE,
        refusal="needs a distribution",
    ),
    "choices": Kind("[parameters]\nu = { choice = [0.1, 0.3, 0.7, 0.9] }\n" + RAMP + PROPERTY + MEASURE),
    "interval values": Kind(DRAWN + RAMP.replace("x = 0", "x = { interval = [0, 1e-9] }") + PROPERTY),
    "signal": Kind(
        DRAWN + RAMP.replace('"u"', '"u + 1e-17*f(t)"') + PROPERTY + MEASURE + SIGNAL,
        paving_refusal="this signal has 3 inputs",
    ),
    "SBML": Kind('model = "ramp.xml"\n' + DRAWN + PROPERTY),
    "stop rule": Kind(DRAWN + RAMP + PROPERTY + MEASURE + "[stop]\nhalf_width = 0.425\n"),
}


@pytest.fixture(params=KINDS)
def kind(request, tmp_path):
    chosen = KINDS[request.param]
    text = f'samples = {SAMPLES}\nseed = 7\n{chosen.text}[solver]\narithmetic = "flint"\n'
    for name, content in (FILES | {"e.toml": text}).items():
        (tmp_path / name).write_text(content)
    return chosen


@pytest.fixture
def run(cli, address):
    """Gives the output of a command that must succeed, without the times."""

    def run(command, *arguments):
        cluster = ("--scheduler", address) if command in ("sweep", "pave", "audit", "falsify", "rare") else ()
        status, out, err = cli(command, *arguments, *cluster)
        assert status == 0, err
        return re.sub(r" +|-{3,}", " ", re.sub(r"\d[\d.]* m?s\b", "", out))

    return run


def table_of(run, folder):
    table = pd.read_csv(io.StringIO(run("table", folder, "--format", "csv")))
    return table.drop(columns="mean_valid_seconds", errors="ignore")


def lose_rows(folder):
    """Leaves what an interrupted sweep does: some rows, with gaps between them."""
    (part,) = Path(folder).glob("*.parquet")
    rows = pq.read_table(part)
    pq.write_table(rows.filter(rows["sample"].to_numpy() % 3 != 1), part)


def test_a_sweep_is_the_same_however_it_came_about(kind, run, client):
    def sweep(folder, *options):
        return run("sweep", "e.toml", "--out", folder, *kind.options, *options)

    def readings(folder):
        """The sample is one that the resumed and the extended sweep added."""
        (record, *_) = json.loads(run("check", folder, "--sample", 4, "--json"))
        return [
            {key: record.get(key) for key in ("verdict", "box", "measures")},
            run("trace", folder, "--sample", 4, "--times", "0,1"),
            run("table", folder),
            table_of(run, folder).to_csv(),
        ]

    printed, rows = sweep("fresh"), runner.load("fresh")
    if "[properties]" in kind.text:
        assert rows.verdict.tolist() == ["Valid" if u > 0.5 else "Unsat" for u in rows.u]
    assert rows["sample"].max() == (5 if "[stop]" in kind.text else SAMPLES - 1)
    if MEASURE in kind.text:
        assert ((rows.last_lo <= rows.u + 1e-15) & (rows.u <= rows.last_hi + 1e-15)).all()
    summary = runner.summarize(rows).drop(columns="mean_valid_seconds", errors="ignore")
    numbers = table_of(run, "fresh").drop(columns="property")
    pd.testing.assert_frame_equal(summary.drop(columns="property"), numbers, check_dtype=False)
    expected = readings("fresh")
    assert run("trace", "e.toml", "--sample", 4, "--times", "0,1") == expected[1]
    assert json.loads(run("check", "e.toml", "--sample", 4, "--json"))[0]["box"] == expected[0]["box"]

    for folder in ("resumed", "extended", "from its manifest"):
        if folder == "extended":
            sweep(folder, "--samples", FEWER)
        else:
            shutil.copytree("fresh", folder)
            lose_rows(folder)
        if folder == "from its manifest":
            for name in FILES:
                Path(name).unlink()
            stored = json.loads(Path(folder, "_manifest.json").read_text())
            runner.sweep(stored["experiment"], client, out=folder, robustness=stored.get("robustness", False))
        else:
            assert sweep(folder) == printed
            before = snapshot(folder)
            assert (sweep(folder), snapshot(folder)) == (printed, before)
        assert_same_rows(runner.load(folder), rows)
        assert readings(folder) == expected

    for folder in ("fresh", "resumed", "extended"):
        assert "not confirmed: 0\ncontradicted: 0" in run("audit", folder, "--share", 0.2)
    for folder in ("fresh", "extended"):
        run("plot", folder)
    assert Path("fresh.png").read_bytes() == Path("extended.png").read_bytes()


def test_a_paving_is_the_same_however_it_came_about(kind, run, cli):
    if refusal := kind.refusal or kind.paving_refusal:
        status, _, err = cli("pave", "e.toml")
        assert (status, refusal in err) == (2, True)
        return
    printed = run("pave", "e.toml", "--out", "fresh", "--undecided", 0.1)
    table = table_of(run, "fresh")
    assert ((table.p_lo <= 0.5) & (table.p_hi >= 0.5) & (table.p_hi - table.p_lo < 0.11)).all()
    for folder, first_goal in (("resumed", ("--max-boxes", 2)), ("extended", ("--undecided", 0.6))):
        run("pave", "e.toml", "--out", folder, *first_goal)
        assert run("pave", "e.toml", "--out", folder, "--undecided", 0.1) == printed == run("table", folder)
        assert_same_rows(runner.load(folder), runner.load("fresh"))
    assert "not confirmed: 0\ncontradicted: 0" in run("audit", "extended", "--share", 1)
    run("plot", "extended", "--out", "paving.svg", "--show", "space")
    assert "<svg" in Path("paving.svg").read_text()
    for command in ("check", "trace"):
        status, _, err = cli(command, "extended", "--sample", 0)
        assert (status, "a paving has no samples" in err) == (2, True)


def test_a_search_finds_a_point_that_check_confirms(kind, run, cli):
    if kind.refusal:
        status, _, err = cli("falsify", "e.toml")
        assert (status, kind.refusal in err) == (2, True)
        return
    for finding in json.loads(run("falsify", "e.toml", "--budget", 20, "--json")):
        assert finding["point"]["u"] <= 0.5
        values = [f"--set={name}={str(value).strip('[]')}" for name, value in finding["point"].items()]
        assert {record["verdict"] for record in json.loads(run("check", "e.toml", *values, "--json"))} == {"Unsat"}


def test_rare_failures_are_bounded_alike_however_the_run_came_about(kind, run, cli):
    if kind.refusal:
        status, _, err = cli("rare", "e.toml")
        assert (status, kind.refusal in err) == (2, True)
        return
    printed = run("rare", "e.toml", "--out", "fresh", "--budget", 24, "--json")
    assert all(0.2 < each["fail_lo"] <= 0.5 <= each["fail_hi"] < 0.8 for each in json.loads(printed))
    run("rare", "e.toml", "--out", "extended", "--budget", 4)
    assert run("rare", "e.toml", "--out", "extended", "--budget", 24, "--json") == printed
    assert_same_rows(runner.load("extended"), runner.load("fresh"))
    assert run("table", "extended") == run("table", "fresh")
    assert "not confirmed: 0\ncontradicted: 0" in run("audit", "extended", "--share", 0.1)


def test_extended_bands_are_those_of_the_sweeps_samples(kind, run, client, address):
    def bands(source, samples, *options):
        asked = "--samples", samples, "--times", "0,1", "--show", "x", "--scheduler", address, "--format", "csv"
        return run("trace", source, *asked, *options)

    rows = runner.sweep("e.toml", client, out="swept", progress=False).drop_duplicates("sample")
    bands("swept", FEWER, "--out", "kept")
    printed = bands("swept", len(rows), "--out", "kept")
    last = pd.read_csv(io.StringIO(printed)).query("t == 1")
    assert ((last.x_median_lo <= rows.u.median() + 1e-15) & (rows.u.median() <= last.x_median_hi + 1e-15)).all()
    assert (last.x_median_hi - last.x_median_lo < 1e-5).all()
