"""The `[[waveforms]]` section: which P or S seismograms are used, and which likelihood they get."""

import json
import logging
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any, Literal

import numpy as np

from transd.datatypes.bodin2014 import prepare_summed_waveforms
from transd.datatypes.section import Context, DataSection
from transd.datatypes.seismograms import prepare_seismograms
from transd.datatypes.three_component import prepare_three_components
from transd.errors import InputError
from transd.likelihood.dataset import Dataset, Gain
from transd.likelihood.geometry import conversion_span, default_bin_width
from transd.likelihood.windows import choose_window, why_unusable
from transd.records import Event, Selection, Sensor
from transd.settings.base import Positive
from transd.settings.inversion import Prior
from transd.settings.sources import FitBand, FitWindow, WaveformSource

logger = logging.getLogger(__name__)


class Waveforms(WaveformSource, DataSection):
    """`[[waveforms]]`: three-component seismograms of one incident phase."""

    window: FitWindow | None = None
    """Start and end in s from the onset. By default it holds the multiples from `max_depth`, and each
    event is cut before another strong phase."""
    band: FitBand = (0.02, 1.0)
    """The range of frequencies to fit, Hz. Frequencies without signal are dropped automatically."""
    bin_width: Positive | None = None
    """Greatest spread of slowness in one bin, s/km. By default it follows from `max_depth` and `band`."""
    likelihood: Literal["marginal", "bodin2014"] = "marginal"
    """The choice "marginal" integrates out each event's source. "bodin2014" sums the events and uses eq. 10
    of that paper as published; it is for comparison, and its intervals miss the truth.
    """
    scattering: bool = True
    """Allow for waves that are scattered by what flat layers lack. False suits synthetics of flat layers."""
    sample_gain: bool = True
    """Sample the gain of the horizontals relative to the vertical. With false it is fixed at 1, as for a
    sensor whose calibration is trusted.
    """
    balance: bool = True
    """Allow for horizontals whose noise differs from the vertical's, as on the sea floor."""

    def read(self, context: Context) -> Selection[Event]:
        return context.unclaimed(context.seismograms[id(self)])

    def reduce(self, records: Selection[Event], context: Context) -> Iterator[Dataset]:
        name, reach = context.unique(f"waveforms_{self.phase}"), context.reach
        if self.window or self.likelihood == "bodin2014":
            records = replace(records, used=[replace(event, rivals=()) for event in records.used])
        window = choose_window(records.used, reach, self.window)
        usual = reach._replace(depth=min(reach.depth, Prior().max_depth), ringing=0)
        length = min(np.median([event.times[-1] for event in records.used]), (self.window or (0, np.inf))[1])
        if self.phase == "P" and length < conversion_span(usual, "P")[1]:
            logger.warning(
                f"{name}: the window ends at {window.end:g} s, too early for the multiples from "
                f"{usual.depth:g} km. The deepest interfaces rest on their direct conversions alone; longer "
                "records would tell more."
            )
        has_axes = context.settings.prior.azimuthal_anisotropy and self.phase == "P"
        if context.settings.site.sensor_depth and (has_axes or self.likelihood == "bodin2014"):
            raise InputError(
                'a buried sensor cannot be modelled with prior.azimuthal_anisotropy or under "bodin2014"; '
                "site.sensor_depth = 0 ignores its depth"
            )
        reasons = [why_unusable(e, window, self.band) or context.too_oblique(e) for e in records.used]
        if has_axes:
            reasons = [reason or _lacks_direction(e) for reason, e in zip(reasons, records.used, strict=True)]
        used = context.record_usage(name, records, reasons)
        context.fitted[name] = used, self.band
        context.keep_harmonics(used)
        binned = (
            name,
            used,
            window,
            self.band,
            self.bin_width or default_bin_width(reach, self.phase, self.band[1]),
        )
        if self.likelihood == "bodin2014":
            dataset: Dataset = prepare_summed_waveforms(*binned, reach.seen_depth)
        else:
            prepare = prepare_three_components if has_axes else prepare_seismograms
            dataset = stacks = prepare(*binned, context.modelled(self.scattering, has_axes), self.balance)
            context.record_shares(stacks)
            if self.sample_gain:
                dataset.gain = Gain(f"{name}_gain", records.sensor.gains, self.phase == "S")
        dataset.attributes |= _sensor_attributes(records.sensor, self.orient)
        yield dataset


def _lacks_direction(event: Event) -> str | None:
    if event.transverse is not None and event.transverse.any() and np.isfinite(event.back_azimuth):
        return None
    return "prior.azimuthal_anisotropy needs its transverse component and back azimuth"


def _sensor_attributes(sensor: Sensor, corrected: bool) -> dict[str, Any]:
    """What screening found about the sensor, as it is stored. The rotation is that of the longest epoch."""
    if not sensor.epochs:
        return {}
    epochs = [asdict(epoch) | {"corrected": corrected and not epoch.is_sound} for epoch in sensor.epochs]
    longest = max(sensor.epochs, key=lambda epoch: epoch.events)
    return {
        "rotation": longest.angle,
        "rotation_error": longest.error,
        "rotation_events": 0 if np.isnan(longest.angle) else longest.events,
        "clock": sensor.clock,
        "epochs": json.dumps(epochs),
    }
