"""Cuts seismograms to one window, and estimates their spectra and that of their noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from transd.likelihood.geometry import Reach, conversion_span
from transd.records import Event

USABLE_BAND = 0.45
"""Of the sampling rate."""
_LEAD = 12.0
"""Seconds before the first arrival: the taper, and the error of a predicted onset."""
_RISE = 5.0
_SOURCE = {"P": 35.0, "S": 30.0}
"""Seconds after the last arrival, for the source and the closing taper."""
_FALL = 0.2
_LEAST_COVER = 0.75
_DAMPING = 2.4
"""E-folds over a window that ends before the last multiple."""
_MOST_GROWTH = 20.0
"""E-folds over the model's two-way S time. More would overflow single precision."""
_GUESSED_NOISE = 0.01
"""Of the mean power, for a record that shows none of its noise."""
_ONSET_MARGIN = 4.0
_NOISE_LENGTHS = (4.0, 150.0)


class Window(NamedTuple):
    """Times in s from the onset. The data are multiplied by exp(−damping·t)."""

    start: float
    end: float
    damping: float

    @property
    def length(self) -> int:
        """Whole seconds, so that all ordinary sampling rates share the same frequencies."""
        return int(np.ceil(self.end - self.start - 1e-6))

    def harmonics(self, band: tuple[float, float]) -> np.ndarray:
        return np.arange(np.ceil(band[0] * self.length), band[1] * self.length + 1e-6).astype(int)


class Spectra(NamedTuple):
    """One event in its window. Powers are per component, on the scale of |vertical|²."""

    frequency: np.ndarray
    vertical: np.ndarray
    radial: np.ndarray
    transverse: np.ndarray
    """Zero where it is not known, and for S, whose T holds the SH wave and says nothing about noise."""
    noise: np.ndarray
    signal: np.ndarray
    """Smoothed |V|² + |H|² − 2N. Zero where that is less than N, which may be the error of N alone."""


def choose_window(events: Sequence[Event], reach: Reach, wanted: tuple[float, float] | None) -> Window:
    """As long as the deepest interface needs, as far as most records allow.

    A multiple that arrives after the window would count against the interface that makes it. Damping data and
    model alike takes the weight off the end of the window, and with it most of that bias.
    """
    phase = events[0].phase
    first, last = conversion_span(reach, phase)
    start, end = wanted or (first - _LEAD, last + _SOURCE[phase])
    start = max(start, float(np.median([event.start for event in events])))
    end = min(end, float(np.median([event.times[-1] for event in events])))
    # After S, SsSp is too weak to be worth it: damping favours the noise before the onset over S itself.
    strong = last if phase == "P" else last + first
    if end >= strong + _SOURCE[phase] / 3:
        return Window(float(round(start)), float(round(end)), 0.0)
    start = max(start, first - _LEAD)
    return Window(float(round(start)), float(round(end)), min(_DAMPING / (end - start), _MOST_GROWTH / last))


def shortfall(event: Event, window: Window, band: tuple[float, float]) -> str | None:
    """Why an event cannot fill the window, if it cannot."""
    if not window.harmonics((band[0], min(band[1], USABLE_BAND / event.delta))).size:
        return f"its sampling and the window leave no frequency in `band` = [{band[0]:g}, {band[1]:g}]"
    if event.start > _LEAST_COVER * window.start + _RISE / 2 or event.times[-1] < _LEAST_COVER * window.end:
        return (
            f"its record, {event.start:.0f} to {event.times[-1]:.0f} s, is too short for the window, "
            f"{window.start:.0f} to {window.end:.0f} s"
        )
    return None


def taper(event: Event, window: Window) -> np.ndarray:
    """The weight of every sample of the record. A record that ends early is tapered at its own end."""
    t = event.times
    start, end = max(window.start, t[0]), min(window.end, t[-1])
    rise = np.clip((t - start) / min(_RISE, -start / 2), 0, 1)
    fall = np.clip((end - t) / (_FALL * end), 0, 1)
    weight = np.sin(np.pi / 2 * rise) ** 2 * np.sin(np.pi / 2 * fall) ** 2 * np.exp(-window.damping * t)
    return weight / weight.max()


def taper_independence(events: Sequence[Event], window: Window) -> float:
    """The share of the frequencies that the taper leaves independent."""
    return (
        float(np.mean([event.delta * np.sum(taper(event, window) ** 2) for event in events])) / window.length
    )


