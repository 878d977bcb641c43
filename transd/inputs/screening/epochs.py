"""Parts the events into epochs, and finds the state of the sensor in each.

A state is a turn and a gain, and at a price a mirroring or an imbalance of the horizontals. Misfits are
capped, so that no lone event can sway a state or open an epoch.
"""

from itertools import pairwise
from math import nan
from typing import NamedTuple

import numpy as np

from transd.inputs.screening.correction import WILD_SCATTER, balanced
from transd.inputs.screening.polarisation import Polarisations
from transd.records import Epoch, Event

# Costs are in units of log likelihood.
_OUTLIER = 6.0
_NEW_EPOCH = 2.2 * _OUTLIER
_MIRRORING, _IMBALANCE = 7.0, 9.0
_IMBALANCES = np.exp(np.arange(-48, 49) / 25)
_LEAST_IMBALANCE, _PLAIN_IMBALANCE = np.log(1.15), np.log(1.8)
"""Below the second, the noise must bear it out: anisotropy gives P the same pattern."""
_SCATTER = (0.05, 0.25)
"""The range of the relative scatter between events that is not due to noise."""
_STRUCTURE = np.array([0.09, 0.09, 0.04, 0.04])
"""Radians by which dip and anisotropy deflect P, as the cosine and sine of once and twice the azimuth."""
_LEAST_TURN, _LEAST_CHANGE, _SIGMAS = 7.0, 0.15, 3.0
_RUN, _MOST_RUNS = 5, 60


class _State(NamedTuple):
    mirrored: bool
    imbalance: float
    mean: complex
    """Of the polarisations, once those two are undone."""
    cost: float
    error: float = nan
    """Relative, of `mean`."""


def find_epochs(events: list[Event], polarisations: Polarisations) -> tuple[Epoch, ...]:
    """`events` are in order of time."""
    clear = np.flatnonzero(polarisations.is_clear)
    if not clear.size:
        return ()
    data = _with_scatter(polarisations.of(clear))
    edges = _edges(data)
    states = [_state_of(data.of(slice(a, b))) for a, b in pairwise(edges)]
    while alike := [
        i for i in range(1, len(states)) if _are_alike(data, edges[i - 1 : i + 2], states[i - 1 : i + 1])
    ]:
        del edges[alike[0]], states[alike[0]]
        states[alike[0] - 1] = _state_of(data.of(slice(*edges[alike[0] - 1 : alike[0] + 1])))
    longest = states[int(np.argmax(np.diff(edges)))]
    return tuple(
        _epoch(state, longest, data.of(slice(a, b)), events[clear[a] if a else 0])
        for state, (a, b) in zip(states, pairwise(edges), strict=True)
    )


def _with_scatter(data: Polarisations) -> Polarisations:
    """Measured about one state for all, or between neighbours in time: whichever a fault inflates less."""
    state = _fit(data._replace(variance=data.variance + 0.1**2), _IMBALANCES[::4])
    squares = [abs(_residuals(data, state)) ** 2 / 1.39 - data.variance]
    if data.motion.size > 1:
        squares.append(abs(np.diff(data.motion)) ** 2 / 2.77 - (data.variance[1:] + data.variance[:-1]) / 2)
    scatter = min(np.median(values) for values in squares) * (1 if data.has_transverse else 3)
    return data._replace(variance=data.variance + np.clip(scatter, *np.square(_SCATTER)))


def _residuals(data: Polarisations, state: _State) -> np.ndarray:
    return balanced(data.motion, data.azimuth, state.mirrored, state.imbalance) / state.mean - 1


def _scatter(data: Polarisations, state: _State) -> float:
    """Of the directions, in degrees, as a standard deviation. Reversed events do not add to it."""
    return float(np.quantile(abs(np.angle((1 + _residuals(data, state)) ** 2, deg=True)) / 2, 0.75) / 1.15)


def _costs(residuals: np.ndarray, data: Polarisations) -> np.ndarray:
    return np.minimum(abs(residuals) ** 2 / (2 * data.variance), _OUTLIER)


def _fit(
    data: Polarisations, imbalances: np.ndarray = _IMBALANCES[:0], mirrorings: tuple = (False, True)
) -> _State:
    """The cheapest state. Means are found by reweighting, from a scale that is wide at first."""
    logs, noise = np.log(imbalances), np.median(data.noise_imbalance)
    borne_out = (abs(logs) > _LEAST_IMBALANCE) & (abs(noise / (logs + 1e-30) - 1) < 0.6)
    ratios = np.r_[1, imbalances[(borne_out | (abs(logs) > _PLAIN_IMBALANCE)) & data.has_transverse]]
    states = []
    for mirrored in mirrorings[: 1 + data.has_transverse]:
        motion = balanced(data.motion, data.azimuth, mirrored, ratios[:, None])
        mean = np.median(motion.real, axis=1, keepdims=True) + 1j * np.median(
            motion.imag, axis=1, keepdims=True
        )
        for widening in (0.3, 0.1, 0.03, 0, 0):
            variance = data.variance + widening
            weights = 1 / (variance + abs(motion / (mean + 1e-9) - 1) ** 2 / 4) ** 2 * variance
            mean = np.sum(weights * motion, axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True) + 1e-9
        costs = (
            _costs(motion / mean - 1, data).sum(axis=1) + _MIRRORING * mirrored + _IMBALANCE * (ratios != 1)
        )
        best = costs.argmin()
        states.append(_State(mirrored, float(ratios[best]), complex(mean[best, 0]), float(costs[best])))
    return min(states, key=lambda state: state.cost)


