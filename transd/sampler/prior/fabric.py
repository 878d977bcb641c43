"""Azimuthal anisotropy: a fast axis that points any way alike.

As for ξ, most layers are as the one above, and the others have a state of their own that is independent of
all else, and adds nothing to the density. The sampled Vp and Vs stay the layer's vertical speeds.
"""

from math import asin, degrees, isnan, nan

import numpy as np
from numba.extending import register_jitable
from numpy.random import Generator

from forward.compiled.jit import kernel
from forward.compiled.lanes import Record
from forward.fabric import give_fabric
from forward.model import DENSITY, ETA, PHI, PLUNGE, PROPERTIES, TREND, XI
from transd.sampler.earth import AXIS_PLUNGE, AXIS_TREND, BULGE, P_RATIO, STRENGTH

AS_ABOVE = 0.85
ANISOTROPIC = 0.2
"""The probability of that at any depth."""
RANGES = np.array([(0.01, 0.15), (0.5, 1.5), (-0.5, 1.0)])
"""Of STRENGTH, P_RATIO and BULGE, which are uniform. Less strength could not be told from none."""
_TRUE = len(PROPERTIES)


@register_jitable
def draw_axis(state: np.ndarray, rng: Generator) -> None:
    """From Python or from a kernel, as are the next two."""
    for index in (STRENGTH, P_RATIO, BULGE):
        state[index] = RANGES[index, 0] + (RANGES[index, 1] - RANGES[index, 0]) * rng.random()
    state[AXIS_TREND], state[AXIS_PLUNGE] = 360 * rng.random(), degrees(asin(rng.random()))


@register_jitable
def draw_own_fabric(state: np.ndarray, prior: Record, rng: Generator) -> None:
    state[STRENGTH] = 0
    if rng.random() < prior.fabric_share:
        draw_axis(state, rng)


@register_jitable
def draw_fabric(state: np.ndarray, prior: Record, rng: Generator) -> None:
    """For a layer below the top one."""
    state[STRENGTH] = nan
    if rng.random() >= AS_ABOVE:
        draw_own_fabric(state, prior, rng)


@kernel
def fill_fabric(earth: Record, table: np.ndarray, top: int, size: int) -> None:
    """The second model of a likelihood's table, from the first. The ground begins at the layer `top`."""
    true, owner = table[_TRUE:], 0
    for i in range(size):
        for row in range(DENSITY + 1):
            true[row, i] = table[row, i]
        true[XI, i], true[PHI, i], true[ETA, i], true[TREND, i], true[PLUNGE, i] = 1, 1, 1, 0, 90
    for i in range(earth.n + 1):
        owner = owner if isnan(earth.fabric[i, STRENGTH]) else i
        state, strength = earth.fabric[owner], earth.fabric[owner, STRENGTH]
        if strength > 0:
            column = true[:, top + i]
            column[TREND], column[PLUNGE] = state[AXIS_TREND], state[AXIS_PLUNGE]
            give_fabric(column, strength, strength * state[P_RATIO], strength * state[BULGE], column[PLUNGE])
