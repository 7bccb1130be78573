"""Asks about each generated case in several ways, and looks for answers that contradict each other.

GENERATED_CASES scales a run. GENERATED_FIRST is the number of its first case, so that processes can share a long run.
"""

import os
import random
from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np

from monitor import Problem, Reason, Settings, Verdict, verify_boxes
from tests.monitor.generated.oracle import truth

FORMULAS_PER_MODEL = 20
ENOUGH_FOR_SHARES = 200
"""Fewer cases, as in a replay, say nothing about how many get decided."""
# Small budgets, since many cases are hopeless by design.
_BASE = Settings(max_pieces=16, max_steps=20_000, max_flint_steps=200, max_bits=128)
_FILTER_ONLY = replace(_BASE, max_flint_steps=1)
_TRUTH = {Verdict.VALID: True, Verdict.UNSAT: False, Verdict.UNKNOWN: None}


class Case:
    """Gathers claims about one box. Each says that some truth value is taken everywhere in it, or somewhere."""

    def __init__(self, scenario, number):
        self.scenario, self.number = scenario, number
        self.formula, self.text = scenario.formula(number)
        self.everywhere, self.somewhere = {}, {}

    def prove(self, name, problem, settings, negated=False):
        (result,) = verify_boxes(problem, [self.scenario.low], [self.scenario.high], settings)
        if result.verdict is not Verdict.UNKNOWN:
            self.everywhere[name] = _TRUTH[result.verdict] != negated
        if result.reason is Reason.MIXED:
            self.somewhere |= {f"{name}: mixed, true": True, f"{name}: mixed, false": False}
        return result

    def prove_sub_boxes(self, problem):
        rng, ranges = random.Random(self.number), list(zip(self.scenario.low, self.scenario.high, strict=True))
        boxes = np.sort([[[rng.uniform(a, b), rng.uniform(a, b)] for a, b in ranges] for _ in range(3)])
        results = verify_boxes(problem, boxes[..., 0], boxes[..., 1], replace(_FILTER_ONLY, max_pieces=1))
        self.somewhere |= {f"sub-box {box.tolist()}": _TRUTH[r.verdict] for box, r in zip(boxes, results, strict=True)}

    def ask_oracle(self, points):
        answers = {f"oracle at {point}": truth(self.formula, self.scenario.trajectory(point)) for point in points}
        self.somewhere |= answers
        return list(answers.values())

    def witnesses(self, problem):
        """A point of a fine grid for each truth value that the monitor finds there."""
        count = 129 if len(self.scenario.inputs) == 1 else 17
        axes = (np.linspace(a, b, count).tolist() for a, b in zip(self.scenario.low, self.scenario.high, strict=True))
        grid = list(product(*axes))
        results = verify_boxes(problem, grid, grid, _FILTER_ONLY)
        return {result.verdict: point for point, result in zip(grid, results, strict=True)}.values()

    def is_contradictory(self):
        return bool(self.everywhere) and {*self.everywhere.values(), *self.somewhere.values()} >= {True, False}

    def __str__(self):
        lines = [
            f"GENERATED_FIRST={self.number} GENERATED_CASES=1 replays this case:",
            f"model = Model(**{self.scenario.arguments})",
            f"problem = Problem(model, {self.text!r})",
            f"verify_boxes(problem, [{self.scenario.low}], [{self.scenario.high}])  # {self.scenario.inputs}",
            f"everywhere: {self.everywhere}",
            f"somewhere: {self.somewhere}",
        ]
        return "\n  ".join(lines)


def cases(draw_scenario, first, count):
    for number in range(first, first + count):
        if number == first or number % FORMULAS_PER_MODEL == 0:
            scenario = draw_scenario(number - number % FORMULAS_PER_MODEL)
        yield Case(scenario, number)


def cross_check(draw_scenario, default_count):
    """Prints and returns the tally, and returns the contradictory cases."""
    first, count = int(os.environ.get("GENERATED_FIRST", 0)), int(os.environ.get("GENERATED_CASES", default_count))
    tally, contradictions = Counter(), []
    for case in cases(draw_scenario, first, count):
        try:
            tally.update(_examine(case))
        except Exception as error:
            error.add_note(str(case))
            raise
        if case.is_contradictory():
            contradictions.append(str(case))
            print(f"\n{case}")
    print(f"\n{count} cases, {len(contradictions)} contradictions, {tally['Unknown'] / count:.1%} Unknown")
    print(*(f"{times:8}  {what}" for what, times in sorted(tally.items())), sep="\n")
    return tally, contradictions


def _examine(case):
    """Returns what to count. The costly second opinions take turns."""
    problem = Problem(case.scenario.model, case.text)
    result = case.prove("default", problem, _BASE)
    case.prove("paper", problem, replace(_BASE, method="paper"))
    if case.number % 3 == 0:
        case.prove("negation", Problem(case.scenario.model, f"not ({case.text})"), _FILTER_ONLY, negated=True)
    if case.number % 5 == 0:
        case.prove("flint", problem, replace(_BASE, arithmetic="flint", max_pieces=3, max_bits=64))
    if case.number % 20 == 1:
        case.prove("paper on flint", problem, replace(_BASE, arithmetic="flint", method="paper"))
    if case.scenario.low != case.scenario.high:
        case.prove_sub_boxes(problem)
    answers = case.ask_oracle(case.scenario.points)
    counted = ["cases", str(result.verdict), *(f"decided by {name}" for name in case.everywhere)]
    counted += ["oracle abstained" if answer is None else "oracle answered" for answer in answers]
    if result.verdict is Verdict.UNKNOWN:
        counted.append(f"Unknown: {result.reason}")
    elif set(answers) == {None}:
        counted.append("decided, but the oracle abstained at every point")
    if result.reason is Reason.MIXED and not {True, False} <= set(answers):
        answers += case.ask_oracle(case.witnesses(problem))
        if not {True, False} <= set(answers):
            counted.append("mixed, one side on a tie" if None in answers else "mixed, but not confirmed")
    return counted
