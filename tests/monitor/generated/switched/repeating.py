"""Switched models with periods, tables of the time, ladders of thresholds and alike modes.

They are small, so they meet the rules for large ones only under `lower_the_thresholds`.
"""

from decimal import Decimal

from monitor.switching.exact import counters
from monitor.switching.system import agenda, alike_modes, ladders
from tests.monitor.generated.series import ONE
from tests.monitor.generated.switched.design import Design
from tests.monitor.generated.switched.scenario import SwitchedScenario
from tests.monitor.generated.switched.terms import decimals
from tests.monitor.generated.syntax import RELATIONS

_COUNT = {"n": ("+", "n", ONE)}


def lower_the_thresholds(monkeypatch):
    monkeypatch.setattr(counters, "UNROLLED", 1)
    monkeypatch.setattr(counters, "LEAST_ROWS", 2)
    monkeypatch.setattr(agenda, "LEAST_EVENTS", 2)
    monkeypatch.setattr(ladders, "LEAST_RUNGS", 2)
    monkeypatch.setattr(alike_modes, "LEAST_ALIKE", 2)


class RepeatingDesign(Design):
    numbers_of_modes = (0, 0, 3)

    def _grow(self):
        rng = self._rng
        rng.choice([self._ramp, self._circle, self._decay, self._dormant])()
        self._add_modes()
        kinds = [self._add_period, self._add_times, self._add_table, self._add_table, self._add_ladder]
        for add in rng.sample(kinds, 2):
            add()
        if rng.random() < 0.5:
            self._add_event(self._mode_keys())

    def _add_modes(self):
        """x runs up and down at a speed of each mode's own."""
        rng, first = self._rng, self.start["x"]
        for name, target, level in zip(self.modes, self.modes[1:] + self.modes[:1], (1, 2, 0), strict=False):
            speed = self._one_of("1 2 2.5") * (1 if level else -1)
            self.model["modes"][name] = {"dynamics": {"x": speed}} | ({"start": True} if name == "on" else {})
            self.guards.append(("x", first + Decimal(level) / 2))
            relation = rng.choice([">=", ">=", ">"]) if level else "<="
            self._insert({"from": name, "to": target, "when": (relation, *self.guards[-1])})

    def _add_period(self):
        for _ in range(self._rng.choice([1, 2])):
            timing = {"every": self._rng.choice([*decimals("0.2 0.25 0.3 0.5"), "p"])}
            self._insert(
                timing | self._rng.choice([{}, {}, {"at": self._time()}, {"count": 5}]) | {"set": self._reset()}
            )

    def _add_times(self):
        for _ in range(3):
            times = [self.terms.time() for _ in range(self._rng.choice([1, 1, 3]))]
            self._insert({"at": times, "set": self._reset()} | self._mode_keys())

    def _add_table(self):
        """Its values are few, so it is often flat or zero, and meets thresholds just at its knots."""
        rng, name = self._rng, f"table_{len(self.terms.tables)}"
        x = sorted(Decimal(tenths) / 10 for tenths in rng.sample(range(-2, 24), 8))
        y = rng.choices(decimals("0 0 0.5 1 -1"), k=len(x))
        self.terms.tables[name] = {"x": x, "y": y, "between": rng.choice(["linear"] * 3 + ["previous"])}
        value = name, rng.choice([*"tttt", ("-", "t", "p"), "x"])
        self._add_to_rate("y", value)
        self.observables.append(value)
        self.guards.append((value, rng.choice(y)))
        self._insert({"when": (rng.choice(RELATIONS), *self.guards[-1]), "set": _COUNT})

    def _add_ladder(self):
        rng, u = self._rng, self._rng.choice("xxyt")
        is_offset = rng.random() < 0.4
        for _ in range(4):
            level = self.terms.time() if u == "t" else round(self._level(u)[0], 2)
            self.guards.append((u, level))
            if is_offset:
                offset = level - self.start["p"]
                level = rng.choice([("+", "p", offset), ("-", "p", -offset)])
            condition = rng.choice([(rng.choice(RELATIONS), u, level), (rng.choice(RELATIONS), level, u)])
            event = {"when": self.terms.compound(condition), "set": rng.choice([_COUNT, self._reset()])}
            self._insert(event | ({"at_instant": True} if rng.random() < 0.3 else {}))


class RepeatingScenario(SwitchedScenario):
    design, formulas_per_model = RepeatingDesign, 2
