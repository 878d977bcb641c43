"""What a station's metadata say about the water above its sensor, the ice under it, and its burial."""

import logging
from typing import Any

from transd.errors import InputError
from transd.records import Station
from transd.settings.inversion import Site
from transd.settings.rounding import significant

log = logging.getLogger(__name__)

LOWEST_LAND = -0.5
"""An elevation, km, below that of any dry land. The shore of the Dead Sea lies at about −0.43 km."""
_LOWEST_USUAL_LAND = -0.03
"""That of all land but a dozen desert basins. Shallower water first resonates above 10 Hz."""
_VAULT = 0.005
"""A sensor at a smaller depth, km, is at the surface. At 1 Hz even soft soil moves within 1 % of it there."""
_WATER_ERROR = 0.03
"""The share to which a stated depth of water is trusted. Depths often assume a speed of sound."""


def site_of(stated: Site, station: Station) -> Site:
    """The site, with the keys that the run file leaves out taken from the files. A doubt is an error."""
    found: dict[str, Any] = {}
    ground, burial = station.elevation, station.burial if station.burial > _VAULT else 0.0
    # Some networks give the depth of the water as the sensor's, under an elevation of 0 or of the sea floor.
    may_be_water = (burial > 0.1 and abs(ground + burial) < 0.001) or (burial > 1 and ground == 0)
    if stated.water_depth is None and not stated.ice:
        above = ground + (burial if stated.sensor_depth is None else stated.sensor_depth)
        if (may_be_water and stated.sensor_depth is None) or LOWEST_LAND <= above < _LOWEST_USUAL_LAND:
            depth = max(burial, -ground)
            raise InputError(
                f"{station.name}: its sensor is {1000 * depth:.0f} m below sea level, under water or on dry "
                f"land. In [site], set water_depth = {depth:.3g} on the sea floor, or 0 elsewhere"
            )
        if above < LOWEST_LAND:
            found["water_depth"] = tuple(significant(-ground * (1 + s * _WATER_ERROR), 3) for s in (-1, 1))
            log.info(f"The sensor is {-ground:.2f} km below sea level, so water is modelled above it.")
    is_wet = bool(stated.water_depth or found)
    if stated.sensor_depth is None and burial and not (is_wet and may_be_water):
        found["sensor_depth"] = burial
        log.info(
            f"The sensor is modelled at its depth, {1000 * burial:.0f} m. Depths count from the surface."
        )
    if stated.ice is None and not is_wet and _may_be_on_ice(station):
        raise InputError(
            f"{station.name}: it may stand on an ice sheet. In [site], give `ice` as a thickness or a range "
            "in km, or as 0 on rock"
        )
    if is_wet and found.get("sensor_depth", stated.sensor_depth):
        raise InputError("a borehole under water cannot be modelled; site.sensor_depth = 0 ignores its depth")
    if max(found.get("water_depth", [0])) > 12 or found.get("sensor_depth", 0) > 13:
        raise InputError(f"{station.name}: its elevation or depth is impossible; correct it, or state [site]")
    return Site.model_construct(stated.model_fields_set, **dict(stated) | found)


def _may_be_on_ice(station: Station) -> bool:
    """In Antarctica, or high in Greenland."""
    longitude = (station.longitude + 180) % 360 - 180
    return station.latitude < -63 or (
        61 < station.latitude < 82 and -65 < longitude < -25 and station.elevation > 0.8
    )
