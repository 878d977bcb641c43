"""What is believed before the data are seen? The density, draws from it, and the layered model it implies.

The interfaces, the Vs of the layers and their Vp/Vs each have a module, with a uniform form and one that
describes the Earth. Water and ice, Q, ξ and fabric have one each. Noise parameters are log-uniform, and gains
near 1.
"""

from transd.sampler.prior.joint import draw_from_prior, log_prior
from transd.sampler.prior.layers import build_layers
from transd.sampler.prior.record import HIGH, LOW, bounds_at, make_prior, physics_under, vs_bounds

__all__ = [
    "HIGH",
    "LOW",
    "bounds_at",
    "build_layers",
    "draw_from_prior",
    "log_prior",
    "make_prior",
    "physics_under",
    "vs_bounds",
]
