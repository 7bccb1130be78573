"""Random measures, and whether bounds on them or on a robustness hold of a reference solution."""

import decimal
from decimal import Decimal
from typing import NamedTuple

from tests.monitor.generated.series import ZERO, constant, horner
from tests.monitor.generated.syntax import RELATIONS, spell
from tests.monitor.generated.trajectory import DIGITS, extrema

HAIR = Decimal("1e-18")
"""Far above the reference's error."""
_SAME_TIME, _BEYOND_ALL = Decimal("1e-25"), Decimal(10**9)


class Measure(NamedTuple):
    operator: str
    a: object
    b: object
    operand: tuple

    @classmethod
    def drawn(cls, scenario, number, rng):
        operator = rng.choice(["max", "min", "at", "integral", "first"])
        a, b = sorted(Decimal(rng.choice([0, *range(24)])) / 10 for _ in range(2))
        if scenario.varying_parameters and rng.random() < 0.2:
            name, value = rng.choice(list(scenario.varying_parameters.items()))
            a, b = (("+", end, ("^", ("-", name, value), Decimal(2))) for end in (a / 2, b))
        operand = scenario.formula(number) if operator == "first" else rng.choice(scenario.observables)
        return cls(operator, b if operator == "at" else a, b, operand)

    def text(self, rng):
        window = rng.choice(",:").join(map(spell, [self.b] if self.operator == "at" else [self.a, self.b]))
        return f"{self.operator}[{window}] {spell(self.operand, rng)}"

    def fits(self, scenario, point, low, high):
        """None if the reference cannot tell."""
        run = scenario.trajectory(point)
        with decimal.localcontext(DIGITS):
            a, b, low, high = constant(self.a, run.start), constant(self.b, run.start), Decimal(low), Decimal(high)
            if self.operator != "first":
                value = self._value(run, a, b)
                return None if value is None else low - HAIR <= value <= high + HAIR
            if scenario.allows_no_verdict(self.operand, point):
                return None
            before = low - HAIR >= a and scenario.truth(("F", a, min(low - HAIR, b), self.operand), point)
            by_then = high.is_infinite() or scenario.truth(("F", a, min(high + HAIR, b), self.operand), point)
            return _all_of(None if before is None else not before, by_then)

    def _value(self, run, a, b):
        if not run.steps or run.steps[-1][0] + run.steps[-1][1] <= b + _SAME_TIME:
            return None
        moments = getattr(run, "moments", [])
        values = [each.values[self.operand] for each in moments if a - _SAME_TIME <= each.time <= b + _SAME_TIME]
        total, touch = ZERO, _SAME_TIME if moments else -_SAME_TIME
        for start, length, *_, polynomials in run.steps:
            if start + touch <= b and a <= start + length - touch:
                terms, first, last = polynomials[self.operand], max(a - start, ZERO), min(b - start, length)
                values += [horner(terms, first), horner(terms, last)]
                values += [value for s, value in extrema(terms, length) if first < s < last]
                integral = [ZERO, *(term / (k + 1) for k, term in enumerate(terms))]
                total += horner(integral, last) - horner(integral, first)
        return total if self.operator == "integral" else (min if self.operator == "min" else max)(values)


def robustness_fits(scenario, formula, point, low, high):
    """By its definition: just above the robustness the tightened formula fails, and just below it holds."""
    if scenario.allows_no_verdict(formula, point):
        return None
    with decimal.localcontext(DIGITS):
        ends = (max(-_BEYOND_ALL, min(_BEYOND_ALL, Decimal(end))) for end in (low, high))
        below, above = (tightened(formula, end + hair) for end, hair in zip(ends, (-HAIR, HAIR), strict=True))
    holds = low == -float("inf") or scenario.truth(below, point)
    too_strict = high != float("inf") and scenario.truth(above, point)
    return _all_of(holds, None if too_strict is None else not too_strict)


def tightened(formula, margin):
    match formula:
        case ("true" | "false" | "mode", *_):
            return formula
        case ("named", _, p):
            return tightened(p, margin)
        case ("chain", u, relation, v, *rest):
            return tightened(("and", (relation, u, v), ("chain", v, *rest)) if rest else (relation, u, v), margin)
        case (relation, u, v) if relation in RELATIONS:
            return relation, u, ("+" if ">" in relation else "-", v, margin)
        case ("not", p):
            return "not", tightened(p, margin.copy_negate())
        case ("->", p, q):
            return tightened(("or", ("not", p), q), margin)
        case ("<->", p, q):
            return tightened(("or", ("and", p, q), ("and", ("not", p), ("not", q))), margin)
        case ("and" | "or" as connective, p, q):
            return connective, tightened(p, margin), tightened(q, margin)
        case (operator, a, b, *operands):
            return operator, a, b, *(tightened(each, margin) for each in operands)


def _all_of(*answers):
    return False if False in answers else None if None in answers else True
