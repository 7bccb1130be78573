"""What a switched system has for its delayed values.

A delayed state is a polynomial that each step fits to the past, plus an *error* times a disturbance. So the automaton
assumes nothing of it, not even that it is continuous, and inclusion steps bound what the error does.
"""

from fractions import Fraction
from typing import NamedTuple

from monitor.language.system import System


class DelayedValue(NamedTuple):
    """The variables of one delayed state, as nodes."""

    polynomial: int
    error: int
    state: int
    lag: int
    """A state with no velocity, which holds the lag in ticks. So a set keeps how the lag depends on the inputs."""


class DelayedValues:
    """The delayed states that a switched system reads."""

    def __init__(self, system: System, ticks: Fraction) -> None:
        self._system, self._ticks = system, ticks
        self.values: list[DelayedValue] = []
        self.lags: dict[int, int] = {}
        """The state that holds each lag, by the lag's node."""

    def lowered(self, variable: int, disturbance: int) -> int:
        """Add a delayed state, and return its lowered form. The `disturbance` is any signal in [-1, 1]."""
        graph, (state, lag) = self._system.graph, self._system.delays[variable]
        holder = self.lags.setdefault(lag, graph.variable(f"#lag {len(self.lags)}"))
        error = graph.variable(f"#error of {graph.nodes[variable].name}")
        self.values.append(DelayedValue(variable, error, state, holder))
        return graph.add(variable, graph.multiply(error, disturbance))

    @property
    def variables(self) -> list[int]:
        """The variables that each step fills in."""
        return [variable for value in self.values for variable in (value.polynomial, value.error)]

    @property
    def starts(self) -> dict[str, int]:
        """The value of each state that holds a lag, by its name, as an expression in the inputs."""
        graph, originals = self._system.graph, self._system.originals
        return {
            graph.nodes[holder].name: graph.multiply(graph.substitute(lag, originals), graph.number(self._ticks))
            for lag, holder in self.lags.items()
        }
