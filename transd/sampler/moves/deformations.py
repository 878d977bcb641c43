"""Deformations: changes of all layers at once, given by the same number of values whatever the layering.

A deformation holds three curves: the changes of ln Vs, of the logarithm of the excess of Vp/Vs, and of the
logarithm of the S time across a layer. In one family they are functions of the vertical S time from the top.
In the other they are functions of Vs, and so follow a sharp contrast wherever it lies. Further values change
the trend, the deep mantle, the site, the gains, a shared Vp/Vs, and the Moho's thickness, shape and
splitting.

Each deformation has an exact inverse, which `sign` = −1 selects.
"""

from math import exp, inf, log
from typing import Annotated

import numpy as np

from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import dtype_of
from transd.sampler.prior.joint import JointPrior
from transd.sampler.prior.lithology import LEAST_VPVS
from transd.sampler.prior.mantle import DEEP_SPREAD, STEP_SPREAD
from transd.sampler.prior.moho import DIP_SCALE, RELIEF_PER_SLOPE, TRANSITION_SCALE
from transd.sampler.prior.record import PriorRecord
from transd.sampler.prior.steps import part_crossed
from transd.sampler.state import CRUST, SITE, TREND_ZONES, State

FAMILIES = BY_TIME, BY_VS = range(2)
_ZONE_TOPS = np.array([0, 0.1, 0.25, 0.5, 1, 1.7, 2.8, 4.3, 6.3, 9, 13, 22, 40])
"""S times between which the curves are constant, s. They are closest near the top, as the interfaces are."""
_KNOTS = np.log([0.01, 0.15, 0.4, 0.8, 1.3, 1.9, 2.6, 3.2, 3.6, 3.95, 4.35, 4.8, 9])
"""Values of ln Vs between which the curves are straight. They are closest in the crust and the mantle."""
_POINTS = _KNOTS.size
_LAST_LAYER = 5.0
"""The S time that the deepest layer is taken to span, s. Any fixed value keeps the inverse exact."""
_MANTLE_VS, _CRUSTAL_DELAY = 4.5, 2.0
"""With these, in km/s and s, an S time gives a depth in a usual mantle. Any values keep the inverse exact."""
_MOST_GAINS = 4
"""Enough for P and S at two epochs of a sensor. Further gains have only their own moves."""

# Where each part begins among a deformation's values.
_VS, _VPVS, _TIME, _TREND = range(0, 4 * _POINTS, _POINTS)
_DEEP = _TREND + TREND_ZONES
_SITE = _DEEP + 2
_GAINS = _SITE + len(SITE)
_SHARED_VPVS = _GAINS + _MOST_GAINS
_MOHO = _SHARED_VPVS + 1
_SPLITTING = _MOHO + 6
SIZE = _SPLITTING + 1
MEANS = (
    *(
        slice(_VS + first, _VS + stop)
        for first, stop in ((0, 5), (3, 8), (5, 9), (7, 10), (9, 11), (10, 13), (11, 13))
    ),
    *(slice(_VPVS + first, _VPVS + stop) for first, stop in ((0, 6), (5, 10), (10, 13))),
    slice(_DEEP + 1, _DEEP + 2),
)
"""Broad means of Vs and of Vp/Vs, from the sediment to the mantle, and the step at the bottom."""


class Walk:
    """The steps of the preconditioned random walk."""

    directions: Annotated[np.ndarray, np.float64, (len(FAMILIES), SIZE, SIZE)]
    """For each family, the deformations whose sum, with random signs, is one step."""
    count: Annotated[np.ndarray, np.int64, len(FAMILIES)]
    guided: Annotated[np.ndarray, np.float64, (len(FAMILIES), len(MEANS), SIZE)]
    """The likeliest deformation that changes each of the MEANS by one standard deviation."""
    step: Annotated[np.ndarray, np.float64, SIZE]
    """Room for the step that is being made."""


WALK = dtype_of(Walk)


def widest_deformation(prior: JointPrior, family: int) -> np.ndarray:
    """Roughly the spread that the prior allows each value, and 0 for those that it fixes."""
    widest, record = np.zeros(SIZE), prior.record
    vs, vpvs, time = curves = widest[:_TREND].reshape(3, _POINTS)
    vs[:], time[:] = np.geomspace(0.5, 0.04, _POINTS), 0.3
    if "layer_vpvs" in prior.parameters:
        vpvs[:] = np.geomspace(0.5, 0.1, _POINTS)
    if family == BY_VS:
        curves[:, [0, -1]] = 0
    widest[_TREND:_DEEP][: record.trend_zones] = 0.2
    if "deep_anomaly" in prior.parameters:
        widest[_DEEP:_SITE] = 2 * DEEP_SPREAD, 2 * STEP_SPREAD
    if "crust_vpvs" in prior.parameters:
        widest[_SHARED_VPVS] = np.ptp(record.vpvs[CRUST]) / 3
    if "moho_transition" in prior.parameters:
        widest[_MOHO] = TRANSITION_SCALE
    if "moho_shape" in prior.parameters:
        widest[_MOHO + 1 : _SPLITTING] = 3 * DIP_SCALE * np.array([1, 1, 1, 1, RELIEF_PER_SLOPE])
    widest[_SPLITTING] = 2 * record.splitting_spread
    widest[_SITE:_GAINS] = np.ptp(record.site, axis=0) / 3
    widest[_GAINS:_SHARED_VPVS][: record.gains] = 0.2
    return widest


