"""Asks about each generated case in several ways, and looks for answers that contradict each other.

GENERATED_CASES scales a run. GENERATED_FIRST is the number of its first case, so that processes can share a long run.
"""

import os
import random
import traceback
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import product
from textwrap import indent

import numpy as np

from monitor import Model, Problem, Reason, Settings, Verdict, trace, verify_boxes
from monitor.rules import recording
from tests.monitor.generated.glossary import Glossary
from tests.monitor.generated.variants import CHANGES, Question

ENOUGH_FOR_SHARES = 200
"""Fewer cases, as in a replay, say nothing about how many get decided."""
_MOST_FAILURES = 20
# Small budgets, since many cases are hopeless by design.
_BASE = Settings(max_pieces=16, max_steps=20_000, max_flint_steps=200, max_bits=128)
_FILTER_ONLY = replace(_BASE, max_flint_steps=1)
_VARIANT = replace(_FILTER_ONLY, max_pieces=8, max_steps=3000)
_TRACING = Settings(max_pieces=2, max_steps=1500, max_flint_steps=1, max_bits=64)
_TRACED_TIMES = [Fraction(n, 7) for n in range(17)]
_DEFAULTS = vars(Settings())
_TRUTH = {Verdict.VALID: True, Verdict.UNSAT: False, Verdict.UNKNOWN: None}


class Case:
    """Gathers claims about one box. Each says that some truth value is taken everywhere in it, or somewhere."""

    def __init__(self, scenario, number):
        self.scenario, self.number = scenario, number
        rng = random.Random(f"text {number}")
        glossary = Glossary(rng, "piece", rng.choice([0, 0, 0.15]), has_properties=True)
        self.formula = scenario.formula(number)
        self.text, self.arguments = glossary.spell(self.formula), scenario.arguments
        if glossary.definitions or glossary.properties:
            definitions = scenario.arguments["definitions"] | glossary.definitions
            self.arguments = scenario.arguments | {"definitions": definitions, "properties": glossary.properties}
        self.everywhere, self.somewhere = {}, {}
        self._calls = []

    @cached_property
    def model(self):
        return self.scenario.model if self.arguments is self.scenario.arguments else Model(**self.arguments)

    @cached_property
    def problem(self):
        return Problem(self.model, self.text)

    def prove(self, name, settings, negated=False):
        text, low, high = f"not ({self.text})" if negated else self.text, [self.scenario.low], [self.scenario.high]
        self._note(name, text, low, high, settings)
        (result,) = verify_boxes(Problem(self.model, text) if negated else self.problem, low, high, settings)
        return self._claim(name, result, negated)

    def prove_variant(self):
        """Asks the same question, after a change that must not matter. Returns both forms of it."""
        rng = random.Random(f"variant {self.number}")
        plain, name = Question.of(self.scenario, self.formula), rng.choice(list(CHANGES))
        changed = CHANGES[name](plain, rng)
        arguments, text, box = changed.arguments(), changed.text(), ([changed.low], [changed.high])
        self._note(name, text, *box, _VARIANT, f"Problem(Model(**{arguments!r}), {text!r})")
        self._claim(name, *verify_boxes(Problem(Model(**arguments), text), *box, _VARIANT))
        return plain, changed

    def compare_traces(self, *questions):
        """Two enclosures of one value must overlap. Returns how many pairs there were."""
        first, second = (
            trace(
                Model(**question.arguments()),
                [time * Fraction(question.time_scale) for time in _TRACED_TIMES],
                question.shown_texts(),
                (question.low, question.high),
                _TRACING,
            )
            for question in questions
        )
        apart = (first.low > second.high) | (second.low > first.high)
        assert not apart.any(), f"the traces are apart in the rows and columns {np.argwhere(apart).tolist()}"
        return int(np.isfinite(first.low + second.low).sum())

    def _claim(self, name, result, negated=False):
        if result.verdict is not Verdict.UNKNOWN:
            self.everywhere[name] = _TRUTH[result.verdict] != negated
        if result.reason is Reason.MIXED:
            self.somewhere |= {f"{name}: mixed, true": True, f"{name}: mixed, false": False}
        return result

    def _note(self, name, text, low, high, settings, problem=None):
        changes = ", ".join(f"{key}={value!r}" for key, value in vars(settings).items() if value != _DEFAULTS[key])
        formula = "formula" if text == self.text else 'f"not ({formula})"'
        problem = problem or f"Problem(model, {formula})"
        self._calls.append(f"print({name!r}, verify_boxes({problem}, {low}, {high}, Settings({changes})))")

    def prove_sub_boxes(self):
        rng, ranges = random.Random(self.number), list(zip(self.scenario.low, self.scenario.high, strict=True))
        boxes = np.sort([[[rng.uniform(a, b), rng.uniform(a, b)] for a, b in ranges] for _ in range(3)])
        question = boxes[..., 0].tolist(), boxes[..., 1].tolist(), replace(_FILTER_ONLY, max_pieces=1)
        self._note("sub-boxes", self.text, *question)
        results = verify_boxes(self.problem, *question)
        self.somewhere |= {f"sub-box {box.tolist()}": _TRUTH[r.verdict] for box, r in zip(boxes, results, strict=True)}

    def ask_oracle(self, points):
        answers = []
        for point in points:
            if self.scenario.allows_no_verdict(self.formula, point):
                # Either verdict would be wrong.
                self.somewhere |= {f"no verdict at {point}, {truth}": truth for truth in (True, False)}
                answers.append(None)
            else:
                answers.append(self.scenario.truth(self.formula, point))
                self.somewhere[f"oracle at {point}"] = answers[-1]
        return answers

    def witnesses(self):
        """A point of a fine grid for each truth value that the monitor finds there."""
        count = 129 if len(self.scenario.inputs) == 1 else 17
        axes = (np.linspace(a, b, count).tolist() for a, b in zip(self.scenario.low, self.scenario.high, strict=True))
        grid = list(product(*axes))
        results = verify_boxes(self.problem, grid, grid, _FILTER_ONLY)
        return {result.verdict: point for point, result in zip(grid, results, strict=True)}.values()

    def is_contradictory(self):
        return bool(self.everywhere) and {*self.everywhere.values(), *self.somewhere.values()} >= {True, False}

    def __str__(self):
        """A script that asks the monitor the same questions."""
        scenario = self.scenario
        lines = [
            f"# GENERATED_FIRST={self.number} GENERATED_CASES=1 replays this case.",
            f"# seed: {_seed_of(self.number, scenario)}",
            f"# inputs: {scenario.inputs} from {scenario.low} to {scenario.high}",
            f"# true everywhere: {self.everywhere}",
            f"# true somewhere: {self.somewhere}",
            "from decimal import Decimal",
            "from fractions import Fraction",
            "from monitor import Model, Problem, Settings, verify_boxes",
            "model = Model(",
            *(f"    {table}={entries!r}," for table, entries in self.arguments.items()),
            ")",
            f"formula = {self.text!r}",
        ]
        return "\n".join(lines + self._calls)


