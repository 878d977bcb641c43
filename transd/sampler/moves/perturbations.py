"""Small symmetric steps that keep the number of layers. Their proposal ratio and Jacobian are 1."""

from math import exp, inf, sqrt

from numpy.random import Generator

from forward.compiled.jit import kernel
from forward.compiled.lanes import Record
from transd.sampler.earth import CRUST, MANTLE, thickness
from transd.sampler.moves.variates import Tuning, jitter, pick
from transd.sampler.prior import HIGH, LOW


@kernel
def change_vs(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """A thin layer is known less well, and takes longer steps."""
    layer = pick(earth.n + 1, rng)
    looseness = sqrt(prior.max_depth / (10 * thickness(earth, layer) + prior.max_depth / 20))
    earth.vs[layer] += jitter(tuning.step * prior.vs_span * looseness, rng)
    return 0.0


@kernel
def move_interface(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """A weak interface is known less well, and takes longer steps."""
    if earth.n == 0:
        return -inf
    upper = pick(earth.n, rng)
    contrast = abs(earth.vs[upper + 1] - earth.vs[upper]) / prior.vs_span
    looseness = (0.1 / (contrast + 0.01)) ** 1.5
    earth.edges[upper + 1] += jitter(tuning.step * prior.max_depth * looseness, rng)
    return 0.0


@kernel
def change_vpvs(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    part = MANTLE if prior.separate_mantle and rng.random() < 0.5 else CRUST
    change = jitter(tuning.step * (prior.vpvs[part, HIGH] - prior.vpvs[part, LOW]), rng)
    if change == 0:
        return -inf
    if prior.vpvs_per_layer:
        earth.layer_vpvs[pick(earth.n + 1, rng)] += change
    else:
        earth.shared_vpvs[part] += change
    return 0.0


@kernel
def change_contrast(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """Change the step in Vs at an interface, keeping the mean Vs of its two layers."""
    if earth.n == 0:
        return -inf
    upper = pick(earth.n, rng)
    change = jitter(tuning.step * prior.vs_span, rng)
    share = thickness(earth, upper) / (thickness(earth, upper) + thickness(earth, upper + 1))
    earth.vs[upper] -= (1 - share) * change
    earth.vs[upper + 1] += share * change
    return 0.0


@kernel
def reshape_layer(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """Slide a layer, or widen it while its contrast with its neighbours shrinks in proportion.

    A layer that is thin for the waves shows only the product of the two. The Jacobian is factor / factor.
    """
    if earth.n < 2:
        return -inf
    layer = 1 + pick(earth.n - 1, rng)
    if rng.random() < 0.5:
        shift = jitter(tuning.step * prior.max_depth / 50, rng)
        earth.edges[layer] += shift
        earth.edges[layer + 1] += shift
    else:
        factor = exp(jitter(tuning.step, rng))
        growth = thickness(earth, layer) * (factor - 1) / 2
        earth.edges[layer] -= growth
        earth.edges[layer + 1] += growth
        background = (earth.vs[layer - 1] + earth.vs[layer + 1]) / 2
        earth.vs[layer] = background + (earth.vs[layer] - background) / factor
    return 0.0
