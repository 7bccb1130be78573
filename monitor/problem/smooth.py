"""Gathers what exact arithmetic proves of a smooth model's solutions, for inputs in given ranges."""

from collections.abc import Sequence
from fractions import Fraction

from monitor.arithmetic.spans import Span
from monitor.language.system import System
from monitor.problem.conserved import SymbolicFacts, symbolic_facts
from monitor.problem.region import invariant_region
from monitor.problem.starts import start_span


class SmoothModel:
    """A system with no switch, as it is before any term is left out. Variables are given by their nodes."""

    def __init__(self, system: System) -> None:
        self._graph = graph = system.graph
        names = system.states + system.parameters + system.disturbances
        self._variables, self._inputs = list(map(graph.variable, names)), list(map(graph.variable, system.inputs))
        self._disturbances = system.symbols.disturbances
        self.velocities = dict(zip(self._variables, system.dynamics, strict=False))
        computed = (name for name in names if name in system.values and name not in system.inputs)
        self._starts = {graph.variable(name): system.values[name][0] for name in computed}
        """The initial value of each variable that is neither an input nor a disturbance."""

    def region(self, inputs: Sequence[Span], atoms: Sequence[int]) -> dict[int, Span]:
        """Return a range of each variable that no solution leaves. The atoms suggest where it may end."""
        return invariant_region(self._graph, self.velocities, self.start(inputs), atoms)

    def symbolic_facts(self, atoms: Sequence[int]) -> list[SymbolicFacts]:
        """Return what polynomial algebra proves of each atom, for all inputs."""
        return symbolic_facts(self._graph, self._variables, self.velocities, self._starts, atoms, self._disturbances)

    def start(self, inputs: Sequence[Span]) -> dict[int, Span]:
        """Enclose each variable at time 0."""
        given = dict(zip(self._inputs, inputs, strict=True))
        given |= dict.fromkeys(self._disturbances, Span(Fraction(-1), Fraction(1)))
        spans = given | {variable: start_span(self._graph, root, given) for variable, root in self._starts.items()}
        return {variable: spans[variable] for variable in self._variables}
