"""Writes a synthetic station as a user would have it: SAC files, curves and a run file."""

import io
import logging
from collections.abc import Iterator
from copy import copy
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from obspy import UTCDateTime
from obspy.io.sac import SACTrace
from obspy.signal.rotate import rotate_rt_ne

import forward
from transd.errors import InputError
from transd.inputs.tables.models import write_model
from transd.inputs.waveforms.rays import DISTANCES, first_arrival
from transd.records import Curve, EllipticityCurve, Event, Phase
from transd.settings.rounding import significant

logger = logging.getLogger(__name__)

RUN_FILE, TRUE_MODEL = "run.toml", "true.mod"

_NETWORK, _STATION = "XX", "SYN"
_SOURCE_DEPTH = 33.0
"""The depth that catalogues have long given to a shallow earthquake whose depth is not known, km."""
_FIRST_ORIGIN = UTCDateTime(2020, 1, 1)


@cache
def travel_times(phase: Phase) -> np.ndarray:
    """Rows of distance, time and slowness in iasp91, within the distances that a run file accepts."""
    nearest, farthest = DISTANCES[phase]
    distances = np.linspace(nearest + 0.5, farthest - 0.5, 12)
    return np.array([(d, *first_arrival(phase, d, _SOURCE_DEPTH)) for d in distances]).T


def write_station(
    folder: Path,
    model: forward.Model,
    groups: list[tuple[list[Event], dict[str, Any]]],
    curves: list[Curve | EllipticityCurve],
    sections: dict[str, dict[str, Any]],
    force: bool,
) -> Path:
    """Write the files of a station, and return the path of its run file.

    Each of `groups` becomes a `[[waveforms]]` section, with its events and further keys. `sections` holds the
    other sections of the run file.
    """
    sac_folders = _numbered([f"sac_{events[0].phase}" for events, _ in groups])
    curve_files = [f"{name}.txt" for name in _numbered(list(map(_name_of, curves)))]
    taken = [name for name in (RUN_FILE, TRUE_MODEL, *sac_folders, *curve_files) if (folder / name).exists()]
    if taken and not force:
        raise InputError(f"{folder / taken[0]} exists; choose another folder, or overwrite it with --force")

    folder.mkdir(parents=True, exist_ok=True)
    shells = copy(model)
    shells.spherical = sections.get("site", {}).get("spherical", True)
    write_model(shells, folder / TRUE_MODEL, "The true model of a synthetic station")
    water = model.thickness[model.vs == 0].sum()
    pattern = f"{_NETWORK}.{_STATION}.*.sac"
    data: dict[str, list[dict[str, Any]]] = {"waveforms": [], "dispersion": [], "ellipticity": []}
    for name, (events, keys) in zip(sac_folders, groups, strict=True):
        (folder / name).mkdir(exist_ok=True)
        for stale in (folder / name).glob(pattern):
            stale.unlink()
        for day, event in enumerate(events):
            for trace in _sac_traces(event, _FIRST_ORIGIN + 86400 * day, water):
                trace.write(content := io.BytesIO())
                (folder / name / pattern.replace("*", f"{event.name}.{trace.kcmpnm}")).write_bytes(
                    content.getvalue()
                )
        phase = events[0].phase
        data["waveforms"].append({"files": f"{name}/{pattern}", "phase": phase} | keys)
        logger.info(f"wrote {len(events)} {phase} event{'s' if len(events) > 1 else ''} into {folder / name}")
    for name, curve in zip(curve_files, curves, strict=True):
        kind = "dispersion" if isinstance(curve, Curve) else "ellipticity"
        data[kind].append(_write_curve(curve, folder / name))
        logger.info(f"wrote {curve.period.size} periods into {folder / name}")

    text = tomlkit.dumps({name: keys for name, keys in (data | sections).items() if keys})
    heading = f"# A synthetic station. Its true model is in {TRUE_MODEL}."
    (folder / RUN_FILE).write_text(f"{heading}\n\n{text}", encoding="utf-8")
    return folder / RUN_FILE


def _name_of(curve: Curve | EllipticityCurve) -> str:
    return f"{curve.wave}_{curve.velocity}" if isinstance(curve, Curve) else "ellipticity"


def _write_curve(curve: Curve | EllipticityCurve, path: Path) -> dict[str, Any]:
    """Write a curve, and return the keys of its section in the run file."""
    if isinstance(curve, EllipticityCurve):
        np.savetxt(path, np.c_[curve.period, np.tan(curve.angle)], "%.6g", header="period(s) H/V")
        return {"file": path.name}
    np.savetxt(path, np.c_[curve.period, curve.speed], "%.6g", header="period(s) velocity(km/s)")
    kind = {"wave": curve.wave, "velocity": curve.velocity} | ({"mode": curve.mode} if curve.mode else {})
    stated = [significant(0.999 * curve.period[0], 4), significant(1.001 * curve.period[-1], 4)]
    return {"file": path.name} | kind | {"periods": stated}


def _numbered(names: list[str]) -> list[str]:
    """The names, with _2, _3 and so on after those that repeat."""
    return [f"{name}_{n + 1}" if (n := names[:i].count(name)) else name for i, name in enumerate(names)]


def _sac_traces(event: Event, origin: UTCDateTime, water: float) -> Iterator[SACTrace]:
    """An event's Z, N and E traces, with full SAC headers.

    The station lies at latitude and longitude 0, and the source at the distance where iasp91 comes nearest to
    the event's slowness.
    """
    distances, times, slownesses = travel_times(event.phase)
    distance = np.interp(-event.slowness, -slownesses, distances)
    onset = round(np.interp(distance, distances, times), 1)
    arc, azimuth = np.radians([distance, event.back_azimuth])
    headers = {
        "knetwk": _NETWORK,
        "kstnm": _STATION,
        "stla": 0.0,
        "stlo": 0.0,
        "stel": 0.0 - 1000 * water,
        "evla": np.degrees(np.arcsin(np.sin(arc) * np.cos(azimuth))),
        "evlo": np.degrees(np.arctan2(np.sin(arc) * np.sin(azimuth), np.cos(arc))),
        "evdp": _SOURCE_DEPTH,
        "gcarc": distance,
        "baz": event.back_azimuth,
        "nzyear": origin.year,
        "nzjday": origin.julday,
        "iztype": "io",
        "o": 0.0,
        "a": onset,
        "ka": event.phase,
        "b": onset + event.start,
        "delta": event.delta,
        "user0": event.slowness,
        "kuser0": "p s/km",
    }
    north, east = rotate_rt_ne(event.radial, event.transverse, event.back_azimuth)
    components = [("BHZ", event.vertical, 0, 0), ("BHN", north, 0, 90), ("BHE", east, 90, 90)]
    for channel, data, cmpaz, cmpinc in components:
        yield SACTrace(data=data.astype(np.float32), kcmpnm=channel, cmpaz=cmpaz, cmpinc=cmpinc, **headers)
