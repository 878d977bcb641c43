"""How much less the data say than their number suggests, because of scattered waves. No model is needed.

What flat layers cannot explain shows on the transverse component, and in the differences between events.
"""

from collections.abc import Sequence

import numpy as np

LEAST_SPARE_EVENTS = 3
"""Beyond one in each bin, for their differences to be a measure."""
_SECTOR = 45.0
_TYPICAL_CONCENTRATION = 2.0
"""That of real P records with a transverse component."""


def is_crustal(lags: np.ndarray) -> np.ndarray:
    """Not the first second, where a misoriented sensor or an uneven gain puts the direct wave."""
    return (abs(lags) >= 1) & (abs(lags) <= 25)


def concentration(lags: np.ndarray, power: np.ndarray) -> float:
    """How much stronger errors are at the lags of the crust's conversions than over the whole window.

    Scattered waves follow the direct wave and die away. Taken for stationary, they would make a longer window
    pass for more information, so the likelihood is divided by this. It is 1 for noise that is stationary.
    """
    return max(1.0, power[is_crustal(lags)].mean() / power.mean()) if power.any() else 1.0


def typical_concentration(lags: np.ndarray) -> float:
    """For data that give no measure of their own."""
    return min(_TYPICAL_CONCENTRATION, 1 / float(np.mean(is_crustal(lags))))


def redundancy(lags: np.ndarray, errors: Sequence[np.ndarray]) -> float:
    """How many slowness bins count as one, because they share their errors: Kish's design effect.

    Waves from one direction cross the same scatterers at any slowness. Layers could imitate what all bins
    share, and each bin would seem to confirm it. Every bin gives rows of errors in time, the same rows for
    all. This is the power of their sum over the sum of their powers, which is 1 for independent errors.
    """
    crustal = [rows[..., is_crustal(lags)] for rows in errors]
    units = [rows / np.linalg.norm(rows) for rows in crustal if rows.any()]
    return max(1.0, float(np.sum(np.sum(units, axis=0) ** 2)) / len(units)) if units else 1.0


def by_sector(deviations: np.ndarray, back_azimuths: np.ndarray) -> np.ndarray:
    """Sums over overlapping sectors of back azimuth, a row each, of deviations from a bin's mean."""
    centres = np.arange(0, 360, _SECTOR / 2)
    inside = abs((back_azimuths - centres[:, None] + 180) % 360 - 180) < _SECTOR / 2
    # A sector that holds them all has a sum of zero, but for rounding.
    return (inside & ~inside.all(axis=1, keepdims=True)) @ deviations
