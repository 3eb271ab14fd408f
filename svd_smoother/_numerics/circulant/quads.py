"""Four numbers in one vector register, for loops too short for the auto-vectoriser.

A quad takes ``+ - *``. Each function is plain NumPy in Python, and one portable LLVM instruction
when compiled. Arrays are contiguous float64, and places count from their start.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from ..arrays import Array
from ..jit import inner

LANES = 4
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def aligned_empty(*shape: int) -> Array:
    """Return room that starts on a cache line, so that no quad straddles two."""
    size = math.prod(shape)
    spare = np.empty(size + 8)
    start = -spare.__array_interface__["data"][0] % 64 // 8
    return spare[start : start + size].reshape(shape)


def load(array: Array, place: int) -> Array:
    """Return the four numbers from `place` on."""
    return array.reshape(-1)[place : place + LANES].copy()


def store(array: Array, place: int, quad: Array) -> None:
    """Write the four numbers from `place` on."""
    array.reshape(-1)[place : place + LANES] = quad


def repeat(number: float) -> Array:
    return np.full(LANES, number)


def total(quad: Array) -> float:
    return quad.sum()


class _Quad(types.Type):
    pass


_QUAD = _Quad("svd_smoother.quad")


@register_model(_Quad)
class _QuadModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _lowers(function: Callable[..., Any], result: Any, *kinds: Any) -> Any:
    """Tell Numba the types of `function`; the decorated function then emits its code."""

    def typer(*given: Any) -> Any:
        return result if all(map(isinstance, given, kinds)) else None

    # Numba reads the number of arguments from the signature.
    by_count = (lambda a: typer(a), lambda a, b: typer(a, b), lambda a, b, c: typer(a, b, c))
    type_callable(function)(lambda context: by_count[len(kinds) - 1])
    return lower_builtin(function, *kinds)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@_lowers(load, _QUAD, types.Array, types.Integer)
def _load(context: Any, builder: Any, *call: Any) -> Any:
    address = builder.bitcast(_address(context, builder, *call), _VECTOR.as_pointer())
    return builder.load(address, align=8)


@_lowers(store, types.none, types.Array, types.Integer, _Quad)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _address(context, builder, signature, arguments)
    builder.store(arguments[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)
    return context.get_dummy_value()


@_lowers(repeat, _QUAD, types.Float)
def _repeat(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    first = builder.insert_element(_VECTOR(None), arguments[0], cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)(None))


@_lowers(total, types.float64, _Quad)
def _total(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    a, b, c, d = (builder.extract_element(arguments[0], cgutils.int32_t(i)) for i in range(LANES))
    return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: getattr(builder, instruction)(
        *arguments, flags=("contract",)
    )


for _operator, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
):
    _lowers(_operator, _QUAD, _Quad, _Quad)(_arithmetic(_instruction))


@inner
def scale(vector: Array, factor: float) -> None:
    """Multiply a whole number of quads in place."""
    for i in range(0, vector.size, LANES):
        store(vector, i, load(vector, i) * repeat(factor))


@inner
def clear(vector: Array) -> None:
    """Set a whole number of quads to 0."""
    for i in range(0, vector.size, LANES):
        store(vector, i, repeat(0.0))
