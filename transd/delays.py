"""Delay times of the conversions and multiples of a one-layer crust.

The equations are those of Zhu and Kanamori (2000) for Ps, and of Rychert and Harmon (2016) for Sp.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from transd.records import Phase


class Arrival(NamedTuple):
    """A converted or multiply reflected wave.

    It follows the direct wave by H (s_legs η_s + p_legs η_p), where η is vertical slowness.
    """

    name: str
    s_legs: int
    p_legs: int
    sign: int
    """Its polarity in the receiver function, if velocity increases downwards across the interface."""


ARRIVALS: dict[Phase, tuple[Arrival, ...]] = {
    "P": (Arrival("Ps", 1, -1, 1), Arrival("PpPs", 1, 1, 1), Arrival("PpSs", 2, 0, -1)),
    "S": (Arrival("Sp", -1, 1, -1), Arrival("SsPp", 0, 2, 1), Arrival("SsSp", 1, 1, -1)),
}
"""The direct conversion and the first two multiples of each incident wave. PsPs arrives with PpSs."""
TYPICAL_SLOWNESS = 0.06
"""The middle of the range of teleseismic P, which is 0.04 to 0.08 s/km."""


def vertical_slowness(velocity: ArrayLike, slowness: ArrayLike) -> np.ndarray:
    """√(1/v² − p²) in s/km, and NaN where the wave is evanescent."""
    squared = np.asarray(velocity, dtype=float) ** -2 - np.square(slowness)
    return np.sqrt(np.where(squared > 0, squared, np.nan))


def delays(phase: Phase, crust: Iterable[ArrayLike], slowness: ArrayLike) -> np.ndarray:
    """Times (s) of the three `ARRIVALS` of `phase`, along a new first axis.

    `crust` is (H, Vp, Vs). Its members and `slowness` broadcast.
    """
    thickness, vp, vs = crust
    s_time = np.multiply(thickness, vertical_slowness(vs, slowness))
    p_time = np.multiply(thickness, vertical_slowness(vp, slowness))
    return np.array([arrival.s_legs * s_time + arrival.p_legs * p_time for arrival in ARRIVALS[phase]])


def crust_with_delays(ps: Any, ppps: Any, vp: ArrayLike, slowness: float) -> np.ndarray:
    """The crust that has these delays (s) of Ps and PpPs, for each `vp`, along a new last axis."""
    thickness = (ppps - ps) / 2 / vertical_slowness(vp, slowness)
    return np.stack([thickness, vp, 1 / np.hypot((ppps + ps) / 2 / thickness, slowness)], axis=-1)


def ridge_direction(vp: float, vs: float, slowness: float = TYPICAL_SLOWNESS) -> np.ndarray:
    """The direction in ln (H, Vp, Vs) along which all delay times at one slowness stay the same.

    This is the trade-off of thickness with velocity, which appears as a ridge in a stack. The vector is
    scaled to a unit change of ln Vp.
    """
    p_cosine_squared, s_cosine_squared = 1 - (slowness * vp) ** 2, 1 - (slowness * vs) ** 2
    return np.array([1, p_cosine_squared, s_cosine_squared]) / p_cosine_squared
