"""Random models with delays, and a reference for them: the method of steps, with SciPy's DOP853.

A term is a text together with a function of a solution and a time. The reference only calls the functions. So it
knows nothing of how the monitor writes a delayed expression in delayed states, or of its histories.
"""

import math
import random
from bisect import bisect_right
from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from monitor import Model

HORIZON = 4
TOLERANCE = 2e-7
"""The reference is trusted to this distance, over the size of a value that is above 1."""
_INSIDE = 1e-12
"""A right-hand side is read this far inside its stretch of time, so that it never sees a jump at an end."""


class Term(NamedTuple):
    text: str
    value: Callable


def formed(pattern, function, *parts):
    texts = (f"({part.text})" for part in parts)
    return Term(pattern.format(*texts), lambda run, t: function(*(part.value(run, t) for part in parts)))


def fixed(number):
    return Term(repr(number), lambda _run, _t: number)


def named(name):
    return Term(name, lambda run, t: run.value(name, t))


def delayed(term, lag):
    return Term(f"delay({term.text}, {lag.text})", lambda run, t: term.value(run, t - lag.value(run, 0)))


TIME = Term("t", lambda _run, t: t)
_SHAPES = [
    ("{}", lambda u: u),
    ("{}", lambda u: u),
    ("sin{}", math.sin),
    ("tanh(2*{})", lambda u: math.tanh(2 * u)),
    ("{0}/(1 + {0}^4)", lambda u: u / (1 + u**4)),
    ("clamp({}, -0.31, 0.43)", lambda u: min(max(u, -0.31), 0.43)),
    ("abs({} - 0.23)", lambda u: abs(u - 0.23)),
    ("if({} > 0.17, 0.5, -0.5)", lambda u: 0.5 if u > 0.17 else -0.5),
]


class DelayedScenario:
    """A case: a model, a box, and the expressions to look at. Its number determines it."""

    def __init__(self, number):
        self._rng = rng = random.Random(f"delayed {number}")
        self.states, self.knots, self._tables = ["x", "y"][: rng.randint(1, 2)], {0.0}, {}
        self.values = {"k": self._number(0.4, 1.4), "lag": self._number(0.3, 1.5)}
        self.values |= {state: self._number(-1, 1) for state in self.states}
        self.lags = [
            named("lag"),
            rng.choice(
                [fixed(self._number(0.3, 1.5)), fixed(1), formed("{}/2 + 0.2", lambda a: a / 2 + 0.2, named("lag"))]
            ),
        ]
        self.history = {state: self._history(state) for state in self.states if rng.random() < 0.5}
        self.dynamics = {state: self._rate(state) for state in self.states}
        self.doses, self.dose, self.ceiling, events = [], None, None, {}
        if rng.random() < 0.25:
            self.doses = sorted({rng.choice([0, 1, self._number(0.1, 3)]) for _ in range(2)})
            self.dose = formed("{} + {}/2", lambda x, u: x + u / 2, named("x"), rng.choice([fixed(1), self._past()]))
            events["dose"] = {"at": self.doses, "set": {"x": self.dose.text}}
        elif rng.random() < 0.2:
            self.ceiling = round(self.values["x"] + self._number(0.1, 0.3), 2)
            events["spill"] = {"when": f"x > {self.ceiling}", "set": {"x": "x - 0.4"}}
        self.shown = {state: named(state) for state in self.states} | {"past": self._past()}
        width = rng.choice([0, 0, 2.0**-20, 2.0**-10, 2.0**-6])
        wide = rng.sample(sorted(self.values), rng.randint(1, 2))
        drawn = {name: None for name in self.values if name in wide or rng.random() < 0.3}
        self.model = Model(
            {state: rate.text for state, rate in self.dynamics.items()},
            {name: drawn.get(name, self.values[name]) for name in self.states},
            {name: drawn.get(name, self.values[name]) for name in ("k", "lag")},
            history={state: term.text for state, term in self.history.items()},
            events=events,
            tables=self._tables,
        )
        self.box = [
            [self.values[name] + side * width * (name in wide) for name in self.model.inputs] for side in (-1, 1)
        ]
        corner = {name: self.box[rng.randrange(2)][i] for i, name in enumerate(self.model.inputs)}
        opposite = {name: 2 * self.values[name] - value for name, value in corner.items()}
        self.points = [self.values | corner, self.values | opposite] if width else [self.values]

    def _number(self, low, high):
        return round(self._rng.uniform(low, high), 2)

    def _history(self, state):
        rng, level = self._rng, self._number(-1, 1)
        if rng.random() < 0.2:
            self.knots.add(-0.25)
            return formed(f"if({{}} < -0.25, {level}, 0.5)", lambda t: level if t < -0.25 else 0.5, TIME)
        if state == "y" and rng.random() < 0.4:
            return formed("{} - {}", lambda x, t: x - t, named("x"), TIME)
        wave = formed(f"{level} + {{}}*sin(2*{{}})", lambda k, t: level + k * math.sin(2 * t), named("k"), TIME)
        return rng.choice([fixed(level), wave])

    def _shaped(self, term, count=None):
        return formed(*self._rng.choice(_SHAPES[:count]), term)

    def _past(self):
        rng, state, lag = self._rng, named(self._rng.choice(self.states)), self._rng.choice(self.lags)
        match rng.randrange(6):
            case 0:
                return delayed(self._shaped(formed("{}*cos{}", lambda x, t: x * math.cos(t), state, TIME)), lag)
            case 1:
                inner = delayed(named(rng.choice(self.states)), rng.choice(self.lags))
                return delayed(formed("{} - {}/2", lambda a, b: a - b / 2, state, inner), lag)
            case 2:
                return delayed(formed("{} + {}/4", lambda a, b: a + b / 4, state, self._input()), lag)
        return self._shaped(delayed(state, lag))

    def _input(self):
        rng, start = self._rng, self._number(0.1, 2)
        if (kind := rng.randrange(3)) == 0:
            return formed("sin(3*{})", lambda t: math.sin(3 * t), TIME)
        if kind == 1:
            self.knots.add(start)
            return formed(f"step({{}} - {start})", lambda t: float(t >= start), TIME)
        x, y, name = [start, round(start + 0.5, 2), 3], [0, self._number(-1, 1), 0.5], f"f{len(self._tables)}"
        self._tables[name] = {"x": x, "y": y}
        self.knots.update(x)
        return formed(name + "{}", lambda t: float(np.interp(t, x, y)), TIME)

    def _rate(self, state):
        rng, decay, gain = self._rng, self._number(0, 1), self._rng.choice([-1, -1, 0.5])
        other = named(rng.choice(self.states))
        product = formed("sin{}*{}/2", lambda a, b: math.sin(a) * b / 2, other, self._past())
        extra = rng.choice([fixed(0), product, self._shaped(other, len(_SHAPES) - 1), None, None]) or self._input()
        parts = named("k"), self._past(), named(state), extra
        return formed(
            f"{gain}*{{}}*{{}} - {decay}*{{}} + {{}}/2", lambda k, u, x, e: gain * k * u - decay * x + e / 2, *parts
        )


