"""The surface motion that a unit plane wave from below causes, with all conversions and multiples.

In elastic layers, the two solutions that the surface allows are carried down by `propagator`. The response is
the combination of them whose only upgoing wave in the half-space is the incident one.
"""

from math import pi, sqrt
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from forward.body import propagator
from forward.body.propagator import FREQUENCY_LANES, Medium, Pair, Solutions, inner_product, medium_of
from forward.body.reflectivity import reflectivity_response
from forward.body.water import sea_floor
from forward.compiled.elementary import DOUBLE
from forward.compiled.jit import entry, inlined, kernel
from forward.compiled.lanes import dtype_of
from forward.model import XI, Layers, Model, Water, model_of, physics_of, refuse_directions, table_of, unpack


class Response(Solutions):
    """Two real solutions, with the displacements u_x and u_z/i that each has at the sensor."""

    radial: Pair
    downward: Pair


RESPONSE = dtype_of(Response, np.float64)
_GROWTH_PER_SLICE = 3.0
"""The e-folds by which an evanescent P wave may grow before the solutions are orthonormalised. It is a design
choice: each slice costs time, and e³ = 20 costs about one digit of sixteen."""


def plane_wave_response(
    model: Model, slowness: ArrayLike, frequencies: ArrayLike, phase: Literal["P", "S"] = "P"
) -> tuple[np.ndarray, np.ndarray]:
    """Give the surface spectra for an incident P or SV wave of unit displacement.

    Z is up and R points away from the source. The incident SV moves towards +R. Spectra follow `numpy.fft`,
    and time zero is when the incident wave reaches the top of the half-space.

    Parameters
    ----------
    model
        Under water the spectra are those of the sea floor.
    slowness
        In s/km.
    frequencies
        In Hz.
    phase : {"P", "S"}
        The incident wave.

    Returns
    -------
    vertical, radial : numpy.ndarray
        With the shape of `slowness` followed by that of `frequencies`.
    """
    slownesses, frequency = np.asarray(slowness, dtype=float), np.asarray(frequencies, dtype=float)
    for p in slownesses.flat:
        check_incidence(model, p, phase)
    if not np.isfinite(frequency).all():
        raise ValueError("frequencies must be finite")
    spectra, physics = np.empty((2, slownesses.size, frequency.size), complex), physics_of(model)
    positive, incident_s = abs(frequency).ravel(), phase == "S"
    if physics.attenuation:
        isotropic = model_of(table_of(model)[:XI])
        for row, p in enumerate(slownesses.flat):
            spectra[:, row] = reflectivity_response(isotropic, p, 0.0, positive, incident_s)
    else:
        elastic, waves = (physics.water, None, None, None), np.empty(1, RESPONSE)
        _fill_spectra(table_of(model), elastic, slownesses.flatten(), positive, incident_s, waves, spectra)
    np.conjugate(spectra, where=frequency.ravel() < 0, out=spectra)
    shape = slownesses.shape + frequency.shape
    return spectra[0].reshape(shape), spectra[1].reshape(shape)


def check_incidence(model: Model, slowness: float, phase: str) -> None:
    """Refuse what the P-SV solvers cannot model. ξ about a vertical axis is allowed: it affects only SH."""
    refuse_directions(model)
    if physics_of(model).p_sv_anisotropy:
        raise ValueError(
            "phi and eta cannot be modelled here; leave them out, or use three_component_response"
        )
    check_slowness(model, slowness, phase)


def check_slowness(model: Model, slowness: float, phase: str) -> None:
    if phase not in ("P", "S"):
        raise ValueError(f'phase must be "P" or "S", not {phase!r}')
    limit = 1 / (model.vp if phase == "P" else model.vs)[-1]
    if not 0 <= slowness < limit:
        raise ValueError(
            f"no {phase} wave of slowness {slowness:g} s/km travels in this half-space; "
            f"give a value from 0 to below {limit:.4g} (1 s/km is 111.19 s/deg)"
        )


@entry
def _fill_spectra(
    table: np.ndarray,
    physics: tuple,
    slownesses: np.ndarray,
    frequency: np.ndarray,
    incident_s: bool,
    scratch: np.ndarray,
    spectra: np.ndarray,
) -> None:
    layers, waves = unpack(table, table.shape[1], physics), scratch[0]
    for start in range(0, frequency.size, FREQUENCY_LANES):
        propagator.set_frequencies(waves, frequency[start:], min(FREQUENCY_LANES, frequency.size - start))
        for i in range(slownesses.size):
            half_space = descend(waves, layers, slownesses[i])
            speed = layers.vs[-1] if incident_s else layers.vp[-1]
            for k in range(waves.count):
                vertical, radial = surface_motion(waves, k, half_space, speed, incident_s)
                spectra[0, i, start + k], spectra[1, i, start + k] = vertical, radial


