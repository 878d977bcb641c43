"""Warnings for a Moho that has several modes, is poorly constrained, or is no clear step.

The thresholds are design choices, which trade missed warnings against false ones.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from transd.posterior.quantities import layers_of, mean_vs, prior_of
from transd.settings.inversion import SHALLOWEST_MOHO

_LEAST_MODE = 0.05
"""The least fraction of the draws that counts as a mode."""
_WIDEST_INTERVAL = 0.25
"""The widest 95 % interval of a resolved Moho, as a fraction of its depth."""
_SIDE = 5.0
"""The distance above and below the Moho over which Vs is averaged, km."""
_LEAST_RISE, _LEAST_MANTLE_VS = 0.2, 4.0
"""The least increase in that mean across a clear Moho, and the least mean below it, km/s."""


class Mode(NamedTuple):
    """One mode of the Moho's depth."""

    depth: float
    """Its median, km."""
    probability: float


def moho_modes(depths: np.ndarray) -> list[Mode]:
    """The modes of the depths, likeliest first. A valley under half of both peaks separates two modes."""
    counts, edges = np.histogram(depths, 200, (0, 1.2 * depths.max() or 1))
    width = max(0.015 * np.median(depths), depths.std() * depths.size**-0.2)
    density = gaussian_filter1d(counts.astype(float), max(width / edges[1], 1))
    cuts, peak, valley = [0], 0, 0
    for i, height in enumerate(density):
        if height > 2 * density[valley] and density[peak] > 2 * density[valley]:
            cuts.append(valley)
            peak = valley = i
        elif height > density[peak]:
            peak = valley = i
        elif height < density[valley]:
            valley = i
    parts = [depths[(edges[a] <= depths) & (depths < edges[b])] for a, b in pairwise([*cuts, counts.size])]
    large = [part for part in parts if part.size >= _LEAST_MODE * depths.size]
    modes = [Mode(float(np.median(part)), part.size / depths.size) for part in large]
    return sorted(modes, key=lambda mode: -mode.probability)


def is_resolved(depths: np.ndarray) -> bool:
    """Whether these draws of the Moho have one mode, and a narrow interval."""
    return len(moho_modes(depths)) == 1 and _is_narrow(depths)


def _is_narrow(depths: np.ndarray) -> bool:
    lower, median, upper = np.quantile(depths, [0.025, 0.5, 0.975])
    return bool(upper - lower <= _WIDEST_INTERVAL * median)


def about_moho(result: xr.DataTree, modes: list[Mode]) -> Iterator[str]:
    depths = result["posterior"].dataset["moho_depth"].values.ravel()
    prior = prior_of(result)
    if prior.max_depth < SHALLOWEST_MOHO:
        yield "The model is too shallow for a Moho: `moho_depth` marks its strongest rise in Vs."
        return
    if len(modes) > 1:
        places = ", ".join(f"{mode.probability:.0%} of the draws near {mode.depth:.1f} km" for mode in modes)
        yield (
            f"The Moho is not resolved, but has {'two' if len(modes) == 2 else len(modes)} modes: {places}. "
            "The median hides this; to pick one interface, set moho.depths."
        )
    elif not _is_narrow(depths):
        lower, upper = np.quantile(depths, [0.025, 0.975])
        yield f"The Moho is not resolved: it may lie anywhere from {lower:.0f} to {upper:.0f} km."
    shallowest, deepest = result.attrs.get("moho_range", (0, np.inf))
    if (share := np.mean((depths < 1.02 * shallowest) | (depths > 0.98 * deepest))) > 0.025:
        yield (
            f"In {share:.0%} of the draws the Moho lies outside its range, {shallowest:g} to "
            f"{deepest:g} km, or at its edge. Widen moho.depths, and prior.max_depth with it."
        )
    if prior.is_earth_like:  # The uniform prior may not constrain absolute velocities.
        yield from _weak_step(result)


def _weak_step(result: xr.DataTree) -> Iterator[str]:
    layers = layers_of(result)
    thickness, vs, moho = layers["thickness"], layers["vs"], layers["moho_depth"]
    tops = np.maximum(moho - _SIDE, 0)
    above, below = mean_vs(thickness, vs, tops, moho), mean_vs(thickness, vs, moho, moho + _SIDE)
    if np.median(below - above) < _LEAST_RISE or np.median(below) < _LEAST_MANTLE_VS:
        yield (
            "The Moho is not resolved as a step from crust to mantle: across it, Vs goes only from "
            f"{np.median(above):.2f} to {np.median(below):.2f} km/s. Read the profile, and not this depth."
        )
