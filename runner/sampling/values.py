"""Builds the distribution of a value as it is written, at one point of the grid."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

from monitor import InputError, float_below
from runner.numeric import Bounds, Number, bounds_of
from runner.sampling.choice import Choice, Option
from runner.sampling.distributions import Distribution, LogUniform, Uniform
from runner.sampling.families import Beta, Gamma, LogNormal, Normal, Triangular, Weibull
from runner.sampling.tails import Tailed
from runner.sampling.value_forms import FORMS, kind_of

_SIGNED = {"lo", "peak", "hi", "mu"}
"""The numbers that may have any sign, besides a normal's mean. All others must be positive."""


@dataclass(frozen=True)
class _Numbers:
    """A distribution's numbers by name."""

    written: Mapping[str, Number]
    enclose: Callable[[Number], Bounds]

    def __getitem__(self, name: str) -> Bounds:
        return self.enclose(self.written[name])

    def size(self, **formulas: str) -> Bounds:
        """Encloses the value of the formula that `_either` chooses."""
        return self.enclose(_either(self.written, **formulas))


def _either(written: Mapping[str, Number], **formulas: str) -> str:
    """Returns the formula under the first name that the user gave, with each {name} replaced by its number."""
    formula = next(formulas[name] for name in formulas if name in written)
    return formula.format(**{name: f"({number})" for name, number in written.items()})


def _mu_and_sigma(written: Mapping[str, Number]) -> tuple[str, str]:
    """Returns expressions for the mean and the deviation of a lognormal value's logarithm."""
    sigma = _either(written, sigma="{sigma}", cv="sqrt(log(1 + {cv}^2))")
    return _either(written, mu="{mu}", median="log({median})", mean=f"log({{mean}}) - {sigma}^2/2"), sigma


_BUILDERS: dict[str, Callable[[_Numbers], Distribution]] = {
    "uniform": lambda given: Uniform(given["lo"], given["hi"]),
    "loguniform": lambda given: LogUniform(given["lo"], given["hi"]),
    "normal": lambda given: Normal(given["mean"], given["sd"]),
    "lognormal": lambda given: LogNormal(Normal(*map(given.enclose, _mu_and_sigma(given.written)))),
    "exponential": lambda given: Weibull((Fraction(1), Fraction(1)), given.size(mean="{mean}", rate="1/{rate}")),
    "gamma": lambda given: Gamma(given["shape"], given.size(scale="{scale}", rate="1/{rate}")),
    "weibull": lambda given: Weibull(given["shape"], given["scale"]),
    "beta": lambda given: Beta(given["a"], given["b"]),
    "triangular": lambda given: Triangular(given["lo"], given["peak"], given["hi"]),
}


def distribution_of(value: Mapping[str, Any], constants: Mapping[str, Number], key: str) -> Distribution:
    """Returns the distribution of a value that has passed `parse_value`. Raises InputError under `key`.

    An `interval` gives a uniform distribution, so that it is weighed by length.
    """

    def enclose(number: Number) -> Bounds:
        return bounds_of(number, constants, key)

    try:
        law = _choice(value, constants, key) if "choice" in value else _continuous(value, enclose)
        if "within" not in value:
            if isinstance(law, Tailed):
                law.check_size()
            return law
        # In quotes, inf is infinity unless the file has a constant of that name.
        infinite = [(), ()] if "inf" in constants else [("-inf",), ("inf", "+inf")]
        low, high = (
            None if end is None or end in words else enclose(end)
            for end, words in zip(value["within"], infinite, strict=True)
        )
        if low and high and low[0] > high[1]:
            raise ValueError("the range of within is reversed; write the lower end first")
        return law.within(low, high)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(key, str(error)) from None


def expression_in_score(value: Mapping[str, Any], score: str) -> str | None:
    """Returns a normal or lognormal value as an expression in its normal score, and None for any other value."""
    if (kind := kind_of(value)) not in ("normal", "lognormal") or "within" in value:
        return None
    written = _by_name(value, kind)
    if kind == "normal":
        return f"({written['mean']}) + ({written['sd']})*({score})"
    mu, sigma = _mu_and_sigma(written)
    return f"exp({mu} + {sigma}*({score}))"


def _by_name(value: Mapping[str, Any], kind: str) -> Mapping[str, Number]:
    """Returns a distribution's numbers by name, also if they are written as a list."""
    return value[kind] if isinstance(value[kind], Mapping) else dict(zip(FORMS[kind].listed, value[kind], strict=True))


def _choice(value: Mapping[str, Any], constants: Mapping[str, Number], key: str) -> Choice:
    numbers = tuple(value["choice"])
    weights = tuple(value.get("weights", [1] * len(numbers)))
    # The text also tells apart equal numbers that are written differently, such as 1 and 1.0.
    text = " ".join(map(str, numbers + weights))
    # A choice that names no constant is the same at each point of the grid.
    used = tuple(constants.items()) if any(name in text for name in constants) else ()
    return _shared_choice(numbers, weights, used, key, text)


@lru_cache(maxsize=64)
def _shared_choice(
    numbers: tuple[Number, ...],
    weights: tuple[Number, ...],
    constants: tuple[tuple[str, Number], ...],
    key: str,
    _written: str,
) -> Choice:
    """Parses a choice. The result is cached, since a long one takes a while."""
    bounds = {number: bounds_of(number, dict(constants), key) for number in dict.fromkeys((*numbers, *weights))}
    weighted = zip(numbers, weights, strict=True)
    return Choice.of(Option(bounds[number], bounds[weight], number) for number, weight in weighted)


def _continuous(value: Mapping[str, Any], enclose: Callable[[Number], Bounds]) -> Distribution:
    kind = kind_of(value)
    written = _by_name(value, kind)
    given = _Numbers(written, enclose)
    for name in written:
        if name in _SIGNED or (kind, name) == ("normal", "mean"):
            continue
        if given[name][0] <= 0 or (kind != "normal" and float_below(given[name][0]) < 1e-300):
            what = "standard deviation" if name == "sd" else name
            limit = "positive" if given[name][0] <= 0 else "at least 1e-300"
            raise ValueError(f"the {what} of {kind} must be {limit}, and it is {written[name]}")
    return _BUILDERS["uniform" if kind == "interval" else kind](given)
