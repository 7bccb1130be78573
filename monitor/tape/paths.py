"""A tape for expressions along a given polynomial path, as a stiff step needs them."""

from collections.abc import Iterable
from typing import NamedTuple

from monitor.tape.graph import Op
from monitor.tape.tape import Instruction, Outputs, Partial, Tape


class PathTape(NamedTuple):
    """Its outputs are the velocities, and then the watched expressions. Its slopes are plain derivatives."""

    tape: Tape
    outputs: list[int]
    partials: list[Partial]
    field: list[Instruction]
    """The velocities alone."""
    jacobian: list[Instruction]
    """They and their derivatives."""
    values: list[Instruction]
    """All outputs."""
    whole: list[Instruction]
    """They and their derivatives."""

    @staticmethod
    def of(tape: Tape) -> "PathTape":
        dynamics, atoms = tape.dynamics, tape.atoms
        partials = dynamics.partials + [partial._replace(row=tape.states + partial.row) for partial in atoms.partials]
        values = dynamics.instructions + atoms.instructions
        whole = list(dict.fromkeys(values + _derivatives(dynamics) + _derivatives(atoms)))
        jacobian = dynamics.instructions + _derivatives(dynamics)
        return PathTape(tape, dynamics.slots + atoms.slots, partials, dynamics.instructions, jacobian, values, whole)

    def reaching(self, order: int, factor_degree: int) -> list[Instruction]:
        """What the terms of this order need, of the outputs and of their derivatives times a polynomial."""
        by_slot = {instruction.out: instruction for instruction in self.whole}
        pending = [slot for slot in self.outputs if slot in by_slot and by_slot[slot].degree >= order]
        pending += [partial.slot for partial in self.partials if partial.degree + factor_degree >= order]
        needed = set()
        while pending:
            slot = pending.pop()
            if slot in by_slot and slot not in needed:
                needed.add(slot)
                pending += _operands(by_slot[slot])
        return [instruction for instruction in self.whole if instruction.out in needed]


def _derivatives(outputs: Outputs) -> list[Instruction]:
    """On a single path a factor is its own mean. A selection between it and itself copies it."""
    copies = [mean._replace(op=Op.SELECT, right=mean.left, argument=mean.left) for mean in outputs.means]
    return copies + outputs.partial_instructions


def _operands(instruction: Instruction) -> Iterable[int]:
    right = () if instruction.op is Op.COMPOSE else (instruction.right,)
    return instruction.left, instruction.argument, *right
