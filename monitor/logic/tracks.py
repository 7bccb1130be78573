"""An atom's track: its label at every instant so far. The filter compiles these functions too."""

from typing import NamedTuple

from monitor.logic.labels import ANY_SIGN, CROSSING, NO_SIGN, SINGULAR, TANGENT, UNDEFINED, Label
from monitor.logic.timesets import AFTER, BEFORE, Cut, Time


class Entry(NamedTuple):
    """The label holds from this cut up to the next entry's."""

    since: Cut
    label: Label


Track = list[Entry]


def mark(track: Track, since: Cut, label: Label) -> None:
    while len(track) > 0 and not track[-1].since < since:
        track.pop()
    if len(track) == 0 or track[-1].label != label:
        track.append(Entry(since, label))


def label_at(track: Track, cut: Cut) -> Label:
    """The label in force from this cut on, which is near the end."""
    i = len(track) - 1
    while cut < track[i].since:
        i -= 1
    return track[i].label


def relabel_instant(track: Track, time: Time, label: Label) -> None:
    """Gives one instant its own label, and keeps all that comes after it."""
    after = Cut(time, AFTER)
    rest = [Entry(after, label_at(track, after))]
    while after < track[-1].since:
        rest.insert(1, track.pop())
    mark(track, Cut(time, BEFORE), label)
    for entry in rest:
        mark(track, entry.since, entry.label)


def take_back(track: Track, cut: Cut) -> Label:
    """Drops all that is noted from this cut on, and returns the union of its labels."""
    union = label_at(track, cut)
    while not track[-1].since < cut:
        union |= track.pop().label
    return union


def trouble_and_crossings(tracks: list[Track]) -> tuple[Label, int]:
    """The union of the labels that are no proved sign or certified crossing, and the number of such crossings."""
    trouble, crossings = NO_SIGN, 0
    for track in tracks:
        before = ANY_SIGN
        for i in range(len(track)):
            label = track[i].label
            after = track[i + 1].label if i + 1 < len(track) else ANY_SIGN ^ before
            if label == CROSSING and before < ANY_SIGN and after < ANY_SIGN and before != after:
                crossings += 1
            elif label & (CROSSING | TANGENT | SINGULAR | UNDEFINED) & ~ANY_SIGN:
                trouble |= TANGENT if label < SINGULAR else label
            before = label
    return trouble, crossings
