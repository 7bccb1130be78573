"""Short ways to ask the monitor about one model."""

from monitor import Settings, Verdict, verify


def verdict(model, formula, arithmetic="flint", **settings):
    return verify(model, formula, Settings(arithmetic=arithmetic, **settings)).verdict


def assert_pinned(model, expression, time, value, arithmetic="flint", within=1e-9):
    """The expression is proved to be this near the value at that time, and refuted to be a little off."""
    near = f"F[{time},{time}] abs({expression} - ({{:.17g}})) < {within}"
    assert verdict(model, near.format(float(value)), arithmetic) is Verdict.VALID
    assert verdict(model, near.format(float(value) + 3 * within), arithmetic) is Verdict.UNSAT
