"""Moves of a sensor's gain, in its logarithm."""

from numpy import exp, log
from numpy.random import Generator

from forward.compiled.jit import kernel
from forward.compiled.lanes import Record
from transd.sampler.moves.delay_time import stretch
from transd.sampler.moves.variates import Tuning, jitter, pick
from transd.sampler.prior.gains import draw_gain, log_gain_density

_draw_gain = kernel(draw_gain)


@kernel
def change_gain(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    earth.noise[prior.gain[pick(prior.gains, rng)].index] *= exp(jitter(tuning.step, rng))
    return 0.0


@kernel
def trade_gain(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """Against the velocities, of all layers or of those above an interface."""
    last = earth.n if rng.random() < 0.6 else pick(earth.n + 1, rng)
    return _trade(earth, prior, exp(jitter(tuning.step, rng)), last)


@kernel
def redraw_gain(earth: Record, prior: Record, tuning: Tuning, rng: Generator) -> float:
    """From its prior, which may have several peaks. All velocities follow, or none."""
    gain = prior.gain[pick(prior.gains, rng)]
    before, after = earth.noise[gain.index], _draw_gain(gain, rng)
    log_ratio = log_gain_density(gain, before) - log_gain_density(gain, after)
    if rng.random() < 0.3:
        earth.noise[gain.index] = after
        return log_ratio
    return log_ratio + _trade(earth, prior, after / before if gain.incident_s else before / after, earth.n)


@kernel
def _trade(earth: Record, prior: Record, factor: float, last: int) -> float:
    """Faster ground tilts P towards the horizontal and S away from it, as another gain would."""
    for number in range(prior.gains):
        earth.noise[prior.gain[number].index] *= factor if prior.gain[number].incident_s else 1 / factor
    jacobian = 1.0
    for layer in range(last + 1):
        jacobian *= stretch(earth, layer, factor)
    return log(jacobian)
