"""The order of a problem's variables on the tape."""

from collections.abc import Sequence

from monitor.language.model import System
from monitor.tape.tape import Tape


class Layout:
    """The tape for boxes that are wide in the same inputs, and where its variables come from."""

    def __init__(self, system: System, inputs: Sequence[str], watched: Sequence[int], wide: tuple[int, ...]) -> None:
        self.wide = wide
        """The inputs in which the boxes have a width."""
        wide_names = [inputs[index] for index in wide]
        self.names = system.states + sorted(system.parameters, key=lambda name: name not in wide_names)
        self.wide_variables = [self.names.index(name) for name in wide_names]
        self.inputs = {self.names.index(name): index for index, name in enumerate(inputs)}
        """Variable to input."""
        self.fixed = {v: system.values[name][0] for v, name in enumerate(self.names) if v not in self.inputs}
        """Variable to constant, for the other variables."""
        variables = [system.graph.variable(name) for name in self.names]
        directions = len({*system.states, *wide_names})
        self.tape = Tape(system.graph, variables, directions, system.dynamics, watched)
