"""Models with a root or a real power of something that starts at 0.

The reference follows them on another clock, on which that something is a whole power of a smooth `root`.
"""

import decimal
from decimal import Decimal

from tests.monitor.generated.scenario import Scenario
from tests.monitor.generated.series import ONE, ZERO, horner, root
from tests.monitor.generated.terms import TWO, Terms
from tests.monitor.generated.trajectory import DIGITS, Trajectory

_RESTS = "rests"


def _power(base, exponent):
    return "^", base, Decimal(exponent)


def _replaced(tree, meanings):
    if tree in meanings:
        return meanings[tree]
    return (tree[0], *(_replaced(part, meanings) for part in tree[1:])) if isinstance(tree, tuple) else tree


class Reclocked(Trajectory):
    """`meanings` are smooth in the state `root`. On the new clock that moves at `speed`, and time at `pace`."""

    # At the start most terms vanish, so the last ones say nothing of the error.
    longest_step = 0.06

    def __init__(self, dynamics, start, observables, horizon, meanings, speed, pace):
        self._meanings = meanings = {each: _replaced(value, {"t": "time"}) for each, value in meanings.items()}
        meanings["t"] = "time"
        rates = {state: ("*", pace, rate) for state, rate in dynamics.items() if state not in meanings}
        rates = {name: _replaced(rate, meanings) for name, rate in (rates | {"root": speed, "time": pace}).items()}
        followed = ["time", *(_replaced(each, meanings) for each in observables)]
        super().__init__(rates, start | {"root": ZERO, "time": ZERO}, followed, horizon)
        self.reached = self._time_at(self.reached) if self.steps else ZERO

    def _is_over(self, values, horizon):
        return values["time"] >= horizon

    def _time_at(self, phase):
        return super().value("time", phase)

    def value(self, observable, time):
        with decimal.localcontext(DIGITS):
            for _, length, polynomials in self.steps:
                first, *others = polynomials["time"]
                if time <= horner(polynomials["time"], length):
                    phase = root([first - time, *others], ZERO, length, True)
                    return horner(polynomials[_replaced(observable, self._meanings)], phase)
        return None

    def turning_points(self, observable):
        points = super().turning_points(_replaced(observable, self._meanings))
        return [(self._time_at(phase), value) for phase, value in points]

    def times_above(self, observable, level):
        phases = super().times_above(_replaced(observable, self._meanings), level)
        return [(self._time_at(first), self._time_at(last)) for first, last in phases]


class SingularScenario(Scenario):
    formulas_per_model = 5

    def __init__(self, seed):
        super().__init__(seed)
        if self._may_rest:
            self.points.append((*self.points[0], _RESTS))

    def _design(self):
        rng = self._rng
        self.round_numbers, self.terms = False, Terms(rng, ["y", "y", "k"], False)
        self._degree, self._meanings, self._may_rest = rng.choice([2, 2, 3, 4, 5, 10]), {}, False
        self._start, self._pinned = {"k": self._positive(), "y": self.terms.number(), "x": ZERO}, ["x"]
        self._dynamics, self._speed = {}, ONE
        self._pace = ("*", Decimal(self._degree), _power("root", self._degree - 1))
        powers = rng.choice([self._tank, self._tank, self._absorption, self._chain, *[self._spring_up] * 2])()
        drives = [rng.choice([power, ("/", power, ("+", self._positive(), power))]) for power in powers]
        self._dynamics["y"] = ("+", ("-", rng.choice(drives), "y"), ("*", Decimal("0.2"), self.terms.smooth()))
        self.observables = ["x", "x", "y", "y", rng.choice(drives), ("-", rng.choice(powers), "y")]

    def _positive(self):
        return Decimal(self._rng.randint(6, 15)) / 10

    def _power(self, base, order=1, factor=ONE, below=None):
        """Of a base that is factor * root^(order * degree). Its numerator is below `below`."""
        rng, degree = self._rng, self._degree
        numerator = rng.choice([n for n in range(1, below or 2 * degree + 2) if n % degree])
        exponent = ("/", Decimal(numerator), Decimal(3)) if degree == 3 else Decimal(numerator) / degree
        tree = (rng.choice(["^", "pow"]), base, exponent)
        if numerator == 1 and degree <= 3 and rng.random() < 0.7:
            tree = ("sqrt" if degree == 2 else "cbrt", base)
        self._meanings[tree] = ("*", ("^", factor, exponent), _power("root", order * numerator))
        self._numerator = numerator
        return tree

    def _tank(self):
        """The inflow is never 0, so it cannot run empty again."""
        outflow = self._power("x")
        inflow = self._rng.choice(["k", ("+", "k", ("/", ("sin", ("*", Decimal(4), "y")), Decimal(8)))])
        self._dynamics["x"] = self._speed = ("-", inflow, ("*", self._positive(), outflow))
        self._meanings["x"] = _power("root", self._degree)
        return [outflow, self._power("x")]

    def _absorption(self):
        rate = self._power("t")
        self._dynamics["x"] = ("*", ("*", "k", rate), ("-", ONE, "x"))
        return [rate, self._power(("/", "t", "k"), 1, ("/", ONE, "k"))]

    def _chain(self):
        """Three compartments with one rate hold exp(-kt) times 1, kt and (kt)^2/2. The last starts with no speed."""
        left = ("exp", ("-", ("*", "k", "t")))
        self._start, self._pinned = self._start | {"gut": ONE, "z": ZERO}, ["x", "gut", "z"]
        self._dynamics = {
            "gut": ("-", ("*", "k", "gut")),
            "x": ("-", ("*", "k", "gut"), ("*", "k", "x")),
            "z": ("*", "k", ("-", "x", "z")),
        }
        return [self._power("x", 1, ("*", "k", left)), self._power("z", 2, ("*", ("/", ("*", "k", "k"), TWO), left))]

    def _spring_up(self):
        """x may stay at 0 for any time. A verdict must hold if it leaves at once, and if it never does."""
        growth, self._may_rest = self._power("x", below=self._degree), True
        self._dynamics["x"], self._speed = ("*", "k", ("named", self._respelt(growth), growth)), "k"
        self._pace = ("*", Decimal(self._degree), _power("root", self._degree - 1 - self._numerator))
        self._meanings["x"] = _power("root", self._degree)
        return [growth]

    def _respelt(self, power):
        """The same power of an x that is not negative, with another power or a switch in its base."""
        rng, exponent = self._rng, ("/", Decimal(self._numerator), Decimal(self._degree))
        base = rng.choice(
            [
                "x",
                ("-", ("max", *rng.sample([("+", "x", "k"), "k"], 2)), "k"),
                ("/", ("+", ("abs", rng.choice(["x", ("-", "x")])), "x"), TWO),
                ("if", (rng.choice([">", ">="]), "x", ZERO), "x", ZERO),
            ]
        )
        inner = Decimal(rng.choice(["0.8", "1.25", "2.5"]))
        nested = "^", ("^", rng.choice(["x", base]), inner), ("/", exponent, inner)
        return rng.choice([power, ("^", base, exponent), nested, nested])

    def _solve(self, point):
        start, clock = self._start_at(point[: len(self.inputs)]), (self._speed, self._pace)
        clock = (ZERO, ONE) if point[-1] == _RESTS else clock
        return Reclocked(self._dynamics, start, self.observables, self.horizon, self._meanings, *clock)
