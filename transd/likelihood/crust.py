"""The rule that picks a model's Moho, and the averages of the crust above it.

The Moho is the interface with the greatest rise from the mean in a window above it to that in a window below
it. Averaging ignores thin layers, and of the steps of a gradational Moho it picks the middle one. A model
with no interface in the depth range takes the nearest.

The Earth's prior knows absolute velocities. What is averaged is then how much a layer is like mantle: a
smooth step from 0 to 1 about a `pivot` in Vs. So no mid-crustal interface passes for the Moho, however
strong. Sediment is left out of the means, and its floor does not compete. A second, wider window prefers the
interface below which the mantle stays.

The uniform prior may fix only ratios of velocities. Vs itself is averaged, and only interfaces with mantle
below them compete: at least 90 % of the greatest such mean.
"""

from math import sqrt
from typing import Any, NamedTuple

import numpy as np

import forward
from forward.compiled.jit import inlined, kernel
from forward.model import DRY_AND_ELASTIC, Layers, table_of, unpack
from transd.jit import entry
from transd.settings.inversion import Moho, Prior

_MANTLE_FRACTION = 0.9
_PIVOT, _PIVOT_SPREAD, _PIVOT_WIDTH = 4.2, 0.06, 0.25
_WIDER = 3.0
_CRYSTALLINE_VS = 3.0
_BASEMENT_VS = 2.8
_SHALLOWEST_UNDER_WATER = 3
_DIP_SPREAD = 9.0
"""Degrees. A Moho that dips by more than 20 is rare."""
_AXIS_SPREAD = 0.02
"""A third of an ordinary strength of anisotropy."""


class MohoRule(NamedTuple):
    shallowest: float
    deepest: float
    window: float
    pivot: float = 0.0
    """km/s, or 0 for the rule without one."""


class Crust(NamedTuple):
    """`thickness` is the Moho's depth. Velocities are thickness over vertical travel time, without ice."""

    thickness: float
    vp: float
    vs: float


def moho_rule(section: Moho, prior: Prior, under_water: bool = False) -> MohoRule:
    shrink = min(1.0, prior.max_depth / 40)
    shallowest, deepest, pivot = (5, 85, _PIVOT) if prior.is_earth_like else (15, 75, 0.0)
    depths = section.depths or (
        (_SHALLOWEST_UNDER_WATER if under_water else shallowest) * shrink,
        deepest * shrink,
    )
    if prior.has_reference_mantle:
        depths = depths[0], min(depths[1], prior.max_depth * (1 - 1e-9))
    return MohoRule(*depths, section.window or 8 * shrink, pivot)


def varied(rule: MohoRule, deviates: np.ndarray) -> np.ndarray:
    """A row for each standard normal deviate.

    No one Vs parts crust from mantle. With a pivot per draw, a close choice shows as two modes.
    """
    return np.array(rule) + np.outer(deviates, MohoRule(0, 0, 0, _PIVOT_SPREAD * bool(rule.pivot)))


@inlined
def rule_in(values: np.ndarray) -> MohoRule:
    return MohoRule(values[0], values[1], values[2], values[3])


@kernel
def crustal_layers(layers: Layers, rule: MohoRule) -> int:
    """How many layers lie above the Moho."""
    interfaces = layers.thickness.size - 1
    depth, fastest, nearest, least_distance = 0.0, 0.0, 0, np.inf
    for i in range(interfaces):
        depth += layers.thickness[i]
        distance = max(rule.shallowest - depth, depth - rule.deepest)
        if distance <= 0 and not rule.pivot:
            fastest = max(fastest, _mean(layers, i + 1, 1, rule.window, 0.0))
        if distance < least_distance:
            nearest, least_distance = i + 1, distance

    depth, best, greatest_rise = 0.0, nearest, -np.inf
    for i in range(interfaces):
        depth += layers.thickness[i]
        if rule.shallowest <= depth <= rule.deepest and not (rule.pivot and layers.vs[i] < _CRYSTALLINE_VS):
            below = _mean(layers, i + 1, 1, rule.window, rule.pivot)
            rise = below - _mean(layers, i, -1, rule.window, rule.pivot)
            if rule.pivot:
                wider = _WIDER * rule.window
                rise += (
                    _mean(layers, i + 1, 1, wider, rule.pivot) - _mean(layers, i, -1, wider, rule.pivot)
                ) / 2
            if below >= _MANTLE_FRACTION * fastest and rise > greatest_rise:
                best, greatest_rise = i + 1, rise
    return best


