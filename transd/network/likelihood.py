"""What one station's data say about the fields: its posterior, with its own prior divided out.

The posterior is a mixture of normals in the scores of `fields.Scale`, and the prior is one normal. A
component N(m, Σ) over the prior N(m₀, Σ₀) is a measurement y with the error S:

    S⁻¹ = Σ⁻¹ − Σ₀⁻¹        y = m + S Σ₀⁻¹ (m − m₀)

The likelihood is the sum of these components. Only the neighbours see it in this form. The station itself
keeps its draws, so what the mixture misses is not lost to it.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from transd.network.gaussians import Mixture, mixture_of, spectral

LEAST_INFORMATION = 0.05
"""The least precision of a component in any direction, beside the prior's 1. A variance from 400 effective
draws has an error of 7 %, so less cannot be told from none."""
_MAIN_MODE = 0.975
"""The share of a normal distribution that is kept when the main mode is trimmed (Rousseeuw and Van Driessen
1999)."""


class Likelihood(NamedTuple):
    """Arrays over the components, and the information of the main mode."""

    weight: np.ndarray
    """Each component's share of the station's own posterior."""
    value: np.ndarray
    error: np.ndarray
    information: np.ndarray
    """S⁻¹ of the main mode."""
    from_traces: np.ndarray
    """The variance of S⁻¹y in that mode if the errors of the body waves, and no others, were drawn again."""


def likelihood_of(draws: np.ndarray, prior: np.ndarray, residuals: np.ndarray) -> tuple[Mixture, Likelihood]:
    """From a station's scores, those of its prior, and each draw's whitened residuals of the body waves."""
    mixture, centre, spread = mixture_of(draws), prior.mean(axis=0), np.atleast_2d(np.cov(prior.T))
    prior_precision, precision = np.linalg.inv(spread), np.linalg.inv(mixture.covariance)
    error = spectral(lambda x: 1 / np.maximum(x, LEAST_INFORMATION), precision - prior_precision)
    value = mixture.mean + np.einsum("zij,zj->zi", error @ prior_precision, mixture.mean - centre)

    is_main = _main_mode(draws, mixture)
    main_precision = np.linalg.inv(np.atleast_2d(np.cov(draws[is_main].T)) + 1e-9 * np.eye(centre.size))
    from_traces = main_precision @ _sampling_variance(draws[is_main], residuals[is_main]) @ main_precision
    return mixture, Likelihood(mixture.weight, value, error, main_precision - prior_precision, from_traces)


def _main_mode(draws: np.ndarray, mixture: Mixture) -> np.ndarray:
    """The draws of the heaviest component, with those of any other that continues it."""
    heaviest, size = mixture.weight.argmax(), draws.shape[1]
    mean, covariance = mixture.mean[heaviest], mixture.covariance[heaviest]
    for _ in range(5):
        squares = np.sum((draws - mean) @ np.linalg.inv(covariance) * (draws - mean), axis=1)
        is_main = squares <= max(stats.chi2.ppf(_MAIN_MODE, size), np.sort(squares)[: size + 4][-1])
        mean, covariance = draws[is_main].mean(axis=0), np.cov(draws[is_main].T) + 1e-9 * np.eye(size)
    return is_main


def _sampling_variance(draws: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """The variance of the posterior mean under new errors of the whitened data (Efron 2015).

    The mean's derivative by a datum is its covariance with that datum's residual. The product of the
    derivatives from two halves of the draws is free of the Monte Carlo error that a square would add.
    """
    halves = zip(np.array_split(draws, 2), np.array_split(residuals, 2), strict=True)
    one, other = ((x - x.mean(axis=0)).T @ (r - r.mean(axis=0)) / len(x) for x, r in halves)
    return (one @ other.T + other @ one.T) / 2
