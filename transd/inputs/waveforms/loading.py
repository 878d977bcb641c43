"""Opens the files, stream or table of a run-file section as the channels of one station."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from itertools import pairwise
from math import isnan, nan
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import obspy

from transd.errors import InputError, NoData
from transd.inputs.files import Unusable, check_size, find_files, format_of, listed
from transd.inputs.formats import Contents, read_traces
from transd.inputs.tables.table import Table, array_table, read_table
from transd.inputs.waveforms.archive import ContinuousFile, cut, split_continuous
from transd.inputs.waveforms.channel import Channel, Ray, phase_family, rounded_delta, to_channel
from transd.inputs.waveforms.grouping import are_copies
from transd.records import LeftOut, Phase, Recording, Selection, Station
from transd.settings.sources import RecordSource

MAX_EVENTS = 20_000
"""A design limit for one section, well above the teleseisms that one station records in decades."""

_SAME_BURIAL = 150.0
"""Metres by which a station's sensors may differ in depth. In bedrock that changes R/Z by 3 % at 1 Hz."""

R = TypeVar("R", bound=Recording)
Group = list[Channel]
"""The channels of one earthquake."""
Windows = Callable[[list[ContinuousFile]], np.ndarray]
"""A function from the continuous files to the spans of time to read from them."""


class MissingKey(InputError):
    """The files lack a fact that the run file must state under `key`. `transd init` asks for it."""

    def __init__(self, message: str, key: str = "") -> None:  # Unpickling passes only the message.
        super().__init__(message)
        self.key = key


class Candidate(NamedTuple, Generic[R]):
    """A recording before screening, with its ray and the other gains that `stated_gains` allows."""

    recording: R
    ray: Ray
    other_gains: tuple[float, ...] = ()


@dataclass
class Loaded:
    """The channels of a section, what could not be read, and the files that were opened."""

    channels: list[Channel] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)

    def add(self, contents: Iterable[Contents], phase: Phase) -> None:
        for path, traces in contents:
            if isinstance(traces, Unusable):
                self.left_out.append(LeftOut(path.name, str(traces)))
            else:
                self.channels += [to_channel(trace, path, phase) for trace in traces]

    def convert(
        self, groups: list[Group], name_of: Callable[[Group], str], make: Callable[[str, Group], Candidate[R]]
    ) -> list[Candidate[R]]:
        """Make a record of each group of channels, under a unique name, or note why it is left out."""
        if len(groups) > MAX_EVENTS:
            raise InputError(f"a section may hold {MAX_EVENTS:,} events at most, not {len(groups):,}")
        made, seen = [], Counter[str]()
        for group in groups:
            seen[name := name_of(group)] += 1
            name = name if seen[name] == 1 else f"{name} ({seen[name]})"
            try:
                made.append(make(name, group))
            except Unusable as reason:
                self.left_out.append(LeftOut(name, str(reason)))
        return made

    def distinct(self, found: list[Candidate], alike: Iterable[list], is_same: Callable) -> list[Candidate]:
        """Those of `found` that repeat no earlier earthquake. The others are noted as left out.

        `alike` divides them into lists of possible duplicates, each with the preferred record first.
        """
        repeated = set()
        for candidates in alike:
            kept: list[Candidate] = []
            for one in candidates:
                if first := next((other.recording.name for other in kept if is_same(one, other)), ""):
                    repeated.add(name := one.recording.name)
                    self.left_out.append(LeftOut(name, f"the same event as {first}, which is counted once"))
                else:
                    kept.append(one)
        return [one for one in found if one.recording.name not in repeated]

    def selection(self, found: list[Candidate[R]]) -> Selection[R]:
        station = _station(self.channels)
        if ray := next((one.ray for one in found if not isnan(one.ray.station_latitude)), None):
            station = replace(station, latitude=ray.station_latitude, longitude=ray.station_longitude)
        return Selection([one.recording for one in found], self.left_out, station, self.files)


