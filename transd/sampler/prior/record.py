"""The prior as kernels see it."""

from collections.abc import Sequence
from math import lgamma, log

import numpy as np

import forward
from forward.compiled.jit import inlined
from forward.compiled.lanes import Record, record_type
from forward.model import Physics, solid_part
from transd.errors import InputError
from transd.likelihood.crust import MohoRule
from transd.likelihood.dataset import MAX_LAYERS, MAX_LIKELY_GAINS, Gain, Noise
from transd.likelihood.joint import MAX_NOISE_PARAMETERS
from transd.sampler.earth import CRUST, MANTLE, SITE, TREND_ZONES
from transd.sampler.prior.attenuation import q_table
from transd.sampler.prior.fabric import ANISOTROPIC
from transd.sampler.prior.reference import (
    EARTH_VS,
    MANTLE_LAYER,
    MOST_MANTLE_LAYERS,
    SEA_FLOOR_VS,
    mantle_below,
)
from transd.sampler.prior.site import site_bounds
from transd.settings.inversion import MAX_BOUND_ROWS, MAX_Q_ROWS, Prior, Site

LOW, HIGH, USUAL_LOW, USUAL_HIGH = range(4)

# Coefficients of Vp⁰ to Vp⁵.
_DENSITY_LAWS = {
    "nafe-drake": (0, 1.6612, -0.4721, 0.0671, -0.0043, 0.000106),
    "birch": (0.77, 0.32),
    "quadratic": (2.35 + 0.036 * 9, -0.036 * 6, 0.036),
}
_EARTH_SPAN = 1.5
TREND_TOP = 30.0

