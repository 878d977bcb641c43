"""The ellipticity H/V of the fundamental Rayleigh mode, fitted as arctan(H/V), which has no pole.

Most measurements do not distinguish prograde from retrograde motion, so the sign is fitted only where a curve
has negative values.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from math import pi
from typing import Any, Literal

import numpy as np

import forward
from forward.compiled.lanes import dtype_of
from forward.model import Layers
from forward.surface.roots import SEARCH
from forward.surface.velocities import solve_tilt
from transd import inputs
from transd.datatypes.section import Context, DataSection
from transd.errors import InputError
from transd.likelihood import curves
from transd.likelihood.dataset import Dataset, Fit, Levels
from transd.records import EllipticityCurve, Selection
from transd.settings.base import PositiveRange
from transd.settings.sources import EllipticitySource

logger = logging.getLogger(__name__)

_TOLERANCE = 1e-6
"""The tolerance of the root search. It is a design choice, tighter than for dispersion, since H/V is
evaluated at the root and inherits its error.
"""
_TYPICAL_SIZE = 2.0
"""The size, in radians, that scales the priors of the errors. The least error is then 0.003 radians, which is
0.6 % of an H/V near 1.
"""


class Ellipticity(EllipticitySource, DataSection):
    """`[[ellipticity]]`: one file of the ellipticity of Rayleigh waves. It is not the H-V stack of `[hv]`."""

    periods: PositiveRange | None = None
    """The range of periods to fit, s. By default all are fitted."""
    errors: Literal["correlated", "independent"] = "correlated"
    """With "correlated", the errors have a part that is smooth in period, beside the independent part."""

    def read(self, context: Context) -> Selection[EllipticityCurve]:
        return inputs.if_present(inputs.read_ellipticity, self)

    def reduce(self, records: Selection[EllipticityCurve], context: Context) -> Iterator[Dataset]:
        yield prepare_ellipticity(context.unique("ellipticity"), records.used[0], self)


class EllipticityTerm(curves.CurveTerm):
    signed: bool
    """Whether the sign of H/V, which tells prograde from retrograde motion, is fitted."""


@dataclass(kw_only=True)
class EllipticityData(curves.CurveData):
    kind = "ellipticity"
    term_type = dtype_of(EllipticityTerm)
    work_type = SEARCH

    @staticmethod
    def misfit(term: EllipticityTerm, layers: Layers, work: Any, fit: Fit) -> float:
        curves.recall_roots(term, fit, work)
        solve_tilt(work, layers, term.period[: term.count], _TOLERANCE)
        curves.keep_roots(term, work, fit)
        for k in range(term.count):
            residual = (work.speed[k] if term.signed else abs(work.speed[k])) - term.observed[k]
            work.speed[k] = residual - pi * np.rint(residual / pi)
        return curves.fill_residuals(term, work.speed, fit)

    def predicted(self, model: forward.Model) -> np.ndarray:
        term = self.terms[0]
        angle = np.arctan(forward.ellipticity(model, term["period"]))
        return angle - pi * np.rint((angle - term["observed"]) / pi) if term["signed"] else abs(angle)

    def replicate(self, model: forward.Model, levels: Levels, rng: np.random.Generator) -> np.ndarray:
        ratio = np.tan(super().replicate(model, levels, rng))
        return ratio if self.terms[0]["signed"] else abs(ratio)


def prepare_ellipticity(name: str, curve: EllipticityCurve, section: Ellipticity) -> EllipticityData:
    chosen = _chosen(curve, section.periods or (0, np.inf))
    period, angle = curve.period[chosen], curve.angle[chosen]
    stated = curve.error is not None
    error = np.ones(period.size) if curve.error is None else curve.error[chosen]
    term = {"period": period, "observed": angle, "correlated": section.errors == "correlated"}
    term["signed"] = bool((curve.angle < 0).any())
    ratio_error = error / np.cos(angle) ** 2 if stated else None
    return EllipticityData(
        name=name,
        label="Rayleigh ellipticity",
        observed=curves.observed_curve(period, np.tan(angle), ratio_error, "1"),
        attributes={"file": section.file and section.file.name},
        **curves.error_model(name, term, error, _TYPICAL_SIZE, "rad", stated=stated),
    )


def _chosen(curve: EllipticityCurve, periods: tuple[float, float]) -> np.ndarray:
    """The indices of the periods to fit. Too many are thinned, since averaging would blunt the peaks."""
    (inside,) = np.nonzero((periods[0] <= curve.period) & (curve.period <= periods[1]))
    if not inside.size:
        raise InputError(
            f"{curve.name}: none of its periods, {curve.period[0]:g} to {curve.period[-1]:g} s, is left to "
            "fit; widen `periods` in [[ellipticity]]"
        )
    if inside.size <= curves.MOST_PERIODS:
        return inside
    logarithms = np.log(curve.period[inside])
    wanted = np.linspace(logarithms[0], logarithms[-1], curves.MOST_PERIODS)
    chosen = inside[np.unique(abs(logarithms - wanted[:, None]).argmin(axis=1))]
    logger.info(f"{curve.name}: {chosen.size} of its {inside.size} periods are fitted, evenly spread")
    return chosen
