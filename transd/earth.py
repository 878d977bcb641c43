"""The reference Earth: the mantle of ak135, the Q of PREM, and longitudes on it."""

import numpy as np
from numpy.typing import ArrayLike

# Depth, Vp, Vs and density of ak135 (Kennett, Engdahl and Buland 1995), to be joined linearly.
AK135 = np.array(
    [
        (35, 8.04, 4.48, 3.32),
        (120, 8.05, 4.5, 3.371),
        (210, 8.3, 4.52, 3.426),
        (410, 9.03, 4.87, 3.547),
        (410, 9.36, 5.08, 3.756),
        (660, 10.2, 5.61, 4.065),
        (660, 10.79, 5.96, 4.371),
        (760, 11.056, 6.21, 4.431),
        (1000, 11.458, 6.38, 4.57),
    ]
)
PREM_Q = np.array([(70, 600), (90, 80), (210, 80), (230, 143), (650, 143), (690, 312)], float)
"""Depth and Qs after Dziewonski and Anderson (1981), with its steps smoothed into ramps."""
ASTHENOSPHERE_Q = 80.0
LOSS_RANGE = (0.4, 1.6)
"""The range of a sampled factor on PREM's 1/Q. It is a choice, from a Q of 200 under cratons to 50 under
ridges."""
BODY_WAVE_Q = 200.0
"""The Qs that body waves feel in a mantle whose Q is sampled. It is that of the top of the same range, since
their periods are fifty times shorter than those of the surface waves that go as deep, and Q rises with
frequency."""


def ak135_mantle(depths: ArrayLike) -> np.ndarray:
    """Vp, Vs and density in rows. Above 35 km they are those of the top of the mantle."""
    return np.array([np.interp(np.asarray(depths), AK135[:, 0], column) for column in AK135.T[1:]])


def longitudes_about(centre: float, longitude: np.ndarray) -> np.ndarray:
    """The same longitudes within 180° of `centre`, so that they are continuous across the date line."""
    return (longitude - centre + 180) % 360 - 180 + centre
