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
