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

from transd.likelihood.geometry import concentration
from transd.likelihood.windows import USABLE_BAND, Window, spectra_of, taper, transform
from transd.records import Event, Phase

_LEAST_GAP = 2.0
_TYPICAL_FLOOR = 0.1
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


def reduce_bin(events: list[Event], window: Window, band: tuple[float, float]) -> Bin:
    spectra = [spectra_of(event, window, band) for event in events]
    weights = np.array([s.signal / (s.signal + s.noise) / s.noise for s in spectra])
    motion = np.array([(s.vertical, s.radial) for s in spectra])
    slownesses = np.array([event.slowness for event in events])
    # Each event counts as much as it does for delay times, which mostly high frequencies fix.
    share = weights * np.sum(abs(motion) ** 2, axis=1)
    timing = share * spectra[0].frequency ** 2 / (1 + _QUIET_FLOOR**2 * share.sum(axis=0))
    slowness = float(np.average(slownesses, weights=timing.sum(axis=1) + 1e-30))
    if events[0].phase == "P":
        # R/Z is odd in slowness, so this removes the first-order effect of the bin's width on amplitudes.
        motion[:, 1] *= (slowness / slownesses)[:, None]
    values, vectors = np.linalg.eigh(np.einsum("ef,eif,ejf->fij", weights, motion, motion.conj()))
    gap = values[:, 1] - values[:, 0]
    keep = gap >= _LEAST_GAP
    leading = vectors[:, :, 1]
    source = np.einsum("fi,eif->ef", leading.conj(), motion)
    transverse = np.sum(weights * [s.transverse for s in spectra] * source.conj(), axis=0)
    return Bin(
        slowness,
        len(events),
        spectra[0].frequency[keep],
        leading[keep].T,
        gap[keep],
        transverse[keep] / values[keep, 1],
    )


def coda_concentration(bins: list[Bin], window: Window) -> float:
    """From the cross-correlation of T with Z, which shows the scattered waves without any model."""
    lags = np.arange(0, window.length, 0.25)
    power = np.zeros(lags.size)
    for bin_ in bins:
        error = bin_.transverse * bin_.motion[0].conj() / np.sqrt(1 / bin_.gap + _TYPICAL_FLOOR**2)
        power += (np.exp(2j * np.pi * np.outer(lags, bin_.frequency)) @ (error - error.real.mean())).real ** 2
    return concentration(lags, power)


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
