"""The gains of the horizontals over the vertical. Densities are those of their logarithms."""

from math import exp, inf, log, pi, tan

from numpy.random import Generator

from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record
from transd.sampler.prior.record import HIGH, LOW


@kernel
def log_gains(earth: Record, prior: Record) -> float:
    total = 0.0
    for number in range(prior.gains):
        gain = prior.gain[number]
        if not prior.noise[LOW, gain.index] <= earth.noise[gain.index] <= prior.noise[HIGH, gain.index]:
            return -inf
        total += log_gain_density(gain, earth.noise[gain.index])
    return total


@inlined
def log_gain_density(gain: Record, value: float) -> float:
    density = 0.0
    for i in range(gain.centres):
        density += gain.width / (pi * (gain.width**2 + (log(value) - gain.centre[i]) ** 2))
    return log(density / gain.centres)


def draw_gain(gain: Record, rng: Generator) -> float:
    """From Python or from a kernel. It may lie outside the bounds."""
    centre = gain.centre[int(rng.random() * gain.centres)]
    return exp(min(centre + gain.width * tan(pi * (rng.random() - 0.5)), 50.0))
