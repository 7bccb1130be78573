"""The smooth motion by which a switched model leaves a state."""

from decimal import Decimal
from functools import partial

from tests.monitor.generated.series import ONE, ZERO, Expansion, derivative, horner
from tests.monitor.generated.switched.branches import Branches
from tests.monitor.generated.switched.signs import HIGHEST_CONTACT, Unsure, first_zero, leading_sign
from tests.monitor.generated.syntax import names_in

_ORDER = 48
_STEP_ERROR = 1e-64
_NEGLIGIBLE = Decimal("1e-70")
_LONGEST_STEP = 0.25
_MOST_GUESSES = 400


class _Germ:
    """The series of a smooth system's solution, as far as they are asked for."""

    def __init__(self, rates, values):
        self._expansion = expansion = Expansion(rates, _ORDER)
        for name in rates:
            expansion.series[name].append(values[name])
        expansion.series["t"] += [values["t"], ONE] + [ZERO] * _ORDER
        self._pairs = [(expansion.series[name], expansion.add(rate)) for name, rate in rates.items()]
        self._order = 0

    def terms(self, expressions, order):
        series = [self._expansion.add(expression) for expression in expressions]
        rules = self._expansion.rules
        for k in range(min([self._order, *(len(out) for out, _ in rules)]), order):
            for out, rule in rules:
                if len(out) == k:
                    out.append(rule(k))
            if k == self._order:
                for state, rate in self._pairs:
                    state.append(rate[k] / (k + 1))
                self._order += 1
        return [terms[:order] for terms in series]

    def sign_after(self, expression):
        return leading_sign(*self.terms([expression], 3)) or leading_sign(*self.terms([expression], HIGHEST_CONTACT))


class _Undecided(Exception):
    pass


class Flow:
    """Tries every side for each switch that the state lies on. Exactly one choice must lead where it says.

    A choice that leaves a switch gives way to one that stays on it. A side on which the state does not move counts as
    staying, for as long as the switch itself pushes towards that side.
    """

    def __init__(self, dynamics, tables, mode, values):
        self._states, self._values, self._dynamics = list(dynamics), values, dynamics
        self._read = partial(Branches, tables, mode, values, {*dynamics, "t"})
        found, guesses = [], [{}]
        for guess in guesses:
            if len(guesses) > _MOST_GUESSES:
                raise Unsure("too many switches at once")
            branches = self._read(_from(guess))
            try:
                rates = {name: branches.smooth(rate) for name, rate in dynamics.items()}
            except _Undecided as undecided:
                guesses += [guess | {undecided.args[0]: sign} for sign in (-1, 0, 1)]
                continue
            germ = _Germ(rates, values)
            if all(germ.sign_after(guard) in (0, sign) for guard, sign in guess.items()):
                taken = {guard: germ.sign_after(guard) for guard in guess}
                if (limits := self._limits_of_rests(guess, taken, germ)) is not None:
                    found.append((taken, germ, [*branches.guards, *limits], branches if limits else None))
        chosen = [choice for choice in found if all(_differs_by_staying(choice[0], other) for other, *_ in found)]
        if len(chosen) != 1:
            raise Unsure("several solutions" if found else "sliding")
        taken, self._germ, self._guards, resting = chosen[0]
        self._branches, self._rests = self._read(self._germ.sign_after), {}
        if resting:
            self._rests = {guard: sign for guard, sign in resting.guards.items() if taken.get(guard) == 0}
            self._branches.flowing = resting.smooth

    def rate_now(self, rate):
        """The value of some dynamics at the state itself, with each switch on which it rests on its side."""
        branches = self._read(lambda guard: self._rests.get(guard, 0))
        return branches.value_of(branches.smooth(rate))

    def _limits_of_rests(self, guess, taken, germ):
        """What must keep its sign for the guards that stay on zero to keep their guessed sides. None if they do not."""
        on_zero = {guard: frozenset(names_in(guard) & {*self._states}) for guard in guess if not taken[guard]}
        switches, limits, dependents = {names for guard, names in on_zero.items() if guess[guard]}, [], 0
        for switch in switches:
            own = [guard for guard, names in on_zero.items() if names == switch]
            sides = guess | dict.fromkeys(own, 0)
            on_switch = self._read(lambda guard, sides=sides: sides.get(guard) or germ.sign_after(guard))
            pushes = [self._push(guard, on_switch, germ) for guard in own]
            if any(not guess[g] or germ.sign_after(push) != guess[g] for g, push in zip(own, pushes, strict=True)):
                return None
            limits += [*pushes, *on_switch.guards]
            dependents += any(on_zero.get(guard) in switches - {switch} for guard in on_switch.guards)
        if dependents > 1 or any(
            names & switch and names != switch for names in on_zero.values() for switch in switches
        ):
            raise Unsure("unsettled: rests that hang together")
        return limits

    def _push(self, guard, on_switch, germ):
        """The first or else the second derivative of a guard, with the dynamics that hold on the switch."""
        for _ in range(2):
            rates = {name: on_switch.smooth(self._dynamics[name]) for name in self._states if name in names_in(guard)}
            if (guard := derivative(guard, rates)) is None:
                raise Unsure("unsettled: a push with a removable pole")
            if germ.sign_after(guard):
                break
        return guard

    def holds(self, condition):
        """Just after the state. A step will end wherever that may change."""
        return self._branches.holds(condition)

    def step(self, observables, longest):
        """Its length, the observables' polynomials, and the values at its end."""
        smooth = [self._branches.smooth(observable) for observable in observables]
        guards = list(dict.fromkeys([*self._guards, *self._branches.guards]))
        needed = list(dict.fromkeys([*self._states, *smooth, *guards]))
        series = dict(zip(needed, self._germ.terms(needed, _ORDER), strict=True))
        length = min(longest, _accurate_length(series.values()))
        series = {expression: _trimmed(terms, length) for expression, terms in series.items()}
        for guard in guards:
            length = first_zero(series[guard], length)
        moved = {name: horner(series[name], length) for name in self._states}
        polynomials = {observable: series[form] for observable, form in zip(observables, smooth, strict=True)}
        return length, polynomials, self._values | moved | {"t": self._values["t"] + length}


def _from(guess):
    def sign(guard):
        if guard not in guess:
            raise _Undecided(guard)
        return guess[guard]

    return sign


def _differs_by_staying(guess, other):
    return all(sign in (0, other.get(guard, sign)) for guard, sign in guess.items())


def _accurate_length(series):
    # Several last terms, since odd or even ones may all vanish.
    sizes = {k: float(max(abs(terms[k]) for terms in series)) for k in range(_ORDER - 4, _ORDER)}
    length = min(_LONGEST_STEP, *((_STEP_ERROR / (size + 1e-300)) ** (1 / k) for k, size in sizes.items()))
    if length < 1e-4:
        raise Unsure("singular")
    return Decimal(f"{length:.3g}")


def _trimmed(terms, length):
    while terms[1:] and (
        not terms[-1] or (len(terms) > HIGHEST_CONTACT and abs(terms[-1]) * length ** (len(terms) - 1) < _NEGLIGIBLE)
    ):
        terms.pop()
    return terms
