"""Events as expressions in a graph, and the checks that an event makes sense."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.arithmetic.exact import precision
from monitor.errors import InputError, suggestion
from monitor.language.canonical import abridge, describe
from monitor.language.conditions import check_condition, check_number
from monitor.language.limits import CONSTANT_BITS, MAX_TIMES, MAX_UNORDERED_TIMES
from monitor.language.symbols import Symbols
from monitor.tape.graph import Graph, Op

USUAL_RULES = {"at_start": True, "at_instant": False, "persistent": True, "values_when_due": False}
"""The keys that say how a `when` fires, with their defaults. `Event` has a field for each."""


@dataclass(frozen=True, kw_only=True)
class EventSpec:
    """An event as the builder takes it, not yet checked. Expressions are nodes, and None means not given."""

    when: int | None = None
    """The condition on which the event fires. It excludes `at`, `every` and `count`."""
    at: Sequence[int] | None = None
    """The times at which the event fires, or the first of them if it has a period."""
    every: int | None = None
    """The period."""
    count: int | None = None
    """The expression for the most firings, which must be a whole number."""
    resets: Mapping[str, int] = field(default_factory=dict)
    """The new value of each state that the event sets."""
    sources: Sequence[str] | None = None
    """The modes in which the event can fire, if not all."""
    target: str | None = None
    """The mode that the event switches to."""
    rules: Mapping[str, bool] = field(default_factory=dict)
    """Values for any of the keys of `USUAL_RULES`."""


class Event(NamedTuple):
    """A checked event of a system. Its expressions are nodes of the system's graph."""

    name: str
    condition: int | None
    """The condition on which the event fires, or None if it fires at given times."""
    times: tuple[int, ...]
    """The times at which the event fires, or the first of them if it has a period."""
    period: int | None
    firings: int | None
    """The most times that the event fires, or None for no limit. This is a number, not a node."""
    resets: dict[str, int]
    """The new value of each state that the event sets."""
    sources: frozenset[str] | None
    """The modes in which the event can fire, or None for all."""
    target: str | None
    """The mode that the event switches to, or None if it keeps the mode."""
    at_start: bool
    """Whether the event fires at time 0 if its condition holds there."""
    at_instant: bool
    """Whether the condition is read at time 0 and at each jump itself, before its truth just after them counts."""
    persistent: bool
    """Whether the event, once due, fires even if an earlier one of the same instant makes its condition false."""
    values_when_due: bool
    """Whether the resets use the values from when the event became due, and not from when its turn comes."""

    def meaning(self, graph: Graph) -> dict[str, str]:
        """Return a canonical text for each of the event's keys that is given and not at its default."""

        def text(node: int | None) -> str | None:
            return None if node is None else describe(graph, node)

        parts = {
            "when": text(self.condition),
            "at": ", ".join(sorted(describe(graph, time) for time in self.times)),
            "every": text(self.period),
            "count": self.firings,
            "set": ", ".join(f"{name} = {text(node)}" for name, node in sorted(self.resets.items())),
            "from": ", ".join(sorted(self.sources or ())),
            "to": self.target,
            **{rule: str(not usual).lower() for rule, usual in USUAL_RULES.items() if getattr(self, rule) != usual},
        }
        return {
            f"events.{self.name}.{key}": abridge(str(part)) for key, part in parts.items() if part not in (None, "")
        }


