"""Moves that add or remove interfaces. Each chooses its direction by a fair coin.

A birth draws a depth and the contrast in Vs there from the adapted proposal. The matching death picks one of
the n interfaces. The maps between the two are linear, with Jacobian 1.
"""

from math import inf, log

from numpy.random import Generator

from forward.compiled.jit import inlined, kernel, pasted
from forward.compiled.lanes import Record
from transd.sampler.adaptation.birth_proposal import draw_birth, log_birth_density
from transd.sampler.earth import CRUST, insert_interface, layer_at, remove_interface, thickness
from transd.sampler.moves.variates import Tuning, cauchy, log_cauchy, pick
from transd.sampler.prior import HIGH, LOW

UPPER_KEEPS, LOWER_KEEPS, MEAN_KEPT = range(3)
_THIN = 0.02
"""Mean thickness of a new thin layer, as a fraction of the greatest depth."""


@inlined
def _upper_share(earth: Record, upper: int, rule: int) -> float:
    """The upper layer's weight in the Vs of the undivided layer."""
    if rule == MEAN_KEPT:
        return thickness(earth, upper) / (thickness(earth, upper) + thickness(earth, upper + 1))
    return 1.0 if rule == UPPER_KEEPS else 0.0


@kernel
def _divide(earth: Record, prior: Record, depth: float, contrast: float, rule: int, rng: Generator) -> None:
    """The part with the smaller share draws a new Vp/Vs from the prior."""
    upper = layer_at(earth, depth)
    insert_interface(earth, upper, depth)
    share = _upper_share(earth, upper, rule)
    earth.vs[upper] -= (1 - share) * contrast
    earth.vs[upper + 1] += share * contrast
    low, high = prior.vpvs[CRUST, LOW], prior.vpvs[CRUST, HIGH]
    earth.layer_vpvs[upper + (share >= 0.5)] = low + (high - low) * rng.random()


@kernel
def _join(earth: Record, upper: int, rule: int) -> float:
    """Undo `_divide`, and return the contrast that was lost."""
    share = _upper_share(earth, upper, rule)
    contrast = earth.vs[upper + 1] - earth.vs[upper]
    earth.vs[upper] += (1 - share) * contrast
    earth.layer_vpvs[upper] = earth.layer_vpvs[upper + (share < 0.5)]
    remove_interface(earth, upper)
    return contrast


@kernel
def _birth(earth: Record, prior: Record, birth_proposal: Record, rule: int, rng: Generator) -> float:
    depth, contrast = draw_birth(birth_proposal, prior, rng)
    _divide(earth, prior, depth, contrast, rule, rng)
    return -log(earth.n) - log_birth_density(birth_proposal, prior, depth, contrast)


@kernel
def _death(earth: Record, prior: Record, birth_proposal: Record, rule: int, rng: Generator) -> float:
    upper = pick(earth.n, rng)
    depth = earth.edges[upper + 1]
    contrast = _join(earth, upper, rule)
    return log(earth.n + 1) + log_birth_density(birth_proposal, prior, depth, contrast)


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
        _divide(earth, prior, top + width, contrast, MEAN_KEPT, rng)
        _divide(earth, prior, top, anomaly, UPPER_KEEPS, rng)
        direction, candidates = -1, earth.n - 1
    else:
        if earth.n - 2 < prior.interfaces[LOW]:
            return -inf
        direction, candidates = 1, earth.n - 1
        host = pick(candidates, rng)
        width = thickness(earth, host + 1)
        anomaly = _join(earth, host, UPPER_KEEPS)
        contrast = _join(earth, host, MEAN_KEPT)
    log_birth = log_cauchy(anomaly, 3 * scale) + log_cauchy(contrast, scale / 2) - width / thin
    return direction * (log_birth + log(candidates / (prior.max_depth * thin)))
