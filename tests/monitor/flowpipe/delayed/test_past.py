"""Reading and merging a made-up past, checked at exact points. The filter's functions run here as plain Python."""

import random
from fractions import Fraction as F

import numpy as np
import pytest
from flint import arb

from monitor import Model, Problem
from monitor.arithmetic.exact import fraction_bounds, precision
from monitor.flowpipe.flint.delayed import merging as flint_merging
from monitor.flowpipe.flint.delayed import reading as flint_reading
from monitor.flowpipe.flint.sets.past import Affine, Band, PastSet, Piece
from monitor.flowpipe.float64.delayed import forms, merging, reading, workspace
from monitor.flowpipe.float64.delayed.forms import CENTRE, FIRST, RADIUS, SIZE
from monitor.flowpipe.float64.presets import DELAYS
from monitor.flowpipe.float64.taylor.inclusion import build_perturbations
from monitor.flowpipe.float64.taylor.step import TaylorWorkspace
from monitor.flowpipe.float64.workspace import build_workspace

TERMS, LOW_TERMS = 4, 2


def made_up(rng, count, generators, linked, radius, degree=TERMS):
    """Pieces of length 1 from time 0 on: for each its terms, its rows and its radius."""

    def row():
        return [rng.uniform(-linked, linked) for _ in range(generators)]

    def terms():
        return [rng.uniform(-1, 1) * (k < degree) for k in range(TERMS)]

    return [(terms(), [row() for _ in range(LOW_TERMS)], radius) for _ in range(count)]


def value(terms, rows, r, s):
    linked = [sum(F(x) * each for x, each in zip(row, r, strict=False)) for row in rows] + [0] * len(terms)
    return sum((F(term) + part) * s**k for k, (term, part) in enumerate(zip(terms, linked, strict=False)))


def exact(ball):
    low, high = fraction_bounds(ball)
    assert low == high
    return low


class OnFlint:
    def __init__(self, pieces, generators, states=()):
        def row(numbers):
            return list(map(arb, numbers))

        bands = (Band(row(terms), list(map(row, rows)), arb(radius)) for terms, rows, radius in pieces)
        own = (Piece(Affine(arb(i), []), arb(1), {0: band}, arb(i + 0.5, 0.5)) for i, band in enumerate(bands))
        rows = list(map(row, states))
        self._set = PastSet(centre=[], rows=rows, states=len(rows), nonlinear_error=np.zeros(0), pieces=tuple(own))

    def read(self, time, row, radius, length):
        with precision(53):
            then = Affine(arb(time, radius), list(map(arb, row)))
            band, cut = flint_reading.read_past(self._set.pieces, 0, then, arb(length), arb(1e-14))
        return list(map(exact, band.terms)), [list(map(exact, row)) for row in band.rows], exact(band.radius), cut

    def merged(self):
        """The rows of the states, and then the low terms of the first piece, with the radius of each."""
        with precision(53):
            fewer = flint_merging.merged(self._set)
        _, rows, radius = fewer.pieces[0].bands[0]
        return [(list(map(exact, row)), 0) for row in fewer.rows] + [(list(map(exact, rows[0])), exact(radius))]


class InDoubles:
    def __init__(self, pieces, generators, states=()):
        layout = Problem(Model({"x": "delay(x, 1)"}, {"x": 0}), "x < 1").layout(())
        common = build_workspace(layout, DELAYS._replace(order=TERMS, linear_terms=LOW_TERMS))
        s = workspace.build_delayed(layout, TaylorWorkspace(common, build_perturbations(layout.tape, None)), 0)
        self._s = s = s._replace(
            sets=s.sets.view(np.recarray),
            past=s.past._replace(headers=s.past.headers.view(np.recarray)),
            scratch=s.scratch._replace(overlaps=s.scratch.overlaps.view(np.recarray)),
        )
        self._width = FIRST + generators
        s.sets[0, 0] = self._width, len(pieces), 0
        for i, (terms, rows, radius) in enumerate(pieces):
            s.past.headers[i, 0], s.past.radii[i, 0] = (1, i, i + 1, TERMS, self._width), radius
            self._fill(s.past.starts[i, 0], i, [])
            s.past.high_terms[i, 0, 0] = terms[LOW_TERMS:]
            for k, row in enumerate(rows):
                self._fill(s.past.low_terms[i, 0, 0, k], terms[k], row)
        for i, row in enumerate(states):
            self._fill(s.deviations[0, 0, i], 0.0, row)

    def _fill(self, form, centre, row, radius=0.0):
        form[CENTRE], form[FIRST : FIRST + len(row)], form[RADIUS] = centre, row, radius
        form[SIZE] = forms.spread(form, CENTRE, self._width)

    def read(self, time, row, radius, length):
        self._fill(self._s.scratch.then, time, row, radius)
        error, cut = reading.read_past(self._s, 0, 0, length)
        out = self._s.readings[0, 0]
        return out[:, CENTRE], out[:LOW_TERMS, FIRST : self._width], F(error), cut

    def merged(self):
        s = self._s
        merging.merge(s, 0, FIRST, 3)
        width, first = s.sets[0, 0].width, s.past.low_terms[0, 0, 0, 0]
        states = [(form[FIRST:width], F(form[RADIUS])) for form in s.deviations[0, 0]]
        return [*states, (first[FIRST:width], F(s.past.radii[0, 0, 0]))]


