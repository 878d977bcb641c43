"""The prior of one field: its covariance between places, and the prior of the parameters of that.

A field has variance 1 everywhere, as one station's prior has. Between two places at the distance d,

    K = [(1 − s²) exp(−d²/L²) + s² (1 − ν) M(d/ℓ)] × [both on one side of the step]

The first term is the level of the region, and the second the variation within it, of size s and correlation
length ℓ. M is Matérn's function of order 3/2. The share ν of that variation, the nugget, is each place's own.
The step is a straight line, across which the field starts afresh. Places that lie several L apart are
independent, and so keep their own posteriors.
"""

from typing import NamedTuple, Self

import numpy as np

from transd.surveys.ccp import fresnel_radius
from transd.surveys.sphere import EARTH_RADIUS, chords, place_of, vector_of

REGION = 300.0
"""L, km. It is a design choice: the width of a geological province, and the resolution of surface waves."""
FRESNEL = float(fresnel_radius("P", np.array(40.0)))
"""The radius of the Fresnel zone of Ps at a usual Moho, 18 km. A station sees the mean of so much."""
_LENGTHS = (FRESNEL, REGION)
"""The range of ℓ, km, which is log-uniform. What is shorter belongs to the nugget."""
_USUAL_SIZE = 0.2
"""The scale of the half-Cauchy prior of s (Gelman 2006). For the Moho it is about 2.5 km."""


class Shape(NamedTuple):
    """The parameters of one field's covariance."""

    size: float
    length: float
    nugget: float
    azimuth: float
    """That of the step's normal, in radians."""
    offset: float
    """The step's distance from the centre, over that of the furthest station. It is uniform to 2, so that
    about half of all lines miss the stations."""

    @classmethod
    def at(cls, quantiles: np.ndarray) -> Self:
        """The parameters at these quantiles of their priors."""
        size, length, nugget, azimuth, offset = quantiles
        return cls(
            _USUAL_SIZE * np.tan(size * np.arctan(1 / _USUAL_SIZE)),
            _LENGTHS[0] * (_LENGTHS[1] / _LENGTHS[0]) ** length,
            nugget,
            2 * np.pi * azimuth,
            2 * offset,
        )


class Separations:
    """The geometry between some places and the stations of a patch. Both are unit vectors."""

    def __init__(self, places: np.ndarray, stations: np.ndarray) -> None:
        self.distance = chords(places, stations)
        self.regional = np.exp(-((self.distance / REGION) ** 2))
        latitude, longitude = place_of(centre := stations.mean(axis=0))
        axes = np.c_[vector_of(latitude + 90, longitude), vector_of(0, longitude + 90)]
        radius = np.linalg.norm((stations - centre) @ axes, axis=1).max() + 1e-3 / EARTH_RADIUS
        self._places, self._stations = (points @ axes / radius for points in (places, stations))

    def covariance(self, shape: Shape) -> np.ndarray:
        """K on (place, station), without the nugget."""
        scaled = np.sqrt(3) / shape.length * self.distance
        local = shape.size**2 * (1 - shape.nugget) * (1 + scaled) * np.exp(-scaled)
        is_joined = self._beyond(self._places, shape)[:, None] == self._beyond(self._stations, shape)
        return ((1 - shape.size**2) * self.regional + local) * is_joined

    def has_step(self, shape: Shape) -> bool:
        """Whether the step runs between the stations."""
        return bool(np.ptp(self._beyond(self._stations, shape).astype(int)))

    @staticmethod
    def _beyond(points: np.ndarray, shape: Shape) -> np.ndarray:
        return points @ [np.cos(shape.azimuth), np.sin(shape.azimuth)] > shape.offset

    def among_stations(self, shape: Shape) -> np.ndarray:
        """The whole of K, where the places are the stations."""
        covariance = self.covariance(shape)
        np.fill_diagonal(covariance, 1)
        return covariance
