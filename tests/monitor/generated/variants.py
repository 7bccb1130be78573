"""Changes to a model and a formula that must not change the answer. They need no reference, so they never abstain."""

from dataclasses import dataclass, replace
from decimal import Decimal

from tests.monitor.generated.series import ONE, ZERO
from tests.monitor.generated.syntax import PAST, map_parts, spell

_TEMPORAL = (*PAST, *PAST.values())
_ODD_TIME = Decimal("0.73105857863")
"""No event of a scenario falls on it. If one did, formulas would see another state there."""
_FAR = Decimal(10**6)
"""Beyond all states, up to any time at which the monitor can still follow them."""


@dataclass(frozen=True)
class Question:
    """`model` has the tables of an experiment file, with trees for texts and None for an input."""

    model: dict
    formula: tuple
    shown: list
    inputs: list
    low: list
    high: list
    time_scale: Decimal = ONE

    @staticmethod
    def of(scenario, formula):
        states = list(scenario.trees["initial"])
        plain = Question(scenario.trees, formula, states, scenario.inputs, scenario.low, scenario.high)
        return plain.with_trees(_written_out)

    def with_trees(self, change):
        """With each expression and condition changed, from its root."""
        model = self.model | {key: _each(change, table) for key, table in self.model.items() if key != "tables"}
        return replace(self, model=model, formula=change(self.formula), shown=list(map(change, self.shown)))

    def with_parts(self, change):
        """With each part of each tree changed, from the leaves up."""

        def upward(tree):
            has_parts = isinstance(tree, tuple) and tree[0] != "mode"
            return change(map_parts(upward, tree) if has_parts else tree)

        return self.with_trees(upward)

    def with_entries(self, **tables):
        model = self.model | {key: self.model.get(key, {}) | entries for key, entries in tables.items()}
        return replace(self, model=model)

    def with_each(self, key, change):
        """With each value under this key changed, at the top or in a mode or an event."""

        def within(table):
            return table | {key: change(table[key])} if key in table else table

        inner = {
            kind: {n: within(each) for n, each in self.model.get(kind, {}).items()} for kind in ("modes", "events")
        }
        return replace(self, model=within(self.model) | inner)

    def arguments(self):
        return self.with_trees(spell).model

    def text(self):
        return spell(self.formula)

    def shown_texts(self):
        return {f"c{index}": spell(tree) for index, tree in enumerate(self.shown)}

    def some_state(self, rng):
        return rng.choice(list(self.model["initial"]))


def _each(change, entry):
    match entry:
        case dict():
            return {key: each if key in ("from", "to") else _each(change, each) for key, each in entry.items()}
        case list():
            return [_each(change, each) for each in entry]
    return entry if entry is None or isinstance(entry, int) else change(entry)


def _written_out(tree):
    match tree:
        case ("named", tuple() as text, _):
            return _written_out(text)
        case ("named", _, meaning):
            return _written_out(meaning)
    return map_parts(_written_out, tree) if isinstance(tree, tuple) else tree


def _add_idle_event(question, rng):
    timing = rng.choice([{"at": _ODD_TIME}, {"at": _ODD_TIME, "every": _ODD_TIME / 2}, {"when": (">", "t", _ODD_TIME)}])
    event = timing | {"set": {"spare": ("+", "spare", ONE)}}
    return question.with_entries(initial={"spare": ZERO}, events={"spare_event": event})


def _add_unread_state(question, rng):
    gap = "-", question.some_state(rng), Decimal(rng.choice(["0", "0.5", "1", "0.37"]))
    rate = "-", (rng.choice(["abs", "step", "sin"]), gap), "spare"
    return question.with_entries(initial={"spare": ZERO}, dynamics={"spare": rate})


def _swap_arguments(question, _rng):
    def swapped(tree):
        match tree:
            case ("min" | "max" | "+" | "*" | "and" | "or" as operation, *operands):
                return operation, *reversed(operands)
            case ("abs", u):
                return "abs", ("-", u)
            case ("if", condition, yes, no):
                return "if", ("not", condition), no, yes
        return tree

    return question.with_parts(swapped)


def _scale_time(question, rng):
    scale = Decimal(rng.choice(["1e-6", "0.001", "7", "1000", "1e6"]))

    def slowed(tree):
        match tree:
            case "t":
                return "/", "t", scale
            case ("der", _):
                return "*", scale, tree
            case (operator, a, b, *operands) if operator in _TEMPORAL:
                return operator, later(a), later(b), *operands
        return tree

    def later(times):
        return list(map(later, times)) if isinstance(times, list) else ("*", scale, times)

    question = question.with_parts(slowed).with_each("at", later).with_each("every", later)
    question = question.with_each("dynamics", lambda rates: {name: ("/", rate, scale) for name, rate in rates.items()})
    return replace(question, time_scale=scale)


def _scale_state(question, rng):
    """By about 1e20 or 1e-20. A power of two keeps the ends of the box exact."""
    state, factor = question.some_state(rng), 2.0 ** rng.choice([66, 66, -66])
    scale = Decimal(factor)

    def scaled(values):
        return {name: ("*", scale, u) if name == state and u is not None else u for name, u in values.items()}

    question = question.with_parts(lambda tree: ("/", state, scale) if tree == state else tree)
    question = question.with_each("dynamics", scaled).with_each("set", scaled).with_each("initial", scaled)
    low, high = (
        [end * factor if name == state else end for name, end in zip(question.inputs, ends, strict=True)]
        for ends in (question.low, question.high)
    )
    return replace(question, low=low, high=high)


def _write_with_kinks(question, rng):
    x = question.some_state(rng)
    same = rng.choice(
        [
            *[("/", ("-", ("abs", ("+", x, _FAR)), ("abs", ("-", x, _FAR))), Decimal(2))] * 2,
            ("-", ("max", x, ZERO), ("max", ("-", x), ZERO)),
            ("-", ("+", ("max", x, ONE), ("min", x, ONE)), ONE),
        ]
    )
    changed = question.with_parts(lambda tree: same if tree == x else tree)
    return rng.choice([changed, replace(changed, model=question.model)])


CHANGES = {
    "an idle event": _add_idle_event,
    "a state that nothing reads": _add_unread_state,
    "swapped arguments": _swap_arguments,
    "scaled time": _scale_time,
    "a scaled state": _scale_state,
    "a state written with kinks": _write_with_kinks,
}
