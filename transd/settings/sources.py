"""The run-file keys that say where the data are and how to read them."""

from datetime import date
from math import pi
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from transd.records import Phase, Rotation, Velocity, Wave
from transd.settings.base import Positive, Range, RunPath, Section

SlownessUnit = Literal["s/km", "s/deg", "s/rad"]
Convention = Literal["rf", "seispy", "cps", "hk", "ears", "bayhunter", "seis_filo", "pyglimer", "plain"]
ArrivalName = Literal["P", "PP", "PcP", "PKIKP", "PKP", "S", "SKS", "ScS"]
Marker = Literal["a", "t0", "t1", "t2", "t3", "t4", "t5", "t6", "t7", "t8", "t9"]
UserHeader = Literal["user0", "user1", "user2", "user3", "user4", "user5", "user6", "user7", "user8", "user9"]
Patterns = RunPath | list[RunPath]
Azimuth = Annotated[float, Field(ge=-360, le=360)]

PLACEHOLDER = "{station}"
"""What stands for each station's name in a template."""
KM_PER_UNIT = {"s/km": 1.0, "s/deg": 6371 * pi / 180, "s/rad": 6371.0}
"""Divides a slowness in each unit to give s/km. The Earth's radius is 6371 km, as in iasp91."""
SLOWNESS_RANGE = (0.005, 0.25)
"""From steep PKIKP to regional S, s/km. It spans a factor of 50 and the units differ by 57 or more, so a
value fits one unit at most."""
MAX_MODE = 20
"""The highest overtone. A design limit, well above those that are measured in practice."""


def slowness_in_s_per_km(value: float, unit: str) -> float:
    """Convert a slowness to s/km. An implausible one raises a ValueError that names its likely unit."""
    low, high = SLOWNESS_RANGE
    fitting = [other for other, km in KM_PER_UNIT.items() if low <= value / km <= high]
    if unit in fitting:
        return value / KM_PER_UNIT[unit]
    remedy = f"it looks like {fitting[0]}" if fitting else f"it must be {low} to {high} s/km"
    raise ValueError(f"a slowness of {value:g} {unit} is not that of a teleseism; {remedy}")


def _check_fit_window(window: tuple[float, float]) -> tuple[float, float]:
    if not (-600 <= window[0] <= -2 and 5 <= window[1] <= 600):
        raise ValueError("it must start 2 to 600 s before the onset and end 5 to 600 s after it")
    return window


FitWindow = Annotated[Range, AfterValidator(_check_fit_window)]


def _check_band(band: tuple[float, float]) -> tuple[float, float]:
    if not (band[0] >= 1e-4 and 0.01 <= band[1] <= 1000):
        raise ValueError("it must start at 0.0001 Hz or more, and end between 0.01 and 1000 Hz")
    return band


FitBand = Annotated[Range, AfterValidator(_check_band)]


def _as_names(value: Any) -> Any:
    """One name or several as a list of strings. TOML parses an unquoted event name as a date."""
    items = value if isinstance(value, list | tuple) else [value]
    return [item.isoformat()[:19] if isinstance(item, date) else item for item in items]


Names = Annotated[list[str], BeforeValidator(_as_names)]


class Source(Section):
    """A section whose data are read from files."""

    optional: bool = False
    """Go on without this section, with a warning, at a station that has no files or no usable data for it."""


class RecordSource(Source):
    """The keys that seismograms and receiver functions share."""

    files: Patterns | None = None
    """Pattern, or list of patterns, of the files: SAC, miniSEED, ASDF, rf's HDF5, zips of them, or text."""
    stream: Any = Field(default=None, exclude=True)
    """From Python: an ObsPy stream in place of `files`, with SAC headers or rf's `stats`."""
    table: Any = Field(default=None, exclude=True)
    """From Python: an array with the columns of a text file, in place of `files`."""
    phase: Phase = "P"
    """The incident wave: "P" for Ps conversions, "S" for Sp."""
    arrival: ArrivalName | None = None
    """The path of that wave, such as "SKS". By default it is the one that each record's pick or slowness
    shows, or else the direct one."""
    channels: str | None = None
    """Pattern of the channels to use, as network.station.location.channel, such as "G.HYB.00.BH?". In a
    template, "{station}.*" picks each station's records from the files of a whole network."""
    tag: str | None = None
    """The tag of the traces to use, where an ASDF file holds several versions of one record."""
    slowness: Positive | None = None
    """Slowness of every record, in `slowness_unit`. By default it comes from the headers or from iasp91."""
    slowness_unit: SlownessUnit = "s/km"
    """The unit of `slowness`."""
    onset: float | Marker | None = None
    """Time of the incident wave after the first sample of every record, s, in place of the files' own. Or the
    SAC header that marks it, such as "t1"."""
    distance: Range | None = None
    """Distances to use, degrees. For seismograms it is by default [27, 98] for P, [55, 85] for S, [85, 130]
    for SKS and [50, 75] for ScS. Receiver functions may have any. Beyond 114 degrees, P means PKIKP."""
    back_azimuth: tuple[Azimuth, Azimuth] | None = None
    """Back azimuths to use, degrees, clockwise from the first to the second: [330, 30] spans north."""
    drop: Names = Field(default=[])
    """Events to leave out, by the names that the report and `transd check` show. "2019-05*" is a pattern."""
    keep: Names = Field(default=[])
    """Events to use although they are weak, clipped, have a glitch or disagree with the others."""
    screen: bool = True
    """Compare each event with the others, and leave out those that disagree. Turn it off for events that you
    have selected yourself."""
    _is_of_template: bool = PrivateAttr(default=False)

    @property
    def is_of_template(self) -> bool:
        """Whether the section serves many stations, so that it may name events which this one lacks."""
        return self._is_of_template

    def of_template(self) -> Self:
        copy = self.model_copy()
        copy._is_of_template = True
        return copy

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(given is not None for given in (self.files, self.stream, self.table)) > 1:
            raise ValueError("give only one of `files`, `stream` and `table`")
        if self.arrival and self.arrival[0] != self.phase:
            raise ValueError(f'{self.arrival} arrives as {self.arrival[0]}; add phase = "{self.arrival[0]}"')
        if self.slowness is not None:
            try:
                slowness_in_s_per_km(self.slowness, self.slowness_unit)
            except ValueError as error:
                raise ValueError(f"`slowness`: {error}. State its unit with `slowness_unit`") from None
        return self


