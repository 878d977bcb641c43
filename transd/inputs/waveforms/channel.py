"""One trace and what its headers say, in the same terms whether they are SAC's or rf's."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from math import isfinite, isnan, nan
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import obspy

from transd.records import Phase
from transd.settings.sources import KM_PER_UNIT, SLOWNESS_RANGE

_SAC_NULL = -12345
_COMPONENT_WORDS = {"UP": "Z", "VERT": "Z", "NORT": "N", "EAST": "E", "RADI": "R", "TRAN": "T", "TANG": "T"}
_SLOWNESS_LABEL = re.compile(r"ray ?_?p|slow|^p( |$|_|\()|s/km|s/deg", re.IGNORECASE)


class Ray(NamedTuple):
    """What is known of the path from an earthquake to the station. Times are POSIX seconds."""

    origin: float = nan
    latitude: float = nan
    longitude: float = nan
    depth: float = nan
    station_latitude: float = nan
    station_longitude: float = nan
    distance: float = nan
    back_azimuth: float = nan
    slowness: float = nan
    onset: float = nan
    elevation: float = nan
    """Of the station, in metres."""

    def filled_from(self, other: "Ray") -> "Ray":
        return Ray(*(theirs if isnan(ours) else ours for ours, theirs in zip(self, other, strict=True)))


# Field of Ray -> its SAC header, and its name in the stats of rf.
_HEADERS = {
    "latitude": ("evla", "event_latitude"),
    "longitude": ("evlo", "event_longitude"),
    "depth": ("evdp", "event_depth"),
    "station_latitude": ("stla", "station_latitude"),
    "station_longitude": ("stlo", "station_longitude"),
    "elevation": ("stel", "station_elevation"),
    "distance": ("gcarc", "distance"),
    "back_azimuth": ("baz", "back_azimuth"),
}


@dataclass(frozen=True)
class Channel:
    """One unbroken trace. `data` may be the caller's own array, and is never changed."""

    data: np.ndarray
    delta: float
    start: float
    component: str
    """A letter such as Z, N, R or 1; the direction, for an unnamed sensor; empty where nothing is known."""
    path: Path | None = None
    code: str = "..."
    """network.station.location.channel"""
    azimuth: float = nan
    dip: float = nan
    """Degrees down from the horizontal, as in SEED: -90 is up."""
    gain: float = nan
    """The sensitivity in StationXML, counts per unit of motion."""
    response: Any = None
    unlisted: str = ""
    """Says so where StationXML does not describe it."""
    ray: Ray = field(default_factory=Ray)
    onset_phase: str = ""
    """The phase that `ray.onset` and `ray.slowness` belong to, where the headers name it."""
    reference: float = nan
    """The time that SAC headers, or a column of times, count from."""
    stats: Mapping[str, Any] = field(default_factory=dict)

    @property
    def end(self) -> float:
        return self.start + self.delta * (self.data.size - 1)

    @property
    def label(self) -> str:
        return str(self.path or self.code)

    def number(self, header: str) -> float:
        """A SAC header, or NaN."""
        return _number(self.stats.get("sac", {}).get(header))

    def word(self, header: str) -> str:
        """A SAC header, or the empty string."""
        return _word(self.stats.get("sac", {}).get(header))


