"""A second opinion on a model with no events: Euler's method in floats, with very short steps of one length.

It knows no rule for a rest or a slide. Each step is tried first. A strict comparison then holds if it does at either
end of the trial, and a weak one only if it does at both. So a state hovers beside a switch that pushes it to a side
with no speed, and chatters across one that both sides push towards. One trial cannot show a switch on a position acting
through an acceleration, so such a rest never ends here.
"""

import math
import operator
from bisect import bisect_right
from decimal import Decimal
from functools import reduce

import numpy as np

from tests.monitor.generated.series import ONE, ZERO, evaluate
from tests.monitor.generated.syntax import RELATIONS

_CELLS, _STEPS_PER_CELL = 250, (8, 16)
_TOLERANCE, _TIE, _MOST_DISAGREEMENTS = 0.02, 1e-12, 5
_OPERATIONS = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": math.pow, "pow": math.pow},
    **{"and": operator.and_, "or": operator.or_, "->": operator.le, "<->": operator.eq, "not": operator.not_},
    **{"abs": abs, "min": min, "max": max, "number": float, "clamp": lambda x, low, high: min(max(x, low), high)},
}


class _Unsupported(Exception):
    pass


class Simulation:
    """Runs with two step lengths. A sign counts only where both runs are well clear of zero."""

    moments = steps = ()

    def __init__(self, model, start, horizon):
        self.start, self._model, self._cell = start, model, horizon / _CELLS
        self._before, self._is_trial, self._ends_taken = {}, True, set()
        runs = [self._run(count) for count in _STEPS_PER_CELL]
        self._runs = [run[: min(map(len, runs))] for run in runs]

    def _run(self, steps_per_cell):
        """The values at the ends of the cells, up to the first in which they cannot be trusted."""
        values, step = {name: float(x) for name, x in self.start.items()}, float(self._cell) / steps_per_cell
        found, disagreements = [values | {"t": 0.0}], []
        try:
            rates = {name: self._compiled(rate, True) for name, rate in (self._model["dynamics"] | {"t": ONE}).items()}
            for cell in range(_CELLS):
                values = found[-1]
                for _ in range(steps_per_cell):
                    values = self._step(values, rates, step)
                    disagreements += [cell] * (len(self._ends_taken) > 1)
                # Comparisons that keep taking different sides of one switch describe no solution.
                if len(disagreements) > _MOST_DISAGREEMENTS:
                    return found[: disagreements[0]]
                found.append(values)
        except (_Unsupported, ArithmeticError, ValueError):
            pass
        return found

    def _step(self, values, rates, step):
        self._before, self._ends_taken, moved = {}, set(), values
        for self._is_trial in (True, False):
            moved = values | {name: values[name] + step * rate(moved) for name, rate in rates.items()}
        return moved

    def follows(self, run):
        """Whether it agrees with an exact run, as far as both go. Of several solutions, it may have taken another."""
        for state in self._model["dynamics"]:
            (_, fine), margins = self._values(state), self._margins(state)
            exact = (run.value(state, cell * self._cell) for cell in range(len(fine)))
            if any(x is not None and abs(float(x) - y) > m for x, y, m in zip(exact, fine, margins, strict=True)):
                return False
        return True

    def _margins(self, expression):
        rough, fine = self._values(expression)
        return _TOLERANCE * (1 + abs(fine).max(initial=0)) + 10 * np.maximum.accumulate(abs(rough - fine))

    def _values(self, expression):
        """Of an expression with no jump: by run, its values at the ends of the cells."""
        function = self._compiled(expression, False)
        return np.array([[function(values) for values in run] for run in self._runs])

    def signs(self, expression):
        """(first time, last time, sign) for each cell on which, and beside which, it is well clear of zero."""
        try:
            (_, fine), margins = self._values(expression), self._margins(expression)
        except (_Unsupported, ArithmeticError, ValueError):
            return
        clear = np.sign(fine) * (abs(fine) > margins)
        for cell in range(len(clear) - 2):
            if len(signs := set(clear[max(cell - 1, 0) : cell + 3])) == 1 and 0 not in signs:
                yield cell * self._cell, (cell + 1) * self._cell, int(signs.pop())

    def _compiled(self, tree, may_jump):
        """A function of the values."""
        if (simpler := _simplified(tree)) is not None:
            return self._compiled(simpler, may_jump)
        if not isinstance(tree, tuple):
            number = float(tree) if isinstance(tree, Decimal) else math.pi
            return operator.itemgetter(tree) if isinstance(tree, str) and tree != "pi" else lambda _: number
        name, parts = tree[0], [self._compiled(part, may_jump) for part in tree[1:]]
        table = self._model["tables"].get(name)
        if table and table.get("between") != "previous":
            x, y = (list(map(float, table[key])) for key in "xy")
            return lambda values: float(np.interp(parts[0](values), x, y))
        if table or name in ("positive", "not negative", "sign", "floor"):
            if not may_jump:
                raise _Unsupported
            return self._switch(name, table, *parts)
        if name == "if":
            return lambda values: parts[1](values) if parts[0](values) else parts[2](values)
        function = _OPERATIONS.get(name) or getattr(math, name, None) or (lambda x: float(evaluate(name, x)))
        return lambda values: function(*[part(values) for part in parts])

    def _switch(self, name, table, argument):
        def level(u):
            u = round(u) if abs(u - round(u)) < _TIE else u
            if table:
                return max(bisect_right(table["x"], u + _TIE) - 1, 0)
            return {"positive": u > 0, "not negative": u >= 0, "sign": (u > 0) - (u < 0), "floor": math.floor(u)}[name]

        def switch(values):
            now = level(argument(values))
            before = self._before.setdefault(switch, now)
            if now != before:
                taken = max(now, before) if name == "positive" else 0 if name == "sign" else min(now, before)
                self._ends_taken.add((taken == before, taken == now))
                now = taken
            return float(table["y"][now]) if table else now

        return switch


def _simplified(tree):
    """The same in fewer kinds of operation, or None."""
    match tree:
        case ("named", _, u) | ("piecewise" | "+", u):
            return u
        case ("-", u):
            return "-", ZERO, u
        case ("true" | "false" as word,):
            return "not negative" if word == "true" else "positive", ZERO
        case (relation, u, v) if relation in RELATIONS:
            return "not negative" if "=" in relation else "positive", ("-", u, v) if ">" in relation else ("-", v, u)
        case ("chain", *links):
            comparisons = [(links[i], links[i - 1], links[i + 1]) for i in range(1, len(links), 2)]
            return reduce(lambda p, q: ("and", p, q), comparisons)
        case ("step" | "heaviside", u):
            return "not negative", u
        case ("ceil", u):
            return "-", ("floor", ("-", u))
        case ("mod", u, v):
            return "-", u, ("*", v, ("floor", ("/", u, v)))
        case ("ifelse" | "where", *parts):
            return "if", *parts
        case ("piecewise", value, condition, *rest):
            return "if", condition, value, ("piecewise", *rest)
        case ("atan2" | "arctan2" | "mode" | "flowing", *_):
            raise _Unsupported
    return None
