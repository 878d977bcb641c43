"""Distance, back azimuth, onset and slowness: from the headers where they tell, else from iasp91."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache
from math import isnan, nan
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import obspy
from obspy.geodetics import gps2dist_azimuth, locations2degrees

from transd.errors import TransdError
from transd.inputs.files import Unusable
from transd.inputs.waveforms.channel import Ray
from transd.records import Phase
from transd.settings.sources import KM_PER_UNIT, RecordSource, WaveformSource, slowness_in_s_per_km
from transd.storage.atomic import replacing

Bounds = tuple[float, float]

DISTANCES: dict[Phase, Bounds] = {"P": (27.0, 98.0), "S": (50.0, 90.0)}
"""P is clear of the mantle's triplications and of the core. Nearer than 50 degrees, Sp is post-critical."""
DEEPEST = 800.0
"""No earthquake is deeper, km, so a larger depth is in metres."""
_PHASES = {"P": ("P", "p", "Pdiff", "PKIKP"), "S": ("S", "s", "Sdiff")}
_PKIKP_FROM = 114.0
_USUAL_DEPTH = 15.0
_DEPTHS = np.array([0, 20, 35, 75, 120, 165, 210, 275, 340, 410, 490, 575, 660, 730, 800.0])
"""Of the sources between which rays are interpolated. They include the discontinuities of iasp91."""
_ONE_BRANCH = (29.0, 94.0)


class Arrival(NamedTuple):
    time: float
    slowness: float


@cache
def _iasp91() -> Any:
    from obspy.taup import TauPyModel  # Takes a second, and many files do without it.

    return TauPyModel("iasp91")


def first_arrival(phase: Phase, distance: float, depth: float, exact: bool = False) -> Arrival:
    """Travel time (s) and slowness (s/km) in iasp91, at a distance in degrees and a depth in km.

    Unless `exact`, they are interpolated, to within 0.002 s and 0.00005 s/km.
    """
    # TauP fails for a source a hair's breadth from one of its layer boundaries.
    depth = _USUAL_DEPTH if isnan(depth) else round(max(depth, 0.0), 1)
    if exact or not _ONE_BRANCH[0] <= distance <= _ONE_BRANCH[1]:
        return _traced(phase, distance, depth)
    row = min(int(np.searchsorted(_DEPTHS, depth, "right")), _DEPTHS.size - 1)
    depths, arc = _DEPTHS[row - 1 : row + 1], np.radians(distance)
    times, ray_parameters = np.transpose([_cubic(arc, *_branch(phase, z)) for z in depths])
    # A deeper source saves time at the rate of its vertical slowness.
    vertical = np.sqrt(_speeds(phase, row) ** -2 - (ray_parameters / (KM_PER_UNIT["s/rad"] - depths)) ** 2)
    time, ray_parameter = _cubic(depth, depths, times, -vertical)[0], np.interp(depth, depths, ray_parameters)
    return Arrival(time, float(ray_parameter) / KM_PER_UNIT["s/rad"])


