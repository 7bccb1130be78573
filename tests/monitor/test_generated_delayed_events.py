"""Random models with delayed events and priorities: verdicts and traces must agree with an exact reference.

GENERATED_CASES=10000 pytest -s tests/monitor/test_generated_delayed_events.py  scales the run up and prints its tally.
"""

import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import pytest

from monitor import InputError, Model, Reason, Settings, Verdict, trace, verify
from monitor.rules import recording
from tests.monitor.generated.census import untested_rules
from tests.monitor.generated.cross_checks import is_flints_turn, run_size
from tests.monitor.generated.delayed_events import HORIZON, STATES, Abstention, DelayedEventScenario, Solution

pytestmark = pytest.mark.slow

CASES = 70
SETTINGS = Settings(max_pieces=4, max_steps=3000, max_flint_steps=1, max_bits=64)
ON_FLINT = replace(SETTINGS, arithmetic="flint", max_flint_steps=600, max_pieces=1)
# Nothing happens at these times, and no state has an extremum that is this margin from another.
TIMES, MARGIN = [HORIZON * Fraction(k, 101) for k in range(2, 101, 7)], Fraction(1, 97)


def judge(seed):
    """Returns words for the tally, and fails if the monitor contradicts the reference."""
    scenario, rng = DelayedEventScenario(seed), random.Random(seed)
    try:
        solutions = [Solution(scenario, p, rng) for p in scenario.points for _ in range(3)]
        model = Model(**scenario.arguments)
    except Abstention as abstention:
        return [f"abstained: {abstention}"]
    except InputError as error:
        assert "random choice" in str(error)
        return ["refused"]
    settings, is_point = ON_FLINT if is_flints_turn(seed, 10, 0) else SETTINGS, len(scenario.points) == 1
    is_unique = is_point and not any(event.get("any_order") for event in scenario.events.values())
    name, first, last = rng.choice("xnmm"), rng.choice(TIMES[:-1]), TIMES[-1]
    limit = rng.choice(solutions).range(name, first, last)[1] + rng.choice([MARGIN, -MARGIN])
    truths = {each.range(name, first, last)[1] < limit for each in solutions}
    with recording() as rules:
        result = verify(model, formula := f"G[{first}, {last}] {name} < {limit}", settings)
    if result.verdict is Verdict.UNKNOWN:
        if is_unique and result.reason is Reason.TOO_MANY_PENDING:
            assert solutions[0].is_crowded, "there was less room than is promised"
        words = [f"Unknown for {'one solution' if is_unique else 'many solutions'}: {result.reason}"]
    else:
        assert truths == {result.verdict is Verdict.VALID}, f"{formula} is not {result.verdict}"
        words = [str(result.verdict), *(f"judged: {rule.name}" for rule in rules)]
    found = trace(model, TIMES, settings=replace(settings, max_pieces=1))
    for row, time in enumerate(TIMES[: found.rows]):
        for column, state in enumerate(STATES):
            low, high = found.low[row, column], found.high[row, column]
            for each in solutions:
                assert low <= each.range(state, time, time)[0] <= high, f"{state} at {time} is not in [{low}, {high}]"
            assert not is_unique or high - low < 1e-6 * (1 + abs(high)), f"{state} at {time} is too wide"
    return [*words, *["traced"] * (found.rows == len(TIMES))]


def test_no_contradiction():
    first, count = run_size(default_count=CASES)
    tally, failures = Counter(), []
    for seed in range(first, first + count):
        try:
            tally.update(judge(seed))
        except AssertionError as error:
            failures.append(f"GENERATED_FIRST={seed}: {error}\nModel(**{DelayedEventScenario(seed).arguments})")
    print(*(f"{number:6} {word}" for word, number in sorted(tally.items())), sep="\n")
    assert not failures, "\n\n".join(failures[:5])
    # Silence contradicts nothing, so both sides must speak.
    if count >= CASES:
        assert not untested_rules(DelayedEventScenario, tally)
        assert min(tally["Valid"], tally["Unsat"]) > 0.25 * count
        assert tally["traced"] > 0.6 * count
