"""A classical method at every station of a template, and the table of its results."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

from transd.classical.results import UNITS, warnings_of
from transd.errors import InputError, redirecting_warnings
from transd.parallel.progress import progress
from transd.runfile import Settings
from transd.runfile.template import Template
from transd.storage.formats import METHOD_TABLE
from transd.surveys.digest import write_stations

logger = logging.getLogger(__name__)

Method = Callable[[Settings, Path | None], xr.DataTree]


def at_every_station(method: Method, name: str, template: Template, out: Path | None) -> xr.DataTree:
    """Each station's files go into a folder of its own, as in a survey. One that fails stops no other."""
    names, rows = template.stations(), []
    with progress(name) as show:
        for station in names:
            warnings: list[str] = []
            try:
                with redirecting_warnings(warnings.append, propagate=False):
                    result = method(template.for_station(station), out and out / station)
                rows.append(_row(result, warnings))
            except InputError as error:
                rows.append({"status": "failed", "note": " ".join(str(error).split())})
            show(len(rows) / len(names))
    if all(row["status"] == "failed" for row in rows):
        raise InputError(f"`{name}` has failed at all {len(rows)} stations. At {names[0]}: {rows[0]['note']}")
    numbers = dict.fromkeys(key for row in rows for key in row if key not in ("status", "note"))
    table = xr.Dataset(
        {key: ("station", [row.get(key, np.nan) for row in rows]) for key in ("status", *numbers, "note")},
        {"station": names},
        {"format_version": METHOD_TABLE.version, "table_of": name},
    )
    if out is not None:
        write_stations(table, METHOD_TABLE, out / f"{name}.csv")
    return xr.DataTree(table)


def _row(result: xr.DataTree, warnings: list[str]) -> dict[str, str | float]:
    """The crust if the method gives one, and else the numbers of receiver functions or the verdict."""
    row: dict[str, str | float] = {"status": "done" if result.attrs.get("reliable", 1) else "unreliable"}
    names = [name + end for name in UNITS for end in ("", "_error") if name + end in result.data_vars]
    row |= {name: result.dataset[name].item() for name in names}
    row |= {
        phase: result[phase].dataset["slowness"].size
        for phase in ("Ps", "Sp")
        if result.attrs["method"] == "rf" and phase in result.children
    }
    notes = [result.attrs.get("verdict", ""), *warnings_of(result), *warnings]
    return row | {"note": " ".join(dict.fromkeys(filter(None, notes)))}
