"""Thomson-Haskell propagation of P-SV waves, in the basis where it needs no 4×4 product.

Fields vary as exp(iω(t − px)), with z down. A layer holds downgoing and upgoing waves of amplitude D and U
and vertical slowness q. For P and for S take the sum D + U and the difference (D − U)/i. With m = 2μp and
γ = ρ − mp, displacement and traction (over −iω) are

    u_x  = p P_sum + q_s S_sum          u_z / i  = q_p P_difference − p S_difference
    σ_zz = γ P_sum − m q_s S_sum        σ_xz / i = m q_p P_difference + γ S_difference

Crossing a layer turns each (sum, difference) pair by the angle ωqh. Crossing an interface mixes the sums
with each other, and the differences with each other. All coefficients are real, also for an evanescent
wave, whose q is replaced by |q| and whose rotation becomes hyperbolic.

A record of waves holds two real solutions, or the real and imaginary parts of one, at `count` frequencies.
"""

from math import cos, cosh, pi, sin, sinh
from typing import Any, NamedTuple

import numpy as np

from forward.compiled.elementary import Precision, cos_sin, cosh_sinh
from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record, record_type
from forward.model import Layers, Water

Matrix = tuple[float, float, float, float]

FREQUENCY_LANES = 272
_GRAZING = 1e-7
"""Least |q| times velocity. Exactly horizontal waves would make D and U the same wave."""


def waves_type(real: Any, **more: Any) -> np.dtype:
    pair = (real, (2, FREQUENCY_LANES))
    return record_type(
        count=np.int64,
        frequency=(real, FREQUENCY_LANES),
        p_sum=pair,
        p_difference=pair,
        s_sum=pair,
        s_difference=pair,
        **more,
    )


class Medium(NamedTuple):
    """One layer as a plane wave of horizontal slowness p sees it."""

    p: float
    density: float
    m: float
    q_p: float
    q_s: float
    p_evanescent: bool
    s_evanescent: bool


@inlined
def medium_in(vp: float, vs: float, density: float, p: float) -> Medium:
    """Of one layer, or of a vector of them."""
    cos2_p, cos2_s = 1 - (p * vp) * (p * vp), 1 - (p * vs) * (p * vs)
    q_p = np.maximum(np.sqrt(abs(cos2_p)), _GRAZING) / vp
    q_s = np.maximum(np.sqrt(abs(cos2_s)), _GRAZING) / vs
    return Medium(p, density, 2 * density * vs * vs * p, q_p, q_s, cos2_p < 0, cos2_s < 0)


@inlined
def medium_of(layers: Layers, index: int, p: float) -> Medium:
    return medium_in(layers.vp[index], layers.vs[index], layers.density[index], p)


@inlined
def water_medium(water: Water, p: float) -> Medium:
    """It has no S wave. That place holds a second P wave, so that two can be carried across it."""
    sea = medium_in(water.vp, water.vp, water.density, p)
    return Medium(p, water.density, 0.0, sea.q_p, sea.q_p, sea.p_evanescent, sea.p_evanescent)


@kernel
def cross_layer(waves: Record, medium: Medium, distance: float, precision: Precision) -> None:
    """Move the waves down through `distance` km of one layer, or up if it is negative."""
    turn(waves, waves.p_sum, waves.p_difference, medium.q_p * distance, medium.p_evanescent, precision)
    turn(waves, waves.s_sum, waves.s_difference, medium.q_s * distance, medium.s_evanescent, precision)


@inlined
def turn(
    waves: Record, x: np.ndarray, y: np.ndarray, delay: float, evanescent: bool, precision: Precision
) -> None:
    real = x.dtype.type
    if evanescent:
        rate = real(2 * pi * delay)
        for k in range(waves.count):
            c, s = cosh_sinh(waves.frequency[k] * rate, precision)
            _transform((c, s, s, c), x, y, k)
    else:
        rate = real(delay)
        for k in range(waves.count):
            c, s = cos_sin(waves.frequency[k] * rate, precision)
            _transform((c, s, -s, c), x, y, k)


