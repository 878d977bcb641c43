"""The filter of a set of receiver functions, and the waveforms that it passes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.linalg import null_space, toeplitz

from transd.records import ReceiverFunction

_LEAST_POWER = 0.05
"""The fraction of the filter's peak power below which nothing is fitted. It is a design choice: further down,
the traces hold mostly artefacts of the deconvolution.
"""
_PULSE_SPAN = 30.0
"""The seconds to either side of a pulse that are taken for its side lobes."""
_FREQUENCY = np.linspace(0, 1, 601)
"""A grid for integrals over frequency, in units of the highest frequency."""


@dataclass(frozen=True)
class Passband:
    """The filters that the traces have been through, and the highest frequency that may be fitted."""

    gauss: float
    """The width a of the Gaussian exp(−ω²/4a²), or NaN for none."""
    bandpass: tuple[float, float] | None
    """The corners of a two-pole, zero-phase Butterworth filter, Hz."""
    limit: float
    measured: np.ndarray | None = None
    """Rows of frequency and gain, where the traces show their own filter."""

    ROLL_OFF: ClassVar[float] = 1.25
    """Where the roll-off ends, in units of `highest`. A wider one rings less, but needs more frequencies."""

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and the highest frequency that are fitted."""
        frequency = _FREQUENCY * self.limit
        power = self.gain(frequency) ** 2
        passed = frequency[power >= _LEAST_POWER * power.max()]
        return float(passed[0]), float(passed[-1])

    @property
    def highest(self) -> float:
        return self.band[1]

    @property
    def grid(self) -> np.ndarray:
        """Frequencies from zero to the end of the roll-off."""
        return _FREQUENCY * self.ROLL_OFF * self.highest

    @property
    def power(self) -> np.ndarray:
        """The power response of the traces' filter and the roll-off together, on `grid`."""
        return (self.gain(self.grid) * self.roll_off(self.grid)) ** 2

    def gain(self, frequency: np.ndarray) -> np.ndarray:
        """The amplitude response of the filters that the traces have been through."""
        gain = np.ones_like(frequency) if self.measured is None else np.interp(frequency, *self.measured)
        if not np.isnan(self.gauss):
            gain *= np.exp(-((np.pi * frequency / self.gauss) ** 2))
        if self.bandpass:
            low, high = self.bandpass
            passed = (frequency * (high - low)) ** 4
            gain *= passed / (passed + (frequency**2 - low * high) ** 4)
        return gain

    def roll_off(self, frequency: np.ndarray) -> np.ndarray:
        """A cosine taper about `highest`. Data and model both get it, so no higher frequency is computed."""
        beyond = (frequency / self.highest - 1) / (self.ROLL_OFF - 1)
        return 0.5 - 0.5 * np.sin(np.pi / 2 * np.clip(beyond, -1, 1))

    def synthesis(self, times: np.ndarray, frequency: np.ndarray) -> np.ndarray:
        """The matrix that takes a spectral ratio to a receiver function, as the real part of the product.

        `frequency` is evenly spaced from zero. A ratio of 1 gives a pulse of height 1 before the roll-off.
        """
        everything = np.linspace(0, 20 * self.highest, 20_001)
        peak = np.trapezoid(self.gain(everything), everything)
        weight = self.gain(frequency) * self.roll_off(frequency) * frequency[1] / peak
        weight[0] /= 2
        return np.exp(2j * np.pi * np.outer(times, frequency)) * weight


def resample(trace: ReceiverFunction, data: np.ndarray, times: np.ndarray, passband: Passband) -> np.ndarray:
    """Apply the roll-off to `data`, which share the time axis of `trace`, and sample them at `times`."""
    near = (trace.times > times[0] - 30) & (trace.times < times[-1] + 30)
    size = 2 * int(near.sum())
    frequency = np.fft.rfftfreq(size, trace.delta)
    fine = np.fft.irfft(np.fft.rfft(data[near], size) * passband.roll_off(frequency), 8 * size) * 8
    return np.interp(times, trace.times[near][0] + trace.delta / 8 * np.arange(fine.size), fine)


def estimate_gauss(traces: Sequence[ReceiverFunction]) -> float:
    """Estimate the width of the Gaussian filter from the traces' mean-square frequency.

    It assumes that the Earth's spectral ratio is white.
    """
    squares = []
    for trace in traces:
        data = trace.data[abs(trace.times) < 30]
        power = abs(np.fft.rfft((data - data.mean()) * np.hanning(data.size) ** 0.25)) ** 2
        squares.append(np.average(np.fft.rfftfreq(data.size, trace.delta) ** 2, weights=power))
    return float(2 * np.pi * np.sqrt(np.median(squares)))


def measured_gain(traces: Sequence[ReceiverFunction]) -> np.ndarray:
    """The filter of traces that have their `pulse`: the spectrum of the mean pulse, as far as it is positive.

    It holds all that the deconvolution did, a water level included.
    """
    times = np.arange(-_PULSE_SPAN, _PULSE_SPAN, delta := min(trace.delta for trace in traces))
    pulses = [np.interp(times, t.times, t.pulse / t.pulse.max(), 0, 0) for t in traces if t.pulse is not None]
    tapered = np.mean(pulses, axis=0) * np.cos(np.pi / 2 * times / _PULSE_SPAN)
    frequency = np.arange(0, min(0.5 / delta, 5), 0.25 / _PULSE_SPAN)
    gain = np.cos(2 * np.pi * np.outer(frequency, times)) @ tapered
    is_past = (np.arange(gain.size) > gain.argmax()) & (gain < 0.01 * gain.max())
    return np.array([frequency, np.maximum(gain, 0) * ~np.logical_or.accumulate(is_past) / gain.max()])


def basis_of(times: np.ndarray, passband: Passband, free: np.ndarray) -> np.ndarray:
    """Orthonormal rows that span the waveforms which the filter passes, less those in the rows of `free`."""
    cosines = np.cos(2 * np.pi * np.outer(times - times[0], passband.grid))
    power, waveforms = np.linalg.eigh(toeplitz(cosines @ passband.power))
    span = waveforms[:, power > _LEAST_POWER * power[-1]]
    return (span @ null_space(free @ span)).T
