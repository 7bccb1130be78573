"""Cuts a switched model's program down to what Taylor's step needs for one purpose.

All programs use the same slots. One that is left out keeps stale terms, which are read only as the branch of a select
that the lanes of this purpose do not take.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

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
    zeros = {slot for slot, node in tape.constants.items() if node == tape.graph.zero}
    advances = purpose != Purpose.EXPAND
    has_slopes = advances or bool(layout.wide)
    partials: Any = program.partials
    partials = partials[np.array([has_slopes and slicer.chosen(s) not in zeros for s in partials["slot"]], dtype=bool)]
    roots = [program.velocities, program.atoms, partials["slot"], ranges.paces]
    if purpose != Purpose.BRIEF_BRACKET:
        roots += ranges.drifts, ranges.shifts, ranges.tilts
    needed = slicer.needed_by([*np.concatenate(roots).tolist(), *_outs(program.kinked_instructions)])

    def kept(instructions: Any) -> Any:
        return instructions[np.isin(instructions["out"], needed)]

    order, linear_terms = _ORDERS.get(purpose, (program.order, program.linear_terms))
    program = program._replace(
        instructions=kept(program.instructions),
        centre_instructions=kept(program.centre_instructions if has_slopes else program.centre_instructions[:0]),
        means=kept(program.means if has_slopes else program.means[:0]),
        partial_instructions=kept(program.partial_instructions),
        partials=partials,
        order=min(order, program.order),
        linear_terms=min(linear_terms, program.linear_terms),
        advances=int(advances),
        diagonal=partials["slot"][partials["row"] == partials["column"]].copy(),
    )
    return TaylorWorkspace(memory.common._replace(program=program), ranges._replace(instructions=kept(ranges.instructions)))


def _outs(instructions: Any) -> list[int]:
    return list(instructions["out"].tolist())


class _Slicer:
    """Follows the instructions back from some slots, given whether the step is a jump."""

    def __init__(self, tables: Iterable[Sequence[Instruction]], jumping: int, is_jump: bool) -> None:
        rows = (Instruction._make(row) for table in tables for row in np.asarray(table).tolist())
        self._makers, self._jumping, self._is_jump = {row.out: row for row in rows}, jumping, is_jump

    def chosen(self, slot: int) -> int:
        """Return the branch that a select between a jump and a flow takes. Any other slot is its own."""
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
                if (branch := self.chosen(slot)) != slot:
                    pending.append(branch)
                else:
                    # The `right` of a composition is no slot.
                    pending += maker.left, maker.argument, maker.left if maker.op == Op.COMPOSE else maker.right
        return sorted(needed)
