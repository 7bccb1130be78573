"""What compiled code can ask of the machine."""

import ctypes
import sys
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function

from monitor.arithmetic.simd.bridge import intrinsic


@intrinsic
def process_seconds(_typing: Any) -> Any:
    """The process's CPU time, from the C library's `clock`. It is too slow to read at every step."""

    def emit(_context: Any, builder: ir.IRBuilder, _call: Any, _values: Any) -> ir.Value:
        c_long = ir.IntType(8 * ctypes.sizeof(ctypes.c_long))
        ticks = builder.call(get_or_insert_function(builder.module, ir.FunctionType(c_long, []), "clock"), [])
        per_second = ir.DoubleType()(1e3 if sys.platform == "win32" else 1e6)
        return builder.fdiv(builder.sitofp(ticks, ir.DoubleType()), per_second)

    return types.float64(), emit


@intrinsic
def cycles(_typing: Any) -> Any:
    """The processor's cycle counter, to share out the time of a batch. Zero where there is none."""

    def emit(_context: Any, builder: ir.IRBuilder, _call: Any, _values: Any) -> ir.Value:
        counter = builder.module.declare_intrinsic("llvm.readcyclecounter", fnty=ir.FunctionType(ir.IntType(64), []))
        return builder.call(counter, [])

    return types.int64(), emit
