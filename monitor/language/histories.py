"""What `delay` needs of a system that may still be under construction: its histories, and the ranges of its lags."""

from collections.abc import Collection, Mapping

from monitor.arithmetic.spans import EVERYTHING, Span
from monitor.errors import InputError
from monitor.language.system import System
from monitor.tape.graph import Op
from monitor.tape.powers import changing_parts
from monitor.tape.ranges import enclose_spans


class Histories:
    """The `Before` of a system. It has any scheduled value worked out when that is first needed."""

    def __init__(self, system: System, with_history: Collection[str], value_keys: Mapping[str, str]) -> None:
        """Take the states that are given a history, and the key of each parameter and initial value."""
        self._system, self._with_history, self._value_keys = system, with_history, value_keys

    def history_of(self, state: int) -> int:
        """Return a state before time 0. By default it has its initial value."""
        if (name := self._system.graph.nodes[state].name) in self._with_history:
            return self._given(f"history.{name}")[0]
        self._given(self._value_keys[name])
        return self._system.kept_start(state)

    def span_of_fixed(self, node: int) -> Span | None:
        """Enclose an expression on the ranges of the inputs. Return None if it changes in time."""
        system, graph = self._system, self._system.graph
        if changing_parts(graph, [node], system.parameters):
            return None
        parts = graph.needed_by([node := graph.substitute(node, system.originals)])
        spans = dict.fromkeys(graph.knots_read(parts), EVERYTHING)
        for part in (part for part in parts if graph.nodes[part].op is Op.VARIABLE):
            key = self._value_keys.get(graph.nodes[part].name)
            bounds = [bound for end in (self._given(key) if key else ()) for bound in graph.bounds(end)]
            spans[part] = Span(min(bounds), max(bounds)) if bounds else EVERYTHING
        return enclose_spans(graph, node, spans)[node]

    def _given(self, key: str) -> tuple[int, ...]:
        self._system.symbols.resolver.require(key)
        if key not in self._system.given:
            raise InputError(key, "is needed, but has not been given")
        return self._system.given[key]
