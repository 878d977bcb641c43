"""Reads a file of maps, in NetCDF or as columns of text, into the nodes of each period."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from transd.errors import InputError
from transd.inputs.files import HEAD, listed
from transd.inputs.tables.dispersion import SPEED_RANGE, factor_to_km
from transd.inputs.tables.kinds import named_in_heading, named_in_title
from transd.inputs.tables.table import Column, read_table
from transd.settings.sources import DispersionSource

_AXES = {
    "longitude": r"^(nav_)?(lon|long|longitude|x)s?(?![a-z])",
    "latitude": r"^(nav_)?(lat|latitude|y)s?(?![a-z])",
    "period": r"^(per|period|freq|frequency|frequencies|t|f)s?(?![a-z])",
}
_ERROR = r"err|sig|std|unc|dev|^sd"
_VELOCITY = r"vel|speed|phase|group|^(ph|gr)?v|^[cuz](?![a-z])"
_KIND_WORDS = {"wave": "rayleigh|love", "velocity": "phase|group"}
_LEAST_MASK = 99.0
"""A node is blank if it holds 0, or a negative number as large as this, such as −99 or −9999."""


class NotAMap(InputError):
    """A NetCDF file has no longitudes or no latitudes."""


class Map(NamedTuple):
    """The nodes of one period, with velocities and errors in km/s. A blank node has NaN."""

    period: float
    """NaN if the file's content does not give it."""
    latitude: np.ndarray
    longitude: np.ndarray
    speed: np.ndarray
    error: np.ndarray | None
    title: str
    """What the file says of the velocities, in lower case."""


def is_netcdf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(HEAD).startswith((b"CDF", b"\x89HDF"))


def maps_in(path: Path, source: DispersionSource) -> list[Map]:
    found = _from_netcdf(path, source) if is_netcdf(path) else _from_text(path, source)
    for one in found:
        if not (abs(one.latitude) <= 90).all() or not (abs(one.longitude) <= 360).all():
            raise InputError(
                f"{path}: it has latitudes beyond 90°, longitudes beyond 360°, or nodes without either. "
                "Columns are longitude, latitude and velocity, unless a header or `columns` says otherwise"
            )
    return found


def _from_netcdf(path: Path, source: DispersionSource) -> list[Map]:
    try:
        content = xr.load_dataset(path, decode_times=False, decode_timedelta=False)
    except (OSError, ValueError, TypeError, KeyError, IndexError):
        raise InputError(f"{path} is damaged, or is not NetCDF; fetch it again") from None
    axes = {
        role: content[name]
        for role, pattern in _AXES.items()
        # The last match wins, which puts lon before x, and a coordinate before other variables.
        for name in sorted(
            map(str, content.variables), key=lambda n: (len(n) > 1, n in content.coords, -len(n))
        )
        if re.search(pattern, name.lower())
    }
    if not axes.keys() >= {"longitude", "latitude"}:
        raise NotAMap(
            f"{path}: a map needs longitude and latitude; it has {listed(map(str, content.variables))}"
        )
    spanned = {dim for axis in axes.values() for dim in axis.dims}
    fields = {
        str(name): values.squeeze(
            [dim for dim in values.dims if dim not in spanned and values.sizes[dim] == 1]
        )
        for name, values in content.items()
        if name not in [axis.name for axis in axes.values()]
        and set(axes["latitude"].dims) <= set(values.dims)
    }
    value, error = _chosen(fields, source, path)
    if others := set(value.dims) - spanned:
        raise InputError(
            f"{path}: {value.name} varies along {listed(map(str, others))}; a map varies with period"
        )

    def column(values: xr.DataArray) -> Column:
        if values.dtype.kind not in "iuf":
            raise InputError(f"{path}: {values.name} must hold numbers")
        label = " ".join(
            str(part) for part in (values.name, *map(values.attrs.get, ("long_name", "units"))) if part
        )
        return Column(
            values.broadcast_like(value).transpose(*value.dims).values.astype(float).ravel(), label.lower()
        )

    columns = {role: column(axis) for role, axis in axes.items()} | {"velocity": column(value)}
    return _by_period(
        columns | ({} if error is None else {"error": column(error)}),
        str(content.attrs.get("title", "")),
        path,
    )


def _chosen(
    fields: dict[str, xr.DataArray], source: DispersionSource, path: Path
) -> tuple[xr.DataArray, xr.DataArray | None]:
    """The variable of velocity that the section asks for, and that of its error if there is one."""
    errors = [name for name in fields if re.search(_ERROR, name.lower())]
    speeds = [name for name in fields if name not in errors]
    chosen = speeds = [name for name in speeds if re.search(_VELOCITY, name.lower())] or speeds
    for key in ("wave", "velocity"):
        wanted = {getattr(source, key)}
        chosen = [name for name in chosen if named_in_heading(name.lower())[key] == wanted] or chosen
    chosen = [name for name in fields if name == source.variable] if source.variable else chosen
    if len(chosen) != 1:
        raise InputError(f"{path}: choose its velocity with `variable`, from {listed(fields) or 'nothing'}")
    own = [name for name in errors if len(speeds) == 1 or _owners(name, speeds) == chosen]
    return fields[chosen[0]], fields[own[0]] if len(own) == 1 else None


