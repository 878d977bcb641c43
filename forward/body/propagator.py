"""The propagator method for P-SV waves (Thomson 1950; Haskell 1953), in a basis that needs no 4×4 product.

Fields vary as exp(iω(t − px)), with z down. A layer holds downgoing and upgoing waves of amplitude D and U
and vertical slowness q. For P and for S take the sum D + U and the difference (D − U)/i. With m = 2μp and
γ = ρ − mp, displacement and traction (over −iω) are

    u_x  = p P_sum + q_s S_sum          u_z / i  = q_p P_difference − p S_difference
    σ_zz = γ P_sum − m q_s S_sum        σ_xz / i = m q_p P_difference + γ S_difference

Crossing a layer rotates each (sum, difference) pair by the angle ωqh. Crossing an interface mixes the sums
with each other, and the differences with each other. All coefficients are real, also for an evanescent
wave, whose q is replaced by |q| and whose rotation becomes hyperbolic.
"""

from math import pi
from typing import Annotated, Any, NamedTuple

import numpy as np

from forward.compiled.elementary import Precision, cos_sin, cosh_sinh
from forward.compiled.jit import inlined, kernel
from forward.model import Layers

Matrix = tuple[float, float, float, float]

FREQUENCY_LANES = 272
"""The most frequencies in one call of a kernel: 17 vectors of singles. It is a design choice, which holds the
257 of a window of 512 samples and keeps the sampler's solution within the first-level cache."""
_GRAZING = 1e-7
"""The least cosine of the angle of incidence, since for exactly horizontal waves D and U are one.
Near the root of the rounding error, it balances the error of this change against that of cancellation."""

Pair = Annotated[np.ndarray, np.floating, (2, FREQUENCY_LANES)]


class Solutions:
    """Two real solutions, or the real and imaginary parts of one, at `count` frequencies."""

    count: int
    frequency: Annotated[np.ndarray, np.floating, FREQUENCY_LANES]
    p_sum: Pair
    p_difference: Pair
    s_sum: Pair
    s_difference: Pair
    sea: Annotated[np.ndarray, np.floating, (2, 2, FREQUENCY_LANES)]
    """The boundary condition under water, from `water.sea_floor`."""


class Medium(NamedTuple):
    """The constants of one layer at the horizontal slowness p. q is the size of the vertical slowness."""

    p: float
    density: float
    m: float
    q_p: float
    q_s: float
    p_evanescent: bool
    s_evanescent: bool


@inlined
def medium_in(vp: float, vs: float, density: float, p: float) -> Medium:
    """The arguments may be vectors, with one layer in each lane."""
    cos2_p, cos2_s = 1 - (p * vp) * (p * vp), 1 - (p * vs) * (p * vs)
    q_p = np.maximum(np.sqrt(abs(cos2_p)), _GRAZING) / vp
    q_s = np.maximum(np.sqrt(abs(cos2_s)), _GRAZING) / vs
    return Medium(p, density, 2 * density * vs * vs * p, q_p, q_s, cos2_p < 0, cos2_s < 0)


@inlined
def medium_of(layers: Layers, index: int, p: float) -> Medium:
    return medium_in(layers.vp[index], layers.vs[index], layers.density[index], p)


@kernel
def cross_layer(waves: Solutions, medium: Medium, distance: float, precision: Precision) -> None:
    """Move the waves down through `distance` km of one layer, or up if it is negative."""
    turn(waves, waves.p_sum, waves.p_difference, medium.q_p * distance, medium.p_evanescent, precision)
    turn(waves, waves.s_sum, waves.s_difference, medium.q_s * distance, medium.s_evanescent, precision)


@inlined
def turn(
    waves: Solutions, x: np.ndarray, y: np.ndarray, delay: float, evanescent: bool, precision: Precision
) -> None:
    """Rotate the sums x and differences y of one wave by ω·delay, where the delay is q times a distance."""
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
def cross_interface(waves: Solutions, old: Medium, new: Medium) -> None:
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
    """The 2×2 matrices that take the sums, and the differences, across an interface."""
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
def set_solution(waves: Solutions, j: int, values: tuple[float, float, float, float]) -> None:
    """Give solution j the same (P sum, P difference, S sum, S difference) at every frequency."""
    for k in range(waves.count):
        waves.p_sum[j, k], waves.p_difference[j, k], waves.s_sum[j, k], waves.s_difference[j, k] = values


@inlined
def inner_product(waves: Solutions, i: int, j: int, k: int) -> float:
    """The inner product of solutions i and j at frequency k."""
    return (
        waves.p_sum[i, k] * waves.p_sum[j, k]
        + waves.p_difference[i, k] * waves.p_difference[j, k]
        + waves.s_sum[i, k] * waves.s_sum[j, k]
        + waves.s_difference[i, k] * waves.s_difference[j, k]
    )


@inlined
def combine_solutions(waves: Solutions, k: int, j: int, own: float, first: float) -> None:
    """Solution j ← own × itself + first × solution 0, at frequency k."""
    waves.p_sum[j, k] = own * waves.p_sum[j, k] + first * waves.p_sum[0, k]
    waves.s_sum[j, k] = own * waves.s_sum[j, k] + first * waves.s_sum[0, k]
    waves.p_difference[j, k] = own * waves.p_difference[j, k] + first * waves.p_difference[0, k]
    waves.s_difference[j, k] = own * waves.s_difference[j, k] + first * waves.s_difference[0, k]


@kernel
def normalise(waves: Solutions) -> None:
    """Scale one complex solution to unit size at each frequency."""
    real = waves.p_sum.dtype.type
    for k in range(waves.count):
        scale = real(1) / np.sqrt(inner_product(waves, 0, 0, k) + inner_product(waves, 1, 1, k))
        combine_solutions(waves, k, 0, scale, real(0))
        combine_solutions(waves, k, 1, scale, real(0))


@inlined
def complex_at(parts: np.ndarray, k: int) -> complex:
    """Read a complex number from rows of real and imaginary parts, over which loops vectorise."""
    return complex(parts[0, k], parts[1, k])


@inlined
def put_complex(parts: np.ndarray, k: int, value: Any) -> None:
    parts[0, k], parts[1, k] = value.real, value.imag


@inlined
def set_frequencies(waves: Any, frequency: np.ndarray, count: int) -> None:
    """Give any record that has `count` and `frequency` the first `count` frequencies."""
    waves.count = count
    for k in range(count):
        waves.frequency[k] = frequency[k]
