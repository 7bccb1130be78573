"""Random models, boxes and formulas: no two ways to an answer may contradict each other.

GENERATED_CASES=20000 pytest -s tests/monitor/test_generated.py  scales the run up and prints its tally.
"""

import os
import random
from collections import Counter
from dataclasses import replace
from decimal import Decimal
from itertools import product

import mpmath
import numpy as np
import pytest

from monitor import Problem, Reason, Settings, Verdict, verify_boxes
from tests.monitor.generated.oracle import truth
from tests.monitor.generated.scenario import Scenario
from tests.monitor.generated.syntax import spell
from tests.monitor.generated.trajectory import Trajectory

CASES = int(os.environ.get("GENERATED_CASES", "500"))
FORMULAS_PER_MODEL = 20
# Small budgets, since many cases are hopeless by design.
BASE = Settings(max_pieces=16, max_steps=20_000, max_flint_steps=200, max_bits=128)
FILTER_ONLY = replace(BASE, max_flint_steps=1)
TRUTH = {Verdict.VALID: True, Verdict.UNSAT: False, Verdict.UNKNOWN: None}


class Case:
    """Gathers claims about one box. Each says that some truth value is taken everywhere in it, or somewhere."""

    def __init__(self, scenario, formula):
        self.scenario, self.formula = scenario, formula
        self.problem = Problem(scenario.model, spell(formula))
        self.everywhere, self.somewhere = {}, {}

    def prove(self, name, settings, negated=False):
        problem = Problem(self.scenario.model, f"not {spell(self.formula)}") if negated else self.problem
        (result,) = verify_boxes(problem, [self.scenario.low], [self.scenario.high], settings)
        if result.verdict is not Verdict.UNKNOWN:
            self.everywhere[name] = TRUTH[result.verdict] != negated
        if result.reason is Reason.MIXED:
            self.somewhere |= {f"{name}: mixed, true": True, f"{name}: mixed, false": False}
        return result

    def prove_sub_boxes(self, rng):
        ranges = list(zip(self.scenario.low, self.scenario.high, strict=True))
        boxes = np.sort([[[rng.uniform(a, b), rng.uniform(a, b)] for a, b in ranges] for _ in range(3)])
        results = verify_boxes(self.problem, boxes[..., 0], boxes[..., 1], replace(FILTER_ONLY, max_pieces=1))
        self.somewhere |= {f"sub-box {box.tolist()}": TRUTH[r.verdict] for box, r in zip(boxes, results, strict=True)}

    def ask_oracle(self, points):
        answers = {f"oracle at {point}": truth(self.formula, self.scenario.trajectory(point)) for point in points}
        self.somewhere |= answers
        return list(answers.values())

    def witnesses(self):
        """A point of a fine grid for each truth value that the monitor finds there."""
        count = 129 if len(self.scenario.inputs) == 1 else 17
        axes = (np.linspace(a, b, count).tolist() for a, b in zip(self.scenario.low, self.scenario.high, strict=True))
        grid = list(product(*axes))
        results = verify_boxes(self.problem, grid, grid, FILTER_ONLY)
        return {result.verdict: point for point, result in zip(grid, results, strict=True)}.values()

    def is_contradictory(self):
        return bool(self.everywhere) and {*self.everywhere.values(), *self.somewhere.values()} >= {True, False}

    def __str__(self):
        box = self.scenario.inputs, self.scenario.low, self.scenario.high
        return "\n  ".join(map(str, (self.scenario.model, box, self.problem.text, self.everywhere, self.somewhere)))


def examine(case, number):
    """Returns what to count. The costly second opinions take turns."""
    result = case.prove("default", BASE)
    case.prove("paper", replace(BASE, method="paper"))
    if number % 3 == 0:
        case.prove("negation", FILTER_ONLY, negated=True)
    if number % 5 == 0:
        case.prove("flint", replace(BASE, arithmetic="flint", max_pieces=3, max_bits=64))
    if number % 20 == 1:
        case.prove("paper on flint", replace(BASE, arithmetic="flint", method="paper"))
    if case.scenario.low != case.scenario.high:
        case.prove_sub_boxes(random.Random(number))
    answers = case.ask_oracle(case.scenario.points)
    counted = ["cases", str(result.verdict), *(f"decided by {name}" for name in case.everywhere)]
    counted += ["oracle abstained" if answer is None else "oracle answered" for answer in answers]
    if result.verdict is Verdict.UNKNOWN:
        counted.append(f"Unknown: {result.reason}")
    elif set(answers) == {None}:
        counted.append("decided, but the oracle abstained at every point")
    if result.reason is Reason.MIXED and not {True, False} <= set(answers):
        answers += case.ask_oracle(case.witnesses())
        if not {True, False} <= set(answers):
            counted.append("mixed, one side on a tie" if None in answers else "mixed, but not confirmed")
    return counted


def test_no_contradiction():
    tally, contradictions = Counter(), []
    for number in range(CASES):
        if number % FORMULAS_PER_MODEL == 0:
            scenario = Scenario(seed=number)
        case = Case(scenario, scenario.formula())
        tally.update(examine(case, number))
        if case.is_contradictory():
            contradictions.append(f"case {number}: {case}")
    print(f"\n{CASES} cases, {len(contradictions)} contradictions, {tally['Unknown'] / CASES:.1%} Unknown")
    print(*(f"{count:8}  {what}" for what, count in sorted(tally.items())), sep="\n")
    assert not contradictions, "\n".join(contradictions[:5])
    # Silence contradicts nothing, so both sides must speak.
    assert min(tally["Valid"], tally["Unsat"]) > 0.3 * CASES
    assert tally["Unknown"] - tally["Unknown: mixed"] < 0.1 * CASES
    assert tally["oracle abstained"] < 0.15 * tally["oracle answered"]
    assert tally["mixed, but not confirmed"] <= 0.02 * tally["Unknown: mixed"]


@pytest.mark.parametrize(
    "function", ["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "exp", "log", "sqrt"]
)
def test_the_oracle_integrates_to_24_digits(function):
    velocity = (function, ("+", Decimal("0.25"), ("/", ("^", "t", 2), Decimal(4))))
    trajectory = Trajectory({"x": velocity}, {"x": Decimal(0)}, ["x"], Decimal(1))
    with mpmath.workdps(30):
        integral = mpmath.quad(lambda t: getattr(mpmath, function)((1 + t * t) / 4), [0, 1])
        assert abs(mpmath.mpf(str(trajectory.value("x", Decimal(1)))) - integral) < 1e-24


@pytest.mark.parametrize(
    ("level", "answer"), [("0.999999999999999999", True), ("1", None), ("1.000000000000000001", False)]
)
def test_the_oracle_abstains_on_a_tie_only(level, answer):
    circle = {"x": ("-", Decimal(0), "y"), "y": "x"}
    trajectory = Trajectory(circle, {"x": Decimal(1), "y": Decimal(0)}, ["y"], Decimal(3))
    assert truth(("F", 0, 2, (">", "y", Decimal(level))), trajectory) is answer
