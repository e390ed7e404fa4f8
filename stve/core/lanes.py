"""SIMD numbers for numba, so that a kernel written for one number runs on many at once.

`as_real16(a)` views each 16 floats along an array's last axis as one element. Elements support + - * / with
each other and with floats, lane by lane. LLVM's own vectoriser does little for our loops: they are a few
iterations long, and their lengths are known only at run time.
"""

import operator
from math import prod
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from stve.core import lane_arithmetic as arithmetic

_CACHE_LINE = 64
# Callers leave out an intrinsic's first parameter, which its declared type does not allow for.
intrinsic: Any = extending.intrinsic


class Lanes(types.Type):
    """`doubles` floats side by side. If complex, the real parts come first, then the imaginary parts."""

    def __init__(self, doubles: int, is_complex: bool) -> None:
        self.doubles, self.is_complex = doubles, is_complex
        super().__init__(f"Lanes({doubles}, {is_complex})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(ir.DoubleType(), lanes.doubles))


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = prod(shape)
    buffer = np.zeros(size + _CACHE_LINE // 8)
    offset = -buffer.ctypes.data % _CACHE_LINE // 8
    return buffer[offset : offset + size].reshape(shape)


def _viewer(lanes: Lanes) -> Any:
    @intrinsic
    def view(_: Any, array: Any) -> Any:
        """The last axis must be a multiple of the width; it becomes the count of vectors along it."""
        if array.dtype != types.float64 or array.layout != "C":
            return None
        viewed = types.Array(lanes, array.ndim, "C", aligned=False)

        def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
            source = context.make_array(array)(context, builder, args[0])
            target = context.make_array(viewed)(context, builder)
            *shape, last = cgutils.unpack_tuple(builder, source.shape)
            *strides, _ = cgutils.unpack_tuple(builder, source.strides)
            size = last.type(8 * lanes.doubles)
            data = builder.bitcast(source.data, target.data.type)
            shape.append(builder.udiv(last, last.type(lanes.doubles)))
            context.populate_array(
                target, data=data, shape=shape, strides=[*strides, size], itemsize=size, meminfo=None
            )
            return target._getvalue()

        return viewed(array), build

    return view


as_real8 = _viewer(Lanes(8, is_complex=False))
as_real16 = _viewer(Lanes(16, is_complex=False))
as_complex8 = _viewer(Lanes(16, is_complex=True))


@intrinsic
def zero_like(_: Any, array: Any) -> Any:
    """The zero of a viewed array's element type."""
    return array.dtype(array), lambda context, *_: context.get_value_type(array.dtype)(None)


@intrinsic
def lane_sum(_: Any, lanes: Any) -> Any:
    """The sum over real lanes."""
    return types.float64(lanes), lambda _, builder, __, args: arithmetic.lane_sum(builder, args[0])


@intrinsic
def is_negative(_: Any, lanes: Any) -> Any:
    """1.0 in each real lane that is below zero, else 0.0."""
    return lanes(lanes), lambda _, builder, __, args: arithmetic.is_negative(builder, args[0])


def _define(symbol: Any, operation: Any) -> None:
    @type_callable(symbol)
    def infer(_: Any) -> Any:
        def result(left: Any, right: Any) -> Lanes | None:
            kinds = {left, right} - {types.float64}
            return kinds.pop() if len(kinds) == 1 and all(isinstance(k, Lanes) for k in kinds) else None

        return result

    def build(_: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = signature.return_type
        left, right = (arithmetic.parts(builder, value, lanes.doubles, lanes.is_complex) for value in args)
        return arithmetic.join(builder, operation(builder, left, right))

    for operands in ((Lanes, Lanes), (Lanes, types.Float), (types.Float, Lanes)):
        lower_builtin(symbol, *operands)(build)


for _symbol, _operation in (
    (operator.add, arithmetic.add),
    (operator.iadd, arithmetic.add),
    (operator.sub, arithmetic.subtract),
    (operator.isub, arithmetic.subtract),
    (operator.mul, arithmetic.multiply),
    (operator.truediv, arithmetic.divide),
):
    _define(_symbol, _operation)
