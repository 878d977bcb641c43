"""Moves of Vs and thickness that keep delay times.

Waveforms fix the times of conversions and not their depths, so the posterior is long and narrow in the
directions that keep those times. Each move here draws a symmetric step, and returns the Jacobian of its map.
"""

from math import inf

from numpy import log, sqrt  # Without the compiler, those of math would raise where these give NaN.
from numpy.random import Generator

from forward.compiled.jit import inlined, kernel
from transd.sampler.moves.tuning import Tuning
from transd.sampler.moves.variates import jitter, pick
from transd.sampler.prior.lithology import LEAST_VPVS, lithology_at
from transd.sampler.prior.record import PriorRecord
from transd.sampler.state import State, thickness

_SLOWNESS = 0.06
"""Delay times are kept for this slowness, s/km, which is that of P at about 60°."""


@inlined
def _vertical_slowness(speed: float) -> float:
    return sqrt(1 / speed**2 - _SLOWNESS**2)


@kernel
def _resize(state: State, layer: int, factor: float) -> float:
    """Scale a layer's thickness, unless it is the last, and push all below along. Returns the Jacobian."""
    if layer == state.n:
        return 1.0
    shift = thickness(state, layer) * (factor - 1)
    for i in range(layer + 1, state.n + 1):
        state.edges[i] += shift
    return factor


@kernel
def stretch(state: State, last: int, factor: float) -> float:
    """Scale Vs down to layer `last`, and each thickness to keep its S delay. Returns the log Jacobian."""
    jacobian = 1.0
    for layer in range(last + 1):
        before = _vertical_slowness(state.vs[layer])
        state.vs[layer] *= factor
        jacobian *= factor * _resize(state, layer, before / _vertical_slowness(state.vs[layer]))
    return log(jacobian)


@kernel
def shift_delay(state: State, prior: PriorRecord, tuning: Tuning, rng: Generator) -> float:
    """Change the vertical S time to one interface, and keep the times to all others. The Jacobian is 1.

    The step is longer for a weak interface, and for one between thick layers. It changes neither of those.
    The rule was set by trial.
    """
    if state.n == 0:
        return -inf
    upper = pick(state.n, rng)
    above, below = state.vs[upper], state.vs[upper + 1]
    time = inf
    if upper + 1 < state.n:
        time = thickness(state, upper) / above + thickness(state, upper + 1) / below
    step = jitter(tuning.step / (1 / time + 100 * abs(below - above) / (below + above) + 0.05), rng)
    state.edges[upper + 1] += step * above
    for i in range(upper + 2, state.n + 1):
        state.edges[i] += step * (above - below)
    return 0.0


@kernel
def shift_unit(state: State, prior: PriorRecord, tuning: Tuning, rng: Generator) -> float:
    """Add one amount to the Vs of a unit: the layers between two contrasts that exceed a random size.

    Those two must still exceed it afterwards, so that the reverse move finds the same unit. Half the time
    the layers keep their S times. Each Vp/Vs follows the lithology.
    """
    first = last = pick(state.n + 1, rng)
    contrast, change, keeps_time = 10 ** -rng.random(), jitter(0.5, rng), rng.random() < 0.5
    while first > 0 and abs(state.vs[first] - state.vs[first - 1]) < contrast:
        first -= 1
    while last < state.n and abs(state.vs[last + 1] - state.vs[last]) < contrast:
        last += 1
    if first > 0 and abs(state.vs[first] + change - state.vs[first - 1]) < contrast:
        return -inf
    if last < state.n and abs(state.vs[last] + change - state.vs[last + 1]) < contrast:
        return -inf
    jacobian = 1.0
    for layer in range(first, last + 1):
        before, after = state.vs[layer], state.vs[layer] + change
        if after <= 0:
            return -inf
        state.vs[layer] = after
        if keeps_time:
            jacobian *= _resize(state, layer, after / before)
        if prior.vpvs_per_layer and layer < state.moho:
            jacobian *= _follow_lithology(state, layer, before)
    return log(jacobian)


@inlined
def _follow_lithology(state: State, layer: int, vs_before: float) -> float:
    """Give a crustal layer's Vp/Vs the prior quantile that it had at its former Vs. Returns the Jacobian."""
    usual, spread, _, _ = lithology_at(vs_before, 0.0, False)
    new_usual, new_spread, _, _ = lithology_at(state.vs[layer], 0.0, False)
    excess = state.layer_vpvs[layer] - LEAST_VPVS
    new_excess = new_usual * (excess / usual) ** (new_spread / spread)
    state.layer_vpvs[layer] = LEAST_VPVS + new_excess
    return new_excess / excess * new_spread / spread
