"""Writes a synthetic station as a user would have it: SAC files, dispersion curves and a run file."""

import json
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from math import ceil, inf, isnan, nan
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np
from obspy import UTCDateTime
from obspy.io.sac import SACTrace
from obspy.signal.rotate import rotate_rt_ne

import forward
from transd import inputs
from transd.errors import InputError
from transd.inputs.waveforms.loading import MAX_EVENTS
from transd.inputs.waveforms.rays import DISTANCES, first_arrival
from transd.records import Curve, Event, Phase
from transd.runfile import RunSource, Settings, load_settings
from transd.sampler.prior.reference import EARTH_VS
from transd.settings.base import Section
from transd.settings.inversion import Prior
from transd.settings.sources import slowness_in_s_per_km
from transd.synthetics.records import Colour, Source, make_curve, make_events

logger = logging.getLogger(__name__)

RUN_FILE, TRUE_MODEL = "run.toml", "true.mod"

_NETWORK, _STATION = "XX", "SYN"
_SOURCE_DEPTH = 33.0
_FIRST_ORIGIN = UTCDateTime(2020, 1, 1)
_USUAL_EVENTS = {"P": 12, "S": 6}
_USUAL_DISTANCES = {"P": (32.0, 90.0), "S": (65.0, 85.0)}
_PERIODS = 20


class _Rays(NamedTuple):
    """The events of one `[[waveforms]]` section. An unknown back azimuth is drawn at random."""

    phase: Phase
    slowness: Sequence[float]
    back_azimuth: Sequence[float]
    keys: dict[str, Any]


@dataclass
class _Survey:
    """What is to be measured. Of each curve only the kind and the periods count."""

    rays: list[_Rays] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    sections: dict[str, dict[str, Any]] = field(default_factory=dict)


def synth(
    model: forward.Model | str | PathLike[str],
    out: str | PathLike[str],
    *,
    p_events: int | None = None,
    s_events: int | None = None,
    p_slowness: Sequence[float] = (),
    s_slowness: Sequence[float] = (),
    periods: tuple[float, float] | None = None,
    dispersion: bool = True,
    like: RunSource | None = None,
    noise: float = 0.05,
    dispersion_noise: float = 0.015,
    colour: Colour = "microseism",
    source: Source = "earthquake",
    record: tuple[float, float] | None = None,
    seed: int = 1,
    force: bool = False,
) -> Path:
    """Write the data that a station on `model` would record into the folder `out`. Returns their run file.

    By default there are 12 P and 6 S events at random distances, and Rayleigh phase velocities. Events take
    the slownesses that are given (s/km) in turn, by default once each. `periods` is a range, s. In place of
    all these, `like` takes the events, periods and prior of another run file.

    `noise` is relative to the peak of each record, and `dispersion_noise` is in km/s. `record` is the start
    and end of every seismogram in s from the onset; by default it holds the multiples from the prior's depth.
    """
    model = model if isinstance(model, forward.Model) else inputs.read_model(model)
    _check_options(noise, dispersion_noise, colour, source, record, seed)
    rng = np.random.default_rng(seed)
    if like is None:
        prior = _prior_around(model)
        rays = [_rays("P", p_events, p_slowness, rng), _rays("S", s_events, s_slowness, rng)]
        curves = [_rayleigh(periods, model, Prior(**prior).max_depth)] if dispersion else []
        survey = _Survey(rays, curves, {"prior": prior})
    elif periods or len(p_slowness) or len(s_slowness) or p_events is not None or s_events is not None:
        raise InputError("`like` sets the events and the periods; give either it or those")
    else:
        survey = _survey_of(load_settings(like), dispersion)

    max_depth = Prior(**survey.sections["prior"]).max_depth
    options: dict[str, Any] = {"noise": noise, "colour": colour, "source": source}
    groups = [
        (_events(model, rays, rng, record=record or _record(rays.phase, max_depth), **options), rays.keys)
        for rays in survey.rays
        if len(rays.slowness)
    ]
    curves = [_curve(model, like_this, dispersion_noise, rng) for like_this in survey.curves]
    if not groups and not curves:
        raise InputError("there is nothing to write; ask for some events, or for dispersion")
    try:
        return _write(Path(out), model, groups, curves, survey.sections, force)
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}); choose another folder") from None


def _check_options(
    noise: float, speed_noise: float, colour: str, source: str, record: tuple[float, float] | None, seed: int
) -> None:
    for wrong, message in (
        (not 0 <= noise <= 10, "`noise` is a share of the peak amplitude, such as 0.05, and at most 10"),
        (not 0 <= speed_noise <= 1, "`dispersion_noise` must lie between 0 and 1 km/s"),
        (colour not in get_args(Colour), f"`colour` must be one of {', '.join(get_args(Colour))}"),
        (source not in get_args(Source), f"`source` must be one of {', '.join(get_args(Source))}"),
        (seed < 0, "`seed` must not be negative"),
        (
            record is not None and not (-2000 <= record[0] <= -10 and 20 <= record[1] <= 2000),
            "`record` must start 10 to 2000 s before the onset and end 20 to 2000 s after it, as in -60 120",
        ),
    ):
        if wrong:
            raise InputError(message)


