"""Models with one switch that acts on itself: friction, relays, and control on slanted, curved or moving surfaces."""

import random

from tests.monitor.generated.contact.motion import Abstention, Motion, Reference, function, rate_function

_NAMES = ["t", "x", "v", "z", "p"]
_SIGNS = [
    "sign({0})",
    "(-sign(-3*({0})))",
    "if({0} > 0, 1, -1)",
    "if(0 > {0}, -1, 1)",
    "(2*step({0}) - 1)",
    "(({0} >= 0) - (2*({0}) < 0))",
    "relay({0})",
]
"""Spellings of the side S, which is 1 above the surface and -1 below."""
_RELAY = {"x": [-1000, 0], "y": [-1, 1], "between": "previous"}


class _Sliding(Motion):
    """Its phase is a side, or "held"."""

    def __init__(self, scenario, p, step):
        super().__init__([0.0, *scenario.start, p], step)
        self._sided = function(["1", *scenario.dynamics.values(), "0"], [*_NAMES, "S"])
        self._guard, self._rate = function([scenario.guard], _NAMES), rate_function(scenario.guard, _NAMES)
        self._recent = []

    def _pushes(self, y):
        """The speeds towards the surface from above and from below."""
        return [-side * self._rate(y, self._sided(*y, side)) for side in (1, -1)]

    def start(self):
        (height,) = self._guard(*self.y)
        if abs(height) < 1e-12:
            self._arrive()
        else:
            self.phase = 1 if height > 0 else -1

    def _arrive(self):
        above, below = self._pushes(self.y)
        if min(abs(above), abs(below)) < 1e-8 or max(above, below) < 0:
            raise Abstention
        self.phase = 1 if above < 0 else -1 if below < 0 else "held"

    def field(self, y):
        if self.phase != "held":
            return self._sided(*y, self.phase)
        upper, lower = self._sided(*y, 1), self._sided(*y, -1)
        above, below = -self._rate(y, upper), self._rate(y, lower)
        return [(below * a + above * b) / (above + below) for a, b in zip(upper, lower, strict=True)]

    def margins(self, y):
        margins = self._pushes(y) if self.phase == "held" else [self.phase * self._guard(*y)[0]]
        if y is self.y and (not self._recent or self._recent[-1][0] != y[0]):
            self._recent = [*self._recent[-2:], (y[0], min(margins))]
            if len(self._recent) == 3 and self._recent[0][1] > self._recent[1][1] < min(1e-3, self._recent[2][1]):
                raise Abstention
        return margins

    def switch(self, index):
        self._recent = []
        if self.phase == "held":
            self.phase = (1, -1)[index]
        else:
            self._arrive()

    def shown(self):
        return [*self.y[1:4], *self.field(self.y)[2:4]]


class SlidingScenario:
    shown = ("x", "v", "z", "der(v)", "der(z)")

    def __init__(self, seed):
        rng = self.rng = random.Random(f"sliding {seed}")

        def number(low, high):
            return f"{rng.uniform(low, high):.2f}"

        wave = f"{number(0.3, 1.5)}*{rng.choice(['sin', 'cos'])}({number(0.5, 2)}*t + {number(0.1, 3)})"
        force = rng.choice([wave, wave, f"{number(0.1, 0.4)}*t - 0.713", "0.013"])
        spring = rng.choice(["x", "sin(x)", f"{number(0.5, 2)}*x + 0.2*v", "x^3/2"])
        gain = rng.choice(["p", "p", "p*(1 + x^2/2)", "p*(1 + cos(t)/2)", "p/(1 + v^2)"])
        self.dynamics = {"x": "v", "v": f"{force} - ({spring}) - {gain}*S"}
        self.guard = rng.choice(
            [
                *["v", "v", f"v - {number(0.1, 0.6)}", "v - 0.3*sin(t)"],
                *[f"v + {number(0.5, 2)}*x", "v + p*x", "2*v + x^3/2 + x", "tanh(v) + sin(x)/2"],
            ]
        )
        if rng.random() < 0.3:
            self.dynamics = {"x": f"{force} - v - {gain}*S", "v": rng.choice(["x - v", "x - v + S/4", "S*x/2 - v"])}
            self.guard = rng.choice(["x - 0.25", "x - v/2", "x + v^2/2", "x*(2 + v^2) - 0.5"])
        self.dynamics["z"] = rng.choice(["S", "(S + 1)*v", "x - z", "(S + 2)^2/4", "S*cos(t) - z", "sin(S + x)"])
        self.start = [float(number(-1, 1)), rng.choice([0.0, 0.5, float(number(-1, 1))]), 0.0]
        self.centre, self.radii = round(rng.uniform(0.3, 2), 2), [0, 0, 0, 1e-6, 1e-3, 0.02]
        if seed % 7 == 2:
            # The box starts on the border between sticking and slipping.
            side, drift = rng.choice([1, -1]), rng.choice(["0", "0", "t/4", "sin(t)/2"])
            self.dynamics |= {"x": "v", "v": f"{side}*{drift} - x - p*S", "z": "x - z"}
            self.guard, self.start, self.radii = "v", [-side * self.centre, 0.0, 0.0], [1e-7, 1e-6, 1e-4]
        spelt = {name: text.replace("S", rng.choice(_SIGNS).format(self.guard)) for name, text in self.dynamics.items()}
        self.arguments = {"dynamics": spelt, "initial": dict(zip("xvz", map(str, self.start), strict=True))}
        self.arguments |= {"parameters": {"p": (0, 3)}, "tables": {"relay": _RELAY}}
        if any("relay" in text for text in spelt.values()):
            # A table's steps are a surface of their own, even where a comparison has the same one.
            spelt |= {name: text.replace("S", f"relay({self.guard})") for name, text in self.dynamics.items()}

    def reference(self, p, fineness=1):
        return Reference(lambda step: _Sliding(self, p, step), fineness)
