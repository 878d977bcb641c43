"""Moves for the Earth's prior, whose layers differ a thousandfold in thickness and tenfold in velocity.

They step in logarithms, and take a vertical S and P time as what the waveforms know of a layer.
"""

from math import inf

from numpy import exp, log, sqrt
from numpy.random import Generator

from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record
from transd.sampler.earth import TREND_ZONES, thickness
from transd.sampler.moves.delay_time import pick_run, resize, vertical_slowness
from transd.sampler.moves.variates import Tuning, jitter, pick
from transd.sampler.prior.reference import DEEP_SPREAD
from transd.sampler.prior.rocks import LEAST_VPVS, rock_at
from transd.sampler.prior.velocities import part_crossed, trend_spread


@inlined
def _scale_excess(earth: Record, layer: int, factor: float) -> None:
    earth.layer_vpvs[layer] = LEAST_VPVS + (earth.layer_vpvs[layer] - LEAST_VPVS) * factor


@kernel
def change_deep_mantle(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    earth.deep_anomaly += jitter(10 * tuning.step * DEEP_SPREAD, rng)
    return 0.0


@kernel
def change_trend(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """Across one zone, or one way across a zone and back across the next. The layers follow, or stay."""
    zone, change = pick(TREND_ZONES, rng), jitter(10 * tuning.step * trend_spread(prior), rng)
    zones, follow = min(1 + pick(2, rng), TREND_ZONES - zone), rng.random() < 0.7
    for own in range(zone, zone + zones):
        earth.trend[own] += change
        for i in range(earth.n + 1 if follow else 0):
            earth.vs[i] += change * part_crossed(prior, own, (earth.edges[i] + earth.edges[i + 1]) / 2)
        change = -change
    return 0.0


@kernel
def change_vp(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """Of one layer. A thin one is known less well, and takes longer steps."""
    layer = pick(earth.n + 1, rng)
    change = jitter(tuning.step * rock_at(earth.vs[layer])[1] * 10 / sqrt(1 + thickness(earth, layer)), rng)
    _scale_excess(earth, layer, exp(change))
    return change


@kernel
def exchange_vp(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """Pass P time from one layer to the next, which keeps the delays of all deeper interfaces."""
    if earth.n < 2:
        return -inf
    upper, jacobian = pick(earth.n - 1, rng), 1.0
    shorter = min(
        thickness(earth, upper) / earth.vs[upper], thickness(earth, upper + 1) / earth.vs[upper + 1]
    )
    time = jitter(tuning.step * shorter, rng)
    for layer, sign in ((upper, 1), (upper + 1, -1)):
        before = earth.layer_vpvs[layer]
        earth.layer_vpvs[layer] = 1 / (1 / before + sign * time * earth.vs[layer] / thickness(earth, layer))
        jacobian *= (earth.layer_vpvs[layer] / before) ** 2
    return log(jacobian)


@kernel
def trade_rock(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """As `trade_vpvs`: change Vp/Vs in a run of layers, and thicknesses so that h (q_s + c q_p) stays."""
    first, last = pick_run(earth, rng)
    last = first if rng.random() < 0.4 else last
    change, c, jacobian = jitter(tuning.step, rng), 2 * rng.random() - 1, 1.0
    for layer in range(first, last + 1):
        q_s, before = (
            vertical_slowness(earth.vs[layer]),
            vertical_slowness(earth.vs[layer] * earth.layer_vpvs[layer]),
        )
        _scale_excess(earth, layer, exp(change))
        after = vertical_slowness(earth.vs[layer] * earth.layer_vpvs[layer])
        jacobian *= exp(change) * resize(earth, layer, (q_s + c * before) / (q_s + c * after))
    return log(abs(jacobian))


@kernel
def shift_delay(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """Pass S time across an interface, so that every other one keeps its own.

    The step is longer for a weak interface, and for one between thick layers. Neither changes with it.
    """
    if earth.n == 0:
        return -inf
    upper = pick(earth.n, rng)
    above, below = earth.vs[upper], earth.vs[upper + 1]
    time = thickness(earth, upper) / above + (
        thickness(earth, upper + 1) / below if upper + 1 < earth.n else inf
    )
    step = jitter(tuning.step / (1 / time + 100 * abs(below - above) / (below + above) + 0.05), rng)
    earth.edges[upper + 1] += step * above
    for i in range(upper + 2, earth.n + 1):
        earth.edges[i] += step * (above - below)
    return 0.0


@kernel
def tilt_pair(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """Change the contrast at an interface, keeping both layers' S times and their joint thickness."""
    if earth.n < 2:
        return -inf
    upper = pick(earth.n - 1, rng)
    above, below = (
        thickness(earth, upper) / earth.vs[upper],
        thickness(earth, upper + 1) / earth.vs[upper + 1],
    )
    change = jitter(tuning.step * (earth.edges[upper + 2] - earth.edges[upper]) / (above + below), rng)
    jacobian = 1 / (earth.vs[upper] * earth.vs[upper + 1])
    earth.vs[upper] -= change * below / (above + below)
    earth.vs[upper + 1] += change * above / (above + below)
    earth.edges[upper + 1] = earth.edges[upper] + above * earth.vs[upper]
    return log(abs(jacobian * earth.vs[upper] * earth.vs[upper + 1]))


@kernel
def shift_unit(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """Change the Vs of the layers between two contrasts above a random size, which must stay above it.

    The small steps between them stay, and each Vp/Vs keeps its rank among rocks of its Vs.
    """
    first = last = pick(earth.n + 1, rng)
    contrast, change, keeps_time = 10 ** -rng.random(), jitter(0.5, rng), rng.random() < 0.5
    while first > 0 and abs(earth.vs[first] - earth.vs[first - 1]) < contrast:
        first -= 1
    while last < earth.n and abs(earth.vs[last + 1] - earth.vs[last]) < contrast:
        last += 1
    if first > 0 and abs(earth.vs[first] + change - earth.vs[first - 1]) < contrast:
        return -inf
    if last < earth.n and abs(earth.vs[last] + change - earth.vs[last + 1]) < contrast:
        return -inf
    jacobian = 1.0
    for layer in range(first, last + 1):
        before, after = earth.vs[layer], earth.vs[layer] + change
        if after <= 0:
            return -inf
        earth.vs[layer] = after
        if keeps_time:
            jacobian *= resize(earth, layer, after / before)
        if prior.rock_like:
            (usual, own), (new_usual, new_own) = rock_at(before), rock_at(after)
            deviation = (earth.layer_vpvs[layer] - LEAST_VPVS) / usual
            factor = new_usual / usual * deviation ** (new_own / own - 1)
            _scale_excess(earth, layer, factor)
            jacobian *= factor * new_own / own
    return log(jacobian)