def _state_of(data: Polarisations) -> _State:
    """Structure deflects P in opposite ways from opposite sides. Regression takes that out of the mean."""
    state = _fit(data, _IMBALANCES)
    if _scatter(data, state) > WILD_SCATTER:  # No fault that could be undone explains them.
        state = _fit(data, mirrorings=(False,))
    residuals, azimuth = _residuals(data, state), data.azimuth
    design = np.array(
        [azimuth**0, np.cos(azimuth), np.sin(azimuth), np.cos(2 * azimuth), np.sin(2 * azimuth)]
    )
    fit = np.zeros(len(design))
    for widening in (0.03, 0.003, 0):
        is_inlier = abs(residuals - fit @ design) ** 2 < 2 * _OUTLIER * (data.variance + widening)
        weighted = design * is_inlier / data.variance
        covariance = np.linalg.inv(weighted @ design.T + np.diag(np.r_[1, _STRUCTURE**-2]))
        fit = covariance @ weighted @ residuals
    return state._replace(mean=state.mean * (1 + fit[0]), error=float(np.sqrt(covariance[0, 0])))


def _edges(data: Polarisations) -> list[int]:
    """By Viterbi's algorithm, over the states that fit all events, or a short run of them."""
    count = data.motion.size
    starts = np.linspace(0, max(count - _RUN, 0), min(_MOST_RUNS, max(count // 2, 1))).round().astype(int)
    runs = [slice(start, start + max(_RUN, count // _MOST_RUNS)) for start in starts] + [
        slice(3),
        slice(-3, None),
    ]
    halves = [slice(None), slice(count // 2 + 1), slice(count // 2, None)]
    states = [_fit(data.of(run)) for run in runs] + [_fit(data.of(half), _IMBALANCES[::2]) for half in halves]
    costs = np.array([_costs(_residuals(data, state), data) for state in states]).T
    total, earlier = np.zeros(len(states)), np.zeros((count, len(states)), int)
    for event in range(count):
        stays = total <= total.min() + _NEW_EPOCH
        earlier[event] = np.where(stays, np.arange(len(states)), total.argmin())
        total = np.minimum(total, total.min() + _NEW_EPOCH) + costs[event]
    edges, state = [count], int(total.argmin())
    for event in range(count - 1, 0, -1):
        edges += [event] * bool(earlier[event, state] != state)
        state = earlier[event, state]
    return [0, *edges[::-1]]


def _are_alike(data: Polarisations, edges: list[int], states: list[_State]) -> bool:
    one, other = states
    if _fit(data.of(slice(edges[0], edges[2])), _IMBALANCES).cost < one.cost + other.cost + _NEW_EPOCH:
        return True
    same_kind = (
        one.mirrored == other.mirrored and abs(np.log(one.imbalance / other.imbalance)) < _LEAST_IMBALANCE
    )
    return same_kind and not _differ(np.log(one.mean / other.mean), one, other)


def _differ(change: complex, one: _State, other: _State) -> bool:
    return bool(abs(change) > max(_LEAST_CHANGE, _SIGMAS * np.hypot(one.error, other.error)))


def _epoch(state: _State, longest: _State, data: Polarisations, first: Event) -> Epoch:
    angle, error = -float(np.degrees(np.angle(state.mean))), float(np.degrees(state.error))
    # Wires that were swapped or reversed make a turn by a whole number of right angles.
    step = 90 if state.mirrored else 180
    square = step * round(angle / step)
    is_square = abs(angle - square) < max(_LEAST_TURN, _SIGMAS * error)
    gain = abs(state.mean / longest.mean)
    return Epoch(
        first=first.name,
        start=first.onset,
        events=data.motion.size,
        angle=angle if data.has_transverse else nan,
        error=error,
        scatter=_scatter(data, state),
        one_sided=bool(abs(np.exp(1j * data.azimuth).mean()) > 0.8),
        turn=(float(square) if is_square else angle) if _scatter(data, state) < WILD_SCATTER else 0.0,
        mirrored=state.mirrored,
        imbalance=state.imbalance,
        gain=gain if _differ(np.log(gain), state, longest) else 1.0,
    )
