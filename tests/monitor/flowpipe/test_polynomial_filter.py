"""Single polynomial steps of the filter, against closed forms.

Coarse sets, of a low degree and with long steps, make each bound large enough that a solution escapes without it.
"""

import math
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import mpmath
import numba
import numpy as np
import pytest

from monitor import Model, Problem, prepare_filter
from monitor.answers.tracing.outputs import TraceProblem
from monitor.arithmetic.monomials import factors_of
from monitor.arithmetic.simd.host import call_closure
from monitor.arithmetic.simd.lanes import LANES
from monitor.flowpipe.control.degrees import Degrees
from monitor.flowpipe.control.polynomial_settings import DISTURBED_FRACTION, ORDER
from monitor.flowpipe.control.step_size import MAX_ERROR_RATIO
from monitor.flowpipe.float64 import run as filter_run
from monitor.flowpipe.float64.presets import POLYNOMIALS
from monitor.flowpipe.float64.sets.initial import initial_sets
from monitor.flowpipe.interface.accuracy import FAST
from monitor.flowpipe.interface.kinds import StepKind
from monitor.language.limits import MAX_FOLLOWED_KNOTS
from monitor.logic.propagate import Truth
from tests.monitor.flowpipe.test_polynomial_step import BALL, SPIRAL, disturbed, spiral, stretch_to_hold
from tests.monitor.generated.wide import envelopes_at, run_with_polynomials
from tests.monitor.single_run import grid_bounds

WITH_POLYNOMIALS = FAST._replace(polynomial=1)
LANE = 3
JUMPING = "if({} > 0, 1, -1)"
"""A start with a jump. All of its width is error."""


@numba.njit
def _call(closure, lane):
    call_closure(closure, lane)


class Polynomial(NamedTuple):
    """A Taylor model of the filter."""

    terms: dict
    radius: float

    def at(self, u):
        """The middle of its interval at a point, exactly."""
        return sum(Fraction(c) * math.prod(Fraction(u[v]) for v in monomial) for monomial, c in self.terms.items())


class Stepper:
    """Takes steps in one lane, and watches one expression. Each step may use up the tolerance of a whole run."""

    def __init__(self, model, watched, centre, slopes=1, generators=0, tolerance=2.0**-40):
        assert prepare_filter()
        problem = TraceProblem(model, {"watched": watched}, Fraction(1))
        layout = problem.layout(tuple(range(len(problem.inputs))), tuple(problem.roots.values()))
        preset = POLYNOMIALS._replace(tolerance=tolerance, degrees=Degrees(centre, slopes, generators, LANES, 10.0))
        self._memory = filter_run._memory(layout, preset, 0)
        self._closure = int(self._memory.step_loader.closure_of(StepKind.POLYNOMIAL))
        self.own, self.common = self._memory.step_loader.memory_of(StepKind.POLYNOMIAL).row, self._memory.workspace.row
        self._factors, self.now = factors_of(len(layout.wide), centre), 0.0
        self.own.starts.array[:, :, 0, 0, -1] = math.inf
        self.common.current.whole.array[:, 0, LANE] = initial_sets(layout, *(x[None] for x in problem.domain))[:, 0]
        self.control(growth_fraction=DISTURBED_FRACTION if model.disturbances else 1.0)

    def control(self, **values):
        for name, value in values.items():
            getattr(self.common.controls, name).array[0, 0, LANE] = value

    def step(self, length):
        self.control(now=self.now, length=length)
        _call(self._closure, LANE)
        assert all(self.report(name)[0] <= MAX_ERROR_RATIO for name in ("remainder_ratio", "tail_ratio"))
        self.common.current.whole.array[:] = self.common.following.whole.array
        self.now += length
        return self

    def report(self, name):
        return getattr(self.common.report, name).array[..., LANE].reshape(-1)

    def doubleton(self, name):
        return getattr(self.common.current, name).array[..., LANE]

    @property
    def place(self):
        return LANE, int(self.doubleton("buffer")[0, 0])

    def _polynomial(self, packs):
        numbers = packs.reshape(-1).tolist()
        return Polynomial(dict(zip(self._factors, numbers[LANES:], strict=False)), numbers[LANES - 1])

    @property
    def centres(self):
        return list(map(self._polynomial, self.own.sets.centres.array[self.place]))

    def generators(self, u):
        table = self.own.sets.generators.array[self.place]
        columns = table.reshape(*table.shape[:2], -1)[..., : self.own.sets.used[self.place]]
        return np.tensordot(columns, [1, *u][: columns.shape[1]], (1, 0))

    def stretch_needed(self, u, true):
        errors = [float(Fraction(x) - centre.at(u)) for x, centre in zip(true, self.centres, strict=True)]
        return stretch_to_hold(self.generators(u), errors)

    def hull(self, state):
        middle, radius = self.doubleton("hull")[state]
        return middle - radius, middle + radius

    def term(self, k):
        """A low term of the watched expression on the last step."""
        return self._polynomial(self.own.curve.array[k])

    def curve(self, s, u=None):
        """The middle and the radius of the reported curve: at one point of the box, or else on all of it."""
        (middle, radius), *slopes = np.tensordot(self.common.report.curves.array[0, ..., LANE], _powers(s), (1, 0))
        if u is None:
            return middle, radius + sum(abs(slope) + error for slope, error in slopes)
        moved = sum(x * slope for x, (slope, _) in zip(u, slopes, strict=True))
        return middle + moved, radius + sum(error for _, error in slopes)


