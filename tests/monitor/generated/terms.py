"""Random expressions over a model's names, and the constants and definitions that they use."""

from decimal import Decimal

ONE, TWO = Decimal(1), Decimal(2)
_EXPONENTS = [*map(Decimal, ["-2", "-1", "-0.5", "0", "0.5", "1", "1.5", "0.3", "-1.25"]), ("/", ONE, Decimal(3))]
_ANYWHERE = "sin cos atan/arctan tanh asinh/arcsinh erf exprel"
_NEAR_ZERO = "tan asin/arcsin acos/arccos sinh cosh exp expm1 log1p atanh/arctanh"
_ABOVE_ONE = "log/ln log2/log10 sqrt cbrt acosh/arccosh"


class Terms:
    """`names` may repeat, to be drawn more often. Round numbers make ties and equilibria likely."""

    def __init__(self, rng, names, round_numbers):
        self._rng, self._names, self._round_numbers = rng, list(names), round_numbers
        self._transcendental = rng.random() < 0.5
        # F, G and U are operators only before a window.
        self._half = ("named", "F", Decimal("0.5"))
        self.constants = [("named", "σ", ("/", "pi", ("+", self._half, Decimal(rng.randint(2, 5))))), self._half]
        self.definitions = []

    def number(self):
        if self._round_numbers:
            return Decimal(self._rng.choice(["0", "0.5", "0.5", "1", "1", "-1"]))
        return Decimal(self._rng.randint(-150, 150)) / 100

    def disguised(self, number):
        """Now and then, a constant expression in its place, whose value hangs on precedence and grouping."""
        if self._rng.random() < 0.8:
            return number
        return self._rng.choice(
            [
                ("+", number),
                ("-", -number),
                ("*", self._half, 2 * number),
                ("-", ("-", number + 3, TWO), ONE),
                ("-", number + 1, ("-", TWO, ONE)),
                ("/", ("/", 6 * number, Decimal(3)), TWO),
                ("*", ("/", number, Decimal(3)), Decimal(3)),
                ("+", ("-", ("^", TWO, TWO)), number + 4),
                ("*", number * 2, ("^", TWO, ("-", ("^", ONE, TWO)))),
                ("/", number * 2, ("^", TWO, ("^", ONE, Decimal(3)))),
                ("max", number - 1, number, ("-", ("abs", number))),
            ]
        )

    def define(self, expression):
        """The newest comes first in the model, before those that it uses."""
        named = ("named", ["G", "U", "rate_1", "λ"][len(self.definitions)], expression)
        self.definitions.insert(0, named)
        return named

    def add_name(self, name):
        self._names.append(name)

    def smooth(self):
        rng = self._rng
        u, v = rng.choices(self._names, k=2)
        if not self._transcendental or rng.random() < 0.25:
            return self._polynomial(u, v)
        u = rng.choice([u, ("+", u, self.number()), ("*", u, v), ("*", u, rng.choice(["pi", *self.constants]))])
        positive, small = ("+", TWO, ("^", u, TWO)), ("*", Decimal("0.2"), u)
        power = rng.choice(["^", "^", "pow"])
        return rng.choice(
            [(rng.choice(spellings.split("/")), u) for spellings in _ANYWHERE.split()]
            + [(rng.choice(spellings.split("/")), small) for spellings in _NEAR_ZERO.split()]
            + [(rng.choice(spellings.split("/")), positive) for spellings in _ABOVE_ONE.split()]
            + [("/", v, positive), ("sqrt", ("+", ONE, small)), ("cbrt", ("-", small, ONE))]
            + [self._removable(u) for _ in range(2)]
            + [(power, base, rng.choice(_EXPONENTS)) for base in (positive, ("+", ONE, small))]
            + [(power, ("-", small, TWO), Decimal(rng.randint(-3, 1))), (power, rng.choice([TWO, positive]), small)]
        )

    def _removable(self, u):
        """A quotient whose two parts vanish together, where u does."""
        k = Decimal(self._rng.choice(["1", "2", "-2.5", "10"]))
        w = ("/", u, k)
        return "named", *self._rng.choice(
            [
                (("/", u, ("-", ONE, ("exp", ("/", ("-", u), k)))), ("/", k, ("exprel", ("-", w)))),
                (("/", ("*", Decimal("0.1"), u), ("-", ("exp", w), ONE)), ("/", k / 10, ("exprel", w))),
                (("/", ("expm1", w), u), ("/", ("exprel", w), k)),
                (("/", ("sin", w), u), ("/", ("sinc", w), k)),
            ]
        )

    def following(self, value, name, usual):
        """An expression in the name, which has this value where the name has its usual one."""
        return self._rng.choice(self._ways_to_follow(value, name, usual))

    def _ways_to_follow(self, value, name, usual):
        off = ("-", name, usual)
        curved = [("*", value, ("exp", off)), ("+", value, ("sin", off)), ("/", value, ("+", ONE, ("*", off, off)))]
        return self._straight_ways(value, name, usual) + curved

    def _straight_ways(self, value, name, usual):
        off, factor = ("-", name, usual), Decimal(self._rng.choice(["0.5", "-0.5", "2", "-1"]))
        kink = self._rng.choice([("abs", off), ("max", off, Decimal(0))])
        return [
            ("+", name, value - usual),
            ("+", value, ("*", factor, off)),
            ("*", value, ("+", ONE, off)),
            ("+", value, kink),
        ]

    def dependents(self, start, inputs):
        """Some of the other values as expressions, each in an input or in one that comes before it."""
        rng, found = self._rng, {}
        for name in rng.sample(list(start), len(start)) if rng.random() < 0.4 else ():
            if name not in inputs and rng.random() < 0.7:
                leader = rng.choice([*inputs, *found] or [other for other in start if other != name])
                found[name], inputs = self.following(start[name], leader, start[leader]), inputs or [leader]
        return found

    def _polynomial(self, u, v):
        rng = self._rng
        square, number = (rng.choice(["^", "^", "pow"]), v, TWO), self.disguised(self.number())
        return rng.choice(
            [
                u,
                (rng.choice("+--"), u),
                ("*", u, v),
                square,
                ("-", square),
                ("^", u, Decimal(3)),
                ("*", u, ("-", number, square)),
                ("-", ("-", u, number), ("*", rng.choice(self.constants), v)),
            ]
        )

    def kinked(self, depth=2):
        rng = self._rng
        u = self.kinked(depth - 1) if depth > 1 and rng.random() < 0.3 else rng.choice([*self._names, self.smooth()])
        others = [rng.choice([self.number(), *self._names]) for _ in range(rng.choice([1, 1, 2]))]
        extremum = (rng.choice(["min", "max"]), *rng.sample([u, *others], 1 + len(others)))
        kink = rng.choice([("abs", u), ("abs", ("-", u, self.number())), extremum, extremum])
        v = rng.choice(self._names)
        return rng.choice([kink, kink, kink, ("-", v, kink), ("*", kink, v), ("^", kink, TWO), ("sin", kink)])
