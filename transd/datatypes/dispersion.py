"""Phase and group velocities of Rayleigh and Love waves, with the errors of `likelihood.curves`."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np

import forward
from forward.compiled.lanes import dtype_of
from forward.model import PROPERTIES, Layers
from forward.surface.roots import SEARCH
from forward.surface.velocities import Branch, flatten, solve_curve, solved
from transd import inputs
from transd.datatypes.section import Context, DataSection
from transd.errors import InputError
from transd.likelihood import curves
from transd.likelihood.dataset import MAX_LAYERS, Dataset, Fit
from transd.likelihood.geometry import Reach
from transd.records import Curve, Selection
from transd.settings.base import PositiveRange
from transd.settings.sources import DispersionSource

logger = logging.getLogger(__name__)

TOLERANCE = 2e-5
"""The tolerance of the root search. It is far below the least error of a curve, and
`benchmarks.sampler.warm_start` measures the precision that results.
"""
_UNIFORM_MANTLE = 150.0
"""The depth, km, down to which a wave may sense if the mantle is modelled as a half-space. The steep
gradient that begins at about 200 km must stay out of reach."""
_REFERENCE_MANTLE = 450.0
"""The same limit where the reference mantle, which ends at 800 km, lies below the model."""
_DEEP_VS = 6.3
"""The Vs of the half-space below the reference mantle, km/s."""


class Dispersion(DispersionSource, DataSection):
    """`[[dispersion]]`: one file of surface-wave velocities, or one set of maps."""

    spherical: bool = True
    """Whether the velocities were measured on a spherical Earth."""
    periods: PositiveRange | None = None
    """The range of periods to fit, s. By default all are fitted, except long ones that mostly sense depths
    below the model.
    """
    errors: Literal["correlated", "independent"] = "correlated"
    """With "correlated", the errors have a part that is smooth in period, as tomography leaves it, beside the
    independent part.
    """

    def read(self, context: Context) -> Selection[Curve]:
        if self.map is None:
            return inputs.if_present(inputs.read_curves, self)
        stations = [selection.station for selection in context.recorded]
        return inputs.if_present(partial(inputs.read_map, stations=stations), self)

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


class DispersionTerm(curves.CurveTerm):
    love: bool
    group: bool
    mode: int
    continued: bool
    spherical: bool


class DispersionWork:
    search: Annotated[Any, SEARCH]
    flattened: Annotated[np.ndarray, np.float64, (len(PROPERTIES), MAX_LAYERS)]
    """The model after the Earth-flattening transformation."""


@dataclass(kw_only=True)
class DispersionCurve(curves.CurveData):
    kind = "dispersion"
    term_type = dtype_of(DispersionTerm)
    work_type = dtype_of(DispersionWork)

    @staticmethod
    def misfit(term: DispersionTerm, layers: Layers, work: DispersionWork, fit: Fit) -> float:
        flat = flatten(layers, term.love, work.flattened) if term.spherical else layers
        search, branch = work.search, Branch(term.love, term.group, term.mode, term.continued)
        curves.recall_roots(term, fit, search)
        solve_curve(search, flat, term.period[: term.count], branch, TOLERANCE)
        curves.keep_roots(term, search, fit)
        for k in range(term.count):
            search.speed[k] -= term.observed[k]
        return curves.fill_residuals(term, search.speed, fit)

    def predicted(self, model: forward.Model) -> np.ndarray:
        term = self.terms[0]
        branch = Branch(*(term[name] for name in Branch._fields))
        return solved(model, term["period"], branch, term["spherical"])


def prepare_dispersion(name: str, curve: Curve, section: Dispersion, reach: Reach) -> DispersionCurve:
    curve = within_reach(curve, section, reach)
    size, stated = float(np.mean(curve.speed)), curve.error is not None
    period, speed, error = _averaged(curve, curves.NOISE_RANGE[0] * size)
    # An overtone that is cut off continues at the half-space's Vs, which keeps the likelihood continuous.
    branch = Branch(curve.wave == "love", curve.velocity == "group", curve.mode, continued=curve.mode > 0)
    term = {"period": period, "observed": speed, "correlated": section.errors == "correlated"}
    term |= {"spherical": section.spherical, **branch._asdict()}
    overtone = f", overtone {curve.mode}" if curve.mode else ""
    file = curve.name if section.map else section.file and section.file.name
    return DispersionCurve(
        name=name,
        label=f"{curve.wave.title()} {curve.velocity} velocity{overtone}",
        observed=curves.observed_curve(period, speed, error if stated else None, "km/s"),
        attributes={"wave": curve.wave, "velocity": curve.velocity, "mode": curve.mode, "file": file},
        **curves.error_model(name, term, error, size, "km/s", stated=stated),
    )


def within_reach(curve: Curve, section: Dispersion, reach: Reach) -> Curve:
    """Keep the periods that `periods` asks for, or by default those that the model is deep enough for.

    A surface wave senses down to about a third of its wavelength. The real mantle speeds up below 200 km,
    which a half-space cannot do, so waves that sense it there would bias the whole model.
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


def _averaged(curve: Curve, least_error: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The period, velocity and error of weighted means: at each period, or in bands if there are too many.

    Without stated errors, each measurement has an error of 1, which the sampled noise then scales.
    """
    labels = np.log(curve.period)
    if np.unique(labels).size > curves.MOST_PERIODS:
        labels = np.digitize(labels, np.linspace(labels.min(), labels.max(), curves.MOST_PERIODS + 1)[1:-1])
    _, group = np.unique(labels, return_inverse=True)
    variance = np.ones(group.size) if curve.error is None else curve.error**2
    weight = 1 / (variance + least_error**2)
    weight /= np.bincount(group, weight)[group]
    period, speed = (np.bincount(group, weight * x) for x in (curve.period, curve.speed))
    return period, speed, np.sqrt(np.bincount(group, weight**2 * variance))
