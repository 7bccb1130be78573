"""Taylor series of smooth expressions, in decimals of the current precision."""

import decimal
import math
from decimal import Decimal
from operator import mul

import mpmath

ZERO, ONE = Decimal(0), Decimal(1)
with mpmath.workdps(100):
    PI = Decimal(str(+mpmath.pi))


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


def evaluate(function, x):
    with mpmath.workdps(decimal.getcontext().prec):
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
    expansion = Expansion([], 1)
    series = expansion.add(expression)
    for out, rule in expansion.rules:
        out.append(rule(0))
    return series[0]


class Expansion:
    """The Taylor series of expressions. Each rule gives the next coefficient of one series."""

    def __init__(self, names, order):
        self._order = order
        self.series = {name: [] for name in (*names, "t")}
        self.rules = []
        self.kinks = []
        """The series under each abs."""
        self._owed = []
        self.series["pi"] = self._add(PI)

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
                self.series[expression] = [expression] + [ZERO] * self._order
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
        outer, rates = [], [ZERO] * self._order
        self._owed.append((outer, _derivative_of(expression)))

        def chain_rule(k):
            rates[k] = k * a[k]
            return sum(map(mul, outer[0], rates[k:0:-1])) / k if k else evaluate(operator, a[0])

        return chain_rule


def root(terms, low, high, rising):
    """Newton's method, kept within a bracket."""
    slope = [k * term for k, term in enumerate(terms)][1:]
    here, move = (low + high) / 2, math.inf
    enough = 10.0 ** (10 - decimal.getcontext().prec)
    while move > enough:
        value, speed = horner(terms, here), horner(slope, here)
        low, high = (low, here) if (value > 0) == rising else (here, high)
        guess = here - value / speed if speed else low - 1
        # In the noise around a multiple root, Newton's steps can go back and forth.
        guess = guess if low <= guess <= high and abs(guess - here) < 0.9 * move else (low + high) / 2
        here, move = guess, float(abs(guess - here))
    return here


def horner(terms, s):
    total = ZERO
    for term in reversed(terms):
        total = total * s + term
    return total
