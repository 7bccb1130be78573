"""Writes when a box's events fire and which modes it is in, as labelled lines of text."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from monitor import Explanation, Model, Occurrence, float_above, float_below
from runner.decimals import decimal_text, round_down, round_up
from runner.report.times import segment_text

_DIGITS = 7
_FIRST, _LAST = 6, 3
_MAX_NAMES = 12

_Item = TypeVar("_Item")
Line = tuple[str, list[str]]
"""A label, and phrases that should each stay on one line."""


def firings_by_event(explanation: Explanation) -> dict[str, list[Occurrence]]:
    """Groups the firings by event, in the order in which the events first fire."""
    firings: dict[str, list[Occurrence]] = {}
    for firing in explanation.events:
        firings.setdefault(firing.event, []).append(firing)
    return firings


def stays_by_mode(explanation: Explanation) -> dict[str, list[tuple[float, float]]]:
    """Returns the intervals of time that are spent in each mode."""
    stays: dict[str, list[tuple[float, float]]] = {}
    for mode, start, end in explanation.modes:
        stays.setdefault(mode, []).append((start, end))
    return stays


def history_lines(model: Model, explanation: Explanation, horizon: float) -> Iterator[Line]:
    """Yields the lines that list each event's firings, the events that did not fire, and the times in each mode."""
    firings = firings_by_event(explanation)
    is_whole = explanation.reached >= explanation.times[-1] and not explanation.events_differ
    is_whole &= not explanation.piles_up
    for name, own in list(firings.items())[:_MAX_NAMES]:
        count = "once" if len(own) == 1 else f"{len(own):,} times"
        yield "event", [name, f"fires {count}{' so far' * (not is_whole)}"]
        yield "  at", _abridged(own, _firing_text)
    if others := list(firings)[_MAX_NAMES:]:
        yield "also fired", _abridged(others, str)
    if explanation.events_differ:
        yield "then" if firings else "events", ["which events fire, or their order, may differ within the box"]
    elif explanation.piles_up:
        yield "then", ["impacts pile up and come to rest, and later events are not listed"]
    elif silent := [name for name in model.events if name not in firings]:
        yield "not fired" if is_whole else "not so far", _abridged(silent, str)
    stays = stays_by_mode(explanation)
    # At an event's instant the mode may be the old one or the new one.
    edges = {time for _, first, last in explanation.events for time in (float_below(first), float_above(last))}
    for name, spans in list(stays.items())[:_MAX_NAMES]:
        yield "mode", [name]
        yield "  during", _abridged(spans, lambda span: segment_text((*span, True), edges, horizon))
    if others := list(stays)[_MAX_NAMES:]:
        yield "also in", _abridged(others, str)


def _firing_text(firing: Occurrence) -> str:
    """Returns the time of a firing: the very instant if it is known, and else a range that is rounded outward."""
    first, last = round_down(firing.earliest, _DIGITS), round_up(firing.latest, _DIGITS)
    return decimal_text(first) if first == last else f"[{decimal_text(first)}, {decimal_text(last)}]"


def _abridged(items: Sequence[_Item], text: Callable[[_Item], str]) -> list[str]:
    """Returns the texts of the items, with the middle of a long list replaced by a count."""
    if (hidden := len(items) - _FIRST - _LAST) <= 1:
        return list(map(text, items))
    return [*map(text, items[:_FIRST]), f"... {hidden:,} more ...", *map(text, items[-_LAST:])]
