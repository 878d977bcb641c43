"""The variables of a result, and its frame: the groups and attributes that are known before sampling."""

import json
from collections.abc import Collection, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from forward.tilted_axes import strength_of, vertical_speeds
from transd.likelihood.crust import basement_depths
from transd.likelihood.dataset import Dataset
from transd.posterior.events import events_of, records_of
from transd.posterior.lithosphere import lithosphere_of
from transd.posterior.quantities import MOHO, SITE
from transd.problem import Problem
from transd.sampler.draws import prior_draws, profiles, site_of
from transd.sampler.prior.record import HIGH, bounds_at
from transd.sampler.prior.site import ICE_VS_RANGE
from transd.sampler.prior.steps import UNDER_THE_MOHO
from transd.sampler.state import COVER
from transd.storage.checkpoints import History
from transd.storage.formats import RESULT
from transd.version import __version__

PRIOR_DRAWS = 1000
"""Enough to place the prior's 95 % interval to a tenth of its standard deviation."""
UNITS = {
    "vs": "km/s",
    "vpvs": "1",
    "basement_depth": "km",
    "n_interfaces": "1",
    "moho_depth": "km",
    "moho_thickness": "km",
    "moho_dip": "degree",
    "moho_dip_direction": "degree",
    "moho_regional_dip": "degree",
    "moho_regional_dip_direction": "degree",
    "moho_relief": "1",
    "moho_splitting": "1",
    "crust_vs": "km/s",
    "crust_vp": "km/s",
    "crust_vpvs": "1",
    "mld_depth": "km",
    "lab_depth": "km",
    "lid_vs": "km/s",
    "lvz_vs": "km/s",
    "water_depth": "km",
    "ice_thickness": "km",
    "sediment_q": "s/km",
    "mantle_q": "1",
    "low_q_depth": "km",
    "xi": "1",
    "anisotropy": "1",
    "anisotropy_trend": "degree",
    "anisotropy_plunge": "degree",
}
_LIBRARIES = ("numpy", "scipy", "numba", "obspy", "xarray", "h5netcdf", "h5py")


def parameters(draws: np.ndarray, depths: np.ndarray, noise: Sequence[str]) -> dict[str, np.ndarray]:
    """The variables of the groups "posterior" and "prior", with draws along the first axis."""
    stored, anisotropy = draws.dtype.names or (), {}
    if "trend" in stored:
        strength = strength_of(profiles(draws, depths, "xi"))
        anisotropy = {"anisotropy": strength} | {
            f"anisotropy_{angle}": np.where(strength > 0, profiles(draws, depths, angle), np.nan)
            for angle in ("trend", "plunge")
        }
        draws = draws.copy()
        draws["vp"], draws["vs"] = vertical_speeds(
            *(draws[k] for k in ("vp", "vs", "xi", "phi", "eta", "plunge"))
        )
    elif "xi" in stored:
        anisotropy = {"xi": profiles(draws, depths, "xi")}
    vs = profiles(draws, depths)
    return {
        "vs": vs,
        "vpvs": (profiles(draws, depths, "vp") / vs).astype(np.float32),
        "basement_depth": basement_depths(draws["thickness"], draws["vs"], draws["moho_depth"]),
        **{name: draws[name] for name in ("n_interfaces", "moho_depth", "crust_vs", "crust_vp")},
        "crust_vpvs": draws["crust_vp"] / draws["crust_vs"],
        **lithosphere_of(vs, depths, draws["moho_depth"]),
        **{name: draws[name] for name in (*MOHO, *SITE) if name in stored},
        **{name: values.astype(np.float32) for name, values in anisotropy.items()},
        **dict(zip(noise, draws["noise"].T, strict=True)),
    }


def posterior_of(problem: Problem, histories: Collection[History]) -> xr.Dataset:
    """The group "posterior" of chains of equal length, built in memory."""
    noise = [parameter.name for parameter in problem.noise]
    parts = [
        parameters(draws, problem.depths, noise) for history in histories for draws in history.draws_by_part()
    ]
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return _by_chain(joined, len(histories), problem)


