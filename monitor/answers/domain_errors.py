"""Walks down the user's texts to the innermost part that is undefined on given ranges."""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import arb

from monitor.answers.tracing.evaluation import Evaluation, Holds, Number, between
from monitor.language.calls import CALLS
from monitor.language.expressions import Reader, Value, value_reader
from monitor.language.model import read_model
from monitor.language.parser import Syntax
from monitor.problem.problem import Problem
from monitor.problem.rewrites import rewritten

_BLUR = 2.0**-60

_Texts = Iterable[tuple[str, object]]
"""Texts with their keys. A value that is no text, such as a range, is passed over."""


class Suspect(NamedTuple):
    """An expression that is not proved to be defined. Its fields mean what those of `Fault` do."""

    key: str
    text: str
    operand: str | None
    value: float | None


class Suspects:
    """Searches a problem's texts for a domain error. Each search returns the first that it finds, or None.

    It has a graph of its own, since the problem's is shared and has been rewritten.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._model = problem, problem.model
        self._system, self._scope, _ = read_model(problem.model)
        self._graph = self._system.graph
        self._known: dict[int, list[Any]] = {}
        self._modes: dict[int, np.ndarray] = {}

    def in_values(self, inputs: Mapping[str, Number]) -> Suspect | None:
        """Search the initial values that follow from others."""
        self._start(inputs)
        return self._among((f"initial.{name}", text) for name, text in self._model.initial.items())

    def at_start(self, inputs: Mapping[str, Number], in_model: bool) -> Suspect | None:
        """Search at time 0. A root of exactly 0 is defined but not smooth, so a second look widens each state."""
        mode, states = self._system.start_mode, self._start(inputs)
        blurred = {name: arb(value) + arb(0, _BLUR) for name, value in states.items()}
        return self.during(inputs, states, between(0.0, 0.0), mode, in_model) or self.during(
            inputs, blurred, between(-_BLUR, _BLUR), mode, in_model
        )

    def during(
        self, inputs: Mapping[str, Number], states: Mapping[str, Number], time: Number, mode: str | None, in_model: bool
    ) -> Suspect | None:
        """Search the formula on these ranges, and before it the model's texts if `in_model`."""
        self._assume(inputs, states, time, mode)
        formula = (f"properties.{self._problem.name}", self._problem.text)
        return self._among([*(self._in_force(mode) if in_model else ()), formula])

    def _in_force(self, mode: str | None) -> Iterator[tuple[str, Value]]:
        """Yield the keys and texts of the dynamics and the events that apply in this mode."""
        own = self._model.modes[mode].get("dynamics", {}) if mode else {}
        yield from ((f"dynamics.{name}", text) for name, text in self._model.dynamics.items() if name not in own)
        yield from ((f"modes.{mode}.dynamics.{name}", text) for name, text in own.items())
        for name, event in self._model.events.items():
            modes = event.get("from", mode)
            if mode in (modes if isinstance(modes, list | tuple) else [modes]):
                yield from ((f"events.{name}.{k}", event[k]) for k in ("when", "delay", "priority") if k in event)
                yield from ((f"events.{name}.set.{state}", text) for state, text in event.get("set", {}).items())

    def _start(self, inputs: Mapping[str, Number]) -> dict[str, Number]:
        """Assume time 0, and return the states there."""
        system = self._system
        self._assume(inputs, {}, between(Fraction(0), Fraction(0)), system.start_mode)
        states = {
            name: inputs[name] if name in inputs else self._value(system.values[name][0]) for name in system.states
        }
        self._assume(inputs, states, between(Fraction(0), Fraction(0)), system.start_mode)
        return states

    def _assume(
        self, inputs: Mapping[str, Number], states: Mapping[str, Number], time: Number, mode: str | None
    ) -> None:
        graph = self._graph
        self._known = {graph.variable(name): [value] for name, value in {**inputs, **states}.items()}
        self._known |= {copy: [inputs[graph.nodes[state].name]] for copy, state in self._system.originals.items()}
        self._known |= {variable: [arb.nan()] for variable in self._system.delays} | {graph.time: [time]}
        self._modes = {node: np.full((1, 2), float(name == mode)) for name, node in self._scope.modes.items()}

    def _among(self, texts: _Texts) -> Suspect | None:
        readers = (value_reader(self._scope, key, text) for key, text in texts if isinstance(text, str))
        return next(filter(None, (self._within(reader, reader.tree) for reader in readers)), None)

    def _value(self, node: int) -> Any:
        (root,) = rewritten(self._system, [node])
        self._known = Evaluation(self._graph, [root], 1, self._known, self._modes).values
        return self._known[root][0]

    def _of(self, reader: Reader, tree: Syntax) -> Any:
        """Return the value of a part of a text: a number, or how a condition holds."""
        with reader.undefined_allowed(True):
            is_condition = reader.is_condition(tree) or bool((meant := reader.stands_for(tree)) and meant.is_formula)
            return self._value(reader.condition(tree) if is_condition else reader.expression(tree))

    def _within(self, reader: Reader, tree: Syntax) -> Suspect | None:
        """Return the innermost part of the tree that is undefined, if any is."""
        if meant := reader.stands_for(tree):
            return self._within(meant, meant.tree)
        is_number = not reader.is_condition(tree) and tree.kind != "group"
        if is_number and arb(self._of(reader, tree)).is_finite():
            return None
        if tree.kind == "name":
            tables = {"definitions": self._model.definitions, "parameters": self._model.parameters}
            name = tree.tokens[0]
            return self._among((f"{key}.{name}", table[name]) for key, table in tables.items() if name in table)
        inner = next(filter(None, (self._within(reader, child) for child in self._needed(reader, tree))), None)
        return inner or (self._blame(reader, tree) if is_number else None)

    def _needed(self, reader: Reader, tree: Syntax) -> Iterator[Syntax]:
        """Yield the operands, without the branches that are not taken."""
        children = tree.children
        call = CALLS.get(tree.tokens[0]) if tree.kind == "call" else None
        conditions = call.conditions(len(children)) if call else range(0)
        for position in conditions:
            holds = self._of(reader, children[position])
            yield children[position]
            if holds is not Holds.NEVER:
                yield children[position - 1 if position else 1]
            if holds is Holds.SURELY:
                return
        yield from children[-1:] if conditions else children

    def _blame(self, reader: Reader, tree: Syntax) -> Suspect:
        """Describe an undefined expression whose operands are all defined."""
        if tree.kind == "product":
            divisors = (child for sign, child in zip(tree.tokens, tree.children[1:], strict=True) if sign == "/")
            operand = next((child for child in divisors if arb(self._of(reader, child)).contains(0)), None)
        else:
            is_plain = tree.kind == "power" or (tree.kind == "call" and len(tree.children) == 1)
            operand = tree.children[0] if is_plain else None
        if operand is None:
            return Suspect(reader.key, reader.spelt(tree), None, None)
        value = arb(self._of(reader, operand))
        while operand.kind == "group":
            (operand,) = operand.children
        return Suspect(
            reader.key, reader.spelt(tree), reader.spelt(operand), 0.0 if value.contains(0) else float(value)
        )
