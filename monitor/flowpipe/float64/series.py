"""The tape's Taylor recurrences on all lanes at once, for balls and for double-doubles alike."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray

from monitor.arithmetic.balls import Ball, exact, if_positive, inverted, like, plus_product, squared, tight_product
from monitor.arithmetic.elementary import apply
from monitor.arithmetic.exact import precision
from monitor.arithmetic.fine_functions import refined
from monitor.arithmetic.functions import Function
from monitor.arithmetic.quotients import quotient_derivatives
from monitor.arithmetic.simd.compiling import compiled
from monitor.arithmetic.simd.lanes import Lanes
from monitor.arithmetic.simd.tables import Table
from monitor.flowpipe.float64.conversion import store
from monitor.tape.graph import Op
from monitor.tape.tape import Instruction, Tape


class Series(NamedTuple):
    """The Taylor series of every slot of a tape, in one kind of number."""

    terms: Table
    """The Taylor coefficients in s, where time is now + s * length. They are indexed by slot and order."""
    factors: Table
    """Entry k is length / (k + 1)."""
    inverses: Table
    """Entry k is 1 / k, and entry 0 is zero."""
    derivatives: Table
    """Scratch memory for COMPOSE."""
    is_fine: int
    """It is 1 if the values of functions are to be as accurate as double-doubles allow, which costs more."""
    wide_degree: int = 0
    """A factor of a lower degree is taken to be narrow, and so is multiplied in the cheaper and looser way."""


def build_series(kind: type, tape: Tape, order: int, is_fine: bool = False) -> Series:
    """Allocate the series up to this order, and fill in the tape's constants."""
    slots = tape.size + len(tape.composed) * (order + 1)
    terms, derivatives = Table.zeros(kind, slots, order + 1), Table.zeros(Ball, order + 1, 2)
    series = Series(terms, Table.zeros(kind, order), Table.zeros(kind, order + 1), derivatives, int(is_fine))
    with precision(256):
        balls = tape.graph.enclose(tape.constants.values(), {})
        entries = [(series.terms.array[slot, 0], balls[node]) for slot, node in tape.constants.items()]
        entries += [(series.inverses.array[k], arb(fmpq(1, k))) for k in range(1, order + 1)]
        for entry, ball in entries:
            store(entry, ball)
    return series


@compiled
def expand(series: Series, instructions: Sequence[Instruction], velocities: NDArray[np.int64], terms: int) -> None:
    """Compute `terms` coefficients of each instruction's slot, and one more of each state that has a velocity."""
    c, factors, inverses = series.terms, series.factors, series.inverses
    zero = inverses[0]
    for k in range(terms):
        for index in range(len(instructions)):
            instruction = instructions[index]
            if k > instruction.degree:
                continue
            op, a, b = instruction.op, c[instruction.left], c[instruction.right]
            if op == Op.SUBTRACT:
                result = a[k] - b[k]
            elif op == Op.ADD:
                result = a[k] + b[k]
            elif op == Op.MULTIPLY and k == 0 and instruction.right_degree >= series.wide_degree:
                result = tight_product(a[0], b[0])
            elif op == Op.MULTIPLY and (k == 0 or instruction.right_degree == 0):
                result = a[k] * b[0]
            elif op == Op.RATE:
                result = a[k] * k
            elif op == Op.SELECT:
                result = if_positive(c[instruction.argument, 0].ball.mid, a[k], b[k])
            elif op == Op.FROZEN:
                result = a[0]
            elif op == Op.COMPOSE:
                result = _compose(series, instruction, k)
            elif k == 0 and op == Op.SQUARE:
                result = squared(a[0]) if instruction.right_degree >= series.wide_degree else a[0] * a[0]
            elif k == 0:
                argument = c[instruction.argument, 0]
                value = apply(instruction.function, argument.ball)
                result = inverted(argument, value) if instruction.function == Function.RECIPROCAL else like(zero, value)
            else:
                # A product, half of a square, or the chain rule: y_k = (sum of j u_j f'(u)_(k-j)) / k.
                count = (
                    min(k, instruction.right_degree) + 1
                    if op == Op.MULTIPLY
                    else (k + 1) // 2
                    if op == Op.SQUARE
                    else k
                )
                result = zero
                for j in range(count):
                    result = plus_product(result, a[k - j], b[j])
                if op == Op.SQUARE:
                    result = result * 2.0 if k % 2 else plus_product(result * 2.0, a[k // 2], a[k // 2])
                elif op != Op.MULTIPLY:
                    result = result * inverses[k]
            c[instruction.out, k] = result
            if k == 0 and series.is_fine and (op == Op.APPLY or (op == Op.COMPOSE and instruction.right_degree == 0)):
                _refine(c, instruction)
        for state in range(len(velocities)):
            c[state, k + 1] = c[velocities[state], k] * factors[k]


@compiled
def _refine(c: Table, instruction: Instruction) -> None:
    c[instruction.out, 0] = refined(c[instruction.out, 0], instruction.function, c[instruction.argument, 0])


@compiled
def _compose(series: Series, instruction: Instruction, k: int) -> Any:
    """Return term k of a composition. Slot `chain + n`, at the table's end, has the series of the n-th derivative."""
    c, inverses, found = series.terms, series.inverses, series.derivatives
    count, rate = len(c[0]), c[instruction.left]
    chain = len(c) - (instruction.right + 1) * count
    if k == 0:
        quotient_derivatives(instruction.function, c[instruction.argument, 0].ball, instruction.right_degree, found)
        for n in range(count):
            c[chain + n, 0] = like(inverses[0], found[n, 0])
    for n in range(k - 1, -1, -1):
        total, inner = inverses[0], c[chain + n + 1]
        for j in range(k - n):
            total = plus_product(total, rate[k - n - j], inner[j])
        c[chain + n, k - n] = total * inverses[k - n]
    return c[chain, k]


@compiled
def set_clock(series: Series, time: int, now: Ball, length: Lanes) -> None:
    """Make the slot `time` run from `now` over a step of this length."""
    c, factors, inverses = series.terms, series.factors, series.inverses
    c[time, 0] = like(inverses[0], now)
    c[time, 1] = like(inverses[0], exact(length))
    for k in range(len(factors)):
        factors[k] = inverses[k + 1] * length
