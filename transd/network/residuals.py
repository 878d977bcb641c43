"""The residuals of a station's body waves, which show what they determine and what neighbours share."""

import numpy as np
import xarray as xr

from transd.network.profiles import draws_used

LAGS = np.arange(-1, 30, 0.2)
"""The lags, s, at which stations are compared. They hold the crust's conversions and multiples."""


def _body_waves(result: xr.DataTree) -> list[str]:
    return (
        list(map(str, result["whitened_residuals"].data_vars))
        if "whitened_residuals" in result.children
        else []
    )


def whitened(result: xr.DataTree) -> np.ndarray:
    """The residuals of all body waves in standard deviations, on (draw, datum)."""
    draws = draws_used(result, "posterior")
    parts = [
        np.concatenate(result["whitened_residuals"].dataset[name].sel(draw=draws).values)
        for name in _body_waves(result)
    ]
    return np.hstack([np.zeros((result["posterior"].sizes["chain"] * draws.size, 0), "f4"), *parts])


def mean_misfit(result: xr.DataTree) -> np.ndarray:
    """The observed less the predicted P waves at the `LAGS`, as a mean over stacks and draws, or zeros."""
    for name in _body_waves(result):
        observed = result["observed_data"].dataset[name]
        if observed.attrs.get("phase") == "P":
            misfit = observed.values - result["posterior_predictive"].dataset[name].values.mean(axis=(0, 1))
            times = observed[observed.dims[-1]].values
            return np.nan_to_num(np.interp(LAGS, times, misfit.reshape(-1, times.size).mean(axis=0), 0, 0))
    return np.zeros(LAGS.size)
