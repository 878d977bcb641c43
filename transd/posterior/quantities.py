"""Access to the quantities of a result: their labels, units, draws and prior."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from transd.posterior.lithosphere import LITHOSPHERE, lithosphere_of
from transd.settings.inversion import Moho, Prior

if TYPE_CHECKING:
    import forward

CRUST = {
    "moho_depth": "Moho depth",
    "crust_vp": "Crustal Vp",
    "crust_vs": "Crustal Vs",
    "crust_vpvs": "Crustal Vp/Vs",
}
MOHO = {
    "moho_thickness": "Moho thickness",
    "moho_dip": "Moho dip",
    "moho_dip_direction": "Dip direction",
    "moho_regional_dip": "Regional dip",
    "moho_regional_dip_direction": "Regional dip direction",
    "moho_relief": "Moho relief",
    "moho_splitting": "Splitting",
}
SITE = {
    "water_depth": "Water depth",
    "ice_thickness": "Ice thickness",
    "sediment_q": "Qs/Vs of sediment",
    "mantle_q": "Qs of the asthenosphere",
    "low_q_depth": "Top of the low Q",
}
ISOTROPIC = {"xi": 1, "anisotropy": 0}
"""The variables of the two kinds of anisotropy, with their isotropic values. A result has at most one."""
_LABELS = {
    **CRUST,
    **MOHO,
    **LITHOSPHERE,
    **SITE,
    "xi": "ξ",
    "anisotropy": "the anisotropy",
    "anisotropy_trend": "the trend of the fast axis",
    "anisotropy_plunge": "the plunge of the fast axis",
    "n_interfaces": "Interfaces",
    "vs": "Vs",
    "vpvs": "Vp/Vs",
    "basement_depth": "Basement depth",
    "total_log_likelihood": "Log likelihood",
}
_MOST_VALUES = 4_000_000
"""The most values that `pooled` returns, which bounds the memory that is used."""


def settings_of(result: xr.DataTree) -> dict[str, Any]:
    """The run file of a result, with all defaults filled in, as the release that made it stored it."""
    return json.loads(result.attrs["settings"])


def prior_of(result: xr.DataTree) -> Prior:
    """The prior of a result of any release.

    Keys that have since been removed are ignored. A result that names no preset had the uniform prior.
    """
    stored = {"preset": "uniform"} | settings_of(result)["prior"]
    return Prior(**{key: value for key, value in stored.items() if key in Prior.model_fields})


def datasets_of(result: xr.DataTree) -> dict[str, xr.DataArray]:
    """The observed data, by data set. A run of the prior alone has none."""
    observed = result["observed_data"].data_vars if "observed_data" in result.children else {}
    return {str(name): data for name, data in observed.items()}


def noise_of(result: xr.DataTree) -> dict[str, str]:
    """The names of the noise parameters, each with the name of its data set."""
    datasets = datasets_of(result)
    return {noise: name for name, data in datasets.items() for noise in data.attrs["noise"].split()}


def dataset_label(result: xr.DataTree, dataset: str) -> str:
    """The label of a data set. Several with the same label are numbered in the order of the run file."""
    datasets = datasets_of(result)
    label = datasets[dataset].attrs["label"]
    alike = [name for name, data in datasets.items() if data.attrs["label"] == label]
    return f"{label} ({alike.index(dataset) + 1})" if len(alike) > 1 else label


def label_of(result: xr.DataTree, name: str) -> str:
    if dataset := noise_of(result).get(name):
        return f"{dataset_label(result, dataset)}: {name.removeprefix(dataset + '_')}"
    return _LABELS.get(name, name)


def variable_of(result: xr.DataTree, name: str) -> xr.DataArray:
    """A variable on (chain, draw), from the sampler's statistics or the posterior."""
    group = "posterior" if name in result["posterior"].data_vars else "sample_stats"
    return result[group].dataset[name]


def units_of(result: xr.DataTree, name: str) -> str:
    """The units of a variable, or an empty string if it is dimensionless."""
    units = variable_of(result, name).attrs.get("units", "1")
    return "" if units == "1" else units


