"""Phase and group velocities of Rayleigh and Love waves, on a flat or a spherical Earth."""

from math import exp, log, pi
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forward.compiled.jit import entry, kernel
from forward.compiled.lanes import Record
from forward.model import Layers, Model, table_of, unpack
from forward.surface.roots import SEARCH, find_roots
from forward.surface.stiffness import PERIOD_LANES

_EARTH_RADIUS = 6370.0
_VECTOR = 4
_GROUP_STEP = 1e-5
"""Relative step in frequency for dω/dk. It is taken upwards, where a mode near its cut-off still exists."""
_GROUP_TOLERANCE = 1e-11
_PHASE_TOLERANCE = 2e-7


class Branch(NamedTuple):
    """Which dispersion curve is wanted."""

    love: bool
    group: bool
    mode: int


def dispersion(
    model: Model,
    periods: ArrayLike,
    wave: Literal["rayleigh", "love"] = "rayleigh",
    velocity: Literal["phase", "group"] = "phase",
    mode: int = 0,
    spherical: bool = False,
) -> np.ndarray:
    """Velocities in km/s at `periods` in s, of any shape and order. NaN where the mode does not exist.

    Mode 0 is the fundamental. A mode exists where it is slower than S in the half-space. `spherical`
    applies the Earth-flattening of surf96.
    """
    if wave not in ("rayleigh", "love"):
        raise ValueError(f'wave must be "rayleigh" or "love", not {wave!r}')
    if velocity not in ("phase", "group"):
        raise ValueError(f'velocity must be "phase" or "group", not {velocity!r}')
    if mode < 0 or mode != int(mode):
        raise ValueError(f"mode must be 0 for the fundamental or the number of an overtone, not {mode!r}")
    if spherical and model.thickness.sum() >= _EARTH_RADIUS - 1:
        raise ValueError("the model is thicker than the Earth's radius; give thicknesses in km")
    period = np.asarray(periods, dtype=float)
    speed = period.flatten()
    table, scratch = table_of(model).copy(), np.empty(1, SEARCH)
    if not _solve_all(table, speed, wave == "love", velocity == "group", int(mode), bool(spherical), scratch):
        raise ValueError("periods must be positive and finite")
    return speed.reshape(period.shape)


@entry
def _solve_all(
    table: np.ndarray,
    values: np.ndarray,
    love: bool,
    group: bool,
    mode: int,
    spherical: bool,
    scratch: np.ndarray,
) -> bool:
    """Replace the periods in `values` with velocities."""
    for period in values:
        if not 0 < period < np.inf:
            return False
    layers, search = unpack(table), scratch[0]
    if spherical:
        flatten(layers, love, layers)
    for start in range(0, values.size, PERIOD_LANES):
        chunk = values[start : start + PERIOD_LANES]
        for k in range(chunk.size):
            search.velocity[k] = np.nan
        solve_curve(search, layers, chunk, Branch(love, group, mode), _PHASE_TOLERANCE)
        for k in range(chunk.size):
            chunk[k] = search.speed[k]
    return True


@kernel
def solve_curve(search: Record, layers: Layers, period: np.ndarray, branch: Branch, tolerance: float) -> None:
    """Fill `search.speed` for up to PERIOD_LANES periods.

    `search.velocity` brings guesses of the phase velocities, and takes away good ones for a similar model.
    """
    # Repeating the last period fills the last vector, which is cheaper than finishing one lane at a time.
    search.count = -(-period.size // _VECTOR) * _VECTOR
    for k in range(search.count):
        source = min(k, period.size - 1)
        search.omega[k], search.velocity[k] = 2 * pi / period[source], search.velocity[source]
    if branch.group:
        tolerance = _GROUP_TOLERANCE
    find_roots(search, layers, branch.love, branch.mode, tolerance)
    for k in range(period.size):
        search.speed[k] = search.velocity[k]
    if branch.group:
        for k in range(search.count):
            search.omega[k] *= 1 + _GROUP_STEP
        find_roots(search, layers, branch.love, branch.mode, tolerance)
        for k in range(period.size):
            search.speed[k] = _GROUP_STEP / ((1 + _GROUP_STEP) / search.velocity[k] - 1 / search.speed[k])


@kernel
def flatten(sphere: Layers, love: bool, flat: Layers) -> None:
    """The flat model that surf96 puts in place of a spherical one. `flat` may be `sphere` itself.

    Depth becomes a ln(a/r). Velocities are multiplied by t = a/r at the middle of each layer, the half-space
    counting as 1 km thick, and density by t^−5 for Love and t^−2.275 for Rayleigh waves.
    """
    exponent = -5.0 if love else -2.275
    top, last = _EARTH_RADIUS, sphere.thickness.size - 1
    for i in range(last + 1):
        bottom = top - (sphere.thickness[i] if i < last else 1.0)
        t = 2 * _EARTH_RADIUS / (top + bottom)
        flat.thickness[i] = _EARTH_RADIUS * log(top / bottom) if i < last else 0.0
        flat.vp[i], flat.vs[i] = sphere.vp[i] * t, sphere.vs[i] * t
        flat.density[i] = sphere.density[i] * exp(exponent * log(t))
        top = bottom
