"""Evaluates instructions in plain doubles, for Newton's method. It only guides."""

from collections.abc import Sequence

from monitor.arithmetic.balls import exact, if_positive
from monitor.arithmetic.elementary import apply_at
from monitor.arithmetic.functions import Function
from monitor.arithmetic.quotients import quotient_derivatives
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.tables import Table
from monitor.flowpipe.float64.vectors import broadcast
from monitor.tape.graph import Op
from monitor.tape.tape import Instruction


@compiled
def estimate(values: Table, instructions: Sequence[Instruction], derivatives: Table) -> None:
    """Compute the value of each instruction's slot. `derivatives` is scratch space, as in a `Series`."""
    for index in range(len(instructions)):
        instruction = instructions[index]
        op, a, b = instruction.op, values[instruction.left], values[instruction.right]
        if op == Op.MULTIPLY or op == Op.SQUARE:
            result = a * b
        elif op == Op.SUBTRACT:
            result = a - b
        elif op == Op.ADD:
            result = a + b
        elif op == Op.SELECT:
            result = if_positive(values[instruction.argument], a, b)
        elif op == Op.APPLY and instruction.function == Function.RECIPROCAL:
            result = broadcast(1.0) / values[instruction.argument]
        elif op == Op.APPLY:
            result = apply_at(instruction.function, values[instruction.argument]).mid
        elif op == Op.COMPOSE:
            argument = exact(values[instruction.argument])
            quotient_derivatives(instruction.function, argument, instruction.right_degree, derivatives)
            result = derivatives[0, 0].mid
        else:
            result = a if op == Op.FROZEN else broadcast(0.0)
        values[instruction.out] = result
