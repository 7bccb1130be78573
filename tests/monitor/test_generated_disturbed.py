"""Random models with disturbances: what is proved of all signals must hold for each that the reference follows.

Containment is tested on single runs, since a search that finds `mixed` would hide a set that is too small.
GENERATED_CASES scales the run, as for the other generated tests.
"""

import os
import random
from collections import Counter
from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.linalg import expm

from monitor import Measures, Model, Problem, Reason, Settings, Verdict, evidence, measure_boxes, verify_boxes
from monitor.flowpipe.interface.accuracy import FAST, flint_accuracy
from tests.monitor.generated.cross_checks import is_flints_turn
from tests.monitor.generated.disturbed import HORIZON, DisturbedScenario, Run, Signal
from tests.monitor.single_run import grid_bounds

pytestmark = pytest.mark.slow

FIRST = int(os.environ.get("GENERATED_FIRST", "0"))
KINDS = ["smooth", "kinked", "timed", "relay"]
MARGIN = 1e-6
SETTINGS = Settings(max_pieces=2, max_steps=100_000)
_FLINT_TURN = 16


def scenarios(kind, default):
    for seed in range(FIRST, FIRST + int(os.environ.get("GENERATED_CASES", default))):
        scenario = DisturbedScenario(kind, seed)
        try:
            yield seed, scenario, scenario.random_runs(10)
        except OverflowError:
            continue


