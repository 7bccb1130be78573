"""A random switched model. It grows event by event, each aimed at what a run of the model so far does."""

from decimal import Decimal

from tests.monitor.generated.series import ONE, ZERO
from tests.monitor.generated.switched.run import Run
from tests.monitor.generated.switched.terms import SwitchedTerms, decimals
from tests.monitor.generated.syntax import RELATIONS

_OTHER_RULES = {"at_instant": False, "persistent": True, "values_when_due": False}
_MISSES = decimals("0 0 0 0 1e-15 -1e-15 1e-12 -1e-12 1e-9 -1e-9 1e-6 -1e-6")


def at_or_near(rng, value):
    """The value itself if it is a short decimal and the draw says so. Otherwise a hair beside it."""
    return (round(value, 17) + rng.choice(_MISSES)).normalize()


def scaled(rng, relation, u, v):
    """The same comparison, often in another form."""
    mirrored, factor = relation.translate(str.maketrans("<>", "><")), rng.choice(decimals("2 3 0.1 -1 -0.7"))
    kept = relation if factor > 0 else mirrored
    forms = [(kept, ("*", factor, u), ("*", factor, v)), (kept, ("*", factor, ("-", u, v)), ZERO)]
    return rng.choice([*[(relation, u, v)] * 5, (mirrored, v, u), (relation, ("-", u, v), ZERO), *forms])


