"""Cuts the windows of earthquakes from continuous miniSEED, such as an SDS archive or day files."""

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
from transd.inputs.formats import damaged, miniseed3_spans, miniseed3_traces

_DAY = 86400.0
_SDS_NAME = re.compile(r"(\w*\.[\w-]+\.[\w-]*\.\w+)\.[A-Z]\.(\d{4})\.(\d{3})")
"""NET.STA.LOC.CHA.TYPE.YEAR.DAY, as in the SeisComP Data Structure."""
_SHORTEST, _LONGEST = 3000.0, 32 * _DAY
"""The span of a continuous file, s: from an hour to a month, with some slack. A shorter file is taken to hold
one event and a longer one a collection of events, and both are read whole."""
_LARGE = 200e6
"""Bytes. A larger file is cut whatever its span, to save memory. A design choice."""
_OVERHANG = 1800.0
"""Seconds by which a file's data may reach beyond its nominal span. A generous design margin."""


class ContinuousFile(NamedTuple):
    """A file of continuous data, with the code of its first channel and its span in POSIX seconds."""

    path: Path
    code: str
    start: float
    end: float
    is_sds: bool = False
    """Whether it is named as in SDS, and so holds no other channel."""


def split_continuous(paths: list[Path]) -> tuple[list[Path], list[ContinuousFile]]:
    """The files to read whole, and the continuous files to cut."""
    found = {path: _continuous_file(path) for path in paths}
    return [path for path in paths if not found[path]], [file for file in found.values() if file]


def _continuous_file(path: Path) -> ContinuousFile | None:
    """Recognise continuous data by the file's name, or else by five of its records."""
    if match := _SDS_NAME.fullmatch(path.name):
        start = datetime(max(int(match[2]), 1), 1, 1, tzinfo=UTC).timestamp() + (int(match[3]) - 1) * _DAY
        return ContinuousFile(path, match[1], start - _OVERHANG, start + _DAY + _OVERHANG, is_sds=True)
    if (kind := format_of(path)) == "mseed3":
        with suppress(Exception):  # Reading it whole will name the fault.
            codes, begins, finishes = zip(*miniseed3_spans(path), strict=True)
            if _is_continuous(max(finishes) - min(begins), sum(finishes) - sum(begins)):
                return ContinuousFile(path, codes[0], min(begins), max(finishes))
    if kind == "mseed":
        with suppress(Exception), warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            first, size = get_record_information(file), path.stat().st_size
            code = ".".join(first[part] for part in ("network", "station", "location", "channel"))
            length = first["record_length"]
            offsets = length * np.linspace(0, size // length - 1, 5).astype(int)
            records = [get_record_information(file, int(offset)) for offset in offsets]
            if size > _LARGE:
                return ContinuousFile(path, code, -inf, inf)
            starts, ends = ([r[key].timestamp for r in records] for key in ("starttime", "endtime"))
            recorded = np.mean(np.subtract(ends, starts)) * size / length
            if _is_continuous(max(ends) - min(starts), recorded):
                return ContinuousFile(path, code, min(starts) - _OVERHANG, max(ends) + _OVERHANG)
    return None


def _is_continuous(span: float, recorded: float) -> bool:
    """Both are in seconds. A collection of cut events has samples in only a small part of its span."""
    return _SHORTEST < span < min(_LONGEST, 4 * recorded)


def cut(file: ContinuousFile, windows: np.ndarray) -> Iterator[list[obspy.Trace] | Unusable]:
    """The file's traces in each window that it overlaps. A window is a start and an end in POSIX seconds."""
    for start, end in windows[(windows[:, 0] < file.end) & (windows[:, 1] > file.start)]:
        span = {"starttime": obspy.UTCDateTime(start), "endtime": obspy.UTCDateTime(end)}
        if (kind := format_of(file.path)) == "mseed3":
            yield miniseed3_traces(file.path, None, **{key: str(time) for key, time in span.items()})
            continue
        try:
            with warnings.catch_warnings(action="ignore"):
                name = glob.escape(str(file.path))
                traces = list(obspy.read(name, "MSEED", check_compression=False, **span))
        except Exception as error:  # ObsPy's readers raise bare Exceptions.
            yield damaged(error) if kind == "mseed" else Unusable("named as in SDS, but not miniSEED")
        else:
            yield traces
