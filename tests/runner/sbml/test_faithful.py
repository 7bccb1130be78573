"""Files that libsbml reads as something else, and experiments whose names could change the model."""

import math as m

import pytest

import runner
from tests.runner.sbml.writing import (
    DECAY,
    compartment,
    event,
    function,
    initially,
    level_1,
    math,
    parameter,
    rate,
    reaction,
    rule,
    sbml,
    species,
)

GOOD = sbml(*DECAY)


def computing(formula, *more):
    return sbml(parameter("x", 0.5), rate("x", "2"), parameter("y"), rule("y", formula), *more)


@pytest.mark.parametrize(
    ("formula", "key", "value"),
    [
        ("ln(x)", "log(u)", m.log(2.5)),
        ("ln(x)", "log of x", m.log(2.5)),
        ("exponentiale", " exp (u)", m.e),
        ("max(x, 1, 2)", "max(u)", 2.5),
        ("rateOf(x)", "der(u)", 2),
        ("piecewise(3, x > 1, 4)", "if(a, b, c)", 3),
        ("x > 1", "if(a, b, c)", 1),
        ("rem(x, 2)", "floor(u)", 0.5),
        ("sec(x)", "cos(u)", 1 / m.cos(2.5)),
        ("factorial(3)", "factorial of x", 6),
    ],
)
def test_a_definition_hides_no_function_from_the_model(formula, key, value, check):
    check(computing(formula), 1, {"y": value}, definitions={key: "77"})


def test_the_experiment_still_calls_its_own_function(check):
    text = sbml(
        *(parameter(name, 0) for name in "abc"),
        initially("a", "exp(1)"),
        rate("b", "exp(2)"),
        event("time > exp(-1)", {"c": "exp(3)"}),
    )
    tables = {"definitions": {"exp(u)": "10*u"}, "initial": {"d": "exp(1)"}, "dynamics": {"d": "exp(2)"}}
    check(text, 1, {"a": m.e, "b": m.exp(2), "c": m.exp(3), "d": 30, "exp(4)": 40}, **tables)


@pytest.mark.parametrize(
    "tables",
    [
        {"definitions": {"log(u)": "1", "builtin_log(u)": "1"}},
        {"definitions": {"log(u)": "1"}, "tables": {"builtin_log": {"x": [0], "y": [1]}}},
        {"tables": {"log": {"x": [0], "y": [1]}}},
        {"constants": {"pi": 3}},
    ],
)
def test_what_would_capture_a_name_of_the_model_is_refused(tables, load):
    with pytest.raises(runner.InputError, match=r"needs this name|clashes with"):
        load(computing("ln(pi)"), **tables)


@pytest.mark.parametrize(
    ("home", "tables"),
    [
        ([compartment(size=2, spatialDimensions=0)], {}),
        ([compartment(size=None, spatialDimensions=0), initially("cell", "2")], {}),
        ([compartment(size=None, spatialDimensions=0), rule("cell", "2")], {}),
        ([compartment(size=1, spatialDimensions=0)], {"parameters": {"cell": 2}}),
    ],
)
def test_a_size_counts_even_with_no_dimensions(home, tables, check):
    text = sbml(*home, species("S", initialAmount=6), reaction("v", "S", {"S": 1}))
    check(text, 2, {"amount(S)": 6 / m.e, "S": 3 / m.e}, **tables)


@pytest.mark.parametrize("name", ["Pi", "pi", "PI", "True", "false", "ExponentialE", "inf", "NaN", "infinity", "exp"])
def test_an_id_of_level_1_is_never_a_constant(name, check):
    text = level_1(f"exp(0)*{name}", f'<parameterRule name="k" type="rate" formula="{name}"/>', **{name: 5})
    check(text, 2, {"S": 10, "k": 12})


def test_a_local_id_and_long_integers_of_level_1(check):
    local = '><listOfParameters><parameter name="Pi" value="3"/></listOfParameters></kineticLaw></reaction>'
    text = level_1(f"Pi*_0*{7 * 10**30}/1e30", _0=5).replace("/></reaction>", local)
    check(text, 1, {"S": 105})


RESIZE, DOSE = {"cell": "2", "n": "10"}, {"S": "n + 4"}


@pytest.mark.parametrize(
    ("elements", "values"),
    [
        ([event("time >= 1", RESIZE), event("time >= 1", {"S": "5"})], {"S": 5}),
        ([event("time >= 1", RESIZE), event("time >= 1", DOSE | {"m": "n"})], {"S": 5, "m": 1}),
        ([event("time >= 1", RESIZE), event("time >= 1", DOSE, from_trigger_time=False)], {"S": 14}),
        ([event("time >= 1", DOSE), event("time >= 1", RESIZE)], {"S": 2.5}),
        ([event("time >= 1", RESIZE), event("time >= 1", DOSE | {"cell": "8*cell"})], {"S": 1.25, "cell": 8}),
        ([event("time >= 1", RESIZE), event("time >= 1 && n < 2", DOSE, persistent=False)], {"S": 0.5}),
        ([event("time >= 1", RESIZE), event("n > 2", DOSE)], {"S": 14}),
        ([rule("cell", "n"), event("time >= 1", {"n": "10"}), event("time >= 1", DOSE)], {"S": 5}),
    ],
)
def test_a_concentration_is_set_for_the_size_that_the_event_finds(elements, values, check):
    start = compartment(), species("S", initialConcentration=1), parameter("n", 1), parameter("m", 0)
    check(sbml(*start, *elements), 2, values)


