"""The page of events: each with its traces, and the state of the sensor."""

import json
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from transd.posterior.events import event_table
from transd.posterior.quantities import dataset_label, datasets_of

_MOST_DRAWN = 1500
"""Those that are left out come first."""


class Row(NamedTuple):
    number: int
    cells: list[str]
    quoted: str
    """Its name as a run file has it."""
    is_used: bool
    traces: list[str]
    """The points of Z, R and T, for SVG."""
    onset: int


class Gallery(NamedTuple):
    title: str
    headings: list[str]
    rows: list[Row]
    span: str
    sensor: list[list[str]]


def galleries(result: xr.DataTree) -> Iterator[Gallery]:
    if "events" not in result.children:
        return
    events, datasets = result["events"].to_dataset().load(), datasets_of(result)
    used = events["reason"].values == ""
    starts = events["record_start"].values if "record" in events else np.full(used.size, np.nan)
    drawn = np.isfinite(starts) & (np.argsort(np.argsort(used, kind="stable")) < _MOST_DRAWN)
    for name in dict.fromkeys(events["dataset"].values):
        numbers, (headings, *table) = (
            np.flatnonzero(events["dataset"].values == name),
            event_table(events, name),
        )
        rows, span = [], ""
        for number, cells in sorted(zip(numbers, table, strict=True), key=lambda pair: pair[1][0]):
            row = Row(int(number), cells, json.dumps(cells[0], ensure_ascii=False), used[number], [], 0)
            if drawn[number]:
                record, delta = events["record"].values[number], events["record"].attrs["delta"]
                row = row._replace(traces=list(map(_points, record)), onset=round(-starts[number] / delta))
                span = f"{starts[number]:.0f} to {starts[number] + delta * record.shape[1]:.0f} s"
            rows.append(row)
        label = dataset_label(result, name) if name in datasets else name
        epochs = json.loads(datasets[name].attrs.get("epochs", "[]")) if name in datasets else []
        yield Gallery(
            f"{label}: {used[numbers].sum()} of {numbers.size} used", headings, rows, span, _sensor(epochs)
        )


def _points(trace: np.ndarray) -> str:
    return " ".join(f"{x},{-y}" for x, y in enumerate(trace.tolist())) if trace.any() else ""


def _sensor(epochs: list[dict]) -> list[list[str]]:
    headings = [
        "Sensor from",
        "Events",
        "Turned by (°)",
        "Mirrored",
        "Second over first horizontal",
        "Gain",
        "Status",
    ]
    return [headings] * bool(epochs) + [
        [
            e["first"],
            str(e["events"]),
            "" if np.isnan(e["angle"]) else f"{e['angle']:+.0f} ± {e['error']:.0f}",
            "yes" if e["mirrored"] else "no",
            f"{e['imbalance']:.2f}",
            f"{e['gain']:.2f}",
            "corrected" if e["corrected"] else "as stated",
        ]
        for e in epochs
    ]
