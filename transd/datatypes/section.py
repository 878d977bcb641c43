"""What a data section of the run file does, and what it may ask of the run."""

import logging
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from transd import inputs
from transd.datatypes.directions import Directions, directions_of
from transd.errors import InputError
from transd.likelihood.crust import MohoRule
from transd.likelihood.dataset import Dataset
from transd.likelihood.geometry import Reach
from transd.records import Event, ReceiverFunction, Recording, Selection, Station
from transd.settings.base import Section

if TYPE_CHECKING:
    import xarray as xr

    from transd.runfile import Settings

logger = logging.getLogger(__name__)


class Usage(NamedTuple):
    """What became of one event or trace. `reason` is empty where it is used."""

    dataset: str
    name: str
    reason: str = ""
    slowness: float = np.nan
    back_azimuth: float = np.nan
    distance: float = np.nan
    snr: float = np.nan
    weight: float = np.nan
    note: str = ""
    record: np.ndarray | None = None
    """A preview of it."""
    phase: str = ""


@dataclass
class Context:
    """What the prior implies for the data, and the data sets so far with the account of their events."""

    settings: "Settings"
    moho_rule: MohoRule
    reach: Reach
    fastest_vs: float
    """That the prior allows at any depth."""
    station: Station = field(default_factory=Station)
    datasets: list[Dataset] = field(default_factory=list)
    usage: list[Usage] = field(default_factory=list)
    claimed: dict[tuple[str, str], str] = field(default_factory=dict)
    """The phase and name of each recording that no later section may use, and the data set that has it."""
    harmonics: "xr.Dataset | None" = None
    """Of the data set of P waves that has the most events."""

    def directions(self, recordings: Sequence[Event] | Sequence[ReceiverFunction]) -> Directions:
        found = directions_of(recordings)
        both = [harmonics for harmonics in (self.harmonics, found.harmonics) if harmonics is not None]
        self.harmonics = max(both, key=lambda harmonics: harmonics["traces"].sum(), default=None)
        return found

    @cached_property
    def seismograms(self) -> dict[int, Selection[Event]]:
        """By the identity of their section. They are read together, since P waves show the sensor for S."""
        sections = self.settings.waveforms
        return dict(zip(map(id, sections), inputs.read_sections(sections), strict=True))

    def unique(self, name: str) -> str:
        taken = {dataset.name for dataset in self.datasets}
        return next(
            new for n in range(1, len(taken) + 2) if (new := f"{name}_{n}" if n > 1 else name) not in taken
        )

    def too_oblique(self, recording: Recording) -> str | None:
        if recording.slowness * self.fastest_vs >= 1:
            return (
                f"at its slowness, {recording.slowness:.3f} s/km, S cannot cross the prior's fastest layers"
            )
        return None

    def unclaimed(self, selection: Selection) -> Selection:
        """What other data sets have left of a selection."""
        gone = [r for r in selection.used if (r.phase, r.name) in self.claimed]
        rest = [r for r in selection.used if (r.phase, r.name) not in self.claimed]
        if gone:
            theirs = replace(selection, used=gone, left_out=[] if rest else selection.left_out)
            self.account(self.claimed[gone[0].phase, gone[0].name], theirs, [None] * len(gone))
        return replace(selection, used=rest)

    def account(self, name: str, selection: Selection, reasons: Sequence[str | None]) -> list:
        """Note what became of every recording, and return those without a reason against them."""
        rows = [
            _usage(name, r.name, reason or "", r) for r, reason in zip(selection.used, reasons, strict=True)
        ]
        rows += [_usage(name, left.name, left.reason, left.recording) for left in selection.left_out]
        used = [r for r, reason in zip(selection.used, reasons, strict=True) if not reason]
        if not used:
            raise InputError(f"{name}: no event is left; {rows[0].name}, for one: {rows[0].reason}")
        logger.info(f"{name}: {len(used)} of {len(rows)} events are used")
        self.usage += rows
        self.station = self.station if self.station.name else selection.station
        return used


def _usage(dataset: str, name: str, reason: str, r: Recording | None) -> Usage:
    if r is None:
        return Usage(dataset, name, reason)
    row = Usage(
        dataset, name, reason, r.slowness, r.back_azimuth, r.distance, record=inputs.preview(r), phase=r.phase
    )
    return (
        row._replace(snr=r.snr, weight=np.nan if reason else r.weight, note=r.note)
        if isinstance(r, Event)
        else row
    )


class DataSection(Section):
    goes_first: ClassVar[bool] = False
    """True for a section that claims events of the others."""

    @abstractmethod
    def read(self, context: Context) -> Selection[Any]:
        """The records, and the files that they came from."""

    @abstractmethod
    def reduce(self, records: Selection[Any], context: Context) -> Iterator[Dataset]:
        """One data set, or several. There is at least one record."""
