"""Joins what QuakeML and StationXML know to traces whose own headers do not."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from math import inf, isnan, nan
from typing import Any

import numpy as np
import obspy

from transd.errors import InputError
from transd.inputs.waveforms.channel import Channel, Ray

_LONGEST_TRAVEL = 1800.0
"""Seconds after the origin by which P and S have arrived everywhere."""


def _value(number: Any) -> float:
    return nan if number is None else float(number)


def with_inventory(channels: list[Channel], inventory: obspy.Inventory) -> list[Channel]:
    """The channels with the position, orientation and gain of their epoch, which win over headers."""
    if not isinstance(inventory, obspy.Inventory):
        raise InputError("`inventory` must be an ObsPy Inventory; to read StationXML, use `stations`")
    epochs = defaultdict(list)
    for network in inventory:
        for station in network:
            epochs[f"{network.code}.{station.code}"].append(station)
            for sensor in station:
                epochs[f"{network.code}.{station.code}.{sensor.location_code}.{sensor.code}"].append(sensor)
    described = []
    for channel in channels:
        middle = (channel.start + channel.end) / 2
        candidates = epochs[channel.code] + epochs[channel.code.rsplit(".", 2)[0]]
        epoch = next((epoch for epoch in candidates if covers(epoch, middle)), None)
        described.append(channel if epoch is None else _described(channel, epoch))
    return described


def covers(epoch: Any, time: float) -> bool:
    start = -inf if epoch.start_date is None else epoch.start_date.timestamp
    return start <= time <= (inf if epoch.end_date is None else epoch.end_date.timestamp)


def _described(channel: Channel, epoch: Any) -> Channel:
    place = Ray(station_latitude=_value(epoch.latitude), station_longitude=_value(epoch.longitude))
    channel = replace(channel, ray=place.filled_from(channel.ray))
    azimuth, dip = _value(getattr(epoch, "azimuth", None)), _value(getattr(epoch, "dip", None))
    sensitivity = getattr(getattr(epoch, "response", None), "instrument_sensitivity", None)
    return replace(
        channel,
        azimuth=channel.azimuth if isnan(azimuth) else azimuth,
        dip=channel.dip if isnan(dip) else dip,
        gain=_value(getattr(sensitivity, "value", None)),
    )


def origins(catalog: obspy.Catalog) -> list[Ray]:
    """The hypocentre of each earthquake, in order of time."""
    if not isinstance(catalog, obspy.Catalog):
        raise InputError("`catalog` must be an ObsPy Catalog; to read QuakeML, use `events`")
    return sorted(filter(None, map(hypocentre, catalog)))


def hypocentre(quake: Any) -> Ray | None:
    """The preferred origin of a QuakeML event, if it has one with a time and a place."""
    preferred = [origin for origin in quake.origins if origin.resource_id == quake.preferred_origin_id]
    for origin in (preferred or quake.origins)[:1]:
        time, latitude, longitude = map(_value, (origin.time, origin.latitude, origin.longitude))
        ray = Ray(time, latitude, longitude, _value(origin.depth) / 1000)
        if not isnan(ray.origin + ray.latitude + ray.longitude):
            return ray
    return None


def by_earthquake(channels: list[Channel], quakes: list[Ray]) -> Iterator[tuple[Ray, list[Channel]]]:
    """Each earthquake with the channels that may hold its waves. A long record can serve several."""
    starts, ends = np.array([(channel.start, channel.end) for channel in channels]).reshape(-1, 2).T
    for quake in quakes:
        near = np.flatnonzero((starts < quake.origin + _LONGEST_TRAVEL) & (ends > quake.origin))
        yield quake, [channels[index] for index in near]
