"""Gives each state of a patch's chains one draw of a station, by importance resampling.

In a state, the station's component z gives its fields the density q(x) with neighbours, and q₀(x) without. A
draw x of the station's own run therefore has the weight P(z | x) q(x) / q₀(x). Without neighbours that is its
own posterior again.
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from transd.network.fields import Scale
from transd.network.gaussians import Mixture
from transd.network.gibbs import APART, Normal

FEWEST_DRAWS = 40
"""The least effective number of draws, which puts one beyond each end of a 95 % interval."""
_MOST_OWN = 0.25
"""The greatest probability that a station has a crust of its own. Where it stands apart more often, the rest
is put down to a wrong posterior, which its data cannot tell from that. It is a design choice that puts the
median with the neighbours, and both within the interval."""
_THINNEST = 1.0
"""The least depth of the Moho, km, to which the tail of a field is cut."""


class Given(NamedTuple):
    """A station in each state of its patch."""

    components: np.ndarray
    fields: Normal
    scores: np.ndarray
    """The standard score of its Moho, in a joint draw with those of its neighbours."""
    filtered_moho: np.ndarray


def weights_of(
    scores: np.ndarray, log_factor: np.ndarray, mixture: Mixture, alone: Normal, given: Given
) -> np.ndarray:
    """The probability of each draw in each state, on (state, draw). `log_factor` is a draw's own weight."""
    own = Mixture(np.ones(len(alone.mean)), *alone).log_terms(scores)
    log_weights = (special.log_softmax(mixture.log_terms(scores), axis=0) - own)[given.components]
    for part in np.array_split(np.arange(len(log_weights)), 50):  # In parts, to stay within the cache.
        log_weights[part] += Mixture(
            np.ones(part.size), *(values[part] for values in given.fields)
        ).log_terms(scores)
    log_weights[given.components == APART] = 0
    return special.softmax(log_weights + log_factor, axis=1)


def effective_draws(weights: np.ndarray, given: Given) -> float:
    """Kish's effective number of draws, over the states in which the station follows its neighbours."""
    follows = given.components != APART
    chosen = weights[follows] if follows.mean() > 0.5 else weights
    return float(1 / np.sum(chosen.mean(axis=0) ** 2))


def chosen_draws(moho: np.ndarray, weights: np.ndarray, given: Given) -> np.ndarray:
    """The number of one draw for each state.

    It is taken at the quantile of the Moho that the state's score gives. Neighbours so keep their
    correlation, and each station its own distribution.
    """
    order, levels = np.argsort(moho), (stats.rankdata(given.scores) - 0.5) / given.scores.size
    below = np.sum(np.cumsum(weights[:, order], axis=1) < levels[:, None], axis=1)
    return order[np.minimum(below, order.size - 1)]


def true_fields(
    fields: np.ndarray, given: Given, scale: Scale, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The fields under a station, from those of its chosen draws, and whether it has a crust of its own.

    Where its posterior is taken to be wrong, they are those that its neighbours give. The Moho then moves
    to the same quantile of the filtered one.
    """
    fields, is_own = fields.copy(), given.components == APART
    wrong = rng.permutation(np.flatnonzero(is_own))[int(_MOST_OWN * is_own.size) :]
    normal = np.c_[given.scores[wrong], rng.normal(size=(wrong.size, scale.varies.sum() - 1))]
    fields[wrong] = scale.fields(drawn(Normal(*(values[wrong] for values in given.fields)), normal))
    is_own[wrong] = False
    scores, (mean, variance) = scale.scores(fields), given.filtered_moho.T
    scores[:, 0] = mean + (scores[:, 0] - given.fields.mean[:, 0]) * np.sqrt(
        variance / given.fields.covariance[:, 0, 0]
    )
    fields[~is_own, 0] = scale.fields(scores)[~is_own, 0]
    return fields, is_own


def drawn(fields: Normal, normal: np.ndarray) -> np.ndarray:
    """The scores at these standard normal deviates."""
    factor = np.linalg.cholesky(fields.covariance + 1e-9 * np.eye(normal.shape[-1]))
    return fields.mean + (factor @ normal[..., None])[..., 0]


def thickness_of(fields: np.ndarray, elevation: float | np.ndarray) -> np.ndarray:
    """The depth of the Moho below the surface."""
    return np.maximum(fields[..., 0] + elevation, _THINNEST)
