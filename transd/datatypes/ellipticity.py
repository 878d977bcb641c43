"""The ellipticity of the fundamental Rayleigh mode. It is fitted as arctan(H/V), which has no pole.

Most measurements do not tell prograde from retrograde motion, so the sign counts only where a curve has both.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from math import pi
from typing import TYPE_CHECKING, Literal

import numpy as np

import forward
from forward.compiled.lanes import Record
from forward.model import Layers
from forward.surface.roots import SEARCH
from forward.surface.velocities import solve_tilt
from transd import inputs
from transd.datatypes.section import Context, DataSection
from transd.errors import InputError
from transd.likelihood.curves import (
    MOST_PERIODS,
    CurveData,
    ErrorModel,
    curve_term_with,
    fill_power,
    keep_roots,
    recall_roots,
)
from transd.likelihood.dataset import Dataset, Levels, Observed
from transd.records import EllipticityCurve, Selection
from transd.settings.base import PositiveRange
from transd.settings.sources import EllipticitySource

if TYPE_CHECKING:
    from transd.figures.fits import FitPanel

logger = logging.getLogger(__name__)

_TOLERANCE = 1e-6
_SIZE = 2.0
"""Radians. It allows errors from 0.6 % of an ordinary H/V up."""


class Ellipticity(EllipticitySource, DataSection):
    """`[[ellipticity]]`: one file of the ellipticity of Rayleigh waves. It is not the H-V stack of `[hv]`."""

    periods: PositiveRange | None = None
    """Periods to fit, s. By default all."""
    errors: Literal["correlated", "independent"] = "correlated"
    """Whether the errors have a part that is smooth in period, beside the independent one."""

    def read(self, context: Context) -> Selection[EllipticityCurve]:
        return inputs.read_ellipticity(self)

    def reduce(self, records: Selection[EllipticityCurve], context: Context) -> Iterator[Dataset]:
        yield prepare_ellipticity(context.unique("ellipticity"), records.used[0], self)


@dataclass(kw_only=True)
class EllipticityData(CurveData):
    kind = "ellipticity"
    term_type = curve_term_with(signed=np.bool_)
    work_type = SEARCH

    @staticmethod
    def misfit(term: Record, layers: Layers, work: Record, fit: Record) -> float:
        recall_roots(term, fit, work)
        solve_tilt(work, layers, term.period[: term.count], _TOLERANCE)
        keep_roots(term, work, fit)
        for k in range(term.count):
            residual = (work.speed[k] if term.signed else abs(work.speed[k])) - term.observed[k]
            work.speed[k] = residual - pi * np.rint(residual / pi)
        return fill_power(term, work.speed, fit)

    def predicted(self, model: forward.Model) -> np.ndarray:
        term = self.terms[0]
        angle = np.arctan(forward.ellipticity(model, term["period"]))
        return angle - pi * np.rint((angle - term["observed"]) / pi) if term["signed"] else abs(angle)

    def replicate(self, model: forward.Model, levels: Levels, rng: np.random.Generator) -> np.ndarray:
        ratio = np.tan(super().replicate(model, levels, rng))
        return ratio if self.terms[0]["signed"] else abs(ratio)

    @staticmethod
    def draw(panel: "FitPanel") -> None:
        panel.curve("Period (s)", "Horizontal over vertical", log=True)
        panel.ratio_axis()


def prepare_ellipticity(name: str, curve: EllipticityCurve, section: Ellipticity) -> EllipticityData:
    chosen = _chosen(curve, section.periods or (0, np.inf))
    period, angle = curve.period[chosen], curve.angle[chosen]
    errors = ErrorModel(_SIZE, "rad", curve.error is not None, section.errors == "correlated")
    error = np.ones(period.size) if curve.error is None else curve.error[chosen]
    coords = {"period": ("period", period, "s")}
    coords |= {"error": ("period", error / np.cos(angle) ** 2, "1")} if errors.stated else {}
    return EllipticityData(
        name=name,
        label="Rayleigh ellipticity",
        observed=Observed(("period",), np.tan(angle), "1", coords),
        attributes={"file": section.file and section.file.name},
        **errors.arguments(name, error, period=period, observed=angle, signed=bool((curve.angle < 0).any())),
    )


def _chosen(curve: EllipticityCurve, periods: tuple[float, float]) -> np.ndarray:
    """Of very many periods, an even spread. Means over bands would blunt the peaks."""
    (inside,) = np.nonzero((periods[0] <= curve.period) & (curve.period <= periods[1]))
    if not inside.size:
        raise InputError(
            f"{curve.name}: none of its periods, {curve.period[0]:g} to {curve.period[-1]:g} s, is left to "
            "fit; widen `periods` in [[ellipticity]]"
        )
    if inside.size <= MOST_PERIODS:
        return inside
    logarithms = np.log(curve.period[inside])
    wanted = np.linspace(logarithms[0], logarithms[-1], MOST_PERIODS)
    chosen = inside[np.unique(abs(logarithms - wanted[:, None]).argmin(axis=1))]
    logger.info(f"{curve.name}: {chosen.size} of its {inside.size} periods are fitted, evenly spread")
    return chosen
