"""The inclusion step in the filter, as in `flint/taylor/inclusion.py`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.balls import Ball, around_zero, exact, if_positive, only_if, widened
from monitor.arithmetic.simd.bridge import traced
from monitor.arithmetic.simd.compiling import compiled, records
from monitor.arithmetic.simd.lanes import LANES, Lanes, lanes, larger, select
from monitor.arithmetic.simd.tables import Table, read
from monitor.flowpipe.control.step_size import LEAST_DRIFT, MAX_WIDENINGS, least_drift
from monitor.flowpipe.float64.series import expand
from monitor.flowpipe.float64.taylor.curves import narrower, rate_curve
from monitor.flowpipe.float64.taylor.lohner import swept_range
from monitor.flowpipe.float64.workspace import Workspace
from monitor.switching.system.extended_field import ExtendedField
from monitor.tape.tape import Instruction, Tape

_lanes, _larger = traced(lanes), traced(larger)


class Perturbations(NamedTuple):
    """Where the tape has a switched model's perturbations, and which lanes need them. The arrays hold slots."""

    instructions: Sequence[Instruction]
    errors: NDArray[np.int64]
    drifts: NDArray[np.int64]
    paces: NDArray[np.int64]
    shifts: NDArray[np.int64]
    tilts: NDArray[np.int64]
    delays: int
    """How many delayed states the tape has."""
    is_inclusion: Table
    """This table and the next two have one entry."""
    is_bracket: Table
    outside: Table
    """It is positive in the lanes whose drifts have no bound."""


def build_perturbations(tape: Tape, extended_field: ExtendedField | None) -> Perturbations:
    """Find the slots. A smooth model has none, as it never takes an inclusion step or brackets a crossing."""
    groups = (extended_field.errors, *extended_field.perturbations) if extended_field else [()] * 5
    errors, drifts, paces, shifts, tilts = (np.array(tape.slots_of(nodes), dtype=np.int64) for nodes in groups)
    return Perturbations(
        instructions=records(tape.range_instructions, Instruction),
        errors=errors,
        drifts=drifts,
        paces=paces,
        shifts=shifts,
        tilts=tilts,
        delays=len(tape.delayed),
        is_inclusion=Table.zeros(Lanes, 1),
        is_bracket=Table.zeros(Lanes, 1),
        outside=Table.zeros(Lanes, 1),
    )


@compiled
def bound_perturbations(w: Workspace, slots: Perturbations) -> None:
    """Add the drifts to the remainders, and the deviations to the curves, and enclose the paces.

    It changes nothing in a lane that takes no inclusion step, so that no result depends on the other lanes.
    """
    if not in_any_lane(slots.is_inclusion) and not in_any_lane(slots.is_bracket):
        return
    apriori, is_inclusion, length = w.series.apriori.terms, slots.is_inclusion[0], w.controls.length[0]
    for watched in range(len(w.program.atoms) if in_any_lane(slots.is_inclusion) else 0):
        slot = w.program.atoms[watched]
        apriori[slot, 0] = if_positive(
            is_inclusion, narrower(apriori[slot, 0], _range_of(w, watched)), apriori[slot, 0]
        )
    _bound_drifts(w, slots)
    inclusion_ratio = pace = _lanes(0.0)
    for i in range(len(slots.errors)):
        drift = _unless(slots.outside[0], apriori[slots.drifts[i], 0] * length)
        apriori[i, w.program.order] = if_positive(
            is_inclusion, apriori[i, w.program.order] + drift, apriori[i, w.program.order]
        )
        inclusion_ratio += drift.magnitude / w.scratch.targets[i]
        pace += apriori[slots.paces[i], 0].magnitude
    w.report.drift_ratio[0], w.report.pace[0] = inclusion_ratio, pace
    for watched in range(len(w.program.atoms) if in_any_lane(slots.is_inclusion) else 0):
        curve, values = w.report.curves[watched, 0], _range_of(w, watched)
        shift = _unless(slots.outside[0], apriori[slots.shifts[watched], 0])
        tilt = _unless(slots.outside[0], around_zero(apriori[slots.tilts[watched], 0].magnitude))
        curve[0], curve[1] = (
            if_positive(is_inclusion, curve[0] + shift, curve[0]),
            if_positive(is_inclusion, curve[1] + tilt, curve[1]),
        )
        over_apriori = apriori[w.program.atoms[watched], 0] + shift + tilt
        label, error_ratio = rate_curve(w, watched, over_apriori, values + shift + tilt)
        w.report.apriori_ranges[watched] = if_positive(is_inclusion, over_apriori, w.report.apriori_ranges[watched])
        w.report.labels[watched] = if_positive(is_inclusion, label, w.report.labels[watched])
        w.report.atom_ratio[watched] = if_positive(is_inclusion, error_ratio, w.report.atom_ratio[watched])


@compiled
def _bound_drifts(w: Workspace, slots: Perturbations) -> None:
    """Raise the errors until each drift is strictly within its own. `outside` marks the lanes where that failed."""
    apriori, n = w.series.apriori.terms, len(slots.errors)
    for i in range(n):
        apriori[slots.errors[i], 0] = exact(0.0)
    least = least_drift(w.controls.growth_fraction[0]) if slots.delays else _lanes(LEAST_DRIFT)
    for _ in range(MAX_WIDENINGS):
        expand(w.series.apriori, slots.instructions, w.program.velocities[:0], 1)
        outside = _lanes(0.0)
        for i in range(n):
            outside += _reaches(apriori[slots.drifts[i], 0] * w.controls.length[0], apriori[slots.errors[i], 0])
        slots.outside[0] = outside = outside * slots.is_inclusion[0]
        if not in_any_lane(slots.outside):
            return
        for i in range(n):
            error, drift = apriori[slots.errors[i], 0], apriori[slots.drifts[i], 0] * w.controls.length[0]
            raised = around_zero(_larger(drift.magnitude * 2.0 + w.current.hull[i].rad * least, error.rad))
            apriori[slots.errors[i], 0] = if_positive(outside, raised, error)


@compiled
def _range_of(w: Workspace, watched: int) -> Ball:
    curve = w.report.curves[watched]
    total = swept_range(curve[0], w.program.order)
    for j in range(1, len(curve)):
        total = widened(total, swept_range(curve[j], w.program.linear_terms).magnitude)
    return total


@compiled
def in_any_lane(flags: Table) -> bool:
    """Tell whether a table's one entry, which is nowhere negative, is positive in some lane."""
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
