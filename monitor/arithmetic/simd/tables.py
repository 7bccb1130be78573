"""Arrays of packs for compiled code. Unlike numpy's, they cost nothing to pass on or to index."""

import math
import operator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import make_anonymous_struct, pack_array, unpack_tuple
from numba.core.imputils import lower_builtin
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox

from monitor.arithmetic.exact import Floats
from monitor.arithmetic.simd.bridge import PackType, intrinsic, vectors_in
from monitor.arithmetic.simd.lanes import LANES

_INTEGER = ir.IntType(64)
_POINTER = ir.DoubleType().as_pointer()
_ALIGNMENT = 64
_SMALL_BYTES = 2**19
"""Larger tables may be used only in part, so their pages are left to be fetched when they are needed."""


@dataclass(frozen=True)
class Table:
    """An array of packs. In compiled code, `table[i, j]` is a pack, `table[i]` has one axis less, and `len` works.

    No index is checked against the shape.
    """

    kind: type
    """The class of the packs."""
    array: Floats
    """The memory as Python sees it, indexed by the table's axes, then the pack's vectors, and then the lanes."""

    @staticmethod
    def zeros(kind: type, *shape: int) -> "Table":
        """Return a table of zeros, aligned for vector loads."""
        full = (*shape, vectors_in(kind), LANES)
        memory = np.zeros(math.prod(full) + _ALIGNMENT // 8)
        if memory.nbytes <= _SMALL_BYTES:
            memory.fill(0.0)  # The first job would otherwise be charged for fetching the pages.
        skip = -memory.ctypes.data % _ALIGNMENT // 8
        return Table(kind, memory[skip : skip + math.prod(full)].reshape(full))

    @cached_property
    def handle(self) -> tuple[int, ...]:
        """The address and the shape, which are all that compiled code gets."""
        return self.array.ctypes.data, *self.array.shape[:-2]

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, _index: Any) -> Any:
        raise TypeError("only compiled code can index a table")

    def __setitem__(self, _index: Any, _pack: Any) -> None:
        raise TypeError("only compiled code can index a table")


class TableType(types.Type):
    """Numba's type for a `Table`. At run time it is a pointer and a shape.

    Addresses must stay pointers: from integer sums LLVM can derive a null base, and then drop the code.
    """

    def __init__(self, kind: type, axes: int, width: int = LANES) -> None:
        self.kind, self.axes, self.width = kind, axes, width
        super().__init__(f"Table{axes}[{kind.__name__}x{width}]")

    @property
    def alignment(self) -> int:
        """The number of bytes to which each vector's address is aligned."""
        return min(_ALIGNMENT, 8 * self.width)

    def indexed(self, index: Any) -> Any:
        """Return the type of `table[index]`: a pack, or a table of fewer axes."""
        axes = self.axes - (len(index) if isinstance(index, types.BaseTuple) else 1)
        return TableType(self.kind, axes, self.width) if axes else PackType(self.kind, self.width)


@register_model(TableType)
class _TableModel(models.PrimitiveModel):
    """Tells numba how a table is laid out."""

    def __init__(self, manager: Any, table: TableType) -> None:
        super().__init__(manager, table, ir.LiteralStructType([_POINTER] + [_INTEGER] * table.axes))


@typeof_impl.register(Table)
def _type_of(table: Table, _context: Any) -> TableType:
    return TableType(table.kind, table.array.ndim - 2)


@unbox(TableType)
def _unbox(table: TableType, instance: Any, context: Any) -> NativeValue:
    handle = context.pyapi.object_getattr_string(instance, "handle")
    native = context.unbox(types.UniTuple(types.int64, 1 + table.axes), handle)
    context.pyapi.decref(handle)
    address, *shape = unpack_tuple(context.builder, native.value)
    parts = [context.builder.inttoptr(address, _POINTER), *shape]
    return NativeValue(make_anonymous_struct(context.builder, parts), is_error=native.is_error)


def _locate(context: Any, builder: ir.IRBuilder, call: Any, values: list[ir.Value]) -> tuple[ir.Value, list[ir.Value]]:
    """Return the address that an index points to, and the shape of what lies there."""
    table, index = call.args[:2]
    address, *shape = (builder.extract_value(values[0], i) for i in range(1 + table.axes))
    parts = (
        zip(unpack_tuple(builder, values[1]), call.args[1], strict=True)
        if isinstance(index, types.BaseTuple)
        else [(values[1], index)]
    )
    indices = [context.cast(builder, part, kind, types.int64) for part, kind in parts]
    offset = indices[0]
    for axis in range(1, table.axes):
        offset = builder.add(builder.mul(offset, shape[axis]), indices[axis] if axis < len(indices) else _INTEGER(0))
    return builder.gep(address, [builder.mul(offset, _INTEGER(LANES * vectors_in(table.kind)))]), shape[len(indices) :]


