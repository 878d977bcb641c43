"""Surface-wave velocities, with Gaussian errors whose size and correlation are sampled.

The errors have an independent part and one that is smooth in period, as tomography leaves it:

    C = scale² diag(error²) + floor² K,        K = (1 + d) exp(−d),    d = √3 |Δ ln T| / ℓ

The eigenvectors that the two matrices share turn the residuals into independent ones, whatever the scale and
the floor. With `errors = "independent"`, K is the identity.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from scipy.linalg import solve_triangular

import forward
from forward.compiled.lanes import Record, record_type
from forward.model import PROPERTIES, Layers, top_layers
from forward.surface.roots import SEARCH
from forward.surface.stiffness import PERIOD_LANES
from forward.surface.velocities import Branch, flatten, solve_curve
from transd import inputs
from transd.datatypes.section import Context, DataSection
from transd.errors import InputError
from transd.likelihood.dataset import EXCLUDED, MAX_LAYERS, Dataset, Levels, Noise, Observed, term_type_with
from transd.likelihood.geometry import Reach
from transd.records import Curve, Selection
from transd.settings.base import Formerly, PositiveRange
from transd.settings.sources import DispersionSource

if TYPE_CHECKING:
    import xarray as xr

    from transd.figures.fits import FitPanel

logger = logging.getLogger(__name__)

TOLERANCE = 2e-5
_NOISE_RANGE = np.array([0.0015, 0.15])
"""Relative to the velocity. No curve is taken to describe the ground under one station any better."""
_SMOOTH_RANGE = np.array([0.002, 0.05])
"""Likewise, of the smooth part. A model can absorb that, so its size rests on the other data."""
_CORRELATION_LENGTH = 0.7
"""ℓ: an octave, about the width of a sensitivity kernel."""
_MOST_PERIODS = 32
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
class DispersionCurve(Dataset):
    kind = "dispersion"
    term_type = term_type_with(
        period=(np.float64, PERIOD_LANES),
        speed=(np.float64, PERIOD_LANES),
        love=np.bool_,
        group=np.bool_,
        mode=np.int64,
        spherical=np.bool_,
        correlated=np.bool_,
        decorrelation=(np.float64, (_MOST_PERIODS, _MOST_PERIODS)),
        log_determinant=np.float64,
    )
    work_type = record_type(search=SEARCH, flattened=(np.float64, (len(PROPERTIES), MAX_LAYERS)))

    error: np.ndarray
    correlation: np.ndarray
    """K."""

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
        residual = search.speed
        for k in range(term.count):
            fit.guess[k], residual[k] = search.velocity[k], search.speed[k] - term.speed[k]
            if np.isnan(residual[k]):
                residual[k] = 0
                offset += EXCLUDED
        for k in range(term.count):
            independent = 0.0 if term.correlated else residual[k]
            for j in range(term.count if term.correlated else 0):
                independent += term.decorrelation[k, j] * residual[j]
            fit.power[k] = independent**2
        return offset + term.log_determinant

    def replicate(self, model: forward.Model, levels: Levels, rng: np.random.Generator) -> np.ndarray:
        speed = self._predicted(model)
        return speed + self._factor(levels) @ rng.standard_normal(speed.size) if levels.scale else speed

    def pointwise(self, model: forward.Model, levels: Levels) -> np.ndarray | None:
        """Of each period, given the shorter ones."""
        if not self.terms[0]["correlated"]:
            return None
        residual, factor = self._predicted(model) - self.observed.values, self._factor(levels)
        whitened = solve_triangular(factor, np.nan_to_num(residual), lower=True, check_finite=False)
        return EXCLUDED * np.isnan(residual) - whitened**2 / 2 - np.log(factor.diagonal())

    def _predicted(self, model: forward.Model) -> np.ndarray:
        term, kind = self.terms[0], self.attributes
        return forward.dispersion(
            model, term["period"], kind["wave"], kind["velocity"], term["mode"], term["spherical"]
        )

    def _factor(self, levels: Levels) -> np.ndarray:
        return np.linalg.cholesky(
            np.diag((levels.scale * self.error) ** 2) + levels.floor**2 * self.correlation
        )

    @staticmethod
    def draw(panel: "FitPanel") -> None:
        panel.curve("Period (s)", f"{panel.observed.attrs['velocity'].title()} velocity (km/s)", log=True)

    @staticmethod
    def describe(observed: "xr.DataArray") -> str:
        period = observed["period"].values
        return f"{period.size} periods, {period.min():.3g} to {period.max():.3g} s"


def prepare_dispersion(name: str, curve: Curve, section: Dispersion, reach: Reach) -> DispersionCurve:
    curve = _within_reach(curve, section, reach)
    least, most = _NOISE_RANGE * np.mean(curve.speed)
    has_errors, correlated = curve.error is not None, section.errors == "correlated"
    smooth = _SMOOTH_RANGE * np.mean(curve.speed)
    curve = _thinned(curve, least)
    assert curve.error is not None
    error, correlation = curve.error, np.eye(curve.period.size)
    term = {
        "variance": error**2,
        "period": curve.period,
        "speed": curve.speed,
        "love": curve.wave == "love",
        "group": curve.velocity == "group",
        "mode": curve.mode,
        "spherical": section.spherical,
        "correlated": correlated,
    }
    scale = Noise(f"{name}_noise", 0.5, 2) if has_errors else Noise(f"{name}_noise", least, most, "km/s")
    floor = Noise(f"{name}_floor", least, most, "km/s") if has_errors else None
    if correlated:
        if has_errors:
            # The smooth part cannot stand in for errors that are stated too small, so the scale must.
            error = np.hypot(error, least)
            scale = scale._replace(high=max(2, most / np.median(error)))
            smooth[0] = np.clip(np.median(error) / 2, smooth[0], smooth[1] / 5)
        floor = Noise(f"{name}_floor", smooth[0], smooth[1], "km/s")
        correlation = _correlation(curve.period)
        term |= _decorrelated(error, correlation)
    overtone = f", overtone {curve.mode}" if curve.mode else ""
    return DispersionCurve(
        name=name,
        label=f"{curve.wave.title()} {curve.velocity} velocity{overtone}",
        terms=[term],
        observed=Observed(("period",), curve.speed, "km/s", {"period": ("period", curve.period, "s")}),
        error=error,
        correlation=correlation,
        scale=scale,
        floor=floor,
        attributes={"wave": curve.wave, "velocity": curve.velocity, "mode": curve.mode},
    )


def _correlation(period: np.ndarray) -> np.ndarray:
    """Matérn's, of order 3/2."""
    distance = np.sqrt(3) * abs(np.log(period / period[:, None])) / _CORRELATION_LENGTH
    return (1 + distance) * np.exp(-distance) + 1e-6 * np.eye(period.size)


