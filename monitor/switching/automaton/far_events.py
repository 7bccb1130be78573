"""The events whose conditions need not be read one by one, since the state is far from all their rungs."""

from collections.abc import Iterable, Set

from monitor.rules import Rule, applied
from monitor.switching.automaton.active_branches import ActiveBranches, Decision
from monitor.switching.automaton.commands import Script


def far_decisions(active: ActiveBranches) -> Script[dict[int, Decision]]:
    """Return the truth of each far event that is enabled. It holds at the instant, and just after it.

    It yields and stops as `ActiveBranches.locate` does.
    """
    model, decisions = active.oracle.symbolic.model, dict[int, Decision]()
    for ladder, lookup in zip(model.ladders, model.ladder_lookups, strict=True):
        if ladder.sources is None or active.discrete.mode in ladder.sources:
            support = yield from active.locate(lookup)
            if lookup in active.straddled:
                continue
            for events, truth in zip(ladder.far_events(active.rows[lookup]), (True, False), strict=True):
                applied(Rule.FAR_RUNG, events)
                decisions.update(dict.fromkeys(events, Decision(truth, support)))
    return decisions


def unsettled(active: ActiveBranches, events: Iterable[int], true: Set[int], in_play: Set[int]) -> Script[list[int]]:
    """Return the events without those that are far or disabled, keep the truth that they had, and are not in play."""
    if not (events := list(events)):
        return events
    far, enabled = (yield from far_decisions(active)), active.oracle.symbolic.enabled_in(active.discrete.mode)
    return [
        index
        for index in events
        if index in in_play
        or (far[index].truth != (index in true) if index in far else index in enabled or index in true)
    ]
