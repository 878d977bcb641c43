"""Learns the posterior's ridges from its gradient.

Over the posterior, the covariance of the gradient of its log density equals its mean curvature, whose inverse
is the best shape for a random step. The gradient is taken along the values of a shift, which mean the
same in every layering, and by differences, so that it suits every data type.
"""

import numpy as np

from transd.jit import entry
from transd.likelihood.joint import fit_all
from transd.sampler.earth import EARTH, copy_structure
from transd.sampler.moves.ridges import RIDGES
from transd.sampler.moves.shifts import FAMILIES, apply_shift, widest_shift
from transd.sampler.prior import build_layers, log_prior
from transd.sampler.tempering import Posterior

_DIFFERENCE = 1e-3
"""Of the widest shift, which is the unit of all that follows."""
_STEP = 2.1
"""In standard deviations, over all directions together. About 22 % are accepted."""
_FIRST_CURVATURE = 400.0
_REWEIGHTINGS = 5


class Curvature:
    def __init__(self, posterior: Posterior) -> None:
        self._posterior = posterior
        widest = (np.diag(widest_shift(posterior.prior[0], family).round(6)) for family in FAMILIES)
        self._axes = [axes[axes.any(axis=1)] for axes in widest]
        self.gradients = [np.zeros((0, len(axes))) for axes in self._axes]
        self.ridges = np.zeros(1, RIDGES)
        self.fit()

    def note(self, earth: np.void, fits: np.ndarray) -> None:
        for family, axes in zip(FAMILIES, self._axes, strict=True):
            shifts, heights = _DIFFERENCE * np.vstack([0 * axes[0], axes]), np.empty(len(axes) + 1)
            _probe(np.array([earth, earth], EARTH), shifts, family, self._posterior, fits.copy(), heights)
            if np.isfinite(heights).all():
                # Differences magnify the last bits of the solvers, which must not reach the draws.
                gradient = np.round((heights[1:] - heights[0]) / _DIFFERENCE, 2)
                self.gradients[family] = np.vstack([self.gradients[family], gradient])

    def fit(self) -> None:
        ridges = self.ridges[0]
        for family, axes, gradients in zip(FAMILIES, self._axes, self.gradients, strict=True):
            values, vectors = np.linalg.eigh(_curvature(gradients))
            # A direction that changes nothing, such as the Vs of a sediment that is not there, is free.
            felt = max(np.sum(1 - 1 / values), 1)
            ridges.count[family] = len(axes)
            directions = _STEP * (vectors / np.sqrt(felt * values)).T @ axes
            ridges.directions[family, : len(axes)] = directions.astype(np.float32)


def _curvature(gradients: np.ndarray) -> np.ndarray:
    """The steepest gradients count less: next to a bound they grow without limit."""
    count, size = gradients.shape
    if count < 2 * size:  # Too few to show how the values go together.
        return np.diag(1 + (np.sum(gradients**2, axis=0) + _FIRST_CURVATURE) / (count + 1))
    gradients, weight = gradients - gradients.mean(axis=0), np.ones(count)
    for _ in range(_REWEIGHTINGS):
        curvature = (gradients.T * weight) @ gradients / weight.sum() + np.eye(size)
        steepness = np.sum(gradients * np.linalg.solve(curvature, gradients.T).T, axis=1) + 1e-30
        weight = np.minimum(1, np.median(steepness) / steepness)
    return curvature


@entry
def _probe(
    earths: np.ndarray,
    shifts: np.ndarray,
    family: int,
    posterior: Posterior,
    fits: np.ndarray,
    heights: np.ndarray,
) -> None:
    """The log density of the first model after each shift, with its Jacobian."""
    prior, earth = posterior.prior[0], earths[1]
    for row in range(heights.size):
        copy_structure(earths[0], earth)
        heights[row] = apply_shift(earth, prior, shifts[row], family, 1.0) + log_prior(earth, prior)
        if heights[row] > -np.inf:
            size = build_layers(earth, prior, posterior.table)
            heights[row] += fit_all(posterior.terms, posterior.table, size, earth.noise, fits)
