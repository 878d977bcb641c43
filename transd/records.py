"""Seismograms, receiver functions and curves as the readers return them: plain arrays with their metadata.

Units are km, s, km/s, s/km and degrees. Z is up, R points away from the source, and T is 90 degrees
clockwise from R seen from above. An unknown number is NaN.
"""

from dataclasses import dataclass, field
from math import inf, nan
from pathlib import Path
from typing import Generic, Literal, NamedTuple, TypeVar

import numpy as np

Phase = Literal["P", "S"]
Rotation = Literal["ZR", "LQ", "PSV"]
Wave = Literal["rayleigh", "love"]
Velocity = Literal["phase", "group"]

PREVIEW_TIMES = {"P": np.arange(-20, 70, 0.25), "S": np.arange(-50, 40, 0.25)}
"""Times from the onset, s, at which a result stores a thumbnail of each recording for the report."""


@dataclass(frozen=True)
class Station:
    """A station's code and position. The elevation is in km."""

    name: str = ""
    latitude: float = nan
    longitude: float = nan
    elevation: float = nan
    burial: float = nan
    """The sensor's depth below the ground, km."""

    def distance_to(self, other: "Station") -> float:
        """Along the surface of a sphere, km."""
        north, east = np.radians([(self.latitude, other.latitude), (self.longitude, other.longitude)])
        haversine = np.sin(np.ptp(north) / 2) ** 2 + np.prod(np.cos(north)) * np.sin(np.ptp(east) / 2) ** 2
        return float(2 * 6371 * np.arcsin(np.sqrt(haversine)))


class Rival(NamedTuple):
    """A strong phase beside the incident wave."""

    name: str
    delay: float
    """Its time from the incident wave's, s."""


_RIVAL_DURATION = 30.0
"""The seconds for which an earlier phase spoils a record: those of a source with its depth phases."""
_LEAST_CLEAR = {"P": (-5.0, 20.0), "S": (-15.0, 10.0)}
"""The times that hold the crust's conversions, s from the onset."""


@dataclass(frozen=True, kw_only=True)
class Recording:
    """The fields that seismograms and receiver functions share: an incident plane wave and a time axis."""

    name: str
    phase: Phase
    slowness: float
    delta: float
    """The sampling interval."""
    start: float
    """Time of the first sample relative to the onset of the incident wave."""
    back_azimuth: float = nan
    distance: float = nan
    arrival: str = ""
    """The incident wave's name, such as SKS."""
    rivals: tuple[Rival, ...] = ()

    def is_crowded_by(self, delay: float) -> bool:
        """Whether a phase at this delay overlaps the crust's conversions."""
        start, end = _LEAST_CLEAR[self.phase]
        return start - _RIVAL_DURATION < delay < end

    @property
    def clear(self) -> tuple[float, float]:
        """The times between which no rival arrives, other than those that cannot be cut off."""
        delays = [delay for _, delay in self.rivals if not self.is_crowded_by(delay)]
        start = max((delay + _RIVAL_DURATION for delay in delays if delay < 0), default=-inf)
        return start, min((delay for delay in delays if delay > 0), default=inf)


@dataclass(frozen=True, kw_only=True)
class Event(Recording):
    """One earthquake's seismograms: rotated, detrended, on one time axis, with one arbitrary scale."""

    vertical: np.ndarray
    radial: np.ndarray
    transverse: np.ndarray | None = None
    snr: float = nan
    onset: float = nan
    """The arrival time of the incident wave before any re-picking, in POSIX seconds."""
    axis: float = 0.0
    """The stated azimuth of the sensor's first horizontal."""
    defect: str = ""
    """Why the record is damaged, such as clipping, or empty. It is found before the channels are rotated."""
    note: str = ""
    """What screening changed, in words."""

    @property
    def times(self) -> np.ndarray:
        return self.start + self.delta * np.arange(self.vertical.size)


