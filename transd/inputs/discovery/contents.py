"""Classifies the files in a folder for `transd init`, and finds short patterns that match them."""

import glob
import os
import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from transd.errors import InputError
from transd.inputs.files import MAX_FILES, Unusable, check_size, find_files, format_of
from transd.inputs.formats import read_traces
from transd.inputs.tables.headings import ELLIPTICITY
from transd.inputs.tables.table import Table, parse_table
from transd.inputs.waveforms.archive import split_continuous
from transd.inputs.waveforms.channel import Channel, to_channel
from transd.inputs.waveforms.conventions import recognised
from transd.inputs.waveforms.grouping import group_by, group_channels
from transd.settings.encoding import read_text

Kind = Literal["waveforms", "receiver_functions"]

_NOT_DATA = {
    ".md",
    ".rst",
    ".toml",
    ".json",
    ".yaml",
    ".yml",
    ".py",
    ".sh",
    ".log",
    ".html",
    ".svg",
    ".pdf",
}
"""Suffixes of files that are skipped unread."""


class Batch(NamedTuple):
    """The key of a set of files that belong in one section of the run file."""

    kind: Kind
    phase: str
    """The phase that the files name, or empty."""
    place: Path
    """Their folder, or the file itself for an archive or a text file."""

    @property
    def likely_phase(self) -> str:
        """The phase that the name of the place suggests."""
        return "S" if re.search(r"(?i)(?<![a-z])s(p|rf)?(?![a-z])", self.place.stem) else "P"


@dataclass
class Contents:
    """The files of a folder, by what they hold."""

    batches: dict[Batch, list[Path]] = field(default_factory=lambda: defaultdict(list))
    events: list[Path] = field(default_factory=list)
    stations: list[Path] = field(default_factory=list)
    tables: list[Path] = field(default_factory=list)
    """Text files that may hold dispersion or ellipticity."""
    maps: list[Path] = field(default_factory=list)
    """NetCDF files that may hold maps of velocity."""
    codes: dict[Path, set[str]] = field(default_factory=lambda: defaultdict(set))
    """The stations in each file of records, as NETWORK.STATION."""
    refused: list[str] = field(default_factory=list)

    def note(self, path: Path, code: str) -> None:
        network, station, *_ = [*code.split("."), ""]
        if station:
            self.codes[path].add(f"{network}.{station}")


def list_contents(folder: Path, stated: Mapping[str, Any]) -> Contents:
    """Classify the files in a folder and its subfolders.

    `stated` may give the phase of files that do not name their own, and the convention of receiver functions.
    """
    contents, phase = Contents(), stated.get("phase", "")
    channels: dict[Path, list[tuple[Path, Channel]]] = defaultdict(list)
    paths, archive = split_continuous(_walk(folder))
    if archive:
        contents.batches[Batch("waveforms", phase, folder)] = [file.path for file in archive]
    for file in archive:
        contents.note(file.path, file.code)
    check_size(paths, str(folder))
    for path in paths:
        try:
            kind = format_of(path)
            if path.suffix.lower() == ".nc":
                contents.maps.append(path)
            elif kind in ("quakeml", "stationxml"):
                (contents.events if kind == "quakeml" else contents.stations).append(path)
            elif kind == "text":
                _sort_text(path, phase, contents)
            else:
                place = path if kind in ("zip", "tar") or ".tar" in path.suffixes else path.parent
                for name, traces in read_traces(path):
                    if not isinstance(traces, Unusable):
                        channels[place] += [(path, to_channel(trace, name, "P")) for trace in traces]
        except InputError as error:
            contents.refused.append(str(error))
    for place, found in channels.items():
        by_station = group_by([channel for _, channel in found], lambda c: tuple(c.code.split(".")[:-2]))
        events = [group_channels(own) for own in by_station.values()]
        groups = [group for own in events for group in own]
        file_of = {id(channel): path for path, channel in found}
        # Subfolders that hold one event each go into one section together.
        is_event = all(len(own) == 1 for own in events) and place != folder and place.is_dir()
        for group in groups:
            for channel in group:
                batch = _batch_of(channel, group, stated, folder if is_event else place)
                contents.batches[batch].append(file_of[id(channel)])
                contents.note(file_of[id(channel)], channel.code)
    contents.batches = {batch: sorted(set(paths)) for batch, paths in contents.batches.items()}
    return contents


def _walk(folder: Path) -> list[Path]:
    paths = [folder] if folder.is_file() else []
    for place, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
        found = (Path(place, name) for name in sorted(names) if not name.startswith("."))
        paths += [path for path in found if path.suffix.lower() not in _NOT_DATA and path.is_file()]
        if len(paths) > MAX_FILES:
            check_size(paths, str(folder))
    return paths


