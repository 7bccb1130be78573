"""The class that takes each kind of step on Flint."""

from monitor.flowpipe.flint.delayed.step import DelayedStep
from monitor.flowpipe.flint.polynomial.disturbance import DisturbedStep
from monitor.flowpipe.flint.polynomial.step import PolynomialStep
from monitor.flowpipe.flint.step import FlintStep
from monitor.flowpipe.flint.stiff.step import StiffStep
from monitor.flowpipe.flint.taylor.step import TaylorStep
from monitor.flowpipe.interface.kinds import StepKind

STEPS: dict[StepKind, type[FlintStep]] = {
    StepKind.TAYLOR: TaylorStep,
    StepKind.STIFF: StiffStep,
    StepKind.POLYNOMIAL: PolynomialStep,
    StepKind.DISTURBED: DisturbedStep,
    StepKind.DELAYED: DelayedStep,
}
