"""Opens the two files of a combined survey."""

import json
from pathlib import Path
from typing import NamedTuple, Self

import xarray as xr

from transd.errors import InputError
from transd.network.members import open_survey, table_hash
from transd.storage.formats import COMBINED, MODEL
from transd.storage.netcdf import open_netcdf


def resolves_moho(stations: xr.Dataset) -> bool:
    """Whether a network gives a section of the Moho, which takes a resolved one at half of its stations."""
    return bool(stations["resolved"].mean() >= 0.5)


class Combination(NamedTuple):
    folder: Path
    combined: xr.DataTree
    model: xr.Dataset
    survey: xr.Dataset
    """The table of single stations."""

    @classmethod
    def at(cls, path: Path) -> Self:
        """`path` is the survey's folder, or one of the two files."""
        folder = path.parent if path.is_file() else path
        survey = open_survey(folder)
        if not all((folder / name).is_file() for name in ("combined.nc", "model.nc")):
            raise InputError(f"{folder} has no model yet; make it with `transd combine {folder}`")
        model = open_netcdf(folder / "model.nc", MODEL).to_dataset()
        return cls(folder, open_netcdf(folder / "combined.nc", COMBINED), model, survey)

    @property
    def stations(self) -> xr.Dataset:
        return self.combined["stations"].to_dataset()

    @property
    def is_usable(self) -> bool:
        return resolves_moho(self.stations)

    @property
    def is_outdated(self) -> bool:
        return self.combined.attrs["survey"] != table_hash(self.survey)

    @property
    def warnings(self) -> list[str]:
        """Those of the combination, and one more if the survey has changed since."""
        found = json.loads(self.combined.attrs["warnings"])
        if self.is_outdated:
            found.insert(0, "The survey has changed since it was combined; give `transd combine` again.")
        return found
