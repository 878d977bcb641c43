"""Adds the earthquakes of QuakeML and the station metadata of StationXML to traces."""

import logging
from collections import defaultdict
from dataclasses import replace
from math import isnan, nan
from typing import Any

import obspy
from obspy.geodetics import locations2degrees

from transd.errors import InputError
from transd.inputs.waveforms.channel import Channel, Ray
from transd.inputs.waveforms.grouping import date_name, is_dated

log = logging.getLogger(__name__)


def _value(number: Any) -> float:
    return nan if number is None else float(number)


def _gain(sensitivity: Any) -> float:
    """Counts per unit of motion in metres, whichever unit of length it is stated in."""
    length = str(getattr(sensitivity, "input_units", "")).upper().split("/")[0]
    return _value(getattr(sensitivity, "value", None)) * {"NM": 1e9, "UM": 1e6, "MM": 1e3, "CM": 1e2}.get(
        length, 1
    )


class Inventory:
    """An index of an ObsPy inventory: the epochs of each station and channel, by code."""

    def __init__(self, inventory: obspy.Inventory) -> None:
        if not isinstance(inventory, obspy.Inventory):
            raise InputError("`inventory` must be an ObsPy Inventory; to read StationXML, use `stations`")
        self._epochs, self._has_channels = defaultdict(list), False
        for network in inventory:
            for station in network:
                code = f"{network.code}.{station.code}"
                self._epochs[code].append(station)
                for sensor in station:
                    self._epochs[f"{code}.{sensor.location_code}.{sensor.code}"].append(sensor)
                    self._has_channels = True

    def place(self, code: str, time: float) -> Ray:
        """The position of a channel's station, from the epoch that is nearest in time."""

        def time_outside(epoch: Any) -> float:
            dates = (date.timestamp for date in (epoch.start_date, epoch.end_date) if date is not None)
            return 0 if epoch.is_active(time) else min(abs(date - time) for date in dates)

        epoch = min(self._epochs[code] + self._epochs[code.rsplit(".", 2)[0]], key=time_outside, default=None)
        if epoch is None:
            return Ray()
        latitude, longitude, elevation = map(_value, (epoch.latitude, epoch.longitude, epoch.elevation))
        # A channel's elevation may be the sensor's, whereas its station's is that of the ground.
        burial = _value(getattr(epoch, "depth", None))
        if burial > 0:
            elevation = _value(min(self._epochs[code.rsplit(".", 2)[0]], key=time_outside).elevation)
        return Ray(station_latitude=latitude, station_longitude=longitude, elevation=elevation, burial=burial)

    def describe(self, channels: list[Channel]) -> list[Channel]:
        """Give the channels the position, orientation and response of their epoch, over their headers'."""
        described = [self._described(channel) for channel in channels]
        for code in sorted({channel.code for channel in described if channel.unlisted}):
            first, *rest = (c.unlisted for c in described if c.unlisted and c.code == code)
            more = f", nor for {len(rest)} more of its records" if rest else ""
            log.warning(f"{first}{more}. It gives no orientation or gain for that time; complete `stations`")
        return described

    def _described(self, channel: Channel) -> Channel:
        middle = (channel.start + channel.end) / 2
        ray = self.place(channel.code, middle).filled_from(channel.ray)
        epoch = next((epoch for epoch in self._epochs[channel.code] if epoch.is_active(middle)), None)
        if epoch is None:
            date = date_name(middle)[:10] if is_dated(middle) else "an undated record"
            unlisted = f"StationXML has no epoch of {channel.code} for {date}"
            return replace(channel, ray=ray, unlisted=unlisted if self._has_channels else "")
        azimuth, dip = _value(epoch.azimuth), _value(epoch.dip)
        return replace(
            channel,
            ray=ray,
            azimuth=channel.azimuth if isnan(azimuth) else azimuth,
            dip=channel.dip if isnan(dip) else dip,
            gain=_gain(getattr(epoch.response, "instrument_sensitivity", None)),
            response=epoch.response,
        )


def origins(catalog: obspy.Catalog) -> list[Ray]:
    """The hypocentre of each earthquake, in order of time."""
    if not isinstance(catalog, obspy.Catalog):
        raise InputError("`catalog` must be an ObsPy Catalog; to read QuakeML, use `events`")
    return sorted(filter(None, map(hypocentre, catalog)))


def hypocentre(quake: Any) -> Ray | None:
    """The preferred origin of a QuakeML event, or else its first. None if that lacks a time or a place,
    or if the catalogue has withdrawn the event."""
    if not quake.origins or quake.event_type == "not existing":
        return None
    origin = next((o for o in quake.origins if o.resource_id == quake.preferred_origin_id), quake.origins[0])
    time, latitude, longitude = map(_value, (origin.time, origin.latitude, origin.longitude))
    depth = _value(origin.depth) / 1000
    return None if isnan(time + latitude + longitude) else Ray(time, latitude, longitude, depth)


def is_same_place(one: tuple[float, float], other: tuple[float, float]) -> bool:
    """Whether two (latitude, longitude) pairs are within 0.05 degrees, or about 5 km.

    That is less than the offset of a Moho conversion from the station, so the two see much the same crust.
    """
    return one == other or bool(locations2degrees(*one, *other) < 0.05)
