"""Turns a network into states, parameters and definitions.

A state is what its id means, so that files and results can use the id. But a concentration jumps with its compartment.
So where a compartment may do that, the state is the amount, and the id is a definition.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from runner.sbml.network import Network, names_in
from runner.sbml.resizing import Event, in_two_steps, may_coincide


class Equations:
    """A network's differential equations, with the values and definitions that they use."""

    def __init__(self, network: Network, driven: Collection[str] = (), reset: Collection[str] = ()) -> None:
        """Derives the equations. The experiment has its own dynamics for the `driven` names, and events for `reset`."""
        self._network = network
        self._reset = {*reset, *(name for event in network.events.values() for name in event["set"])}
        self._moving = {*driven, *network.rates, *network.fluxes}
        self.values = dict(network.values)
        self.definitions = network.rules | network.parts
        self.dynamics: dict[str, str] = {}
        self.labels = dict(network.labels)
        self.starts: dict[str, str] = {}
        """The parameter that is the concentration at time 0, for each species that is held as an amount."""
        self._amounts: dict[str, str] = {}
        self._uses = uses_of(self.definitions)
        sizes = {species.compartment for species in network.species.values()}
        self.sizes = reached(filter(None, sizes), self._uses)
        """The compartments that hold species, and all names that their rules use."""
        self._jumping = {size for size in sizes if size and self._may_jump(size)}
        for name in network.values:
            self._add_dynamics(name)
        for name in network.species:
            self._add_quantities(name)
        self.states = {*self.dynamics, *driven, *(self._amounts.get(name, name) for name in self._reset)}

    def add_histories(self, overridden: Collection[str]) -> dict[str, str]:
        """Returns the values that change before time 0, as an initial assignment that reads the time does in SBML.

        Only a state has a history, so each of them becomes one. The experiment gives the `overridden` values.
        """
        if not self._network.has_delays:
            return {}
        values = {name: text for name, text in self.values.items() if text and name not in overridden}
        uses = uses_of(values | self.definitions)
        history = {name: text for name, text in values.items() if "t" in reached([name], uses)}
        self.dynamics |= dict.fromkeys((name for name in history if name not in self.states), "0")
        self.states.update(history)
        return history

    def ordered(self, events: Mapping[str, Event]) -> dict[str, Event]:
        """Returns the events in order, split where needed so that a new concentration uses the size at the firing."""
        result: dict[str, Event] = {}
        uses = uses_of(self.definitions)
        for name, event in events.items():
            others = (other for key, other in events.items() if key != name)
            ahead = [*result.values(), *(other for other in others if "priority" in event or "priority" in other)]
            if event.get("values_when_due") is True and self._may_find_resized(event, ahead, uses):
                if not any("delay" in each or "priority" in each for each in events.values()):
                    self._network.once_misread.add("events that set a concentration as another resizes its compartment")
                result |= in_two_steps(name, event, {*events, *result}, self._add_kept_value)
            else:
                result[name] = event
        return result

    def _may_find_resized(self, event: Event, earlier: Iterable[Event], uses: Mapping[str, set[str]]) -> bool:
        sizes = [str(self._size(name)) for name in event.get("set", ()) if name in self._amounts]
        if not (causes := reached(sizes, uses)):
            return False
        if "delay" in event:
            return True
        # A size that follows a rate may depend on anything.
        follows_rate = any("der(" in str(self.definitions.get(name)) for name in causes)
        return any(
            may_coincide(other, event) and (follows_rate or not causes.isdisjoint(other.get("set", ())))
            for other in earlier
        )

    def _add_kept_value(self, target: str) -> str:
        """Adds a state that keeps an event's value for `target` until it is assigned, and returns its name."""
        state = self._network.names.fresh(f"_next_{target}")
        self.values[state] = "0"
        self.states.add(state)
        return state

    def resets(self, assignments: Mapping[str, Any]) -> dict[str, Any]:
        """Returns an event's `set` in terms of the states. A new concentration holds for the size before the event."""
        return {
            self._amounts.get(name, name): f"({value})*{self._size(name)}" if name in self._amounts else value
            for name, value in assignments.items()
        }

    def _size(self, species: str) -> str | None:
        return self._network.species[species].compartment

    def _may_jump(self, compartment: str) -> bool:
        """Tells whether a compartment's size may jump. A rule is taken to jump as soon as it varies at all."""
        if compartment not in self._network.rules:
            return compartment in self._reset
        varying = {"t", *self._reset, *self._moving, *self._network.species}
        return not varying.isdisjoint(reached([compartment], self._uses))

    def _add_dynamics(self, name: str) -> None:
        """Adds a name's derivative from its rate rule or its reactions, and from its compartment's change of size."""
        network = self._network
        rate, flux = network.rates.get(name), network.fluxes.get(name)
        size = None if name not in network.species or network.species[name].is_amount else self._size(name)
        if size in self._jumping:
            name, rate = self._hold_as_amount(name), f"({rate})*{size} + {name}*der({size})" if rate else flux
        elif size in self._moving and not rate:
            rate = f"({flux or 0} - {name}*der({size}))/{size}"
        elif flux:
            rate = f"({flux})/{size}" if size else flux
        if rate:
            self.dynamics[name] = rate

    def _hold_as_amount(self, species: str) -> str:
        """Makes a species' amount the state and its concentration a definition, and returns the amount's name."""
        fresh, size = self._network.names.fresh, self._size(species)
        amount = self._amounts[species] = fresh(f"{species}_amount")
        start = self.starts[species] = fresh(f"{species}_initial")
        self.values |= {start: self.values.pop(species), amount: f"{start}*{size}"}
        self.definitions[species] = f"{amount}/{size}"
        if label := self.labels.get(species):
            self.labels |= {amount: f"{label}, amount", start: f"{label}, at first"}
        return amount

    def _add_quantities(self, species: str) -> None:
        """Defines `amount(S)` for a species, and `concentration(S)` if it has one."""
        size, is_amount, has_concentration = self._network.species[species]
        self.definitions[f"amount of {species}"] = (
            species if is_amount else self._amounts.get(species, f"{species}*{size}")
        )
        if has_concentration:
            self.definitions[f"concentration of {species}"] = f"{species}/{size}" if is_amount else species


def uses_of(texts: Mapping[str, object]) -> dict[str, set[str]]:
    """Returns the names that each expression uses."""
    return {name: names_in(text) for name, text in texts.items() if isinstance(text, str)}


def reached(roots: Iterable[str], links: Mapping[str, set[str]]) -> set[str]:
    """Returns the roots, and all that they link to, directly or not."""
    seen, pending = set(roots), list(roots)
    while pending:
        fresh = links.get(pending.pop(), set()) - seen
        seen |= fresh
        pending += fresh
    return seen
