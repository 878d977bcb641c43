"""Tests whether the whitened residuals of body waves are white.

For a draw from the posterior of a right model, they are independent and standard normal (Yuan and Johnson
2012). Three departures from that are looked for. A misfit may also hide in the sampled levels of the errors,
so a fourth test sets those beside their prior, which comes from T and from the differences between
directions. Each test's p-value allows for the places that it searches.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import chdtrc, ndtr

from transd.posterior.quantities import pooled

MOST_SHIFTS = 5
"""The autocorrelation is tested between values up to so many apart, which is a few seconds."""
_MOST_DRAWS = 200
"""Enough for the median of a p-value."""
_OCTAVES = np.r_[-np.inf, -32, -16, -8, -4, -2, 2, 4, 8, 16, 32, 64, np.inf]
"""The edges of the ranges of lag in which the variance is tested, s."""


class Residuals(NamedTuple):
    values: np.ndarray
    """By draw and value."""
    lag: np.ndarray
    trace: np.ndarray
    is_stack: np.ndarray
    """Whether a value belongs to a stack. The others belong to harmonics of back azimuth."""
    excess: np.ndarray
    """By draw and level of the errors, how far it lies above its prior's mean, in standard deviations."""

    def autocorrelation(self) -> np.ndarray:
        """By draw and shift from 1, within the traces, in standard deviations of white noise's."""
        sums = []
        for shift in range(1, MOST_SHIFTS + 1):
            same = self.trace[shift:] == self.trace[:-shift]
            sums.append(
                (self.values[:, shift:] * self.values[:, :-shift]) @ same / np.sqrt(max(same.sum(), 1))
            )
        return np.transpose(sums)


class Departure(NamedTuple):
    """The strongest departure from white noise."""

    p_value: float
    local_p_value: float
    """The same, without the allowance for all that was tested."""
    words: str


def residuals_of(result: xr.DataTree, dataset: str) -> Residuals | None:
    """None for a data set that is no body wave, and for the results of releases that stored no residuals."""
    if "whitened_residuals" not in result or dataset not in result["whitened_residuals"].dataset:
        return None
    stored = result["whitened_residuals"].dataset[dataset]
    values, trace = pooled(stored).astype(float), stored[f"{dataset}_trace"].values
    about, lag = result["observed_data"][dataset].attrs, stored[f"{dataset}_lag"].values
    levels = [name for name in about["noise"].split() if not name.endswith("_gain")]
    prior, posterior = (
        np.log([pooled(result[group].dataset[name]) for name in levels]).T for group in ("prior", "posterior")
    )
    excess = (posterior - prior.mean(axis=0)) / prior.std(axis=0)
    return Residuals(values[:: 1 + len(values) // _MOST_DRAWS], lag, trace, trace < about["stacks"], excess)


def departure_of(residuals: Residuals) -> Departure:
    """Test for a pulse that the stacks share, for too much power at some lags or all, and for correlation."""
    values, lag = residuals.values, residuals.lag
    seconds = np.unique(np.round(2 * lag[residuals.is_stack])) / 2
    near = (abs(lag - seconds[:, None]) <= 0.5) & residuals.is_stack
    pulses = 2 * ndtr(-abs(values @ near.T) / np.sqrt(near.sum(axis=1)))
    octaves = np.digitize(lag, _OCTAVES)
    inside = octaves == np.unique(octaves)[:, None]
    powers = chdtrc(inside.sum(axis=1), values**2 @ inside.T)
    # The statistic of Box and Pierce (1970).
    correlation = chdtrc(MOST_SHIFTS, np.sum(residuals.autocorrelation() ** 2, axis=1, keepdims=True))
    tests = [
        (pulses, [f"a pulse at {second:g} s" for second in seconds]),
        (powers, [f"too much power at {lag[own].min():.0f} to {lag[own].max():.0f} s" for own in inside]),
        (correlation, ["a correlation between neighbours"]),
        (
            ndtr(-residuals.excess),
            ["more power than the events' own differences"] * residuals.excess.shape[1],
        ),
    ]
    found = []
    for chances, places in tests:
        least = float(np.median(chances.min(axis=1)))
        words = places[np.median(chances, axis=0).argmin()]
        found.append(Departure(min(1.0, len(tests) * len(places) * least), least, words))
    return min(found)
