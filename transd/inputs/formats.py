"""Reads files of seismograms, earthquakes and station metadata into ObsPy objects."""

import gzip
import io
import json
import tarfile
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
import obspy
from obspy.io.sac import SACTrace

from transd.errors import InputError
from transd.inputs.files import HEAD, MAX_BYTES, Unusable, format_in, format_of

Metadata = Literal["quakeml", "stationxml"]
Contents = tuple[Path, list[obspy.Trace] | Unusable]
"""A file's name, with its traces or the reason why it has none."""


def read_traces(path: Path) -> Iterator[Contents]:
    """The traces of a file, or of each member of a zip, tar or gzip archive."""
    with path.open("rb") as file:
        yield from _unpack(path, file, budget=[MAX_BYTES], depth=0)


def damaged(error: Exception) -> Unusable:
    return Unusable(f"the file is damaged or cut short ({str(error).strip().partition(chr(10))[0]})")


def _unpack(path: Path, file: IO[bytes], budget: list[int], depth: int) -> Iterator[Contents]:
    """Read a file, or recurse into an archive. `budget[0]` is the bytes that may still be unpacked."""
    kind = format_in(file.read(HEAD))
    file.seek(0)
    try:
        if kind in ("zip", "tar", "gzip") and depth < 3:
            for name, member in _members(path, file, kind):
                content = io.BytesIO()
                while block := member.read(2**24):
                    budget[0] -= content.write(block)
                    if budget[0] < 0:
                        raise InputError(f"{path}: an archive may unpack to {MAX_BYTES // 10**9} GB at most")
                content.seek(0)
                if not name.name.startswith("."):
                    yield from _unpack(name, content, budget, depth + 1)
        else:
            with warnings.catch_warnings(action="ignore"):
                traces = _traces(path, file, kind)
            yield path, traces
    except InputError:
        raise
    except Exception as error:  # ObsPy raises bare Exceptions, and each unpacking library its own.
        yield path, error if isinstance(error, Unusable) else damaged(error)


def _members(path: Path, file: IO[bytes], kind: str) -> Iterator[tuple[Path, Any]]:
    if kind == "gzip":
        yield path.with_suffix(""), gzip.GzipFile(fileobj=file)
    elif kind == "zip":
        with zipfile.ZipFile(file) as zipped:
            names = sorted(name for name in zipped.namelist() if not name.endswith("/"))
            yield from ((path / name, zipped.open(name)) for name in names)
    else:
        with tarfile.open(fileobj=file) as tar:
            yield from ((path / item.name, tar.extractfile(item)) for item in tar if item.isfile())


def _traces(path: Path, file: IO[bytes], kind: str) -> list[obspy.Trace]:
    if kind == "pickle":
        raise InputError(f"{path} is a pickle, and loading one can run code; write it as SAC or miniSEED")
    if kind in ("sac", "alphanumeric sac"):
        sac = SACTrace.read(file) if kind == "sac" else _alphanumeric_sac(file)
        if sac.iftype in ("irlim", "iamph", "ixyz") or sac.leven is False:
            raise Unusable(
                f"not an evenly sampled time series: its iftype is {sac.iftype}, and leven {sac.leven}"
            )
        trace = sac.to_obspy_trace(round_sampling_interval=False)
        trace.stats._format = "SAC"
        return [trace]
    if kind == "mseed":
        return list(obspy.read(io.BytesIO(file.read()), format="MSEED", check_compression=False))
    if kind == "mseed3":
        return miniseed3_traces(path, file.read())
    if kind == "hdf5":
        return _hdf5_traces(file)
    if kind in ("quakeml", "stationxml"):
        key = "events" if kind == "quakeml" else "stations"
        raise Unusable(f"holds no seismograms; name it under `{key}`")
    raise Unusable("not SAC, miniSEED, ASDF or rf's HDF5")


def _alphanumeric_sac(file: IO[bytes]) -> SACTrace:
    """Read alphanumeric SAC. ObsPy gets only the header, as it drops a last line of under five samples."""
    lines = file.read().splitlines()
    sac = SACTrace.read(io.BytesIO(b"\n".join(lines[:30]) + b"\n"), headonly=True, ascii=True)
    count, sac.data = sac.npts, np.array(b" ".join(lines[30:]).split(), np.float32)
    if sac.data.size > count:  # Version 7 has a footer, and a spectrum a second half.
        sac.data = sac.data[:count]
    if sac.data.size != count:
        raise ValueError(f"{sac.data.size} of {count} samples")
    return sac


