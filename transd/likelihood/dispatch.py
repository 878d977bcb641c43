"""Calls each data type's `misfit` by its address.

The sampler's machine code therefore holds no data type. A run compiles only those that it uses, and a user's
own is called as fast as ours.
"""

import ctypes
from functools import cache
from typing import Any
from weakref import WeakValueDictionary

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from forward.compiled.jit import pasted, with_address
from forward.compiled.lanes import Record
from forward.model import Layers, empty_table
from transd.jit import MISFIT_CACHE
from transd.likelihood.dataset import FIT, Dataset

INTERPRETED: bool = numba.config.DISABLE_JIT  # type: ignore[attr-defined]
CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p)
"""Gives a Python function an address for `call_back`."""

_ARRAYS: WeakValueDictionary[int, np.ndarray] = WeakValueDictionary()
_MISFITS: dict[int, Any] = {}


def address_of(record: np.ndarray) -> int:
    """Of an array of one record, which the caller must keep alive."""
    _ARRAYS[record.ctypes.data] = record
    return record.ctypes.data


@cache
def misfit_address(kind: type[Dataset]) -> int:
    misfit: Any = kind.misfit
    if not INTERPRETED:
        term, work, fit = map(numba.from_dtype, (kind.term_type, kind.work_type, FIT))
        layers = numba.typeof(Layers(*empty_table(2)))
        misfit = with_address(misfit, numba.float64(term, layers, work, fit), MISFIT_CACHE)
    address = id(misfit) if INTERPRETED else misfit.address
    _MISFITS[address] = misfit
    return address


def _typed_call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """The float that the function at `address` returns. Among the arguments, an integer is an address too."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        passed = [builder.extract_value(values[1], index) for index in range(len(arguments))]
        pointer = ir.IntType(8).as_pointer()
        passed = [builder.inttoptr(v, pointer) if isinstance(v.type, ir.IntType) else v for v in passed]
        function = ir.FunctionType(ir.DoubleType(), [value.type for value in passed])
        return builder.call(builder.inttoptr(values[0], function.as_pointer()), passed)

    return numba.float64(address, arguments), generate


_call: Any = intrinsic(_typed_call)

if INTERPRETED:

    def fit_model(term: Record, layers: Layers, noise: np.ndarray, fit: Record) -> None:
        fit.gain = noise[term.gain] if term.gain >= 0 else 1.0
        fit.offset = _MISFITS[term.misfit](_ARRAYS[term.own][0], layers, _ARRAYS[term.work][0], fit)

    def call_back(address: int, work: Record) -> float:
        return CALLBACK(int(address))(None)

else:

    @pasted
    def fit_model(term: Record, layers: Layers, noise: np.ndarray, fit: Record) -> None:
        """Fill the part of `fit` that depends on the model."""
        fit.gain = noise[term.gain] if term.gain >= 0 else 1.0
        fit.offset = _call(term.misfit, (term.own, layers, term.work, fit))

    @pasted
    def call_back(address: int, work: Record) -> float:
        """For a `misfit` to call a function that is known only at run time."""
        return _call(address, (work,))
