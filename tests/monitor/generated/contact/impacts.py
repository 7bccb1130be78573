"""A body that bounces on a floor, a ceiling, a moving table or another body, under a force that may turn."""

import random

from tests.monitor.generated.contact.motion import Abstention, Motion, Reference, function

_STILL = 1e-7
"""The reference follows each bounce down to this speed. The rest take too little time to matter."""


class _Bouncing(Motion):
    """Its state is the time, the gap and its rate, the base's place and speed, z and p. It rises, falls or is held."""

    def __init__(self, scenario, p, step):
        super().__init__([0.0, scenario.gap, 0.0, 0.0, scenario.base_speed, 0.0, p], step)
        self._scenario = scenario
        self._forces = function([scenario.force, scenario.base_force, scenario.output], ["t", "x", "v", "b", "u", "z"])

    def start(self):
        self.phase = "rising" if self._free(self.y)[0] > 0 else "falling"

    def _placed(self, y):
        side = self._scenario.side
        return [y[0], y[3] + side * y[1], y[4] + side * y[2], y[3], y[4], y[5]]

    def _free(self, y):
        """The accelerations of the gap and of the base, and the velocity of z."""
        body, base, output = self._forces(*self._placed(y))
        return self._scenario.side * (body - base), base, output

    def field(self, y):
        gap, base, output = self._free(y)
        if self.phase == "held":
            return [1, 0, 0, y[4], base + self._scenario.recoil * self._scenario.side * gap, output, 0]
        return [1, y[2], gap, y[4], base, output, 0]

    def margins(self, y):
        return [-self._free(y)[0]] if self.phase == "held" else [y[2]] if self.phase == "rising" else [y[1], -y[2]]

    def switch(self, index):
        if self.phase == "falling" and index == 0:
            self._bounce()
        elif self.phase == "falling" and self.y[1] < 1e-4:
            raise Abstention
        else:
            self.phase = "falling" if self.phase == "rising" else "rising"

    def _bounce(self):
        y, scenario = self.y, self._scenario
        speed = -y[6] * y[2] if -y[2] > _STILL else 0.0
        if not speed and self._free(y)[0] > -0.05:
            raise Abstention
        y[4] -= scenario.recoil * scenario.side * (speed - y[2])
        y[1], y[2], self.phase = 0.0, speed, "rising" if speed else "held"

    def at_time(self, time):
        if time == self._scenario.kick_time:
            self.y[2] += self._scenario.side * self._scenario.kick
            self.phase = "rising" if self.y[2] > 0 else "falling"
            if self.y[1] == 0 and self.y[2] < 0:
                self._bounce()

    def shown(self):
        _, x, v, _, _, z = self._placed(self.y)
        return [x, v, z]


class ImpactScenario:
    shown, radii = ("x", "v", "z"), (0, 0, 0, 1e-6, 1e-3, 0.02)

    def __init__(self, seed):
        rng = self.rng = random.Random(f"impacts {seed}")

        def number(low, high):
            return round(rng.uniform(low, high), 2)

        self.side, self.gap, self.centre = rng.choice([1, 1, -1]), number(0.05, 0.6), number(0.1, 0.7)
        turning = rng.choice(["0", "0", f"{number(1, 3)}*t", f"{number(5, 12)}*sin({number(0.5, 1.5)}*t)^2"])
        load = rng.choice(["0", "0", "v/2", "2*x", "v*abs(v)/4", "sin(x) + z/4"])
        self.force = f"{self.side}*({turning} - {number(5, 10)}) - ({load})"
        self.output = rng.choice(["x", "v^2/4", "abs(v)", "v*cos(t) - z"])
        dynamics = {"x": "v", "v": self.force, "z": self.output}
        place, speed, more = self._draw_base(dynamics, number)
        self.guard = f"{self.side}*(x - {place})"
        closing = "<" if self.side == 1 else ">"
        when = f"x {closing}{rng.choice(['=', '=', ''])} {place}" + rng.choice(["", "", f" and v {closing} {speed}"])
        resets = {"v": f"v - {1 - self.recoil}*(1 + p)*(v - {speed})"} | more
        resets |= rng.choice([{}, {}, {"x": place}, {"n": "n + 1"}])
        events = {"hit": {"when": when, "set": resets}}
        self.kick_time, self.kick = rng.choice([None, None, 3.0]), rng.choice([-1, 1]) * number(0.5, 2)
        if self.kick_time:
            events["kick"] = {"at": self.kick_time, "set": {"v": f"v + {self.kick}"}}
        initial = dict.fromkeys([*dynamics, *resets], 0) | {"x": str(self.side * self.gap), "v": str(self.base_speed)}
        self.arguments = {"dynamics": dynamics, "initial": initial, "parameters": {"p": (0, 1)}, "events": events}

    def _draw_base(self, dynamics, number):
        """Returns the base's place and speed as texts, and what an impact does to it."""
        kind = self.rng.choice(["fixed", "fixed", "table", "body"])
        self.base_speed, self.base_force, self.recoil = 0.0, "0", 0.0
        if kind == "table":
            height, rate = number(0.1, 1), self.rng.choice([1, 2, 3])
            self.base_speed, self.base_force = round(height * rate, 2), f"-{height}*{rate**2}*sin({rate}*t)"
            return f"{height}*sin({rate}*t)", f"{height}*{rate}*cos({rate}*t)", {}
        if kind == "body":
            self.recoil, self.base_force = self.rng.choice([0.125, 0.25, 0.5]), "-4*b - u"
            dynamics |= {"b": "u", "u": self.base_force}
            return "b", "u", {"u": f"u + {self.recoil}*(1 + p)*(v - u)"}
        return "0", "0", {}

    def reference(self, p, fineness=1):
        return Reference(lambda step: _Bouncing(self, p, step), fineness)
