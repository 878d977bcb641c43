"""The tests that every seismogram must pass, whatever it is then used for."""

from dataclasses import replace
from functools import lru_cache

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
_FITTED = {"P": (-15.0, 130.0), "S": (-60.0, 80.0)}
"""Where a defect matters."""
_PLATEAUS = ((1e-6, 3, 1), (1e-3, 6, 1), (0.03, 12, 4))
"""How near to an extreme, as a share of the amplitude, how many samples must lie, in how many runs. The last
two find a record that was detrended or filtered after it was clipped."""
_FEWEST_LEVELS = 100
_GLITCH = 6.0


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


def without_holes(channel: Channel, holes: np.ndarray, unbroken: tuple[float, float], what: str) -> Channel:
    """The part between the bad samples on either side of `unbroken`. The start counts from the onset."""
    times = channel.start + channel.delta * holes
    if (inside := (times >= unbroken[0]) & (times <= unbroken[1])).any():
        raise Unusable(f"{what} in component {channel.component} at {times[inside][0]:+.1f} s from the onset")
    first, last = holes[times < 0].max(initial=-1) + 1, holes[times > 0].min(initial=channel.data.size)
    return replace(channel, data=channel.data[first:last], start=channel.start + first * channel.delta)


def without_filling(channel: Channel, unbroken: tuple[float, float], finds_clipping: bool) -> Channel:
    """Cut off constant padding at the ends, and take any other constant stretch for a gap.

    With `finds_clipping`, one that is clipping is left for `defect_in`.
    """
    steps = np.abs(np.diff(channel.data))
    moving, longest = np.flatnonzero(steps), max(2 / channel.delta, 20)
    if not moving.size or steps.size - moving.size < longest or _is_noise_free(channel):
        return channel
    first = moving[0] + 1 if moving[0] > longest else 0
    last = moving[-1] + 1 if steps.size - moving[-1] > longest else channel.data.size
    flats = [np.arange(moving[i], moving[i + 1] + 1) for i in np.flatnonzero(np.diff(moving) > longest)]
    if finds_clipping:
        flats = [flat for flat in flats if not _is_clipped(channel.data, flat)]
    channel = replace(channel, data=channel.data[first:last], start=channel.start + first * channel.delta)
    holes = np.concatenate([*flats, np.zeros(0, int)]) - first
    return without_holes(channel, holes, unbroken, "a filled gap or clipping")


def _is_clipped(data: np.ndarray, flat: np.ndarray) -> bool:
    """The trace runs into its extreme. A filled gap may be an extreme too, but the trace jumps there."""
    return (
        data[flat[-1]] in (data.min(), data.max()) and abs(data[flat[0]] - data[flat[-1]]) < np.ptp(data) / 3
    )


def _is_noise_free(channel: Channel) -> bool:
    """Such a synthetic is flat or abrupt by right."""
    steps = np.abs(np.diff(channel.data))
    noise = steps[np.argmax(steps > 0) : max(int((-3 - channel.start) / channel.delta), 0)]
    return bool(noise.size < 20 or np.median(noise) <= 1e-5 * steps.max())


def defect_in(channels: list[Channel], gains: np.ndarray, phase: Phase) -> str:
    """Clipping or a glitch, in words, or the empty string."""
    parts = []
    for channel, gain in zip(channels, gains, strict=True):
        first, last = (max(0, round((time - channel.start) / channel.delta)) for time in _FITTED[phase])
        parts.append(
            replace(
                channel, data=channel.data[first:last] / gain, start=channel.start + first * channel.delta
            )
        )
    for channel, part in zip(channels, parts, strict=True):
        others = [other for other in parts if other is not part]
        for fault, sample in (("clipped", _clipped_at(part.data)), ("a glitch", _glitch_at(part, others))):
            if sample is not None and not _is_noise_free(channel):
                return f"{fault} on component {part.component} at {part.start + part.delta * sample:+.0f} s"
    return ""


def _clipped_at(data: np.ndarray) -> int | None:
    """Samples pile up at a limit. About a smooth peak, more of them lie a little further from it."""
    amplitude = np.ptp(data) / 2
    for below in (data.max() - data, data - data.min()):
        near = np.flatnonzero(below <= 0.1 * amplitude)
        for share, fewest, runs in _PLATEAUS:
            on = near[below[near] <= share * amplitude]
            beside = np.sum(below[near] <= max(3 * share, 0.005) * amplitude) - on.size
            if on.size >= max(fewest, 4 * beside) and np.sum(np.diff(on) > 1) + 1 >= runs:
                # Few counts make plateaus too, as do the equal peaks of a made-up signal.
                steps = np.abs(np.diff(data))
                levels = amplitude / steps[steps > 0].min(initial=np.inf)
                if np.any(np.diff(on) == 1) and levels > _FEWEST_LEVELS:
                    return int(on[0])
    return None


def _glitch_at(channel: Channel, others: list[Channel]) -> int | None:
    """A large jump, far more abrupt than anything near it, on its own channel or on another."""
    steps = np.abs(np.diff(channel.data))
    at, own, near = int(steps.argmax()), max(3, round(0.3 / channel.delta)), max(8, round(3 / channel.delta))
    around = [steps[max(at - near, 0) : max(at - own, 0)], steps[at + own + 1 : at + near + 1]]
    for other in others:
        there = at + round((channel.start - other.start) / channel.delta)
        around.append(np.abs(np.diff(other.data[max(there - near, 0) : max(there + near, 0)])))
    is_abrupt = steps[at] > _GLITCH * np.concatenate(around).max(initial=0)
    return at if is_abrupt and steps[at] > 0.3 * max(np.ptp(other.data) for other in others) else None


def band_passed(data: np.ndarray, delta: float, band: tuple[float, float]) -> np.ndarray:
    """A causal two-pole Butterworth band-pass, which leaks no signal into the noise before it.

    It is applied to the spectrum because importing SciPy's filters takes longer than reading a station.
    """
    size = 2 ** int(np.ceil(np.log2(data.shape[-1] + 3 / (band[0] * delta))))
    # Holding the last value's slope to zero and starting from rest keeps the ends quiet.
    steps = np.diff(data, prepend=data[..., :1])
    filtered = np.cumsum(np.fft.irfft(np.fft.rfft(steps, size) * _butterworth(size, delta, *band)), axis=-1)
    return filtered[..., : data.shape[-1]]


@lru_cache(maxsize=16)
def _butterworth(size: int, delta: float, lowest: float, highest: float) -> np.ndarray:
    s = 1j * np.fft.rfftfreq(size, delta)
    high, low = s / lowest, s / highest
    return high**2 / (high**2 + 2**0.5 * high + 1) / (low**2 + 2**0.5 * low + 1)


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
