"""Random expressions that switch, random conditions, and the tables that they use."""

from decimal import Decimal

from tests.monitor.generated.syntax import RELATIONS
from tests.monitor.generated.terms import ONE, TWO, Terms

_SWITCHES = """abs min max clamp sign step heaviside floor ceil mod if ifelse where piecewise number table table partial
    atan2"""


def decimals(text):
    return [Decimal(word) for word in text.split()]


class SwitchedTerms(Terms):
    def __init__(self, rng, names, round_numbers, modes):
        super().__init__(rng, names, round_numbers)
        self._modes, self.tables = modes, {}
        self.comparisons = []
        """The two sides of each switch so far, for other switches and for formulas to coincide with."""

    def time(self):
        """Quarters are doubles, and most tenths are not."""
        return self._rng.choice([Decimal(self._rng.randint(0, 8)) / 4, Decimal(self._rng.randint(0, 20)) / 10])

    def _ways_to_follow(self, value, name, usual):
        """All rational, so that ties stay ties."""
        jump = ("if", (self._rng.choice(RELATIONS), name, usual), value, value + ONE / 4)
        return [*self._straight_ways(value, name, usual), jump]

    def switch(self, depth=2):
        rng = self._rng
        kind, (u, level) = rng.choice(_SWITCHES.split()), self._sides(depth)
        match kind:
            case "abs" | "sign" | "step" | "heaviside":
                return kind, rng.choice([("-", u, level), ("-", level, u)]) if level else u
            case "min" | "max":
                operands = [u, level, *[self._operand(depth)] * (rng.random() < 0.3)]
                return kind, *rng.sample(operands, len(operands))
            case "clamp":
                room = rng.choice(decimals("0 0.25 0.5 0.5 1"))
                return kind, u, *rng.choice([(level, ("+", level, room)), (("-", level, room), level)])
            case "floor" | "ceil":
                return kind, rng.choice([u, ("*", TWO, u), ("-", u, level), ("/", u, Decimal("0.6"))])
            case "mod":
                divisor = rng.choice([*decimals("1 0.5 0.3 0.7 -0.5"), ("+", ONE, ("^", rng.choice(self._names), TWO))])
                return kind, rng.choice([u, ("-", u, level)]), divisor
            case "atan2":
                return rng.choice(["atan2", "arctan2"]), ("-", u, level), rng.choice([-ONE, self._operand(1)])
            case "table":
                return self.table(level if isinstance(level, Decimal) else ONE), u
            case "partial":
                return self._partial(u, level, self._operand(depth))
        condition = self.compound((rng.choice(RELATIONS), u, level), depth)
        if kind == "number":
            return rng.choice([(kind, condition), ("*", (kind, condition), self._operand(depth))])
        a, b = self._operand(depth), self._operand(depth)
        if kind == "piecewise":
            more = [part for _ in range(rng.randint(0, 2)) for part in (self._operand(1), self.condition(1))]
            return kind, a, condition, *more, b
        return kind, condition, a, b

    def condition(self, depth=2):
        if self._modes and self._rng.random() < 0.25:
            return "mode", self._rng.choice(self._modes)
        return self._rng.choice(RELATIONS), *self._sides(depth)

    def compound(self, condition, depth=2):
        """Mostly the condition itself."""
        rng = self._rng
        if rng.random() < 0.7:
            return condition
        if rng.random() < 0.3:
            _, u, level = condition
            room, up = rng.choice(decimals("0 1e-9 0.1 0.25 0.5")), rng.choices(["<", "<="], k=2)
            opposite = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}[condition[0]]
            return rng.choice([("not", (opposite, u, level)), ("chain", level, up[0], u, up[1], ("+", level, room))])
        other = (rng.choice(["true", "false"]),) if rng.random() < 0.1 else self.condition(depth - 1)
        return rng.choice(["and", "and", "and", "or", "or", "->", "<->"]), *rng.sample([condition, other], 2)

    def _sides(self, depth):
        rng = self._rng
        if self.comparisons and rng.random() < 0.2:
            return rng.choice(self.comparisons)
        u, v = rng.sample(sorted(set(self._names), key=str), 2)
        if rng.random() < 0.3:
            sides = "t", self.time() if rng.random() < 0.8 else "p"
        elif depth > 1 and rng.random() < 0.2:
            sides = self.switch(depth - 1), self.number()
        else:
            sides = rng.choice([u, u, u, u, ("+", u, v), ("*", u, v)]), v if rng.random() < 0.1 else self.number()
        self.comparisons.append(sides)
        return sides

    def _operand(self, depth):
        if depth > 1 and self._rng.random() < 0.2:
            return self.switch(depth - 1)
        return self._rng.choice([self.number(), self.number(), self._rng.choice(self._names)])

    def _partial(self, u, level, otherwise):
        """Its branch is undefined on some of the side where it is not taken."""
        rng = self._rng
        positive = ("+", ("-", u, level), rng.choice(decimals("0.25 0.5 1")))
        branch = rng.choice([("sqrt", positive), ("log", positive), ("/", ONE, positive)])
        return rng.choice(
            [("if", (">", u, level), branch, otherwise), ("piecewise", otherwise, ("<", u, level), branch)]
        )

    def table(self, knot):
        rng, name = self._rng, f"table_{len(self.tables)}"
        offsets = {0, *rng.sample(decimals("-1 -0.5 -0.2 0.1 0.25 0.5 1"), rng.randint(1, 4))}
        between = rng.choice([{}, {"between": "linear"}, {"between": "previous"}, {"between": "previous"}])
        self.tables[name] = {"x": sorted(knot + each for each in offsets), "y": [self.number() for _ in offsets]}
        self.tables[name] |= between
        return name
