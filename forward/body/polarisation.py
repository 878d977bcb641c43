"""The ratio of radial to vertical surface motion: all that a receiver function or a cross-convolution needs.

By reciprocity, the surface motion that involves no upgoing S in the half-space does no work against the
surface traction that would send a pure S down into it. So one solution, carried up from the half-space,
gives the ratio for incident P; exchange P and S for incident S. An evanescent wave can only make that one
solution grow, which costs no accuracy, so single precision is enough, and is twice as fast as double.
"""

from functools import lru_cache
from typing import Literal

import numpy as np

from forward.body import propagator
from forward.body.absorption import gather_loss, prepare_absorption
from forward.body.even import EvenSolution, ascend_evenly
from forward.body.plane_wave import check_incidence, plane_wave_response
from forward.body.propagator import FREQUENCY_LANES, Medium, Pair, complex_at, medium_of, put_complex
from forward.body.water import sea_floor
from forward.compiled.elementary import SINGLE
from forward.compiled.jit import entry, kernel
from forward.compiled.lanes import dtype_of
from forward.compiled.vectors import SINGLES
from forward.model import Layers, Model, Water, physics_of, table_of, unpack


class Polarisation(EvenSolution):
    """One complex solution, and the surface motion that it gives, up to a factor common to Z and R."""

    vertical: Pair
    radial: Pair


POLARISATION = dtype_of(Polarisation, np.float32)


@kernel
def polarise(waves: Polarisation, layers: Layers, p: float, incident_s: bool) -> None:
    """Fill `waves.vertical` and `waves.radial`.

    `waves.count` must be a multiple of SINGLES.
    """
    last = layers.thickness.size - 1
    medium = medium_of(layers, last, p)
    # A downgoing S for incident P, and a downgoing P for incident S.
    if not incident_s:
        real, imaginary = (0.0, 0.0, 0.0, 1.0), (0.0, 0.0, 1.0, 0.0)
    elif medium.p_evanescent:
        real, imaginary = (-1.0, 1.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0)
    else:
        real, imaginary = (0.0, 1.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0)
    propagator.set_solution(waves, 0, real)
    propagator.set_solution(waves, 1, imaginary)
    prepare_absorption(waves, layers.qs)

    top = 0  # The faster `ascend_evenly` can cross the `top` layers.
    while waves.spacing > 0 and top < last and p * layers.vp[top] < 1:
        top += 1
    for index in range(last - 1, top - 1, -1):
        below, medium = medium, medium_of(layers, index, p)
        propagator.cross_interface(waves, below, medium)
        propagator.cross_layer(waves, medium, -layers.thickness[index], SINGLE)
        gather_loss(waves, layers, layers.qp, layers.qs, index, p)
        if medium.p_evanescent:
            propagator.normalise(waves)
    ascend_evenly(waves, layers, top, p)
    medium = medium_of(layers, 0, p)

    # radial ∝ σ_zz and vertical ∝ −σ_xz
    gamma = np.float32(medium.density - medium.m * p)
    m_p, m_s = np.float32(medium.m * medium.q_p), np.float32(medium.m * medium.q_s)
    for k in range(waves.count):
        waves.radial[0, k] = gamma * waves.p_sum[0, k] - m_s * waves.s_sum[0, k]
        waves.radial[1, k] = gamma * waves.p_sum[1, k] - m_s * waves.s_sum[1, k]
        waves.vertical[0, k] = m_p * waves.p_difference[1, k] + gamma * waves.s_difference[1, k]
        waves.vertical[1, k] = -m_p * waves.p_difference[0, k] - gamma * waves.s_difference[0, k]
    _add_water(waves, layers.water, medium, layers.qp)


@kernel
def _add_water(waves: Polarisation, water: Water | None, floor: Medium, quality: np.ndarray | None) -> None:
    """Under water, the sea floor's own pressure also does work, against the solution's vertical motion."""
    if water is None:
        return
    sea_floor(waves.sea, water, floor.p, waves.frequency[: waves.count], quality, SINGLE)
    q_p, p = np.complex64(floor.q_p), np.complex64(floor.p)
    for k in range(waves.count):
        motion, stress = complex_at(waves.sea[0], k), complex_at(waves.sea[1], k)
        u_z = q_p * complex_at(waves.p_difference, k) - p * complex_at(waves.s_difference, k)
        put_complex(waves.radial, k, motion * complex_at(waves.radial, k) - stress * u_z)
        put_complex(waves.vertical, k, motion * complex_at(waves.vertical, k))


