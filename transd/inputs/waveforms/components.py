"""Puts an earthquake's channels on one time axis, and rotates them to Z, R and T."""

from dataclasses import replace
from math import ceil, cos, floor, isnan, nan, radians, sin

import numpy as np

from transd.errors import InputError
from transd.inputs.files import Unusable
from transd.inputs.waveforms import lqt
from transd.inputs.waveforms.channel import Channel, Ray
from transd.inputs.waveforms.grouping import group_by
from transd.inputs.waveforms.instrument import stated_gains, with_one_response
from transd.inputs.waveforms.quality import GAP_FREE, check_alive, check_length, defect_in, without_gaps
from transd.inputs.waveforms.rays import angle_between
from transd.records import Event, Phase

BEFORE, AFTER = 300.0, 400.0
"""Seconds of a record that are kept before and after the onset. A design choice that bounds memory, and
leaves room for the noise and for multiples from the upper mantle."""
MAX_SAMPLES = 1_000_000
"""A design limit for one component: the kept span at over 1 kHz."""

_NOMINAL_AZIMUTHS = {"N": 0.0, "E": 90.0}
_TOLERANCE = 0.01
"""Samples count as simultaneous within this fraction of the sampling interval. At 1 Hz and 20 samples a
second, that is a phase error of 0.2 degrees."""


def to_event(name: str, group: list[Channel], ray: Ray, phase: Phase) -> tuple[Event, tuple[float, ...]]:
    """Join, align, calibrate and rotate the channels of one earthquake.

    Returns the event, scaled to a largest amplitude of 1 on Z and R, and the other gains that
    `stated_gains` allows.
    """
    pieces = group_by(_original_components(group), lambda channel: channel.component)
    vertical_first = sorted(pieces, key=lambda c: (c != "Z", "Z" in pieces or abs(pieces[c][0].dip) != 90, c))
    channels = [_around_onset(pieces[component], ray.onset, phase) for component in vertical_first]
    directions = _directions(channels, ray)
    start, data = _on_one_axis(channels, phase)
    gains, other_gains = stated_gains(channels)
    data = with_one_response(data / gains[:, None], channels)
    # A synthetic has no transverse motion, so a channel that points along T may be flat.
    needed = [index for index, direction in enumerate(directions) if np.hypot(*direction[:2]) > 0.02]
    check_alive(data[needed], [channels[index].component for index in needed])
    motion = np.linalg.solve(directions[:, : len(channels)], data)
    # Of two horizontals, the first is the one from which the other lies clockwise.
    first = 1 if len(channels) < 3 or np.linalg.det(directions[1:, 1:]) > 0 else 2
    axis = ray.back_azimuth + 180 + np.degrees(np.arctan2(directions[first, 2], directions[first, 1]))
    vertical, radial, *transverse = motion / np.abs(motion[:2]).max()
    event = Event(
        name=name,
        phase=phase,
        slowness=ray.slowness,
        delta=channels[0].delta,
        start=start,
        back_azimuth=ray.back_azimuth,
        distance=ray.distance,
        vertical=vertical,
        radial=radial,
        transverse=transverse[0] if transverse else None,
        onset=ray.onset,
        axis=0.0 if channels[first].component in "QRT" else float(axis % 360),
        defect=defect_in(channels, np.abs(gains), phase),
    )
    return event, other_gains


def _original_components(group: list[Channel]) -> list[Channel]:
    """The channels to use. Where rotated copies lie beside the originals, only the originals are kept."""
    present = {channel.component for channel in group}
    for letters in ("ZNE", "Z12", "ZXY", "123", "UVW", "ZRT", "ZR", "LQT", "LQ"):
        if present >= set(letters):
            return [channel for channel in group if channel.component in letters]
    if present & {"L", "Q"}:
        raise Unusable("a component is missing; it needs both L and Q")
    return group


def _around_onset(pieces: list[Channel], onset: float, phase: Phase) -> Channel:
    """Join the pieces of one component into one trace about the onset, with its times counted from there."""
    name, gap_free = pieces[0].component, GAP_FREE[phase]
    near = [piece for piece in pieces if piece.start < onset + AFTER and piece.end > onset - BEFORE]
    if not near or not min(piece.start for piece in near) <= onset <= max(piece.end for piece in near):
        early = min(piece.start for piece in pieces) - onset
        where = f"{early:.0f} s before the start" if early > 0 else "after the end"
        raise Unusable(f"the onset is outside the record of component {name}, {where}")
    first, *rest = sorted((cut_to_onset(piece, onset) for piece in near), key=lambda piece: piece.start)
    for piece in rest:
        missing = (piece.start - first.end) / first.delta - 1
        if missing <= 0.5 and abs(piece.delta / first.delta - 1) < 1e-5:
            first = replace(first, data=np.concatenate([first.data, piece.data[round(-missing) :]]))
        elif piece.start < gap_free[0]:
            first = piece
        elif first.end < gap_free[1]:
            raise Unusable(f"a gap in component {name} at {first.end:+.1f} s from the onset")
    return without_gaps(first, phase)


