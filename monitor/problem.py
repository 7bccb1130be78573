"""A model and a formula, prepared once for any number of boxes."""

import math
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.exact import float_above, float_below
from monitor.language.expressions import MAX_MAGNITUDE, TOO_MANY_NODES
from monitor.language.formula import Formula
from monitor.language.model import Model, System
from monitor.signs.facts import AtomFacts, atom_facts
from monitor.signs.spans import EVERYTHING, Span
from monitor.tape.graph import GraphTooLarge, Op
from monitor.tape.tape import Tape

Floats = NDArray[np.float64]


class Layout:
    """The tape for boxes that are wide in the same inputs, and where its variables come from."""

    def __init__(self, problem: "Problem", wide: tuple[int, ...]) -> None:
        system = problem.system
        self.wide = wide
        """The inputs in which the boxes have a width."""
        wide_names = [problem.inputs[index] for index in wide]
        self.names = system.states + sorted(system.parameters, key=lambda name: name not in wide_names)
        self.wide_variables = [self.names.index(name) for name in wide_names]
        self.inputs = {self.names.index(name): index for index, name in enumerate(problem.inputs)}
        """Variable to input."""
        self.fixed = {v: system.values[name][0] for v, name in enumerate(self.names) if v not in self.inputs}
        """Variable to constant, for the other variables."""
        variables = [system.graph.variable(name) for name in self.names]
        directions = len({*system.states, *wide_names})
        self.tape = Tape(system.graph, variables, directions, system.dynamics, problem.formula.atoms)


class Problem:
    """Does the model satisfy the formula? A box gives a range to each of `inputs`."""

    def __init__(self, model: Model, formula: str, name: str = "formula") -> None:
        self.model, self.text, self.name = model, formula, name
        self.system = System(model)
        self.inputs = model.inputs
        self._layouts: dict[tuple[int, ...], Layout] = {}
        key = f"properties.{name}"
        try:
            self.formula = self._read_formula(key)
            self._widest = self.layout(tuple(range(len(self.inputs))))
        except GraphTooLarge:
            raise InputError(key, TOO_MANY_NODES) from None
        self.horizon = float_above(self.formula.horizon())
        if self.horizon > MAX_MAGNITUDE:
            raise InputError(key, f"its windows are too long: the limit is {MAX_MAGNITUDE:g}")

    def _read_formula(self, key: str) -> Formula:
        return Formula(self.system.scope, key, self.text)

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared_problem, (repr(self.model), self.model, self.text, self.name)

    @property
    def atoms(self) -> int:
        """The number of functions whose signs the formula watches."""
        return len(self.formula.atoms)

    @property
    def meaning(self) -> str:
        """The formula in a canonical form."""
        return self.formula.meaning()

    @cached_property
    def domain(self) -> tuple[Floats, Floats]:
        """The inputs' ranges, rounded outward; infinite for a free input."""
        low = [float_below(span.low) if span != EVERYTHING else -math.inf for span in self.input_spans]
        high = [float_above(span.high) if span != EVERYTHING else math.inf for span in self.input_spans]
        return np.array(low), np.array(high)

    @cached_property
    def inner_domain(self) -> tuple[Floats, Floats]:
        """The inputs' ranges, rounded inward. A range that holds no double comes out reversed."""
        bounds = self.system.graph.bounds
        ranges = [self.system.values[name] for name in self.inputs]
        low = [float_above(bounds(ends[0])[1]) if ends else -math.inf for ends in ranges]
        high = [float_below(bounds(ends[1])[0]) if ends else math.inf for ends in ranges]
        return np.array(low), np.array(high)

    @cached_property
    def input_spans(self) -> list[Span]:
        return [self._span(name) for name in self.inputs]

    @cached_property
    def facts(self) -> list[AtomFacts]:
        graph, values = self.system.graph, self.system.values
        start = {graph.variable(name): values[name][0] for name in self.system.states if name not in self.inputs}
        # Symbols cancel where numbers cannot, as in x <= pi/4 with x(0) = pi/4.
        at_start = [
            graph.nodes[graph.substitute(atom, start | {graph.time: graph.zero})] for atom in self.formula.atoms
        ]
        cancels = [node.op is Op.MULTIPLY and graph.zero in node.operands for node in at_start]
        return atom_facts(self._widest.tape, [self._span(name) for name in self._widest.names], cancels)

    def layout(self, wide: tuple[int, ...]) -> Layout:
        if wide not in self._layouts:
            self._layouts[wide] = Layout(self, wide)
        return self._layouts[wide]

    def _span(self, name: str) -> Span:
        ends: list[Fraction] = [end for node in self.system.values[name] for end in self.system.graph.bounds(node)]
        return Span(min(ends), max(ends)) if ends else EVERYTHING


@lru_cache(maxsize=256)
def _shared_problem(_spelling: str, model: Model, formula: str, name: str) -> Problem:
    """Every batch unpickles its problem. The spelling tells apart models that compare equal in another order."""
    return Problem(model, formula, name)
