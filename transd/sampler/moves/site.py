"""Moves of the water, the ice and the Q of sediment."""

from math import exp, inf

from numpy.random import Generator

from forward.compiled.jit import kernel
from forward.compiled.lanes import Record
from transd.sampler.earth import COVER, COVER_VP, COVER_VS
from transd.sampler.moves.variates import Tuning, jitter, pick
from transd.sampler.prior import HIGH, LOW


@kernel
def change_site(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """Echoes fit at many thicknesses, so some steps are fresh draws from the prior."""
    index = prior.site_index[pick(prior.site_parameters, rng)]
    low, high = prior.site[LOW, index], prior.site[HIGH, index]
    if rng.random() < 0.25:
        earth.site[index] = low + (high - low) * rng.random()
    else:
        earth.site[index] += jitter(tuning.step * (high - low), rng)
    return 0.0


@kernel
def stretch_cover(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """Scale the thickness and the velocities of water or ice, which keeps the times of its echoes."""
    change = jitter(tuning.step, rng)
    for index in (COVER, COVER_VP, COVER_VS):
        earth.site[index] *= exp(change)
    return (3 if prior.ice else 2) * change


@kernel
def shift_bed(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """Pass S time between the ice and one of the top layers, so that deeper interfaces keep their own."""
    if earth.n == 0:
        return -inf
    layer = pick(min(earth.n, 3), rng)
    time = jitter(tuning.step if rng.random() < 0.7 else 0.2, rng)
    earth.site[COVER] += time * earth.site[COVER_VS]
    for i in range(layer + 1, earth.n + 1):
        earth.edges[i] -= time * earth.vs[layer]
    return 0.0
