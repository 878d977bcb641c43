"""The stations in a heap of files, such as the folder of a whole network."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

from transd.inputs.files import Unusable, find_files, format_of
from transd.inputs.formats import read_traces
from transd.inputs.waveforms.archive import split_continuous
from transd.settings.sources import RecordSource

S = TypeVar("S", bound=RecordSource)


def files_by_station(paths: list[Path]) -> dict[str, list[Path]]:
    """The files that hold records of each station, by NETWORK.STATION. The network may be empty."""
    files: dict[str, dict[Path, None]] = defaultdict(dict)
    for code, path in _codes(paths):
        files[".".join(code.split(".")[:2])][path] = None
    return {name: list(own) for name, own in sorted(files.items())}


def sections_by_station(source: S) -> dict[str, S]:
    """A section for each station in the `files` of this one, by NETWORK.STATION, with only its own files.

    Each keeps the location and the channels of the pattern in `channels`.
    """
    parts = (source.channels or "*").split(".")
    rest = ".".join(parts[2:]) or ("*" if len(parts) > 1 else f"*.{parts[0]}")
    return {
        name: source.model_copy(update={"files": paths, "channels": f"{name}.{rest}", "drop": [], "keep": []})
        for name, paths in files_by_station(find_files(source.files, "files") if source.files else []).items()
    }


def _codes(paths: list[Path]) -> Iterator[tuple[str, Path]]:
    whole, archive = split_continuous(paths)
    yield from ((file.code, file.path) for file in archive)
    for path in (path for path in whole if format_of(path) != "text"):
        for _, traces in read_traces(path):
            if not isinstance(traces, Unusable):
                yield from ((trace.id, path) for trace in traces)
