"""Random models whose events have delays and priorities, and a reference that follows them in exact rationals.

The state x moves at the rate v, and events alone change v, n and m. So every time is rational, and the ties that these
cases are drawn to have are exact. The reference keeps a plain list of firings, as docs/reference/events.md describes.
"""

import operator
import random
from dataclasses import dataclass
from fractions import Fraction

STATES = ("x", "v", "n", "m")
HORIZON = Fraction(4)
_USUAL_PENDING = 32
_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MOST_FIRINGS = 60


class Abstention(Exception):
    """The rules leave the solution open, or it has none."""


class Sum:
    """A number plus multiples of names."""

    def __init__(self, number=0, **factors):
        self.number, self.factors = Fraction(number), {name: Fraction(factor) for name, factor in factors.items()}

    def at(self, values):
        return self.number + sum(factor * values[name] for name, factor in self.factors.items())

    def __str__(self):
        return " + ".join([f"({self.number})", *(f"({factor})*{name}" for name, factor in self.factors.items())])


class DelayedEventScenario:
    """One case. `events` holds sums, and lists of comparisons (name, relation, number) that must all hold."""

    def __init__(self, seed):
        self._rng = rng = random.Random(f"delayed events {seed}")
        low = Fraction(rng.randrange(5), 4)
        self.range = low, low + rng.choice([0, 0, 0, Fraction(1, 256), Fraction(1, 4)])
        """The ends of the parameter p."""
        self.points = sorted({*self.range, (2 * self.range[0] + self.range[1]) / 3})
        self.start = {"x": Sum(0, p=rng.choice([0, 0, 1])), "v": Sum(rng.choice([1, 1, 2])), "n": Sum(), "m": Sum(1)}
        self._at_instant, self.has_modes = rng.random() < 0.5, rng.random() < 0.2
        self._any_order = rng.random() < 0.3
        events = self._zigzag() if rng.random() < (0.2 if self._any_order else 0.6) else []
        for _ in range(rng.randint(1 + self._any_order, 3)):
            has_twin = events and rng.random() < (0.8 if self._any_order else 0.45)
            events.append(self._event(rng.choice(events) if has_twin else None))
        rng.shuffle(events)
        self.events = {f"e{index}": event for index, event in enumerate(events)}

    def _zigzag(self):
        """Two events that keep turning x round, so that conditions on it come and go."""
        turns = (("x", ">=", Fraction(1)), -2), (("x", "<=", Fraction(0)), 2)
        lag = {"delay": Sum(Fraction(1, 8))} if self._rng.random() < 0.3 else {}
        return [{"when": [test], "set": {"v": Sum(v)}, "at_instant": self._at_instant, **lag} for test, v in turns]

    def _event(self, twin):
        """An event, which has the trigger of its `twin` and often its delay."""
        rng, half = self._rng, Fraction(1, 2)
        shared = ("when", "at", "every", *["delay"] * (rng.random() < 0.7))
        event = {key: twin[key] for key in shared if key in twin} if twin else self._trigger()
        if "delay" not in event and rng.random() < (0.2 if twin else 0.75):
            fixed = [Sum(Fraction(quarters, 4)) for quarters in (0, 1, 2, 2, 4, 6, 10)]
            varying = [Sum(p=1), Sum(half, p=1), Sum(2, t=-half), Sum(n=half), Sum(1, x=half)]
            event["delay"] = rng.choice(fixed + varying)
        if "delay" in event and rng.random() < 0.5:
            event["max_pending"] = rng.randint(1, 4)
        if rng.random() < (0.9 if self._any_order else 0.5):
            changing = [Sum(n=1), Sum(p=2), Sum(x=1), Sum(-1, m=1), Sum(t=half)]
            event["priority"] = rng.choice([*map(Sum, (-1, 0, 1, 2)), *([Sum(1)] * 20 * self._any_order), *changing])
            event["any_order"] = self._any_order
        if "when" in event:
            event |= {"at_instant": self._at_instant, "at_start": rng.random() < 0.8, "persistent": rng.random() < 0.7}
        if "when" in event or "delay" in event:
            event["values_when_due"] = rng.random() < 0.5
        values = {
            "x": [Sum(-half, x=1), Sum(x=half), Sum(Fraction(1, 4))],
            "v": [Sum(v=-1), Sum(half), Sum(-1)],
            "n": [Sum(1, n=1), Sum(1, n=1), Sum(m=1)],
            "m": [Sum(1, m=2), Sum(m=half, x=1), Sum(m=-1, t=1), Sum(n=1, m=half), Sum(p=1)],
        }
        event["set"] = {name: rng.choice(values[name]) for name in rng.sample("xvnnmmm", rng.choice([1, 1, 2]))}
        for key in ("from", "to"):
            if self.has_modes and rng.random() < 0.5:
                event[key] = rng.choice(["on", "off"])
        return event

    def _trigger(self):
        rng = self._rng
        level, time = Fraction(rng.randrange(1, 4), 4), Fraction(rng.randrange(5), 2)
        above, below = rng.choice([">", ">="]), rng.choice(["<", "<="])
        conditions = (
            [("x", above, level)],
            [("x", below, level)],
            [("x", above, level), ("x", below, level + Fraction(1, 2))],
            [("t", above, time)],
            [("t", above, time), ("t", below, time + 1)],
            [("t", above, time), ("n", "<", Fraction(1))],
            [("n", ">=", Fraction(rng.randint(1, 2)))],
        )
        timings = (
            {"at": [Sum(time), Sum(Fraction(rng.randrange(-2, 6), 2))]},
            {"at": [Sum(Fraction(rng.randrange(-1, 3), 2))], "every": Sum(Fraction(rng.randint(1, 3), 2))},
        )
        return {"when": rng.choice(conditions)} if rng.random() < 0.7 else rng.choice(timings)

    @property
    def arguments(self):
        """The arguments of the monitor's `Model`."""

        def written(key, value):
            if key == "when":
                return " and ".join(f"{name} {relation} {number}" for name, relation, number in value)
            if key == "set":
                return {name: str(each) for name, each in value.items()}
            return list(map(str, value)) if key == "at" else str(value) if isinstance(value, Sum) else value

        return {
            "dynamics": {"x": "v", "v": 0, "n": 0, "m": 0},
            "initial": {name: str(value) for name, value in self.start.items()},
            "parameters": {"p": tuple(map(str, self.range))},
            "modes": {"on": {"start": True}, "off": {}} if self.has_modes else {},
            "events": {
                name: {key: written(key, value) for key, value in event.items() if (key, value) != ("any_order", False)}
                for name, event in self.events.items()
            },
        }


