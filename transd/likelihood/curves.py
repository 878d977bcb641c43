"""Gaussian errors of a curve against period, whose size and correlation are sampled.

They have an independent part and one that is smooth in period, as tomography leaves it:

    C = scale² diag(error²) + floor² K,        K = (1 + d) exp(−d),    d = √3 |Δ ln T| / ℓ

The eigenvectors that the two matrices share turn the residuals into independent ones, whatever the scale and
the floor. With `errors = "independent"`, K is the identity.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import solve_triangular

import forward
from forward.compiled.jit import inlined
from forward.compiled.lanes import Record
from forward.compiled.vectors import DOUBLES, load, load_padded, store
from forward.surface.stiffness import PERIOD_LANES
from transd.likelihood.dataset import EXCLUDED, Dataset, Levels, Noise, term_type_with

if TYPE_CHECKING:
    import xarray as xr

MOST_PERIODS = 32
NOISE_RANGE = np.array([0.0015, 0.15])
"""Relative to the curve's size. None is taken to describe the ground under one station any better."""
_SMOOTH_RANGE = np.array([0.002, 0.05])
"""Likewise, of the smooth part. A model can absorb that, so its size rests on the other data."""
_CORRELATION_LENGTH = 0.7
"""ℓ: an octave, about the width of a sensitivity kernel."""


def curve_term_with(**fields: DTypeLike) -> np.dtype:
    return term_type_with(
        period=(np.float64, PERIOD_LANES),
        observed=(np.float64, PERIOD_LANES),
        correlated=np.bool_,
        decorrelation=(np.float64, (MOST_PERIODS, MOST_PERIODS)),  # transposed
        log_determinant=np.float64,
        **fields,
    )


@inlined
def recall_roots(term: Record, fit: Record, search: Record) -> None:
    for k in range(term.count):
        search.velocity[k], search.slope[k] = fit.guess[k], fit.slope[k]


@inlined
def keep_roots(term: Record, search: Record, fit: Record) -> None:
    for k in range(term.count):
        fit.guess[k], fit.slope[k] = search.velocity[k], search.slope[k]


@inlined
def fill_power(term: Record, residual: np.ndarray, fit: Record) -> float:
    """The end of a curve's `misfit`. A residual of NaN rules the model out."""
    offset = 0.0
    for k in range(term.count):
        if np.isnan(residual[k]):
            residual[k] = 0
            offset += EXCLUDED
    for k in range(0, term.count, DOUBLES):
        independent = load_padded(residual[: 0 if term.correlated else term.count], k, 0.0)
        for j in range(term.count if term.correlated else 0):
            independent = independent + load(term.decorrelation[j], k) * residual[j]
        store(fit.power, k, independent * independent)
    return offset + term.log_determinant


@dataclass(kw_only=True)
class CurveData(Dataset):
    feels = ("water", "attenuation", "sh_anisotropy", "p_sv_anisotropy")

    error: np.ndarray
    correlation: np.ndarray
    """K."""

    @abstractmethod
    def predicted(self, model: forward.Model) -> np.ndarray:
        """The quantity that is fitted."""

    def replicate(self, model: forward.Model, levels: Levels, rng: np.random.Generator) -> np.ndarray:
        values = self.predicted(model)
        return values + self._factor(levels) @ rng.standard_normal(values.size) if levels.scale else values

    def pointwise(self, model: forward.Model, levels: Levels) -> np.ndarray | None:
        """Of each period, given the shorter ones."""
        if not self.terms[0]["correlated"]:
            return None
        residual, factor = self.predicted(model) - self.terms[0]["observed"], self._factor(levels)
        whitened = solve_triangular(factor, np.nan_to_num(residual), lower=True, check_finite=False)
        return EXCLUDED * np.isnan(residual) - whitened**2 / 2 - np.log(factor.diagonal())

    def _factor(self, levels: Levels) -> np.ndarray:
        return np.linalg.cholesky(
            np.diag((levels.scale * self.error) ** 2) + levels.floor**2 * self.correlation
        )

    @staticmethod
    def describe(observed: "xr.DataArray") -> str:
        period = observed["period"].values
        return f"{period.size} periods, {period.min():.3g} to {period.max():.3g} s"


class ErrorModel(NamedTuple):
    size: float
    """Of the curve's values, which sets the ranges of its noise."""
    units: str
    stated: bool
    """Whether the file gives errors. Otherwise each measurement counts as having an error of 1."""
    correlated: bool

    def arguments(self, name: str, error: np.ndarray, **term: Any) -> dict[str, Any]:
        """Those of a `CurveData` that follow from its errors. `term` holds `period` and `observed`."""
        (least, most), smooth = NOISE_RANGE * self.size, _SMOOTH_RANGE * self.size
        term |= {"variance": error**2, "correlated": self.correlated}
        scale, floor = Noise(f"{name}_noise", least, most, self.units), None
        if self.stated:
            scale, floor = Noise(f"{name}_noise", 0.5, 2), Noise(f"{name}_floor", least, most, self.units)
        correlation = np.eye(error.size)
        if self.correlated:
            if self.stated:
                # The smooth part cannot stand in for errors that are stated too small, so the scale must.
                error = np.hypot(error, least)
                scale = scale._replace(high=max(2, most / np.median(error)))
                smooth[0] = np.clip(np.median(error) / 2, smooth[0], smooth[1] / 5)
            floor = Noise(f"{name}_floor", smooth[0], smooth[1], self.units)
            correlation = _correlation(term["period"])
            term |= _decorrelated(error, correlation)
        return {"terms": [term], "error": error, "correlation": correlation, "scale": scale, "floor": floor}


def _correlation(period: np.ndarray) -> np.ndarray:
    """Matérn's, of order 3/2."""
    distance = np.sqrt(3) * abs(np.log(period / period[:, None])) / _CORRELATION_LENGTH
    return (1 + distance) * np.exp(-distance) + 1e-6 * np.eye(period.size)


def _decorrelated(error: np.ndarray, correlation: np.ndarray) -> dict[str, np.ndarray | float]:
    """A matrix W with W K Wᵀ = 1 and a diagonal W diag(error²) Wᵀ, which is the new variance."""
    values, vectors = np.linalg.eigh(correlation / np.outer(error, error))
    matrix = np.zeros((MOST_PERIODS, error.size))
    matrix[: error.size] = vectors / np.sqrt(values) / error[:, None]
    log_determinant = -np.sum(np.log(values) / 2 + np.log(error))
    return {"variance": 1 / values, "decorrelation": matrix, "log_determinant": log_determinant}
