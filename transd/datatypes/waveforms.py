"""The section of P or S seismograms: which events it takes, and which likelihood they get."""

import json
import logging
from collections.abc import Iterator
from dataclasses import asdict
from typing import Annotated, Any, Literal

import numpy as np

from transd.classical.harmonics.section import even_weights
from transd.datatypes import three_component
from transd.datatypes.directions import Directions
from transd.datatypes.section import Context, DataSection
from transd.datatypes.waveform_bins import (
    noise_of,
    prepare_summed_waveforms,
    prepare_waveforms,
    require_signal,
)
from transd.likelihood.dataset import Dataset, Gain
from transd.likelihood.geometry import default_bin_width
from transd.likelihood.scattering import typical_concentration
from transd.likelihood.three_component import Sector, sectors_of
from transd.likelihood.windows import Window, choose_window, shortfall, taper_independence
from transd.records import Event, Selection, Sensor
from transd.settings.base import Formerly, Positive, PositiveRange
from transd.settings.sources import FitWindow, WaveformSource

logger = logging.getLogger(__name__)

_WIDER_WITH_SECTORS = 1.75
"""Bins of slowness are fewer where each is cut up by back azimuth."""


class Waveforms(WaveformSource, DataSection):
    """`[[waveforms]]`: three-component seismograms of one incident phase."""

    window: FitWindow | None = None
    """Start and end in s from the onset. By default it holds the multiples from `max_depth`."""
    band: PositiveRange = (0.02, 1.0)
    """Frequencies to fit, Hz. Those without signal drop out by themselves."""
    bin_width: Positive | None = None
    """Greatest spread of slowness in one bin, s/km. By default it follows from `max_depth` and `band`."""
    likelihood: Literal["marginal", "bodin2014"] = "marginal"
    """The choice "bodin2014" sums the events and uses that paper's eq. 10, whose intervals are off."""
    scattering: Annotated[bool, Formerly(False)] = True
    """Lower the weight of the data for scattered waves that the slowness bins share, and for their coda
    where no transverse component shows it. No ground is then taken to be flatter than a quiet craton."""
    sample_gain: Annotated[bool, Formerly(False)] = True
    """Sample the gain of the horizontals over the vertical. Otherwise it is 1."""
    even_directions: Annotated[bool, Formerly(False)] = True
    """As far as P differs with back azimuth, weigh directions alike, and count their scatter as error."""
    balance: bool | None = None
    """Allow for horizontals that are noisier than the vertical. By default this is done under water only."""

    def read(self, context: Context) -> Selection[Event]:
        return context.unclaimed(context.seismograms[id(self)])

    def reduce(self, records: Selection[Event], context: Context) -> Iterator[Dataset]:
        name, reach = context.unique(f"waveforms_{self.phase}"), context.reach
        window = choose_window(records.used, reach, self.window)
        if window.damping and self.likelihood == "marginal":
            logger.warning(
                f"{name}: the window ends at {window.end:g} s, too early for the multiples from "
                f"max_depth = {reach.depth:g} km. Damping data and model alike limits the bias, but "
                "widens the intervals; longer records or a smaller max_depth avoid that."
            )
        has_sectors = context.settings.prior.azimuthal_anisotropy and self.phase == "P"
        reasons = [
            shortfall(event, window, self.band) or context.too_oblique(event) or _lack(event) * has_sectors
            for event in records.used
        ]
        used = context.account(name, records, reasons)
        width = self.bin_width or default_bin_width(reach, self.phase, self.band[1])
        directions = context.directions(used)
        dataset: Dataset
        if self.likelihood == "bodin2014":
            dataset = prepare_summed_waveforms(name, used, window, self.band, width, reach.seen_depth)
        elif has_sectors:
            groups = sectors_of(used, window, self.band, self.bin_width or _WIDER_WITH_SECTORS * width)
            dataset = self._in_sectors(name, groups, used, window, reach.seen_depth, directions.unexplained)
        else:
            directions = directions if self.even_directions else Directions()
            balanced = bool(context.settings.site.water_depth) if self.balance is None else self.balance
            dataset = prepare_waveforms(
                name, used, window, self.band, width, reach.seen_depth, self.scattering, balanced, directions
            )
        if self.sample_gain and self.likelihood == "marginal":
            dataset.gain = Gain(f"{name}_gain", records.sensor.gains, self.phase == "S")
        dataset.attributes |= _about(records.sensor, self.orient)
        yield dataset

    def _in_sectors(
        self,
        name: str,
        groups: list[list[Sector]],
        events: list[Event],
        window: Window,
        depth: float,
        shared: float,
    ) -> Dataset:
        """T does not show scattered waves here. `shared` is the `directionality` of what no axis explains."""
        sectors = [sector for group in groups for sector in group]
        require_signal(name, sectors, self.band)
        concentration, redundancy = 1.0, 1.0
        if self.scattering:
            concentration = typical_concentration(np.arange(0, window.length, 0.25))
            even = even_weights(np.array([sector.back_azimuth for sector in sectors]), shared / (1 + shared))
            redundancy = 1 / float(even.mean())
        return three_component.SectorBins(
            name=name,
            label="P waveforms",
            terms=list(three_component.terms_of(groups, window.damping, depth)),
            observed=three_component.observed_of(sectors),
            independence=min(taper_independence(events, window), 1 / concentration) / redundancy,
            **noise_of(name, self.scattering, len(sectors) / (_WIDER_WITH_SECTORS * len(groups))),
            attributes={
                "phase": "P",
                **window._asdict(),
                "concentration": concentration,
                "redundancy": redundancy,
            },
            sectors=sectors,
        )


def _lack(event: Event) -> str:
    is_whole = event.transverse is not None and event.transverse.any() and np.isfinite(event.back_azimuth)
    return "" if is_whole else "prior.azimuthal_anisotropy needs its transverse component and back azimuth"


def _about(sensor: Sensor, corrected: bool) -> dict[str, Any]:
    """The rotation is that of the longest epoch."""
    if not sensor.epochs:
        return {}
    longest = max(sensor.epochs, key=lambda epoch: epoch.events)
    return {
        "rotation": longest.angle,
        "rotation_error": longest.error,
        "rotation_events": longest.events * (not np.isnan(longest.angle)),
        "clock": sensor.clock,
        "epochs": json.dumps(
            [asdict(epoch) | {"corrected": corrected and not epoch.is_sound} for epoch in sensor.epochs]
        ),
    }
