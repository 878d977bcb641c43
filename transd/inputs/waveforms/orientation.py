"""A sensor's true orientation, from the polarisation of teleseismic P waves."""

from collections.abc import Iterable
from math import nan
from typing import NamedTuple

import numpy as np

from transd.inputs.waveforms.quality import band_passed
from transd.records import Event

_BANDS = ((0.03, 0.12), (0.08, 0.4), (0.3, 1.5))
_WINDOW = (-2.0, 12.0)
_LEAST_COHERENCE = 0.6
_SCATTER = 8.0
"""Degrees by which structure alone deflects a P wave. No estimate is better than this allows."""
_TOLERANCE = 12.0


class Orientation(NamedTuple):
    angle: float
    """Degrees, -180 to 180, to add to the stated azimuth of each horizontal channel. NaN if unknown."""
    error: float
    """The standard error of `angle`."""
    events: int
    """How many events were clear enough to count."""
    warning: str | None = None
    """What is probably wrong and how to mend it, where something is."""


def estimate_orientation(events: Iterable[Event]) -> Orientation:
    """P moves the ground up and away from the source together: find which way "away" points in the data."""
    measured = [(*_polarisation(event), event.back_azimuth) for event in events if event.phase == "P"]
    clear = np.array([row for row in measured if row[1] >= _LEAST_COHERENCE]).reshape(-1, 3)
    if not len(clear):
        return Orientation(nan, nan, 0)
    angles, weights, back_azimuths = clear[:, 0], clear[:, 1] ** 4, np.radians(clear[:, 2])
    angle, spread = _circular_mean(-angles, weights)
    error = max(spread, _SCATTER) * float(np.sqrt((weights**2).sum()) / weights.sum())

    warning = None
    # With one horizontal reversed, or the two swapped, the angle turns with twice the back azimuth.
    if (
        len(clear) >= 3
        and spread > 30
        and _circular_mean(angles + 2 * back_azimuths, weights)[1] < spread / 2.5
    ):
        warning = (
            "one horizontal channel seems reversed, or the two are swapped; check their azimuths (cmpaz)"
        )
    elif 180 - abs(angle) < max(_TOLERANCE, 2 * error) < 60:
        warning = "the vertical channel, or both horizontals, seem reversed; check cmpinc and cmpaz"
    elif abs(angle) > max(_TOLERANCE, 3 * error):
        warning = (
            f"the sensor seems turned by {angle:+.0f} ± {error:.0f} degrees; "
            "if so, add that to the azimuth (cmpaz) of both horizontal channels"
        )
    return Orientation(angle, error, len(clear), warning)


def _polarisation(event: Event) -> tuple[float, float]:
    """The angle clockwise from R of the horizontal motion that follows Z, and its coherence with Z."""
    if event.transverse is None:
        return nan, 0.0
    near = (event.times > -60) & (event.times <= _WINDOW[1])
    window = event.times[near] >= _WINDOW[0]
    motion = np.array([event.vertical, event.radial, event.transverse])[:, near]
    best = (nan, 0.0)
    for band in _BANDS:
        filtered = band_passed(motion, event.delta, band)
        vertical, radial, transverse = signal = filtered[:, window]
        # Microseism is polarised too, so a band counts only where P stands above it.
        if np.mean(vertical**2) <= 4 * np.mean(filtered[0, ~window] ** 2) or not signal[1:].any():
            continue
        along = complex(vertical @ radial, vertical @ transverse)
        coherence = abs(along) / np.sqrt((vertical @ vertical) * (signal[1:] ** 2).sum())
        if coherence > best[1]:
            best = (float(np.angle(along)), float(coherence))
    return best


def _circular_mean(angles: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The mean and the standard deviation, in degrees, of angles in radians."""
    resultant = np.average(np.exp(1j * angles), weights=weights)
    spread = np.sqrt(-2 * np.log(np.clip(abs(resultant), 1e-6, 1)))
    return float(np.degrees(np.angle(resultant))), float(np.degrees(spread))
