"""What transd adds to `forward.compiled.jit`: its caches, and calling a kernel by number."""

from collections.abc import Callable, Sequence
from inspect import signature
from pathlib import Path
from typing import Any

from forward.compiled.jit import cache_folder, cached_in, pasted

_PACKAGE = Path(__file__).parent
SAMPLER_CACHE = cache_folder(_PACKAGE / "likelihood", _PACKAGE / "sampler")
MISFIT_CACHE = cache_folder(_PACKAGE / "likelihood", _PACKAGE / "datatypes")
entry = cached_in(SAMPLER_CACHE)


def switch(kernels: Sequence[Callable[..., Any]]) -> Callable[..., Any]:
    """A kernel f(i, *arguments) that returns kernels[i](*arguments).

    Numba cannot index a tuple of functions, so the chain of ifs is written out here.
    """
    arguments = ", ".join(signature(kernels[0]).parameters)
    lines = [f"def switched(index, {arguments}):"]
    lines += [f"    if index == {i}: return kernel_{i}({arguments})" for i in range(1, len(kernels))]
    lines += [f"    return kernel_0({arguments})"]
    scope: dict[str, Any] = {f"kernel_{i}": kernel for i, kernel in enumerate(kernels)}
    exec("\n".join(lines), scope)
    return pasted(scope["switched"])
