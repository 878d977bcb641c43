"""The quantities that vary smoothly from place to place, and the scale on which they are Gaussian fields."""

from typing import NamedTuple, Self

import numpy as np
from scipy import special
from scipy.interpolate import make_interp_spline

from transd.posterior.quantities import is_fixed

FIELDS = ("moho", "crust_vs", "crust_vpvs", "upper_crust", "lower_crust", "mantle")
"""The Moho's depth below sea level, and then logarithms: of the crust's mean Vs and Vp/Vs, of the Vs of its
top and bottom thirds over that mean, and of the mean Vs of the `LID` under the Moho."""
LID = 30.0
"""The thickness of the mantle that is a field, km. A design choice: Ps and its multiples say little below."""
_KNOTS = np.arange(-2.5, 3)
"""The normal scores at which the prior's quantiles are matched. They are few, since each quantile is
noisy."""


def fields_of(draws: dict[str, np.ndarray], depth: np.ndarray, elevation: float) -> np.ndarray:
    """The `FIELDS` of some draws, on (draw, field). Their `vs` is on `depth` below the station."""
    moho, slowness = draws["moho_depth"][:, None], 1 / draws["vs"]
    step = depth[1]
    to_top = step * (np.cumsum(slowness, axis=1) - slowness)

    def mean_vs(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        """The last value of a profile also holds below its end."""
        ends = np.c_[top, np.maximum(bottom, top + step / 10)]
        cell = np.minimum(ends // step, depth.size - 1).astype(int)
        at, rate = (np.take_along_axis(values, cell, axis=1) for values in (to_top, slowness))
        return (np.diff(ends) / np.diff(at + rate * (ends - depth[cell])))[:, 0]

    crust = draws["crust_vs"]
    parts = (
        mean_vs(0 * moho, moho / 3) / crust,
        mean_vs(2 * moho / 3, moho) / crust,
        mean_vs(moho, moho + LID),
    )
    return np.c_[moho - elevation, np.log([crust, draws["crust_vpvs"], *parts]).T]


class Scale(NamedTuple):
    """A change of variables under which the stations' prior is close to a standard normal one.

    Each field is replaced by its normal score under the prior. The scores are then decorrelated in order, so
    that the first is still that of the Moho alone. A field that the prior fixes is left out.
    """

    quantiles: np.ndarray
    """Those of each field at the `_KNOTS`."""
    varies: np.ndarray
    factor: np.ndarray
    """The Cholesky factor of the scores' covariance."""

    @classmethod
    def of(cls, prior: np.ndarray) -> Self:
        """The scale of these draws from the prior, on (draw, field)."""
        quantiles = np.quantile(prior, special.ndtr(_KNOTS), axis=0).T
        varies = np.array(
            [not is_fixed(np.exp(own).astype("f4") if k else own) for k, own in enumerate(quantiles)]
        )
        quantiles += 1e-6 * np.ptp(quantiles, axis=1, keepdims=True) * _KNOTS  # They must rise strictly.
        scores = cls(quantiles, varies, np.eye(varies.sum())).scores(prior)
        return cls(quantiles, varies, np.linalg.cholesky(np.atleast_2d(np.cov(scores.T))))

    def scores(self, fields: np.ndarray) -> np.ndarray:
        chosen = np.flatnonzero(self.varies)
        normal = [make_interp_spline(self.quantiles[k], _KNOTS, 1)(fields[..., k]) for k in chosen]
        return np.stack(normal, axis=-1) @ np.linalg.inv(self.factor).T

    def fields(self, scores: np.ndarray) -> np.ndarray:
        normal = np.zeros((*scores.shape[:-1], self.varies.size))
        normal[..., self.varies] = scores @ self.factor.T
        own = [make_interp_spline(_KNOTS, ends, 1)(normal[..., k]) for k, ends in enumerate(self.quantiles)]
        return np.stack(own, axis=-1)
