"""Checks of how the models fit each data set.

The sampled noise grows to match any misfit, so the tests are of the residuals' pattern and not their size.
Body waves get those of `posterior.whiteness`. Other data get a posterior predictive check (Gelman, Meng and
Stern 1996). A missing layer leaves residuals of one sign at neighbouring periods, and the same pulse in every
trace, so its statistic is the largest residual after summing over three periods, or over the traces.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.ndimage import convolve1d
from scipy.special import ndtri

from transd.posterior.quantities import dataset_label, datasets_of, pooled
from transd.posterior.whiteness import departure_of, residuals_of

_SUSPECT = 0.003
"""The p-value below which a fit gets a warning. It is that of three standard deviations of a Gaussian."""


class Fit(NamedTuple):
    """The check of one data set."""

    p_value: float
    """The probability that data from a right model would depart from it at least as far."""
    sigmas: float
    """The largest departure of the data, in standard deviations."""
    place: str
    """What it is, or the period at which it occurs."""


def fits_of(result: xr.DataTree) -> dict[str, Fit]:
    fits = {}
    for name, observed in datasets_of(result).items():
        if residuals := residuals_of(result, name):
            p_value, local, words = departure_of(residuals)
            fits[name] = Fit(p_value, float(-ndtri(max(local, 1e-300) / 2)), words)
            continue
        replicates = pooled(result["posterior_predictive"].dataset[name]).astype(float)
        replicates = replicates[np.isfinite(replicates).reshape(len(replicates), -1).all(axis=1)]
        if len(replicates) >= 10:
            fits[name] = _fit(observed, replicates)
    return fits


def _fit(observed: xr.DataArray, replicates: np.ndarray) -> Fit:
    # Results up to ea2d449 weighted their traces, whose noise is stronger than the replicates' by 1/√weight.
    widening = observed.attrs.get("weight", 1.0) ** -0.5
    residuals = np.r_[[observed.values], replicates] - replicates.mean(axis=0)
    residuals /= replicates.std(axis=0) + 1e-300
    residuals[0] /= widening
    if observed.ndim > 1:
        sums = residuals.sum(axis=1)
    else:
        sums = np.c_[residuals, convolve1d(residuals, np.ones(3), mode="constant")]
    sigmas = abs(sums) / (sums[1:].std(axis=0) + 1e-300)
    worst, axis = sigmas.max(axis=1), observed[observed.dims[-1]]
    place = axis.values[sigmas[0].argmax() % axis.size]
    units = axis.attrs.get("units", "").removeprefix("1")
    words = f"{place:.3g} {units}".strip() if axis.dtype.kind in "iuf" else str(place)
    return Fit(float(np.mean(worst >= worst[0])), float(worst[0]), words)


def about_fits(result: xr.DataTree, fits: dict[str, Fit]) -> Iterator[str]:
    for name, fit in fits.items():
        if fit.p_value < _SUSPECT:
            is_whitened = residuals_of(result, name) is not None
            what = (
                f"The whitened residuals have {fit.place}, of"
                if is_whitened
                else f"At {fit.place} the residual is"
            )
            yield (
                f"{dataset_label(result, name)}: the models do not fit. {what} "
                f"{fit.sigmas:.1f} standard deviations, which the sampled noise cannot explain. The "
                "intervals may be too narrow; look at the fit, and at `transd check`."
            )
