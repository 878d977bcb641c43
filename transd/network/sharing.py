"""The errors that neighbouring stations share, so that ten stations do not count as ten times one.

A station's error has two parts, which `likelihood.py` tells apart:

- One comes from the noise and the scattered waves in its body waves. Neighbours record the same earthquakes
  and some of the same scatterers. The correlation of their residuals says how much of this part they share.
- The rest comes from dispersion curves, which are cut from one smooth tomography, and from all that the data
  leave to the prior. It is taken as common to the whole region, since no comparison of stations can reveal
  it.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from transd.network.gaussians import spectral
from transd.network.likelihood import LEAST_INFORMATION, Likelihood

_LENGTHS = np.geomspace(2, 2000, 31)
"""The lengths that are tried for the correlation of residuals, km."""
_MOST_SHARED = 0.99
"""Keeps the covariance regular where two stations are copies of each other."""


class Sharing(NamedTuple):
    """The errors of a typical station among some neighbours, as covariances of the scores."""

    regional: np.ndarray
    traces: np.ndarray
    share: float
    """The correlation of the errors of body waves at two stations side by side."""
    length: float
    """The distance over which that falls by a factor e, km."""

    @classmethod
    def among(cls, stations: Sequence[Likelihood], residuals: np.ndarray, distance: np.ndarray) -> Self:
        """`residuals` has each station's mean misfit of the body waves against lag, or zeros."""
        # The typical station is the mean of the middle half, which no stuck or outstanding run can move.
        ranks = np.argsort([np.log(np.linalg.eigvalsh(s.information).clip(1)).sum() for s in stations])
        stations = [stations[k] for k in ranks[(ranks.size + 1) // 4 : ranks.size - (ranks.size + 1) // 4]]
        information = np.mean([station.information for station in stations], axis=0)
        root = spectral(lambda x: np.maximum(x, LEAST_INFORMATION) ** -0.5, information)
        from_traces = root @ np.mean([station.from_traces for station in stations], axis=0) @ root
        traces = root @ spectral(lambda x: np.clip(x, 1 - _MOST_SHARED, 1), from_traces) @ root
        return cls(root @ root - traces, traces, *_correlation(residuals, distance))

    def correlation(self, distance: np.ndarray) -> np.ndarray:
        return self.share * np.exp(-distance / self.length)

    def own(self, error: np.ndarray) -> np.ndarray:
        """The part of a component's error that is its station's alone.

        In units of the typical error, that is the typical share of its own, and all of any excess over 1.
        """
        root = spectral(np.sqrt, self.regional + self.traces)
        inverse = np.linalg.inv(root)
        relative, unshared = inverse @ error @ inverse, (1 - self.share) * inverse @ self.traces @ inverse
        whole, excess = (
            spectral(np.sqrt, relative),
            spectral(lambda x: np.sqrt(np.maximum(x - 1, 0)), relative),
        )
        return root @ (whole @ unshared @ whole + excess @ (np.eye(len(root)) - unshared) @ excess) @ root


def _correlation(residuals: np.ndarray, distance: np.ndarray) -> tuple[float, float]:
    """The exponential that fits the correlations of all pairs of stations by least squares."""
    norms = np.linalg.norm(residuals, axis=1)
    one, other = np.nonzero(np.triu(np.outer(norms, norms), 1))
    if not one.size:
        return 0.0, _LENGTHS[0]
    measured = np.sum(residuals[one] * residuals[other], axis=1) / (norms[one] * norms[other])
    # A length far under the stations' spacing would make the share an extrapolation.
    lengths = _LENGTHS[np.searchsorted(_LENGTHS[:-1], distance[one, other].min()) :]
    shapes = np.exp(-distance[one, other] / lengths[:, None])
    shares = np.clip(shapes @ measured / np.sum(shapes**2, axis=1), 0, _MOST_SHARED)
    best = np.sum((shares[:, None] * shapes - measured) ** 2, axis=1).argmin()
    return float(shares[best]), float(lengths[best])
