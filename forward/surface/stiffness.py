"""The surface-wave secular function, and the number of modes slower than a trial velocity.

The dynamic stiffness Z of all that lies below a level (force per displacement, over ω) is carried up from the
half-space. A layer enters through its stiffness for motion that is symmetric and antisymmetric about its
middle, K_s and K_a. With M = (K_s + K_a)/2 and N = (K_s − K_a)/2,

    Z ← M − N (M + Z)⁻¹ N

A mode is a zero of det Z at the surface. The recursion is Gaussian elimination of the whole stack's stiffness
matrix, with the pivots M + Z for each layer and at last Z itself. The number of their negative eigenvalues is
the number of modes below the trial velocity (Wittrick and Williams), provided that no layer has a mode of its
own when clamped. Layers are therefore cut into slices with less than π of vertical S phase. Without the last
pivot, the count is that of the poles of det Z. Water adds −ρ tanh(νωh)/ν to Z_zz, and its own resonances
to both counts.

Notation is that of `forward.body.propagator`, with p = 1/c, ν² = p² − 1/v², and T = tanh(νωh/2)/ν.
"""

from math import pi, sqrt
from typing import Any

import numpy as np

from forward.body.anelastic import LEAST_DISPERSED
from forward.compiled.elementary import DOUBLE, TANH_LIMIT, cos_sin, tanh_over
from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record
from forward.model import Layers, Water
from forward.surface.anisotropy import XX, XZ, ZZ, anisotropic_half_space, anisotropic_slice, more_slices
from forward.surface.rock import Rock, dispersed, rock_of, times

PERIOD_LANES = 64
_LANES = (np.float64, PERIOD_LANES)
_SYMMETRIC = (np.float64, (3, PERIOD_LANES))