def _seed_of(number, scenario):
    return number - number % scenario.formulas_per_model


def cases(draw_scenario, first, count):
    for number in range(first, first + count):
        if number == first or number == _seed_of(number, draw_scenario):
            scenario = draw_scenario(_seed_of(number, draw_scenario))
        yield Case(scenario, number)


def run_size(default_count):
    """The number of the first case, and how many to run."""
    return int(os.environ.get("GENERATED_FIRST", 0)), int(os.environ.get("GENERATED_CASES", default_count))


def is_flints_turn(number, every, *turns):
    """Whether this case runs on Flint, as some in every so many do. GENERATED_WITHOUT_FLINT turns that off."""
    return number % every in turns and "GENERATED_WITHOUT_FLINT" not in os.environ


def cross_check(draw_scenario, default_count):
    """Prints and returns the tally, and returns the cases that were contradictory or raised an error."""
    first, count = run_size(default_count)
    tally, failures = Counter(), []
    for case in cases(draw_scenario, first, count):
        tally["cases"] += 1
        try:
            tally.update(_examine(case))
            failure = "contradiction" if case.is_contradictory() else None
        except Exception:
            failure = traceback.format_exc(limit=-4)
        if failure:
            failures.append(f"{indent(failure.strip(), '# ')}\n{case}")
            print(f"\n{failures[-1]}", flush=True)
        if len(failures) == _MOST_FAILURES:
            break
    print(f"\n{tally['cases']} cases, {len(failures)} failures, {tally['Unknown'] / tally['cases']:.1%} Unknown")
    print(*(f"{times:8}  {what}" for what, times in sorted(tally.items())), sep="\n")
    return tally, failures


def _examine(case):
    """Returns what to count. The costly second opinions take turns."""
    with recording() as rules:
        result = case.prove("default", _BASE)
    case.prove("paper", replace(_BASE, method="paper"))
    if case.number % 3 == 0:
        case.prove("negation", _FILTER_ONLY, negated=True)
    if case.number % 5 == 0:
        case.prove("flint", replace(_BASE, arithmetic="flint", max_pieces=3, max_bits=64))
    if case.number % 20 == 1:
        case.prove("paper on flint", replace(_BASE, arithmetic="flint", method="paper"))
    if case.scenario.low != case.scenario.high:
        case.prove_sub_boxes()
    plain, changed = case.prove_variant()
    traces_overlap = case.number % 10 == 2 and case.compare_traces(plain, changed)
    answers = case.ask_oracle(case.scenario.points)
    counted = [str(result.verdict), *(f"decided by {name}" for name in case.everywhere)]
    counted += ["traces overlap"] * bool(traces_overlap)
    judges = (point for point, answer in zip(case.scenario.points, answers, strict=True) if answer is not None)
    is_judged = result.verdict is not Verdict.UNKNOWN and any(map(case.scenario.is_followed, judges))
    counted += [f"{'judged' if is_judged else 'applied, not judged'}: {rule.name}" for rule in rules]
    counted += ["oracle abstained" if answer is None else "oracle answered" for answer in answers]
    counted += case.scenario.remarks(result)
    counted += [f"windows use parameters: {result.verdict}"] * bool(case.problem.windows.inputs)
    if result.verdict is Verdict.UNKNOWN:
        counted.append(f"Unknown: {result.reason}")
    elif set(answers) == {None}:
        counted.append("decided, but the oracle abstained at every point")
    if result.reason is Reason.MIXED and not {True, False} <= set(answers):
        answers += case.ask_oracle(case.witnesses())
        if not {True, False} <= set(answers):
            counted.append("mixed, one side on a tie" if None in answers else "mixed, but not confirmed")
    return counted
