"""One solution by plain Taylor steps in 40-digit decimals. It shares no code and no arithmetic with the monitor."""

import decimal
import math
from decimal import Decimal
from itertools import pairwise, zip_longest
from operator import mul

import mpmath
import numpy as np

DIGITS = decimal.Context(prec=40, traps=[decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow])
ZERO, ONE = Decimal(0), Decimal(1)
_ORDER = 26
_STEP_ERROR = 1e-27
_MAX_STEPS = 250
_MAX_SIZE = 1000
_GRID = np.linspace(0, 1, 25)


def _derivative_of(y):
    """For y = f(u), the expression f'(u)."""
    function, u = y
    return {
        "sin": ("cos", u),
        "cos": ("-", ZERO, ("sin", u)),
        "tan": ("+", ONE, ("*", y, y)),
        "asin": ("/", ONE, ("sqrt", ("-", ONE, ("*", u, u)))),
        "acos": ("/", -ONE, ("sqrt", ("-", ONE, ("*", u, u)))),
        "atan": ("/", ONE, ("+", ONE, ("*", u, u))),
        "sinh": ("cosh", u),
        "cosh": ("sinh", u),
        "tanh": ("-", ONE, ("*", y, y)),
        "exp": y,
        "log": ("/", ONE, u),
        "sqrt": ("/", Decimal("0.5"), y),
    }[function]


def _evaluate(function, x):
    with mpmath.workdps(DIGITS.prec):
        y = getattr(mpmath, function)(mpmath.mpf(str(x)))
        if not isinstance(y, mpmath.mpf) or not mpmath.isfinite(y):
            raise decimal.InvalidOperation
        return Decimal(str(y))


def _simplified(expression):
    """The same in fewer kinds of operation, or None."""
    match expression:
        case ("named", _, u) | ("min" | "max", u):
            return u
        case ("+" | "-" as sign, u):
            return sign, ZERO, u
        case ("min" | "max" as kink, u, *others):
            v = (kink, *others)
            return "*", Decimal("0.5"), ("+" if kink == "max" else "-", ("+", u, v), ("abs", ("-", u, v)))
        case ("^" | "pow", u, Decimal() as n) if n == int(n):
            return ("/", ONE, ("^", u, -n)) if n < 0 else ("*", u, ("^", u, n - 1)) if n > 1 else u if n else ONE
        case ("^" | "pow", u, v):
            return "exp", ("*", v, ("log", u))
    return None


def constant(expression):
    expansion = _Expansion([])
    series = expansion.add(expression)
    for out, rule in expansion.rules:
        out.append(rule(0))
    return series[0]


class _Expansion:
    """The Taylor series of expressions. Each rule gives the next coefficient of one series."""

    def __init__(self, names):
        self.series = {name: [] for name in (*names, "t")}
        self.rules = []
        self.kinks = []
        """The series under each abs."""
        self._owed = []
        with mpmath.workdps(DIGITS.prec):
            self.series["pi"] = self._add(Decimal(str(+mpmath.pi)))

    def add(self, expression):
        series = self._add(expression)
        while self._owed:
            outer, derivative = self._owed.pop()
            outer.append(self._add(derivative))
        return series

    def _add(self, expression):
        if (simpler := _simplified(expression)) is not None:
            self.series[expression] = self._add(simpler)
        if expression not in self.series:
            if isinstance(expression, Decimal):
                self.series[expression] = [expression] + [ZERO] * _ORDER
            else:
                out = []
                self.rules.append((out, self._rule(expression, out)))
                self.series[expression] = out
        return self.series[expression]

    def _rule(self, expression, out):
        operator, (a, b) = expression[0], (self._add(expression[1]), self._add(expression[-1]))
        match operator:
            case "abs":
                self.kinks.append(a)
                return lambda k: a[k] if next(filter(None, a[: k + 1]), ONE) > 0 else -a[k]
            case "+":
                return lambda k: a[k] + b[k]
            case "-":
                return lambda k: a[k] - b[k]
            case "*" if isinstance(expression[1], Decimal):
                return lambda k: a[0] * b[k]
            case "*":
                return lambda k: sum(map(mul, a, b[k::-1]))
            case "/":
                return lambda k: (a[k] - sum(map(mul, out, b[k:0:-1]))) / b[0]
        outer, rates = [], [ZERO] * _ORDER
        self._owed.append((outer, _derivative_of(expression)))

        def chain_rule(k):
            rates[k] = k * a[k]
            return sum(map(mul, outer[0], rates[k:0:-1])) / k if k else _evaluate(operator, a[0])

        return chain_rule


