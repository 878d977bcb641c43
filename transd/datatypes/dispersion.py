"""Surface-wave velocities, with the errors of `likelihood.curves`."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np

import forward
from forward.compiled.lanes import Record, record_type
from forward.model import PROPERTIES, Layers
from forward.surface.roots import SEARCH
from forward.surface.velocities import Branch, flatten, solve_curve, solved
from transd import inputs
from transd.datatypes.section import Context, DataSection
from transd.errors import InputError
from transd.likelihood.curves import (
    MOST_PERIODS,
    NOISE_RANGE,
    CurveData,
    ErrorModel,
    curve_term_with,
    fill_power,
    keep_roots,
    recall_roots,
)
from transd.likelihood.dataset import MAX_LAYERS, Dataset, Observed
from transd.likelihood.geometry import Reach
from transd.records import Curve, Selection
from transd.settings.base import Formerly, PositiveRange
from transd.settings.sources import DispersionSource

if TYPE_CHECKING:
    from transd.figures.fits import FitPanel

logger = logging.getLogger(__name__)

TOLERANCE = 2e-5
_UNIFORM_MANTLE = 150.0
"""Waves that sense no deeper than this, in km, can take the mantle for a half-space."""
_REFERENCE_MANTLE, _DEEP_VS = 450.0, 6.3
"""The same with the reference mantle, and the Vs of its half-space."""


class Dispersion(DispersionSource, DataSection):
    """`[[dispersion]]`: one file of surface-wave velocities."""

    spherical: bool = True
    """Whether the velocities were measured on a spherical Earth."""
    periods: PositiveRange | None = None
    """Periods to fit, s. By default all but those that mostly sense what the prior does not describe."""
    errors: Annotated[Literal["correlated", "independent"], Formerly("independent")] = "correlated"
    """Whether the errors have a part that is smooth in period, beside the independent one."""
    cut_off: Annotated[Literal["continue", "exclude"], Formerly("exclude")] = "continue"
    """An overtone that is cut off in a model goes on at the half-space's Vs, or rules that model out."""

    def read(self, context: Context) -> Selection[Curve]:
        return inputs.read_curves(self)

    def reduce(self, records: Selection[Curve], context: Context) -> Iterator[Dataset]:
        for curve in records.used:
            overtone = f"_mode{curve.mode}" if curve.mode else ""
            name = context.unique(f"{curve.wave}_{curve.velocity}{overtone}")
            dataset = prepare_dispersion(name, curve, self, context.reach)
            fastest = _DEEP_VS if context.reach.has_mantle_below else context.fastest_vs
            if dataset.observed.values.max() > 1.03 * fastest:
                raise InputError(
                    f"{curve.name}: no model with Vs up to {fastest:g} km/s has a surface wave as "
                    f"fast as {dataset.observed.values.max():g} km/s; widen prior.vs, or narrow `periods`"
                )
            yield dataset


@dataclass(kw_only=True)
class DispersionCurve(CurveData):
    kind = "dispersion"
    term_type = curve_term_with(
        love=np.bool_, group=np.bool_, mode=np.int64, continued=np.bool_, spherical=np.bool_
    )
    work_type = record_type(search=SEARCH, flattened=(np.float64, (len(PROPERTIES), MAX_LAYERS)))

    @staticmethod
    def misfit(term: Record, layers: Layers, work: Record, fit: Record) -> float:
        flat = flatten(layers, term.love, work.flattened) if term.spherical else layers
        search, branch = work.search, Branch(term.love, term.group, term.mode, term.continued)
        recall_roots(term, fit, search)
        solve_curve(search, flat, term.period[: term.count], branch, TOLERANCE)
        keep_roots(term, search, fit)
        for k in range(term.count):
            search.speed[k] -= term.observed[k]
        return fill_power(term, search.speed, fit)

    def predicted(self, model: forward.Model) -> np.ndarray:
        term = self.terms[0]
        return solved(
            model, term["period"], Branch(*map(term.__getitem__, Branch._fields)), term["spherical"]
        )

    @staticmethod
    def draw(panel: "FitPanel") -> None:
        panel.curve("Period (s)", f"{panel.observed.attrs['velocity'].title()} velocity (km/s)", log=True)


def prepare_dispersion(name: str, curve: Curve, section: Dispersion, reach: Reach) -> DispersionCurve:
    curve = within_reach(curve, section, reach)
    errors = ErrorModel(np.mean(curve.speed), "km/s", curve.error is not None, section.errors == "correlated")
    curve = _thinned(curve, NOISE_RANGE[0] * errors.size)
    assert curve.error is not None
    continued = bool(curve.mode) and section.cut_off == "continue"
    branch = Branch(curve.wave == "love", curve.velocity == "group", curve.mode, continued)
    term = {"period": curve.period, "observed": curve.speed, "spherical": section.spherical}
    overtone = f", overtone {curve.mode}" if curve.mode else ""
    coords = {"period": ("period", curve.period, "s")}
    coords |= {"error": ("period", curve.error, "km/s")} if errors.stated else {}
    return DispersionCurve(
        name=name,
        label=f"{curve.wave.title()} {curve.velocity} velocity{overtone}",
        observed=Observed(("period",), curve.speed, "km/s", coords),
        attributes={
            "wave": curve.wave,
            "velocity": curve.velocity,
            "mode": curve.mode,
            "file": section.file and section.file.name,
        },
        **errors.arguments(name, curve.error, **term, **branch._asdict()),
    )


def within_reach(curve: Curve, section: Dispersion, reach: Reach) -> Curve:
    """A wave senses about a third of its wavelength down.

    The real mantle speeds up below 200 km, which a half-space cannot do, so waves that sense it there would
    drag the whole model off.
    """
    if section.periods:
        keep = (section.periods[0] <= curve.period) & (curve.period <= section.periods[1])
    else:
        deepest = max(reach.depth, _REFERENCE_MANTLE if reach.has_mantle_below else _UNIFORM_MANTLE)
        keep = curve.period * curve.speed / 3 <= deepest
        if keep.any() and not keep.all():
            logger.info(
                f"{curve.name}: left out the periods from {curve.period[~keep].min():g} s up, which sense "
                f"below {deepest:g} km. To use them, raise max_depth or set `periods`."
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
    if np.unique(labels).size > MOST_PERIODS:
        labels = np.digitize(labels, np.linspace(labels.min(), labels.max(), MOST_PERIODS + 1)[1:-1])
    _, group = np.unique(labels, return_inverse=True)
    variance = np.ones(group.size) if curve.error is None else curve.error**2
    weight = 1 / (variance + least_error**2)
    weight /= np.bincount(group, weight)[group]
    period, speed = (np.bincount(group, weight * x) for x in (curve.period, curve.speed))
    return replace(curve, period=period, speed=speed, error=np.sqrt(np.bincount(group, weight**2 * variance)))
