"""The symbol table of a model: the graph node behind each name, and each state's derivative in time."""

from collections.abc import Iterable

from monitor.errors import InputError
from monitor.language.delays import NO_DERIVATIVE, Delays
from monitor.language.resolver import Resolver
from monitor.tape.derivatives import as_a_rate, time_derivative
from monitor.tape.graph import Graph
from monitor.tape.limits import with_limits


class Symbols:
    """A new graph, and the names that are defined in it so far."""

    def __init__(self) -> None:
        self.graph = graph = Graph()
        self.names = {"pi": graph.pi, "π": graph.pi}
        """The node of each name that stands for a number."""
        self.constants = set(self.names)
        """The names of the constants."""
        self.modes: dict[str, int] = {}
        """The condition that each mode's name stands for."""
        self.state_keys: dict[int, str] = {}
        """The key of each state's right-hand side, such as `dynamics.x`, indexed by the state's node."""
        self.velocities: dict[int, int] = {}
        """Each state's right-hand side over all modes, once it is complete, indexed by the state's node."""
        self.disturbances: dict[int, str] = {}
        """The name of each disturbance, indexed by the node of its variable, which has values in [-1, 1]."""
        self.delays = Delays(graph, self.state_keys, self.disturbances)
        self.resolver = Resolver()
        """The work for keys that are defined only once something needs them."""
        self.differentiated: set[int] = set()
        """The expressions of which `der` has been taken."""
        self._rates = {graph.time: graph.one}
        """The derivatives in time that are known so far."""

    def define_constant(self, name: str, node: int) -> None:
        """Give a name to a constant. Raise InputError if it has a switch that cannot be decided."""
        check_constant(self.graph, f"constants.{name}", [node])
        self.names[name] = node
        self.constants.add(name)

    def disturbance_in(self, roots: Iterable[int]) -> str | None:
        """Return the name of a disturbance that these expressions read, or None."""
        parts = self.graph.needed_by(roots) if self.disturbances else ()
        return next((self.disturbances[part] for part in parts if part in self.disturbances), None)

    def rate_of(self, node: int) -> int:
        """Return an expression's derivative in time along the solutions, which a text writes as `der`.

        Raise InputError if it reads a disturbance or a delay, or needs a right-hand side that cannot be had.
        """
        graph = self.graph
        if name := self.disturbance_in([node]):
            raise InputError(f"parameters.{name}", no_derivative(name))
        if delayed := self.delays.among([node]):
            raise InputError(self.state_keys[self.delays[delayed[0]].state], NO_DERIVATIVE)
        self.differentiated.add(node)
        for state in graph.needed_by([node]):
            if state in self.state_keys and state not in self._rates:
                self.resolver.require(self.state_keys[state])
                if state not in self.velocities:
                    raise InputError(self.state_keys[state], "is used before it is given")
                (velocity,) = with_limits(graph, [self.velocities[state]])
                self._rates[state] = as_a_rate(graph, velocity, self.state_keys)
        change = time_derivative(graph, with_limits(graph, [node])[0], self._rates)
        return with_limits(graph, [change], are_rates=True)[0]


def no_derivative(disturbance: str) -> str:
    """Return the message for `der` of an expression that reads this disturbance."""
    return f"der cannot be taken of what reads the disturbance '{disturbance}', which may jump at any time"


def check_constant(graph: Graph, key: str, nodes: Iterable[int]) -> None:
    """Raise InputError if an expression without variables is still no constant, because of an undecided switch."""
    if not all(map(graph.is_constant, nodes)):
        raise InputError(key, "a switch in this constant is undefined, or too near its threshold to be told")