def accuracy_for(seed):
    is_on_flint = is_flints_turn(seed, _FLINT_TURN, 15)
    return flint_accuracy(64)._replace(polynomial=1) if is_on_flint else FAST._replace(polynomial=1 + seed // 2 % 2)


@pytest.mark.parametrize("kind", KINDS)
def test_the_flowpipe_holds_each_signal_closely(kind):
    tally = Counter()
    for seed, scenario, runs in scenarios(kind, 5):
        times = sorted(
            {0.0, *(scenario.rng.uniform(0, HORIZON * scenario.rng.choice([0.01, 1, 1])) for _ in range(12))}
        )
        show = {f"c{index}": text for index, text in enumerate(scenario.observables)}
        found = grid_bounds(
            Model(**scenario.arguments), list(map(Fraction, times)), accuracy_for(seed), show, None, 3e4
        )
        tally["times"] += len(times)
        tally["reached"] += found.rows
        for column, text in enumerate(
            dict.fromkeys(show.values()) if len(found.ranges[0]) < len(show) else show.values()
        ):
            values = np.array([run.values(text, times) for run in runs])
            for time, (low, high), own in zip(times[: found.rows], found.ranges[:, column], values.T, strict=False):
                if np.isfinite(low + high):
                    assert low - MARGIN <= own.min() and own.max() <= high + MARGIN, f"{seed}: {text} at t = {time}"
                    tally["compared"] += 1
                    tally["tight"] += high - low <= 1.5 * np.ptp(own) + 1e-3
    print(dict(tally))
    assert tally["reached"] > 0.7 * tally["times"] and tally["tight"] > 0.4 * tally["compared"]


@pytest.mark.parametrize("is_switched", [False, True])
def test_a_linear_model_meets_its_exact_reach(is_switched):
    """The greatest value of x(T) is the integral of |exp(A s) B| over s. A kink far away changes nothing."""
    for seed in range(FIRST, FIRST + int(os.environ.get("GENERATED_CASES", 4))):
        rng = random.Random(seed)
        a = np.array([[rng.randint(-15, 15) / 10 - (i == j) for j in range(3)] for i in range(3)]).round(1)
        b = np.array([[rng.randint(-10, 10) / 10 for _ in range(2)] for _ in range(3)])
        rows = (" + ".join(f"{c}*{name}" for c, name in zip(row, "xyzwv", strict=True)) for row in np.hstack([a, b]))
        dynamics = {name: f"min({row}, 1e6)" if is_switched else row for name, row in zip("xyz", rows, strict=True)}
        model = Model(dynamics, dict.fromkeys("xyz", 0), {name: {"disturbance": [-1, 1]} for name in "wv"})
        found = grid_bounds(model, [Fraction(3)], accuracy_for(seed), steps=3e4).ranges[0]
        flows = np.array(list(accumulate([expm(a * 1e-3)] * 3000, np.matmul, initial=np.eye(3))))
        reaches = trapezoid(abs(flows @ b).sum(axis=2), dx=1e-3, axis=0)
        # An inclusion step forgets that the states see the same signal.
        looser = trapezoid((abs(flows) @ abs(b)).sum(axis=2), dx=1e-3, axis=0)
        for (low, high), reach, loose in zip(found, reaches, looser, strict=True):
            assert reach - 1e-5 <= min(-low, high) and max(-low, high) <= (
                1.6 * loose if is_switched else 1.2 * reach
            ), seed


def robustness_of(run, text, shape, level):
    """Of one of four shapes of formula about `text < level`, from samples."""
    margins = level - run.values(text, np.linspace(0, HORIZON, 401)[:-1] + 1e-7)
    ahead = np.lib.stride_tricks.sliding_window_view(margins, 100)
    return [
        margins[100:].min(),
        margins[200:].max(),
        ahead.max(axis=1)[100:300].min(),
        ahead.min(axis=1)[100:300].max(),
    ][shape]


SHAPES = ["G[1,4] {}", "F[2,4] {}", "G[1,3] F[0,1] {}", "F[1,3] G[0,1] {}"]


@pytest.mark.parametrize("kind", KINDS)
def test_verdicts_and_witnesses_agree_with_the_reference(kind):
    """Each formula has twins whose levels lie just inside the reference's spread, and well outside it."""
    tally = Counter()
    for seed, scenario, runs in scenarios(kind, 1):
        text, shape, model = scenario.rng.choice(scenario.observables), seed % 4, Model(**scenario.arguments)
        levels = [-robustness_of(run, text, shape, 0) for run in runs]
        # Samples may miss an extreme by this much.
        blur = max(abs(np.diff(run.values(text, np.linspace(1, 1.4, 41)))).max() for run in runs[:4]) * 3 + 0.01
        least, most, room = min(levels), max(levels), np.ptp(levels) + 2 * blur
        for level in (least - room, (least + most) / 2, most - blur, most + room):
            problem = Problem(model, SHAPES[shape].format(f"{text} < {level:.5f}"))
            low, high = problem.domain
            (result,), where = verify_boxes(problem, [low], [high], SETTINGS), f"{seed}: {problem.text}"
            assert result.verdict is not Verdict.VALID or level > most - 0.99 * blur, where
            assert result.verdict is not Verdict.UNSAT or level < least + 0.99 * blur, where
            if not least - blur <= level <= most + blur:
                tally["outside"] += 1
                tally["decided"] += result.verdict is not Verdict.UNKNOWN
            elif least + blur <= level <= most - blur:
                tally["inside"] += 1
                tally["mixed"] += result.reason is Reason.MIXED
            if result.reason is Reason.MIXED and (found := evidence(problem, low, high, result, SETTINGS)).signals:
                for verdict, point, sign in (
                    (Verdict.VALID, found.satisfying, 1),
                    (Verdict.UNSAT, found.violating, -1),
                ):
                    signals = {name: Signal.read(each) for name, each in found.signals[verdict].items()}
                    for name, (first, last) in scenario.ranges.items():
                        assert first <= min(signals[name].values) and max(signals[name].values) <= last, where
                    run = Run(scenario, signals, [*point[0], scenario.k[0]][0])
                    assert sign * robustness_of(run, text, shape, level) > -blur, where
                    tally["witnesses"] += 1
    print(dict(tally))
    assert tally["decided"] >= 0.5 * tally["outside"] > 0 and tally["mixed"] >= 0.7 * tally["inside"]


@pytest.mark.parametrize("kind", KINDS)
def test_measures_hold_each_signal(kind):
    compared = 0
    for seed, scenario, runs in scenarios(kind, 2):
        text = scenario.rng.choice(scenario.observables)
        windows = ("max[1,2]", "min[1,2]", "at[2]", "integral[1,2]")
        measures = Measures(Model(**scenario.arguments), {window: f"{window} {text}" for window in windows})
        (found,) = measure_boxes(measures, *([end] for end in measures.domain), SETTINGS)
        for run in runs:
            values, last = (
                run.values(text, np.linspace(1, 2, 400, endpoint=False) + 1 / 800),
                run.values(text, [2.0])[0],
            )
            blur = np.array([2, 2, 0, 0.03]) * abs(np.diff(values)).max() + MARGIN
            own = np.array([values.max(), values.min(), last, values.mean()])
            assert (found.low - blur <= own).all() and (own <= found.high + blur).all(), f"{seed}: {text}"
        compared += np.isfinite(found.high - found.low).sum()
    assert compared >= 4
