"""Moves that keep delay times. Waveforms fix those, not depths, so the posterior lies along such ridges."""

from math import cos, inf, pi

from numpy import exp, log, sqrt  # Without the compiler, those of math would raise where these give NaN.
from numpy.random import Generator

from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record
from transd.sampler.earth import CRUST, thickness
from transd.sampler.moves.variates import Tuning, jitter, pick
from transd.sampler.prior import HIGH, LOW

_SLOWNESS = 0.06
"""Delay times are kept for a typical P wave, s/km."""


@inlined
def vertical_slowness(speed: float) -> float:
    return sqrt(1 / speed**2 - _SLOWNESS**2)


@kernel
def resize(earth: Record, layer: int, factor: float) -> float:
    """Scale a layer's thickness, unless it is the last, and push all below along. Returns the Jacobian."""
    if layer == earth.n:
        return 1.0
    shift = thickness(earth, layer) * (factor - 1)
    for i in range(layer + 1, earth.n + 1):
        earth.edges[i] += shift
    return factor


@kernel
def stretch(earth: Record, layer: int, factor: float) -> float:
    """Scale a layer's Vs, and its thickness so that its S delay stays. Returns the Jacobian."""
    before = vertical_slowness(earth.vs[layer])
    earth.vs[layer] *= factor
    return factor * resize(earth, layer, before / vertical_slowness(earth.vs[layer]))


@kernel
def _stretch_all(earth: Record, first: int, last: int, tuning: Tuning, rng: Generator) -> float:
    factor, jacobian = exp(jitter(tuning.step, rng)), 1.0
    for layer in range(first, last + 1):
        jacobian *= stretch(earth, layer, factor)
    return log(jacobian)


@inlined
def pick_run(earth: Record, rng: Generator) -> tuple[int, int]:
    one, other = pick(earth.n + 1, rng), pick(earth.n + 1, rng)
    return min(one, other), max(one, other)


@kernel
def stretch_layer(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    layer = pick(earth.n + 1, rng)
    return _stretch_all(earth, layer, layer, tuning, rng)


@kernel
def stretch_run(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    first, last = pick_run(earth, rng)
    return _stretch_all(earth, first, last, tuning, rng)


@kernel
def stretch_below(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """All layers below an interface, or the whole model: at most one contrast changes."""
    first = 0 if rng.random() < 0.3 else pick(earth.n + 1, rng)
    return _stretch_all(earth, first, earth.n, tuning, rng)


@kernel
def warp(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """Stretch all layers by a slow cosine of their number, which changes every contrast a little."""
    size, phase, cycles = jitter(tuning.step, rng), 2 * pi * rng.random(), 2 * rng.random()
    jacobian = 1.0
    for layer in range(earth.n + 1):
        jacobian *= stretch(earth, layer, exp(size * cos(phase + 2 * pi * cycles * layer / (earth.n + 1))))
    return log(jacobian)


@kernel
def trade_vpvs(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """Change Vp/Vs, and thicknesses so that h (q_s + c q_p) stays: Ps for c = −1, PpPs for c = 1."""
    change = jitter(tuning.step * (prior.vpvs[CRUST, HIGH] - prior.vpvs[CRUST, LOW]), rng)
    if abs(change) > prior.vpvs[CRUST, HIGH] - prior.vpvs[CRUST, LOW]:
        return -inf
    c = 2 * rng.random() - 1
    first, last = pick_run(earth, rng) if prior.vpvs_per_layer else (0, earth.n)
    jacobian = 1.0
    for layer in range(first, last + 1):
        vs = earth.vs[layer]
        vpvs = earth.layer_vpvs[layer] if prior.vpvs_per_layer else earth.shared_vpvs[CRUST]
        before = vertical_slowness(vs) + c * vertical_slowness(vs * vpvs)
        after = vertical_slowness(vs) + c * vertical_slowness(vs * (vpvs + change))
        jacobian *= resize(earth, layer, before / after)
        if prior.vpvs_per_layer:
            earth.layer_vpvs[layer] += change
    if not prior.vpvs_per_layer:
        earth.shared_vpvs[CRUST] += change
    return log(abs(jacobian))
