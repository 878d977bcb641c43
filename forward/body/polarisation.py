"""The ratio of radial to vertical surface motion: all that a receiver function or a cross-convolution needs.

By reciprocity, the surface motion that involves no upgoing S in the half-space does no work against the
surface traction that would send a pure S down into it. So one solution, carried up from the half-space,
gives the ratio for incident P; exchange P and S for incident S. An evanescent wave can only make that one
solution grow, which costs no accuracy, and so single precision is enough: twice the lanes per instruction.
"""

from functools import lru_cache
from typing import Literal

import numpy as np

from forward.body.absorption import ABSORPTION_FIELDS, ascend_layer, prepare_absorption
from forward.body.even import EVEN_FIELDS, ascend_evenly
from forward.body.plane_wave import check_incidence, plane_wave_response
from forward.body.propagator import (
    FREQUENCY_LANES,
    Medium,
    combine_solutions,
    cross_interface,
    damp_layer,
    inner_product,
    medium_of,
    set_solution,
    water_medium,
    waves_type,
)
from forward.compiled.jit import entry, inlined, kernel
from forward.compiled.lanes import Record
from forward.compiled.vectors import SINGLES
from forward.model import Layers, Model, Water, physics_of, table_of, unpack, value_in

# `vertical` and `radial` hold real and imaginary parts, up to a complex factor common to both.
POLARISATION = waves_type(
    np.float32,
    vertical=(np.float32, (2, FREQUENCY_LANES)),
    radial=(np.float32, (2, FREQUENCY_LANES)),
    **EVEN_FIELDS,
    **ABSORPTION_FIELDS,
)
_MOST_GROWTH = 5.0


@kernel
def polarise(waves: Record, layers: Layers, p: float, incident_s: bool, damping: float) -> None:
    """Fill `waves.vertical` and `waves.radial`, at the angular frequencies ω − i·damping.

    `waves.count` fills whole vectors.
    """
    last = layers.thickness.size - 1
    medium = medium_of(layers, last, p)
    if not incident_s:
        real, imaginary = (0.0, 0.0, 0.0, 1.0), (0.0, 0.0, 1.0, 0.0)
    elif medium.p_evanescent:
        real, imaginary = (-1.0, 1.0, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0)
    else:
        real, imaginary = (0.0, 1.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0)
    set_solution(waves, 0, real)
    set_solution(waves, 1, imaginary)
    prepare_absorption(waves, layers.qs)

    plain, growth = 0, 0.0  # the top layers that `ascend_evenly` can cross
    while layers.qp is None and waves.spacing > 0 and plain < last and p * layers.vp[plain] < 1:
        plain += 1
    for index in range(last - 1, plain - 1, -1):
        below, medium = medium, medium_of(layers, index, p)
        qp, qs = value_in(layers.qp, index), value_in(layers.qs, index)
        cross_interface(waves, below, medium)
        growth += _ascend(waves, medium, layers.thickness[index], qp, qs, damping)
        if medium.p_evanescent or growth > _MOST_GROWTH:
            _normalise(waves)
            growth = 0.0
    ascend_evenly(waves, layers, plain, p, damping)
    medium = medium_of(layers, 0, p)

    # radial ∝ σ_zz and vertical ∝ −σ_xz
    gamma = np.float32(medium.density - medium.m * p)
    m_p, m_s = np.float32(medium.m * medium.q_p), np.float32(medium.m * medium.q_s)
    for k in range(waves.count):
        waves.radial[0, k] = gamma * waves.p_sum[0, k] - m_s * waves.s_sum[0, k]
        waves.radial[1, k] = gamma * waves.p_sum[1, k] - m_s * waves.s_sum[1, k]
        waves.vertical[0, k] = m_p * waves.p_difference[1, k] + gamma * waves.s_difference[1, k]
        waves.vertical[1, k] = -m_p * waves.p_difference[0, k] - gamma * waves.s_difference[0, k]
    _cross_water(waves, layers.water, medium, damping, layers.qp)


@inlined
def _ascend(
    waves: Record, medium: Medium, thickness: float, qp: float | None, qs: float | None, damping: float
) -> float:
    growth = ascend_layer(waves, medium, thickness, qp, qs)
    if damping > 0:
        p_delay, s_delay = -medium.q_p * thickness, -medium.q_s * thickness
        damp_layer(waves, p_delay, s_delay, medium.p_evanescent, medium.s_evanescent, damping)
    return growth


@kernel
def _cross_water(
    waves: Record, water: Water | None, floor: Medium, damping: float, quality: np.ndarray | None
) -> None:
    """The radial becomes the pressure at the sea's surface, and the vertical is multiplied by cos ωqh."""
    if water is None:
        return
    sea = water_medium(water, floor.p)
    of_p, of_s = np.float32(floor.q_p * sea.density / sea.q_p), np.float32(floor.p * sea.density / sea.q_p)
    for part in range(2):
        for k in range(waves.count):
            lift = of_p * waves.p_difference[part, k] - of_s * waves.s_difference[part, k]
            waves.p_sum[part, k], waves.p_difference[part, k] = waves.radial[part, k], lift
            waves.s_sum[part, k], waves.s_difference[part, k] = waves.vertical[part, k], 0
    qp = None if quality is None else water.qp
    _ascend(waves, sea, water.depth, qp, qp, damping)
    for part in range(2):
        for k in range(waves.count):
            waves.radial[part, k], waves.vertical[part, k] = waves.p_sum[part, k], waves.s_sum[part, k]


@kernel
def amplify_radial(waves: Record, gain: float) -> None:
    for part in range(2 * (gain != 1)):
        for k in range(waves.count):
            waves.radial[part, k] *= np.float32(gain)


@kernel
def _normalise(waves: Record) -> None:
    real = waves.p_sum.dtype.type
    for k in range(waves.count):
        scale = real(1) / np.sqrt(inner_product(waves, 0, 0, k) + inner_product(waves, 1, 1, k))
        combine_solutions(waves, k, 0, scale, real(0))
        combine_solutions(waves, k, 1, scale, real(0))


@kernel
def _spacing_of(frequency: np.ndarray) -> float:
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
    damping: float,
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
        polarise(waves, layers, p, incident_s, damping)
        top, bottom = (waves.vertical, waves.radial) if incident_s else (waves.radial, waves.vertical)
        for k in range(count):
            a, b = complex(top[0, k], top[1, k]), complex(bottom[0, k], -bottom[1, k])
            b = b if b else 1e-9 * abs(a) + 0j  # Under water the vertical passes through zero.
            ratio[start + k] = a * b * (1 / (b.real**2 + b.imag**2))


def spectral_ratio(
    model: Model, slowness: float, frequency: np.ndarray, phase: str, damping: float = 0.0
) -> np.ndarray:
    """R/Z for incident P or Z/R for S, at frequencies that are not negative, as the sampler has it."""
    ratio, scratch = np.empty(frequency.size, complex), np.empty(1, POLARISATION)
    physics = *physics_of(model)[:2], None, None
    _fill_ratio(table_of(model), physics, float(slowness), frequency, phase == "S", damping, scratch, ratio)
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
    """Give R/Z for incident P, or Z/R for incident S, against time.

    Parameters
    ----------
    model
        The ground.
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
