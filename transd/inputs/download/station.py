"""Finds the data centre that has a station, and makes sure that its code means one site."""

import logging
from collections.abc import Iterator
from typing import Any

import obspy
from obspy import UTCDateTime

from transd.errors import InputError
from transd.inputs.download.fdsn import ROUTERS, Service, centres_with
from transd.inputs.download.request import Request
from transd.inputs.waveforms.metadata import is_same_place

log = logging.getLogger(__name__)


def find_station(request: Request) -> tuple[Service, obspy.Inventory]:
    """The first centre that has it, and its epochs within the requested time."""
    network, station, *location = request.station.upper().split(".")
    asked = []
    for name in _centres(request, network, station):
        asked.append(name)
        service = Service(name, request.timeout)
        inventory = service.ask(
            "stations",
            lambda content: obspy.read_inventory(content, format="STATIONXML"),
            network=network,
            station=station,
            location=(location[0] or "--") if location else "*",
            channel=request.channels.upper(),
            level="response",
        )
        if inventory is None or not sensors_of(inventory):
            continue
        if name != request.service:
            log.info("%s lacks %s, which is fetched from %s", request.service, request.station, name)
        start, end = (time and UTCDateTime(time) for time in (request.start, request.end))
        if not sensors_of(inventory := inventory.select(starttime=start, endtime=end and end - 1)):
            raise InputError(
                f"no earthquake matches: {request.station} did not run between `start` and `end`"
            )
        check_one_site(inventory, request.station, "choose one with --start and --end")
        return service, inventory
    others = f", nor has {' or '.join(asked[1:])}" if asked[1:] else ""
    raise InputError(f"{request.service} has no {request.channels} channels of {request.station}{others}")


def _centres(request: Request, network: str, station: str) -> Iterator[str]:
    """Whoever names a server of their own may not want its stations made known elsewhere."""
    yield request.service
    routers = request.routing if request.routing is not None or "://" in request.service else ROUTERS
    yield from centres_with(
        network, station, (url for url in routers or () if url != "none"), request.timeout
    )


def sensors_of(inventory: obspy.Inventory) -> list[Any]:
    return [sensor for network in inventory for station in network for sensor in station]


def check_one_site(inventory: obspy.Inventory, name: str, remedy: str) -> None:
    """The codes of temporary networks are given out again."""
    sites: dict[tuple[float, float], list[Any]] = {}
    for sensor in sensors_of(inventory):
        place = float(sensor.latitude), float(sensor.longitude)
        sites.setdefault(next((site for site in sites if is_same_place(site, place)), place), []).append(
            sensor
        )
    if len(sites) > 1:
        lines = (f"\n  {_span(sensors)}, at {site[0]:.2f}, {site[1]:.2f}" for site, sensors in sites.items())
        raise InputError(
            f"{name}: the code stands for {len(sites)} different stations; {remedy}:{''.join(lines)}"
        )


def _span(sensors: list[Any]) -> str:
    start = min(str(sensor.start_date or "")[:10] for sensor in sensors)
    return f"{start} to {max(str(sensor.end_date or 'now')[:10] for sensor in sensors)}"
