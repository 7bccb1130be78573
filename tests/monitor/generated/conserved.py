"""Models in which a weighted sum of the states is constant, or very nearly so, and formulas that tie with it.

The reference abstains on a tie, so each such comparison comes with a plain one that means the same.
"""

from decimal import Decimal
from functools import reduce

from tests.monitor.generated.formulas import Formulas
from tests.monitor.generated.scenario import Scenario
from tests.monitor.generated.series import ONE, ZERO
from tests.monitor.generated.syntax import RELATIONS
from tests.monitor.generated.terms import Terms

_HAIRS = [Decimal(text) for text in ("1e-6", "1e-9", "1e-20")]


def _sum(parts):
    return reduce(lambda u, v: ("+", u, v), parts)


class _Ties(Formulas):
    def _atom(self):
        rng, scenario = self._rng, self._scenario
        if rng.random() < 0.35:
            return super()._atom()
        relation, hair = rng.choice(RELATIONS), rng.choice(_HAIRS)
        left, right = rng.sample(scenario.shares, len(scenario.shares)), "total"
        if scenario.leak:
            # The sum is its first value, plus the leak times what has been lost.
            level = self._level("lost")
            right, meaning = ("+", right, ("*", scenario.leak, level)), (relation, "lost", level)
        elif rng.random() < 0.2:
            meaning = (relation, "x", level := self._level("x"))
            left, right = [*left, ("*", hair, "x")], ("+", right, ("*", hair, level))
        else:
            miss = rng.choice([ZERO, ZERO, hair, -hair])
            holds = "=" in relation if miss == 0 else ("<" in relation) == (miss > 0)
            right, meaning = ("+", right, miss) if miss else right, ("true" if holds else "false",)
        if rng.random() < 0.3:
            right = ("-", right, left.pop())
        sides, divisor = (_sum(left), right), rng.choice([None, None, Decimal(3), "pi"])
        return "named", (relation, *(("/", side, divisor) if divisor else side for side in sides)), meaning


class ConservedScenario(Scenario):
    formulas = _Ties

    def _design(self):
        rng, states = self._rng, ["x", "y", "z"]
        self.round_numbers = False
        self.terms = terms = Terms(rng, [*states, "k"], False)
        weights = {state: Decimal(rng.choice(["1", "1", "1", "2", "0.3", "-1"])) for state in states}
        self.shares = [state if weight == 1 else ("*", weight, state) for state, weight in weights.items()]
        flows = [("*", "k", ("*", "x", "y")), ("*", terms.number() / 2, terms.smooth()), ("*", terms.number(), "z")]
        self._dynamics = {}
        for i, (state, weight) in enumerate(weights.items()):
            net = ("-", flows[i - 1], flows[i])
            self._dynamics[state] = net if weight == 1 else ("/", net, weight)
        self._start = {name: terms.number() * Decimal("0.6") for name in ("k", *states)} | {"total": ZERO}
        self._pinned, self._dependents = ["total", "lost"], {"total": _sum(self.shares)}
        self.observables = [*states, ("+", "x", "y")]
        self.leak = rng.choice(_HAIRS) if rng.random() < 0.25 else None
        if self.leak:
            self._dynamics["lost"], self._start["lost"] = ("+", "y", ONE / 2), ZERO
            loss = ("/", ("*", self.leak, self._dynamics["lost"]), weights["x"])
            self._dynamics["x"] = ("+", self._dynamics["x"], loss)
            self.observables.append("lost")