@kernel
def _mean(layers: Layers, index: int, direction: int, window: float, pivot: float) -> float:
    """Over `window` km, from layer `index` downwards (+1) or upwards (−1). The end layers go on for ever.

    With a pivot, so does the top of the crystalline crust.
    """
    total, left = 0.0, window
    while 0 <= index + direction < layers.vs.size and layers.thickness[index] < left:
        if pivot and direction < 0 and layers.vs[index - 1] < _CRYSTALLINE_VS:
            break
        total += layers.thickness[index] * _likeness(layers.vs[index], pivot)
        left -= layers.thickness[index]
        index += direction
    return (total + left * _likeness(layers.vs[index], pivot)) / window


@inlined
def _likeness(vs: float, pivot: float) -> float:
    return 0.5 + 0.5 * (vs - pivot) / sqrt((vs - pivot) ** 2 + _PIVOT_WIDTH**2) if pivot else vs


def ice_layers(density: np.ndarray) -> int:
    """Ice and firn are the top layers that are lighter than water. From Python or from a kernel."""
    for i in range(density.size):
        if density[i] >= 1:
            return i
    return 0


_ice_layers = inlined(ice_layers)


@kernel
def average_crust(layers: Layers, rule: MohoRule) -> Crust:
    """A bare half-space has a crust of thickness 0, with the half-space's velocities."""
    ice = thickness = p_time = s_time = 0.0
    bed = _ice_layers(layers.density)
    for i in range(bed):
        ice += layers.thickness[i]
    for i in range(bed, crustal_layers(layers, rule)):
        thickness += layers.thickness[i]
        p_time += layers.thickness[i] / layers.vp[i]
        s_time += layers.thickness[i] / layers.vs[i]
    if thickness == 0:
        return Crust(ice, layers.vp[bed], layers.vs[bed])
    return Crust(ice + thickness, thickness / p_time, thickness / s_time)


def crust_of(model: forward.Model, rule: MohoRule) -> Crust:
    return Crust(*_crust_of(table_of(model), np.array(rule)))


@entry
def _crust_of(table: np.ndarray, rule: np.ndarray) -> tuple[float, ...]:
    crust = average_crust(unpack(table, table.shape[1], DRY_AND_ELASTIC), rule_in(rule))
    return crust.thickness, crust.vp, crust.vs


def basement_depths(thickness: np.ndarray, vs: np.ndarray, moho: np.ndarray) -> np.ndarray:
    """Of models in rows, which may end in NaN. It is 0 on bare rock, and lies below any ice.

    The basement is the interface, down to the Moho, above which layers slower than 2.8 km/s most outweigh
    faster ones in thickness. So a thin sill or a hard cap does not end a basin.
    """
    tops, excess = (
        np.pad(np.cumsum(np.nan_to_num(thickness) * (vs > 0) * sign, axis=-1), ((0, 0), (1, 0)))
        for sign in (1, np.where(vs < _BASEMENT_VS, 1, -1))
    )
    best = np.argmax(np.where(tops <= moho[:, None] * (1 + 1e-9), excess, -np.inf), axis=-1)
    return tops[np.arange(len(tops)), best]


def under_a_dip(flat: Crust, deviate: Any) -> Crust:
    """The crust beneath the station, if the Moho dips by a random angle δ and passes for this flat one.

    `deviate` is standard normal. On average over back azimuth, Ps then comes cos δ times as late, and the
    multiples cos² δ times.
    """
    cosine = np.cos(np.radians(_DIP_SPREAD * deviate))
    return Crust(flat.thickness / cosine**2, flat.vs + (flat.vp - flat.vs) * cosine, flat.vs)


def under_an_axis(flat: Crust, deviate: Any) -> Crust:
    """Likewise for anisotropy: steep rays, oblique ones and surface waves then feel different speeds."""
    scale = np.exp(_AXIS_SPREAD * deviate)
    return Crust(scale * flat.thickness, scale * flat.vp, scale * flat.vs)
