"""The LLVM instructions behind `lanes`. A number is a pair (real, imaginary); a real one has None second."""

from typing import Any

from llvmlite import ir

Parts = tuple[Any, Any]
_FUSE = ("contract",)
_INDEX = ir.IntType(32)


def _pick(builder: Any, first: Any, second: Any, positions: Any) -> Any:
    positions = list(positions)
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(positions))(positions))


def _halves(builder: Any, vector: Any) -> Parts:
    half = vector.type.count // 2
    return (
        _pick(builder, vector, vector, range(half)),
        _pick(builder, vector, vector, range(half, 2 * half)),
    )


def parts(builder: Any, value: Any, doubles: int, is_complex: bool) -> Parts:
    """Split a vector, or repeat a float across the lanes."""
    if isinstance(value.type, ir.VectorType):
        return _halves(builder, value) if is_complex else (value, None)
    single = builder.insert_element(ir.VectorType(value.type, 1)(None), value, _INDEX(0))
    return _pick(builder, single, single, [0] * (doubles // 2 if is_complex else doubles)), None


def join(builder: Any, number: Parts) -> Any:
    real, imaginary = number
    return real if imaginary is None else _pick(builder, real, imaginary, range(2 * real.type.count))


def _plus(builder: Any, a: Any, b: Any) -> Any:
    if a is None or b is None:
        return b if a is None else a
    return builder.fadd(a, b, flags=_FUSE)


def _minus(builder: Any, a: Any, b: Any) -> Any:
    if b is None:
        return a
    return builder.fneg(b) if a is None else builder.fsub(a, b, flags=_FUSE)


def _times(builder: Any, a: Any, b: Any) -> Any:
    return None if a is None or b is None else builder.fmul(a, b, flags=_FUSE)


def add(builder: Any, left: Parts, right: Parts) -> Parts:
    return _plus(builder, left[0], right[0]), _plus(builder, left[1], right[1])


def subtract(builder: Any, left: Parts, right: Parts) -> Parts:
    return _minus(builder, left[0], right[0]), _minus(builder, left[1], right[1])


def multiply(builder: Any, left: Parts, right: Parts) -> Parts:
    (a, b), (c, d) = left, right
    return (
        _minus(builder, _times(builder, a, c), _times(builder, b, d)),
        _plus(builder, _times(builder, a, d), _times(builder, b, c)),
    )


def divide(builder: Any, left: Parts, right: Parts) -> Parts:
    c, d = right
    if d is None:
        return builder.fdiv(left[0], c), None if left[1] is None else builder.fdiv(left[1], c)
    modulus = _plus(builder, _times(builder, c, c), _times(builder, d, d))
    scale = builder.fdiv(c.type([1.0] * c.type.count), modulus)
    return multiply(builder, left, (_times(builder, c, scale), builder.fneg(_times(builder, d, scale))))


def lane_sum(builder: Any, vector: Any) -> Any:
    while vector.type.count > 1:
        vector = builder.fadd(*_halves(builder, vector))
    return builder.extract_element(vector, _INDEX(0))


def is_negative(builder: Any, vector: Any) -> Any:
    zero, one = vector.type(None), vector.type([1.0] * vector.type.count)
    return builder.select(builder.fcmp_ordered("<", vector, zero), one, zero)
