"""Reads three-component seismograms into screened Z, R and T records, one per earthquake."""

import logging
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import compress
from math import isnan, nan
from typing import Any, get_args

import numpy as np

from transd.errors import InputError
from transd.inputs.files import Unusable, find_files, format_of, listed
from transd.inputs.formats import Metadata, read_metadata
from transd.inputs.optional import if_present
from transd.inputs.screening import screened
from transd.inputs.waveforms import clashes, grouping, lqt, phases, rays
from transd.inputs.waveforms.archive import ContinuousFile
from transd.inputs.waveforms.channel import Channel, Ray
from transd.inputs.waveforms.components import AFTER, BEFORE, to_event
from transd.inputs.waveforms.conventions import recognised
from transd.inputs.waveforms.grouping import SAME_ONSET, common_ray, date_name, group_channels, is_dated
from transd.inputs.waveforms.loading import Candidate, Loaded, MissingKey, load_channels, nothing_usable
from transd.inputs.waveforms.metadata import Inventory, is_same_place, origins
from transd.records import Event, LeftOut, Phase, Selection, Sensor
from transd.settings.sources import SLOWNESS_RANGE, Marker, WaveformSource

log = logging.getLogger(__name__)

_TEXT_COLUMNS = {
    "Z": r"vert|(?<![a-z])(u_?|[bh]h)?z(?![a-z])|^v(?![a-z])",
    "R": r"rad|horiz|(?<![a-z])(u_?|[bh]h)?r(?![a-z])|^h(?![a-z])",
    "T": r"trans|tang",
}
"""Patterns for the heading of each component in a text file."""

_HDF5_SUFFIXES = (".h5", ".asdf", ".hdf5")
_LONGEST_TRAVEL = 1800.0
"""Seconds after the origin by which P and S have arrived. S takes about 1,500 s to 100 degrees."""


def read_sections(sources: Sequence[WaveformSource], phase: Phase | None = None) -> list[Selection[Event]]:
    """Read the sections of one phase, or all of them.

    S waves cannot show a sensor's faults, so an S section takes the corrections of the P section with the
    same `channels`, if there is exactly one.
    """

    @cache
    def read(number: int) -> Selection[Event]:
        source = sources[number]
        alike = [n for n, s in enumerate(sources) if s.phase == "P" and s.channels == source.channels]
        is_corrected = source.phase == "S" and (source.orient or source.retime) and len(alike) == 1
        sensor = read(alike[0]).sensor if is_corrected and read(alike[0]).used else None
        return if_present(partial(read_events, sensor=sensor), source)

    return [read(number) for number, source in enumerate(sources) if phase in (None, source.phase)]


def read_events(source: WaveformSource, sensor: Sensor | None = None) -> Selection[Event]:
    """Read and screen the earthquakes of one section, in order of time.

    `sensor` holds the corrections that P waves have shown, for a section of S waves.
    """
    loaded, groups = _earthquakes(source)
    if any(channel.ray.depth > rays.DEEPEST for channel in loaded.channels):
        log.info("event depths (evdp) above %g are taken to be in metres", rays.DEEPEST)

    found = loaded.convert(groups, _name, partial(_event, source))
    simultaneous = grouping.group_by_time(found, lambda one: (one.ray.onset, one.ray.onset + SAME_ONSET))
    found = loaded.distinct(found, simultaneous, _is_same)
    found = _of_one_place(found, loaded.left_out)
    clashes.name_other_slownesses(found, source)
    found = lqt.with_true_sign(found)
    selection = replace(loaded.selection(found), sensor=Sensor(gains=_likely_gains(found)))
    selection = screened(selection, source, sensor) if found else selection
    if not selection.used:
        raise nothing_usable(source, f"{source.phase} event", selection.left_out)
    return selection


def _likely_gains(found: list[Candidate]) -> tuple[float, ...]:
    """The gains of the horizontals over the vertical that the headers allow, for the prior of the gain."""
    if not (doubts := [one.other_gains for one in found if one.other_gains]):
        return (1.0,)
    log.warning(
        "the SAC header `scale` differs between components, and writers disagree on whether it multiplies or "
        "divides. It is applied only where its size tells which, and the sampled gain allows for either"
    )
    return (1.0, *np.median(doubts, axis=0).tolist())


