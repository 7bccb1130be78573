"""Tells where expressions are Lipschitz on an invariant region, and how fast they can grow there."""

import math
from collections.abc import Container, Iterable, Mapping

from monitor.arithmetic.functions import Function, is_total
from monitor.arithmetic.spans import EVERYTHING, Span
from monitor.tape.graph import Graph, Node, Op
from monitor.tape.ranges import enclose_node_span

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
        self._graph, self._region, self._spans = graph, region, dict[int, Span]()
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
        for index in self._graph.needed_by([root]):
            node = self._graph.nodes[index]
            operands = [degrees[operand] for operand in node.operands]
            if not any(operands):
                degree = float(index in variables)
            elif node.op in (Op.MULTIPLY, Op.SQUARE):
                degree = operands[0] + operands[-1]
            else:
                degree = max(operands) if node.op is not Op.APPLY or node.is_kink else math.inf
            degrees[index] = 0 if degree and self._is_bounded(index) else degree
        return degrees[root] <= 1

    def _is_regular(self, index: int, node: Node) -> bool:
        if self._graph.is_constant(index):
            return not node.is_partial or self._graph.is_defined(index)
        if node.op is not Op.APPLY:
            return node.op in _ARITHMETIC
        if node.function not in _SINGULAR_AT_ZERO:
            return is_total(node.function)
        argument = self._span(node.operands[0])
        return argument.low > 0 or (node.function is Function.RECIPROCAL and argument.high < 0)

    def _is_bounded(self, index: int) -> bool:
        span = self._span(index)
        return span.low > -math.inf and span.high < math.inf

    def _span(self, root: int) -> Span:
        """Enclose a node on the region. Exact spans are slow, so only those that are asked for are computed."""
        for index in () if root in self._spans else self._graph.needed_by([root]):
            if self._graph.nodes[index].op is Op.VARIABLE:
                self._spans[index] = self._region.get(index, EVERYTHING)
            elif index not in self._spans:
                self._spans[index] = enclose_node_span(self._graph, index, self._spans)
        return self._spans[root]