def miniseed3_traces(path: Path, content: bytes | None = None, **selection: Any) -> list[obspy.Trace]:
    """Read miniSEED 3, which ObsPy cannot, from `content` or else from the file."""
    try:
        from pymseed import MS3TraceList, sourceid2nslc
    except ImportError:
        raise InputError(f"{path} is miniSEED 3, which needs another library: pip install pymseed") from None
    read: Any = MS3TraceList.from_buffer if content else MS3TraceList.from_file
    found = read(content or str(path), unpack_data=True, **selection)
    return [
        _trace(sourceid2nslc(channel.sourceid), piece.np_datasamples.copy(), piece.starttime, piece.samprate)
        for channel in found
        for piece in channel
    ]


def miniseed3_spans(path: Path) -> list[tuple[str, float, float]]:
    """The code, start and end of each unbroken piece of a miniSEED 3 file, whose samples are not unpacked."""
    from pymseed import MS3TraceList, sourceid2nslc

    return [
        (".".join(sourceid2nslc(channel.sourceid)), piece.starttime / 1e9, piece.endtime / 1e9)
        for channel in MS3TraceList.from_file(str(path))
        for piece in channel
    ]


def _trace(codes: Any, data: np.ndarray, nanoseconds: int, rate: float) -> obspy.Trace:
    trace = obspy.Trace(data, {"starttime": obspy.UTCDateTime(ns=int(nanoseconds)), "sampling_rate": rate})
    trace.id = ".".join(codes)
    return trace


def _hdf5_traces(file: IO[bytes]) -> list[obspy.Trace]:
    """Read ASDF (Krischer et al. 2016), or the obspyh5 layout that rf writes. Each has a dataset per
    trace."""
    import h5py

    traces = []

    def collect(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or "starttime" not in item.attrs:
            return
        if item.nbytes > MAX_BYTES:
            raise Unusable(f"a trace is larger than {MAX_BYTES // 10**9} GB")
        if name.startswith("Waveforms/") and "file_format" in item.file.attrs:
            codes = name.rsplit("/", 1)[1].split("__")[0].split(".")
            traces.append(_trace(codes, item[()], item.attrs["starttime"], item.attrs["sampling_rate"]))
            traces[-1].stats.tag = name.rsplit("/", 1)[1].split("__", 3)[-1]
            return
        stats = {
            key: value.decode() if isinstance(value, bytes) else value for key, value in item.attrs.items()
        }
        stats |= json.loads(stats.pop("_json", "{}"))
        for key in {"starttime", "onset", "event_time"} & stats.keys():
            stats[key] = obspy.UTCDateTime(stats[key])
        for derived in ("endtime", "npts"):
            stats.pop(derived, None)
        traces.append(obspy.Trace(np.asarray(item), stats))

    with h5py.File(file, "r") as store:
        store.visititems(collect)
    if not traces:
        raise Unusable("HDF5, but neither ASDF nor as rf writes it")
    return traces


def read_metadata(paths: list[Path], kind: Metadata) -> Any:
    """Read QuakeML files into one ObsPy catalog, or StationXML files into one inventory.

    An ASDF file contributes the documents of that kind which it embeds.
    """
    read, total, title = {
        "quakeml": (obspy.read_events, obspy.Catalog(), "QuakeML"),
        "stationxml": (obspy.read_inventory, obspy.Inventory(), "StationXML"),
    }[kind]
    for path in paths:
        if (found := format_of(path)) not in (kind, "hdf5"):
            raise InputError(f"{path}: this is not {title}; `events` takes QuakeML and `stations` StationXML")
        try:
            with warnings.catch_warnings(action="ignore"):
                for content in [path.read_bytes()] if found == kind else _embedded(path, kind):
                    total += read(io.BytesIO(content), format=kind.upper())
        except Exception as error:  # ObsPy's readers raise bare Exceptions.
            raise InputError(f"{path}: {damaged(error)}") from None
    return total


def _embedded(path: Path, kind: Metadata) -> list[bytes]:
    import h5py

    with h5py.File(path, "r") as store:
        stations = [f"Waveforms/{station}/StationXML" for station in store.get("Waveforms", ())]
        names = ["QuakeML"] if kind == "quakeml" else stations
        return [store[name][()].tobytes() for name in names if name in store and store[name].size]
