"""A station's receiver functions, deconvolved or read from files, and their quality control."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from forward import Model
from forward.model import solid_part
from transd import inputs
from transd.classical.rf.receiver import deconvolve
from transd.errors import InputError
from transd.records import LeftOut, Phase, ReceiverFunction, Selection, Station
from transd.settings.inversion import Site
from transd.settings.methods import HV, RF
from transd.settings.sources import ReceiverFunctionSource, WaveformSource

logger = logging.getLogger(__name__)

CONVERSIONS: dict[Phase, str] = {"P": "Ps", "S": "Sp"}
CRUSTAL_WINDOW = {"P": (-1.0, 30.0), "S": (-30.0, 15.0)}
"""The times at which quality control measures amplitudes, s. They span the crust's conversion and
multiples."""
SAME_RAY = (2e-5, 0.02)
"""Records whose slownesses (s/km) and back azimuths (degrees) agree this closely are of one earthquake. The
tolerances are chosen to allow for rounding in headers, and little more."""
MAX_AMPLITUDE = 3.0
"""The largest amplitude of a trace, as a multiple of its section's median. A design choice: in larger ones
the deconvolution has mostly fitted noise, and a lower limit would drop sound events."""


class StationSettings(Protocol):
    """The sections of a run file that say which receiver functions a station has, and how they are made."""

    @property
    def station(self) -> str | None: ...
    @property
    def site(self) -> Site: ...
    @property
    def waveforms(self) -> Sequence[WaveformSource]: ...
    @property
    def receiver_functions(self) -> Sequence[ReceiverFunctionSource]: ...
    @property
    def rf(self) -> RF: ...
    @property
    def hv(self) -> HV | None: ...


def reference_model(settings: StationSettings) -> Model:
    """The model for moveout and migration: the solid part of `rf.model`, or else iasp91."""
    path = settings.rf.model
    return solid_part(inputs.read_model(path)) if path else inputs.reference_earth("iasp91")


def receiver_functions(settings: StationSettings, phase: Phase = "P") -> Selection[ReceiverFunction]:
    """The receiver functions of all sections with this incident `phase`, made and selected as `[rf]` says.

    The selection may be empty. `require` turns that into an error.
    """
    parts: list[Selection[ReceiverFunction]] = []
    for events in inputs.read_sections(settings.waveforms, phase):
        made: list[ReceiverFunction] = [deconvolve(event, settings.rf) for event in events.used]
        parts.append(Selection(made, events.left_out, events.station, events.files))
    ready = [source for source in settings.receiver_functions if source.phase == phase]
    parts += [inputs.if_present(inputs.read_receiver_functions, source) for source in ready]
    parts = [part for part in parts if part.used]

    used: list[ReceiverFunction] = []
    left_out = [item for part in parts for item in part.left_out]
    for part in parts:
        earlier = np.reshape([(trace.slowness, trace.back_azimuth) for trace in used], (-1, 2))
        # The median of fewer than four traces cannot expose an outlier.
        typical = np.median([_amplitude(trace) for trace in part.used]) if len(part.used) >= 4 else np.inf
        for trace in part.used:
            fault = _fault(trace, float(typical), settings.rf.max_transverse)
            if (np.abs(earlier - (trace.slowness, trace.back_azimuth)) < SAME_RAY).all(axis=1).any():
                fault = "another section holds the same event"
            if fault:
                logger.info("%s is left out: %s", trace.name, fault)
                left_out.append(LeftOut(trace.name, fault))
            else:
                used.append(trace)
    found = parts[0].station if parts else Station()
    station = replace(found, name=settings.station or found.name)
    return Selection(used, left_out, station, [file for part in parts for file in part.files])


def require(*selections: Selection[ReceiverFunction], what: str = "Ps receiver function") -> None:
    """Raise an error that gives the reasons if none of the selections holds a usable trace."""
    if any(selection.used for selection in selections):
        return
    left_out = [item for selection in selections for item in selection.left_out]
    if not left_out:
        raise InputError(f"the run file gives no {what}; add [[waveforms]] or [[receiver_functions]] for one")
    reasons = "".join(f"\n  {item.name}: {item.reason}" for item in left_out[:5])
    raise InputError(f"no {what} is usable: all {len(left_out)} were left out. The first reasons:{reasons}")


def transverse_ratio(trace: ReceiverFunction) -> float:
    """The RMS of T over that of R or SV. It is NaN for Sp, and for a trace without T."""
    if trace.transverse is None or trace.phase == "S":
        return np.nan
    return _rms(trace, trace.transverse) / _rms(trace, trace.data)


def _rms(trace: ReceiverFunction, data: np.ndarray) -> float:
    start, end = CRUSTAL_WINDOW[trace.phase]
    inside = data[(trace.times >= start) & (trace.times <= end)]
    return float(np.sqrt(np.mean(inside**2))) if inside.size else 0.0


def _fault(trace: ReceiverFunction, typical: float, max_transverse: float) -> str:
    """Why a trace fails quality control, or an empty string. `typical` is its section's median amplitude."""
    amplitude = _amplitude(trace)
    if not amplitude > 0:
        return "the receiver function is empty about the onset"
    if (ratio := transverse_ratio(trace)) > max_transverse:
        return f"transverse-to-radial ratio {ratio:.2f} is above rf.max_transverse"
    if amplitude > MAX_AMPLITUDE * typical > 0:
        return f"the receiver function is {amplitude / typical:.1f} times as large as the median"
    return ""


def _amplitude(trace: ReceiverFunction) -> float:
    """The RMS over the slowness. Conversions grow in proportion to slowness, fivefold from PKP to P."""
    return _rms(trace, trace.data) / trace.slowness
