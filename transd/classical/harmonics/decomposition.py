"""The regression on back azimuth φ (Bianchi et al. 2010; Park and Levin 2016), and its tests.

R and T each get a constant, and the terms cos kφ and sin kφ of k = 1 and 2 lobes. Dip and anisotropy make T
what R is 90/k degrees further clockwise. That half of the terms is the modelled one. The other half, which
such ground hardly makes, is as open to noise and scattering, and so serves as a control.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from transd.classical.harmonics.section import Section

TERMS = ("constant", "cos", "sin", "cos 2", "sin 2")
LOBES = {1: slice(1, 3), 2: slice(3, 5)}
CONVERSIONS = (-1.0, 10.0)
"""The times that are tested, s: those of direct conversions down to about 90 km, before most multiples."""
_PERMUTATIONS = 999


class Lobe(NamedTuple):
    p_value: float
    """The share of shuffled back azimuths that give as high a peak, in standard errors, at any time."""
    amplitude: float
    """Root mean square over the tested times, without what noise adds, relative to the direct wave."""
    control: float
    """The same of the unmodelled terms. NaN without T."""
    direction: float
    """Degrees, from 0 to 360/k. For two lobes it is the fast one."""
    direction_error: float
    polarity: float
    """The share of the bootstrap that agrees on that, against the direction 180/k degrees from it."""
    pulse_time: float
    """Of the strongest, s."""


def basis(back_azimuth: np.ndarray) -> np.ndarray:
    """A column for each of TERMS."""
    angle = np.radians(back_azimuth)
    return np.c_[np.ones(angle.size), np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)]


def cover_of(back_azimuth: np.ndarray) -> float:
    """How well the worst mixture of terms is seen, with each occupied 10 degrees counted once. At most 1."""
    columns = basis(10 * np.unique(back_azimuth // 10)) * np.sqrt([1, 2, 2, 2, 2])
    return max(0.0, float(np.linalg.eigvalsh(columns.T @ columns / len(columns))[0]))


def terms_of(section: Section, counts: np.ndarray | float = 1.0) -> np.ndarray:
    """Modelled and unmodelled, by term and time. Each trace is taken `counts` times."""
    return _parted(np.tensordot(_operator(section, section.weight * counts), section.data, 1))


def resampled_terms(section: Section, samples: int, rng: np.random.Generator) -> np.ndarray:
    """Rubin's bootstrap, whose weights are never 0: a rare direction is not lost altogether."""
    return np.array(
        [terms_of(section, counts) for counts in rng.exponential(size=(samples, len(section.data)))]
    )


def unexplained(section: Section, terms: np.ndarray) -> np.ndarray:
    """The data, less the constants and the modelled terms."""
    shifted = basis(section.back_azimuth + 90)[:, LOBES[1]], basis(section.back_azimuth + 45)[:, LOBES[2]]
    fitted = basis(section.back_azimuth) @ terms[0], np.hstack(shifted) @ terms[0, 1:] + terms[1, 0]
    return section.data - np.stack(fitted[: section.data.shape[1]], axis=1)


def lobes_of(section: Section, samples: int, rng: np.random.Generator) -> list[Lobe]:
    section = matched(section, CONVERSIONS)
    terms, drawn = terms_of(section), resampled_terms(section, samples, rng)
    lobes = []
    for (k, pair), p_value in zip(LOBES.items(), _p_values(section, rng), strict=True):
        own, others = terms[:, pair], drawn[:, :, pair]
        power = np.sum(own**2 - others.var(axis=0), axis=1).mean(axis=1)
        amplitude, control = np.sqrt(np.maximum(power, 0)) / (abs(terms[0, 0]).max() + 1e-30)
        direction, alternatives = _direction(own[0]), _direction(others[:, 0])
        turns = np.angle(np.exp(2j * (alternatives - direction))) / 2
        angles = np.degrees([direction % (2 * np.pi), np.sqrt(np.mean(turns**2))]) / k
        time = section.times[np.hypot(*own[0]).argmax()]
        lobes.append(
            Lobe(
                p_value,
                amplitude,
                control,
                angles[0],
                angles[1],
                np.mean(np.cos(alternatives - direction) > 0),
                time,
            )
        )
    return lobes


