"""Phase and group velocities of Rayleigh and Love waves, on a flat or a spherical Earth, and ellipticity."""

from math import atan, exp, log, pi
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forward.compiled.jit import entry, inlined, kernel
from forward.compiled.vectors import DOUBLES
from forward.model import Layers, Model, Water, physics_of, refuse_directions, rows_of, table_of, unpack
from forward.surface.roots import SEARCH, Search, find_roots
from forward.surface.stiffness import PERIOD_LANES, sweep_rayleigh

_EARTH_RADIUS = 6370.0
"""The Earth's radius in km, as in surf96 (Herrmann 2013)."""
_GROUP_STEP = 1e-5
"""The relative step in frequency for dω/dk, whose error is of that order. It is taken upwards, where a mode
near its cut-off still exists."""
_GROUP_TOLERANCE = 1e-11
"""The relative tolerance of the roots for a group velocity, which magnifies their error by 1/_GROUP_STEP."""
_PHASE_TOLERANCE = 2e-7
"""The relative tolerance of a phase velocity, which is 1e-6 km/s at 5 km/s."""


class Branch(NamedTuple):
    """One dispersion curve: its wave, velocity and mode."""

    love: bool
    group: bool
    mode: int
    continued: bool = False
    """Whether a mode has the S velocity of the half-space beyond its cut-off, in place of NaN."""


def dispersion(
    model: Model,
    periods: ArrayLike,
    wave: Literal["rayleigh", "love"] = "rayleigh",
    velocity: Literal["phase", "group"] = "phase",
    mode: int = 0,
    spherical: bool | None = None,
) -> np.ndarray:
    """Give the velocities of a surface wave.

    Parameters
    ----------
    model
        With Q, each period has the layers' velocities at its frequency.
    periods
        In s, of any shape and order.
    wave : {"rayleigh", "love"}
        The wave.
    velocity : {"phase", "group"}
        Which of its velocities.
    mode
        0 is the fundamental. A mode exists where it is slower than S in the half-space.
    spherical
        Apply the Earth-flattening of surf96. By default as the model's attribute `spherical` says.

    Returns
    -------
    numpy.ndarray
        In km/s, and NaN where the mode does not exist.
    """
    if wave not in ("rayleigh", "love"):
        raise ValueError(f'wave must be "rayleigh" or "love", not {wave!r}')
    if velocity not in ("phase", "group"):
        raise ValueError(f'velocity must be "phase" or "group", not {velocity!r}')
    if mode < 0 or mode != int(mode):
        raise ValueError(f"mode must be 0 for the fundamental or the number of an overtone, not {mode!r}")
    spherical = model.spherical if spherical is None else spherical
    if spherical and model.thickness.sum() >= _EARTH_RADIUS - 1:
        raise ValueError("the model is thicker than the Earth's radius; give thicknesses in km")
    return solved(model, periods, Branch(wave == "love", velocity == "group", int(mode)), bool(spherical))


def ellipticity(model: Model, periods: ArrayLike) -> np.ndarray:
    """Give H/V of the fundamental Rayleigh mode at the sensor.

    Parameters
    ----------
    model
        Flat layers. Under water the sensor is on the sea floor.
    periods
        In s, of any shape and order.

    Returns
    -------
    numpy.ndarray
        Positive where the motion is retrograde. It passes through zero and through poles, and is NaN where
        the mode does not exist.
    """
    return np.tan(solved(model, periods, Branch(False, False, 0), False, tilt=True))


def solved(
    model: Model, periods: ArrayLike, branch: Branch, spherical: bool, tilt: bool | None = None
) -> np.ndarray:
    """The velocities of a branch at any periods, or arctan(H/V) if `tilt` is True."""
    refuse_directions(model)
    period = np.asarray(periods, dtype=float)
    values, table, scratch = period.flatten(), table_of(model).copy(), np.empty(1, SEARCH)
    if not _solve_all(table, tuple(physics_of(model)), values, tuple(branch), spherical, tilt, scratch):
        raise ValueError("periods must be positive and finite")
    return values.reshape(period.shape)