def _of_one_place(found: list[Candidate], left_out: list[LeftOut]) -> list[Candidate]:
    """The events of the site that has most, since a temporary network's codes are used again."""
    places = [(one.ray.station_latitude, one.ray.station_longitude) for one in found]
    counts = Counter(place for place in places if not isnan(sum(place)))
    sizes = {
        own: sum(n for place, n in counts.items() if is_same_place(place, own))
        for own, _ in counts.most_common(10)
    }
    site = max(sizes, key=sizes.__getitem__, default=(nan, nan))
    is_here = [isnan(sum(place)) or is_same_place(place, site) for place in places]
    if moved := [one.recording.name for one, here in zip(found, is_here, strict=True) if not here]:
        log.warning(f"the station stands elsewhere for {listed(moved, 3)}, so only the other events are used")
        left_out += [
            LeftOut(name, "the station stands elsewhere; choose that site with `files`") for name in moved
        ]
    return list(compress(found, is_here))


def _metadata(source: WaveformSource, key: str, kind: Metadata) -> tuple[Any, list]:
    """The catalogue or the inventory of a section, or None, and the files named for it.

    If the section names none, those that its ASDF files embed are used.
    """
    given = source.catalog if kind == "quakeml" else source.inventory
    if patterns := getattr(source, key):
        return read_metadata(paths := find_files(patterns, key), kind), paths
    if given is None and source.files:
        paths = [path for path in find_files(source.files, "files") if path.suffix.lower() in _HDF5_SUFFIXES]
        with suppress(InputError):  # Reading the seismograms will report a damaged file.
            return read_metadata([path for path in paths if format_of(path) == "hdf5"], kind) or None, []
    return given, []


def _windows(
    source: WaveformSource, quakes: list[Ray] | None, inventory: Inventory | None, files: list[ContinuousFile]
) -> np.ndarray:
    """The spans to cut from an archive: one about the onset of each earthquake at a wanted distance."""
    code, windows = files[0].code, []
    if quakes is None or inventory is None:
        raise InputError(
            f"{files[0].path} is continuous data; to cut it, name a QuakeML catalogue under `events` and "
            "StationXML under `stations`"
        )
    codes = sorted({file.code for file in files})
    first, last = min(file.start for file in files), max(file.end for file in files)
    for quake in (quake for quake in quakes if first < quake.origin < last):
        for place in {inventory.place(code, quake.origin)[4:6] for code in codes}:
            with suppress(Unusable):
                ray = rays.located(quake._replace(station_latitude=place[0], station_longitude=place[1]))
                _check_selected(ray, source.arrival or source.phase, source)
                if not isnan(onset := _predicted_onset(ray, source)):
                    windows.append((onset - BEFORE - 1, onset + AFTER + 1))
    if not windows:
        raise InputError(
            f"no earthquake in `events` falls within the archive of {code} and at a wanted `distance`; check "
            "their dates, and that `stations` has this station"
        )
    return grouping.merged(windows)


def _earthquakes(source: WaveformSource) -> tuple[Loaded, list[list[Channel]]]:
    """Load a section's channels, add the metadata to them, and group them by earthquake."""
    catalog, catalog_files = _metadata(source, "events", "quakeml")
    stations, station_files = _metadata(source, "stations", "stationxml")
    quakes = None if catalog is None else origins(catalog)
    inventory = None if stations is None else Inventory(stations)
    windows = partial(_windows, source, quakes, inventory) if source.onset is None else None
    loaded = load_channels(source, _TEXT_COLUMNS, 2, windows)
    loaded.files += catalog_files + station_files
    if inventory:
        loaded.channels = inventory.describe(loaded.channels)
    loaded.channels = clashes.reconciled(loaded.channels, source)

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
    """Assign channels whose headers name no earthquake to the catalogue's, by the predicted onsets."""
    if all(isnan(channel.ray.station_latitude) for channel in channels):
        cause = channels[0].unlisted or f"the position of {channels[0].code} is unknown"
        raise InputError(f"{cause}; name its StationXML under `stations`")
    groups = []
    claimed: set[int] = set()
    starts, ends = np.transpose([(channel.start, channel.end) for channel in channels])
    for quake in quakes:  # A long record can serve several.
        may_hold = (starts < quake.origin + _LONGEST_TRAVEL) & (ends > quake.origin)
        if not (near := [channels[index] for index in np.flatnonzero(may_hold)]):
            continue
        onset = nan
        with suppress(Unusable):  # The same failure is met again, and reported, when the event is made.
            onset = _predicted_onset(rays.located(quake.filled_from(common_ray(near))), source)
        near = _near_onset(near, onset) or [channel for channel in near if id(channel) not in claimed]
        claimed.update(map(id, near))
        if near:
            groups.append([replace(channel, ray=quake.filled_from(channel.ray)) for channel in near])
    unclaimed = [c.start for c in channels if id(c) not in claimed and c.component == "Z"]
    dates = sorted({date_name(start) for start in unclaimed if is_dated(start)})
    reason = f"holds the {source.phase} of no earthquake in `events`"
    left_out += [LeftOut(f"record from {date}", reason) for date in dates]
    return [copy for group in groups for copy in grouping.separate_copies(group)]


