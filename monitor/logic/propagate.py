"""The refined method's Propagate: for each clause, where it surely holds and where it possibly holds."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from monitor.logic.clauses import Connective, TimedClause
from monitor.logic.labels import ANY_SIGN, SINGULAR, Label
from monitor.logic.timesets import AFTER, BEFORE, Cut, Time, TimeSet, complement, empty_like, extend, union, until
from monitor.logic.tracks import Track


class Truth(IntEnum):
    """What is proved about a clause at an instant."""

    OPEN = 0
    HOLDS = 1
    FAILS = 2


class Holding(NamedTuple):
    """For each clause, the instants at which it holds."""

    surely: list[TimeSet]
    possibly: list[TimeSet]


def propagate(clauses: Sequence[TimedClause], tracks: list[Track], now: Time, horizon: Time) -> Holding:
    """The tracks end at `now`."""
    first, last = Cut(now - now, BEFORE), Cut(horizon + horizon + horizon, AFTER)
    surely, possibly = [empty_like(first) for _ in range(0)], [empty_like(first) for _ in range(0)]
    for clause in clauses:
        p, q = clause.first_operand, clause.last_operand
        for outer in (False, True):
            sets, opposite = (possibly, surely) if outer else (surely, possibly)
            if clause.connective == Connective.TRUE:
                result = [first, last]
            elif clause.connective == Connective.ATOM:
                result = atom_times(tracks[clause.atom], clause.signs, outer, Cut(now, AFTER), last)
            elif clause.connective == Connective.NOT:
                result = complement(opposite[p], first, last)
            elif clause.connective == Connective.OR:
                result = union(sets[p], sets[q], first)
            else:
                # A conjunction is an until with the window [0, 0].
                opens = clause.opens_low if outer else clause.opens_high
                closes = clause.closes_high if outer else clause.closes_low
                result = until(sets[p], sets[q], opens, closes, outer, first)
            sets.append(result)
    return Holding(surely, possibly)


def atom_times(track: Track, accepted: Label, outer: bool, seen: Cut, last: Cut) -> TimeSet:
    """Where some (`outer`) or all of the function's possible signs are accepted. Past `seen`, any is possible."""
    cuts = empty_like(last)
    for i in range(len(track)):
        signs, defined = track[i].label & ANY_SIGN, track[i].label < SINGULAR
        if (not defined or signs & accepted != 0) if outer else (defined and signs & accepted == signs):
            end = track[i + 1].since if i + 1 < len(track) else seen
            extend(cuts, track[i].since, end if end < seen else seen)
    if outer:
        extend(cuts, seen, last)
    return cuts


def truth_at_start(clauses: Sequence[TimedClause], tracks: list[Track], now: Time, horizon: Time) -> Truth:
    """Of the whole formula, which is the last clause."""
    holding = propagate(clauses, tracks, now, horizon)
    surely, possibly, first = holding.surely[-1], holding.possibly[-1], Cut(now - now, BEFORE)
    if len(surely) > 0 and not first < surely[0]:
        return Truth.HOLDS
    return Truth.FAILS if len(possibly) == 0 or first < possibly[0] else Truth.OPEN
