import pytest


@pytest.fixture(autouse=True)
def _all_states(monkeypatch):
    """These tests are about the integrator, so it must follow even the states that their formulas do not read."""
    monkeypatch.setattr("monitor.problem.problem.without_unread_states", lambda system, *_: system)
