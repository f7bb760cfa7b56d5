"""SIMD for kernels: eight floats at once.

numba makes vectors only along a simple loop. These spell them out, and LLVM fits them to the
processor. Vectors take + - * == < and & with each other, or with a number after them.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

SIMD_WIDTH, _CACHE_LINE = 8, 64
# A value of the type below, as a kernel sees it.
Vector = Any
_numba: Any = extending
_INDEX = ir.IntType(32)


def aligned(shape: tuple[int, ...], dtype: Any, value: float) -> np.ndarray:
    """A full array that begins at a cache line. In others, half of all vectors lie across two."""
    size = math.prod(shape)
    spare = np.full(size + _CACHE_LINE, value, dtype)
    return spare[-spare.ctypes.data % _CACHE_LINE // spare.itemsize :][:size].reshape(shape)


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes_{dtype}")


@_numba.register_model(_Vector)
class _Model(_numba.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(
            manager, kind, ir.VectorType(manager[kind.dtype].get_value_type(), SIMD_WIDTH)
        )


_MASK = _Vector(types.boolean)


def _as(context: Any, builder: Any, value: Any, given_type: Any, wanted: _Vector) -> Any:
    """A number in every lane, or a vector in another precision."""
    vector = context.get_value_type(wanted)
    if isinstance(given_type, _Vector):
        change = builder.fpext if wanted.dtype == types.float64 else builder.fptrunc
        return value if given_type == wanted else change(value, vector)
    value = context.cast(builder, value, given_type, wanted.dtype)
    one = builder.insert_element(vector(None), value, _INDEX(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INDEX, SIMD_WIDTH)(None))


def _wider(*kinds: Any) -> _Vector:
    return _Vector(
        max({vector_type.dtype for vector_type in kinds if isinstance(vector_type, _Vector)})
    )


def _binary(symbol: Any, emit: Callable[..., Any], result: _Vector | None = None) -> None:
    @_numba.type_callable(symbol)
    def typing(_: Any) -> Any:
        return lambda a, b: result or _wider(a, b) if isinstance(a, _Vector) else None

    @_numba.lower_builtin(symbol, _Vector, _Vector)
    @_numba.lower_builtin(symbol, _Vector, types.Number)
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs, kind = zip(values, signature.args, strict=True), _wider(*signature.args)
        return emit(builder, *(_as(context, builder, *pair, kind) for pair in pairs))


def _compare(relation: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(relation, a, b)


_binary(operator.add, ir.IRBuilder.fadd)
_binary(operator.sub, ir.IRBuilder.fsub)
_binary(operator.mul, ir.IRBuilder.fmul)
_binary(operator.and_, ir.IRBuilder.and_)
_binary(operator.eq, partial(_compare, "=="), _MASK)
_binary(operator.lt, partial(_compare, "<"), _MASK)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = context.get_value_type(_Vector(kind.dtype))
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@_numba.intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """From this flat index of a contiguous array on. The array must reach that far."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=1)

    return _Vector(array.dtype)(array, types.intp), build


def _store_first(
    context: Any, builder: Any, value: Any, address: Any, count: Any, dtype: Any
) -> None:
    """By a mask. LLVM would unroll a loop over the lanes into more code than all the rest."""
    counts = _as(context, builder, count, types.intp, _Vector(types.int32))
    mask = builder.icmp_signed("<", counts.type(list(range(SIMD_WIDTH))), counts)
    operands = value, address, _INDEX(1), mask
    kind = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
    lanes = f"v{SIMD_WIDTH}f{dtype.bitwidth}"
    name = f"llvm.masked.store.{lanes}.p0{lanes}"
    builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


@_numba.intrinsic
def store(_: Any, array: Any, index: Any, simd: Any) -> Any:
    """The reverse of `load`, but lanes beyond the end of the array are dropped."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        struct = context.make_array(array)(context, builder, values[0])
        room = builder.sub(struct.nitems, values[1])
        value = _as(context, builder, values[2], simd, _Vector(array.dtype))
        address = _address(context, builder, array, *values[:2])
        with builder.if_else(builder.icmp_signed("<", room, room.type(SIMD_WIDTH)), False) as cases:
            with cases[0]:
                _store_first(context, builder, value, address, room, array.dtype)
            with cases[1]:
                builder.store(value, address, align=1)

    return types.none(array, types.intp, simd), build


@_numba.intrinsic
def full(_: Any, like: Any, number: Any) -> Any:
    """The number in every lane, in the precision of an array."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as(context, builder, values[1], number, signature.return_type)

    return _Vector(like.dtype)(like, number), build


@_numba.intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    return yes(_MASK, yes, yes), lambda _, builder, __, values: builder.select(*values)


@_numba.intrinsic
def bits(_: Any, mask: Any) -> Any:
    """A mask as a number, with bit k for lane k."""
    return types.uint8(_MASK), lambda _, builder, __, operands: builder.bitcast(
        *operands, ir.IntType(SIMD_WIDTH)
    )


def _rounding(name: str) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        intrinsic_name = f"llvm.{name}.v{SIMD_WIDTH}f{signature.return_type.dtype.bitwidth}"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, intrinsic_name), values
        )

    return _numba.intrinsic(lambda _, simd: (simd(simd), build))


floor, rint = _rounding("floor"), _rounding("rint")
