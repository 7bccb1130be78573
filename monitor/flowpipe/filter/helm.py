"""Takes the steps in the filter that a switched model's orders ask for, as `core/helm.py` does on Flint."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.balls import Ball, Precise, exact, hull, if_positive, like
from monitor.arithmetic.simd.bridge import traced
from monitor.arithmetic.simd.compiling import compiled, compiled_with_lists
from monitor.arithmetic.simd.lanes import Lanes
from monitor.arithmetic.simd.tables import Table, write
from monitor.flowpipe.filter.book import Book, page_of
from monitor.flowpipe.filter.rough import Margins, build_margins
from monitor.flowpipe.filter.workspace import Workspace
from monitor.flowpipe.progress import Progress
from monitor.flowpipe.steering import Steering
from monitor.flowpipe.voyage import set_out
from monitor.switching.motion import Motion
from monitor.switching.orders import Task
from monitor.tape.tape import Tape

_hull = traced(hull)


class Helm(NamedTuple):
    book: Book
    first_guard: int
    setting_slots: NDArray[np.int64]
    pace_slots: NDArray[np.int64]
    margins: Margins
    settings: Table
    """By setting and part."""
    paces: Table
    """Over all steps of the last scout."""
    at_brink: Table
    """The set to return to, whole."""
    starts_scout: Table
    returns: Table


def build_helm(w: Workspace, tape: Tape, motion: Motion, book: Book) -> Helm:
    def slots(nodes: Sequence[int]) -> NDArray[np.int64]:
        return np.array(tape.slots_of(nodes), dtype=np.int64)

    w.series.tube.terms.array[slots([motion.unit]), 0, 1] = 1
    starts_scout, returns = Table.zeros(Lanes, 1), Table.zeros(Lanes, 1)
    return Helm(
        book,
        len(motion.model.watched),
        slots(motion.model.settings),
        slots(motion.paces),
        build_margins(tape, motion),
        Table.zeros(Lanes, len(motion.model.settings), 3),
        Table.zeros(Ball, tape.states),
        Table.zeros(Lanes, len(w.current.whole)),
        starts_scout,
        returns,
    )


@compiled_with_lists
def take_order(w: Workspace, helm: Helm, progress: Progress, steering: Steering, lane: int, is_new: bool) -> float:
    """Sets a lane up for its order, and returns the length of its step."""
    page = page_of(helm.book, steering.key)
    order = helm.book.orders[page]
    for setting in range(len(helm.settings) if is_new else 0):
        for part in range(3):
            write(helm.settings, (setting, part), lane, helm.book.settings[page, setting, part])
    write(w.controls.jumps, 0, lane, order.task == Task.JUMP)
    write(helm.margins.rough, 0, lane, order.rough)
    write(helm.margins.scouts, 0, lane, order.task == Task.SCOUT)
    write(helm.starts_scout, 0, lane, progress.now == steering.brink)
    return set_out(progress, steering, order)


@compiled
def rest(helm: Helm, lane: int) -> None:
    write(helm.margins.rough, 0, lane, 0.0)
    write(helm.margins.scouts, 0, lane, 0.0)


@compiled
def load_settings(w: Workspace, helm: Helm) -> None:
    centre, hull, tube = w.series.centre.terms, w.series.hull.terms, w.series.tube.terms
    for index in range(len(helm.setting_slots)):
        slot, parts = helm.setting_slots[index], helm.settings[index]
        centre[slot, 0] = _precise(parts[0], parts[1], parts[2])
        hull[slot, 0] = tube[slot, 0] = if_positive(abs(parts[1]) + parts[2], centre[slot, 0].ball, exact(parts[0]))
    for i in range(len(helm.pace_slots)):
        slot = helm.pace_slots[i]
        hull[slot, 0] = tube[slot, 0] = helm.paces[i]
        centre[slot, 0] = like(centre[slot, 0], helm.paces[i])


@compiled
def commit_scouts(w: Workspace, helm: Helm) -> None:
    """After `commit`: gathers the paces, takes back the scouts that are over, and saves all other sets."""
    scouts, current = helm.margins.scouts[0], w.current.whole
    for i in range(len(helm.paces)):
        pace = w.series.tube.terms[helm.margins.paces[i], 0]
        pace = if_positive(helm.starts_scout[0], pace, _hull(helm.paces[i], pace))
        helm.paces[i] = if_positive(scouts * w.controls.accepted[0], pace, helm.paces[i])
    for row in range(len(current)):
        current[row] = if_positive(helm.returns[0], helm.at_brink[row], current[row])
        helm.at_brink[row] = if_positive(scouts, helm.at_brink[row], current[row])


@traced
def _precise(head: Lanes, tail: Lanes, radius: Lanes) -> Precise:
    return Precise(head, Ball(tail, radius))