SWEEP_FIELDS: dict[str, Any] = {
    "count": np.int64,
    "omega": _LANES,
    "log_frequency": _LANES,  # of Hz; only with attenuation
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
    rock = rock_of(layers, layers.vs.size - 1)
    for k in range(sweep.count):
        p, (over_vp2, over_vs2, rigidity) = sweep.slowness[k], _moduli(rock, sweep, k)
        nu_p, nu_s = sqrt(p * p - over_vp2), sqrt(max(p * p - over_vs2, 0.0))
        factor = rock.density / (p * p - nu_p * nu_s)
        sweep.below[XX, k], sweep.below[ZZ, k] = factor * nu_p, factor * nu_s
        sweep.below[XZ, k] = (factor - 2 * rigidity) * p
        sweep.poles_below[k] = 0
    anisotropic_half_space(sweep, rock, rock.phi)

    extremes = _extremes(sweep)
    for index in range(layers.thickness.size - 2, -1, -1):
        thickness, rock = layers.thickness[index], rock_of(layers, index)
        slices = 1 if _is_thin(thickness, rock, extremes) else _slices(sweep, thickness, rock, None)
        slices = more_slices(slices, sweep, thickness, rock, rock.phi)
        if slices:
            half = thickness / (2 * slices) if slices > 1 else thickness / 2
            for k in range(sweep.count):
                sweep.p_tanh[0, k], sweep.p_tanh[1, k] = _tanh(sweep, k, half, rock.vp, rock.qp, None)
                sweep.s_tanh[0, k], sweep.s_tanh[1, k] = _tanh(sweep, k, half, rock.vs, rock.qs, None)
            _rayleigh_slice(sweep, rock)
            anisotropic_slice(sweep, thickness / slices, rock, rock.phi)
        for _ in range(slices):
            _eliminate(sweep)
    _add_water(sweep, layers.water, rock.qp)

    for k in range(sweep.count):
        xx, xz, zz = sweep.below[XX, k], sweep.below[XZ, k], sweep.below[ZZ, k]
        determinant = xx * zz - xz * xz
        # Over the size of Z, so that it stays bounded at a pole and cannot fake a small secant step.
        sweep.secular[k] = determinant / sqrt(xx * xx + 2 * xz * xz + zz * zz)
        sweep.modes_below[k] = sweep.poles_below[k] + _negative_eigenvalues(xx, determinant)


@kernel
def _add_water(sweep: Record, water: Water | None, quality: float | None) -> None:
    """`quality` says only whether the model attenuates."""
    if water is None:
        return
    qp = None if quality is None else water.qp
    for k in range(sweep.count):
        nu2 = sweep.slowness[k] ** 2 - 1 / dispersed(water.vp, qp, sweep, k) ** 2
        size, x = sqrt(abs(nu2)), sweep.omega[k] * water.depth
        top, bottom = tanh_over(nu2, min(x, TANH_LIMIT / size))
        cosine, sine = cos_sin(size * x * (0.5 / pi), DOUBLE)
        rings = nu2 < 0 and size * x > 1
        sweep.below[ZZ, k] -= water.density * (sine if rings else top) / (cosine * size if rings else bottom)
        sweep.poles_below[k] += np.floor(size * x * (1 / pi) + 0.5) if rings else 0.0


@inlined
def _moduli(rock: Rock, sweep: Record, k: int) -> tuple[float, float, float]:
    """1/vp², 1/vs² and μ."""
    vp, vs = dispersed(rock.vp, rock.qp, sweep, k), dispersed(rock.vs, rock.qs, sweep, k)
    return 1 / vp**2, 1 / vs**2, rock.density * vs**2


@inlined
def _slices(sweep: Record, thickness: float, rock: Rock, xi: float | None) -> int:
    """Few enough radians of S phase per slice for the count, and few enough e-folds for `tanh_over`."""
    per_km_squared = 0.0
    for k in range(sweep.count):
        p2, over_vs2 = times(sweep.slowness[k] ** 2, xi), _moduli(rock, sweep, k)[1]
        need = max((over_vs2 - p2) * (1 / _PHASE_PER_SLICE**2), p2 * (0.5 / TANH_LIMIT) ** 2)
        per_km_squared = max(per_km_squared, need * sweep.omega[k] ** 2)
    return int(np.ceil(thickness * sqrt(per_km_squared)))


@inlined
def _extremes(sweep: Record) -> tuple[float, float]:
    """The greatest angular frequency and wavenumber."""
    omega = wavenumber = 0.0
    for k in range(sweep.count):
        omega, wavenumber = max(omega, sweep.omega[k]), max(wavenumber, sweep.omega[k] * sweep.slowness[k])
    return omega, wavenumber


@inlined
def _is_thin(thickness: float, rock: Rock, extremes: tuple[float, float]) -> bool:
    """Most layers are plainly one slice. Counting would take as long as crossing them."""
    omega, wavenumber = extremes
    slowest = rock.vs if rock.qs is None else LEAST_DISPERSED * rock.vs
    return 0 < thickness * omega < _PHASE_PER_SLICE * slowest and thickness * wavenumber < 2 * TANH_LIMIT


@inlined
def _tanh(
    sweep: Record, k: int, half: float, speed: float, quality: float | None, xi: float | None
) -> tuple[float, float]:
    """T for a slice of twice this thickness."""
    nu2 = times(sweep.slowness[k] ** 2, xi) - 1 / dispersed(speed, quality, sweep, k) ** 2
    return tanh_over(nu2, sweep.omega[k] * half)


@inlined
def _rayleigh_slice(sweep: Record, rock: Rock) -> None:
    """M and N at the slice's lower face. With D_s = p²T_s − ν_p²T_p, D_a = p²T_p − ν_s²T_s:

    K_s = [ρ ν_p² T_p T_s / D_s,  m − ρ p T_s / D_s;  ·,  ρ / D_s]
    K_a = [ρ / D_a,               m − ρ p T_p / D_a;  ·,  ρ ν_s² T_p T_s / D_a]
    """
    density = rock.density
    for k in range(sweep.count):
        p, (over_vp2, over_vs2, rigidity) = sweep.slowness[k], _moduli(rock, sweep, k)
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
    """The same for SH waves, where all is scalar: K_s = μ ν² T and K_a = μ / T, with ν² = ξp² − 1/vs²."""
    z, rock = sweep.below[XX], rock_of(layers, layers.vs.size - 1)
    for k in range(sweep.count):
        over_vs2, rigidity = _moduli(rock, sweep, k)[1:]
        z[k] = rigidity * sqrt(max(times(sweep.slowness[k] ** 2, rock.xi) - over_vs2, 0.0))
        sweep.poles_below[k] = 0

    for index in range(layers.thickness.size - 2, -1, -1):
        rock = rock_of(layers, index)
        slices = _slices(sweep, layers.thickness[index], rock, rock.xi)
        if slices:
            half = layers.thickness[index] / (2 * slices)
            for k in range(sweep.count):
                sweep.s_tanh[0, k], sweep.s_tanh[1, k] = _tanh(sweep, k, half, rock.vs, rock.qs, rock.xi)
        for _ in range(slices):
            for k in range(sweep.count):
                over_vs2, rigidity = _moduli(rock, sweep, k)[1:]
                t = sweep.s_tanh[0, k] / sweep.s_tanh[1, k]
                symmetric = rigidity * (times(sweep.slowness[k] ** 2, rock.xi) - over_vs2) * t
                # The pivot over K_a/2, and Z with M² − N² = K_s K_a taken out by hand.
                compliance = t * (1 / rigidity)
                pivot = 1 + (symmetric + 2 * z[k]) * compliance
                z[k] = (2 * symmetric + z[k] * (1 + symmetric * compliance)) / pivot
                sweep.poles_below[k] += pivot < 0

    for k in range(sweep.count):
        sweep.secular[k] = z[k] / sqrt(z[k] ** 2 + (_moduli(rock, sweep, k)[2] * sweep.slowness[k]) ** 2)
        sweep.modes_below[k] = sweep.poles_below[k] + (z[k] < 0)
