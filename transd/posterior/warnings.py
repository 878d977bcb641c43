"""What a converged run can still get wrong: a prior that binds, and a Moho that is not one depth."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from transd.posterior.quantities import datasets_of, label_of, noise_of, pooled, settings_of

_LEAST_MODE = 0.1
_SHALLOWEST_MOHO = 10.0


class Mode(NamedTuple):
    depth: float
    """km"""
    probability: float


def moho_modes(depths: np.ndarray) -> list[Mode]:
    """Peaks that hold a tenth of the draws or more, with a valley between them under half the lower one."""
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
    modes = [
        Mode(float(np.median(p)), p.size / depths.size) for p in parts if p.size >= _LEAST_MODE * depths.size
    ]
    return sorted(modes, key=lambda mode: -mode.probability)


def warnings_about(result: xr.DataTree, modes: list[Mode]) -> Iterator[str]:
    if not datasets_of(result):
        yield "No data were used: these are the numbers of the prior."
        return
    prior = settings_of(result)["prior"]
    yield from _moho(pooled(result["posterior"].dataset["moho_depth"]), modes, prior["max_depth"])
    yield from _vs_bounds(result, prior)
    yield from _vpvs_bounds(result, prior)
    if isinstance(prior["interfaces"], list):
        fewest, most = prior["interfaces"]
        share = np.mean(result["posterior"].dataset["n_interfaces"].values == most)
        if share > max(0.05, 1.5 / (most - fewest + 1)):
            yield (
                f"The number of interfaces presses on its upper bound: {share:.0%} of the draws have {most}. "
                "Raise it in prior.interfaces."
            )
    for name in noise_of(result):
        low, high = result["constant_data"].attrs[name]
        if presses(np.log(high / pooled(result["posterior"].dataset[name])) / np.log(high / low)):
            yield (
                f"{label_of(result, name)} presses on its upper bound, {high:.3g}: no model of the prior "
                "fits these data. Look at their fit, and at `transd check`."
            )


def presses(distance: np.ndarray) -> np.ndarray:
    """Whether draws pile up against a bound, from their distances to it as shares of the prior's range.

    Either their density is still high at the bound, with twice the prior's mass on that side, or a large
    part of them lies right on it. Draws run along the first axis.
    """
    is_cut = np.mean(distance < distance.std(axis=0) / 4, axis=0) > 0.08
    return is_cut & (np.mean(distance < 0.2, axis=0) > 0.4) | (np.mean(distance < 0.02, axis=0) > 0.15)


def _moho(depths: np.ndarray, modes: list[Mode], max_depth: float) -> Iterator[str]:
    lower, median, upper = np.quantile(depths, [0.025, 0.5, 0.975])
    if max_depth < _SHALLOWEST_MOHO:
        yield "The model is too shallow for a Moho: that name stands for its strongest rise in Vs."
    elif len(modes) > 1:
        places = ", ".join(f"{mode.probability:.0%} of the draws near {mode.depth:.1f} km" for mode in modes)
        yield (
            f"The Moho has {'two' if len(modes) == 2 else len(modes)} modes: {places}. "
            "The median hides this; to pick one interface, set moho.depths."
        )
    elif upper - lower > 0.5 * median:
        yield f"The data show no clear Moho: it may lie anywhere from {lower:.0f} to {upper:.0f} km."


def _vs_bounds(result: xr.DataTree, prior: dict) -> Iterator[str]:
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
    key = "reference_spread" if prior["reference"] else "vs_by_depth" if prior["vs_by_depth"] else "vs"
    for side, distance in (("lower", vs - low), ("upper", high - vs)):
        pressed = np.flatnonzero(presses(distance / (high - low)))
        runs = [run for run in np.split(pressed, np.flatnonzero(np.diff(pressed) > 5) + 1) if run.size > 1]
        if runs:
            places = ", ".join(f"{depth[run[0]]:g} to {depth[run[-1]]:g}" for run in runs)
            yield f"Vs presses on its {side} bound at {places} km depth. Widen prior.{key}."


def _layer_middles(vs: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """For each draw and depth the middle of its layer, which is where the prior bounds it."""
    changes = np.diff(vs, axis=1) != 0
    tops = np.maximum.accumulate(np.where(np.pad(changes, ((0, 0), (1, 0))), depth, 0), axis=1)
    bottoms = np.where(np.pad(changes, ((0, 0), (0, 1))), depth, depth[-1])
    return (tops + np.minimum.accumulate(bottoms[:, ::-1], axis=1)[:, ::-1]) / 2


def _vpvs_bounds(result: xr.DataTree, prior: dict) -> Iterator[str]:
    ratios = {"vpvs": pooled(result["posterior"].dataset["crust_vpvs"])}
    if prior["mantle_vpvs"] or prior["vpvs_per_layer"]:
        layers = pooled(result["layers"].dataset["vp"]) / pooled(result["layers"].dataset["vs"])
        sampled = np.isfinite(layers).sum(axis=1) - bool(prior["half_space_vs"])
        ratios["mantle_vpvs"] = layers[np.arange(len(layers)), sampled - 1]
        if prior["vpvs_per_layer"]:
            ratios["vpvs"] = layers[np.arange(layers.shape[1]) < sampled[:, None]]
    for key, values in ratios.items():
        if isinstance(prior[key], list):
            low, high = prior[key]
            for side, bound in (("lower", low), ("upper", high)):
                if presses(abs(values - bound) / (high - low)):
                    name = "Vp/Vs" if key == "vpvs" else "The mantle's Vp/Vs"
                    yield f"{name} presses on its {side} bound, {bound:g}. Widen prior.{key}."
