"""The Vs of the layers. Bounds apply at a layer's middle, and the deepest layer ends at the greatest depth.

The uniform prior takes each Vs by itself. The Earth's takes each given the one above, as a small step or a
large one. A small step has Student's t distribution with 2 degrees of freedom. A large one lands anywhere,
but less readily on a lower Vs. Both are weighted by soft bounds: a trapezoid that is 1 over the usual range
and 0 beyond the extremes.

Waveforms rule out all but tiny steps in the mantle, and a gradient needs many of one sign, which independent
steps would seldom make. So below 30 km the small steps centre on a sampled trend: a Brownian motion in depth,
taken as straight within each of three zones.
"""

from math import inf, log, sqrt

import numpy as np

from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record
from transd.sampler.earth import TREND_ZONES
from transd.sampler.prior.record import (
    HIGH,
    LOW,
    TREND_TOP,
    USUAL_HIGH,
    USUAL_LOW,
    bound_at,
    bounds_at,
    row_above,
)

_CRUST_STEP, _MANTLE_STEP = 0.05, 0.025
"""Scales of a small step, km/s."""
_MANTLE_ONSET = (4.1, 4.3)
"""Over this range of the Vs above, one scale passes into the other."""
_LARGE_SHARE = 0.12
_DROP_WEIGHT = 0.2
_TREND_SPREAD = 0.1 / sqrt(40)
"""In km/s over the root of km."""


@inlined
def trend_spread(prior: Record) -> float:
    """The standard deviation of the change across a zone."""
    return _TREND_SPREAD * sqrt(prior.trend_zone)


@inlined
def part_crossed(prior: Record, zone: int, depth: float) -> float:
    return min(max((depth - TREND_TOP) / prior.trend_zone - zone, 0.0), 1.0)


@kernel
def log_velocities(earth: Record, prior: Record, before: float) -> float:
    """`before` plus the log density; minus infinity outside the bounds, and for NaN."""
    volume, row, trend, zones = 1.0, 0, 0.0, TREND_ZONES if prior.trend_zone else 0
    for zone in range(zones):
        before -= (earth.trend[zone] / trend_spread(prior)) ** 2 / 2
    for i in range(earth.n + 1):
        middle = (earth.edges[i] + earth.edges[i + 1]) / 2
        row = row_above(prior, row, middle)
        low, high = bound_at(prior, LOW, row, middle), bound_at(prior, HIGH, row, middle)
        if not low <= earth.vs[i] <= high:
            return -inf
        if prior.earth_like:
            drift, trend = -trend, 0.0
            for zone in range(zones):
                trend += earth.trend[zone] * part_crossed(prior, zone, middle)
            usual = bound_at(prior, USUAL_LOW, row, middle), bound_at(prior, USUAL_HIGH, row, middle)
            above = earth.vs[i - 1] if i else 0.0
            volume /= (
                _step_density(earth.vs[i], above, drift + trend, (low, *usual, high)) * prior.vs_span + 1e-30
            )
            if volume > 1e200:
                before, volume = before - log(volume), 1.0
        else:
            volume *= (high - low) / prior.vs_span
    return before - log(volume) - (earth.n + 1) * log(prior.vs_span)


@inlined
def _step_density(vs: float, above: float, drift: float, corners: tuple[float, ...]) -> float:
    """The top layer has 0 above it, and takes a large step."""
    a, b, c, d = corners
    weight = min((vs - a) / (b - a), 1.0, (d - vs) / (d - c))
    area, area_below = (d + c - b - a) / 2, _ramp_area(above, a, b) - _ramp_area(above, c, d)
    large = (1.0 if vs > above else _DROP_WEIGHT) / (area - (1 - _DROP_WEIGHT) * area_below)
    if above == 0:
        return weight * large
    centre, mantle = above + drift, (above - _MANTLE_ONSET[0]) / (_MANTLE_ONSET[1] - _MANTLE_ONSET[0])
    scale = _CRUST_STEP + (_MANTLE_STEP - _CRUST_STEP) * min(max(mantle, 0.0), 1.0)
    inside = _mean_cdf(c - centre, d - centre, scale) - _mean_cdf(a - centre, b - centre, scale)
    square = 2 + ((vs - centre) / scale) ** 2
    return weight * (_LARGE_SHARE * large + (1 - _LARGE_SHARE) / (scale * square * sqrt(square) * inside))


@inlined
def _ramp_area(x: float, start: float, end: float) -> float:
    """Up to x, under a ramp that rises from 0 at `start` to 1 at `end` and stays there."""
    rise = min(max(x, start), end) - start
    return rise * rise / (2 * (end - start)) + max(x - end, 0.0)


@inlined
def _mean_cdf(start: float, end: float, scale: float) -> float:
    """Of a small step over this range, less 1/2. The integral of t/√(2 + t²) is √(2 + t²)."""
    least = 2 * scale**2
    return (start + end) / (2 * (sqrt(least + start * start) + sqrt(least + end * end)))


def draw_velocities(earths: np.ndarray, prior: Record, rng: np.random.Generator) -> None:
    """Fill `vs` and `trend` of models that have their edges."""
    layers = earths["n"].max() + 1
    middles = (earths["edges"][:, :layers] + earths["edges"][:, 1 : layers + 1]) / 2
    bounds, vs = bounds_at(prior, middles), earths["vs"]
    if not prior.earth_like:
        vs[:, :layers] = rng.uniform(bounds[LOW], bounds[HIGH])
        return
    earths["trend"] = rng.normal(0, _TREND_SPREAD * sqrt(prior.trend_zone), earths["trend"].shape)
    knots = TREND_TOP + prior.trend_zone * np.arange(TREND_ZONES + 1)
    trend = sum(
        earths["trend"][:, [zone]] * np.interp(middles, knots[zone : zone + 2], (0, 1))
        for zone in range(TREND_ZONES)
    )
    drift = np.diff(trend, prepend=0)
    for layer in range(layers):
        rows = earths["n"] >= layer
        above = vs[rows, layer - 1] * (layer > 0)
        vs[rows, layer] = _draw_steps(above, drift[rows, layer], bounds[:, rows, layer], rng)


def _draw_steps(
    above: np.ndarray, drift: np.ndarray, bounds: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """By rejection, which needs none of the integrals above. Those that still wait get ever more trials."""
    is_large = (above == 0) | (rng.random(above.size) < _LARGE_SHARE)
    scale = np.interp(above, _MANTLE_ONSET, (_CRUST_STEP, _MANTLE_STEP))
    vs, trials = np.zeros(above.size), 2
    while (rows := np.flatnonzero(vs == 0)).size:
        (low, high, usual_low, usual_high), shape = bounds[:, rows], (trials, rows.size)
        small = above[rows] + drift[rows] + scale[rows] * rng.standard_t(2, shape)
        trial = np.where(is_large[rows], rng.uniform(low, high, shape), small)
        weight = np.minimum((trial - low) / (usual_low - low), (high - trial) / (high - usual_high)).clip(
            0, 1
        )
        weight *= np.where(is_large[rows] & (trial <= above[rows]), _DROP_WEIGHT, 1)
        is_kept = rng.random(shape) < weight
        vs[rows] = (trial * is_kept)[is_kept.argmax(axis=0), np.arange(rows.size)]
        trials = min(4 * trials, 1 + 2**18 // rows.size)
    return vs
