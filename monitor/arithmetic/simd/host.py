"""What compiled code can ask of the machine, and of Python."""

from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core.cgutils import is_null, make_anonymous_struct, unpack_tuple
from numba.core.codegen import get_host_cpu_features

from monitor.arithmetic.simd.bridge import intrinsic

_INTEGER = ir.IntType(64)
_CLOSURE = types.none, (types.int64, types.int64)


def has_wide_registers() -> bool:
    """Tell whether the processor has AVX-512, whose registers hold four times as many doubles as AVX2's."""
    return "+avx512f" in get_host_cpu_features().split(",")


@intrinsic
def call_python(_typing: Any, _address: Any, _argument: Any) -> Any:
    """Call the Python function with this `id`, from an integer to a float. What it raises ends the compiled code.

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
def bind(typing: Any, function: Any, first: Any, memory: Any) -> Any:
    """Write a closure into an array of integers: the address of a function, and its `first` argument.

    The function's second argument is an integer. Through the closure, code that is already compiled can call code that
    is compiled only when needed. An array that is too short raises ValueError.
    """
    bound = function.get_call_type(typing, (first, types.int64), {})

    def emit(context: Any, builder: ir.IRBuilder, _call: Any, values: list[ir.Value]) -> ir.Value:
        calls, closure = context.call_conv, ir.LiteralStructType([_INTEGER, values[1].type])
        entry = ir.Function(builder.module, calls.get_function_type(*_CLOSURE), builder.module.get_unique_name("entry"))
        entry.linkage, inner = "internal", ir.IRBuilder(entry.append_basic_block())
        address, argument = calls.get_arguments(entry)
        saved = inner.load(inner.inttoptr(address, closure.as_pointer()))
        context.get_function(function, bound)(inner, [inner.extract_value(saved, 1), argument])
        calls.return_native_none(inner)
        array = context.make_array(memory)(context, builder, values[2])
        with builder.if_then(
            builder.icmp_signed("<", array.nitems, _INTEGER(context.get_abi_sizeof(closure) // 8 + 1))
        ):
            calls.return_user_exc(builder, ValueError, ("the closure does not fit",))
        whole = make_anonymous_struct(builder, [builder.ptrtoint(entry, _INTEGER), values[1]])
        builder.store(whole, builder.bitcast(array.data, closure.as_pointer()))
        return context.get_dummy_value()

    return types.none(function, first, memory), emit


@intrinsic
def call_closure(_typing: Any, _address: Any, _argument: Any) -> Any:
    """Call the closure that `bind` wrote at this address, and pass on what it raises."""

    def emit(context: Any, builder: ir.IRBuilder, _call: Any, values: list[ir.Value]) -> ir.Value:
        calls = context.call_conv
        address = builder.load(builder.inttoptr(values[0], _INTEGER.as_pointer()))
        entry = builder.inttoptr(address, calls.get_function_type(*_CLOSURE).as_pointer())
        status, _ = calls.call_function(builder, entry, *_CLOSURE, values)
        with builder.if_then(status.is_error, likely=False):
            calls.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(types.int64, types.int64), emit


@intrinsic
def borrowed(_typing: Any, kind: Any) -> Any:
    """Return the same tuple of arrays, with no counting of their references. Python must keep them alive.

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
    """Read the processor's cycle counter, by which a batch's time is shared out. It is zero where there is none."""

    def emit(_context: Any, builder: ir.IRBuilder, _call: Any, _values: Any) -> ir.Value:
        counter = builder.module.declare_intrinsic("llvm.readcyclecounter", fnty=ir.FunctionType(ir.IntType(64), []))
        return builder.call(counter, [])

    return types.int64(), emit
