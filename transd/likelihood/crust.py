"""The rule that picks a model's Moho, and the averages of the crust above it.

The Moho is the interface with the greatest rise from the mean Vs in a window above it to that in a window
below it. Averaging ignores thin layers and adds up the steps of a gradational Moho. Only interfaces with
mantle below them compete: at least 90 % of the greatest such mean. No absolute velocity enters, so the rule
also holds where the data fix only ratios. A model with no interface in the depth range takes the nearest.
"""

from typing import NamedTuple

import numpy as np

import forward
from forward.compiled.jit import kernel
from forward.model import Layers, table_of, unpack
from transd.jit import entry
from transd.settings.inversion import Moho

_MANTLE_FRACTION = 0.9


class MohoRule(NamedTuple):
    shallowest: float
    deepest: float
    window: float


class Crust(NamedTuple):
    """Velocities are thickness over vertical travel time."""

    thickness: float
    vp: float
    vs: float


def moho_rule(section: Moho, max_depth: float) -> MohoRule:
    shrink = min(1.0, max_depth / 40)
    return MohoRule(*(section.depths or (15 * shrink, 75 * shrink)), section.window or 8 * shrink)


@kernel
def crustal_layers(layers: Layers, rule: MohoRule) -> int:
    """How many layers lie above the Moho."""
    interfaces = layers.thickness.size - 1
    depth, fastest, nearest, least_distance = 0.0, 0.0, 0, np.inf
    for i in range(interfaces):
        depth += layers.thickness[i]
        distance = max(rule.shallowest - depth, depth - rule.deepest)
        if distance <= 0:
            fastest = max(fastest, _mean_vs(layers, i + 1, 1, rule.window))
        if distance < least_distance:
            nearest, least_distance = i + 1, distance

    depth, best, greatest_rise = 0.0, nearest, -np.inf
    for i in range(interfaces):
        depth += layers.thickness[i]
        if rule.shallowest <= depth <= rule.deepest:
            below = _mean_vs(layers, i + 1, 1, rule.window)
            rise = below - _mean_vs(layers, i, -1, rule.window)
            if below >= _MANTLE_FRACTION * fastest and rise > greatest_rise:
                best, greatest_rise = i + 1, rise
    return best


@kernel
def _mean_vs(layers: Layers, index: int, direction: int, window: float) -> float:
    """Over `window` km, from layer `index` downwards (+1) or upwards (−1). The end layers go on for ever."""
    total, left = 0.0, window
    while 0 <= index + direction < layers.vs.size and layers.thickness[index] < left:
        total += layers.thickness[index] * layers.vs[index]
        left -= layers.thickness[index]
        index += direction
    return (total + left * layers.vs[index]) / window


@kernel
def average_crust(layers: Layers, rule: MohoRule) -> Crust:
    """A bare half-space has a crust of thickness 0, with the half-space's velocities."""
    thickness = p_time = s_time = 0.0
    for i in range(crustal_layers(layers, rule)):
        thickness += layers.thickness[i]
        p_time += layers.thickness[i] / layers.vp[i]
        s_time += layers.thickness[i] / layers.vs[i]
    if thickness == 0:
        return Crust(0.0, layers.vp[0], layers.vs[0])
    return Crust(thickness, thickness / p_time, thickness / s_time)


def crust_of(model: forward.Model, rule: MohoRule) -> Crust:
    return Crust(*_crust_of(table_of(model), *rule))


@entry
def _crust_of(table: np.ndarray, shallowest: float, deepest: float, window: float) -> tuple[float, ...]:
    crust = average_crust(unpack(table), MohoRule(shallowest, deepest, window))
    return crust.thickness, crust.vp, crust.vs
