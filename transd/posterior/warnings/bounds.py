"""Where the posterior presses on a bound of the prior, and where the data add little to the prior.

The thresholds are design choices, which trade missed warnings against false ones.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import median_filter

from transd.posterior.quantities import datasets_of, label_of, noise_of, pooled, prior_of, variable_of
from transd.settings.inversion import Prior

_LIKE_THE_PRIOR = 0.6
"""Vs counts as unresolved where its central 80 % interval is wider than this fraction of the prior's."""


def about_bounds(result: xr.DataTree) -> Iterator[str]:
    prior = prior_of(result)
    yield from _vs_bounds(result, prior)
    yield from _vpvs_bounds(result, prior)
    fewest, most = prior.interface_range
    share = np.mean(variable_of(result, "n_interfaces").values == most)
    if share > max(0.05, 1.5 / (most - fewest + 1)):  # Well above the share that a uniform prior gives it.
        yield (
            f"The number of interfaces presses on its upper bound: {share:.0%} of the draws have {most}. "
            "Raise it in prior.interfaces."
        )
    yield from _site_bounds(result)
    for name in noise_of(result):
        low, high = result["constant_data"].attrs[name]
        if presses(np.log(high / pooled(variable_of(result, name))) / np.log(high / low)):
            yield (
                f"{label_of(result, name)} presses on its upper bound, {high:.3g}: no model of the prior "
                "fits these data. Look at their fit, and at `transd check`."
            )


def _site_bounds(result: xr.DataTree) -> Iterator[str]:
    for name, key in (("water_depth", "water_depth"), ("ice_thickness", "ice")):
        if name in result["posterior"]:
            draws, bounds = pooled(variable_of(result, name)), result["constant_data"].attrs[name]
            yield from _pressed(label_of(result, name), draws, bounds, f"site.{key}", " km")


def _pressed(label: str, draws: np.ndarray, bounds: Any, key: str, units: str = "") -> Iterator[str]:
    """Warn of either end of a uniform prior on which the draws press. `bounds` may be one fixed value."""
    if width := np.ptp(bounds):
        for side, bound in zip(("lower", "upper"), bounds, strict=True):
            if presses(abs(draws - bound) / width):
                yield f"{label} presses on its {side} bound, {bound:g}{units}. Widen {key}."


def presses(distance: np.ndarray) -> np.ndarray:
    """Whether draws pile up against a bound.

    `distance` is that of each draw from the bound, as a fraction of the prior's range, with draws along the
    first axis. They pile up if their density is still high at the bound and the nearest fifth of the range
    holds twice its prior mass, or if many of them lie right on the bound.
    """
    is_cut = np.mean(distance < distance.std(axis=0) / 4, axis=0) > 0.08
    return is_cut & (np.mean(distance < 0.2, axis=0) > 0.4) | _on_bound(distance)


def _on_bound(distance: np.ndarray) -> np.ndarray:
    return np.mean(distance < 0.02, axis=0) > 0.15


def unresolved_depths(result: xr.DataTree) -> list[tuple[float, float]]:
    """The ranges of depth, km, at which the posterior of Vs is little narrower than its prior."""
    if not datasets_of(result):
        return []
    posterior, prior = (
        np.diff(np.quantile(pooled(result[group].dataset["vs"]), [0.1, 0.9], axis=0), axis=0)[0]
        for group in ("posterior", "prior")
    )
    alike = median_filter(posterior / np.maximum(prior, 1e-30), 1 + prior.size // 30) > _LIKE_THE_PRIOR
    return depth_ranges(alike, result["posterior"].dataset["depth"].values)


def anisotropic_depths(result: xr.DataTree) -> list[tuple[float, float]] | None:
    """The depth ranges, km, in which radial anisotropy is likelier than not. None if it was not sampled."""
    if "xi" not in result["posterior"]:
        return None
    probability = result["probability"].dataset["xi"]
    return depth_ranges(probability.values > 0.5, probability["depth"].values)


def depth_ranges(chosen: np.ndarray, depth: np.ndarray) -> list[tuple[float, float]]:
    """The top and bottom of each run of chosen depths. Gaps of up to four grid points are bridged."""
    indices = np.flatnonzero(chosen)
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > 5) + 1)
    return [(float(depth[run[0]]), float(depth[run[-1]])) for run in runs if run.size > 1]


def in_words(ranges: list[tuple[float, float]]) -> str:
    return ", ".join(f"{top:g} to {bottom:g}" for top, bottom in ranges)


def _vs_bounds(result: xr.DataTree, prior: Prior) -> Iterator[str]:
    # The last depth is left out, since it may belong to a fixed half-space.
    draws, constant = variable_of(result, "vs")[..., :-1], result["constant_data"].dataset
    depth, vs = draws["depth"].values, pooled(draws)
    if depth.size < 2:
        return
    middle = _layer_middles(vs, depth)
    low, high = (np.interp(middle, depth, constant[name].values[:-1]) for name in ("vs_min", "vs_max"))
    ice = max(constant.attrs.get("ice_thickness", [0]))
    key = "reference_spread" if prior.reference else "vs_by_depth" if prior.vs_by_depth else "vs"
    for side, distance in (("lower", vs - low), ("upper", high - vs)):
        share = np.where(depth < ice, 0.5, distance / (high - low))
        if prior.is_earth_like:  # Its bounds are soft, so only draws that lie right on them count.
            pressed, remedy = _on_bound(share), "Give bounds of your own in prior.vs_by_depth"
        else:
            pressed, remedy = presses(share), f"Widen prior.{key}"
        if places := depth_ranges(pressed, depth):
            yield f"Vs presses on its {side} bound at {in_words(places)} km depth. {remedy}."


def _layer_middles(vs: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """For each draw and depth, the depth of the middle of that layer, where the prior's bounds apply."""
    changes = np.diff(vs, axis=1) != 0
    tops = np.maximum.accumulate(np.where(np.pad(changes, ((0, 0), (1, 0))), depth, 0), axis=1)
    bottoms = np.where(np.pad(changes, ((0, 0), (0, 1))), depth, depth[-1])
    return (tops + np.minimum.accumulate(bottoms[:, ::-1], axis=1)[:, ::-1]) / 2


def _vpvs_bounds(result: xr.DataTree, prior: Prior) -> Iterator[str]:
    if prior.is_rock_like:
        return
    vpvs = pooled(variable_of(result, "crust_vpvs"))
    if prior.mantle_vpvs or prior.vpvs_per_layer:
        some = slice(None, None, 1 + result["layers"].sizes["draw"] // 1000)
        top = len({"water_depth", "ice_thickness"} & result["posterior"].data_vars.keys())
        vp, vs = (pooled(result["layers"].dataset[name][:, some, top:]) for name in ("vp", "vs"))
        ratios, deepest = vp / vs, pooled(variable_of(result, "n_interfaces")[:, some])
        if prior.vpvs_per_layer:
            vpvs = ratios[np.arange(ratios.shape[1]) <= deepest[:, None]]
        else:
            mantle = ratios[np.arange(len(ratios)), deepest]
            yield from _pressed("The mantle's Vp/Vs", mantle, prior.mantle_vpvs, "prior.mantle_vpvs")
    yield from _pressed("Vp/Vs", vpvs, prior.vpvs_range, "prior.vpvs")
