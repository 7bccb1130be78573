"""Turns plain Python's functions, methods, enums and records into what a compiled kernel can use."""

import functools
from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit, typeof, types
from numba.extending import overload, overload_method, register_jitable, typeof_impl

from monitor.arithmetic.simd.bridge import Function
from monitor.arithmetic.simd.linking import KernelCompiler, PartCompiler

_LEAN: Any = {"error_model": "numpy", "no_cfunc_wrapper": True, "forceinline": False, "pipeline_class": PartCompiler}
"""Numba's options for all compiled code. Each is spelt out, since one that is not set is inherited from the caller."""

Row = TypeVar("Row")
Kind = TypeVar("Kind", bound=type)


def compiled_kernel(function: Function) -> Function:
    """Compile a function that Python calls, as one program with all that it calls. It releases the GIL."""
    return cast(Function, njit(nogil=True, **_LEAN | {"pipeline_class": KernelCompiler})(function))


def compiled(function: Function) -> Function:
    """Let compiled code call a function that allocates nothing, and so needs no reference counting."""
    return register_jitable(_nrt=False, **_LEAN)(function)


def compiled_with_lists(function: Function) -> Function:
    """Let compiled code call a function that may allocate lists."""
    return register_jitable(**_LEAN)(function)


def compiled_as(
    function: Callable[..., Any], replacement: Callable[..., Any], inlined: bool = False, with_lists: bool = True
) -> None:
    """Make compiled code that calls `function` run `replacement`. Without lists, it is spared reference counting."""
    overload(function, jit_options=_LEAN | {"forceinline": inlined, "_nrt": with_lists}, strict=False)(
        lambda *_: replacement
    )


def compiled_only_for(kind: type) -> Callable[[Function], Function]:
    """Compile a function only if its first argument is a pack of this class. Any other pack it returns as it is."""

    def declare(function: Function) -> Function:
        @functools.wraps(function)  # Numba takes the signature from it.
        def choose(first: Any, *_: object) -> Callable[..., Any]:
            return function if first.kind is kind else _first

        overload(function, jit_options=_LEAN | {"_nrt": False}, strict=False)(choose)
        return function

    return declare


def _first(first: Row, *_: object) -> Row:
    return first


def compiled_methods(kind: Kind) -> Kind:
    """Let compiled code call the public methods of a named tuple. Their names must be unique among named tuples."""
    for name, method in vars(kind).items():
        if callable(method) and not name.startswith("_"):
            _declare_method(kind, name, method)
    return kind


def _declare_method(kind: type, name: str, method: Callable[..., Any]) -> None:
    @functools.wraps(method)  # Numba takes the signature from it.
    def choose(receiver: Any, *_: object) -> Callable[..., Any] | None:
        return method if receiver.instance_class is kind else None

    options: Any = {"jit_options": _LEAN, "strict": False}
    overload_method(types.BaseNamedTuple, name, **options)(choose)


def compiled_as_integers(*codes: type[Enum]) -> None:
    """Make the members of these enums plain integers in compiled code, so that they mix with those read from arrays."""
    for code in codes:
        typeof_impl.register(code)(lambda _member, _context: types.int64)


def with_known_type(row: Row) -> Row:
    """Return a copy of a named tuple that tells numba its type. Finding that out at each call takes milliseconds."""
    return cast(Row, _subclass_for(typeof(row))._make(row))


@functools.cache
def _subclass_for(known: Any) -> Any:
    subclass = type(known.instance_class.__name__, (known.instance_class,), {"_numba_type_": known})
    typeof_impl.register(subclass)(lambda _row, _context: known)
    return subclass


def records(rows: Iterable[Row], kind: type[Row]) -> Sequence[Row]:
    """Return an array whose elements, in compiled code, have the fields of these named tuples or dataclasses."""

    def stored_as(hint: type) -> type:
        return np.bool_ if hint is bool else np.int64 if issubclass(hint, int) else np.float64

    dtype = [(name, stored_as(hint)) for name, hint in kind.__annotations__.items()]
    fields = [tuple(getattr(row, name) for name, _ in dtype) for row in rows]
    return cast("Sequence[Row]", np.array(fields, dtype=np.dtype(dtype, align=True)))
