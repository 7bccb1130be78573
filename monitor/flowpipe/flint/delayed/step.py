"""The delayed step on Flint: Taylor's step with the delayed states as inputs, and then the set with its past."""

import math
from dataclasses import replace

import numpy as np
from flint import arb, arb_mat, arb_poly

from monitor.arithmetic.functions import apply, quotient_derivatives, square
from monitor.flowpipe.control.delay_steps import MARGIN, loop_rate
from monitor.flowpipe.control.step_size import MAX_ERROR_RATIO
from monitor.flowpipe.flint.balls import ZERO, tight_product
from monitor.flowpipe.flint.delayed.merging import merged
from monitor.flowpipe.flint.delayed.reading import Reading, read_past
from monitor.flowpipe.flint.sets.interface import ReachSet
from monitor.flowpipe.flint.sets.past import Band, PastSet, Piece, Row, padded, size_of
from monitor.flowpipe.flint.step import StepContext
from monitor.flowpipe.flint.taylor.lohner import convolve
from monitor.flowpipe.flint.taylor.step import TaylorStep, stepper_of
from monitor.flowpipe.interface.kinds import StepKind
from monitor.flowpipe.interface.specs import RunSpec
from monitor.problem.layout import Delay
from monitor.tape.series import Series

_HALF_UNIT = arb(0.5, 0.5)
_UNKNOWN = Reading(Band([arb.nan()], [], arb.nan()))