@kernel
def descend(waves: Response, layers: Layers, p: float) -> Medium:
    """Carry the two solutions that the surface allows down into the half-space, and return its medium."""
    medium = medium_of(layers, 0, p)
    m, gamma = medium.m / medium.density, 1 - medium.m * p / medium.density
    propagator.set_solution(waves, 0, (m, 0.0, gamma / medium.q_s, 0.0))
    propagator.set_solution(waves, 1, (0.0, gamma / medium.q_p, 0.0, -m))
    highest = 0.0
    for k in range(waves.count):
        waves.radial[0, k], waves.downward[0, k] = 1, 0
        waves.radial[1, k], waves.downward[1, k] = 0, 1
        highest = max(highest, waves.frequency[k])
    _add_water(waves, layers.water, medium)

    for index in range(layers.thickness.size - 1):
        thickness = layers.thickness[index]
        growth = 2 * pi * highest * medium.q_p * thickness if medium.p_evanescent else 0.0
        slices = 1 + int(growth / _GROWTH_PER_SLICE)
        for _ in range(slices):
            propagator.cross_layer(waves, medium, thickness / slices, DOUBLE)
            if medium.p_evanescent:
                _orthonormalise(waves)
        below = medium_of(layers, index + 1, p)
        propagator.cross_interface(waves, medium, below)
        medium = below
    return medium


@kernel
def _add_water(waves: Response, water: Water | None, floor: Medium) -> None:
    """Give the second solution, which moves the sea floor vertically, the pressure of the water."""
    if water is None:
        return
    sea_floor(waves.sea, water, floor.p, waves.frequency[: waves.count], None, DOUBLE)
    for k in range(waves.count):
        _combine(waves, k, 1, waves.sea[0, 0, k], 0.0)
        waves.p_sum[1, k] = waves.sea[1, 0, k] / floor.density
        waves.s_sum[1, k] = -floor.p / floor.q_s * waves.p_sum[1, k]


@kernel
def _orthonormalise(waves: Response) -> None:
    """Gram-Schmidt orthonormalisation. Without it, a growing evanescent wave would swamp both solutions."""
    for k in range(waves.count):
        _combine(waves, k, 0, 1 / sqrt(inner_product(waves, 0, 0, k)), 0.0)
        _combine(waves, k, 1, 1.0, -inner_product(waves, 0, 1, k))
        _combine(waves, k, 1, 1 / sqrt(inner_product(waves, 1, 1, k)), 0.0)


@inlined
def _combine(waves: Response, k: int, j: int, own: float, first: float) -> None:
    propagator.combine_solutions(waves, k, j, own, first)
    waves.radial[j, k] = own * waves.radial[j, k] + first * waves.radial[0, k]
    waves.downward[j, k] = own * waves.downward[j, k] + first * waves.downward[0, k]


@inlined
def surface_motion(
    waves: Response, k: int, half_space: Medium, speed: float, incident_s: bool
) -> tuple[complex, complex]:
    """The vertical and radial spectra at frequency k, once `descend` has reached the half-space.

    Twice the upgoing amplitude is sum − i·difference, or sum + difference for an evanescent wave. A wave of
    unit displacement has the amplitude `speed`.
    """
    factor = 1.0 + 0j if half_space.p_evanescent else -1j
    p0 = waves.p_sum[0, k] + factor * waves.p_difference[0, k]
    p1 = waves.p_sum[1, k] + factor * waves.p_difference[1, k]
    s0 = complex(waves.s_sum[0, k], -waves.s_difference[0, k])
    s1 = complex(waves.s_sum[1, k], -waves.s_difference[1, k])
    determinant = p0 * s1 - p1 * s0
    scale = determinant.conjugate() * (2 * speed / (determinant.real**2 + determinant.imag**2))
    a, b = (-p1 * scale, p0 * scale) if incident_s else (s1 * scale, -s0 * scale)
    downward = a * waves.downward[0, k] + b * waves.downward[1, k]
    return -1j * downward, a * waves.radial[0, k] + b * waves.radial[1, k]
