"""The model between the stations of a patch.

A draw at a node has two parts. Its fields are drawn by kriging, in one state of the patch, so their spread
grows away from the stations until it is the prior's. All finer structure is that of one station's combined
draw in the same state, adjusted to those fields. That station is drawn with the inverse-distance weights of
Shepard (1968), and far from all stations a draw of the prior takes its place.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from transd.network.covariance import Separations
from transd.network.fields import Scale
from transd.network.gibbs import Patch, State
from transd.network.profiles import Profiles
from transd.network.resampling import drawn, thickness_of
from transd.surveys.sphere import chords

LEVELS = {"": 0.5, "_low": 0.025, "_high": 0.975}
"""The endings of the model's variables, and their quantiles."""
_POWER = 3
"""That of the weights. It is the least whole one at which near stations outweigh all far ones in a plane."""
_NEAREST = 8.0
"""Stations within this distance have much the same weight, km. It is the wavelength of Ps in the crust."""
_NODES_AT_ONCE = 25
"""Keeps the draws of some nodes within the processor's cache."""


class Donors(NamedTuple):
    """The draws of a patch's stations in each state, station by station, and then as many of the prior."""

    draws: Profiles
    depth: np.ndarray
    is_own: np.ndarray
    """Whether a draw has a crust of its own, which is not adjusted to the fields."""
    elevations: np.ndarray


def continued(stations: list[Profiles], places: np.ndarray) -> None:
    """Continue profiles that end early, for want of S records, with those of stations that go deeper.

    The draws take the three nearest such stations in turn, so that the intervals hold their differences.
    """
    ends = np.array([np.isfinite(station.vs[0]).sum() for station in stations])
    for own, distance, end in zip(stations, chords(places, places), ends, strict=True):
        while (deeper := np.flatnonzero(ends > end)).size:
            nearest = deeper[np.argsort(distance[deeper])[:3]]
            part, end = slice(end, ends[nearest].min()), ends[nearest].min()
            for turn, other in enumerate(nearest):
                rows = np.s_[turn :: nearest.size, part]
                own.vs[rows], own.vpvs[rows] = stations[other].vs[rows], stations[other].vpvs[rows]


def fields_at(
    nodes: np.ndarray, patch: Patch, states: Iterator[State], count: int, scale: Scale
) -> np.ndarray:
    """A draw of the fields in each of `count` states, on (node, state, field).

    All nodes share one Latin hypercube of deviates, which keeps the noise of sampling out of the maps.
    """
    separations, scores = Separations(nodes, patch.places), []
    deviates = special.ndtri(stats.qmc.LatinHypercube(patch.size, scramble=False, seed=0).random(count))
    for state, normal in zip(states, deviates, strict=True):
        patch.adopt(state)
        scores.append(drawn(patch.at(separations), normal))
    return scale.fields(np.stack(scores, axis=1))


def summarised(
    nodes: np.ndarray, fields: np.ndarray, places: np.ndarray, donors: Donors, depth: np.ndarray
) -> Iterator[dict[str, np.ndarray]]:
    """The variables of the model, for a few nodes at a time. `depth` counts from sea level."""
    count = fields.shape[1]
    levels = (np.random.default_rng(0).permutation(count) + 0.5) / count
    # A station is drawn as often as all of them explain the variance of the region's level.
    regional = np.linalg.inv(Separations(places, places).regional + 1e-3 * np.eye(len(places)))
    for start in range(0, len(nodes), _NODES_AT_ONCE):
        part = slice(start, start + _NODES_AT_ONCE)
        separations = Separations(nodes[part], places)
        weights = np.hypot(separations.distance, _NEAREST) ** -_POWER
        weights /= weights.sum(axis=1, keepdims=True)
        elevation = (weights @ donors.elevations)[:, None]
        known = np.sum(separations.regional @ regional * separations.regional, axis=1, keepdims=True)
        donor = np.sum(np.cumsum(known * weights, axis=1)[:, None] < levels[:, None], axis=-1)
        chosen = donor * count + np.arange(count)
        own = np.where(donors.is_own[chosen][..., None], donors.draws.fields[chosen], fields[part])
        moho = thickness_of(own, elevation)
        vs, vpvs = donors.draws.adjusted(donors.depth, chosen, own, moho, (depth + elevation)[:, None])
        lab = donors.draws.lab_depth[chosen] - np.r_[donors.elevations, 0][donor]
        draws = {
            "vs": vs.mT,
            "vpvs": vpvs.mT,
            "moho_depth": moho - elevation,
            "basement_depth": np.minimum(donors.draws.basement_depth[chosen], moho) - elevation,
            "lab_depth": lab,
            "crust_vs": np.exp(own[..., 1]),
            "crust_vpvs": np.exp(own[..., 2]),
        }
        yield {
            name + end: quantile
            for name, values in draws.items()
            for end, quantile in zip(LEVELS, _quantiles(values), strict=True)
        } | {
            "lab_probability": np.isfinite(lab).mean(axis=1),
            "elevation": elevation[:, 0],
            "station_distance": separations.distance.min(axis=1),
        }


def _quantiles(draws: np.ndarray) -> np.ndarray:
    """The `LEVELS` of the last axis, along a new first one. They are NaN where most draws are."""
    ordered = np.sort(np.ascontiguousarray(draws), axis=-1)
    known = np.isfinite(ordered).sum(axis=-1, keepdims=True)
    ranks = np.clip(np.array([*LEVELS.values()]) * (known + 1) - 1, 0, np.maximum(known - 1, 0))
    low, high = (np.take_along_axis(ordered, f(ranks).astype(int), axis=-1) for f in (np.floor, np.ceil))
    quantiles = np.where(2 * known >= draws.shape[-1], low + ranks % 1 * (high - low), np.nan)
    return np.moveaxis(quantiles, -1, 0).astype("f4")
