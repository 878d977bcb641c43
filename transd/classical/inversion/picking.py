"""Automatic picks of Ps and its two multiples on stacks by slowness."""

from collections.abc import Sequence

import numpy as np
import scipy

from transd.classical.rf.gather import Gather, bins, mean_and_deviation
from transd.delays import ARRIVALS, delays
from transd.inputs import Picks
from transd.records import ReceiverFunction
from transd.settings.methods import AbsoluteVp

OUTLIER = 4.0
"""A pick this many robust standard deviations from the trend with slowness is dropped. A design choice:
Gaussian scatter almost never reaches it, so it removes only picks of the wrong pulse."""


def pick(
    traces: Sequence[ReceiverFunction], crust: np.ndarray, options: AbsoluteVp
) -> tuple[Picks, np.ndarray]:
    """Pick the peaks near the times that `crust` predicts, and count the traces in each bin of slowness."""
    gather = Gather(traces, (0, delays("P", crust, 0.0).max() + options.pick_window + 1), 0.02)
    groups = bins(gather.slowness, options.slowness_bin)
    # Delays are linear in p², so this is the slowness of the mean trace.
    slowness = np.array([np.sqrt(np.mean(gather.slowness[group] ** 2)) for group in groups])
    means = [mean_and_deviation(gather.data[group])[0] for group in groups]
    columns = []
    for arrival, predicted in zip(ARRIVALS["P"], delays("P", crust, slowness), strict=True):
        times = [
            _peak(gather.times, arrival.sign * mean, centre, options.pick_window)
            for mean, centre in zip(means, predicted, strict=True)
        ]
        columns.append(_without_outliers(slowness, np.array(times)))
    return Picks(slowness, *columns), np.array([group.size for group in groups])


def _peak(times: np.ndarray, data: np.ndarray, centre: float, half_width: float) -> float:
    """The time of the window's maximum, by parabolic interpolation, or NaN without a positive peak inside."""
    window = np.flatnonzero((np.abs(times - centre) <= half_width) & np.isfinite(data))
    if window.size < 3:
        return np.nan
    top = window[data[window].argmax()]
    if top in (window[0], window[-1]) or data[top] <= 0:
        return np.nan
    before, at, after = data[top - 1 : top + 2]
    return times[top] + (times[1] - times[0]) * (after - before) / (2 * (2 * at - before - after))


def _without_outliers(slowness: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Set to NaN the picks far from a repeated-median line in p². Picks within 0.1 s of it always stay."""
    picked = np.isfinite(times)
    if picked.sum() < 6:
        return times
    line = scipy.stats.siegelslopes(times[picked], slowness[picked] ** 2)
    residual = np.abs(times - line.intercept - line.slope * slowness**2)
    return np.where(residual > max(OUTLIER * 1.48 * np.median(residual[picked]), 0.1), np.nan, times)