def _number(value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        return nan
    return number if isfinite(number) and number != _SAC_NULL else nan


def _word(value: Any) -> str:
    word = "" if value is None else str(value).strip(" \0")
    return "" if word.startswith(str(_SAC_NULL)) else word


def _first(*values: float) -> float:
    return next((value for value in values if not isnan(value)), nan)


def family(phase_name: str) -> str:
    """ "P" or "S" for the name of a phase or a pick, such as PKIKP, Sdiff or IPU0; else the empty string."""
    match = re.fullmatch(r"[IE]?([PS])(?:[UDC+\- ]*\d?|DIFF?|K[IKPS]*(?:DF)?|CS|[VN])", phase_name.upper())
    return match[1] if match else ""


def to_channel(trace: obspy.Trace, path: Path | None, phase: Phase) -> Channel:
    """Read the headers of a trace. Where they mark several onsets, that of `phase` is taken."""
    stats = trace.stats
    sac = stats.get("sac", {})
    reference = _reference_time(stats)
    onset, onset_phase = _sac_onset(sac, phase)
    ray = Ray(
        origin=_first(_number(stats.get("event_time")), reference + _number(sac.get("o"))),
        onset=_first(_number(stats.get("onset")), reference + onset),
        slowness=_first(_number(stats.get("slowness")) / KM_PER_UNIT["s/deg"], _labelled_slowness(sac)),
        **{
            name: _first(_number(stats.get(rf)), _number(sac.get(key)))
            for name, (key, rf) in _HEADERS.items()
        },
    )
    if isnan(ray.origin) and sac.get("iztype") == 11:  # The reference time is the origin.
        ray = ray._replace(origin=reference)
    azimuth, dip = _number(sac.get("cmpaz")), _number(sac.get("cmpinc")) - 90
    component = component_in(_word(stats.channel), path)
    if not component and not isnan(dip):
        component = "Z" if abs(dip) == 90 else f"{azimuth:.0f}°"
    return Channel(
        data=trace.data,
        delta=rounded_delta(stats.delta),
        start=stats.starttime.timestamp,
        component=component,
        path=path,
        code=".".join(_word(stats[part]) for part in ("network", "station", "location", "channel")),
        azimuth=azimuth,
        dip=dip,
        ray=ray,
        onset_phase=family(_word(stats.get("phase"))) or onset_phase,
        reference=reference,
        stats=stats,
    )


@lru_cache
def rounded_delta(delta: float) -> float:
    """Undo the rounding of a sampling interval, or of its rate, to single precision."""
    if not 1e-6 < delta < 1e6:
        return nan
    for round_value in (float(f"{delta:.4g}"), 1 / float(f"{1 / delta:.4g}")):
        if abs(round_value / delta - 1) < 1e-6:
            return round_value
    return delta


def _reference_time(stats: Mapping[str, Any]) -> float:
    # Header b goes stale when a trace is trimmed in memory, so it is the last resort.
    sac, start = stats.get("sac", {}), stats["starttime"].timestamp
    try:
        year, day, hour, minute, second, milli = (
            int(sac[f"nz{part}"]) for part in ("year", "jday", "hour", "min", "sec", "msec")
        )
        date = obspy.UTCDateTime(year=year + 1900 * (year < 100), julday=day, hour=hour, minute=minute)
        if min(second, milli) >= 0:
            return date.timestamp + second + milli / 1000
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    if stats.get("_format") == "SAC" and abs(start) < 1e6:  # ObsPy counts undated files from 1970.
        return 0.0
    return start - _first(_number(sac.get("b")), 0.0)


def _sac_onset(sac: Mapping[str, Any], phase: Phase) -> tuple[float, str]:
    """The time marker of the phase, else header a, and the phase that its label names."""
    a, label = _number(sac.get("a")), family(_word(sac.get("ka"))) or family(_word(sac.get("kuser1")))
    if isnan(a) or label != phase:
        for marker in (f"t{digit}" for digit in range(10)):
            time = _number(sac.get(marker))
            if (
                not isnan(time)
                and _word(sac.get(f"k{marker}")) == phase
                and (isnan(a) or label or phase == "S")
            ):
                return time, phase
    return a, label


def _labelled_slowness(sac: Mapping[str, Any]) -> float:
    """The slowness, s/km, in a user header whose label leaves no doubt."""
    if family(_word(sac.get("kuser1"))) and not isnan(_number(sac.get("user1"))):  # rf names the phase there.
        return _number(sac["user1"]) / KM_PER_UNIT["s/deg"]
    for digit in "012":
        value = _number(sac.get(f"user{digit}"))
        if _SLOWNESS_LABEL.search(_word(sac.get(f"kuser{digit}"))) and not isnan(value):
            low, high = SLOWNESS_RANGE
            return next((value / km for km in KM_PER_UNIT.values() if low <= value / km <= high), value)
    return nan


def component_in(channel: str, path: Path | None) -> str:
    """The component's letter, from the channel code or else from the end of the file's name."""
    names = [re.sub("[ _]+(?=.$)", "", channel.upper())]
    if not channel and path:
        names = [part for part in re.split(r"[._\- ]", path.name.upper()) if part != "SAC"][-1:]
    for name in names:
        if name[:4] in _COMPONENT_WORDS:
            return _COMPONENT_WORDS[name[:4]]
        letters = "ZNERTLQ123UVWXY" if channel else "ZNERTLQ"
        if match := re.fullmatch(rf"(?:[A-Z]{{1,2}})??([{letters}])(?:_\w*)?", name):
            return match[1]
        if match := re.fullmatch("(?:EQ|I)?([RT])(?:I|F|FN)?", name):
            return match[1]
    return ""
