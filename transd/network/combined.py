"""`combined.nc`: the draws of all stations given their neighbours, with a table and warnings."""

import json
from pathlib import Path

import numpy as np
import xarray as xr

from transd.inputs.files import listed
from transd.network.covariance import Shape
from transd.network.fields import FIELDS
from transd.network.interpolation import LEVELS
from transd.network.opening import resolves_moho
from transd.network.resampling import FEWEST_DRAWS
from transd.network.stages import CHAINS, DRAWS, Network
from transd.posterior.diagnostics import GREATEST_RHAT
from transd.posterior.groups import UNITS
from transd.posterior.merge import appending
from transd.posterior.mixing import rhat_and_ess
from transd.posterior.warnings.moho import is_resolved
from transd.storage.atomic import replacing
from transd.storage.formats import COMBINED
from transd.storage.netcdf import write_netcdf
from transd.version import __version__

_DEPTHS = ("moho_depth", "basement_depth", "lab_depth")
_ABOUT = ("apart", "effective_draws", "run_again", "obstacle")


def write_combined(network: Network, conversions: xr.Dataset | None, fingerprint: str, path: Path) -> None:
    """The profiles are appended one station at a time, so that they need not fit in memory together."""
    numbers, depth = range(len(network.survey.names)), network.survey.depth
    stations = [network.scratch.load("resampling", k, "fields", *_DEPTHS, *_ABOUT) for k in numbers]
    columns = {name: np.array([station[name] for station in stations]) for name in stations[0]}
    posterior = _posterior(network, columns)
    table = _table(network, columns, posterior)
    attrs = {
        "format_version": COMBINED.version,
        "inference_library": "transd",
        "inference_library_version": __version__,
    }
    attrs |= {"fingerprint": fingerprint, "survey": network.survey.table, "verdict": _verdict(table)}
    attrs["warnings"] = json.dumps(
        [*network.survey.warnings, *_warnings(table, columns["obstacle"], conversions)]
    )
    groups = {
        "/": xr.Dataset(attrs=attrs),
        "posterior": posterior,
        "stations": table,
        "patches": _patches(network),
    }
    with replacing(path) as partial:
        write_netcdf(
            xr.DataTree.from_dict(groups | ({"conversions": conversions} if conversions else {})), partial
        )
        with appending(partial) as file:
            packing = {"chunks": (CHAINS, DRAWS, 1, depth.size), "compression": "gzip", "compression_opts": 1}
            for name in ("vs", "vpvs"):
                variable = file["posterior"].create_variable(
                    name, ("chain", "draw", "station", "depth"), "f4", **packing
                )
                variable.attrs["units"] = UNITS[name]
                for k in numbers:
                    variable[:, :, k] = network.scratch.load("resampling", k, name)[name].reshape(
                        CHAINS, DRAWS, -1
                    )


def _posterior(network: Network, columns: dict[str, np.ndarray]) -> xr.Dataset:
    vs, vpvs = np.exp(columns["fields"][..., 1]), np.exp(columns["fields"][..., 2])
    draws = {name: columns[name] for name in _DEPTHS} | {
        "crust_vp": vs * vpvs,
        "crust_vs": vs,
        "crust_vpvs": vpvs,
    }
    return xr.Dataset(
        {
            n: (("chain", "draw", "station"), v.T.reshape(CHAINS, DRAWS, -1), {"units": UNITS[n]})
            for n, v in draws.items()
        },
        {
            "chain": np.arange(CHAINS),
            "draw": np.arange(DRAWS),
            "station": network.survey.names,
            "depth": ("depth", network.survey.depth, {"units": "km"}),
        },
    )


