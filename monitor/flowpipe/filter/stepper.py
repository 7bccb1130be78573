"""Taylor's step as a compiled part of its own, which both kernels call."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arithmetic.simd.compiling import compiled, compiled_kernel
from monitor.arithmetic.simd.host import bind
from monitor.arithmetic.simd.references import in_lane
from monitor.flowpipe.filter import shared  # noqa: F401 (it makes the shared code known to the compiler)
from monitor.flowpipe.filter.curve import fit_curves
from monitor.flowpipe.filter.lohner import advance, differentiate, expand_step
from monitor.flowpipe.filter.rough import Margins, bound_margins
from monitor.flowpipe.filter.workspace import Workspace

ALL_LANES = -1


class Stepper(NamedTuple):
    common: Workspace
    margins: Margins


@compiled_kernel
def taylor_kernel(memory: Stepper, closure: NDArray[np.int64]) -> None:
    """Makes a closure of the step and its memory, for the kernel to call with a lane or with ALL_LANES."""
    bind(_step, memory, closure)


@compiled
def _step(memory: Stepper, lane: int) -> None:
    w = memory.common
    if lane == ALL_LANES:
        _expand_and_fit(w)
    else:
        _expand_and_fit(in_lane(w, lane))
    bound_margins(w, memory.margins)
    if lane == ALL_LANES:
        advance(w)
    else:
        advance(in_lane(w, lane))


@compiled
def _expand_and_fit(w: Workspace) -> None:
    expand_step(w)
    differentiate(w)
    fit_curves(w)
