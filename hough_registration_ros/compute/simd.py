"""Sixteen float32 values that kernels handle as one: explicit SIMD.

LLVM maps them onto the widest registers that the processor has. Lanes take +, -, *, / and abs, with
each other or with numbers. Comparing them gives a mask, and masks take & and |. All this exists only
inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16

Lanes = Any
"""Stands for lanes or a mask in a helper's signature."""

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_MASK = ir.VectorType(ir.IntType(1), WIDTH)
_INDEX = ir.IntType(32)


class _VectorType(types.Type):
    """Lanes or a mask, told apart by name."""


_lanes, _mask = _VectorType("hough_lanes"), _VectorType("hough_mask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _VECTOR if front_type == _lanes else _MASK)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, _VectorType):
        return value
    number = context.cast(builder, value, kind, types.float32)
    return _shuffle(builder, builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0)), [0] * WIDTH)


def _lanewise(result: Any, emit: Callable[..., Any], *kinds: Any) -> Any:
    """Type an operation whose number arguments fill every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        widened = (_widened(context, builder, *pair) for pair in zip(values, signature.args, strict=True))
        return emit(builder, *widened)

    return result(*kinds), generate


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, vectors, fastmath=("nnan",) if name == "maxnum" else ())


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    offset = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


def _is_packed(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _load(typing: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (_lanes(array, offset), generate) if _is_packed(array) else None


def _store(typing: Any, array: Any, offset: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return (types.none(array, offset, _lanes), generate) if _is_packed(array) else None


def _emit_total(builder: Any, vector: Any) -> Any:
    for step in (8, 4, 2, 1):
        vector = builder.fadd(vector, _shuffle(builder, vector, [lane ^ step for lane in range(WIDTH)]))
    return builder.fpext(builder.extract_element(vector, _INDEX(0)), ir.DoubleType())


def _emit_bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64))


def _lowest_bit(typing: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.cttz(values[0], ir.IntType(1)(1))


def _count_bits(typing: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])


load: Any = intrinsic(_load)
"""load(array, offset): the lanes at a flat offset in a C-ordered float32 array. No bounds are checked."""
store: Any = intrinsic(_store)
"""store(array, offset, lanes)"""
fill: Any = intrinsic(lambda _, number: _lanewise(_lanes, lambda _, vector: vector, number))
"""fill(number): the number in every lane."""
lane_numbers: Any = intrinsic(lambda _: (_lanes(), lambda *_: _VECTOR([float(n) for n in range(WIDTH)])))
"""lane_numbers(): 0 to 15."""
root: Any = intrinsic(lambda _, a: _lanewise(_lanes, lambda builder, x: _call(builder, "sqrt", x), a))
"""root(lanes): square roots."""
larger: Any = intrinsic(
    lambda _, a, b: _lanewise(_lanes, lambda builder, x, y: _call(builder, "maxnum", x, y), a, b)
)
"""larger(a, b), of which neither is NaN."""
where: Any = intrinsic(lambda _, mask, a, b: _lanewise(_lanes, ir.IRBuilder.select, mask, a, b))
"""where(mask, a, b)"""
total: Any = intrinsic(lambda _, a: _lanewise(types.float64, _emit_total, a))
"""total(lanes): their sum."""
bits: Any = intrinsic(lambda _, mask: _lanewise(types.int64, _emit_bits, mask))
"""bits(mask): an integer with bit i set for lane i."""
lowest_bit: Any = intrinsic(_lowest_bit)
"""lowest_bit(word): the position of the lowest set bit of a non-zero integer."""
count_bits: Any = intrinsic(_count_bits)
"""count_bits(word): how many bits are set."""


def _define(symbol: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    """Make an operator of two arguments work where either is an `operand`."""
    type_callable(symbol)(lambda _: lambda a, b: result if operand in (a, b) else None)
    for kinds in ((_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)):
        lower_builtin(symbol, *kinds)(_lanewise(result, emit)[1])


type_callable(abs)(lambda _: lambda a: a if a == _lanes else None)
lower_builtin(abs, _VectorType)(lambda _, builder, __, values: _call(builder, "fabs", values[0]))
_FUSE = ("contract",)
for _symbol in (operator.add, operator.iadd):
    _define(_symbol, _lanes, _lanes, lambda builder, a, b: builder.fadd(a, b, flags=_FUSE))
_define(operator.sub, _lanes, _lanes, lambda builder, a, b: builder.fsub(a, b, flags=_FUSE))
_define(operator.mul, _lanes, _lanes, lambda builder, a, b: builder.fmul(a, b, flags=_FUSE))
_define(operator.truediv, _lanes, _lanes, ir.IRBuilder.fdiv)
_define(operator.lt, _lanes, _mask, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.gt, _lanes, _mask, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define(operator.and_, _mask, _mask, ir.IRBuilder.and_)
_define(operator.or_, _mask, _mask, ir.IRBuilder.or_)
