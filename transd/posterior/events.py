"""The table of which events were used, as it is stored and as text."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from transd.datatypes.section import Usage
from transd.records import PREVIEW_TIMES

_UNITS = {"slowness": "s/km", "back_azimuth": "degree", "distance": "degree", "snr": "1", "weight": "1"}
_COLUMNS = {
    "distance": ("Distance (°)", ".1f"),
    "back_azimuth": ("Back azimuth (°)", ".0f"),
    "slowness": ("Slowness (s/km)", ".4f"),
    "snr": ("SNR", ".1f"),
}


def events_of(usage: Sequence[Usage]) -> xr.Dataset:
    events = xr.Dataset()
    for name in ("dataset", "name", "reason", *_UNITS, "note"):
        attributes = {"units": _UNITS[name]} if name in _UNITS else {}
        events[name] = "event", np.array([getattr(row, name) for row in usage]), attributes
    return events


def records_of(usage: Sequence[Usage]) -> xr.Dataset:
    """Coarse copies of the traces. An event that could not be read has zeros, and a start of NaN."""
    times = PREVIEW_TIMES["P"]
    records = [np.zeros((3, times.size), np.int8) if row.record is None else row.record for row in usage]
    starts = [PREVIEW_TIMES[row.phase][0] if row.phase else np.nan for row in usage]
    record = ("event", "component", "sample"), np.array(records), {"delta": times[1] - times[0]}
    start = "event", starts, {"units": "s"}
    return xr.Dataset({"record": record, "record_start": start}, {"component": ["Z", "R", "T"]})


def event_table(events: xr.Dataset, dataset: str) -> list[list[str]]:
    """A row of headings, then a row for each event of a data set. Empty columns are dropped."""
    own = events.isel(event=events["dataset"].values == dataset)
    columns = [["Event", *map(str, own["name"].values)]]
    for name, (heading, form) in _COLUMNS.items():
        if np.isfinite(own[name].values).any():
            columns.append([heading, *("" if np.isnan(x) else f"{x:{form}}" for x in own[name].values)])
    notes = (
        own["note"].values if "note" in own else [""] * own.sizes["event"]
    )  # The oldest results have none.
    columns.append(["Status", *map(_status, own["reason"].values, notes)])
    return [list(row) for row in zip(*columns, strict=True)]


def _status(reason: str, note: str) -> str:
    return f"left out: {reason}" if reason else ", ".join(filter(None, ["used", note]))
