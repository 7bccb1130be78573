"""Plans how to bound the interpolation errors of expressions along a collocation polynomial.

docs/method/soundness-stiff.md derives the rules.
"""

from typing import NamedTuple

from monitor.arithmetic.functions import Function
from monitor.tape.collocation import CollocationTape, needed
from monitor.tape.graph import Op
from monitor.tape.tape import UNBOUNDED, Instruction

_SUMS, _PRODUCTS = (Op.ADD, Op.SUBTRACT, Op.SELECT), (Op.MULTIPLY, Op.SQUARE)


class Factor(NamedTuple):
    """A slot whose interpolant's coefficients must be bounded, and its degree in time."""

    slot: int
    degree: int
    is_second: bool
    """Whether it is the second factor of some product, which needs the sums of its last coefficients too."""


class InterpolationPlan(NamedTuple):
    """The rule for each slot's interpolation error. A slot with no rule is not wanted, or is its own interpolant."""

    by_term: list[int]
    """The slots whose errors are bounded by their Taylor terms."""
    by_operands: list[Instruction]
    """The instructions whose errors follow from those of their operands, in the order of evaluation."""
    factors: list[Factor]
    """The slots whose interpolants are needed."""


def plan_interpolation(
    program: CollocationTape, nodes: int, degree: int, has_wide: bool, by_terms_alone: bool
) -> InterpolationPlan:
    """Plan the bounds for the outputs, their derivatives and the reactions' rates, at so many nodes.

    `degree` is the collocation polynomial's. With `by_terms_alone`, no error is derived from those of the operands.
    """
    degrees, states = _degrees(program, degree), program.tape.states
    wanted, by_term, by_operands = set(program.interpolated), [], []
    firsts: set[int] = set()
    seconds = {partial.slot for partial in program.partials if has_wide and partial.column < states}
    for instruction in reversed(needed(program.with_rates, wanted, values_only=True)):
        if instruction.out not in wanted or degrees[instruction.out] < nodes:
            continue
        rule = None if by_terms_alone else _rule(instruction, degrees)
        if rule is None:
            by_term.append(instruction.out)
            continue
        by_operands.append(rule)
        wanted |= {rule.left, rule.right}
        if rule.op not in _SUMS and rule.right_degree > 0:
            firsts.add(rule.left)
            seconds.add(rule.right)
    factors = [Factor(slot, degrees[slot], slot in seconds) for slot in sorted(firsts | seconds)]
    return InterpolationPlan(by_term, by_operands[::-1], factors)


def _rule(instruction: Instruction, degrees: list[int]) -> Instruction | None:
    """Return the instruction in the form that its error bound needs, or None if only a Taylor term gives one.

    A product has its factor of lower degree on the right. A reciprocal's `left` and `right` are its argument and
    itself.
    """
    op, left, right = instruction.op, instruction.left, instruction.right
    if op is Op.APPLY and instruction.function is Function.RECIPROCAL:
        left, right = instruction.argument, instruction.out
    elif op in _PRODUCTS and degrees[left] < degrees[right]:
        left, right = right, left
    elif op not in _SUMS + _PRODUCTS:
        return None
    return instruction._replace(left=left, right=right, right_degree=degrees[right])


def _degrees(program: CollocationTape, degree: int) -> list[int]:
    """Return each slot's degree in time. Unlike the tape's own degrees, these count a wide parameter as constant."""
    tape = program.tape
    degrees = [degree] * tape.states + [0] * (tape.size - tape.states)
    degrees[tape.time] = 1
    for each in program.with_rates:
        if each.op in _SUMS:
            degrees[each.out] = max(degrees[each.left], degrees[each.right])
        elif each.op in _PRODUCTS:
            degrees[each.out] = min(UNBOUNDED, degrees[each.left] + degrees[each.right])
        else:
            degrees[each.out] = UNBOUNDED if degrees[each.argument] else 0
    return degrees
