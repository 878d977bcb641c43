"""Three-component seismograms, from whatever files hold them to checked Z, R and T records."""

import logging
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from transd.errors import InputError
from transd.inputs.files import Unusable, find_files, read_metadata
from transd.inputs.waveforms import rays
from transd.inputs.waveforms.channel import Channel, Ray
from transd.inputs.waveforms.components import ground_motion
from transd.inputs.waveforms.conventions import recognised
from transd.inputs.waveforms.grouping import (
    are_copies,
    common_ray,
    date_name,
    group_channels,
    is_dated,
    separate_copies,
    stem,
    unique_names,
)
from transd.inputs.waveforms.loading import (
    Loaded,
    MissingKey,
    check_count,
    listed,
    load_channels,
    nothing_usable,
    station_of,
)
from transd.inputs.waveforms.metadata import by_earthquake, origins, with_inventory
from transd.inputs.waveforms.quality import signal_to_noise
from transd.records import Event, LeftOut, Phase, Selection
from transd.settings.sources import SLOWNESS_RANGE, WaveformSource

log = logging.getLogger(__name__)

_TEXT_COLUMNS = {
    "Z": r"vert|(?<![a-z])(u_?|[bh]h)?z(?![a-z])|^v(?![a-z])",
    "R": r"rad|horiz|(?<![a-z])(u_?|[bh]h)?r(?![a-z])|^h(?![a-z])",
    "T": r"trans|tang",
}


class _Found(NamedTuple):
    event: Event
    ray: Ray


def read_events(source: WaveformSource) -> Selection[Event]:
    """Every earthquake of the source, as used or as left out with its reason, in order of time."""
    loaded = load_channels(source, _TEXT_COLUMNS, required=2)
    groups = _earthquakes(loaded, source)
    check_count(len(groups))
    if any(channel.ray.depth > rays.DEEPEST for channel in loaded.channels):
        log.info("event depths (evdp) above %g are taken to be in metres", rays.DEEPEST)

    used: list[Event] = []
    by_minute: dict[int, list[_Found]] = defaultdict(list)
    for name, group in zip(unique_names(map(_name, groups)), groups, strict=True):
        try:
            found = _event(name, group, source)
            _check_new(found, by_minute)
            used.append(found.event)
        except Unusable as reason:
            loaded.left_out.append(LeftOut(name, str(reason)))
    if not used:
        raise nothing_usable(source, f"{source.phase} event", loaded.left_out)
    return Selection(used, loaded.left_out, station_of(loaded.channels), loaded.files)


def _earthquakes(loaded: Loaded, source: WaveformSource) -> list[list[Channel]]:
    """The channels of each earthquake, with what the metadata add to their headers."""
    catalog, inventory = source.catalog, source.inventory
    if source.events:
        loaded.files += (paths := find_files(source.events, "events"))
        catalog = read_metadata(paths, "quakeml")
    if source.stations:
        loaded.files += (paths := find_files(source.stations, "stations"))
        inventory = read_metadata(paths, "stationxml")
    if inventory is not None:
        loaded.channels = with_inventory(loaded.channels, inventory)

    described, bare = [], []
    for channel in loaded.channels:
        if not channel.component:
            loaded.left_out.append(LeftOut(channel.label, "its component is unknown; set kcmpnm, or cmpinc"))
        elif recognised(channel):
            loaded.left_out.append(LeftOut(channel.label, "a receiver function; use [[receiver_functions]]"))
        elif catalog is not None and isnan(channel.ray.latitude) and isnan(channel.ray.distance):
            bare.append(channel)
        else:
            described.append(channel)
    groups = group_channels(described)
    if bare:
        groups += _from_catalog(bare, origins(catalog), source, loaded.left_out)
    _refuse_two_sensors(groups)
    return groups


def _from_catalog(
    channels: list[Channel], quakes: list[Ray], source: WaveformSource, left_out: list[LeftOut]
) -> list[list[Channel]]:
    if all(isnan(channel.ray.station_latitude) for channel in channels):
        raise InputError(
            f"the position of {channels[0].code} is unknown; name its StationXML under `stations`"
        )
    groups = []
    claimed: set[int] = set()
    for quake, near in by_earthquake(channels, quakes):
        if not near:
            continue
        onset = nan
        with suppress(Unusable):  # The same failure is met again, and reported, when the event is made.
            onset = rays.predicted_onset(rays.located(quake.filled_from(common_ray(near))), source.phase)
        near = _near_onset(near, onset) or [channel for channel in near if id(channel) not in claimed]
        claimed.update(map(id, near))
        if near:
            joined = [replace(channel, ray=quake.filled_from(channel.ray)) for channel in near]
            groups.append(joined)
    _refuse_two_sensors(groups)
    spare = {
        date_name(c.start)
        for c in channels
        if id(c) not in claimed and c.component == "Z" and is_dated(c.start)
    }
    left_out += [
        LeftOut(f"record from {date}", f"holds the {source.phase} of no earthquake in `events`")
        for date in sorted(spare)
    ]
    return [copy for group in groups for copy in separate_copies(group)]


def _near_onset(channels: list[Channel], onset: float) -> list[Channel]:
    """The traces that hold the onset and the pieces beside them, less those that they mostly repeat."""
    near = [channel for channel in channels if channel.start < onset + 120 and channel.end > onset - 120]
    holding = [channel for channel in near if channel.start <= onset <= channel.end]
    return [
        piece
        for piece in near
        if piece.start <= onset <= piece.end or not any(are_copies(piece, whole) for whole in holding)
    ]