def _decorrelated(error: np.ndarray, correlation: np.ndarray) -> dict[str, np.ndarray | float]:
    """A matrix W with W K Wᵀ = 1 and a diagonal W diag(error²) Wᵀ, which is the new variance."""
    values, vectors = np.linalg.eigh(correlation / np.outer(error, error))
    matrix = np.zeros((_MOST_PERIODS, error.size))
    matrix[: error.size] = (vectors / np.sqrt(values)).T / error
    log_determinant = -np.sum(np.log(values) / 2 + np.log(error))
    return {"variance": 1 / values, "decorrelation": matrix, "log_determinant": log_determinant}


def _within_reach(curve: Curve, section: Dispersion, reach: Reach) -> Curve:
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
    if np.unique(labels).size > _MOST_PERIODS:
        labels = np.digitize(labels, np.linspace(labels.min(), labels.max(), _MOST_PERIODS + 1)[1:-1])
    _, group = np.unique(labels, return_inverse=True)
    variance = np.ones(group.size) if curve.error is None else curve.error**2
    weight = 1 / (variance + least_error**2)
    weight /= np.bincount(group, weight)[group]
    period, speed = (np.bincount(group, weight * x) for x in (curve.period, curve.speed))
    return replace(curve, period=period, speed=speed, error=np.sqrt(np.bincount(group, weight**2 * variance)))
