"""Keeps the leading digits of the states that have decayed, by the rules of `control/decay.py`. It only guides."""

from collections.abc import Sequence

from flint import arb

from monitor.arithmetic.exact import float_bounds
from monitor.flowpipe.control.decay import (
    CUTOFF_FRACTION,
    LEAST_SIZE,
    Change,
    Decay,
    error_ratio,
    has_digits,
    next_reading,
    with_sign,
)
from monitor.flowpipe.control.step_size import WIDTH_FRACTION
from monitor.flowpipe.control.stiff_settings import CARRIED_FRACTION, FLOW_FRACTION, INSIDE_WIDTH_FRACTION, Tolerances
from monitor.flowpipe.flint.sets.zonotope import ZonotopeSet
from monitor.flowpipe.flint.stiff.collocation import CollocationPolynomial
from monitor.flowpipe.flint.stiff.error_system import ErrorSystem
from monitor.flowpipe.flint.stiff.squaring import Squaring, size_of


class DecayedStates:
    """The states that have decayed at the start of one step."""

    def __init__(
        self, decay: Decay, signs: dict[int, int], start: ZonotopeSet, scale: Sequence[arb], usual: Tolerances
    ) -> None:
        """`signs` has the signs that each state has had, and gains those of the start."""
        self._decay, self._start, self._leeway = decay, start, decay.inside / usual.inside
        self._sizes = [max(x.abs_upper(), arb(LEAST_SIZE)) for x in start.hull[: len(scale)]]
        self._followed, self._any = [], False
        for i in decay.states.tolist():
            low, high = float_bounds(start.hull[i])
            signs[i] = with_sign(signs.get(i, 0), low, high)
            if signs[i] and self._sizes[i] * self._leeway < scale[i]:
                self._followed += [i] * has_digits(signs[i], low, high)
                self._any = True

    def finer(self, scale: Sequence[arb]) -> list[arb]:
        """Return the scales at which the usual tolerances would keep the small states' digits."""
        pairs = zip(scale, self._sizes, strict=True)
        return [min(usual, (size * self._leeway).mid()) for usual, size in pairs] if self._any else list(scale)

    def raise_sizes(self, system: ErrorSystem) -> None:
        """Raise each size to the polynomial's terms, and to a fraction of the flows into its state."""
        if self._any:
            rows = zip(self._sizes, system.collocation.terms[0].tolist(), strict=True)
            sizes = [max(size, *map(abs, terms)) for size, terms in rows]
            for i, row in enumerate(size_of(system.terms).tolist()[: len(sizes)]):
                flows = sum(entry.rad() * size for entry, size in zip(row, sizes, strict=False))
                self._sizes[i] = max(sizes[i], (FLOW_FRACTION * flows / (1 + row[i].rad())).mid())

    def lower(self, scale: Sequence[arb], targets: list[arb], cutoffs: list[arb]) -> None:
        """Bound each small state's error in proportion to it, even if it is not read: it may feed one that is."""
        for i, size in enumerate(self.finer(scale)):
            if size < scale[i]:
                targets[i] = min(targets[i], (self._sizes[i] * self._decay.end).mid())
                cutoffs[i] = targets[i] * CUTOFF_FRACTION

    def ratios(
        self,
        collocation: CollocationPolynomial,
        squaring: Squaring,
        errors: tuple[Sequence[arb], Sequence[arb]],
        times: tuple[float, float],
        fraction: float,
    ) -> tuple[float, float]:
        """Return the followed states' error ratios, given the errors at the end and inside, and the step's ends."""
        decay, start, end, inside = self._decay, self._start, 0.0, 0.0
        for i in self._followed:
            first, terms = start.centre[i], collocation.terms[0].tolist()[i]
            # At the step's end, the collocation terms are 2 and 0 by turns.
            last = first + 2 * sum(terms[::2]) + squaring.propagators[0].terms[0][i, len(self._sizes)]
            if abs(last) > abs(first) >= (start.peaks[i] / 2 if start.peaks else 0):
                continue  # It is small, but has yet to rise.
            change = Change(*map(float, (abs(first), abs(last), 2 * sum(map(abs, terms)), self._sizes[i])))
            error, width = float(start.box[i].rad()), float(start.hull[i].rad())
            slack = CARRIED_FRACTION * error + WIDTH_FRACTION * fraction * width
            end = max(end, error_ratio(float(errors[0][i].abs_upper()), decay.end, slack, change))
            if next_reading(decay, times[0]) <= times[1]:
                slack = error + INSIDE_WIDTH_FRACTION * width
                inside = max(inside, error_ratio(float(errors[1][i].abs_upper()), decay.inside, slack, change))
        return end, inside
