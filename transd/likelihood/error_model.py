"""The one model of the errors of body waves: a Gaussian process in lag, frequency and slowness vector.

The error of an event is that of its ratio of converted to incident motion. It has three parts.

- Noise is independent between events and frequencies. Its spectrum is measured, and its level is learnt.
- The source adds waves of other slownesses, such as its coda and PP. That error is independent between events
  too, but does not shrink as the event grows.
- Scattering is the same for events from the same direction. At the lag t, it has come from within a distance
  d = d₀ + ct of the station. Two plane waves whose slowness vectors differ by Δs reach those scatterers with
  phases that differ by up to 2πf Δs d, so their errors are correlated over ℓ = 1/(2πfd).

Scattering is a sum of independent components m, each with a kernel K_m between events and a power A_m per
unit of lag. The covariance of the errors of events i and j at the frequencies f and g is

    Σ_m K_m(i, j) ∫ √(A_m(t, f) A_m(t, g)) exp(−2πi (f − g) t) dt

The kernels are Gaussians on a ladder of lengths, between which the power at each (t, f) is shared according
to ℓ. Waves that are converted on their way up move the ground along the line from their scatterer, so they
form the gradient of a potential in s, and fill R and T alike. Waves that are scattered as they reverberate
add to R alone, and a small part of them is common to all directions. Anisotropy that the model lacks is one
more component. It varies with twice the back azimuth, and changes the mean over all directions by as much.
It also splits the Moho's S waves, of which a stack may show mostly one. That shifts their lags, which no
added error can describe, so it is sampled as `MohoGeometry.splitting`.

The few `Sizes` are learnt from what flat layers cannot touch: T, and the differences between the sectors of a
stack. The shapes and the priors of the sizes were set by `benchmarks.earths.errors`, on Earths that no
reported study uses. docs/errors.md gives the derivation.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from transd.earth import ASTHENOSPHERE_Q
from transd.likelihood.sectors import Channels, Departures, slowness_vectors
from transd.records import Phase, Recording

LENGTHS = 0.005 * 2.5 ** np.arange(5)
"""The ladder of correlation lengths, s/km. It spans those of 1 Hz at 25 s and of the direct wave."""
_NEAREST, _SPEED = 2.9, 1.4
"""d₀ in km, and c in km/s."""
_NEAR_SURFACE, _NEAR_SURFACE_TIME = 1.35, 1.0
"""The excess of power just after the direct wave, from the rough ground at the station, and its decay, s."""
_COMMON = 0.045
"""The part of the reverberating power that all directions share, relative to the spectrum's value at
_MID_FREQUENCY. It has a flat spectrum."""
_PRECURSOR_AGE = 3.3
"""A precursor of S comes from the depth of a reverberation so many times as late, as Ps does beside PpPs."""
_MID_LAG, _MID_FREQUENCY = 10.0, 0.3
"""The middle of a crust's response, in s and Hz."""
_DIRECT, _CRUST, _CRUST_DECAY, _MANTLE = 0.1, 0.004, 15.0, 1e-4
"""The power of the direct wave; that of a crust's conversions per s, with its decay in s; and that of a
mantle's. They are those of a Moho, and of a step of 5 % below it."""
_SPLITTING_PER_ANISOTROPY = 1.5
"""Half the delay between the split S waves of a crust, over its S time and `Sizes.anisotropy`, √s. It is the
median at the tuning stations of `benchmarks.coverage.directions one-sided axis`."""
_UNSEEN = 0.2
"""The standard deviation of the logarithm of the stacks' error, given the size that the sectors show."""


class Sizes(NamedTuple):
    """What is learnt of one data set's errors."""

    noise: float
    """The factor on the measured amplitude of the noise."""
    source: float
    """The rms error that each event has of its own, at every frequency."""
    direct: float
    """The rms error of the direct wave's angle, from a bent ray or a turned sensor."""
    scattering: float
    """The root of A at the lag 0 and _MID_FREQUENCY, in 1/√s."""
    reverberation: float
    """The power that is added to R, over that of T, at the lag `decay`."""
    decay: float
    """The time in which the power falls by e, s."""
    corner: float
    """Below this frequency the power rises as its square, Hz."""
    distance: float
    """The factor on d."""
    anisotropy: float
    """As `scattering`, for the part that varies with twice the back azimuth."""