def matched(section: Section, window: tuple[float, float]) -> Section:
    """Within a window of time, after the filter that best shows a pulse like the constant's in the noise."""
    times, terms = section.times, terms_of(section)
    taper = np.minimum(1, np.minimum(times - times[0], times[-1] - times) / 1.5)
    size = round(100 / (times[1] - times[0]))
    pulse, rest, data = (
        np.fft.rfft(x * taper, size) for x in (terms[0, 0], unexplained(section, terms), section.data)
    )
    noise = gaussian_filter1d(section.weight @ np.mean(abs(rest) ** 2, axis=1), 3)
    gain = gaussian_filter1d(abs(pulse), 8) / (noise + 0.01 * noise.max() + 1e-30)
    (inside,) = np.nonzero((window[0] <= times) & (times <= window[1]))
    return section._replace(
        times=times[inside], data=np.fft.irfft(data * gain / gain.max(), size)[..., inside]
    )


def _operator(section: Section, weight: np.ndarray) -> np.ndarray:
    """Takes traces to TERMS. Slowness has a term too, since at most stations it goes with back azimuth."""
    design = np.c_[basis(section.back_azimuth), _slowness_term(section)]
    return (np.linalg.pinv((design.T * weight) @ design, hermitian=True) @ (design.T * weight))[: len(TERMS)]


def _slowness_term(section: Section) -> np.ndarray:
    return 100 * (section.slowness - np.average(section.slowness, weights=section.weight))


def _parted(fitted: np.ndarray) -> np.ndarray:
    """From (term, component, time). The constant of T, which a turned sensor makes, is unmodelled."""
    radial = fitted[:, 0]
    if fitted.shape[1] == 1:
        return np.array([radial, np.nan * radial])
    turned = fitted[[0, 2, 1, 4, 3], 1] * np.array([[1], [-1], [1], [-1], [1]])
    parts = np.array([radial + turned, radial - turned]) / 2
    parts[:, 0] = radial[0], turned[0]
    return parts


def _p_values(section: Section, rng: np.random.Generator) -> np.ndarray:
    """By shuffling what a constant and the slowness leave of the traces (Freedman and Lane 1983)."""
    root = np.sqrt(section.weight)
    plain, whitened = np.c_[root, root * _slowness_term(section)], section.data * root[:, None, None]
    residuals = whitened - np.tensordot(plain, np.tensordot(np.linalg.pinv(plain), whitened, 1), 1)
    residuals /= np.sqrt(np.mean(residuals**2, axis=(0, 1))) + 1e-30
    operator = _operator(section, section.weight) / root
    covariance = operator @ operator.T
    if section.data.shape[1] > 1:  # T sees the sine where R sees the cosine, which evens out their errors.
        covariance = np.eye(len(TERMS))
    precisions = [np.linalg.pinv(covariance[pair, pair]) for pair in LOBES.values()]
    peaks, order = [], np.arange(len(residuals))
    for _ in range(1 + _PERMUTATIONS):
        modelled = _parted(np.tensordot(operator[:, order], residuals, 1))[0]
        pairs = zip(LOBES.values(), precisions, strict=True)
        peaks.append(
            [np.sum(modelled[pair] * (inverse @ modelled[pair]), axis=0).max() for pair, inverse in pairs]
        )
        order = rng.permutation(order)
    return np.mean(np.array(peaks) >= peaks[0], axis=0)


def _direction(pair: np.ndarray) -> np.ndarray:
    """kφ of the strong pulses in a cosine and a sine term, such that their peak precedes their trough.

    Along a fast axis Ps comes early, and the bottom of the layer converts less.
    """
    both = pair[..., 0, :] + 1j * pair[..., 1, :]
    axis = np.angle(np.sum(both**2 * abs(both), axis=-1, keepdims=True)) / 2
    pulses = (both * np.exp(-1j * axis)).real
    return axis[..., 0] + np.pi * (pulses.argmax(axis=-1) > pulses.argmin(axis=-1))
