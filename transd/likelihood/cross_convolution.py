"""Reduces seismograms for the cross-convolution likelihood, with each event's source integrated out.

With observed spectra (V, H) and the model's (v, h), the residual vH − hV has the power (|v|² + |h|²) N for
noise power N. Integrating out a Gaussian source of smooth power P leaves, for each event and frequency,

    − w |vH − hV|² / ((|v|² + |h|²) N),        w = P / (P + N)

Summed over the events of a slowness bin, this is −Λ r² up to a constant. (V̂, Ĥ) is the leading unit
eigenvector of Σ (w/N) d dᴴ with d = (V, H), Λ is the gap between its eigenvalues, and

    r² = |vĤ − hV̂|² / (|v|² + |h|²)

So any number of events costs as much as one. The variance of r is scale²/Λ + floor², where the floor stands
for all that flat isotropic layers cannot explain.
"""

from typing import NamedTuple

import numpy as np

from transd.likelihood import scattering
from transd.likelihood.windows import USABLE_BAND, Spectra, Window, spectra_of, taper, transform
from transd.records import Event, Phase

LEAST_GAP = 2.0
TYPICAL_FLOOR = 0.1
_QUIET_FLOOR = 0.02
DISPLAY_TIMES = {"P": np.arange(-5, 40.01, 0.2), "S": np.arange(-25, 25.01, 0.2)}


class Bin(NamedTuple):
    """The events of one slowness bin, reduced to (V̂, Ĥ) and Λ at the frequencies that have signal."""

    slowness: float
    events: int
    frequency: np.ndarray
    motion: np.ndarray
    gap: np.ndarray
    transverse: np.ndarray
    """T on the scale and in the phase of `motion`. Zero where it is not known, or holds SH."""
    deviations: np.ndarray = np.zeros((0, 0))
    """By event, its share of the motion across `motion`, in the phase of the incident wave. They sum to 0."""
    back_azimuths: np.ndarray = np.zeros(0)


def event_weights(events: list[Event], spectra: list[Spectra]) -> np.ndarray:
    """w/N, by event and frequency."""
    weights = np.array([s.signal / (s.signal + s.noise) / s.noise for s in spectra])
    return weights * [[event.weight] for event in events]


def central_slowness(events: list[Event], share: np.ndarray, frequency: np.ndarray) -> float:
    """Each event counts as much as it does for delay times, which mostly high frequencies fix."""
    timing = share * frequency**2 / (1 + _QUIET_FLOOR**2 * share.sum(axis=0))
    return float(np.average([event.slowness for event in events], weights=timing.sum(axis=1) + 1e-30))


def reduce_bin(events: list[Event], window: Window, band: tuple[float, float]) -> Bin:
    spectra = [spectra_of(event, window, band) for event in events]
    weights, motion = event_weights(events, spectra), np.array([(s.vertical, s.radial) for s in spectra])
    slownesses = np.array([event.slowness for event in events])
    slowness = central_slowness(events, weights * np.sum(abs(motion) ** 2, axis=1), spectra[0].frequency)
    if events[0].phase == "P":
        # R/Z is odd in slowness, so this removes the first-order effect of the bin's width on amplitudes.
        motion[:, 1] *= (slowness / slownesses)[:, None]
    values, vectors = np.linalg.eigh(np.einsum("ef,eif,ejf->fij", weights, motion, motion.conj()))
    gap = values[:, 1] - values[:, 0]
    keep = gap >= LEAST_GAP
    leading = vectors[:, :, 1]
    source = np.einsum("fi,eif->ef", leading.conj(), motion)
    transverse = np.sum(weights * [s.transverse for s in spectra] * source.conj(), axis=0)
    across = leading[:, 0] * motion[:, 1] - leading[:, 1] * motion[:, 0]
    incident = leading[:, 0 if events[0].phase == "P" else 1]
    deviations = weights * across * (source * incident**2).conj()
    return Bin(
        slowness,
        len(events),
        spectra[0].frequency[keep],
        leading[keep].T,
        gap[keep],
        transverse[keep] / values[keep, 1],
        deviations[:, keep] / values[keep, 1],
        np.array([event.back_azimuth for event in events]),
    )


