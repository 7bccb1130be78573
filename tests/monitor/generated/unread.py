"""Models with a state that rests, and with states that no formula reads. Some of those have no solution for long.

Such a model is known to end by t = 0.6. No formula about a later time can then have a verdict.
"""

from decimal import Decimal

from tests.monitor.generated.formulas import Formulas
from tests.monitor.generated.scenario import Scenario
from tests.monitor.generated.series import ONE, ZERO
from tests.monitor.generated.terms import TWO, Terms
from tests.monitor.generated.trajectory import Trajectory

_FALLING = {"v": (-TWO, ONE)}
"""The rate and the start of a state that passes 0 at t = 0.5."""


class _AfterTheEnd(Formulas):
    def draw(self):
        return self._rng.choice("FG"), ONE, TWO, (self._rng.choice("<>"), "x", self._level("x"))


class UnreadScenario(Scenario):
    formulas_per_model = 2

    def _design(self):
        super()._design()
        rng, self._plain = self._rng, dict(self._dynamics)
        level, shared = rng.choice([ZERO, ZERO, ONE]), self.terms.smooth()
        self._gap = ("-", "r", level) if level else "r"
        self._dynamics["x"] = ("+", self._dynamics["x"], ("*", self._gap, rng.choice(["w", shared])))
        self.ends_early = rng.random() < 0.5
        added = {"r": (("*", self._gap, shared), level), "v": ("x", ZERO)}
        added |= self._failing() if self.ends_early else self._lasting(shared)
        self._dynamics |= {name: rate for name, (rate, _) in added.items()}
        self._start |= {name: start for name, (_, start) in added.items()}
        self._pinned = list(added) if self.ends_early else ["r"]
        self.formulas = _AfterTheEnd if self.ends_early else Formulas

    def _lasting(self, shared):
        terms = Terms(self._rng, ["v", "w", "x"], False)
        return {name: (("-", self._rng.choice([terms.smooth(), shared]), name), terms.number() / 2) for name in "vw"}

    def _failing(self):
        rng, square = self._rng, ("^", "w", TWO)
        positive = rng.choice([ONE, ("+", ONE, ("^", "x", TWO)), ("+", TWO, ("sin", "w"))])
        singular = rng.choice([("/", ONE, "v"), ("sqrt", "v"), ("log", "v"), ("^", "v", Decimal("1.3"))])
        return rng.choice(
            [
                {"w": (("*", positive, square), TWO)},
                {"w": (("*", "w", ("abs", "w")), -TWO)},
                {"w": (("/", ("*", "w", square), ("+", ONE, ("sin", "t"))), TWO)},
                {"w": (rng.choice([("exp", "w"), ("sinh", "w"), ("*", TWO, ("tan", "w"))]), Decimal("1.3"))},
                {"w": (("^", "v", TWO), TWO), "v": (square, TWO)},
                {"w": (("*", "v", "w"), Decimal(8)), "v": ("w", Decimal(4))},
                {"w": (singular, ONE)} | _FALLING,
                {"w": (("*", self._gap, singular), ONE)} | _FALLING,
                {"w": (("/", ONE, ("-", Decimal("0.5"), "t")), ONE)},
                {"w": (("/", -ONE, "w"), ONE)},
            ]
        )

    def _solve(self, point):
        dynamics = self._plain if self.ends_early else self._dynamics
        return Trajectory(dynamics, self._start_at(point), self.observables, self.horizon)

    def allows_no_verdict(self, formula, point):
        return self.ends_early or super().allows_no_verdict(formula, point)

    def remarks(self, result):
        return ["the solution ends early"] * self.ends_early
