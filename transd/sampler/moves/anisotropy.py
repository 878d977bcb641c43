"""Moves of radial and of azimuthal anisotropy.

A unit is a layer with anisotropy of its own, together with the layers below it that inherit it. It is named
by its top layer. `prior.anisotropy` describes the values.
"""

from math import atan2, cos, degrees, hypot, inf, isnan, log, nan, radians, sin

from numpy.random import Generator

from forward.compiled.jit import inlined, kernel
from transd.sampler.moves.tuning import Tuning
from transd.sampler.moves.variates import jitter, pick
from transd.sampler.prior.anisotropy import (
    AXIS_RANGES,
    XI_SPREAD,
    draw_anisotropic,
    draw_unit,
    log_anisotropic_density,
    log_unit_density,
    next_unit,
)
from transd.sampler.prior.record import HIGH, LOW, PriorRecord
from transd.sampler.state import AXIS_PLUNGE, AXIS_TREND, BULGE, P_RATIO, STRENGTH, State

_MOST_SPANNED = 12
"""The most layers that a new band spans: about as many as the default prior puts in a crust."""
_AXIS_STEP = 0.04
"""A step in the strength, over its range, or in the axis, in radians: about what 60 events resolve."""


@kernel
def unit_birth_or_death(state: State, prior: PriorRecord, tuning: Tuning, rng: Generator) -> float:
    """Begin a unit at a layer, join a unit to the one above, or draw a unit again from the prior."""
    if state.n == 0 or rng.random() < 0.3:
        values = state.anisotropy[_pick_unit(state, False, rng)]
        before = log_unit_density(values, prior)
        draw_unit(values, prior, rng)
        return before - log_unit_density(values, prior)
    values = state.anisotropy[1 + pick(state.n, rng)]
    if isnan(values[STRENGTH]):
        draw_unit(values, prior, rng)
        return -log_unit_density(values, prior)
    log_ratio, values[STRENGTH] = log_unit_density(values, prior), nan
    return log_ratio


@kernel
def band_birth_or_death(state: State, prior: PriorRecord, tuning: Tuning, rng: Generator) -> float:
    """Add or remove an anisotropic unit and an isotropic one below it. Either alone would change all below.

    A birth picks the top among n layers and the bottom among the next `span`. A death picks an anisotropic
    unit.
    """
    span, is_birth = min(state.n - 1, _MOST_SPANNED), rng.random() < 0.5
    top = 1 + pick(state.n, rng) if is_birth else _pick_unit(state, True, rng)
    if span < 1 or top < 1:
        return -inf
    values, end = state.anisotropy[top], next_unit(state, top, 1)
    if is_birth:
        bottom = top + 1 + pick(span, rng)
        if not isnan(values[STRENGTH]) or bottom >= end:
            return -inf
        draw_anisotropic(values, prior, rng)
        state.anisotropy[bottom, STRENGTH] = 0
        return log(state.n * span / _anisotropic_units(state)) - log_anisotropic_density(values, prior)
    if end > min(state.n, top + span) or state.anisotropy[end, STRENGTH]:
        return -inf
    log_ratio = log_anisotropic_density(values, prior) - log(state.n * span / _anisotropic_units(state))
    values[STRENGTH] = state.anisotropy[end, STRENGTH] = nan
    return log_ratio


@kernel
def change_xi(state: State, prior: PriorRecord, tuning: Tuning, rng: Generator) -> float:
    """A symmetric step in one anisotropic unit's ln ξ."""
    unit = _pick_unit(state, True, rng)
    if unit < 0:
        return -inf
    state.anisotropy[unit, STRENGTH] += jitter(XI_SPREAD / 3, rng)
    return 0.0


@kernel
def change_strength(state: State, prior: PriorRecord, tuning: Tuning, rng: Generator) -> float:
    """A symmetric step in one unit's STRENGTH, or a longer one in its P_RATIO or BULGE.

    Conversions fix the anisotropy of P better than that of S. So half of the steps in STRENGTH keep its
    products with the other two, which gives them a Jacobian.
    """
    unit, index, step = _pick_unit(state, True, rng), STRENGTH, _AXIS_STEP
    if unit < 0:
        return -inf
    if rng.random() < 0.5:
        index, step = P_RATIO if rng.random() < 0.5 else BULGE, 6 * _AXIS_STEP
    values, before = state.anisotropy[unit], state.anisotropy[unit, STRENGTH]
    values[index] += (AXIS_RANGES[index, HIGH] - AXIS_RANGES[index, LOW]) * jitter(step, rng)
    if values[STRENGTH] <= 0:
        return -inf
    factor = before / values[STRENGTH] if rng.random() < 0.5 else 1.0
    values[P_RATIO] *= factor
    values[BULGE] *= factor
    return 2 * log(factor)


