"""Distance, back azimuth, onset and slowness, from the headers or else from a reference Earth.

Rays are traced through iasp91 (Kennett & Engdahl 1991) by ObsPy's TauP (Crotwell et al. 1999).
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache
from math import isnan, nan
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import obspy
from obspy.geodetics import gps2dist_azimuth, locations2degrees

from transd.errors import TransdError
from transd.inputs.files import Unusable
from transd.inputs.waveforms.channel import Ray
from transd.records import Phase
from transd.settings.sources import KM_PER_UNIT, RecordSource, slowness_in_s_per_km
from transd.storage.atomic import replacing

Bounds = tuple[float, float]

DISTANCES: dict[Phase, Bounds] = {"P": (27.0, 98.0), "S": (55.0, 85.0)}
"""The default ranges, degrees. P lies between the upper mantle's triplications and the core shadow. Nearer
than 55 degrees Sp is post-critical, and beyond 85 SKS comes before S (Yuan et al. 2006)."""
DEEPEST = 800.0
"""No earthquake is deeper than this many km, so a larger depth must be in metres."""
_PHASES = {"P": ("P", "p", "Pdiff", "PKIKP"), "S": ("S", "s", "Sdiff")}
"""The TauP phases to try, in order."""
PKIKP_FROM = 114.0
"""Degrees beyond which P means PKIKP, which emerges at about this distance in iasp91."""
_DEFAULT_DEPTH = 15.0
"""The depth assumed for a source without one, km. Most earthquakes are crustal."""
_DEPTHS = np.array([0, 20, 35, 75, 120, 165, 210, 275, 340, 410, 490, 575, 660, 730, 800.0])
"""The source depths between which rays are interpolated, km. They include iasp91's discontinuities."""
_DEGREES = np.arange(0, 180.1, 0.5)
_SINGLE_BRANCH = (29.0, 94.0)
"""Distances at which the first P and S turn in the lower mantle, so that their times are smooth."""


class Arrival(NamedTuple):
    time: float
    slowness: float


@cache
def _iasp91() -> Any:
    from obspy.taup import TauPyModel  # Takes a second, and many files do without it.

    return TauPyModel("iasp91")


def first_arrival(phase: Phase, distance: float, depth: float) -> Arrival:
    """Travel time (s) and slowness (s/km) in iasp91, at a distance in degrees and a depth in km.

    At teleseismic distances they are interpolated, and agree with TauP to 0.002 s and 0.00005 s/km.
    """
    # TauP fails for a source very near to one of its layer boundaries.
    depth = _DEFAULT_DEPTH if isnan(depth) else round(max(depth, 0.0), 1)
    if not _SINGLE_BRANCH[0] <= distance <= _SINGLE_BRANCH[1]:
        return _traced(phase, distance, depth)
    row = _row_below(depth)
    depths, arc = _DEPTHS[row - 1 : row + 1], np.radians(distance)
    times, ray_parameters = np.transpose([_hermite(arc, *_branch(phase, z)) for z in depths])
    # A deeper source saves time at the rate of its vertical slowness.
    vertical = np.sqrt(
        _velocities(phase, row) ** -2 - (ray_parameters / (KM_PER_UNIT["s/rad"] - depths)) ** 2
    )
    time, ray_parameter = (
        _hermite(depth, depths, times, -vertical)[0],
        np.interp(depth, depths, ray_parameters),
    )
    return Arrival(time, float(ray_parameter) / KM_PER_UNIT["s/rad"])


def _row_below(depth: float) -> int:
    return min(int(np.searchsorted(_DEPTHS, depth, "right")), _DEPTHS.size - 1)


