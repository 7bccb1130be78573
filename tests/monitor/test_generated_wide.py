"""Polynomial sets on random models: what they prove of each point must hold the reference, at corners and inside.

These tests take single runs, since a probe that finds `mixed` would hide a set that is too small.
GENERATED_CASES scales the run, as for the other generated tests.
"""

import decimal
import os
import random
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from monitor import Model, Problem
from monitor.flowpipe.interface.accuracy import FAST, flint_accuracy
from monitor.logic.propagate import Truth
from tests.monitor.answers.tracing.test_generated_traces import MARGIN, draw_times, true_values
from tests.monitor.generated.cross_checks import cases, is_flints_turn
from tests.monitor.generated.syntax import spell
from tests.monitor.generated.trajectory import DIGITS
from tests.monitor.generated.wide import (
    WideSaturatingScenario,
    WideScenario,
    WideSwitchedScenario,
    around,
    envelopes_at,
    run_with_polynomials,
    truth_on_level_set,
)
from tests.monitor.single_run import grid_bounds

pytestmark = pytest.mark.slow

FIRST = int(os.environ.get("GENERATED_FIRST", "0"))
KINDS = [WideScenario, WideSwitchedScenario, WideSaturatingScenario]
_TRUTH = {Truth.HOLDS: True, Truth.FAILS: False}
_FLINT_TURN = 16


def count(default):
    return int(os.environ.get("GENERATED_CASES", default))


def takes_flint(number):
    return is_flints_turn(number, _FLINT_TURN, 5)


def effort_of(number):
    return 1 + number // 2 % 2


def compare_stored(scenario, seed, tally):
    """A wide input that nothing else reads keeps the atom undecided, so that every step is stored."""
    rng = random.Random(seed)
    observable, arguments = rng.choice(scenario.observables[:3]), scenario.arguments
    model = Model(**arguments | {"parameters": {"level": (-1000, 1000)} | arguments["parameters"]})
    problem = Problem(model, f"G[0,2.4] {spell(observable, rng)} - level > 0")
    low, high = [-1000.0, *scenario.low], [1000.0, *scenario.high]

    def inspect(cutter, whole):
        chosen = whole.steps[:: 1 + len(whole.steps) // 12]
        found = [
            cutter.stored.envelopes(chosen, around((0.0, *p), low, high) * [[1, 0], *[[1, 1]] * (len(low) - 1)])
            for p in scenario.points
        ]
        for row, step in enumerate(cutter.stored.steps[index] for index in chosen):
            fraction = Decimal(rng.choice([0, rng.random(), 1]))
            time = Decimal(step.start) + fraction * (Decimal(step.end) - Decimal(step.start))
            values = [scenario.trajectory(point).value(observable, time) for point in scenario.points]
            for point, value, envelopes in zip(scenario.points, values, found, strict=True):
                if None not in values and np.isfinite(envelopes.whole[row]).all():
                    least, most = envelopes_at(envelopes.whole[row], fraction)
                    assert least - MARGIN <= value <= most + MARGIN, f"seed {seed}: t = {time} from {point}"
                    tally["compared"] += 1
                    tally["tight"] += most - least <= (max(values) - min(values)) / 20 + Decimal("1e-5")

    if not problem.is_switched and len(problem.facts) == 1:
        run_with_polynomials(problem, low, high, effort_of(seed), "flint" if takes_flint(seed) else "auto", inspect)


def test_the_polynomial_holds_each_solution_closely():
    tally, models = Counter(), count(24)
    for seed in range(FIRST, FIRST + models):
        with decimal.localcontext(DIGITS):
            compare_stored(WideScenario(seed), seed, tally)
    print(dict(tally))
    assert tally["tight"] > 0.8 * tally["compared"] > 20 * models


def compare_grid(scenario, seed, tally):
    rng = random.Random(seed)
    times, observables = draw_times(scenario, rng), list(dict.fromkeys(scenario.observables[:4]))
    show = {f"c{index}": spell(each, rng) for index, each in enumerate(observables)}
    accuracy = (flint_accuracy(64) if takes_flint(seed) else FAST)._replace(polynomial=effort_of(seed))
    found = grid_bounds(
        scenario.model, list(map(Fraction, times)), accuracy, show, (scenario.low, scenario.high), 600.0
    )
    for (row, column), low in np.ndenumerate(found.ranges[: found.rows, :, 0]):
        high = found.ranges[row, column, 1]
        runs = map(scenario.trajectory, scenario.points)
        values = [value for run in runs for value in true_values(run, observables[column], times[row])]
        if values and np.isfinite(low + high):
            where = f"seed {seed}: {show[f'c{column}']} at t = {times[row]}"
            assert Decimal(low) - MARGIN <= min(values) and max(values) <= Decimal(high) + MARGIN, where
            tally["compared"] += 1
            tally["tight"] += high - low <= 1.1 * float(max(values) - min(values)) + 1e-5


@pytest.mark.parametrize("kind", KINDS)
def test_the_envelopes_hold_all_solutions(kind):
    tally, models = Counter(), count(12)
    for seed in range(FIRST, FIRST + models):
        with decimal.localcontext(DIGITS):
            compare_grid(kind(seed), seed, tally)
    print(dict(tally))
    assert tally["tight"] > 0.4 * tally["compared"] > 5 * models


def compare_truths(case, tally):
    """Compares the truth on the box, and that of the stored polynomials at single points, with the reference."""
    scenario, claims = case.scenario, []
    low, high = scenario.low, scenario.high

    def inspect(cutter, whole):
        for point in scenario.points:
            claims.append((point, cutter.look(around(point, low, high), whole.signals, whole.steps).truth))
        if len(whole.steps) and len(whole.place):
            claims.extend(
                (point, truth_on_level_set(cutter, whole, around(point, low, high))) for point in scenario.points
            )

    arithmetic = "flint" if takes_flint(case.number) else "auto"
    run = run_with_polynomials(case.problem, low, high, effort_of(case.number), arithmetic, inspect)
    # The run of one case at a fork says nothing of the points in other cases.
    claims = [*([] if run.branches else claims), *((point, run.truth) for point in scenario.points)]
    for point, truth in claims:
        if truth != Truth.OPEN:
            assert not scenario.allows_no_verdict(case.formula, point), str(case)
            answer = scenario.truth(case.formula, point)
            assert answer in (None, _TRUTH[truth]), f"{truth.name} at {point}\n{case}"
            tally["points of open boxes" if run.truth == Truth.OPEN else "points of decided boxes"] += (
                answer is not None
            )
    tally[run.truth.name] += 1


@pytest.mark.parametrize("kind", KINDS)
def test_no_contradiction_with_polynomial_sets(kind):
    tally, total = Counter(), count(80)
    for case in cases(kind, FIRST, total):
        compare_truths(case, tally)
    print(dict(tally))
    if total >= 80:
        assert min(tally["HOLDS"], tally["FAILS"]) > 0.1 * total
        # The open boxes of a switched model mostly fork, and single points are then not compared.
        assert tally["points of open boxes"] > 0.05 * total or kind is not WideScenario
