"""Three-component seismograms, from whatever files hold them to checked Z, R and T records."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from math import isnan, nan
from typing import Any, NamedTuple, get_args

import numpy as np

from transd.errors import InputError
from transd.inputs.files import Unusable, find_files, format_of
from transd.inputs.formats import Metadata, read_metadata
from transd.inputs.screening import screened
from transd.inputs.waveforms import rays
from transd.inputs.waveforms.archive import Stretch, merged
from transd.inputs.waveforms.channel import Channel, Ray
from transd.inputs.waveforms.components import AFTER, BEFORE, ground_motion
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
from transd.inputs.waveforms.metadata import Inventory, by_earthquake, is_same_place, origins
from transd.records import Event, LeftOut, Phase, Selection, Sensor
from transd.settings.sources import SLOWNESS_RANGE, Marker, WaveformSource

log = logging.getLogger(__name__)

_TEXT_COLUMNS = {
    "Z": r"vert|(?<![a-z])(u_?|[bh]h)?z(?![a-z])|^v(?![a-z])",
    "R": r"rad|horiz|(?<![a-z])(u_?|[bh]h)?r(?![a-z])|^h(?![a-z])",
    "T": r"trans|tang",
}


class _Found(NamedTuple):
    event: Event
    ray: Ray
    other_gains: tuple[float, ...]


def read_sections(sources: Sequence[WaveformSource], phase: Phase | None = None) -> list[Selection[Event]]:
    """Of the sources of one phase, or of all. S waves are corrected by what P waves show of their sensor."""
    wanted = [number for number, source in enumerate(sources) if phase in (None, source.phase)]
    read: dict[int, Selection[Event]] = {}
    for number in sorted(wanted, key=lambda number: sources[number].phase):
        source, sensor = sources[number], None
        alike = [
            n for n, other in enumerate(sources) if other.phase == "P" and other.channels == source.channels
        ]
        if source.phase == "S" and (source.orient or source.retime) and len(alike) == 1:
            if alike[0] not in read:
                read[alike[0]] = read_events(sources[alike[0]])
            sensor = read[alike[0]].sensor
        read[number] = read_events(source, sensor)
    return [read[number] for number in wanted]


def read_events(source: WaveformSource, sensor: Sensor | None = None) -> Selection[Event]:
    """Every earthquake of the source, as used or as left out with its reason, in order of time."""
    loaded, groups = _earthquakes(source)
    check_count(len(groups))
    if any(channel.ray.depth > rays.DEEPEST for channel in loaded.channels):
        log.info("event depths (evdp) above %g are taken to be in metres", rays.DEEPEST)

    found: list[_Found] = []
    by_minute: dict[int, list[_Found]] = defaultdict(list)
    for name, group in zip(unique_names(map(_name, groups)), groups, strict=True):
        try:
            _check_new(one := _event(name, group, source), by_minute)
            found.append(one)
        except Unusable as reason:
            loaded.left_out.append(LeftOut(name, str(reason)))
    _check_one_place(found)
    events, stated = [one.event for one in found], Sensor(gains=_likely_gains(found))
    selection = Selection(events, loaded.left_out, station_of(loaded.channels), loaded.files, stated)
    selection = screened(selection, source, sensor) if events else selection
    if not selection.used:
        raise nothing_usable(source, f"{source.phase} event", selection.left_out)
    return selection


def _likely_gains(found: list[_Found]) -> tuple[float, ...]:
    if not (doubts := [one.other_gains for one in found if one.other_gains]):
        return (1.0,)
    log.warning(
        "the SAC header `scale` differs between components, and writers disagree on whether it multiplies or "
        "divides. It is applied only where its size tells which, and the sampled gain allows for either"
    )
    return (1.0, *np.median(doubts, axis=0).tolist())


def _check_one_place(found: list[_Found]) -> None:
    places = [(one.ray.station_latitude, one.ray.station_longitude, one.event.name) for one in found]
    places = [place for place in places if not isnan(place[0] + place[1])]
    if moved := next((place for place in places if not is_same_place(place[:2], places[0][:2])), None):
        log.warning(
            f"the station stands elsewhere for {moved[2]} than for {places[0][2]}. If its code was used "
            "twice, choose one site with `files` or `drop`"
        )


def _metadata(source: WaveformSource, key: str, kind: Metadata) -> tuple[Any, list]:
    """With the files that they came from. ASDF files bring their own."""
    given = source.catalog if kind == "quakeml" else source.inventory
    if patterns := getattr(source, key):
        return read_metadata(paths := find_files(patterns, key), kind), paths
    if given is None and source.files:
        paths = [
            path
            for path in find_files(source.files, "files")
            if path.suffix.lower() in (".h5", ".asdf", ".hdf5")
        ]
        with suppress(InputError):  # Reading the seismograms will report a damaged file.
            return read_metadata([path for path in paths if format_of(path) == "hdf5"], kind) or None, []
    return given, []


def _windows(
    source: WaveformSource, quakes: list[Ray] | None, inventory: Inventory | None, stretches: list[Stretch]
) -> np.ndarray:
    """About the onset of each earthquake at a wanted distance, while the archive ran."""
    code, windows = stretches[0].code, []
    if quakes is None or inventory is None:
        raise InputError(
            f"{stretches[0].path} is continuous data; to cut it, name a QuakeML catalogue under `events` and "
            "StationXML under `stations`"
        )
    codes = sorted({stretch.code for stretch in stretches})
    first, last = min(stretch.start for stretch in stretches), max(stretch.end for stretch in stretches)
    for quake in (quake for quake in quakes if first < quake.origin < last):
        for place in {inventory.place(code, quake.origin)[4:6] for code in codes}:
            with suppress(Unusable):
                ray = rays.located(quake._replace(station_latitude=place[0], station_longitude=place[1]))
                rays.check_selected(ray, source.distance or rays.DISTANCES[source.phase], source.back_azimuth)
                if not isnan(onset := rays.predicted_onset(ray, source)):
                    windows.append((onset - BEFORE - 1, onset + AFTER + 1))
    if not windows:
        raise InputError(
            f"no earthquake in `events` falls within the archive of {code} and at a wanted `distance`; check "
            "their dates, and that `stations` has this station"
        )
    return merged(windows)


def _earthquakes(source: WaveformSource) -> tuple[Loaded, list[list[Channel]]]:
    """The channels of each earthquake, with what the metadata add to their headers."""
    catalog, catalog_files = _metadata(source, "events", "quakeml")
    stations, station_files = _metadata(source, "stations", "stationxml")
    quakes, inventory = (
        None if catalog is None else origins(catalog),
        None if stations is None else Inventory(stations),
    )
    windows = (
        partial(_windows, source, quakes, inventory) if source.cut_archive and source.onset is None else None
    )
    loaded = load_channels(source, _TEXT_COLUMNS, 2, windows)
    loaded.files += catalog_files + station_files
    if inventory:
        loaded.channels = inventory.describe(loaded.channels)

    described, bare = [], []
    for channel in loaded.channels:
        if not channel.component:
            loaded.left_out.append(LeftOut(channel.label, "its component is unknown; set kcmpnm, or cmpinc"))
        elif recognised(channel):
            loaded.left_out.append(LeftOut(channel.label, "a receiver function; use [[receiver_functions]]"))
        elif quakes is not None and isnan(channel.ray.latitude) and isnan(channel.ray.distance):
            bare.append(channel)
        else:
            described.append(channel)
    groups = group_channels(described)
    if bare:
        groups += _from_catalog(bare, quakes or [], source, loaded.left_out)
    _refuse_two_sensors(groups)
    return loaded, groups


def _from_catalog(
    channels: list[Channel], quakes: list[Ray], source: WaveformSource, left_out: list[LeftOut]
) -> list[list[Channel]]:
    if all(isnan(channel.ray.station_latitude) for channel in channels):
        cause = channels[0].unlisted or f"the position of {channels[0].code} is unknown"
        raise InputError(f"{cause}; name its StationXML under `stations`")
    groups = []
    claimed: set[int] = set()
    for quake, near in by_earthquake(channels, quakes):
        if not near:
            continue
        onset = nan
        with suppress(Unusable):  # The same failure is met again, and reported, when the event is made.
            onset = rays.predicted_onset(rays.located(quake.filled_from(common_ray(near))), source)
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
    motion = ground_motion(group, ray.onset, ray.back_azimuth, source)
    vertical, radial, *transverse = motion.components
    if source.free_surface_vs:
        sine = ray.slowness * source.free_surface_vs
        if sine > 0.65:
            raise Unusable("at its slowness, SV does not tell the radial motion")
        radial = (radial + sine * vertical) * np.sqrt(1 - sine**2) / (0.5 - sine**2)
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
        onset=ray.onset,
        axis=motion.axis,
        defect=motion.defect,
    )
    return _Found(event, ray, motion.other_gains)


def _timed(ray: Ray, group: list[Channel], source: WaveformSource) -> Ray:
    """The ray with the onset and slowness of the source's phase."""
    phase = source.phase
    if isinstance(source.onset, str) and isnan(ray.onset):
        raise Unusable(f"the SAC header {source.onset}, which `onset` names, is not set")
    marked = next((channel.onset_phase for channel in group if channel.onset_phase), "")
    if not marked and not isnan(ray.onset) and isnan(ray.slowness):
        marked = _phase_at_onset(ray, source)
    if marked not in ("", phase):
        ray = ray._replace(onset=rays.predicted_onset(ray, source), slowness=nan)
        if not any(channel.start <= ray.onset <= channel.end for channel in group):
            raise Unusable(f'the record is of {marked}, not {phase}; use it with phase = "{marked}"')
    if isnan(ray.onset):
        ray = ray._replace(onset=rays.predicted_onset(ray, source))
    if isnan(ray.onset):
        markers = sorted({m for m in get_args(Marker) for channel in group if not isnan(channel.number(m))})
        remedy = "name a QuakeML file under `events` and StationXML under `stations`, or"
        if markers:
            remedy = f"{' or '.join(markers)} may mark it, but has no label. To name that header,"
        raise Unusable(
            f"no onset (SAC header a), nor an origin time and distance to compute it from; {remedy} state "
            "`onset`"
        )
    slowness = rays.known_slowness(ray, source)
    return ray._replace(slowness=_likely_slowness(ray, group, source) if isnan(slowness) else slowness)


def _phase_at_onset(ray: Ray, source: WaveformSource) -> str:
    """The phase that iasp91 puts at an unlabelled onset, if any."""
    for phase in (source.phase, "S" if source.phase == "P" else "P"):
        with suppress(Unusable):
            if abs(rays.predicted_onset(ray, source, phase) - ray.onset) < 20:
                return phase
    return ""


def _likely_slowness(ray: Ray, group: list[Channel], source: WaveformSource) -> float:
    """Header user0 often holds the slowness with no label. It is believed unless iasp91 contradicts it."""
    values = (channel.number("user0") for channel in group if not channel.word("kuser0"))
    unlabelled = next((value for value in values if SLOWNESS_RANGE[0] <= value <= SLOWNESS_RANGE[1]), nan)
    if isnan(ray.distance) and not isnan(unlabelled):
        return unlabelled
    predicted = rays.predicted_slowness(ray, source)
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
    return np.allclose(one.event.radial, other.event.radial, atol=1e-6)
