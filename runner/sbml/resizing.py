"""Events that set a concentration while its compartment may be resized before their turn or their delay is over.

The new amount is the concentration, as it was at the trigger, times the size as the event fires. One event reads all of
its values at one of those two moments. So a first one keeps the values from the trigger, and a second assigns them.
"""

import re
from collections.abc import Callable, Collection, Mapping
from fractions import Fraction
from typing import Any

from monitor import InputError
from runner.sbml.network import names_in

Event = Mapping[str, Any]

_TIME = r"(\d{1,20}(?:\.\d{1,20})?(?:e-?\d{1,3})?)"
_AT_A_TIME = re.compile(rf"t >=? {_TIME}|{_TIME} <=? t")


def may_coincide(first: Event, second: Event) -> bool:
    """Tells whether two events may fire at one instant. They cannot if their times are different plain numbers."""
    times = _time_of(first), _time_of(second)
    return None in times or times[0] == times[1]


def _time_of(event: Event) -> Fraction | None:
    match = None if "from" in event or "delay" in event else _AT_A_TIME.fullmatch(str(event.get("when")))
    return Fraction(match[1] or match[2]) if match else None


def in_two_steps(name: str, event: Event, taken: Collection[str], new_state: Callable[[str], str]) -> dict[str, Event]:
    """Returns the one or two events that do an event's work. `new_state` makes a state to keep a target's value."""
    keepers = {target: new_state(target) for target, value in event["set"].items() if names_in(value)}
    assigning = {**event, "set": {**event["set"], **keepers}, "values_when_due": False}
    if not keepers:
        return {name: assigning}
    if event.get("any_order"):
        cause = "it has a priority, and sets a concentration from its trigger's values while the size may change"
        raise InputError(f"events.{name}", f"{cause}, which is not supported")
    if not re.fullmatch(_TIME, str(event.get("delay", 0))):
        # Two firings might take effect at once, and the second would overwrite the values of the first.
        assigning["max_pending"] = 1
    keeping = {key: value for key, value in event.items() if key != "to"}
    keeping["set"] = {state: event["set"][target] for target, state in keepers.items()}
    first = f"{name}_values"
    while first in taken:
        first += "_"
    return {first: keeping, name: assigning}