@dataclass(frozen=True, kw_only=True)
class ReceiverFunction(Recording):
    """A spectral ratio in physical time and sign, whatever its writer's convention.

    For P it is R/Z, Q/L or SV/P, with Q and SV positive away from the source: the Moho Ps is positive and
    after time zero. For S it is Z/R, L/Q or P/SV, never reversed: the Moho Sp is negative and before zero.
    """

    data: np.ndarray
    transverse: np.ndarray | None = None
    rotation: Rotation = "ZR"
    gauss: float = nan
    """The width a of the filter exp(−ω²/4a²)."""
    unit_peak: bool = False
    """Whether the amplitude is known to be scaled so that a spectral ratio of 1 is a pulse of height 1."""
    pulse: np.ndarray | None = None
    """The incident component deconvolved from itself, on the same times, which shows the filter."""

    @property
    def times(self) -> np.ndarray:
        return self.start + self.delta * np.arange(self.data.size)


@dataclass(frozen=True, kw_only=True)
class Curve:
    """Dispersion measurements of one kind, sorted by period. Periods may repeat."""

    name: str
    period: np.ndarray
    speed: np.ndarray
    error: np.ndarray | None = None
    wave: Wave = "rayleigh"
    velocity: Velocity = "phase"
    mode: int = 0


@dataclass(frozen=True, kw_only=True)
class EllipticityCurve:
    """Rayleigh-wave ellipticity, sorted by period. `angle` is arctan(H/V); it and `error` are in radians."""

    name: str
    period: np.ndarray
    angle: np.ndarray
    error: np.ndarray | None = None


@dataclass(frozen=True)
class LeftOut:
    """A file, event or row that is not used, with the reason."""

    name: str
    reason: str
    recording: Recording | None = field(default=None, compare=False, repr=False)
    """The data, if they could be read, so that the report can show them."""


@dataclass(frozen=True, kw_only=True)
class Epoch:
    """A period in which the sensor did not change, with the faults that its P-wave polarisations show."""

    first: str
    """The name of its first event."""
    start: float
    """POSIX seconds."""
    events: int
    """The number of events with a well-measured polarisation."""
    angle: float
    """The misorientation: degrees, −180 to 180, to add to the horizontals' azimuths after any mirroring."""
    error: float
    """The standard error of `angle`."""
    scatter: float = 0.0
    """The standard deviation of single events' directions, degrees."""
    one_sided: bool = False
    """Whether the back azimuths are so alike that dip or anisotropy could pass for a misorientation."""
    turn: float = 0.0
    """The rotation that corrects the records: `angle` if it is significant, snapped to a multiple of 90 or
    180 degrees where miswiring explains it, and otherwise 0."""
    mirrored: bool = False
    """Whether the second horizontal points 90 degrees anticlockwise from the first."""
    imbalance: float = 1.0
    """The gain of the second horizontal over that of the first."""
    gain: float = 1.0
    """The gain of the horizontals over the vertical, relative to that in the epoch with most events."""

    @property
    def is_sound(self) -> bool:
        return (self.turn, self.mirrored, self.imbalance, self.gain) == (0, False, 1, 1)


@dataclass(frozen=True)
class Sensor:
    """What the headers and the P waves show about the instrument."""

    epochs: tuple[Epoch, ...] = ()
    clock: float = 0.0
    """The clock error: seconds by which all waves arrive after their stated onsets."""
    gains: tuple[float, ...] = (1.0,)
    """The likely values of the gain of the horizontals over the vertical, in the corrected records."""


T = TypeVar("T")


@dataclass(frozen=True)
class Selection(Generic[T]):
    """The data of one run-file section: what is used, what is left out, and the files that were read."""

    used: list[T]
    left_out: list[LeftOut] = field(default_factory=list)
    station: Station = Station()
    files: list[Path] = field(default_factory=list)
    sensor: Sensor = Sensor()
