"""Moves of azimuthal anisotropy. Its prior is not in `log_prior`, so each returns that ratio too."""

from math import atan2, cos, degrees, hypot, inf, isnan, log, nan, radians, sin

from numpy.random import Generator

from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record
from transd.sampler.earth import AXIS_PLUNGE, AXIS_TREND, BULGE, FABRIC, STRENGTH
from transd.sampler.moves.variates import Tuning, jitter, pick
from transd.sampler.prior.fabric import AS_ABOVE, RANGES, draw_axis, draw_own_fabric

_LOG_ODDS = log(AS_ABOVE / (1 - AS_ABOVE))
_MOST_SPANNED = 12


@inlined
def _is_owner(earth: Record, layer: int) -> bool:
    return not isnan(earth.fabric[layer, STRENGTH])


@inlined
def _next_owner(earth: Record, layer: int, step: int) -> int:
    """Downwards or upwards. Where there is none, it lies outside the model."""
    layer += step
    while 0 <= layer <= earth.n and not _is_owner(earth, layer):
        layer += step
    return layer


@kernel
def _pick_layer(earth: Record, least: float, rng: Generator) -> int:
    """One of those with a state of their own, of at least this strength. −1 where there is none."""
    chosen, seen = -1, 0
    for layer in range(earth.n + 1):
        if earth.fabric[layer, STRENGTH] >= least:
            seen += 1
            chosen = chosen if pick(seen, rng) else layer
    return chosen


