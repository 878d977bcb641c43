"""Where the prior binds, and where the data add little to it."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.ndimage import median_filter

from transd.posterior.quantities import datasets_of, label_of, noise_of, pooled, prior_of
from transd.settings.inversion import Prior

_LIKE_THE_PRIOR = 0.6
"""Least ratio of the posterior's spread to the prior's."""


def about_bounds(result: xr.DataTree) -> Iterator[str]:
    prior = prior_of(result)
    yield from _vs_bounds(result, prior)
    yield from _vpvs_bounds(result, prior)
    fewest, most = prior.interface_range
    if fewest < most:
        share = np.mean(result["posterior"].dataset["n_interfaces"].values == most)
        if share > max(0.05, 1.5 / (most - fewest + 1)):
            yield (
                f"The number of interfaces presses on its upper bound: {share:.0%} of the draws have {most}. "
                "Raise it in prior.interfaces."
            )
    yield from _site_bounds(result)
    for name in noise_of(result):
        low, high = result["constant_data"].attrs[name]
        if presses(np.log(high / pooled(result["posterior"].dataset[name])) / np.log(high / low)):
            yield (
                f"{label_of(result, name)} presses on its upper bound, {high:.3g}: no model of the prior "
                "fits these data. Look at their fit, and at `transd check`."
            )


def _site_bounds(result: xr.DataTree) -> Iterator[str]:
    for name, key in (("water_depth", "water_depth"), ("ice_thickness", "ice")):
        bounds = result["constant_data"].attrs.get(name, (0, 0))
        for side, bound in zip(("lower", "upper"), bounds, strict=True):
            if np.ptp(bounds) and presses(
                abs(pooled(result["posterior"].dataset[name]) - bound) / np.ptp(bounds)
            ):
                yield f"{label_of(result, name)} presses on its {side} bound, {bound:g} km. Widen site.{key}."


def presses(distance: np.ndarray) -> np.ndarray:
    """Whether draws pile up against a bound, from their distances to it as shares of the prior's range.

    Either their density is still high at the bound, with twice the prior's mass on that side, or a large
    part of them lies right on it. Draws run along the first axis.
    """
    is_cut = np.mean(distance < distance.std(axis=0) / 4, axis=0) > 0.08
    return is_cut & (np.mean(distance < 0.2, axis=0) > 0.4) | (np.mean(distance < 0.02, axis=0) > 0.15)


def unresolved_depths(result: xr.DataTree) -> list[tuple[float, float]]:
    """The ranges of depth, km, at which the posterior of Vs is little narrower than its prior."""
    if not datasets_of(result):
        return []
    posterior, prior = (
        np.diff(np.quantile(pooled(result[group].dataset["vs"]), [0.1, 0.9], axis=0), axis=0)[0]
        for group in ("posterior", "prior")
    )
    alike = median_filter(posterior / np.maximum(prior, 1e-30), 1 + prior.size // 30) > _LIKE_THE_PRIOR
    return _ranges(alike, result["posterior"].dataset["depth"].values)


def anisotropic_depths(result: xr.DataTree) -> list[tuple[float, float]] | None:
    if "xi" not in result["posterior"]:
        return None
    probability = result["probability"].dataset["xi"]
    return _ranges(probability.values > 0.5, probability["depth"].values)


def _ranges(chosen: np.ndarray, depth: np.ndarray) -> list[tuple[float, float]]:
    indices = np.flatnonzero(chosen)
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > 5) + 1)
    return [(float(depth[run[0]]), float(depth[run[-1]])) for run in runs if run.size > 1]


def in_words(ranges: list[tuple[float, float]]) -> str:
    return ", ".join(f"{top:g} to {bottom:g}" for top, bottom in ranges)


def _vs_bounds(result: xr.DataTree, prior: Prior) -> Iterator[str]:
    # The last depth may belong to a fixed half-space.
    depth, vs = (
        result["posterior"].dataset["depth"].values[:-1],
        pooled(result["posterior"].dataset["vs"])[:, :-1],
    )
    if depth.size < 2:
        return
    middle = _layer_middles(vs, depth)
    low, high = (
        np.interp(middle, depth, result["constant_data"].dataset[f"vs_{end}"].values[:-1])
        for end in ("min", "max")
    )
    ice = max(result["constant_data"].attrs.get("ice_thickness", [0]))
    key = "reference_spread" if prior.reference else "vs_by_depth" if prior.vs_by_depth else "vs"
    for side, distance in (("lower", vs - low), ("upper", high - vs)):
        share = np.where(depth < ice, 0.5, distance / (high - low))
        # Soft bounds thin the draws out by design, so only those right at them count.
        soft = prior.is_earth_like
        if places := _ranges(np.mean(share < 0.02, axis=0) > 0.15 if soft else presses(share), depth):
            remedy = "Give bounds of your own in prior.vs_by_depth" if soft else f"Widen prior.{key}"
            yield f"Vs presses on its {side} bound at {in_words(places)} km depth. {remedy}."


def _layer_middles(vs: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """For each draw and depth the middle of its layer, which is where the prior bounds it."""
    changes = np.diff(vs, axis=1) != 0
    tops = np.maximum.accumulate(np.where(np.pad(changes, ((0, 0), (1, 0))), depth, 0), axis=1)
    bottoms = np.where(np.pad(changes, ((0, 0), (0, 1))), depth, depth[-1])
    return (tops + np.minimum.accumulate(bottoms[:, ::-1], axis=1)[:, ::-1]) / 2


def _vpvs_bounds(result: xr.DataTree, prior: Prior) -> Iterator[str]:
    if prior.is_rock_like:
        return
    ratios = {"vpvs": pooled(result["posterior"].dataset["crust_vpvs"])}
    if prior.mantle_vpvs or prior.vpvs_per_layer:
        some = slice(None, None, 1 + result["layers"].sizes["draw"] // 1000)
        top = len({"water_depth", "ice_thickness"} & result["posterior"].data_vars.keys())
        vp, vs = (pooled(result["layers"].dataset[name][:, some, top:]) for name in ("vp", "vs"))
        layers = vp / vs
        sampled = pooled(result["posterior"].dataset["n_interfaces"][:, some]) + 1
        ratios["mantle_vpvs"] = layers[np.arange(len(layers)), sampled - 1]
        if prior.vpvs_per_layer:
            ratios["vpvs"] = layers[np.arange(layers.shape[1]) < sampled[:, None]]
    for key, values in ratios.items():
        if isinstance(bounds := prior.vpvs_range if key == "vpvs" else prior.mantle_vpvs, tuple):
            low, high = bounds
            for side, bound in (("lower", low), ("upper", high)):
                if presses(abs(values - bound) / (high - low)):
                    name = "Vp/Vs" if key == "vpvs" else "The mantle's Vp/Vs"
                    yield f"{name} presses on its {side} bound, {bound:g}. Widen prior.{key}."
