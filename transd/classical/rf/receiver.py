"""The processing that turns one event's seismograms into its receiver function."""

from dataclasses import dataclass, fields

import numpy as np
import scipy

from transd.classical.rf import deconvolution
from transd.delays import vertical_slowness
from transd.errors import InputError
from transd.records import Event, ReceiverFunction, Recording
from transd.settings.methods import RF

SOURCE_LEAD = 15.0
"""The source window opens this long before the onset, s. A design choice: it leaves room for the taper and
for a wave that comes 10 s early, and a longer one would add noise to the source."""
NOISE_LENGTH = 60.0
"""The longest window before the onset in which the noise is measured, s. A design choice: it holds about two
periods at the default high-pass corner."""
TAPER = 5.0
"""The length of the cosine taper at each end of a window, s. A design choice: a longer one leaks less between
frequencies but weakens more of the record."""


@dataclass(frozen=True, kw_only=True)
class Deconvolved(ReceiverFunction):
    """A receiver function that transd has deconvolved, so that its resolution is known."""

    pulse: np.ndarray
    """The source deconvolved from itself, on the same time axis: the averaging function of Ammon (1991)."""


def pulse_of(trace: ReceiverFunction, gauss: float) -> np.ndarray:
    """The averaging function of `trace`, or a Gaussian pulse of width `gauss` if that is not known."""
    return trace.pulse if isinstance(trace, Deconvolved) else np.exp(-((gauss * trace.times) ** 2))


def free_surface_transform(
    vertical: np.ndarray, radial: np.ndarray, slowness: float, vp: float, vs: float
) -> tuple[np.ndarray, np.ndarray]:
    """The upgoing P and SV waves in records or spectra of Z and R (Kennett 1991).

    `vp` and `vs` are the velocities at the surface. SV is positive away from the source.
    """
    shear = 0.5 - (slowness * vs) ** 2
    p = shear / (vp * vertical_slowness(vp, slowness)) * vertical + slowness * vs**2 / vp * radial
    sv = shear / (vs * vertical_slowness(vs, slowness)) * radial - slowness * vs * vertical
    return p, sv


def deconvolve(event: Event, options: RF) -> Deconvolved:
    """The Ps or Sp receiver function of `event`, with true amplitudes. Only Ps has a transverse component."""
    rotation, gauss, window = (
        (options.rotation, options.gauss, options.window)
        if event.phase == "P"
        else (options.sp_rotation, options.sp_gauss, options.sp_window)
    )
    records = _high_pass(_components(event, rotation, options), event, options.highpass)
    inside = (event.times >= window[0] - event.delta / 2) & (event.times <= window[1] + event.delta / 2)
    if options.prewhiten:
        records = _prewhitened(records, inside, event.delta, gauss)
    noise = records[0, (event.times > -TAPER - NOISE_LENGTH) & (event.times < -TAPER)]
    times, records = event.times[inside], records[:, inside]
    source = records[0] * _taper(times, max(times[0], -SOURCE_LEAD))
    responses = records[1:] * _taper(times, times[0])

    lags = round(times[0] / event.delta) + np.arange(times.size)
    low_pass = deconvolution.gaussian(deconvolution.frequencies(times.size, event.delta), gauss)
    if options.method == "iterative":
        ratios = deconvolution.iterative(source, responses, low_pass, lags)
    elif options.method == "waterlevel":
        ratios = deconvolution.water_level(source, responses, options.water_level)
    else:
        ratios = deconvolution.multitaper(source, responses, noise, event.delta)
    pulse, data, *transverse = deconvolution.to_pulses(ratios, low_pass, lags)

    geometry = {field.name: getattr(event, field.name) for field in fields(Recording)}
    return Deconvolved(
        **geometry | {"start": lags[0] * event.delta},
        data=data,
        pulse=pulse,
        transverse=transverse[0] if transverse else None,
        rotation=rotation,
        gauss=gauss,
        unit_peak=True,
    )


def _components(event: Event, rotation: str, options: RF) -> np.ndarray:
    """The rotated records as rows: the incident wave's, the converted wave's, and for P any T."""
    p, s = event.vertical, event.radial
    if rotation == "PSV":
        if event.slowness * options.surface_vp >= 1:
            raise InputError(
                f"rf.surface_vp: P cannot travel at {options.surface_vp:g} km/s with the slowness of "
                f"{event.name} ({event.slowness:.3f} s/km); lower it"
            )
        p, s = free_surface_transform(p, s, event.slowness, options.surface_vp, options.surface_vs)
    if event.phase == "S":
        return np.array([s, p])
    return np.array([p, s] if event.transverse is None else [p, s, event.transverse])


def _high_pass(records: np.ndarray, event: Event, corner: float) -> np.ndarray:
    if not corner:
        return records
    if corner >= 0.5 / event.delta:
        raise InputError(
            f"rf.highpass: {corner:g} Hz is above the Nyquist frequency of {event.name}; lower it"
        )
    # Causal, so that no part of the source is moved to before its window. The phase cancels in the ratio.
    sections = scipy.signal.butter(2, corner, "highpass", fs=1 / event.delta, output="sos")
    return scipy.signal.sosfilt(sections, records - records[:, :1])


def _prewhitened(records: np.ndarray, inside: np.ndarray, delta: float, gauss: float) -> np.ndarray:
    """Differentiate the records, at most twice, while long periods dominate the source.

    They dominate if its mean frequency is below half that of the Gaussian filter. Differentiation leaves the
    spectral ratio unchanged, but long periods no longer decide where spikes go or how high a water level
    lies.
    """
    taper = scipy.signal.get_window(("tukey", 0.2), inside.sum())
    frequency = np.fft.rfftfreq(taper.size, delta)
    band = deconvolution.gaussian(frequency, gauss) ** 2
    for _ in range(2):
        power = band * np.abs(np.fft.rfft(taper * records[0, inside])) ** 2
        if np.average(frequency, weights=power) > np.average(frequency, weights=band) / 2:
            break
        records = np.diff(records, prepend=records[:, :1])
    return records


def _taper(times: np.ndarray, start: float) -> np.ndarray:
    """A window from `start` to the end of `times`, with cosine flanks that stay clear of the onset."""
    rise, fall = np.clip([-start / 2, times[-1] / 2], times[1] - times[0], TAPER)
    flank = np.minimum((times - start) / rise, (times[-1] - times) / fall)
    return np.sin(np.pi / 2 * np.clip(flank, 0, 1)) ** 2
