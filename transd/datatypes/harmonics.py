"""The harmonics of back azimuth that a run stores for its report. They do not enter the likelihood."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from transd.classical.harmonics.result import described
from transd.classical.harmonics.section import FEWEST_TRACES, section_of, with_directions
from transd.classical.rf.receiver import deconvolve
from transd.records import Event, ReceiverFunction
from transd.settings.methods import RF

if TYPE_CHECKING:
    import xarray as xr

_MOST_EVENTS = 400
"""The most events that are deconvolved for the harmonic analysis. It limits the time that this takes."""


def harmonics_of(recordings: Sequence[Event] | Sequence[ReceiverFunction]) -> "xr.Dataset | None":
    """What `transd.harmonics` gives for the P recordings on default settings, or None if they are too few."""
    known = [r for r in recordings if r.phase == "P" and np.isfinite(r.back_azimuth) and r.slowness > 0]
    some = known[:: 1 + max(len(known) - 1, 0) // _MOST_EVENTS]
    if len(some) < FEWEST_TRACES:
        return None
    functions = [deconvolve(r, RF()) if isinstance(r, Event) else r for r in some]
    return described(section_of(with_directions(functions)))
