"""Writes a synthetic station as a user would have it: SAC files, curves and a run file."""

import json
import logging
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from obspy import UTCDateTime
from obspy.io.sac import SACTrace
from obspy.signal.rotate import rotate_rt_ne

import forward
from transd.errors import InputError
from transd.inputs.tables.models import write_model
from transd.inputs.waveforms.rays import DISTANCES, first_arrival
from transd.records import Curve, EllipticityCurve, Event, Phase

logger = logging.getLogger(__name__)

RUN_FILE, TRUE_MODEL = "run.toml", "true.mod"

_NETWORK, _STATION = "XX", "SYN"
_SOURCE_DEPTH = 33.0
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
    sac_folders = _numbered([f"sac_{events[0].phase}" for events, _ in groups])
    curve_files = [f"{name}.txt" for name in _numbered(list(map(_name_of, curves)))]
    taken = [name for name in (RUN_FILE, TRUE_MODEL, *sac_folders, *curve_files) if (folder / name).exists()]
    if taken and not force:
        raise InputError(f"{folder / taken[0]} exists; choose another folder, or overwrite it with --force")

    folder.mkdir(parents=True, exist_ok=True)
    write_model(model, folder / TRUE_MODEL, "The true model of a synthetic station")
    water = model.thickness[model.vs == 0].sum()
    tables, pattern = [], f"{_NETWORK}.{_STATION}.*.sac"
    for name, (events, keys) in zip(sac_folders, groups, strict=True):
        (folder / name).mkdir(exist_ok=True)
        for stale in (folder / name).glob(pattern):
            stale.unlink()
        for day, event in enumerate(events):
            for trace in _sac_traces(event, _FIRST_ORIGIN + 86400 * day, water):
                trace.write(str(folder / name / pattern.replace("*", f"{event.name}.{trace.kcmpnm}")))
        tables.append(("[[waveforms]]", {"files": f"{name}/{pattern}", "phase": events[0].phase} | keys))
        logger.info(
            f"wrote {len(events)} {events[0].phase} event{'s' * (len(events) > 1)} into {folder / name}"
        )
    for name, curve in zip(curve_files, curves, strict=True):
        tables.append(_write_curve(curve, folder / name))
        logger.info(f"wrote {curve.period.size} periods into {folder / name}")
    tables += [(f"[{name}]", keys) for name, keys in sections.items() if keys]

    lines = [f"# A synthetic station. Its true model is in {TRUE_MODEL}."]
    for heading, keys in tables:
        lines += ["", heading, *(f"{key} = {json.dumps(v, ensure_ascii=False)}" for key, v in keys.items())]
    (folder / RUN_FILE).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / RUN_FILE


def _name_of(curve: Curve | EllipticityCurve) -> str:
    return f"{curve.wave}_{curve.velocity}" if isinstance(curve, Curve) else "ellipticity"


def _write_curve(curve: Curve | EllipticityCurve, path: Path) -> tuple[str, dict[str, Any]]:
    """Returns its section of the run file."""
    if isinstance(curve, EllipticityCurve):
        np.savetxt(path, np.c_[curve.period, np.tan(curve.angle)], "%.6g", header="period(s) H/V")
        return "[[ellipticity]]", {"file": path.name}
    np.savetxt(path, np.c_[curve.period, curve.speed], "%.6g", header="period(s) velocity(km/s)")
    kind = {"wave": curve.wave, "velocity": curve.velocity} | ({"mode": curve.mode} if curve.mode else {})
    stated = [float(f"{0.999 * curve.period[0]:.4g}"), float(f"{1.001 * curve.period[-1]:.4g}")]
    return "[[dispersion]]", {"file": path.name} | kind | {"periods": stated}


def _numbered(names: list[str]) -> list[str]:
    return [f"{name}_{n + 1}" if (n := names[:i].count(name)) else name for i, name in enumerate(names)]


def _sac_traces(event: Event, origin: UTCDateTime, water: float) -> Iterator[SACTrace]:
    """The station is at latitude and longitude 0, and the source where iasp91 comes nearest the slowness."""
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
    for letter, data, cmpaz, cmpinc in (
        ("Z", event.vertical, 0, 0),
        ("N", north, 0, 90),
        ("E", east, 90, 90),
    ):
        yield SACTrace(
            data=data.astype(np.float32), kcmpnm=f"BH{letter}", cmpaz=cmpaz, cmpinc=cmpinc, **headers
        )
