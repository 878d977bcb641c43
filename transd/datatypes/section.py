"""The base class of the run file's data sections, and the context in which they are read."""

import logging
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

import numpy as np

from transd import inputs
from transd.classical.rf.selection import StationSettings
from transd.datatypes.harmonics import harmonics_of
from transd.datatypes.stack_fit import Modelled
from transd.datatypes.stacks import Stacks
from transd.earth import BODY_WAVE_Q
from transd.errors import NoData
from transd.likelihood.dataset import Dataset
from transd.likelihood.geometry import Reach
from transd.likelihood.windows import Band
from transd.records import Event, ReceiverFunction, Recording, Selection, Station
from transd.settings.base import Section
from transd.settings.inversion import SHALLOWEST_MOHO, Moho, Prior

if TYPE_CHECKING:
    import xarray as xr

logger = logging.getLogger(__name__)


class Usage(NamedTuple):
    """Whether one event or trace was used. `reason` says why it was left out, and is empty if it was used."""

    dataset: str
    name: str
    reason: str = ""
    slowness: float = np.nan
    back_azimuth: float = np.nan
    distance: float = np.nan
    phase: str = ""
    record: np.ndarray | None = None
    """A coarse copy of the traces, for the report."""
    snr: float = np.nan
    weight: float = np.nan
    """Its share in its stack."""
    note: str = ""


class RunSettings(StationSettings, Protocol):
    """The sections of a run file, other than its own, that a data section may read."""

    @property
    def prior(self) -> Prior: ...

    @property
    def moho(self) -> Moho: ...


@dataclass
class Context:
    """What the data sections of one run share: the limits that the prior sets, and the data sets so far."""

    settings: RunSettings
    reach: Reach
    fastest_vs: float
    """The greatest Vs that the prior allows above `max_depth`, km/s."""
    station: Station = field(default_factory=Station)
    datasets: list[Dataset] = field(default_factory=list)
    usage: list[Usage] = field(default_factory=list)
    claimed: dict[tuple[str, str], str] = field(default_factory=dict)
    """The recordings that no later section may use, by phase and name, with the data set that has each."""
    fitted: dict[str, tuple[list[Event], Band]] = field(default_factory=dict)
    """The events and the band of each data set of seismograms, for `transd check` to show."""
    harmonics: "xr.Dataset | None" = None
    """The back-azimuth harmonics of the set of P waves that has the most events."""

    def keep_harmonics(self, recordings: Sequence[Event] | Sequence[ReceiverFunction]) -> None:
        both = [
            harmonics for harmonics in (self.harmonics, harmonics_of(recordings)) if harmonics is not None
        ]
        self.harmonics = max(both, key=lambda harmonics: harmonics["traces"].sum(), default=None)

    def modelled(self, scattering: bool, axes: bool = False) -> Modelled:
        """A dip needs a model deep enough for a Moho, and a free surface from which to trace multiples."""
        can_dip = self.reach.depth >= SHALLOWEST_MOHO and not self.settings.site.water_depth
        dip, spherical = can_dip and self.settings.moho.dip, self.settings.site.spherical
        prior = self.settings.prior
        mantle_q = BODY_WAVE_Q if prior.has_moho and prior.attenuation in (None, "sampled") else 0.0
        return Modelled(
            self.reach, scattering, dip, axes, spherical, mantle_q, self.settings.site.sensor_depth or 0.0
        )

    def record_shares(self, stacks: Stacks) -> None:
        for index, row in enumerate(self.usage):
            if row.dataset == stacks.name and not row.reason:
                self.usage[index] = row._replace(weight=stacks.shares.get(row.name, 0.0))

    @cached_property
    def seismograms(self) -> dict[int, Selection[Event]]:
        """The events of every `[[waveforms]]` section, by the section's `id`.

        All sections are read together, since the sensor's orientation from P waves also corrects the S waves.
        """
        sections = self.settings.waveforms
        return dict(zip(map(id, sections), inputs.read_sections(sections), strict=True))

    @cached_property
    def functions(self) -> dict[int, Selection[ReceiverFunction]]:
        """The traces of every `[[receiver_functions]]` section, by the section's `id`."""
        sections = self.settings.receiver_functions
        return {id(s): inputs.if_present(inputs.read_receiver_functions, s) for s in sections}

    @property
    def recorded(self) -> list[Selection]:
        """The records of all sections of seismograms and receiver functions that have any."""
        selections: list[Selection] = [*self.seismograms.values(), *self.functions.values()]
        return [selection for selection in selections if selection.used]

    def unique(self, name: str) -> str:
        """A name that no data set has yet: `name` itself, or else with a number added."""
        taken = {dataset.name for dataset in self.datasets}
        numbered = (f"{name}_{number}" for number in count(2))
        return next(new for new in numbered if new not in taken) if name in taken else name

    def too_oblique(self, recording: Recording) -> str | None:
        """The reason to leave out a recording whose slowness is too great for the prior, or None."""
        if recording.slowness * self.fastest_vs >= 1:
            return f"at its slowness, {recording.slowness:.3f} s/km, S cannot cross the prior's fastest layer"
        return None

    def unclaimed(self, selection: Selection) -> Selection:
        """Remove the recordings that another data set has claimed, and record them as used by that one."""
        gone = [r for r in selection.used if (r.phase, r.name) in self.claimed]
        rest = [r for r in selection.used if (r.phase, r.name) not in self.claimed]
        if gone:
            theirs = replace(selection, used=gone, left_out=[] if rest else selection.left_out)
            self.record_usage(self.claimed[gone[0].phase, gone[0].name], theirs, [None] * len(gone))
        return replace(selection, used=rest)

    def record_usage(self, name: str, selection: Selection, reasons: Sequence[str | None]) -> list:
        """Record whether each recording is used, and return those with no reason to be left out."""
        judged = list(zip(selection.used, reasons, strict=True))
        rows = [_usage(name, r.name, reason or "", r) for r, reason in judged]
        rows += [_usage(name, left.name, left.reason, left.recording) for left in selection.left_out]
        used = [r for r, reason in judged if not reason]
        if not used:
            raise NoData(f"{name}: no event is left; for example {rows[0].name}: {rows[0].reason}")
        logger.info(f"{name}: {len(used)} of {len(rows)} events are used")
        self.usage += rows
        self.station = self.station if self.station.name else selection.station
        return used


def _usage(dataset: str, name: str, reason: str, r: Recording | None) -> Usage:
    if r is None:
        return Usage(dataset, name, reason)
    row = Usage(dataset, name, reason, r.slowness, r.back_azimuth, r.distance, r.phase, inputs.preview(r))
    if isinstance(r, Event):
        return row._replace(snr=r.snr, note=r.note)
    return row


class DataSection(Section):
    """A section of the run file that holds data."""

    goes_first: ClassVar[bool] = False
    """Whether the section is read before the others, because it claims some of their events."""

    @abstractmethod
    def read(self, context: Context) -> Selection[Any]:
        """Read the section's files into records."""

    @abstractmethod
    def reduce(self, records: Selection[Any], context: Context) -> Iterator[Dataset]:
        """Reduce the records, of which there is at least one, to one or more data sets."""