def checked_event(
    symbols: Symbols, name: str, spec: EventSpec, parameters: Collection[str], written: Mapping[str, object]
) -> Event:
    """Return the event, or raise InputError. Its times may use only `parameters`, and messages quote `written`."""
    graph, key = symbols.graph, f"events.{name}"
    for rule in spec.rules:
        if rule not in USUAL_RULES:
            raise InputError(f"{key}.{rule}", f"unknown key{suggestion(rule, USUAL_RULES)}")
    given = [part for part in ("when", "at", "every", "count") if getattr(spec, part) is not None]
    check_trigger(key, [*given, *spec.rules], 1 if spec.at is None else len(spec.at))
    parts = {"when": [spec.when], "at": spec.at or [], "every": [spec.every], "set": list(spec.resets.values())}
    for part, roots in parts.items():
        if signal := symbols.disturbance_in(root for root in roots if root is not None):
            cause = f"an event cannot read the disturbance '{signal}', which may have any value at any instant"
            raise InputError(f"{key}.{part}", f"{cause}: read a state that it drives")
    if spec.when is not None and symbols.delays.among([spec.when]):
        cause = "an event's condition cannot read a delayed state: test the state itself, and give the event a `delay`"
        raise InputError(f"{key}.when", cause)
    times = () if spec.when is not None else tuple(spec.at or [graph.zero])
    if spec.when is not None:
        check_condition(graph, f"{key}.when", spec.when)
    for time in times:
        _check_fixed(graph, f"{key}.at", time, parameters)
    if sum(graph.exact(time) is None for time in times) > MAX_UNORDERED_TIMES:
        raise InputError(f"{key}.at", f"has too many times that are no numbers: the limit is {MAX_UNORDERED_TIMES}")
    if spec.every is not None:
        _check_fixed(graph, f"{key}.every", spec.every, parameters)
        _check_period(graph, f"{key}.every", spec.every, written.get("every"))
    for state, value in spec.resets.items():
        check_number(graph, f"{key}.set.{state}", value)
    for mode in spec.sources or ():
        _check_mode(f"{key}.from", mode, symbols.modes)
    if spec.sources is not None and not spec.sources:
        raise InputError(f"{key}.from", "is empty: name a mode, or leave the key out to fire in all")
    firings = None if spec.count is None else _firings(graph, f"{key}.count", spec.count, written.get("count"))
    if spec.target is not None:
        _check_mode(f"{key}.to", spec.target, symbols.modes)
    rules = {**USUAL_RULES, **spec.rules}
    return Event(
        name=name,
        condition=spec.when,
        times=times,
        period=spec.every,
        firings=firings,
        resets=dict(spec.resets),
        sources=frozenset(spec.sources) if spec.sources else None,
        target=spec.target,
        at_start=rules["at_start"],
        at_instant=rules["at_instant"],
        persistent=rules["persistent"],
        values_when_due=rules["values_when_due"],
    )


def check_trigger(key: str, given: Collection[str], times: int) -> None:
    """Raise InputError unless an event fires either on a condition or at times, and has only the keys of that kind.

    `given` has the event's keys, and `times` is the length of its `at`, or 1 if it has none.
    """
    timing = [name for name in ("at", "every", "count") if name in given]
    if "when" in given and timing:
        raise InputError(f"{key}.{timing[0]}", "cannot go with `when`: an event fires on a condition or at times")
    if "when" not in given and "at" not in given and "every" not in given:
        raise InputError(key, "says nothing of when it fires: give it `when`, or `at` or `every`")
    for rule in USUAL_RULES:
        if "when" not in given and rule in given:
            hint = ": to skip time 0, give a later `at`" * (rule == "at_start")
            raise InputError(f"{key}.{rule}", f"goes only with `when`{hint}")
    if not 0 < times <= MAX_TIMES:
        raise InputError(f"{key}.at", f"needs from 1 to {MAX_TIMES:,} times")
    if times > 1 and "every" in given:
        raise InputError(f"{key}.every", "needs a single `at` to count from, not a list")


def _check_fixed(graph: Graph, key: str, root: int, parameters: Collection[str]) -> None:
    """Check that an expression is a number that keeps its value for all time."""
    check_number(graph, key, root)
    for node in (graph.nodes[index] for index in graph.needed_by([root])):
        if node.op is Op.MODE or (node.op is Op.VARIABLE and node.name not in parameters):
            raise InputError(key, f"may use only constants and parameters, not '{node.name}': use `when` for that")


def _check_period(graph: Graph, key: str, period: int, written: object) -> None:
    """Check that a constant period is proved positive. One that uses inputs is watched during each run."""
    with precision(CONSTANT_BITS):
        if graph.is_constant(period) and not (graph.enclose([period], {})[period] > 0):
            raise InputError(key, f"a period must be above 0, not {_quoted(graph, period, written)}")


def _firings(graph: Graph, key: str, node: int, written: object) -> int:
    """Return the value of an event's `count`, which must be a whole number."""
    count = graph.exact(node)
    if count is None or count.denominator != 1 or count < 0:
        raise InputError(key, f"must be a fixed whole number, 0 or more, not {_quoted(graph, node, written)}")
    return int(count)


def _check_mode(key: str, name: str, modes: Collection[str]) -> None:
    if name not in modes:
        hint = suggestion(name, modes) if modes else "; the model has no [modes]"
        raise InputError(key, f"unknown mode '{name}'{hint}")


def _quoted(graph: Graph, node: int, written: object) -> str:
    """Return the user's words for an expression, or its canonical text if there are none."""
    return describe(graph, node) if written is None else str(written)
