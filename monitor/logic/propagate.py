"""The refined method's Propagate: for each clause, where it surely holds and where it possibly holds."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

from monitor.language.formula import Connective, Formula
from monitor.logic.timesets import AFTER, BEFORE, Cut, Time, TimeSet, complement, empty_like, extend, union, until
from monitor.signs.labels import ANY_SIGN, SINGULAR
from monitor.signs.track import Track

OPEN, HOLDS, FAILS = range(3)
"""What is proved about a clause at an instant."""
_TRUE, _ATOM, _NOT, _OR = map(int, (Connective.TRUE, Connective.ATOM, Connective.NOT, Connective.OR))


class TimedClause(NamedTuple):
    """A clause with its window's ends in the time type of an arithmetic, each between two bounds."""

    connective: int
    left: int
    right: int
    opens_low: Time
    opens_high: Time
    closes_low: Time
    closes_high: Time


def timed_clauses(
    formula: Formula, below: Callable[[Fraction], Time], above: Callable[[Fraction], Time]
) -> list[TimedClause]:
    """The clauses up to the root, which comes last."""
    return [
        TimedClause(int(kind), left, right, below(opens[0]), above(opens[1]), below(closes[0]), above(closes[1]))
        for kind, left, right, opens, closes in formula.clauses[: formula.root + 1]
    ]


def propagate(clauses: Sequence[TimedClause], tracks: list[Track], now: Time, horizon: Time) -> list[TimeSet]:
    """Entry 2i is where clause i surely holds, and 2i + 1 where it possibly holds. Tracks end at `now`."""
    first, last = (now - now, BEFORE), (horizon + horizon + horizon, AFTER)
    sets = [empty_like(first)]
    sets.pop()
    for clause in clauses:
        for side in range(2):
            outer = side == 1
            if clause.connective == _TRUE:
                result = [first, last]
            elif clause.connective == _ATOM:
                result = atom_times(tracks[clause.left], clause.right, outer, (now, AFTER), last)
            elif clause.connective == _NOT:
                result = complement(sets[2 * clause.left + 1 - side], first, last)
            elif clause.connective == _OR:
                result = union(sets[2 * clause.left + side], sets[2 * clause.right + side], first)
            else:
                # A conjunction is an until with the window [0, 0].
                opens = clause.opens_low if outer else clause.opens_high
                closes = clause.closes_high if outer else clause.closes_low
                result = until(sets[2 * clause.left + side], sets[2 * clause.right + side], opens, closes, outer, first)
            sets.append(result)
    return sets


def atom_times(track: Track, accepted: int, outer: bool, seen: Cut, last: Cut) -> TimeSet:
    """Where some (`outer`) or all of the function's possible signs are accepted. Past `seen`, any is possible."""
    cuts = empty_like(last)
    for i in range(len(track)):
        signs, defined = track[i][2] & ANY_SIGN, track[i][2] < SINGULAR
        if (not defined or signs & accepted != 0) if outer else (defined and signs & accepted == signs):
            end = (track[i + 1][0], track[i + 1][1]) if i + 1 < len(track) else seen
            extend(cuts, (track[i][0], track[i][1]), end if end < seen else seen)
    if outer:
        extend(cuts, seen, last)
    return cuts


def truth_at_start(clauses: Sequence[TimedClause], tracks: list[Track], now: Time, horizon: Time) -> int:
    """HOLDS, FAILS or OPEN for the whole formula at time 0."""
    sets = propagate(clauses, tracks, now, horizon)
    surely, possibly, first = sets[-2], sets[-1], (now - now, BEFORE)
    if len(surely) > 0 and not first < surely[0]:
        return HOLDS
    return FAILS if len(possibly) == 0 or first < possibly[0] else OPEN
