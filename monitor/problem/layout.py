"""Lays a problem's variables out on a tape, and says where each one's initial value comes from."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from monitor.arithmetic.exact import precision
from monitor.language.system import System
from monitor.problem.starts import ComputedStarts
from monitor.switching.automaton.automaton import Automaton
from monitor.tape.collocation import CollocationTape
from monitor.tape.tape import Partial, Tape


class Delay(NamedTuple):
    """The slots of a delayed state: see `DelayedValue`. The slot of a state is its index."""

    polynomial: int
    error: int
    state: int
    lag: int


class Layout:
    """The tape for boxes that are wide in the same inputs. A variable is known by its index in `names`."""

    def __init__(
        self,
        system: System,
        inputs: Sequence[str],
        atoms: Sequence[int],
        outputs: Sequence[int],
        wide: tuple[int, ...],
        automaton: Automaton | None,
        off_tape: Collection[int] = (),
    ) -> None:
        """`off_tape` has the indices of the knots that are only loaded, and so have no variable."""
        self.automaton = automaton
        self.wide = wide
        """The indices of the inputs in which the boxes have a width."""
        self.outputs = range(len(atoms), len(atoms) + len(outputs))
        """The places of the outputs among the watched expressions, after the atoms and before any guards."""
        graph, watched = system.graph, [*atoms, *outputs]
        states = [graph.nodes[state].name for state in automaton.symbolic.model.states] if automaton else system.states
        symbols = [graph.variable(name) for name in inputs]
        given = set(inputs)
        starts = {name: system.values[name][0] for name in system.states + system.parameters if name not in given}
        starts |= dict.fromkeys(states[len(system.states) :], graph.zero) | dict(zip(inputs, symbols, strict=True))
        delayed = automaton.symbolic.model.delayed.values if automaton else []
        starts |= automaton.symbolic.model.delayed.starts if automaton else {}
        wide_symbols = {symbols[index] for index in wide}
        wide_parameters = [name for name in system.parameters if starts[name] in wide_symbols]
        self.disturbance_count = len(system.disturbances)
        # A switched model has lowered its disturbances to flags.
        signals = [] if automaton else system.disturbances
        left_out = {inputs[index] for index in off_tape}
        parameters = [name for name in system.parameters if name not in left_out]
        self.names = list(dict.fromkeys(states + wide_parameters + signals + parameters))
        """The name of each variable: the states, the wide parameters, the disturbances and the other parameters."""
        directions = len(states) + len(wide_parameters) + len(signals)
        self.disturbances = range(directions - len(signals), directions)
        """The variables that are disturbances. The sets hold them at 0, and a step adds their effect."""
        starts |= dict.fromkeys(signals, graph.zero)
        nodes = dict(enumerate(starts[name] for name in self.names))
        self.inputs = {variable: symbols.index(node) for variable, node in nodes.items() if node in symbols}
        """The index of the input that a variable starts as, for each variable that starts as one."""
        knots = {knot for signal in system.signals for knot in signal.variables}
        self.places = {symbol: index for index, symbol in enumerate(symbols) if symbol in knots}
        """The index among the inputs of each knot of a signal, by its node."""
        self.columns = {variable: wide.index(index) for variable, index in self.inputs.items() if index in wide}
        """The place of that input among the wide ones, for each variable that starts as a wide input."""
        self.fixed = {variable: node for variable, node in nodes.items() if graph.is_constant(node)}
        """The node of the constant that a variable starts as, for each variable that starts as one."""
        others = {v: node for v, node in nodes.items() if v not in self.inputs and v not in self.fixed}
        self.computed = ComputedStarts(graph, others, symbols, wide)
        """The initial values of all other variables, which are computed from the inputs."""
        variables = [graph.variable(name) for name in self.names]
        dynamics, ranges = system.dynamics, []
        if automaton:
            field = automaton.symbolic.extended_field
            variables += [
                *field.model.mode_variables,
                *field.model.loads.values(),
                *field.paces,
                *field.errors,
                field.unit,
                *field.model.delayed.variables,
            ]
            ranges = [root for roots in field.perturbations for root in roots]
            dynamics, watched = field.velocities, field.watched
        polynomials = [value.polynomial for value in delayed]
        self.tape = Tape(graph, variables, directions, dynamics, watched, ranges, delayed=polynomials)
        self.delays = [Delay(*self.tape.slots_of(value)) for value in delayed]
        # A stiff step never takes a jump, so its tape needs only the flow.
        self._flow = variables, directions, automaton.symbolic.extended_field.flows if automaton else dynamics, watched
        self._collocation_tapes: dict[int, CollocationTape] = {}

    @property
    def feedback(self) -> list[Partial]:
        """The velocities' slopes by the states, whether those are delayed or not."""
        dynamics, states = self.tape.dynamics, {delay.polynomial: delay.state for delay in self.delays}
        delayed = [partial._replace(column=states[partial.column]) for partial in dynamics.delayed_partials]
        return [partial for partial in dynamics.partials if partial.column < self.tape.states] + delayed

    def collocation_tape(self, degree: int) -> CollocationTape:
        """Return the stiff step's tape for polynomials of this degree. Variables keep their slots of `tape`."""
        # The graph may grow, so threads take turns.
        with precision(64):
            if degree not in self._collocation_tapes:
                self._collocation_tapes[degree] = CollocationTape.of(self.tape.graph, *self._flow, degree)
        return self._collocation_tapes[degree]
