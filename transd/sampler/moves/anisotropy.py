"""Moves of ξ. Its prior is not in `log_prior`, so each returns that ratio too: most leave it invariant."""

from math import cos, inf, isnan, log, nan, sin

from numpy.random import Generator

from forward.compiled.jit import kernel
from forward.compiled.lanes import Record
from transd.sampler.moves.variates import Tuning, jitter, pick
from transd.sampler.prior.anisotropy import AS_ABOVE, XI_SPREAD, draw_own_xi

_draw_own_xi = kernel(draw_own_xi)
_LOG_ODDS = log(AS_ABOVE / (1 - AS_ABOVE))


@kernel
def _pick_owner(earth: Record, rng: Generator) -> int:
    """One of the layers that are not as the one above."""
    while True:
        layer = pick(earth.n + 1, rng)
        if not isnan(earth.log_xi[layer]):
            return layer


@kernel
def xi_birth_or_death(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """A layer takes a state of its own, or gives it up. The top one draws another."""
    layer = pick(earth.n + 1, rng)
    if layer and not isnan(earth.log_xi[layer]):
        earth.log_xi[layer] = nan
        return _LOG_ODDS
    earth.log_xi[layer] = _draw_own_xi(rng)
    return -_LOG_ODDS if layer else 0.0


@kernel
def change_xi(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """A Crank-Nicolson step. Now and then a layer draws its state again."""
    layer = _pick_owner(earth, rng)
    if rng.random() < 0.3:
        earth.log_xi[layer] = _draw_own_xi(rng)
    elif earth.log_xi[layer] == 0:
        return -inf
    else:
        angle = jitter(10 * tuning.step, rng)
        earth.log_xi[layer] = (
            cos(angle) * earth.log_xi[layer] + sin(angle) * XI_SPREAD * rng.standard_normal()
        )
    return 0.0


@kernel
def shift_xi(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """Move a change in ξ to a nearby interface."""
    layer = _pick_owner(earth, rng)
    other = layer + (1 + pick(3, rng)) * (2 * pick(2, rng) - 1)
    if layer == 0 or not 0 < other <= earth.n:
        return -inf
    earth.log_xi[layer], earth.log_xi[other] = earth.log_xi[other], earth.log_xi[layer]
    return 0.0
