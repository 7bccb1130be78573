"""An atom's track: its label at every instant so far. The filter compiles these functions too."""

from monitor.exact import rational
from monitor.logic.timesets import AFTER, BEFORE, Time
from monitor.signs.facts import AtomFacts
from monitor.signs.labels import ANY_SIGN, CROSSING, SINGULAR, TANGENT, UNDEFINED

Track = list[tuple[Time, int, int]]
"""Entries (time, side, label): the label holds from that cut up to the next entry's."""


def instant(start: Time, length: Time, share: float, upward: bool) -> Time:
    """start + share * length. Rationals are exact; the filter rounds as `upward` says."""
    return start + length * rational(share)


def new_track(zero: Time, facts: AtomFacts) -> Track:
    return [(zero, BEFORE, facts.start_signs if facts.defined_at_start else SINGULAR)]


def open_step(track: Track, start: Time, label: int, facts: AtomFacts) -> int:
    """Adds what exact arithmetic knows to a step on which the atom is defined. Returns the step's label."""
    if label != TANGENT:
        return label
    if start == 0:
        mark(track, start, BEFORE, facts.start_signs)
    return facts.signs if facts.conclusive else label


def record(track: Track, start: Time, length: Time, share: float, label: int, facts: AtomFacts) -> None:
    """Notes that `label` holds from this share of a step on. Proved signs get closed stretches, rounded inward."""
    proved = label <= ANY_SIGN
    if label < SINGULAR:
        # An atom that cannot take some signs keeps that much on an undecided stretch.
        label &= facts.signs | ~ANY_SIGN
    mark(track, instant(start, length, share, proved), BEFORE if proved else AFTER, label)


def mark(track: Track, time: Time, side: int, label: int) -> None:
    while len(track) > 0 and not (track[-1][0], track[-1][1]) < (time, side):
        track.pop()
    if len(track) == 0 or track[-1][2] != label:
        track.append((time, side, label))


def trouble_and_crossings(tracks: list[Track]) -> tuple[int, int]:
    """The union of the labels that are no proved sign or certified crossing, and the number of such crossings."""
    trouble = crossings = 0
    for track in tracks:
        before = ANY_SIGN
        for i in range(len(track)):
            label = track[i][2]
            after = track[i + 1][2] if i + 1 < len(track) else ANY_SIGN ^ before
            if label == CROSSING and before < ANY_SIGN and after < ANY_SIGN and before != after:
                crossings += 1
            elif label & (CROSSING | TANGENT | SINGULAR | UNDEFINED) & ~ANY_SIGN:
                trouble |= TANGENT if label < SINGULAR else label
            before = label
    return trouble, crossings