def _owners(error: str, speeds: list[str]) -> list[str]:
    """The velocities whose names have most words in common with that of an error."""
    words = [set(re.findall(r"[a-z\d]+", name.lower())) for name in (error, *speeds)]
    common = [len(words[0] & own) for own in words[1:]]
    return [name for name, count in zip(speeds, common, strict=True) if count == max(common)]


def _from_text(path: Path, source: DispersionSource) -> list[Map]:
    table = read_table(path)
    roles = _AXES | {"error": _ERROR, "velocity": _VELOCITY + "|^value"}

    def named(labels: list[str]) -> dict[str, Column]:
        found: dict[str, Column] = {}
        for label, values in zip(labels, table.values.T, strict=False):
            if role := next((role for role in roles if re.search(roles[role], label.lower())), None):
                if role == "velocity" and role in found:
                    raise InputError(f"{path}: it has several velocities; name one with `columns`")
                found.setdefault(role, Column(values, label.lower()))
        return found

    needed = ["longitude", "latitude", "velocity"]
    headers = [named(labels) for labels in ([source.columns] if source.columns else table.headings())]
    columns = next((found for found in headers if found.keys() >= set(needed)), None)
    is_headed = source.columns or any(found.keys() >= {"longitude", "latitude"} for found in headers)
    if columns is None and (is_headed or len(table.filled) != 3):
        raise InputError(
            f"{path}: a map has columns of longitude, latitude and velocity. Name any others, as in "
            'columns = ["longitude", "latitude", "velocity", "error"]'
        )
    columns = columns or {
        role: Column(table.values[:, k]) for role, k in zip(needed, table.filled, strict=True)
    }
    return _by_period(columns, "\n".join(table.preamble), path)


def _by_period(columns: dict[str, Column], title: str, path: Path) -> list[Map]:
    speed, label = columns["velocity"]
    is_blank = ~np.isfinite(speed) | (speed == 0) | (speed <= -_LEAST_MASK)
    to_km = factor_to_km(label) or factor_to_km(title.lower()) or 1.0
    speed = np.where(is_blank, np.nan, to_km * speed)
    if (speed < 0).any() or re.search("%|percent", label):
        raise InputError(f"{path}: it holds anomalies; add the reference velocity to them")
    if re.search(r"slow|s ?/ ?k?m", label):
        raise InputError(f"{path}: it holds slownesses; turn them into velocities")
    if not is_blank.all() and np.nanmedian(speed) > SPEED_RANGE[1]:
        raise InputError(
            f"{path}: its velocities are above {SPEED_RANGE[1]:g} km/s; "
            'if they are in m/s, label them "velocity (m/s)"'
        )
    error = columns.get("error")
    errors = error and error.values * (
        speed / 100 if "%" in error.label else factor_to_km(error.label) or to_km
    )
    periods = np.zeros(speed.size)
    if axis := columns.get("period"):
        if not (axis.values > 0).all():
            raise InputError(f"{path}: each period or frequency must be a positive number")
        is_frequency = re.search(r"^f|hz", axis.label)
        periods = (1e3 if "mhz" in axis.label else 1) / axis.values if is_frequency else axis.values
    about = f"{label}\n{title.lower()}"
    return [
        Map(
            period or np.nan,
            columns["latitude"].values[own],
            columns["longitude"].values[own],
            speed[own],
            None if errors is None else errors[own],
            about,
        )
        for period in np.unique(periods)
        if (own := periods == period).any()
    ]


def kind_in_label(one: Map) -> dict[str, set]:
    """The wave, the velocity and the mode that the heading of a map's velocities names."""
    return _kind_in(one.title.partition("\n")[0])


def kind_named(one: Map, path: Path) -> dict[str, set]:
    """The same from that heading, or else from the title, the file's name, or the two folders above it."""
    name = re.sub(r"\d[\d.p]* ?(s|sec|m?hz)(?![a-z])|\.[a-z]\w*$", "", path.name.lower())
    in_folders = (
        {
            key: set(re.findall(f"(?<![a-z])({words})", folder.name.lower()))
            for key, words in _KIND_WORDS.items()
        }
        for folder in path.parents[:2]
    )
    sources = kind_in_label(one), named_in_title(one.title.partition("\n")[2]), _kind_in(name), *in_folders
    return {key: next((found[key] for found in sources if found.get(key)), set()) for key in sources[0]}


def _kind_in(text: str) -> dict[str, set]:
    """A bare number is no mode here, since it is more often a period."""
    modes = named_in_title(text)["mode"] if re.search("mode|overtone", text) else set()
    return named_in_heading(re.sub(r"\d", " ", text)) | {"mode": modes}
