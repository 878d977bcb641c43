"""A run file's receiver functions: made from its seismograms or read, then checked for quality."""

import logging
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from transd import inputs
from transd.classical.rf.receiver import deconvolve
from transd.errors import InputError
from transd.records import LeftOut, Phase, ReceiverFunction, Selection, Station

if TYPE_CHECKING:
    from transd.runfile import Settings

logger = logging.getLogger(__name__)

CONVERSIONS: dict[Phase, str] = {"P": "Ps", "S": "Sp"}
CRUSTAL_WINDOW = {"P": (-1.0, 30.0), "S": (-30.0, 15.0)}
"""Where amplitudes are measured for quality control, s."""
SAME_RAY = (2e-5, 0.02)
"""Records whose slowness (s/km) and back azimuth (degrees) agree so well are of one earthquake."""
MAX_AMPLITUDE = 3.0
"""Relative to the section's median. Beyond it the deconvolution has mostly fitted noise."""


def receiver_functions(settings: "Settings", phase: Phase = "P") -> Selection[ReceiverFunction]:
    """The receiver functions of all sections with this incident `phase`, made and selected as `[rf]` says.

    None may be used: see `require`.
    """
    parts: list[Selection[ReceiverFunction]] = []
    for events in inputs.read_sections(settings.waveforms, phase):
        made: list[ReceiverFunction] = [deconvolve(event, settings.rf) for event in events.used]
        parts.append(Selection(made, events.left_out, events.station, events.files))
    parts += [inputs.read_receiver_functions(s) for s in settings.receiver_functions if s.phase == phase]

    used: list[ReceiverFunction] = []
    left_out = [item for part in parts for item in part.left_out]
    for part in parts:
        earlier = np.reshape([(trace.slowness, trace.back_azimuth) for trace in used], (-1, 2))
        for trace, fault in zip(part.used, _faults(part.used, settings.rf.max_transverse), strict=True):
            if (np.abs(earlier - (trace.slowness, trace.back_azimuth)) < SAME_RAY).all(axis=1).any():
                fault = "another section holds the same event"
            if fault:
                logger.info("%s is left out: %s", trace.name, fault)
                left_out.append(LeftOut(trace.name, fault))
            else:
                used.append(trace)
    if used and any(settings.site.greatest):
        logger.warning("the classical methods know neither water nor ice, whose echoes may pass for a Moho")
    found = parts[0].station if parts else Station()
    station = replace(found, name=settings.station or found.name)
    return Selection(used, left_out, station, [file for part in parts for file in part.files])


def require(*selections: Selection[ReceiverFunction], what: str = "Ps receiver function") -> None:
    """Refuse to go on with nothing, and say why there is nothing."""
    if any(selection.used for selection in selections):
        return
    left_out = [item for selection in selections for item in selection.left_out]
    if not left_out:
        raise InputError(f"the run file gives no {what}; add [[waveforms]] or [[receiver_functions]] for one")
    reasons = "".join(f"\n  {item.name}: {item.reason}" for item in left_out[:5])
    raise InputError(f"no {what} is usable: all {len(left_out)} were left out. The first reasons:{reasons}")


def transverse_ratio(trace: ReceiverFunction) -> float:
    """RMS of the transverse over that of the radial (or SV) component, and NaN without a transverse one."""
    if trace.transverse is None or trace.phase == "S":
        return np.nan
    return _rms(trace, trace.transverse) / _rms(trace, trace.data)


def _rms(trace: ReceiverFunction, data: np.ndarray) -> float:
    start, end = CRUSTAL_WINDOW[trace.phase]
    inside = data[(trace.times >= start) & (trace.times <= end)]
    return float(np.sqrt(np.mean(inside**2))) if inside.size else 0.0


def _faults(traces: list[ReceiverFunction], max_transverse: float) -> list[str]:
    """Why each trace of one section is unfit, or an empty string."""
    # Amplitudes grow in proportion to slowness, fivefold from PKP to P.
    amplitudes = [_rms(trace, trace.data) / trace.slowness for trace in traces]
    typical = np.median(amplitudes) if len(traces) >= 4 else np.inf
    faults = []
    for trace, amplitude in zip(traces, amplitudes, strict=True):
        if not amplitude > 0:
            faults.append("the receiver function is empty about the onset")
        elif (ratio := transverse_ratio(trace)) > max_transverse:
            faults.append(f"transverse-to-radial ratio {ratio:.2f} is above rf.max_transverse")
        elif amplitude > MAX_AMPLITUDE * typical > 0:
            faults.append(f"the receiver function is {amplitude / typical:.1f} times as large as the median")
        else:
            faults.append("")
    return faults
