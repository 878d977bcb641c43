"""The whole prior's density, and independent draws from it."""

from itertools import repeat
from math import inf

import numpy as np
from scipy.special import softmax

from forward.compiled.jit import kernel
from forward.compiled.lanes import Record
from transd.sampler.earth import CRUST, EARTH, MANTLE, thickness
from transd.sampler.prior.anisotropy import draw_own_xi, draw_xi
from transd.sampler.prior.depths import depths_at, log_depths
from transd.sampler.prior.fabric import draw_fabric, draw_own_fabric
from transd.sampler.prior.gains import draw_gain, log_gains
from transd.sampler.prior.record import HIGH, LOW
from transd.sampler.prior.reference import DEEP_SPREAD
from transd.sampler.prior.rocks import GREATEST_VP, draw_rocks, log_rocks
from transd.sampler.prior.velocities import draw_velocities, log_velocities


@kernel
def log_prior(earth: Record, prior: Record) -> float:
    """Minus infinity outside any bound, and for NaN.

    A uniform Vp/Vs adds nothing: shared values have a constant density, and a new layer draws its own from
    the prior.
    """
    for part in (CRUST, MANTLE):
        if not prior.vpvs[part, LOW] <= earth.shared_vpvs[part] <= prior.vpvs[part, HIGH]:
            return -inf
    for index in prior.site_index[: prior.site_parameters]:
        if not prior.site[LOW, index] <= earth.site[index] <= prior.site[HIGH, index]:
            return -inf
    for i in range(earth.n + 1):
        is_bounded = (
            prior.rock_like or prior.vpvs[CRUST, LOW] <= earth.layer_vpvs[i] <= prior.vpvs[CRUST, HIGH]
        )
        if not (thickness(earth, i) > prior.min_thickness and is_bounded):
            return -inf
    total = (
        log_velocities(earth, prior, log_depths(earth, prior)) - (earth.deep_anomaly / DEEP_SPREAD) ** 2 / 2
    )
    if prior.gains:
        total += log_gains(earth, prior)
    return total + log_rocks(earth, prior) if prior.rock_like and total > -inf else total


def draw_from_prior(prior: Record, count: int, rng: np.random.Generator) -> np.ndarray:
    """Independent EARTH records."""
    earths = np.zeros(count, EARTH)
    for earth in earths:
        n = earth.n = rng.integers(prior.interfaces[LOW], prior.interfaces[HIGH] + 1)
        if prior.log_count.any():
            counts = np.arange(prior.interfaces[LOW], prior.interfaces[HIGH] + 1)
            n = earth.n = rng.choice(counts, p=softmax(prior.log_count[counts]))
        slack = prior.max_depth - (n + 1) * prior.min_thickness
        depths = np.sort(rng.uniform(0, slack, n))
        if prior.earth_like:
            depths = depths_at(prior, depths / slack) * slack / prior.max_depth
        edges = np.r_[0, depths, slack] + prior.min_thickness * np.arange(n + 2)
        earth.edges[: n + 2] = *edges[:-1], prior.max_depth
        vs = earth.vs[: n + 1] = draw_velocities(earth, prior, (edges[:-1] + edges[1:]) / 2, rng)
        ratios = earth.layer_vpvs[: n + 1]
        ratios[:] = rng.uniform(prior.vpvs[CRUST, LOW], prior.vpvs[CRUST, HIGH], n + 1)
        if prior.rock_like:
            ratios[:] = np.minimum(draw_rocks(vs, rng), 0.999 * GREATEST_VP / vs)
        earth.shared_vpvs[:] = rng.uniform(*prior.vpvs.T)
        noise = slice(prior.noise_parameters)
        earth.noise[noise] = np.exp(rng.uniform(*np.log(prior.noise[:, noise])))
        for gain in prior.gain[: prior.gains]:
            low, high = prior.noise[:, gain.index]
            earth.noise[gain.index] = next(
                g for g in map(draw_gain, repeat(gain), repeat(rng)) if low <= g <= high
            )
        if prior.mantle_layers:
            earth.deep_anomaly = rng.normal(0, DEEP_SPREAD)
        earth.site[:] = rng.uniform(*prior.site) if prior.site_parameters else prior.site[LOW]
        if prior.radial_anisotropy:
            earth.log_xi[: n + 1] = draw_own_xi(rng), *(draw_xi(rng) for _ in range(n))
        if prior.azimuthal_anisotropy:
            earth.has_fabric = True
            for layer, state in enumerate(earth.fabric[: n + 1]):
                (draw_fabric if layer else draw_own_fabric)(state, prior, rng)
    return earths
