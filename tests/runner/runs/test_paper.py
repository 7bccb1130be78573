"""The paper's two experiments, whole.

Rotation has the closed form x2 = exp(u1 t) sin t, so each property holds just where u1 > 0.
"""

import pytest

import runner
from tests.runner.harness import EXPERIMENTS

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("method", ["refined", "paper"])
@pytest.mark.parametrize(("arithmetic", "samples"), [("auto", 1000), ("flint", 2)])
def test_rotation(client, method, arithmetic, samples):
    rows = runner.sweep(EXPERIMENTS / "rotation.toml", client, samples=samples, method=method, arithmetic=arithmetic)
    unknown = rows[rows.verdict == "Unknown"]
    assert len(rows) == 20 * samples
    assert list(runner.summarize(rows).atoms) == [1] * 5 + [2] * 5 + [3] * 5 + [5] * 5
    assert (rows[rows.verdict == "Valid"].u1_lo > 0).all()
    assert (rows[rows.verdict == "Unsat"].u1_hi < 0).all()
    assert (unknown.width > 0).all()
    if method == "refined":
        assert ((unknown.u1_lo < 0) & (unknown.u1_hi > 0) & (unknown.reason == "mixed")).all()


def test_lorenz(client):
    """It held at 577 of 1,000 other points in 113-bit arithmetic; three standard deviations are 47."""
    rows = runner.sweep(EXPERIMENTS / "lorenz.toml", client)
    counts = rows.verdict.value_counts()
    assert set(counts.index) == {"Valid", "Unsat"}
    assert abs(counts["Valid"] - 577) < 47
