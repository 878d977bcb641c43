"""Radial anisotropy, ξ = (Vsh/Vsv)².

Love waves resolve far fewer layers than the model has, so most layers are as the one above. The others,
and the top one, have a state of their own: isotropic, or a log-normal ξ. The states are independent, and
moves draw them from this prior, so it adds nothing to the density.
"""

from math import exp, isnan, nan

import numpy as np
from numba.extending import register_jitable
from numpy.random import Generator

from forward.compiled.jit import inlined
from forward.compiled.lanes import Record
from transd.sampler.prior.reference import SHARE

AS_ABOVE = 0.8
ANISOTROPIC = 0.3
"""The probability of that at any depth."""
XI_SPREAD = 0.12


@register_jitable
def draw_own_xi(rng: Generator) -> float:
    """ln ξ, from Python or from a kernel."""
    return XI_SPREAD * rng.standard_normal() if rng.random() < ANISOTROPIC else 0.0


def draw_xi(rng: Generator) -> float:
    """Likewise, for a layer below the top one."""
    return nan if rng.random() < AS_ABOVE else draw_own_xi(rng)


@inlined
def fill_xi(earth: Record, prior: Record, xi: np.ndarray) -> None:
    """From the top of the ground down. The deepest layer's fades in the reference mantle."""
    value = 1.0
    for i in range(earth.n + 1):
        xi[i] = value = value if isnan(earth.log_xi[i]) else exp(earth.log_xi[i])
    for i in range(earth.n + 1, xi.size):
        xi[i] = 1 + (value - 1) * prior.mantle[i - earth.n - 1, SHARE]
