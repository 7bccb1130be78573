"""Delayed values: an expression as it was a fixed time earlier.

Only states have a past to remember. So delay(f(x, t), lag) is written as f(delay(x, lag), t - lag), and delay(x, lag)
as a select: the history while t < lag, and from then on a variable of its own, which a run fills from its past.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Protocol

from monitor.arithmetic.functions import Function
from monitor.arithmetic.spans import Span
from monitor.language.canonical import describe
from monitor.rules import Rule, applied
from monitor.tape.graph import ABOVE, BELOW, Graph, Op

NO_DERIVATIVE = "a delayed derivative is not supported: delay a state, or the right-hand side that is meant"
NO_STEADY_START = "a steady start cannot be proved for a model with a delay: let it settle, and start the windows later"
_VARYING_LAG = "a lag must be constant in time: it may use constants and parameters, but nothing that changes"


class Delayed(NamedTuple):
    """A state some time ago. Both are nodes."""

    state: int
    lag: int


class Before(Protocol):
    """What a model says of the time before its start."""

    def history_of(self, state: int) -> int:
        """Return a state before time 0, as an expression in the time and the parameters."""

    def span_of_fixed(self, node: int) -> Span | None:
        """Enclose an expression on the ranges of the inputs. Return None if it changes in time."""


class Refused(Exception):
    """A delay that is not supported. It carries the cause, and whether the lag is to blame."""

    def __init__(self, cause: str, blames_lag: bool = False) -> None:
        super().__init__(cause)
        self.blames_lag = blames_lag


class Delays(dict[int, Delayed]):
    """The delayed states that a model's texts have used, by the nodes of their variables."""

    def __init__(self, graph: Graph, states: Mapping[int, str], disturbances: Mapping[int, str]) -> None:
        super().__init__()
        self._graph, self._states, self._disturbances = graph, states, disturbances
        self.before: Before | None = None
        """It is None where only constants can be used."""

    def among(self, roots: Iterable[int]) -> list[int]:
        """Return the variables that these expressions read."""
        return [part for part in self._graph.needed_by(roots) if part in self] if self else []

    def is_delayed_state(self, node: int) -> bool:
        """Tell whether the node is the select between a state's history and its variable."""
        op, operands = self._graph.nodes[node][:2]
        return op is Op.SELECT and operands[-1] in self

    def delayed(self, root: int, lag: int) -> int:
        """Return the expression at the time t - lag. Raise Refused if that is not supported."""
        graph = self._graph
        self._check_lag(lag)
        then = graph.subtract(graph.time, lag)
        new = {graph.time: then}
        for part in self._parts_with_a_past(root):
            if part in self:
                new[part] = self._variable(self[part].state, graph.add(self[part].lag, lag))
            elif part in self._states and self.before:
                history = _moved(graph, self.before.history_of(part), {graph.time: then})
                new[part] = graph.select(graph.holds(then, BELOW), history, self._variable(part, lag))
        applied(Rule.DELAY_OF_AN_EXPRESSION, root not in self._states)
        moved, lags = _moved(graph, root, new), self._lags_in(root)
        # A run checks only the whole lags of the states that it remembers.
        is_checked = self.among([moved]) and not lags
        return moved if is_checked else self._if_positive([lag, *lags], moved)

    def as_history(self, root: int) -> int:
        """Return an expression before time 0, where each state follows its history. Raise Refused if it has none."""
        assert self.before
        parts = self._parts_with_a_past(root)
        new = {part: self.before.history_of(part) for part in parts if part in self._states}
        return self._if_positive(self._lags_in(root), _moved(self._graph, root, new | self.unreached(root)))

    def unreached(self, root: int) -> dict[int, int]:
        """Map an expression's variables to an undefined constant. Up to time 0 their branches are never taken."""
        graph = self._graph
        return {part: graph.divide(graph.one, graph.zero) for part in self.among([root])}

    def _lags_in(self, root: int) -> list[int]:
        return [self[variable].lag for variable in self.among([root])]

    def _if_positive(self, lags: Iterable[int], root: int) -> int:
        """Return the expression where all of these lags are positive, and leave it undefined elsewhere."""
        graph = self._graph
        for lag in lags:
            span = None if graph.is_constant(lag) or not self.before else self.before.span_of_fixed(lag)
            if span and not (span.defined and span.low > 0):
                root = graph.select(graph.holds(lag, ABOVE), root, graph.divide(graph.one, graph.zero))
        return root

    def _variable(self, state: int, lag: int) -> int:
        graph = self._graph
        variable = graph.variable(f"delay({graph.nodes[state].name}, {describe(graph, lag)})")
        self.setdefault(variable, Delayed(state, lag))
        return variable

    def _parts_with_a_past(self, root: int) -> list[int]:
        """Return the nodes of an expression, after checking that the past of each is known."""
        graph, parts = self._graph, self._graph.needed_by([root])
        for part in parts:
            if part in self._disturbances:
                name = self._disturbances[part]
                raise Refused(f"the past of the disturbance '{name}' is not kept: use a state that it drives")
            if graph.nodes[part].op is Op.MODE:
                name = graph.nodes[part].name
                raise Refused(f"the past of the mode '{name}' is not kept: use a state that its events set")
        return parts

    def _check_lag(self, lag: int) -> None:
        graph = self._graph
        if graph.is_constant(lag):
            if graph.holds(lag, ABOVE) != graph.one:
                raise Refused("a lag must be positive", blames_lag=True)
        elif not self.before or (span := self.before.span_of_fixed(lag)) is None:
            raise Refused(_VARYING_LAG, blames_lag=True)
        # The lag of a free input is checked by each run.
        elif span.high <= 0 or (span.low <= 0 and not isinstance(span.high, float) and not isinstance(span.low, float)):
            raise Refused(f"a lag must be positive, but this one may be {float(span.low):g}", blames_lag=True)


def _moved(graph: Graph, root: int, replacements: Mapping[int, int]) -> int:
    """Substitute as the graph does, but prove anew that each root's argument is not negative, as time may be now."""
    new = dict(replacements)
    for index in graph.needed_by([root]):
        if index not in new:
            node = graph.nodes[index]
            operands = [new[operand] for operand in node.operands]
            is_root = node.op is Op.APPLY and node.function is Function.NORM
            new[index] = graph.apply(Function.SQRT, operands[0]) if is_root else graph.rebuild(index, operands)
    return new[root]
