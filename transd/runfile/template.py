"""Templates: run files for many stations, in whose paths and texts `{station}` stands for each name.

A station's records are found in one of two ways. The placeholder may stand in a path, as in
"data/{station}/*.sac". Or it stands in `channels`, and the headers then sort one heap of files by station.
"""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fnmatch import fnmatchcase
from pathlib import Path, PurePath
from typing import Any

from pydantic import BaseModel

from transd import inputs
from transd.errors import InputError
from transd.runfile.schema import Settings
from transd.settings.sources import PLACEHOLDER, RecordSource

_RECORDS = ("waveforms", "receiver_functions")


def is_template(settings: Settings) -> bool:
    return bool(_station_paths(settings) or _heaps(settings))


class Template:
    """A template whose heaps have been sorted, so that each station reads only its own files."""

    def __init__(self, settings: Settings) -> None:
        if not is_template(settings):
            raise InputError(
                f'no path in the template has {PLACEHOLDER}; write, say, files = "data/{PLACEHOLDER}/*.sac", '
                f'or channels = "{PLACEHOLDER}.*" where the files of all stations lie together'
            )
        self.settings = settings
        self._files = {place: _sorted_heap(source) for place, source in _heaps(settings).items()}

    def stations(self, given: Iterable[str | os.PathLike[str]] | None = None) -> list[str]:
        """The `given` names, or else those of all stations in the heaps or, without heaps, in the paths.

        Only the last part of a given path is taken, so that a shell pattern such as data/XA.* chooses
        stations.
        """
        paths = _station_paths(self.settings)
        if given is not None:
            listed = [given] if isinstance(given, str) else given
            names = list(dict.fromkeys(PurePath(name).name for name in listed))
        elif self._files:
            names = sorted({name for heap in self._files.values() for name in heap})
        else:
            names = sorted({name for path in paths for name in _names_fitting(path)})
        if not names:
            place = (
                "`channels` in the headers of `files`; mend one"
                if self._files
                else f"{paths[0]}; mend that path"
            )
            raise InputError(f"found no station for {place}, or give the stations' names")
        if bad := [name for name in names if not name or name.startswith(".") or PurePath(name).name != name]:
            raise InputError(f"{bad[0]!r} cannot be the name of a station, which is also that of its folder")
        return names

    def for_station(self, name: str) -> Settings:
        settings = of_template(_filled(self.settings, name))
        if settings.neighbours.radius:  # The classical methods then read the other stations' files too.
            return settings
        for (key, number), heap in self._files.items():
            sections = getattr(settings, key)
            sections[number] = sections[number].model_copy(update={"files": heap.get(name, [])})
        return settings


def of_template(settings: Settings) -> Settings:
    """The same settings, marked as those of one station among many."""
    stated = (key for key in _RECORDS if key in settings.model_fields_set)
    return settings.model_copy(
        update={key: [source.of_template() for source in getattr(settings, key)] for key in stated}
    )


def _station_paths(settings: Settings) -> list[Path]:
    return [path for path in paths_in(settings) if PLACEHOLDER in str(path)]


def _heaps(settings: Settings) -> dict[tuple[str, int], RecordSource]:
    """The sections whose files are those of all stations, by their key and their number."""
    return {
        (key, number): source
        for key in _RECORDS
        for number, source in enumerate(getattr(settings, key))
        if source.files and PLACEHOLDER in (source.channels or "") and PLACEHOLDER not in str(source.files)
    }


def _sorted_heap(source: RecordSource) -> dict[str, list[Path]]:
    """Each station's files. A placeholder at the start of `channels` stands for NETWORK.STATION, and one
    after a network or its wildcard for STATION."""
    first, second, *_ = [*(source.channels or "").split("."), ""]
    if PLACEHOLDER not in (first, second) or not second:
        raise InputError(
            f'`channels`: write "{PLACEHOLDER}.*", or "XA.{PLACEHOLDER}.*" for names without a network'
        )
    heap: dict[str, list[Path]] = defaultdict(list)
    for code, paths in inputs.files_by_station(inputs.find_files(source.files or [], "files")).items():
        network, station = code.split(".")
        if station and first == PLACEHOLDER:
            heap[code] += paths
        elif station and fnmatchcase(network.upper(), first.upper()):
            heap[station] += paths
    return dict(heap)


def _filled(value: Any, name: str) -> Any:
    """A copy of a section or a value, with `name` in place of every placeholder."""
    if isinstance(value, BaseModel):
        return value.model_copy(
            update={key: _filled(getattr(value, key), name) for key in value.model_fields_set}
        )
    if isinstance(value, list):
        return [_filled(item, name) for item in value]
    return type(value)(str(value).replace(PLACEHOLDER, name)) if isinstance(value, str | Path) else value


def paths_in(value: Any) -> Iterator[Path]:
    """Every path within a section or a value."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, BaseModel | list):
        for item in vars(value).values() if isinstance(value, BaseModel) else value:
            yield from paths_in(item)


def _names_fitting(path: Path) -> Iterator[str]:
    """The names for which the first part of `path` that has the placeholder exists.

    None is found if that part has a wildcard too, as in {station}*.sac, since the name's end is then unknown.
    """
    place = next(place for place in (*reversed(path.parents), path) if PLACEHOLDER in place.name)
    before, *after = map(re.escape, place.name.split(PLACEHOLDER))
    pattern = before + "([^.].*)" + r"(?:\1)".join(after)
    for entry in place.parent.glob("*"):
        if (found := re.fullmatch(pattern, entry.name)) and (place == path or entry.is_dir()):
            yield found[1]
