"""Fixed-size records of arrays, over whose lanes (frequencies or periods) the inner loops run.

A record reaches a kernel as one pointer, and the compiler knows that its fields do not overlap. That is what
lets loops over many arrays use vector instructions.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike

Record = Any
"""One element of a structured array. Its fields are attributes, in Numba and in plain Python alike."""

_CACHE_LINE = 64


def record_type(**fields: DTypeLike) -> np.dtype:
    """A record with these fields, padded to whole cache lines. Arrays come first, to keep them aligned."""
    if hidden := [name for name in fields if hasattr(np.record, name)]:
        raise ValueError(f"without the compiler, NumPy's own attributes would hide the fields {hidden}")
    ordered = sorted(fields.items(), key=lambda field: -np.dtype(field[1]).itemsize)
    packed = np.dtype(ordered, align=True)
    padding = -packed.itemsize % _CACHE_LINE
    return np.dtype((np.record, [*ordered, *([("_padding", "u1", padding)] if padding else [])]), align=True)


def aligned_zeros(count: int, dtype: np.dtype) -> np.ndarray:
    """An array of records that starts on a cache line, so that no vector straddles two."""
    size = count * dtype.itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype)
