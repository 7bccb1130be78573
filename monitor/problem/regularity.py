"""Tells where expressions are Lipschitz on an invariant region, and how fast they can grow there."""

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping

from monitor.arithmetic.functions import Function, is_total
from monitor.arithmetic.spans import EVERYTHING, Span
from monitor.tape.graph import Graph, Node, Op
from monitor.tape.ranges import enclose_spans

_ARITHMETIC = (Op.VARIABLE, Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.SQUARE, Op.RATE)
_SINGULAR_AT_ZERO = (Function.RECIPROCAL, Function.LOG, Function.SQRT, Function.NORM, Function.CBRT, Function.LGAMMA)
"""These are smooth for a positive argument."""


class Regularity:
    """What holds of some expressions, and of all their parts, at every point of a region.

    A variable that has no range in the region may have any value. The nodes in `checked` count as regular.
    """

    def __init__(
        self, graph: Graph, roots: Iterable[int], region: Mapping[int, Span], checked: Container[int] = ()
    ) -> None:
        self._graph, self._spans = graph, defaultdict(lambda: EVERYTHING, region)
        self.singular: set[int] = set()
        """The nodes whose own operation may jump, be undefined or have an infinite slope."""
        self.irregular: set[int] = set()
        """The nodes that are singular, or have a singular part. All others are locally Lipschitz."""
        for index in (index for index in graph.needed_by(roots) if index not in checked):
            node = graph.nodes[index]
            if not self._is_regular(index, node):
                self.singular.add(index)
            if index in self.singular or not self.irregular.isdisjoint(node.operands):
                self.irregular.add(index)

    def grows_linearly(self, root: int, variables: Container[int]) -> bool:
        """Tell whether a regular expression is within a + b |variables|, wherever all other variables are bounded."""
        degrees: dict[int, float] = {}
        for index, span in self._enclose(root).items():
            node = self._graph.nodes[index]
            operands = [degrees[operand] for operand in node.operands]
            if not any(operands):
                degree = float(index in variables)
            elif node.op in (Op.MULTIPLY, Op.SQUARE):
                degree = operands[0] + operands[-1]
            else:
                degree = max(operands) if node.op is not Op.APPLY or node.is_kink else math.inf
            degrees[index] = 0 if span.low > -math.inf and span.high < math.inf else degree
        return degrees[root] <= 1

    def _is_regular(self, index: int, node: Node) -> bool:
        if self._graph.is_constant(index):
            return not node.is_partial or self._graph.is_defined(index)
        if node.op is not Op.APPLY:
            return node.op in _ARITHMETIC
        if node.function not in _SINGULAR_AT_ZERO:
            return is_total(node.function)
        argument = self._enclose(node.operands[0])[node.operands[0]]
        return argument.low > 0 or (node.function is Function.RECIPROCAL and argument.high < 0)

    def _enclose(self, root: int) -> dict[int, Span]:
        """Enclose an expression and its parts on the region, operands first. Spans are slow, so all are kept."""
        spans = enclose_spans(self._graph, root, self._spans)
        self._spans |= spans
        return spans