class Reference:
    """The solution from one point of a case's box, up to the horizon."""

    def __init__(self, scenario, point, max_step=0.1):
        self._max_step = max_step
        self._scenario, self._point, self._starts, self._pieces = scenario, point, [], []
        self._now, self._states = 0.0, [point[state] for state in scenario.states]
        lags = [lag.value(self, 0) for lag in scenario.lags]
        self._echoes = {sum(some) for count in range(4) for some in combinations_with_replacement(lags, count)}
        self.breaks = {knot + echo for knot in (*scenario.knots, *scenario.doses) for echo in self._echoes}
        """The times at which an expression may jump, as far as they are known beforehand."""
        self.is_reliable, time, states = True, 0.0, list(self._states)
        while time < HORIZON and self.is_reliable:
            if any(abs(time - dose) < 1e-9 for dose in scenario.doses):
                self._now, self._states = time + _INSIDE, states
                states[0] = scenario.dose.value(self, self._now)
            time, states = self._flow(
                time, min(HORIZON, time + min(lags), *(b for b in self.breaks if b > time + 1e-9)), states
            )
        self._now = math.inf

    def _flow(self, start, end, states):
        def rates(t, y):
            self._now, self._states = min(max(t, start + _INSIDE), end - _INSIDE), y
            return [rate.value(self, self._now) for rate in self._scenario.dynamics.values()]

        def spill(_t, y):
            return y[0] - ceiling

        ceiling, spill.terminal, spill.direction = self._scenario.ceiling, True, 1
        events = None if ceiling is None else spill
        found = solve_ivp(
            rates,
            (start, end),
            states,
            "DOP853",
            rtol=1e-11,
            atol=1e-12,
            dense_output=True,
            events=events,
            max_step=self._max_step,
        )
        self._starts.append(start)
        self._pieces.append(found.sol)
        time, states = found.t[-1], list(found.y[:, -1])
        self.is_reliable &= found.status >= 0
        if found.status == 1:
            states[0] -= 0.4
            self.breaks |= {time + echo for echo in self._echoes}
        return time, states

    def value(self, name, t):
        scenario = self._scenario
        if name not in scenario.states:
            return self._point[name]
        if t == self._now:
            return self._states[scenario.states.index(name)]
        if t < 0:
            return scenario.history[name].value(self, t) if name in scenario.history else self._point[name]
        return self._pieces[bisect_right(self._starts, t) - 1](t)[scenario.states.index(name)]

    def is_near_a_break(self, t):
        return any(abs(t - each) < 1e-6 for each in self.breaks)
