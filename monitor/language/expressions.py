"""Lowers syntax trees to expressions in a graph, looking their names up in a scope."""

import copy
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, reduce
from itertools import pairwise

from flint import arb

from monitor.arithmetic.exact import precision
from monitor.errors import InputError, error_at, suggestion
from monitor.language.advice import instead_of, instead_of_name, misused_as_function
from monitor.language.calls import CALLS, YIELDING, Call
from monitor.language.conditions import (
    CONNECTIVES,
    EQUALITIES,
    NO_EQUALITY,
    RELATIONS,
    TRUTH_VALUES,
    UNEQUAL,
    difference,
    moves_continuously,
)
from monitor.language.delays import NO_DERIVATIVE, Refused
from monitor.language.limits import (
    CONSTANT_BITS,
    MAX_MAGNITUDE,
    TOO_LARGE,
    TOO_MANY_NODES,
    UNDEFINED_CONSTANT,
    is_too_large,
)
from monitor.language.parser import TEMPORAL_WORDS, Syntax, missing_window, parse
from monitor.language.stand_ins import NamedMeasure
from monitor.language.symbols import Symbols, no_derivative
from monitor.logic.labels import Label
from monitor.tape.graph import GraphTooLarge

Value = int | float | Decimal | Fraction | str
"""A number, or an expression in a string, such as `"2*pi/3"`.

Every number is exact. A float means its shortest decimal form, so 0.1 is one tenth.
"""

MAX_DIGITS = 1000
TOO_DEEP = "is nested too deeply, with its definitions written out"
_MAX_EXPANSIONS = 200_000
_LONGEST_SPELLING = 400
_ARITHMETIC = frozenset({"number", "name", "call", "group", "sum", "product", "sign", "power"})


class NotAtOneInstant(InputError):
    """The error for a temporal operator that stands where only a condition may."""


class Scope:
    """The names that a text may use: a model's symbols, and the definitions that are kept as text."""

    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self.graph, self.names, self.modes = symbols.graph, symbols.names, symbols.modes
        self.resolver = symbols.resolver
        self.held: Collection[str] = ()
        """The states whose right-hand sides are all written as 0."""
        self.formulas: dict[str, Reader] = {}
        """The text of each named condition, formula and property."""
        self.functions: dict[str, tuple[tuple[str, ...], Reader]] = {}
        """The names of the arguments, and the text, of each definition that takes arguments."""
        self.indexed: dict[str, dict[str, Reader]] = {}
        """The functions that are defined name by name, as amount(S) is. They are indexed by function and name."""
        self.keys: dict[str, str] = {}
        """The key under which the resolver has each name. A function is listed with its parenthesis, as `f(`."""
        self.texts: dict[str, Reader] = {}
        """The text of each definition, under the same names."""
        self.balls: dict[int, arb] = {}
        """An enclosure of each constant expression that has been read."""
        self.expansions = 0
        """How many calls of definitions have been written out."""
        self.measure_names: Collection[str] = ()
        """A name means a measure only if it means nothing else."""
        self.read_measure: Callable[[str], int] | None = None
        """The function that gives the node of a measure's name. It is None where no measure may be used."""
        self.measures: dict[int, NamedMeasure] = {}
        """The measures with a window that texts have used, by the nodes of their two variables."""

    @property
    def moving(self) -> set[int]:
        """The variables that may change between events."""
        symbols, graph = self.symbols, self.graph
        states = (state for state in symbols.state_keys if symbols.velocities.get(state) != graph.zero)
        moving = {graph.time, *symbols.disturbances, *(s for s in states if graph.nodes[s].name not in self.held)}
        return moving | {variable for variable, delayed in symbols.delays.items() if delayed.state in moving}