@kernel
def fabric_birth_or_death(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """A layer takes a state of its own, or gives it up. Or one that has a state draws another."""
    layer = _pick_layer(earth, 0.0, rng) if rng.random() < 0.3 else -1
    if layer >= 0 or earth.n == 0:
        draw_own_fabric(earth.fabric[max(layer, 0)], prior, rng)
        return 0.0
    layer = 1 + pick(earth.n, rng)
    if _is_owner(earth, layer):
        earth.fabric[layer, STRENGTH] = nan
        return _LOG_ODDS
    draw_own_fabric(earth.fabric[layer], prior, rng)
    return -_LOG_ODDS


@kernel
def band_birth_or_death(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """An anisotropic top and an isotropic bottom at once. Either alone would change all that lies below."""
    span = min(earth.n - 1, _MOST_SPANNED)
    log_odds = log(prior.fabric_share * (1 - prior.fabric_share) * earth.n * span) - 2 * _LOG_ODDS
    is_birth = rng.random() < 0.5
    top = 1 + pick(earth.n, rng) if is_birth else _pick_layer(earth, RANGES[STRENGTH, 0], rng)
    if span < 1 or top < 1 or (is_birth and _is_owner(earth, top)):
        return -inf
    bottom = _next_owner(earth, top, 1)
    if is_birth:
        bottom, limit = top + 1 + pick(span, rng), bottom
        if bottom >= limit:
            return -inf
        draw_axis(earth.fabric[top], rng)
        earth.fabric[bottom, STRENGTH] = 0
        return log_odds - log(_anisotropic_owners(earth))
    if bottom > min(earth.n, top + span) or earth.fabric[bottom, STRENGTH]:
        return -inf
    log_ratio = log(_anisotropic_owners(earth)) - log_odds
    earth.fabric[top, STRENGTH] = earth.fabric[bottom, STRENGTH] = nan
    return log_ratio


@inlined
def _anisotropic_owners(earth: Record) -> int:
    count = 0
    for layer in range(earth.n + 1):
        count += earth.fabric[layer, STRENGTH] > 0
    return count


@kernel
def change_fabric(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """Its strength, that of P, or its bulge. The last two are known far less well."""
    layer, index = _pick_layer(earth, RANGES[STRENGTH, 0], rng), max(pick(BULGE + 2, rng) - 1, STRENGTH)
    if layer < 0:
        return -inf
    low, high = RANGES[index, 0], RANGES[index, 1]
    earth.fabric[layer, index] += (high - low) * jitter(0.04 if index == STRENGTH else 0.25, rng)
    return 0.0 if low <= earth.fabric[layer, index] <= high else -inf


@kernel
def turn_axis(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """A step that is alike in all directions on the sphere."""
    layer = _pick_layer(earth, RANGES[STRENGTH, 0], rng)
    if layer < 0:
        return -inf
    state, size = earth.fabric[layer], jitter(0.04, rng)
    trend, plunge = radians(state[AXIS_TREND]), radians(state[AXIS_PLUNGE])
    north = cos(plunge) * cos(trend) + size * rng.standard_normal()
    east = cos(plunge) * sin(trend) + size * rng.standard_normal()
    down = sin(plunge) + size * rng.standard_normal()
    state[AXIS_TREND] = (degrees(atan2(east, north)) + 180 * (down < 0)) % 360
    state[AXIS_PLUNGE] = degrees(atan2(abs(down), hypot(north, east)))
    return 0.0


@kernel
def shift_fabric(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """Move a change in fabric to a nearby interface. Mostly both sides keep their split times."""
    layer = _pick_layer(earth, 0.0, rng)
    other = layer + (1 + pick(1 + pick(_MOST_SPANNED // 2, rng), rng)) * (2 * pick(2, rng) - 1)
    above, below = _next_owner(earth, layer, -1), _next_owner(earth, layer, 1)
    if layer == 0 or not above < other < below:
        return -inf
    _move(earth, layer, other, nan)
    if rng.random() < 0.3:
        return 0.0
    top, bottom, old, new = earth.edges[above], earth.edges[below], earth.edges[layer], earth.edges[other]
    return _scale(earth, above, (old - top) / (new - top)) + _scale(
        earth, other, (bottom - old) / (bottom - new)
    )


@kernel
def narrow_or_widen(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """Part of an anisotropic unit turns isotropic, or it takes in such a neighbour. Its split time stays."""
    layer, at_top, narrows = _pick_layer(earth, RANGES[STRENGTH, 0], rng), pick(2, rng), pick(2, rng)
    if layer < 0:
        return -inf
    top, bottom = layer, _next_owner(earth, layer, 1)
    if narrows:
        cut = top + 1 + pick(bottom - top - 1, rng)
        if cut >= bottom:
            return -inf
        earth.fabric[cut, STRENGTH] = 0
        if at_top:
            layer = _move(earth, top, cut, 0.0)
    elif at_top:
        top, cut = _next_owner(earth, layer, -1), layer
        if top < 0 or earth.fabric[top, STRENGTH]:
            return -inf
        layer = _move(earth, cut, top, nan)
    else:
        bottom, cut = _next_owner(earth, bottom, 1), bottom
        if cut > earth.n or earth.fabric[cut, STRENGTH]:
            return -inf
        earth.fabric[cut, STRENGTH] = nan
    sign, edges = 2 * narrows - 1, earth.edges
    share = abs(edges[cut] - edges[bottom if at_top else top]) / (edges[bottom] - edges[top])
    log_odds = log((1 - prior.fabric_share) * (bottom - top - 1)) - _LOG_ODDS
    return sign * log_odds + _scale(earth, layer, 1 / share if narrows else share)


@inlined
def _move(earth: Record, source: int, target: int, left: float) -> int:
    """Hand on a state, and leave the strength `left` behind."""
    for index in range(len(FABRIC)):
        earth.fabric[target, index] = earth.fabric[source, index]
    earth.fabric[source, STRENGTH] = left
    return target


@inlined
def _scale(earth: Record, layer: int, factor: float) -> float:
    """Its strength, if it has any. Returns the logarithm of the Jacobian."""
    if not earth.fabric[layer, STRENGTH]:
        return 0.0
    earth.fabric[layer, STRENGTH] *= factor
    return (
        log(factor) if RANGES[STRENGTH, 0] <= earth.fabric[layer, STRENGTH] <= RANGES[STRENGTH, 1] else -inf
    )
