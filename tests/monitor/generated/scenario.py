"""A random model with a box, and random formulas whose thresholds its solutions come close to."""

import math
import random
from decimal import Decimal
from fractions import Fraction
from itertools import product

from monitor import Model
from tests.monitor.generated.syntax import KINKS, RELATIONS, random_formula, spell
from tests.monitor.generated.trajectory import ONE, ZERO, Trajectory

# Beyond the windows of any formula below, so that no answer hangs on the last instant.
_HORIZON = Decimal("2.5")
_LONGEST_WINDOW = 24
_TENTH = Decimal("0.1")


class Scenario:
    def __init__(self, seed):
        self._rng = rng = random.Random(seed)
        states = ["x", "y", "z"][: rng.choice([1, 2, 2, 2, 3])]
        self._names = [*states, *states, "k"] + ["t"] * (rng.random() < 0.3)
        self._transcendental = rng.random() < 0.5
        # Such scenarios have equilibria, and walls that solutions start on or cannot cross, or only seem not to.
        self._has_walls = rng.random() < 0.25
        self._dynamics = {state: self._velocity(states[i - 1], state, i) for i, state in enumerate(states)}
        self._observables = list(dict.fromkeys([*states[:2], ("+", rng.choice(states), self._term())]))
        self._start = {name: self._number() for name in ("k", *states)}
        self._trajectories = {}

        chosen = rng.sample(list(self._start), rng.choice([1, 1, 1, 2]))
        self.inputs = [name for name in self._start if name in chosen]
        radius = rng.choice([0, 0, 0, 1e-12, 1e-6, 1e-3, 0.02, 0.2])
        self.low = [float(self._start[name]) - radius * (not self._has_walls) for name in self.inputs]
        self.high = [float(self._start[name]) + radius for name in self.inputs]
        inside = tuple(rng.uniform(a, b) if a < b else a for a, b in zip(self.low, self.high, strict=True))
        self.points = list(dict.fromkeys([inside, *product(*zip(self.low, self.high, strict=True))]))

        # Exact arithmetic knows more about an input with a range than about a free one.
        ranges = [(Fraction(a), Fraction(b)) for a, b in zip(self.low, self.high, strict=True)]
        values = self._start | dict(zip(self.inputs, ranges if rng.random() < 0.5 else [None] * 2, strict=False))
        dynamics = {state: spell(velocity) for state, velocity in self._dynamics.items()}
        self.model = Model(dynamics, {state: values[state] for state in states}, {"k": values["k"]})

    def trajectory(self, point):
        if point not in self._trajectories:
            start = self._start | dict(zip(self.inputs, map(Decimal, point), strict=True))
            self._trajectories[point] = Trajectory(self._dynamics, start, self._observables, _HORIZON)
        return self._trajectories[point]

    def formula(self):
        if self._rng.random() < 0.25:
            return self._close_call()
        depth = self._rng.choice([1, 2, 2, 3, 3, 4])
        return random_formula(self._rng, depth, self._atom, lambda: self._window(_LONGEST_WINDOW // depth))

    def _number(self):
        if self._has_walls:
            return Decimal(self._rng.choice(["0", "0.5", "0.5", "1", "1", "-1"]))
        return Decimal(self._rng.randint(-150, 150)) / 100

    def _velocity(self, previous, state, index):
        """A spring between neighbours keeps most solutions turning; the rest is arbitrary, and may blow up."""
        spring = ("*", (-1) ** index * (1 + abs(self._number())), previous if previous != state else ("sin", "t"))
        velocity = ("+", spring, ("*", self._number() / 2, self._term()))
        if self._has_walls:
            wall = ("*", ("-", state, self._number()), velocity)
            velocity = self._rng.choice([wall, ("+", wall, self._term()), ("-", self._term(), state)])
        return ("+", velocity, ("*", "k", state)) if index == 0 else velocity

    def _term(self):
        rng = self._rng
        u, v = rng.choices(self._names, k=2)
        if not self._transcendental or rng.random() < 0.25:
            return rng.choice([u, ("*", u, v), ("^", u, 2), ("^", u, 3), ("*", u, ("-", self._number(), ("^", v, 2)))])
        u = rng.choice([u, ("+", u, self._number()), ("*", u, v)])
        positive, small = ("+", Decimal(2), ("^", u, 2)), ("*", Decimal("0.2"), u)
        return rng.choice(
            [(function, u) for function in ("sin", "cos", "atan", "tanh")]
            + [(function, small) for function in ("tan", "asin", "acos", "sinh", "cosh", "exp")]
            + [("log", positive), ("sqrt", positive), ("/", v, positive), ("sqrt", ("+", ONE, small))]
        )

    def _window(self, tenths):
        closes = self._rng.randint(0, tenths)
        opens = self._rng.choice([0, 0, closes, self._rng.randint(0, closes)])
        return opens * _TENTH, closes * _TENTH

    def _turning_points(self, observable):
        return self.trajectory(self._rng.choice(self.points)).turning_points(observable) or [(ZERO, ZERO)]

    def _atom(self):
        rng = self._rng
        observable = rng.choice(self._observables)
        values = [value for _, value in self._turning_points(observable)]
        level = Decimal(f"{float(rng.choice(values)):.3g}")
        if self._has_walls and rng.random() < 0.5:
            level = self._number()
        elif rng.random() < 0.08:
            level = self._within_ulps(rng.choice([min(values), max(values), values[0]]))
        if rng.random() < 0.15:
            kink = rng.choice(KINKS)
            observable = (kink, observable) if kink == "abs" else (kink, observable, rng.choice(self._observables))
            level = abs(level) if kink == "abs" else level
        return rng.choice(RELATIONS), observable, level

    def _close_call(self):
        """The verdict turns on a threshold within a few ulps of an extremum, or of the value at one instant."""
        rng = self._rng
        observable, closes = rng.choice(self._observables), rng.randint(1, _LONGEST_WINDOW) * _TENTH
        trajectory = self.trajectory(rng.choice(self.points))
        if trajectory.reached < closes:
            return "G", ZERO, closes, self._atom()
        last = trajectory.value(observable, closes)
        if rng.random() < 0.3:
            return "F", closes, closes, (rng.choice(RELATIONS), observable, self._within_ulps(last))
        values = [last, *(value for time, value in trajectory.turning_points(observable) if time <= closes)]
        extremum, relation = rng.choice([(max(values), "<"), (max(values), "<="), (min(values), ">")])
        return "G", ZERO, closes, (relation, observable, self._within_ulps(extremum))

    def _within_ulps(self, value):
        nearest = float(value)
        return Decimal(repr(nearest + self._rng.randint(-3, 3) * math.ulp(max(abs(nearest), 1e-3))))