def coda_weight(bins: list[Bin], window: Window, phase: Phase, fully: bool) -> tuple[float, float]:
    """Concentration and redundancy of the scattered waves. Unless `fully`, only the first, and from T."""
    lags = np.arange(0, window.length, 0.25) - (phase == "S") * window.length / 2
    on_t, between = [], []
    for bin_ in bins:
        waves = np.exp(2j * np.pi * np.outer(lags, bin_.frequency))
        size = np.sqrt(1 / bin_.gap + TYPICAL_FLOOR**2)
        error = bin_.transverse * bin_.motion[0].conj() / size
        on_t.append((waves @ (error - error.real.mean())).real)
        errors = bin_.deviations / size * (bin_.events > 1)
        between.append(((errors - errors.real.mean(axis=1, keepdims=True)) @ waves.T).real)
    concentration = scattering.concentration(lags, np.sum(np.square(on_t), axis=0))
    if not fully:
        return concentration, 1.0
    if not np.any(on_t):
        if sum(bin_.events - 1 for bin_ in bins) >= scattering.LEAST_SPARE_EVENTS:
            concentration = scattering.concentration(lags, np.sum(np.vstack(between) ** 2, axis=0))
        else:
            concentration = scattering.typical_concentration(lags)
    sectors = [scattering.by_sector(rows, b.back_azimuths) for rows, b in zip(between, bins, strict=True)]
    return concentration, max(scattering.redundancy(lags, errors) for errors in (sectors, on_t))


def sum_bin(events: list[Event], window: Window, band: tuple[float, float]) -> Bin:
    """As published: `motion` is the summed spectra, of unit mean power, and `gap` is their power."""
    coarsest = max(event.delta for event in events)
    harmonics = window.harmonics((band[0], min(band[1], USABLE_BAND / coarsest)))
    total = np.zeros((2, harmonics.size), complex)
    for event in events:
        motion = transform(
            np.array([event.vertical, event.radial]) * taper(event, window), event, window, harmonics
        )
        total += motion / np.linalg.norm(motion)
    total *= np.sqrt(harmonics.size) / np.linalg.norm(total)
    slowness = float(np.mean([event.slowness for event in events]))
    return Bin(
        slowness,
        len(events),
        harmonics / window.length,
        total,
        np.sum(abs(total) ** 2, axis=0),
        np.zeros(harmonics.size),
    )


class Correlogram:
    """H V*/(|V|² + |H|²), or its conjugate for S, in time: like a receiver function, but not deconvolved.

    It is for the eye only. Frequencies are weighted by their signal, and tapered towards the highest. The
    direct pulse is drawn with the taper alone, or the uneven weights would make it ring.
    """

    def __init__(self, bin_: Bin, phase: Phase) -> None:
        times, frequency, gap = DISPLAY_TIMES[phase], bin_.frequency, bin_.gap
        weight = gap / (gap + np.median(gap) / 2) * np.exp(-2 * (frequency / frequency[-1]) ** 2)
        weight /= weight.sum()
        waves = np.exp(2j * np.pi * np.outer(times, frequency if phase == "P" else -frequency)) * weight
        pulse = np.exp(-((np.pi * frequency[-1] * times) ** 2) / 2)
        waves += np.outer(pulse - waves.real.sum(axis=1), weight)
        self._synthesis = waves.astype(np.complex64)

    def __call__(self, motion: np.ndarray) -> np.ndarray:
        vertical, radial = motion
        cross = radial * vertical.conj() / (abs(vertical) ** 2 + abs(radial) ** 2)
        return (self._synthesis @ cross.astype(np.complex64)).real.astype(float)
