"""A file is read right, or refused with the cause."""

import gzip

import pytest

import runner
from runner.sbml import xml_text
from tests.runner.sbml.writing import (
    COMP,
    DECAY,
    event,
    function,
    initially,
    math,
    parameter,
    rate,
    reaction,
    rule,
    sbml,
    species,
)

GOOD = sbml(*DECAY)
BODY = GOOD.partition("\n")[2]


def linked(source):
    link = f'<comp:externalModelDefinition comp:id="far" comp:source="{source}" comp:modelRef="main"/>'
    return sbml(
        root=COMP,
        inside='<comp:listOfSubmodels><comp:submodel comp:id="sub" comp:modelRef="far"/></comp:listOfSubmodels>',
        after=f"<comp:listOfExternalModelDefinitions>{link}</comp:listOfExternalModelDefinitions>",
    )


def doubling(levels):
    def two_of(level):
        both = "".join(f'<comp:submodel comp:id="{name}" comp:modelRef="m{level}"/>' for name in "ab")
        return f"<comp:listOfSubmodels>{both}</comp:listOfSubmodels>" * (level < levels)

    models = "".join(f'<comp:modelDefinition id="m{i}">{two_of(i + 1)}</comp:modelDefinition>' for i in range(levels))
    return sbml(
        root=COMP, inside=two_of(0), after=f"<comp:listOfModelDefinitions>{models}</comp:listOfModelDefinitions>"
    )


def with_rate(formula, *more):
    return sbml(*DECAY, rate("k", formula), *more)


BAD = {
    "it is empty": "",
    "it is not XML": "k = 1",
    "an archive": gzip.compress(GOOD.encode()),
    "a web page": "<!DOCTYPE html><html></html>",
    "outermost element is <cellml>": "<cellml/>",
    "cut short": GOOD[:400],
    "mismatched tag": GOOD.replace("</model>", "</modell>"),
    "encoding, klingon, is unknown": GOOD.replace("UTF-8", "klingon"),
    "no model": GOOD[: GOOD.index("<model")] + "</sbml>",
    "not valid SBML: line 3": GOOD.replace('value="0.5"', 'value="0,5"'),
    "not valid SBML": GOOD.replace("listOfReactions", "listOfReaction"),
    "never fetched or expanded": '<!DOCTYPE sbml [<!ENTITY a "x"><!ENTITY b "&a;&a;">]>' + BODY,
    "may declare entities": '<!DOCTYPE sbml SYSTEM "model.dtd">' + BODY,
    "nested too deeply": with_rate("<apply><abs/>" * 1000 + "<cn>1</cn>" + "</apply>" * 1000),
    "too many terms": with_rate("<apply><plus/>" + "<pi/>" * 10_000 + "</apply>"),
    "formula is too long": GOOD.replace("<kineticLaw>", f'<kineticLaw formula="{"-" * 10_000}k">'),
    "'1,5' is not a number": with_rate("<cn>1,5</cn>"),
    "'1.5' is not a number of the type 'integer'": with_rate('<cn type="integer">1.5</cn>'),
    "in base 10": with_rate('<cn type="integer" base="16">10</cn>'),
    "the model is empty": sbml(),
    "rule for 'k' uses the id 'q', which the model never defines": with_rate("q"),
    "a rule uses the id 'q'": sbml(*DECAY, rule("q", "1")),
    "uses the species 'Q'": sbml(*DECAY, reaction("w", "1", {"Q": 1})),
    "lies in 'nowhere'": sbml(species("S", compartment="nowhere")),
    "uses the function 'f'": with_rate("f(1)"),
    "but it takes 1": with_rate("f(1, 2)", function("f", "lambda(x, x)")),
    "calls itself": with_rate("f(1)", function("f", "lambda(x, f(x))")),
    "wrong number of arguments": with_rate("<apply><divide/><cn>1</cn></apply>"),
    "the id 'k' twice": sbml(*DECAY, parameter("k", 1)),
    "two rules": with_rate("1", rule("k", "2")),
    "both a rule and a reaction": sbml(*DECAY, rate("S", "1")),
    "which a rule computes": sbml(*DECAY, rule("k", "1"), event("time > 1", {"k": "2"})),
    "circular": sbml(*DECAY, initially("k", "v")),
    "parameters.k: the model gives it no value": GOOD.replace('value="0.5"', ""),
    "initial.S: the model gives it no value": GOOD.replace('initialAmount="6"', ""),
    "no kinetic law": with_rate("w", reaction("w", None)),
    "INF or NaN": with_rate("INF"),
    "algebraic rule": sbml(*DECAY, f"<algebraicRule>{math('k - 1')}</algebraicRule>"),
    "fast reaction": GOOD.replace(
        'version2/core" level="3" version="2"', 'version1/core" level="3" version="1"'
    ).replace("reversible", 'fast="true" reversible'),
    "a lag must be constant in time": with_rate("delay(S, time)"),
    "package 'new'": sbml(*DECAY, root='xmlns:new="urn:new" new:required="true"'),
    "is not a local file": linked("http://127.0.0.1:9/model.xml"),
    "absent.xml: cannot read the model": linked("absent.xml"),
    "contain each other": linked("model.xml"),
    "too many submodels": doubling(30),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_file_is_refused_with_the_cause(cause, load):
    with pytest.raises(runner.InputError) as refusal:
        load(BAD[cause])
    assert cause in str(refusal.value)


def test_an_external_model_gets_the_same_checks(load, tmp_path):
    (tmp_path / "part.xml").write_text(BAD["never fetched or expanded"])
    with pytest.raises(runner.InputError, match=r"part\.xml: its DOCTYPE"):
        load(linked("part.xml"))


def test_the_size_has_a_limit(load, monkeypatch):
    monkeypatch.setattr(xml_text, "MAX_BYTES", len(GOOD) - 1)
    with pytest.raises(runner.InputError, match="too large"):
        load(GOOD)


@pytest.mark.parametrize(
    ("declared", "real"),
    [
        ("UTF-8", "utf-8-sig"),
        ("UTF-16", "utf-16"),
        ("UTF-8", "utf-16-be"),
        ("ISO-8859-2", "iso8859-2"),
        ("UTF-8", "cp1252"),
    ],
)
def test_other_encodings_are_read(declared, real, load):
    data = GOOD.replace("UTF-8", declared).replace("substrate", "Säure").encode(real)
    assert load(data).document == load(GOOD.replace("substrate", "Säure")).document
    assert load(data).document.labels["S"] == "Säure"


def test_a_delay_of_0_and_faulty_notes_are_harmless(check):
    text = sbml(*DECAY, event("time > 1", {"k": "2"}, more=f"<delay>{math('0')}</delay>"))
    check(text.replace("<listOfCompartments>", "<notes>plain <b>text</b></notes><listOfCompartments>"), 2, {"k": 2})
