"""Migrates receiver functions to depth through the three-dimensional model."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import xarray as xr
from scipy import ndimage

from transd.earth import longitudes_about
from transd.surveys.sphere import EARTH_RADIUS, displaced, place_of

TRACES = ("rf", "rf_phase", "rf_slowness", "rf_back_azimuth", "lag")
"""The variables of a station's digest that hold its receiver functions."""


def conversions_of(
    traces: Sequence[Mapping[str, np.ndarray]], places: np.ndarray, elevations: np.ndarray, model: xr.Dataset
) -> xr.Dataset | None:
    """Each trace's amplitude and point of conversion at the model's depths, or None if there is no trace.

    The converted ray is followed down from its station, in the plane of its back azimuth, through the median
    velocities along it. The incident wave is taken to cross the same ones.
    """
    if not (found := {number: own for number, own in enumerate(traces) if own}):
        return None
    rf, phase, slowness, azimuth = (
        np.concatenate([own[key] for own in found.values()]) for key in TRACES[:4]
    )
    station = np.repeat(list(found), [len(own["rf"]) for own in found.values()])
    start, surface, lags = place_of(places[station]), -elevations[station], found[station[0]]["lag"]
    depth, vs, vpvs = model["depth"].values, *(_filled(model[name].values) for name in ("vs", "vpvs"))
    lag, offset = np.zeros((2, station.size))
    columns = np.full((3, station.size, depth.size), np.nan, "f4")
    for k, z in enumerate(depth):
        above, here = max(k - 1, 0), _indices(model, *place_of(displaced(*start, azimuth, offset)))
        s, ratio = (
            ndimage.map_coordinates((v[above] + v[k]) / 2, here, order=1, mode="nearest") for v in (vs, vpvs)
        )
        step, widening = (
            np.maximum(z - np.maximum(depth[above], surface), 0),
            EARTH_RADIUS / (EARTH_RADIUS - z),
        )
        p = slowness * widening
        with np.errstate(invalid="ignore"):  # A ray ends where P turns.
            q_s, q_p = np.sqrt(s**-2 - p**2), np.sqrt((s * ratio) ** -2 - p**2)
        lag += step * (q_s - q_p)
        offset += np.nan_to_num(step * widening * p / np.where(phase == "P", q_s, q_p))
        read = np.flatnonzero((z >= surface) & (lag < lags[-2]))
        sample, part = np.divmod(lag[read] / lags[1], 1)
        before, after = (rf[read, sample.astype(int) + next_] for next_ in (0, 1))
        columns[0, read, k] = before + part * (after - before)
        columns[1:, :, k] = place_of(displaced(*start, azimuth, offset))
    names = {"amplitude": "1", "latitude": "degree_north", "longitude": "degree_east"}
    variables = {
        n: (("trace", "depth"), values, {"units": u})
        for (n, u), values in zip(names.items(), columns, strict=True)
    }
    return xr.Dataset(
        variables | {"phase": ("trace", phase.astype(str)), "station_number": ("trace", station)},
        {"depth": depth},
    )


def _filled(values: np.ndarray) -> np.ndarray:
    """Continue each column of the model above its surface and below its end."""
    values = values.copy()
    for order in (values, values[::-1]):
        for previous, level in pairwise(order):
            np.copyto(level, previous, where=np.isnan(level))
    return values


def _indices(model: xr.Dataset, latitude: np.ndarray, longitude: np.ndarray) -> list[np.ndarray]:
    """The fractional row and column of the model at some places."""
    north, east = model["latitude"].values, model["longitude"].values
    return [
        (latitude - north[0]) / (north[1] - north[0]),
        (longitudes_about(east.mean(), longitude) - east[0]) / (east[1] - east[0]),
    ]
