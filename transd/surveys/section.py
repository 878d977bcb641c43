"""A vertical section along a great circle.

It shows the Vs of the nearest station, and a common-conversion-point stack of the Ps receiver functions
(Dueker & Sheehan, 1997).
"""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from transd.errors import InputError
from transd.surveys.digest import on_one_grid

EARTH_RADIUS = 6371.0
"""The Earth's mean radius, km."""
_COLUMNS = 400
"""The number of points along a section. It is a design choice, of about two per millimetre of a figure."""
_WAVELENGTH = 8.0
"""The wavelength of Ps that sets the Fresnel zone, km. It is that of S in the crust at about 2 s."""
_LEAST_REACH = 2.0
"""The least distance along the section over which a station is shown, km. It is a design choice, which
keeps a lone station or a tight cluster visible."""


class GreatCircle:
    """A great circle on a sphere. `ends` holds the latitude and longitude of its start, then of its end."""

    def __init__(self, ends: Sequence[float]) -> None:
        if len(ends) != 4 or not np.isfinite(ends).all() or max(abs(ends[0]), abs(ends[2])) > 90:
            raise InputError(
                "a profile is the latitude and longitude of its start, then of its end, in degrees"
            )
        self._start, end = _vector(*ends[:2]), _vector(*ends[2:])
        pole = np.cross(self._start, end)
        if np.linalg.norm(pole) < 1e-9:
            raise InputError("the ends of the profile coincide or are antipodes; move one of them")
        self._pole = pole / np.linalg.norm(pole)
        self._ahead = np.cross(self._pole, self._start)
        self.length = float(self.locate(end)[0])

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distances of points along the circle and to its left, km. The points are unit vectors."""
        along = np.arctan2(points @ self._ahead, points @ self._start)
        return EARTH_RADIUS * along, EARTH_RADIUS * np.arcsin(np.clip(points @ self._pole, -1, 1))

    def place_at(self, distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The latitudes and longitudes at these distances from the start."""
        angle = distance[:, None] / EARTH_RADIUS
        return _place(np.cos(angle) * self._start + np.sin(angle) * self._ahead)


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
    points = np.array([_vector(digest["latitude"], digest["longitude"]) for digest in placed.values()])
    line, half_width = line or _long_axis(points), (width or np.inf) / 2
    along, across = line.locate(points)
    near = (abs(across) <= half_width) & (along > -1) & (along < line.length + 1)
    if not near.any():
        return None
    names, along = np.array(list(placed))[near], along[near]
    spacing = np.median(np.diff(np.sort(along))) if along.size > 1 else line.length
    # Three quarters of the usual spacing closes the gaps of an uneven line, but not those of lost stations.
    reach = max(0.75 * spacing, _LEAST_REACH, line.length / _COLUMNS)
    distance = np.linspace(min(0, along.min() - reach), max(line.length, along.max() + reach), _COLUMNS)

    vs = xr.concat([placed[name]["vs"] for name in names], "station")
    gaps = abs(distance[:, None] - along)
    is_covered = gaps.min(axis=1, keepdims=True) <= reach * (1 + 1e-9)
    nearest = np.where(is_covered, vs.values[gaps.argmin(axis=1)], np.nan)
    stack, weight = _stack(list(placed.values()), line, half_width, distance, vs["depth"].values, reach / 2)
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


def _stack(
    digests: list[xr.Dataset],
    line: GreatCircle,
    half_width: float,
    distance: np.ndarray,
    depths: np.ndarray,
    least_radius: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean of all amplitudes about their conversion points, and the sum of the weights.

    At a distance x along the section from the conversion point, the weight is (1 − (x/2r)²)². The radius r is
    that of the first Fresnel zone at depth z, √(λz + λ²/4), or more where the stations are too sparse for
    their zones to overlap.
    """
    radius = np.maximum(np.sqrt(_WAVELENGTH * depths + _WAVELENGTH**2 / 4), least_radius)
    total, weights = np.zeros((2, distance.size, depths.size))
    for digest in (digest for digest in digests if "amplitude" in digest):
        along, across = line.locate(_conversion_points(digest))
        counts = np.isfinite(along + digest["amplitude"].values) & (abs(across) <= half_width)
        for place, amplitude, known in zip(along, digest["amplitude"].values, counts, strict=True):
            closeness = 1 - ((distance[:, None] - place[known]) / (2 * radius[known])) ** 2
            weight = np.maximum(closeness, 0) ** 2
            total[:, known] += weight * amplitude[known]
            weights[:, known] += weight
    return np.divide(total, weights, out=np.full_like(total, np.nan), where=weights > 0), weights


def _conversion_points(digest: xr.Dataset) -> np.ndarray:
    """The points of conversion, as unit vectors on (trace, depth).

    A trace without a back azimuth is put straight below its station.
    """
    latitude, longitude = float(digest["latitude"]), float(digest["longitude"])
    up, north = _vector(latitude, longitude), _vector(latitude + 90, longitude)
    azimuth = np.radians(digest["back_azimuth"].values)[:, None, None]
    towards = np.nan_to_num(np.cos(azimuth) * north + np.sin(azimuth) * np.cross(north, up))
    angle = digest["offset"].values[..., None].astype(float) / EARTH_RADIUS
    return np.cos(angle) * up + np.sin(angle) * towards


def _long_axis(points: np.ndarray) -> GreatCircle:
    """The principal axis of the stations' positions, from the first station in the west to the last."""
    centre = points.mean(axis=0) / np.linalg.norm(points.mean(axis=0))
    east = _vector(0, _place(centre)[1] + 90)
    _, spread, axes = np.linalg.svd(points - np.outer(points @ centre, centre), full_matrices=False)
    axis = east if spread[0] < 1e-9 else axes[0] * np.copysign(1, axes[0] @ east)
    angles = np.arctan2(points @ axis, points @ centre)
    least = _LEAST_REACH / EARTH_RADIUS
    ends = [
        np.cos(a) * centre + np.sin(a) * axis for a in (min(angles.min(), -least), max(angles.max(), least))
    ]
    return GreatCircle([float(degrees) for end in ends for degrees in _place(end)])


def _vector(latitude: ArrayLike, longitude: ArrayLike) -> np.ndarray:
    """The unit vector from the Earth's centre to a place."""
    phi, lam = np.radians(np.array([latitude, longitude], float))
    return np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])


def _place(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The latitudes and longitudes of vectors from the Earth's centre."""
    x, y, z = vectors.T
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))
