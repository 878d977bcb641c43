"""Synthetic seismograms and curves, with the difficulties of real ones.

Every event has its own source, the noise is coloured, and the record is cut short. The numbers that shape
the sources and the noise are design choices, meant to look like a moderate teleseism at a broadband
station. They were not fitted to data.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy.signal import detrend

import forward
from forward.model import has_directions, solid_part
from forward.tilted_axes import averaged
from transd.errors import InputError
from transd.records import Curve, EllipticityCurve, Event, Phase, Velocity, Wave

Source = Literal["earthquake", "boxcar"]
Colour = Literal["microseism", "white"]

_RECORD: dict[str, tuple[float, float]] = {"P": (-60.0, 120.0), "S": (-120.0, 60.0)}
"""The default time span of a seismogram of each phase, in s from the onset."""
_LONG_AXIS = 1200.0
"""The least length on which a seismogram is computed before it is cut, s. Late multiples are then cut off, as
in a real record, and do not wrap round to its start."""


def make_events(
    model: forward.Model,
    phase: Phase,
    slownesses: Iterable[float],
    rng: np.random.Generator,
    *,
    noise: float = 0.05,
    colour: Colour = "microseism",
    source: Source = "earthquake",
    record: tuple[float, float] | None = None,
    delta: float = 0.1,
    back_azimuths: Iterable[float] = (),
) -> list[Event]:
    """One three-component event for each slowness, each from its own source.

    `noise` is the standard deviation on every component, as a share of the peak of the strongest one. A back
    azimuth that is NaN or missing is drawn at random.
    """
    start, end = record or _RECORD[phase]
    size = 2 ** int(np.ceil(np.log2(max(_LONG_AXIS, 4 * (end - start)) / delta)))
    kept = round((end - start) / delta) + 1
    frequency = np.fft.rfftfreq(size, delta)
    events, solid, given = [], solid_part(averaged(model)), iter(back_azimuths)
    varies = has_directions(model)

    @lru_cache(32)
    def response_to(slowness: float, back_azimuth: float) -> np.ndarray:
        return np.array(forward.three_component_response(model, slowness, back_azimuth, frequency, phase))

    for number, slowness in enumerate(slownesses, 1):
        wavelet = _boxcar(frequency) if source == "boxcar" else _earthquake(frequency, phase, rng)
        traces = noise * _noise(frequency, colour, rng)[:, :kept]
        drawn = rng.uniform(0, 360)
        back_azimuth = float(np.nan_to_num(next(given, drawn), nan=drawn))
        onset_at_zero = np.exp(2j * np.pi * frequency * (start + _direct_delay(solid, phase, slowness)))
        response = response_to(slowness, back_azimuth if varies else 0.0)
        signal = np.fft.irfft(response * wavelet * onset_at_zero, size)[:, :kept]
        traces += signal / abs(signal).max()
        vertical, radial, transverse = detrend(traces) if colour == "microseism" else traces
        events.append(
            Event(
                name=f"{phase}{number:03d}",
                phase=phase,
                slowness=float(slowness),
                delta=delta,
                start=start,
                back_azimuth=back_azimuth,
                vertical=vertical,
                radial=radial,
                transverse=transverse,
            )
        )
    return events


def make_curve(
    model: forward.Model,
    periods: np.ndarray,
    rng: np.random.Generator,
    *,
    noise: float = 0.015,
    wave: Wave = "rayleigh",
    velocity: Velocity = "phase",
    mode: int = 0,
) -> Curve:
    """A dispersion curve on a spherical Earth, with independent errors of `noise` km/s.

    Periods at which the mode does not exist are left out.
    """
    speed = forward.dispersion(model, periods, wave, velocity, mode, spherical=True)
    speed += rng.normal(0, noise, speed.size)
    exists = _where_defined(speed, f"{wave.title()} wave of mode {mode}")
    return Curve(
        name=wave, period=periods[exists], speed=speed[exists], wave=wave, velocity=velocity, mode=mode
    )


def make_ellipticity(
    model: forward.Model, periods: np.ndarray, rng: np.random.Generator, *, noise: float = 0.03
) -> EllipticityCurve:
    """Rayleigh ellipticity without its sign, as it is measured. `noise` is the relative error of H/V."""
    ratio = abs(forward.ellipticity(model, periods)) * np.exp(rng.normal(0, noise, periods.size))
    exists = _where_defined(ratio, "Rayleigh wave")
    return EllipticityCurve(name="ellipticity", period=periods[exists], angle=np.arctan(ratio[exists]))


def _where_defined(values: np.ndarray, wave: str) -> np.ndarray:
    if not np.isfinite(values).any():
        raise InputError(f"the model has no {wave} at these periods; choose others, or leave dispersion out")
    return np.isfinite(values)


def _direct_delay(model: forward.Model, phase: Phase, slowness: float) -> float:
    """The vertical travel time of the direct wave through the layers, s."""
    speed = model.vp if phase == "P" else model.vs
    return float(model.thickness @ np.sqrt(np.maximum(speed**-2 - slowness**2, 0)))


def _boxcar(frequency: np.ndarray) -> np.ndarray:
    """The spectrum of a boxcar that lasts from 0 to 1 s."""
    return np.sinc(frequency) * np.exp(-1j * np.pi * frequency)


def _earthquake(frequency: np.ndarray, phase: Phase, rng: np.random.Generator) -> np.ndarray:
    """The spectrum of ground velocity from a random earthquake.

    It has a few sub-events with the ω⁻² spectrum of Brune (1970), two depth phases, a coda and attenuation.
    """
    s = 2j * np.pi * frequency

    def spikes(times: np.ndarray, heights: np.ndarray) -> np.ndarray:
        return 1 + np.exp(-np.outer(s, times)) @ heights

    rupture = spikes(rng.uniform(0.5, 6, 3), rng.uniform(0, 0.8, 3))
    depth_phases = spikes(rng.uniform(3, 15) * np.array([1, 1.4]), rng.uniform(-0.7, 0.7, 2))
    coda_times = rng.exponential(15, 12)
    coda = spikes(coda_times, rng.normal(0, 0.15, 12) * np.exp(-coda_times / 30))
    corner = 2 * np.pi * rng.uniform(0.15, 0.6)
    # Causal low-pass stages stand in for t*, which is about 1 s for P and 4 s for S.
    attenuation = (1 + s * (0.12 if phase == "P" else 0.4)) ** -3
    return rng.choice([-1, 1]) * s / (1 + s / corner) ** 2 * rupture * depth_phases * coda * attenuation


def _noise(frequency: np.ndarray, colour: Colour, rng: np.random.Generator) -> np.ndarray:
    """Three independent noise traces of unit variance. The microseism has its peaks near 6 and 15 s."""
    spectra = np.fft.rfft(rng.standard_normal((3, 2 * (frequency.size - 1))))
    if colour == "microseism":
        octaves = np.log2(np.maximum(frequency, 1e-4))
        secondary = np.exp(-0.5 * ((octaves - np.log2(1 / 6)) / 0.45) ** 2)
        primary = 0.3 * np.exp(-0.5 * ((octaves - np.log2(1 / 15)) / 0.35) ** 2)
        spectra *= secondary + primary + 0.1 / np.hypot(1, frequency)
    traces = np.fft.irfft(spectra)
    return traces / traces.std(axis=1, keepdims=True)
