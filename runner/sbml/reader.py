"""From libsbml's model to a network. Whatever bears on the solution is either read or refused."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import libsbml

from monitor import InputError
from runner.sbml import terms
from runner.sbml.document import read_document
from runner.sbml.mathml import Refusal, Writer
from runner.sbml.network import Names, Network, Species, printable
from runner.sbml.terms import Term


def read_network(path: Path) -> Network:
    document = read_document(path)  # It owns all of libsbml's objects, so it must outlive them.
    try:
        return _Reader(document.getModel()).read()
    except Refusal as refusal:
        raise InputError(str(path), str(refusal)) from None


class _Reader:
    def __init__(self, model: libsbml.Model) -> None:
        self._model = model
        self._network = Network(printable(model.getName() or model.getId()))
        self._rules = [rule for rule in model.getListOfRules() if rule.isSetMath()]
        self._elements = _by_id(model)
        self._names = _our_names(list(self._elements), self._network.names)
        varying = {rule.getVariable() for rule in self._rules}
        varying |= {each.getVariable() for event in model.getListOfEvents() for each in _assignments(event)}
        varying |= {each.getId() for each in (*model.getListOfSpecies(), *model.getListOfReactions())}
        self._scope = {id_: Term(name, may_vary=id_ in varying) for id_, name in self._names.items()}
        functions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}
        self._writer = Writer(self._network, self._scope, functions)

    def read(self) -> Network:
        for id_, element in self._elements.items():
            self._label(self._names[id_], element)
            if not isinstance(element, libsbml.Reaction):
                self._network.values[self._names[id_]] = self._value(element)
        self._read_initial_assignments()
        self._read_rules()
        self._read_reactions()
        event_names = Names()
        for number, event in enumerate(self._model.getListOfEvents(), 1):
            self._read_event(event_names.fresh(event.getId() or f"event{number}"), event)
        if not self._elements:
            raise Refusal("the model is empty: it has no species, parameter or compartment")
        return self._network

    def _label(self, name: str, element: libsbml.SBase) -> None:
        if (label := printable(element.getName())) not in ("", name, element.getId()):
            self._network.labels[name] = label

    def _term(self, id_: str, place: str) -> Term:
        if id_ not in self._scope:
            raise Refusal(f"{place} uses the id '{printable(id_)}', which the model never defines")
        return self._scope[id_]

    def _target(self, id_: str, place: str) -> str:
        """The name of something that is given a value."""
        name = self._term(id_, place).text
        if isinstance(self._elements[id_], libsbml.Reaction):
            raise Refusal(f"{place} sets the reaction '{id_}', whose rate only its kinetic law can give")
        return name

    def _value(self, element: libsbml.SBase) -> str | None:
        if isinstance(element, libsbml.Species):
            term = self._read_species(element)
        elif isinstance(element, libsbml.Compartment):
            is_set = element.isSetSize() or element.getLevel() == 1
            term = terms.number(element.getSize()) if is_set else terms.UNDEFINED
        elif isinstance(element, libsbml.SpeciesReference):
            term = terms.number(element.getStoichiometry())
        else:
            term = terms.number(element.getValue()) if element.isSetValue() else terms.UNDEFINED
        return term.text if term.is_finite else None

    def _read_species(self, species: libsbml.Species) -> Term:
        """Returns the initial value of what its id means."""
        compartment = self._elements.get(species.getCompartment())
        if not isinstance(compartment, libsbml.Compartment):
            home = printable(species.getCompartment())
            raise Refusal(f"the species '{species.getId()}' lies in '{home}', which the model never defines")
        has_size = compartment.getSpatialDimensionsAsDouble() != 0
        size = self._scope[compartment.getId()] if has_size else terms.ONE
        is_amount = species.getHasOnlySubstanceUnits() or not has_size
        self._network.species[self._names[species.getId()]] = Species(size.text if has_size else None, is_amount)
        if species.isSetInitialAmount():
            amount = terms.number(species.getInitialAmount())
            return amount if is_amount or amount == terms.ZERO else terms.quotient(amount, size)
        if species.isSetInitialConcentration():
            concentration = terms.number(species.getInitialConcentration())
            return terms.product(concentration, size) if is_amount else concentration
        return terms.UNDEFINED

    def _read_initial_assignments(self) -> None:
        assigned = set()
        for assignment in self._model.getListOfInitialAssignments():
            if assignment.isSetMath():
                name = self._target(assignment.getSymbol(), "an initial assignment")
                if name in assigned:
                    raise Refusal(f"'{name}' has two initial assignments")
                assigned.add(name)
                place = f"the initial assignment to '{name}'"
                self._network.values[name] = self._writer.at_start(assignment.getMath(), place).text

    def _read_rules(self) -> None:
        network = self._network
        for rule in self._rules:
            if rule.isAlgebraic():
                formula = printable(libsbml.formulaToL3String(rule.getMath()))
                raise Refusal(f"it has an algebraic rule, 0 = {formula}, and algebraic rules are not supported")
            name = self._target(rule.getVariable(), "a rule")
            if name in network.rules or name in network.rates:
                raise Refusal(f"'{name}' has two rules")
            text = self._writer.number(rule.getMath(), f"the rule for '{name}'").text
            if rule.isRate():
                network.rates[name] = text
            else:
                network.rules[name] = text
                del network.values[name]

    def _read_reactions(self) -> None:
        network = self._network
        changes: dict[str, tuple[list[Term], list[Term]]] = defaultdict(lambda: ([], []))
        for reaction in self._model.getListOfReactions():
            rate, place = self._scope[reaction.getId()], f"the reaction '{reaction.getId()}'"
            network.rules[rate.text] = law = self._read_law(reaction, place)
            for side, references in enumerate((reaction.getListOfProducts(), reaction.getListOfReactants())):
                for reference in references:
                    species = self._elements.get(reference.getSpecies())
                    if not isinstance(species, libsbml.Species):
                        id_ = printable(reference.getSpecies())
                        raise Refusal(f"{place} uses the species '{id_}', which the model never defines")
                    if law is not None and not species.getBoundaryCondition() and not species.getConstant():
                        changes[species.getId()][side].append(terms.product(self._count(reference, place), rate))
        for id_, sides in changes.items():
            name, factor = self._names[id_], self._elements[id_].getConversionFactor()
            if name in network.rules or name in network.rates:
                raise Refusal(f"the species '{name}' is changed by both a rule and a reaction")
            factor = factor or self._model.getConversionFactor()
            scale = self._term(factor, f"the conversion factor of '{name}'") if factor else terms.ONE
            network.fluxes[name] = terms.product(scale, terms.total(*sides)).text

    def _read_law(self, reaction: libsbml.Reaction, place: str) -> str | None:
        law, network = reaction.getKineticLaw(), self._network
        if reaction.isSetFast() and reaction.getFast():
            raise Refusal(f"{place} is fast, and fast reactions are not supported")
        if law is None or not law.isSetMath():
            if self._model.getLevel() == 3 and self._model.isPackageEnabled("fbc"):
                raise Refusal(f"{place} has no kinetic law, and flux balance (the package 'fbc') is not supported")
            return None
        local = {}
        for parameter in law.getListOfLocalParameters() if law.getLevel() == 3 else law.getListOfParameters():
            if parameter.getId() in local:
                raise Refusal(f"{place} defines the id '{parameter.getId()}' twice")
            name = network.names.fresh(f"{reaction.getId()}_{_checked_id(parameter)}")
            local[parameter.getId()], network.values[name] = Term(name), self._value(parameter)
            self._label(name, parameter)
        return self._writer.number(law.getMath(), f"the kinetic law of '{reaction.getId()}'", local).text

    def _count(self, reference: libsbml.SpeciesReference, place: str) -> Term:
        """The stoichiometry."""
        if reference.getLevel() == 3 and reference.isSetId():
            return self._scope[reference.getId()]
        if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
            return self._writer.number(reference.getStoichiometryMath().getMath(), f"a stoichiometry of {place}")
        count = terms.quotient(terms.number(reference.getStoichiometry()), terms.number(reference.getDenominator()))
        if not count.is_finite:
            raise Refusal(f"{place} gives no stoichiometry for '{reference.getSpecies()}'")
        return count

    def _read_event(self, name: str, event: libsbml.Event) -> None:
        trigger, place = event.getTrigger(), f"the event '{name}'"
        if trigger is None or not trigger.isSetMath():
            return
        if event.isSetPriority() and event.getPriority().isSetMath():
            raise Refusal(f"{place} has a priority, and priorities are not supported")
        delay = event.getDelay().getMath() if event.isSetDelay() else None
        if delay is not None and not (delay.isNumber() and delay.getValue() == 0):
            raise Refusal(f"{place} has a delay, and delays are not supported")
        resets = {}
        for assignment in _assignments(event):
            target = self._target(assignment.getVariable(), place)
            if target in resets or target in self._network.rules:
                raise Refusal(
                    f"{place} sets '{target}'" + (" twice" if target in resets else ", which a rule computes")
                )
            resets[target] = self._writer.number(assignment.getMath(), place).text
        condition = terms.as_condition(self._writer.term(trigger.getMath(), f"the trigger of '{name}'"))
        is_level_3 = event.getLevel() == 3
        if resets:
            self._network.events[name] = {
                "when": condition.text,
                "set": resets,
                "at_instant": True,
                "at_start": is_level_3 and not trigger.getInitialValue(),
                "persistent": not is_level_3 or trigger.getPersistent(),
                "values_when_due": event.getUseValuesFromTriggerTime(),
            }


def _assignments(event: libsbml.Event) -> list[libsbml.EventAssignment]:
    return [assignment for assignment in event.getListOfEventAssignments() if assignment.isSetMath()]


def _having_values(model: libsbml.Model) -> Iterator[libsbml.SBase]:
    yield from (*model.getListOfCompartments(), *model.getListOfSpecies(), *model.getListOfParameters())
    for reaction in model.getListOfReactions():
        yield reaction
        if model.getLevel() == 3:
            yield from (
                each for each in (*reaction.getListOfReactants(), *reaction.getListOfProducts()) if each.isSetId()
            )


def _by_id(model: libsbml.Model) -> dict[str, libsbml.SBase]:
    elements: dict[str, libsbml.SBase] = {}
    for element in (*_having_values(model), *model.getListOfFunctionDefinitions()):
        if elements.setdefault(_checked_id(element), element) is not element:
            raise Refusal(f"it defines the id '{element.getId()}' twice")
    return {id_: element for id_, element in elements.items() if not isinstance(element, libsbml.FunctionDefinition)}


def _checked_id(element: libsbml.SBase) -> str:
    """An id goes into expressions as it is, so it must be a name and nothing more."""
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", id_ := element.getId()):
        raise Refusal(f"line {element.getLine():,}: the {element.getElementName()} has no valid id: '{printable(id_)}'")
    return id_


def _our_names(ids: list[str], names: Names) -> dict[str, str]:
    """An id that is free keeps its name, whichever others have to give way."""
    return {id_: names.fresh(id_) for id_ in sorted(ids, key=names.taken.__contains__)}
