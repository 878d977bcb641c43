"""The dispersion curve of a station, read from maps at its position."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from transd.errors import InputError, NoData
from transd.inputs.files import find_files, listed
from transd.inputs.maps.interpolation import weights_at
from transd.inputs.maps.reading import Map, kind_in_label, kind_named, maps_in
from transd.inputs.tables.dispersion import SPEED_RANGE
from transd.inputs.tables.kinds import Kind
from transd.records import Curve, Selection, Station
from transd.settings.sources import DispersionSource

log = logging.getLogger(__name__)

_NUMBER = r"\d+(?:[.p]\d+)?"
_UNIT = r"[ _-]?(s|sec|m?hz)(?![a-z])"


def read_map(source: DispersionSource, stations: Sequence[Station] = ()) -> Selection[Curve]:
    """The curve at `position`, or at the first of `stations` that has one. Nothing is extrapolated."""
    paths, maps, kind = maps_of(source)
    name = paths[0].name if len(paths) == 1 else f"the maps in {paths[0].parent.name}"
    places = [(s.latitude, s.longitude) for s in stations if np.isfinite(s.latitude + s.longitude)]
    if not (place := source.position or next(iter(places), None)):
        raise InputError(
            f"{name}: no record gives the station's place; add position = [LATITUDE, LONGITUDE] beside `map`"
        )
    period, speed, error = np.array([(one.period, *_at(place, one)) for one in maps]).T
    where, is_on = f"latitude {place[0]:g}, longitude {place[1]:g}", np.isfinite(speed)
    if not is_on.any():
        spans = [f"{values.min():g} to {values.max():g}" for values in (maps[0].latitude, maps[0].longitude)]
        raise NoData(
            f"{name}: the station, at {where}, lies off the map or in a gap of it. The map spans latitudes "
            f"{spans[0]} and longitudes {spans[1]}; give another, or set optional = true"
        )
    if not is_on.all():
        log.warning(f"{name}: the station lies off the map at {listed(f'{t:g}' for t in period[~is_on])} s")
    if not SPEED_RANGE[0] <= speed[is_on].min() <= speed[is_on].max() <= SPEED_RANGE[1]:
        raise InputError(f"{name}: at {where} it holds no velocities in km/s; mark blank nodes as NaN")
    if (error > speed / 2).any():
        raise InputError(f"{name}: at {where} its errors are as large as its velocities; state their unit")
    errors = error[is_on] if (error[is_on] > 0).all() else None
    curve = Curve(name=name, period=period[is_on], speed=speed[is_on], error=errors, **kind._asdict())
    return Selection([curve], files=paths)


def maps_of(source: DispersionSource) -> tuple[list[Path], list[Map], Kind]:
    """The files of a section, their maps in order of period, and the kind of curve that they hold."""
    paths = find_files(source.map or [], "map")
    found = [(path, one) for path in paths for one in maps_in(path, source)]
    unstated = [path for path, one in found if np.isnan(one.period)]
    named = dict(zip(unstated, _periods_in_names(unstated), strict=True))
    maps = sorted(
        (one._replace(period=named.get(path, one.period)) for path, one in found), key=lambda m: m.period
    )
    if not maps:
        raise InputError("`map` names no map; give a file, or a pattern of files")
    if len({one.period for one in maps}) < len(maps):
        raise InputError(
            f"`map`: {listed(p.name for p in paths)} repeat a period; give each kind a section of its own"
        )
    kinds, keys = [kind_named(one, path) for path, one in found], {}
    for key, usual in Kind()._asdict().items():
        held, stated = set().union(*(kind[key] for kind in kinds)), getattr(source, key)
        if stated is None and (len(held) > 1 or -1 in held):
            raise InputError(f"{paths[0]}: the maps leave `{key}` in doubt; state it in [[dispersion]]")
        if (
            stated is not None
            and (labelled := kind_in_label(found[0][1])[key] - {-1})
            and stated not in labelled
        ):
            raise InputError(
                f"{paths[0]}: its `{key}` is {min(labelled)}, and not {stated}; give another map"
            )
        keys[key] = min(held, default=usual) if stated is None else stated
    return paths, maps, Kind(**keys)


def _at(place: tuple[float, float], one: Map) -> tuple[float, float]:
    """The velocity and its error, which are NaN off the map and beside a blank node."""
    if (weights := weights_at(*place, one.latitude, one.longitude)) is None:
        return np.nan, np.nan
    error = np.nan if one.error is None else weights.shares @ one.error[weights.nodes]
    return weights.shares @ one.speed[weights.nodes], error


def _periods_in_names(paths: list[Path]) -> list[float]:
    """The number in each file's name that has a unit, as in R_25s.xyz, or else the one that differs."""
    names = [re.sub(r"\.[a-z]\w*$", "", path.name.lower()) for path in paths]
    if len(set(names)) < len(names):  # Each period has a folder.
        names = [path.parent.name.lower() for path in paths]
    found = [re.findall(f"({_NUMBER}){_UNIT}", name) for name in names]
    if not all(len(own) == 1 for own in found):
        numbers = [re.findall(_NUMBER, name) for name in names]
        varying = [own for own in zip(*numbers, strict=False) if len(set(own)) == len(names)]
        if len(varying) != 1 or len(set(map(len, numbers))) > 1 or re.match(r"f(?![a-z])|.*freq", names[0]):
            raise InputError(
                f"{paths[0]}: its name must give the period, with a unit, as rayleigh_25s.txt does"
            )
        found = [[(number, "s")] for number in varying[0]]
    values = [(float(number.replace("p", ".")), unit) for ((number, unit),) in found]
    if any(value == 0 for value, _ in values):
        raise InputError(f"{paths[0]}: the names give a period of 0; name each file as in rayleigh_25s.txt")
    return [{"hz": 1 / value, "mhz": 1e3 / value}.get(unit, value) for value, unit in values]
