"""The layered model that the sampled parameters imply."""

import numpy as np

from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record
from forward.model import XI, Layers, rows_of
from transd.likelihood.crust import crustal_layers, rule_in
from transd.sampler.earth import CRUST, LOG_SEDIMENT_Q, MANTLE, thickness
from transd.sampler.prior.anisotropy import fill_xi
from transd.sampler.prior.attenuation import fill_q
from transd.sampler.prior.fabric import fill_fabric
from transd.sampler.prior.reference import DENSITY, SHARE, THICKNESS, VP, VS
from transd.sampler.prior.site import fill_cover

_LEAST_VP_FOR_DENSITY = 1.5
"""No law of density holds below this, so density stays as it is there."""


@kernel
def build_layers(earth: Record, prior: Record, table: np.ndarray) -> int:
    """Write the model into `table`, which is like `both_tables`, and return the number of its layers."""
    top = fill_cover(earth, prior, table)
    size = top + earth.n + (2 if prior.half_space_vs else 1) + prior.mantle_layers
    _fill_ground(earth, prior, rows_of(table, top, size))
    if prior.q_rows:
        fill_q(prior, earth.site[LOG_SEDIMENT_Q], table, size)
    if prior.radial_anisotropy:
        fill_xi(earth, prior, table[XI, top:size])
    if prior.azimuthal_anisotropy:
        fill_fabric(earth, table, top, size)
    return size


@inlined
def _fill_ground(earth: Record, prior: Record, layers: Layers) -> None:
    size = layers.vs.size
    layers.vs[-1], layers.vp[-1] = prior.half_space_vs, prior.half_space_vp
    for i in range(earth.n + 1):
        layers.thickness[i], layers.vs[i] = thickness(earth, i), earth.vs[i]
    _add_mantle(earth, prior, layers)
    layers.thickness[-1] = 0

    in_crust = size
    if prior.separate_mantle:
        in_crust = crustal_layers(layers, rule_in(prior.moho_rule))
    for i in range(earth.n + 1):
        shared = earth.shared_vpvs[CRUST if i < in_crust else MANTLE]
        layers.vp[i] = earth.vs[i] * (earth.layer_vpvs[i] if prior.vpvs_per_layer else shared)
    # A stated Vp/Vs or law of density holds in the reference mantle too.
    for i in range(earth.n + 1, earth.n + 1 + prior.mantle_layers * (not prior.rock_like)):
        layers.vp[i] = layers.vs[i] * layers.vp[earth.n] / layers.vs[earth.n]
    for i in range(size - prior.mantle_layers * prior.usual_density):
        vp, density = max(layers.vp[i], _LEAST_VP_FOR_DENSITY), 0.0
        for power in range(5, -1, -1):
            density = density * vp + prior.density_law[power]
        layers.density[i] = density


@inlined
def _add_mantle(earth: Record, prior: Record, layers: Layers) -> None:
    """The reference Earth, with an anomaly that passes from the deepest sampled layer's to the deep one."""
    for row in range(prior.mantle_layers):
        i, reference = earth.n + 1 + row, prior.mantle[row]
        above = earth.vs[earth.n] / prior.mantle_top_vs - 1
        factor = 1 + reference[SHARE] * above + (1 - reference[SHARE]) * earth.deep_anomaly
        layers.thickness[i], layers.density[i] = reference[THICKNESS], reference[DENSITY]
        layers.vp[i], layers.vs[i] = factor * reference[VP], factor * reference[VS]