def _pointers(builder: ir.IRBuilder, address: ir.Value, pack: PackType) -> list[ir.Value]:
    addresses = [builder.gep(address, [_INTEGER(LANES * part)]) for part in range(vectors_in(pack.kind))]
    return [builder.bitcast(each, pack.in_llvm().element.as_pointer()) for each in addresses]


def _typed(function: Any, result: Any) -> None:
    """Tell numba the result type of a built-in function whose first argument is a table."""

    class Typing(AbstractTemplate):
        key = function

        def generic(self, kinds: tuple[Any, ...], _keywords: Any) -> Any:
            return result(*kinds)(*kinds) if isinstance(kinds[0], TableType) else None

    infer_global(function, types.Function(Typing))


_typed(len, lambda _table: types.int64)
_typed(operator.getitem, lambda table, index: table.indexed(index))
_typed(operator.setitem, lambda _table, _index, _pack: types.none)


@lower_builtin(len, TableType)
def _length(_context: Any, builder: ir.IRBuilder, _call: Any, values: list[ir.Value]) -> ir.Value:
    return builder.extract_value(values[0], 1)


@lower_builtin(operator.getitem, TableType, types.Any)
def _load(context: Any, builder: ir.IRBuilder, call: Any, values: list[ir.Value]) -> ir.Value:
    address, shape = _locate(context, builder, call, values)
    if shape:
        return make_anonymous_struct(builder, [address, *shape])
    pointers = _pointers(builder, address, call.return_type)
    return pack_array(builder, [builder.load(pointer, align=call.args[0].alignment) for pointer in pointers])


@lower_builtin(operator.setitem, TableType, types.Any, PackType)
def _store(context: Any, builder: ir.IRBuilder, call: Any, values: list[ir.Value]) -> ir.Value:
    if call.args[0].indexed(call.args[1]) != call.args[2]:
        raise TypeError(f"{call.args[2]} does not fit in {call.args[0]}")
    address, _ = _locate(context, builder, call, values)
    for pointer, vector in zip(
        _pointers(builder, address, call.args[2]), unpack_tuple(builder, values[2]), strict=True
    ):
        builder.store(vector, pointer, align=call.args[0].alignment)
    return context.get_dummy_value()


@intrinsic
def one_lane(_typing: Any, table: TableType, index: Any, lane: Any) -> Any:
    """Return one lane of `table[index]`, as a pack of width 1 with the same arithmetic."""
    pack = PackType(table.kind, 1)

    def emit(context: Any, builder: ir.IRBuilder, call: Any, values: list[ir.Value]) -> ir.Value:
        address, _ = _locate(context, builder, call, values)
        return pack_array(
            builder, [builder.load(p, align=8) for p in _pointers(builder, builder.gep(address, [values[2]]), pack)]
        )

    return pack(table, index, types.int64), emit


@intrinsic
def write(_typing: Any, table: TableType, index: Any, lane: Any, _number: Any) -> Any:
    """Set one lane of `table[index]`, in a table of `Lanes`. True is stored as 1."""

    def emit(context: Any, builder: ir.IRBuilder, call: Any, values: list[ir.Value]) -> ir.Value:
        address, _ = _locate(context, builder, call, values)
        builder.store(values[3], builder.gep(address, [values[2]]))
        return context.get_dummy_value()

    return types.none(table, index, types.int64, types.float64), emit


@intrinsic
def read(_typing: Any, table: TableType, index: Any, lane: Any) -> Any:
    """Return one lane of `table[index]`, in a table of `Lanes`. Lanes past the last run on into the next entries."""

    def emit(context: Any, builder: ir.IRBuilder, call: Any, values: list[ir.Value]) -> ir.Value:
        address, _ = _locate(context, builder, call, values)
        return builder.load(builder.gep(address, [values[2]]))

    return types.float64(table, index, types.int64), emit


@intrinsic
def read_pair(_typing: Any, table: TableType, index: Any, lane: Any) -> Any:
    """Return this lane and the next of `table[index]`, in a table of `Lanes`, repeated to fill a pack."""

    def emit(context: Any, builder: ir.IRBuilder, call: Any, values: list[ir.Value]) -> ir.Value:
        address = builder.gep(_locate(context, builder, call, values)[0], [values[2]])
        pair = builder.load(builder.bitcast(address, ir.VectorType(ir.DoubleType(), 2).as_pointer()), align=8)
        turns = ir.Constant(ir.VectorType(ir.IntType(32), table.width), [0, 1] * (table.width // 2))
        return pack_array(builder, [builder.shuffle_vector(pair, pair, turns)])

    return PackType(table.kind, table.width)(table, index, types.int64), emit


@intrinsic
def first_half(_typing: Any, table: TableType) -> Any:
    """Return the same table, with only the first half of each pack's lanes."""

    def emit(_context: Any, _builder: ir.IRBuilder, _call: Any, values: list[ir.Value]) -> ir.Value:
        return values[0]

    return TableType(table.kind, table.axes, table.width // 2)(table), emit
