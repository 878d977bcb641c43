"""The surrogate's log likelihood, which is quadratic in the features φ of a model.

Data sets that have the same features form a group. Its outputs are y = y₀ + B φ, and it adds

    y[0] − Σ_j weight[j] y[j]²

The outputs from 1 on are the residuals themselves, or their principal components where there are many.
y[0] is all else in the log likelihood, as far as it is linear in φ.
"""

from typing import Annotated, NamedTuple

import numpy as np

from forward.compiled.jit import inlined, kernel
from forward.compiled.vectors import SINGLES, Vector, load, spread
from transd.sampler.prior.layers import build_layers
from transd.sampler.prior.record import PriorRecord
from transd.sampler.state import State
from transd.sampler.surrogate.features import Expansion, Features, Layered, expand

MOST_OUTPUTS = 3 * SINGLES
"""Traces constrain about 30 combinations of a profile. More outputs did not raise the rate of acceptance."""
MOST_FEATURES = 1552
"""Three series of pulses and those of tilted axes cannot have more."""


class Group:
    expansion: Expansion
    outputs: int
    """It is 0 until warm-up has fitted the group."""
    slope: Annotated[np.ndarray, np.float32, (MOST_OUTPUTS // SINGLES, MOST_FEATURES * SINGLES)]
    """B, by vector of outputs, and then by feature and lane."""
    intercept: Annotated[np.ndarray, np.float32, MOST_OUTPUTS]
    weight: Annotated[np.ndarray, np.float32, MOST_OUTPUTS]
    datum: Annotated[np.ndarray, np.int64, (MOST_OUTPUTS, 2)]
    """The term and the lane of each output that is a residual, and −1 for any other."""


class Surrogate(NamedTuple):
    """The surrogate in the form that kernels take."""

    groups: np.ndarray
    features: np.ndarray
    """An array of one `Features`, as room to work in."""
    states: np.ndarray
    """Room for two states."""
    examples: np.ndarray
    """Rows of a weight, the features of every group, and the residuals of every term."""
    offered: np.ndarray
    """How many examples have been offered, in an array of one."""


@inlined
def is_fitted(surrogate: Surrogate) -> bool:
    return surrogate.groups.size > 0 and surrogate.groups[0].outputs > 0


@inlined
def weigh(surrogate: Surrogate, fits: np.ndarray) -> None:
    """Give each residual the weight that it has under the noise parameters of these fits."""
    for group in surrogate.groups:
        for j in range(group.outputs):
            if group.datum[j, 0] >= 0:
                group.weight[j] = fits[group.datum[j, 0]].precision[group.datum[j, 1]]


@kernel
def surrogate_log_likelihood(
    surrogate: Surrogate, state: State, prior: PriorRecord, table: np.ndarray
) -> float:
    size, moho = build_layers(state, prior, table)
    features, total = surrogate.features[0], 0.0
    for group in surrogate.groups:
        expand(features, group.expansion, Layered(state, table, size, moho), prior)
        for j in range(0, group.outputs, SINGLES):
            y = load(group.intercept, j) + _product(group.slope[j // SINGLES], features)
            total -= np.sum(load(group.weight, j) * y * y)
            if j == 0:
                total += np.sum(load(_FIRST_LANE, 0) * y)
    return total


_FIRST_LANE = np.eye(SINGLES, dtype=np.float32)[0]


@inlined
def _product(slope: np.ndarray, features: Features) -> Vector:
    """One vector of B φ. Four sums run side by side, to hide the latency of addition."""
    a = b = c = d = spread(np.float32(0))
    for k in range(0, features.entries, 2):
        one, other = int(features.place[k]) * SINGLES, int(features.place[k + 1]) * SINGLES
        a, b = a + features.lower[k] * load(slope, one), b + features.upper[k] * load(slope, one + SINGLES)
        c = c + features.lower[k + 1] * load(slope, other)
        d = d + features.upper[k + 1] * load(slope, other + SINGLES)
    return (a + b) + (c + d)
