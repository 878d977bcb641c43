"""Puts an earthquake's channels on one time axis, and turns them to Z, R and T."""

from collections import defaultdict
from dataclasses import replace
from math import ceil, cos, floor, inf, isnan, nan, radians, sin
from typing import NamedTuple

import numpy as np

from transd.errors import InputError
from transd.inputs.files import Unusable
from transd.inputs.waveforms.channel import Channel
from transd.inputs.waveforms.instrument import stated_gains, with_one_response
from transd.inputs.waveforms.quality import (
    check_alive,
    check_length,
    defect_in,
    without_filling,
    without_holes,
)
from transd.settings.sources import WaveformSource

BEFORE, AFTER = 300.0, 400.0
"""How much of a record is kept on either side of the onset, s."""
MAX_SAMPLES = 1_000_000

_UNBROKEN = {"P": (-30.0, 60.0), "S": (-60.0, 30.0)}
"""A gap within this span leaves an event out. One beyond it only shortens the record."""
_NOMINAL_AZIMUTHS = {"N": 0.0, "E": 90.0}
_SLACK = 0.01
"""Samples nearer in time than this fraction of their spacing are simultaneous."""


class Motion(NamedTuple):
    start: float
    """Time of the first sample after the onset."""
    delta: float
    components: np.ndarray
    """Rows Z, R and, where it was recorded, T. Detrended, with a largest amplitude of 1."""
    axis: float
    defect: str
    other_gains: tuple[float, ...]


def ground_motion(group: list[Channel], onset: float, back_azimuth: float, source: WaveformSource) -> Motion:
    pieces = defaultdict(list)
    for channel in _one_set(group):
        pieces[channel.component].append(channel)
    vertical_first = sorted(pieces, key=lambda c: (c != "Z", "Z" in pieces or abs(pieces[c][0].dip) != 90, c))
    channels = [_around_onset(pieces[name], onset, source) for name in vertical_first]
    directions = _directions(channels, back_azimuth)
    start, data = _on_one_axis(channels, source)
    gains = stated_gains(channels, source.instrument)
    data /= gains.divisors[:, None]
    if source.instrument:
        data = with_one_response(data, channels)
    # A synthetic has no motion across the ray, so only the other channels must be alive.
    needed = [index for index, direction in enumerate(directions) if np.hypot(*direction[:2]) > 0.02]
    check_alive(data[needed], [channels[index].component for index in needed])
    motion = np.linalg.solve(directions[:, : len(channels)], data)
    # Of two horizontals, the first is the one from which the other lies clockwise.
    first = 1 if len(channels) < 3 or np.linalg.det(directions[1:, 1:]) > 0 else 2
    axis = back_azimuth + 180 + np.degrees(np.arctan2(directions[first, 2], directions[first, 1]))
    return Motion(
        start,
        channels[0].delta,
        motion / np.abs(motion[:2]).max(),
        0.0 if channels[first].component in "RT" else float(axis % 360),
        defect_in(channels, np.abs(gains.divisors), source.phase) if source.defects else "",
        gains.alternatives,
    )


def _one_set(group: list[Channel]) -> list[Channel]:
    """Where rotated copies lie beside the originals, the originals."""
    present = {channel.component for channel in group}
    for letters in ("ZNE", "Z12", "ZXY", "123", "UVW", "ZRT", "ZR"):
        if present >= set(letters):
            return [channel for channel in group if channel.component in letters]
    if present & {"L", "Q"}:
        raise Unusable("rotated to L and Q; give Z, N and E, or Z, R and T")
    return group


def _around_onset(pieces: list[Channel], onset: float, source: WaveformSource) -> Channel:
    """One component as a single trace of floats, cut to the part that is kept, its start after the onset."""
    name, unbroken = pieces[0].component, _UNBROKEN[source.phase] if source.trim_gaps else (-inf, inf)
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
        elif piece.start < unbroken[0]:
            first = piece
        elif first.end < unbroken[1]:
            raise Unusable(f"a gap in component {name} at {first.end:+.1f} s from the onset")
    holes = np.flatnonzero(~np.isfinite(first.data))
    first = without_holes(first, holes, unbroken, "NaN or a gap")
    return without_filling(first, unbroken, source.defects)


def cut_to_onset(channel: Channel, onset: float) -> Channel:
    """A copy in floats of the part that is kept, with its start counted from the onset."""
    start = channel.start - onset
    first = max(ceil((-BEFORE - start) / channel.delta - _SLACK), 0)
    data = channel.data[first : floor((AFTER - start) / channel.delta + _SLACK) + 1]
    if data.size > MAX_SAMPLES:
        raise Unusable(f"more than {MAX_SAMPLES:,} samples around the onset; decimate the record")
    with np.errstate(invalid="ignore"):
        data = np.ma.filled(data.astype(float), nan)
    return replace(channel, data=data, start=start + first * channel.delta)


def _on_one_axis(channels: list[Channel], source: WaveformSource) -> tuple[float, np.ndarray]:
    """The first channel's samples in the time that all share, and the others at the same instants."""
    lead, delta = channels[0], channels[0].delta
    if any(abs(channel.delta / delta - 1) > 1e-5 for channel in channels):
        raise Unusable("its components have different sampling rates")
    offsets = [(lead.start - channel.start) / delta for channel in channels]
    first = max(ceil(-offset - _SLACK) for offset in offsets)
    last = min(floor(c.data.size - 1 - offset + _SLACK) for c, offset in zip(channels, offsets, strict=True))
    check_length(lead.start + first * delta, lead.start + last * delta, delta, source.phase)
    rows = []
    for channel, offset in zip(channels, offsets, strict=True):
        whole = round(offset)
        data = channel.data if abs(offset - whole) <= _SLACK else _advanced(channel.data, offset - whole)
        rows.append(data[first + whole : last + whole + 1])
    return lead.start + first * delta, _detrended(np.array(rows))


def _advanced(data: np.ndarray, fraction: float) -> np.ndarray:
    """Band-limited values a fraction of a sample later. Mirroring keeps the ends from ringing."""
    mirrored = np.concatenate([data, data[::-1]])
    ramp = np.exp(2j * np.pi * fraction * np.fft.rfftfreq(mirrored.size))
    return np.fft.irfft(np.fft.rfft(mirrored) * ramp)[: data.size]


def _detrended(rows: np.ndarray) -> np.ndarray:
    rows = rows / (np.abs(rows).max() or 1.0)
    time = np.linspace(-1, 1, rows.shape[1])
    rows = rows - rows.mean(axis=1, keepdims=True)
    return rows - np.outer(rows @ time / (time @ time), time)


def _directions(channels: list[Channel], back_azimuth: float) -> np.ndarray:
    """Each channel's unit vector in (Z, R, T)."""
    names = ", ".join(channel.component for channel in channels)
    if names == "Z":
        raise Unusable("a vertical alone: it lacks horizontals, which are missing from `files`")
    has_z = channels[0].component == "Z"
    directions = np.array([_direction(channel, back_azimuth, has_z) for channel in channels])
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
        # ObsPy's rotation leaves the old cmpaz behind, so it counts only when it is exactly the opposite.
        opposite = back_azimuth + (0 if name == "R" else 90)
        sign = -1.0 if abs((azimuth - opposite + 180) % 360 - 180) < 0.1 and azimuth not in (0, 90) else 1.0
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
