"""The tape's Taylor recurrences on all lanes at once, for balls and for precise numbers alike."""

import numpy as np
from numpy.typing import NDArray

from monitor.flowpipe.filter.balls import Ball, exact, like, plus_product, squared
from monitor.flowpipe.filter.compiling import compiled
from monitor.flowpipe.filter.elementary import apply
from monitor.flowpipe.filter.lanes import Lanes
from monitor.flowpipe.filter.tables import Table
from monitor.flowpipe.filter.workspace import Records
from monitor.tape.graph import Op

_ADD, _SUBTRACT, _MULTIPLY, _SQUARE, _RATE = map(int, (Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.SQUARE, Op.RATE))


@compiled
def expand(c: Table, instructions: Records, velocities: NDArray[np.int64], terms: int) -> None:
    """Computes `terms` coefficients of each instruction's slot, and one more of each state that has a velocity.

    `c[slot, k]` encloses the k-th Taylor coefficient in s, where time is now + s * length.
    """
    factors, inverses = c[len(c) - 2], c[len(c) - 1]
    zero = inverses[0]
    for k in range(terms):
        for index in range(len(instructions)):
            instruction = instructions[index]
            if k > instruction.degree:
                continue
            op, a, b = instruction.op, c[instruction.left], c[instruction.right]
            if op == _SUBTRACT:
                result = a[k] - b[k]
            elif op == _ADD:
                result = a[k] + b[k]
            elif op == _MULTIPLY and instruction.right_degree == 0:
                result = a[k] * b[0]
            elif op == _RATE:
                result = a[k] * k
            elif k == 0 and op != _MULTIPLY:
                result = (
                    squared(a[0])
                    if op == _SQUARE
                    else like(zero, apply(instruction.function, c[instruction.argument, 0].ball))
                )
            else:
                # A product, half of a square, or the chain rule: y_k = (sum of j u_j f'(u)_(k-j)) / k.
                count = (
                    min(k, instruction.right_degree) + 1 if op == _MULTIPLY else (k + 1) // 2 if op == _SQUARE else k
                )
                result = zero
                for j in range(count):
                    result = plus_product(result, a[k - j], b[j])
                if op == _SQUARE:
                    result = result * 2.0 if k % 2 else plus_product(result * 2.0, a[k // 2], a[k // 2])
                elif op != _MULTIPLY:
                    result = result * inverses[k]
            c[instruction.out, k] = result
        for state in range(len(velocities)):
            c[state, k + 1] = c[velocities[state], k] * factors[k]


@compiled
def set_clock(c: Table, time: int, now: Ball, length: Lanes) -> None:
    inverses = c[len(c) - 1]
    c[time, 0] = like(inverses[0], now)
    c[time, 1] = like(inverses[0], exact(length))
    for k in range(len(inverses) - 1):
        c[len(c) - 2, k] = inverses[k + 1] * length
