"""Surface-wave velocities, with independent Gaussian errors whose size is sampled.

Stated errors are trusted within a factor of 2, and a sampled floor is added to them.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

import forward
from forward.compiled.lanes import Record, record_type
from forward.model import PROPERTIES, Layers, top_layers
from forward.surface.roots import SEARCH
from forward.surface.stiffness import PERIOD_LANES
from forward.surface.velocities import Branch, flatten, solve_curve
from transd import inputs
from transd.datatypes.section import Context, DataSection
from transd.errors import InputError
from transd.likelihood.dataset import EXCLUDED, MAX_LAYERS, Dataset, Noise, Observed, term_type_with
from transd.records import Curve, Selection
from transd.settings.base import PositiveRange
from transd.settings.sources import DispersionSource

if TYPE_CHECKING:
    import xarray as xr

    from transd.figures.fits import FitPanel

logger = logging.getLogger(__name__)

TOLERANCE = 2e-5
_NOISE_RANGE = np.array([0.0015, 0.15])
"""Relative to the velocity. No curve is taken to describe the ground under one station any better."""
_MOST_PERIODS = 32
_UNIFORM_MANTLE = 150.0
"""Waves that sense no deeper than this, in km, can take the mantle for a half-space."""


class Dispersion(DispersionSource, DataSection):
    """`[[dispersion]]`: one file of surface-wave velocities."""

    spherical: bool = True
    """Whether the velocities were measured on a spherical Earth."""
    periods: PositiveRange | None = None
    """Periods to fit, s. By default all but those that mostly sense the mantle below `max_depth`."""

    def read(self, context: Context) -> Selection[Curve]:
        return inputs.read_curves(self)

    def reduce(self, records: Selection[Curve], context: Context) -> Iterator[Dataset]:
        for curve in records.used:
            overtone = f"_mode{curve.mode}" if curve.mode else ""
            name = context.unique(f"{curve.wave}_{curve.velocity}{overtone}")
            dataset = prepare_dispersion(name, curve, self, context.reach.depth)
            if dataset.observed.values.max() > 1.03 * context.fastest_vs:
                raise InputError(
                    f"{curve.name}: no model with Vs up to {context.fastest_vs:g} km/s has a surface wave as "
                    f"fast as {dataset.observed.values.max():g} km/s; widen prior.vs, or narrow `periods`"
                )
            yield dataset


@dataclass(kw_only=True)
class DispersionCurve(Dataset):
    kind = "dispersion"
    term_type = term_type_with(
        period=(np.float64, PERIOD_LANES),
        speed=(np.float64, PERIOD_LANES),
        love=np.bool_,
        group=np.bool_,
        mode=np.int64,
        spherical=np.bool_,
    )
    work_type = record_type(search=SEARCH, flattened=(np.float64, (len(PROPERTIES), MAX_LAYERS)))

    @staticmethod
    def misfit(term: Record, layers: Layers, work: Record, fit: Record) -> float:
        if term.spherical:
            sphere, layers = layers, top_layers(work.flattened, layers.vs.size)
            flatten(sphere, term.love, layers)
        search, offset = work.search, 0.0
        for k in range(term.count):
            search.velocity[k] = fit.guess[k]
        solve_curve(
            search, layers, term.period[: term.count], Branch(term.love, term.group, term.mode), TOLERANCE
        )
        for k in range(term.count):
            residual = search.speed[k] - term.speed[k]
            fit.guess[k], fit.power[k] = search.velocity[k], residual**2
            if np.isnan(residual):
                fit.power[k] = 0
                offset += EXCLUDED
        return offset

    def replicate(
        self, model: forward.Model, scale: float, floor: float, rng: np.random.Generator
    ) -> np.ndarray:
        term, kind = self.terms[0], self.attributes
        speed = forward.dispersion(
            model, term["period"], kind["wave"], kind["velocity"], term["mode"], term["spherical"]
        )
        return rng.normal(speed, np.sqrt(scale**2 * term["variance"] + floor**2))

    @staticmethod
    def draw(panel: "FitPanel") -> None:
        panel.curve("Period (s)", f"{panel.observed.attrs['velocity'].title()} velocity (km/s)", log=True)

    @staticmethod
    def describe(observed: "xr.DataArray") -> str:
        period = observed["period"].values
        return f"{period.size} periods, {period.min():.3g} to {period.max():.3g} s"


def prepare_dispersion(name: str, curve: Curve, section: Dispersion, max_depth: float) -> DispersionCurve:
    curve = _within_reach(curve, section, max_depth)
    least, most = _NOISE_RANGE * np.mean(curve.speed)
    if curve.error is None:
        scale, floor = Noise(f"{name}_noise", least, most, "km/s"), None
    else:
        scale, floor = Noise(f"{name}_noise", 0.5, 2), Noise(f"{name}_floor", least, most, "km/s")
    curve = _thinned(curve, least)
    assert curve.error is not None
    term = {
        "variance": curve.error**2,
        "period": curve.period,
        "speed": curve.speed,
        "love": curve.wave == "love",
        "group": curve.velocity == "group",
        "mode": curve.mode,
        "spherical": section.spherical,
    }
    overtone = f", overtone {curve.mode}" if curve.mode else ""
    return DispersionCurve(
        name=name,
        label=f"{curve.wave.title()} {curve.velocity} velocity{overtone}",
        terms=[term],
        observed=Observed(("period",), curve.speed, "km/s", {"period": ("period", curve.period, "s")}),
        scale=scale,
        floor=floor,
        attributes={"wave": curve.wave, "velocity": curve.velocity, "mode": curve.mode},
    )


def _within_reach(curve: Curve, section: Dispersion, max_depth: float) -> Curve:
    """A wave senses about a third of its wavelength down.

    The real mantle speeds up below 200 km, which a half-space cannot do, so waves that sense it there would
    drag the whole model off.
    """
    if section.periods:
        keep = (section.periods[0] <= curve.period) & (curve.period <= section.periods[1])
    else:
        keep = curve.period * curve.speed / 3 <= max(max_depth, _UNIFORM_MANTLE)
        if keep.any() and not keep.all():
            logger.info(
                f"{curve.name}: left out the periods from {curve.period[~keep].min():g} s up, which sense "
                f"far below max_depth = {max_depth:g} km. To use them, raise it or set `periods`."
            )
    if not keep.any():
        raise InputError(
            f"{curve.name}: none of its periods, {curve.period.min():g} to {curve.period.max():g} s, is "
            "left to fit; set `periods` in [[dispersion]] to hold some, or raise prior.max_depth"
        )
    error = None if curve.error is None else curve.error[keep]
    return replace(curve, period=curve.period[keep], speed=curve.speed[keep], error=error)


def _thinned(curve: Curve, least_error: float) -> Curve:
    """Weighted means at each period, or in narrow bands of period where there are very many.

    Without errors, each measurement counts as having an error of 1, which the sampled noise then scales.
    """
    labels = np.log(curve.period)
    if np.unique(labels).size > _MOST_PERIODS:
        labels = np.digitize(labels, np.linspace(labels.min(), labels.max(), _MOST_PERIODS + 1)[1:-1])
    _, group = np.unique(labels, return_inverse=True)
    variance = np.ones(group.size) if curve.error is None else curve.error**2
    weight = 1 / (variance + least_error**2)
    weight /= np.bincount(group, weight)[group]
    period, speed = (np.bincount(group, weight * x) for x in (curve.period, curve.speed))
    return replace(curve, period=period, speed=speed, error=np.sqrt(np.bincount(group, weight**2 * variance)))
