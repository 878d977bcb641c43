"""Warnings about the station: a wrong gain, and structure that varies with back azimuth."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from transd.posterior.quantities import dataset_label, datasets_of, noise_of

_LARGE_ERROR = 0.07
"""The size of ln(gain) above which it is reported. It is ten times the scale of the gain's prior."""
_NOTABLE_DIP = 5.0
"""A dip is reported if its whole 95 % interval lies above this, degrees. A craton's relief gives less."""
_NOTABLE_ANISOTROPY = 0.3
"""Anisotropy is reported if it is surely more than this share of the scattering, in amplitude. Stations of
the isotropic Earths of `benchmarks.earths.study --tuning` stay below half of it."""


def about_gains(result: xr.DataTree) -> Iterator[str]:
    for name, dataset in noise_of(result).items():
        if name == f"{dataset}_gain":
            lower, median, upper = np.quantile(result["posterior"].dataset[name], [0.025, 0.5, 0.975])
            if abs(np.log(median)) > _LARGE_ERROR:
                yield (
                    f"{dataset_label(result, dataset)}: the gain of the horizontals over the vertical "
                    f"{'may be' if lower < 1 < upper else 'is'} off, at {median:.2f} ({lower:.2f} to "
                    f"{upper:.2f}). The intervals allow for it; check the sensitivity of each channel."
                )


def about_dip(result: xr.DataTree) -> Iterator[str]:
    posterior = result["posterior"].dataset
    if "moho_dip" not in posterior:
        return
    lower, median, upper = np.quantile(posterior["moho_dip"], [0.025, 0.5, 0.975])
    if lower > _NOTABLE_DIP:
        towards = np.angle(np.exp(1j * np.radians(posterior["moho_dip_direction"].values)).sum(), deg=True)
        yield (
            f"The Moho dips by {median:.0f}° ({lower:.0f} to {upper:.0f}) towards an azimuth of "
            f"{towards % 360:.0f}°. Its depth is that under the station. No other interface is modelled as "
            "varying with direction."
        )


def about_anisotropy(result: xr.DataTree) -> Iterator[str]:
    for name, data in datasets_of(result).items():
        if data.attrs.get("least_anisotropy", 0) > _NOTABLE_ANISOTROPY:
            yield (
                f"{dataset_label(result, name)}: they vary with twice the back azimuth by more than "
                "scattering explains, as anisotropy would make them. The model is an average over "
                "directions, and the intervals of the Moho and of Vp/Vs are wider for it. See `transd "
                "harmonics`, or set prior.azimuthal_anisotropy."
            )