def _cached_on_disk(compute: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    """Cache a function's array beside the compiled code, so that later runs need not import TauP."""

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
    from forward.compiled.jit import cache_folder  # Imported here, as it loads Numba.

    return cache_folder(Path(__file__).parent)


@_cached_on_disk
def _velocities(phase: Phase, row: int) -> np.ndarray:
    """The wave's velocity at the top and at the bottom of the depth interval that ends at `_DEPTHS[row]`."""
    model = _iasp91().model.s_mod.v_mod
    return np.r_[model.evaluate_below(_DEPTHS[row - 1], phase), model.evaluate_above(_DEPTHS[row], phase)]


@_cached_on_disk
def _branch(phase: Phase, depth: float) -> np.ndarray:
    """Distances in radians, times and ray parameters of the rays that turn in the lower mantle."""
    from obspy.taup.seismic_phase import SeismicPhase

    rays = SeismicPhase(phase, _iasp91().model.depth_correct(depth))
    first = np.flatnonzero(np.diff(rays.dist, prepend=np.inf) <= 0)[-1]
    return np.array([rays.dist, rays.time, rays.ray_param])[:, first:]


def _hermite(x: float, knots: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> tuple[float, float]:
    """The value and slope at x of the cubic Hermite spline through the knots.

    SciPy's CubicHermiteSpline would cost every run more than it saves in code: importing it takes 0.24 CPU s,
    twice the time to read and screen a station of the XA network.
    """
    i = int(np.clip(np.searchsorted(knots, x) - 1, 0, knots.size - 2))
    span = knots[i + 1] - knots[i]
    t, chord = (x - knots[i]) / span, (values[i + 1] - values[i]) / span
    start, end = slopes[i : i + 2] - chord
    value = values[i] + span * t * (chord + (1 - t) * (start * (1 - t) - end * t))
    return float(value), float(chord + start * (1 - t) * (1 - 3 * t) + end * t * (3 * t - 2))


@lru_cache(maxsize=4096)
def _traced(phase: Phase, distance: float, depth: float) -> Arrival:
    """The first arrival by tracing one ray, for distances at which interpolation is unsafe."""
    for name in ("PKIKP",) if phase == "P" and distance >= PKIKP_FROM else _PHASES[phase]:
        if arrivals := _iasp91().get_travel_times(depth, distance, [name]):
            return Arrival(float(arrivals[0].time), float(arrivals[0].ray_param) / KM_PER_UNIT["s/rad"])
    raise Unusable(f"iasp91 has no {phase} at {distance:.1f} degrees")


def arrival_of(name: str, distance: float, depth: float) -> Arrival:
    """The first arrival of a phase such as S or SKS."""
    if name in ("P", "S"):
        return first_arrival(cast(Phase, name), distance, depth)
    if isnan((arrival := tabulated(name, distance, depth)).time):
        raise Unusable(f"iasp91 has no {name} at {distance:.1f} degrees")
    return arrival


def tabulated(name: str, distance: float, depth: float) -> Arrival:
    """The first arrival of any phase within about 0.5 s and 0.0005 s/km, or NaN where it has none."""
    depth = _DEFAULT_DEPTH if isnan(depth) else max(depth, 0.0)
    row = _row_below(depth)
    depths = _DEPTHS[row - 1 : row + 1]
    ends = [[np.interp(distance, _DEGREES, column) for column in _table(name, z)] for z in depths]
    return Arrival(*(float(np.interp(depth, depths, values)) for values in np.transpose(ends)))


@_cached_on_disk
def _table(name: str, depth: float) -> np.ndarray:
    """The time and the slowness of a phase's first arrival at _DEGREES, from the chords between its rays."""
    from obspy.taup.seismic_phase import SeismicPhase

    rays = SeismicPhase(name, _iasp91().model.depth_correct(depth))
    spans = np.diff(rays.dist)
    share = (np.radians(_DEGREES)[:, None] - rays.dist[:-1]) / np.where(spans, spans, np.nan)
    times, parameters = (x[:-1] + share * np.diff(x) for x in (rays.time, rays.ray_param))
    times = np.where((share >= 0) & (share <= 1), times, np.inf)
    first = np.arange(_DEGREES.size), times.argmin(axis=1)
    arrivals = np.array([times[first], parameters[first] / KM_PER_UNIT["s/rad"]])
    return np.where(np.isfinite(arrivals[0]), arrivals, np.nan)


@lru_cache(maxsize=64)
def path_between(*ends: float) -> tuple[float, ...]:
    """The distance, back azimuth and azimuth, from the station's latitude and longitude and the source's."""
    with warnings.catch_warnings(action="ignore"):
        return float(locations2degrees(*ends)), *gps2dist_azimuth(*ends)[1:]


def angle_between(azimuth: float, other: float) -> float:
    return abs((azimuth - other + 180) % 360 - 180)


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
        distance, back_azimuth, _ = path_between(*ends)
        ray = ray.filled_from(Ray(distance=distance, back_azimuth=back_azimuth))
    if ray.distance < 0 or ray.distance > 180:
        raise Unusable(f"the distance of {ray.distance:g} degrees is impossible")
    return ray._replace(back_azimuth=ray.back_azimuth % 360)


def _within(azimuth: float, sector: Bounds) -> bool:
    """Whether an azimuth lies in the sector that runs clockwise from its first edge to its second."""
    first, last = sector
    return last - first >= 360 or (azimuth - first) % 360 <= (last - first) % 360


def check_selected(ray: Ray, distances: Bounds | None, sector: Bounds | None) -> None:
    """Leave out a ray from an unwanted distance or direction. Synthetics may have no distance, and pass."""
    if distances and (ray.distance < distances[0] or ray.distance > distances[1]):
        raise Unusable(f"at {ray.distance:.1f} degrees, outside `distance` = {list(distances)}")
    if sector and not _within(ray.back_azimuth, sector):
        raise Unusable(f"back azimuth {ray.back_azimuth:.0f} is outside `back_azimuth` = {list(sector)}")


def known_slowness(ray: Ray, source: RecordSource) -> float:
    """The slowness that the run file or else the headers state, s/km, or NaN."""
    if source.slowness is not None:
        return slowness_in_s_per_km(source.slowness, source.slowness_unit)
    if isnan(ray.slowness):
        return nan
    try:
        return slowness_in_s_per_km(ray.slowness, "s/km")
    except ValueError as error:
        raise Unusable(f"by the headers, {error} (`stats.slowness` is in s/deg, as in rf)") from None


def predicted_slowness(ray: Ray, arrival: str) -> float:
    if isnan(ray.distance):
        raise Unusable("no slowness, and no distance or coordinates to compute it from; state `slowness`")
    return arrival_of(arrival, ray.distance, ray.depth).slowness


def predicted_onset(ray: Ray, arrival: str, needs_depth: bool = False) -> float:
    """The onset in iasp91, or NaN without an origin time, a distance or, if it is needed, a depth.

    An assumed depth can make the onset over a minute late, which only re-picking corrects.
    """
    if isnan(ray.origin + ray.distance) or (needs_depth and isnan(ray.depth)):
        return nan
    return ray.origin + arrival_of(arrival, ray.distance, ray.depth).time
