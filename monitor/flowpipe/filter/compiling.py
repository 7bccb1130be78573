"""How the kernel's functions are compiled."""

from typing import Any

from numba.extending import register_jitable

from monitor.flowpipe.filter.bridge import Function

LEAN: Any = {"error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """For code that allocates nothing: it is spared reference counting."""
    return register_jitable(_nrt=False, **LEAN)(function)


def compiled_with_lists(function: Function) -> Function:
    return register_jitable(**LEAN)(function)