class DelayedStep(TaylorStep):
    """One step of a model with delays. It has Taylor's curves, and its own set."""

    kind = StepKind.DELAYED
    set_type = PastSet
    flows = True
    """Whether the step takes time. If not, it jumps or stays in place."""

    def __init__(self, context: StepContext, start: ReachSet, now: float, length: float, spec: RunSpec) -> None:
        assert isinstance(start, PastSet), "a run with delays takes no other kind of step"
        self._context, self._start, self._length = context, start, arb(length)
        self._delays, self._clock = context.layout.delays, start.affine(start.states - 1)
        self._lags = [start.affine(delay.lag).ball for delay in self._delays]
        span, stepper = arb(length * self.flows), stepper_of(context)
        # The past is known up to now, and no further.
        is_known = all(lag > 0 and lag >= span for lag in self._lags)
        self._readings = [
            self._read(delay, span, stepper.tolerance) if is_known else _UNKNOWN for delay in self._delays
        ]
        for delay, (band, _) in zip(self._delays, self._readings, strict=True):
            terms = [x + arb(0, size_of(row)) for x, row in zip(band.terms, band.rows, strict=False)]
            terms += band.terms[len(terms) :]
            for series in (stepper.centre, stepper.hull):
                _fill(series, delay, terms)
            _fill(stepper.apriori, delay, arb_poly(terms)(arb_poly([_HALF_UNIT, 1])).coeffs())
            stepper.assign(delay.error, band.radius)
        super().__init__(context, start, now, length, spec)
        self.indicators = self.indicators._replace(rate=self._rate() if self.following is not start else 0.0)
        if self.flows and not is_known:
            self.remainder_ratio, self.following = math.inf, start

    def length_limits(self) -> tuple[float, float]:
        lag = min(float(lag.lower()) if lag.is_finite() else 0.0 for lag in self._lags)
        return min(each.cut for each in self._readings), lag - MARGIN * (lag + float(self._clock.centre))

    def _read(self, delay: Delay, span: arb, tolerance: arb) -> Reading:
        then = self._clock.less(self._start.affine(delay.lag))
        return read_past(self._start.pieces, delay.state, then, span, tolerance * MAX_ERROR_RATIO)

    def advance(self) -> PastSet | None:
        start, n, p, q = self._start, self._start.states, self.order, self.linear_terms
        hull, apriori = self.stepper.hull.coefficients, self.stepper.apriori.coefficients
        terms = [own[:q] + hull[i][q:p] for i, own in enumerate(self._expand_centre()[:n])]
        moved = self._move_generators()
        # Small terms first, so that few sums round at full size.
        ends = [
            Band([sum(reversed(terms[i]), apriori[i][p])], [row], ZERO).tidy()
            for i, row in enumerate(sum(reversed(moved[:-1]), moved[-1]).tolist()[:n])
        ]
        if not all(end.radius.is_finite() for end in ends):
            return None
        rows, wide = [each.tolist() for each in moved], len(start.nonlinear_error)
        blame = np.zeros(wide)
        for end in ends:
            if (size := size_of(end.rows[0]) + end.radius) > 0:
                blame += [float(abs(x) * end.radius / size**2) for x in end.rows[0][:wide]]
        following = replace(
            start,
            centre=[end.terms[0] for end in ends] + start.centre[n:],
            rows=[end.rows[0] for end in ends] + start.rows[n:],
            nonlinear_error=start.nonlinear_error + blame,
            pieces=(*self._pieces_in_reach(), self._piece(terms, rows)),
        )
        return merged(following.with_errors([end.radius for end in ends]))

    def _expand_centre(self) -> list[list[arb]]:
        """Expand the solution for r = 0. Taylor's step has done so only with the delayed states' whole ranges."""
        tape, given, workspaces = self.stepper.tape, self.stepper.centre.coefficients, self._context.workspaces
        if self.kind not in workspaces:
            constants = {slot: given[slot][0] for slot in tape.constants}
            operations = square, apply, quotient_derivatives, tight_product
            workspaces[self.kind] = Series(tape, len(given[0]) - 1, constants, ZERO, *operations)
        series: Series[arb] = workspaces[self.kind]
        for delay, (band, _) in zip(self._delays, self._readings, strict=True):
            _fill(series, delay, band.terms)
        variables = [(series.coefficients if slot in tape.delayed else given)[slot][0] for slot in range(tape.time)]
        series.solve(variables, ZERO, self._length, self.linear_terms)
        return series.coefficients

    def _move_generators(self) -> list[arb_mat]:
        """Return the series of Y in Y' = A Y + B Z, for the slopes A and B by the states and by the delayed ones."""
        stepper, tape, count, q = self.stepper, self.stepper.tape, self._start.generators, self.linear_terms
        by_states = stepper.slopes(tape.dynamics, tape.directions, q - 1)
        by_delayed = [arb_mat(tape.directions, len(self._delays)) for _ in range(q - 1)]
        for row, column, slot, degree in tape.dynamics.delayed_partials:
            for matrix, term in zip(by_delayed, stepper.hull.coefficients[slot][: degree + 1], strict=False):
                matrix[row, tape.delayed.index(column)] = term
        series, delayed = [arb_mat(tape.directions, count, [x for row in self._start.rows for x in row])], []
        for k in range(1, q):
            rows = (padded(band.rows[k - 1] if k <= len(band.rows) else [], count) for band, _ in self._readings)
            delayed.append(arb_mat(len(self._delays), count, [x for row in rows for x in row]))
            series.append((convolve(by_states, series) + convolve(by_delayed, delayed)) * (self._length / k))
        return series

    def _piece(self, terms: list[list[arb]], rows: list[list[Row]]) -> Piece:
        """Return what the step adds to the past. A jump takes time if it slides the solutions onto a guard."""
        stepper, p, bands = self.stepper, self.order, {}
        hull, apriori = stepper.hull.coefficients, stepper.apriori.coefficients
        for i in {delay.state for delay in self._delays}:
            if self.flows:
                # Taylor's remainder and the drift are added up already, but inside the step they need not cancel.
                remainder = apriori[stepper.tape.dynamics.slots[i]][p - 1] * self._length / p
                bands[i] = Band(terms[i], [each[i] for each in rows], abs(remainder) + abs(apriori[i][p] - remainder))
            else:
                bands[i] = Band([terms[i][0] + (hull[i][1] + apriori[i][p]) * _HALF_UNIT], [rows[0][i]], ZERO)
        clock = self._start.states - 1
        length = self._length if self.flows else (abs(hull[clock][1] + apriori[clock][p]) + 2.0**-1000).abs_upper()
        times = self._clock.ball + length * _HALF_UNIT
        return Piece(self._clock, length, {i: band.tidy() for i, band in bands.items()}, times)

    def _pieces_in_reach(self) -> list[Piece]:
        now = self._clock.ball
        return [piece for piece in self._start.pieces if not all(piece.times < now - lag for lag in self._lags)]

    def _rate(self) -> float:
        """Guess how fast the loop can magnify an error."""
        entries = self._context.layout.feedback
        rows, columns = (np.array([entry[i] for entry in entries], dtype=np.int64) for i in (0, 1))
        slopes = np.array([float(abs(self.stepper.hull.coefficients[entry.slot][0].mid())) for entry in entries])
        return loop_rate(rows, columns, slopes, np.zeros((2, self._start.states)))


def _fill(series: Series[arb], delay: Delay, terms: list[arb]) -> None:
    coefficients = series.coefficients[delay.polynomial]
    coefficients[:] = padded(terms, len(coefficients))
