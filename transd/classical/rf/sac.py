"""Writing receiver functions as SAC files, with the headers of the `rf` package."""

import io
import logging
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from obspy import UTCDateTime
from obspy.geodetics import degrees2kilometers
from obspy.io.sac import SACTrace

from transd.classical.rf.receiver import pulse_of
from transd.records import ReceiverFunction, Selection, Station
from transd.storage.atomic import write_whole

logger = logging.getLogger(__name__)

_MARK = "transd"
"""Written to the header `kinst`, so that transd can recognise its own files and replace only those."""
_CHANNELS = {"ZR": ("Z", "R"), "LQ": ("L", "Q"), "PSV": ("P", "V")}
"""For each rotation, the letters of the components that carry P and SV."""


def write_folder(folder: Path, *selections: Selection[ReceiverFunction]) -> None:
    """Write a file for each component into `folder`/Ps and `folder`/Sp, replacing any earlier ones."""
    sources = {file.resolve() for selection in selections for file in selection.files}
    earlier = [path for path in folder.glob("[PS][sp]/*.sac") if _is_ours(path)]
    if any(path.resolve() in sources for path in earlier):
        logger.info("%s holds the input, so no SAC files are written", folder)
        return
    written = {
        path
        for selection in selections
        for number, trace in enumerate(selection.used)
        for path in _write(trace, number, selection.station, folder / ("Ps" if trace.phase == "P" else "Sp"))
    }
    for path in set(earlier) - written:
        path.unlink()


def _is_ours(path: Path) -> bool:
    try:
        return SACTrace.read(str(path), headonly=True).kinst == _MARK
    except (OSError, ValueError, IndexError):
        return False


def _write(trace: ReceiverFunction, number: int, station: Station, folder: Path) -> Iterator[Path]:
    stem = f"{number + 1:04d}_{re.sub(r'[^A-Za-z0-9.-]+', '_', trace.name)[:80]}"
    network, _, code = station.name.encode("ascii", "replace").decode().rpartition(".")
    numbers = {
        "stla": station.latitude,
        "stlo": station.longitude,
        "gcarc": trace.distance,
        "baz": trace.back_azimuth,
        "user1": degrees2kilometers(1) * trace.slowness,
        "user7": trace.gauss,
    }
    # The `rf` package mirrors Sp in time. It tells events apart by their onsets, so each gets its own day.
    mirrored = trace.phase == "S"
    for channel, data in _components(trace).items():
        samples = np.array(data[::-1] if mirrored else data, np.float32)
        sac = SACTrace(data=samples, delta=trace.delta, lcalda=False)
        sac.reftime = UTCDateTime(2000, 1, 1) + 86400 * number
        sac.b, sac.a = -trace.times[-1] if mirrored else trace.start, 0.0
        sac.knetwk, sac.kstnm, sac.kcmpnm = network[:8] or None, code[:8] or None, f"RF{channel}"
        sac.kuser0, sac.kuser1, sac.kinst = "rf", trace.phase, _MARK
        for header, value in numbers.items():
            if np.isfinite(value):
                setattr(sac, header, value)
        sac.write(content := io.BytesIO())
        write_whole(path := folder / f"{stem}.{channel}.sac", content.getvalue())
        yield path


def _components(trace: ReceiverFunction) -> dict[str, np.ndarray]:
    """The traces to write, by the last letter of their channel.

    The incident wave's component is its averaging function, from which readers take the amplitude scale.
    """
    p, sv = _CHANNELS[trace.rotation]
    incident, converted = (p, sv) if trace.phase == "P" else (sv, p)
    components = {converted: trace.data}
    if trace.transverse is not None:
        components["T"] = trace.transverse
    if trace.unit_peak and np.isfinite(trace.gauss):
        components[incident] = pulse_of(trace, trace.gauss)
    return components
