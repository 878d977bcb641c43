"""The prior of the site: water above the sensor or ice below it, density and Q. All are uniform."""

from math import inf

import numpy as np
from numpy.random import Generator

from forward.compiled.jit import inlined
from forward.model import DENSITY, THICKNESS, VP, VS
from transd.sampler.prior.attenuation import q_ranges
from transd.sampler.prior.factor import Factor
from transd.sampler.prior.record import HIGH, LOW, PriorRecord
from transd.sampler.state import COVER, COVER_VP, COVER_VS, LOG_SEDIMENT_Q, STEADY_DENSITY, State
from transd.settings.inversion import Prior, Site

WATER_VP_RANGE = (1.46, 1.54)
"""The mean speed of sound in a water column, from polar to warm seas, km/s."""
ICE_VP_RANGE, ICE_VS_RANGE = (3.75, 3.95), (1.83, 1.99)
"""The mean velocities of an ice sheet, km/s. Temperature, crystal alignment and firn make the spread."""
_WATER_DENSITY, _ICE_DENSITY = 1.027, 0.917
"""Sea water and pure ice, g/cm³."""


class SiteParameters(Factor):
    def __init__(self, prior: PriorRecord, site: Site, section: Prior) -> None:
        prior.water, prior.ice, ranges = bool(site.water_depth), bool(site.ice), prior.site.T
        if site.water_depth:
            ranges[COVER], ranges[COVER_VP] = site.water_depth, WATER_VP_RANGE
        if site.ice:
            ranges[COVER], ranges[COVER_VP], ranges[COVER_VS] = site.ice, ICE_VP_RANGE, ICE_VS_RANGE
        if section.has_mantle_density:
            ranges[STEADY_DENSITY] = 0, 1
        if section.attenuates:
            ranges[LOG_SEDIMENT_Q:] = q_ranges(section)
        sampled = np.flatnonzero(np.ptp(ranges, axis=1))
        prior.site_parameters, prior.site_index[: sampled.size] = sampled.size, sampled
        self.parameters = {"site"} if sampled.size else set()
        if COVER in sampled:
            self.parameters |= {"cover", "ice_thickness" if site.ice else "water_depth"}

    @staticmethod
    def log_density(state: State, prior: PriorRecord) -> float:
        for index in prior.site_index[: prior.site_parameters]:
            if not prior.site[LOW, index] <= state.site[index] <= prior.site[HIGH, index]:
                return -inf
        return 0.0

    def draw(self, states: np.ndarray, prior: PriorRecord, rng: Generator) -> None:
        states["site"] = rng.uniform(prior.site[LOW], prior.site[HIGH], states["site"].shape)


@inlined
def fill_cover(state: State, prior: PriorRecord, table: np.ndarray) -> int:
    """Write any water or ice as the top layer, and return how many layers that took."""
    if not (prior.water or prior.ice):
        return 0
    table[THICKNESS, 0] = state.site[COVER]
    table[DENSITY, 0] = _WATER_DENSITY if prior.water else _ICE_DENSITY
    table[VP, 0], table[VS, 0] = state.site[COVER_VP], state.site[COVER_VS]
    return 1
