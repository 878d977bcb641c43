"""The prior: its density, independent draws from it, and the elastic model that its parameters imply.

The number of interfaces n is uniform. Given n, their depths are uniform among those that leave every layer
at least the minimum thickness h, which has the density n!/(D − (n + 1)h)ⁿ above the greatest depth D. Each
Vs is uniform within the bounds at its layer's middle. Vp/Vs is uniform, and the noise is log-uniform.
"""

from collections.abc import Sequence
from math import lgamma, log

import numpy as np

import forward
from forward.compiled.jit import inlined, kernel
from forward.compiled.lanes import Record, record_type
from forward.model import Layers, empty_table, model_of, top_layers
from transd.errors import InputError
from transd.jit import entry
from transd.likelihood.crust import MohoRule, crustal_layers
from transd.likelihood.dataset import MAX_LAYERS, Noise
from transd.likelihood.joint import MAX_NOISE_PARAMETERS
from transd.sampler.earth import CRUST, EARTH, MANTLE, thickness
from transd.settings.inversion import MAX_BOUND_ROWS, Prior

LOW, HIGH = range(2)

# Coefficients of Vp⁰ to Vp⁵. Below 1.5 km/s, where none of them holds, density stays as it is there.
_DENSITY_LAWS = {
    "nafe-drake": (0, 1.6612, -0.4721, 0.0671, -0.0043, 0.000106),
    "birch": (0.77, 0.32),
    "quadratic": (2.35 + 0.036 * 9, -0.036 * 6, 0.036),
}
_LEAST_VP_FOR_DENSITY = 1.5

PRIOR = record_type(
    max_depth=np.float64,
    min_thickness=np.float64,
    interfaces=(np.int64, 2),
    log_depth_density=(np.float64, MAX_LAYERS),  # by the number of interfaces
    bound_rows=np.int64,
    bound_depth=(np.float64, MAX_BOUND_ROWS),
    bound_vs=(np.float64, (2, MAX_BOUND_ROWS)),
    vs_span=np.float64,  # mean width of the bounds, which sets the size of steps
    vpvs=(np.float64, (2, 2)),  # CRUST or MANTLE, then LOW or HIGH
    vpvs_per_layer=np.bool_,
    separate_mantle=np.bool_,
    moho_rule=(np.float64, 3),
    half_space_vs=np.float64,  # 0 where the deepest layer goes on
    half_space_vp=np.float64,
    density_law=(np.float64, 6),
    noise_parameters=np.int64,
    noise=(np.float64, (2, MAX_NOISE_PARAMETERS)),
)


def vs_bounds(section: Prior, reference: forward.Model | None) -> np.ndarray:
    """Rows of (depth, least Vs, greatest Vs), to be joined linearly."""
    if reference is None:
        return np.array(section.vs_by_depth or [(0, *section.vs)], dtype=float)
    depths = np.repeat(np.r_[0, reference.interfaces], 2)[1:]
    vs = np.repeat(reference.vs, 2)[:-1]
    rows = np.c_[depths, vs * (1 - section.reference_spread), vs * (1 + section.reference_spread)]
    rows = rows[: np.searchsorted(depths, section.max_depth, "right")]
    if len(rows) > MAX_BOUND_ROWS:
        raise InputError(
            f"{section.reference}: a reference may have {MAX_BOUND_ROWS // 2} layers; merge some"
        )
    return rows


def make_prior(section: Prior, bounds: np.ndarray, rule: MohoRule, noise: Sequence[Noise]) -> np.ndarray:
    """An array of one PRIOR record."""
    holder = np.zeros(1, PRIOR)
    prior = holder[0]
    prior.max_depth, prior.min_thickness = section.max_depth, section.min_thickness
    prior.interfaces[:] = section.interface_range
    for n in range(section.interface_range[HIGH] + 1):
        prior.log_depth_density[n] = lgamma(n + 1) - n * log(
            section.max_depth - (n + 1) * section.min_thickness
        )
    prior.bound_rows = len(bounds)
    prior.bound_depth[: len(bounds)], prior.bound_vs[:, : len(bounds)] = bounds[:, 0], bounds[:, 1:].T
    prior.vs_span = np.mean(bounds[:, 2] - bounds[:, 1])
    prior.vpvs[CRUST], prior.vpvs[MANTLE] = section.vpvs, section.mantle_vpvs or section.vpvs
    prior.vpvs_per_layer, prior.separate_mantle = section.vpvs_per_layer, section.mantle_vpvs is not None
    prior.moho_rule[:] = rule
    prior.half_space_vs = section.half_space_vs or 0
    prior.half_space_vp = prior.half_space_vs * section.half_space_vpvs
    law = _DENSITY_LAWS[section.density] if isinstance(section.density, str) else (section.density,)
    prior.density_law[: len(law)] = law
    prior.noise_parameters = len(noise)
    for index, parameter in enumerate(noise):
        prior.noise[:, index] = parameter.low, parameter.high
    return holder


