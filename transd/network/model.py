"""`model.nc`, in the conventions of the IRIS Earth Model Collaboration, which follow CF."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from transd.network.grid import Grid
from transd.network.interpolation import LEVELS
from transd.storage.formats import MODEL
from transd.storage.netcdf import write_netcdf
from transd.version import __version__

_QUANTITIES = {
    "vs": ("Shear velocity", "km.s-1"),
    "vpvs": ("Vp/Vs", "1"),
    "moho_depth": ("Depth of the Moho below sea level", "km"),
    "basement_depth": ("Depth of the basement below sea level", "km"),
    "lab_depth": ("Depth of the LAB below sea level", "km"),
    "crust_vs": ("Mean shear velocity of the crust", "km.s-1"),
    "crust_vpvs": ("Mean Vp/Vs of the crust", "1"),
}
_MEANINGS = dict(
    zip(
        LEVELS,
        ("median", "low end of the 95 percent interval", "high end of the 95 percent interval"),
        strict=True,
    )
)
_VARIABLES = {
    **{
        name + end: (f"{label}, {meaning}", units)
        for name, (label, units) in _QUANTITIES.items()
        for end, meaning in _MEANINGS.items()
    },
    "lab_probability": ("Probability of a LAB within the model", "1"),
    "elevation": ("Elevation of the solid surface, from the stations", "km"),
    "station_distance": ("Distance to the nearest station", "km"),
}
_AXES = {
    "depth": {"long_name": "depth below sea level", "units": "km", "positive": "down", "axis": "Z"},
    "latitude": {"long_name": "Latitude; positive north", "units": "degrees_north", "axis": "Y"},
    "longitude": {"long_name": "Longitude; positive east", "units": "degrees_east", "axis": "X"},
}


def model_of(grid: Grid, pieces: Iterable[tuple[np.ndarray, dict[str, np.ndarray]]], name: str) -> xr.Dataset:
    """Join the pieces, each of which has the numbers of some nodes and the variables at those."""
    sides, columns = (grid.latitude.size, grid.longitude.size), dict[str, np.ndarray]()
    for nodes, arrays in pieces:
        for key, values in arrays.items():
            columns.setdefault(key, np.empty((*values.shape[1:], sides[0] * sides[1]), "f4"))[..., nodes] = (
                values.T
            )
    coords = {
        axis: (axis, values, _AXES[axis] | {"standard_name": axis, "actual_range": values[[0, -1]]})
        for axis, values in grid._asdict().items()
    }
    model = xr.Dataset(coords=coords, attrs=_attributes(grid, name))
    for key, (label, units) in _VARIABLES.items():
        values = columns[key].reshape(*columns[key].shape[:-1], *sides)
        attrs: dict[str, Any] = {
            "long_name": label,
            "display_name": f"{label} ({units})".removesuffix(" (1)"),
            "units": units,
        }
        if np.isfinite(values).any():
            attrs["actual_range"] = np.array([np.nanmin(values), np.nanmax(values)])
        model[key] = tuple(_AXES)[-values.ndim :], values, attrs
    return model


def _attributes(grid: Grid, name: str) -> dict[str, Any]:
    attrs: dict[str, Any] = {
        "Conventions": "CF-1.0",
        "Metadata_Conventions": "Unidata Dataset Discovery v1.0",
        "title": f"{name}: a model of shear velocity from teleseismic records",
        "id": name,
        "model": name,
        "summary": "Posterior medians and 95 percent intervals, from stations that inform their neighbours.",
        "keywords": "seismic, shear wave, receiver function, Moho, Bayesian inversion",
        "model_type": "3-D Tomography Earth Model",
        "grid_ref": "latitude_longitude",
        "grid_dim": "3D",
        "source": f"transd {__version__}",
        "format_version": MODEL.version,
        "geospatial_vertical_positive": "down",
    }
    for word, axis in (("lat", "latitude"), ("lon", "longitude"), ("vertical", "depth")):
        values = getattr(grid, axis)
        extent = {"min": values[0], "max": values[-1], "resolution": round(values[1] - values[0], 10)}
        attrs |= {
            f"geospatial_{word}_{key}": value
            for key, value in (extent | {"units": _AXES[axis]["units"]}).items()
        }
    return attrs


def write_model(model: xr.Dataset, path: Path) -> None:
    """Text is written as characters, since GMT and ParaView do not read NetCDF-4's strings everywhere."""
    model = model.copy()
    parts: list[Any] = [model, *model.variables.values()]
    for part in parts:
        part.attrs = {
            k: np.bytes_(v.encode(errors="replace")) if isinstance(v, str) else v
            for k, v in part.attrs.items()
        }
    for name, variable in model.variables.items():
        variable.encoding = {"_FillValue": None} if name in _AXES else {"zlib": True, "complevel": 1}
    write_netcdf(model, path)
