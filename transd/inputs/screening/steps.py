"""Runs the steps of screening in order, and logs what they corrected or left out."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import Generic, TypeVar

import numpy as np

from transd.errors import InputError
from transd.inputs.files import listed
from transd.inputs.screening import agreement, timing
from transd.inputs.screening.correction import corrected, faults_in_words, likely_gains
from transd.inputs.screening.epochs import find_epochs
from transd.inputs.screening.polarisation import polarisations_of
from transd.inputs.screening.spectra import spectra_of
from transd.inputs.waveforms.grouping import group_by
from transd.inputs.waveforms.phases import why_crowded
from transd.inputs.waveforms.quality import signal_to_noise
from transd.records import Event, LeftOut, ReceiverFunction, Recording, Selection, Sensor
from transd.settings.sources import RecordSource, WaveformSource

log = logging.getLogger(__name__)

R = TypeVar("R", bound=Recording)
_MAX_NAMED = 3
"""The number of events that a warning names. The report lists them all."""


class _Screening(Generic[R]):
    """The state of screening: the recordings still in use, and those left out with their reasons."""

    def __init__(self, selection: Selection[R], source: RecordSource, label: str) -> None:
        self.used, self.left_out, self.label = selection.used, list(selection.left_out), label
        self._given, self._faulty = selection, list[LeftOut]()
        names = [recording.name for recording in self.used] + [item.name for item in self.left_out]
        dropped = _matching(source, "drop", names)
        self.kept = _matching(source, "keep", names)
        if both := dropped & self.kept & set(source.drop):
            raise InputError(f"{min(both)} is under both `drop` and `keep`; take it from one")
        self.remove(["named under `drop`" if r.name in dropped else "" for r in self.used], faulty=False)
        self.remove([why_crowded(recording) for recording in self.used], faulty=False)

    def remove(self, reasons: Sequence[str], faulty: bool = True) -> None:
        """Leave out each recording that has a reason, unless `keep` names it. Faulty ones draw a warning."""
        gone = [
            LeftOut(recording.name, reason, recording)
            for recording, reason in zip(self.used, reasons, strict=True)
            if reason and recording.name not in self.kept
        ]
        names = {item.name for item in gone}
        self.used = [recording for recording in self.used if recording.name not in names]
        self.left_out += gone
        if faulty:
            self._faulty += gone

    def finished(self) -> Selection[R]:
        """The selection after screening. One warning names the faulty recordings, by the kind of fault."""
        if self._faulty:
            kinds = group_by(self._faulty, lambda item: item.reason.split(" on component")[0].split(":")[0])
            causes = (f"{kind} ({listed([one.name for one in kinds[kind]], _MAX_NAMED)})" for kind in kinds)
            log.warning(
                f"{self.label}: {len(self._faulty)} of {len(self._given.used)} events "
                f"{'are' if len(self._faulty) > 1 else 'is'} left out as faulty: {'; '.join(causes)}. The "
                "report shows each, and `keep` takes one back."
            )
        return replace(self._given, used=self.used, left_out=self.left_out)


def _matching(source: RecordSource, key: str, names: list[str]) -> set[str]:
    """The event names that `drop` or `keep` selects: by exact name, by wildcard, or by the day."""
    found: set[str] = set()
    for pattern in getattr(source, key):
        if pattern in names:
            found.add(pattern)
        elif matches := [n for n in names if fnmatchcase(n, pattern) or n.startswith(f"{pattern}T")]:
            found.update(matches)
        elif source.is_of_template:
            log.warning(f"`{key}`: this station has no event named {pattern!r}")
        else:
            nearest = "".join(f"; the nearest is {n!r}" for n in get_close_matches(pattern, names, 1, 0))
            raise InputError(f"`{key}`: no event is named {pattern!r}{nearest}. `transd check` lists them")
    return found


def screened(selection: Selection[Event], source: WaveformSource, known: Sensor | None) -> Selection[Event]:
    """Screen seismograms: re-pick onsets, correct the sensor, and leave out weak and faulty events.

    `known` is the sensor as P waves have shown it, for S waves, which cannot show it themselves.
    """
    screening = _Screening(selection, source, f"{source.phase} waveforms")
    sensor = replace(known, gains=(*selection.sensor.gains, *known.gains)) if known else selection.sensor
    if source.retime and not isinstance(source.onset, float):
        sensor = _retime(screening, sensor, source)
    if source.phase == "S" and source.orient:
        screening.used = corrected(screening.used, sensor.epochs)
    _remove_weak(screening, source.min_snr)
    screening.remove([event.defect for event in screening.used])
    if screening.used and (source.screen or source.phase == "P"):
        sensor = _compare(screening, sensor, source)
    return replace(screening.finished(), sensor=sensor)


def _retime(screening: _Screening[Event], sensor: Sensor, source: WaveformSource) -> Sensor:
    """Re-pick P onsets that are clearly wrong. S onsets are moved only by the clock error that P shows."""
    events, label = screening.used, screening.label
    clock, delays = timing.delays_of(events) if source.phase == "P" else (0.0, [sensor.clock] * len(events))
    screening.used = [timing.retimed(event, delay) for event, delay in zip(events, delays, strict=True)]
    if clock:
        log.warning(
            f"{label}: the waves come {abs(clock):.0f} s {'after' if clock > 0 else 'before'} their "
            "stated onsets, so the clock or the headers seem wrong. They have been re-timed."
        )
    if names := [e.name for e, d in zip(events, delays, strict=True) if d not in (0, clock, sensor.clock)]:
        log.warning(
            f"{label}: the onset is clearly off, and has been re-timed, for {listed(names, _MAX_NAMED)}."
        )
    return replace(sensor, clock=clock or sensor.clock)


def _remove_weak(screening: _Screening[Event], min_snr: float) -> None:
    screening.used = [replace(event, snr=signal_to_noise(event)) for event in screening.used]
    reason = "signal-to-noise ratio {:.2f} is below `min_snr` = {:g}"
    reasons = [reason.format(event.snr, min_snr) if event.snr < min_snr else "" for event in screening.used]
    screening.remove(reasons, faulty=False)


def _compare(screening: _Screening[Event], sensor: Sensor, source: WaveformSource) -> Sensor:
    """Correct the sensor, then compare the events. A faulty sensor would make good events disagree."""
    spectra, is_reversed = spectra_of(screening.used), np.zeros(len(screening.used), bool)
    if source.phase == "P":
        polarisations = polarisations_of(spectra)
        epochs = find_epochs(screening.used, polarisations)
        sensor = replace(sensor, epochs=epochs)
        for fault in faults_in_words(epochs, source.orient):
            log.warning(f"{screening.label}: {fault}")
        if source.orient and not all(epoch.is_sound for epoch in epochs):
            sensor = replace(sensor, gains=(*sensor.gains, *likely_gains(epochs)))
            screening.used = corrected(screening.used, epochs)
            polarisations = polarisations_of(spectra := spectra_of(screening.used))
        is_reversed = polarisations.reversed
    if source.screen:
        screening.remove(agreement.faults_of(spectra, is_reversed))
    return sensor


def screened_functions(
    selection: Selection[ReceiverFunction], source: RecordSource
) -> Selection[ReceiverFunction]:
    """Screen ready-made receiver functions: apply `drop` and `keep`, and leave out the outliers."""
    screening = _Screening(selection, source, f"{'Ps' if source.phase == 'P' else 'Sp'} receiver functions")
    if agreement.have_other_sign(screening.used):
        log.warning(
            f"{screening.label}: their largest crustal conversion has the sign of a drop in velocity, so Q "
            "or L seems to point the other way in these files. Their sign has been reversed."
        )
        screening.used = [replace(function, data=-function.data) for function in screening.used]
    if source.screen:
        screening.remove(agreement.reasons_against(screening.used))
    return screening.finished()
