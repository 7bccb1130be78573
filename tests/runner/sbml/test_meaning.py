"""Models whose solutions have closed forms."""

import math as m

import pytest

import runner
from tests.runner.sbml.writing import (
    COMP,
    DECAY,
    chain,
    compartment,
    event,
    function,
    initially,
    lists,
    parameter,
    rate,
    reaction,
    rule,
    sbml,
    species,
)

FALLEN = m.exp(-1)
MODELS = {
    "a concentration": (
        DECAY,
        {"S": 3 * FALLEN, "amount(S)": 6 * FALLEN, "concentration(S)": 3 * FALLEN, "v": 3 * FALLEN},
    ),
    "an amount": (
        (
            compartment(size=2),
            species("S", initialConcentration=3, hasOnlySubstanceUnits=True),
            reaction("v", "S/2", {"S": 1}),
        ),
        {"S": 6 * FALLEN, "amount(S)": 6 * FALLEN, "concentration(S)": 3 * FALLEN},
    ),
    "no dimensions": (
        (compartment(size=None, spatialDimensions=0), species("S", initialAmount=6), reaction("v", "1", {"S": 2})),
        {"S": 2, "amount(S)": 2},
    ),
    "boundary species and both sides": (
        (
            compartment(),
            species("A", initialAmount=1, boundaryCondition=True),
            species("B", initialAmount=1),
            reaction("v", "A", {"A": 1, "B": 1}, {"B": 3}),
            reaction("idle", None, {"B": 1}),
        ),
        {"A": 1, "B": 5},
    ),
    "a local parameter hides a global one": (
        (*DECAY[:3], parameter("v_k", 9), reaction("v", "k", gives={"S": 1}, local={"k": 4})),
        {"amount(S)": 14, "v_k": 9, "v_k_": 4, "k": 0.5},
    ),
    "a varying stoichiometry": (
        (*DECAY[:2], rule("count", "time"), reaction("v", "1", gives={"S": "count"})),
        {"amount(S)": 8, "count": 2},
    ),
    "growth dilutes, but not under a rate rule": (
        (
            *DECAY[:2],
            species("C", initialConcentration=1, constant=True),
            species("R", initialConcentration=1),
            rate("cell", "1"),
            rate("R", "1"),
            reaction("v", "1", gives={"S": 1}),
        ),
        {"S": 2, "C": 0.5, "R": 3, "amount(R)": 12},
    ),
    "a size that a rule makes jump": ((*DECAY[:2], rule("cell", "piecewise(2, time < 1, 12)")), {"S": 0.5}),
    "an event that resizes": (
        (
            *DECAY[:2],
            species("N", initialAmount=1),
            species("R", initialConcentration=1),
            rate("R", "1"),
            event("time >= 1", {"cell": "4", "N": "5"}),
        ),
        {"S": 1.5, "N": 2.5, "R": 2},
    ),
    "initial assignments, in order of dependence": (
        (
            *DECAY,
            parameter("a", 7),
            parameter("b"),
            initially("a", "b + time"),
            initially("S", "4"),
            rule("b", "v + 1"),
        ),
        {"a": 5, "S": 4 * FALLEN},
    ),
    "functions and rates": (
        (
            function("twice", "lambda(k, 2*k)"),
            function("either", "lambda(c, x, piecewise(twice(x), c, 0))"),
            *DECAY,
            parameter("y", 0),
            rate("y", "either(time < 9, rateOf(S))"),
        ),
        {"y": 6 * FALLEN - 6},
    ),
    "ids that are taken": (
        (parameter("t", 1), parameter("t_", 2), parameter("or", 3), parameter("y"), rule("y", "10*t + time")),
        {"t__": 1, "t_": 2, "or_": 3, "y": 12},
    ),
    "a trigger at time 0": (
        (
            *(parameter(name, 0) for name in "abc"),
            event("time <= 0", {"a": "1"}, initial=False),
            event("time >= 0", {"b": "1"}),
            event("time > 0", {"c": "1"}),
        ),
        {"a": 1, "b": 0, "c": 1},
    ),
    "simultaneous events": (
        (
            *(parameter(name, 1) for name in "abcd"),
            event("time == 1", {"a": "5"}),
            event("time >= 1", {"b": "a + 1"}),
            event("time >= 1", {"c": "a + 1"}, from_trigger_time=False),
            event("time >= 1 && a < 2", {"d": "0"}, persistent=False),
        ),
        {"a": 5, "b": 2, "c": 6, "d": 1},
    ),
    "what has no bearing": (
        (*DECAY, parameter("unused"), parameter("bound", "INF"), '<rateRule variable="k"/>'),
        {"S": 3 * FALLEN},
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_values_at_time_2(name, check):
    elements, values = MODELS[name]
    check(sbml(*elements), 2, values)


def test_the_conversion_factor_of_a_species_beats_the_models(check):
    text = sbml(
        compartment(),
        species("A", initialAmount=0),
        species("B", initialAmount=0, conversionFactor="own"),
        parameter("usual", 3),
        parameter("own", 5),
        reaction("v", "1", gives={"A": 1, "B": 1}),
        model='conversionFactor="usual"',
    )
    check(text, 1, {"A": 3, "B": 5, "v": 1})


FORMULAS = {
    "x - (x - 1) - -x": 1.5,
    "1/(2*x)/4": 0.25,
    "-x^2 + (-x)^2 + (x^2)^3 + 2^-x": 1 / 64 + 2**-0.5,
    "sec(x) + 2*csc(x) + 3*cot(x)": 1 / m.cos(0.5) + 2 / m.sin(0.5) + 3 / m.tan(0.5),
    "sech(x) + 2*csch(x) + 3*coth(x)": 1 / m.cosh(0.5) + 2 / m.sinh(0.5) + 3 / m.tanh(0.5),
    "arcsec(1/x) + 2*arccsc(1/x) + 3*arccot(-x)": m.acos(0.5) + 2 * m.asin(0.5) + 3 * m.atan(-2),
    "arcsech(x) + 2*arccsch(x) + 3*arccoth(1/x)": m.acosh(2) + 2 * m.asinh(2) + 3 * m.atanh(0.5),
    "log(x) + 2*ln(x) + 3*log(7, x)": m.log10(0.5) + 2 * m.log(0.5) + 3 * m.log(0.5, 7),
    "sqrt(x) + root(3, -x) + root(4, x)": 0.5**0.5 - 0.5 ** (1 / 3) + 0.5**0.25,
    "10*quotient(-14*x, 2) + rem(-14*x, 2)": -31,
    "factorial(8*x) + factorial(ceil(time))": 25,
    "factorial(x)": None,
    "min(x) + max(1, x, 3)": 3.5,
    "plus() + 2*times() + 4*and() + 8*or() + 16*xor()": 6,
    "xor(true, x > 0, true) + 2*xor(true, x) + 4*implies(false, false) + 8*!x": 5,
    "lt(0, x, 1) + 2*gt(2, 1, 2) + 4*eq(x, 0.5, 1/2) + 8*(x != 0.5) + 16*(pi == pi)": 21,
    "(sin(time) == sin(time)) + 2*piecewise(true, x < 1, false)": 3,
    "piecewise(1, time > 2, 2, time > 0.1)": 2,
    "piecewise(1, time > 2)": None,
    "piecewise(INF, time > 2, 4)": 4,
    "avogadro/1e23 + exponentiale": 6.02214179 + m.e,
    '<cn type="rational">1<sep/>3</cn>': 1 / 3,
    '<cn type="e-notation">-1.5<sep/>2</cn>': -150,
    "1 + 1/(" * 200 + "1" + ")" * 200: (1 + 5**0.5) / 2,
}


def test_the_mathematics(check):
    rules = (each for i, formula in enumerate(FORMULAS) for each in (parameter(f"y{i}"), rule(f"y{i}", formula)))
    check(sbml(parameter("x", 0.5), *rules), 0.25, {f"y{i}": value for i, value in enumerate(FORMULAS.values())})


def test_0_to_the_power_0_is_1(check):
    check(sbml(parameter("y"), rule("y", "time^time")), 0, {"y": 1})


def test_with_no_state_the_rules_are_shown(load):
    frame = runner.trace(load(sbml(parameter("k", 2), parameter("y"), rule("y", "k*time"))), [3])
    assert frame.iloc[0].to_dict() == pytest.approx({"t": 3, "y_lo": 6, "y_hi": 6})


def test_functions_that_double_their_text_stay_small(check):
    doubling = [function(f"f{i + 1}", f"lambda(x, f{i}(x) + f{i}(x))") for i in range(25)]
    text = sbml(function("f0", "lambda(x, x)"), *doubling, parameter("y"), rule("y", "f25(time)/2^25"))
    check(text, 3, {"y": 3})


def test_level_1(check):
    text = """<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model name="old">
    <listOfCompartments><compartment name="c"/></listOfCompartments>
    <listOfSpecies><species name="S" compartment="c" initialAmount="0"/></listOfSpecies>
    <listOfReactions><reaction name="v">
      <listOfProducts><speciesReference species="S" stoichiometry="3" denominator="2"/></listOfProducts>
      <kineticLaw formula="log(k)"><listOfParameters><parameter name="k" value="5"/></listOfParameters></kineticLaw>
    </reaction></listOfReactions></model></sbml>"""
    check(text, 2, {"S": 3 * m.log(5), "v_k": 5})


def submodels(*references):
    listed = "".join(f'<comp:submodel comp:id="sub{i}" comp:modelRef="{name}"/>' for i, name in enumerate(references))
    return f"<comp:listOfSubmodels>{listed}</comp:listOfSubmodels>"


def test_submodels_of_this_file_and_of_others(check, tmp_path):
    def link(source):
        return (
            '<comp:listOfExternalModelDefinitions><comp:externalModelDefinition comp:name="a > b" comp:id="far" '
            f'comp:source="{source}" comp:modelRef="main"/></comp:listOfExternalModelDefinitions>'
        )

    (tmp_path / "my parts").mkdir()
    (tmp_path / "my parts" / "decay.xml").write_text(sbml(*DECAY).replace("UTF-8", "UTF-16"), encoding="utf-16")
    (tmp_path / "my parts" / "outer.xml").write_text(sbml(root=COMP, inside=submodels("far"), after=link("decay.xml")))
    near = f'<comp:modelDefinition id="near">{lists(parameter("x", 1), rate("x", "1"))}</comp:modelDefinition>'
    after = f"<comp:listOfModelDefinitions>{near}</comp:listOfModelDefinitions>{link('my%20parts/outer.xml')}"
    text = sbml(root=COMP, inside=submodels("near", "far"), after=after)
    check(text, 2, {"sub0__x": 3, "sub1__sub0__S": 3 * FALLEN})


def test_500_states_load(load):
    assert len(load(chain(500)).document.dynamics) == 500
