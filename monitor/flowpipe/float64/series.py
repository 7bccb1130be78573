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
    c = series.terms
    for k in range(terms):
        if k == 0:
            _values(series, instructions)
        else:
            _higher_terms(series, instructions, k)
        for state in range(len(velocities)):
            c[state, k + 1] = c[velocities[state], k] * series.factors[k]


@compiled
def _values(series: Series, instructions: Sequence[Instruction]) -> None:
    """Compute term 0 of each instruction's slot."""
    c = series.terms
    for index in range(len(instructions)):
        instruction = instructions[index]
        op, a, b = instruction.op, c[instruction.left, 0], c[instruction.right, 0]
        is_tight = instruction.right_degree >= series.wide_degree
        if op == Op.MULTIPLY:
            c[instruction.out, 0] = tight_product(a, b) if is_tight else a * b
        elif op == Op.SUBTRACT:
            c[instruction.out, 0] = a - b
        elif op == Op.ADD:
            c[instruction.out, 0] = a + b
        elif op == Op.SELECT:
            c[instruction.out, 0] = if_positive(c[instruction.argument, 0].ball.mid, a, b)
        elif op == Op.SQUARE:
            c[instruction.out, 0] = squared(a) if is_tight else a * a
        elif op == Op.FROZEN:
            c[instruction.out, 0] = a
        elif op == Op.RATE:
            c[instruction.out, 0] = a * 0.0
        else:
            _apply(series, instruction)


@compiled
def _apply(series: Series, instruction: Instruction) -> None:
    """Compute the value of an APPLY or a COMPOSE."""
    c, zero = series.terms, series.inverses[0]
    argument = c[instruction.argument, 0]
    if instruction.op == Op.COMPOSE:
        chain = _chain_of(c, instruction)
        quotient_derivatives(instruction.function, argument.ball, instruction.right_degree, series.derivatives)
        for n in range(len(c[0])):
            c[chain + n, 0] = like(zero, series.derivatives[n, 0])
        result = c[chain, 0]
    else:
        value = apply(instruction.function, argument.ball)
        result = inverted(argument, value) if instruction.function == Function.RECIPROCAL else like(zero, value)
    if series.is_fine and (instruction.op == Op.APPLY or instruction.right_degree == 0):
        result = refined(result, instruction.function, argument)
    c[instruction.out, 0] = result


@compiled
def _higher_terms(series: Series, instructions: Sequence[Instruction], k: int) -> None:
    """Compute term k of each instruction's slot, for a positive k."""
    c, inverses = series.terms, series.inverses
    for index in range(len(instructions)):
        instruction = instructions[index]
        if k > instruction.degree:
            continue
        op, a, b, out = instruction.op, c[instruction.left], c[instruction.right], c[instruction.out]
        if op == Op.MULTIPLY:
            result = a[k] * b[0]
            for j in range(1, min(k, instruction.right_degree) + 1):
                result = plus_product(result, a[k - j], b[j])
            out[k] = result
        elif op == Op.SUBTRACT:
            out[k] = a[k] - b[k] if k <= instruction.right_degree else a[k]
        elif op == Op.ADD:
            out[k] = a[k] + b[k] if k <= instruction.right_degree else a[k]
        elif op == Op.RATE:
            out[k] = a[k] * k
        elif op == Op.SELECT:
            out[k] = if_positive(c[instruction.argument, 0].ball.mid, a[k], b[k])
        elif op == Op.COMPOSE:
            out[k] = _compose(series, instruction, k)
        else:
            # Half of a square, or the chain rule: y_k = (sum of j u_j f'(u)_(k-j)) / k.
            result = a[k] * b[0]
            for j in range(1, (k + 1) // 2 if op == Op.SQUARE else k):
                result = plus_product(result, a[k - j], b[j])
            if op == Op.SQUARE:
                out[k] = result * 2.0 if k % 2 else plus_product(result * 2.0, a[k // 2], a[k // 2])
            else:
                out[k] = result * inverses[k]


@compiled
def _chain_of(c: Table, instruction: Instruction) -> int:
    """Return the slot, at the table's end, from which on a composition has the series of its function's derivatives."""
    return len(c) - (instruction.right + 1) * len(c[0])


@compiled
def _compose(series: Series, instruction: Instruction, k: int) -> Any:
    """Return term k of a composition, for a positive k."""
    c, inverses = series.terms, series.inverses
    chain, rate = _chain_of(c, instruction), c[instruction.left]
    for n in range(k - 1, -1, -1):
        total, inner = inverses[0], c[chain + n + 1]
        for j in range(k - n):
            total = plus_product(total, rate[k - n - j], inner[j])
        c[chain + n, k - n] = total * inverses[k - n]
    return c[chain, k]


@compiled
def set_clock(series: Series, time: int, now: Ball, length: Lanes, terms: int) -> None:
    """Make the slot `time` run from `now` over a step of this length, for expansions of at most so many terms."""
    c, factors, inverses = series.terms, series.factors, series.inverses
    c[time, 0] = like(inverses[0], now)
    c[time, 1] = like(inverses[0], exact(length))
    for k in range(terms):
        factors[k] = inverses[k + 1] * length
