"""The number and the depths of the interfaces.

The depths are independent, but for a least thickness h: the i-th from the top lies i·h below a draw
from (0, D − (n + 1)h), where D is the greatest depth. The uniform prior draws evenly, and the Earth's with a
density in proportion to 1/√(z + 20 m), since its layers thin towards the surface.
"""

from math import log, sqrt

import numpy as np
from scipy.special import softmax

from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record

_SKIN = 0.02
_SURFACE = sqrt(_SKIN)


@inlined
def _extent(prior: Record) -> float:
    return sqrt(prior.max_depth + _SKIN) - _SURFACE


@inlined
def depth_at(prior: Record, share: float) -> float:
    """Above which this share of the interfaces lies."""
    return (_SURFACE + share * _extent(prior)) ** 2 - _SKIN if prior.earth_like else share * prior.max_depth


@inlined
def share_above(prior: Record, depth: float) -> float:
    return (sqrt(depth + _SKIN) - _SURFACE) / _extent(prior) if prior.earth_like else depth / prior.max_depth


@inlined
def spacing_at(prior: Record, depth: float) -> float:
    """The inverse of the density."""
    return 2 * _extent(prior) * sqrt(depth + _SKIN) if prior.earth_like else prior.max_depth


@kernel
def log_depths(earth: Record, prior: Record) -> float:
    total = prior.log_count[earth.n] + prior.log_depth_density[earth.n]
    if not prior.earth_like:
        return total
    stretch = prior.max_depth / (prior.max_depth - (earth.n + 1) * prior.min_thickness)
    product = 1.0
    for i in range(1, earth.n + 1):
        product *= (earth.edges[i] - i * prior.min_thickness) * stretch + _SKIN
        if i % 32 == 0:
            total, product = total - log(product) / 2, 1.0
    return total - log(product) / 2 + earth.n * log(prior.max_depth / (2 * _extent(prior)))


def draw_depths(earths: np.ndarray, prior: Record, rng: np.random.Generator) -> None:
    """Fill `n` and `edges`."""
    fewest, most = prior.interfaces
    counts, numbers = np.arange(fewest, most + 1), np.arange(1, most + 2)
    earths["n"] = rng.choice(counts, earths.size, p=softmax(prior.log_count[counts]))
    n = earths["n"][:, None]
    shares = np.sort(np.where(numbers <= n, rng.random((earths.size, most + 1)), 1))
    if prior.earth_like:
        shares = (
            (_SURFACE + shares * (sqrt(prior.max_depth + _SKIN) - _SURFACE)) ** 2 - _SKIN
        ) / prior.max_depth
    depths = shares * (prior.max_depth - (n + 1) * prior.min_thickness) + numbers * prior.min_thickness
    earths["edges"][:, numbers] = np.where(numbers <= n, depths, prior.max_depth)


def shares_above(prior: Record, depths: np.ndarray) -> np.ndarray:
    """`share_above`, from Python."""
    if not prior.earth_like:
        return depths / prior.max_depth
    return (np.sqrt(depths + _SKIN) - _SURFACE) / (sqrt(prior.max_depth + _SKIN) - _SURFACE)
