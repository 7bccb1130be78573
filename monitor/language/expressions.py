"""Syntax trees to expressions in a graph, with the names that a place in the model may use."""

from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from itertools import pairwise

from flint import arb

from monitor.arithmetic.exact import precision
from monitor.errors import InputError, error_at, suggestion
from monitor.language.calls import CALLS, Call
from monitor.language.conditions import CONNECTIVES, RELATIONS, TRUTH_VALUES, difference
from monitor.language.parser import TEMPORAL_WORDS, Syntax, missing_window, parse
from monitor.tape.graph import MAX_NODES, Graph, GraphTooLarge

Value = int | float | Decimal | Fraction | str

MAX_DIGITS = 1000
MAX_MAGNITUDE = 1e300
TOO_MANY_NODES = f"the model is too large: the limit is {MAX_NODES:,} operations, derivatives included"
_TOO_LARGE = f"this constant is too large: the limit is {MAX_MAGNITUDE:g}"
_OTHER_SPELLINGS = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_ARITHMETIC = frozenset({"number", "name", "call", "group", "sum", "product", "sign", "power"})


class Scope:
    """The names in sight, and what is known about the expressions behind them."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.names = {"pi": graph.pi, "π": graph.pi}
        self.literal = set(self.names)
        """Names of constants. An undefined term of these alone is a mistake in the text."""
        self.modes: dict[str, int] = {}
        """The condition that each mode's name stands for."""
        self.balls: dict[int, arb] = {}