_GAIN = record_type(
    index=np.int64,  # among the noise parameters
    incident_s=np.bool_,
    width=np.float64,
    centres=np.int64,
    centre=(np.float64, MAX_LIKELY_GAINS),
)
PRIOR = record_type(
    earth_like=np.bool_,  # in its depths and Vs
    rock_like=np.bool_,  # in its Vp/Vs
    max_depth=np.float64,
    min_thickness=np.float64,
    interfaces=(np.int64, 2),
    log_count=(np.float64, MAX_LAYERS),  # of each number of interfaces; 0 where all are alike
    log_depth_density=(np.float64, MAX_LAYERS),  # by the number of interfaces
    bound_rows=np.int64,
    bound_depth=(np.float64, MAX_BOUND_ROWS),
    bound_vs=(np.float64, (4, MAX_BOUND_ROWS)),
    bound_slope=(np.float64, (4, len(SEA_FLOOR_VS))),  # of soft bounds, below each row
    vs_span=np.float64,  # mean width of the bounds, which sets the size of steps
    vpvs=(np.float64, (2, 2)),  # CRUST or MANTLE, then LOW or HIGH
    vpvs_per_layer=np.bool_,
    separate_mantle=np.bool_,
    moho_rule=(np.float64, len(MohoRule._fields)),
    leading_lobes=np.int64,  # of the harmonics that the layers cannot model
    half_space_vs=np.float64,  # 0 where the deepest layer goes on
    half_space_vp=np.float64,
    trend_zone=np.float64,  # the thickness of each; 0 for no trend
    mantle_layers=np.int64,
    mantle=(np.float64, (MOST_MANTLE_LAYERS, len(MANTLE_LAYER))),
    mantle_top_vs=np.float64,
    usual_density=np.bool_,
    density_law=(np.float64, 6),
    water=np.bool_,
    ice=np.bool_,
    site=(np.float64, (2, len(SITE))),
    site_parameters=np.int64,
    site_index=(np.int64, len(SITE)),  # of those that are sampled
    q_rows=np.int64,  # 0 for elastic layers
    q_table=(np.float64, (MAX_Q_ROWS, 3)),
    q_by_rule=np.bool_,
    radial_anisotropy=np.bool_,
    azimuthal_anisotropy=np.bool_,
    fabric_share=np.float64,  # its probability at any depth
    noise_parameters=np.int64,
    noise=(np.float64, (2, MAX_NOISE_PARAMETERS)),
    noise_index=(np.int64, MAX_NOISE_PARAMETERS),  # of those that are no gains
    gains=np.int64,
    gain=(_GAIN, MAX_NOISE_PARAMETERS // 2),
)


def vs_bounds(section: Prior, reference: forward.Model | None, under_water: bool = False) -> np.ndarray:
    """Rows of (depth, least Vs, greatest Vs), to be joined linearly. Soft bounds add the usual range."""
    if section.is_earth_like:
        return SEA_FLOOR_VS if under_water else EARTH_VS
    if reference is None:
        return np.array(section.vs_by_depth or [(0, *section.vs_range)], dtype=float)
    reference = solid_part(reference)
    depths = np.repeat(np.r_[0, reference.interfaces], 2)[1:]
    vs = np.repeat(reference.vs, 2)[:-1]
    rows = np.c_[depths, vs * (1 - section.reference_spread), vs * (1 + section.reference_spread)]
    rows = rows[: np.searchsorted(depths, section.max_depth, "right")]
    if len(rows) > MAX_BOUND_ROWS:
        raise InputError(
            f"{section.reference}: a reference may have {MAX_BOUND_ROWS // 2} layers; merge some"
        )
    return rows


def make_prior(
    section: Prior,
    bounds: np.ndarray,
    rule: MohoRule,
    noise: Sequence[Noise | Gain],
    site: Site | None = None,
) -> np.ndarray:
    """An array of one PRIOR record."""
    holder = np.zeros(1, PRIOR)
    prior = holder[0]
    prior.earth_like, prior.rock_like = section.is_earth_like, section.is_rock_like
    prior.max_depth, prior.min_thickness = section.max_depth, section.min_thickness
    prior.interfaces[:] = section.interface_range
    for n in range(section.interface_range[HIGH] + 1):
        prior.log_depth_density[n] = lgamma(n + 1) - n * log(
            section.max_depth - (n + 1) * section.min_thickness
        )
        if mean := section.mean_interfaces:
            prior.log_count[n] = n * log(mean) - lgamma(n + 1) - mean
    prior.bound_rows = len(bounds)
    prior.bound_depth[: len(bounds)] = bounds[:, 0]
    prior.bound_vs[: bounds.shape[1] - 1, : len(bounds)] = bounds[:, 1:].T
    if section.is_earth_like:
        prior.bound_slope[:, : len(bounds) - 1] = np.diff(bounds[:, 1:].T) / np.diff(bounds[:, 0])
    prior.vs_span = _EARTH_SPAN if section.is_earth_like else np.mean(bounds[:, 2] - bounds[:, 1])
    prior.vpvs[CRUST], prior.vpvs[MANTLE] = section.vpvs_range, section.mantle_vpvs or section.vpvs_range
    prior.vpvs_per_layer = section.vpvs_per_layer or section.is_rock_like
    prior.separate_mantle = section.mantle_vpvs is not None
    prior.moho_rule[:] = rule
    prior.half_space_vs = section.half_space_vs or 0
    prior.half_space_vp = prior.half_space_vs * section.half_space_vpvs
    if section.is_earth_like and section.max_depth > 2 * TREND_TOP:
        prior.trend_zone = (section.max_depth - TREND_TOP) / TREND_ZONES
    if section.has_reference_mantle:
        prior.mantle_top_vs, mantle = mantle_below(section.max_depth)
        prior.mantle_layers, prior.mantle[: len(mantle)] = len(mantle), mantle
    law = _DENSITY_LAWS[section.density] if isinstance(section.density, str) else (section.density,)
    prior.density_law[: len(law)], prior.usual_density = law, section.density == "nafe-drake"
    _set_physics(prior, section, site or Site())
    prior.noise_parameters = len(noise)
    for index, parameter in enumerate(noise):
        prior.noise[:, index] = parameter.low, parameter.high
        if isinstance(parameter, Gain):
            gain, centres = prior.gain[prior.gains], parameter.centres
            gain.index, gain.incident_s, gain.width = index, parameter.incident_s, parameter.width
            gain.centres, gain.centre[: centres.size] = centres.size, centres
            prior.gains += 1
        else:
            prior.noise_index[index - prior.gains] = index
    return holder


def _set_physics(prior: Record, section: Prior, site: Site) -> None:
    prior.water, prior.ice = bool(site.water_depth), bool(site.ice)
    prior.site[:] = site_bounds(site, section)
    (sampled,) = np.nonzero(prior.site[HIGH] > prior.site[LOW])
    prior.site_parameters, prior.site_index[: sampled.size] = sampled.size, sampled
    if section.attenuation != "none":
        rows = q_table(section)
        prior.q_rows, prior.q_table[: len(rows)] = len(rows), rows
        prior.q_by_rule = isinstance(section.attenuation, str)
    prior.radial_anisotropy = bool(section.radial_anisotropy)
    prior.azimuthal_anisotropy, prior.fabric_share = section.azimuthal_anisotropy, ANISOTROPIC


def optional_properties(prior: Record) -> list[str]:
    """Those of its layers that differ from their defaults."""
    if prior.azimuthal_anisotropy:
        return ["xi", "phi", "eta", "trend", "plunge"]
    return ["qp", "qs"] * bool(prior.q_rows) + ["xi"] * bool(prior.radial_anisotropy)


def physics_under(prior: Record) -> Physics:
    """Of its `averaged` models."""
    return Physics.of(prior.water, [] if prior.azimuthal_anisotropy else optional_properties(prior))


def bounds_at(prior: Record, depths: np.ndarray) -> np.ndarray:
    """Vs as the rows LOW, HIGH, USUAL_LOW and USUAL_HIGH. Uniform bounds have zeros in the last two."""
    rows = slice(prior.bound_rows)
    return np.array([np.interp(depths, prior.bound_depth[rows], side[rows]) for side in prior.bound_vs])


@inlined
def bound_at(prior: Record, side: int, row: int, depth: float) -> float:
    if row == prior.bound_rows - 1 or depth <= prior.bound_depth[row]:
        return prior.bound_vs[side, row]
    fraction = (depth - prior.bound_depth[row]) / (prior.bound_depth[row + 1] - prior.bound_depth[row])
    return prior.bound_vs[side, row] + fraction * (prior.bound_vs[side, row + 1] - prior.bound_vs[side, row])


@inlined
def row_above(prior: Record, row: int, depth: float) -> int:
    """The last row of the bounds at or above `depth`, searching down from `row`."""
    while row < prior.bound_rows - 1 and prior.bound_depth[row + 1] <= depth:
        row += 1
    return row
