"""Verdicts and traces of random models that slide, or whose impacts pile up, against a reference in floats.

GENERATED_CASES=10000 pytest -s tests/monitor/test_generated_contact.py -k no_contradiction  scales the runs up.
"""

from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from monitor import Model, Problem, Settings, Verdict, trace, verify_boxes
from monitor.rules import recording
from tests.monitor.generated.census import untested_rules
from tests.monitor.generated.contact.impacts import ImpactScenario
from tests.monitor.generated.contact.motion import TIMES
from tests.monitor.generated.contact.sliding import SlidingScenario
from tests.monitor.generated.cross_checks import is_flints_turn, run_size

pytestmark = pytest.mark.slow

_FILTER = Settings(max_pieces=2, max_steps=4000, max_flint_steps=1)
_FLINT = replace(_FILTER, arithmetic="flint", max_pieces=1, max_flint_steps=4000, max_bits=64)
_TOLERANCE, _MARGIN = 5e-6, 5e-4


def _draw_formula(scenario, reference):
    """Returns a formula, and a function that gives its truth on a reference, or None near a tie."""
    rng = scenario.rng
    first, last = sorted(rng.choices([0, *TIMES[: len(reference.samples)]], k=2))
    if rng.random() < 0.4 and first < last:
        return f"G[{first},{last}] 0 <= {scenario.guard} <= 0", last, lambda each: each.is_held(first, last)
    column, sign = rng.randrange(3), rng.choice([1, -1])
    bound = round(reference.greatest(column, sign, first, last) + rng.choice([1, -1]) * rng.choice([2e-3, 0.05]), 5)

    def truth(each):
        # A formula does not see the state from before a timed event at the edge of its window.
        is_on_a_kick = getattr(scenario, "kick_time", None) in (first, last)
        gap = bound - each.greatest(column, sign, first, last)
        return None if abs(gap) < _MARGIN or is_on_a_kick else gap > 0

    return f"G[{first},{last}] {sign}*{scenario.shown[column]} < {bound}", last, truth


def _misses(found, reference):
    """Returns the row and the column of each of the reference's samples that lies outside a trace."""
    samples = np.reshape(reference.samples, (-1, found.low.shape[1]))
    outside = np.maximum(found.low[: len(samples)] - samples, samples - found.high[: len(samples)])
    return np.argwhere(outside > _TOLERANCE).tolist()


def _examine(scenario, seed):
    """Returns what to count, and fails on a contradiction. Verdicts and traces take turns."""
    radius = scenario.rng.choice(scenario.radii)
    points = sorted({scenario.centre, scenario.centre - radius, scenario.centre + radius})
    references, model = list(map(scenario.reference, points)), Model(**scenario.arguments)
    settings, box = _FLINT if is_flints_turn(seed, 20, 8, 19) else _FILTER, ([points[0]], [points[-1]])
    if 0 not in scenario.radii:
        # On a border the first steps are very short, and a small budget would seem hopeless.
        settings = replace(_FILTER, max_pieces=1, max_steps=100_000)
    phases = [phase for _, phase in references[0].phases]
    counted = ["held"] * ("held" in phases) + ["let go"] * ("held" in phases[:-1])
    if seed % 2:
        found = trace(model, list(map(Fraction, TIMES)), {text: text for text in scenario.shown}, box, settings)
        for point, reference in zip(points, references, strict=True):
            # The reference does not locate kinks, and at one its two motions can agree by chance.
            if _misses(found, reference):
                counted.append("references taken again")
                assert not (missed := _misses(found, scenario.reference(point, 16))), f"the trace misses {missed}"
        is_sharp = (found.high - found.low)[-1, :3].max() < 1e-4 + 100 * radius
        counted.append(f"trace: {found.reason or ('sharp' if is_sharp else 'loose')}")
        return counted + ["judged"] * bool(is_sharp and references[0].reached == TIMES[-1])
    formula, last, truth = _draw_formula(scenario, references[0])
    (result,) = verify_boxes(Problem(model, formula), *([end] for end in box), settings)
    truths = {truth(each) for each in references if each.samples and each.reached >= last} - {None}
    if result.verdict is Verdict.UNKNOWN:
        return [*counted, f"Unknown {'box' if radius else 'point'}: {result.reason}"]
    assert truths <= {result.verdict is Verdict.VALID}, f"{formula} is not {result.verdict} on {box}"
    return [*counted, str(result.verdict), *["judged"] * bool(truths)]


@pytest.mark.parametrize("draw", [SlidingScenario, ImpactScenario])
def test_no_contradiction(draw):
    first, count = run_size(default_count=14)
    tally, failures = Counter(), []
    for seed in range(first, first + count):
        scenario = draw(seed)
        try:
            with recording() as rules:
                counted = _examine(scenario, seed)
        except Exception as error:
            failures.append(f"GENERATED_FIRST={seed} GENERATED_CASES=1: {error!r}\n{scenario.arguments}")
            continue
        tally.update(counted + [f"judged: {rule.name}" for rule in rules if "judged" in counted])
    print(
        f"\n{count} cases, {len(failures)} failures", *(f"{n:8}  {what}" for what, n in sorted(tally.items())), sep="\n"
    )
    assert not failures, "\n\n".join(failures[:5])
    if count >= 14:
        assert not untested_rules(draw, tally)
        assert tally["judged"] > 0.6 * count and tally["let go"] > 0.1 * count
