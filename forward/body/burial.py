"""The motion of a sensor below the surface.

The surface is free of traction, so its motion fixes the whole solution. In the terms of `propagator`,

    P_sum = m u_x / ρ        S_sum = γ u_x / (ρ q_s)
    P_difference = γ w / (ρ q_p)        S_difference = −m w / ρ        w = u_z / i

That solution is carried down to the sensor, which then records the waves from above as well.
"""

import numpy as np

from forward.body import propagator
from forward.body.absorption import regain_loss
from forward.body.polarisation import Polarisation
from forward.body.propagator import medium_of
from forward.compiled.elementary import SINGLE
from forward.compiled.jit import kernel
from forward.model import Layers


@kernel
def bury(waves: Polarisation, layers: Layers, p: float, depth: float) -> None:
    """Turn the surface motion that `polarise` has left into that at a depth, km."""
    medium, real, last = medium_of(layers, 0, p), np.float32, layers.thickness.size - 1
    m = real(medium.m / medium.density)
    gamma = 1 - medium.m * p / medium.density
    over_s, over_p = real(gamma / medium.q_s), real(gamma / medium.q_p)
    for k in range(waves.count):
        for part in range(2):
            along, w = waves.radial[part, k], real(2 * part - 1) * waves.vertical[1 - part, k]
            waves.p_sum[part, k], waves.s_sum[part, k] = m * along, over_s * along
            waves.p_difference[part, k], waves.s_difference[part, k] = over_p * w, -m * w

    index = 0
    while True:
        distance = depth if index == last else min(depth, layers.thickness[index])
        propagator.cross_layer(waves, medium, distance, SINGLE)
        regain_loss(waves, layers, layers.qp, layers.qs, index, distance, p)
        depth, index = depth - distance, index + 1
        if depth <= 0:
            break
        above, medium = medium, medium_of(layers, index, p)
        propagator.cross_interface(waves, above, medium)

    slowness, q_p, q_s = real(p), real(medium.q_p), real(medium.q_s)
    for k in range(waves.count):
        for part in range(2):
            waves.radial[part, k] = slowness * waves.p_sum[part, k] + q_s * waves.s_sum[part, k]
            w = q_p * waves.p_difference[part, k] - slowness * waves.s_difference[part, k]
            waves.vertical[1 - part, k] = real(2 * part - 1) * w
