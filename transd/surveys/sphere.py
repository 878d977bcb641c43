"""Places on a sphere as unit vectors, and great circles through them."""

from collections.abc import Sequence

import numpy as np
import scipy
from numpy.typing import ArrayLike

from transd.errors import InputError

EARTH_RADIUS = 6371.0
"""The Earth's mean radius, km."""
_SHORTEST_AXIS = 4.0
"""The least length of a network's axis, km. It is a design choice, which gives a lone station a section."""


class GreatCircle:
    """A great circle on a sphere. `ends` holds the latitude and longitude of its start, then of its end."""

    def __init__(self, ends: Sequence[float]) -> None:
        if len(ends) != 4 or not np.isfinite(ends).all() or max(abs(ends[0]), abs(ends[2])) > 90:
            raise InputError(
                "a profile is the latitude and longitude of its start, then of its end, in degrees"
            )
        self._start, end = vector_of(*ends[:2]), vector_of(*ends[2:])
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
        return place_of(np.cos(angle) * self._start + np.sin(angle) * self._ahead)


def long_axis(points: np.ndarray) -> GreatCircle:
    """The principal axis of the stations' positions, from the first station in the west to the last."""
    centre = points.mean(axis=0) / np.linalg.norm(points.mean(axis=0))
    east = vector_of(0, place_of(centre)[1] + 90)
    _, spread, axes = np.linalg.svd(points - np.outer(points @ centre, centre), full_matrices=False)
    axis = east if spread[0] < 1e-9 else axes[0] * np.copysign(1, axes[0] @ east)
    angles = np.arctan2(points @ axis, points @ centre)
    least = _SHORTEST_AXIS / 2 / EARTH_RADIUS
    ends = [
        np.cos(a) * centre + np.sin(a) * axis for a in (min(angles.min(), -least), max(angles.max(), least))
    ]
    return GreatCircle([float(degrees) for end in ends for degrees in place_of(end)])


def vector_of(latitude: ArrayLike, longitude: ArrayLike) -> np.ndarray:
    """The unit vectors from the Earth's centre to some places, along a new last axis."""
    phi, lam = np.radians(np.broadcast_arrays(np.asarray(latitude, float), np.asarray(longitude, float)))
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def place_of(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The latitudes and longitudes of vectors from the Earth's centre."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def chords(some: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The straight distances between two sets of unit vectors, km. At 1,000 km an arc is 0.1 % longer."""
    return EARTH_RADIUS * np.linalg.norm(some[:, None] - others, axis=-1)


def displaced(
    latitude: ArrayLike, longitude: ArrayLike, azimuth: ArrayLike, distance: ArrayLike
) -> np.ndarray:
    """The unit vectors at so many km from some places, towards an azimuth. With none they stay in place."""
    up, north = vector_of(latitude, longitude), vector_of(np.add(latitude, 90), longitude)
    turn, angle = np.radians(azimuth)[..., None], np.asarray(distance, float)[..., None] / EARTH_RADIUS
    towards = np.nan_to_num(np.cos(turn) * north + np.sin(turn) * np.cross(north, up))
    return np.cos(angle) * up + np.sin(angle) * towards


def spacing_of(places: np.ndarray) -> float:
    """The median distance from a place to the nearest other, km. Those within some metres count as one."""
    places = np.unique(places.round(5), axis=0)
    return (
        EARTH_RADIUS * float(np.median(scipy.spatial.KDTree(places).query(places, 2)[0][:, 1]))
        if places[1:].size
        else _SHORTEST_AXIS
    )