def _powers(s):
    return float(s) ** np.arange(ORDER)


def holds(ball, value):
    """The test's own rounding is allowed for."""
    return abs(ball[0] - value) <= ball[1] + 1e-14


@pytest.mark.parametrize("is_unlinked", [False, True])
@pytest.mark.parametrize(("degrees", "most_error"), [((1, 1, 0), 0.1), ((2, 1, 1), 0.01), ((4, 2, 1), 2e-4)])
def test_the_set_and_the_curves_hold_each_solution(degrees, most_error, is_unlinked):
    stepper, length = Stepper(SPIRAL, "x*y + x", *degrees), 2.0**-7
    stepper.own.is_unlinked[:], points = is_unlinked, list(product((-1, 0.25, 1), repeat=2))
    for index in range(24):
        stepper.step(length)
        for u, s in product(points if index % 8 == 7 else (), (0, 0.5, 1)):
            x, y = spiral(u, (index + s) * length)
            assert holds(stepper.curve(s, None if is_unlinked else u), x * y + x)
            assert holds(stepper.report("apriori_ranges"), x * y + x)
            assert s > 0 or abs(stepper.term(0).at(u) - x * y - x) <= stepper.term(0).radius
    for u in points:
        true = spiral(u, 24 * length)
        assert stepper.stretch_needed(u, true) <= 1 and abs(stepper.generators(u)).sum(axis=1).max() < most_error
        for i, x in enumerate(true):
            linear = stepper.doubleton("centre")[i, 0] + stepper.doubleton("linear")[i, :, 0] @ u
            assert holds(stepper.doubleton("hull")[i], x) and holds((linear, stepper.doubleton("box")[i, 0, 1]), x)


@pytest.mark.parametrize("rate", ["x", "8*t^7", "7*t^6"])
def test_the_high_terms_and_the_remainder_count(rate):
    """The flow is linear in the input, so these are all of the error."""
    stepper = Stepper(Model({"x": rate}, {"x": (1, 2)}), "x", 2, tolerance=2.0**-10).step(0.25)
    for u in (-1, 1):
        true = (1.5 + u / 2) * math.exp(0.25) if rate == "x" else 1.5 + u / 2 + 0.25 ** int(rate[0])
        assert holds(stepper.curve(1, [u]), true)
        assert abs(stepper.centres[0].at([u]) - true) <= abs(stepper.generators([u])).sum() < 1e-4


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("x*x*x*x", lambda x: x**4),
        ("1/x", lambda x: 1 / x),
        ("x/(1 + x)", lambda x: x / (1 + x)),
        ("exp(x)", mpmath.exp),
        ("log(x)", mpmath.log),
        ("sqrt(x)", mpmath.sqrt),
        ("sin(2*x)", lambda x: mpmath.sin(2 * x)),
        ("atan(x)", mpmath.atan),
        ("sin(x)/x", mpmath.sinc),
    ],
)
def test_a_model_holds_its_function_closely(text, function, degree):
    model = Stepper(Model({"x": "0"}, {"x": (0.75, 1.25)}), text, degree).step(2.0**-7).term(0)
    worst = max(abs(float(model.at([u])) - function(1 + u / 4)) for u in np.linspace(-1, 1, 17))
    assert worst <= model.radius < 8 * worst


