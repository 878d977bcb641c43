"""Calls each data type's `misfit`, compiled for the physics of the run. A user's own is called as fast."""

import ctypes
from functools import cache
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numba.extending import register_jitable

from forward.compiled.jit import INTERPRETED, pasted
from forward.compiled.lanes import Record
from forward.fabric import averaged
from forward.model import PROPERTIES, Model, Physics, empty_table, table_of, unpack
from transd.jit import MISFIT_CACHE, call, compiled_address
from transd.likelihood.dataset import FIT, MAX_LAYERS, Dataset

CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p)
"""Gives a Python function an address for `call_back`."""

_ARRAYS: WeakValueDictionary[int, np.ndarray] = WeakValueDictionary()
# Unlike a kernel, such a function can be in the closure of one that is cached.
_jitable: Any = cache(register_jitable(inline="always"))


def address_of(record: np.ndarray) -> int:
    """Of an array of one record, which the caller must keep alive."""
    _ARRAYS[record.ctypes.data] = record
    return record.ctypes.data


def both_tables(model: Model | None = None) -> np.ndarray:
    """What `fit_model` takes: the table of the `averaged` model, above its own. By default they are empty."""
    return np.vstack([table_of(averaged(model)), table_of(model)] if model else [empty_table(MAX_LAYERS)] * 2)


def misfit_address(kind: type[Dataset], physics: Physics) -> int:
    return _address(
        kind, tuple(has if name in kind.feels else None for name, has in physics._asdict().items())
    )


@cache
def _address(kind: type[Dataset], physics: tuple) -> int:
    misfit, first_row = _jitable(kind.misfit), len(PROPERTIES) * kind.sees_directions

    def on_table(term: Record, table: np.ndarray, size: int, work: Record, fit: Record) -> float:
        return misfit(term, unpack(table[first_row:], size, physics), work, fit)

    on_table.__qualname__ = kind.__name__ + "".join("_1" if has else "_0" for has in physics)
    term, work, fit = (np.zeros(1, dtype)[0] for dtype in (kind.term_type, kind.work_type, FIT))
    return compiled_address(on_table, (term, empty_table(2), 0, work, fit), MISFIT_CACHE)


if INTERPRETED:

    def _record_at(address: int) -> Record:
        return _ARRAYS[address][0]

    def call_back(address: int, work: Record) -> float:
        return CALLBACK(int(address))(None)

else:

    @pasted
    def _record_at(address: int) -> Record:
        return address

    @pasted
    def call_back(address: int, work: Record) -> float:
        """For a `misfit` to call a function that is known only at run time."""
        return call(address, (work,))


@pasted
def fit_model(term: Record, table: np.ndarray, size: int, noise: np.ndarray, fit: Record) -> None:
    """Fill the part of `fit` that depends on the model, which is the first `size` layers of `table`."""
    fit.gain = noise[term.gain] if term.gain >= 0 else 1.0
    fit.offset = call(term.misfit, (_record_at(term.own), table, size, _record_at(term.work), fit))
