"""How the filter loads each kind of step. Each is compiled apart from the kernel, when a lane first needs it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from monitor.flowpipe.control.digits import decay_of
from monitor.flowpipe.float64.presets import Preset
from monitor.flowpipe.float64.taylor.step import TaylorWorkspace, taylor_kernel
from monitor.flowpipe.interface.kinds import StepKind
from monitor.flowpipe.jit.fallback import loading_part
from monitor.problem.layout import Layout


class CompiledStep(NamedTuple):
    """One kind of step, ready to be bound to its memory."""

    binder: Any
    """A compiled function that makes a closure of the step and the memory. The kernel calls that with a lane."""
    memory: object
    """A named tuple of all that the step reads and writes, the common `Workspace` among it."""
    notice: str = ""
    """What to log if it has to be compiled in the middle of a job."""


Loader = Callable[[StepKind], float]
"""Returns the address of the closure of another kind of step, which works on the same memory."""


def _taylor(_layout: Layout, _preset: Preset, taylor: TaylorWorkspace, _load: Loader) -> CompiledStep:
    return CompiledStep(taylor_kernel, taylor)


def _stiff(layout: Layout, preset: Preset, taylor: TaylorWorkspace, _load: Loader) -> CompiledStep:
    with loading_part():
        from monitor.flowpipe.float64.stiff.allocation import build_stiff
        from monitor.flowpipe.float64.stiff.decay import build_decay
        from monitor.flowpipe.float64.stiff.step import StiffMemory, stiff_kernel
        from monitor.flowpipe.float64.stiff.workspace import StiffWorkspace

    notice = "Compiling the step for stiff models. This happens once per installation and takes about 15 s."
    decay = build_decay(decay_of(layout, preset.readings, preset.stiff), layout.tape.states)
    memory = StiffMemory(StiffWorkspace(taylor.common, build_stiff(layout, preset.stiff)), decay)
    return CompiledStep(stiff_kernel, memory, notice)


def _polynomial(layout: Layout, preset: Preset, taylor: TaylorWorkspace, load: Loader) -> CompiledStep:
    with loading_part():
        from monitor.flowpipe.float64.polynomial.step import polynomial_kernel
        from monitor.flowpipe.float64.polynomial.workspace import build_polynomial

    assert preset.degrees is not None
    notice = "Compiling the step for wide boxes. This happens once per installation and takes about 25 s."
    memory = build_polynomial(layout, preset.degrees, taylor, int(load(StepKind.TAYLOR)))
    return CompiledStep(polynomial_kernel, memory, notice)


def _delayed(layout: Layout, _preset: Preset, taylor: TaylorWorkspace, load: Loader) -> CompiledStep:
    with loading_part():
        from monitor.flowpipe.float64.delayed.step import delayed_kernel
        from monitor.flowpipe.float64.delayed.workspace import build_delayed

    notice = "Compiling the step for delays. This happens once per installation and takes about 15 s."
    return CompiledStep(delayed_kernel, build_delayed(layout, taylor, int(load(StepKind.TAYLOR))), notice)


STEPS: dict[StepKind, Callable[[Layout, Preset, TaylorWorkspace, Loader], CompiledStep]] = {
    StepKind.TAYLOR: _taylor,
    StepKind.STIFF: _stiff,
    StepKind.POLYNOMIAL: _polynomial,
    StepKind.DISTURBED: _polynomial,
    StepKind.DELAYED: _delayed,
}
