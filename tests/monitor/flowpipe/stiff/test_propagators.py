"""The filter's propagators and their error bounds, for error systems that the test picks, against a power series."""

from fractions import Fraction

import numpy as np
import pytest
from flint import arb, arb_mat, fmpq, fmpz_poly
from numpy.polynomial.chebyshev import chebval

from monitor import Model
from monitor.answers.tracing.outputs import TraceProblem
from monitor.arithmetic.chebyshev import Basis
from monitor.arithmetic.exact import precision
from monitor.arithmetic.simd.compiling import compiled_kernel
from monitor.arithmetic.simd.references import Reference
from monitor.flowpipe.control.stiff_settings import MAX_LEVELS
from monitor.flowpipe.float64.presets import POINTS
from monitor.flowpipe.float64.stiff.allocation import build_stiff
from monitor.flowpipe.float64.stiff.bases import build_bases
from monitor.flowpipe.float64.stiff.propagation import bound_local_errors, propagate_error
from monitor.flowpipe.float64.stiff.shortest import shortest_propagator
from monitor.flowpipe.float64.stiff.squaring import bound_norms, square_propagator

TERMS, BITS, SERIES = 16, 256, 160


@compiled_kernel
def build(s, levels):
    shortest_propagator(s, levels)
    for level in range(levels, 0, -1):
        square_propagator(s, level, level == levels)
        bound_norms(s, level)
    bound_local_errors(s, s.bounds, levels)
    propagate_error(s.squaring, s.bounds, levels, s.bounds.forcing)


def memory_for(pattern):
    """Return the memory for a model with one wide input, whose Jacobian has this pattern."""
    dynamics = {f"x{i}": " + ".join(["k", *(f"x{j}" for j in np.flatnonzero(row))]) for i, row in enumerate(pattern)}
    problem = TraceProblem(Model(dynamics, dict.fromkeys(dynamics, 1), {"k": (1, 2)}), {"shown": "x0"}, Fraction(1))
    return build_stiff(problem.layout((0,), tuple(problem.roots.values())), POINTS.stiff)


def solution(terms, middle):
    """Return the solution of z' = G z as a function, given G's terms by row, column and degree, and z(0)."""
    columns = terms.shape[1]
    padded = np.concatenate([terms, np.zeros((columns - len(terms), columns, TERMS))])
    by_power = [arb_mat(columns, columns) for _ in range(TERMS)]
    for k in range(TERMS):
        matrix = arb_mat(padded[:, :, k].tolist())
        for power, coefficient in enumerate(fmpz_poly.chebyshev_t(k).coeffs()):
            by_power[power] += matrix * coefficient
    series = [arb_mat([[x] for x in middle])]
    for m in range(SERIES):
        products = (by_power[power] * series[m - power] for power in range(1, min(m + 1, TERMS)))
        series.append(sum(products, by_power[0] * series[m]) / (m + 1))
    assert max(abs(float(x)) for x in series[-1].entries()) < 1e-19

    def at(u):
        result = series[-1]
        for term in reversed(series[:-1]):
            result = result * fmpq(*u.as_integer_ratio()) + term
        return np.array(result.entries())

    return at


def propagator_at(memory, level, variable):
    squaring, n, height = memory.squaring, memory.squaring.shape.states, memory.squaring.shape.height
    of_states = squaring.propagators.array[level].reshape(TERMS, -1)[: squaring.term_counts[level], : n * height]
    blocks = of_states.reshape(-1, n, height)[:, :, :n], squaring.inputs.array[level, :, :, 0].transpose(2, 0, 1)
    point = arb(fmpq(*variable.as_integer_ratio()))
    return np.concatenate([chebval(point, np.vectorize(arb, otypes=[object])(block)) for block in blocks]).T