def _near_onset(channels: list[Channel], onset: float) -> list[Channel]:
    """The traces that contain the onset, and nearby pieces that do not merely duplicate them."""
    near = [channel for channel in channels if channel.start < onset + 120 and channel.end > onset - 120]
    holding = [channel for channel in near if channel.holds(onset)]
    return [c for c in near if c.holds(onset) or not any(grouping.are_copies(c, whole) for whole in holding)]


def _refuse_two_sensors(groups: list[list[Channel]]) -> None:
    """Refuse two sensors that record the same earthquake. One that replaced another is allowed."""
    by_time = defaultdict(set)
    for group in groups:
        for channel in group:
            code = channel.code.upper()
            if len(code.split(".")[-1]) == 3 and is_dated(channel.start):
                origin = channel.ray.origin
                by_time[id(group) if isnan(origin) else round(origin), channel.component].add(code[:-1] + "?")
    for sensors in by_time.values():
        if len({sensor.split(".", 2)[2] for sensor in sensors}) > 1:
            cause = f"several sensors record the same events ({listed(sensors)})"
            raise MissingKey(f'{cause}; choose one, as in channels = "{min(sensors)}"', "channels")


def _name(group: list[Channel]) -> str:
    """An event's name: its date and time, or else its file's name."""
    ray = common_ray(group)
    time = next((time for time in (ray.origin, ray.onset, group[0].start) if is_dated(time)), None)
    return grouping.stem(group[0]) or "event" if time is None else date_name(time)


def _event(source: WaveformSource, name: str, group: list[Channel]) -> Candidate[Event]:
    ray = rays.located(common_ray(group))._replace(incidence=lqt.incidence_of(group, source))
    arrival = phases.arrival_in(ray, _onset_label(group), source)
    _check_selected(ray, arrival, source)
    ray = _with_onset_and_slowness(ray, group, source, arrival)
    event, other_gains = to_event(name, group, ray, source.phase)
    event = replace(event, arrival=arrival, rivals=phases.rivals_of(ray, arrival))
    if source.free_surface_vs:
        # Solve the SV row of the free-surface transform (Kennett 1991) for R. It is singular at sine² = 1/2.
        sine = ray.slowness * source.free_surface_vs
        if sine > 0.65:
            raise Unusable("at its slowness, the radial motion cannot be recovered from SV")
        radial = (event.radial + sine * event.vertical) * np.sqrt(1 - sine**2) / (0.5 - sine**2)
        event = replace(event, radial=radial)
    return Candidate(event, ray, other_gains)


def _check_selected(ray: Ray, arrival: str, source: WaveformSource) -> None:
    distances = source.distance or phases.default_distances(arrival, source.phase)
    if arrival == "S" and not source.distance and distances[1] < ray.distance:
        cause = f"at {ray.distance:.1f} degrees SKS comes before S, outside `distance` = {list(distances)}"
        raise Unusable(f'{cause}; to use SKS itself, add a section with arrival = "SKS"')
    rays.check_selected(ray, distances, source.back_azimuth)


