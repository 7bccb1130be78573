"""Turns libsbml's trees into terms. Functions are written out, and a long or deep piece becomes a definition."""

from collections import ChainMap
from collections.abc import Mapping, MutableMapping
from dataclasses import dataclass, replace
from decimal import Decimal
from math import isfinite
from typing import NamedTuple

import libsbml

from runner.sbml import terms
from runner.sbml.network import Network, names_in, printable
from runner.sbml.operators import FACTORIALS, OPERATORS, factorial_table
from runner.sbml.refusal import ONCE_MISREAD, Refusal
from runner.sbml.terms import Binding, Term

MAX_NODES = 500_000
MAX_CALL_DEPTH = 100
_DEEPEST = 20
_LONGEST = 5000
_LONGEST_REPEATED = 200


@dataclass(frozen=True, eq=False)
class Scope:
    """The meaning of the ids and of the time in one model."""

    ids: MutableMapping[str, Term]
    functions: dict[str, "Function"]
    time_factor: Term
    """One unit of this model's time, in that of the main model."""

    def with_ids(self, local: Mapping[str, Term]) -> "Scope":
        """Returns the scope with `local` ids added, which shadow the model's."""
        return replace(self, ids=ChainMap(dict(local), self.ids))


class Function(NamedTuple):
    """A function definition of SBML."""

    definition: libsbml.FunctionDefinition
    scope: Scope
    """The scope of the model that defines the function."""


_Key = tuple[Scope, str]


class TermWriter:
    """Writes MathML as terms, and adds the definitions and tables that they need to the network."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._parts: dict[str, str] = {}
        self._results: dict[tuple[_Key, tuple[Term, ...]], Term] = {}
        self._calling: list[_Key] = []
        self._nodes = 0

    def term(self, math: libsbml.ASTNode, place: str, scope: Scope) -> Term:
        """Returns the term for some mathematics. Raises Refusal, which names the `place`, if it is not supported."""
        try:
            term = self._write(math, scope)
        except Refusal as refusal:
            raise Refusal(f"{place} {refusal}") from None
        if not term.is_finite:
            raise Refusal(f"{place} uses INF or NaN, which is not supported")
        return term

    def at_start(self, term: Term) -> Term:
        """Returns a term that can be an initial value. That may not name the time, but reads a definition at time 0."""
        return self._shortened(term, 0) if "t" in names_in(term.text) else term

    def _write(self, root: libsbml.ASTNode, scope: Scope) -> Term:
        """Writes a tree without recursion, since a long sum often comes as a deep tree."""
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
            if node.getName() not in scope.ids:
                raise Refusal(f"uses the id '{printable(node.getName())}', which the model never defines")
            return scope.ids[node.getName()]
        if kind == libsbml.AST_FUNCTION:
            arguments = tuple(self._shortened(each, _LONGEST_REPEATED) for each in operands)
            return self._call(node.getName(), arguments, scope)
        if kind == libsbml.AST_FUNCTION_DELAY:
            return self._delayed(operands, scope)
        name = printable(node.getName() or node.getOperatorName() or "")
        if (operator := OPERATORS.get(kind)) is None:
            raise Refusal(f"uses '{name}', which is not supported")
        if len(operands) not in operator.counts:
            raise Refusal(f"gives '{name}' the wrong number of arguments, {len(operands)}")
        if kind == libsbml.AST_FUNCTION_FACTORIAL and not self._network.tables:
            self._network.tables[FACTORIALS] = factorial_table()
        term = operator.build(*(self._shortened(x, _LONGEST_REPEATED) if operator.repeats else x for x in operands))
        if kind == libsbml.AST_NAME_TIME:
            return terms.quotient(term, scope.time_factor)
        return terms.product(term, scope.time_factor) if kind == libsbml.AST_FUNCTION_RATE_OF else term

    def _delayed(self, operands: list[Term], scope: Scope) -> Term:
        if len(operands) != 2:
            raise Refusal(f"gives the delay symbol the wrong number of arguments, {len(operands)}")
        value, lag = map(terms.as_number, operands)
        if lag == terms.ZERO:
            return value
        self._network.has_delays = True
        return terms.call("delay", value, terms.product(lag, scope.time_factor))

    def _call(self, name: str, arguments: tuple[Term, ...], caller: Scope) -> Term:
        """Returns a function's body with the arguments put in."""
        if name not in caller.functions or caller.functions[name].definition.getBody() is None:
            raise Refusal(f"uses the function '{printable(name)}', which the model never defines")
        function, scope = caller.functions[name]
        key = scope, function.getId()
        if len(arguments) != (count := function.getNumArguments()):
            raise Refusal(f"gives the function '{name}' {len(arguments)} arguments, but it takes {count}")
        if key in self._calling:
            raise Refusal(f"uses the function '{name}', which calls itself")
        if len(self._calling) == MAX_CALL_DEPTH:
            raise Refusal(f"has functions within functions too deep: the limit is {MAX_CALL_DEPTH} levels")
        if (key, arguments) not in self._results:
            parameters = list(map(function.getArgument, range(count)))
            bound = {each.getName(): value for each, value in zip(parameters, arguments, strict=True)}
            if len(bound) < count:
                raise Refusal(f"uses the function '{name}', of which two arguments have one name\n{ONCE_MISREAD}")
            if constants := [each.getName() for each in parameters if each.getType() != libsbml.AST_NAME]:
                self._network.warnings.add(
                    f"an argument of the function '{name}' is written as MathML's own {printable(constants[0])}, "
                    "which keeps its usual meaning: if the argument is meant, write a <ci>"
                )
            self._calling.append(key)
            self._results[key, arguments] = self._write(function.getBody(), scope.with_ids(bound))
            self._calling.pop()
        return self._results[key, arguments]

    def _shortened(self, term: Term, longest: int) -> Term:
        """Returns the term, or the name of a new definition for it if it is too long or too deep."""
        if term.depth <= _DEEPEST and len(term.text) <= longest:
            return term
        if term.text not in self._parts:
            name = self._parts[term.text] = self._network.names.fresh(f"_part{len(self._parts) + 1}")
            self._network.parts[name] = term.text
        return term._replace(text=self._parts[term.text], binding=Binding.WHOLE, depth=0)


def _operands(node: libsbml.ASTNode) -> list[libsbml.ASTNode]:
    """Returns a node's operands. libsbml reads a + b + c as (a + b) + c, which is taken apart again."""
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
