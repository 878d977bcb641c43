"""What transd adds to `forward.compiled.jit`: its caches, and calling a kernel by its address.

The sampler's machine code holds no data type, no move and no factor of the prior. A run compiles only those
that it uses.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

from forward.compiled.jit import INTERPRETED, cache_folder, cached_in, with_address

_PACKAGE = Path(__file__).parent
SAMPLER_CACHE = cache_folder(_PACKAGE / "likelihood", _PACKAGE / "sampler")
MISFIT_CACHE = cache_folder(_PACKAGE / "likelihood", _PACKAGE / "datatypes")
entry = cached_in(SAMPLER_CACHE)

_FUNCTIONS: dict[int, Any] = {}


def compiled_address(function: Callable[..., float], examples: Sequence[Any], folder: Path) -> int:
    """Compile a function for arguments of the types of `examples`, and return the address for `call`."""
    held: Any = function
    if not INTERPRETED:
        held = with_address(function, numba.float64(*map(numba.typeof, examples)), folder)
    address = id(held) if INTERPRETED else held.address
    _FUNCTIONS[address] = held
    return address


def _typed_call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call the function at `address`, which returns a float. An unsigned argument is a record's address."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        passed = [builder.extract_value(values[1], index) for index in range(len(arguments))]
        passed = [
            builder.inttoptr(value, ir.IntType(8).as_pointer()) if kind == numba.uintp else value
            for value, kind in zip(passed, arguments, strict=True)
        ]
        function = ir.FunctionType(ir.DoubleType(), [value.type for value in passed])
        return builder.call(builder.inttoptr(values[0], function.as_pointer()), passed)

    return numba.float64(address, arguments), generate


def _interpreted_call(address: int, arguments: tuple) -> float:
    return _FUNCTIONS[address](*arguments)


call: Any = _interpreted_call if INTERPRETED else intrinsic(_typed_call)
