"""An ocean, as a boundary condition on the sea floor. Every solver of body waves takes it from here.

Water of depth h and vertical slowness q holds a standing P wave, whose pressure vanishes at the sea surface.
With θ = ωqh, the sea floor then bears no shear stress, and in the notation of `propagator`

    u_z / i  :  σ_zz   =   cos θ  :  (ρ/q) sin θ

Both sides are even in q, so either root will do. θ is complex for a damped frequency, for water that
attenuates and for an evanescent wave. Both are then divided by cosh(Im θ), so that they cannot overflow.
"""

import cmath
from math import inf, log, pi, sqrt

import numpy as np

from forward.attenuation import dispersed
from forward.body.propagator import complex_at, put_complex
from forward.compiled.elementary import Precision, cos_sin, cosh_sinh
from forward.compiled.jit import kernel
from forward.model import Water


@kernel
def sea_floor(
    sea: np.ndarray,
    water: Water,
    p: float,
    frequency: np.ndarray,
    attenuation: object,
    precision: Precision,
) -> None:
    """Fill `sea` with u_z/i and σ_zz.

    Its axes are those two, their real and imaginary parts, and frequency. Where `attenuation` is None, the
    water is elastic whatever its Q.
    """
    real, q2 = frequency.dtype.type, water.vp**-2 - p * p
    for k in range(frequency.size):  # `sea[1]` holds q until the last loop. Exactly 0 would give 0/0.
        sea[1, 0, k], sea[1, 1, k] = sqrt(max(q2, 1e-30)), sqrt(max(-q2, 0.0))
    if attenuation is not None and water.qp < inf:
        for k in range(frequency.size):
            if frequency[k] > 0:
                vp = complex(dispersed(water.vp, water.qp, log(frequency[k])), water.vp / (2 * water.qp))
                put_complex(sea[1], k, cmath.sqrt(1 / (vp * vp) - p * p))
    depth, density = real(water.depth), real(water.density)
    for k in range(frequency.size):
        q = complex_at(sea[1], k)
        turns = q * (frequency[k] * depth)
        cos, sin = cos_sin(turns.real, precision)
        cosh, sinh = cosh_sinh(real(2 * pi) * turns.imag, precision)
        tanh, scale = sinh / cosh, density / (q.real * q.real + q.imag * q.imag)
        put_complex(sea[0], k, complex(cos, -sin * tanh))
        put_complex(sea[1], k, complex(sin, cos * tanh) * complex(q.real * scale, -q.imag * scale))