def test_products_and_sums_allow_for_rounding():
    """The degree cuts nothing off, and middles of 0 have no radius. So rounding is all of the error."""
    stepper = Stepper(Model({"x": "a*b"}, {"x": 0}, {"a": (-0.7, 0.7), "b": (-1.1, 1.1)}), "a*b", 2).step(0.3)
    slopes = stepper.doubleton("linear")[1:, :, 0].diagonal()
    for u in product((-1, 1), repeat=2):
        true = math.prod(x * Fraction(slope) for x, slope in zip(u, slopes, strict=True))
        assert abs(stepper.term(0).at(u) - true) <= stepper.term(0).radius < 1e-11
        assert abs(stepper.centres[0].at(u) - true * Fraction(0.3)) <= abs(stepper.generators(u)).sum() < 1e-11


@pytest.mark.parametrize("generators", [0, 1])
def test_an_error_grows_as_fast_as_the_solutions_part(generators):
    """The far end of the error moves fastest, and the faster the greater the input is."""
    model = Model({"x": "k*x^2"}, {"x": f"1 + {JUMPING.format('a')}/4"}, {"a": (-1, 1), "k": (0.5, 1.5)})
    stepper = Stepper(model, "x", 3, 1, generators)
    for _ in range(8):
        stepper.step(2.0**-7)
    for x, u in product((0.75, 1.25), (-1, 1)):
        true = 1 / (1 / x - (1 + u / 2) * 2.0**-4)
        assert 0.7 < stepper.stretch_needed((0, u), [true]) <= 1 and holds(stepper.curve(1, (0, u)), true)


