"""Named tuples that compiled code gets by their address.

Numba copies a tuple whole into each call and each variable. For a workspace that is most of the compiler's work.
"""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any, Generic, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import typeof, types
from numba.core.cgutils import make_anonymous_struct
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox
from numba.np.arrayobj import populate_array

from monitor.arithmetic.simd.bridge import intrinsic
from monitor.arithmetic.simd.lanes import LANES
from monitor.arithmetic.simd.tables import Table, TableType

Row = TypeVar("Row")
_WORD = ir.IntType(64)
_KINDS: dict[object, "_ReferenceType"] = {}


class Reference(Generic[Row]):
    """A named tuple that is passed by its address. In compiled code it has the tuple's attributes.

    Those may be numbers, tables, contiguous arrays and further named tuples.
    """

    def __init__(self, row: Row) -> None:
        if (outline := _outline(row)) not in _KINDS:
            _KINDS[outline] = _ReferenceType(typeof(row), LANES)
        self.row, self.kind = row, _KINDS[outline]
        self._words = np.array(list(_words_of(row)), dtype=np.int64)
        self.address = self._words.ctypes.data


def _outline(part: Any) -> object:
    """Return all that numba's type for a field depends on. Numba itself takes milliseconds to find that type."""
    if isinstance(part, tuple):
        return type(part), *map(_outline, part)
    if isinstance(part, np.ndarray):
        return part.dtype, part.ndim, part.flags.writeable, part.flags.aligned
    return (part.kind, part.array.ndim) if isinstance(part, Table) else type(part)


def _words_of(part: Any) -> Iterator[int]:
    """Yield the 64-bit words that stand for a field: a number's bits, or an address and a shape."""
    if isinstance(part, tuple):
        for each in part:
            yield from _words_of(each)
    elif isinstance(part, Table):
        yield from part.handle
    elif isinstance(part, np.ndarray):
        assert part.flags.c_contiguous
        yield from (part.ctypes.data, *part.shape)
    else:
        yield np.float64(part).view(np.int64).item() if isinstance(part, float) else part


def _count_words(kind: Any) -> int:
    if isinstance(kind, types.BaseTuple):
        return sum(_count_words(part) for part in cast(Any, kind))
    return 1 + (kind.axes if isinstance(kind, TableType) else kind.ndim if isinstance(kind, types.Array) else 0)


class _ReferenceType(types.Type):
    """Numba's type for a `Reference`. At run time it is the address of the words, and the first lane that it shows."""

    def __init__(self, row: Any, width: int) -> None:
        self.row, self.width = row, width
        super().__init__(f"{row}x{width}")

    def field(self, name: str) -> Any:
        """Return the type of one of the tuple's fields, at this reference's width."""
        kind = self.row.types[self.row.fields.index(name)]
        if isinstance(kind, types.BaseTuple):
            return _ReferenceType(kind, self.width)
        return TableType(kind.kind, kind.axes, self.width) if isinstance(kind, TableType) else kind


@register_model(_ReferenceType)
class _ReferenceModel(models.PrimitiveModel):
    """Tells numba how a reference is laid out."""

    def __init__(self, manager: Any, kind: _ReferenceType) -> None:
        super().__init__(manager, kind, ir.LiteralStructType([_WORD.as_pointer(), _WORD]))


typeof_impl.register(Reference)(lambda reference, _context: reference.kind)


@unbox(_ReferenceType)
def _unbox(_kind: _ReferenceType, instance: Any, context: Any) -> NativeValue:
    number = context.pyapi.object_getattr_string(instance, "address")
    address = context.unbox(types.int64, number)
    context.pyapi.decref(number)
    parts = [context.builder.inttoptr(address.value, _WORD.as_pointer()), _WORD(0)]
    return NativeValue(make_anonymous_struct(context.builder, parts), is_error=address.is_error)


@infer_getattr
class _Attributes(AttributeTemplate):
    """Tells numba the types of a reference's attributes."""

    key = _ReferenceType

    def generic_resolve(self, kind: Any, name: str) -> Any:  # type: ignore[override]
        """Return the type of a field, or None if the tuple has none of this name."""
        return kind.field(name) if name in kind.row.fields else None


@lower_getattr_generic(_ReferenceType)
def _attribute(context: Any, builder: ir.IRBuilder, kind: _ReferenceType, value: ir.Value, name: str) -> ir.Value:
    offset = [0, *accumulate(map(_count_words, kind.row.types))][kind.row.fields.index(name)]
    field, (words, lane) = kind.field(name), (builder.extract_value(value, i) for i in range(2))

    def load(index: int, as_type: ir.Type) -> ir.Value:
        word = builder.load(builder.bitcast(builder.gep(words, [_WORD(offset + index)]), as_type.as_pointer()))
        # Python wrote it before the call, so it may be kept in a register.
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word

    if isinstance(field, _ReferenceType):
        return make_anonymous_struct(builder, [builder.gep(words, [_WORD(offset)]), lane])
    shape = [load(index, _WORD) for index in range(1, _count_words(field))]
    if isinstance(field, TableType):
        address = load(0, ir.DoubleType().as_pointer())
        return make_anonymous_struct(builder, [builder.gep(address, [lane]) if field.width == 1 else address, *shape])
    if not isinstance(field, types.Array):
        return load(0, context.get_value_type(field))
    element, array = context.get_data_type(field.dtype), context.make_array(field)(context, builder)
    size = _WORD(context.get_abi_sizeof(element))
    strides = [*accumulate(shape[:0:-1], builder.mul, initial=size)][::-1]
    populate_array(array, load(0, element.as_pointer()), shape, strides, size, meminfo=None)
    return array._getvalue()


@intrinsic
def in_lane(_typing: Any, kind: _ReferenceType, _lane: Any) -> Any:
    """Return the same tuple with its tables narrowed to one lane. Code gives the same results on it, in less time."""

    def emit(_context: Any, builder: ir.IRBuilder, _call: Any, values: list[ir.Value]) -> ir.Value:
        return builder.insert_value(values[0], values[1], 1)

    return _ReferenceType(kind.row, 1)(kind, types.int64), emit