def load_channels(
    source: RecordSource, components: Mapping[str, str], required: int, windows: Windows | None = None
) -> Loaded:
    """Read the channels that a section names.

    A text file has a column of times, then `components` (letter -> pattern of its heading), of which
    the first `required` must be present. Without `windows`, continuous files are read whole.
    """
    loaded = Loaded()
    if source.table is not None:
        loaded.channels = _columns(array_table(source.table, "`table`"), None, components, required)
    elif source.stream is not None:
        loaded.channels = [to_channel(trace, None, source.phase) for trace in _traces_of(source.stream)]
    elif source.files:
        paths = find_files(source.files, "files")
        loaded.files, archive = split_continuous(paths) if windows else (paths, [])
        check_size(loaded.files, "`files`")
        _load_files(loaded, source, components, required)
        if windows and archive:
            _load_archive(loaded, source, archive, windows)
    elif source.files is not None:
        raise NoData(f"none of the {source.phase} records is of {source.channels or 'this station'}")
    else:
        raise InputError("each section of seismograms or receiver functions needs `files`")

    wanted = _chosen_codes({channel.code for channel in loaded.channels}, source.channels)
    channels, loaded.channels = [channel for channel in loaded.channels if channel.code in wanted], []
    channels = _of_one_tag(channels, source.tag)
    for channel in channels:
        if channel.data.size < 2 or isnan(channel.delta) or channel.data.dtype.kind not in "iuf":
            loaded.left_out.append(LeftOut(channel.label, "no evenly spaced samples"))
        else:
            loaded.channels.append(_with_stated_onset(channel, source))
    return loaded


def _of_one_tag(channels: list[Channel], wanted: str | None) -> list[Channel]:
    """ASDF may hold raw and processed versions of a record. Tags that only name events are left alone."""
    tags = {channel.stats.get("tag", "") for channel in channels} - {""}
    if wanted is not None:
        if wanted not in tags:
            raise InputError(f"`tag`: no trace has {wanted!r}; the data hold {listed(tags) or 'no tags'}")
        return [channel for channel in channels if channel.stats.get("tag") == wanted]
    for one, other in pairwise(sorted(channels, key=lambda c: (c.code, c.start)) if len(tags) > 1 else ()):
        both = sorted({channel.stats.get("tag", "") for channel in (one, other)})
        if one.code == other.code and len(both) > 1 and are_copies(one, other):
            raise InputError(
                f'{one.label} has {one.code} as {" and ".join(both)}; choose, as in tag = "{both[-1]}"'
            )
    return channels


def _with_stated_onset(channel: Channel, source: RecordSource) -> Channel:
    """Apply the key `onset`, which is a time after the first sample or the name of a SAC header."""
    if (stated := source.onset) is None:
        return channel
    onset = channel.reference + channel.number(stated) if isinstance(stated, str) else channel.start + stated
    label = channel.word(f"k{stated}") if isinstance(stated, str) else ""
    label = label if phase_family(label) == source.phase else source.phase
    return replace(channel, ray=channel.ray._replace(onset=onset), onset_label=label)


def _traces_of(stream: object) -> list[obspy.Trace]:
    traces = list(stream) if isinstance(stream, obspy.Stream | list | tuple) else [stream]
    if not all(isinstance(trace, obspy.Trace) for trace in traces):
        raise InputError("`stream` must be an ObsPy Stream; to read files, use `files`")
    return traces


def _load_files(loaded: Loaded, source: RecordSource, components: Mapping[str, str], required: int) -> None:
    for path in loaded.files:
        if format_of(path) == "text":
            try:
                loaded.channels += _columns(read_table(path), path, components, required)
            except InputError as error:
                loaded.left_out.append(LeftOut(path.name, str(error).removeprefix(str(path)).lstrip(":, ")))
        else:
            loaded.add(read_traces(path), source.phase)


