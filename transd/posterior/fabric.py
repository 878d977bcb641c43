"""Azimuthal anisotropy against depth, with the circular statistics of its axis."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from transd.posterior.quantities import pooled


class Band(NamedTuple):
    """A range of depth, km, in which anisotropy is likelier than not, about one direction."""

    top: float
    bottom: float
    strength: float
    """The median of the anisotropic draws, as is `plunge`."""
    trend: float
    """Their mean, from 0 to 180 degrees."""
    trend_error: float
    """The reach to either side that holds 95 % of them."""
    plunge: float

    def __str__(self) -> str:
        return (
            f"{self.top:g} to {self.bottom:g} km ({100 * self.strength:.1f} %, fast towards "
            f"{self.trend:.0f}° ± {self.trend_error:.0f}°, plunging {self.plunge:.0f}°)"
        )


def mean_trend(trend: np.ndarray) -> np.ndarray:
    """Over the first axis, without NaN. An axis is the same turned by 180 degrees, so angles are doubled."""
    return np.angle(np.nansum(np.exp(2j * np.radians(trend)), axis=0), deg=True) / 2 % 180


def turn_between(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """From −90 to 90 degrees."""
    return (one - other + 90) % 180 - 90


def bands_of(result: xr.DataTree) -> list[Band] | None:
    """None where it was not sampled."""
    posterior = result["posterior"].dataset
    if "anisotropy" not in posterior:
        return None
    strength, trend, plunge = (pooled(posterior[f"anisotropy{part}"]) for part in ("", "_trend", "_plunge"))
    likely = np.flatnonzero(result["probability"].dataset["anisotropy"].values > 0.5)
    means, depth = mean_trend(trend[:, likely]), posterior["depth"].values
    ends = (np.diff(likely) > 1) | (abs(turn_between(means[1:], means[:-1])) > 15)
    bands = []
    for own in (own for own in np.split(likely, np.flatnonzero(ends) + 1) if own.size > 2):
        size, angle, slope = (values[:, own][strength[:, own] > 0] for values in (strength, trend, plunge))
        mean = mean_trend(angle)
        reach = np.quantile(abs(turn_between(angle, mean)), 0.95)
        bands.append(
            Band(*map(float, (*depth[own[[0, -1]]], np.median(size), mean, reach, np.median(slope))))
        )
    return bands
