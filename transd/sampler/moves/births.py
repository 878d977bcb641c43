"""Moves that add or remove interfaces. Each chooses its direction by a fair coin.

A birth draws a depth and the contrast in Vs there from the adapted proposal. The matching death picks one of
the n interfaces. The maps between the two are linear, with Jacobian 1.
"""

from math import exp, hypot, inf, log, pi, sqrt

from numpy.random import Generator

from forward.compiled.jit import inlined, kernel, pasted
from forward.compiled.lanes import Record
from transd.sampler.adaptation.birth_proposal import draw_birth, log_birth_density
from transd.sampler.earth import CRUST, insert_interface, layer_at, remove_interface, thickness
from transd.sampler.moves.variates import Tuning, cauchy, log_cauchy, pick
from transd.sampler.prior import HIGH, LOW
from transd.sampler.prior.anisotropy import draw_xi
from transd.sampler.prior.fabric import draw_fabric
from transd.sampler.prior.rocks import LEAST_VPVS, rock_at

UPPER_KEEPS, LOWER_KEEPS, MEAN_KEPT = range(3)
_ROCK_STEP = 0.9
"""Of the spread of the difference between two layers under the prior."""
_THIN = 0.02
"""Mean thickness of a new thin layer, as a fraction of the greatest depth."""
_draw_xi = kernel(draw_xi)


@inlined
def _upper_share(earth: Record, upper: int, rule: int) -> float:
    """The upper layer's weight in the Vs of the undivided layer."""
    if rule == MEAN_KEPT:
        return thickness(earth, upper) / (thickness(earth, upper) + thickness(earth, upper + 1))
    return 1.0 if rule == UPPER_KEEPS else 0.0


@kernel
def _divide(earth: Record, prior: Record, depth: float, contrast: float, rule: int, rng: Generator) -> float:
    """Returns what the new Vp/Vs adds to the log proposal ratio.

    Under a uniform prior, the part with the smaller share draws it from the prior. For rocks, the deviation
    from the usual Vp/Vs is divided as Vs is. The lower part draws its ξ or fabric from the prior.
    """
    upper = layer_at(earth, depth)
    insert_interface(earth, upper, depth)
    if prior.radial_anisotropy:
        earth.log_xi[upper + 1] = _draw_xi(rng)
    if prior.azimuthal_anisotropy:
        draw_fabric(earth.fabric[upper + 1], prior, rng)
    share, vs = _upper_share(earth, upper, rule), earth.vs[upper]
    earth.vs[upper] -= (1 - share) * contrast
    earth.vs[upper + 1] += share * contrast
    if not prior.rock_like:
        low, high = prior.vpvs[CRUST, LOW], prior.vpvs[CRUST, HIGH]
        earth.layer_vpvs[upper + (share >= 0.5)] = low + (high - low) * rng.random()
        return 0.0
    (above, spread_above), (below, spread_below) = (
        rock_at(earth.vs[upper]),
        rock_at(earth.vs[upper + 1]),
    )
    excess, spread = earth.layer_vpvs[upper] - LEAST_VPVS, _ROCK_STEP * hypot(spread_above, spread_below)
    ratio, step = excess / rock_at(vs)[0], spread * rng.standard_normal()
    above, below = above * ratio * exp((share - 1) * step), below * ratio * exp(share * step)
    earth.layer_vpvs[upper], earth.layer_vpvs[upper + 1] = LEAST_VPVS + above, LEAST_VPVS + below
    return _log_rock_ratio(step, spread, above * below / excess)


@kernel
def _join(earth: Record, prior: Record, upper: int, rule: int) -> tuple[float, float]:
    """Undo `_divide`. Returns the contrast that was lost, and what Vp/Vs adds to the log proposal ratio."""
    share, log_ratio = _upper_share(earth, upper, rule), 0.0
    contrast = earth.vs[upper + 1] - earth.vs[upper]
    vs = earth.vs[upper] + (1 - share) * contrast
    if prior.rock_like:
        (above, spread_above), (below, spread_below) = (
            rock_at(earth.vs[upper]),
            rock_at(earth.vs[upper + 1]),
        )
        one, other = earth.layer_vpvs[upper] - LEAST_VPVS, earth.layer_vpvs[upper + 1] - LEAST_VPVS
        step = log(other / below * above / one)
        excess = rock_at(vs)[0] * one / above * exp((1 - share) * step)
        earth.layer_vpvs[upper] = LEAST_VPVS + excess
        log_ratio = -_log_rock_ratio(
            step, _ROCK_STEP * hypot(spread_above, spread_below), one * other / excess
        )
    else:
        earth.layer_vpvs[upper] = earth.layer_vpvs[upper + (share < 0.5)]
    earth.vs[upper] = vs
    remove_interface(earth, upper)
    return contrast, log_ratio