@dataclass(eq=False)
class _Firing:
    name: str
    time: Fraction
    """When it takes effect."""
    values: dict | None


class Solution:
    """One solution, up to the horizon. Where events may go in any order, `rng` picks one."""

    def __init__(self, scenario, p, rng):
        self._events, self._rng = scenario.events, rng
        self._values = {name: value.at({"p": p}) for name, value in scenario.start.items()} | {"p": p, "t": Fraction(0)}
        self._mode, self._waiting, self._fired = "on", [], 0
        self._conditional = [name for name, event in self._events.items() if "when" in event]
        self._at_instant = any(self._events[name]["at_instant"] for name in self._conditional)
        self._true = set()
        self.is_crowded = False
        """Whether an event had more firings pending than the monitor promises to follow."""
        self._passed = {}
        """The side to which x or t has left a threshold at this instant, with that threshold."""
        self.pieces = []
        """The values at the start of each flow, and the time at which it ends."""
        while self._values["t"] <= HORIZON:
            self._instant()
            now, end = self._values["t"], self._next_time()
            self.pieces.append((dict(self._values), end))
            self._values |= {"t": end, "x": self._values["x"] + self._values["v"] * (end - now)}

    def range(self, name, first, last):
        """The least and the greatest value of a state between two times at which nothing happens."""
        found = [
            values[name] + (name == "x") * values["v"] * (time - values["t"])
            for values, end in self.pieces
            if values["t"] <= last and first <= end
            for time in (max(first, values["t"]), min(last, end))
        ]
        return min(found), max(found)

    def _times(self, event):
        times = [time.number for time in event.get("at", ())]
        return [times[0] + k * event["every"].number for k in range(12)] if "every" in event else times

    def _next_time(self):
        now, x, v = (self._values[name] for name in "txv")
        times = [HORIZON + 1, *(firing.time for firing in self._waiting)]
        for event in self._events.values():
            times += self._times(event)
            for name, _, number in event.get("when", ()):
                times += [number] if name == "t" else [now + (number - x) / v] if name == "x" else []
        return min(time for time in times if time > now)

    def _is_enabled(self, name):
        return self._events[name].get("from", self._mode) == self._mode

    def _holds(self, name, after):
        def side(state, number):
            if after:
                return {"t": 1, "x": self._values["v"]}.get(state, 0)
            return self._passed.get((state, number), 0)

        return self._is_enabled(name) and all(
            _RELATIONS[relation]((self._values[state], side(state, number)), (number, 0))
            for state, relation, number in self._events[name]["when"]
        )

    def _trigger(self, name):
        event, now = self._events[name], self._values["t"]
        delay = event["delay"].at(self._values) if "delay" in event else 0
        if delay < 0:
            raise Abstention("a negative delay")
        values = self._new_values(name) if event.get("values_when_due") else None
        self._waiting.append(_Firing(name, now + delay, values))
        self.is_crowded |= sum(each.name == name for each in self._waiting) > event.get("max_pending", _USUAL_PENDING)

    def _new_values(self, name):
        return {state: value.at(self._values) for state, value in self._events[name]["set"].items()}

    def _note(self, name, holds):
        if holds and name not in self._true:
            self._true.add(name)
            self._trigger(name)
        elif not holds:
            self._true.discard(name)
            if not self._events[name].get("persistent", True):
                self._waiting = [firing for firing in self._waiting if firing.name != name]

    def _is_delayed(self, name):
        delay = self._events[name].get("delay", Sum())
        return bool(delay.number or delay.factors)

    def _read_conditions(self):
        """After a jump. A persistent event that looks ahead is not read while it waits for its turn."""
        for name in self._conditional:
            waits = not self._is_delayed(name) and any(firing.name == name for firing in self._waiting)
            if self._at_instant or not (waits and self._events[name].get("persistent", True)):
                self._note(name, self._holds(name, after=not self._at_instant))

    def _instant(self):
        now, self._passed = self._values["t"], {}
        for name, event in self._events.items():
            for _ in range(self._times(event).count(now) * self._is_enabled(name)):
                self._trigger(name)
        for name in self._conditional:
            holds, at_start = self._holds(name, after=False), self._events[name].get("at_start", True)
            if now == 0 and not at_start and holds:
                self._true.add(name)
            elif self._at_instant or now > 0:
                self._note(name, holds)
            if not self._at_instant and name not in self._true:
                self._note(name, self._holds(name, after=True))
        is_first = True
        while due := self._due() or self._due_on_leaving():
            self._fire(self._next_of(due), is_first)
            is_first = False

    def _due(self):
        return [firing for firing in self._waiting if firing.time == self._values["t"]]

    def _due_on_leaving(self):
        before = set(self._true)
        for name in self._conditional:
            self._note(name, self._holds(name, after=True))
        if self._at_instant and self._true - before:
            rates = {"t": 1, "x": self._values["v"]}
            self._passed = {(state, self._values[state]): rate for state, rate in rates.items()}
        return self._due()

    def _next_of(self, due):
        ranks = [self._events[firing.name].get("priority", Sum()).at(self._values) for firing in due]
        highest = [firing for firing, rank in zip(due, ranks, strict=True) if rank == max(ranks)]
        in_place = [firing for firing in highest if not self._events[firing.name].get("any_order")]
        return min(in_place, key=lambda firing: firing.name) if in_place else self._rng.choice(highest)

    def _fire(self, firing, is_first):
        name, self._fired = firing.name, self._fired + 1
        if self._fired > _MOST_FIRINGS:
            raise Abstention("too many firings")
        looks_ahead = name in self._conditional and not self._at_instant and not self._is_delayed(name)
        if looks_ahead and not is_first and not self._holds(name, after=True):
            self._true.discard(name)
        values = firing.values or self._new_values(name)
        if "x" in values:
            if self._passed and values["x"] == self._values["x"]:
                raise Abstention("x is set to itself on a threshold")
            self._passed = {key: side for key, side in self._passed.items() if key[0] != "x"}
        self._values |= values
        self._mode = self._events[name].get("to", self._mode)
        self._waiting = [each for each in self._waiting if each is not firing and self._is_enabled(each.name)]
        self._read_conditions()
