"""The random draws that moves share."""

from math import exp, log, pi, tan
from typing import NamedTuple

from numpy.random import Generator

from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record


class Tuning(NamedTuple):
    """What warm-up has learnt for a move."""

    step: float
    """A size, relative to the prior's range."""
    birth_proposal: Record
    ridges: Record


@inlined
def pick(count: int, rng: Generator) -> int:
    """Uniform on 0..count − 1."""
    return int(rng.random() * count)


@kernel
def jitter(step: float, rng: Generator) -> float:
    """Symmetric about zero, and spread over a wide range of sizes: layers are known very unequally well."""
    return step * rng.standard_normal() * exp(3 * rng.random() - 1.5)


@kernel
def cauchy(scale: float, rng: Generator) -> float:
    return scale * tan(pi * (rng.random() - 0.5))


@inlined
def log_cauchy(x: float, scale: float) -> float:
    return log(scale / (pi * (scale * scale + x * x)))
