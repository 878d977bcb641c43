"""The account of which events were used: as it is stored, and as a table of text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from transd.records import PREVIEW_TIMES

if TYPE_CHECKING:
    from transd.datatypes.section import Usage

_UNITS = {"slowness": "s/km", "back_azimuth": "degree", "distance": "degree", "snr": "1", "weight": "1"}
_COLUMNS = {
    "distance": ("Distance (°)", ".1f"),
    "back_azimuth": ("Back azimuth (°)", ".0f"),
    "slowness": ("Slowness (s/km)", ".4f"),
    "snr": ("SNR", ".1f"),
}


def events_of(usage: Sequence["Usage"]) -> xr.Dataset:
    names = ("dataset", "name", "reason", *_UNITS, "note")
    columns = {name: np.array([getattr(row, name) for row in usage]) for name in names}
    return xr.Dataset(
        {k: ("event", v, {"units": _UNITS[k]} if k in _UNITS else {}) for k, v in columns.items()}
    )


def records_of(usage: Sequence["Usage"]) -> xr.Dataset:
    """The previews. Those of events that could not be read are zero, and start at NaN."""
    times = PREVIEW_TIMES["P"]
    records = [np.zeros((3, times.size), np.int8) if row.record is None else row.record for row in usage]
    starts = [PREVIEW_TIMES[row.phase][0] if row.phase else np.nan for row in usage]
    return xr.Dataset(
        {
            "record": (("event", "component", "sample"), np.array(records), {"delta": times[1] - times[0]}),
            "record_start": ("event", starts, {"units": "s"}),
        },
        {"component": ["Z", "R", "T"]},
    )


def event_table(events: xr.Dataset, dataset: str) -> list[list[str]]:
    """A row of headings, then one for each event of a data set. Columns that no event fills are dropped."""
    own = events.isel(event=events["dataset"].values == dataset)
    columns = [["Event", *map(str, own["name"].values)]]
    for name, (heading, form) in _COLUMNS.items():
        if np.isfinite(own[name].values).any():
            columns.append(
                [heading, *("" if np.isnan(value) else f"{value:{form}}" for value in own[name].values)]
            )
    blank = [""] * own.sizes["event"]  # An earlier release stored neither.
    weights, notes = (own[name].values if name in own else blank for name in ("weight", "note"))
    columns.append(["Status", *map(_status, own["reason"].values, weights, notes)])
    return [list(row) for row in zip(*columns, strict=True)]


def _status(reason: str, weight: float | str, note: str) -> str:
    lowered = f"with a weight of {weight:.2f}" if isinstance(weight, float) and weight < 0.995 else ""
    return f"left out: {reason}" if reason else ", ".join(filter(None, ["used", lowered, note]))
