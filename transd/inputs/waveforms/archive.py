"""Continuous miniSEED, as in an SDS archive or day files. Only the windows of earthquakes are read."""

import glob
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from math import inf
from pathlib import Path
from typing import NamedTuple

import numpy as np
import obspy
from obspy.io.mseed.util import get_record_information

from transd.inputs.files import Unusable, format_of
from transd.inputs.formats import damaged, miniseed3_traces

_DAY = 86400.0
_SDS_NAME = re.compile(r"(\w*\.[\w-]+\.[\w-]*\.\w+)\.[A-Z]\.(\d{4})\.(\d{3})")
_SHORTEST, _LONGEST = 3000.0, 32 * _DAY
"""A shorter file holds one event and a longer one many, unless it is too large to be read whole."""
_LARGE = 200e6
_OVERHANG = 1800.0
"""A file's records may reach this far beyond those that were looked at."""


class Stretch(NamedTuple):
    """A file of continuous data, with the code of its first channel."""

    path: Path
    code: str
    start: float
    end: float
    is_named: bool = False
    """As in SDS, which has one channel in a file."""


def stretch_of(path: Path) -> Stretch | None:
    """From its name, or else from a few of its records. None for any other kind of file."""
    if match := _SDS_NAME.fullmatch(path.name):
        start = datetime(max(int(match[2]), 1), 1, 1, tzinfo=UTC).timestamp() + (int(match[3]) - 1) * _DAY
        return Stretch(path, match[1], start - _OVERHANG, start + _DAY + _OVERHANG, is_named=True)
    if format_of(path) == "mseed":
        with suppress(Exception), warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            first, size = get_record_information(file), path.stat().st_size
            places = np.linspace(0, size // first["record_length"] - 1, 5).astype(int)[1:]
            records = [
                first,
                *(get_record_information(file, int(n * first["record_length"])) for n in places),
            ]
            start, end = (
                min(r["starttime"].timestamp for r in records),
                max(r["endtime"].timestamp for r in records),
            )
            code = ".".join(first[part] for part in ("network", "station", "location", "channel"))
            if size > _LARGE:
                return Stretch(path, code, -inf, inf)
            # Cut events leave most of their span empty.
            seconds = (
                np.mean([r["endtime"] - r["starttime"] for r in records]) * size / first["record_length"]
            )
            if _SHORTEST < end - start < min(_LONGEST, 4 * seconds):
                return Stretch(path, code, start - _OVERHANG, end + _OVERHANG)
    return None


def cut(stretch: Stretch, windows: np.ndarray) -> Iterator[list[obspy.Trace] | Unusable]:
    """The traces in each of the windows that the file reaches. Those are rows of POSIX seconds."""
    for start, end in windows[(windows[:, 0] < stretch.end) & (windows[:, 1] > stretch.start)]:
        span = {"starttime": obspy.UTCDateTime(start), "endtime": obspy.UTCDateTime(end)}
        if (kind := format_of(stretch.path)) == "mseed3":
            yield miniseed3_traces(stretch.path, None, **{key: str(time) for key, time in span.items()})
            continue
        try:
            with warnings.catch_warnings(action="ignore"):
                name = glob.escape(str(stretch.path))
                traces = list(obspy.read(name, "MSEED", check_compression=False, **span))
        except Exception as error:  # ObsPy's readers raise bare Exceptions.
            yield damaged(error) if kind == "mseed" else Unusable("named as in SDS, but not miniSEED")
        else:
            yield traces


def merged(windows: list[tuple[float, float]]) -> np.ndarray:
    """Those that overlap become one, so that no sample is read twice."""
    joined: list[list[float]] = []
    for start, end in sorted(windows):
        if joined and start <= joined[-1][1]:
            joined[-1][1] = max(end, joined[-1][1])
        else:
            joined.append([start, end])
    return np.array(joined).reshape(-1, 2)
