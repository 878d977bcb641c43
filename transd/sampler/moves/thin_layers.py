"""A move of thin layers, whose velocities and thicknesses the data fix only in combination.

Steps that lie within a period of each other send overlapping pulses. Their sizes and times then trade off
along a narrow ridge, whose direction depends on the steps themselves, so that no learnt covariance can follow
it. This move takes its covariance from the state, as Metropolis on a manifold does (Girolami and Calderhead
2011).

Let the interface i have the step Δ_i in ln Vs at the vertical S time t_i, and send a Gaussian pulse. Two
pulses at a lag τ overlap by g(τ) = exp(−τ²/2w²). A small change of some adjacent steps therefore changes the
trace by the energy

    E = Σ_ij [ δΔ_i δΔ_j g − 2 δΔ_i Δ_j δt_j g′ − Δ_i δt_i Δ_j δt_j g″ ]        at τ = t_i − t_j

The metric G is the matrix of E/σ², plus terms that keep a change within what the prior allows. Warm-up tunes
the noise level σ. A change is normal with the covariance G⁻¹ times a constant, and its reverse has the
density that G gives at the new state.
"""

from math import exp, inf, log

import numpy as np
from numpy.random import Generator

from forward.compiled.jit import inlined, kernel
from transd.sampler.moves.tuning import MOST_RESHAPED, Reshaping, Tuning
from transd.sampler.moves.variates import pick, pick_shallow
from transd.sampler.prior.record import PriorRecord
from transd.sampler.state import State, thickness

# These were set by trial. The distance that the move covers depends little on any of them.
_FEWEST_RESHAPED = 3
_NARROWEST, _WIDEST = 0.05, 0.4
"""The range from which the width w is drawn, in s of one-way time."""
_STRETCH, _SMALL_STEP, _STEP_SHARE = 0.2, 0.025, 0.4
"""Where the pulses allow it, a layer's time changes by this share, and a step by so much plus this share."""
_LENGTH = 1.8
"""The length of a change in the metric."""
_PINNED = 1e12
"""The entry of G for the time of the surface, 1/s²."""


@kernel
def reshape_layers(state: State, prior: PriorRecord, tuning: Tuning, rng: Generator) -> float:
    """Change the times of some adjacent interfaces and the Vs between them, keeping the sum of their pulses.

    Interface 0 is the surface. `change` holds δt of each interface, with δ ln Vs of each layer in between.
    """
    count = min(_FEWEST_RESHAPED + pick(MOST_RESHAPED - _FEWEST_RESHAPED + 1, rng), state.n + 1)
    first, size = pick_shallow(state.n + 2 - count, rng), 2 * count - 1
    width, scale = _NARROWEST * (_WIDEST / _NARROWEST) ** rng.random(), _LENGTH / np.sqrt(size)
    room = tuning.reshaping
    root, change = room.metric, room.change

    # With G = L Lᵀ, the change solves Lᵀ change = scale · z for standard normal z.
    log_ratio = -_factorised_metric(state, first, count, width, tuning.step, room)
    for i in range(size - 1, -1, -1):
        z, known = rng.standard_normal(), 0.0
        for j in range(i + 1, size):
            known += root[j, i] * change[j]
        change[i], log_ratio = (scale * z - known) / root[i, i], log_ratio + z**2 / 2
    log_ratio += _apply(state, first, count, change)
    if not log_ratio > -inf:
        return -inf

    log_ratio += _factorised_metric(state, first, count, width, tuning.step, room)
    for i in range(size):
        z = 0.0
        for j in range(i, size):
            z += root[j, i] * change[j] / scale
        log_ratio -= z**2 / 2
    return log_ratio


@inlined
def _apply(state: State, first: int, count: int, change: np.ndarray) -> float:
    """All other interfaces keep their times. Returns the log Jacobian, from dh dVs = Vs² dt d(ln Vs)."""
    start = max(first - 1, 0)
    top, top_shift, log_jacobian = state.edges[start], 0.0, 0.0
    for layer in range(start, state.n):
        k, base = layer - first, state.edges[layer + 1]
        base_shift = change[2 * k + 2] if k < count - 1 else 0.0
        time = (base - top) / state.vs[layer] + base_shift - top_shift
        if not time > 0:
            return -inf
        if 0 <= k < count - 1:
            state.vs[layer] *= exp(change[2 * k + 1])
            log_jacobian += 2 * change[2 * k + 1]
        state.edges[layer + 1], top, top_shift = state.edges[layer] + time * state.vs[layer], base, base_shift
    return log_jacobian if thickness(state, state.n) > 0 else -inf


@kernel
def _factorised_metric(
    state: State, first: int, count: int, width: float, noise: float, room: Reshaping
) -> float:
    """Put the Cholesky factor L of G into `room.metric`, and return the logarithm of its determinant."""
    steps, times, metric = room.steps, room.times, room.metric
    for k in range(count):
        i = first + k
        steps[k] = log(state.vs[i] / state.vs[i - 1]) if i else 1.0
        times[k] = times[k - 1] + _time_across(state, i - 1) if k else 0.0

    # The rows 2k and 2k + 1 are at first those of t_k and Δ_k.
    for k in range(count):
        for m in range(k + 1):
            lag = (times[k] - times[m]) / width
            overlap, t, u = exp(-(lag**2) / 2) / noise**2, 2 * k, 2 * m
            metric[t, u] = metric[u, t] = steps[k] * steps[m] * (1 - lag**2) * overlap / width**2
            metric[t + 1, u] = metric[u, t + 1] = steps[m] * lag * overlap / width
            metric[t, u + 1] = metric[u + 1, t] = -steps[k] * lag * overlap / width
            metric[t + 1, u + 1] = metric[u + 1, t + 1] = overlap
        i = first + k
        above = (_STRETCH * _time_across(state, i - 1)) ** -2 if i else _PINNED
        metric[2 * k, 2 * k] += above + (_STRETCH * _time_across(state, i)) ** -2
        metric[2 * k + 1, 2 * k + 1] += 1 / (_SMALL_STEP**2 + (_STEP_SHARE * steps[k]) ** 2)

    # A rise in the Vs of a layer adds to the step at its top, and takes from that at its base.
    size = 2 * count - 1
    for i in range(1, size, 2):
        for j in range(size + 1):
            metric[i, j] -= metric[i + 2, j]
    for i in range(1, size, 2):
        for j in range(size):
            metric[j, i] -= metric[j, i + 2]
    return _cholesky(metric, size)


@inlined
def _time_across(state: State, layer: int) -> float:
    return thickness(state, layer) / state.vs[layer]


@inlined
def _cholesky(matrix: np.ndarray, size: int) -> float:
    """Factorise in place, since kernels allocate nothing. Returns the log determinant of the factor."""
    determinant = 1.0
    for i in range(size):
        for j in range(i + 1):
            left = matrix[i, j]
            for k in range(j):
                left -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = np.sqrt(left) if i == j else left / matrix[j, j]
        determinant *= matrix[i, i]
    return np.log(determinant)