class WaveformSource(RecordSource):
    """The keys for reading three-component seismograms."""

    events: Patterns | None = None
    """QuakeML files, for seismograms whose headers do not name their earthquake."""
    stations: Patterns | None = None
    """StationXML files with the sensor's position, orientation and response."""
    catalog: Any = Field(default=None, exclude=True)
    """From Python: an ObsPy catalog in place of `events`."""
    inventory: Any = Field(default=None, exclude=True)
    """From Python: an ObsPy inventory in place of `stations`."""
    min_snr: float = Field(default=1.5, ge=0)
    """The least signal-to-noise ratio of the incident wave, in the best of three frequency bands. Noisy
    events get little weight in any case, so the default removes only the hopeless ones."""
    free_surface_vs: Annotated[float, Field(gt=0, le=5)] | None = None
    """For radial files that hold SV, as FuncLab writes them beside an unchanged vertical: the Vs, km/s, of
    the free-surface transform that made them."""
    incidence: Annotated[float, Field(ge=0, lt=90)] | UserHeader | None = None
    """For records that are rotated to L, Q and T: the angle of L from the vertical in degrees, or the SAC
    header that holds it, such as "user0". By default it is L's `cmpinc`, or rf's `inclination`."""
    orient: bool = True
    """Correct a sensor whose P-wave polarisations show it to be misoriented, reversed, swapped or of unequal
    gain, epoch by epoch. Turn it off if the stated orientation is known to be right; the warning remains."""
    retime: bool = True
    """Re-pick an onset that is clearly wrong, unless `onset` gives it as a time. Turn it off to keep your own
    picks. An earthquake with neither a pick nor a depth is then left out."""


class ReceiverFunctionSource(RecordSource):
    """The keys for reading ready-made receiver functions."""

    convention: Convention | None = None
    """The program that wrote the files, where their headers do not prove it. "plain" is physical time and
    sign, with the incident wave at time 0."""
    gauss: Positive | None = None
    """The Gaussian width a in exp(−ω²/4a²), 1/s. Files that state another width are left out."""
    rotation: Rotation | None = None
    """The components that were deconvolved. By default it follows from the convention and the channel."""


class _CurveSource(Source):
    file: RunPath | None = None
    table: Any = Field(default=None, exclude=True)
    """From Python: an array with those columns in place of `file`."""
    columns: Annotated[list[str], Field(min_length=2, max_length=100)] | None = None
    """Headings to use in place of the file's own, such as ["-", "frequency (Hz)", "value", "error"]. A dash
    skips a column, and so does the end of the list."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.file is not None and self.table is not None:
            raise ValueError("give only one of `file` and `table`")
        return self


class EllipticitySource(_CurveSource):
    file: RunPath | None = None
    """Columns of period (s), H/V and optionally its error."""
    quantity: Literal["H/V", "Z/H", "log10(H/V)", "log10(Z/H)", "ln(H/V)", "ln(Z/H)"] | None = None
    """What the values and their errors are. By default what the header says, or else H/V."""
    axis: Literal["period", "frequency"] | None = None
    """What the first column is, in s or Hz. By default what the header says, or else period."""


class DispersionSource(_CurveSource):
    file: RunPath | None = None
    """Columns of period (s), velocity (km/s) and optionally its error, or SURF96 lines."""
    map: Patterns | None = None
    """In place of `file`: maps of velocity, which are read at the station's position. They are one NetCDF
    file with all periods, or a NetCDF or text file for each period, which its name then gives."""
    variable: str | None = None
    """The variable of a NetCDF map to read, where it has several velocities."""
    position: tuple[Annotated[float, Field(ge=-90, le=90)], Azimuth] | None = None
    """The latitude and longitude at which to read `map`. By default it is that of the station's records."""
    wave: Wave | None = None
    """The kind of surface wave: "rayleigh" unless the file says otherwise. In a file of several curves, it
    selects among them, as do the next two keys."""
    velocity: Velocity | None = None
    """The kind of velocity: "phase" unless the file says otherwise."""
    mode: int | None = Field(default=None, ge=0, le=MAX_MODE)
    """0, the default, is the fundamental mode and 1 the first overtone."""

    @model_validator(mode="after")
    def _check_map(self) -> Self:
        if self.map is not None and (self.file is not None or self.table is not None):
            raise ValueError("give only one of `file`, `table` and `map`")
        if self.map is None and (self.variable or self.position):
            raise ValueError("`variable` and `position` say how to read a map; add `map`, or leave them out")
        return self