def cut_to_onset(channel: Channel, onset: float) -> Channel:
    """A floating-point copy from BEFORE to AFTER about the onset, with its times counted from the onset."""
    start = channel.start - onset
    first = max(ceil((-BEFORE - start) / channel.delta - _TOLERANCE), 0)
    data = channel.data[first : floor((AFTER - start) / channel.delta + _TOLERANCE) + 1]
    if data.size > MAX_SAMPLES:
        raise Unusable(f"more than {MAX_SAMPLES:,} samples around the onset; decimate the record")
    with np.errstate(invalid="ignore"):
        data = np.ma.filled(data.astype(float), nan)
    return replace(channel, data=data, start=start + first * channel.delta)


def _on_one_axis(channels: list[Channel], phase: Phase) -> tuple[float, np.ndarray]:
    """The start time and the detrended samples of the channels' common span, at the first one's instants."""
    lead, delta = channels[0], channels[0].delta
    if any(abs(channel.delta / delta - 1) > 1e-5 for channel in channels):
        raise Unusable("its components have different sampling rates")
    offsets = (lead.start - np.array([channel.start for channel in channels])) / delta
    sizes = np.array([channel.data.size for channel in channels])
    first, last = ceil(max(-offsets) - _TOLERANCE), floor(min(sizes - 1 - offsets) + _TOLERANCE)
    check_length(lead.start + first * delta, lead.start + last * delta, delta, phase)
    rows = []
    for channel, offset in zip(channels, offsets, strict=True):
        whole = round(offset)
        rows.append(_sinc_shifted(channel.data, offset - whole)[first + whole : last + whole + 1])
    return lead.start + first * delta, _detrended(np.array(rows))


def _sinc_shifted(data: np.ndarray, fraction: float) -> np.ndarray:
    """The trace a fraction of a sample later, by a Fourier phase shift. Mirroring stops the ends ringing."""
    if abs(fraction) <= _TOLERANCE:
        return data
    mirrored = np.concatenate([data, data[::-1]])
    ramp = np.exp(2j * np.pi * fraction * np.fft.rfftfreq(mirrored.size))
    return np.fft.irfft(np.fft.rfft(mirrored) * ramp)[: data.size]


def _detrended(rows: np.ndarray) -> np.ndarray:
    """Scale the rows together, and remove each one's least-squares line."""
    rows = rows / (np.abs(rows).max() or 1.0)
    time = np.linspace(-1, 1, rows.shape[1])
    rows = rows - rows.mean(axis=1, keepdims=True)
    return rows - np.outer(rows @ time / (time @ time), time)


def _directions(channels: list[Channel], ray: Ray) -> np.ndarray:
    """Each channel's unit vector in (Z, R, T), checked to determine the ground motion."""
    names = ", ".join(channel.component for channel in channels)
    if names == "Z":
        raise Unusable("a vertical alone: it lacks horizontals, which are missing from `files`")
    has_z = channels[0].component == "Z"
    if channels[0].component == "L":
        return np.array([lqt.directions(ray.incidence)[channel.component] for channel in channels])
    directions = np.array([_direction(channel, ray.back_azimuth, has_z) for channel in channels])
    if len(channels) > 3:
        raise Unusable(f"too many components ({names}); choose three with `channels`")
    # Two channels will do only if they are known to span the plane of the ray.
    if len(channels) < 2 or (len(channels) == 2 and np.abs(directions[:, 2]).max() > 0.02):
        raise Unusable(f"a component is missing; found only {names}")
    if abs(np.linalg.det(directions[:, : len(channels)])) < 0.5:
        cause = "a component is missing" if len(channels) == 2 else "cmpaz and cmpinc are far from orthogonal"
        raise Unusable(f"{cause}; found {names}")
    return directions


def _direction(channel: Channel, back_azimuth: float, has_z: bool) -> tuple[float, float, float]:
    name, azimuth, dip = channel.component, channel.azimuth, channel.dip
    if name in ("R", "T"):
        # ObsPy's rotation leaves the old cmpaz behind, so only an exact reversal is believed.
        opposite = back_azimuth + (0 if name == "R" else 90)
        sign = -1.0 if angle_between(azimuth, opposite) < 0.1 and azimuth not in (0, 90) else 1.0
        return (0.0, sign, 0.0) if name == "R" else (0.0, 0.0, sign)
    # Some writers put SEED's dip in cmpinc: -90 on the vertical and 0 on the horizontals.
    if name == "Z" and (isnan(dip) or dip == -180):
        dip = -90.0
    elif name in ("N", "E", "1", "2", "X", "Y") and (isnan(dip) or (dip == -90 and (has_z or name in "NE"))):
        dip = 0.0
    if abs(dip) == 90:
        return (-dip / 90, 0.0, 0.0)
    if isnan(azimuth):
        azimuth = _NOMINAL_AZIMUTHS.get(name, nan)
    if isnan(azimuth + dip):
        if channel.unlisted:
            raise Unusable(f"{channel.unlisted}, so its orientation is unknown")
        raise InputError(
            f"{channel.label}: component {name} has no orientation. Set the SAC headers cmpaz and cmpinc, "
            "or name a StationXML file that covers it under `stations`"
        )
    if isnan(back_azimuth):
        raise Unusable("no back azimuth (SAC header baz), and no coordinates to compute it from")
    turn, dip = radians(azimuth - back_azimuth - 180), radians(dip)
    return (-sin(dip), cos(dip) * cos(turn), cos(dip) * sin(turn))