def transform(traces: np.ndarray, event: Event, window: Window, harmonics: np.ndarray) -> np.ndarray:
    """Fourier transform of tapered traces at harmonics/length, with time counted from the window's start."""
    first = np.searchsorted(event.times, window.start)
    spectra = np.fft.rfft(traces[..., first:], round(window.length / event.delta)) * event.delta
    delay = np.exp(-2j * np.pi * harmonics / window.length * (event.times[first] - window.start))
    return np.take(spectra, harmonics, axis=-1, mode="clip") * delay


def spectra_of(
    event: Event, window: Window, band: tuple[float, float], *, transverse_is_noise: bool = True
) -> Spectra:
    """Frequencies near the event's Nyquist frequency get no signal."""
    harmonics = window.harmonics(band)
    frequency = harmonics / window.length
    usable = frequency <= USABLE_BAND / event.delta + 1e-6
    weight = taper(event, window)
    components = [event.vertical, event.radial]
    if event.transverse is not None and event.transverse.any():
        components.append(event.transverse)
    traces = _prewhitened(np.array(components), weight, event, window, harmonics[usable])
    vertical, radial, *others = transform(traces * weight, event, window, harmonics)
    transverse = others[0] if others and event.phase == "P" else np.zeros_like(vertical)

    energy = event.delta * np.sum(weight**2)
    resolution = 1 / energy
    power = _smooth(abs(vertical) ** 2 + abs(radial) ** 2, frequency, frequency, 2 * resolution)
    density, scattered = noise_density(traces, event, window, frequency), transverse * transverse_is_noise
    if density is not None:
        noise = energy * density
    else:
        noise = np.full(frequency.size, 0.0 if scattered.any() else _GUESSED_NOISE * power.mean())
    # What the P wave scatters onto T, it scatters onto Z and R too.
    noise = np.maximum(noise, _smooth(abs(scattered) ** 2, frequency, frequency, 2 * resolution))
    noise = np.maximum(noise, 1e-8 * power.max())
    signal = power - 2 * noise
    signal *= usable & (signal > noise)
    return Spectra(frequency, vertical, radial, transverse, noise, signal)


def _prewhitened(
    traces: np.ndarray, weight: np.ndarray, event: Event, window: Window, harmonics: np.ndarray
) -> np.ndarray:
    """The traces, or their first or second difference: whichever has the flattest spectrum, and leaks least.

    A filter that all components share leaves their ratio as it is.
    """
    candidates = [traces]
    for _ in range(2):
        candidates.append(np.diff(candidates[-1], prepend=candidates[-1][:, :1]))
    power = np.sum(
        abs(transform(np.array(candidates)[:, :2] * weight, event, window, harmonics)) ** 2, axis=1
    )
    flatness = np.exp(np.mean(np.log(power), axis=1)) / np.mean(power, axis=1)
    return candidates[np.argmax(flatness)]


def noise_density(
    traces: np.ndarray, event: Event, window: Window, frequency: np.ndarray
) -> np.ndarray | None:
    """Two-sided power per Hz before the first arrival, averaged over components. None if there is no room."""
    end = -_ONSET_MARGIN if event.phase == "P" else window.start + _LEAD / 2
    quiet = traces[:, (event.times < end) & (event.times > end - _NOISE_LENGTHS[1])]
    duration = quiet.shape[1] * event.delta
    if duration < _NOISE_LENGTHS[0]:
        return None
    weight = np.sin(np.pi / 2 * np.minimum(1, 2 - 2 * abs(np.linspace(-1, 1, quiet.shape[1])))) ** 2
    quiet = (quiet - quiet.mean(axis=1, keepdims=True)) * weight
    density = np.mean(abs(np.fft.rfft(quiet)) ** 2, axis=0) * event.delta / np.sum(weight**2)
    own = np.fft.rfftfreq(quiet.shape[1], event.delta)
    near = (own > 0) & (own < 2 * frequency[-1] + 4 / duration)
    return _smooth(density[near], own[near], frequency, 1 / duration)


def _smooth(power: np.ndarray, given: np.ndarray, wanted: np.ndarray, least_width: float) -> np.ndarray:
    """A running Gaussian mean whose width grows to a tenth of the frequency."""
    width = np.maximum(least_width, 0.1 * wanted)[:, None]
    kernel = np.exp(-0.5 * ((given - wanted[:, None]) / width) ** 2) + 1e-300
    return kernel @ power / kernel.sum(axis=1)