USUAL = Sizes(1.0, 0.1, 0.02, 0.035, 0.7, 12.0, 0.9, 1.0, 0.003)
SPREAD = Sizes(0.3, 1.0, 1.0, 0.7, 0.5, 0.4, 0.7, 0.3, 1.0)
"""The prior is log-normal, with these medians and these standard deviations of the logarithm."""


class Clear(NamedTuple):
    """The ranges of lag and of frequency in which neither a taper nor a filter has weakened the records."""

    lags: tuple[float, float]
    band: tuple[float, float]


class Level(NamedTuple):
    """The log-normal prior of a size that is sampled with the model."""

    median: float
    spread: float


def powers(sizes: Sizes, lags: np.ndarray, frequency: np.ndarray, phase: Phase) -> np.ndarray:
    """A_m by component, lag and frequency. The lags are evenly spaced, and one of them is 0."""
    age = _age(lags)[:, None]
    is_causal = ((lags >= 0) | (phase == "S"))[:, None]
    envelope = sizes.scattering**2 * np.exp(-age / sizes.decay) * is_causal
    spectrum = (frequency / _MID_FREQUENCY) ** 2 * (sizes.corner**2 + _MID_FREQUENCY**2)
    spectrum = spectrum / (sizes.corner**2 + frequency**2)
    length = 1 / (2 * np.pi * frequency * sizes.distance * (_NEAREST + _SPEED * age) + 1e-9)
    rung = np.interp(np.log(length), np.log(LENGTHS), np.arange(LENGTHS.size))
    ladder = np.maximum(0, 1 - abs(rung - np.arange(LENGTHS.size)[:, None, None])) * spectrum

    converted = ladder * envelope * (1 + _NEAR_SURFACE * np.exp(-age / _NEAR_SURFACE_TIME))
    anisotropic = sizes.anisotropy**2 * np.exp(-age / _CRUST_DECAY) * is_causal * spectrum
    direct = sizes.direct**2 * (lags == 0)[:, None] / (lags[1] - lags[0])
    reverberating = envelope * sizes.reverberation * age / sizes.decay
    others = np.broadcast_arrays(_COMMON * reverberating, direct, anisotropic)
    return np.concatenate([converted, ladder * reverberating, others])


def _age(lags: np.ndarray) -> np.ndarray:
    return np.where(lags < 0, -_PRECURSOR_AGE * lags, lags)


def typical_response(lags: np.ndarray, frequency: np.ndarray, span: tuple[float, float]) -> np.ndarray:
    """The amplitude per root of lag, by lag and frequency, of layers whose arrivals lie within `span`."""
    mantle = _MANTLE * np.exp(-2 * np.pi * np.outer(abs(lags), frequency) / ASTHENOSPHERE_Q)
    power = _CRUST * np.exp(-_age(lags) / _CRUST_DECAY)[:, None] + mantle
    power[lags == 0] += _DIRECT / (lags[1] - lags[0])
    return np.sqrt(power * ((span[0] <= lags) & (lags <= span[1]))[:, None])


def coherence(
    stack: Departures, slowness: float, lags: np.ndarray, frequency: np.ndarray, rate: float
) -> np.ndarray:
    """What a stack keeps of a pulse, by lag and frequency, as its events' slownesses differ from the model's.

    `rate` is the fraction by which a lag changes per unit of slowness.
    """
    offsets = np.array([recording.slowness for recording in stack.recordings]) - slowness
    mean, square = offsets @ stack.share, offsets**2 @ stack.share
    turn = 2 * np.pi * rate * np.outer(lags, frequency)
    return np.exp(1j * turn * mean - turn**2 * (square - mean**2) / 2)


