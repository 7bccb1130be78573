"""Reads the sections of events and modes, as an experiment file has them, for the builder."""

import re
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction

from monitor.errors import InputError
from monitor.language.events import USUAL_RULES, EventSpec, check_trigger
from monitor.language.expressions import Reader, Scope, Value, value_reader
from monitor.language.sections import Section, checked_flag, checked_section, checked_table, listed

_EVENT_KEYS: tuple[str, ...] = ("when", "at", "every", "count", "set", "from", "to", *USUAL_RULES)
_EVENT_KEYS += ("delay", "max_pending", "priority", "any_order")
_PLAIN_NUMBER = re.compile(r"(0|[1-9][0-9]{0,19})(\.[0-9]{1,20})?")


def start_mode(modes: Mapping[str, Section]) -> str | None:
    """Return the mode that has `start = true`, or None. Raise InputError if several have."""
    starts = [
        name
        for name, mode in modes.items()
        if checked_flag(
            f"modes.{name}.start", checked_section(f"modes.{name}", mode, ("start", "dynamics")).get("start", False)
        )
    ]
    if len(starts) > 1:
        raise InputError(f"modes.{starts[1]}.start", f"only one mode can be the start, and modes.{starts[0]} is")
    return starts[0] if starts else None


def mode_dynamics(modes: Mapping[str, Section]) -> dict[str, Section]:
    """Return the right-hand sides that each mode has of its own, indexed by mode and state."""
    return {name: checked_table(f"modes.{name}.dynamics", mode.get("dynamics", {})) for name, mode in modes.items()}


def event_resets(events: Mapping[str, Section]) -> dict[str, Section]:
    """Return the values that each event sets, indexed by event and state. Raise InputError for an unknown key."""
    return {
        name: checked_table(f"events.{name}.set", checked_section(f"events.{name}", event, _EVENT_KEYS).get("set", {}))
        for name, event in events.items()
    }


def read_event(scope: Scope, name: str, section: Section) -> EventSpec:
    """Parse an event's texts. The builder checks whether they make sense together."""
    key = f"events.{name}"
    # A key that should not be there is a better message than a mistake in its text.
    check_trigger(key, section, len(listed(section.get("at", 0))))

    def number(part: str, value: Value) -> int:
        reader = value_reader(scope, f"{key}.{part}", value)
        return reader.expression(reader.tree)

    def time(value: Value) -> int:
        # The parser is slow, and a record of doses has thousands of plain numbers.
        is_short = isinstance(value, str | float | Decimal) or (isinstance(value, int) and abs(value) < 10**20)
        is_plain = is_short and _PLAIN_NUMBER.fullmatch(str(value))
        return scope.graph.number(Fraction(str(value))) if is_plain else number("at", value)

    return EventSpec(
        when=Reader(scope, f"{key}.when", section["when"]).truth if "when" in section else None,
        at=list(map(time, listed(section["at"]))) if "at" in section else None,
        every=number("every", section["every"]) if "every" in section else None,
        resets={state: number(f"set.{state}", value) for state, value in section.get("set", {}).items()},
        sources=[_mode_name(f"{key}.from", mode) for mode in listed(section["from"])] if "from" in section else None,
        count=number("count", section["count"]) if "count" in section else None,
        target=_mode_name(f"{key}.to", section["to"]) if "to" in section else None,
        rules={rule: checked_flag(f"{key}.{rule}", section[rule]) for rule in USUAL_RULES if rule in section},
        delay=number("delay", section["delay"]) if "delay" in section else None,
        max_pending=number("max_pending", section["max_pending"]) if "max_pending" in section else None,
        priority=number("priority", section["priority"]) if "priority" in section else None,
        any_order=checked_flag(f"{key}.any_order", section.get("any_order", False)),
    )


def _mode_name(key: str, name: object) -> str:
    if not isinstance(name, str):
        raise InputError(key, f"must be the name of a mode, not {type(name).__name__}")
    return name
