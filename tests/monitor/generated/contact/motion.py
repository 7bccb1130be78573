"""The reference for slides and impacts: the classical Runge-Kutta method in floats, from one phase to the next.

A state is a list that starts with the time. It shares no code with the monitor, and no rule but the definitions.
"""

import cmath
import math
from itertools import pairwise

from scipy.optimize import brentq

HORIZON, TIMES = 6, [n / 2 for n in range(1, 13)]
_STEPS, _AGREEMENT, _MOST_PHASES = (1 / 64, 1 / 160), 2e-6, 2000


class Abstention(Exception):
    """The motion hangs on a tie, or on a phase that is too short to see."""


def function(texts, names, library=math):
    """A function of a list of values, from the scenario's own expressions."""
    scope = {name: getattr(library, name) for name in ("sin", "cos", "tanh")}
    return eval(f"lambda {', '.join(names)}: [{', '.join(texts)}]".replace("^", "**"), scope)


def rate_function(text, names):
    """A function of a state and a velocity that gives an expression's rate, by a complex step."""
    value = function([text], names, cmath)
    return lambda y, f: value(*(complex(a, 1e-30 * b) for a, b in zip(y, f, strict=True)))[0].imag * 1e30


def _step(field, y, h):
    a = field(y)
    b = field([u + h / 2 * k for u, k in zip(y, a, strict=True)])
    c = field([u + h / 2 * k for u, k in zip(y, b, strict=True)])
    d = field([u + h * k for u, k in zip(y, c, strict=True)])
    return [u + h / 6 * (p + 2 * q + 2 * r + s) for u, p, q, r, s in zip(y, a, b, c, d, strict=True)]


class Motion:
    """One solution. A subclass has `phase`, `field`, `margins` that are positive during it, `switch` and `shown`."""

    def __init__(self, y, step):
        self.y, self._length = y, step
        self.path, self.samples = [], []
        """The phase and the shown values after each step and each switch, and the values at each of the TIMES."""
        self.phases = []
        """Each phase, with the time at which it starts."""

    def follow(self):
        try:
            self.start()
            self._note()
            for time in TIMES:
                while self.y[0] < time - 1e-13:
                    self._advance(min(self._length, time - self.y[0]))
                self.samples.append(self.shown())
                self.at_time(time)
                self._note()
        except (Abstention, OverflowError):
            pass
        return self

    def at_time(self, time):
        pass

    def _note(self):
        self.path.append((self.y[0], self.shown()))
        if not self.phases or self.phases[-1][1] != self.phase:
            self.phases.append((self.y[0], self.phase))

    def _advance(self, h):
        before, after = self.margins(self.y), self.margins(following := _step(self.field, self.y, h))
        ending = [i for i, margin in enumerate(after) if margin < 0]
        if any(before[i] <= 0 for i in ending) or len(self.phases) > _MOST_PHASES or max(map(abs, following)) > 50:
            raise Abstention
        if ending:
            h, index = min((self._time_to_zero(i, h), i) for i in ending)
            self.y = _step(self.field, self.y, h)
            self._note()
            self.switch(index)
        else:
            self.y = following
        self._note()

    def _time_to_zero(self, index, h):
        return brentq(lambda s: self.margins(_step(self.field, self.y, s))[index], 0, h, xtol=1e-16)


class Reference:
    """The finer of two motions, for as long as they agree. Their steps are `fineness` times shorter than usual."""

    def __init__(self, motion_with_step, fineness):
        rough, self._fine = (motion_with_step(step / fineness).follow() for step in _STEPS)
        self.samples = []
        for one, other in zip(rough.samples, self._fine.samples, strict=False):
            if any(abs(a - b) > _AGREEMENT for a, b in zip(one, other, strict=True)):
                break
            self.samples.append(other)
        self.reached = TIMES[len(self.samples) - 1] if self.samples else 0
        self.phases = [(time, phase) for time, phase in self._fine.phases if time <= self.reached]

    def greatest(self, column, sign, first, last):
        return max(sign * shown[column] for time, shown in self._fine.path if first - 1e-9 <= time <= last + 1e-9)

    def is_held(self, first, last):
        """Whether the state is on the surface throughout a window. It is None if that changes near an end."""
        spans = [(a, b) for (a, phase), (b, _) in pairwise([*self.phases, (math.inf, None)]) if phase == "held"]
        if any(abs(edge - end) < 1e-3 and edge > 0 for span in spans for edge in span for end in (first, last)):
            return None
        return any(a <= first and last <= b for a, b in spans)