def bounds_at(prior: Record, depths: np.ndarray) -> np.ndarray:
    """Least and greatest Vs, as two rows."""
    rows = slice(prior.bound_rows)
    return np.array([np.interp(depths, prior.bound_depth[rows], side[rows]) for side in prior.bound_vs])


def draw_from_prior(prior: Record, count: int, rng: np.random.Generator) -> np.ndarray:
    """Independent EARTH records."""
    earths = np.zeros(count, EARTH)
    for earth in earths:
        n = earth.n = rng.integers(prior.interfaces[LOW], prior.interfaces[HIGH] + 1)
        slack = prior.max_depth - (n + 1) * prior.min_thickness
        edges = np.r_[0, np.sort(rng.uniform(0, slack, n)), slack] + prior.min_thickness * np.arange(n + 2)
        earth.edges[: n + 2] = *edges[:-1], prior.max_depth
        earth.vs[: n + 1] = rng.uniform(*bounds_at(prior, (edges[:-1] + edges[1:]) / 2))
        earth.layer_vpvs[: n + 1] = rng.uniform(prior.vpvs[CRUST, LOW], prior.vpvs[CRUST, HIGH], n + 1)
        earth.shared_vpvs[:] = rng.uniform(*prior.vpvs.T)
        noise = slice(prior.noise_parameters)
        earth.noise[noise] = np.exp(rng.uniform(*np.log(prior.noise[:, noise])))
    return earths


@kernel
def log_prior(earth: Record, prior: Record) -> float:
    """Of depths and Vs; minus infinity outside any bound, and for NaN.

    Vp/Vs adds nothing: shared values have a constant density, and a new layer draws its own from the prior.
    """
    for part in (CRUST, MANTLE):
        if not prior.vpvs[part, LOW] <= earth.shared_vpvs[part] <= prior.vpvs[part, HIGH]:
            return -np.inf
    volume, row = 1.0, 0
    for i in range(earth.n + 1):
        middle = (earth.edges[i] + earth.edges[i + 1]) / 2
        while row < prior.bound_rows - 1 and prior.bound_depth[row + 1] <= middle:
            row += 1
        low, high = _bound(prior, LOW, row, middle), _bound(prior, HIGH, row, middle)
        if not (
            thickness(earth, i) > prior.min_thickness
            and low <= earth.vs[i] <= high
            and prior.vpvs[CRUST, LOW] <= earth.layer_vpvs[i] <= prior.vpvs[CRUST, HIGH]
        ):
            return -np.inf
        volume *= (high - low) / prior.vs_span
    return prior.log_depth_density[earth.n] - log(volume) - (earth.n + 1) * log(prior.vs_span)


@inlined
def _bound(prior: Record, side: int, row: int, depth: float) -> float:
    if row == prior.bound_rows - 1 or depth <= prior.bound_depth[row]:
        return prior.bound_vs[side, row]
    fraction = (depth - prior.bound_depth[row]) / (prior.bound_depth[row + 1] - prior.bound_depth[row])
    return prior.bound_vs[side, row] + fraction * (prior.bound_vs[side, row + 1] - prior.bound_vs[side, row])


@kernel
def build_layers(earth: Record, prior: Record, table: np.ndarray) -> Layers:
    """The elastic model, as views of the rows of `table`."""
    size = earth.n + (2 if prior.half_space_vs else 1)
    layers = top_layers(table, size)
    layers.vs[-1], layers.vp[-1] = prior.half_space_vs, prior.half_space_vp
    for i in range(earth.n + 1):
        layers.thickness[i], layers.vs[i] = thickness(earth, i), earth.vs[i]
    layers.thickness[-1] = 0

    in_crust = size
    if prior.separate_mantle:
        in_crust = crustal_layers(
            layers, MohoRule(prior.moho_rule[0], prior.moho_rule[1], prior.moho_rule[2])
        )
    for i in range(earth.n + 1):
        shared = earth.shared_vpvs[CRUST if i < in_crust else MANTLE]
        layers.vp[i] = earth.vs[i] * (earth.layer_vpvs[i] if prior.vpvs_per_layer else shared)
    for i in range(size):
        vp, density = max(layers.vp[i], _LEAST_VP_FOR_DENSITY), 0.0
        for power in range(5, -1, -1):
            density = density * vp + prior.density_law[power]
        layers.density[i] = density
    return layers


def model_of_earth(earths: np.ndarray, index: int, prior: np.ndarray) -> forward.Model:
    table = empty_table(MAX_LAYERS)
    return model_of(table[:, : _fill_table(earths, index, prior, table)])


@entry
def _fill_table(earths: np.ndarray, index: int, prior: np.ndarray, table: np.ndarray) -> int:
    return build_layers(earths[index], prior[0], table).vs.size
