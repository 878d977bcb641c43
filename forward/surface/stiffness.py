"""The surface-wave secular function, and the number of modes slower than a trial velocity.

The dynamic stiffness Z of all that lies below a level (force per displacement, over ω) is carried up from the
half-space. A layer enters through its stiffness for motion that is symmetric and antisymmetric about its
middle, K_s and K_a. With M = (K_s + K_a)/2 and N = (K_s − K_a)/2,

    Z ← M − N (M + Z)⁻¹ N

A mode is a zero of det Z at the surface. The recursion is Gaussian elimination of the whole stack's stiffness
matrix, with the pivots M + Z for each layer and at last Z itself. The number of their negative eigenvalues is
the number of modes below the trial velocity (Wittrick and Williams), provided that no layer has a mode of its
own when clamped. Layers are therefore cut into slices with less than π of vertical S phase. Without the last
pivot, the count is that of the poles of det Z.

Notation is that of `forward.body.propagator`, with p = 1/c, ν² = p² − 1/v², and T = tanh(νωh/2)/ν.
"""

from math import pi, sqrt
from typing import Any

import numpy as np

from forward.compiled.elementary import TANH_LIMIT, tanh_over
from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record
from forward.model import Layers

PERIOD_LANES = 64
_LANES = (np.float64, PERIOD_LANES)
_SYMMETRIC = (np.float64, (3, PERIOD_LANES))
XX, XZ, ZZ = range(3)

SWEEP_FIELDS: dict[str, Any] = {
    "count": np.int64,
    "omega": _LANES,
    "slowness": _LANES,
    "secular": _LANES,
    "modes_below": _LANES,
    "poles_below": _LANES,
    "below": _SYMMETRIC,  # Z
    "direct": _SYMMETRIC,  # M
    "across": _SYMMETRIC,  # N
    "p_tanh": (np.float64, (2, PERIOD_LANES)),  # numerator and denominator of T
    "s_tanh": (np.float64, (2, PERIOD_LANES)),
}
_PHASE_PER_SLICE = 0.9 * pi


@kernel
def sweep_rayleigh(sweep: Record, layers: Layers) -> None:
    """Fill `secular`, `modes_below` and `poles_below` for each lane's `omega` and `slowness`."""
    density, rigidity = layers.density[-1], layers.density[-1] * layers.vs[-1] ** 2
    over_vp2, over_vs2 = 1 / layers.vp[-1] ** 2, 1 / layers.vs[-1] ** 2
    for k in range(sweep.count):
        p = sweep.slowness[k]
        nu_p, nu_s = sqrt(p * p - over_vp2), sqrt(max(p * p - over_vs2, 0.0))
        factor = density / (p * p - nu_p * nu_s)
        sweep.below[XX, k], sweep.below[ZZ, k] = factor * nu_p, factor * nu_s
        sweep.below[XZ, k] = (factor - 2 * rigidity) * p
        sweep.poles_below[k] = 0

    for index in range(layers.thickness.size - 2, -1, -1):
        slices = _slices(sweep, layers.thickness[index], layers.vs[index])
        if slices:
            _fill_tanh(sweep, sweep.p_tanh, layers.thickness[index] / slices, layers.vp[index])
            _fill_tanh(sweep, sweep.s_tanh, layers.thickness[index] / slices, layers.vs[index])
            _rayleigh_slice(sweep, layers.vp[index], layers.vs[index], layers.density[index])
        for _ in range(slices):
            _eliminate(sweep)

    for k in range(sweep.count):
        xx, xz, zz = sweep.below[XX, k], sweep.below[XZ, k], sweep.below[ZZ, k]
        determinant = xx * zz - xz * xz
        # Over the size of Z, so that it stays bounded at a pole and cannot fake a small secant step.
        sweep.secular[k] = determinant / sqrt(xx * xx + 2 * xz * xz + zz * zz)
        sweep.modes_below[k] = sweep.poles_below[k] + _negative_eigenvalues(xx, determinant)


@inlined
def _slices(sweep: Record, thickness: float, vs: float) -> int:
    """Few enough radians of S phase per slice for the count, and few enough e-folds for `tanh_over`."""
    over_vs2, per_km_squared = 1 / vs**2, 0.0
    for k in range(sweep.count):
        p2 = sweep.slowness[k] ** 2
        need = max((over_vs2 - p2) * (1 / _PHASE_PER_SLICE**2), p2 * (0.5 / TANH_LIMIT) ** 2)
        per_km_squared = max(per_km_squared, need * sweep.omega[k] ** 2)
    return int(np.ceil(thickness * sqrt(per_km_squared)))


@inlined
def _fill_tanh(sweep: Record, tanh: np.ndarray, thickness: float, speed: float) -> None:
    over_speed2 = 1 / speed**2
    for k in range(sweep.count):
        tanh[0, k], tanh[1, k] = tanh_over(
            sweep.slowness[k] ** 2 - over_speed2, sweep.omega[k] * (thickness / 2)
        )


