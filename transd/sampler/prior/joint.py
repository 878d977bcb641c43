"""The whole prior's density, and independent draws from it."""

from itertools import repeat
from math import inf

import numpy as np

from forward.compiled.jit import kernel
from forward.compiled.lanes import Record
from transd.sampler.earth import CRUST, EARTH, MANTLE, thickness
from transd.sampler.prior.anisotropy import draw_own_xi, draw_xi
from transd.sampler.prior.depths import draw_depths, log_depths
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
        log_depths(earth, prior) + log_velocities(earth, prior) - (earth.deep_anomaly / DEEP_SPREAD) ** 2 / 2
    )
    if prior.gains:
        total += log_gains(earth, prior)
    return total + log_rocks(earth, prior) if prior.rock_like and total > -inf else total


def draw_from_prior(prior: Record, count: int, rng: np.random.Generator) -> np.ndarray:
    """Independent EARTH records. What lies beyond their layers means nothing."""
    earths = np.zeros(count, EARTH)
    draw_depths(earths, prior, rng)
    draw_velocities(earths, prior, rng)
    vs = np.maximum(earths["vs"][:, : earths["n"].max() + 1], 1e-3)
    earths["layer_vpvs"][:, : vs.shape[1]] = (
        np.minimum(draw_rocks(vs, rng), 0.999 * GREATEST_VP / vs)
        if prior.rock_like
        else _uniform(prior.vpvs[CRUST], vs.shape, rng)
    )
    earths["shared_vpvs"] = _uniform(prior.vpvs.T, earths["shared_vpvs"].shape, rng)
    earths["site"] = _uniform(prior.site, earths["site"].shape, rng)
    earths["deep_anomaly"] = rng.normal(0, DEEP_SPREAD * (prior.mantle_layers > 0), count)
    noise = earths["noise"][:, : prior.noise_parameters]
    noise[:] = np.exp(_uniform(np.log(prior.noise[:, : noise.shape[1]]), noise.shape, rng))
    for gain in prior.gain[: prior.gains]:
        low, high = prior.noise[:, gain.index]
        gains = (g for g in map(draw_gain, repeat(gain), repeat(rng)) if low <= g <= high)
        noise[:, gain.index] = np.fromiter(gains, float, count)
    for earth in earths if prior.radial_anisotropy else ():
        earth.log_xi[: earth.n + 1] = draw_own_xi(rng), *(draw_xi(rng) for _ in range(earth.n))
    for earth in earths if prior.azimuthal_anisotropy else ():
        earth.has_fabric = True
        for layer, state in enumerate(earth.fabric[: earth.n + 1]):
            (draw_fabric if layer else draw_own_fabric)(state, prior, rng)
    return earths


def _uniform(bounds: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    return rng.uniform(bounds[LOW], bounds[HIGH], shape)
