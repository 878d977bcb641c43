"""The Moho of a model, and the averages of the crust above it.

Under the default prior the Moho is a parameter; see `sampler.prior.moho`. Other models have none, and a rule
picks one of their interfaces.
"""

from collections.abc import Mapping
from math import ceil, inf
from typing import Any, NamedTuple

import numpy as np

import forward
from forward.compiled.jit import inlined, kernel
from forward.model import DRY_AND_ELASTIC, Layers, table_of, unpack
from transd.jit import entry
from transd.settings.inversion import Moho, Prior

MOHO_VARIABLES = tuple(
    f"moho_{name}"
    for name in (
        "depth",
        "thickness",
        "dip",
        "dip_direction",
        "regional_dip",
        "regional_dip_direction",
        "relief",
        "splitting",
    )
)
"""The names in a result of what describes the Moho."""
MOST_STEPS = 5
"""The most steps in a Moho that is a gradient."""
STEP_SPACING = 2.0
"""The greatest distance between them, km. PpSs then has under a period between two steps, up to 1 Hz."""
_MANTLE_VS = 4.25
"""The Vs at which the mantle begins, km/s: the customary Vp of 7.6 km/s over a Vp/Vs of 1.79."""
_MANTLE_FRACTION = 0.9
"""The least mean Vs below a candidate for the Moho, over the greatest such mean. It is a design choice."""
_BASEMENT_VS = 2.8
"""Slower layers count as sediment in the search for the basement, km/s."""
_SHALLOWEST_UNDER_WATER = 3
"""The default top of the Moho's range on the sea floor, where the crust is thin, km."""


class MohoGeometry(NamedTuple):
    """Where a model's Moho lies under the station, and how body waves see it."""

    depth: float = 0.0
    """That of an interface of the model, km."""
    thickness: float = 0.0
    """The range about that depth over which crust passes into mantle, in `steps_across` equal steps, km."""
    north: float = 0.0
    east: float = 0.0
    """The Moho's downward slope in each direction, within about 10 km, where Ps is converted."""
    regional_north: float = 0.0
    regional_east: float = 0.0
    """The same over the 20 km around, from which the multiples are reflected."""
    relief: float = 0.0
    """The fraction by which it lies deeper where body waves cross it, on average, than under the station."""
    splitting: float = 0.0
    """The logarithm of the factor by which anisotropy makes the S of body waves slower above it."""

    @classmethod
    def named(cls, values: Mapping[str, float]) -> "MohoGeometry":
        """From the values of MOHO_VARIABLES. The regional dip is by default the local one, and the rest 0."""
        local = [values.get(name, 0.0) for name in MOHO_VARIABLES[2:4]]
        regional = [values.get(name, own) for name, own in zip(MOHO_VARIABLES[4:6], local, strict=True)]
        slopes = [
            np.tan(dip) * wave(to) for dip, to in np.radians([local, regional]) for wave in (np.cos, np.sin)
        ]
        depth, thickness, *_, relief, splitting = (float(values.get(name, 0)) for name in MOHO_VARIABLES)
        return cls._make([depth, thickness, *map(float, slopes), relief, splitting])

    def variables(self) -> dict[str, Any]:
        """The values of MOHO_VARIABLES. A direction is the azimuth in which the Moho deepens."""
        slopes = self.north + 1j * self.east, self.regional_north + 1j * self.regional_east
        angles = [
            angle for s in slopes for angle in (np.degrees(np.arctan(abs(s))), np.angle(s, deg=True) % 360)
        ]
        values = self.depth, self.thickness, *angles, self.relief, self.splitting
        return dict(zip(MOHO_VARIABLES, values, strict=True))


class MohoRule(NamedTuple):
    """The range of the Moho's depth, and the distance over which a rule averages Vs, in km."""

    shallowest: float
    deepest: float
    window: float


class Crust(NamedTuple):
    """The Moho's depth, and the crust's velocities as thickness over vertical travel time, ice excluded."""

    thickness: float
    vp: float
    vs: float


def moho_rule(section: Moho, prior: Prior, under_water: bool = False) -> MohoRule:
    """What `[moho]` asks for. The defaults of a rule shrink for a model under 40 km deep."""
    shrink = 1.0 if prior.has_moho else min(1.0, prior.max_depth / 40)
    shallowest, deepest = (5, 85) if prior.is_earth_like else (15, 75)
    if under_water:
        shallowest = _SHALLOWEST_UNDER_WATER
    return MohoRule(
        *(section.depths or (shallowest * shrink, deepest * shrink)), section.window or 8 * shrink
    )


@inlined
def moho_in(values: np.ndarray) -> MohoGeometry:
    v = values
    return MohoGeometry(v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7])


@inlined
def rule_in(values: np.ndarray) -> MohoRule:
    return MohoRule(values[0], values[1], values[2])


@inlined
def steps_across(thickness: float) -> int:
    """The number of steps in a Moho of this thickness. It is odd, so that the middle one is at its depth."""
    return 1 + 2 * ceil(thickness / (2 * STEP_SPACING))


@inlined
def layer_below(layers: Layers, depth: float) -> int:
    """The layer whose top is at `depth`, or the number of layers if the half-space begins above it."""
    index, top = 0, 0.0
    while index < layers.vs.size and top < depth * (1 - 1e-12):
        index, top = index + 1, top + layers.thickness[index] if index < layers.vs.size - 1 else inf
    return index


