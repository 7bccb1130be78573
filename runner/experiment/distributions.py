"""The distributions of drawn values: quantiles for sweeps, and proved probabilities for pavings."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar, Literal

import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray

from monitor import float_above, float_below, fraction_bounds

Floats = NDArray[np.float64]
Bounds = tuple[Fraction, Fraction]
"""An enclosure of an exact number. The ends are equal when it is rational."""

LARGEST = 10**300
NORMAL_REACH = 8
"""A paving covers this many standard deviations each way, which leaves out a probability of 1.3e-15."""
_UNSHOWN_TAIL = 1e-4


class Distribution(ABC):
    """Construction raises ValueError, with the cause, when the two numbers describe no distribution."""

    scale: ClassVar[Literal["linear", "log"]] = "linear"
    """Of an axis that shows it."""

    @abstractmethod
    def quantiles(self, levels: Floats) -> Floats:
        """The points below which lie these shares of the probability."""

    @abstractmethod
    def domain(self) -> tuple[float, float]:
        """The range that a paving covers."""

    @abstractmethod
    def cdf(self, x: float | Fraction) -> Bounds:
        """Encloses the probability of a draw below x."""

    def extent(self) -> tuple[float, float]:
        """The range that an axis shows."""
        return self.domain()

    def middle(self, lo: float, hi: float) -> float:
        """Where a paving cuts [lo, hi]."""
        return lo / 2 + hi / 2

    def probability(self, lo: float | Fraction, hi: float | Fraction) -> Fraction:
        """A lower bound on the probability of a draw in [lo, hi]."""
        return max(Fraction(0), self.cdf(hi)[0] - self.cdf(lo)[1])


@dataclass(frozen=True)
class Uniform(Distribution):
    low: Bounds
    high: Bounds

    def __post_init__(self) -> None:
        if self.low[0] > self.high[1]:
            low, high = float(self.low[0]), float(self.high[1])
            raise ValueError(f"the range [{low}, {high}] is reversed; write the lower end first")

    def quantiles(self, levels: Floats) -> Floats:
        low, high = float(self.low[0]), float(self.high[0])
        return self._inside(low + (high - low) * levels)

    def domain(self) -> tuple[float, float]:
        return float_below(self.low[0]), float_above(self.high[1])

    def middle(self, lo: float, hi: float) -> float:
        return lo if self.low[1] >= self.high[0] else super().middle(lo, hi)

    def probability(self, lo: float | Fraction, hi: float | Fraction) -> Fraction:
        if lo <= self.low[0] and self.high[1] <= hi:
            return Fraction(1)
        return super().probability(lo, hi)

    def cdf(self, x: float | Fraction) -> Bounds:
        # A draw grows with either end of the range, so the upper ends give the lower bound.
        exact = Fraction(x)
        return self._share(exact, self.low[1], self.high[1])[0], self._share(exact, self.low[0], self.high[0])[1]

    def _share(self, x: Fraction, low: Fraction, high: Fraction) -> Bounds:
        if low < x < high:
            return self._share_inside(x, low, high)
        end = Fraction(x > low)
        return end, end

    def _share_inside(self, x: Fraction, low: Fraction, high: Fraction) -> Bounds:
        share = (x - low) / (high - low)
        return share, share

    def _inside(self, points: Floats) -> Floats:
        """Rounding must not take a point out of the range, unless the range holds no double at all."""
        first, last = float_above(self.low[1]), float_below(self.high[0])
        return np.clip(points, first, last) if first <= last else np.full_like(points, float(self.low[0]))


@dataclass(frozen=True)
class LogUniform(Uniform):
    scale = "log"

    def __post_init__(self) -> None:
        super().__post_init__()
        if float_below(self.low[0]) <= 0:
            raise ValueError("a loguniform range must be positive")

    def quantiles(self, levels: Floats) -> Floats:
        low, high = math.log(self.low[0]), math.log(self.high[0])
        return self._inside(np.exp(low + (high - low) * levels))

    def middle(self, lo: float, hi: float) -> float:
        return math.sqrt(lo) * math.sqrt(hi) if hi > 2 * lo else super().middle(lo, hi)

    def _share_inside(self, x: Fraction, low: Fraction, high: Fraction) -> Bounds:
        return _probability_bounds(_ball(x / low - 1).log1p() / _ball(high / low - 1).log1p())


@dataclass(frozen=True)
class Normal(Distribution):
    mean: Bounds
    deviation: Bounds

    def __post_init__(self) -> None:
        if self.deviation[0] <= 0:
            raise ValueError("normal takes [mean, sd], and the standard deviation must be positive")

    def quantiles(self, levels: Floats) -> Floats:
        from scipy.special import ndtri  # Slow to import, and most experiments never need it.

        return float(self.mean[0]) + float(self.deviation[0]) * ndtri(levels)

    def domain(self) -> tuple[float, float]:
        reach = NORMAL_REACH * self.deviation[1]
        return float_below(self.mean[0] - reach), float_above(self.mean[1] + reach)

    def extent(self) -> tuple[float, float]:
        first, last = self.quantiles(np.array([_UNSHOWN_TAIL, 1 - _UNSHOWN_TAIL])).tolist()
        return first, last

    def cdf(self, x: float | Fraction) -> Bounds:
        scores = [(Fraction(x) - mean) / deviation for mean in self.mean for deviation in self.deviation]
        return _standard_normal_cdf(min(scores))[0], _standard_normal_cdf(max(scores))[1]


DISTRIBUTIONS: dict[str, Callable[[Bounds, Bounds], Distribution]] = {
    "uniform": Uniform,
    "loguniform": LogUniform,
    "normal": Normal,
}


def _standard_normal_cdf(score: Fraction) -> Bounds:
    # The smaller tail keeps its relative accuracy, and the subtraction from 1 is exact.
    lo, hi = _probability_bounds((_ball(abs(score)) / arb(2).sqrt()).erfc() / 2)
    return (lo, hi) if score < 0 else (1 - hi, 1 - lo)


def _ball(x: Fraction) -> arb:
    # Flint's precision is global and a monitor may be running in another thread, so it is left as found.
    # A ball encloses its value at any precision.
    return arb(fmpq(x.numerator, x.denominator))


def _probability_bounds(ball: arb) -> Bounds:
    lo, hi = fraction_bounds(ball) if ball.is_finite() else (Fraction(0), Fraction(1))
    return max(lo, Fraction(0)), min(hi, Fraction(1))
