"""The prior of radial or of azimuthal anisotropy.

The data resolve far fewer anisotropic units than the model has layers. So a layer usually inherits the
anisotropy of the layer above, which a STRENGTH of NaN stands for. The other layers, the top one among them,
each begin a unit. A unit is isotropic, with a STRENGTH of 0, or has values that are independent of all else:

- Radial anisotropy has one. STRENGTH is ln ξ, where ξ = (Vsh/Vsv)², and is normal.
- Azimuthal anisotropy has five. STRENGTH is the anisotropy of S, and P_RATIO and BULGE are that of P and the
  departure from an ellipse, each over it. These are uniform, and the fast axis is uniform on the sphere. The
  sampled Vp and Vs stay the layer's vertical speeds.

The probabilities and ranges are modelling choices, checked on synthetic stations (docs/validation.md).
"""

from math import asin, degrees, exp, inf, isnan, log, nan, pi, sqrt

import numpy as np
from numpy.random import Generator

from forward.compiled.jit import inlined, kernel, shared
from forward.model import DENSITY, ETA, PHI, PLUNGE, PROPERTIES, TREND, XI
from forward.tilted_axes import set_fast_axis
from transd.sampler.prior.factor import LayerFactor
from transd.sampler.prior.record import HIGH, LOW, PriorRecord
from transd.sampler.prior.reference import SHARE
from transd.sampler.state import ANISOTROPY, AXIS_PLUNGE, AXIS_TREND, BULGE, P_RATIO, STRENGTH, State

XI_SPREAD = 0.12
"""The standard deviation of ln ξ in an anisotropic unit. Vsh then differs from Vsv by 6 %."""
AXIS_RANGES = np.array([(0.01, 0.15), (0.5, 1.5), (-0.5, 1.0)])
"""The ranges of STRENGTH, P_RATIO and BULGE. A smaller strength could not be told from none."""
_LOG_AXIS_DENSITY = -log(2 * pi * np.ptp(AXIS_RANGES, axis=1).prod())
SECOND_MODEL = len(PROPERTIES)


class Anisotropy(LayerFactor):
    """The prior of the layers' anisotropy. In a birth, the lower layer draws its own from this prior."""

    def __init__(self, prior: PriorRecord, azimuthal: bool) -> None:
        prior.radial_anisotropy, prior.azimuthal_anisotropy = not azimuthal, azimuthal
        prior.inherit_probability, prior.anisotropic_probability = (0.85, 0.2) if azimuthal else (0.8, 0.3)
        self.parameters = {"anisotropy", "axis" if azimuthal else "xi"}

    @staticmethod
    def log_density(state: State, prior: PriorRecord) -> float:
        total = log_unit_density(state.anisotropy[0], prior)
        for i in range(1, state.n + 1):
            total += _log_layer_density(state.anisotropy[i], prior)
        return total

    def draw(self, states: np.ndarray, prior: PriorRecord, rng: Generator) -> None:
        states["anisotropy_size"] = len(ANISOTROPY) if prior.azimuthal_anisotropy else 1
        for state in states:
            draw_unit(state.anisotropy[0], prior, rng)
            for values in state.anisotropy[1 : state.n + 1]:
                _draw_layer(values, prior, rng)

    @staticmethod
    def split(state: State, prior: PriorRecord, upper: int, share: float, rng: Generator) -> float:
        _draw_layer(state.anisotropy[upper + 1], prior, rng)
        return -_log_layer_density(state.anisotropy[upper + 1], prior)

    @staticmethod
    def merge(state: State, prior: PriorRecord, upper: int, share: float) -> float:
        return _log_layer_density(state.anisotropy[upper + 1], prior)


@shared
def draw_anisotropic(values: np.ndarray, prior: PriorRecord, rng: Generator) -> None:
    if prior.radial_anisotropy:
        values[STRENGTH] = XI_SPREAD * rng.standard_normal()
        return
    for index in (STRENGTH, P_RATIO, BULGE):
        low, high = AXIS_RANGES[index, LOW], AXIS_RANGES[index, HIGH]
        values[index] = low + (high - low) * rng.random()
    values[AXIS_TREND], values[AXIS_PLUNGE] = 360 * rng.random(), degrees(asin(rng.random()))


