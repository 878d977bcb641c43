"""The digest of a station, which is the part of its result that a survey needs, and the table of all."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from transd.classical import receiver_functions, reference_model, to_depth
from transd.posterior.profile import profile_of
from transd.posterior.quantities import CRUST
from transd.posterior.summary import summarise
from transd.records import ReceiverFunction
from transd.runfile import Settings
from transd.storage.atomic import write_whole
from transd.storage.formats import DIGEST, SURVEY, Format
from transd.text import spreadsheet_text
from transd.version import __version__

# The endings of the columns that hold a median and the bounds of its 95 % interval, and their quantiles.
_LEVELS = {"": 0.5, "_lower": 0.025, "_upper": 0.975}
_UNITS = {"latitude": "degree_north", "longitude": "degree_east", "moho_depth": "km"}
_UNITS |= dict.fromkeys(("vs", "crust_vp", "crust_vs"), "km/s")
_NUMBERS = ("latitude", "longitude", *(name + end for name in CRUST for end in _LEVELS), "rhat", "ess")
_LAGS = np.arange(0, 50.01, 0.1)
"""The lags at which receiver functions are kept, s. They reach conversions from 350 km."""


def digest_of(result: xr.DataTree, settings: Settings) -> xr.Dataset:
    """The crust and Vs as medians with 95 % intervals, the receiver functions, and the run file."""
    summary, profile = summarise(result), profile_of(result)
    notes = summary.warnings if summary.converged else [summary.verdict, *summary.warnings]
    digest = xr.Dataset(
        {
            "latitude": result.attrs["latitude"],
            "longitude": result.attrs["longitude"],
            "rhat": summary.convergence.largest_rhat,
            "ess": summary.convergence.smallest_ess,
            "status": "converged" if summary.converged else "not converged",
            "note": " ".join(notes),
        },
        attrs={
            "format_version": DIGEST.version,
            "run": json.dumps(settings.model_dump(exclude_unset=True), default=str),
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
    ps, sp = receiver_functions(settings, "P"), receiver_functions(settings, "S")
    digest["elevation"] = next((some.station.elevation for some in (ps, sp) if some.used), np.nan)
    return digest.assign(_migrated(ps.used, settings, profile["depth"].values) | _in_time(ps.used + sp.used))


def _migrated(traces: list[ReceiverFunction], settings: Settings, depths: np.ndarray) -> dict[str, tuple]:
    """Each receiver function's amplitude against depth, and its conversion point's offset in km."""
    if not traces:
        return {}
    model = reference_model(settings)
    migrated = np.array([to_depth(trace, model, depths) for trace in traces], np.float32)
    return {
        "amplitude": (("trace", "depth"), migrated[:, 0]),
        "offset": (("trace", "depth"), migrated[:, 1]),
        "back_azimuth": ("trace", [trace.back_azimuth for trace in traces]),
    }


def _in_time(traces: list[ReceiverFunction]) -> dict[str, tuple]:
    """Ps and Sp against lag. Sp is reversed in time and sign, so that a rise in Vs is positive in both."""
    if not traces:
        return {}
    signs = [1 if trace.phase == "P" else -1 for trace in traces]
    rows = [
        s * np.interp(s * _LAGS, t.times, t.data, np.nan, np.nan) for s, t in zip(signs, traces, strict=True)
    ]
    return {
        "lag": ("lag", _LAGS),
        "rf": (("ray", "lag"), np.array(rows, np.float32)),
        **{
            f"rf_{key}": ("ray", [getattr(t, key) for t in traces])
            for key in ("phase", "slowness", "back_azimuth")
        },
    }


def without_result(status: str, note: str = "") -> xr.Dataset:
    """The digest of a station that has failed or is unfinished."""
    return xr.Dataset({"status": status, "note": note})


def on_one_grid(digests: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """Interpolate to the depths of the deepest run, since S records may take some runs deeper than others."""
    grids = [digest["depth"].values for digest in digests.values() if "vs" in digest]
    depths = max(grids, key=np.max, default=np.zeros(0))

    def moved(digest: xr.Dataset) -> xr.Dataset:
        if "vs" not in digest or np.array_equal(digest["depth"], depths):
            return digest
        per_step = digest["interface_probability"] * depths[1] / digest["depth"].values[1]
        return digest.assign(interface_probability=per_step).interp(depth=depths)

    return {name: moved(digest) for name, digest in digests.items()}


def table_of(digests: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Join the digests along the dimension `station`. A station without a result has NaN for its numbers."""
    names = list(digests)
    table = xr.Dataset(coords={"station": names})
    table["status"] = "station", [digest["status"].item() for digest in digests.values()]
    for key in _NUMBERS:
        table[key] = "station", [float(digest.get(key, np.nan)) for digest in digests.values()]
    table["note"] = "station", [digest["note"].item() for digest in digests.values()]
    profiles = [
        digest[[*("vs" + end for end in _LEVELS), "interface_probability"]].expand_dims(station=[name])
        for name, digest in on_one_grid(digests).items()
        if "vs" in digest
    ]
    if profiles:
        table = table.assign(xr.concat(profiles, "station").reindex(station=names))
        table["depth"].attrs["units"] = "km"
    for name, values in table.items():
        if values.dtype.kind == "f":
            values.attrs["units"] = _UNITS.get(str(name).removesuffix("_lower").removesuffix("_upper"), "1")
    return table.assign_attrs(format_version=SURVEY.version, transd_version=__version__)


def write_csv(table: xr.Dataset, path: Path) -> None:
    write_stations(table[["status", *_NUMBERS, "note"]], SURVEY, path)


def write_stations(table: xr.Dataset, kind: Format, path: Path) -> None:
    """Write one row for each station as CSV, in which its name and its `note` stay text."""
    rows = table.to_dataframe().rename(index=spreadsheet_text)
    rows = rows.assign(note=rows["note"].map(spreadsheet_text), format_version=kind.version)
    write_whole(path, rows.to_csv(float_format="%.7g", lineterminator="\r\n").encode())
