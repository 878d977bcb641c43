"""The response on Z, R and T of anisotropic or dipping layers, which depends on back azimuth."""

from math import isfinite
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from forward.body.coupled import begin_row, motion_at, rise, row_at, rows_type, surface
from forward.body.hexagonal import PURE_S, QUASI_P, QUASI_S, WAVES, find_waves
from forward.body.plane_wave import check_slowness, plane_wave_response
from forward.body.propagator import FREQUENCY_LANES, set_frequencies
from forward.body.rays import ray_response
from forward.body.reflectivity import reflectivity_response
from forward.compiled.elementary import DOUBLE
from forward.compiled.jit import entry
from forward.compiled.lanes import aligned_zeros
from forward.model import DRY_AND_ELASTIC, Model, has_dip, is_tilted, physics_of, table_of, unpack

_ROWS = rows_type(np.float64, 3)


def three_component_response(
    model: Model,
    slowness: ArrayLike,
    back_azimuth: ArrayLike,
    frequencies: ArrayLike,
    phase: Literal["P", "S"] = "P",
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the three surface spectra for an incident P or SV wave of unit displacement.

    T is R turned 90 degrees clockwise, and the other conventions are those of `plane_wave_response`.

    Parameters
    ----------
    model
        Flat layers may have any axis of anisotropy, Q and water, and give all multiples. Where an interface
        dips, the layers must be dry, elastic and isotropic. The response is then a sum of rays: those with at
        most one conversion, and three multiples between the surface and each interface.
    slowness, back_azimuth
        In s/km and degrees. They broadcast.
    frequencies
        In Hz.
    phase : {"P", "S"}
        The incident wave.

    Returns
    -------
    vertical, radial, transverse : numpy.ndarray
        With the shape of `slowness` and `back_azimuth` followed by that of `frequencies`.
    """
    rays, frequency = np.broadcast(slowness, back_azimuth), np.asarray(frequencies, dtype=float)
    physics, dips = physics_of(model), has_dip(model)
    if not (dips or physics.sh_anisotropy or physics.p_sv_anisotropy):
        vertical, radial = plane_wave_response(model, np.broadcast_to(slowness, rays.shape), frequency, phase)
        return vertical, radial, np.zeros_like(radial)
    if dips and any(physics):
        raise ValueError(
            "dip can be modelled only in dry, elastic, isotropic layers; leave out one or the other"
        )
    if phase == "S" and is_tilted(model)[-1]:
        raise ValueError(
            "no SV wave travels in a half-space with a tilted axis; add an isotropic one below it"
        )

    spectra, positive = np.empty((rays.size, 3, frequency.size), complex), abs(frequency).ravel()
    is_dry_and_elastic = not (physics.water or physics.attenuation)
    for case, ray in zip(spectra, rays, strict=True):
        p, azimuth = map(float, ray)
        check_slowness(model, p, phase)
        if not isfinite(azimuth + positive.sum()):
            raise ValueError("frequencies and back azimuths must be finite")
        if dips:
            case[:] = ray_response(model, p, azimuth, positive, phase == "S")
        elif not (is_dry_and_elastic and fill_coupled(case, model, p, azimuth, positive, phase)):
            case[:] = reflectivity_response(model, p, azimuth, positive, phase == "S")
    np.conjugate(spectra, where=frequency.ravel() < 0, out=spectra)
    shape = rays.shape + frequency.shape
    return spectra[:, 0].reshape(shape), spectra[:, 1].reshape(shape), spectra[:, 2].reshape(shape)


def fill_coupled(
    spectra: np.ndarray,
    model: Model,
    p: float,
    back_azimuth: float,
    frequency: np.ndarray,
    phase: str,
) -> bool:
    """Fill `spectra` with Z, R and T of dry, elastic layers.

    Return False, and leave them unfilled, if a wave is evanescent in any layer.
    """
    waves, rows = np.empty(model.vs.size, WAVES), aligned_zeros(1, _ROWS)
    return _respond(table_of(model), p, back_azimuth, frequency, phase == "S", waves, rows, spectra)


@entry
def _respond(
    table: np.ndarray,
    p: float,
    back_azimuth: float,
    frequency: np.ndarray,
    incident_s: bool,
    waves: np.ndarray,
    scratch: np.ndarray,
    spectra: np.ndarray,
) -> bool:
    layers, rows = unpack(table, waves.size, DRY_AND_ELASTIC), scratch[0]
    for index in range(waves.size):
        if not find_waves(waves[index], layers, index, p, back_azimuth):
            return False
    order = QUASI_S, PURE_S, QUASI_P  # The last is the incident wave. SV is the S wave with less u_y.
    if incident_s:
        is_pure = abs(waves[-1].displacement[PURE_S, 1]) < abs(waves[-1].displacement[QUASI_S, 1])
        order = (QUASI_P, QUASI_S, PURE_S) if is_pure else (QUASI_P, PURE_S, QUASI_S)

    for start in range(0, frequency.size, FREQUENCY_LANES):
        set_frequencies(rows, frequency[start:], min(FREQUENCY_LANES, frequency.size - start))
        for number in range(3):
            begin_row(rows, number, order[number])
        for index in range(waves.size - 2, -1, -1):
            rise(rows, waves[index + 1], waves[index], layers.thickness[index], DOUBLE)
        surface(rows, waves[0])
        for k in range(rows.count):
            (x, y, z), incident = motion_at(rows, k), row_at(rows, 2, k)
            size = incident[0] * x + incident[1] * y + incident[2] * z
            unit = size.conjugate() * (1 / (size.real**2 + size.imag**2))
            for component, value in enumerate((-z, x, y)):
                spectra[component, start + k] = value * unit
    return True
