"""The grid of the model: its longitudes, latitudes, and depths below sea level."""

from typing import NamedTuple, Self

import numpy as np

from transd.earth import longitudes_about
from transd.errors import InputError
from transd.network.covariance import REGION
from transd.surveys.sphere import EARTH_RADIUS, long_axis, place_of, spacing_of, vector_of

_KM_PER_DEGREE = EARTH_RADIUS * np.pi / 180
_DEPTH_STEP = 1.0
"""km. It is a quarter of the shortest wavelength of Ps in the crust."""
_USUAL_NODES, _NODES_PER_STATION, _MOST_NODES = 2500, 12, 250_000
"""Design choices that bound the default grid of a small and of a large network, and any grid."""


class Grid(NamedTuple):
    depth: np.ndarray
    latitude: np.ndarray
    longitude: np.ndarray

    @classmethod
    def over(cls, places: np.ndarray, elevations: np.ndarray, bottom: float, step: float | None) -> Self:
        """The grid about some stations. By default its `step`, km, is about half of their spacing.

        Longitudes rise through the date line, and so may exceed 180°.
        """
        spacing = max(spacing_of(places), _DEPTH_STEP)
        axis = long_axis(places)  # The default section follows it, so the grid holds its ends.
        latitude, longitude = np.c_[place_of(places), axis.place_at(np.array([0, axis.length]))]
        longitude = longitudes_about(float(place_of(places.mean(axis=0))[1]), longitude)
        longitude += 360 * (longitude.min() < -180)
        margin = min(1.5 * spacing, REGION / 2) / _KM_PER_DEGREE
        shrinking = max(np.cos(np.radians(latitude.mean())), 0.05)
        north = max(latitude.min() - margin, -90), min(latitude.max() + margin, 90)
        east = (
            longitude.min() - margin / shrinking,
            min(longitude.max() + margin / shrinking, longitude.min() + 355),
        )
        area = np.ptp(north) * np.ptp(east) * shrinking * _KM_PER_DEGREE**2
        if step is None:
            coarsest = np.sqrt(area / max(_USUAL_NODES, _NODES_PER_STATION * len(places)))
            step = max(min(spacing / 2, np.sqrt(area) / 25), coarsest)
        elif area / step**2 > _MOST_NODES:
            raise InputError(
                f"step = {step:g} gives over {_MOST_NODES:,} nodes; "
                f"make it {np.sqrt(area / _MOST_NODES):.2g} km or more"
            )
        degrees = step / _KM_PER_DEGREE
        latitudes = _axis(*north, _round(degrees))
        depths = _axis(-elevations.max(), bottom - elevations.max() - _DEPTH_STEP, _DEPTH_STEP)
        return cls(depths, latitudes[abs(latitudes) <= 90], _axis(*east, _round(degrees / shrinking)))

    @property
    def nodes(self) -> np.ndarray:
        """The unit vectors of all nodes, row by row from the south."""
        return vector_of(self.latitude[:, None], self.longitude).reshape(-1, 3)


def _round(step: float) -> float:
    """The nearest step of at most two digits that divides a round number."""
    choices = 10 ** np.floor(np.log10(step)) * np.array([1, 1.5, 2, 2.5, 4, 5, 8, 10])
    return float(choices[abs(np.log(choices / step)).argmin()])


def _axis(low: float, high: float, step: float) -> np.ndarray:
    """The multiples of `step` that span a range."""
    return np.round(step * np.arange(np.floor(low / step), np.ceil(high / step) + 1), 10) + 0.0
