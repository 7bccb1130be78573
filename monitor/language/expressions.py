"""Syntax trees to expressions in a graph, with the names that a place in the model may use."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from functools import reduce

from flint import arb

from monitor.arithmetic.exact import precision
from monitor.arithmetic.functions import Function
from monitor.errors import InputError, error_at, suggestion
from monitor.language.parser import TEMPORAL_WORDS, Syntax, missing_window, parse
from monitor.tape.graph import MAX_NODES, Graph, GraphTooLarge

Value = int | float | Decimal | Fraction | str

MAX_DIGITS = 1000
MAX_MAGNITUDE = 1e300
TOO_MANY_NODES = f"the model is too large: the limit is {MAX_NODES:,} operations, derivatives included"
_TOO_LARGE = f"this constant is too large: the limit is {MAX_MAGNITUDE:g}"
_SMOOTH = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "sqrt")
_KINKED = ("abs", "min", "max")
_OTHER_SPELLINGS = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_ARITHMETIC = frozenset({"number", "name", "call", "group", "sum", "product", "sign", "power"})


class Scope:
    """The names in sight, and what is known about the expressions behind them."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.names = {"pi": graph.pi, "π": graph.pi}
        self.literal = set(self.names)
        """Names of constants. An undefined term of these alone is a mistake in the text."""
        self.kinked: set[str] = set()
        """Definitions that use abs, min or max."""
        self.balls: dict[int, arb] = {}


class Reader:
    """Lowers one text. `smooth` refuses the functions that the dynamics cannot use."""

    def __init__(self, scope: Scope, key: str, text: str, smooth: bool = False) -> None:
        self.scope, self.graph = scope, scope.graph
        self.key, self.text, self.smooth = key, text, smooth
        self.tree = parse(text, key)
        self.kinked = False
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
            raise self.error("expected a number or an expression here, not a condition", tree)
        variables_before = self._variables_read
        try:
            node = self._lower(tree)
        except GraphTooLarge:
            raise InputError(self.key, TOO_MANY_NODES) from None
        if self.graph.is_constant(node):
            with precision(256):
                ball = self.graph.enclose([node], self.scope.balls)[node]
            if not ball.is_finite() and self._variables_read == variables_before:
                cause = "this constant is undefined (a division by zero, or outside a function's domain) or too large"
                raise self.error(cause, tree)
            if ball.is_finite() and ball.abs_upper() > 2 * MAX_MAGNITUDE:
                raise self.error(_TOO_LARGE, tree)
        return node

    def _lower(self, tree: Syntax) -> int:
        graph = self.graph
        match tree.kind:
            case "number":
                return graph.number(self._number(tree))
            case "name":
                return self._name(tree)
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
            if name in TEMPORAL_WORDS and "t" in self.scope.names and self.key.startswith("properties"):
                raise self.error(f"unknown name '{name}'; as an operator, {missing_window(name)}", tree)
            place = "" if "t" in self.scope.names else " (only constants can be used here)"
            raise self.error(f"unknown name '{name}'{place}{suggestion(name, self.scope.names)}", tree)
        if name in self.scope.kinked:
            self._note_kink(f"'{name}' uses abs, min or max, which", tree)
        self._variables_read += name not in self.scope.literal
        return self.scope.names[name]

    def _note_kink(self, what: str, tree: Syntax) -> None:
        self.kinked = True
        if self.smooth:
            reason = "the integrator needs smooth right-hand sides, and a kink has no Taylor series"
            raise self.error(f"{what} cannot be used in dynamics: {reason}", tree)

    def _call(self, tree: Syntax) -> int:
        name, count = tree.tokens[0], len(tree.children)
        if name not in (*_SMOOTH, *_KINKED, "pow"):
            raise self.error(self._explain_unknown_function(name), tree)
        if name in ("min", "max") and count < 2:
            raise self.error(f"{name} takes two or more arguments", tree)
        if name not in ("min", "max") and count != (wanted := 2 if name == "pow" else 1):
            hint = "; write a decimal point, not a decimal comma" if count > wanted else ""
            raise self.error(f"{name} takes {wanted} argument{'s' * (wanted - 1)}, not {count}{hint}", tree)
        operands = [self.expression(child) for child in tree.children]
        if name in _KINKED and not all(map(self.graph.is_constant, operands)):
            self._note_kink(name, tree)
        several = {"pow": self.graph.power, "min": self.graph.minimum, "max": self.graph.maximum}
        if name in several:
            return reduce(several[name], operands)
        return self.graph.apply(Function[name.upper()], operands[0])

    def _explain_unknown_function(self, name: str) -> str:
        if name in self.scope.names:
            return f"'{name}' is not a function: write {name} for its value, or {name}*(...) for a product"
        if name in TEMPORAL_WORDS:
            return missing_window(name)
        nearest = suggestion(_OTHER_SPELLINGS.get(name, name), (*_SMOOTH, *_KINKED, "pow"))
        return f"unknown function '{name}'{nearest}"


def value_reader(scope: Scope, key: str, value: Value, smooth: bool = False) -> Reader:
    """A reader for a number or a text. A float means its shortest decimal form."""
    if isinstance(value, bool) or not isinstance(value, Value):
        raise InputError(key, f"must be a number or an expression in a string, not {type(value).__name__}")
    if isinstance(value, int | Fraction):
        if not -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE:
            raise InputError(key, _TOO_LARGE)
        if value.denominator > 10**MAX_DIGITS:
            raise InputError(key, f"this number is too long: the limit is {MAX_DIGITS} digits")
    return Reader(scope, key, str(value), smooth)