def _with_onset_and_slowness(ray: Ray, group: list[Channel], source: WaveformSource, arrival: str) -> Ray:
    """The ray with the onset and slowness of its `arrival`, from the headers or else from iasp91."""
    phase = source.phase
    if isinstance(source.onset, str) and isnan(ray.onset):
        raise Unusable(f"the SAC header {source.onset}, which `onset` names, is not set")
    marked = next((channel.onset_phase for channel in group if channel.onset_phase), "")
    if not marked and not isnan(ray.onset) and isnan(ray.slowness):
        marked = _phase_at_onset(ray, source)
    if marked not in ("", phase):
        ray = ray._replace(onset=_predicted_onset(ray, source), slowness=nan)
        if not any(channel.holds(ray.onset) for channel in group):
            raise Unusable(f'the record is of {marked}, not {phase}; use it with phase = "{marked}"')
    elif source.arrival and source.onset is None and _is_of_another_path(ray, group, source):
        ray = ray._replace(onset=nan, slowness=nan)
    if isnan(ray.onset):
        ray = ray._replace(onset=rays.predicted_onset(ray, arrival, needs_depth=not source.retime))
    if isnan(ray.onset):
        markers = sorted({m for m in get_args(Marker) for channel in group if not isnan(channel.number(m))})
        remedy = "name a QuakeML file under `events` and StationXML under `stations`, or"
        if markers:
            remedy = f"{' or '.join(markers)} may mark it, but has no label. To name that header,"
        cause = "no onset (SAC header a), nor an origin time and distance to compute it from"
        raise Unusable(f"{cause}; {remedy} state `onset`")
    slowness = rays.known_slowness(ray, source)
    return ray._replace(slowness=_likely_slowness(ray, group, arrival) if isnan(slowness) else slowness)


def _is_of_another_path(ray: Ray, group: list[Channel], source: WaveformSource) -> bool:
    """Whether the headers belong to another phase than the one that `arrival` asks for, as to S for SKS."""
    marked = phases.arrival_in(ray, _onset_label(group), source.model_copy(update={"arrival": None}))
    return marked != source.arrival and not isnan(ray.origin + ray.distance)


def _onset_label(group: list[Channel]) -> str:
    return next((channel.onset_label for channel in group if channel.onset_label), "")


def _predicted_onset(ray: Ray, source: WaveformSource) -> float:
    return rays.predicted_onset(ray, source.arrival or source.phase, needs_depth=not source.retime)


def _phase_at_onset(ray: Ray, source: WaveformSource) -> str:
    """The phase that iasp91 predicts within 20 s of an unlabelled onset, or the empty string."""
    for phase in (source.phase, "S" if source.phase == "P" else "P"):
        with suppress(Unusable):
            if abs(rays.predicted_onset(ray, phase, needs_depth=not source.retime) - ray.onset) < 20:
                return phase
    return ""


def _likely_slowness(ray: Ray, group: list[Channel], arrival: str) -> float:
    """The slowness in an unlabelled header user0 if it is within 10 % of iasp91's, and otherwise iasp91's."""
    values = (channel.number("user0") for channel in group if not channel.word("kuser0"))
    unlabelled = next((value for value in values if SLOWNESS_RANGE[0] <= value <= SLOWNESS_RANGE[1]), nan)
    if isnan(ray.distance) and not isnan(unlabelled):
        return unlabelled
    predicted = rays.predicted_slowness(ray, arrival)
    if abs(unlabelled / predicted - 1) < 0.1:
        return unlabelled
    if not isnan(unlabelled):
        log.warning(
            '%s: using the slowness of iasp91, %.4f s/km. If user0 = %.4f is meant, set kuser0 to "p s/km"',
            *(group[0].label, predicted, unlabelled),
        )
    return predicted


def _is_same(one: Candidate, other: Candidate) -> bool:
    """Whether two records are of one earthquake: by their rays and, if they are undated, their samples."""
    a, b = one.ray, other.ray
    turn = rays.angle_between(a.back_azimuth, b.back_azimuth)
    if abs(a.onset - b.onset) > SAME_ONSET or turn > 1 or abs(a.slowness - b.slowness) > 0.001:
        return False
    if is_dated(a.origin) and not isnan(a.latitude + b.latitude):
        return True
    # Synthetics may share all their headers and differ only in source or noise.
    radial, other_radial = one.recording.radial, other.recording.radial
    if radial.shape != other_radial.shape or a.slowness != b.slowness or turn > 0:
        return False
    return np.allclose(radial, other_radial, atol=1e-6)
