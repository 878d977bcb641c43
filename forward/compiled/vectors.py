"""Vectors of 64 bytes, for the hottest loops: they stay in registers, and need no loop over their lanes.

They take the operators and NumPy functions of `_OPERATIONS`, and a scalar beside one stands for all its
lanes. Without the compiler they are short NumPy arrays. A processor with narrower registers splits them.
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

from forward.compiled.jit import INTERPRETED

Vector = Any
_BYTES = 64
SINGLES, DOUBLES = _BYTES // 4, _BYTES // 8
"""The lanes of a vector."""

_ir: Any = cgutils.ir  # LLVM's instructions, as Numba builds them
_INT = _ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"vector({lanes} x {dtype})")

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, _ir.VectorType(manager[kind.dtype].get_value_type(), kind.lanes))


def padded(count: int) -> int:
    """To whole vectors of singles."""
    return -(-count // SINGLES) * SINGLES


def _interpreted(function: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Makes an intrinsic, for which `function` stands in without the compiler."""
    return lambda typed: function if INTERPRETED else intrinsic(typed)


def _lanes_of(array: np.ndarray, start: int) -> slice:
    return slice(start, start + _BYTES // array.itemsize)


def _filled(array: np.ndarray, start: int, fill: float) -> np.ndarray:
    places = np.r_[_lanes_of(array, start)]
    return np.append(array, fill)[np.where((places >= 0) & (places < array.size), places, -1)]


@_interpreted(lambda array, start: array[_lanes_of(array, start)].copy())
def load(_: Any, array: Any, start: Any) -> Any:
    """A vector from `start` on. The array is contiguous, and must have room for it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, array, values, kind.lanes), align=1)

    kind = _vector_of(array.dtype)
    return kind(array, types.intp), generate


@_interpreted(_filled)
def load_padded(_: Any, array: Any, start: Any, fill: Any) -> Any:
    """Doubles from a contiguous array, with `fill` in the lanes that lie before or beyond it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = context.make_array(array)(context, builder, values[0]).nitems
        first, count = (_spread(builder, builder.trunc(value, _INT), DOUBLES) for value in (values[1], size))
        inside = builder.icmp_unsigned("<", builder.add(first, first.type(list(range(DOUBLES)))), count)
        pointer = _pointer(context, builder, array, values, DOUBLES)
        fills = _spread(builder, values[2], DOUBLES)
        return _call("masked.load.v8f64", builder, fills.type, pointer, _INT(8), inside, fills)

    return _vector_of(types.float64)(array, types.intp, types.float64), generate


@_interpreted(lambda array, start, vector: array.put(start + np.arange(vector.size), vector))
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """The inverse of `load`. Doubles may be rounded into an array of singles."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = _pointer(context, builder, array, values, vector.lanes)
        stored = context.get_value_type(_VectorType(array.dtype, vector.lanes))
        builder.store(builder.fptrunc(values[2], stored), pointer, align=1)

    return types.none(array, types.intp, vector), generate


@_interpreted(lambda value: np.full(_BYTES // np.asarray(value).itemsize, value))
def spread(_: Any, value: Any) -> Any:
    """A single or a double in every lane."""
    kind = _vector_of(value)
    return kind(value), lambda context, builder, signature, values: _spread(builder, values[0], kind.lanes)


def _vector_of(real: Any) -> _VectorType:
    return _VectorType(real, 8 * _BYTES // real.bitwidth)


def _pointer(context: Any, builder: Any, kind: Any, values: Any, lanes: int) -> Any:
    """`values` begin with an array of that `kind`, and an index."""
    element = builder.gep(context.make_array(kind)(context, builder, values[0]).data, [values[1]])
    return builder.bitcast(element, context.get_value_type(_VectorType(kind.dtype, lanes)).as_pointer())


def _spread(builder: Any, scalar: Any, lanes: int) -> Any:
    empty = _ir.VectorType(scalar.type, lanes)(_ir.Undefined)
    return builder.shuffle_vector(
        builder.insert_element(empty, scalar, _INT(0)), empty, _ir.VectorType(_INT, lanes)(None)
    )


@lower_cast(types.Number, _VectorType)
def _from_scalar(context: Any, builder: Any, own: Any, kind: _VectorType, value: Any) -> Any:
    return _spread(builder, context.cast(builder, value, own, kind.dtype), kind.lanes)


def _call(name: str, builder: Any, result: Any, *values: Any, **flags: Any) -> Any:
    kind = _ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), values, **flags)


def _suffix(vector: Any) -> str:
    return f"v{vector.type.count}f{8 * _BYTES // vector.type.count}"


def _each(name: str, builder: Any, *vectors: Any) -> Any:
    return _call(f"{name}.{_suffix(vectors[0])}", builder, vectors[0].type, *vectors)


def _reduce(name: str, first: float | None, builder: Any, vector: Any) -> Any:
    scalar, flags = vector.type.element, ("nnan",) if first is None else ("reassoc",)
    values = [vector] if first is None else [scalar(first), vector]
    return _call(f"vector.reduce.{name}.{_suffix(vector)}", builder, scalar, *values, fastmath=flags)


def _compare(sign: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(sign, a, b)


def _choose(sign: str, builder: Any, a: Any, b: Any) -> Any:
    """Unlike NumPy's, it passes on NaN from `a` alone."""
    return builder.select(_compare(sign, builder, b, a), b, a)


_SAME, _TRUTHS, _SCALAR = range(3)
_OPERATIONS: dict[Any, tuple[int, int, Callable[..., Any]]] = {  # arguments, result, instructions
    operator.add: (2, _SAME, _ir.IRBuilder.fadd),
    operator.sub: (2, _SAME, _ir.IRBuilder.fsub),
    operator.mul: (2, _SAME, _ir.IRBuilder.fmul),
    operator.truediv: (2, _SAME, _ir.IRBuilder.fdiv),
    operator.neg: (1, _SAME, _ir.IRBuilder.fneg),
    operator.and_: (2, _SAME, _ir.IRBuilder.and_),
    operator.lt: (2, _TRUTHS, partial(_compare, "<")),
    operator.le: (2, _TRUTHS, partial(_compare, "<=")),
    operator.gt: (2, _TRUTHS, partial(_compare, ">")),
    abs: (1, _SAME, partial(_each, "fabs")),
    np.sqrt: (1, _SAME, partial(_each, "sqrt")),
    np.rint: (1, _SAME, partial(_each, "rint")),
    np.floor: (1, _SAME, partial(_each, "floor")),
    np.copysign: (2, _SAME, partial(_each, "copysign")),
    np.minimum: (2, _SAME, partial(_choose, "<")),
    np.maximum: (2, _SAME, partial(_choose, ">")),
    np.where: (3, _SAME, _ir.IRBuilder.select),
    np.sum: (1, _SCALAR, partial(_reduce, "fadd", 0.0)),
    np.prod: (1, _SCALAR, partial(_reduce, "fmul", 1.0)),
    np.min: (1, _SCALAR, partial(_reduce, "fmin", None)),
    np.max: (1, _SCALAR, partial(_reduce, "fmax", None)),
}


def _define(function: Any, count: int, result: int, instructions: Callable[..., Any]) -> None:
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

    typer = (lambda a: type_of(a), lambda a, b: type_of(a, b), lambda a, b, c: type_of(a, b, c))[count - 1]
    type_callable(function)(lambda context: typer)
    for kinds in product((_VectorType, types.Number, types.Optional), repeat=count):
        if _VectorType in kinds:
            lower_builtin(function, *kinds)(generate)


for _function, _definition in _OPERATIONS.items():
    _define(_function, *_definition)
