"""Turns sums of the channels, whose errors are correlated, into independent values.

Each sum is a spectrum x, with its real parts before its imaginary parts. It becomes one term of the
likelihood in three linear steps, which are computed once.

1. Only the combinations of x in which layers could show above the errors are kept: the leading generalised
   eigenvectors of a typical signal against the errors (the Karhunen-Loève transform).
2. What the earlier terms predict of their errors is subtracted. The likelihood is then the product of
   conditional densities (Vecchia 1988), and a proposal can still be rejected after any term.
3. One rotation makes both the independent and the scattered errors diagonal, for any scale and floor.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, eigh, solve, svd

from forward.compiled.vectors import padded
from transd.likelihood.dataset import MOST_DATA
from transd.likelihood.error_model import ErrorModel, pulses

MOST_GIVEN = 640
"""The most values of earlier terms on which a term is conditioned. A default run has about so many in all."""
_VALUES_PER_RATIO = 100
"""The n-th combination is kept if a typical signal has n over this times the power of its errors. Each costs
more than the last, and what is dropped widens the intervals by about 5 %."""
_ROUNDING = 1e-4
"""The share by which each variance is raised, so that terms which repeat each other stay finite."""


class Sum(NamedTuple):
    """A weighted sum of the channels, and what may be seen in it."""

    weights: np.ndarray
    """By channel and frequency."""
    seen: np.ndarray
    """The rows that take its spectrum to what the records show of it."""
    signal: np.ndarray
    """The amplitude of a typical response of layers, by lag and frequency."""
    lost: np.ndarray
    """The part of that amplitude by which the records differ from the model, whatever the Earth."""
    deep: np.ndarray
    """The spectra, in columns, of what lies below the model. All sums share their standard normal weights."""


class Whitened(NamedTuple):
    """One term. Its values are y = projection · seen · x, and y − given · (the last earlier y) is white."""

    projection: np.ndarray
    given: np.ndarray
    """Its columns are the values of the latest terms, each padded to whole vectors."""
    independent: np.ndarray
    scattered: np.ndarray
    """The variances of the white values, for a scale and a floor of 1."""
    in_time: np.ndarray
    """The rotation that orders the white values in time, as pulses about `lags`."""
    lags: np.ndarray


class _Earlier(NamedTuple):
    weights: np.ndarray
    matrix: np.ndarray
    lost: np.ndarray


def whitened(sums: Sequence[Sum], errors: ErrorModel) -> Iterator[Whitened]:
    """The term of each sum in turn."""
    earlier: list[_Earlier] = []
    joint = np.zeros((2, 0, 0))
    levels = np.square([errors.scale.median, errors.floor.median])
    for weights, seen, *amplitudes, deep in sums:
        signal, lost = (
            seen @ pulses(errors.lags, errors.frequency, amplitude * weights.any(axis=0))
            for amplitude in amplitudes
        )
        lost = np.c_[lost, seen @ np.r_[deep.real, deep.imag]]
        own = _Earlier(weights, seen, lost)
        parts = _covariances(own, own, errors)
        total = np.tensordot(levels, parts, 1)
        total += 1e-6 * np.median(total.diagonal()) * np.eye(len(total))
        ratios, kept = eigh(signal @ signal.T, total)
        count = np.sum(_VALUES_PER_RATIO * ratios > np.arange(ratios.size, 0, -1))
        kept = kept[:, -np.clip(count, 1, MOST_DATA) :].T
        own, parts = _Earlier(weights, kept @ seen, kept @ lost), kept @ parts @ kept.T
        parts[0] += _ROUNDING / levels[0] * np.eye(len(kept))

        while sum(padded(len(term.matrix)) for term in earlier) > MOST_GIVEN:
            gone = len(earlier.pop(0).matrix)
            joint = joint[:, gone:, gone:]
        shared = np.concatenate([parts[..., :0], *(_covariances(own, term, errors) for term in earlier)], -1)
        given = solve(np.tensordot(levels, joint, 1), np.tensordot(levels, shared, 1).T, assume_a="pos").T
        predicted = shared @ given.T
        rest = parts - predicted - predicted.swapaxes(1, 2) + given @ joint @ given.T
        rotation = eigh(rest[1], np.tensordot(levels, rest, 1))[1].T

        independent, scattered = np.maximum(np.sum(rotation @ rest * rotation, axis=-1), 0)
        padding = block_diag(
            *(np.eye(n := len(term.matrix), padded(n)) for term in earlier), np.zeros((0, 0))
        )
        in_time = _in_time(rotation @ own.matrix, errors)
        yield Whitened(rotation @ kept, rotation @ given @ padding, independent, scattered, *in_time)
        earlier.append(_Earlier(weights, rotation @ own.matrix, rotation @ own.lost))
        shared, parts = rotation @ shared, rotation @ parts @ rotation.T
        joint = np.block([[joint, shared.swapaxes(1, 2)], [shared, parts]])


def _covariances(one: _Earlier, other: _Earlier, errors: ErrorModel) -> np.ndarray:
    """The independent and the scattered covariance of two terms. What the records lose is independent."""
    noise = np.tile(errors.independent(one.weights, other.weights), 2) / 2
    independent = one.matrix * noise @ other.matrix.T + one.lost @ other.lost.T / errors.scale.median**2
    return np.array([independent, one.matrix @ errors.scattered(one.weights, other.weights) @ other.matrix.T])


def _in_time(matrix: np.ndarray, errors: ErrorModel) -> tuple[np.ndarray, np.ndarray]:
    """The orthonormal combinations of the rows that are most confined in lag, and their lags.

    They are the eigenvectors of the lag itself within the rows' span, and each has a positive main lobe.
    """
    left, _, right = svd(matrix @ pulses(errors.lags, errors.frequency, np.ones(1)), full_matrices=False)
    lags, vectors = np.linalg.eigh(right * errors.lags @ right.T)
    shapes = vectors.T @ right
    signs = np.sign(shapes[np.arange(lags.size), abs(shapes).argmax(axis=1)])
    return signs[:, None] * (left @ vectors).T, lags