def kernels(channels: Channels, phase: Phase) -> np.ndarray:
    """K_m between the channels, each averaged over the events of their sectors."""
    channel, point = np.nonzero(channels.point_share)
    mean = np.zeros((len(channels.points), channel.size))
    mean[channel, np.arange(channel.size)] = channels.point_share[channel, point]
    s, is_transverse = channels.points[channel, point] @ [1, 1j], channels.is_transverse[channel]
    axis = np.exp(1j * np.angle(s)) * np.where(is_transverse, 1j, 1)
    apart, radial = s[:, None] - s, np.outer(~is_transverse, ~is_transverse)
    parallel = (axis[:, None] * axis.conj()).real
    along = (apart * axis[:, None].conj()).real * (apart * axis.conj()).real
    converted, reverberating = [], []
    for length in LENGTHS:
        gaussian = np.exp(-(abs(apart / length) ** 2) / 2)
        reverberating.append(mean @ (gaussian * radial) @ mean.T)
        # S is converted to the vertical, which is no part of a horizontal vector.
        gradient = gaussian * (parallel - along / length**2) if phase == "P" else gaussian
        converted.append(mean @ gradient @ mean.T)
    # Half of the direct wave's error is the event's own, and half is that of a wide range of directions.
    direct = (np.diag(channels.own) + converted[-2]) / 2
    common, twice = mean @ radial @ mean.T, mean @ (axis * np.exp(1j * np.angle(s)))
    return np.array([*converted, *reverberating, common, direct, common + np.outer(twice, twice.conj()).real])


def usual_variance(frequency: np.ndarray, period: float) -> np.ndarray:
    """The variance of stationary noise that would be as strong as usual scattering at _MID_LAG."""
    return period * powers(USUAL, np.array([0, _MID_LAG]), frequency, "P")[:, 1].sum(axis=0)


def stacking_weights(
    recordings: Sequence[Recording], information: np.ndarray, usual: np.ndarray
) -> np.ndarray:
    """The factor on each event's inverse variance, `information`, that allows for its neighbours.

    It is the best linear weight where events either share their scattering or do not. Many or strong events
    from one direction therefore count as that direction. Poor weights would cost precision alone, since the
    covariance is that of the stack as it is made.
    """
    s = slowness_vectors(recordings) @ [1, 1j]
    length = 1 / (2 * np.pi * _MID_FREQUENCY * (_NEAREST + _SPEED * _MID_LAG))
    return 1 / (1 + usual * (np.exp(-(abs((s[:, None] - s) / length) ** 2) / 2) @ information))