class Design:
    """x and y move, z adds up a switch, and n and u are held. k is a rate and p a time."""

    numbers_of_modes = (0, 0, 0, 2, 2, 3)

    def __init__(self, rng, horizon):
        self._rng, self._horizon = rng, horizon
        self.round_numbers = rng.random() < 0.6
        self.modes = ["on", "off", "idle"][: rng.choice(self.numbers_of_modes)]
        self.terms = terms = SwitchedTerms(rng, ["x", "x", "y", "y"], self.round_numbers, self.modes)
        self.start = {"k": self._one_of("1 2 2 3"), "p": self._one_of("0.25 0.5 0.5 1 0.3 0.7")}
        self.start |= {"x": terms.number(), "y": terms.number(), "n": ZERO, "u": ONE}
        self.model = {"dynamics": {}, "modes": {}, "events": {}, "tables": terms.tables}
        self.guards = []
        """The two sides of each `when`."""
        self.observables = []
        """What formulas should look at, besides the usual."""
        self._grow()
        changed = {name for event in self.model["events"].values() for name in event.get("set", {})}
        self.model["dynamics"] |= {name: ZERO for name in "nu" if name not in changed}

    def _grow(self):
        rng = self._rng
        rng.choice([self._ball, self._ramp, self._ramp, self._circle, self._decay, self._dormant, self._arbitrary])()
        self._add_switches()
        self._add_modes()
        is_eventful = self.model["events"] or self.terms.comparisons
        for _ in range(rng.choice([0, 1, 1, 2, 3] if is_eventful else [1, 2, 2, 3, 4])):
            self._add_event(self._mode_keys())

    def rate_of(self, state):
        """The reference takes the dynamics, on the branches that the flow is about to take."""
        rate = self.model["dynamics"].get(state, ZERO)
        for name, mode in self.model["modes"].items():
            rate = ("if", ("mode", name), mode["dynamics"][state], rate) if state in mode.get("dynamics", {}) else rate
        return "named", ("der", state), ("flowing", rate)

    def _one_of(self, text):
        return self._rng.choice(decimals(text))

    def _ball(self):
        rng = self._rng
        self.start |= {"x": self._one_of("0 0.25 0.25 1 0.3"), "k": self._one_of("2 2 8 9.81")}
        self.start["y"] = self._one_of("0 0 1 -0.5" if self.start["x"] else "1 2")
        self.model["dynamics"] |= {"x": "y", "y": ("-", "k")}
        floor = scaled(rng, rng.choice(["<=", "<=", "<"]), "x", ZERO)
        rebound = {"y": ("*", -self._one_of("1 1 0.9 0.8 0.8 0.5"), "y")} | rng.choice([{}, {}, {"x": ZERO}])
        self._insert({"when": rng.choice([floor, floor, ("and", floor, ("<", "y", ZERO))]), "set": rebound})
        self.guards.append(("x", ZERO))

    def _ramp(self):
        """Its events fall on rational times."""
        self.start["k"] = self._one_of("1 1 2 0.5 -1")
        self.model["dynamics"] |= {"x": "k", "y": self._rng.choice(["x", ("-", "x"), ONE, -ONE, "u"])}

    def _circle(self):
        """Its extremes are exactly 1 and -1."""
        self.start["x"], self.start["y"] = decimals(self._rng.choice(["0 1", "1 0", "0.6 0.8", "0 -1"]))
        self.model["dynamics"] |= {"x": ("*", "k", "y"), "y": ("-", ("*", "k", "x"))}

    def _decay(self):
        self.model["dynamics"] |= {"x": ("-", self.terms.number(), ("*", "k", "x")), "y": ("-", "x", "y")}

    def _dormant(self):
        """y rests at an unstable 0, until an event or a switch wakes it."""
        self.start["y"] = ZERO
        growth = ("*", ("*", "k", "y"), ("-", ONE, ("*", "y", "y")))
        self.model["dynamics"] |= {"x": ("-", self.terms.number(), ("+", "x", "y")), "y": growth}

    def _arbitrary(self):
        self._circle()
        name = self._rng.choice("xy")
        self._add_to_rate(name, ("*", self._one_of("0.5 -0.5 0.3"), self.terms.smooth()))

    def _add_to_rate(self, name, term):
        self.model["dynamics"][name] = ("+", self.model["dynamics"][name], term)

    def _add_switches(self):
        rng, terms, dynamics = self._rng, self.terms, self.model["dynamics"]
        if rng.random() < 0.3:
            dynamics["x"] = (rng.choice("*+"), "u", dynamics["x"])
            terms.add_name("u")
        if rng.random() < 0.35:
            switch = terms.switch() if rng.random() < 0.7 else terms.define(terms.switch())
            self._add_to_rate(rng.choice("xyy"), ("*", self._one_of("1 -1 0.5 -0.5"), switch))
        if rng.random() < 0.1:
            level, _, first = self._level("x")
            dynamics["x"] = ("if", ("<" if first < level else ">", "x", level), dynamics["x"], ZERO)
            terms.comparisons.append(("x", level))
        if rng.random() < 0.4:
            dynamics["z"], self.start["z"] = terms.switch(), ZERO

    def _add_modes(self):
        rng, dynamics = self._rng, self.model["dynamics"]
        for name in rng.sample(self.modes, len(self.modes)):
            state = rng.choice("xxy")
            rate = rng.choice([("-", dynamics[state]), ("-", self.terms.number(), state), ZERO, self.terms.switch(1)])
            own = {"dynamics": {state: rate}} if rng.random() < (0.3 if name == "on" else 0.9) else {}
            self.model["modes"][name] = own | ({"start": True} if name == "on" else {})
        if self.modes and rng.random() < 0.2:
            rate = dynamics.pop("x")
            for mode in self.model["modes"].values():
                mode["dynamics"] = {"x": rate} | mode.get("dynamics", {})
        for source, target in zip(self.modes, self.modes[1:] + self.modes[:1], strict=True):
            self._add_event({"from": source, "to": target})

    def _mode_keys(self):
        rng, keys = self._rng, {}
        if self.modes and rng.random() < 0.5:
            keys["from"] = rng.choice([rng.choice(self.modes), rng.sample(self.modes, 2)])
        if self.modes and rng.random() < 0.3:
            keys["to"] = rng.choice(self.modes)
        return keys

    def _add_event(self, keys):
        rng = self._rng
        event = (self._timing() if rng.random() < 0.35 else self._trigger(keys.get("from"))) | keys
        if "to" not in keys or rng.random() < 0.4:
            event["set"] = {name: value for _ in range(rng.choice([1, 2, 2])) for name, value in self._reset().items()}
        self._insert(event)

    def _insert(self, event):
        events = list(self.model["events"].items())
        events.insert(self._rng.randint(0, len(events)), (f"event_{len(events)}", event))
        self.model["events"] = dict(events)

    def _pilot(self, observable):
        return Run(self.model, self.start, [observable], self._horizon, max_steps=40)

    def _timing(self):
        rng = self._rng
        if rng.random() < 0.5:
            if rng.random() < 0.5:
                return {"at": self._time()}
            times = [self._time() for _ in range(rng.randint(1, 3))]
            return {"at": times} | ({"count": rng.randint(0, 3)} if rng.random() < 0.15 else {})
        timing = {"every": rng.choice([*decimals("0.1 0.2 0.25 0.3 0.5 0.7 1"), "p", ("/", ONE, Decimal(3))])}
        if rng.random() < 0.6:
            timing["at"] = self._time()
        if rng.random() < 0.5:
            timing["count"] = rng.randint(1, 4)
        return timing

    def _time(self):
        rng, chance = self._rng, self._rng.random()
        if chance < 0.25:
            return rng.choice(["p", "p", ("+", "p", self.terms.time()), ("*", Decimal(2), "p"), ("-", "p", ONE / 2)])
        if chance < 0.5 and (times := [moment.time for moment in self._pilot("x").moments if moment.fired]):
            return at_or_near(rng, rng.choice(times))
        return self.terms.disguised(rng.choice([*[self.terms.time()] * 8, ZERO, Decimal("-0.3")]))

    def _trigger(self, source):
        rng, terms, chance = self._rng, self.terms, self._rng.random()
        relation, known = rng.choice(RELATIONS), self.guards + terms.comparisons
        if chance < 0.2 and known:
            u, level = rng.choice(known)
        elif chance < 0.3:
            u, level, relation = "t", self._time(), rng.choice([">=", ">", relation])
        elif chance < 0.42 and self.model["events"]:
            u, level, relation = "n", self._one_of("0.5 1 2"), rng.choice([">=", ">"])
        else:
            u = terms.switch() if rng.random() < 0.15 else rng.choice([*"xxxxyy", ("+", "x", "y"), ("*", "x", "y")])
            level, is_top, first = self._level(u, source)
            if rng.random() < 0.85:
                relation = (">" if is_top or (is_top is None and first < level) else "<") + rng.choice(["=", "=", ""])
        self.guards.append((u, level))
        trigger = {"when": terms.compound(scaled(rng, relation, u, level))}
        trigger |= {rule: not usual for rule, usual in _OTHER_RULES.items() if rng.random() < 0.12}
        return trigger | ({"at_start": rng.random() < 0.2} if rng.random() < 0.25 else {})

    def _level(self, observable, source=None):
        """A threshold; whether it grazes a top or a bottom, if either; and the value that the run comes from."""
        rng, run = self._rng, self._pilot(observable)
        moments = [moment for moment in run.moments if moment.mode == source] or run.moments
        if not run.steps:
            return self.terms.number(), None, ZERO
        values, chance = [moment.values[observable] for moment in moments], rng.random()
        if chance < 0.15:
            is_top = rng.random() < 0.5
            extreme = (max if is_top else min)(value for _, value in run.turning_points(observable))
            return at_or_near(rng, extreme), is_top, values[0]
        if chance < 0.35:
            moment = rng.choice([moments[0], *(moment for moment in moments if moment.fired)])
            return at_or_near(rng, moment.values[observable]), None, values[0]
        return round(rng.choice(values[1:] or values), rng.choice([1, 2]) if self.round_numbers else 3), None, values[0]

    def _reset(self):
        rng, terms, state = self._rng, self.terms, self._rng.choice("xy")
        if rng.random() < 0.15 and (walls := [(u, level) for u, level in self.guards if u in ("x", "y")]):
            u, level = rng.choice(walls)
            return {u: rng.choice([level, level, ("+", level, self._one_of("0.25 -0.25"))])}
        if rng.random() < 0.15:
            return {rng.choice(["u", "n", state]): terms.switch()}
        return rng.choice(
            [
                *[{"n": ("+", "n", ONE)}] * 3,
                # These two do not commute with a count, so they tell the order.
                {"n": ("-", Decimal(3), "n")},
                {"u": ("+", "n", ONE / 2)},
                {"u": rng.choice([ZERO, ZERO, ("-", "u"), state, "t"])},
                {state: terms.number()},
                {state: ("+", state, self._one_of("0.5 -0.5 1 -1 0.3"))},
                {state: ("*", self._one_of("-1 -0.8 0.5"), state)},
                {"x": "y", "y": "x"},
            ]
        )
