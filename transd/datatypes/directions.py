"""What the back azimuths of a set of Ps receiver functions mean for its likelihood."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from transd.classical.harmonics.decomposition import terms_of, unexplained
from transd.classical.harmonics.result import can_tell, described
from transd.classical.harmonics.section import FEWEST_TRACES, directionality, section_of, with_directions
from transd.classical.rf.receiver import deconvolve
from transd.records import Event, ReceiverFunction
from transd.settings.methods import RF

if TYPE_CHECKING:
    import xarray as xr

_MOST_EVENTS = 400


class Directions(NamedTuple):
    """Too few events show nothing."""

    harmonics: "xr.Dataset | None" = None
    of_radials: float = 0.0
    """Their `directionality`."""
    unexplained: float = 0.0
    """That of what the modelled harmonics leave on R and T."""


def directions_of(recordings: Sequence[Event] | Sequence[ReceiverFunction]) -> Directions:
    """Seismograms are deconvolved for this alone, and as by default, so that `[rf]` changes no draw."""
    known = [r for r in recordings if r.phase == "P" and np.isfinite(r.back_azimuth)]
    if len(known) < FEWEST_TRACES:
        return Directions()
    some = known[:: 1 + (len(known) - 1) // _MOST_EVENTS]
    section = section_of(with_directions([deconvolve(r, RF()) if isinstance(r, Event) else r for r in some]))
    rest = unexplained(section, terms_of(section)) if can_tell(section.back_azimuth) else section.data
    return Directions(
        described(section), directionality(section, section.data[:, 0]), directionality(section, rest)
    )