def pulses(lags: np.ndarray, frequency: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
    """The spectra of pulses at these lags in columns, with the real parts above the imaginary ones.

    `amplitude` is by lag and frequency, per root of lag. White noise times it has the covariance P Pᵀ.
    """
    spectra = amplitude * np.exp(-2j * np.pi * np.outer(lags, frequency)) * np.sqrt(lags[1] - lags[0])
    return np.concatenate([spectra.real, spectra.imag], axis=-1).swapaxes(-1, -2)


class ErrorModel:
    """The errors of one data set's channels, with the sizes averaged over what the channels allow.

    The two levels that matter most are left to be sampled. The independent errors are multiplied by a `scale`
    and the scattered ones by a `floor`, which is their rms at one frequency and from one direction.
    """

    def __init__(
        self,
        channels: Channels,
        frequency: np.ndarray,
        phase: Phase,
        lags: np.ndarray,
        clear: Clear,
        prior: tuple[Sizes, Sizes] = (USUAL, SPREAD),
        has_axes: bool = False,
    ) -> None:
        """`lags` span the response, and the sizes are learnt where the records are `clear`.

        `has_axes` says that the model has anisotropy of its own, which is then no error.
        """
        self.channels, self.frequency, self.lags = channels, frequency, lags
        self.kernels = kernels(channels, phase)
        compared = channels.is_compared
        evidence = _Evidence(
            channels.rows(compared), self.kernels[:, compared][..., compared], frequency, phase
        )
        self.sizes, plausible = evidence.posterior(clear, *prior)

        mean, logarithms = np.zeros((len(self.kernels), lags.size, frequency.size)), []
        for sizes in plausible:
            power = powers(sizes._replace(anisotropy=0) if has_axes else sizes, lags, frequency, phase)
            variance = power.sum(axis=(0, 1)).mean() * (lags[1] - lags[0])
            mean += power / variance / len(plausible)
            logarithms.append((np.log(sizes.noise), np.log(variance) / 2))
        medians, spreads = np.exp(np.mean(logarithms, axis=0)), np.hypot(np.std(logarithms, axis=0), _UNSEEN)
        self.scale, self.floor = map(Level, medians.tolist(), spreads.tolist())
        excess = np.log([sizes.anisotropy / sizes.scattering for sizes in plausible])
        self.least_anisotropy = float(np.exp(excess.mean() - 2 * excess.std()))
        """The lower end of the 95 % interval of the size of anisotropy over that of scattering."""
        self.splitting = 0.0 if has_axes else _SPLITTING_PER_ANISOTROPY * self.sizes.anisotropy
        """The standard deviation of `MohoGeometry.splitting`."""
        source = np.mean([(sizes.source / sizes.noise) ** 2 for sizes in plausible])
        self._independent, self._powers = channels.noise + source * channels.own[:, None], mean
        self._spectra = np.array([(p := pulses(lags, frequency, np.sqrt(power))) @ p.T for power in mean])

    def independent(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The covariance at each frequency of two weighted sums of the channels, for a scale of 1."""
        return np.sum(one * other * self._independent, axis=0)

    def scattered(self, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        """The covariance of their real and imaginary parts between all frequencies, for a floor of 1."""
        rows, columns, size = one.any(axis=1), other.any(axis=1), self.frequency.size
        overlap = one[rows].T @ self.kernels[:, rows][..., columns] @ other[columns]
        spectra = self._spectra.reshape(-1, 2, size, 2, size)
        return np.einsum("mfg,mafbg->afbg", overlap, spectra).reshape(2 * size, 2 * size)

    def envelope(self, weights: np.ndarray) -> np.ndarray:
        """The scattered power of one weighted sum by lag and frequency, for a floor of 1."""
        return np.einsum("mf,mtf->tf", np.sum(weights * (self.kernels @ weights), axis=1), self._powers)


class _Evidence:
    """The likelihood of the sizes, from the channels' power in cells of lag and frequency.

    In each band, the channels are combined into probes that are nearly independent. A probe's value at one
    lag is complex Gaussian, with a variance that is linear in the powers A_m. The probes' likelihoods are
    multiplied, as in Whittle (1953).
    """

    def __init__(self, channels: Channels, kernels: np.ndarray, frequency: np.ndarray, phase: Phase) -> None:
        self._channels, self._kernels, self._frequency, self._phase = channels, kernels, frequency, phase

    def posterior(self, clear: Clear, usual: Sizes, spread: Sizes) -> tuple[Sizes, list[Sizes]]:
        """The likeliest sizes by Fisher scoring, and sigma points of the Gaussian about them."""
        bands, centre, precision = list(self._bands(clear)), np.log(usual), np.diag(np.power(spread, -2.0))
        power = np.concatenate([[], *(band.power.ravel() for band in bands)])

        def log_variance(x: np.ndarray) -> np.ndarray:
            return np.log(np.concatenate([[], *(band.variance(Sizes(*np.exp(x))).ravel() for band in bands)]))

        x, last, pace = centre, np.zeros(centre.size), 1.0
        for _ in range(_MOST_STEPS):
            present = log_variance(x)
            slope = np.array([log_variance(x + 1e-3 * unit) - present for unit in np.eye(x.size)]) / 1e-3
            curvature = slope @ slope.T + precision
            step = np.linalg.solve(
                curvature, slope @ (power / np.exp(present) - 1) - precision @ (x - centre)
            )
            if step @ curvature @ last < 0:  # The last step went too far.
                pace /= 2
            x, last = x + pace * step / max(1, 2 * abs(step).max()), step
            if step @ curvature @ step < 0.01:
                break
        axes = np.sqrt(x.size) * np.linalg.cholesky(np.linalg.inv(curvature)).T
        return Sizes(*np.exp(x).tolist()), [Sizes(*point) for point in np.exp(x + np.r_[axes, -axes])]

    def _bands(self, clear: Clear) -> Iterator["_Band"]:
        """Bands that widen with frequency: their edges are 0, 0.1, 0.25, 0.45, 0.7, 1 Hz and so on."""
        frequency, k = self._frequency, np.arange(100)
        for low, high in pairwise(np.unique(np.clip(0.025 * k * (k + 3), *clear.band))):
            offset = (frequency - (low + high) / 2) / (1.5 * (high - low))
            times = np.arange(clear.lags[0], min(clear.lags[1], _LATEST), 1 / (high - low))
            if np.sum(inside := abs(offset) < 0.5) > 2 and times.size:
                taper = np.cos(np.pi * offset[inside])
                yield _Band(self._channels, self._kernels, frequency, inside, taper, times, self._phase)


_LATEST = 60.0
"""The latest lag from which the sizes are learnt, s. Scattering has usually sunk into the noise by then."""
_MOST_STEPS = 30
_LEAST_PROBE = 0.05
"""A combination of the channels with less of their variance is one that their departures lack, but for the
change of their weights with frequency."""


class _Band:
    """The probes of one band of frequency: their `power` by lag and probe, and their expected variance."""

    def __init__(
        self,
        channels: Channels,
        kernels: np.ndarray,
        frequency: np.ndarray,
        inside: np.ndarray,
        taper: np.ndarray,
        times: np.ndarray,
        phase: Phase,
    ) -> None:
        period, frequency, self._phase = 1 / (frequency[1] - frequency[0]), frequency[inside], phase
        share, noise = channels.share[:, inside].T, channels.noise[:, inside].T
        usual = usual_variance(frequency, period)[:, None]
        weight = taper[:, None] * (share > 0) / (noise + usual + USUAL.source**2)
        # By frequency, the matrix that takes the channels' errors to their weighted departures.
        radial = ~channels.is_transverse
        same = (channels.stack == channels.stack[:, None]) & np.outer(radial, radial)
        mixing = weight[..., None] * (np.eye(radial.size) - same * share[:, None, :])

        self._middle = np.sqrt([np.average(frequency**2, weights=taper**2)])
        mixed = np.array([np.sum(mixing @ kernel @ mixing.swapaxes(1, 2), axis=0) for kernel in kernels])
        of_noise, of_source, of_unit = (
            np.sum(mixing * variance[:, None] @ mixing.swapaxes(1, 2), axis=0)
            for variance in (noise, channels.own[None], noise + usual + USUAL.source**2)
        )
        typical = powers(USUAL, np.array([0, _MID_LAG / 2]), self._middle, phase)[:, 1, 0]
        probes = _probes(of_unit, np.tensordot(typical, mixed, 1), np.sum(weight * taper[:, None], axis=0))
        self._noise, self._source = (np.sum(probes @ c * probes, axis=-1) for c in (of_noise, of_source))
        self._scattered = np.sum(probes @ mixed * probes, axis=-1)

        values = np.exp(2j * np.pi * np.outer(times, frequency)) @ (weight * channels.departure[:, inside].T)
        self.power = abs(values @ probes.T) ** 2
        step = min(0.5, 0.25 / np.ptp(frequency))
        self._lags = step * np.arange(np.floor((times[0] - 10) / step), (times[-1] + 10) / step)
        blur = np.exp(2j * np.pi * (times[:, None] - self._lags)[..., None] * frequency) @ taper
        self._blur = abs(blur) ** 2 * step / np.sum(taper**2)

    def variance(self, sizes: Sizes) -> np.ndarray:
        power = self._blur @ powers(sizes, self._lags, self._middle, self._phase)[..., 0].T
        return sizes.noise**2 * self._noise + sizes.source**2 * self._source + power @ self._scattered


def _probes(total: np.ndarray, scattered: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Rows that diagonalise two covariances. `size` is each channel's variance, its stack included."""
    unit = np.divide(1, np.sqrt(size), out=np.zeros_like(size), where=size > 0)
    values, vectors = np.linalg.eigh(total * np.outer(unit, unit))
    rows = (vectors[:, values > _LEAST_PROBE] / np.sqrt(values[values > _LEAST_PROBE])).T * unit
    return np.linalg.eigh(rows @ scattered @ rows.T)[1].T @ rows
