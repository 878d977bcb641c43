"""The common-conversion-point stack of receiver functions along a section (Dueker & Sheehan, 1997)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from transd.records import Phase
from transd.surveys.sphere import GreatCircle

_WAVELENGTHS = {"P": 8.0, "S": 40.0}
"""The wavelength of the converted wave for each incident one, km: S in the crust at about 2 s, and P in the
mantle at 5 s."""


class Conversions(NamedTuple):
    """Migrated receiver functions, on (trace, depth)."""

    points: np.ndarray
    """The unit vectors of the points of conversion."""
    amplitude: np.ndarray


def fresnel_radius(phase: Phase, depths: np.ndarray) -> np.ndarray:
    """The radius of the first Fresnel zone at depth z, √(λz + λ²/4), km."""
    return np.sqrt(_WAVELENGTHS[phase] * np.maximum(depths, 0) + _WAVELENGTHS[phase] ** 2 / 4)


def stacked(
    stations: Iterable[Conversions],
    line: GreatCircle,
    half_width: float,
    distance: np.ndarray,
    radius: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean of all amplitudes, and the sum of the weights, on (distance, depth).

    At a distance x along the section from the conversion point, the weight is (1 − (x/2r)²)², where r is the
    `radius` at that depth.
    """
    total, weights = np.zeros((2, distance.size, radius.size))
    for points, amplitudes in stations:
        along, across = line.locate(points)
        counts = np.isfinite(along + amplitudes) & (abs(across) <= half_width)
        for place, amplitude, known in zip(along, amplitudes, counts, strict=True):
            closeness = 1 - ((distance[:, None] - place[known]) / (2 * radius[known])) ** 2
            weight = np.maximum(closeness, 0) ** 2
            total[:, known] += weight * amplitude[known]
            weights[:, known] += weight
    return np.divide(total, weights, out=np.full_like(total, np.nan), where=weights > 0), weights
