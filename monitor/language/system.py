"""A model as expressions in a graph, which is the form that everything after `language/` works on."""

from collections.abc import Callable, Collection, Iterable, Sequence

from monitor.language.canonical import abridge, describe
from monitor.language.events import Event
from monitor.language.symbols import Symbols
from monitor.language.tables import table_meaning
from monitor.tape.flat import Flat
from monitor.tape.knots import Signal, Table


class System:
    """A checked model in a graph of its own. Only a `SystemBuilder` makes one, and fills it in.

    A parameter that is no input has no variable: its expression stands wherever it is used.
    """

    def __init__(
        self, states: list[str], parameters: list[str], inputs: tuple[str, ...], start_mode: str | None
    ) -> None:
        self.symbols = Symbols()
        self.graph = self.symbols.graph
        self.delays = self.symbols.delays
        self.states = states
        self.inputs = inputs
        """The names that a box gives ranges to: parameters first, then states, then the signals' knots."""
        self.parameters = parameters
        """The parameters that are inputs, and then copies, such as `x(0)`, that keep a state's initial value."""
        self.disturbances: list[str] = []
        """The variables that stand for any measurable signals with values in [-1, 1]."""
        self.disturbance_ranges: dict[str, tuple[int, int]] = {}
        """The two ends of each disturbance, by its name in the model. They are in the order of `disturbances`."""
        self.originals: dict[int, int] = {}
        """The state behind each such copy. Both are nodes."""
        self.values: dict[str, tuple[int, ...]] = {}
        """The value of each parameter and state at time 0: the ends of a range, nothing for a free input, or one
        expression in the inputs."""
        self.dynamics: list[int] = []
        """The right-hand side of each of `states`. It selects among the modes."""
        self.events: list[Event] = []
        self.modes = self.symbols.modes
        """The condition that each mode's name stands for."""
        self.start_mode = start_mode
        self.tables: dict[str, Table | Signal] = {}
        self.flat_powers: dict[int, tuple[int, Flat]] = {}
        """The base and the exponent of each flat power that rewriting has made, by its node."""
        self.given: dict[str, tuple[int, ...]] = {}
        """The expressions under each key, such as `dynamics.x`, before any rewriting."""

    def meaning(self) -> dict[str, str]:
        """Return a canonical text for each key. These texts enter an experiment's identity."""
        texts = {key: " to ".join(describe(self.graph, node) for node in nodes) for key, nodes in self.given.items()}
        for name in self.disturbance_ranges:
            texts[f"parameters.{name}"] = f"disturbance {texts[f'parameters.{name}']}"
        texts |= {f"tables.{name}": table_meaning(table) for name, table in self.tables.items()}
        texts |= {f"modes.{name}.start": str(name == self.start_mode) for name in self.modes}
        for event in self.events:
            texts |= event.meaning(self.graph)
        return texts | ({"events": abridge(repr([event.name for event in self.events]))} if self.events else {})

    @property
    def signals(self) -> list[Signal]:
        """The tables whose values are inputs."""
        return [table for table in self.tables.values() if isinstance(table, Signal)]

    def knots_in_use(self, watched: Iterable[int]) -> set[int]:
        """Return the knots that an initial value or a lag needs, or that stand by themselves, as in f(0)."""
        graph, knots = self.graph, {variable for signal in self.signals for variable in signal.variables}
        roots = [*watched, *self.dynamics]
        for event in self.events:
            roots += [*event.expressions, *event.times, *filter(None, [event.period])]
        lags = [self.delays[variable].lag for variable in self.delays.among(roots)]
        starts = graph.needed_by([*lags, *(node for name in self.states for node in self.values[name])])
        return knots.intersection([*graph.needed_by(roots), *starts]) | graph.knots_read(starts)

    def rewrite(self, change: Callable[[list[int]], list[int]]) -> None:
        """Replace the right-hand sides, and the events' `expressions`, by what `change` makes of them."""
        roots = list(self.dynamics)
        for event in self.events:
            roots += event.expressions
        new = dict(zip(roots, change(roots), strict=True))
        self.dynamics = [new[root] for root in self.dynamics]
        self.events = [event.rewritten(new) for event in self.events]

    def add_input(self, name: str) -> None:
        """Add a free parameter, as the last of the inputs."""
        self.inputs += (name,)
        self.parameters.append(name)
        self.values[name] = ()

    def set_initial_aside(self, states: Collection[str]) -> None:
        """Let these states start from other values. An input that was the start of one becomes a parameter."""
        graph, renamed = self.graph, {name: f"{name}(0)" for name in self.inputs if name in states}
        copies = {graph.variable(name): graph.variable(copy) for name, copy in renamed.items()}
        for name, ends in self.values.items() if copies else ():
            self.values[name] = tuple(graph.substitute(end, copies) for end in ends)
        for name, copy in renamed.items():
            self.parameters += [copy] * (copy not in self.parameters)
            self.originals.pop(graph.variable(copy), None)
            self.values[copy] = self.values[name]
        self.inputs = tuple(renamed.get(name, name) for name in self.inputs)
        self.values |= dict.fromkeys(states, ())

    def free_states(self, states: Sequence[str]) -> None:
        """Make the starts of these states the last of the inputs, with no range."""
        self.set_initial_aside(states)
        self.inputs += tuple(states)

    def start_of(self, name: str) -> int:
        """Return a state's value at time 0, as an expression in the inputs."""
        return self.graph.variable(name) if name in self.inputs else self.values[name][0]

    def kept_start(self, variable: int) -> int:
        """Return an expression that has the variable's initial value at all times."""
        ends = self.values[self.graph.nodes[variable].name]
        return self.kept(ends[0] if len(ends) == 1 else variable)

    def kept(self, start: int) -> int:
        """Return an expression in the inputs with each state replaced by a copy of its initial value."""
        states = self.symbols.state_keys
        copies = {part: self._copy_of(part) for part in self.graph.needed_by([start]) if part in states}
        return self.graph.substitute(start, copies) if copies else start

    def _copy_of(self, state: int) -> int:
        """Return the parameter that keeps a state's initial value, and add it if it is new."""
        name = f"{self.graph.nodes[state].name}(0)"
        # The plain name may be that of an initial value that was set aside.
        name += "'" * (name in self.inputs)
        if name not in self.values:
            self.parameters.append(name)
            self.values[name] = (state,)
            self.originals[self.graph.variable(name)] = state
        return self.graph.variable(name)
