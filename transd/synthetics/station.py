"""Chooses what a synthetic station records, and the run file that suits its model."""

from collections.abc import Sequence
from math import ceil, inf, nan
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np

import forward
from forward.model import has_dip, model_of, physics_of, table_of
from forward.tilted_axes import averaged
from transd import inputs
from transd.datatypes.dispersion import within_reach
from transd.errors import InputError
from transd.inputs.waveforms.loading import MAX_EVENTS
from transd.likelihood.crust import ice_layers
from transd.problem import Builder
from transd.records import Curve, EllipticityCurve, Event, Phase
from transd.runfile import RunSource, Settings, load_settings
from transd.sampler.prior.presets import vs_bounds
from transd.settings.base import Section
from transd.settings.inversion import Prior
from transd.settings.rounding import significant
from transd.settings.sources import MAX_MODE, slowness_in_s_per_km
from transd.storage.atomic import write_error
from transd.synthetics.files import travel_times, write_station
from transd.synthetics.records import Colour, Source, make_curve, make_ellipticity, make_events

# Design choices, for a station like that of a short deployment. Distances are in degrees.
_USUAL_EVENTS = {"P": 12, "S": 6}
_USUAL_DISTANCES = {"P": (32.0, 90.0), "S": (62.0, 78.0)}
_PERIODS = 20


class _Rays(NamedTuple):
    """The events of one `[[waveforms]]` section. An unknown back azimuth is drawn at random."""

    phase: Phase
    slowness: Sequence[float]
    back_azimuth: Sequence[float]
    keys: dict[str, Any]


class _Plan(NamedTuple):
    """The data that are to be made, and the other sections of their run file."""

    rays: list[_Rays]
    dispersion: list[dict[str, Any]]
    """For each curve, the arguments of `make_curve` that give its periods and its branch."""
    ellipticity: list[np.ndarray]
    """The periods of each curve."""
    sections: dict[str, dict[str, Any]]


