"""What the back azimuths of a set of P waves mean for its likelihood."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from transd.classical.harmonics.decomposition import matched, terms_of, unexplained
from transd.classical.harmonics.result import KINDS, SIGNIFICANT, can_tell, described
from transd.classical.harmonics.section import (
    FEWEST_TRACES,
    directionality,
    even_weights,
    section_of,
    with_directions,
)
from transd.classical.rf.receiver import deconvolve
from transd.records import Event, ReceiverFunction, Recording
from transd.settings.methods import RF

if TYPE_CHECKING:
    import xarray as xr

_MOST_EVENTS = 400
_LAGS = (1.0, 10.0)
"""Those of direct conversions, s. A turned sensor or an uneven gain puts the direct wave in the first."""
_MOST_REDUNDANCY = 5


class Directions(NamedTuple):
    """The defaults are those of ground that looks alike from all sides."""

    harmonics: "xr.Dataset | None" = None
    of_radials: float = 0.0
    """Their `directionality`."""
    unexplained: float = 0.0
    """That of what the modelled harmonics leave on R and T."""

    def weights(self, recordings: Sequence[Recording]) -> np.ndarray:
        return even_weights(np.array([recording.back_azimuth for recording in recordings]), self.of_radials)

    @property
    def leading_lobes(self) -> int:
        """Of the stronger significant term, and 0 where there is none."""
        if self.harmonics is None:
            return 0
        significant = self.harmonics["amplitude"].values * (self.harmonics["p_value"].values <= SIGNIFICANT)
        return int(np.nanargmax([0, *significant]))

    def least_redundancy(self, bins: int) -> float:
        """Over a dip or an axis, the mean of all directions is itself no response of flat layers.

        So their scatter counts as an error that all events share, up to that of five bins of slowness.
        """
        if self.harmonics is None or self.harmonics.attrs["kind"] not in KINDS.values():
            return 1.0
        return float(min(bins, _MOST_REDUNDANCY, 1 + self.of_radials * int(self.harmonics["traces"].sum())))


def directions_of(recordings: Sequence[Event] | Sequence[ReceiverFunction]) -> Directions:
    """Seismograms are deconvolved for this alone, and as by default, so that `[rf]` changes no draw."""
    known = [r for r in recordings if r.phase == "P" and np.isfinite(r.back_azimuth) and r.slowness > 0]
    some = known[:: 1 + max(len(known) - 1, 0) // _MOST_EVENTS]
    if len(some) < FEWEST_TRACES:
        return Directions()
    section = section_of(with_directions([deconvolve(r, RF()) if isinstance(r, Event) else r for r in some]))
    direct = matched(section, _LAGS)
    rest = unexplained(direct, terms_of(direct)) if can_tell(section.back_azimuth) else direct.data
    return Directions(
        described(section), directionality(direct, direct.data[:, 0]), directionality(direct, rest)
    )
