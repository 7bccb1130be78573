"""The filter's zonotope lies in whatever replaces it. Exact rationals compare them across each face of the latter."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest

from monitor import Model
from monitor.answers.tracing.outputs import TraceProblem
from monitor.arithmetic.simd.compiling import compiled_kernel
from monitor.arithmetic.simd.references import Reference
from monitor.flowpipe.float64.presets import POINTS
from monitor.flowpipe.float64.stiff.advance import hand_over
from monitor.flowpipe.float64.stiff.allocation import build_stiff
from monitor.flowpipe.float64.stiff.workspace import StiffWorkspace
from monitor.flowpipe.float64.stiff.zonotope import add_fresh
from monitor.flowpipe.float64.workspace import build_workspace
from monitor.flowpipe.interface.kinds import StepKind
from monitor.flowpipe.jit import shared  # noqa: F401 (it makes the kinds of step known to the compiler)

pytestmark = pytest.mark.slow

LANE = 3
rationals = np.vectorize(Fraction, otypes=[object])


@compiled_kernel
def replace(memory, is_leaving):
    w, s = memory.common, memory.stiff
    if is_leaving:
        hand_over(w, s, LANE)
        return 0
    z = s.zonotopes
    return add_fresh(z, z.generators[LANE, 0], z.counts[LANE, 0], s.collocation.scale)


def generators_of(memory, count):
    groups = memory.stiff.zonotopes.generators.array[LANE, 0, :, :, 0]
    return np.hstack(groups)[:, :count]


def filled(n, shape, spare):
    """Return the memory of a model with n states, and its zonotope's generators, which leave so many places free."""
    dynamics = {f"x{i}": f"-x{i}" for i in range(n)}
    problem = TraceProblem(Model(dynamics, dict.fromkeys(dynamics, 1), {}), {"shown": "x0"}, Fraction(1))
    layout = problem.layout((), tuple(problem.roots.values()))
    memory = StiffWorkspace(build_workspace(layout, POINTS), build_stiff(layout, POINTS.stiff))
    memory.common.current.made_by.array[:], memory.stiff.collocation.scale[:] = StepKind.STIFF, 1
    z, random = memory.stiff.zonotopes, np.random.default_rng(n)
    groups = z.generators.array[LANE, 0, :, :, 0]
    z.counts[LANE, 0] = count = groups[:, 0].size - spare
    line = np.outer(random.normal(size=n), 2.0 ** random.integers(-9, 9, count))
    generators = line + {"a line": 0, "thin": 1e-6, "round": 1e3}[shape] * random.normal(size=line.shape)
    groups[:] = np.hsplit(np.pad(generators, ((0, 0), (0, spare))), len(groups))
    return memory, generators


def worst_ratio(inner, outer):
    """Return the greatest width of one zonotope over that of another, across the other's faces."""
    inner, outer = rationals(inner), rationals(outer[:, outer.any(axis=0)])
    if len(outer) == 2:
        normals = [np.array([y, -x]) for x, y in outer.T]
    else:
        normals = [np.cross(one, other) for one, other in combinations(outer.T, 2)]
    widths = [(abs(normal @ inner).sum(), abs(normal @ outer).sum()) for normal in normals if normal.any()]
    assert widths and all(width for _, width in widths), "the outer zonotope is flat"
    return max(own / width for own, width in widths)


@pytest.mark.parametrize("shape", ["a line", "thin", "round"])
@pytest.mark.parametrize("spare", [0, 1])
def test_wrapping_the_shorter_generators_loses_nothing(shape, spare):
    memory, before = filled(2, shape, spare)
    count = replace(Reference(memory), False)
    assert count <= before.shape[1] // 2 + 4
    assert 0.9 < worst_ratio(before, generators_of(memory, count)) <= 1


def test_fresh_errors_clear_what_an_earlier_box_left_in_the_next_groups():
    memory, before = filled(2, "round", 0)
    z = memory.stiff.zonotopes
    z.counts[LANE, 0], z.fresh[:] = 32, [3, 5]
    assert replace(Reference(memory), False) == 34
    assert (generators_of(memory, 64) == np.hstack([before[:, :32], np.diag([3, 5]), np.zeros((2, 30))])).all()


@pytest.mark.parametrize("shape", ["a line", "thin", "round"])
@pytest.mark.parametrize("n", [2, 3])
def test_taylors_steps_are_handed_a_set_that_holds_the_zonotope(n, shape):
    memory, generators = filled(n, shape, 5)
    replace(Reference(memory), True)
    basis, error = memory.common.current.basis.array[..., LANE], memory.common.current.error.array[..., LANE]
    assert (error[:, 0] == [0, 1]).all()
    handed = np.hstack([basis[:, :, 0], np.diag(basis[:, :, 1].sum(axis=1))])
    assert 0.5 < worst_ratio(generators, handed) <= 1
    if shape != "round":
        assert basis[:, :, 1].max() < 1e-3 * abs(generators).sum(axis=1).min()