def _refuse_two_sensors(groups: list[list[Channel]]) -> None:
    """One sensor may replace another over the years, but two must not record the same earthquake."""
    by_time = defaultdict(set)
    for group in groups:
        for channel in group:
            code = channel.code.upper()
            if len(code.split(".")[-1]) == 3 and is_dated(channel.start):
                origin = channel.ray.origin
                by_time[id(group) if isnan(origin) else round(origin), channel.component].add(code[:-1] + "?")
    for sensors in by_time.values():
        if len({sensor.split(".", 2)[2] for sensor in sensors}) > 1:
            raise MissingKey(
                "channels",
                f"several sensors record the same events ({listed(sensors)}); choose one, as in "
                f'channels = "{min(sensors)}"',
            )


def _name(group: list[Channel]) -> str:
    ray = common_ray(group)
    time = next((time for time in (ray.origin, ray.onset, group[0].start) if is_dated(time)), None)
    return stem(group[0]) or "event" if time is None else date_name(time)


def _event(name: str, group: list[Channel], source: WaveformSource) -> _Found:
    ray = rays.located(common_ray(group))
    rays.check_selected(ray, source.distance or rays.DISTANCES[source.phase], source.back_azimuth)
    ray = _timed(ray, group, source)
    motion = ground_motion(group, ray.onset, ray.back_azimuth, source.phase)
    vertical, radial, *transverse = motion.components
    snr = signal_to_noise(
        vertical if source.phase == "P" else radial, motion.start, motion.delta, source.phase
    )
    if snr < source.min_snr:
        raise Unusable(f"signal-to-noise ratio {snr:.2f} is below `min_snr` = {source.min_snr:g}")
    event = Event(
        name=name,
        phase=source.phase,
        slowness=ray.slowness,
        delta=motion.delta,
        start=motion.start,
        back_azimuth=ray.back_azimuth,
        distance=ray.distance,
        vertical=vertical,
        radial=radial,
        transverse=transverse[0] if transverse else None,
        snr=snr,
    )
    return _Found(event, ray)


def _timed(ray: Ray, group: list[Channel], source: WaveformSource) -> Ray:
    """The ray with the onset and slowness of the source's phase."""
    phase = source.phase
    marked = next((channel.onset_phase for channel in group if channel.onset_phase), "")
    if not marked and not isnan(ray.onset) and isnan(ray.slowness):
        marked = _phase_at_onset(ray, phase)
    if marked not in ("", phase):
        ray = ray._replace(onset=rays.predicted_onset(ray, phase), slowness=nan)
        if not any(channel.start <= ray.onset <= channel.end for channel in group):
            raise Unusable(f'the record is of {marked}, not {phase}; use it with phase = "{marked}"')
    if isnan(ray.onset):
        ray = ray._replace(onset=rays.predicted_onset(ray, phase))
    if isnan(ray.onset):
        raise Unusable(
            "no onset (SAC header a), nor origin time, depth and distance to compute it from; "
            "name a QuakeML file under `events` and StationXML under `stations`, or state `onset`"
        )
    slowness = rays.known_slowness(ray, source)
    return ray._replace(slowness=_likely_slowness(ray, group, phase) if isnan(slowness) else slowness)


def _phase_at_onset(ray: Ray, expected: Phase) -> str:
    """The phase that iasp91 puts at an unlabelled onset, if any."""
    for phase in (expected, "S" if expected == "P" else "P"):
        with suppress(Unusable):
            if abs(rays.predicted_onset(ray, phase) - ray.onset) < 20:
                return phase
    return ""


def _likely_slowness(ray: Ray, group: list[Channel], phase: Phase) -> float:
    """Header user0 often holds the slowness with no label. It is believed unless iasp91 contradicts it."""
    values = (channel.number("user0") for channel in group if not channel.word("kuser0"))
    unlabelled = next((value for value in values if SLOWNESS_RANGE[0] <= value <= SLOWNESS_RANGE[1]), nan)
    if isnan(ray.distance) and not isnan(unlabelled):
        return unlabelled
    predicted = rays.predicted_slowness(ray, phase)
    if abs(unlabelled / predicted - 1) < 0.1:
        return unlabelled
    if not isnan(unlabelled):
        log.warning(
            '%s: using the slowness of iasp91, %.4f s/km. If user0 = %.4f is meant, set kuser0 to "p s/km"',
            *(group[0].label, predicted, unlabelled),
        )
    return predicted


def _check_new(found: _Found, by_minute: dict[int, list[_Found]]) -> None:
    """Leave out an event that is already in use, and otherwise remember it."""
    minute = round(found.ray.onset / 60)
    for earlier in (*by_minute[minute - 1], *by_minute[minute], *by_minute[minute + 1]):
        if _is_same(found, earlier):
            raise Unusable(f"the same event as {earlier.event.name}, which is counted once")
    by_minute[minute].append(found)


def _is_same(one: _Found, other: _Found) -> bool:
    a, b = one.ray, other.ray
    turn = abs((a.back_azimuth - b.back_azimuth + 180) % 360 - 180)
    if abs(a.onset - b.onset) > 10 or turn > 1 or abs(a.slowness - b.slowness) > 0.001:
        return False
    if is_dated(a.origin) and not isnan(a.latitude + b.latitude):
        return True
    # Synthetics may share all their headers and differ only in source or noise.
    if one.event.vertical.shape != other.event.vertical.shape or a.slowness != b.slowness or turn > 0:
        return False
    return bool(abs(one.event.snr / other.event.snr - 1) < 1e-4) and np.allclose(
        one.event.radial, other.event.radial, atol=1e-6
    )