@kernel
def deform(state: State, prior: PriorRecord, change: np.ndarray, family: int, sign: float) -> float:
    """Apply a deformation or its inverse, and return the logarithm of the Jacobian."""
    for zone in range(TREND_ZONES):
        state.vs_trend[zone] += sign * change[_TREND + zone]
    state.deep_anomaly += sign * change[_DEEP]
    state.deep_step += sign * change[_DEEP + 1]
    for index in range(len(state.site)):
        state.site[index] += sign * change[_SITE + index]
    for number in range(min(prior.gains, _MOST_GAINS)):
        state.noise[prior.gain[number].index] *= exp(sign * change[_GAINS + number])
    state.shared_vpvs[CRUST] += sign * change[_SHARED_VPVS]
    state.moho_transition += sign * change[_MOHO]
    state.moho_splitting += sign * change[_SPLITTING]
    for axis in range(len(state.moho_shape)):
        state.moho_shape[axis] += sign * change[_MOHO + 1 + axis]
    return _by_time(state, prior, change, sign) if family == BY_TIME else _by_vs(state, change, sign)


@inlined
def _by_time(state: State, prior: PriorRecord, change: np.ndarray, sign: float) -> float:
    """Stretch each zone of S time with the interfaces in it, and give a layer the mean change of its zones.

    `time` and `warped` are the S times to an interface before and after the forward map. The inner loop walks
    through the zones that a layer crosses, until none of its own time is `left`. The layers also follow the
    change of the trend, which bends the mantle without the steps that its waves would show.
    """
    zone, slope = 0, exp(change[_TIME])
    time = warped = edge = log_jacobian = 0.0
    for i in range(state.n + 1):
        is_last = i == state.n
        left = _LAST_LAYER if is_last else (state.edges[i + 1] - edge) / state.vs[i]
        time_before, warped_before, edge, vs, vpvs = time, warped, state.edges[i + 1], 0.0, 0.0
        while True:
            room = _ZONE_TOPS[zone + 1] - time if zone < _POINTS - 1 else inf
            rate = 1.0 if sign > 0 or is_last else slope
            part = min(left / rate, room)
            time, warped, left = time + part, warped + part * slope, left - part * rate
            vs, vpvs = vs + part * change[_VS + zone], vpvs + part * change[_VPVS + zone]
            if part < room or zone == _POINTS - 1:
                break
            zone += 1
            slope = exp(change[_TIME + zone])
        depth = _MANTLE_VS * ((time + time_before) / 2 - _CRUSTAL_DELAY)
        for part_of_trend in range(prior.trend_zones):
            bend = change[_TREND + part_of_trend] * part_crossed(prior, part_of_trend, depth)
            vs += (time - time_before) * bend / _MANTLE_VS
        weight = sign / (time - time_before)
        log_jacobian += _scale(state, i, weight * vs, weight * vpvs)
        if not is_last:
            delay = warped - warped_before if sign > 0 else time - time_before
            state.edges[i + 1] = state.edges[i] + delay * state.vs[i]
            log_jacobian += weight * vs + sign * change[_TIME + zone]
    return log_jacobian


@inlined
def _by_vs(state: State, change: np.ndarray, sign: float) -> float:
    """Move the knots, which must stay in order. Each ln Vs keeps its place between two of them."""
    for knot in range(_POINTS - 1):
        if _KNOTS[knot] + change[_VS + knot] >= _KNOTS[knot + 1] + change[_VS + knot + 1]:
            return -inf
    moved, edge, log_jacobian = 1.0 if sign < 0 else 0.0, 0.0, 0.0
    for i in range(state.n + 1):
        log_vs, knot = log(state.vs[i]), 0
        while knot < _POINTS - 2 and log_vs > _KNOTS[knot + 1] + moved * change[_VS + knot + 1]:
            knot += 1
        width, growth = _KNOTS[knot + 1] - _KNOTS[knot], change[_VS + knot + 1] - change[_VS + knot]
        place = (log_vs - _KNOTS[knot] - moved * change[_VS + knot]) / (width + moved * growth)
        vs, vpvs = _between(change, _VS + knot, place), _between(change, _VPVS + knot, place)
        log_jacobian += _scale(state, i, sign * vs, sign * vpvs) + sign * log(1 + growth / width)
        if i < state.n:
            stretch = sign * (vs + _between(change, _TIME + knot, place))
            thickness, edge = state.edges[i + 1] - edge, state.edges[i + 1]
            state.edges[i + 1] = state.edges[i] + thickness * exp(stretch)
            log_jacobian += stretch
    return log_jacobian


@inlined
def _between(change: np.ndarray, index: int, place: float) -> float:
    return change[index] + place * (change[index + 1] - change[index])


@inlined
def _scale(state: State, layer: int, vs: float, vpvs: float) -> float:
    """Add these to the logarithms of a layer's Vs and excess of Vp/Vs. Returns the log Jacobian."""
    state.vs[layer] *= exp(vs)
    if vpvs:
        state.layer_vpvs[layer] = LEAST_VPVS + (state.layer_vpvs[layer] - LEAST_VPVS) * exp(vpvs)
    return vs + vpvs
