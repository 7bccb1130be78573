"""Proves a bound on the error throughout a stiff step, by widening a guess until it reproduces itself."""

import math

from monitor.arithmetic.simd.compiling import compiled
from monitor.flowpipe.control.stiff_settings import MAX_WIDENINGS, REACTION_LEVELS
from monitor.flowpipe.float64.stiff.error_system import bound_forcing
from monitor.flowpipe.float64.stiff.propagation import bound_local_errors, interior_bound, propagate_error
from monitor.flowpipe.float64.stiff.reactions import bound_rate_errors, cancels, enclose_response, integrate_response
from monitor.flowpipe.float64.stiff.workspace import Stiff
from monitor.flowpipe.float64.vectors import up

WIDENING = 1.25
"""The guess at the error is so many times the last bound on it."""


@compiled
def enclose(s: Stiff, levels: int) -> tuple[bool, bool]:
    """Bound the error of all solutions of the set, in `s.bounds`.

    Return whether a finite guess reproduced itself, and whether the reactions' forcing was bounded separately.
    """
    b, n, effect, is_split = s.bounds, len(s.collocation.scale), s.reactions.effect, False
    b.errors[: levels + 1] = 0.0
    for i in range(n):
        b.assumed[i] = 0.0
    interior_bound(s.squaring, b, levels, b.assumed, b.defect_error)
    interior_bound(s.squaring, b, levels, b.start, b.inside)
    for _ in range(MAX_WIDENINGS):
        for i in range(n):
            b.assumed[i] = up(max(b.assumed[i], WIDENING * b.inside[i] + b.targets[i] / 16))
        bound_forcing(s, b.assumed)
        bound_local_errors(s, b, levels)
        if not is_split:
            propagate_error(s.squaring, b, levels, b.forcing)
        if is_split or _may_pay_to_split(s, levels):
            bound_rate_errors(s)
            is_split = (is_split or cancels(s)) and enclose_response(s, levels)
            propagate_error(s.squaring, b, levels, b.other_forcing if is_split else b.forcing)
        effect[:] = 0.0
        if is_split:
            integrate_response(s, levels, True)
        interior_bound(s.squaring, b, levels, b.start, b.inside)
        holds, size = True, 0.0
        for i in range(n):
            b.inside[i] = up(b.inside[i] + effect[i])
            holds, size = holds and b.inside[i] < b.assumed[i], size + b.assumed[i] + b.inside[i]
        if holds or not size < math.inf:
            return size < math.inf, is_split
    return False, is_split


@compiled
def _may_pay_to_split(s: Stiff, levels: int) -> bool:
    """Guess whether bounding the reactions' forcing separately is worth a try."""
    matters = False
    for i in range(len(s.collocation.scale)):
        matters |= s.bounds.errors[0, i] > s.bounds.targets[i] * s.program.tolerances.leniency / 4
    return matters and levels >= REACTION_LEVELS and len(s.reactions.rates) > 0
