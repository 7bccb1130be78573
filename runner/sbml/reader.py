"""Reads libsbml's models into one network. Whatever bears on the solution is either read or refused."""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

import libsbml

from monitor import InputError
from runner.sbml import terms
from runner.sbml.composition import Composition, Element
from runner.sbml.level_1 import parse_formula
from runner.sbml.mathml import TermWriter
from runner.sbml.network import Names, Network, Species, printable
from runner.sbml.refusal import ONCE_MISREAD, Refusal
from runner.sbml.submodels import Instance, read_instances
from runner.sbml.symbols import Symbols, checked_id
from runner.sbml.terms import Term

log = logging.getLogger(__name__)


def read_network(path: Path, text: str | None = None) -> Network:
    """Reads an SBML or Antimony file with its submodels, or a `text` that stands in for the file.

    Raises InputError if it is faulty or uses what is not supported.
    """
    try:
        network = _Reader(read_instances(path, text)).read()
    except Refusal as refusal:
        raise InputError(str(path), str(refusal)) from None
    for warning in sorted(network.warnings):
        log.warning("%s: %s.", path, warning)
    return network


class _Reader:
    """Fills a network from the instances of a model."""

    def __init__(self, main: Instance) -> None:
        self._network = Network(printable(main.model.getName() or main.model.getId()))
        self._composition = Composition(main)
        self._symbols = Symbols(self._composition, self._network)
        self._writer = TermWriter(self._network)
        if main.children:
            self._network.once_misread.add("submodels")

    def read(self) -> Network:
        """Reads all values, rules, reactions and events, and returns the network. Raises Refusal."""
        if not self._symbols.names:
            raise Refusal("the model is empty: it has no species, parameter or compartment")
        assigned = self._assigned()
        for element, name in self._symbols.names.items():
            self._label(name, element.sbml, self._composition.id_of(element))
            if isinstance(element.sbml, libsbml.Species):
                self._network.values[name] = _text(self._read_species(element, assigned))
            elif not isinstance(element.sbml, libsbml.Reaction):
                self._network.values[name] = _text(_value(element.sbml))
            if isinstance(element.sbml, libsbml.Parameter):
                self._network.parameters.add(name)
        self._read_initial_assignments()
        self._read_rules()
        self._read_reactions()
        event_names = Names()
        for number, event in enumerate(self._each(libsbml.Model.getListOfEvents), 1):
            self._read_event(event_names.fresh(self._composition.id_of(event) or f"event{number}"), event)
        return self._network

    def _each(self, listed: Callable[[libsbml.Model], Iterable[libsbml.SBase]]) -> Iterator[Element]:
        """Yields the elements of one list in all instances, except those that are deleted or replaced."""
        for instance in self._composition.instances:
            yield from (Element(instance, each) for each in self._composition.kept(instance, listed(instance.model)))

    def _with_math(self, instance: Instance, *elements: libsbml.SBase | None) -> list[libsbml.SBase]:
        return list(filter(_has_math, self._composition.kept(instance, elements)))

    def _number(
        self, instance: Instance, holder: libsbml.SBase, place: str, local: Mapping[str, Term] | None = None
    ) -> Term:
        """Returns the value of an element's mathematics. The `local` ids shadow the model's."""
        scope = self._symbols.scopes[instance].with_ids(local or {})
        if holder.getLevel() > 1:
            return terms.as_number(self._writer.term(holder.getMath(), place, scope))
        formula = parse_formula(holder.getFormula(), scope.ids, place)
        if formula.stand_ins:
            self._network.once_misread.add("some names and long numbers in the formulas of Level 1")
        return terms.as_number(self._writer.term(formula.math, place, scope.with_ids(formula.stand_ins)))

    def _label(self, name: str, element: libsbml.SBase, id_: str) -> None:
        if (label := printable(element.getName())) not in ("", name, id_):
            self._network.labels[name] = label

    def _assigned(self) -> set[Element | None]:
        """Returns the elements that an initial assignment or a rule gives a value."""
        assignments = (
            *self._each(libsbml.Model.getListOfInitialAssignments),
            *self._each(libsbml.Model.getListOfRules),
        )
        return {
            self._symbols.find(each.instance, each.sbml.getVariable() if is_rule else each.sbml.getSymbol())
            for each in assignments
            for is_rule in [isinstance(each.sbml, libsbml.Rule)]
            if _has_math(each.sbml)
        }

    def _read_species(self, element: Element, assigned: set[Element | None]) -> Term:
        """Records a species, and returns the initial value of what its id means."""
        species, name, network = element.sbml, self._symbols.names[element], self._network
        home = self._symbols.find(element.instance, species.getCompartment())
        if home is None or not isinstance(home.sbml, libsbml.Compartment):
            id_ = printable(species.getCompartment())
            raise Refusal(f"the species '{name}' lies in '{id_}', which the model never defines")
        is_point = home.sbml.getSpatialDimensionsAsDouble() == 0
        # In Level 3 the dimensions have no bearing on a size that is given.
        has_size = not is_point or (home.sbml.getLevel() == 3 and (home.sbml.isSetSize() or home in assigned))
        size = self._symbols.term_of(home) if has_size else terms.ONE
        is_amount = species.getHasOnlySubstanceUnits() or not has_size
        if is_point and has_size:
            network.once_misread.add("a compartment that has a size and no dimensions")
        has_concentration = not is_point or not (is_amount or (home.sbml.getSize() == 1 and home not in assigned))
        network.species[name] = Species(size.text if has_size else None, is_amount, has_concentration)
        if species.isSetInitialAmount() and species.isSetInitialConcentration() and element not in assigned:
            implied = species.getInitialConcentration() * home.sbml.getSize()
            if not math.isclose(implied, species.getInitialAmount()):
                cause = f"the species '{name}' has an initial amount and an initial concentration, which disagree"
                raise Refusal(f"{cause}\n{ONCE_MISREAD}")
        if species.isSetInitialAmount():
            amount = terms.number(species.getInitialAmount())
            return amount if is_amount or amount == terms.ZERO else terms.quotient(amount, size)
        if species.isSetInitialConcentration():
            concentration = terms.number(species.getInitialConcentration())
            return terms.product(concentration, size) if is_amount else concentration
        return terms.UNDEFINED

    def _read_initial_assignments(self) -> None:
        assigned = set()
        for each in self._each(libsbml.Model.getListOfInitialAssignments):
            if _has_math(each.sbml):
                _, name, factor = self._symbols.target(each.instance, each.sbml.getSymbol(), "an initial assignment")
                if name in assigned:
                    raise Refusal(f"'{name}' has two initial assignments")
                assigned.add(name)
                value = self._number(each.instance, each.sbml, f"the initial assignment to '{name}'")
                self._network.values[name] = self._writer.at_start(terms.product(value, factor)).text

    def _read_rules(self) -> None:
        network = self._network
        for each in self._each(libsbml.Model.getListOfRules):
            instance, rule = each.instance, each.sbml
            if not _has_math(rule):
                continue
            if rule.isAlgebraic():
                formula = rule.getFormula() if rule.getLevel() == 1 else libsbml.formulaToL3String(rule.getMath())
                cause = f"it has an algebraic rule, 0 = {printable(formula)}"
                raise Refusal(f"{cause}, and algebraic rules are not supported")
            _, name, factor = self._symbols.target(instance, rule.getVariable(), "a rule")
            if name in network.rules or name in network.rates:
                raise Refusal(f"'{name}' has two rules")
            value = terms.product(self._number(instance, rule, f"the rule for '{name}'"), factor)
            if rule.isRate():
                network.rates[name] = terms.quotient(value, self._symbols.scopes[instance].time_factor).text
            else:
                network.rules[name] = value.text
                del network.values[name]

    def _read_reactions(self) -> None:
        network, symbols = self._network, self._symbols
        changes: dict[Element, tuple[list[Term], list[Term]]] = defaultdict(lambda: ([], []))
        for each in self._each(libsbml.Model.getListOfReactions):
            instance, reaction = each.instance, each.sbml
            rate, place = Term(symbols.names[each]), f"the reaction '{self._composition.id_of(each)}'"
            network.rules[rate.text] = law = self._read_law(each, place)
            for side, references in enumerate((reaction.getListOfProducts(), reaction.getListOfReactants())):
                for reference in self._composition.kept(instance, references):
                    species = symbols.find(instance, reference.getSpecies())
                    if species is None or not isinstance(species.sbml, libsbml.Species):
                        id_ = printable(reference.getSpecies())
                        raise Refusal(f"{place} uses the species '{id_}', which the model never defines")
                    if law is not None and not species.sbml.getBoundaryCondition() and not species.sbml.getConstant():
                        changes[species][side].append(terms.product(self._count(instance, reference, place), rate))
        if lawless := printable(", ".join(name for name, law in network.rules.items() if law is None), 200):
            network.warnings.add(f"a reaction with no kinetic law has no rate, so these are left out: {lawless}")
        for species, sides in changes.items():
            name = symbols.names[species]
            if name in network.rules or name in network.rates:
                raise Refusal(f"the species '{name}' is changed by both a rule and a reaction")
            network.fluxes[name] = terms.product(self._conversion_factor(species), terms.total(*sides)).text

    def _conversion_factor(self, species: Element) -> Term:
        """Returns a species' own conversion factor, or else that of the model which declares it."""
        instance, name = species.instance, self._symbols.names[species]
        if id_ := species.sbml.getConversionFactor() or instance.model.getConversionFactor():
            return self._symbols.term(instance, id_, f"the conversion factor of '{name}'")
        while instance.parent is not None:
            instance = instance.parent
            if id_ := instance.model.getConversionFactor():
                cause = f"SBML leaves open whether an outer model's conversion factor, '{id_}', holds for '{name}'"
                raise Refusal(f"{cause}: give that species or its model a conversionFactor\n{ONCE_MISREAD}")
        return terms.ONE

    def _read_law(self, reaction: Element, place: str) -> str | None:
        """Returns a reaction's rate in the main model's units, or None if it has no kinetic law."""
        instance, id_ = reaction.instance, self._composition.id_of(reaction)
        if reaction.sbml.isSetFast() and reaction.sbml.getFast():
            raise Refusal(f"{place} is fast, and fast reactions are not supported")
        for law in self._with_math(instance, reaction.sbml.getKineticLaw()):
            local = self._read_local_parameters(Element(instance, law), id_, place)
            rate = self._number(instance, law, f"the kinetic law of '{id_}'", local)
            return terms.product(self._symbols.rate_factors[instance], rate).text
        if instance.model.getLevel() == 3 and instance.model.isPackageEnabled("fbc"):
            raise Refusal(f"{place} has no kinetic law, and flux balance (the package 'fbc') is not supported")
        return None

    def _read_local_parameters(self, law: Element, reaction: str, place: str) -> dict[str, Term]:
        """Returns the terms of a kinetic law's local parameters. One that is deleted does not shadow the model's id."""
        local, network = {}, self._network
        listed = law.sbml.getListOfLocalParameters() if law.sbml.getLevel() == 3 else law.sbml.getListOfParameters()
        for parameter in listed:
            element, id_ = Element(law.instance, parameter), checked_id(parameter)
            if id_ in local:
                raise Refusal(f"{place} defines the id '{id_}' twice")
            if self._composition.is_kept(element):
                name = network.names.fresh(f"{reaction}_{id_}")
                local[id_], network.values[name] = Term(name), _text(_value(parameter))
                network.parameters.add(name)
                self._label(name, parameter, id_)
            elif not self._composition.is_deleted(element):
                local[id_] = self._symbols.term_of(element)
        return local

    def _count(self, instance: Instance, reference: libsbml.SpeciesReference, place: str) -> Term:
        """Returns the stoichiometry of a reactant or a product."""
        if reference.getLevel() == 3 and reference.isSetId():
            return self._symbols.term_of(Element(instance, reference))
        for holder in self._with_math(instance, reference.getStoichiometryMath()):
            return self._number(instance, holder, f"a stoichiometry of {place}")
        count = terms.quotient(terms.number(reference.getStoichiometry()), terms.number(reference.getDenominator()))
        if not count.is_finite:
            raise Refusal(f"{place} gives no stoichiometry for '{reference.getSpecies()}'")
        return count

    def _read_event(self, name: str, element: Element) -> None:
        instance, event, place = element.instance, element.sbml, f"the event '{name}'"
        if not self._with_math(instance, trigger := event.getTrigger()):
            return
        resets = {}
        for assignment in self._with_math(instance, *event.getListOfEventAssignments()):
            _, target, factor = self._symbols.target(instance, assignment.getVariable(), place)
            if target in resets or target in self._network.rules:
                raise Refusal(
                    f"{place} sets '{target}'" + (" twice" if target in resets else ", which a rule computes")
                )
            resets[target] = terms.product(self._number(instance, assignment, place), factor).text
        scope = self._symbols.scopes[instance]
        condition = terms.as_condition(self._writer.term(trigger.getMath(), f"the trigger of '{name}'", scope))
        is_level_3 = event.getLevel() == 3
        if resets:
            self._network.events[name] = {
                "when": condition.text,
                "set": resets,
                "at_instant": True,
                "at_start": is_level_3 and not trigger.getInitialValue(),
                "persistent": not is_level_3 or trigger.getPersistent(),
                "values_when_due": event.getUseValuesFromTriggerTime(),
                **self._read_timing(element, name),
            }

    def _read_timing(self, element: Element, name: str) -> dict[str, object]:
        """Returns the keys for an event's delay, in the main model's units of time, and for its priority."""
        instance, keys = element.instance, dict[str, object]()
        for holder in self._with_math(instance, element.sbml.getDelay()):
            if not (holder.getMath().isNumber() and holder.getMath().getValue() == 0):
                delay = self._number(instance, holder, f"the delay of '{name}'")
                keys["delay"] = terms.product(delay, self._symbols.scopes[instance].time_factor).text
        for holder in self._with_math(instance, element.sbml.getPriority()):
            # SBML picks at random among equal priorities.
            keys |= {"priority": self._number(instance, holder, f"the priority of '{name}'").text, "any_order": True}
        return keys


def _has_math(element: libsbml.SBase) -> bool:
    """Tells whether an element has mathematics. libsbml says no for a formula of Level 1 that it cannot parse."""
    return bool(element.getFormula().strip() if element.getLevel() == 1 else element.isSetMath())


def _value(element: libsbml.SBase) -> Term:
    if isinstance(element, libsbml.Compartment):
        return terms.number(element.getSize()) if element.isSetSize() or element.getLevel() == 1 else terms.UNDEFINED
    if isinstance(element, libsbml.SpeciesReference):
        return terms.number(element.getStoichiometry())
    return terms.number(element.getValue()) if element.isSetValue() else terms.UNDEFINED


def _text(value: Term) -> str | None:
    return value.text if value.is_finite else None
