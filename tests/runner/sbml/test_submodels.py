"""Models of submodels, with values worked out by hand from the rules of the package comp."""

import pytest

import runner
from tests.runner.sbml.writing import (
    COMP,
    compartment,
    composed,
    event,
    function,
    initially,
    math,
    parameter,
    port,
    rate,
    reaction,
    replaced_by,
    replacing,
    rule,
    species,
    submodel,
)

A, B = submodel("A", "inner"), submodel("B", "core")
VESSEL = (compartment(), species("S", initialAmount=0))
SHOWN = (parameter("x", 1), parameter("y"), rule("y", "x"))
CLOCK = (parameter("x", 0), rate("x", "1"))


def making(law, **local):
    text = reaction("v", law, gives={"S": 1}, local=local)
    return (*VESSEL, text.replace("<localParameter ", '<localParameter metaid="local" '))


MODELS = {
    "a local parameter does not capture a replacement": (
        composed(replacing(parameter("k", 5), "A.g"), A, inner=(parameter("g", 1), *making("k*g", k=3))),
        {"A__S": 30},
    ),
    "nor a conversion factor": (
        composed(parameter("k", 5), submodel("A", "inner", extent="k"), inner=making("k", k=3)),
        {"A__S": 30},
    ),
    "nor an id that has gained its prefix": (
        composed(A, inner=(parameter("g", 5), *making("A__g*g", A__g=3))),
        {"A__S": 30},
    ),
    "nor an id that takes the name of an outer one": (
        composed(replaced_by(parameter("k", 9), "A.g"), A, inner=(parameter("g", 5), *making("k*g", k=3))),
        {"A__S": 30, "k": 5},
    ),
    "an id may look like another with its prefix": (
        composed(A, inner=(*SHOWN, parameter("A__x", 7))),
        {"A__y": 1, "A__A__x": 7},
    ),
    "a prefix gives way to the ids of the parent": (
        composed(parameter("A__x", 7), A, inner=SHOWN),
        {"A1__y": 1, "A__x": 7},
    ),
    "the arguments of a function stay apart": (
        composed(
            replacing(parameter("b", 5), "A.x", factor="b"),
            A,
            inner=(function("f", "lambda(x, b, x - b)"), *SHOWN[:2], rule("y", "f(10, x)")),
        ),
        {"A__y": 9},
    ),
    "a function is replaced": (
        composed(
            replacing(function("g", "lambda(u, 3*u)"), "A.f"),
            A,
            inner=(function("f", "lambda(u, u)"), *SHOWN[:2], rule("y", "f(x)")),
        ),
        {"A__y": 3},
    ),
    "each model has its own conversion factor": (
        composed(
            parameter("f", 5),
            *making("1"),
            A,
            inner=(parameter("f", 3), *making("1")),
            factors={"main": "f", "inner": "f"},
        ),
        {"S": 10, "A__S": 6},
    ),
    "the factor of a species is itself converted": (
        composed(
            replacing(parameter("g", 12), "A.f", factor="four"),
            parameter("four", 4),
            A,
            inner=(
                parameter("f", 1),
                compartment(),
                species("S", initialAmount=0, conversionFactor="f"),
                making("1")[2],
            ),
        ),
        {"A__S": 6},
    ),
    "a time factor is itself converted": (
        composed(
            replacing(parameter("g", 12), "A.f", factor="three"),
            parameter("three", 3),
            A,
            inner=(parameter("f", 1), submodel("B", "core", time="f")),
            core=CLOCK,
        ),
        {"A__B__x": 0.5},
    ),
    "two replacements by one element keep their own factors": (
        composed(
            replacing(parameter("p", 12), "A.x", factor="four").replace(
                "</comp:listOfReplacedElements>",
                '<comp:replacedElement comp:submodelRef="A" comp:idRef="z" comp:conversionFactor="p"/>'
                "</comp:listOfReplacedElements>",
            ),
            parameter("four", 4),
            A,
            inner=(*SHOWN[:2], parameter("z", 0), rule("y", "10*x + z")),
        ),
        {"A__y": 31},
    ),
    "nested replacements multiply their factors": (
        composed(
            replacing(parameter("p", 0), "A.m", factor="f"),
            parameter("f", 2),
            A,
            inner=(replacing(parameter("m", 0), "B.x", factor="f"), parameter("f", 3), B),
            core=(*SHOWN, initially("x", "1"), rate("x", "2"), event("time >= 1", {"x": "x + 10"})),
        ),
        {"A__B__y": 15, "p": 90},
    ),
    "time, and a rate of change, are those of the submodel": (
        composed(
            parameter("T", 4),
            submodel("A", "inner", time="T"),
            inner=(*CLOCK, parameter("y"), rule("y", "rateOf(x)"), parameter("z"), rule("z", "time")),
        ),
        {"A__x": 0.5, "A__y": 1, "A__z": 0.5},
    ),
    "a reaction of a converted model replaces one within it": (
        composed(
            parameter("X", 4),
            submodel("A", "inner", extent="X"),
            inner=(*VESSEL, replacing(making("3")[2], "B.v"), B),
            core=(*making("1"), parameter("y"), rule("y", "v")),
        ),
        {"A__S": 24, "A__B__S": 0, "A__B__y": 3},
    ),
    "a chain of replacements in both directions": (
        composed(
            replaced_by(parameter("top", 7), "A.m"),
            A,
            inner=(replaced_by(parameter("m", 8), "B.x"), parameter("y"), rule("y", "m"), B),
            core=CLOCK,
        ),
        {"top": 2, "A__y": 2},
    ),
    "ports and nested references": (
        composed(
            replacing(parameter("p", 7), "A.:way", "A.C.x"),
            A,
            inner=(B, submodel("C", "core"), port("way", "B.x")),
            core=SHOWN,
        ),
        {"A__B__y": 7, "A__C__y": 7},
    ),
    "a deleted local parameter shows the global one": (
        composed(
            submodel("A", "inner", ["#local"]), submodel("B", "inner"), inner=(parameter("k", 5), *making("k", k=3))
        ),
        {"A__S": 10, "B__S": 6},
    ),
    "a local parameter is replaced": (
        composed(replacing(parameter("p", 12), "A.#local", factor="f"), parameter("f", 3), A, inner=making("k", k=3)),
        {"A__S": 8},
    ),
    "a deleted delay, and a deleted submodel": (
        composed(
            submodel("A", "inner", ["#late", "B"]),
            inner=(*SHOWN, event("time > 1", {"x": "4"}, more=f'<delay metaid="late">{math("5")}</delay>'), B),
            core=(parameter("x"), rate("x", "delay(x, 1)")),
        ),
        {"A__y": 4},
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_values_at_time_2(name, check):
    text, values = MODELS[name]
    check(text, 2, values)


REPLACED = composed(replacing(parameter("p", 7), "A.x", factor="p"), A, inner=SHOWN)
BAD = {
    "refers to 'q', which the model 'inner' never defines": REPLACED.replace('idRef="x"', 'idRef="q"'),
    "the submodel 'Z'": REPLACED.replace('submodelRef="A"', 'submodelRef="Z"'),
    "the model 'none', which is never defined": REPLACED.replace('modelRef="inner"', 'modelRef="none"'),
    "a conversion factor is the id 'q'": REPLACED.replace('Factor="p"', 'Factor="q"'),
    "lacks its prefix": REPLACED.replace("comp:conversionFactor", "conversionFactor"),
    "<listOfReplacedElement> cannot stand in": REPLACED.replace("listOfReplacedElements", "listOfReplacedElement"),
    "not in the namespace of the package": REPLACED.replace("comp:listOfSubmodels", "listOfSubmodels"),
    "must be declared in the <sbml> tag": REPLACED.replace(COMP, "")
    .replace("<model ", f"<model {COMP.split()[0]} ")
    .replace("<comp:listOfModelDefinitions", f"<comp:listOfModelDefinitions {COMP.split()[0]}"),
    "which is not a submodel": composed(replacing(parameter("p", 7), "A.x.y"), A, inner=SHOWN),
    "'A__x' is replaced twice": composed(*(replacing(parameter(name, 7), "A.x") for name in "pq"), A, inner=SHOWN),
    "replace each other": composed(replaced_by(replacing(parameter("p", 7), "A.x"), "A.x"), A, inner=SHOWN),
    "'f' is circular": composed(
        replacing(parameter("p", 7), "A.x", factor="f"), replaced_by(parameter("f", 1), "A.x"), A, inner=SHOWN
    ),
    "cannot be replaced by the rateRule": composed(parameter("p", 1), replacing(rate("p", "1"), "A.x"), A, inner=SHOWN),
    "uses the id 'x'": composed(parameter("x", 1), submodel("A", "inner", ["x"]), inner=SHOWN),
    "uses the id 'p'": composed(parameter("p", 1), A, inner=(parameter("y"), rule("y", "p"))),
    "refers to a port": composed(
        submodel("A", "inner", [":P"]), inner=(*SHOWN, port("P", "#m").replace("comp:id=", 'metaid="m" comp:id='))
    ),
    "which two elements have": composed(
        submodel("A", "inner", ["#m"]), inner=(parameter("p", 1, metaid="m"), parameter("q", 1, metaid="m"))
    ),
    "SBML leaves open": composed(parameter("f", 5), A, inner=making("1"), factors={"main": "f"}),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_composition_is_refused_with_the_cause(cause, load):
    with pytest.raises(runner.InputError) as refusal:
        load(BAD[cause])
    assert cause in str(refusal.value)


def test_an_element_of_an_unknown_package_may_be_deleted(check):
    text = composed(submodel("A", "inner", ["sketch"]), inner=SHOWN)
    text = text.replace(COMP, f'{COMP} xmlns:art="urn:art" art:required="false"')
    check(text.replace("</assignmentRule>", '<art:picture art:id="sketch"/></assignmentRule>'), 0, {"A__y": 1})
