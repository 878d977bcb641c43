"""The tests that every seismogram must pass, whatever it is then used for."""

from dataclasses import replace

import numpy as np

from transd.inputs.files import Unusable
from transd.inputs.waveforms.channel import Channel
from transd.records import Phase

SHORTEST: dict[Phase, tuple[float, float]] = {"P": (5.0, 20.0), "S": (10.0, 5.0)}
"""Seconds before and after the onset without which a record holds no crustal conversion."""

# Hz. Below, across and above the microseism, since an event may stand out in any one of them.
_BANDS = {"P": ((0.03, 0.12), (0.1, 0.5), (0.4, 2.0)), "S": ((0.02, 0.08), (0.05, 0.2), (0.15, 0.8))}
# Seconds from the onset, which a travel-time table gives only roughly.
_SIGNAL = {"P": (-2.0, 15.0), "S": (-4.0, 25.0)}
_NOISE = {"P": (-65.0, -5.0), "S": (-90.0, -8.0)}
_MAX_SNR = 1e6


def check_length(start: float, end: float, delta: float, phase: Phase) -> None:
    before, after = SHORTEST[phase]
    if start > -delta / 2:
        raise Unusable("the record starts at the onset; if the incident wave comes later, state `onset`")
    if start > delta - before or end < after - delta:
        raise Unusable(
            f"too short: it spans {start:+.1f} to {end:+.1f} s about the onset, "
            f"and needs -{before:g} to +{after:g} s"
        )
    if delta > 2:
        raise Unusable(f"sampled only every {delta:g} s")


def check_alive(rows: np.ndarray, names: list[str]) -> None:
    """Leave out a record in which a detrended component is flat, or a thousand times weaker than another."""
    levels = rows.std(axis=1)
    if levels.min() <= max(1e-3 * levels.max(), 1e-14):
        raise Unusable(f"component {names[levels.argmin()]} is dead")


def without_filling(channel: Channel) -> Channel:
    """Cut off constant padding at the ends, and refuse a gap that was filled with a constant.

    The channel's start counts from the onset. A noise-free synthetic is flat by right, and is left alone.
    """
    steps = np.abs(np.diff(channel.data))
    moving = np.flatnonzero(steps)
    if not moving.size:
        return channel
    noise = steps[moving[0] : max(int((-3 - channel.start) / channel.delta), 0)]
    if noise.size < 20 or np.median(noise) <= 1e-5 * steps.max():
        return channel
    longest = max(2 / channel.delta, 20)
    flat = np.diff(moving) > longest
    if flat.any():
        time = channel.start + channel.delta * moving[flat.argmax()]
        raise Unusable(
            f"a filled gap or clipping in component {channel.component} at {time:+.1f} s from the onset"
        )
    first = moving[0] + 1 if moving[0] > longest else 0
    last = moving[-1] + 1 if steps.size - moving[-1] > longest else channel.data.size
    return replace(channel, data=channel.data[first:last], start=channel.start + first * channel.delta)


def band_passed(data: np.ndarray, delta: float, band: tuple[float, float]) -> np.ndarray:
    """A causal two-pole Butterworth band-pass, which leaks no signal into the noise before it.

    It is applied to the spectrum because importing SciPy's filters takes longer than reading a station.
    """
    size = 2 ** int(np.ceil(np.log2(data.shape[-1] + 3 / (band[0] * delta))))
    s = 1j * np.fft.rfftfreq(size, delta)
    high, low = s / band[0], s / band[1]
    response = high**2 / (high**2 + 2**0.5 * high + 1) / (low**2 + 2**0.5 * low + 1)
    # Holding the last value's slope to zero and starting from rest keeps the ends quiet.
    steps = np.diff(data, prepend=data[..., :1])
    filtered = np.cumsum(np.fft.irfft(np.fft.rfft(steps, size) * response), axis=-1)
    return filtered[..., : data.shape[-1]]


def signal_to_noise(incident: np.ndarray, start: float, delta: float, phase: Phase) -> float:
    """RMS amplitude of the incident wave over that before it, in the band where that is largest."""
    times = start + delta * np.arange(incident.size)
    near = (times >= _NOISE[phase][0] - 30) & (times <= _SIGNAL[phase][1])
    times, incident = times[near], incident[near]
    signal = times >= _SIGNAL[phase][0]
    noise = (times >= _NOISE[phase][0]) & (times <= max(_NOISE[phase][1], times[0] / 2))
    ratios = []
    for band in _BANDS[phase]:
        power = band_passed(incident, delta, band) ** 2
        level = power[signal].mean()
        ratios.append(np.sqrt(level / max(power[noise].mean(), level / _MAX_SNR**2)) if level else 0.0)
    return float(max(ratios))