def _batch_of(channel: Channel, group: list[Channel], stated: Mapping[str, Any], place: Path) -> Batch:
    """Whether a channel is a seismogram or a receiver function, and of which phase. `group` is its event."""
    components = {other.component for other in group}
    phase = next((other.onset_phase for other in group if other.onset_phase), stated.get("phase", ""))
    # An unlabelled receiver function has no vertical beside it, and starts before time zero. A lone Z is a
    # seismogram, unless a stated convention shows it to be an S receiver function.
    is_vertical = components == {"Z"} and not channel.code.endswith(".") and "convention" not in stated
    unmarked = (len(components) == 1 or components in ({"R", "T"}, {"Q", "T"})) and all(
        other.start < other.reference < other.end and other.component in "RTQLZ" for other in group
    )
    if recognised(channel) or (unmarked and not is_vertical):
        return Batch("receiver_functions", phase, place)
    if not phase and channel.ray.slowness > 0:
        # In iasp91, teleseismic P has at most 0.081 s/km. S has more, but little more at great distances.
        phase = "S" if channel.ray.slowness > (0.082 if channel.ray.distance > 70 else 0.095) else "P"
    return Batch("waveforms", phase, place)


def _sort_text(path: Path, phase: str, contents: Contents) -> None:
    text = read_text(path)
    if re.match(r"\s*MODEL(\.\d+)?\s", text) or path.stem.upper() in ("README", "LICENSE"):
        return
    with suppress(InputError):  # SURF96 lines, for example, need not parse as columns.
        if _is_time_series(table := parse_table(text, str(path))):
            contents.batches[Batch(_kind_of_series(table, path), phase, path)].append(path)
            return
    if re.search(r"\d[\s,;]+\d", text):
        contents.tables.append(path)


def _is_time_series(table: Table) -> bool:
    """Whether a table is a waveform: evenly sampled, and with values that a curve's positive ones exclude."""
    first = table.values[:, 0]
    is_even = len(first) >= 50 and np.ptp(np.diff(first)) < abs(first[1] - first[0])
    if re.search(ELLIPTICITY, " ".join(table.preamble[-1:])) and first.min() > 0:
        return False
    return bool(is_even and (table.values[:, :3] <= 0).any(axis=1).mean() > 0.02)


def _kind_of_series(table: Table, path: Path) -> Kind:
    """Whether text columns are seismograms or receiver functions, by name, heading or correlation."""
    heading = table.preamble[-1] if table.preamble else ""
    says_rf = re.search(r"(?<![a-z])[ps]?rf(?![a-z])|receiver", f"{path.stem.lower()} {heading}")
    if table.values.shape[1] < 3 or says_rf:
        return "receiver_functions"
    if re.search(r"vert|(?<![a-z])z(?![a-z])", heading):
        return "waveforms"
    if re.search(r"rad|(?<![a-z])r(?![a-z])", heading):
        return "receiver_functions"
    # The direct wave correlates Z with R in a seismogram, but not R with T in a receiver function.
    one, other = np.nan_to_num(table.values[:, 1:3].T)
    are_correlated = abs(one @ other) > 0.5 * np.sqrt((one @ one) * (other @ other))
    return "waveforms" if are_correlated else "receiver_functions"


def patterns_for(paths: list[Path]) -> list[Path]:
    """A short list of patterns that match these files and no others.

    If no single pattern does, the files are divided by folder or by suffix, whichever needs fewer patterns.
    The last resort is their names.
    """
    if len(paths) > 1 and (pattern := _one_pattern(paths)):
        return [pattern]
    choices = []
    for key in (attrgetter("parent"), attrgetter("suffix")):
        groups = [list(group) for _, group in groupby(sorted(paths, key=key), key)]
        if len(groups) > 1:
            choices.append([pattern for group in groups for pattern in patterns_for(group)])
    return min(choices, key=len, default=paths)


def _one_pattern(paths: list[Path]) -> Path | None:
    """A pattern with a star for each part of the paths that varies, or None if it matches other files."""
    if len({len(path.parts) for path in paths}) > 1:
        folder = Path(os.path.commonpath(paths), "**")
    else:
        columns = zip(*(path.parent.parts for path in paths), strict=True)
        folder = Path(*(names[0] if len(set(names)) == 1 else "*" for names in columns))
    suffix = glob.escape(paths[0].suffix) if len({path.suffix for path in paths}) == 1 else ""
    prefix = glob.escape(os.path.commonprefix([path.stem for path in paths]))  # noqa: RUF071
    for pattern in (folder / f"*{suffix}", folder / f"{prefix}*{suffix}"):
        with suppress(InputError):
            if set(find_files(pattern, "files")) == set(paths):
                return pattern
    return None