class Reader:
    """Lowers one text."""

    def __init__(self, scope: Scope, key: str, text: str) -> None:
        self.scope, self.graph = scope, scope.graph
        self.key, self.text = key, text
        self.tree = parse(text, key)
        self._may_be_undefined = False
        self._variables_read = 0

    def error(self, cause: str, at: Syntax) -> InputError:
        return error_at(self.key, cause, self.text, at.start)

    def names_used(self) -> Iterator[str]:
        pending = [self.tree]
        while pending:
            tree = pending.pop()
            pending += tree.children
            if tree.kind == "name":
                yield tree.tokens[0]

    def expression(self, tree: Syntax) -> int:
        if tree.kind not in _ARITHMETIC:
            cause = "expected a number or an expression here, not a condition; in parentheses, one counts as 1 or 0"
            raise self.error(cause, tree)
        variables_before = self._variables_read
        try:
            node = self._lower(tree)
        except GraphTooLarge:
            raise InputError(self.key, TOO_MANY_NODES) from None
        if self.graph.is_constant(node):
            with precision(256):
                ball = self.graph.enclose([node], self.scope.balls)[node]
            if not ball.is_finite() and self._variables_read == variables_before and not self._may_be_undefined:
                cause = "this constant is undefined (a division by zero, or outside a function's domain) or too large"
                raise self.error(cause, tree)
            if ball.is_finite() and ball.abs_upper() > 2 * MAX_MAGNITUDE:
                raise self.error(_TOO_LARGE, tree)
        return node

    def condition(self, tree: Syntax) -> int:
        """A formula with no temporal operator."""
        try:
            with self._undefined_allowed(tree.kind in ("conjunction", "disjunction", "implies")):
                return self._lower_condition(tree)
        except GraphTooLarge:
            raise InputError(self.key, TOO_MANY_NODES) from None

    def is_condition(self, tree: Syntax) -> bool:
        return tree.kind not in _ARITHMETIC or (
            tree.kind == "name" and (tree.tokens[0] in TRUTH_VALUES or tree.tokens[0] in self.scope.modes)
        )

    @contextmanager
    def _undefined_allowed(self, allowed: bool) -> Iterator[None]:
        """For parts that may never be needed, such as the 1/k of if(k > 0, 1/k, 0)."""
        before, self._may_be_undefined = self._may_be_undefined, self._may_be_undefined or allowed
        try:
            yield
        finally:
            self._may_be_undefined = before

    def _lower_condition(self, tree: Syntax) -> int:
        graph, children = self.graph, tree.children
        match tree.kind:
            case "name" if self.is_condition(tree):
                name = tree.tokens[0]
                return graph.number(TRUTH_VALUES[name]) if name in TRUTH_VALUES else self.scope.modes[name]
            case "comparison":
                links = zip(pairwise(map(self.expression, children)), tree.tokens, strict=True)
                parts = [difference(graph, a, b, RELATIONS[relation]) for (a, b), relation in links]
                return reduce(graph.both, [graph.holds(*part) for part in parts])
            case "always" | "eventually" | "until":
                raise self.error("a condition cannot have a temporal operator: it is about one instant", tree)
            case kind if kind in CONNECTIVES:
                return CONNECTIVES[kind](graph, [self.condition(child) for child in children])
        self.expression(tree)
        raise self.error("expected a condition here, not a number: compare it, as in x > 0", tree)

    def _lower(self, tree: Syntax) -> int:
        graph = self.graph
        match tree.kind:
            case "number":
                return graph.number(self._number(tree))
            case "name" if tree.tokens[0] in self.scope.modes:
                return graph.select(self.condition(tree), graph.one, graph.zero)
            case "name":
                return self._name(tree)
            case "group" if self.is_condition(tree.children[0]):
                return graph.select(self.condition(tree.children[0]), graph.one, graph.zero)
            case "call":
                return self._call(tree)
        operands = [self.expression(child) for child in tree.children]
        match tree.kind:
            case "group":
                return operands[0]
            case "sign":
                return graph.negate(operands[0]) if tree.tokens[0] == "-" else operands[0]
            case "power":
                return graph.power(*operands)
        operations = {"+": graph.add, "-": graph.subtract, "*": graph.multiply, "/": graph.divide}
        result = operands[0]
        for symbol, operand in zip(tree.tokens, operands[1:], strict=True):
            result = operations[symbol](result, operand)
        return result

    def _number(self, tree: Syntax) -> Fraction:
        digits, _, exponent = tree.tokens[0].lower().partition("e")
        if len(tree.tokens[0]) > MAX_DIGITS:
            raise self.error(f"this number is too long: the limit is {MAX_DIGITS} digits", tree)
        if abs(int(exponent or 0)) > MAX_DIGITS:
            too_small = f"this constant is too small: the limit is 1e-{MAX_DIGITS}"
            raise self.error(too_small if exponent.startswith("-") else _TOO_LARGE, tree)
        return Fraction(digits) * Fraction(10) ** int(exponent or 0)

    def _name(self, tree: Syntax) -> int:
        name = tree.tokens[0]
        if name not in self.scope.names:
            if name.lower() in ("nan", "inf", "infinity"):
                raise self.error(f"{name} is not a finite number", tree)
            if name in self.graph.tables and name not in CALLS:
                raise self.error(f"'{name}' is a table: write what to look up, as in {name}(t)", tree)
            if name in TEMPORAL_WORDS and "t" in self.scope.names and self.key.startswith("properties"):
                raise self.error(f"unknown name '{name}'; as an operator, {missing_window(name)}", tree)
            place = "" if "t" in self.scope.names else " (only constants can be used here)"
            raise self.error(
                f"unknown name '{name}'{place}{suggestion(name, [*self.scope.names, *self.scope.modes])}", tree
            )
        self._variables_read += name not in self.scope.literal
        return self.scope.names[name]

    def _call(self, tree: Syntax) -> int:
        name, count = tree.tokens[0], len(tree.children)
        if name in self.graph.tables and name not in CALLS:
            call = Call(1, 1, lambda graph, x: graph.look_up(name, x))
        elif (known := CALLS.get(name)) is None:
            raise self.error(self._explain_unknown_function(name), tree)
        else:
            call = known
        if cause := call.refuses(name, count):
            raise self.error(cause, tree)
        conditions = call.conditions(count)
        with self._undefined_allowed(bool(conditions)):
            operands = [
                self.condition(child) if position in conditions else self.expression(child)
                for position, child in enumerate(tree.children)
            ]
        return call.build(self.graph, *operands)

    def _explain_unknown_function(self, name: str) -> str:
        if name in self.scope.names:
            return f"'{name}' is not a function: write {name} for its value, or {name}*(...) for a product"
        if name in TEMPORAL_WORDS:
            return missing_window(name)
        nearest = suggestion(_OTHER_SPELLINGS.get(name, name), (*CALLS, *self.graph.tables))
        return f"unknown function '{name}'{nearest}"


def value_reader(scope: Scope, key: str, value: Value) -> Reader:
    """A reader for a number or a text. A float means its shortest decimal form."""
    if isinstance(value, bool) or not isinstance(value, Value):
        raise InputError(key, f"must be a number or an expression in a string, not {type(value).__name__}")
    if isinstance(value, int | Fraction):
        if not -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE:
            raise InputError(key, _TOO_LARGE)
        if value.denominator > 10**MAX_DIGITS:
            raise InputError(key, f"this number is too long: the limit is {MAX_DIGITS} digits")
    return Reader(scope, key, str(value))
