"""One trace with its headers, translated from SAC's or the rf package's names into common ones."""

import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from math import isfinite, isnan, nan
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import obspy
from obspy.io.sac.util import SacError, get_sac_reftime

from transd.records import Phase
from transd.settings.sources import KM_PER_UNIT, SLOWNESS_RANGE

_SAC_NULL = -12345
"""The value of an undefined SAC header."""
_COMPONENT_WORDS = {"UP": "Z", "VERT": "Z", "NORT": "N", "EAST": "E", "RADI": "R", "TRAN": "T", "TANG": "T"}
_SLOWNESS_LABEL = re.compile(r"ray ?_?p|slow|^p([ _(]+s(ec)?(?![a-z])|$)|s/km|s/deg", re.IGNORECASE)


class Ray(NamedTuple):
    """The path from an earthquake to the station. Times are POSIX seconds, and what is unknown is NaN."""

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
    """The elevation of the ground at the station, in metres."""
    burial: float = nan
    """The sensor's depth below it, in metres."""
    incidence: float = nan
    """The angle of a component L from the vertical."""

    def filled_from(self, other: "Ray") -> "Ray":
        """This ray, with its unknown fields taken from `other`."""
        return Ray(*(theirs if isnan(ours) else ours for ours, theirs in zip(self, other, strict=True)))


# Field of Ray -> its SAC header, and its name in the stats of rf.
_HEADERS = {
    "latitude": ("evla", "event_latitude"),
    "longitude": ("evlo", "event_longitude"),
    "depth": ("evdp", "event_depth"),
    "station_latitude": ("stla", "station_latitude"),
    "station_longitude": ("stlo", "station_longitude"),
    "elevation": ("stel", "station_elevation"),
    "burial": ("stdp", "station_depth"),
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
    """A letter such as Z, N, R or 1. An unnamed horizontal has its azimuth, and an unknown one is empty."""
    path: Path | None = None
    code: str = "..."
    """network.station.location.channel"""
    azimuth: float = nan
    dip: float = nan
    """Degrees down from the horizontal, as in SEED: -90 is up."""
    gain: float = nan
    """The sensitivity in StationXML, counts per unit of motion."""
    response: Any = None
    """The ObsPy response from StationXML."""
    unlisted: str = ""
    """A message if StationXML has no epoch for this trace, and otherwise empty."""
    ray: Ray = field(default_factory=Ray)
    onset_label: str = ""
    """The name of the phase that `ray.onset` and `ray.slowness` belong to, where the headers give it."""
    reference: float = nan
    """The zero of the SAC time headers, or of a column of times."""
    stats: Mapping[str, Any] = field(default_factory=dict)

    @property
    def end(self) -> float:
        return self.start + self.delta * (self.data.size - 1)

    @property
    def onset_phase(self) -> str:
        return phase_family(self.onset_label)

    @property
    def has_implied_slowness(self) -> bool:
        """Whether user1 is taken for the slowness only because kuser1 names a phase, as it does in rf."""
        return (
            "slowness" not in self.stats
            and bool(phase_family(self.word("kuser1")))
            and not isnan(self.number("user1"))
        )

    @property
    def label(self) -> str:
        return str(self.path or self.code)

    def sliced(self, first: int, last: int) -> "Channel":
        return replace(self, data=self.data[first:last], start=self.start + first * self.delta)

    def holds(self, time: float) -> bool:
        return self.start <= time <= self.end

    def number(self, header: str) -> float:
        """A numeric SAC header, or NaN if it is undefined."""
        return _number(self.stats.get("sac", {}).get(header))

    def word(self, header: str) -> str:
        """A text SAC header, or the empty string if it is undefined."""
        return _word(self.stats.get("sac", {}).get(header))


def _number(*values: Any) -> float:
    """The first of the header values that is a defined number, or NaN."""
    for value in values:
        if value is not None:
            with suppress(TypeError, ValueError):
                if isfinite(number := float(value)) and number != _SAC_NULL:
                    return number
    return nan


def _word(value: Any) -> str:
    word = "" if value is None else str(value).strip(" \0")
    return "" if word.startswith(str(_SAC_NULL)) else word


def phase_family(phase_name: str) -> str:
    """The wave type, P or S, of a phase or pick such as PKIKP, Sdiff or IPU0, or else the empty string."""
    paths = r"[UDC+\- ]*\d?|DIFF?|K[IKPS]*(?:DF|A[BC]|BC)?|C[PS]|[VN]"
    match = re.fullmatch(rf"[IE]?([PS])(?:{paths})", phase_name.upper())
    return match[1] if match else "P" if phase_name == "PP" else ""


def _phase_label(*values: Any) -> str:
    """The first of these headers that names a phase, or the empty string."""
    return next((word for word in map(_word, values) if phase_family(word)), "")


def to_channel(trace: obspy.Trace, path: Path | None, phase: Phase) -> Channel:
    """Read the headers of a trace. Where they mark several onsets, that of `phase` is taken."""
    stats = trace.stats
    sac = stats.get("sac", {})
    reference = _reference_time(stats)
    onset, onset_label = _sac_onset(sac, phase)
    ray = Ray(
        origin=_number(stats.get("event_time"), reference + _number(sac.get("o"))),
        onset=_number(stats.get("onset"), reference + onset),
        slowness=_number(_number(stats.get("slowness")) / KM_PER_UNIT["s/deg"], _labelled_slowness(sac)),
        **{name: _number(stats.get(rf), sac.get(key)) for name, (key, rf) in _HEADERS.items()},
    )
    if re.fullmatch(r"\d{14,}", _word(sac.get("kevnm"))) and "user3" in sac and abs(ray.elevation) < 11:
        ray = ray._replace(elevation=1000 * ray.elevation)  # pysep names events so, and writes stel in km.
    if isnan(ray.origin) and sac.get("iztype") == 11:  # IO: the reference time is the origin.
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
        onset_label=_phase_label(stats.get("phase"), onset_label),
        reference=reference,
        stats=stats,
    )


