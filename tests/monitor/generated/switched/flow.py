"""The smooth motion by which a switched model leaves a state."""

from decimal import Decimal

from tests.monitor.generated.series import ONE, ZERO, Expansion, horner
from tests.monitor.generated.switched.branches import Branches
from tests.monitor.generated.switched.signs import HIGHEST_CONTACT, Unsure, first_zero, leading_sign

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

    A choice that leaves a switch gives way to one that stays on it.
    """

    def __init__(self, dynamics, tables, mode, values):
        self._states, self._values = list(dynamics), values
        found, guesses = [], [{}]
        for guess in guesses:
            if len(guesses) > _MOST_GUESSES:
                raise Unsure("too many switches at once")
            branches = Branches(tables, mode, values, {*dynamics, "t"}, _from(guess))
            try:
                rates = {name: branches.smooth(rate) for name, rate in dynamics.items()}
            except _Undecided as undecided:
                guesses += [guess | {undecided.args[0]: sign} for sign in (-1, 0, 1)]
                continue
            germ = _Germ(rates, values)
            if all(germ.sign_after(guard) == sign for guard, sign in guess.items()):
                found.append((guess, germ, branches))
        chosen = [choice for choice in found if all(_differs_by_staying(choice[0], other) for other, *_ in found)]
        if len(chosen) != 1:
            raise Unsure("several solutions" if found else "sliding")
        _, self._germ, self._branches = chosen[0]
        self._branches.on_tie = self._germ.sign_after

    def holds(self, condition):
        """Just after the state. A step will end wherever that may change."""
        return self._branches.holds(condition)

    def step(self, observables, longest):
        """Its length, the observables' polynomials, and the values at its end."""
        smooth = [self._branches.smooth(observable) for observable in observables]
        guards = list(self._branches.guards)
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
