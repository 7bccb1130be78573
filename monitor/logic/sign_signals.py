"""An atom's sign signal: its label at every instant so far. The filter compiles these functions too."""

from typing import NamedTuple

from monitor.logic.labels import ANY_SIGN, CROSSING, MAYBE_UNDEFINED, NO_SIGN, UNDEFINED, UNRESOLVED, Label
from monitor.logic.timesets import AFTER, BEFORE, Endpoint, Time


class Entry(NamedTuple):
    """A label that holds from the endpoint `since` up to that of the next entry."""

    since: Endpoint
    label: Label


SignSignal = list[Entry]


def mark(sign_signal: SignSignal, since: Endpoint, label: Label) -> None:
    """Give the signal this label from `since` on, in place of all that it had there."""
    while len(sign_signal) > 0 and not sign_signal[-1].since < since:
        sign_signal.pop()
    if len(sign_signal) == 0 or sign_signal[-1].label != label:
        sign_signal.append(Entry(since, label))


def label_at(sign_signal: SignSignal, endpoint: Endpoint) -> Label:
    """Return the label in force from this endpoint on. The search starts at the signal's end."""
    i = len(sign_signal) - 1
    while endpoint < sign_signal[i].since:
        i -= 1
    return sign_signal[i].label


def relabel_instant(sign_signal: SignSignal, time: Time, label: Label) -> None:
    """Give one instant its own label, and keep all that comes after it."""
    if label_at(sign_signal, Endpoint(time, BEFORE)) == label:
        return
    after = Endpoint(time, AFTER)
    rest = [Entry(after, label_at(sign_signal, after))]
    while after < sign_signal[-1].since:
        rest.insert(1, sign_signal.pop())
    mark(sign_signal, Endpoint(time, BEFORE), label)
    for entry in rest:
        mark(sign_signal, entry.since, entry.label)


def take_back(sign_signal: SignSignal, endpoint: Endpoint) -> Label:
    """Drop the entries from this endpoint on, and return the union of the labels that were in force there."""
    union = label_at(sign_signal, endpoint)
    while not sign_signal[-1].since < endpoint:
        union |= sign_signal.pop().label
    return union


def trouble_and_crossings(sign_signals: list[SignSignal]) -> tuple[Label, int]:
    """Return the union of the labels that are no proved sign or certified crossing, and the number of such crossings.

    A crossing is certified if the function is monotone on it, and has different proved signs on its two sides.
    """
    trouble, crossings = NO_SIGN, 0
    for sign_signal in sign_signals:
        before = ANY_SIGN
        for i in range(len(sign_signal)):
            label = sign_signal[i].label
            after = sign_signal[i + 1].label if i + 1 < len(sign_signal) else ANY_SIGN ^ before
            if label == CROSSING and before < ANY_SIGN and after < ANY_SIGN and before != after:
                crossings += 1
            elif label & (CROSSING | UNRESOLVED | MAYBE_UNDEFINED | UNDEFINED) & ~ANY_SIGN:
                trouble |= UNRESOLVED if label < MAYBE_UNDEFINED else label
            before = label
    return trouble, crossings