@inlined
def _rayleigh_slice(sweep: Record, vp: float, vs: float, density: float) -> None:
    """M and N at the slice's lower face. With D_s = p²T_s − ν_p²T_p, D_a = p²T_p − ν_s²T_s:

    K_s = [ρ ν_p² T_p T_s / D_s,  m − ρ p T_s / D_s;  ·,  ρ / D_s]
    K_a = [ρ / D_a,               m − ρ p T_p / D_a;  ·,  ρ ν_s² T_p T_s / D_a]
    """
    over_vp2, over_vs2, rigidity = 1 / vp**2, 1 / vs**2, density * vs**2
    for k in range(sweep.count):
        p = sweep.slowness[k]
        nu2_p, nu2_s = p * p - over_vp2, p * p - over_vs2
        # 1, T_p, T_s and T_p T_s, each times the two denominators, which cancel.
        one, t_p = sweep.p_tanh[1, k] * sweep.s_tanh[1, k], sweep.p_tanh[0, k] * sweep.s_tanh[1, k]
        t_s, both = sweep.p_tanh[1, k] * sweep.s_tanh[0, k], sweep.p_tanh[0, k] * sweep.s_tanh[0, k]
        symmetric = (density / 2) / (p * p * t_s - nu2_p * t_p)
        antisymmetric = (density / 2) / (p * p * t_p - nu2_s * t_s)
        s_xx, s_xz, s_zz = symmetric * nu2_p * both, p * (rigidity - symmetric * t_s), symmetric * one
        a_xx, a_xz, a_zz = (
            antisymmetric * one,
            p * (rigidity - antisymmetric * t_p),
            antisymmetric * nu2_s * both,
        )
        sweep.direct[XX, k], sweep.across[XX, k] = s_xx + a_xx, s_xx - a_xx
        sweep.direct[XZ, k], sweep.across[XZ, k] = s_xz + a_xz, s_xz - a_xz
        sweep.direct[ZZ, k], sweep.across[ZZ, k] = s_zz + a_zz, s_zz - a_zz


@inlined
def _eliminate(sweep: Record) -> None:
    """Z ← M − N (M + Z)⁻¹ N. The upper face is the mirror image of the lower one, so XZ changes sign."""
    z, m, n = sweep.below, sweep.direct, sweep.across
    for k in range(sweep.count):
        xx, xz, zz = m[XX, k] + z[XX, k], m[XZ, k] + z[XZ, k], m[ZZ, k] + z[ZZ, k]
        determinant = xx * zz - xz * xz
        sweep.poles_below[k] += _negative_eigenvalues(xx, determinant)
        inverse = 1 / determinant
        a, b = zz * n[XX, k] - xz * n[XZ, k], xx * n[XZ, k] - xz * n[XX, k]
        c, d = zz * n[XZ, k] - xz * n[ZZ, k], xx * n[ZZ, k] - xz * n[XZ, k]
        z[XX, k] = m[XX, k] - (n[XX, k] * a + n[XZ, k] * b) * inverse
        z[XZ, k] = (n[XX, k] * c + n[XZ, k] * d) * inverse - m[XZ, k]
        z[ZZ, k] = m[ZZ, k] - (n[XZ, k] * c + n[ZZ, k] * d) * inverse


@inlined
def _negative_eigenvalues(xx: float, determinant: float) -> float:
    return 1.0 if determinant < 0 else 2.0 if xx < 0 else 0.0


@kernel
def sweep_love(sweep: Record, layers: Layers) -> None:
    """The same for SH waves, where all is scalar: K_s = μ ν² T and K_a = μ / T."""
    z = sweep.below[XX]
    rigidity, over_vs2 = layers.density[-1] * layers.vs[-1] ** 2, 1 / layers.vs[-1] ** 2
    for k in range(sweep.count):
        z[k] = rigidity * sqrt(max(sweep.slowness[k] ** 2 - over_vs2, 0.0))
        sweep.poles_below[k] = 0

    for index in range(layers.thickness.size - 2, -1, -1):
        vs = layers.vs[index]
        rigidity, over_vs2 = layers.density[index] * vs**2, 1 / vs**2
        slices = _slices(sweep, layers.thickness[index], vs)
        if slices:
            _fill_tanh(sweep, sweep.s_tanh, layers.thickness[index] / slices, vs)
        for _ in range(slices):
            for k in range(sweep.count):
                t = sweep.s_tanh[0, k] / sweep.s_tanh[1, k]
                symmetric = rigidity * (sweep.slowness[k] ** 2 - over_vs2) * t
                # The pivot over K_a/2, and Z with M² − N² = K_s K_a taken out by hand.
                compliance = t * (1 / rigidity)
                pivot = 1 + (symmetric + 2 * z[k]) * compliance
                z[k] = (2 * symmetric + z[k] * (1 + symmetric * compliance)) / pivot
                sweep.poles_below[k] += pivot < 0

    for k in range(sweep.count):
        sweep.secular[k] = z[k] / sqrt(z[k] ** 2 + (rigidity * sweep.slowness[k]) ** 2)
        sweep.modes_below[k] = sweep.poles_below[k] + (z[k] < 0)
