"""The sampled parameters."""

import numpy as np

from forward.compiled.jit import inlined
from forward.compiled.lanes import Record, record_type
from forward.compiled.vectors import DOUBLES, Vector, load
from transd.likelihood.dataset import MAX_LAYERS
from transd.likelihood.joint import MAX_NOISE_PARAMETERS

CRUST, MANTLE = range(2)
TREND_ZONES = 3
SITE = COVER, COVER_VP, COVER_VS, LOG_SEDIMENT_Q = range(4)
"""COVER is the thickness of the water or the ice."""
FABRIC = STRENGTH, P_RATIO, BULGE, AXIS_TREND, AXIS_PLUNGE = tuple(range(5))
"""The anisotropy of S; that of P, and the bulge of `give_fabric`, each over it; and two angles in degrees."""
_NUMBERS = np.arange(float(MAX_LAYERS))

EARTH = record_type(
    n=np.int64,  # interfaces
    # Layer i of 0..n lies between edges i and i + 1. Edge 0 is the top of the ground, under any ice.
    # Edge n + 1 is max_depth.
    edges=(np.float64, MAX_LAYERS),
    vs=(np.float64, MAX_LAYERS),
    layer_vpvs=(np.float64, MAX_LAYERS),  # used where Vp/Vs is sampled per layer
    log_xi=(np.float64, MAX_LAYERS),  # NaN for that of the layer above
    fabric=(np.float64, (MAX_LAYERS, len(FABRIC))),  # likewise, by its strength
    has_fabric=np.bool_,  # other runs do not copy it
    site=(np.float64, len(SITE)),
    shared_vpvs=(np.float64, 2),  # CRUST and MANTLE, used otherwise
    trend=(np.float64, TREND_ZONES),  # the smooth change of Vs across each zone of depth
    deep_anomaly=np.float64,  # relative, of the reference mantle far below max_depth
    noise=(np.float64, MAX_NOISE_PARAMETERS),  # with the gains
    coordinates=(np.float64, 3 * MAX_LAYERS),  # room for a jump to work in
    chi_squared=(np.float64, DOUBLES),  # likewise
    log_prior=np.float64,
    log_likelihood=np.float64,
)


@inlined
def copy_structure(source: Record, target: Record) -> None:
    """All that a move may change. Only the layers in use are copied."""
    target.n, target.deep_anomaly = source.n, source.deep_anomaly
    for i in range(source.n + 2):
        target.edges[i], target.vs[i] = source.edges[i], source.vs[i]
        target.layer_vpvs[i], target.log_xi[i] = source.layer_vpvs[i], source.log_xi[i]
    target.has_fabric = source.has_fabric
    for i in range((source.n + 1) * source.has_fabric):
        for index in range(len(FABRIC)):
            target.fabric[i, index] = source.fabric[i, index]
    for index in range(len(source.site)):
        target.site[index] = source.site[index]
    for zone in range(TREND_ZONES):
        target.trend[zone] = source.trend[zone]
    for part in (CRUST, MANTLE):
        target.shared_vpvs[part] = source.shared_vpvs[part]
    for i in range(MAX_NOISE_PARAMETERS):
        target.noise[i] = source.noise[i]


@inlined
def thickness(earth: Record, layer: int) -> float:
    return earth.edges[layer + 1] - earth.edges[layer]


@inlined
def are_layers(earth: Record, start: int) -> Vector:
    """Which lanes of a vector from layer `start` on are in use. The others hold what is left over."""
    return load(_NUMBERS, start) <= earth.n


@inlined
def layer_at(earth: Record, depth: float) -> int:
    layer = 0
    while layer < earth.n and earth.edges[layer + 1] <= depth:
        layer += 1
    return layer


@inlined
def insert_interface(earth: Record, layer: int, depth: float) -> None:
    """Cut `layer` in two alike."""
    earth.n += 1
    for i in range(earth.n + 1, layer, -1):
        _copy_layer(earth, i - 1, i)
    earth.edges[layer + 1] = depth


@inlined
def remove_interface(earth: Record, layer: int) -> None:
    """Extend `layer` down over the one below it."""
    for i in range(layer + 1, earth.n + 1):
        _copy_layer(earth, i + 1, i)
    earth.n -= 1


@inlined
def _copy_layer(earth: Record, source: int, target: int) -> None:
    earth.edges[target], earth.vs[target] = earth.edges[source], earth.vs[source]
    earth.layer_vpvs[target], earth.log_xi[target] = earth.layer_vpvs[source], earth.log_xi[source]
    for index in range(len(FABRIC) * earth.has_fabric):
        earth.fabric[target, index] = earth.fabric[source, index]