def test_so_it_is_by_an_event_of_the_experiment(check):
    text = sbml(compartment(), species("S", initialConcentration=1), parameter("n", 1), event("time >= 1", RESIZE))
    dose = {"when": "t >= 1", "set": DOSE, "values_when_due": True}
    check(text, 2, {"S": 5}, events={"dose": dose})


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (sbml(*DECAY, reaction("idle", None, {"S": 1})), "no kinetic law has no rate, so these are left out: idle"),
        (computing("f(1)", function("f", "<lambda><bvar><pi/></bvar><pi/></lambda>")), "MathML's own pi"),
    ],
)
def test_what_may_not_be_meant_gets_one_warning(text, warning, load, caplog):
    load(GOOD)
    load(text).replace(samples=3)
    assert [warning in message for message in caplog.messages] == [True]


LAYOUT = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1"\n layout:required="false"'
LEVEL_2 = f"""<sbml xmlns="http://www.sbml.org/sbml/level2/version3" level="2" version="3" {LAYOUT}><model>
<listOfParameters><parameter id="x" value="1" constant="false"/></listOfParameters>
<listOfRules>{rate("x", "3")}</listOfRules></model></sbml>"""


def test_level_2_may_declare_a_package_that_is_not_required(check, load):
    check(LEVEL_2, 2, {"x": 7})
    with pytest.raises(runner.InputError, match="not valid SBML: line 3"):
        load(LEVEL_2.replace("<parameter ", "<species "))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('id="k"', 'id="k" sboTerm="rate" metaid="1 2" units="per second"'),
        ("<listOfCompartments>", "<annotation><a/></annotation><annotation><a/></annotation><listOfCompartments>"),
        ("</model>", f"<listOfConstraints><constraint>{math('S > 0') * 2}</constraint></listOfConstraints></model>"),
        ('initialAmount="6"', 'initialAmount="6" initialConcentration="3"'),
        ("<ci> k </ci>", "<semantics><ci>k</ci><annotation-xml><b>k</b></annotation-xml></semantics>"),
    ],
)
def test_faults_that_change_no_number_are_passed_over(old, new, check):
    assert old in GOOD
    check(GOOD.replace(old, new), 2, {"S": 3 / m.e})


TWO, EIGHT = "<cn>2</cn>", "<cn>8</cn>"
STRAY = parameter("q", 1)
LOST = [
    ("ListOfLocalParameter", GOOD.replace("<listOfLocalParameters>", f"<listOfLocalParameters>{STRAY}")),
    ("ListOfReactions", GOOD.replace("<listOfReactions>", f"<listOfReactions>{rate('k', '1')}")),
    ("ListOfSpecies", GOOD.replace("<listOfSpecies>", f"<listOfSpecies>{STRAY}")),
    ("ListOfConstraints", GOOD.replace("</model>", f"<listOfConstraints>{rate('k', '1')}</listOfConstraints></model>")),
    ("ListOfEventAssignments", sbml(*DECAY, event("time > 1", {"k": "2"})).replace("eventAssignment", "rateRule")),
    (
        "<math> cannot stand in <reaction>",
        GOOD.replace("<kineticLaw>", "").replace("<listOfLocalParameters></listOfLocalParameters></kineticLaw>", ""),
    ),
    ("<maths> cannot stand in", GOOD.replace("<math ", "<maths ").replace("</math>", "</maths>")),
    ("more than one <kineticLaw>", GOOD.replace("</kineticLaw>", "</kineticLaw><kineticLaw/>")),
    ("which disagree", GOOD.replace('initialAmount="6"', 'initialAmount="6" initialConcentration="6"')),
    ("follows its logbase", computing(f"<apply><log/>{EIGHT}<logbase>{TWO}</logbase></apply>")),
    ("holds <root> <cn> <degree>", computing(f"<apply><root/>{EIGHT}<degree>{TWO}</degree></apply>")),
    ("holds <root> <degree>,", computing(f"<apply><root/><degree>{TWO}</degree></apply>")),
    ("holds <log> <cn> <cn>", computing(f"<apply><log/>{EIGHT}{TWO}</apply>")),
    ("holds <plus> <cn> <bvar>", computing(f"<apply><plus/>{TWO}<bvar><ci>x</ci></bvar></apply>")),
    ("holds <times> <cn> <plus>", computing(f"<apply><times/>{TWO}<plus/>{TWO}</apply>")),
    ("holds <apply> <cn>", computing(f"<apply><apply><minus/>{TWO}</apply>{TWO}</apply>")),
    ("loose text '3'", computing(f"<apply><plus/>3{TWO}</apply>")),
    (
        "holds <otherwise> <piece>",
        computing(f"<piecewise><otherwise>{TWO}</otherwise><piece>{EIGHT}<true/></piece></piecewise>"),
    ),
    ("'1 3' is not a number", computing('<cn type="rational">1 3</cn>')),
    ("two arguments have one name", computing("f(1, 2)", function("f", "lambda(u, u, u)"))),
    ("kinetic law of 'v' is not a formula", level_1("k**2")),
    ("Level 1: '1e + k'", level_1("1e + k")),
    ("rule for 'k' is not a formula", level_1("k", '<parameterRule name="k" formula="(S"/>')),
    ("scalar or rate", level_1("k", '<parameterRule name="k" type="Rate" formula="1"/>')),
    ("denominator is too long", level_1("k").replace('species="S"', f'species="S" denominator="{2**32 + 2}"')),
    (
        "package 'arrays'",
        sbml(*DECAY, root=LAYOUT.replace("layout", "arrays"), inside="<arrays:listOfDimensions/>"),
    ),
]


@pytest.mark.parametrize(("cause", "text"), LOST, ids=[cause for cause, _ in LOST])
def test_what_libsbml_would_drop_or_reorder_is_refused(cause, text, load):
    with pytest.raises(runner.InputError) as refusal:
        load(text)
    assert cause in str(refusal.value)
    assert "earlier release may have misread" in str(refusal.value)