def synth(
    model: forward.Model | str | PathLike[str],
    out: str | PathLike[str],
    *,
    p_events: int | None = None,
    s_events: int | None = None,
    p_slowness: Sequence[float] = (),
    s_slowness: Sequence[float] = (),
    back_azimuths: Sequence[float] = (),
    periods: tuple[float, float] | None = None,
    dispersion: bool = True,
    love: bool | None = None,
    overtones: int = 0,
    ellipticity: bool = False,
    like: RunSource | None = None,
    noise: float = 0.05,
    dispersion_noise: float = 0.015,
    ellipticity_noise: float = 0.03,
    colour: Colour = "microseism",
    source: Source = "earthquake",
    record: tuple[float, float] | None = None,
    seed: int = 1,
    force: bool = False,
) -> Path:
    """Write the data that a station on a given model would record, and a run file for them.

    The Earth is spherical, unless an interface dips. The surface waves are computed for level interfaces, and
    for the vertical speeds of any layer whose axis of anisotropy is tilted.

    Parameters
    ----------
    model
        The true model, or anything that `transd.read_model` takes.
    out
        The folder to write to.
    p_events, s_events
        The numbers of events. By default there are 12 and 6, at random distances.
    p_slowness, s_slowness, back_azimuths
        Values to use in place of random ones, in s/km and degrees. The events take them in turn, and by
        default there is one event for each slowness.
    periods
        The shortest and the longest period of the surface waves, s.
    dispersion, love, ellipticity
        Whether to write Rayleigh phase velocities, Love phase velocities and Rayleigh ellipticity. Love waves
        are by default written if the model has radial anisotropy.
    overtones
        The number of overtones of each surface wave.
    like
        A run file whose events, curves and prior take the place of the options above.
    noise
        The standard deviation of the noise, as a share of the peak of each record.
    dispersion_noise, ellipticity_noise
        The standard errors of the curves, in km/s and as a share of H/V.
    colour : {"microseism", "white"}
        The spectrum of the noise.
    source : {"earthquake", "boxcar"}
        The source wavelet. The boxcar lasts 1 s.
    record
        The start and end of every seismogram, s from the onset. By default it is long enough for the
        multiples from the prior's greatest depth.
    seed
        The seed of the sources, the distances and the noise.
    force
        Whether to overwrite an earlier station in `out`.

    Returns
    -------
    pathlib.Path
        The run file of the data.
    """
    model = model if isinstance(model, forward.Model) else inputs.read_model(model)
    for is_valid, message in (
        (0 <= noise <= 10, "`noise` is a share of the peak amplitude, such as 0.05, and at most 10"),
        (0 <= dispersion_noise <= 1, "`dispersion_noise` must lie between 0 and 1 km/s"),
        (0 <= ellipticity_noise <= 1, "`ellipticity_noise` must lie between 0 and 1"),
        (overtones in range(MAX_MODE + 1), f"`overtones` must lie between 0 and {MAX_MODE}"),
        (np.isfinite(back_azimuths).all(), "`back_azimuths` must be finite numbers, in degrees"),
        (colour in get_args(Colour), f"`colour` must be one of {', '.join(get_args(Colour))}"),
        (source in get_args(Source), f"`source` must be one of {', '.join(get_args(Source))}"),
        (seed >= 0, "`seed` must not be negative"),
        (
            record is None or (-2000 <= record[0] <= -10 and 20 <= record[1] <= 2000),
            "`record` must start 10 to 2000 s before the onset and end 20 to 2000 s after it, as in -60 120",
        ),
    ):
        if not is_valid:
            raise InputError(message)

    rng, level = np.random.default_rng(seed), averaged(model)
    if like is None:
        rays = [
            _rays("P", p_events, p_slowness, back_azimuths, rng),
            _rays("S", s_events, s_slowness, back_azimuths, rng),
        ]
        prior = _prior_around(level)
        known: dict[str, Any] = {} if physics_of(model).attenuation else {"attenuation": "none"}
        known |= {"max_depth": Prior().max_depth} if rays[1].slowness and "max_depth" not in prior else {}
        period = _periods(periods, model, Prior(**prior).max_depth)
        has_love = physics_of(level).sh_anisotropy if love is None else love
        waves = ("rayleigh", "love") if has_love else ("rayleigh",)
        branches = [{"periods": period, "wave": w, "mode": m} for w in waves for m in range(overtones + 1)]
        sections = {"site": _site_of(model), "prior": prior, "synthetic": known}
        plan = _Plan(rays, branches if dispersion else [], [period] if ellipticity else [], sections)
    else:
        states_events = p_events is not None or s_events is not None
        states_rays = any(map(len, (p_slowness, s_slowness, back_azimuths)))
        if states_events or states_rays or periods or love or overtones or ellipticity:
            raise InputError("`like` sets the events and the periods; give either it or those")
        plan = _plan_like(load_settings(like), dispersion)
    if has_dip(model):
        plan.sections["site"]["spherical"] = False
    shells = forward.flattened(model) if plan.sections["site"].get("spherical", True) else model

    max_depth = Prior(**plan.sections["prior"]).max_depth
    options: dict[str, Any] = {"noise": noise, "colour": colour, "source": source}
    groups = [
        (_events(shells, rays, rng, record=record or _record(rays.phase, max_depth), **options), rays.keys)
        for rays in plan.rays
        if len(rays.slowness)
    ]
    curves: list[Curve | EllipticityCurve] = [
        *(make_curve(level, rng=rng, noise=dispersion_noise, **branch) for branch in plan.dispersion),
        *(make_ellipticity(level, period, rng, noise=ellipticity_noise) for period in plan.ellipticity),
    ]
    if not groups and not curves:
        raise InputError("there is nothing to write; ask for some events, or for dispersion")
    try:
        return write_station(Path(out), model, groups, curves, plan.sections, force)
    except OSError as error:
        raise write_error(Path(out), error) from None


def _site_of(model: forward.Model) -> dict[str, Any]:
    """The keys of `[site]`. A depth of water counts as known, but a thickness of ice only to 40 %."""
    if model.vs[0] == 0:
        return {"water_depth": float(model.thickness[0])}
    ice = model.thickness[: ice_layers(model.density)].sum()
    return {"ice": [significant(0.6 * ice, 2), min(significant(1.4 * ice, 2), 6)]} if ice else {}


def _prior_around(model: forward.Model) -> dict[str, Any]:
    """The keys of `[prior]` that must differ from their defaults for the prior to hold the model.

    The margins are design choices: 30 % in depth, 20 % in Vs and 5 % in Vp/Vs.
    """
    usual, keys, physics = Prior(), dict[str, Any](), physics_of(model)
    bounds = vs_bounds(usual, None, bool(physics.water))
    model = model_of(table_of(model)[:, (physics.water or ice_layers(model.density)) :])
    if physics.attenuation:
        keys["attenuation"] = "sampled"
    if model.interfaces.size and not 3 < model.interfaces[-1] < 0.9 * usual.max_depth:
        keys["max_depth"] = significant(1.3 * model.interfaces[-1], 2)
    tops = np.r_[0, model.interfaces]
    middles = np.maximum((tops + np.r_[tops[1:], keys.get("max_depth", usual.max_depth)]) / 2, tops)
    least, greatest = (np.interp(middles, bounds[:, 0], bounds[:, column]) for column in (1, 2))
    if keys.get("max_depth", usual.max_depth) < 5 or not np.all((least < model.vs) & (model.vs < greatest)):
        for key, values, room in (("vs", model.vs, 0.2), ("vpvs", model.vp / model.vs, 0.05)):
            low, high = max((1 - room) * values.min(), 1.2 if key == "vpvs" else 0), (1 + room) * values.max()
            keys[key] = [significant(low, 3), significant(high, 3)]
    load_settings({"prior": keys})  # It refuses a model that no prior can hold.
    return keys