def _table(network: Network, columns: dict[str, np.ndarray], posterior: xr.Dataset) -> xr.Dataset:
    numbers = range(len(network.survey.names))
    read = [network.scratch.load("reading", k, "elevation", "moho_depth") for k in numbers]
    table = {
        "latitude": (network.survey.latitude, "degree_north"),
        "longitude": (network.survey.longitude, "degree_east"),
        "elevation": ([station["elevation"] for station in read], "km"),
        "patch": (network.homes[:, 0], "1"),
        **{name: (columns[name] * 1, "1") for name in _ABOUT[:3]},
        "stands_apart": ((columns["apart"] > 0.5) * 1, "1"),
        "resolved": ([int(is_resolved(draws)) for draws in columns["moho_depth"]], "1"),
        "rhat": (rhat_and_ess(posterior["moho_depth"].transpose("station", ...).values)[0], "1"),
    }
    alone = [station["moho_depth"] for station in read]
    for name, draws in (("moho_depth", columns["moho_depth"]), ("single_moho_depth", alone)):
        for end, level in LEVELS.items():
            table[name + end] = [np.quantile(own, level) for own in draws], "km"
    variables = {name: ("station", values, {"units": units}) for name, (values, units) in table.items()}
    return xr.Dataset(variables, {"station": network.survey.names})


def _patches(network: Network) -> xr.Dataset:
    """The sampled parameters of each field, and the errors that the body waves share."""
    numbers, dims = range(len(network.patches)), ("chain", "draw", "patch", "field")
    shapes, steps = (
        np.stack(own, axis=1).reshape(CHAINS, DRAWS, len(numbers), *own[0].shape[1:])
        for own in zip(*(network.chains_of(k, "shapes", "step") for k in numbers), strict=True)
    )
    units = {"size": "1", "length": "km", "nugget": "1"}
    variables: dict = {
        name: (dims, shapes[..., Shape._fields.index(name)], {"units": u}) for name, u in units.items()
    }
    variables["step"] = dims, steps.astype("i1"), {"units": "1"}
    for name, unit in (("share", "1"), ("share_length", "km")):
        variables[name] = (
            "patch",
            [network.scratch.load("sampling", CHAINS * k, name)[name] for k in numbers],
            {"units": unit},
        )
    coords = {"chain": np.arange(CHAINS), "draw": np.arange(DRAWS), "patch": np.array(numbers)}
    return xr.Dataset(variables, coords | {"field": np.array(FIELDS)[network.scale.varies]})


def _verdict(table: xr.Dataset) -> str:
    resolved, count = int(table["resolved"].sum()), table.sizes["station"]
    widths = [
        float((table[f"{name}_high"] - table[f"{name}_low"]).median())
        for name in ("moho_depth", "single_moho_depth")
    ]
    figures = (
        f"The Moho is resolved at {resolved} of {count} stations. Its 95 % interval is {widths[0]:.1f} km "
        f"wide in the median, and {widths[1]:.1f} km from single stations."
    )
    return figures if resolves_moho(table) else f"These data cannot give a section of the Moho. {figures}"


def _warnings(table: xr.Dataset, obstacles: np.ndarray, conversions: xr.Dataset | None) -> list[str]:
    names, is_few = table["station"].values, table["effective_draws"].values < FEWEST_DRAWS
    obstacle = next(filter(None, obstacles), "")
    stands_apart, is_unmixed = table["stands_apart"].values == 1, table["rhat"].values > GREATEST_RHAT
    texts = {
        "No elevation is known, so it is taken as 0, at": np.isnan(table["elevation"].values),
        "Some stations disagree with their neighbours. Their intervals allow both for a wrong posterior "
        "and for a crust of their own. Look at the reports of": stands_apart,
        f"Fewer than {FEWEST_DRAWS} effective draws remain, so the intervals are rough, at": is_few,
        f"A second run was not possible ({obstacle}) at": obstacles != "",
        f"The chains of the combination disagree on the Moho (R-hat over {GREATEST_RHAT}) at": is_unmixed,
    }
    found = [f"{text} {listed(names[own])}." for text, own in texts.items() if own.any()]
    if conversions is None:
        found.append(
            "The stations' digests hold no receiver functions, so sections have no CCP image. A survey of an "
            "earlier release gains them, and its elevations, when its command is given again."
        )
    return found
