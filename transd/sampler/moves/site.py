"""Moves of the water, the ice, the density and Q."""

from math import exp, inf

from numpy.random import Generator

from forward.compiled.jit import kernel
from transd.sampler.moves.tuning import Tuning
from transd.sampler.moves.variates import jitter, pick
from transd.sampler.prior.record import HIGH, LOW, PriorRecord
from transd.sampler.state import COVER, COVER_VP, COVER_VS, State


@kernel
def change_site(state: State, prior: PriorRecord, tuning: Tuning, rng: Generator) -> float:
    """Change one parameter of the site. Echoes fit at many thicknesses, so some steps are prior draws."""
    index = prior.site_index[pick(prior.site_parameters, rng)]
    low, high = prior.site[LOW, index], prior.site[HIGH, index]
    if rng.random() < 0.25:
        state.site[index] = low + (high - low) * rng.random()
    else:
        state.site[index] += jitter(tuning.step * (high - low), rng)
    return 0.0


@kernel
def stretch_cover(state: State, prior: PriorRecord, tuning: Tuning, rng: Generator) -> float:
    """Scale the thickness and the velocities of water or ice, which keeps the times of its echoes."""
    change = jitter(tuning.step, rng)
    for index in (COVER, COVER_VP, COVER_VS):
        state.site[index] *= exp(change)
    return (3 if prior.ice else 2) * change


@kernel
def shift_bed(state: State, prior: PriorRecord, tuning: Tuning, rng: Generator) -> float:
    """Pass S time between the ice and one of the top layers, so that deeper interfaces keep their own."""
    if state.n == 0:
        return -inf
    layer = pick(min(state.n, 3), rng)
    time = jitter(tuning.step if rng.random() < 0.7 else 0.2, rng)
    state.site[COVER] += time * state.site[COVER_VS]
    for i in range(layer + 1, state.n + 1):
        state.edges[i] -= time * state.vs[layer]
    return 0.0