@kernel
def turn_axis(state: State, prior: PriorRecord, tuning: Tuning, rng: Generator) -> float:
    """Turn one unit's axis by a step that is alike in all directions on the sphere."""
    unit = _pick_unit(state, True, rng)
    if unit < 0:
        return -inf
    values, size = state.anisotropy[unit], jitter(_AXIS_STEP, rng)
    trend, plunge = radians(values[AXIS_TREND]), radians(values[AXIS_PLUNGE])
    north = cos(plunge) * cos(trend) + size * rng.standard_normal()
    east = cos(plunge) * sin(trend) + size * rng.standard_normal()
    down = sin(plunge) + size * rng.standard_normal()
    if down < 0:  # An axis is named by its lower end.
        north, east, down = -north, -east, -down
    values[AXIS_TREND] = degrees(atan2(east, north)) % 360
    values[AXIS_PLUNGE] = degrees(atan2(down, hypot(north, east)))
    return 0.0


@kernel
def narrow_or_widen(state: State, prior: PriorRecord, tuning: Tuning, rng: Generator) -> float:
    """Turn the top or the bottom of an anisotropic unit isotropic, or take in an isotropic neighbour.

    The unit keeps its strength times thickness, and so its split time. Narrowing picks one of the interfaces
    within the wide unit, which is the proposal ratio.
    """
    unit, at_top, narrows = _pick_unit(state, True, rng), pick(2, rng), pick(2, rng)
    if unit < 0:
        return -inf
    top, bottom = unit, next_unit(state, unit, 1)
    if narrows:
        cut = top + 1 + pick(bottom - top - 1, rng)
        if cut >= bottom:
            return -inf
        state.anisotropy[cut, STRENGTH] = 0
        if at_top:
            unit = _hand_over(state, top, cut, 0.0)
    elif at_top:
        top, cut = next_unit(state, unit, -1), unit
        if top < 0 or state.anisotropy[top, STRENGTH]:
            return -inf
        unit = _hand_over(state, cut, top, nan)
    else:
        bottom, cut = next_unit(state, bottom, 1), bottom
        if cut > state.n or state.anisotropy[cut, STRENGTH]:
            return -inf
        state.anisotropy[cut, STRENGTH] = nan
    edges = state.edges
    narrow_share = abs(edges[cut] - edges[bottom if at_top else top]) / (edges[bottom] - edges[top])
    factor = 1 / narrow_share if narrows else narrow_share
    state.anisotropy[unit, STRENGTH] *= factor
    return log(factor) + (log(bottom - top - 1) if narrows else -log(bottom - top - 1))


@kernel
def move_boundary(state: State, prior: PriorRecord, tuning: Tuning, rng: Generator) -> float:
    """Move the top or the bottom of an anisotropic unit to any interface between the neighbouring boundaries.

    The unit keeps its strength, and so the pulse from its other boundary. The move is symmetric.
    """
    unit = _pick_unit(state, True, rng)
    boundary = next_unit(state, unit, 1) if pick(2, rng) else unit
    if unit < 0 or not 0 < boundary <= state.n:
        return -inf
    above, below = next_unit(state, boundary, -1), next_unit(state, boundary, 1)
    if below - above < 3:
        return -inf
    target = above + 1 + pick(below - above - 2, rng)
    _hand_over(state, boundary, target + (target >= boundary), nan)
    return 0.0


@kernel
def _pick_unit(state: State, is_anisotropic: bool, rng: Generator) -> int:
    """Pick among all units or the anisotropic ones, by reservoir sampling. Returns −1 if there is none."""
    chosen, seen = -1, 0
    for layer in range(state.n + 1):
        strength = abs(state.anisotropy[layer, STRENGTH])
        if strength > 0 or (strength == 0 and not is_anisotropic):
            seen += 1
            if pick(seen, rng) == 0:
                chosen = layer
    return chosen


@inlined
def _anisotropic_units(state: State) -> int:
    count = 0
    for layer in range(state.n + 1):
        if abs(state.anisotropy[layer, STRENGTH]) > 0:
            count += 1
    return count


@inlined
def _hand_over(state: State, source: int, target: int, strength_left: float) -> int:
    """Give the values of layer `source` to layer `target`, which is returned."""
    for index in range(state.anisotropy_size):
        state.anisotropy[target, index] = state.anisotropy[source, index]
    state.anisotropy[source, STRENGTH] = strength_left
    return target
