"""Random formulas whose thresholds a scenario's solutions come close to."""

import math
from decimal import Decimal

from tests.monitor.generated.syntax import PAST, RELATIONS, random_formula

ZERO, ONE, TENTH = Decimal(0), Decimal(1), Decimal("0.1")
LONGEST_WINDOW = 24
"""In tenths, nested windows together."""


def within_ulps(rng, value):
    nearest = float(value)
    return Decimal(repr(nearest + rng.randint(-3, 3) * math.ulp(max(abs(nearest), 1e-3))))


class Formulas:
    def __init__(self, scenario, rng):
        self._scenario, self._terms, self._rng = scenario, scenario.terms, rng

    def draw(self):
        if self._rng.random() < 0.25:
            return self._close_call()
        depth = self._rng.choice([1, 2, 2, 3, 3, 4])
        return random_formula(self._rng, depth, self._leaf, lambda: self._drawn(self._window(LONGEST_WINDOW // depth)))

    def _drawn(self, window):
        """Now and then its ends follow a parameter, and may pass each other or 0 within the box."""
        rng, parameters = self._rng, self._scenario.varying_parameters
        if not parameters or rng.random() < 0.75 or window[1] == 0:
            return window
        name, (a, b) = rng.choice(list(parameters)), window
        off, end = ("-", name, parameters[name]), self._terms.following(ONE, name, parameters[name])
        return rng.choice([(a, ("*", b, end))] * 2 + [(("*", a, end), ("*", b, end)), (("+", a, off), ("+", b, off))])

    def _leaf(self):
        rng = self._rng
        chance = rng.random()
        if chance < 0.07:
            return self._truth_value()
        if chance < 0.1:
            connective, (p, q, r) = rng.choice(["<->", "<->", "->", "and", "or"]), (self._atom() for _ in range(3))
            return rng.choice([(connective, (connective, p, q), r), (connective, p, (connective, q, r))])
        return self._atom()

    def _truth_value(self):
        """Often under windows far beyond all atoms, where nothing but the windows tells how far to look."""
        rng = self._rng
        formula = (rng.choice(["true", "false"]),)
        for _ in range(rng.choice([0, 1, 1, 2])):
            opens = Decimal(rng.choice([0, 3, 5]))
            operator = rng.choice([*PAST, *PAST.values()])
            left = [("true",)] * (operator in ("U", "since"))
            formula = (operator, opens, opens + rng.choice([0, 1, 4]), *left, formula)
        return formula

    def _window(self, tenths):
        rng = self._rng
        closes = rng.randint(0, tenths)
        ends = (rng.choice([0, 0, closes, rng.randint(0, closes)]) * TENTH, closes * TENTH)
        if rng.random() < 0.05:
            return tuple(("/", ("*", end, "pi"), Decimal(4)) if end else end for end in ends)
        return tuple(map(self._terms.disguised, ends))

    def _trajectory(self):
        return self._scenario.trajectory(self._rng.choice(self._scenario.points))

    def _level(self, observable):
        rng = self._rng
        values = [value for _, value in self._trajectory().turning_points(observable)] or [ZERO]
        if self._scenario.round_numbers and rng.random() < 0.5:
            return self._terms.number()
        if rng.random() < 0.08:
            return within_ulps(rng, rng.choice([min(values), max(values), values[0]]))
        return Decimal(f"{float(rng.choice(values)):.3g}")

    def _atom(self):
        rng = self._rng
        u, v = rng.choices(self._scenario.observables, k=2)
        relation, chance = rng.choice(RELATIONS), rng.random()
        if chance < 0.1:
            low, high = sorted(self._level(u) for _ in range(2))
            up, down = rng.choices(["<", "<="], k=2), rng.choices([">", ">="], k=2)
            between = ("chain", low, up[0], u, up[1], high)
            return rng.choice([between, ("chain", high, down[0], u, down[1], low), (*between, relation, v)])
        if chance < 0.2:
            return relation, u, rng.choice([v, ("+", v, self._level(("-", u, v)))])
        level = self._terms.disguised(self._level(u))
        return (relation, level, u) if chance < 0.35 else (relation, u, level)

    def _close_call(self):
        """The verdict turns on a threshold within a few ulps of an extremum, or of the value at one instant."""
        rng = self._rng
        observable, closes = rng.choice(self._scenario.observables), rng.randint(1, LONGEST_WINDOW) * TENTH
        trajectory = self._trajectory()
        last = trajectory.value(observable, closes)
        if last is None:
            return "G", ZERO, closes, self._atom()
        if rng.random() < 0.3:
            return "F", closes, closes, (rng.choice(RELATIONS), observable, within_ulps(rng, last))
        values = [last, *(value for time, value in trajectory.turning_points(observable) if time <= closes)]
        extremum, relation = rng.choice([(max(values), "<"), (max(values), "<="), (min(values), ">")])
        return "G", ZERO, closes, (relation, observable, within_ulps(rng, extremum))