def _prior_around(model: forward.Model) -> dict[str, Any]:
    """The keys that must differ from their defaults for the prior to hold the model with room to spare."""
    usual, keys = Prior(), dict[str, Any]()
    if model.interfaces.size and not 3 < model.interfaces[-1] < 0.9 * usual.max_depth:
        keys["max_depth"] = float(f"{1.3 * model.interfaces[-1]:.2g}")
    tops = np.r_[0, model.interfaces]
    middles = np.maximum((tops + np.r_[tops[1:], keys.get("max_depth", usual.max_depth)]) / 2, tops)
    least, greatest = (np.interp(middles, EARTH_VS[:, 0], EARTH_VS[:, column]) for column in (1, 2))
    if keys.get("max_depth", usual.max_depth) < 5 or not np.all((least < model.vs) & (model.vs < greatest)):
        for key, values, room in (("vs", model.vs, 0.2), ("vpvs", model.vp / model.vs, 0.05)):
            low, high = max((1 - room) * values.min(), 1.2 if key == "vpvs" else 0), (1 + room) * values.max()
            keys[key] = [float(f"{low:.3g}"), float(f"{high:.3g}")]
    load_settings({"prior": keys})
    return keys


def _rays(phase: Phase, count: int | None, slownesses: Sequence[float], rng: np.random.Generator) -> _Rays:
    key = phase.lower()
    count = len(slownesses) or _USUAL_EVENTS[phase] if count is None else count
    if not len(slownesses) <= count <= MAX_EVENTS:
        raise InputError(f"`{key}_events` must lie between {len(slownesses)} and {MAX_EVENTS:,}")
    try:
        chosen = np.resize([slowness_in_s_per_km(value, "s/km") for value in slownesses], count)
    except ValueError as error:
        raise InputError(f"`{key}_slowness`: {error}") from None
    if count and not len(slownesses):
        distance, _, slowness = _travel_times(phase)
        chosen = np.interp(rng.uniform(*_USUAL_DISTANCES[phase], count), distance, slowness)
    return _Rays(phase, chosen.tolist(), [nan] * count, {})


def _rayleigh(periods: tuple[float, float] | None, model: forward.Model, max_depth: float) -> Curve:
    longest = 3 * max_depth / model.vs[-1]
    low, high = periods or (longest / 12, longest)
    if not 0 < low < high < inf:
        raise InputError("`periods` must be the shortest and the longest period in s, as in 10 100")
    period = np.array([float(f"{value:.4g}") for value in np.geomspace(low, high, _PERIODS)])
    return Curve(name="", period=period, speed=period * nan)


def _survey_of(settings: Settings, dispersion: bool) -> _Survey:
    """Receiver functions lend their geometry too, but what is made from it is seismograms."""

    def stated(section: Section, *only: str) -> dict[str, Any]:
        keys = set(only or type(section).model_fields) & section.model_fields_set
        return section.model_dump(mode="json", include=keys, exclude_none=True)

    records: list[tuple[Sequence, dict[str, Any]]] = [
        (inputs.read_events(section).used, stated(section, "window", "band", "bin_width", "likelihood"))
        for section in settings.waveforms
    ]
    records += [(inputs.read_receiver_functions(section).used, {}) for section in settings.receiver_functions]
    survey = _Survey(sections={key: stated(getattr(settings, key)) for key in ("prior", "moho", "sampler")})
    for used, keys in records:
        survey.rays.append(
            _Rays(used[0].phase, [r.slowness for r in used], [r.back_azimuth for r in used], keys)
        )
    for section in settings.dispersion if dispersion else ():
        low, high = section.periods or (0, inf)
        for curve in inputs.read_curves(section).used:
            survey.curves.append(
                replace(curve, period=curve.period[(low <= curve.period) & (curve.period <= high)])
            )
    return survey


def _record(phase: Phase, max_depth: float) -> tuple[float, float]:
    if phase == "P":
        return -60, max(120, ceil(0.6 * max_depth + 40))
    return -max(120, ceil(0.2 * max_depth + 90)), max(60, ceil(0.4 * max_depth + 35))


def _events(model: forward.Model, rays: _Rays, rng: np.random.Generator, **options: Any) -> list[Event]:
    speed = (model.vp if rays.phase == "P" else model.vs)[-1]
    if max(rays.slowness) * speed >= 1:
        raise InputError(
            f"no {rays.phase} wave of slowness {max(rays.slowness):g} s/km travels in a half-space of "
            f"{speed:g} km/s; choose a slowness below {1 / speed:.4f} s/km"
        )
    events = make_events(model, rays.phase, rays.slowness, rng, **options)
    return [
        event if isnan(back_azimuth) else replace(event, back_azimuth=back_azimuth)
        for event, back_azimuth in zip(events, rays.back_azimuth, strict=True)
    ]


