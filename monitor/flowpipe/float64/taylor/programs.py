"""Cuts a switched model's program down to what Taylor's step needs for one purpose.

All programs use the same slots. One that is left out keeps stale terms, which are read only as the branch of a select
that the lanes of this purpose do not take.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.flowpipe.float64.purposes import Purpose
from monitor.flowpipe.float64.taylor.step import TaylorWorkspace
from monitor.problem.layout import Layout
from monitor.switching.automaton.right_limit import MAX_TERM
from monitor.tape.graph import Op
from monitor.tape.tape import Instruction

_ORDERS = {Purpose.JUMP: (3, 2), Purpose.BRIEF_BRACKET: (4, 2), Purpose.EXPAND: (MAX_TERM + 2, MAX_TERM + 1)}
"""The order and the number of linear terms. A jump is exactly its first two terms, and a READ goes up to MAX_TERM."""


def specialised(memory: TaylorWorkspace, layout: Layout, purpose: Purpose) -> TaylorWorkspace:
    """Return the same memory, with the program for this purpose."""
    assert layout.automaton is not None
    tape, program, ranges = layout.tape, memory.common.program, memory.perturbations
    (jumping,) = tape.slots_of([layout.automaton.symbolic.extended_field.jumping])
    tables = (program.instructions, program.means, program.partial_instructions, ranges.instructions)
    slicer = _Slicer(tables, jumping, purpose == Purpose.JUMP)
    zeros = [slot for slot, node in tape.constants.items() if node == tape.graph.zero]
    advances, has_curves = purpose in (Purpose.FLOW, Purpose.JUMP), purpose != Purpose.JUMP
    has_slopes = advances or bool(layout.wide)
    partials: Any = np.array(program.partials)
    partials["slot"] = slicer.chosen(partials["slot"])
    rows = (tape.states + has_curves * len(program.atoms)) * has_slopes
    partials = partials[(partials["row"] < rows) & ~np.isin(partials["slot"], zeros)]
    velocities, atoms = slicer.chosen(program.velocities), program.atoms[: None if has_curves else 0]
    kinked: Any = program.kinked_instructions[: None if has_curves else 0]
    roots = [velocities, atoms, kinked["out"], partials["slot"]]
    roots += [ranges.paces] if purpose in (Purpose.FLOW, Purpose.BRIEF_BRACKET) else []
    roots += [ranges.drifts, ranges.shifts, ranges.tilts] if purpose == Purpose.FLOW else []
    needed = slicer.needed_by(np.concatenate(roots).tolist())

    def kept(instructions: Any, is_wanted: bool = True) -> Any:
        return instructions[np.isin(instructions["out"], needed) & is_wanted]

    order, linear_terms = np.minimum(_ORDERS.get(purpose, program.order), (program.order, program.linear_terms))
    program = program._replace(
        instructions=kept(program.instructions),
        centre_instructions=kept(program.centre_instructions, has_slopes),
        kinked_instructions=kinked,
        means=kept(program.means, has_slopes),
        partial_instructions=kept(program.partial_instructions, has_slopes),
        partials=partials,
        velocities=velocities,
        atoms=atoms,
        order=int(order),
        linear_terms=int(linear_terms),
        centre_terms=int(program.centre_terms + linear_terms - program.linear_terms),
        advances=int(advances),
        # A jump adds next to nothing to a point's error.
        rebases=int(purpose != Purpose.JUMP or bool(layout.wide)),
        has_remainder=int(purpose != Purpose.JUMP and (purpose != Purpose.EXPAND or bool(layout.wide))),
        diagonal=partials["slot"][partials["row"] == partials["column"]].copy(),
    )
    ranges = ranges._replace(instructions=kept(ranges.instructions))
    return TaylorWorkspace(memory.common._replace(program=program), ranges)


class _Slicer:
    """Follows the instructions back from some slots, given whether the step is a jump."""

    def __init__(self, tables: Iterable[Sequence[Instruction]], jumping: int, is_jump: bool) -> None:
        rows = (Instruction._make(row) for table in tables for row in np.asarray(table).tolist())
        self._makers, self._jumping, self._is_jump = {row.out: row for row in rows}, jumping, is_jump

    def chosen(self, slots: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return the slots, with each select between a jump and a flow replaced by the branch that it takes."""
        return np.array(list(map(self._branch, slots.tolist())), dtype=np.int64)

    def _branch(self, slot: int) -> int:
        maker = self._makers.get(slot)
        if maker is None or maker.op != Op.SELECT or maker.argument != self._jumping:
            return slot
        return maker.left if self._is_jump else maker.right

    def needed_by(self, roots: list[int]) -> list[int]:
        """Return the slots whose terms go into those of the roots."""
        needed, pending = set(), roots
        while pending:
            slot = pending.pop()
            if slot not in needed and (maker := self._makers.get(slot)):
                needed.add(slot)
                if (branch := self._branch(slot)) != slot:
                    pending.append(branch)
                else:
                    # The `right` of a composition is no slot.
                    pending += maker.left, maker.argument, maker.left if maker.op == Op.COMPOSE else maker.right
        return sorted(needed)