def _by_chain(variables: dict[str, np.ndarray], chains: int, problem: Problem) -> xr.Dataset:
    units = UNITS | {parameter.name: parameter.units for parameter in problem.noise}
    return xr.Dataset(
        {
            name: (
                ("chain", "draw", "depth")[: values.ndim + 1],
                np.split(values, chains),
                {"units": units[name]},
            )
            for name, values in variables.items()
        },
        {"chain": np.arange(chains), "draw": np.arange(len(variables["vs"]) // chains), **_depth(problem)},
    )


def frame_of(problem: Problem) -> xr.DataTree:
    groups = {
        "/": xr.Dataset(attrs=_attributes(problem)),
        "prior": _prior(problem),
        "constant_data": _constant_data(problem),
    }
    if problem.datasets:
        groups["observed_data"] = xr.Dataset({d.name: observed_of(d) for d in problem.datasets})
    if any(dataset.residual_lags for dataset in problem.datasets):
        groups["whitened_residuals"] = _residual_axes(problem.datasets)
    if problem.usage:
        groups["events"] = events_of(problem.usage).merge(records_of(problem.usage))
    if problem.harmonics is not None:
        groups["harmonics"] = problem.harmonics
    return xr.DataTree.from_dict(groups)


def _attributes(problem: Problem) -> dict[str, Any]:
    return {
        "format_version": RESULT.version,
        "inference_library": "transd",
        "inference_library_version": __version__,
        "versions": json.dumps({"transd": __version__} | {name: version(name) for name in _LIBRARIES}),
        "station": problem.station.name,
        "latitude": problem.station.latitude,
        "longitude": problem.station.longitude,
        **problem.schedule._asdict(),
        "chains": problem.settings.sampler.chains,
        "settings": problem.settings.as_json(),
        "warnings": json.dumps(problem.warnings),
        "depth_from_data": int(problem.is_deepened),
        "moho_range": np.minimum(
            problem.prior.record.moho_rule[:2],
            problem.settings.prior.max_depth + problem.settings.site.greatest[1],
        ),
        "input_hashes": json.dumps(problem.files | problem.objects),
    }


def _depth(problem: Problem) -> dict[str, Any]:
    return {"depth": ("depth", problem.depths, {"units": "km"})}


def _prior(problem: Problem) -> xr.Dataset:
    rng = np.random.default_rng(np.random.SeedSequence(problem.schedule.seed, spawn_key=(0,)))
    noise = [parameter.name for parameter in problem.noise]
    variables = parameters(prior_draws(problem.prior, PRIOR_DRAWS, rng), problem.depths, noise)
    prior = _by_chain(variables, 1, problem)
    for name in (name for name, values in variables.items() if values.ndim > 1):
        prior[name].encoding.update(zlib=True, complevel=1, shuffle=False)
    return prior


def _constant_data(problem: Problem) -> xr.Dataset:
    prior = problem.prior.record
    ice = prior.site[:, COVER] if prior.ice else np.zeros(2)
    least, greatest = bounds_at(prior, problem.depths - ice.mean())[:2]
    if not prior.moho_by_rule:
        greatest = np.where(
            problem.depths < prior.moho_rule[0], greatest, np.maximum(greatest, UNDER_THE_MOHO[-1])
        )
    least = np.where(problem.depths < ice[HIGH], np.minimum(least, ICE_VS_RANGE[0]), least)
    ranges = {parameter.name: np.array([parameter.low, parameter.high], float) for parameter in problem.noise}
    return xr.Dataset(
        {"vs_min": ("depth", least, {"units": "km/s"}), "vs_max": ("depth", greatest, {"units": "km/s"})},
        _depth(problem),
        ranges | {name: np.sort(ends) for name, ends in site_of(prior.site.T, prior).items()},
    )


def _residual_axes(datasets: Sequence[Dataset]) -> xr.Dataset:
    """The trace and the lag of each whitened residual. The traces are the stacks, then the harmonics."""
    axes = xr.Dataset()
    for name, lags in ((d.name, d.residual_lags) for d in datasets if d.residual_lags):
        traces = np.repeat(np.arange(len(lags)), [own.size for own in lags])
        axes.coords[f"{name}_trace"] = f"{name}_residual", traces, {"units": "1"}
        axes.coords[f"{name}_lag"] = f"{name}_residual", np.concatenate(lags), {"units": "s"}
    return axes


def observed_of(dataset: Dataset) -> xr.DataArray:
    """A data set as it is stored. Its dimensions begin with its name, so that several can share a group."""

    def own(name: str) -> str:
        return f"{dataset.name}_{name}"

    observed = dataset.observed
    # NetCDF has neither booleans nor None.
    choices = {
        k: int(v) if isinstance(v, bool) else v for k, v in dataset.attributes.items() if v is not None
    }
    return xr.DataArray(
        observed.values,
        {own(name): (own(dim), values, {"units": u}) for name, (dim, values, u) in observed.coords.items()},
        [own(dim) for dim in observed.dims],
        attrs={
            "kind": dataset.kind,
            "label": dataset.label,
            "units": observed.units,
            "data_count": dataset.size,
            "noise": " ".join(parameter.name for parameter in dataset.noise),
            **choices,
        },
    )
