"""A vector of eight doubles for numba kernels, which LLVM maps onto any processor's registers.

The Taylor recurrences are short convolutions that the automatic vectoriser leaves scalar. A vector
loaded from a complex array holds four numbers as (re, im) pairs. ``+ - * /`` act lane by lane.

Bounds are not checked. So each array that a kernel loads from is allocated or padded in that
kernel's own file.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

from .._core._types import Real

#: One register of AVX-512, or two or four of other processors.
LANES = 8
COMPLEX_LANES = LANES // 2

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INT = ir.IntType(32)


def aligned(*shape: int) -> Real:
    """Zeros with one more axis, of vectors that straddle no two cache lines."""
    raw = np.zeros((math.prod(shape) + 1) * LANES)
    start = -raw.ctypes.data // raw.itemsize % LANES
    return raw[start : start + len(raw) - LANES].reshape(*shape, LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="laxqm.lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_lanes = _Lanes()


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    index = [
        context.cast(builder, value, kind, types.intp)
        for value, kind in zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    ]
    item = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(item, _VECTOR.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT, LANES), order))


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The 64 bytes of a contiguous array from an index tuple on. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=8)

    return _lanes(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=8)

    return types.void(array, index, _lanes), emit


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """One number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, None), arguments[0], _INT(0))
        return _shuffle(builder, first, first, [0] * LANES)

    return _lanes(types.float64), emit


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c with one rounding, for three vectors or three numbers."""
    kind, name = (_lanes, f"v{LANES}f64") if a == _lanes else (types.float64, "f64")

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = arguments[0].type
        function_type = ir.FunctionType(value, [value] * 3)
        function = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.fma.{name}")
        return builder.call(function, arguments)

    return kind(kind, kind, kind), emit


@intrinsic
def times_i(typing: Any, value: Any) -> Any:
    """Four complex numbers, multiplied by i."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        order = [k - 1 if k % 2 else LANES + k + 1 for k in range(LANES)]
        return _shuffle(builder, arguments[0], builder.fneg(arguments[0]), order)

    return _lanes(_lanes), emit


def _permutation(order: list[int]) -> Any:
    def permute(typing: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _shuffle(builder, arguments[0], arguments[0], order)

        return _lanes(_lanes), emit

    return intrinsic(permute)


swap_neighbours = _permutation([k ^ 1 for k in range(LANES)])
real_parts = _permutation([k & ~1 for k in range(LANES)])
imaginary_parts = _permutation([k | 1 for k in range(LANES)])
swap_pairs = _permutation([k ^ 2 for k in range(LANES)])


def _define(python_operator: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments)

        return _lanes(_lanes, _lanes), emit

    @overload(python_operator)
    def dispatch(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202 - numba compares signatures
        return (lambda a, b: apply(a, b)) if a == _lanes and b == _lanes else None


for _operator, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define(_operator, _instruction)


@intrinsic
def negate(typing: Any, value: Any) -> Any:
    """−value, for a vector or a number."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fneg(arguments[0])

    return value(value), emit