def worst_ratio(terms, counts, levels, cutoff=0.0):
    """Return the greatest true error of a propagator over its bound, and the greatest bound.

    `counts` is the number of terms, or a list of them from the longest propagator to the shortest.
    """
    n, worst = len(terms), 0.0
    memory = memory_for(terms[:, :n].any(axis=2))
    memory.system.terms.array[:n, :, 0] = terms
    memory.squaring.term_counts[: levels + 1], memory.squaring.cutoffs[:] = counts, cutoff
    with precision(BITS):
        z = solution(terms, [1.0] * (n + 2))
        memory.bounds.assumed[:] = 1.05 * np.abs([z(Fraction(i, 8)).astype(float) for i in range(-8, 9)]).max(axis=0)
        memory.squaring.weights[:] = memory.bounds.assumed
        build(Reference(memory), levels)
        for level in {0, 1, levels - 1, levels}:
            span = Fraction(2, 2**level)
            for fraction in (Fraction(0), Fraction(1, 3), Fraction(1)):
                start = (2 - span) * fraction - 1
                before, variable = z(start), start if level == levels else 2 * fraction - 1
                errors = z(start + span)[:n] - before[:n] - propagator_at(memory, level, variable) @ before
                worst = max(worst, (np.abs(errors.astype(float)) / memory.bounds.errors[level]).max())
    return worst, memory.bounds.errors[0].max()


def random_system(n, is_sparse, fall):
    random = np.random.default_rng(n)
    terms = random.normal(size=(n, n + 2, TERMS)) * fall ** np.arange(TERMS) / n
    terms[:, :n] *= (random.random((n, n, 1)) < 1.2 / n) | np.eye(n, dtype=bool)[:, :, None] if is_sparse else 1
    return terms


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "is_sparse", "count"),
    [(1, False, 16), (2, False, 2), (5, False, 4), (7, True, 10), (16, False, 6), (19, True, 14), (35, True, 8)],
)
def test_a_propagator_is_within_its_bound_and_near_the_truth(n, is_sparse, count):
    ratio, bound = worst_ratio(random_system(n, is_sparse, 0.15), count, levels=5)
    assert ratio <= 1
    assert bound < 1e4 * 0.15**count + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("counts", [[2, 4, 6, 8, 10, 12], [4, 4, 4, 4, 4, 16], [2, 8, 8, 8, 8, 8]])
@pytest.mark.parametrize(("n", "is_sparse"), [(3, False), (19, True)])
def test_longer_propagators_may_have_fewer_terms(n, is_sparse, counts):
    assert worst_ratio(random_system(n, is_sparse, 0.3), counts, levels=5)[0] <= 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("entries", "count", "levels", "cutoff"),
    [
        pytest.param({(0, 0): 0.1, (1, 0): 0.3}, 2, 3, 0, id="rounding"),
        pytest.param({(0, 0): 0.5}, 2, 3, 1e-3, id="the series' remainder"),
        pytest.param({(0, 4): 2**-10}, 4, 4, 0, id="the terms that are dropped"),
        pytest.param({(0, 3): 2**-10}, [2, 2, 2, 6, 6], 4, 0, id="the terms that a squaring leaves out"),
        pytest.param({(0, 3): 2**-4}, 4, 6, 0, id="aliasing of the states' columns"),
        pytest.param({(0, 3): 2**-6, (1, 15): 2**-10}, 16, 6, 0, id="aliasing of the inputs' columns"),
    ],
)
def test_where_one_error_is_nearly_all_of_the_bound(entries, count, levels, cutoff):
    terms = np.zeros((1, 3, TERMS))
    for (column, degree), value in entries.items():
        terms[0, column, degree] = value
    assert 1e-5 < worst_ratio(terms, count, levels, cutoff)[0] <= 1


@pytest.mark.parametrize("count", [2, 6, 16])
def test_the_constants_in_fixed_point_agree_with_those_of_arb(count):
    found = build_bases().squaring.array[count // 2, :, :, :, :count, 0, :count]
    with precision(BITS):
        for level, is_shortest in [(1, False), (1, True), (2, False), (9, True), (30, False), (MAX_LEVELS, True)]:
            first, second, lost = (
                np.array(matrix.transpose().tolist()) for matrix in Basis(count).squaring_matrices(level, is_shortest)
            )
            for doubles, balls in zip(found[level, int(is_shortest)], (first, second), strict=False):
                errors = np.abs((balls - doubles).astype(float))
                assert (errors <= 2.0**-53 * np.abs(doubles) + 2.0**-100).all()
            excess = (lost - found[level, int(is_shortest), 2]).astype(float)
            assert -1e-9 < excess.min() <= excess.max() < 2.0**-200
