"""Proves that an ODE model satisfies, or violates, an STL formula for every point of a box."""

from monitor.errors import InputError
from monitor.exact import float_above, float_below
from monitor.language.expressions import Value
from monitor.language.model import Model, constant_bounds
from monitor.problem import Problem
from monitor.settings import Settings
from monitor.verdicts import Cause, Reason, Result, Verdict
from monitor.methods.driver import verify, verify_boxes
from monitor.flowpipe.filter import prepare_filter, filter_is_ready
