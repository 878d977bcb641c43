"""What lies on the ground: water above the sensor, or ice below it. Every range is uniform."""

import numpy as np

from forward.compiled.jit import inlined
from forward.compiled.lanes import Record
from forward.model import DENSITY, THICKNESS, VP, VS
from transd.sampler.earth import COVER, COVER_VP, COVER_VS, LOG_SEDIMENT_Q, SITE
from transd.sampler.prior.attenuation import log_sediment_q
from transd.settings.inversion import Prior, Site

WATER_VP_RANGE = (1.46, 1.54)
"""Of a whole column, from polar to warm seas, km/s."""
ICE_VP_RANGE, ICE_VS_RANGE = (3.75, 3.95), (1.83, 1.99)
"""Likewise, of an ice sheet. Temperature, fabric and firn make the spread."""
_WATER_DENSITY, _ICE_DENSITY = 1.027, 0.917


def site_bounds(site: Site, section: Prior) -> np.ndarray:
    """The least and the greatest value of each SITE parameter, as two rows. Those not in use are 0."""
    bounds = np.zeros((len(SITE), 2))
    if site.water_depth:
        bounds[COVER], bounds[COVER_VP] = site.water_depth, WATER_VP_RANGE
    if site.ice:
        bounds[COVER], bounds[COVER_VP], bounds[COVER_VS] = site.ice, ICE_VP_RANGE, ICE_VS_RANGE
    if section.attenuation != "none":
        bounds[LOG_SEDIMENT_Q] = log_sediment_q(section)
    return bounds.T


@inlined
def fill_cover(earth: Record, prior: Record, table: np.ndarray) -> int:
    """Returns the number of its layers."""
    if not (prior.water or prior.ice):
        return 0
    table[THICKNESS, 0], table[DENSITY, 0] = (
        earth.site[COVER],
        _WATER_DENSITY if prior.water else _ICE_DENSITY,
    )
    table[VP, 0], table[VS, 0] = earth.site[COVER_VP], earth.site[COVER_VS]
    return 1