@inlined
def _log_rock_ratio(step: float, spread: float, jacobian: float) -> float:
    return log(jacobian * spread * sqrt(2 * pi)) + (step / spread) ** 2 / 2


@kernel
def _birth(earth: Record, prior: Record, birth_proposal: Record, rule: int, rng: Generator) -> float:
    depth, contrast = draw_birth(birth_proposal, prior, rng)
    log_ratio = _divide(earth, prior, depth, contrast, rule, rng)
    return log_ratio - log(earth.n) - log_birth_density(birth_proposal, prior, depth, contrast)


@kernel
def _death(earth: Record, prior: Record, birth_proposal: Record, rule: int, rng: Generator) -> float:
    upper = pick(earth.n, rng)
    depth = earth.edges[upper + 1]
    contrast, log_ratio = _join(earth, prior, upper, rule)
    return log_ratio + log(earth.n + 1) + log_birth_density(birth_proposal, prior, depth, contrast)


@pasted
def _birth_or_death(earth: Record, prior: Record, birth_proposal: Record, rule: int, rng: Generator) -> float:
    if rng.random() < 0.5:
        return _birth(earth, prior, birth_proposal, rule, rng) if earth.n < prior.interfaces[HIGH] else -inf
    return _death(earth, prior, birth_proposal, rule, rng) if earth.n > prior.interfaces[LOW] else -inf


@kernel
def birth_or_death(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """One side of the interface keeps its Vs."""
    return _birth_or_death(earth, prior, tuning.birth_proposal, pick(2, rng), rng)


@kernel
def split_or_merge(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """The mean Vs stays, and with it the dispersion and the delay times of deeper interfaces."""
    return _birth_or_death(earth, prior, tuning.birth_proposal, MEAN_KEPT, rng)


@kernel
def relocate(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """A death and a birth at once, which need not pass through a model with one interface more or fewer."""
    if earth.n == 0:
        return -inf
    log_ratio = _death(earth, prior, tuning.birth_proposal, min(pick(4, rng), MEAN_KEPT), rng)
    return log_ratio + _birth(earth, prior, tuning.birth_proposal, min(pick(4, rng), MEAN_KEPT), rng)


@kernel
def pair_birth_or_death(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """A thin layer inside another. Either of its interfaces alone would change all that lies below.

    The draws are its top, its thickness, its anomaly and the contrast between the parts above and below it.
    """
    scale, thin = tuning.step * prior.vs_span, _THIN * prior.max_depth
    if rng.random() < 0.5:
        top, width = prior.max_depth * rng.random(), -thin * log(1 - rng.random())
        host = layer_at(earth, top)
        if earth.n + 2 > prior.interfaces[HIGH] or top + width >= earth.edges[host + 1]:
            return -inf
        anomaly, contrast = cauchy(3 * scale, rng), cauchy(scale / 2, rng)
        log_ratio = _divide(earth, prior, top + width, contrast, MEAN_KEPT, rng)
        log_ratio += _divide(earth, prior, top, anomaly, UPPER_KEEPS, rng)
        direction, candidates = -1, earth.n - 1
    else:
        if earth.n - 2 < prior.interfaces[LOW]:
            return -inf
        direction, candidates = 1, earth.n - 1
        host = pick(candidates, rng)
        width = thickness(earth, host + 1)
        anomaly, log_ratio = _join(earth, prior, host, UPPER_KEEPS)
        contrast, more = _join(earth, prior, host, MEAN_KEPT)
        log_ratio += more
    log_birth = log_cauchy(anomaly, 3 * scale) + log_cauchy(contrast, scale / 2) - width / thin
    return log_ratio + direction * (log_birth + log(candidates / (prior.max_depth * thin)))
