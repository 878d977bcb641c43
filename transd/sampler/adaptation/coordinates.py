"""Coordinates in which the posterior of a fixed number of layers is close to Gaussian.

They are the vertical S time to each interface, the logarithm of each Vs, and each sampled Vp/Vs as a fraction
of its range.
"""

from math import exp, log

import numpy as np

from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record
from transd.sampler.earth import CRUST, MANTLE, thickness
from transd.sampler.prior import HIGH, LOW


@inlined
def _span(prior: Record, part: int) -> float:
    return prior.vpvs[part, HIGH] - prior.vpvs[part, LOW]


@inlined
def _is_sampled(prior: Record, part: int) -> bool:
    return _span(prior, part) > 0 and (part == CRUST or prior.separate_mantle)


@kernel
def to_coordinates(earth: Record, prior: Record, point: np.ndarray) -> int:
    """Fill the start of `point`, and return the number of coordinates."""
    n, time = earth.n, 0.0
    for i in range(n):
        time += thickness(earth, i) / earth.vs[i]
        point[i] = time
    for i in range(n + 1):
        point[n + i] = log(earth.vs[i])
    size = 2 * n + 1
    if prior.vpvs_per_layer:
        for i in range(n + 1):
            point[size + i] = (earth.layer_vpvs[i] - prior.vpvs[CRUST, LOW]) / _span(prior, CRUST)
        return size + n + 1
    for part in (CRUST, MANTLE):
        if _is_sampled(prior, part):
            point[size] = (earth.shared_vpvs[part] - prior.vpvs[part, LOW]) / _span(prior, part)
            size += 1
    return size


@kernel
def from_coordinates(point: np.ndarray, n: int, prior: Record, earth: Record) -> None:
    earth.n, time = n, 0.0
    for i in range(n + 1):
        earth.vs[i] = exp(point[n + i])
        fraction = point[2 * n + 1 + i] if prior.vpvs_per_layer else 0.0
        earth.layer_vpvs[i] = prior.vpvs[CRUST, LOW] + fraction * _span(prior, CRUST)
    for i in range(n):
        earth.edges[i + 1], time = earth.edges[i] + (point[i] - time) * earth.vs[i], point[i]
    earth.edges[n + 1] = prior.max_depth
    size = 2 * n + 1
    for part in (CRUST, MANTLE):
        if _is_sampled(prior, part) and not prior.vpvs_per_layer:
            earth.shared_vpvs[part] = prior.vpvs[part, LOW] + point[size] * _span(prior, part)
            size += 1


@kernel
def log_jacobian(point: np.ndarray, n: int) -> float:
    """Of depths and Vs with respect to the coordinates: Vs for each thickness, and Vs for each Vs."""
    total = point[2 * n]
    for i in range(n):
        total += 2 * point[n + i]
    return total
