"""The rules for many firings, rows, thresholds and modes, on small random models that are made to use them.

GENERATED_CASES=2000 pytest -s tests/monitor/test_generated_repeats.py  scales the run up and prints its tally.
"""

import pytest

from tests.monitor.generated.census import untested_rules
from tests.monitor.generated.cross_checks import cross_check
from tests.monitor.generated.switched.repeating import RepeatingScenario, lower_the_thresholds

pytestmark = pytest.mark.slow

_CASES = 36


def test_no_contradiction(monkeypatch):
    lower_the_thresholds(monkeypatch)
    tally, failures = cross_check(RepeatingScenario, default_count=_CASES)
    assert not failures, "\n\n".join(failures[:5])
    if tally["cases"] >= _CASES:
        assert not untested_rules(RepeatingScenario, tally)
        assert tally["Valid"] + tally["Unsat"] > 0.6 * tally["cases"]
