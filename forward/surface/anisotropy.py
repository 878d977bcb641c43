"""The P-SV stiffness of a layer with a vertical axis of symmetry, in the notation of `stiffness`.

With depth in units of 1/ω, the fields y = (u_x, σ_zz) and w = (u_z, σ_xz) obey y′ = B w and w′ = D y:

    B = [−p, 1/L;  −ρ, p]        D = [Fp/C, 1/C;  (A − F²/C) p² − ρ, −Fp/C]

With Θ = tanh(x √BD)/√BD at the face x of a slice, symmetric motion has w = DΘ y, and antisymmetric motion
y = ΘB w. The eigenvalues of BD may be complex, so Θ is computed as a matrix, and all stays real.
"""

from math import sqrt

import numpy as np

from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record
from forward.surface.rock import Rock, dispersed

Matrix = tuple[float, float, float, float]
XX, XZ, ZZ = range(3)
_HALVINGS = 5


@kernel
def more_slices(slices: int, sweep: Record, thickness: float, rock: Rock, phi: float | None) -> int:
    """Enough for no eigenvalue of √BD to exceed 2 per slice."""
    if phi is None:
        return slices
    for k in range(sweep.count):
        a, b, c, d = _product(*_system(sweep, k, rock))
        greatest = abs(a + d) / 2 + sqrt(abs(((a - d) / 2) ** 2 + b * c))
        slices = max(slices, int(np.ceil(thickness * sweep.omega[k] * sqrt(greatest) / 2)))
    return slices


@kernel
def anisotropic_slice(sweep: Record, thickness: float, rock: Rock, phi: float | None) -> None:
    """Replace the isotropic M and N."""
    if phi is None:
        return
    for k in range(sweep.count):
        b, d = _system(sweep, k, rock)
        theta = _tanh_over(_product(b, d), sweep.omega[k] * thickness / 2)
        symmetric, h = _stiffness(_product(d, theta)), _product(theta, b)
        antisymmetric = 1 / h[1], -h[0] / h[1], h[2] - h[0] * h[3] / h[1]
        for part in range(3):
            sweep.direct[part, k] = (symmetric[part] + antisymmetric[part]) / 2
            sweep.across[part, k] = (symmetric[part] - antisymmetric[part]) / 2


@kernel
def anisotropic_half_space(sweep: Record, rock: Rock, phi: float | None) -> None:
    """Replace the isotropic Z with the mirror image of an endless slice, for which Θ = 1/√BD."""
    if phi is None:
        return
    for k in range(sweep.count):
        b, d = _system(sweep, k, rock)
        m = _product(b, d)
        root = sqrt(max(m[0] * m[3] - m[1] * m[2], 1e-14 * sweep.slowness[k] ** 4))
        scale = 1 / (root * sqrt(max(m[0] + m[3] + 2 * root, 1e-14)))
        theta = (m[3] + root) * scale, -m[1] * scale, -m[2] * scale, (m[0] + root) * scale
        xx, xz, zz = _stiffness(_product(d, theta))
        sweep.below[XX, k], sweep.below[XZ, k], sweep.below[ZZ, k] = xx, -xz, zz


@inlined
def _system(sweep: Record, k: int, rock: Rock) -> tuple[Matrix, Matrix]:
    """B and D."""
    p, density = sweep.slowness[k], rock.density
    A = density * dispersed(rock.vp, rock.qp, sweep, k) ** 2
    L = density * dispersed(rock.vs, rock.qs, sweep, k) ** 2
    C, F = rock.phi * A, rock.eta * (A - 2 * L)
    return (-p, 1 / L, -density, p), (F * p / C, 1 / C, (A - F * F / C) * p * p - density, -F * p / C)


@inlined
def _stiffness(g: Matrix) -> tuple[float, float, float]:
    """From w = G y."""
    return g[2] - g[0] * g[3] / g[1], g[3] / g[1], 1 / g[1]


@inlined
def _tanh_over(m: Matrix, x: float) -> Matrix:
    """A Padé approximant at a small part of x, and then the double-angle formula."""
    x *= 0.5**_HALVINGS
    t = _quotient(_line(x, x**3 / 15, m), _line(1.0, 0.4 * x * x, m))
    for _ in range(_HALVINGS):
        t = _quotient(_line(0.0, 2.0, t), _line(1.0, 1.0, _product(m, _product(t, t))))
    return t


@inlined
def _line(offset: float, slope: float, m: Matrix) -> Matrix:
    return offset + slope * m[0], slope * m[1], slope * m[2], offset + slope * m[3]


@inlined
def _product(a: Matrix, b: Matrix) -> Matrix:
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
    )


@inlined
def _quotient(a: Matrix, b: Matrix) -> Matrix:
    return _line(0.0, 1 / (b[0] * b[3] - b[1] * b[2]), _product(a, (b[3], -b[1], -b[2], b[0])))
