"""A posterior predictive check of the residuals (Gelman, Meng and Stern 1996).

The sampled noise grows to the size of any misfit, so it is the pattern that is tested. Layers that are
missing leave the same pulse in every slowness bin, and the same sign over neighbouring periods.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from transd.posterior.quantities import dataset_label, datasets_of, pooled

_SUSPECT = 0.003


class Fit(NamedTuple):
    p_value: float
    """The share of replicates that stray from the mean prediction as far as the data do."""
    sigmas: float
    """How far that is, in standard deviations."""
    place: str


def fits_of(result: xr.DataTree) -> dict[str, Fit]:
    fits = {}
    for name, observed in datasets_of(result).items():
        replicates = pooled(result["posterior_predictive"].dataset[name]).astype(float)
        replicates = replicates[np.isfinite(replicates).reshape(len(replicates), -1).all(axis=1)]
        if len(replicates) >= 10:
            fits[name] = _fit(observed, replicates)
    return fits


def _fit(observed: xr.DataArray, replicates: np.ndarray) -> Fit:
    # The replicates have stationary, independent noise. The weight says how much stronger the real one is.
    widening = observed.attrs.get("weight", 1.0) ** -0.5
    residuals = np.r_[[observed.values], replicates] - replicates.mean(axis=0)
    residuals /= replicates.std(axis=0) + 1e-300
    residuals[0] /= widening
    if observed.ndim > 1:
        sums = residuals.sum(axis=1)
    else:
        sums = np.c_[
            residuals,
            residuals
            + np.pad(residuals[:, 1:], ((0, 0), (0, 1)))
            + np.pad(residuals[:, :-1], ((0, 0), (1, 0))),
        ]
    sigmas = abs(sums) / (sums[1:].std(axis=0) + 1e-300)
    worst, axis = sigmas.max(axis=1), observed[observed.dims[-1]]
    place = axis.values[sigmas[0].argmax() % axis.size]
    units = axis.attrs.get("units", "").removeprefix("1")
    words = f"{place:.3g} {units}".strip() if axis.dtype.kind in "iuf" else str(place)
    return Fit(float(np.mean(worst >= worst[0])), float(worst[0]), words)


def about_fits(result: xr.DataTree, fits: dict[str, Fit]) -> Iterator[str]:
    for name, fit in fits.items():
        if fit.p_value < _SUSPECT:
            yield (
                f"{dataset_label(result, name)}: the models do not fit. At {fit.place} the data stray by "
                f"{fit.sigmas:.1f} standard deviations, which next to no replicate does. The intervals "
                "may be too narrow; look at the fit, and at `transd check`."
            )