def _stored(compute: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    """Keeps what TauP gave beside the compiled code, so that later runs need not load it."""

    @cache
    def load(*arguments: object) -> np.ndarray:
        path = _cache() / "-".join(map(str, (compute.__name__, *arguments, obspy.__version__)))
        with suppress(OSError, ValueError, EOFError):
            return np.load(path)
        values = compute(*arguments)
        with suppress(TransdError), replacing(path) as partial, partial.open("wb") as file:
            np.save(file, values)
        return values

    return load


@cache
def _cache() -> Path:
    from forward.compiled.jit import cache_folder  # It brings Numba, which a download does without.

    return cache_folder(Path(__file__).parent)


@_stored
def _speeds(phase: Phase, row: int) -> np.ndarray:
    model = _iasp91().model.s_mod.v_mod
    return np.r_[model.evaluate_below(_DEPTHS[row - 1], phase), model.evaluate_above(_DEPTHS[row], phase)]


@_stored
def _branch(phase: Phase, depth: float) -> np.ndarray:
    """Distances in radians, times and ray parameters of the rays that turn in the lower mantle."""
    from obspy.taup.seismic_phase import SeismicPhase

    rays = SeismicPhase(phase, _iasp91().model.depth_correct(depth))
    first = np.flatnonzero(np.diff(rays.dist, prepend=np.inf) <= 0)[-1]
    return np.array([rays.dist, rays.time, rays.ray_param])[:, first:]


def _cubic(x: float, knots: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> tuple[float, float]:
    """Hermite's interpolation, and its slope. SciPy's would take longer to import than all rays take."""
    i = int(np.clip(np.searchsorted(knots, x) - 1, 0, knots.size - 2))
    span = knots[i + 1] - knots[i]
    t, chord = (x - knots[i]) / span, (values[i + 1] - values[i]) / span
    start, end = slopes[i : i + 2] - chord
    value = values[i] + span * t * (chord + (1 - t) * (start * (1 - t) - end * t))
    return float(value), float(chord + start * (1 - t) * (1 - 3 * t) + end * t * (3 * t - 2))


@lru_cache(maxsize=4096)
def _traced(phase: Phase, distance: float, depth: float) -> Arrival:
    for name in ("PKIKP",) if phase == "P" and distance >= _PKIKP_FROM else _PHASES[phase]:
        if arrivals := _iasp91().get_travel_times(depth, distance, [name]):
            return Arrival(float(arrivals[0].time), float(arrivals[0].ray_param) / KM_PER_UNIT["s/rad"])
    raise Unusable(f"iasp91 has no {phase} at {distance:.1f} degrees")


def located(ray: Ray) -> Ray:
    """The ray with its depth in km, and its distance and back azimuth where coordinates give them."""
    if ray.depth > DEEPEST:
        ray = ray._replace(depth=ray.depth / 1000)
    if ray.depth > DEEPEST:
        raise Unusable(f"the depth of {ray.depth * 1000:g} is impossible in km and in metres")
    ends = (ray.station_latitude, ray.station_longitude, ray.latitude, ray.longitude)
    if isnan(ray.distance + ray.back_azimuth) and not isnan(sum(ends)):
        if max(abs(ends[0]), abs(ends[2])) > 90 or max(abs(ends[1]), abs(ends[3])) > 360:
            raise Unusable("impossible coordinates; latitude and longitude may be swapped")
        with warnings.catch_warnings(action="ignore"):
            back_azimuth = gps2dist_azimuth(*ends)[1]
        ray = ray.filled_from(Ray(distance=float(locations2degrees(*ends)), back_azimuth=back_azimuth))
    if ray.distance < 0 or ray.distance > 180:
        raise Unusable(f"the distance of {ray.distance:g} degrees is impossible")
    return ray._replace(back_azimuth=ray.back_azimuth % 360)


def _within(azimuth: float, sector: Bounds) -> bool:
    """Whether an azimuth lies clockwise from the sector's first edge and before its second."""
    first, last = sector
    return last - first >= 360 or (azimuth - first) % 360 <= (last - first) % 360


def check_selected(ray: Ray, distances: Bounds | None, sector: Bounds | None) -> None:
    """Leave out a ray from an unwanted distance or direction. Synthetics may have no distance, and pass."""
    if distances and (ray.distance < distances[0] or ray.distance > distances[1]):
        raise Unusable(f"at {ray.distance:.1f} degrees, outside `distance` = {list(distances)}")
    if sector and not _within(ray.back_azimuth, sector):
        raise Unusable(f"back azimuth {ray.back_azimuth:.0f} is outside `back_azimuth` = {list(sector)}")


def known_slowness(ray: Ray, source: RecordSource) -> float:
    """The run file's slowness, else that of the headers, in s/km; NaN where neither has one."""
    if source.slowness is not None:
        return slowness_in_s_per_km(source.slowness, source.slowness_unit)
    if isnan(ray.slowness):
        return nan
    try:
        return slowness_in_s_per_km(ray.slowness, "s/km")
    except ValueError as error:
        raise Unusable(f"by the headers, {error} (`stats.slowness` is in s/deg, as in rf)") from None


def predicted_slowness(ray: Ray, source: RecordSource) -> float:
    if isnan(ray.distance):
        raise Unusable("no slowness, and no distance or coordinates to compute it from; state `slowness`")
    return first_arrival(source.phase, ray.distance, ray.depth, source.exact_rays).slowness


def slowness_of(ray: Ray, source: RecordSource) -> float:
    known = known_slowness(ray, source)
    return predicted_slowness(ray, source) if isnan(known) else known


def predicted_onset(ray: Ray, source: WaveformSource, phase: Phase | None = None) -> float:
    """The onset in iasp91, or NaN. Only where onsets are re-timed may the depth be unknown."""
    if isnan(ray.origin + ray.distance) or (isnan(ray.depth) and not source.retime):
        return nan
    return ray.origin + first_arrival(phase or source.phase, ray.distance, ray.depth, source.exact_rays).time
