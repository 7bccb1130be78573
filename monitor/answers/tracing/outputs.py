"""A model, the expressions to show, and how far to follow them."""

import threading
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from monitor.arithmetic.exact import float_above
from monitor.language.expressions import Reader, Value, value_reader
from monitor.language.formula import Formula
from monitor.language.model import Model
from monitor.problem.problem import Problem
from monitor.problem.rewrites import rewritten


class TraceProblem(Problem):
    """The problem behind a trace. Its formula only sets the horizon, so no output bears on the flowpipe."""

    def __init__(self, model: Model, texts: Mapping[str, Value] | None, end: Fraction, switched: bool = False) -> None:
        """Every state is shown by default. With `switched`, a smooth model is run as a switched one too."""
        self._texts, self._end, self._switched = texts, end, switched
        super().__init__(model, f"F[0,{Decimal(float_above(end))}] true", "times")

    def as_switched(self) -> "TraceProblem":
        """Return this problem as a switched one, with the same nodes for the outputs."""
        twin = self if self.is_switched else TraceProblem(self.model, self._texts, self._end, switched=True)
        assert twin.roots == self.roots
        return twin

    def _read_formula(self, key: str) -> Formula:
        scope = self.scope
        scope.read_measure = None
        texts = {name: name for name in self.system.states} if self._texts is None else self._texts
        nodes = [_read(value_reader(scope, f"show.{name}", text)) for name, text in texts.items()]
        self.roots = dict(zip(texts, rewritten(self.system, nodes), strict=True))
        return super()._read_formula(key)

    def _has_switches(self) -> bool:
        return self._switched or bool(self.system.delays.among(self.roots.values())) or super()._has_switches()


def trace_problem(model: Model, texts: Mapping[str, Value] | None, end: Fraction) -> TraceProblem:
    """Return the problem behind a trace. Preparing one costs more than tracing a point, so the last few are kept."""
    if texts is not None and not all(isinstance(text, str) for text in texts.values()):
        return TraceProblem(model, texts, end)
    # A trace adds nodes to the graph, so threads do not share one.
    return _kept(repr(model), model, None if texts is None else tuple(texts.items()), end, threading.get_ident())


@lru_cache(maxsize=4)
def _kept(
    _spelling: str, model: Model, texts: tuple[tuple[str, Value], ...] | None, end: Fraction, _thread: int
) -> TraceProblem:
    return TraceProblem(model, None if texts is None else dict(texts), end)


def _read(reader: Reader) -> int:
    """Return an output's node. A condition counts as 1 or 0, and an undefined constant merely has empty cells."""
    with reader.undefined_allowed(True):
        return reader.number
