"""A vertical section along a great circle.

It shows the Vs of the nearest station, and a common-conversion-point stack of the Ps receiver functions.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from transd.surveys.ccp import Conversions, fresnel_radius, stacked
from transd.surveys.digest import on_one_grid
from transd.surveys.sphere import GreatCircle, displaced, long_axis, vector_of

COLUMNS = 400
"""The number of points along a section. It is a design choice, of about two per millimetre of a figure."""
_LEAST_REACH = 2.0
"""The least distance along the section over which a station is shown, km. It is a design choice, which
keeps a lone station or a tight cluster visible."""


def section_of(
    digests: Mapping[str, xr.Dataset], line: GreatCircle | None = None, width: float | None = None
) -> xr.Dataset | None:
    """The section through all that lies within `width` / 2 km of `line`.

    By default everything is projected on the network's long axis. The result is None if no station with a
    result and a position lies in the strip.
    """
    placed = {name: digest for name, digest in on_one_grid(digests).items() if _has_position(digest)}
    if not placed:
        return None
    points = np.array([vector_of(digest["latitude"], digest["longitude"]) for digest in placed.values()])
    line, half_width = line or long_axis(points), (width or np.inf) / 2
    along, across = line.locate(points)
    near = (abs(across) <= half_width) & (along > -1) & (along < line.length + 1)
    if not near.any():
        return None
    names, along = np.array(list(placed))[near], along[near]
    spacing = np.median(np.diff(np.sort(along))) if along.size > 1 else line.length
    # Three quarters of the usual spacing closes the gaps of an uneven line, but not those of lost stations.
    reach = max(0.75 * spacing, _LEAST_REACH, line.length / COLUMNS)
    distance = np.linspace(min(0, along.min() - reach), max(line.length, along.max() + reach), COLUMNS)

    vs = xr.concat([placed[name]["vs"] for name in names], "station")
    gaps = abs(distance[:, None] - along)
    is_covered = gaps.min(axis=1, keepdims=True) <= reach * (1 + 1e-9)
    nearest = np.where(is_covered, vs.values[gaps.argmin(axis=1)], np.nan)
    traces = (_conversions(digest) for digest in placed.values() if "amplitude" in digest)
    radius = np.maximum(fresnel_radius("P", vs["depth"].values), reach / 2)
    stack, weight = stacked(traces, line, half_width, distance, radius)
    latitude, longitude = line.place_at(distance)
    return xr.Dataset(
        {
            "vs": (("distance", "depth"), nearest, {"units": "km/s"}),
            "ccp": (("distance", "depth"), stack, {"units": "1"}),
            "ccp_weight": (("distance", "depth"), weight, {"units": "1"}),
            "along": ("shown", along, {"units": "km"}),
            "across": ("shown", across[near], {"units": "km"}),
        },
        {
            "distance": ("distance", distance, {"units": "km"}),
            "path_latitude": ("distance", latitude, {"units": "degree_north"}),
            "path_longitude": ("distance", longitude, {"units": "degree_east"}),
            "depth": vs["depth"],
            "shown": names,
        },
        {"length": line.length, "migration_model": placed[names[0]].attrs["migration_model"]},
    )


def _has_position(digest: xr.Dataset) -> bool:
    return "latitude" in digest and bool(np.isfinite(digest["latitude"] + digest["longitude"]))


def _conversions(digest: xr.Dataset) -> Conversions:
    """A trace without a back azimuth is put straight below its station."""
    azimuth = digest["back_azimuth"].values[:, None]
    points = displaced(
        digest["latitude"].item(), digest["longitude"].item(), azimuth, digest["offset"].values
    )
    return Conversions(points, digest["amplitude"].values)
