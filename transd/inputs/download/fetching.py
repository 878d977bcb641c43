"""Downloads a station's teleseisms from FDSN services into a folder that `transd init` reads.

The folder holds stations.xml, events.xml, one miniSEED file per event in P/ and S/, and fetch.json, which
remembers the requests that had no data. Every file appears whole or not at all, so a fetch can resume.
"""

import io
import json
import logging
from collections import Counter, defaultdict
from collections.abc import Iterator
from fnmatch import fnmatchcase
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import obspy
from obspy import UTCDateTime

from transd.errors import InputError, TransdError
from transd.inputs.download.fdsn import Service, ServiceError, centres_for
from transd.inputs.download.request import Request
from transd.inputs.download.station import channels_of, check_one_site, find_station
from transd.inputs.files import Unusable
from transd.inputs.formats import read_metadata
from transd.inputs.waveforms import rays
from transd.inputs.waveforms.channel import Ray
from transd.inputs.waveforms.metadata import hypocentre
from transd.settings.messages import validated
from transd.storage.atomic import write_whole

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
WINDOWS = {"P": (150.0, 300.0), "S": (250.0, 150.0)}
"""Seconds before and after the onset. They hold the noise, and conversions and multiples from 400 km."""
_YEAR = 366 * 86400.0
"""The longest span of one catalogue request, s."""
_MAX_FAILURES_IN_A_ROW = 3
"""After this many failed records the service is taken to be down. A design choice."""

Records = dict[str, dict[str, Any]]
"""The dataselect query for each event's window of one phase, by the path of its file within the folder."""


class Fetched(NamedTuple):
    """Counts of the selected records."""

    downloaded: int = 0
    already_there: int = 0
    no_data: int = 0
    restricted: int = 0
    failed: int = 0


def fetch(station: str, out: str | PathLike[str], **options: Any) -> Fetched:
    """Download the P and S records of a station from FDSN data centres.

    Parameters
    ----------
    station
        As "G.HYB".
    out
        A folder to fill, or to complete.
    **options
        Those of `transd fetch`: start, end, phases, magnitude, distance, back_azimuth, channels, service,
        routing, event_service and timeout.

    Returns
    -------
    Fetched
        The counts `downloaded`, `already_there`, `no_data`, `restricted` and `failed`.
    """
    request = validated(Request, {"station": station, **options}, "fetch")
    folder = Path(out)
    catalogue = Service(request.event_service, request.timeout)
    try:
        empty = _known_empty(folder, request)
        archive, inventory = find_station(request)
        if (folder / "stations.xml").exists():
            inventory_there = read_metadata([folder / "stations.xml"], "stationxml")
            check_one_site(inventory + inventory_there, str(folder), "choose another folder")
        records: Records = {}
        selected = obspy.Catalog()
        for quake in _earthquakes(catalogue, inventory, request):
            if (ray := hypocentre(quake)) and (wanted := _records(ray, inventory, request)):
                records |= wanted
                selected.append(quake)
        if not records:
            raise InputError(f"no earthquake matches while {request.station} ran; widen the selection")
        _save_state(folder, request, empty)
        _store_metadata(folder, inventory, selected)
        fetched = _download(records, archive, folder, request, empty)
        # A data centre may have a station's metadata, and leave its records to another.
        has_none = fetched.no_data and all(
            f"{name} {_sensor(query)}" in empty for name, query in records.items()
        )
        for other in centres_for(request) if has_none else ():
            if (service := Service(other, request.timeout)).url != archive.url and fetched.no_data:
                log.info("%s has none of the records, so %s is asked", archive.name, other)
                fetched = _download(records, service, folder, request, empty, f" at {other}")
        return fetched
    except OSError as error:
        raise TransdError(f"cannot write in {folder}: {error.strerror}") from None