@entry
def _solve_all(
    table: np.ndarray,
    physics: tuple,
    values: np.ndarray,
    branch: tuple,
    spherical: bool,
    tilt: bool | None,
    scratch: np.ndarray,
) -> bool:
    """Replace the periods in `values` with their results. Return False if any period is invalid."""
    for period in values:
        if not 0 < period < np.inf:
            return False
    layers, search = unpack(table, table.shape[1], physics), scratch[0]
    if spherical:
        layers = flatten(layers, branch[0], table)
    for start in range(0, values.size, PERIOD_LANES):
        chunk = values[start : start + PERIOD_LANES]
        for k in range(chunk.size):
            search.velocity[k] = np.nan
        if tilt is None:
            solve_curve(search, layers, chunk, Branch(*branch), _PHASE_TOLERANCE)
        else:
            solve_tilt(search, layers, chunk, _GROUP_TOLERANCE)
        for k in range(chunk.size):
            chunk[k] = search.speed[k]
    return True


@kernel
def solve_curve(search: Search, layers: Layers, period: np.ndarray, branch: Branch, tolerance: float) -> None:
    """Fill `search.speed` for up to PERIOD_LANES periods.

    `search.velocity` and `search.slope` hold guesses on entry, and good guesses for a similar model on exit.
    """
    search.count = -(-period.size // DOUBLES) * DOUBLES
    for k in range(search.count):
        source = min(k, period.size - 1)  # The last period fills the last vector.
        search.omega[k], search.velocity[k] = 2 * pi / period[source], search.velocity[source]
        search.slope[k] = search.slope[source]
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
    for k in range(period.size):
        if branch.continued and np.isnan(search.speed[k]):
            search.speed[k] = search.ceiling[k]


@kernel
def solve_tilt(search: Search, layers: Layers, period: np.ndarray, tolerance: float) -> None:
    """Fill `search.speed` with arctan(H/V) of the fundamental Rayleigh mode, from the null vector of Z."""
    solve_curve(search, layers, period, Branch(False, False, 0, False), tolerance)
    for k in range(search.count):
        search.slowness[k] = 1 / (search.ceiling[k] if np.isnan(search.velocity[k]) else search.velocity[k])
    for start in range(0, search.count, DOUBLES):
        sweep_rayleigh(search, start, layers)
    for k in range(period.size):
        xx, xz, zz = search.surface[0, k], search.surface[1, k], search.surface[2, k]
        ratio = -xz / xx if abs(xx) > abs(zz) else -zz / xz
        search.speed[k] = np.nan if np.isnan(search.velocity[k]) else atan(ratio)


@kernel
def flatten(sphere: Layers, love: bool, room: np.ndarray) -> Layers:
    """The Earth-flattening transformation of surf96 (Schwab and Knopoff 1972; Biswas 1972).

    Depth becomes a ln(a/r). Velocities are multiplied by t = a/r at the middle of each layer, the half-space
    counting as 1 km thick, and density by t^−5 for Love and t^−2.275 for Rayleigh waves. The result is
    written to the table `room`, which may be the one that holds `sphere`.
    """
    exponent, size = -5.0 if love else -2.275, sphere.thickness.size
    water, top = _flat_water(sphere.water, exponent)
    flat = Layers(*rows_of(room, 0, size)[:4], water, *sphere[5:])
    for i in range(size):
        bottom = top - (sphere.thickness[i] if i < size - 1 else 1.0)
        t = 2 * _EARTH_RADIUS / (top + bottom)
        flat.thickness[i] = _EARTH_RADIUS * log(top / bottom) if i < size - 1 else 0.0
        flat.vp[i], flat.vs[i] = sphere.vp[i] * t, sphere.vs[i] * t
        flat.density[i] = sphere.density[i] * exp(exponent * log(t))
        top = bottom
    return flat


@inlined
def _flat_water(water: Water | None, exponent: float) -> tuple[Water | None, float]:
    """The flattened water, and the radius of the sensor."""
    if water is None:
        return None, _EARTH_RADIUS
    floor = _EARTH_RADIUS - water.depth
    t = 2 * _EARTH_RADIUS / (_EARTH_RADIUS + floor)
    depth = _EARTH_RADIUS * log(_EARTH_RADIUS / floor)
    return Water(depth, water.vp * t, water.density * t**exponent, water.qp), floor
