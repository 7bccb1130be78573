"""Switched models whose states switch their own dynamics on and off: stores, limits and latches."""

from decimal import Decimal

from tests.monitor.generated.series import ONE, ZERO
from tests.monitor.generated.switched.design import Design, scaled
from tests.monitor.generated.switched.scenario import SwitchedScenario
from tests.monitor.generated.syntax import RELATIONS


class _Saturating(Design):
    numbers_of_modes = (0, 0, 0, 0, 0, 2)

    def _grow(self):
        rng, dynamics = self._rng, self.model["dynamics"]
        rng.choice([self._store, self._store, self._store, self._mass, self._latch, self._leak, self._leak])()
        if rng.random() < 0.3:
            outflow = "*", ("number", scaled(rng, rng.choice(RELATIONS), *self.terms.comparisons[0])), self._drive()
            dynamics["z"], self.start["z"] = rng.choice([outflow, outflow, self._nested(), self.terms.switch()]), ZERO
        u, c = rng.choice("xxy"), self._one_of("0.5 2 5")
        kinks = [rng.choice([("abs", gap), ("max", gap, ZERO)]) for gap in (("+", u, c), ("-", u, c))]
        self.observables += [(rng.choice("--+"), *kinks)] * 3
        self._add_modes()
        if rng.random() < 0.3:
            self.observables += [self.rate_of("x")] * 2
        for add in rng.choice([[], [], [], [self._add_alarm], [self._add_swap], [lambda: self._add_event({})]]):
            add()

    def _drive(self):
        """A rate that changes its sign as time goes on, or only touches zero."""
        rng, time, wave = self._rng, self._one_of("0.5 0.7 1 1.25"), ("*", self._one_of("2 3 5"), "t")
        shape = rng.choice(
            [
                ("-", "t", rng.choice([time, "p"])),
                (rng.choice(["sin", "cos"]), wave),
                ("+", self._one_of("1 1 -1 0.9"), (rng.choice(["sin", "cos"]), wave)),
                ("-", ("number", (">", "t", time)), ONE / 2),
                ("-", ("abs", ("-", "t", time)), ONE / 2),
                (self.terms.table(time), "t"),
            ]
        )
        return "*", rng.choice(["k", ONE, -ONE, -ONE]), shape

    def _gated(self, state, rate, offsets="0 0.05 -0.05 0.1 -0.1"):
        """The rate on the side of a level on which the state starts. Beyond it there is mostly none."""
        rng, offset = self._rng, self._one_of(offsets)
        level, relation = self.start[state] + offset, ("<" if offset > 0 else ">") + rng.choice(["", "=", "=", "="])
        self.terms.comparisons.append((state, level))
        inside, gap = scaled(rng, relation, state, level), ("-", level, state) if offset > 0 else ("-", state, level)
        return rng.choice(
            [
                ("if", inside, rate, rng.choice([ZERO, ZERO, ZERO, self._drive()])),
                ("if", ("not", inside), ZERO, rate),
                ("*", ("number", inside), rate),
                ("*", ("step", gap), rate),
                ("*", ("+", ("sign", gap), ONE), rate),
                ("*", ("+", ("floor", ("/", gap, Decimal(9))), ONE), rate),
            ]
        )

    def _nested(self):
        """A kink of a gate times another kink."""
        rng = self._rng
        gate, inner = ("step", ("-", "t", self.terms.time())), (rng.choice(["min", "max"]), "y", self.start["y"])
        return rng.choice(["min", "max"]), ("*", gate, inner), ZERO

    def _store(self):
        """y may be a second store, and either may feed the other."""
        rng, dynamics = self._rng, self.model["dynamics"]
        dynamics["x"] = self._gated("x", rng.choice([self._drive(), self._drive(), ("+", self._drive(), "y")]))
        if rng.random() < 0.2:
            dynamics["x"] = self._gated("x", dynamics["x"], "0.5 -0.5")
        fed = rng.choice([self._drive(), ("-", self._drive(), dynamics["x"]), ("-", "x", "y")])
        dynamics["y"] = rng.choice([fed, self._gated("y", fed)])

    def _mass(self):
        """It starts at rest on a level that switches its force."""
        self.start["y"] = ZERO
        self.model["dynamics"] |= {"x": "y", "y": self._gated("x", self._drive(), "0")}

    def _latch(self):
        """y keeps itself moving, once it moves. At first, a condition on x holds for one instant."""
        self.start["y"], lifted = ZERO, (">", "y", ZERO)
        self.terms.comparisons += [("x", self.start["x"]), ("y", ZERO)]
        rate = "number", ("or", lifted, ("<=", "x", self.start["x"]))
        self.model["dynamics"] |= {"x": ("+", "k", ("number", lifted)), "y": rate}

    def _leak(self):
        """The start, or the rate k, lies on a kink. So a box lies across it."""
        rng, name = self._rng, self._rng.choice("xxyk")
        self.terms.comparisons.append(("x", self.start["x"]))
        gap = "*", self._one_of("1 4 -4"), ("-", name, self.start[name])
        kink = rng.choice([("abs", gap), ("max", gap, ZERO), ("min", ZERO, gap)])
        self.model["dynamics"] |= {"x": kink, "y": rng.choice([("-", self.start["x"], "x"), ZERO, self._drive()])}

    def _add_alarm(self):
        """An event that moves its own threshold, maybe to where it is. Another has been due since before time 0."""
        when = self._rng.choice([">", ">", ">="]), "t", "u"
        when = self._rng.choice([when, when, ("and", when, (self._rng.choice(RELATIONS), *self.terms.comparisons[0]))])
        self._insert({"when": when, "at_instant": True, "set": {"u": self._one_of("1 1.5 1.5"), "n": ("+", "n", ONE)}})
        self.model["events"]["tick"] = {"at": Decimal("-1.03"), "every": Decimal("0.7"), "set": {"n": ("+", "n", ONE)}}

    def _add_swap(self):
        """Two events at one instant, each of which reads what the other sets."""
        rng, time = self._rng, self.terms.time()
        for name, other in ("nu", "un"):
            rules = {"at_instant": rng.random() < 0.7, "values_when_due": rng.random() < 0.8}
            self._insert({"when": (">", "t", time), "set": {name: ("+", other, ONE)}} | rules)


class SaturatingScenario(SwitchedScenario):
    design, formulas_per_model = _Saturating, 4
    numbers_of_inputs = (0, 0, 1, 1, 2, 2)
    radii = (0, 0, 1e-6, 1e-3, 0.02, 0.125, 0.125)
