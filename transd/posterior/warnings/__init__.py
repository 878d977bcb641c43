"""Warnings about a run's Moho, bounds, fit, sensor and flat layers."""

import json
from collections.abc import Iterator

import xarray as xr

from transd.posterior.quantities import datasets_of
from transd.posterior.warnings.bounds import about_bounds
from transd.posterior.warnings.fit import Fit, about_fits
from transd.posterior.warnings.moho import Mode, about_moho
from transd.posterior.warnings.station import about_anisotropy, about_dip, about_gains


def warnings_about(
    result: xr.DataTree, modes: list[Mode], fits: dict[str, Fit], is_settled: bool
) -> Iterator[str]:
    """Until the chains have settled on one level of likelihood, a misfit is theirs and not the data's."""
    if not datasets_of(result):
        yield "No data were used: these are the numbers of the prior."
        return
    yield from about_moho(result, modes)
    if is_settled:
        yield from about_fits(result, fits)
        yield from about_bounds(result)
    yield from about_gains(result)
    yield from about_dip(result)
    yield from about_anisotropy(result)
    yield from json.loads(result.attrs.get("warnings", "[]"))
