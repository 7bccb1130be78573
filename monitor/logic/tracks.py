"""An atom's track: its label at every instant so far. The filter compiles these functions too."""

from typing import NamedTuple

from monitor.logic.labels import ANY_SIGN, CROSSING, NO_SIGN, SINGULAR, TANGENT, UNDEFINED, Label
from monitor.logic.timesets import Cut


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
