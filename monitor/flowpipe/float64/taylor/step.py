"""Taylor's step as a compiled part of its own, which both kernels call."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.simd.compiling import compiled, compiled_kernel
from monitor.arithmetic.simd.host import bind
from monitor.arithmetic.simd.references import in_lane
from monitor.flowpipe.float64.step import ALL_LANES
from monitor.flowpipe.float64.taylor.curves import fit_curves
from monitor.flowpipe.float64.taylor.inclusion import Perturbations, bound_perturbations
from monitor.flowpipe.float64.taylor.lohner import advance, differentiate, expand_step
from monitor.flowpipe.float64.workspace import Workspace
from monitor.flowpipe.jit import shared  # noqa: F401 (it makes the shared code known to the compiler)


class TaylorWorkspace(NamedTuple):
    """The memory of Taylor's step."""

    common: Workspace
    perturbations: Perturbations


@compiled_kernel
def taylor_kernel(memory: TaylorWorkspace, closure: NDArray[np.int64]) -> None:
    """Make a closure of the step and its memory, for the kernel to call with a lane or with ALL_LANES."""
    bind(_step, memory, closure)


@compiled
def _step(memory: TaylorWorkspace, lane: int) -> None:
    w = memory.common
    if lane == ALL_LANES:
        _expand_and_fit(w)
    else:
        _expand_and_fit(in_lane(w, lane))
    bound_perturbations(w, memory.perturbations)
    if not w.program.advances:
        return
    if lane == ALL_LANES:
        advance(w)
    else:
        advance(in_lane(w, lane))


@compiled
def _expand_and_fit(w: Workspace) -> None:
    expand_step(w)
    if w.program.advances or len(w.current.nonlinear_error) > 0:
        differentiate(w)
    fit_curves(w)
