"""The ranges of a switched model's margins over a step's tube, as in `core/rough.py`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.balls import Ball, around_zero, exact, if_positive, only_if, widened
from monitor.arithmetic.simd.bridge import traced
from monitor.arithmetic.simd.compiling import compiled, records
from monitor.arithmetic.simd.lanes import LANES, Lanes, lanes, larger, select
from monitor.arithmetic.simd.tables import Table, read
from monitor.flowpipe.control import LEAST_DRIFT, MAX_WIDENINGS
from monitor.flowpipe.filter.curve import narrower, rate_curve
from monitor.flowpipe.filter.lohner import swept_range
from monitor.flowpipe.filter.taylor import expand
from monitor.flowpipe.filter.workspace import Workspace
from monitor.switching.motion import Motion
from monitor.tape.tape import Instruction, Tape

_lanes, _larger = traced(lanes), traced(larger)


class Margins(NamedTuple):
    instructions: Sequence[Instruction]
    errors: NDArray[np.int64]
    drifts: NDArray[np.int64]
    paces: NDArray[np.int64]
    shifts: NDArray[np.int64]
    tilts: NDArray[np.int64]
    """These five are slots. The tables have one entry."""
    rough: Table
    scouts: Table
    outside: Table


def build_margins(tape: Tape, motion: Motion | None) -> Margins:
    """A smooth model has no motion. None of its lanes is ever rough or a scout."""
    groups = (motion.errors, *motion.margins) if motion else [()] * 5
    errors, drifts, paces, shifts, tilts = (np.array(tape.slots_of(nodes), dtype=np.int64) for nodes in groups)
    rough, scouts, outside = (Table.zeros(Lanes, 1) for _ in range(3))
    instructions = records(tape.margin_instructions, Instruction)
    return Margins(instructions, errors, drifts, paces, shifts, tilts, rough, scouts, outside)


@compiled
def bound_margins(w: Workspace, margins: Margins) -> None:
    """Changes nothing in a lane that is not rough, so that no result depends on the other lanes."""
    if not _in_any_lane(margins.rough) and not _in_any_lane(margins.scouts):
        return
    tube, rough, length = w.series.tube.terms, margins.rough[0], w.controls.length[0]
    for watched in range(len(w.program.atoms) if _in_any_lane(margins.rough) else 0):
        slot = w.program.atoms[watched]
        tube[slot, 0] = if_positive(rough, narrower(tube[slot, 0], _range_of(w, watched)), tube[slot, 0])
    _bound_drifts(w, margins)
    roughness = pace = _lanes(0.0)
    for i in range(len(margins.errors)):
        drift = _unless(margins.outside[0], tube[margins.drifts[i], 0] * length)
        tube[i, w.program.order] = if_positive(rough, tube[i, w.program.order] + drift, tube[i, w.program.order])
        roughness += drift.magnitude / w.scratch.targets[i]
        pace += tube[margins.paces[i], 0].magnitude
    w.report.drift_excess[0], w.report.pace[0] = roughness, pace
    for watched in range(len(w.program.atoms) if _in_any_lane(margins.rough) else 0):
        curve, values = w.report.curves[watched, 0], _range_of(w, watched)
        shift = _unless(margins.outside[0], tube[margins.shifts[watched], 0])
        tilt = _unless(margins.outside[0], around_zero(tube[margins.tilts[watched], 0].magnitude))
        curve[0], curve[1] = (
            if_positive(rough, curve[0] + shift, curve[0]),
            if_positive(rough, curve[1] + tilt, curve[1]),
        )
        over_tube = tube[w.program.atoms[watched], 0] + shift + tilt
        label, excess = rate_curve(w, watched, over_tube, values + shift + tilt)
        w.report.tubes[watched] = if_positive(rough, over_tube, w.report.tubes[watched])
        w.report.labels[watched] = if_positive(rough, label, w.report.labels[watched])
        w.report.atom_excess[watched] = if_positive(rough, excess, w.report.atom_excess[watched])


@compiled
def _bound_drifts(w: Workspace, margins: Margins) -> None:
    """Raises the errors until each drift is strictly within its own. `outside` has the lanes where that failed."""
    tube, n = w.series.tube.terms, len(margins.errors)
    for i in range(n):
        tube[margins.errors[i], 0] = exact(0.0)
    for _ in range(MAX_WIDENINGS):
        expand(w.series.tube, margins.instructions, w.program.velocities[:0], 1)
        outside = _lanes(0.0)
        for i in range(n):
            outside += _reaches(tube[margins.drifts[i], 0] * w.controls.length[0], tube[margins.errors[i], 0])
        margins.outside[0] = outside = outside * margins.rough[0]
        if not _in_any_lane(margins.outside):
            return
        for i in range(n):
            error, drift = tube[margins.errors[i], 0], tube[margins.drifts[i], 0] * w.controls.length[0]
            raised = around_zero(_larger(drift.magnitude * 2.0 + w.current.hull[i].rad * LEAST_DRIFT, error.rad))
            tube[margins.errors[i], 0] = if_positive(outside, raised, error)


@compiled
def _range_of(w: Workspace, watched: int) -> Ball:
    curve = w.report.curves[watched]
    total = swept_range(curve[0], w.program.order)
    for j in range(1, len(curve)):
        total = widened(total, swept_range(curve[j], w.program.linear_terms).magnitude)
    return total


@compiled
def _in_any_lane(flags: Table) -> bool:
    total = 0.0
    for lane in range(LANES):
        total += read(flags, 0, lane)
    return total > 0


@traced
def _reaches(drift: Ball, error: Ball) -> Lanes:
    return select(drift.magnitude < error.rad, lanes(0), lanes(1))


@traced
def _unless(failed: Lanes, x: Ball) -> Ball:
    return only_if(failed <= 0, x)
