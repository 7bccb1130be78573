"""Fires a model's events in simulations, at the first step's end at which each is due. It only guides."""

import math

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.exact import Floats
from monitor.language.events import Event
from monitor.language.system import System
from monitor.tape.floats import FloatProgram

Mask = NDArray[np.bool_]
_Pending = tuple[Floats, dict[str, Floats] | None]
"""A firing's time of effect in each simulation, which is infinite where there is none, and any values that it keeps."""


class EventStepper:
    """The events of one batch of simulations. `known` has the values of the variables and modes, indexed by node."""

    def __init__(self, system: System, known: dict[int, Floats], count: int) -> None:
        graph, self._system, self._known = system.graph, system, known
        known |= {node: np.full(count, float(name == system.start_mode)) for name, node in system.modes.items()}
        self._given = {*known, graph.time}
        self._triggers = [FloatProgram(graph, _trigger_of(event), self._given) for event in system.events]
        self._resets = [FloatProgram(graph, event.resets.values(), self._given) for event in system.events]
        self._counts = [np.full(count, float(not event.at_start)) for event in system.events]
        """For each event, how many of its times have passed, or whether its condition held at the last look."""
        self._pending: list[list[_Pending]] = [[] for _ in system.events]
        # A priority that is no plain number counts as 0 here.
        priorities = [0 if event.priority is None else graph.exact(event.priority) or 0 for event in system.events]
        self._order = sorted(range(len(priorities)), key=lambda index: -priorities[index])

    def fire(self, now: float, states: Floats) -> None:
        """Change the states, which are indexed by state and simulation, and the modes by all events that are due."""
        system, known = self._system, self._known
        for index in self._order:
            event = system.events[index]
            self._triggers[index].run(known)
            is_enabled = sum(known[system.modes[name]] for name in event.sources) > 0 if event.sources else True
            count = is_enabled * known[event.condition] if event.condition is not None else self._passed(event, now)
            is_due, self._counts[index] = is_enabled & (count > self._counts[index]), count + 0 * self._counts[index]
            if event.delay is not None:
                self._delay(index, is_due, np.asarray(is_enabled & (event.persistent | (count > 0))), now, states)
            elif is_due.any():
                self._apply(event, is_due, self._values(index), states)

    def _delay(self, index: int, fires: Mask, lasts: Mask, now: float, states: Floats) -> None:
        """Note where an event `fires`, keep what is pending only where it `lasts`, and apply what has waited enough."""
        event, pending = self._system.events[index], self._pending[index]
        if event.delay is not None and fires.any():
            kept = self._values(index) if event.values_when_due else None
            pending.append((np.where(fires, now + self._known[event.delay], math.inf), kept))
        for times, kept in pending:
            is_due = lasts & (times <= now * (1 + 1e-12))
            if is_due.any():
                self._apply(event, is_due, kept or self._values(index), states)
            times[is_due | ~lasts] = math.inf
        pending[:] = [firing for firing in pending if np.isfinite(firing[0]).any()]

    def _values(self, index: int) -> dict[str, Floats]:
        known = self._resets[index].run(self._known)
        return {name: known[value].copy() for name, value in self._system.events[index].resets.items()}

    def _apply(self, event: Event, is_due: Mask, values: dict[str, Floats], states: Floats) -> None:
        system, known = self._system, self._known
        for name, value in values.items():
            row = system.states.index(name)
            states[row] = np.where(is_due, value, states[row])
        for name, node in system.modes.items() if event.target else ():
            known[node] = np.where(is_due, float(name == event.target), known[node])

    def _passed(self, event: Event, now: float) -> Floats:
        known, now = self._known, now * (1 + 1e-12)
        if event.period is None:
            count = np.asarray(sum(known[time] <= now for time in event.times))
        else:
            count = np.floor((now - known[event.times[0]]) / known[event.period] + 1).clip(min=0)
        return np.minimum(count, math.inf if event.firings is None else event.firings)


def _trigger_of(event: Event) -> list[int]:
    return [node for node in (event.condition, event.period, event.delay, *event.times) if node is not None]
