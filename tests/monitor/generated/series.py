"""Taylor series of smooth expressions, in decimals of the current precision."""

import decimal
import math
from decimal import Decimal
from operator import mul

import mpmath

ZERO, ONE = Decimal(0), Decimal(1)
with mpmath.workdps(100):
    PI, _LN_2, _LN_10 = (Decimal(str(+number)) for number in (mpmath.pi, mpmath.ln2, mpmath.ln10))

_ENTIRE = {
    "exprel": lambda n: ONE / math.factorial(n + 1),
    "sinc": lambda n: Decimal((1, 0, -1, 0)[n % 4]) / math.factorial(n + 1),
}
"""The power series of quotients that have a removable 0/0, which a division of series cannot pass."""
_NOT_IN_MPMATH = {
    "log2": lambda x: mpmath.log(x, 2),
    "cbrt": lambda x: mpmath.sign(x) * mpmath.cbrt(abs(x)),
    "exprel": lambda x: mpmath.hyp1f1(1, 2, x),
}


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
        "asinh": ("/", ONE, ("sqrt", ("+", ("*", u, u), ONE))),
        "acosh": ("/", ONE, ("sqrt", ("-", ("*", u, u), ONE))),
        "atanh": ("/", ONE, ("-", ONE, ("*", u, u))),
        "exp": y,
        "expm1": ("exp", u),
        "ln": ("/", ONE, u),
        "log2": ("/", 1 / _LN_2, u),
        "log10": ("/", 1 / _LN_10, u),
        "log1p": ("/", ONE, ("+", ONE, u)),
        "cbrt": ("/", y, ("*", Decimal(3), u)),
        "erf": ("*", 2 / PI.sqrt(), ("exp", ("-", ("*", u, u)))),
        "log": ("/", ONE, u),
        "sqrt": ("/", Decimal("0.5"), y),
    }[function.replace("arc", "a")]


def derivative(expression, rates):
    """In time, of a smooth expression, given those of the states. None if a quotient in it has a removable 0/0."""
    if (simpler := _simplified(expression)) is not None:
        return derivative(simpler, rates)
    if not isinstance(expression, tuple):
        return ONE if expression == "t" else rates.get(expression, ZERO)
    operator, *operands = expression
    changes = [derivative(operand, rates) for operand in operands]
    if set(changes) == {ZERO}:
        return ZERO
    if None in changes or operator in _ENTIRE:
        return None
    match operator:
        case "+" | "-":
            return operator, *changes
        case "*":
            return "+", ("*", changes[0], operands[1]), ("*", operands[0], changes[1])
        case "/":
            return "/", ("-", changes[0], ("*", expression, changes[1])), operands[1]
    with decimal.localcontext(prec=90):
        return "*", _derivative_of(expression), changes[0]


def evaluate(function, x):
    with mpmath.workdps(decimal.getcontext().prec):
        y = (_NOT_IN_MPMATH.get(function) or getattr(mpmath, function.replace("arc", "a")))(mpmath.mpf(str(x)))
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
        case ("^" | "pow", u, Decimal() as n) if n > 2 and n % 2 == 0:
            return "*", ("^", u, n / 2), ("^", u, n / 2)
        case ("^" | "pow", u, Decimal() as n) if n == int(n):
            return ("/", ONE, ("^", u, -n)) if n < 0 else ("*", u, ("^", u, n - 1)) if n > 1 else u if n else ONE
        case ("^" | "pow", u, v):
            return "exp", ("*", v, ("log", u))
    return None


def constant(expression, values=()):
    expansion = Expansion(values, 1)
    for name in values:
        expansion.series[name].append(values[name])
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
            case _ if operator in _ENTIRE:
                return _composition(_ENTIRE[operator], a, self._order)
        outer, rates = [], [ZERO] * self._order
        self._owed.append((outer, _derivative_of(expression)))

        def chain_rule(k):
            rates[k] = k * a[k]
            return sum(map(mul, outer[0], rates[k:0:-1])) / k if k else evaluate(operator, a[0])

        return chain_rule


def _composition(coefficient, a, order):
    """The rule for an entire function of the series `a`: its Taylor series at a[0], in powers of the rest."""
    digits = decimal.getcontext().prec
    at_zero, outer, powers = [coefficient(n) for n in range(order + digits + 10)], [], []

    def rule(k):
        if k == 0:
            if abs(a[0]) > 4:
                raise decimal.Overflow
            outer[:], powers[:] = at_zero, [[ONE] + [ZERO] * order]
        # One more round of synthetic division makes outer[k] a coefficient at a[0].
        for n in reversed(range(k, len(outer) - 1)):
            outer[n] += a[0] * outer[n + 1]
        powers.extend([[ZERO] * k] * (k > 0))
        for n in range(1, k + 1):
            powers[n].append(sum(map(mul, powers[n - 1][n - 1 : k], a[k - n + 1 : 0 : -1])))
        return sum(outer[n] * powers[n][k] for n in range(k + 1))

    return rule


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