@kernel
def amplify_radial(waves: Polarisation, gain: float) -> None:
    if gain != 1:
        for k in range(waves.count):
            waves.radial[0, k] *= np.float32(gain)
            waves.radial[1, k] *= np.float32(gain)


@kernel
def _spacing_of(frequency: np.ndarray) -> float:
    """The spacing of frequencies that are even to single precision, and 0 for any others."""
    spacing = frequency[1] - frequency[0] if frequency.size > 1 else 0.0
    for k in range(frequency.size):
        if abs(frequency[k] - frequency[0] - k * spacing) > 1e-7 * frequency[k]:
            return 0.0
    return spacing


@entry
def _fill_ratio(
    table: np.ndarray,
    physics: tuple,
    p: float,
    frequency: np.ndarray,
    incident_s: bool,
    scratch: np.ndarray,
    ratio: np.ndarray,
) -> None:
    layers, waves = unpack(table, table.shape[1], physics), scratch[0]
    waves.spacing = _spacing_of(frequency)
    for start in range(0, frequency.size, FREQUENCY_LANES):
        count = min(FREQUENCY_LANES, frequency.size - start)
        waves.count = -(-count // SINGLES) * SINGLES
        for k in range(waves.count):
            waves.frequency[k] = frequency[start + min(k, count - 1)]
        polarise(waves, layers, p, incident_s)
        top, bottom = (waves.vertical, waves.radial) if incident_s else (waves.radial, waves.vertical)
        for k in range(count):
            a, b = complex(top[0, k], top[1, k]), complex(bottom[0, k], -bottom[1, k])
            b = b if b else 1e-9 * abs(a) + 0j  # Under water the vertical passes through zero.
            ratio[start + k] = a * b * (1 / (b.real**2 + b.imag**2))


def spectral_ratio(model: Model, slowness: float, frequency: np.ndarray, phase: str) -> np.ndarray:
    """R/Z for incident P or Z/R for S, from the sampler's solver, at frequencies that are not negative."""
    ratio, scratch = np.empty(frequency.size, complex), np.empty(1, POLARISATION)
    physics = *physics_of(model)[:2], None, None
    _fill_ratio(table_of(model), physics, float(slowness), frequency, phase == "S", scratch, ratio)
    return ratio


def receiver_function(
    model: Model,
    slowness: float,
    *,
    samples: int = 1024,
    delta: float = 0.1,
    gauss: float = 2.5,
    start: float = -10.0,
    phase: Literal["P", "S"] = "P",
) -> np.ndarray:
    """Give the receiver function: R/Z for incident P, or Z/R for incident S, against time.

    Parameters
    ----------
    model
        Flat layers. Under water the sensor is on the sea floor.
    slowness
        In s/km.
    samples, delta, start
        The times are start + delta·arange(samples), in s from the direct wave. Sp is not reversed.
    gauss
        The filter is exp(−ω²/4·gauss²), scaled so that the ratio 1 is a pulse of height 1.
    phase : {"P", "S"}
        The incident wave.

    Returns
    -------
    numpy.ndarray
        Accurate to about 1e-5. It is periodic: what arrives after the last sample wraps round.
    """
    check_incidence(model, slowness, phase)
    if slowness * model.vs.max() >= 1:
        raise ValueError("S is evanescent in a layer at this slowness; use plane_wave_response")
    frequency, pulse = _gaussian_pulse(samples, delta, gauss, start)
    if physics_of(model).attenuation:
        vertical, radial = plane_wave_response(model, slowness, frequency, phase)
        return np.fft.irfft((radial / vertical if phase == "P" else vertical / radial) * pulse, samples)
    return np.fft.irfft(spectral_ratio(model, slowness, frequency, phase) * pulse, samples)


@lru_cache(maxsize=32)
def _gaussian_pulse(samples: int, delta: float, gauss: float, start: float) -> tuple[np.ndarray, np.ndarray]:
    if not (samples > 1 and delta > 0 and gauss > 0):
        raise ValueError("samples must exceed 1, and delta and gauss must be positive")
    frequency = np.fft.rfftfreq(samples, delta)
    gaussian = np.exp(-((np.pi * frequency / gauss) ** 2))
    return frequency, gaussian * np.exp(2j * np.pi * frequency * start) / np.fft.irfft(gaussian, samples)[0]
