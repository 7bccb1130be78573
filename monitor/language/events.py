"""Events as expressions in a graph, and the checks that an event makes sense."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

from monitor.arithmetic.exact import precision
from monitor.errors import InputError, suggestion
from monitor.language.canonical import abridge, describe
from monitor.language.conditions import check_condition, check_number
from monitor.language.limits import CONSTANT_BITS, MAX_PENDING, MAX_TIMES, MAX_UNORDERED_TIMES
from monitor.language.symbols import Symbols
from monitor.tape.graph import Graph, Op

USUAL_RULES = {"at_start": True, "at_instant": False, "persistent": True, "values_when_due": False}
"""The keys that say how a `when` fires, with their defaults. `Event` has a field for each."""
_EXPRESSION_KEYS = ("when", "at", "every", "count", "delay", "max_pending", "priority")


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
    delay: int | None = None
    """How long after it fires the event takes effect."""
    max_pending: int | None = None
    """The expression for the most firings that may be pending at once, which must be a whole number."""
    priority: int | None = None
    """Of the events that are due, the one with the highest priority goes first."""
    any_order: bool = False
    """Whether the event has no fixed place among those of the same priority."""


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
    delay: int | None = None
    """How long after it fires the event takes effect, as evaluated when it fires. It is None for no delay."""
    max_pending: int | None = None
    """The most firings that may be pending at once, or None for the usual limit. This is a number, not a node."""
    priority: int | None = None
    """The event's priority, as evaluated whenever the next event is chosen. None counts as 0."""
    any_order: bool = False
    """Whether the event has no fixed place among those of the same priority, so that all orders are solutions."""

    @property
    def expressions(self) -> list[int]:
        """The expressions that may read the state: the new values, the condition, the delay and the priority."""
        others = self.condition, self.delay, self.priority
        return [*self.resets.values(), *(root for root in others if root is not None)]

    def rewritten(self, new: Mapping[int, int]) -> "Event":
        """Return the event with each of its `expressions` replaced."""
        condition, delay, priority = (
            None if root is None else new[root] for root in (self.condition, self.delay, self.priority)
        )
        resets = {name: new[root] for name, root in self.resets.items()}
        return self._replace(condition=condition, resets=resets, delay=delay, priority=priority)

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
            "delay": text(self.delay),
            "max_pending": self.max_pending,
            "priority": text(self.priority),
            "any_order": "true" if self.any_order else None,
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
    given = [part for part in _EXPRESSION_KEYS if getattr(spec, part) is not None]
    check_trigger(key, [*given, *spec.rules, *["any_order"] * spec.any_order], 1 if spec.at is None else len(spec.at))
    parts = {"when": [spec.when], "at": spec.at or [], "every": [spec.every], "set": list(spec.resets.values())}
    parts |= {"delay": [spec.delay], "priority": [spec.priority]}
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
    if spec.delay is not None:
        _check_delay(graph, f"{key}.delay", spec.delay, written.get("delay"))
    if spec.priority is not None:
        check_number(graph, f"{key}.priority", spec.priority)
    room = spec.max_pending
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
        delay=None if spec.delay == graph.zero and spec.when is not None else spec.delay,
        max_pending=None if room is None else _room(graph, f"{key}.max_pending", room, written.get("max_pending")),
        priority=spec.priority,
        any_order=spec.any_order,
    )


def check_races(graph: Graph, events: Sequence[Event]) -> None:
    """Raise InputError if two events always tie, may go in any order, and may each cancel the other.

    That is how SBML writes a toss of a coin. The probabilities that we bound do not take it in.
    """
    racing = [event for event in events if event.any_order and not event.persistent and event.condition is not None]
    for first, second in combinations(racing, 2):
        if (first.condition, first.delay, first.priority) == (second.condition, second.delay, second.priority):
            read = {graph.nodes[part].name for part in graph.needed_by([first.condition or graph.zero])}
            if not read.isdisjoint(first.resets) and not read.isdisjoint(second.resets):
                cause = f"it has the condition and the priority of '{first.name}', and each may cancel the other"
                raise InputError(
                    f"events.{second.name}.priority", f"{cause}. A random choice between events is not supported"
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
        if "when" not in given and rule in given and not (rule == "values_when_due" and "delay" in given):
            hints = {"at_start": ": to skip time 0, give a later `at`", "values_when_due": " or `delay`"}
            raise InputError(f"{key}.{rule}", f"goes only with `when`{hints.get(rule, '')}")
    for part, needed in (("max_pending", "delay"), ("any_order", "priority")):
        if part in given and needed not in given:
            raise InputError(f"{key}.{part}", f"goes only with `{needed}`")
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


def _check_delay(graph: Graph, key: str, delay: int, written: object) -> None:
    """Check that a delay is a number, and not a negative constant. Any other is checked whenever the event fires."""
    check_number(graph, key, delay)
    with precision(CONSTANT_BITS):
        if graph.is_constant(delay) and graph.enclose([delay], {})[delay] < 0:
            raise InputError(key, f"a delay must be 0 or more, not {_quoted(graph, delay, written)}")


def _room(graph: Graph, key: str, node: int, written: object) -> int:
    """Return the value of an event's `max_pending`, which must be a whole number within the limit."""
    count = graph.exact(node)
    if count is None or count.denominator != 1 or not 1 <= count <= MAX_PENDING:
        cause = f"must be a fixed whole number from 1 to {MAX_PENDING}"
        raise InputError(key, f"{cause}, not {_quoted(graph, node, written)}")
    return int(count)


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