def pooled(variable: xr.DataArray) -> np.ndarray:
    """The draws of all chains along one axis, thinned evenly where they would take much memory."""
    values = variable.isel(draw=slice(None, None, 1 + variable.size // _MOST_VALUES)).values
    return values.reshape(-1, *values.shape[2:])


def layers_of(result: xr.DataTree, most: int = 1000) -> dict[str, np.ndarray]:
    """The layers and `moho_depth` of about `most` draws, in rows. Vp and Vs are those of vertical waves."""
    layers = result["layers"].to_dataset().assign(moho_depth=variable_of(result, "moho_depth").variable)
    layers = layers.isel(draw=slice(None, None, 1 + layers["moho_depth"].size // most))
    found = {str(name): pooled(values) for name, values in layers.items()}
    if "trend" in found:
        from forward.tilted_axes import vertical_speeds  # Imported late, since it loads Numba.

        properties = (found[name] for name in ("vp", "vs", "xi", "phi", "eta", "plunge"))
        found["vp"], found["vs"] = vertical_speeds(*properties)
    return found


def position_in_words(result: xr.DataTree) -> str:
    """The station's latitude and longitude, or an empty string if the data give none."""
    north, east = result.attrs["latitude"], result.attrs["longitude"]
    if not np.isfinite(north + east):
        return ""
    return f"{abs(north):.3f}° {'S' if north < 0 else 'N'}, {abs(east):.3f}° {'W' if east < 0 else 'E'}"


def station_in_words(result: xr.DataTree) -> str:
    return ", ".join(filter(None, [result.attrs["station"], position_in_words(result)]))


def mean_vs(thickness: np.ndarray, vs: np.ndarray, top: ArrayLike, bottom: ArrayLike) -> np.ndarray:
    """The mean Vs between two depths below the surface. Models are in rows, which may be padded with NaN."""
    thickness = np.where(vs > 0, thickness, 0)
    below = np.cumsum(thickness, axis=-1)
    above = below - thickness
    below[np.arange(len(vs)), np.isfinite(vs).sum(axis=-1) - 1] = np.inf
    inside = np.minimum(below, np.reshape(bottom, (-1, 1))) - np.maximum(above, np.reshape(top, (-1, 1)))
    inside = np.maximum(inside, 0)
    return np.nansum(inside * vs, axis=-1) / np.maximum(inside.sum(axis=-1), 1e-30)


def is_fixed(draws: np.ndarray) -> bool:
    return bool(np.ptp(draws) <= 1e-9 * abs(draws).max())


def crust_in(model: "forward.Model", result: xr.DataTree) -> dict[str, float]:
    """The scalar quantities of a known model, with the Moho that the result's settings pick."""
    # Imported late, since they load Numba, which a summary does not otherwise need.
    from forward.tilted_axes import averaged
    from transd.likelihood.crust import basement_depths, crust_of, ice_layers, moho_of, moho_rule

    settings, prior, model = settings_of(result), prior_of(result), averaged(model)
    rule = moho_rule(Moho(**settings["moho"]), prior, "water_depth" in result["posterior"])
    thickness, vp, vs = crust_of(model, moho_of(model, rule, prior))
    water, ice = int(model.vs[0] == 0), ice_layers(model.density)
    (basement,) = basement_depths(model.thickness[None], model.vs[None], np.array([thickness]))
    depth = result["posterior"].dataset["depth"].values
    profile = model.vs[np.searchsorted(model.interfaces, depth, "right")]
    mantle = lithosphere_of(profile[None], depth, np.array([thickness]))
    return dict(zip(CRUST, (thickness, vp, vs, vp / vs), strict=True)) | {
        **{name: values[0] for name, values in mantle.items()},
        "basement_depth": basement,
        "n_interfaces": int(np.sum(model.interfaces[water + ice :] <= prior.max_depth)),
        "water_depth": model.thickness[:water].sum(),
        "ice_thickness": model.thickness[:ice].sum(),
    }
