"""Shifts: changes of all layers at once, given by a fixed number of values whatever the layering.

A shift holds three curves: the changes of ln Vs, of the logarithm of the excess Vp/Vs, and of ln S time. In
one family they are functions of the vertical S time from the top, and in the other of Vs, which follows a
sharp contrast wherever it lies. The rest changes the trend, the deep mantle, the site and the gains.

Each map has an exact inverse, which `sign` = −1 selects. They return the logarithm of their Jacobian.
"""

from math import exp, inf, log

import numpy as np

from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record
from transd.sampler.earth import SITE, TREND_ZONES
from transd.sampler.prior import HIGH, LOW
from transd.sampler.prior.rocks import LEAST_VPVS

FAMILIES = BY_TIME, BY_VS = range(2)
_ZONE_TOPS = np.array([0, 0.1, 0.25, 0.5, 1, 1.7, 2.8, 4.3, 6.3, 9, 12, 17, 25])
"""In s. The curves are constant within each zone."""
_KNOTS = np.log([0.01, 0.15, 0.4, 0.8, 1.3, 1.9, 2.6, 3.2, 3.6, 3.95, 4.35, 4.8, 9])
"""In ln Vs. The curves are straight between them."""
_POINTS = _KNOTS.size
_LAST_LAYER = 5.0
"""The S time that the deepest layer is taken to span, s."""
_MOST_GAINS = 4

_VS, _VPVS, _TIME, _TREND = range(0, 4 * _POINTS, _POINTS)
_DEEP = _TREND + TREND_ZONES
_SITE = _DEEP + 1
_GAINS = _SITE + len(SITE)
SHIFT_SIZE = _GAINS + _MOST_GAINS


def widest_shift(prior: Record, family: int) -> np.ndarray:
    """About what the prior allows of each value, and 0 for those that it fixes."""
    widest = np.zeros(SHIFT_SIZE)
    curves = widest[:_TREND].reshape(3, _POINTS)
    curves[:] = np.geomspace([0.5, 0.5, 0.3], [0.04, 0.1, 0.3], _POINTS).T
    if family == BY_VS:
        curves[:, [0, -1]] = 0
    curves[1] *= prior.rock_like
    widest[_TREND:_DEEP], widest[_DEEP] = 0.2 * (prior.trend_zone > 0), 0.04 * (prior.mantle_layers > 0)
    widest[_SITE:_GAINS] = (prior.site[HIGH] - prior.site[LOW]) / 3
    widest[_GAINS : _GAINS + prior.gains] = 0.2
    return widest


@kernel
def apply_shift(earth: Record, prior: Record, shift: np.ndarray, family: int, sign: float) -> float:
    for zone in range(TREND_ZONES):
        earth.trend[zone] += sign * shift[_TREND + zone]
    earth.deep_anomaly += sign * shift[_DEEP]
    for index in range(len(earth.site)):
        earth.site[index] += sign * shift[_SITE + index]
    for number in range(min(prior.gains, _MOST_GAINS)):
        earth.noise[prior.gain[number].index] *= exp(sign * shift[_GAINS + number])
    return _by_time(earth, shift, sign) if family == BY_TIME else _by_vs(earth, shift, sign)


@inlined
def _by_time(earth: Record, shift: np.ndarray, sign: float) -> float:
    """Each zone is stretched with the interfaces in it. A layer takes the mean of the zones that it crosses.

    `time` and `warped` are those of an interface before and after the forward map.
    """
    zone, slope = 0, exp(shift[_TIME])
    time = warped = edge = log_jacobian = 0.0
    for i in range(earth.n + 1):
        is_last = i == earth.n
        left = _LAST_LAYER if is_last else (earth.edges[i + 1] - edge) / earth.vs[i]
        time_before, warped_before, edge, vs, vpvs = time, warped, earth.edges[i + 1], 0.0, 0.0
        while True:
            room = _ZONE_TOPS[zone + 1] - time if zone < _POINTS - 1 else inf
            rate = 1.0 if sign > 0 or is_last else slope
            part = min(left / rate, room)
            time, warped, left = time + part, warped + part * slope, left - part * rate
            vs, vpvs = vs + part * shift[_VS + zone], vpvs + part * shift[_VPVS + zone]
            if part < room or zone == _POINTS - 1:
                break
            zone += 1
            slope = exp(shift[_TIME + zone])
        weight = sign / (time - time_before)
        log_jacobian += _scale(earth, i, weight * vs, weight * vpvs)
        if not is_last:
            delay = warped - warped_before if sign > 0 else time - time_before
            earth.edges[i + 1] = earth.edges[i] + delay * earth.vs[i]
            log_jacobian += weight * vs + sign * shift[_TIME + zone]
    return log_jacobian


@inlined
def _by_vs(earth: Record, shift: np.ndarray, sign: float) -> float:
    """The knots move, and each ln Vs keeps its place between them."""
    for knot in range(_POINTS - 1):
        if _KNOTS[knot] + shift[_VS + knot] >= _KNOTS[knot + 1] + shift[_VS + knot + 1]:
            return -inf
    moved, edge, log_jacobian = 1.0 if sign < 0 else 0.0, 0.0, 0.0
    for i in range(earth.n + 1):
        log_vs, knot = log(earth.vs[i]), 0
        while knot < _POINTS - 2 and log_vs > _KNOTS[knot + 1] + moved * shift[_VS + knot + 1]:
            knot += 1
        width, growth = _KNOTS[knot + 1] - _KNOTS[knot], shift[_VS + knot + 1] - shift[_VS + knot]
        place = (log_vs - _KNOTS[knot] - moved * shift[_VS + knot]) / (width + moved * growth)
        vs, vpvs = _between(shift, _VS + knot, place), _between(shift, _VPVS + knot, place)
        log_jacobian += _scale(earth, i, sign * vs, sign * vpvs) + sign * log(1 + growth / width)
        if i < earth.n:
            stretch = sign * (vs + _between(shift, _TIME + knot, place))
            thickness, edge = earth.edges[i + 1] - edge, earth.edges[i + 1]
            earth.edges[i + 1] = earth.edges[i] + thickness * exp(stretch)
            log_jacobian += stretch
    return log_jacobian


@inlined
def _between(shift: np.ndarray, index: int, place: float) -> float:
    return shift[index] + place * (shift[index + 1] - shift[index])


@inlined
def _scale(earth: Record, layer: int, vs: float, vpvs: float) -> float:
    earth.vs[layer] *= exp(vs)
    if vpvs:
        earth.layer_vpvs[layer] = LEAST_VPVS + (earth.layer_vpvs[layer] - LEAST_VPVS) * exp(vpvs)
    return vs + vpvs
