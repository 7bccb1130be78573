"""Small SBML files for the tests. Mathematics is given as libsbml's infix text, or as MathML."""

import re

import libsbml

CORE = "http://www.sbml.org/sbml/level3/version2/core"
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
_LISTS = {
    "functionDefinition": "FunctionDefinitions",
    "compartment": "Compartments",
    "species": "Species",
    "parameter": "Parameters",
    "initialAssignment": "InitialAssignments",
    **dict.fromkeys(("assignmentRule", "rateRule", "algebraicRule"), "Rules"),
    "reaction": "Reactions",
    "event": "Events",
}


def math(formula):
    if formula.startswith("<"):
        return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{formula}</math>'
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).partition("?>")[2]


def _attributes(**given):
    spelt = {name: str(value).lower() if isinstance(value, bool) else value for name, value in given.items()}
    return " ".join(f'{name}="{value}"' for name, value in spelt.items() if value is not None)


def compartment(id="cell", size=1, **more):
    return f"<compartment {_attributes(id=id, size=size, constant=False, **more)}/>"


def species(id, **given):
    usual = {"compartment": "cell", "hasOnlySubstanceUnits": False, "boundaryCondition": False, "constant": False}
    return f"<species {_attributes(id=id, **usual | given)}/>"


def parameter(id, value=None, **more):
    return f"<parameter {_attributes(id=id, value=value, constant=False, **more)}/>"


def function(id, formula):
    return f'<functionDefinition id="{id}">{math(formula)}</functionDefinition>'


def initially(id, formula):
    return f'<initialAssignment symbol="{id}">{math(formula)}</initialAssignment>'


def rule(id, formula, kind="assignmentRule"):
    return f'<{kind} variable="{id}">{math(formula)}</{kind}>'


def rate(id, formula):
    return rule(id, formula, "rateRule")


def reaction(id, law, takes=None, gives=None, local=None):
    """A stoichiometry is a number, or the id of its reference."""
    sides = ""
    for side, counts in (("Reactants", takes), ("Products", gives)):
        references = "".join(
            f"<speciesReference {_attributes(species=name, constant=False, **{key: count})}/>"
            for name, count in (counts or {}).items()
            for key in ["id" if isinstance(count, str) else "stoichiometry"]
        )
        sides += f"<listOf{side}>{references}</listOf{side}>"
    own = "".join(f'<localParameter id="{name}" value="{value}"/>' for name, value in (local or {}).items())
    law = f"<kineticLaw>{math(law)}<listOfLocalParameters>{own}</listOfLocalParameters></kineticLaw>" if law else ""
    return f'<reaction id="{id}" reversible="false">{sides}{law}</reaction>'


def event(trigger, sets, initial=True, persistent=True, from_trigger_time=True, more=""):
    assignments = "".join(rule(name, formula, "eventAssignment") for name, formula in sets.items())
    return (
        f"<event {_attributes(useValuesFromTriggerTime=from_trigger_time)}>"
        f"<trigger {_attributes(initialValue=initial, persistent=persistent)}>{math(trigger)}</trigger>"
        f"{more}<listOfEventAssignments>{assignments}</listOfEventAssignments></event>"
    )


def lists(*elements):
    kinds = [_LISTS[re.match(r"<(\w+)", element)[1]] for element in elements]
    return "".join(
        f"<listOf{kind}>{''.join(e for e, own in zip(elements, kinds, strict=True) if own == kind)}</listOf{kind}>"
        for kind in dict.fromkeys(_LISTS.values())
        if kind in kinds
    )


def sbml(*elements, model="", root="", inside="", after=""):
    """`model` and `root` are more attributes of those two elements."""
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<sbml xmlns="{CORE}" level="3" version="2" {root}>\n'
        f'<model id="main" {model}>{lists(*elements)}{inside}</model>{after}</sbml>\n'
    )


