"""The exact range of an expression, given those of its variables."""

from collections.abc import Mapping

from monitor.arithmetic.spans import EVERYTHING, Span, apply_to_span, square_span
from monitor.tape.graph import Graph, Op


def enclose_spans(graph: Graph, root: int, variables: Mapping[int, Span]) -> dict[int, Span]:
    """The span of an expression and of all below it, given those of its variables."""
    spans: dict[int, Span] = {}
    for index in graph.needed_by([root]):
        node = graph.nodes[index]
        operands = [spans[operand] for operand in node.operands]
        match node.op:
            case Op.NUMBER:
                spans[index] = Span.of(node.number)
            case Op.PI:
                spans[index] = Span(*graph.bounds(index))
            case Op.VARIABLE:
                spans[index] = variables[index]
            case Op.ADD | Op.SUBTRACT:
                spans[index] = operands[0] + (operands[1] if node.op is Op.ADD else -operands[1])
            case Op.MULTIPLY:
                spans[index] = operands[0] * operands[1]
            case Op.SQUARE:
                spans[index] = square_span(operands[0])
            case Op.APPLY:
                spans[index] = apply_to_span(node.function, operands[0])
            case Op.SELECT:
                _, yes, no = operands
                spans[index] = Span(min(yes.low, no.low), max(yes.high, no.high), yes.defined and no.defined)
            case _:
                spans[index] = EVERYTHING
    return spans