def _rays(
    phase: Phase,
    count: int | None,
    slownesses: Sequence[float],
    back_azimuths: Sequence[float],
    rng: np.random.Generator,
) -> _Rays:
    """The events of one phase. Without `slownesses`, their distances are drawn at random."""
    key = phase.lower()
    count = (len(slownesses) or _USUAL_EVENTS[phase]) if count is None else count
    if not len(slownesses) <= count <= MAX_EVENTS:
        raise InputError(f"`{key}_events` must lie between {len(slownesses)} and {MAX_EVENTS:,}")
    try:
        chosen = np.resize([slowness_in_s_per_km(value, "s/km") for value in slownesses], count)
    except ValueError as error:
        raise InputError(f"`{key}_slowness`: {error}") from None
    if count and not len(slownesses):
        distance, _, slowness = travel_times(phase)
        chosen = np.interp(rng.uniform(*_USUAL_DISTANCES[phase], count), distance, slowness)
    directions = np.resize(np.mod(back_azimuths, 360) if len(back_azimuths) else nan, count)
    return _Rays(phase, chosen.tolist(), directions.tolist(), {})


def _periods(periods: tuple[float, float] | None, model: forward.Model, max_depth: float) -> np.ndarray:
    """The periods of the curves. By default the longest has a wavelength of about three times `max_depth`."""
    longest = 3 * max_depth / model.vs[-1]
    low, high = periods or (longest / 12, longest)
    if not 1e-4 <= low < high <= 1e4:
        raise InputError("`periods` must be the shortest and the longest period, from 0.0001 to 10,000 s")
    return np.array([significant(value, 4) for value in np.geomspace(low, high, _PERIODS)])


def _plan_like(settings: Settings, dispersion: bool) -> _Plan:
    """The events, curves and prior of a run. Its receiver functions are replaced by seismograms."""

    def stated(section: Section, *only: str) -> dict[str, Any]:
        keys = set(only or type(section).model_fields) & section.model_fields_set
        return section.model_dump(mode="json", include=keys, exclude_none=True)

    records: list[tuple[Sequence, dict[str, Any]]] = [
        (inputs.read_events(section).used, stated(section, "window", "band", "bin_width", "likelihood"))
        for section in settings.waveforms
    ]
    records += [(inputs.read_receiver_functions(section).used, {}) for section in settings.receiver_functions]
    rays = [
        _Rays(used[0].phase, [r.slowness for r in used], [r.back_azimuth for r in used], keys)
        for used, keys in records
    ]
    branches, ellipticity = [], []
    for section in settings.dispersion if dispersion else ():
        reach = Builder(settings).context.reach
        for curve in inputs.read_curves(section).used:
            period = within_reach(curve, section, reach).period
            branches.append(
                {"periods": period, "wave": curve.wave, "velocity": curve.velocity, "mode": curve.mode}
            )
    for other in settings.ellipticity:
        (low, high), period = other.periods or (0, inf), inputs.read_ellipticity(other).used[0].period
        ellipticity.append(period[(low <= period) & (period <= high)])
    sections = {key: stated(getattr(settings, key)) for key in ("site", "prior", "moho", "sampler")}
    return _Plan(rays, branches, ellipticity, sections)


def _record(phase: Phase, max_depth: float) -> tuple[float, float]:
    """A time span that holds the conversions and multiples from `max_depth`, in s from the onset.

    Per km of depth it allows 0.6 s for PpSs, 0.2 s for Sp and 0.4 s for the multiples of S, which are roughly
    their delays in the crust. The constant terms leave room for the source and for a sample of noise.
    """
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
    try:
        return make_events(model, rays.phase, rays.slowness, rng, back_azimuths=rays.back_azimuth, **options)
    except ValueError as error:
        raise InputError(str(error)) from None
