"""Normal densities, functions of symmetric matrices, and a mixture of normals that is fitted to draws."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

_MOST_COMPONENTS = 5
"""A design choice: room for three modes, a skewed main one, and what lies scattered between them."""
_MOST_FITTED = 1000
"""The draws that a fit uses. A converged run has no more effective ones."""
_STEPS = 25
"""The steps of expectation-maximisation. It starts from a split by the Moho, which is near the end."""


def log_normal(offset: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The log density at each `offset` from the mean, without the constant. The leading axes broadcast."""
    solved = np.einsum("...ij,...j->...i", np.linalg.inv(covariance), offset)
    return -(np.sum(offset * solved, axis=-1) + np.linalg.slogdet(covariance)[1]) / 2


def spectral(function: Callable[[np.ndarray], np.ndarray], matrix: np.ndarray) -> np.ndarray:
    """Apply a function to the eigenvalues of symmetric matrices."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * function(values)[..., None, :]) @ vectors.mT


class Mixture(NamedTuple):
    weight: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray

    def log_terms(self, points: np.ndarray) -> np.ndarray:
        """The weighted density of each component, on (component, point), as a logarithm."""
        offset = points - self.mean[:, None]
        squares = np.sum((offset @ np.linalg.inv(self.covariance)) * offset, axis=-1)
        return (np.log(self.weight) - np.linalg.slogdet(self.covariance)[1] / 2)[:, None] - squares / 2

    def responsibilities(self, points: np.ndarray) -> np.ndarray:
        return special.softmax(self.log_terms(points), axis=0)


def mixture_of(draws: np.ndarray) -> Mixture:
    """The mixture with the best Bayesian information criterion. The first variable is the one with modes."""
    draws = draws[:: -(-len(draws) // _MOST_FITTED)]
    size = draws.shape[1]

    def criterion(mixture: Mixture) -> float:
        parameters = mixture.weight.size * (size + 1) * (size + 2) / 2
        return special.logsumexp(mixture.log_terms(draws), axis=0).sum() - parameters * np.log(len(draws)) / 2

    return max((_fitted(draws, count) for count in range(1, _MOST_COMPONENTS + 1)), key=criterion)


def _fitted(draws: np.ndarray, count: int) -> Mixture:
    """Expectation-maximisation (Dempster et al. 1977).

    Each covariance has a weak inverse-Wishart prior about the components' mean one, so that a component of a
    few draws cannot collapse (Fraley and Raftery 2007).
    """
    size, first = draws.shape[1], draws[:, 0]
    centres = np.linspace(first.min(), first.max(), 2 * count + 1)[1::2]
    shares = np.eye(count)[:, abs(first - centres[:, None]).argmin(axis=0)]
    for _ in range(_STEPS if count > 1 else 1):
        shares = shares[shares.sum(axis=1) > 0.5]
        counts = shares.sum(axis=1)
        mean = shares @ draws / counts[:, None]
        offset = draws - mean[:, None]
        scatter = (shares[..., None] * offset).mT @ offset
        usual = scatter.sum(axis=0) / counts.sum() + 1e-9 * np.eye(size)
        covariance = (scatter + (size + 2) * usual) / (counts + size + 2)[:, None, None]
        mixture = Mixture(counts / counts.sum(), mean, covariance)
        shares = mixture.responsibilities(draws)
    return mixture
