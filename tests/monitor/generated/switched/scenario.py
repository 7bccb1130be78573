"""A random switched model with a box."""

import random
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import product

from monitor import Model
from tests.monitor.generated.glossary import Glossary
from tests.monitor.generated.oracle import lacks_a_window
from tests.monitor.generated.switched.design import Design
from tests.monitor.generated.switched.formulas import SwitchedFormulas
from tests.monitor.generated.switched.oracle import truth, value_at
from tests.monitor.generated.switched.run import Run
from tests.monitor.generated.switched.simulation import Simulation
from tests.monitor.generated.syntax import spell, spell_rates

_PARAMETERS = ("k", "p")


class SwitchedScenario:
    horizon = Decimal("2.5")
    """Beyond the windows around any atom, so that no answer hangs on the last instant."""
    design, formulas_per_model = Design, 20
    numbers_of_inputs = (0, 0, 1, 1, 1, 2)
    radii = (0, 0, 1e-12, 1e-6, 1e-3, 1e-3, 0.02, 0.125)

    def __init__(self, seed):
        self._seed = seed
        self._rng = rng = random.Random(seed)
        self._design = design = self.design(rng, self.horizon)
        self.terms, self.modes, self.round_numbers = design.terms, design.modes, design.round_numbers
        self.states = [name for name in design.start if name not in _PARAMETERS]
        self.observables = ["x", "y", *self.states, self.terms.switch(), self.terms.switch(1), *design.observables]
        if rng.random() < 0.2:
            self.observables.append(design.rate_of(rng.choice("xy")))
        self.comparisons = design.guards + self.terms.comparisons
        sides = [side for pair in self.comparisons for side in pair if not isinstance(side, Decimal)]
        self._followed = list(dict.fromkeys(self.observables + sides))
        self._runs, self._simulations = {}, {}
        self._draw_box()

        # Exact arithmetic knows more about an input with a range than about a free one.
        values, has_ranges = dict(design.start), rng.random() < 0.5
        for name, low, high in zip(self.inputs, self.low, self.high, strict=True):
            values[name] = (Fraction(low), Fraction(high)) if has_ranges else None
        trees = design.start | dict.fromkeys(self.inputs) | self._dependents
        self.trees = design.model | {
            "initial": {name: trees[name] for name in self.states},
            "parameters": {name: trees[name] for name in _PARAMETERS},
        }
        values |= {name: spell(value, rng) for name, value in self._dependents.items()}
        glossary = Glossary(rng, "part", rng.choice([0, 0, 0.15]))
        spelled = _spelled({table: design.model[table] for table in ("dynamics", "modes", "events")}, rng, glossary)
        self.arguments = spelled | {
            "initial": {name: values[name] for name in self.states},
            "parameters": {name: values[name] for name in _PARAMETERS},
            "constants": {name: spell(value, rng) for _, name, value in self.terms.constants},
            "definitions": {name: spell(value, rng) for _, name, value in self.terms.definitions}
            | glossary.definitions,
            "tables": self.terms.tables,
        }

    def _draw_box(self):
        """With no inputs, every number is an exact decimal, and all the ties of the design hold."""
        rng, start = self._rng, self._design.start
        names = ["k", "x", "y"] + ["p"] * 3 * ("'p'" in str(self._design.model))
        chosen = rng.sample(names, rng.choice(self.numbers_of_inputs))
        self.inputs = [name for name in start if name in chosen]
        self._dependents = self.terms.dependents({name: start[name] for name in ("k", "p", "x", "y")}, self.inputs)
        varying = [*self.inputs, *self._dependents] if self.inputs else []
        self.varying_parameters = {name: start[name] for name in _PARAMETERS if name in varying}
        radius, below = rng.choice(self.radii), rng.choice([0, 1, 1])
        centre = tuple(float(start[name]) for name in self.inputs)
        self.low, self.high = [each - radius * below for each in centre], [each + radius for each in centre]
        ranges = list(zip(self.low, self.high, strict=True))
        inside = tuple(min(b, rng.uniform(a, b)) for a, b in ranges)
        self.points = list(dict.fromkeys([centre, inside, *product(*ranges)]))

    @cached_property
    def model(self):
        return Model(**self.arguments)

    def trajectory(self, point):
        if point not in self._runs:
            start = self._design.start | dict(zip(self.inputs, map(Decimal, point), strict=True))
            for name, value in self._dependents.items():
                start[name] = value_at(start, value)
            self._runs[point] = Run(self._design.model, start, self._followed, self.horizon)
        return self._runs[point]

    def truth(self, formula, point):
        """Where the exact run gives up at a slide, a simulation gives a second opinion."""
        run, model = self.trajectory(point), self._design.model
        answer = truth(formula, run)
        if answer is None and run.abstention == "sliding" and not model["events"]:
            if point not in self._simulations:
                self._simulations[point] = Simulation(model, run.start, self.horizon)
            if self._simulations[point].follows(run):
                return truth(formula, self._simulations[point])
        return answer

    def is_followed(self, point):
        """Whether the reference got to the horizon, and so saw all that the monitor can have seen."""
        return self.trajectory(point).abstention is None

    def allows_no_verdict(self, formula, point):
        return lacks_a_window(formula, lambda end: value_at(self.trajectory(point).start, end))

    def remarks(self, result):
        """What else to count about a case."""
        reasons = {self.trajectory(point).abstention for point in self.points} - {None}
        remarks = [f"oracle's run cut short: {reason}" for reason in reasons]
        return remarks + ["took events"] * (result.events > 0) + ["simulated"] * bool(self._simulations)

    def formula(self, number):
        """It does not depend on the formulas drawn before, so one case can be replayed."""
        self._rng.seed(f"{self._seed} {number}")
        return SwitchedFormulas(self, self._rng).draw()


def _spelled(entry, rng, glossary):
    """With texts for trees. Plain numbers come in each type that a user may give."""
    match entry:
        case dict():
            texts = {
                key: each if key in ("from", "to") else _spelled(each, rng, glossary) for key, each in entry.items()
            }
            return texts | {"dynamics": spell_rates(texts["dynamics"], rng)} if "dynamics" in texts else texts
        case list():
            return [_spelled(each, rng, glossary) for each in entry]
        case int():
            return entry
        case Decimal() if rng.random() < 0.6:
            return rng.choice([entry, Fraction(entry)])
    return glossary.spell(entry)