@kernel
def log_anisotropic_density(values: np.ndarray, prior: PriorRecord) -> float:
    if prior.radial_anisotropy:
        return -((values[STRENGTH] / XI_SPREAD) ** 2) / 2 - log(XI_SPREAD * sqrt(2 * pi))
    for index in (STRENGTH, P_RATIO, BULGE):
        if not AXIS_RANGES[index, LOW] <= values[index] <= AXIS_RANGES[index, HIGH]:
            return -inf
    return _LOG_AXIS_DENSITY


@shared
def draw_unit(values: np.ndarray, prior: PriorRecord, rng: Generator) -> None:
    """Draw the anisotropy of a layer that begins a unit."""
    values[STRENGTH] = 0
    if rng.random() < prior.anisotropic_probability:
        draw_anisotropic(values, prior, rng)


@kernel
def log_unit_density(values: np.ndarray, prior: PriorRecord) -> float:
    if values[STRENGTH] == 0:
        return log(1 - prior.anisotropic_probability)
    return log(prior.anisotropic_probability) + log_anisotropic_density(values, prior)


@shared
def _draw_layer(values: np.ndarray, prior: PriorRecord, rng: Generator) -> None:
    """Draw the anisotropy of a layer below the top one."""
    values[STRENGTH] = nan
    if rng.random() >= prior.inherit_probability:
        draw_unit(values, prior, rng)


@inlined
def _log_layer_density(values: np.ndarray, prior: PriorRecord) -> float:
    if isnan(values[STRENGTH]):
        return log(prior.inherit_probability)
    return log(1 - prior.inherit_probability) + log_unit_density(values, prior)


@kernel
def has_same_units(one: State, other: State) -> bool:
    """Whether two states have the same sequence of isotropic and anisotropic units, whatever their values."""
    i = j = 0
    while i <= one.n and j <= other.n:
        if (one.anisotropy[i, STRENGTH] == 0) != (other.anisotropy[j, STRENGTH] == 0):
            return False
        i, j = next_unit(one, i, 1), next_unit(other, j, 1)
    return i > one.n and j > other.n


@inlined
def next_unit(state: State, layer: int, step: int) -> int:
    """The next layer below (+1) or above (−1) that begins a unit. Without one, it lies outside the model."""
    layer += step
    while 0 <= layer <= state.n and isnan(state.anisotropy[layer, STRENGTH]):
        layer += step
    return layer


@inlined
def fill_xi(state: State, prior: PriorRecord, xi: np.ndarray) -> None:
    """Write the ξ of the solid layers. That of the deepest sampled layer fades in the reference mantle."""
    value = 1.0
    for i in range(state.n + 1):
        if not isnan(state.anisotropy[i, STRENGTH]):
            value = exp(state.anisotropy[i, STRENGTH])
        xi[i] = value
    for i in range(state.n + 1, xi.size):
        xi[i] = 1 + (value - 1) * prior.mantle[i - state.n - 1, SHARE]


@kernel
def fill_axes(state: State, table: np.ndarray, top: int, size: int) -> None:
    """Write the table's second model: the first, with tilted axes. `top` is the first layer below any ice."""
    tilted, unit = table[SECOND_MODEL:], 0
    for i in range(size):
        for row in range(DENSITY + 1):
            tilted[row, i] = table[row, i]
        tilted[XI, i], tilted[PHI, i], tilted[ETA, i], tilted[TREND, i], tilted[PLUNGE, i] = 1, 1, 1, 0, 90
    for i in range(state.n + 1):
        if not isnan(state.anisotropy[i, STRENGTH]):
            unit = i
        values, strength = state.anisotropy[unit], state.anisotropy[unit, STRENGTH]
        if strength > 0:
            layer = tilted[:, top + i]
            layer[TREND], layer[PLUNGE] = values[AXIS_TREND], values[AXIS_PLUNGE]
            set_fast_axis(
                layer, strength, strength * values[P_RATIO], strength * values[BULGE], layer[PLUNGE]
            )
