"""Random formulas aimed at a switched scenario's jumps: at their times, their guards and the values that they leave."""

from decimal import Decimal

from tests.monitor.generated.formulas import LONGEST_WINDOW, TENTH, ZERO, Formulas
from tests.monitor.generated.switched.design import at_or_near, scaled
from tests.monitor.generated.syntax import RELATIONS

_LATEST = LONGEST_WINDOW * TENTH


class SwitchedFormulas(Formulas):
    def __init__(self, scenario, rng):
        super().__init__(scenario, rng)
        self._run = run = self._trajectory()
        moments = [moment for moment in run.moments if moment.time <= _LATEST]
        sides = [(u, v) for u, v in scenario.comparisons if isinstance(v, Decimal) and not isinstance(u, Decimal)]
        self._jumps = [m for m in moments if m.fired or any(abs(m.values[u] - v) < 1e-30 for u, v in sides)] or moments

    def draw(self):
        chance = self._rng.random()
        if chance < 0.3 and self._jumps:
            return self._at_a_jump()
        if chance < 0.45:
            return self._outcome()
        if chance < 0.55:
            return self._rng.choice("GF"), ZERO, self._rng.randint(5, LONGEST_WINDOW) * TENTH, self._guard()
        return super().draw()

    def _leaf(self):
        chance = self._rng.random()
        if chance < 0.2 and self._scenario.modes:
            return "mode", self._rng.choice(self._scenario.modes)
        return self._guard() if chance < 0.45 else self._atom()

    def _guard(self):
        if not self._scenario.comparisons:
            return self._atom()
        return scaled(self._rng, self._rng.choice(RELATIONS), *self._rng.choice(self._scenario.comparisons))

    def _level(self, observable):
        if self._rng.random() < 0.15 and self._jumps and observable in self._run.observables:
            return at_or_near(self._rng, self._rng.choice(self._jumps).values[observable])
        return round(super()._level(observable), 20).normalize()

    def _window(self, tenths):
        """Its ends are often the times of jumps, or the gaps between them."""
        rng = self._rng
        times = [ZERO, *(moment.time for moment in rng.sample(self._jumps, min(4, len(self._jumps))))]
        gaps = [round(b - a, 17).normalize() for a in times for b in times if 0 < b - a <= tenths * TENTH]
        closes = rng.choice(gaps) if gaps and rng.random() < 0.6 else rng.randint(0, tenths) * TENTH
        opens = rng.choice([ZERO, ZERO, closes, rng.choice([closes / 2, *(gap for gap in gaps if gap < closes)])])
        return self._terms.disguised(opens), self._terms.disguised(closes)

    def _at_a_jump(self):
        """Windows that begin or end on it, alone or added up."""
        rng = self._rng
        moment = rng.choice(self._jumps)
        time, p = max(ZERO, at_or_near(rng, moment.time)), self._changed_at(moment)
        part = round(time * rng.randint(0, 9) / 10, 2).min(time)
        window = rng.choice([(time, time), (ZERO, time), (part, time), (time, time + TENTH / 2)])
        outer, inner = rng.choices("GF", k=2)
        rest = rng.choice([ZERO, time - part]), time - part
        if rng.random() < 0.25:
            return self._looking_back(moment, time, p)
        window = self._drawn(window)
        return rng.choice(
            [
                (outer, *window, p),
                (outer, *window, (rng.choice(["and", "or", "<->"]), p, self._changed_at(moment))),
                (outer, rng.choice([ZERO, part]), part, (inner, *rest, p)),
                ("U", *window, rng.choice([("not", p), p, self._leaf()]), self._changed_at(moment)),
                (outer, part, part, ("U", *rest, self._changed_at(moment), p)),
            ]
        )

    def _looking_back(self, moment, time, p):
        """From a later jump, or a little later, just as far as this one."""
        rng = self._rng
        later = rng.choice([time + TENTH, *(at_or_near(rng, m.time) for m in self._jumps if m.time > moment.time)])
        gap = max(ZERO, later - time)
        window = self._drawn(rng.choice([(gap, gap), (ZERO, gap), (gap, gap + TENTH / 2)]))
        past = rng.choice([("once", *window, p), ("historically", *window, p), ("since", *window, self._leaf(), p)])
        return rng.choice("GF"), time + gap, time + gap, past

    def _changed_at(self, moment):
        """A condition that tells the two sides of a jump apart, if one is found."""
        rng, index = self._rng, self._run.moments.index(moment)
        later = self._run.steps[index : index + 1]
        if not later or rng.random() < 0.35:
            return self._leaf()
        for observable in rng.sample(self._run.observables, len(self._run.observables)):
            before = self._run.value(observable, round(moment.time, 25) - Decimal("1e-24"))
            after = later[0].polynomials[observable][0]
            if abs(after - before) > 1e-3:
                level = rng.choice([round((before + after) / 2, 4), at_or_near(rng, rng.choice([before, after]))])
                return rng.choice(RELATIONS), observable, level
        return self._leaf()

    def _outcome(self):
        """A state's value late in the run, which any jump that is wrong, missed or out of order has moved."""
        rng = self._rng
        state, time = rng.choice(self._scenario.states), rng.randint(100, 240) * TENTH**2
        if (value := self._run.value(state, time)) is None:
            return self._guard()
        margin = Decimal(rng.choice(["1e-9", "1e-6", "1e-3", "0.05"]))
        low, high = (round(value, 12) + side * margin for side in (-1, 1))
        return (
            "F",
            time,
            time,
            rng.choice([("chain", low, "<", state, "<", high), (">", state, rng.choice([low, high]))]),
        )