@lru_cache
def rounded_delta(delta: float) -> float:
    """The sampling interval without the error of storing it, or its rate, in single precision."""
    if not 1e-6 < delta < 1e6:
        return nan
    for round_value in (float(f"{delta:.4g}"), 1 / float(f"{1 / delta:.4g}")):
        if abs(round_value / delta - 1) < 1e-6:
            return round_value
    return delta


def _reference_time(stats: Mapping[str, Any]) -> float:
    """The zero of the SAC time headers. Header b is the last resort, as trimming in ObsPy leaves it stale."""
    sac, start = stats.get("sac", {}), stats["starttime"].timestamp
    with suppress(SacError, TypeError, OverflowError), warnings.catch_warnings(action="ignore"):
        return round(get_sac_reftime(sac).timestamp, 3)  # The headers hold whole milliseconds.
    if stats.get("_format") == "SAC" and abs(start) < 1e6:  # ObsPy counts undated files from 1970.
        return 0.0
    return start - _number(sac.get("b"), 0.0)


def _sac_onset(sac: Mapping[str, Any], phase: Phase) -> tuple[float, str]:
    """The onset in the SAC headers, and its label.

    Header a wins if it is labelled as `phase`, or has no label and P is wanted. Otherwise a marker t0 to t9
    that is labelled as `phase` comes first.
    """
    a = _number(sac.get("a"))
    label = _phase_label(sac.get("ka"), sac.get("kuser1"))
    if isnan(a) or (phase_family(label) or "P") != phase:
        for digit in range(10):
            if _word(sac.get(f"kt{digit}")) == phase and not isnan(time := _number(sac.get(f"t{digit}"))):
                return time, phase
    return a, label


def _labelled_slowness(sac: Mapping[str, Any]) -> float:
    """The slowness, s/km, in a user header whose label leaves no doubt."""
    # The rf package names the phase in kuser1.
    if phase_family(_word(sac.get("kuser1"))) and not isnan(_number(sac.get("user1"))):
        return _number(sac["user1"]) / KM_PER_UNIT["s/deg"]
    for digit in "012":
        value = _number(sac.get(f"user{digit}"))
        if _SLOWNESS_LABEL.search(_word(sac.get(f"kuser{digit}"))) and not isnan(value):
            low, high = SLOWNESS_RANGE
            return next((value / km for km in KM_PER_UNIT.values() if low <= value / km <= high), value)
    return nan


def component_in(channel: str, path: Path | None) -> str:
    """The component's letter, from the channel code or else from the end of the file's name."""
    name = re.sub("[ _]+(?=.$)", "", channel.upper())
    if not channel and path:
        name = next((part for part in re.split(r"[._\- ]", path.name.upper())[::-1] if part != "SAC"), "")
    letters = "ZNERTLQ123UVWXY" if channel else "ZNERTLQ"
    as_seed_code = re.fullmatch(rf"(?:[A-Z]{{1,2}})??([{letters}])(?:_\w*)?", name)
    match = as_seed_code or re.fullmatch("(?:EQ|I)?([RT])(?:I|F|FN)?", name)  # Such as EQR, ITR or RFN.
    return _COMPONENT_WORDS.get(name[:4], match[1] if match else "")
