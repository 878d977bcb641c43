"""The cross-convolution of seismograms, with each event's source integrated out.

Let V be the observed spectrum of the incident wave's component, and H that of the converted wave's: Z and R
for P, and R and Z for S. With the model's (v, h), the residual vH − hV vanishes for the true model, whatever
the source (Menke and Levin 2003; Bodin, Yuan and Romanowicz 2014, eq. 6). Noise of power N gives it the power
(|v|² + |h|²) N. Integrating out a Gaussian source of smooth power P leaves, for each event and frequency,

    − w |vH − hV|² / ((|v|² + |h|²) N),        w = P / (P + N)

Summed over the events of a slowness bin, this is −Λ|r|² up to a constant. (V̂, Ĥ) is the leading unit
eigenvector of Σ (w/N) d dᴴ with d = (V, H), Λ is the gap between its eigenvalues, and

    r = (vĤ − hV̂) / √(|v|² + |h|²)

So any number of events costs as much as one. |r| is the sine of the angle between the observed and the
modelled motion. In the phase that makes v and v V̂ + h* Ĥ real, r is the error of H/V over 1 + |h/v|², to
first order. Its errors therefore have the lags of those of a receiver function, though nothing is divided by
V. `error_model` gives their covariance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from forward.compiled.jit import inlined
from forward.compiled.vectors import Vector
from transd.likelihood.error_model import stacking_weights
from transd.likelihood.sectors import Departures
from transd.likelihood.windows import Spectra
from transd.records import Event, Phase

LEAST_PRECISION = 2.0
"""Frequencies with a smaller Λ are dropped. It is a design choice: below it the leading eigenvector is mostly
noise.
"""
_LEAST_SHOWN = {"P": (-5, 40), "S": (-25, 25)}
"""The times that a `Correlogram` always spans, in s from the onset."""

Complex = tuple[Vector, Vector]
"""A complex number as its real and imaginary parts."""


class Stack(NamedTuple):
    """The events of one slowness bin, reduced to their mean motion."""

    slowness: float
    motion: np.ndarray
    """(V̂, Ĥ) by frequency, with V̂ real."""
    departures: Departures
    """They are those of the motion before its horizontals were balanced."""

    def within(self, band: slice) -> "Stack":
        """The stack at some of its frequencies."""
        recordings, *spectra = self.departures
        return Stack(
            self.slowness, self.motion[:, band], Departures(recordings, *(x[:, band] for x in spectra))
        )


def stack_of(events: Sequence[Event], spectra: Spectra, rows: np.ndarray, usual: np.ndarray) -> Stack:
    """Stack the events in these rows. `usual` is the variance that scattering is expected to add to each."""
    members, signal, noise = [events[row] for row in rows], spectra.signal[rows], spectra.noise[rows]
    motion = np.array([spectra.vertical[rows], spectra.radial[rows]])[:: 1 if events[0].phase == "P" else -1]
    wiener = signal / (signal + noise)
    information = wiener**2 * np.sum(abs(motion) ** 2, axis=0) / noise
    factor = stacking_weights(members, information, usual * spectra.balance**2)
    weight, share = factor * wiener / noise, factor * information

    # Delay times are told mostly by high frequencies, so those choose the slowness at which to model.
    slownesses = np.array([event.slowness for event in members])
    slowness = float(np.average(slownesses, weights=share @ spectra.frequency**2 + 1e-30))
    if events[0].phase == "P":
        # R/Z is odd in slowness, so this removes the first-order effect of the bin's width on amplitudes.
        motion[1] *= (slowness / slownesses)[:, None]
    values, vectors = np.linalg.eigh(np.einsum("ef,ief,jef->fij", weight, motion, motion.conj()))
    leading = vectors[:, :, 1].T * np.exp(-1j * np.angle(vectors[:, 0, 1]))

    # The variance of the leading eigenvector is 1/Λ where the factors are 1, and this in general.
    total, gap = share.sum(axis=0) + 1e-300, values[:, 1] - values[:, 0] + 1e-30
    variance = factor * (share / total) / gap
    has_signal = (share.sum(axis=0) > 0) & (variance.sum(axis=0) * LEAST_PRECISION <= 1)
    source = np.sum(leading.conj()[:, None] * motion, axis=0)
    per_motion = has_signal * weight * source.conj() / np.sqrt(total) / np.sqrt(gap) / spectra.balance
    departures = Departures(
        members,
        has_signal * share / total,
        per_motion * (leading[0] * motion[1] - leading[1] * motion[0]),
        per_motion * spectra.transverse[rows],
        has_signal * variance / spectra.filled[rows, None] / spectra.balance**2,
    )
    return Stack(slowness, leading, departures)


@inlined
def residual(v: Complex, h: Complex, V: Vector, H: Complex) -> Complex:
    """r, from the model's (v, h) at any scale and phase, and the stack's unit (V, H) with V real."""
    size = v[0] * v[0] + v[1] * v[1] + 1e-30
    turned = h[0] * v[0] + h[1] * v[1], h[1] * v[0] - h[0] * v[1]
    # The same motion at unit size, with v real.
    unit = 1 / (np.sqrt(size) * np.sqrt(size + h[0] * h[0] + h[1] * h[1]))
    a, b = size * unit, (turned[0] * unit, turned[1] * unit)
    across = a * H[0] - b[0] * V, a * H[1] - b[1] * V
    along = a * V + b[0] * H[0] + b[1] * H[1], b[0] * H[1] - b[1] * H[0]
    unit = 1 / np.sqrt(along[0] * along[0] + along[1] * along[1] + 1e-30)
    return unit * (across[0] * along[0] + across[1] * along[1]), unit * (
        across[1] * along[0] - across[0] * along[1]
    )


def display_times(phase: Phase, first: float = 0.0, last: float = 0.0) -> np.ndarray:
    """The times at which a `Correlogram` is stored and drawn. They hold the lags from `first` to `last`."""
    start, end = _LEAST_SHOWN[phase]
    return np.arange(5 * min(start, np.floor(first)), 5 * max(end, np.ceil(last)) + 1) / 5


class Correlogram:
    """Turns a stack's motion into a trace that reads like a receiver function, for display only.

    The trace is H V*/(|V|² + |H|²) in the time domain. Frequencies are weighted by
    their signal, and tapered towards the highest. The direct pulse gets the taper alone, since uneven weights
    would make it ring.
    """

    def __init__(self, frequency: np.ndarray, variance: np.ndarray, times: np.ndarray) -> None:
        """`variance` is that of the motion's noise, and 0 at a frequency without signal."""
        precision = np.divide(1, variance, out=np.zeros_like(variance), where=variance > 0)
        highest = frequency[precision > 0][-1]
        weight = precision / (precision + np.median(precision[precision > 0]) / 2)
        weight *= np.exp(-2 * (frequency / highest) ** 2)
        weight /= weight.sum()
        waves = np.exp(2j * np.pi * np.outer(times, frequency)) * weight
        pulse = np.exp(-((np.pi * highest * times) ** 2) / 2)
        waves += np.outer(pulse - waves.real.sum(axis=1), weight)
        self._synthesis = waves.astype(np.complex64)

    def __call__(self, motion: np.ndarray) -> np.ndarray:
        incident, converted = motion
        cross = converted * incident.conj() / (abs(incident) ** 2 + abs(converted) ** 2)
        return (self._synthesis @ cross.astype(np.complex64)).real.astype(float)
