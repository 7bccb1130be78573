"""Reads and writes a vector that starts at any double of a table of `Lanes`."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import pack_array

from monitor.arithmetic.simd.bridge import PackType, intrinsic
from monitor.arithmetic.simd.tables import TableType


def _pointer(builder: ir.IRBuilder, pack: PackType, table: ir.Value, offset: ir.Value) -> ir.Value:
    return builder.bitcast(builder.gep(builder.extract_value(table, 0), [offset]), pack.in_llvm().element.as_pointer())


@intrinsic
def load(_typing: Any, table: TableType, _offset: Any) -> Any:
    """Return the doubles from this offset on, as many as there are lanes."""
    pack = PackType(table.kind, table.width)

    def emit(_context: Any, builder: ir.IRBuilder, _call: Any, values: list[ir.Value]) -> ir.Value:
        return pack_array(builder, [builder.load(_pointer(builder, pack, *values), align=8)])

    return pack(table, types.int64), emit


@intrinsic
def store(_typing: Any, table: TableType, _offset: Any, pack: PackType) -> Any:
    """Overwrite the doubles from this offset on with the lanes."""

    def emit(context: Any, builder: ir.IRBuilder, _call: Any, values: list[ir.Value]) -> ir.Value:
        builder.store(builder.extract_value(values[2], 0), _pointer(builder, pack, *values[:2]), align=8)
        return context.get_dummy_value()

    return types.none(table, types.int64, pack), emit
