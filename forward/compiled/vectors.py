"""SIMD vectors of 64 bytes for the solvers' inner loops: 16 singles or 8 doubles, held in registers.

Each element of a vector is a lane. Vectors take the operators and NumPy functions in `_OPERATIONS`, and a
scalar operand is broadcast. Without the compiler they are short NumPy arrays. A processor with narrower
registers splits each operation into several, with the same result.
"""

import operator
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

from forward.compiled.fusion import call_llvm, ir
from forward.compiled.jit import INTERPRETED

Vector = Any
_BYTES = 64
"""One cache line, and the widest register of any x86 processor."""
SINGLES, DOUBLES = _BYTES // 4, _BYTES // 8
"""The number of lanes in a vector of float32 and of float64."""

_INT = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"vector({lanes} x {dtype})")

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager[kind.dtype].get_value_type(), kind.lanes))


def padded(count: int) -> int:
    """Round a count up to whole vectors of singles."""
    return -(-count // SINGLES) * SINGLES


def _intrinsic_or(function: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Decorate a Numba intrinsic, which `function` replaces when the compiler is off."""
    return lambda typed: function if INTERPRETED else intrinsic(typed)


def _lanes_of(array: np.ndarray, start: int) -> slice:
    return slice(start, start + _BYTES // array.itemsize)


def _filled(array: np.ndarray, start: int, fill: float) -> np.ndarray:
    places = np.r_[_lanes_of(array, start)]
    return np.append(array, fill)[np.where((places >= 0) & (places < array.size), places, -1)]


@_intrinsic_or(lambda array, start: array[_lanes_of(array, start)].copy())
def load(_: Any, array: Any, start: Any) -> Any:
    """Read the vector that begins at `array[start]`. The array must be contiguous and long enough."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, array, values, kind.lanes), align=1)

    kind = _vector_of(array.dtype)
    return kind(array, types.intp), generate


@_intrinsic_or(lambda array, start: array[start : start + SINGLES].astype(np.float32))
def load_shorts(_: Any, array: Any, start: Any) -> Any:
    """Read 16-bit integers as a vector of singles. A large matrix streams from memory twice as fast so."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shorts = builder.load(_pointer(context, builder, array, values, SINGLES), align=1)
        return builder.sitofp(shorts, context.get_value_type(signature.return_type))

    return _vector_of(types.float32)(array, types.intp), generate


@_intrinsic_or(_filled)
def load_padded(_: Any, array: Any, start: Any, fill: Any) -> Any:
    """Read a vector of doubles, with `fill` in the lanes that lie outside the contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = context.make_array(array)(context, builder, values[0]).nitems
        first, count = (_spread(builder, builder.trunc(value, _INT), DOUBLES) for value in (values[1], size))
        inside = builder.icmp_unsigned("<", builder.add(first, first.type(list(range(DOUBLES)))), count)
        fills = _spread(builder, values[2], DOUBLES)
        arguments = _pointer(context, builder, array, values, DOUBLES), _INT(8), inside, fills
        kind = ir.FunctionType(fills.type, [argument.type for argument in arguments])
        masked_load = cgutils.get_or_insert_function(builder.module, kind, "llvm.masked.load.v8f64")
        return builder.call(masked_load, arguments)

    return _vector_of(types.float64)(array, types.intp, types.float64), generate


@_intrinsic_or(lambda array, start, vector: array.put(start + np.arange(vector.size), vector))
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """Write a vector from `array[start]` on. Doubles are rounded if the array holds singles."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = _pointer(context, builder, array, values, vector.lanes)
        stored = context.get_value_type(_VectorType(array.dtype, vector.lanes))
        builder.store(builder.fptrunc(values[2], stored), pointer, align=1)

    return types.none(array, types.intp, vector), generate


@_intrinsic_or(lambda value: np.full(_BYTES // np.asarray(value).itemsize, value))
def spread(_: Any, value: Any) -> Any:
    """Broadcast a single or a double to every lane."""
    kind = _vector_of(value)
    return kind(value), lambda context, builder, signature, values: _spread(builder, values[0], kind.lanes)


def _vector_of(real: Any) -> _VectorType:
    return _VectorType(real, 8 * _BYTES // real.bitwidth)


def _pointer(context: Any, builder: Any, kind: Any, values: Any, lanes: int) -> Any:
    """The address of a vector. `values` begin with an array of the type `kind`, and an index into it."""
    element = builder.gep(context.make_array(kind)(context, builder, values[0]).data, [values[1]])
    return builder.bitcast(element, context.get_value_type(_VectorType(kind.dtype, lanes)).as_pointer())


def _pick(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT, len(lanes))(lanes))


def _spread(builder: Any, scalar: Any, lanes: int) -> Any:
    empty = ir.VectorType(scalar.type, lanes)(ir.Undefined)
    return _pick(builder, builder.insert_element(empty, scalar, _INT(0)), [0] * lanes)


@lower_cast(types.Number, _VectorType)
def _from_scalar(context: Any, builder: Any, own: Any, kind: _VectorType, value: Any) -> Any:
    return _spread(builder, context.cast(builder, value, own, kind.dtype), kind.lanes)


def _reduce(combine: Callable[..., Any], builder: Any, vector: Any) -> Any:
    """Combine the two halves of a vector until one lane is left. The order, and so the rounding, is fixed."""
    while (count := vector.type.count) > 1:
        low, high = list(range(count // 2)), list(range(count // 2, count))
        vector = combine(builder, _pick(builder, vector, low), _pick(builder, vector, high))
    return builder.extract_element(vector, _INT(0))


def _compare(sign: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(sign, a, b)


def _choose(sign: str, builder: Any, a: Any, b: Any) -> Any:
    """The minimum or maximum of each lane. Unlike NumPy's, it is NaN only where `a` is."""
    return builder.select(_compare(sign, builder, b, a), b, a)


_SAME, _TRUTHS, _SCALAR = range(3)
_OPERATIONS: dict[Any, tuple[int, int, Callable[..., Any]]] = {  # arguments, type of result, instructions
    # These two go through the kernel's own builder, which fuses them with a product.
    operator.add: (2, _SAME, lambda builder, a, b: builder.fadd(a, b)),
    operator.sub: (2, _SAME, lambda builder, a, b: builder.fsub(a, b)),
    operator.mul: (2, _SAME, ir.IRBuilder.fmul),
    operator.truediv: (2, _SAME, ir.IRBuilder.fdiv),
    operator.neg: (1, _SAME, ir.IRBuilder.fneg),
    operator.and_: (2, _SAME, ir.IRBuilder.and_),
    operator.lt: (2, _TRUTHS, partial(_compare, "<")),
    operator.gt: (2, _TRUTHS, partial(_compare, ">")),
    abs: (1, _SAME, partial(call_llvm, "fabs")),
    np.sqrt: (1, _SAME, partial(call_llvm, "sqrt")),
    np.rint: (1, _SAME, partial(call_llvm, "rint")),
    np.floor: (1, _SAME, partial(call_llvm, "floor")),
    np.copysign: (2, _SAME, partial(call_llvm, "copysign")),
    np.minimum: (2, _SAME, partial(_choose, "<")),
    np.maximum: (2, _SAME, partial(_choose, ">")),
    np.where: (3, _SAME, ir.IRBuilder.select),
    np.sum: (1, _SCALAR, partial(_reduce, ir.IRBuilder.fadd)),
    np.prod: (1, _SCALAR, partial(_reduce, ir.IRBuilder.fmul)),
    np.min: (1, _SCALAR, partial(_reduce, partial(_choose, "<"))),
    np.max: (1, _SCALAR, partial(_reduce, partial(_choose, ">"))),
}


def _define(function: Any, count: int, result: int, instructions: Callable[..., Any]) -> None:
    """Teach Numba one entry of `_OPERATIONS`, for every mixture of vectors and scalars."""

    def common(kinds: tuple) -> Any:
        vectors = [kind for kind in kinds if isinstance(kind, _VectorType)]
        if function is np.where and vectors:
            return _vector_of(types.float64)
        return vectors[0] if len(set(vectors)) == 1 else None

    def type_of(*kinds: Any) -> Any:
        kind = common(kinds)
        return kind and (kind, _VectorType(types.boolean, kind.lanes), kind.dtype)[result]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = common(signature.args)
        vectors = (
            value if isinstance(own, _VectorType) else _from_scalar(context, builder, own, kind, value)
            for value, own in zip(values, signature.args, strict=True)
        )
        return instructions(builder, *vectors)

    # Numba reads the number of arguments from the typer's signature.
    typer = (lambda a: type_of(a), lambda a, b: type_of(a, b), lambda a, b, c: type_of(a, b, c))[count - 1]
    type_callable(function)(lambda context: typer)
    for kinds in product((_VectorType, types.Number, types.Optional), repeat=count):
        if _VectorType in kinds:
            lower_builtin(function, *kinds)(generate)


for _function, _definition in _OPERATIONS.items():
    _define(_function, *_definition)