@kernel
def greatest_rise(layers: Layers, rule: MohoRule) -> int:
    """The number of layers above the interface with the greatest rise in the mean Vs over the rule's window.

    It needs only ratios of velocities. Averaging ignores thin layers, and picks the middle step of a
    gradient. Only interfaces with nearly the greatest mean below them compete. A model with none in the range
    takes the nearest one.
    """
    interfaces = layers.thickness.size - 1
    depth, fastest, nearest, least_distance = 0.0, 0.0, 0, inf
    for i in range(interfaces):
        depth += layers.thickness[i]
        distance = max(rule.shallowest - depth, depth - rule.deepest)
        if distance <= 0:
            fastest = max(fastest, _mean_vs(layers, i + 1, 1, rule.window))
        if distance < least_distance:
            nearest, least_distance = i + 1, distance

    depth, best, greatest = 0.0, nearest, -inf
    for i in range(interfaces):
        depth += layers.thickness[i]
        if rule.shallowest <= depth <= rule.deepest:
            below = _mean_vs(layers, i + 1, 1, rule.window)
            rise = below - _mean_vs(layers, i, -1, rule.window)
            if below >= _MANTLE_FRACTION * fastest and rise > greatest:
                best, greatest = i + 1, rise
    return best


@kernel
def _mean_vs(layers: Layers, index: int, direction: int, window: float) -> float:
    """The mean over `window` km from layer `index`, downwards (+1) or upwards (−1). The ends are extended."""
    total, left = 0.0, window
    while 0 <= index + direction < layers.vs.size and layers.thickness[index] < left:
        total += layers.thickness[index] * layers.vs[index]
        left -= layers.thickness[index]
        index += direction
    return (total + left * layers.vs[index]) / window


def moho_of(model: forward.Model, rule: MohoRule, prior: Prior) -> float:
    """The depth of a given model's Moho.

    Under the default prior it is the first interface below which Vs is and stays that of mantle. Otherwise,
    or if there is none, it is the `greatest_rise`.
    """
    return _moho_of(table_of(model), np.array(rule), prior.has_moho)


@entry
def _moho_of(table: np.ndarray, values: np.ndarray, by_velocity: bool) -> float:
    layers, rule, depth = unpack(table, table.shape[1], DRY_AND_ELASTIC), rule_in(values), 0.0
    for i in range(1, layers.vs.size if by_velocity else 0):
        depth += layers.thickness[i - 1]
        is_mantle = min(layers.vs[i], _mean_vs(layers, i, 1, rule.window)) >= _MANTLE_VS
        if is_mantle and rule.shallowest <= depth <= rule.deepest:
            return depth
    return layers.thickness[: greatest_rise(layers, rule)].sum()


def ice_layers(density: np.ndarray) -> int:
    """The number of layers of ice and firn, which are the top layers that are lighter than water."""
    for i in range(density.size):
        if density[i] >= 1:
            return i
    return 0


_ice_layers = inlined(ice_layers)


@kernel
def crust_above(layers: Layers, depth: float) -> Crust:
    """Average the crust. Without any, the velocities are those of the first layer of rock."""
    bed, top, thickness, p_time, s_time = _ice_layers(layers.density), 0.0, 0.0, 0.0, 0.0
    for i in range(layer_below(layers, depth)):
        part = depth - top if i == layers.vs.size - 1 else min(layers.thickness[i], depth - top)
        top += part
        if i >= bed:
            thickness += part
            p_time += part / layers.vp[i]
            s_time += part / layers.vs[i]
    if thickness == 0:
        return Crust(depth, layers.vp[bed], layers.vs[bed])
    return Crust(depth, thickness / p_time, thickness / s_time)


def crust_of(model: forward.Model, depth: float) -> Crust:
    return Crust(*_crust_of(table_of(model), float(depth)))


@entry
def _crust_of(table: np.ndarray, depth: float) -> tuple[float, ...]:
    crust = crust_above(unpack(table, table.shape[1], DRY_AND_ELASTIC), depth)
    return crust.thickness, crust.vp, crust.vs


@kernel
def basement_depth(thickness: np.ndarray, vs: np.ndarray, moho: float) -> float:
    """The interface, no deeper than the Moho, above which sediment most exceeds faster layers in thickness.

    A thin sill or a hard cap therefore does not end a basin. The depth is 0 on bare rock, and includes any
    ice.
    """
    depth = excess = best = greatest = 0.0
    for i in range(vs.size):
        if vs[i] > 0:
            depth += thickness[i]
            excess += thickness[i] if vs[i] < _BASEMENT_VS else -thickness[i]
            if excess > greatest and depth <= moho * (1 + 1e-9):
                best, greatest = depth, excess
    return best


def basement_depths(thickness: np.ndarray, vs: np.ndarray, moho: np.ndarray) -> np.ndarray:
    """The `basement_depth` of each model. Models are in rows, which may be padded with NaN."""
    depths = np.array(moho, float)
    _replace_by_basement(np.array(thickness, float, order="C"), np.array(vs, float, order="C"), depths)
    return depths


@entry
def _replace_by_basement(thickness: np.ndarray, vs: np.ndarray, depths: np.ndarray) -> None:
    for row in range(depths.size):
        depths[row] = basement_depth(thickness[row], vs[row], depths[row])