def _known_empty(folder: Path, request: Request) -> set[str]:
    """The requests that had no data in an earlier fetch. A folder that holds other data is refused."""
    path = folder / "fetch.json"
    if not path.exists():
        ours = ("events.xml", "stations.xml", "P", "S")
        if folder.is_file() or any((folder / name).exists() for name in ours):
            raise InputError(f"{folder} holds files that fetch did not write; choose another folder")
        return set()
    try:
        state = json.loads(path.read_bytes())
        version, station, empty = state["format_version"], state["station"], set(state["no_data"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged; fetch into another folder") from None
    if version != FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}; upgrade transd, or choose another folder")
    if station != request.code:
        raise InputError(f"{folder} holds {station}, not {request.code}; choose another folder")
    return empty if state.get("service") == request.service else set()


def _save_state(folder: Path, request: Request, empty: set[str]) -> None:
    state = {
        "format_version": FORMAT_VERSION,
        "station": request.code,
        "service": request.service,
        "no_data": sorted(empty),
    }
    write_whole(folder / "fetch.json", json.dumps(state, indent=1).encode())


def _earthquakes(catalogue: Service, inventory: obspy.Inventory, request: Request) -> Iterator[Any]:
    """The earthquakes while the station ran, requested a year at a time, or less if that is too many."""
    sensors, now = channels_of(inventory), UTCDateTime()
    start = min(sensor.start_date or UTCDateTime(1970, 1, 1) for sensor in sensors)
    end = min(max(sensor.end_date or now for sensor in sensors), now)
    start, end = max(start, UTCDateTime(request.start or start)), min(end, UTCDateTime(request.end or end))
    distances = [request.distance or rays.DISTANCES[phase] for phase in request.phases]
    query = {
        "minmagnitude": request.magnitude[0],
        "maxmagnitude": request.magnitude[1],
        "latitude": sensors[0].latitude,
        "longitude": sensors[0].longitude,
        # Services measure distance in their own ways, so the exact cut is made here.
        "minradius": max(min(near for near, _ in distances) - 1, 0),
        "maxradius": min(max(far for _, far in distances) + 1, 180),
    }
    span, parse = _YEAR, partial(obspy.read_events, format="QUAKEML")
    while start < end:
        stop = min(start + span, end)
        try:
            found = catalogue.ask("events", parse, starttime=start, endtime=stop, **query)
        except ServiceError as error:
            # For too many events, the FDSN specification prescribes 413, and the USGS answers 400.
            if error.status not in (400, 413) or stop - start < 86400:
                raise
            span = (stop - start) / 2
            continue
        log.info("%s to %s: %d earthquakes", start.date, stop.date, len(found or ()))
        yield from found or ()
        start = stop


def _sensor_at(time: float, inventory: obspy.Inventory, request: Request) -> list[Any]:
    """The channels of the preferred three-component sensor that ran at a time; empty if none did."""
    running = defaultdict(list)
    for channel in channels_of(inventory):
        if channel.is_active(time):
            running[channel.location_code, channel.code[:2]].append(channel)
    for pattern in request.channels.upper().split(","):
        for _, channels in sorted(running.items()):
            matching = [channel for channel in channels if fnmatchcase(channel.code, pattern)]
            if len({channel.code for channel in matching}) >= 3:
                return matching
    return []


def _records(quake: Ray, inventory: obspy.Inventory, request: Request) -> Records:
    """The records to request for one earthquake: one for each phase that is at a wanted distance."""
    sensor = _sensor_at(quake.origin, inventory, request)
    if not sensor:
        return {}
    records: Records = {}
    network, station = request.code.split(".")
    place = Ray(station_latitude=float(sensor[0].latitude), station_longitude=float(sensor[0].longitude))
    for phase in request.phases:
        try:
            ray = rays.located(quake.filled_from(place))
            rays.check_selected(ray, request.distance or rays.DISTANCES[phase], request.back_azimuth)
            onset = UTCDateTime(rays.predicted_onset(ray, phase))
        except Unusable:
            continue
        records[f"{phase}/{UTCDateTime(ray.origin).strftime('%Y%m%dT%H%M%S')}.mseed"] = {
            "network": network,
            "station": station,
            "location": sensor[0].location_code or "--",
            "channel": ",".join(sorted({channel.code for channel in sensor})),
            "starttime": onset - WINDOWS[phase][0],
            "endtime": onset + WINDOWS[phase][1],
        }
    return records


def _store_metadata(folder: Path, inventory: obspy.Inventory, catalog: obspy.Catalog) -> None:
    """Write events.xml and stations.xml, keeping the entries that an earlier selection left in them."""
    events, stations = folder / "events.xml", folder / "stations.xml"
    if events.exists():
        known = {quake.resource_id for quake in catalog}
        earlier = read_metadata([events], "quakeml")
        catalog.extend([quake for quake in earlier if quake.resource_id not in known])
    if stations.exists():
        renewed = set(map(_epoch_key, channels_of(inventory)))
        earlier = read_metadata([stations], "stationxml")
        for network in earlier:
            for station in network:
                station.channels = [channel for channel in station if _epoch_key(channel) not in renewed]
            network.stations = [station for station in network if station.channels]
        earlier.networks = [network for network in earlier if network.stations]
        inventory = inventory + earlier
    for path, metadata, kind in ((events, catalog, "QUAKEML"), (stations, inventory, "STATIONXML")):
        content = io.BytesIO()
        metadata.write(content, format=kind)
        write_whole(path, content.getvalue())


def _epoch_key(channel: Any) -> tuple[str, str, str]:
    return channel.location_code, channel.code, str(channel.start_date)


def _whole_miniseed(content: io.BytesIO) -> bytes:
    """The reply's bytes, checked to be miniSEED of whole records, whose lengths are multiples of 128."""
    obspy.read(content, format="MSEED", check_compression=False)
    if len(content.getvalue()) % 128:
        raise ValueError("the reply was cut short")
    return content.getvalue()


def _download(
    records: Records, archive: Service, folder: Path, request: Request, empty: set[str], place: str = ""
) -> Fetched:
    counts: Counter[str] = Counter()
    failures = 0
    for number, (name, query) in enumerate(sorted(records.items()), 1):
        key = f"{name} {_sensor(query)}{place}"  # Another sensor may have the data.
        if (folder / name).exists() or key in empty:
            counts["already_there" if (folder / name).exists() else "no_data"] += 1
            continue
        outcome = _download_one(archive, query, folder / name)
        if outcome == "no_data":
            empty.add(key)
            _save_state(folder, request, empty)
        counts[outcome] += 1
        log.info("%d/%d %s: %s", number, len(records), name, outcome.replace("_", " "))
        failures = failures + 1 if outcome == "failed" else 0
        if failures == _MAX_FAILURES_IN_A_ROW:
            raise ServiceError(f"{archive.name} keeps failing; give the same command later to resume")
    return Fetched(**counts)


def _sensor(query: dict[str, Any]) -> str:
    return f"{query['location']}.{query['channel']}"


def _download_one(archive: Service, query: dict[str, Any], path: Path) -> str:
    """Download one record, and return the outcome as the name of a field of `Fetched`."""
    try:
        content = archive.ask("waveforms", _whole_miniseed, **query)
    except ServiceError as error:
        if error.status in (401, 403):
            return "restricted"
        log.warning("%s", error)
        return "failed"
    if content is None:
        return "no_data"
    write_whole(path, content)
    return "downloaded"