def _load_archive(
    loaded: Loaded, source: RecordSource, files: list[ContinuousFile], windows: Windows
) -> None:
    """Cut the continuous files. An SDS file of an unwanted channel is never opened."""
    wanted = _chosen_codes({file.code for file in files if file.is_sds}, source.channels)
    files = [file for file in files if file.code in wanted or not file.is_sds]
    spans = windows(files)
    for file in files:
        if any(pieces := list(cut(file, spans))):
            loaded.files.append(file.path)
            loaded.add(((file.path, traces) for traces in pieces), source.phase)


def _columns(table: Table, path: Path | None, components: Mapping[str, str], required: int) -> list[Channel]:
    """The channels of a text table whose first column is time, with the onset at time 0."""
    columns = table.columns({"time": r"time|zeit|^t(?![a-z])|^sec|lag", **components}, required + 1)
    times = columns.pop("time").values
    table.refuse(np.isnan(times), "the time is missing")
    order = np.argsort(times, kind="stable")
    times = times[order]
    delta = rounded_delta((float(times[-1]) - float(times[0])) / max(times.size - 1, 1))
    # Printed times are rounded, so each may be off by a good part of a sample.
    if isnan(delta) or np.abs(times - times[0] - delta * np.arange(times.size)).max() > 0.3 * delta:
        raise InputError(f"{table.name}: the first column must hold evenly spaced times, with no row missing")
    start = float(times[0])
    return [
        Channel(column.values[order], delta, start, letter, path, ray=Ray(onset=0.0), reference=0.0)
        for letter, column in columns.items()
    ]


def _chosen_codes(held: set[str], pattern: str | None) -> set[str]:
    """The codes that match `channels`, checked to be of one station. "BH?" is short for "*.BH?"."""
    chosen = held
    if pattern is not None and held:
        wanted = pattern.upper() if "." in pattern else f"*.{pattern.upper()}"
        if not (chosen := {code for code in held if fnmatchcase(code.upper(), wanted)}):
            raise NoData(f"`channels`: nothing matches {pattern!r}; the data hold {listed(held)}")
    codes = {tuple(code.upper().split(".")[:2]) for code in chosen}
    if any(len({code[part] for code in codes if code[1]} - {""}) > 1 for part in (0, 1)):
        names = [".".join(code) for code in sorted(codes) if code[1]]
        remedy = f'choose one with a narrower `files` pattern, or with channels = "{names[0]}.*"'
        raise MissingKey(f"the data come from several stations ({listed(names)}); {remedy}", "channels")
    return chosen


def _station(channels: list[Channel]) -> Station:
    """The fullest station code among the channels, and the first position that one of them states."""
    codes = (".".join(channel.code.split(".")[:2]).strip(".") for channel in channels)
    ray = next((channel.ray for channel in channels if not isnan(channel.ray.station_latitude)), Ray())
    elevation = next((c.ray.elevation for c in channels if not isnan(c.ray.elevation)), nan)
    name = max(codes, key=len, default="")
    burials = [channel.ray.burial for channel in channels if not isnan(channel.ray.burial)] or [nan]
    if np.ptp(burials) > _SAME_BURIAL:
        cause = f"the sensors of {name} lie at depths of {min(burials):g} to {max(burials):g} m"
        raise InputError(f"{cause}; choose one with `channels` or `files`")
    return Station(
        name, ray.station_latitude, ray.station_longitude, elevation / 1000, float(np.median(burials)) / 1000
    )


def nothing_usable(source: RecordSource, what: str, left_out: list[LeftOut]) -> InputError:
    """The error for a section without usable data. It lists why each item was left out."""
    patterns = source.files if isinstance(source.files, list) else [source.files or "the data given"]
    lines = [f"no usable {what} in {listed(map(str, patterns), 3)}"]
    lines += [f"  {item.name}: {item.reason}" for item in left_out[:20]]
    if len(left_out) > 20:
        lines.append(f"  and {len(left_out) - 20} more")
    for key in ("onset", "slowness"):
        if any(item.reason.endswith(f"state `{key}`") for item in left_out):
            return MissingKey("\n".join(lines), key)
    return NoData("\n".join(lines))
