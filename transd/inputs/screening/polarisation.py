"""The direction and size of the horizontal motion that each P wave makes.

It is measured by a matched filter: Z times the ratio R/Z that the other events show, each along its own
direction. So it holds for any fault of the sensor, and on sediment, where the direct wave is nearly vertical.
"""

from typing import Any, NamedTuple

import numpy as np

from transd.inputs.screening.spectra import R, Spectra, T, Z, smoothing

_SCATTERED = 0.15
"""Of the signal's amplitude. It keeps a strong event or frequency from counting alone."""
_USUAL_RATIO = 0.4
_FIRST_LAGS = 0.03
"""Smoothing over this many Hz keeps the first 5 s, which differ little with slowness."""
_LEAST_POSITIVE = 0.2
_WORST_ERROR = 0.3
_SECTOR = np.pi / 9


class Polarisations(NamedTuple):
    motion: np.ndarray
    """By event, R + iT. It is about 1 for a sound sensor."""
    variance: np.ndarray
    """Of each of its two parts, from noise."""
    azimuth: np.ndarray
    noise_imbalance: np.ndarray
    has_transverse: bool

    @property
    def is_clear(self) -> np.ndarray:
        return self.variance < _WORST_ERROR**2

    @property
    def reversed(self) -> np.ndarray:
        """The events that clearly point the other way from most, and from most of those from their side."""
        units = self.motion / np.maximum(abs(self.motion), 1) * self.is_clear
        sector = (self.azimuth // _SECTOR).astype(int) % 18
        sums = np.bincount(sector, units.real, 18) + 1j * np.bincount(sector, units.imag, 18)
        usual = (sums + np.roll(sums, 1) + np.roll(sums, -1))[sector] - units + 3 * units.mean()
        is_opposite = abs(np.angle(self.motion * usual.conj())) > 0.75 * np.pi
        return is_opposite & (abs(self.motion) > np.maximum(0.4, 4 * np.sqrt(self.variance)))

    def of(self, events: np.ndarray | slice) -> "Polarisations":
        columns: dict[str, Any] = {name: getattr(self, name)[events] for name in self._fields[:-1]}
        return self._replace(**columns)


def polarisations_of(spectra: Spectra) -> Polarisations:
    vertical, frequency = spectra.motion[Z] * spectra.steepness, spectra.frequency
    noise, vertical_noise = (
        (spectra.noise[R] + spectra.noise[T if spectra.has_transverse else R]) / 2,
        spectra.noise[Z],
    )
    weight = spectra.signal / (spectra.signal + 2 * vertical_noise) / (noise + _SCATTERED**2 * spectra.signal)
    cross = weight * spectra.motion[R:] * vertical.conj()
    power = weight * (abs(vertical) ** 2 - vertical_noise * spectra.steepness**2)
    smooth = smoothing(frequency, _FIRST_LAGS)
    # At long periods every ground moves up and away from the source together.
    ratio = first = _USUAL_RATIO * np.exp(-((frequency / 0.3) ** 2))
    for _ in range(5):
        size = np.maximum(np.sum(power * abs(ratio) ** 2, axis=-1), 1e-30)
        radial, transverse = np.sum(cross * ratio.conj(), axis=-1).real / size
        errors = (weight * abs(vertical * ratio)) ** 2 * (
            noise + vertical_noise * abs(ratio * spectra.steepness) ** 2
        )
        variance = np.minimum(errors.sum(axis=-1) / size**2 + (size < 1e-9), 1e6)
        direction = np.angle(radial + 1j * transverse)[:, None]
        trust = 1 / (1 + variance / _WORST_ERROR**2)[:, None]
        own = trust * (cross[0] * np.cos(direction) + cross[1] * np.sin(direction)) @ smooth
        own_power = trust * np.maximum(power @ smooth, 0)
        ratio = (own.sum(axis=0) - own + first) / (own_power.sum(axis=0) - own_power + 1)
    motion = radial + 1j * transverse

    stack = own.sum(axis=0) / (own_power.sum(axis=0) + 1)
    filters = np.exp(-((frequency / np.array([[0.15], [0.5]])) ** 2))
    positive = filters @ stack.real / (filters @ abs(stack) + 1e-30)
    if (
        abs(positive.sum()) < 2 * _LEAST_POSITIVE or positive.prod() < 0
    ):  # The sign is in doubt: believe the headers.
        motion *= -1 if np.sum(np.cos(direction) * trust) < 0 else 1
    elif positive[0] < 0:
        motion *= -1
    return Polarisations(motion, variance, spectra.azimuth, spectra.noise_imbalance, spectra.has_transverse)
