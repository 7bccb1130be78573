"""What is left of an expression or a condition once each of its switches has taken a side."""

import operator
from decimal import Decimal
from functools import reduce
from itertools import pairwise

from tests.monitor.generated.series import ONE, PI, ZERO, evaluate
from tests.monitor.generated.switched.signs import SIGNS, Unsure, sign_of

_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": operator.pow}
_CONNECTIVES = {"and": operator.and_, "or": operator.or_, "->": operator.le, "<->": operator.eq}


class Branches:
    """Reads expressions at one state. With nothing `moving` they become numbers: their values at that instant.

    Otherwise they become smooth expressions that hold just after it, and `on_tie` gives the sign there of one that is
    zero now. They last until one of `guards` vanishes.
    """

    def __init__(self, tables, mode, values, moving=(), on_tie=None):
        self._tables, self._mode, self._values, self._moving, self.on_tie = tables, mode, values, moving, on_tie
        self.guards, self.met_a_tie = {}, False
        self.flowing = None
        """Reads the dynamics within a rate, where a rest makes a difference."""

    def holds(self, condition):
        match condition:
            case (relation, u, v) if relation in SIGNS:
                return self._sign(self.smooth(u), self.smooth(v)) in SIGNS[relation]
            case ("true" | "false" as word,):
                return word == "true"
            case ("mode", name):
                return name == self._mode
            case ("chain", u, relation, v, *rest):
                return self.holds((relation, u, v)) & (not rest or self.holds(("chain", v, *rest)))
            case ("not", p):
                return not self.holds(p)
        connective, p, q = condition
        return _CONNECTIVES[connective](self.holds(p), self.holds(q))

    def smooth(self, expression):
        match expression:
            case Decimal():
                return expression
            case str():
                return PI if expression == "pi" else self._name(expression)
            case ("named", _, u) | ("piecewise" | "+", u):
                return self.smooth(u)
            case ("flowing", u):
                return (self.flowing or self.smooth)(u)
            case ("number", condition):
                return ONE if self.holds(condition) else ZERO
            case ("if" | "ifelse" | "where", condition, a, b):
                return self.smooth(a if self.holds(condition) else b)
            case ("piecewise", a, condition, *rest):
                return self.smooth(a if self.holds(condition) else ("piecewise", *rest))
        return self._call(expression[0], *map(self.smooth, expression[1:]))

    def _name(self, name):
        return name if name in self._moving else self._values[name]

    def _call(self, *call):
        match call:
            case ("+" | "-" | "*", _, _):
                pass
            case ("-", u):
                call = "-", ZERO, u
            case ("abs", u):
                call = "*", Decimal(self._sign(u)), u
            case ("sign", u):
                return Decimal(self._sign(u))
            case ("step" | "heaviside", u):
                return Decimal(self._sign(u) >= 0)
            case ("min" | "max" as which, *operands):
                return reduce(lambda u, v: u if (self._sign(u, v) > 0) == (which == "max") else v, operands)
            case ("clamp", u, low, high):
                return self._call("min", self._call("max", u, low), high)
            case ("floor", u):
                return self._floor(u)
            case ("ceil", u):
                return -self._floor(self._call("-", u))
            case ("mod", u, v):
                call = "-", u, self._call("*", v, self._floor(self._call("/", u, v)))
            case (name, u) if name in self._tables:
                return self._look_up(self._tables[name], u)
            case ("^" | "pow", u, v):
                if not (isinstance(v, Decimal) and v == int(v) and v > 0):
                    self._keep_from_zero(u)
                call = "^", u, v
            case ("atan2" | "arctan2", y, x):
                return self._angle(y, x)
            case ("log" | "sqrt", u) | ("/", _, u):
                self._keep_from_zero(u)
        return _folded(*call)

    def _angle(self, y, x):
        """By whichever quotient is the further from its pole."""
        if abs(self.value_of(y)) > abs(self.value_of(x)):
            return self._call("-", self._sign(y) * PI / 2, self._call("atan", self._call("/", x, y)))
        turn = ZERO if self.value_of(x) > 0 else PI if self._sign(y) >= 0 else -PI
        return self._call("+", turn, self._call("atan", self._call("/", y, x)))

    def _floor(self, u):
        nearest = self.value_of(u).to_integral_value()
        side = 1 if self._sign(u, nearest) >= 0 else -1
        self._sign(u, nearest + side)
        return nearest if side > 0 else nearest - 1

    def _look_up(self, table, u):
        if self._sign(u, table["x"][0]) < 0:
            return table["y"][0]
        for (left, first), (right, last) in pairwise(zip(table["x"], table["y"], strict=True)):
            if self._sign(u, right) < 0:
                if table.get("between") == "previous":
                    return first
                return _folded("+", first, _folded("*", (last - first) / (right - left), _folded("-", u, left)))
        return table["y"][-1]

    def _keep_from_zero(self, u):
        if not sign_of(self.value_of(u)):
            raise Unsure("undefined")
        self._sign(u)

    def _sign(self, u, v=ZERO):
        guard = _folded("-", u, v)
        if isinstance(guard, Decimal):
            self.met_a_tie |= not sign_of(guard)
            return sign_of(guard)
        if guard not in self.guards:
            self.guards[guard] = sign_of(self.value_of(guard)) or self.on_tie(guard)
        return self.guards[guard]

    def value_of(self, smooth):
        if isinstance(smooth, tuple):
            return _folded(smooth[0], *map(self.value_of, smooth[1:]))
        return self._values[smooth] if isinstance(smooth, str) else smooth


def _folded(function, *operands):
    match operands:
        case (Decimal(), Decimal()):
            return _ARITHMETIC[function](*operands)
        case (Decimal() as u,):
            return evaluate(function, u)
        # A series times a leading number is cheap.
        case (u, Decimal() as v) if function in "*/":
            return "*", v if function == "*" else 1 / v, u
    return function, *operands
