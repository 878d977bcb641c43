"""Makes new surveys from the stations of a finished one, without inverting them again."""

import os
import shutil
from pathlib import Path

import numpy as np
import xarray as xr

_KM_PER_DEGREE = 111.195


def linked(survey: Path, folder: Path, table: xr.Dataset, originals: list[str]) -> Path:
    """A survey with this table, whose stations share the files of their `originals` in another."""
    for name, original in zip(table["station"].values, originals, strict=True):
        if not (folder / name).exists():
            shutil.copytree(survey / original, folder / name, copy_function=os.link)
    table.to_netcdf(folder / "survey.nc", engine="h5netcdf")
    return folder


def table_of(survey: Path) -> xr.Dataset:
    return xr.load_dataset(survey / "survey.nc", engine="h5netcdf")


def rearranged(survey: Path, folder: Path, originals: list[str], east: np.ndarray, north: np.ndarray) -> Path:
    """A survey of these stations, which may repeat, at made-up places. Those are in km from 0°, 0°."""
    table = table_of(survey).sel(station=originals)
    table = table.assign_coords(station=[f"{number:04d} {name}" for number, name in enumerate(originals)])
    places = {
        "latitude": ("station", north / _KM_PER_DEGREE),
        "longitude": ("station", east / _KM_PER_DEGREE),
    }
    return linked(survey, folder, table.assign(places), originals)
