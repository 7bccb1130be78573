"""What compiled code can ask of the machine, and of Python."""

from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core.cgutils import is_null, unpack_tuple

from monitor.arithmetic.simd.bridge import intrinsic


@intrinsic
def call_python(_typing: Any, _address: Any, _argument: Any) -> Any:
    """Calls the Python function with this `id`, from an integer to a float. What it raises ends the compiled code.

    A ctypes callback would swallow exceptions, Ctrl-C among them.
    """

    def emit(context: Any, builder: ir.IRBuilder, _call: Any, values: list[ir.Value]) -> ir.Value:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        argument = python.long_from_longlong(values[1])
        result = python.call_function_objargs(builder.inttoptr(values[0], python.pyobj), [argument])
        python.decref(argument)
        with builder.if_then(is_null(builder, result), likely=False):
            python.gil_release(lock)
            context.call_conv.return_exc(builder)
        number = python.float_as_double(result)
        python.decref(result)
        python.gil_release(lock)
        return number

    return types.float64(types.int64, types.int64), emit


@intrinsic
def borrowed(_typing: Any, kind: Any) -> Any:
    """The same tuple of arrays, with no counting of their references. Python must keep them alive.

    Counting is atomic, and numba does it for each array of a tuple in each call.
    """

    def lend(context: Any, builder: ir.IRBuilder, kind: Any, value: ir.Value) -> ir.Value:
        if isinstance(kind, types.BaseTuple):
            parts = zip(cast(Any, kind), unpack_tuple(builder, value), strict=True)
            return context.make_tuple(builder, kind, [lend(context, builder, *part) for part in parts])
        if isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, value)
            array.meminfo = array.meminfo.type(None)
            return array._getvalue()
        return value

    return kind(kind), lambda context, builder, _call, values: lend(context, builder, kind, values[0])


@intrinsic
def cycles(_typing: Any) -> Any:
    """The processor's cycle counter, to share out the time of a batch. Zero where there is none."""

    def emit(_context: Any, builder: ir.IRBuilder, _call: Any, _values: Any) -> ir.Value:
        counter = builder.module.declare_intrinsic("llvm.readcyclecounter", fnty=ir.FunctionType(ir.IntType(64), []))
        return builder.call(counter, [])

    return types.int64(), emit
