"""From a section of the run file to the channels of one station."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from math import isnan, nan
from pathlib import Path

import numpy as np
import obspy

from transd.errors import InputError
from transd.inputs.files import Unusable, check_size, find_files, format_of
from transd.inputs.formats import read_traces
from transd.inputs.tables.table import Table, array_table, read_table
from transd.inputs.waveforms.archive import Stretch, cut, stretch_of
from transd.inputs.waveforms.channel import Channel, Ray, rounded_delta, to_channel
from transd.records import LeftOut, Station
from transd.settings.sources import RecordSource

MAX_EVENTS = 20_000

Windows = Callable[[list[Stretch]], np.ndarray]
"""Given the continuous files, the spans of time to read from them."""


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


def load_channels(
    source: RecordSource, components: Mapping[str, str], required: int, windows: Windows | None = None
) -> Loaded:
    """Open all that the source names.

    A text file has a column of times, then `components` (letter -> pattern of its heading), of which
    the first `required` must be present. Without `windows`, continuous files are read whole.
    """
    loaded = Loaded()
    if source.table is not None:
        loaded.channels = _columns(array_table(source.table, "`table`"), None, components, required)
    elif source.stream is not None:
        loaded.channels = [to_channel(trace, None, source.phase) for trace in _traces_of(source.stream)]
    elif source.files:
        loaded.files = find_files(source.files, "files")
        found = {path: stretch_of(path) if windows else None for path in loaded.files}
        loaded.files = [path for path, stretch in found.items() if not stretch]
        check_size(loaded.files, "`files`")
        _load_files(loaded, source, components, required)
        if windows and (stretches := list(filter(None, found.values()))):
            _load_windows(loaded, source, stretches, windows)
    else:
        raise InputError("each section of seismograms or receiver functions needs `files`")

    channels, loaded.channels = _chosen(loaded.channels, source.channels), []
    for channel in channels:
        if channel.data.size < 2 or isnan(channel.delta) or channel.data.dtype.kind not in "iuf":
            loaded.left_out.append(LeftOut(channel.label, "no evenly spaced samples"))
        elif source.onset is None:
            loaded.channels.append(channel)
        else:
            stated = source.onset
            onset = (
                channel.reference + channel.number(stated)
                if isinstance(stated, str)
                else channel.start + stated
            )
            loaded.channels.append(
                replace(channel, ray=channel.ray._replace(onset=onset), onset_phase=source.phase)
            )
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


def _load_windows(loaded: Loaded, source: RecordSource, stretches: list[Stretch], windows: Windows) -> None:
    named = [stretch for stretch in stretches if stretch.is_named]
    wanted = _chosen_codes({stretch.code for stretch in named}, source.channels)
    stretches = [stretch for stretch in stretches if stretch.code in wanted or not stretch.is_named]
    spans = windows(stretches)
    for stretch in stretches:
        pieces = list(cut(stretch, spans))
        loaded.files += [stretch.path] * any(pieces)
        for traces in pieces:
            if isinstance(traces, Unusable):
                loaded.left_out.append(LeftOut(stretch.path.name, str(traces)))
            else:
                loaded.channels += [to_channel(trace, stretch.path, source.phase) for trace in traces]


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
    wanted = _chosen_codes({channel.code for channel in channels}, pattern)
    return [channel for channel in channels if channel.code in wanted]


def _chosen_codes(held: set[str], pattern: str | None) -> set[str]:
    """Those that match, which must be of one station. "BH?" is short for "*.BH?"."""
    chosen = held
    if pattern is not None and held:
        wanted = pattern.upper() if "." in pattern else f"*.{pattern.upper()}"
        if not (chosen := {code for code in held if fnmatchcase(code.upper(), wanted)}):
            raise InputError(f"`channels`: nothing matches {pattern!r}; the data hold {listed(held)}")
    codes = {tuple(code.upper().split(".")[:2]) for code in chosen}
    if any(len({code[part] for code in codes if code[1]} - {""}) > 1 for part in (0, 1)):
        names = [".".join(code) for code in sorted(codes) if code[1]]
        raise MissingKey(
            "channels",
            f"the data come from several stations ({listed(names)}); choose one with a narrower `files` "
            f'pattern, or with channels = "{names[0]}.*"',
        )
    return chosen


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
    elevation = next((c.ray.elevation for c in channels if not isnan(c.ray.elevation)), nan)
    return Station(name, *place, elevation / 1000)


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