@pytest.fixture(params=[OnFlint, InDoubles], ids=["flint", "doubles"])
def backend(request):
    return request.param


READINGS = {
    "rounding alone": {},
    "a radius": {"radius": 0.01},
    "a range of times": {"shift": 0.05},
    "a range of times on a line with generators": {"shift": 0.05, "linked": 0.1, "degree": 1},
    "a time with a radius": {"loose": 0.01, "degree": 2},
    "two pieces": {"length": 1.0, "radius": 0.3, "degree": 1},
    "two pieces that bend": {"length": 1.0},
    "two pieces with generators": {"length": 1.0, "linked": 0.5, "degree": 0},
}


@pytest.mark.parametrize("name", READINGS)
def test_a_reading_holds_the_past_for_each_r(name, backend):
    given = {"length": 0.3, "linked": 0, "radius": 0, "shift": 0, "loose": 0, "degree": TERMS} | READINGS[name]
    rng, length = random.Random(name), given["length"]
    for _ in range(6):
        pieces = made_up(rng, 3, 2, given["linked"], given["radius"], given["degree"])
        time, row = rng.uniform(1.2, 1.5), [rng.choice([-1, 1]) * given["shift"], 0.0]
        terms, rows, error, cut = backend(pieces, 2).read(time, row, given["loose"], length)
        worst = 0
        for r in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            for s, loose in ((F(step, 8), side * F(given["loose"])) for step in range(9) for side in (-1, 1)):
                index, fraction = divmod(F(time) + F(row[0]) * r[0] + loose + s * F(length), 1)
                own_terms, own_rows, radius = pieces[index]
                worst = max(worst, abs(value(own_terms, own_rows, r, fraction) - value(terms, rows, r, s)) + F(radius))
        assert worst <= error <= 40 * worst + 1e-13
        assert cut == np.inf if length < 1 else given["radius"] or 2 - time - 1e-12 < cut < 2 - time


@pytest.mark.parametrize("count", [1, 12])
def test_merged_generators_reach_as_far_in_any_direction(count, backend, monkeypatch):
    """With one piece, five directions span all generators. Twelve have more than a merge may keep here."""
    for module in (flint_merging, workspace):
        monkeypatch.setattr(module, "most_generators", lambda _states: 40)
    rng, generators = random.Random(count), 40
    pieces = made_up(rng, count, generators, 1.0, 0.0)
    states = [[rng.uniform(-1, 1) for _ in range(generators)] for _ in range(3)]
    fewer, before = backend(pieces, generators, states).merged(), [*states, pieces[0][1][0]]
    assert len(fewer[0][0]) < 0.7 * generators
    for weights in [*np.eye(4, dtype=int).tolist(), *([rng.randint(-3, 3) for _ in range(4)] for _ in range(8))]:

        def reach(rows, weights=weights):
            columns = range(max(map(len, rows)))
            return sum(abs(sum(w * F(row[j]) for w, row in zip(weights, rows) if j < len(row))) for j in columns)  # noqa: B905

        after = reach([row for row, _ in fewer]) + sum(abs(w) * r for w, (_, r) in zip(weights, fewer, strict=True))
        assert reach(before) <= after <= 6 * reach(before)


def test_the_operations_on_forms_bound_their_roundings():
    rng, width = random.Random(0), FIRST + 3

    def drawn():
        form = np.array([0.0, 0.0, *(rng.uniform(-3, 3) / 3 for _ in range(4))])
        form[SIZE] = forms.spread(form, CENTRE, width)
        return form

    for _ in range(200):
        a, b, factor, slack = drawn(), drawn(), rng.uniform(-2, 2), rng.choice([0.0, 1e-3])
        for operation, arguments, true in (
            (forms.add_scaled, (factor, slack, b, width), [F(y) * (F(factor) + F(slack)) for y in b[CENTRE:]]),
            (forms.subtract, (b, width), [-F(y) for y in b[CENTRE:]]),
            (forms.add_number, (factor,), [F(factor), 0, 0, 0]),
        ):
            operation(out := a.copy(), *arguments)
            missed = sum(abs(F(x) + y - F(z)) for x, y, z in zip(a[CENTRE:], true, out[CENTRE:], strict=True))
            assert missed <= F(out[RADIUS]) < 4 * slack + 3e-15
            assert sum(map(F, abs(out[CENTRE:]))) <= F(out[SIZE])
        a[FIRST:] *= 1e-9
        (low, high), reach = forms.ends(a, width), sum(map(F, abs(a[FIRST:])))
        assert F(low) <= F(a[CENTRE]) - reach and F(a[CENTRE]) + reach <= F(high) < low + 1e-8
