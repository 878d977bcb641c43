"""What a survey keeps of one station, and the table of all its stations."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from transd import __version__
from transd.classical import receiver_functions, reference_model, to_depth
from transd.posterior.profile import profile_of
from transd.posterior.quantities import CRUST
from transd.posterior.summary import summarise
from transd.runfile import Settings
from transd.storage.atomic import write_whole
from transd.storage.formats import DIGEST, SURVEY
from transd.text import spreadsheet_text

_LEVELS = {"": 0.5, "_lower": 0.025, "_upper": 0.975}
_UNITS = {"latitude": "degree_north", "longitude": "degree_east", "moho_depth": "km"}
_UNITS |= dict.fromkeys(("vs", "crust_vp", "crust_vs"), "km/s")
_NUMBERS = ("latitude", "longitude", *(name + end for name in CRUST for end in _LEVELS), "rhat", "ess")


def digest_of(result: xr.DataTree, settings: Settings) -> xr.Dataset:
    """Medians with their 95 % intervals, and the Ps receiver functions against depth."""
    summary, profile = summarise(result), profile_of(result)
    digest = xr.Dataset(
        {
            "latitude": result.attrs["latitude"],
            "longitude": result.attrs["longitude"],
            "rhat": summary.convergence.largest_rhat,
            "ess": summary.convergence.smallest_ess,
            "status": "converged" if summary.converged else "not converged",
            "note": " ".join([*[summary.verdict] * (not summary.converged), *summary.warnings]),
        },
        attrs={
            "format_version": DIGEST.version,
            "migration_model": settings.rf.model.name if settings.rf.model else "iasp91",
        },
    )
    for name in CRUST:
        estimate = summary.estimates[name]
        for end, value in zip(_LEVELS, (estimate.median, estimate.lower, estimate.upper), strict=True):
            digest[name + end] = value
    for end, level in _LEVELS.items():
        digest["vs" + end] = profile["quantiles"].sel(level=level, drop=True)
    digest["interface_probability"] = profile["rise"] + profile["drop"]
    return digest.assign(_converted(settings, profile["depth"].values))


def _converted(settings: Settings, depths: np.ndarray) -> dict[str, tuple]:
    traces = receiver_functions(settings).used
    if not traces:
        return {}
    model = reference_model(settings)
    amplitude, offset = np.array([to_depth(trace, model, depths) for trace in traces], np.float32).swapaxes(
        0, 1
    )
    return {
        "amplitude": (("trace", "depth"), amplitude),
        "offset": (("trace", "depth"), offset),
        "back_azimuth": ("trace", [trace.back_azimuth for trace in traces]),
    }


def without_result(status: str, note: str = "") -> xr.Dataset:
    return xr.Dataset({"status": status, "note": note})


def table_of(digests: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """On `station`. One without a result has NaN."""
    names = list(digests)
    table = xr.Dataset(coords={"station": names})
    table["status"] = "station", [digest["status"].item() for digest in digests.values()]
    for key in _NUMBERS:
        table[key] = "station", [float(digest.get(key, np.nan)) for digest in digests.values()]
    table["note"] = "station", [digest["note"].item() for digest in digests.values()]
    profiles = [
        digest[[*("vs" + end for end in _LEVELS), "interface_probability"]].expand_dims(station=[name])
        for name, digest in digests.items()
        if "vs" in digest
    ]
    if profiles:
        table = table.assign(xr.concat(profiles, "station", join="outer").reindex(station=names))
        table["depth"].attrs["units"] = "km"
    for values in table.values():
        if values.dtype.kind == "f":
            values.attrs["units"] = _UNITS.get(
                str(values.name).removesuffix("_lower").removesuffix("_upper"), "1"
            )
    return table.assign_attrs(format_version=SURVEY.version, transd_version=__version__)


def write_csv(table: xr.Dataset, path: Path) -> None:
    def cell(value: str | float) -> str:
        return (
            spreadsheet_text(value) if isinstance(value, str) else "" if np.isnan(value) else f"{value:.7g}"
        )

    columns = ("station", "status", *_NUMBERS, "note")
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*columns, "format_version"])
    for row in zip(*(table[column].values.tolist() for column in columns), strict=True):
        writer.writerow([*map(cell, row), SURVEY.version])
    write_whole(path, text.getvalue().encode())
