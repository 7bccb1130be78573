"""A random smooth model with a box."""

import random
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import product

from monitor import Model
from tests.monitor.generated.formulas import Formulas
from tests.monitor.generated.oracle import truth
from tests.monitor.generated.syntax import spell
from tests.monitor.generated.terms import Terms
from tests.monitor.generated.trajectory import Trajectory


class Scenario:
    horizon = Decimal("2.5")
    """Beyond the windows around any atom, so that no answer hangs on the last instant."""

    def __init__(self, seed):
        self._seed = seed
        self._rng = rng = random.Random(seed)
        states = ["x", "y", "z"][: rng.choice([1, 2, 2, 2, 3])]
        # Such scenarios have equilibria, and walls that solutions start on or cannot cross, or only seem not to.
        self.round_numbers = rng.random() < 0.25
        self.terms = terms = Terms(rng, [*states, *states, "k"] + ["t"] * (rng.random() < 0.3), self.round_numbers)
        for _ in range(rng.choice([0, 0, 1, 2])):
            terms.add_name(terms.define(terms.smooth()))
        self._dynamics = {state: self._velocity(states[i - 1], state, i) for i, state in enumerate(states)}
        smooth = [*states[:2], ("+", rng.choice(states), terms.smooth())]
        self.observables = [*smooth, *smooth, terms.kinked(), terms.define(terms.kinked())]
        self._start = {name: terms.number() for name in ("k", *states)}
        self._trajectories = {}

        chosen = rng.sample(list(self._start), rng.choice([1, 1, 1, 2]))
        self.inputs = [name for name in self._start if name in chosen]
        radius = rng.choice([0, 0, 0, 1e-12, 1e-6, 1e-3, 0.02, 0.2])
        self.low = [float(self._start[name]) - radius * (not self.round_numbers) for name in self.inputs]
        self.high = [float(self._start[name]) + radius for name in self.inputs]
        inside = tuple(rng.uniform(a, b) if a < b else a for a, b in zip(self.low, self.high, strict=True))
        self.points = list(dict.fromkeys([inside, *product(*zip(self.low, self.high, strict=True))]))

        # Exact arithmetic knows more about an input with a range than about a free one.
        ranges = [(Fraction(a), Fraction(b)) for a, b in zip(self.low, self.high, strict=True)]
        values = self._start | dict(zip(self.inputs, ranges if rng.random() < 0.5 else [None] * 2, strict=False))
        self.arguments = {
            "dynamics": {state: spell(velocity, rng) for state, velocity in self._dynamics.items()},
            "initial": {state: values[state] for state in states},
            "parameters": {"k": values["k"]},
            "constants": {name: spell(value, rng) for _, name, value in terms.constants},
            "definitions": {name: spell(value, rng) for _, name, value in terms.definitions},
        }

    @cached_property
    def model(self):
        return Model(**self.arguments)

    def trajectory(self, point):
        if point not in self._trajectories:
            start = self._start | dict(zip(self.inputs, map(Decimal, point), strict=True))
            self._trajectories[point] = Trajectory(self._dynamics, start, self.observables, self.horizon)
        return self._trajectories[point]

    def truth(self, formula, point):
        return truth(formula, self.trajectory(point))

    def remarks(self, result):
        """What else to count about a case."""
        return []

    def formula(self, number):
        """A tree and its text. They do not depend on the formulas drawn before, so one case can be replayed."""
        self._rng.seed(f"{self._seed} {number}")
        formula = Formulas(self, self._rng).draw()
        return formula, spell(formula, self._rng)

    def _velocity(self, previous, state, index):
        """A spring between neighbours keeps most solutions turning; the rest is arbitrary, and may blow up."""
        number, term = self.terms.number, self.terms.smooth
        spring = ("*", (-1) ** index * (1 + abs(number())), previous if previous != state else ("sin", "t"))
        velocity = ("+", spring, ("*", number() / 2, term()))
        if self.round_numbers:
            wall = ("*", ("-", state, number()), velocity)
            velocity = self._rng.choice([wall, ("+", wall, term()), ("-", term(), state)])
        return ("+", velocity, ("*", "k", state)) if index == 0 else velocity
