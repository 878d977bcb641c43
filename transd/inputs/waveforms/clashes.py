"""Checks the headers that follow from the coordinates against them, and names each kind of clash once."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from math import isnan, nan

from transd.inputs.files import Unusable
from transd.inputs.waveforms import phases, rays
from transd.inputs.waveforms.channel import Channel, Ray
from transd.inputs.waveforms.loading import Candidate
from transd.settings.sources import KM_PER_UNIT, RecordSource

log = logging.getLogger(__name__)

_SAME_DISTANCE, _SAME_AZIMUTH = 1.0, 3.0
"""Degrees by which a header may differ from the coordinates. Ellipticity and a relocation give a third of
it."""
_SAME_SLOWNESS = 0.15
"""The share by which a measured slowness may differ from iasp91's."""


def reconciled(channels: list[Channel], source: RecordSource, are_seismograms: bool = True) -> list[Channel]:
    """The channels without the headers that the others contradict.

    The slowness of a receiver function is left to its writer's convention.
    """
    clashes: dict[str, list[Channel]] = {}
    mended = []
    for channel in channels:
        ray, clash = _with_true_path(channel.ray)
        found = [clash] if clash else []
        is_implied = are_seismograms and channel.has_implied_slowness and source.slowness is None
        if is_implied and not _is_slowness(ray, channel, source):
            ray = ray._replace(slowness=nan)
            found.append("user1 is no slowness of this distance, and may be an angle. That of iasp91 is used")
        for clash in found:
            clashes.setdefault(clash, []).append(channel)
        mended.append(replace(channel, ray=ray))
    for clash, (first, *others) in clashes.items():
        log.warning(f"{first.label}{f' and {len(others)} more' if others else ''}: {clash}")
    return mended


def _with_true_path(ray: Ray) -> tuple[Ray, str]:
    """If one of gcarc and baz contradicts the coordinates, it is wrong. If both do, the coordinates are."""
    ends = ray.station_latitude, ray.station_longitude, ray.latitude, ray.longitude
    if not (all(abs(x) <= 90 for x in ends[::2]) and all(abs(x) <= 360 for x in ends[1::2])):
        return ray, ""
    distance, back_azimuth, azimuth = rays.path_between(*ends)
    is_far, is_turned = (
        abs(ray.distance - distance) > _SAME_DISTANCE,
        rays.angle_between(ray.back_azimuth, back_azimuth) > _SAME_AZIMUTH,
    )
    if distance == 0 or not (is_far or is_turned):
        return ray, ""
    is_azimuth = rays.angle_between(ray.back_azimuth, azimuth) < _SAME_AZIMUTH
    is_km = abs(ray.distance / KM_PER_UNIT["s/deg"] - distance) < _SAME_DISTANCE
    if is_far and is_turned and not (is_azimuth or is_km):
        return (
            ray,
            "gcarc and baz both contradict the coordinates, which may be swapped. The headers are used",
        )
    faults = ["gcarc is in km" if is_km else "gcarc contradicts the coordinates"] if is_far else []
    if is_turned:
        faults.append(
            "baz holds the azimuth at the source" if is_azimuth else "baz contradicts the coordinates"
        )
    mended = ray._replace(distance=distance, back_azimuth=back_azimuth if is_turned else ray.back_azimuth)
    return mended, f"{' and '.join(faults)}. The coordinates are used"


def _is_slowness(ray: Ray, channel: Channel, source: RecordSource) -> bool:
    with suppress(Unusable):
        ray = rays.located(ray)
        arrival = phases.arrival_in(
            ray,
            channel.onset_label,
            source.model_copy(update={"phase": channel.onset_phase, "arrival": None}),
        )
        return (
            isnan(ray.distance)
            or abs(ray.slowness / rays.predicted_slowness(ray, arrival) - 1) < _SAME_SLOWNESS
        )
    return True


def name_other_slownesses(found: Iterable[Candidate], source: RecordSource) -> None:
    """Warn of a labelled slowness that is not that of its distance. It stands, as synthetics need it."""
    for recording, ray, _ in found if source.slowness is None else ():
        with suppress(Unusable):
            predicted = rays.predicted_slowness(ray, recording.arrival)
            if abs(recording.slowness / predicted - 1) > _SAME_SLOWNESS:
                log.warning(
                    f"{recording.name}: its headers give a slowness of {recording.slowness:.4f} s/km, which "
                    f"is used, but at {ray.distance:.0f} degrees iasp91 gives {predicted:.4f}. If that is "
                    "right, unset the header"
                )
                return