def test_wrapped_generators_hold_the_error():
    """All corners of the start's box of errors are solutions. The box turns, and its generators are wrapped too."""
    starts = {"x": JUMPING.format("a"), "y": JUMPING.format("b") + "/1024"}
    stepper = Stepper(Model({"x": "y", "y": "-x"}, starts, {"a": (-1, 1), "b": (-1, 1)}), "x", 1)
    stepper.step(2.0**-7)
    # The box's two edges are cut into equal parts that fill all places, so the next step must wrap some.
    columns = stepper.own.sets.generators.array[stepper.place][:, 0, 0, 0]
    columns[:] = np.tile(columns[:, :2], LANES // 2) / (LANES // 2)
    stepper.own.sets.used[stepper.place] = LANES
    stepper.step(2.0**-7)
    assert stepper.own.sets.used[stepper.place] < LANES
    for x, y in product((-1, 1), (-1 / 1024, 1 / 1024)):
        turned = complex(x, y) * complex(mpmath.expj(-stepper.now))
        assert 0.9 < stepper.stretch_needed((0, 0), (turned.real, turned.imag)) <= 1 + 1e-7


def test_each_solution_approaches_by_its_own_fraction():
    """The clock x tells how far each has moved. The error in z is carried into y for just that long."""
    starts = {"x": (-0.375, -0.125), "y": 0, "z": JUMPING.format("a")}
    stepper = Stepper(Model({"x": "1", "y": "z", "z": "0*x"}, starts, {"a": (-1, 1)}), "x", 2)
    stepper.control(approached=1)
    stepper.step(0.5)
    assert stepper.report("to_guard") == pytest.approx((0.25, 0.75))
    assert max(map(abs, stepper.hull(0))) < 1e-6 and 0.375 <= stepper.hull(1)[1] == -stepper.hull(1)[0] < 0.38


def test_an_approach_has_the_high_terms_and_the_remainder():
    """All solutions stay on the curves y = 1 + x^7 and z = 1 + x^8."""
    model = Model({"x": "1", "y": "7*x^6", "z": "8*x^7"}, {"x": 0, "y": 1, "z": 1}, {"level": (0.25, 0.5)})
    stepper = Stepper(model, "x - level", 8, tolerance=2.0**-10)
    stepper.control(approached=1)
    stepper.step(0.5 + 2.0**-10)
    for u in (-1, 0, 1):
        x, y, z = (centre.at([u]) for centre in stepper.centres)
        assert abs(x - (0.375 + u / 8)) < 1e-6 and abs(y - 1 - x**7) < 1e-9 and abs(z - 1 - x**8) < 1e-9


def test_a_wide_set_is_reset_at_a_guard():
    """A ball that falls from the height h lands at the time sqrt(2 h), with that speed."""
    ((low, high),) = grid_bounds(BALL, [Fraction(2)], WITH_POLYNOMIALS, {"energy": "h + v^2/2"}).ranges[0]
    assert 0 < 0.75 * 9 / 16 - low < 1e-3 and 0 < high - 1.25 * 9 / 16 < 1e-3


def test_stored_steps_hold_each_solution_on_a_part_of_the_box():
    problem, compared = Problem(SPIRAL, "G[0,0.25] x*y + x > 1"), []
    part = np.array([[0.5, 0.5], [-0.75, 0.25]])

    def inspect(cutter, whole):
        for index, envelope in zip(whole.steps, cutter.stored.envelopes(whole.steps, part).whole, strict=True):
            step = cutter.stored.steps[index]
            for s in (0, 1):
                points = (spiral(u, step.end if s else step.start) for u in product((0, 1), (-1, -0.5)))
                values, (low, high) = [x * y + x - 1 for x, y in points], envelopes_at(envelope, s)
                compared.append(0 <= min(values) - float(low) < 2e-3 and 0 <= float(high) - max(values) < 2e-3)

    run_with_polynomials(problem, *problem.domain, 1, inspect=inspect)
    assert compared and all(compared)


def test_a_curve_has_the_error_of_a_set_that_follows_no_input():
    """All that is wide is a signal that is only loaded. The start of y lies on a jump, which lets the error grow."""
    signal = {"x": list(range(MAX_FOLLOWED_KNOTS + 1)), "y": {"interval": (-1, 1)}, "between": "previous"}
    starts = {"x": 0, "y": JUMPING.format("sin(pi*a)")}
    model = Model({"x": "g(t)/1000", "y": "0"}, starts, {"a": (0, 2)}, tables={"g": signal})
    problem = Problem(model, "G[0,6] x < 0.003")
    low, high = ([1.0, *ends[1:]] for ends in problem.domain)
    ((least, most),) = grid_bounds(model, [Fraction(6)], WITH_POLYNOMIALS, {"x": "x"}, (low, high)).ranges[0]
    assert -0.0061 < least <= -0.006 and 0.006 <= most < 0.0061
    assert run_with_polynomials(problem, low, high, 1).truth == Truth.OPEN


@pytest.mark.parametrize(
    ("rate", "start", "greatest"),
    [
        ("w + x", 0, lambda t: math.expm1(t)),
        ("w - x", 0, lambda t: -math.expm1(-t)),
        ("w*x", 1, math.exp),
        ("w*t", 0, lambda t: t * t / 2),
        ("w + x^2", 0, math.tan),
    ],
)
def test_a_long_step_holds_the_worst_signal(rate, start, greatest):
    stepper = Stepper(disturbed({"x": rate}, {"x": start}), "x + w", 1).step(0.125)
    reach = greatest(0.125) - start
    assert reach <= stepper.hull(0)[1] - start < 2.1 * reach
    assert all(0 <= sum(stepper.curve(s)) - 1 - greatest(s / 8) < 0.1 for s in (0, 0.5, 1))
    assert sum(stepper.report("apriori_ranges")) >= 1 + greatest(0.125)


def test_a_long_step_holds_signals_that_switch():
    h = 2.0**-4
    stepper = Stepper(disturbed({"x": "v", "v": "w"}, {"x": 0, "v": 0}), "x", 1).step(h)
    for switch in (0, h / 4, h / 2, h):
        true = switch * (2 * h - switch) - h * h / 2, 2 * switch - h
        assert 0.7 < stepper.stretch_needed((), true) <= 1 + 1e-9


def test_a_curve_with_no_polynomial_is_widened_for_signals_too():
    """The models of the polynomial step end at a size at which Taylor's step still has a curve."""
    stepper = Stepper(disturbed({"x": "w"}, {"x": 0}), "1e70 + 1e58*(x + w)", 1).step(0.125)
    assert stepper.term(0).radius == math.inf
    assert all(1e58 * (1 + s / 8) <= stepper.curve(s)[1] < 1.2e58 for s in (0, 1))
