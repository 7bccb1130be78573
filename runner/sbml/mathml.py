"""libsbml's trees to terms. Functions are written out, and a piece that is long or deep becomes a definition."""

from collections import ChainMap
from collections.abc import Mapping
from decimal import Decimal
from math import isfinite

import libsbml

from runner.sbml import terms
from runner.sbml.network import Network, names_in, printable
from runner.sbml.operators import FACTORIALS, OPERATORS, factorial_table
from runner.sbml.terms import Binding, Term

MAX_NODES = 500_000
MAX_CALL_DEPTH = 100
_DEEPEST = 20
_LONGEST = 5000
_LONGEST_REPEATED = 200

Scope = Mapping[str, Term]


class Refusal(Exception):
    """The model is wrong, or has something that is not supported. The caller knows the file."""


class Writer:
    def __init__(self, network: Network, scope: Scope, functions: Mapping[str, libsbml.FunctionDefinition]) -> None:
        self._network, self._scope, self._functions = network, scope, functions
        self._parts: dict[str, str] = {}
        self._results: dict[tuple[str, tuple[Term, ...]], Term] = {}
        self._calling: list[str] = []
        self._nodes = 0

    def term(self, math: libsbml.ASTNode, place: str, local: Scope | None = None) -> Term:
        """`place` says in an error where the mathematics stands. The `local` ids hide the model's."""
        try:
            term = self._write(math, ChainMap(dict(local or {}), self._scope))  # type: ignore[arg-type]
        except Refusal as refusal:
            raise Refusal(f"{place} {refusal}") from None
        if not term.is_finite:
            raise Refusal(f"{place} uses INF or NaN, which is not supported")
        return term

    def number(self, math: libsbml.ASTNode, place: str, local: Scope | None = None) -> Term:
        return terms.as_number(self.term(math, place, local))

    def at_start(self, math: libsbml.ASTNode, place: str) -> Term:
        """A value may not name the time, but it reads a definition at time 0."""
        term = self.number(math, place)
        return self._shortened(term, 0) if "t" in names_in(term.text) else term

    def _write(self, root: libsbml.ASTNode, scope: Scope) -> Term:
        """With no recursion: a long sum often comes as a deep tree."""
        done: list[Term] = []
        pending: list[tuple[libsbml.ASTNode, int | None]] = [(root, None)]
        while pending:
            node, count = pending.pop()
            if count is None:
                children = _operands(node)
                pending += [(node, len(children)), *((child, None) for child in reversed(children))]
                continue
            if (nodes := self._nodes + 1) > MAX_NODES:
                raise Refusal(f"makes the model too large: the limit is {MAX_NODES:,} operations")
            self._nodes, first = nodes, len(done) - count
            done[first:] = [self._shortened(self._apply(node, done[first:], scope), _LONGEST)]
        return done[0]

    def _apply(self, node: libsbml.ASTNode, operands: list[Term], scope: Scope) -> Term:
        kind = node.getType()
        if node.isNumber():
            return _number(node)
        if kind == libsbml.AST_NAME:
            if node.getName() not in scope:
                raise Refusal(f"uses the id '{printable(node.getName())}', which the model never defines")
            return scope[node.getName()]
        if kind == libsbml.AST_FUNCTION:
            return self._call(node.getName(), tuple(self._shortened(each, _LONGEST_REPEATED) for each in operands))
        if kind == libsbml.AST_FUNCTION_DELAY:
            raise Refusal("uses the delay symbol, and delays are not supported")
        name = printable(node.getName() or node.getOperatorName() or "")
        if (operator := OPERATORS.get(kind)) is None:
            raise Refusal(f"uses '{name}', which is not supported")
        if len(operands) not in operator.counts:
            raise Refusal(f"gives '{name}' the wrong number of arguments, {len(operands)}")
        if kind == libsbml.AST_FUNCTION_FACTORIAL and not self._network.tables:
            self._network.tables[FACTORIALS] = factorial_table()
        return operator.build(*(self._shortened(x, _LONGEST_REPEATED) if operator.repeats else x for x in operands))

    def _call(self, name: str, arguments: tuple[Term, ...]) -> Term:
        function = self._functions.get(name)
        if function is None or function.getBody() is None:
            raise Refusal(f"uses the function '{printable(name)}', which the model never defines")
        if len(arguments) != (count := function.getNumArguments()):
            raise Refusal(f"gives the function '{name}' {len(arguments)} arguments, but it takes {count}")
        if name in self._calling:
            raise Refusal(f"uses the function '{name}', which calls itself")
        if len(self._calling) == MAX_CALL_DEPTH:
            raise Refusal(f"has functions within functions too deep: the limit is {MAX_CALL_DEPTH} levels")
        if (name, arguments) not in self._results:
            bound = {function.getArgument(index).getName(): value for index, value in enumerate(arguments)}
            self._calling.append(name)
            self._results[name, arguments] = self._write(function.getBody(), ChainMap(bound, self._scope))  # type: ignore[arg-type]
            self._calling.pop()
        return self._results[name, arguments]

    def _shortened(self, term: Term, longest: int) -> Term:
        if term.depth <= _DEEPEST and len(term.text) <= longest:
            return term
        if term.text not in self._parts:
            name = self._parts[term.text] = self._network.names.fresh(f"_part{len(self._parts) + 1}")
            self._network.parts[name] = term.text
        return term._replace(text=self._parts[term.text], binding=Binding.WHOLE, depth=0)


def _operands(node: libsbml.ASTNode) -> list[libsbml.ASTNode]:
    """libsbml reads a + b + c as (a + b) + c, which is taken apart again."""
    kind = node.getType()
    backwards: list[libsbml.ASTNode] = []
    while True:
        children = [node.getChild(index) for index in range(node.getNumChildren())]
        if kind not in (libsbml.AST_PLUS, libsbml.AST_TIMES) or not children or children[0].getType() != kind:
            return children + backwards[::-1]
        node = children[0]
        backwards += children[:0:-1]


def _number(node: libsbml.ASTNode) -> Term:
    match node.getType():
        case libsbml.AST_INTEGER:
            return terms.number(node.getInteger())
        case libsbml.AST_RATIONAL:
            return terms.quotient(terms.number(node.getNumerator()), terms.number(node.getDenominator()))
        case libsbml.AST_REAL_E if isfinite(node.getMantissa()):
            return terms.number(float(f"{Decimal(repr(node.getMantissa())):f}e{node.getExponent()}"))
    return terms.number(node.getReal())