def _comp(tag, inside="", **given):
    return (
        f"<comp:{tag} {_attributes(**{f'comp:{name}': value for name, value in given.items()})}>{inside}</comp:{tag}>"
    )


def _with_child(element, child):
    tag = re.match(r"<(\w+)", element)[1]
    return f"{element[:-2]}>{child}</{tag}>" if element.endswith("/>") else f"{element[: -len(tag) - 3]}{child}</{tag}>"


def _reference(tag, path, **more):
    """`path` is an id, `#metaid` or `:port`, after the ids of submodels and a dot for each."""
    first, _, rest = path.partition(".")
    kind = {"#": "metaIdRef", ":": "portRef"}.get(first[0], "idRef")
    return _comp(tag, _reference("sBaseRef", rest) if rest else "", **{kind: first.lstrip("#:")}, **more)


def replacing(element, *paths, factor=None):
    links = (
        _reference("replacedElement", rest, submodelRef=first, conversionFactor=factor)
        for first, _, rest in (path.partition(".") for path in paths)
    )
    return _with_child(element, _comp("listOfReplacedElements", "".join(links)))


def replaced_by(element, path):
    first, _, rest = path.partition(".")
    return _with_child(element, _reference("replacedBy", rest, submodelRef=first))


def submodel(id, model, deleting=(), time=None, extent=None):
    deletions = _comp("listOfDeletions", "".join(_reference("deletion", path) for path in deleting)) * bool(deleting)
    return _comp("submodel", deletions, id=id, modelRef=model, timeConversionFactor=time, extentConversionFactor=extent)


def port(id, path):
    return _reference("port", path, id=id)


def composed(*main, factors=None, **definitions):
    """Each model is its elements, submodels and ports among them. `factors` has the conversion factors, by model."""

    def body(elements):
        ours = {
            f"listOf{kind.title()}s": "".join(each for each in elements if each.startswith(f"<comp:{kind}"))
            for kind in ("submodel", "port")
        }
        core = lists(*(each for each in elements if not each.startswith("<comp:")))
        return core + "".join(_comp(tag, inside) for tag, inside in ours.items() if inside)

    def factor(name):
        return _attributes(conversionFactor=(factors or {}).get(name))

    models = "".join(
        f'<comp:modelDefinition id="{name}" {factor(name)}>{body(elements)}</comp:modelDefinition>'
        for name, elements in definitions.items()
    )
    return sbml(model=factor("main"), root=COMP, inside=body(main), after=_comp("listOfModelDefinitions", models))


def level_1(law, rules="", **parameters):
    """One reaction makes S, from 0, at the rate `law`."""
    listed = "".join(f'<parameter name="{name}" value="{value}"/>' for name, value in {"k": 2, **parameters}.items())
    return f"""<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model name="old">
    <listOfCompartments><compartment name="c"/></listOfCompartments>
    <listOfSpecies><species name="S" compartment="c" initialAmount="0"/></listOfSpecies>
    <listOfParameters>{listed}</listOfParameters>{f"<listOfRules>{rules}</listOfRules>" * bool(rules)}
    <listOfReactions><reaction name="v"><listOfProducts><speciesReference species="S"/></listOfProducts>
    <kineticLaw formula="{law}"/></reaction></listOfReactions></model></sbml>"""


DECAY = (
    compartment(size=2),
    species("S", initialAmount=6, name="substrate"),
    parameter("k", 0.5, name="rate of decay"),
    reaction("v", "cell * k * S", {"S": 1}),
)
"""S = 3 exp(-t/2)."""


def chain(states, *more):
    """Each species turns into the next, at a rate that saturates."""
    return sbml(
        compartment(),
        *(species(f"S{i}", initialConcentration=1 + i % 3) for i in range(states)),
        *(
            reaction(
                f"v{i}", f"cell*V*S{i}/(K + S{i})", {f"S{i}": 1}, {f"S{(i + 1) % states}": 1}, {"V": 1, "K": 2 + i % 5}
            )
            for i in range(states)
        ),
        *more,
    )