class Trajectory:
    """Follows `observables` from the `start` values up to `reached`, short of the horizon if it blows up."""

    def __init__(self, dynamics, start, observables, horizon):
        self.reached = ZERO
        self._steps = []
        self._stretches = {}
        with decimal.localcontext(DIGITS):
            self._integrate(dynamics, dict(start), observables, horizon)

    def _integrate(self, dynamics, values, observables, horizon):
        expansion = _Expansion(values)
        series = expansion.series
        pairs = [(series[state], expansion.add(velocity)) for state, velocity in dynamics.items()]
        watched = [*(state for state, _ in pairs), *map(expansion.add, observables), *expansion.kinks]
        while self.reached < horizon and len(self._steps) < _MAX_STEPS and max(map(abs, values.values())) < _MAX_SIZE:
            for name, value in values.items():
                series[name][:] = [value] if name in dynamics else [value] + [ZERO] * _ORDER
            series["t"][:] = [self.reached, ONE] + [ZERO] * _ORDER
            for out, _ in expansion.rules:
                out.clear()
            try:
                for k in range(_ORDER):
                    for out, rule in expansion.rules:
                        out.append(rule(k))
                    for state, velocity in pairs:
                        state.append(velocity[k] / (k + 1))
            except decimal.DecimalException:
                return
            # Several last terms, since odd or even ones may all vanish.
            last_terms = {k: max(abs(float(terms[k])) for terms in watched) for k in range(_ORDER - 4, _ORDER)}
            length = min(0.5, *((_STEP_ERROR / (size + 1e-300)) ** (1 / k) for k, size in last_terms.items()))
            if length < 1e-4:
                return
            length = min(Decimal(f"{length:.3g}"), horizon - self.reached)
            for kink in expansion.kinks:
                length = _up_to_a_sign_change(kink[:_ORDER], length)
            self._steps.append((self.reached, length, {each: series[each][:_ORDER] for each in observables}))
            values |= {state: _horner(series[state], length) for state in dynamics}
            self.reached += length

    def value(self, observable, time):
        """None beyond the last step."""
        with decimal.localcontext(DIGITS):
            for start, length, polynomials in self._steps:
                if time <= start + length:
                    return _horner(polynomials[observable], time - start)
        return None

    def turning_points(self, observable):
        """(time, value) at both ends of each monotone stretch."""
        stretches = self._monotone_stretches(observable)
        return [(start + s, value) for start, _, *ends in stretches for s, value in ends]

    def times_above(self, observable, level):
        """Closed intervals, which may touch."""
        intervals = []
        with decimal.localcontext(DIGITS):
            for start, terms, (a, first), (b, last) in self._monotone_stretches(observable):
                if (first > level) != (last > level):
                    root = _root([terms[0] - level, *terms[1:]], a, b, last > first)
                    a, b = (root, b) if last > first else (a, root)
                if max(first, last) > level:
                    intervals.append((start + a, start + b))
        return intervals

    def _monotone_stretches(self, observable):
        if observable not in self._stretches:
            with decimal.localcontext(DIGITS):
                self._stretches[observable] = [
                    (start, terms, *ends)
                    for start, length, polynomials in self._steps
                    for terms in [_combined(observable, polynomials)]
                    for ends in pairwise(_extrema(terms, length))
                ]
        return self._stretches[observable]


def _combined(expression, polynomials):
    """The polynomial of a sum of observables and constants."""
    match expression:
        case _ if expression in polynomials:
            return polynomials[expression]
        case ("+" | "-" as sign, u, v):
            pairs = zip_longest(_combined(u, polynomials), _combined(v, polynomials), fillvalue=ZERO)
            return [a + b if sign == "+" else a - b for a, b in pairs]
    return [constant(expression), ZERO]


def _up_to_a_sign_change(terms, length):
    """A hair beyond it, so that the next step starts on the other side."""
    for (a, first), (b, last) in pairwise(_extrema(terms, length)):
        if first * last < 0:
            return min(length, _root(terms, a, b, last > 0) + Decimal("1e-26"))
    return length


def _extrema(terms, length):
    """A step is a small part of the radius of convergence, so a coarse grid separates them."""
    slope = [k * term for k, term in enumerate(terms)][1:]
    rises = np.vander(_GRID * float(length), len(slope), increasing=True) @ np.array(slope, dtype=float) > 0
    inner = [
        _root(slope, length * Decimal(_GRID[i]), length * Decimal(_GRID[i + 1]), bool(rises[i + 1]))
        for i in np.flatnonzero(rises[:-1] != rises[1:])
    ]
    return [(s, _horner(terms, s)) for s in (ZERO, *inner, length)]


def _root(terms, low, high, rising):
    """Newton's method, kept within a bracket."""
    slope = [k * term for k, term in enumerate(terms)][1:]
    here, move = (low + high) / 2, math.inf
    while move > 1e-30:
        value, speed = _horner(terms, here), _horner(slope, here)
        low, high = (low, here) if (value > 0) == rising else (here, high)
        guess = here - value / speed if speed else low - 1
        guess = guess if low <= guess <= high and abs(guess - here) < move else (low + high) / 2
        here, move = guess, float(abs(guess - here))
    return here


def _horner(terms, s):
    total = ZERO
    for term in reversed(terms):
        total = total * s + term
    return total