def _curve(model: forward.Model, kind: Curve, noise: float, rng: np.random.Generator) -> Curve:
    curve = make_curve(
        model, kind.period, rng, noise=noise, wave=kind.wave, velocity=kind.velocity, mode=kind.mode
    )
    if not curve.period.size:
        raise InputError(
            f"the model has no {kind.wave.title()} wave of mode {kind.mode} at these periods; "
            "choose others, or leave dispersion out"
        )
    return curve


@cache
def _travel_times(phase: Phase) -> np.ndarray:
    """Rows of distance, time and slowness in iasp91, within the distances that a run file accepts."""
    nearest, farthest = DISTANCES[phase]
    distances = np.linspace(nearest + 0.5, farthest - 0.5, 12)
    return np.array([(d, *first_arrival(phase, d, _SOURCE_DEPTH)) for d in distances]).T


def _write(
    folder: Path,
    model: forward.Model,
    groups: list[tuple[list[Event], dict[str, Any]]],
    curves: list[Curve],
    sections: dict[str, dict[str, Any]],
    force: bool,
) -> Path:
    sac_folders = _numbered([f"sac_{events[0].phase}" for events, _ in groups])
    curve_files = [f"{name}.txt" for name in _numbered([f"{c.wave}_{c.velocity}" for c in curves])]
    taken = [name for name in (RUN_FILE, TRUE_MODEL, *sac_folders, *curve_files) if (folder / name).exists()]
    if taken and not force:
        raise InputError(f"{folder / taken[0]} exists; choose another folder, or overwrite it with --force")

    folder.mkdir(parents=True, exist_ok=True)
    inputs.write_model96(model, folder / TRUE_MODEL, title="The true model of a synthetic station")
    tables, pattern = [], f"{_NETWORK}.{_STATION}.*.sac"
    for name, (events, keys) in zip(sac_folders, groups, strict=True):
        (folder / name).mkdir(exist_ok=True)
        for stale in (folder / name).glob(pattern):
            stale.unlink()
        for day, event in enumerate(events):
            for trace in _sac_traces(event, _FIRST_ORIGIN + 86400 * day):
                trace.write(str(folder / name / pattern.replace("*", f"{event.name}.{trace.kcmpnm}")))
        tables.append(("[[waveforms]]", {"files": f"{name}/{pattern}", "phase": events[0].phase} | keys))
        logger.info(
            f"wrote {len(events)} {events[0].phase} event{'s' * (len(events) > 1)} into {folder / name}"
        )
    for name, curve in zip(curve_files, curves, strict=True):
        np.savetxt(folder / name, np.c_[curve.period, curve.speed], "%.6g", header="period(s) velocity(km/s)")
        kind = {"wave": curve.wave, "velocity": curve.velocity} | ({"mode": curve.mode} if curve.mode else {})
        stated = [float(f"{0.999 * curve.period[0]:.4g}"), float(f"{1.001 * curve.period[-1]:.4g}")]
        tables.append(("[[dispersion]]", {"file": name} | kind | {"periods": stated}))
        logger.info(f"wrote {curve.period.size} periods into {folder / name}")
    tables += [(f"[{name}]", keys) for name, keys in sections.items() if keys]

    lines = [f"# A synthetic station. Its true model is in {TRUE_MODEL}."]
    for heading, keys in tables:
        lines += ["", heading, *(f"{key} = {json.dumps(v, ensure_ascii=False)}" for key, v in keys.items())]
    (folder / RUN_FILE).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return folder / RUN_FILE


def _numbered(names: list[str]) -> list[str]:
    return [f"{name}_{n + 1}" if (n := names[:i].count(name)) else name for i, name in enumerate(names)]


def _sac_traces(event: Event, origin: UTCDateTime) -> Iterator[SACTrace]:
    """The station is at latitude and longitude 0, and the source where iasp91 comes nearest the slowness."""
    distances, times, slownesses = _travel_times(event.phase)
    distance = np.interp(-event.slowness, -slownesses, distances)
    onset = round(np.interp(distance, distances, times), 1)
    arc, azimuth = np.radians([distance, event.back_azimuth])
    headers = {
        "knetwk": _NETWORK,
        "kstnm": _STATION,
        "stla": 0.0,
        "stlo": 0.0,
        "evla": np.degrees(np.arcsin(np.sin(arc) * np.cos(azimuth))),
        "evlo": np.degrees(np.arctan2(np.sin(arc) * np.sin(azimuth), np.cos(arc))),
        "evdp": _SOURCE_DEPTH,
        "gcarc": distance,
        "baz": event.back_azimuth,
        "nzyear": origin.year,
        "nzjday": origin.julday,
        "iztype": "io",
        "o": 0.0,
        "a": onset,
        "ka": event.phase,
        "b": onset + event.start,
        "delta": event.delta,
        "user0": event.slowness,
        "kuser0": "p s/km",
    }
    north, east = rotate_rt_ne(event.radial, event.transverse, event.back_azimuth)
    for letter, data, cmpaz, cmpinc in (
        ("Z", event.vertical, 0, 0),
        ("N", north, 0, 90),
        ("E", east, 90, 90),
    ):
        yield SACTrace(
            data=data.astype(np.float32), kcmpnm=f"BH{letter}", cmpaz=cmpaz, cmpinc=cmpinc, **headers
        )
