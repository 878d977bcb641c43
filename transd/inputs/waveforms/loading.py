"""From a section of the run file to the channels of one station."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from math import isnan, nan
from pathlib import Path

import numpy as np
import obspy

from transd.errors import InputError
from transd.inputs.files import Unusable, find_files, format_of, read_traces
from transd.inputs.tables.table import Table, array_table, read_table
from transd.inputs.waveforms.channel import Channel, Ray, rounded_delta, to_channel
from transd.records import LeftOut, Station
from transd.settings.sources import RecordSource

MAX_EVENTS = 20_000


class MissingKey(InputError):
    """The files do not hold a fact, which the run file must then state under `key`."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return MissingKey, (self.key, str(self))


@dataclass
class Loaded:
    channels: list[Channel] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)


def load_channels(source: RecordSource, components: Mapping[str, str], required: int) -> Loaded:
    """Open all that the source names.

    A text file has a column of times, then `components` (letter -> pattern of its heading), of which
    the first `required` must be present.
    """
    loaded = Loaded()
    if source.table is not None:
        loaded.channels = _columns(array_table(source.table, "`table`"), None, components, required)
    elif source.stream is not None:
        loaded.channels = [to_channel(trace, None, source.phase) for trace in _traces_of(source.stream)]
    elif source.files:
        loaded.files = find_files(source.files, "files")
        _load_files(loaded, source, components, required)
    else:
        raise InputError("each section of seismograms or receiver functions needs `files`")

    channels, loaded.channels = _chosen(loaded.channels, source.channels), []
    for channel in channels:
        if channel.data.size < 2 or isnan(channel.delta) or channel.data.dtype.kind not in "iuf":
            loaded.left_out.append(LeftOut(channel.label, "no evenly spaced samples"))
        elif source.onset is None:
            loaded.channels.append(channel)
        else:
            ray = channel.ray._replace(onset=channel.start + source.onset)
            loaded.channels.append(replace(channel, ray=ray, onset_phase=source.phase))
    return loaded


def _traces_of(stream: object) -> list[obspy.Trace]:
    traces = [stream] if isinstance(stream, obspy.Trace) else stream
    if not isinstance(traces, obspy.Stream | list | tuple) or not all(
        isinstance(t, obspy.Trace) for t in traces
    ):
        raise InputError("`stream` must be an ObsPy Stream; to read files, use `files`")
    return list(traces)


def _load_files(loaded: Loaded, source: RecordSource, components: Mapping[str, str], required: int) -> None:
    for path in loaded.files:
        if format_of(path) == "text":
            try:
                loaded.channels += _columns(read_table(path), path, components, required)
            except InputError as error:
                loaded.left_out.append(LeftOut(path.name, str(error).removeprefix(str(path)).lstrip(":, ")))
            continue
        for name, traces in read_traces(path):
            if isinstance(traces, Unusable):
                loaded.left_out.append(LeftOut(name.name, str(traces)))
            else:
                loaded.channels += [to_channel(trace, name, source.phase) for trace in traces]


def _columns(table: Table, path: Path | None, components: Mapping[str, str], required: int) -> list[Channel]:
    columns = table.columns({"time": r"time|zeit|^t(?![a-z])|^sec|lag", **components}, required + 1)
    times = columns.pop("time").values
    table.refuse(np.isnan(times), "the time is missing")
    order = np.argsort(times, kind="stable")
    times = times[order]
    delta = rounded_delta((float(times[-1]) - float(times[0])) / max(times.size - 1, 1))
    # Printed times are rounded, so they need only be nearer their own place than a neighbour's.
    if isnan(delta) or np.abs(times - times[0] - delta * np.arange(times.size)).max() > 0.3 * delta:
        raise InputError(f"{table.name}: the first column must hold evenly spaced times, with no row missing")
    start = float(times[0])
    return [
        Channel(column.values[order], delta, start, letter, path, ray=Ray(onset=0.0), reference=0.0)
        for letter, column in columns.items()
    ]


def _chosen(channels: list[Channel], pattern: str | None) -> list[Channel]:
    """The channels that match, which must be those of one station. "BH?" is short for "*.BH?"."""
    if pattern is not None and channels:
        wanted = pattern.upper() if "." in pattern else f"*.{pattern.upper()}"
        matching = [channel for channel in channels if fnmatchcase(channel.code.upper(), wanted)]
        if not matching:
            held = listed(channel.code for channel in channels)
            raise InputError(f"`channels`: nothing matches {pattern!r}; the data hold {held}")
        channels = matching
    codes = {tuple(channel.code.upper().split(".")[:2]) for channel in channels}
    if any(len({code[part] for code in codes if code[1]} - {""}) > 1 for part in (0, 1)):
        names = [".".join(code) for code in sorted(codes) if code[1]]
        raise MissingKey(
            "channels",
            f"the data come from several stations ({listed(names)}); choose one with a narrower `files` "
            f'pattern, or with channels = "{names[0]}.*"',
        )
    return channels


def check_count(events: int) -> None:
    if events > MAX_EVENTS:
        raise InputError(f"a section may hold {MAX_EVENTS:,} events at most; this one has {events:,}")


def listed(names: Iterable[str], most: int = 8) -> str:
    unique = sorted(set(names))
    return ", ".join(unique[:most]) + (", ..." if len(unique) > most else "")


def station_of(channels: list[Channel]) -> Station:
    name = max(
        (".".join(channel.code.split(".")[:2]).strip(".") for channel in channels), key=len, default=""
    )
    rays = (channel.ray for channel in channels if not isnan(channel.ray.station_latitude))
    place = next(((ray.station_latitude, ray.station_longitude) for ray in rays), (nan, nan))
    return Station(name, *place)


def nothing_usable(source: RecordSource, what: str, left_out: list[LeftOut]) -> InputError:
    """The error for a section that yields nothing, with the reasons."""
    patterns = source.files if isinstance(source.files, list) else [source.files or "the data given"]
    lines = [f"no usable {what} in {listed(map(str, patterns), 3)}"]
    lines += [f"  {item.name}: {item.reason}" for item in left_out[:20]]
    lines += [f"  and {len(left_out) - 20} more"] if len(left_out) > 20 else []
    for key in ("onset", "slowness"):
        if any(item.reason.endswith(f"state `{key}`") for item in left_out):
            return MissingKey(key, "\n".join(lines))
    return InputError("\n".join(lines))
