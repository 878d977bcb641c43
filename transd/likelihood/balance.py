"""Evens out the noise of the horizontals and the vertical, which the cross-convolution takes for equal.

On the sea floor, currents and soft sediment make the horizontals ten times noisier or more, which would pass
for horizontal motion. They are filtered, in the data and in the model alike, by a smooth ratio of the noises.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from transd.likelihood.windows import Window, noise_density
from transd.records import Event

_PER_OCTAVE = 4
_RANGE = (0.02, 3.0)


class Balance(NamedTuple):
    """The filter's gain at some frequencies. By default it is 1."""

    frequency: np.ndarray = np.ones(1)
    gain: np.ndarray = np.ones(1)

    def at(self, frequency: np.ndarray) -> np.ndarray:
        return np.interp(frequency, self.frequency, self.gain)

    def applied(self, event: Event) -> Event:
        size = 2 * event.radial.size
        gain = self.at(np.fft.rfftfreq(size, event.delta))

        def filtered(trace: np.ndarray) -> np.ndarray:
            return np.fft.irfft(np.fft.rfft(trace, size) * gain, size)[: trace.size]

        transverse = None if event.transverse is None else filtered(event.transverse)
        return replace(event, radial=filtered(event.radial), transverse=transverse)


def balance_of(events: Sequence[Event], window: Window, band: tuple[float, float]) -> Balance:
    """From the noise before the onsets: the median over events, smoothed over an octave."""
    frequency = np.geomspace(*band, 2 + int(_PER_OCTAVE * np.log2(band[1] / band[0])))
    ratios = []
    for event in events:
        vertical, radial = (
            noise_density(x[None], event, window, frequency) for x in (event.vertical, event.radial)
        )
        if vertical is not None and radial is not None and vertical.all() and radial.all():
            ratios.append(np.log(vertical / radial) / 2)
    if not ratios:
        return Balance()
    smooth = gaussian_filter1d(np.median(ratios, axis=0), _PER_OCTAVE / 2, mode="nearest")
    return Balance(frequency, np.clip(np.exp(smooth), *_RANGE))
