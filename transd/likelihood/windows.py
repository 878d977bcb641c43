"""The time window of the seismograms, and the spectra of their signal and noise within it.

Except where a reason is given, the constants here are design choices for teleseismic body waves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from transd.likelihood.geometry import Reach, conversion_span
from transd.records import Event

Band = tuple[float, float]
"""The lowest and highest frequency to fit, Hz."""

MOST_FREQUENCIES = 816
"""The most frequencies of a data set: three passes of a solver, or 6 Hz of a default window."""
USABLE_BAND = 0.45
"""The highest frequency that is used, as a fraction of the sampling rate. Anti-alias filters cut above it."""
_LEAD = 12.0
"""Seconds of window before the first arrival. They hold the taper and the error of a predicted onset."""
_RISE = 5.0
"""The length of the opening taper, s."""
_SOURCE = {"P": 35.0, "S": 30.0}
"""Seconds of window after the last arrival, for the duration of the source and the closing taper."""
_FALL = 0.2
"""The length of the closing taper, as a fraction of the time from the onset to the end of the window."""
_LEAST_COVER = 0.75
"""The fraction of the window, on either side of the onset, that a record must cover. A lower value keeps more
events, but cuts off more of their multiples.
"""
_BALANCE_RANGE = (0.02, 3.0)
"""Limits of the ratio of vertical to horizontal noise, so that a poor estimate removes no component."""
_GUESSED_NOISE = 0.01
"""The noise power, as a fraction of the mean power, of a record that has neither a stretch before the onset
nor a transverse component. It is 10 % in amplitude.
"""
_ONSET_MARGIN = 4.0
"""Seconds before a P onset that are left out of the noise, in case the wave arrives early."""
_NOISE_LENGTHS = (4.0, 150.0)
"""The shortest and longest stretch from which noise is estimated, s."""


class Window(NamedTuple):
    """The start and end in s from the onset."""

    start: float
    end: float
    span: float = 0.0
    """The duration of a model's response, s. A shorter window is padded, so that none of it wraps round."""

    @property
    def length(self) -> int:
        """The period in whole seconds, so that all ordinary sampling rates share the same frequencies."""
        return int(np.ceil(max(self.end - self.start, self.span) - 1e-6))

    def harmonics(self, band: Band) -> np.ndarray:
        """Integers k for which k/length lies in the band, thinned to MOST_FREQUENCIES at most."""
        every = np.arange(np.ceil(band[0] * self.length), band[1] * self.length + 1e-6).astype(int)
        return every[:: 1 + (every.size - 1) // MOST_FREQUENCIES] if every.size else every


class Spectra(NamedTuple):
    """The spectra of events in the window, by event and frequency.

    The horizontals are multiplied by `balance`, which makes their noise as strong as the vertical's.
    """

    frequency: np.ndarray
    balance: np.ndarray
    """By frequency. It is far below 1 on the sea floor, where currents tilt the sensor."""
    vertical: np.ndarray
    radial: np.ndarray
    transverse: np.ndarray
    """NaN where T is missing, and for incident S, whose T holds the SH wave."""
    noise: np.ndarray
    """The smoothed noise power N of one component."""
    signal: np.ndarray
    """The smoothed signal power |V|² + |H|² − 2N. It is set to zero where it is below N, since it may then be
    only the error of N.
    """
    filled: np.ndarray
    """By event, the share of the period that its tapered record fills. The noise lies within that share."""


def choose_window(events: Sequence[Event], reach: Reach, wanted: tuple[float, float] | None) -> Window:
    """Choose a window that holds the multiples of the deepest interface, as far as most records allow.

    It does not reach into times at which every event has another phase.
    """
    phase = events[0].phase
    first, last = conversion_span(reach, phase)
    start, end = wanted or (first - _LEAD, last + _SOURCE[phase])
    start = max(start, float(np.median([event.start for event in events])))
    end = min(end, float(np.median([event.times[-1] for event in events])))
    clear = np.array([event.clear for event in events])
    start, end = max(start, clear[:, 0].min()), min(end, clear[:, 1].max())
    return Window(float(round(start)), float(round(end)), float(round(last - first + _LEAD)))


def why_unusable(event: Event, window: Window, band: Band) -> str | None:
    """The reason why an event cannot fill the window and band, or None if it can."""
    if not window.harmonics((band[0], min(band[1], USABLE_BAND / event.delta))).size:
        return f"its sampling and the window leave no frequency in `band` = [{band[0]:g}, {band[1]:g}]"
    if event.start > _LEAST_COVER * window.start + _RISE / 2 or event.times[-1] < _LEAST_COVER * window.end:
        record = f"{event.start:.0f} to {event.times[-1]:.0f} s"
        return f"its record, {record}, is too short for the window, {window.start:.0f} to {window.end:.0f} s"
    return None


def taper(event: Event, window: Window) -> np.ndarray:
    """The weight of each sample. It falls to 0 at the record's own end, or before another phase."""
    t = event.times
    start, end = max(window.start, t[0], event.clear[0]), min(window.end, t[-1], event.clear[1])
    rise = np.clip((t - start) / min(_RISE, -start / 2), 0, 1)
    fall = np.clip((end - t) / (_FALL * end), 0, 1)
    return np.sin(np.pi / 2 * rise) ** 2 * np.sin(np.pi / 2 * fall) ** 2


def transform(traces: np.ndarray, event: Event, window: Window, harmonics: np.ndarray) -> np.ndarray:
    """Fourier transform of tapered traces at harmonics/length, with time counted from the window's start."""
    first = np.searchsorted(event.times, window.start)
    spectra = np.fft.rfft(traces[..., first:], round(window.length / event.delta)) * event.delta
    delay = np.exp(-2j * np.pi * harmonics / window.length * (event.times[first] - window.start))
    return np.take(spectra, harmonics, axis=-1, mode="clip") * delay


def spectra_of(events: Sequence[Event], window: Window, band: Band, balanced: bool = True) -> Spectra:
    """Estimate the events' spectra, with their signal and noise. Above USABLE_BAND the signal is zero."""
    harmonics = window.harmonics(band)
    frequency = harmonics / window.length
    usable = frequency <= USABLE_BAND / np.array([[event.delta] for event in events]) + 1e-6
    motion = np.full((3, *usable.shape), np.nan, complex)
    noise, filled = np.full(motion.shape, np.nan), np.zeros(len(events))
    for row, event in enumerate(events):
        weight, components = taper(event, window), [event.vertical, event.radial]
        if event.transverse is not None and event.transverse.any():
            components.append(event.transverse)
        traces = _prewhitened(np.array(components), weight, event, window, harmonics[usable[row]])
        motion[: len(traces), row] = transform(traces * weight, event, window, harmonics)
        filled[row] = event.delta * np.sum(weight**2) / window.length
        noise[: len(traces), row] = (
            filled[row] * window.length * _noise_density(traces, event, window, frequency)
        )

    balance = _balance_of(noise, frequency) if balanced else np.ones(frequency.size)
    motion[1:], noise[1:] = motion[1:] * balance, noise[1:] * balance**2
    if events[0].phase == "S":
        motion[2] = np.nan
    powers = np.array([np.sum(abs(motion[:2]) ** 2, axis=0), abs(motion[2]) ** 2])
    power, on_t = _smoothed(powers, frequency, frequency, 2 / (window.length * filled.mean()))
    # A record that begins too late to show its noise has it from T, or failing that from a guess.
    measured = np.ma.masked_invalid(noise).mean(axis=0).filled(np.nan)
    guessed = np.where(np.isnan(on_t), _GUESSED_NOISE * power.mean(axis=1, keepdims=True), on_t)
    noise = np.maximum(
        np.where(np.isnan(measured), guessed, measured), 1e-8 * power.max(axis=1, keepdims=True)
    )
    signal = np.where(usable & (power > 3 * noise), power - 2 * noise, 0)
    vertical, radial, transverse = motion
    return Spectra(frequency, balance, vertical, radial, transverse, noise, signal, filled)


def _balance_of(noise: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """The ratio of vertical to radial noise amplitude: its median over events, smoothed over an octave."""
    is_known = (noise[:2] > 0).all(axis=(0, 2))
    if not is_known.any():
        return np.ones(frequency.size)
    ratio = np.median(np.log(noise[0, is_known] / noise[1, is_known]), axis=0) / 2
    octaves = np.log2(frequency)
    weight = np.exp(-2 * (octaves - octaves[:, None]) ** 2) / frequency
    return np.clip(np.exp(weight @ ratio / weight.sum(axis=1)), *_BALANCE_RANGE)


def retained(
    events: Sequence[Event], spectra: Spectra, window: Window, rows: np.ndarray, lags: np.ndarray
) -> np.ndarray:
    """The share of a conversion at each lag that the window keeps, for the events in these rows.

    The conversion of a part of the source that arrives at t is tapered as at t + lag, and not as at t. The
    mean of that ratio is taken over the power of the incident waves above their noise.
    """
    times = np.arange(window.start, window.end, 0.5)
    incident = (spectra.vertical if events[0].phase == "P" else spectra.radial)[rows]
    whitening = ((spectra.signal > 0) / np.sqrt(spectra.signal + spectra.noise))[rows]
    waves = np.exp(2j * np.pi * np.outer(spectra.frequency, times - window.start))
    tapers = np.array([np.interp(times, events[r].times, taper(events[r], window), 0, 0) for r in rows])
    noise = np.sum(whitening**2 * spectra.noise[rows], axis=1) / spectra.filled[rows]
    power = np.maximum(np.sum(abs(incident * whitening @ waves) ** 2 - noise[:, None] * tapers**2, axis=0), 0)
    weight = tapers.mean(axis=0)
    kept = np.minimum(np.interp(times + lags[:, None], times, weight, 0, 0) / (weight + 1e-9), 1)
    return kept @ power / (power.sum() + 1e-30)


def _prewhitened(
    traces: np.ndarray, weight: np.ndarray, event: Event, window: Window, harmonics: np.ndarray
) -> np.ndarray:
    """Prewhiten the traces to reduce spectral leakage.

    Of the traces and their first and second differences, the one with the flattest spectrum is returned. A
    filter that all components share leaves their ratio unchanged.
    """
    candidates = [traces]
    for _ in range(2):
        candidates.append(np.diff(candidates[-1], prepend=candidates[-1][:, :1]))
    spectra = transform(np.array(candidates)[:, :2] * weight, event, window, harmonics)
    power = np.sum(abs(spectra) ** 2, axis=1)
    flatness = np.exp(np.mean(np.log(power), axis=1)) / np.mean(power, axis=1)
    return candidates[np.argmax(flatness)]


def _noise_density(traces: np.ndarray, event: Event, window: Window, frequency: np.ndarray) -> np.ndarray:
    """Each trace's two-sided power spectral density before the first arrival, or NaN if that is too short."""
    end = -_ONSET_MARGIN if event.phase == "P" else window.start + _LEAD / 2
    quiet = traces[:, (event.times < end) & (event.times > end - _NOISE_LENGTHS[1])]
    duration = quiet.shape[1] * event.delta
    if duration < _NOISE_LENGTHS[0]:
        return np.array(np.nan)
    weight = np.sin(np.pi / 2 * np.minimum(1, 2 - 2 * abs(np.linspace(-1, 1, quiet.shape[1])))) ** 2
    quiet = (quiet - quiet.mean(axis=1, keepdims=True)) * weight
    density = abs(np.fft.rfft(quiet)) ** 2 * event.delta / np.sum(weight**2)
    own = np.fft.rfftfreq(quiet.shape[1], event.delta)
    near = (own > 0) & (own < 2 * frequency[-1] + 4 / duration)
    return _smoothed(density[:, near], own[near], frequency, 1 / duration)


def _smoothed(power: np.ndarray, given: np.ndarray, wanted: np.ndarray, least_width: float) -> np.ndarray:
    """Smooth spectra by a Gaussian as wide as a tenth of the frequency, or `least_width` if more.

    One pass would fill in the flanks of a microseismic peak. The ratio to a first pass is therefore smoothed
    too.
    """

    def smoothing(to: np.ndarray) -> np.ndarray:
        kernel = np.exp(-0.5 * ((given[:, None] - to) / np.maximum(least_width, 0.1 * to)) ** 2) + 1e-300
        return kernel / kernel.sum(axis=0)

    final = smoothing(wanted)
    return power @ final * (power / (power @ smoothing(given) + 1e-300) @ final)