class Reader:
    """One parsed text, or the part of it that is an argument, with the methods that lower it to graph nodes.

    Mistakes raise InputError under `key`, with a caret under the spot in the text.
    """

    def __init__(self, scope: Scope, key: str, text: str, is_measure: bool = False) -> None:
        self.scope, self.graph = scope, scope.graph
        self.key, self.text = key, text
        self.tree = parse(text, key, is_measure)
        self.arguments: dict[str, Reader] = {}
        """The text of each argument, if this is the body of a definition in one of its calls."""
        self._bodies: dict[int, Reader] = {}
        """The body behind each call of a definition, indexed by the `id` of the call's tree."""
        self._may_be_undefined = False
        self._variables_read = 0
        """How many names other than constants have been read. An undefined term of constants alone is a mistake."""

    def error(self, cause: str, at: Syntax) -> InputError:
        """Return an error that points at a part of the text."""
        return error_at(self.key, cause, self.text, at.start)

    def mentions(self, tree: Syntax) -> Iterator[Syntax]:
        """Yield the names and calls in a tree, from left to right."""
        pending = [tree]
        while pending:
            tree = pending.pop()
            pending += reversed(tree.children)
            if tree.kind in ("name", "call"):
                yield tree

    def keys_used(self, hidden: tuple[str, ...] = ()) -> Iterator[str]:
        """Yield the resolver's key for each name and call in the text, except for the `hidden` names."""
        for tree in self.mentions(self.tree):
            if (label := _label(tree)) not in hidden:
                yield self.scope.keys.get(label, "")

    def check_names(self, hidden: tuple[str, ...] = ()) -> None:
        """Raise InputError for an unknown name or a bad call, without lowering the text. `hidden` names are known."""
        scope = self.scope
        for tree in self.mentions(self.tree):
            name = tree.tokens[0]
            if tree.kind == "call" and name not in scope.functions and name not in scope.indexed:
                self._function(tree)
            elif tree.kind == "name" and not any(
                name in known for known in (hidden, TRUTH_VALUES, scope.modes, scope.formulas)
            ):
                self._name(tree)

    def takes_a_rate(self, tree: Syntax) -> bool:
        """Tell whether a part calls `der`, itself or through definitions and arguments."""
        scope, pending, seen = self.scope, [(self, tree)], set[Reader]()
        while pending:
            reader, part = pending.pop()
            for mention in reader.mentions(part):
                label, name = _label(mention), mention.tokens[0]
                if label.removeprefix("builtin_") == "der(" and label not in scope.texts:
                    return True
                meant = [reader.arguments.get(label) or scope.texts.get(label)]
                if mention.children and name in scope.indexed:
                    meant.append(scope.indexed[name].get(reader._plain_name(*mention.children)))
                fresh = {each for each in meant if each} - seen
                seen |= fresh
                pending += [(each, each.tree) for each in fresh]
        return False

    def stands_for(self, tree: Syntax) -> "Reader | None":
        """Return the text behind an argument, a call of a definition, or the name of a formula. Else return None."""
        if tree.kind not in ("name", "call"):
            return None
        scope, name = self.scope, tree.tokens[0]
        if tree.kind == "name" and name in self.arguments:
            return self.arguments[name]
        scope.resolver.require(scope.keys.get(_label(tree), ""))
        if tree.kind == "name":
            return scope.formulas.get(name)
        if tree.children and (entry := scope.indexed.get(name, {}).get(self._plain_name(*tree.children))):
            scope.resolver.require(entry.key)
            return entry
        if name in scope.functions and id(tree) not in self._bodies:
            self._bodies[id(tree)] = self._expand(tree, *scope.functions[name])
        return self._bodies.get(id(tree))

    def _plain_name(self, tree: Syntax, *others: Syntax) -> str:
        """Return the name in the model that a call has as its only argument, or "" for any other arguments."""
        if others or tree.kind != "name":
            return ""
        argument = self.arguments.get(tree.tokens[0])
        return argument._plain_name(argument.tree) if argument else tree.tokens[0]

    def _expand(self, call: Syntax, names: tuple[str, ...], body: "Reader") -> "Reader":
        """Return a definition's body, with the call's arguments bound to its `names`."""
        if cause := Call(len(names), len(names), int).arity_error(call.tokens[0], len(call.children)):
            raise self.error(cause, call)
        self.scope.expansions += 1
        if self.scope.expansions > _MAX_EXPANSIONS:
            raise self.error(
                f"too many calls, with the definitions written out: the limit is {_MAX_EXPANSIONS:,}", call
            )
        arguments = [self._subreader(child, self.arguments) for child in call.children]
        return body._subreader(body.tree, dict(zip(names, arguments, strict=True)))

    def _subreader(self, tree: Syntax, arguments: dict[str, "Reader"]) -> "Reader":
        """Return a reader for a part of this text. It may end up in a branch never taken, so it may be undefined."""
        reader = copy.copy(self)
        for cached in ("is_formula", "number", "truth", "spelling"):
            vars(reader).pop(cached, None)
        reader.tree, reader.arguments, reader._bodies, reader._may_be_undefined = tree, arguments, {}, True
        return reader

    @cached_property
    def is_formula(self) -> bool:
        """Whether the whole text is a condition or a formula, and not a number."""
        tree = self.tree
        while tree.kind == "group":
            (tree,) = tree.children
        meant = self.stands_for(tree)
        return meant.is_formula if meant else self.is_condition(tree)

    @cached_property
    def number(self) -> int:
        """The node of the whole text as a number. A condition counts as 1 or 0, as it does in parentheses."""
        graph = self.graph
        return graph.select(self.truth, graph.one, graph.zero) if self.is_formula else self.expression(self.tree)

    @cached_property
    def truth(self) -> int:
        """The node of the whole text as a condition."""
        return self.condition(self.tree)

    @cached_property
    def spelling(self) -> str:
        """The user's words for the whole text, in parentheses if it needs them as an operand."""
        text = self.spelt(self.tree)
        return text if self.tree.kind in ("number", "name", "call", "group") else f"({text})"

    def spelt(self, tree: Syntax) -> str:
        """Return the user's words for a part of the text, with the arguments filled in."""
        parts, done = [], tree.start
        for name in self.mentions(tree) if self.arguments else ():
            if name.kind == "name" and name.tokens[0] in self.arguments:
                parts += [self.text[done : name.start], self.arguments[name.tokens[0]].spelling]
                done = name.end
        text = " ".join("".join([*parts, self.text[done : tree.end]]).split())
        return text[:_LONGEST_SPELLING] + "..." if parts and len(text) > _LONGEST_SPELLING else text

    def expression(self, tree: Syntax) -> int:
        """Return the node of a part that is a number. A constant that is undefined or too large raises InputError."""
        if tree.kind not in _ARITHMETIC:
            cause = "expected a number or an expression here, not a condition; in parentheses, one counts as 1 or 0"
            raise self.error(cause, tree)
        variables_before = self._variables_read
        try:
            node = self._lower(tree)
        except GraphTooLarge:
            raise InputError(self.key, TOO_MANY_NODES) from None
        except RecursionError:
            raise InputError(self.key, TOO_DEEP) from None
        if self.graph.is_constant(node):
            with precision(CONSTANT_BITS):
                ball = self.graph.enclose([node], self.scope.balls)[node]
            if not ball.is_finite() and self._variables_read == variables_before and not self._may_be_undefined:
                raise self.error(UNDEFINED_CONSTANT, tree)
            if is_too_large(ball):
                raise self.error(TOO_LARGE, tree)
        return node

    def condition(self, tree: Syntax) -> int:
        """Return the node of a part that is a condition. A temporal operator raises NotAtOneInstant."""
        try:
            with self.undefined_allowed(tree.kind in ("conjunction", "disjunction", "implies")):
                return self._lower_condition(tree)
        except GraphTooLarge:
            raise InputError(self.key, TOO_MANY_NODES) from None
        except RecursionError:
            raise InputError(self.key, TOO_DEEP) from None

    def is_condition(self, tree: Syntax) -> bool:
        """Tell whether a part has the form of a condition or a formula. Definitions are not looked into."""
        name = tree.tokens[0] if tree.kind == "name" and tree.tokens[0] not in self.arguments else None
        return tree.kind not in _ARITHMETIC or name in TRUTH_VALUES or name in self.scope.modes

    @contextmanager
    def undefined_allowed(self, allowed: bool) -> Iterator[None]:
        """Accept undefined constants in parts that may never be needed, such as the 1/k of if(k > 0, 1/k, 0)."""
        before, self._may_be_undefined = self._may_be_undefined, self._may_be_undefined or allowed
        try:
            yield
        finally:
            self._may_be_undefined = before

    def _lower_condition(self, tree: Syntax) -> int:
        graph, children = self.graph, tree.children
        if (meant := self.stands_for(tree)) and meant.is_formula:
            return meant.truth
        match tree.kind:
            case "name" if self.is_condition(tree):
                name = tree.tokens[0]
                return graph.number(TRUTH_VALUES[name]) if name in TRUTH_VALUES else self.scope.modes[name]
            case "comparison":
                links = zip(pairwise(map(self.expression, children)), tree.tokens, strict=True)
                parts = [self._differences(a, b, relation, tree) for (a, b), relation in links]
                joined = (reduce(join, [graph.holds(*each) for each in part]) for join, part in parts)
                return reduce(graph.both, list(joined))
            case kind if kind in CONNECTIVES:
                return CONNECTIVES[kind](graph, [self.condition(child) for child in children])
            case kind if kind not in _ARITHMETIC:
                error = self.error("a condition cannot have a temporal operator: it is about one instant", tree)
                raise NotAtOneInstant(error.key, error.cause)
        self.expression(tree)
        raise self.error("expected a condition here, not a number: compare it, as in x > 0", tree)

    def relations(self, a: int, b: int, relation: str, at: Syntax) -> tuple[str, ...]:
        """Return the inequalities that a relation between a and b stands for. Those of `!=` are joined by `or`."""
        if relation in EQUALITIES and moves_continuously(self.graph, [a, b], self.scope.moving):
            raise self.error(NO_EQUALITY[EQUALITIES[relation]], at)
        return EQUALITIES.get(relation, (relation,))

    def _differences(
        self, a: int, b: int, relation: str, at: Syntax
    ) -> tuple[Callable[[int, int], int], list[tuple[int, Label]]]:
        """Return how to join the parts of a comparison, and for each a function with the signs that it must have."""
        graph, relations = self.graph, self.relations(a, b, relation, at)
        join = graph.either if relations == UNEQUAL else graph.both
        return join, [difference(graph, a, b, RELATIONS[each]) for each in relations]

    def _lower(self, tree: Syntax) -> int:
        """Return the node of an arithmetic part, without the checks of `expression`."""
        graph = self.graph
        if meant := self.stands_for(tree):
            self._variables_read += 1
            return meant.number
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
        """Return the exact value of a numeral."""
        digits, _, exponent = tree.tokens[0].lower().partition("e")
        if len(tree.tokens[0]) > MAX_DIGITS:
            raise self.error(f"this number is too long: the limit is {MAX_DIGITS} digits", tree)
        if abs(int(exponent or 0)) > MAX_DIGITS:
            too_small = f"this constant is too small: the limit is 1e-{MAX_DIGITS}"
            raise self.error(too_small if exponent.startswith("-") else TOO_LARGE, tree)
        return Fraction(digits) * Fraction(10) ** int(exponent or 0)

    def _name(self, tree: Syntax) -> int:
        """Return the node of a name, or raise an InputError that says what was likely meant."""
        name = tree.tokens[0]
        if name not in self.scope.names:
            if name in self.scope.measure_names and name not in TRUTH_VALUES:
                if not self.scope.read_measure:
                    raise self.error(f"'{name}' is a measure, which only properties and other measures can use", tree)
                self._variables_read += 1
                return self.scope.read_measure(name)
            if name.lower() in ("nan", "inf", "infinity"):
                raise self.error(f"{name} is not a finite number", tree)
            if self._is_table(name):
                raise self.error(f"'{name}' is a table: write what to look up, as in {name}(t)", tree)
            if name in self.scope.functions:
                call = f"{name}({', '.join(self.scope.functions[name][0])})"
                raise self.error(f"'{name}' takes arguments: write {call}", tree)
            if name in TEMPORAL_WORDS and "t" in self.scope.names and self.key.startswith("properties"):
                raise self.error(f"unknown name '{name}'; as an operator, {missing_window(name)}", tree)
            place = "" if "t" in self.scope.names else " (only constants can be used here)"
            known = [*self.scope.names, *self.scope.modes, *(each for each in self.scope.keys if "(" not in each)]
            known += self.scope.measure_names if self.scope.read_measure else ()
            cause = f"unknown name '{name}'{place}{suggestion(name, known)}"
            raise self.error(cause if name in known else instead_of_name(name) or cause, tree)
        self._variables_read += name not in self.scope.symbols.constants
        return self.scope.names[name]

    def _is_table(self, name: str) -> bool:
        return name in self.graph.tables and (name not in CALLS or name in YIELDING)

    def _function(self, tree: Syntax) -> Call:
        """Return the table or built-in function that a call names, and check the number of its arguments."""
        name = tree.tokens[0]
        if name not in self.graph.tables:
            name = name.removeprefix("builtin_")  # The prefix reaches a function that a definition hides.
        if self._is_table(name) and not (name in YIELDING and name != tree.tokens[0]):
            call = Call(1, 1, lambda graph, x: graph.look_up(name, x))
        elif name == "der":
            call = Call(1, 1, lambda _graph, x: self.scope.symbols.rate_of(x))
        elif name == "delay":
            call = Call(2, 2, lambda _graph, x, lag: self._delayed(tree, x, lag))
        elif name in CALLS:
            call = CALLS[name]
        else:
            raise self.error(self._explain_unknown_function(tree), tree)
        if cause := call.arity_error(name, len(tree.children)):
            raise self.error(cause, tree)
        return call

    def _call(self, tree: Syntax) -> int:
        call = self._function(tree)
        conditions = call.conditions(len(tree.children))
        with self.undefined_allowed(bool(conditions)):
            operands = [
                self.condition(child) if position in conditions else self.expression(child)
                for position, child in enumerate(tree.children)
            ]
        is_rate = tree.tokens[0].removeprefix("builtin_") == "der"
        if is_rate and (name := self.scope.symbols.disturbance_in(operands)):
            raise self.error(no_derivative(name), tree)
        if is_rate and self.scope.symbols.delays.among(operands):
            raise self.error(NO_DERIVATIVE, tree)
        return call.build(self.graph, *operands)

    def _delayed(self, call: Syntax, x: int, lag: int) -> int:
        if self.takes_a_rate(call.children[0]):
            raise self.error(NO_DERIVATIVE, call.children[0])
        try:
            return self.scope.symbols.delays.delayed(x, lag)
        except Refused as refused:
            raise self.error(str(refused), call.children[refused.blames_lag]) from None

    def _explain_unknown_function(self, tree: Syntax) -> str:
        scope, name = self.scope, tree.tokens[0]
        argument = self.spelt(tree.children[0]) if tree.children else ""
        if name in scope.indexed:
            known = scope.indexed[name]
            hint = suggestion(argument, known) or f"; it takes one name, as in {name}({next(iter(known))})"
            return f"{name} is not defined for this argument{hint}"
        if name in scope.names:
            argument = "".join(argument.split())
            return misused_as_function(name, scope.names[name] in scope.symbols.state_keys, argument)
        if name in TEMPORAL_WORDS:
            return missing_window(name)
        nearest = suggestion(name, (*CALLS, "der", "delay", *self.graph.tables, *scope.functions))
        return instead_of(name) or f"unknown function '{name}'{nearest}"


def _label(tree: Syntax) -> str:
    """Return a name or a call as `Scope.keys` lists it."""
    return tree.tokens[0] + "(" * (tree.kind == "call")


def value_reader(scope: Scope, key: str, value: Value) -> Reader:
    """Return a reader for a number or a text. A float means its shortest decimal form."""
    if isinstance(value, bool) or not isinstance(value, Value):
        raise InputError(key, f"must be a number or an expression in a string, not {type(value).__name__}")
    if isinstance(value, int | Fraction):
        if not -MAX_MAGNITUDE <= value <= MAX_MAGNITUDE:
            raise InputError(key, TOO_LARGE)
        if value.denominator > 10**MAX_DIGITS:
            raise InputError(key, f"this number is too long: the limit is {MAX_DIGITS} digits")
    return Reader(scope, key, str(value))
