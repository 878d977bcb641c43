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

from forward.compiled.elementary import ramp
from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record
from forward.compiled.vectors import DOUBLES, Vector, load, load_padded, spread
from transd.sampler.earth import TREND_ZONES, are_layers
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
    return ramp((depth - TREND_TOP) * (1 / prior.trend_zone), zone, zone + 1)


@kernel
def log_velocities(earth: Record, prior: Record) -> float:
    """Minus infinity outside the bounds, and for NaN."""
    return _log_steps(earth, prior) if prior.earth_like else _log_uniform(earth, prior)


@inlined
def _log_uniform(earth: Record, prior: Record) -> float:
    volume, row = 1.0, 0
    for i in range(earth.n + 1):
        middle = (earth.edges[i] + earth.edges[i + 1]) / 2
        row = row_above(prior, row, middle)
        low, high = bound_at(prior, LOW, row, middle), bound_at(prior, HIGH, row, middle)
        if not low <= earth.vs[i] <= high:
            return -inf
        volume *= (high - low) / prior.vs_span
    return -log(volume) - (earth.n + 1) * log(prior.vs_span)


@inlined
def _log_steps(earth: Record, prior: Record) -> float:
    total, zones = 0.0, TREND_ZONES if prior.trend_zone else 0
    for zone in range(zones):
        total -= (earth.trend[zone] / trend_spread(prior)) ** 2 / 2
    for start in range(0, earth.n + 1, DOUBLES):
        top, vs, drift = load(earth.edges, start), load(earth.vs, start), spread(0.0)
        middle = (top + load(earth.edges, start + 1)) / 2
        middle_above = (load_padded(earth.edges, start - 1, 0.0) + top) / 2
        for zone in range(zones):
            crossed = part_crossed(prior, zone, middle) - part_crossed(prior, zone, middle_above)
            drift = drift + earth.trend[zone] * crossed
        corners = _corners_at(prior, middle)
        density = _step_density(vs, load_padded(earth.vs, start - 1, 0.0), drift, corners) + 1e-30
        density = np.where((corners[0] <= vs) & (vs <= corners[3]), density, 0.0)
        product = np.prod(np.where(are_layers(earth, start), density, 1.0))
        if not product > 0:
            return -inf
        total += log(product)
    return total


@inlined
def _corners_at(prior: Record, depth: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """Of the soft bounds, from the least Vs to the greatest."""
    vs, row = prior.bound_vs, 0
    a, b, c, d = spread(vs[LOW, 0]), spread(vs[USUAL_LOW, 0]), spread(vs[USUAL_HIGH, 0]), spread(vs[HIGH, 0])
    while row < prior.bound_rows - 1 and prior.bound_depth[row] < prior.max_depth:
        below, slope = ramp(depth, prior.bound_depth[row], prior.bound_depth[row + 1]), prior.bound_slope
        a, b = a + below * slope[LOW, row], b + below * slope[USUAL_LOW, row]
        c, d = c + below * slope[USUAL_HIGH, row], d + below * slope[HIGH, row]
        row += 1
    return a, b, c, d


@inlined
def _step_density(vs: Vector, above: Vector, drift: Vector, corners: tuple[Vector, ...]) -> Vector:
    """The top layer has 0 above it, and takes a large step."""
    a, b, c, d = corners
    weight = np.minimum(np.minimum((vs - a) / (b - a), (d - vs) / (d - c)), 1.0)
    area, area_below = (d + c - b - a) / 2, _ramp_area(above, a, b) - _ramp_area(above, c, d)
    large = np.where(vs > above, 1.0, _DROP_WEIGHT) / (area - (1 - _DROP_WEIGHT) * area_below)
    onset, end = _MANTLE_ONSET
    centre, scale = (
        above + drift,
        _CRUST_STEP + ramp(above, onset, end) * ((_MANTLE_STEP - _CRUST_STEP) / (end - onset)),
    )
    inside = _mean_cdf(c - centre, d - centre, scale) - _mean_cdf(a - centre, b - centre, scale)
    square = 2 * scale * scale + (vs - centre) * (vs - centre)
    small = scale * scale / (square * np.sqrt(square) * inside)
    return weight * np.where(above > 0, _LARGE_SHARE * large + (1 - _LARGE_SHARE) * small, large)


@inlined
def _ramp_area(x: Vector, start: Vector, end: Vector) -> Vector:
    """Up to x, under a ramp that rises from 0 at `start` to 1 at `end` and stays there."""
    rise = ramp(x, start, end)
    return rise * rise / (2 * (end - start)) + np.maximum(x - end, 0.0)


@inlined
def _mean_cdf(start: Vector, end: Vector, scale: Vector) -> Vector:
    """Of a small step over this range, less 1/2. The integral of t/√(2 + t²) is √(2 + t²)."""
    least = 2 * scale * scale
    return (start + end) / (2 * (np.sqrt(least + start * start) + np.sqrt(least + end * end)))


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
