"""The stations of a finished survey that can be combined."""

import hashlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from transd.errors import InputError
from transd.inputs.files import listed
from transd.problem.hashes import file_hash
from transd.settings.inversion import SHALLOWEST_MOHO
from transd.storage.formats import SURVEY
from transd.storage.netcdf import open_netcdf
from transd.surveys.stations import StationFolder
from transd.version import __version__

_FINISHED = ("converged", "not converged")


def open_survey(folder: Path) -> xr.Dataset:
    if not (folder / "survey.nc").is_file():
        raise InputError(
            f"{folder} holds no survey.nc; give the folder that `transd survey --out` has filled"
        )
    return open_netcdf(folder / "survey.nc", SURVEY).to_dataset()


def table_hash(table: xr.Dataset) -> str:
    """A digest of the survey's table, which changes with the result of any station."""
    columns = [
        table[name].values.tolist()
        for name in ("station", "status", "latitude", "longitude", "moho_depth", "ess")
    ]
    return hashlib.sha256(ascii(columns).encode()).hexdigest()[:16]


class Survey(NamedTuple):
    """The finished stations that have a position."""

    folder: Path
    names: list[str]
    latitude: np.ndarray
    longitude: np.ndarray
    depth: np.ndarray
    warnings: list[str]
    table: str
    """The `table_hash`."""

    @classmethod
    def at(cls, folder: Path) -> "Survey":
        table = open_survey(folder)
        names, status = table["station"].values, table["status"].values
        is_finished, is_placed = (
            np.isin(status, _FINISHED),
            np.isfinite(table["latitude"].values + table["longitude"].values),
        )
        reasons = {f"are marked {word}": status == word for word in sorted(set(status) - set(_FINISHED))}
        reasons["have no position"] = is_finished & ~is_placed
        warnings = [
            f"Stations that {why} are left out: {listed(names[own])}."
            for why, own in reasons.items()
            if own.any()
        ]
        if (is_finished & is_placed).sum() < 2:
            raise InputError(
                " ".join([f"{folder}: combining needs two finished stations with positions.", *warnings])
            )
        if table["depth"].values[-1] < SHALLOWEST_MOHO:
            raise InputError(
                f"{folder}: its models are too shallow for a Moho, by which stations are combined"
            )
        used = table.isel(station=is_finished & is_placed)
        latitude, longitude, depth = (used[name].values for name in ("latitude", "longitude", "depth"))
        survey = cls(
            folder,
            list(map(str, used["station"].values)),
            latitude,
            longitude,
            depth,
            warnings,
            table_hash(table),
        )
        for number, name in enumerate(survey.names):
            if not survey.station(number).result.is_file() or survey.station(number).frame.exists():
                raise InputError(f"{folder / name} holds no finished run; give the survey's command again")
        return survey

    def station(self, number: int) -> StationFolder:
        return StationFolder(self.folder / self.names[number])

    def fingerprint(self, *options: object) -> str:
        """A digest of all that the combination depends on."""
        stations = map(self.station, range(len(self.names)))
        hashes = [file_hash(path) for own in stations for path in (own.result, own.digest) if path.is_file()]
        return hashlib.sha256(ascii([__version__, self.table, hashes, options]).encode()).hexdigest()[:16]
