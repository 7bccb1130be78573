"""The order of a problem's variables on the tape."""

from collections.abc import Sequence

from monitor.language.model import System
from monitor.switching.automaton import Automaton
from monitor.switching.flagged import CLOCK
from monitor.tape.tape import Tape


class Layout:
    """The tape for boxes that are wide in the same inputs, and where its variables come from."""

    def __init__(
        self,
        system: System,
        inputs: Sequence[str],
        watched: Sequence[int],
        wide: tuple[int, ...],
        automaton: Automaton | None,
    ) -> None:
        self.automaton = automaton
        self.wide = wide
        """The inputs in which the boxes have a width."""
        wide_names = [inputs[index] for index in wide]
        states = [*system.states, CLOCK] if automaton else system.states
        self.names = states + sorted(system.parameters, key=lambda name: name not in wide_names)
        self.wide_variables = [self.names.index(name) for name in wide_names]
        self.inputs = {self.names.index(name): index for index, name in enumerate(inputs)}
        """Variable to input."""
        values = {**system.values, CLOCK: (system.graph.zero,)}
        self.fixed = {v: values[name][0] for v, name in enumerate(self.names) if v not in self.inputs}
        """Variable to constant, for the other variables."""
        variables = [system.graph.variable(name) for name in self.names]
        directions = len({*states, *wide_names})
        if automaton:
            motion = automaton.symbolic.motion
            variables += [*motion.model.settings, *motion.paces, *motion.errors, motion.unit]
            margins = [root for roots in motion.margins for root in roots]
            self.tape = Tape(system.graph, variables, directions, motion.velocities, motion.watched, margins)
        else:
            self.tape = Tape(system.graph, variables, directions, system.dynamics, watched)