@kernel
def damp_layer(
    waves: Record, p_delay: float, s_delay: float, p_evanescent: bool, s_evanescent: bool, damping: float
) -> None:
    """Turn one complex solution further, by the imaginary angle that the frequency ω − i·damping adds."""
    _damp(waves, waves.p_sum, waves.p_difference, damping * p_delay, p_evanescent)
    _damp(waves, waves.s_sum, waves.s_difference, damping * s_delay, s_evanescent)


@inlined
def _damp(waves: Record, x: np.ndarray, y: np.ndarray, angle: float, evanescent: bool) -> None:
    """x ← c x − i a y and y ← c y − i b x."""
    real = x.dtype.type
    c, a = (real(cos(angle)), real(sin(angle))) if evanescent else (real(cosh(angle)), real(sinh(angle)))
    b = a if evanescent else -a
    for k in range(waves.count):
        x[0, k], y[1, k] = c * x[0, k] + a * y[1, k], c * y[1, k] - b * x[0, k]
        x[1, k], y[0, k] = c * x[1, k] - a * y[0, k], c * y[0, k] + b * x[1, k]


@kernel
def cross_interface(waves: Record, old: Medium, new: Medium) -> None:
    """Express the waves in the neighbouring medium, keeping displacement and traction continuous."""
    real, (sums, differences) = waves.p_sum.dtype.type, mixing(old, new)
    for k in range(waves.count):
        _transform(_rounded(sums, real), waves.p_sum, waves.s_sum, k)
        _transform(_rounded(differences, real), waves.p_difference, waves.s_difference, k)


@inlined
def _rounded(matrix: Matrix, real: Any) -> Matrix:
    return real(matrix[0]), real(matrix[1]), real(matrix[2]), real(matrix[3])


@inlined
def mixing(old: Medium, new: Medium) -> tuple[Matrix, Matrix]:
    """Of the sums and of the differences, at an interface."""
    p, lightness = old.p, 1 / new.density
    a = (old.density + p * (new.m - old.m)) * lightness
    b = (new.m - old.m) * lightness
    c = p * (1 - a)
    d = 1 - p * b
    over_p, over_s = 1 / new.q_p, 1 / new.q_s
    sums = a, b * old.q_s, c * over_s, d * old.q_s * over_s
    return sums, (d * old.q_p * over_p, -c * over_p, -b * old.q_p, a)


@inlined
def _transform(matrix: Matrix, x: np.ndarray, y: np.ndarray, k: int) -> None:
    """(x, y) ← matrix × (x, y), for both solutions at frequency k."""
    a, b, c, d = matrix
    for j in range(2):
        x[j, k], y[j, k] = a * x[j, k] + b * y[j, k], c * x[j, k] + d * y[j, k]


@inlined
def set_solution(waves: Record, j: int, values: tuple[float, float, float, float]) -> None:
    """Give solution j the same (P sum, P difference, S sum, S difference) at every frequency."""
    for k in range(waves.count):
        waves.p_sum[j, k], waves.p_difference[j, k], waves.s_sum[j, k], waves.s_difference[j, k] = values


@inlined
def inner_product(waves: Record, i: int, j: int, k: int) -> float:
    """Of solutions i and j at frequency k."""
    return (
        waves.p_sum[i, k] * waves.p_sum[j, k]
        + waves.p_difference[i, k] * waves.p_difference[j, k]
        + waves.s_sum[i, k] * waves.s_sum[j, k]
        + waves.s_difference[i, k] * waves.s_difference[j, k]
    )


@inlined
def combine_solutions(waves: Record, k: int, j: int, own: float, first: float) -> None:
    """Solution j ← own × itself + first × solution 0, at frequency k."""
    waves.p_sum[j, k] = own * waves.p_sum[j, k] + first * waves.p_sum[0, k]
    waves.s_sum[j, k] = own * waves.s_sum[j, k] + first * waves.s_sum[0, k]
    waves.p_difference[j, k] = own * waves.p_difference[j, k] + first * waves.p_difference[0, k]
    waves.s_difference[j, k] = own * waves.s_difference[j, k] + first * waves.s_difference[0, k]


@inlined
def set_frequencies(waves: Record, frequency: np.ndarray, count: int) -> None:
    waves.count = count
    for k in range(count):
        waves.frequency[k] = frequency[k]
