"""From the settings to a prior. This is the one place that chooses between its forms."""

from collections.abc import Iterator, Sequence

import numpy as np

import forward
from forward.model import solid_part
from transd.errors import InputError
from transd.likelihood.crust import MohoRule
from transd.likelihood.dataset import Gain, Noise
from transd.sampler.prior.anisotropy import Anisotropy
from transd.sampler.prior.factor import Factor
from transd.sampler.prior.interfaces import EARTH_DECAY, Interfaces
from transd.sampler.prior.joint import JointPrior
from transd.sampler.prior.layers import set_fixed_properties
from transd.sampler.prior.lithology import LithologicalVpVs
from transd.sampler.prior.mantle import ReferenceMantle
from transd.sampler.prior.moho import MohoDepth, MohoDip, MohoGradient, MohoSplitting
from transd.sampler.prior.noise import NoiseAndGains
from transd.sampler.prior.record import PRIOR, PriorRecord
from transd.sampler.prior.reference import EARTH_VS, SEA_FLOOR_VS
from transd.sampler.prior.site import SiteParameters
from transd.sampler.prior.steps import SteppedVs
from transd.sampler.prior.uniform import LayerVpVs, SharedVpVs, UniformVs
from transd.settings.inversion import MAX_BOUND_ROWS, Prior, Site


def make_prior(
    section: Prior,
    bounds: np.ndarray,
    rule: MohoRule,
    noise: Sequence[Noise | Gain],
    site: Site,
    has_dip: bool = False,
    splitting: float = 0.0,
) -> JointPrior:
    holder = np.zeros(1, PRIOR)
    prior = holder[0]
    set_fixed_properties(prior, section, rule)
    factors = [*_layering(prior, section, bounds, rule, site), NoiseAndGains(prior, noise)]
    if has_dip:
        factors.append(MohoDip(prior))
    if splitting:
        factors.append(MohoSplitting(prior, splitting))
    if section.has_reference_mantle:
        factors.append(ReferenceMantle(prior, section))
    if site.water_depth or site.ice or section.attenuates or section.has_mantle_density:
        factors.append(SiteParameters(prior, site, section))
    if section.radial_anisotropy or section.azimuthal_anisotropy:
        factors.append(Anisotropy(prior, section.azimuthal_anisotropy))
    return JointPrior(holder, tuple(factors))


def _layering(
    prior: PriorRecord, section: Prior, bounds: np.ndarray, rule: MohoRule, site: Site
) -> Iterator[Factor]:
    """The factors of the interfaces, of the Moho, of Vs and of Vp/Vs."""
    if section.is_earth_like:
        yield (interfaces := Interfaces(prior, section, EARTH_DECAY))
        yield MohoDepth(prior, interfaces, rule, float(np.mean(site.ice or 0)), bool(site.water_depth))
        if section.has_moho and section.interfaces is None and not section.min_thickness:
            yield MohoGradient(prior)  # Its steps would break a stated number or thickness of layers.
        yield SteppedVs(prior, bounds)
    else:
        yield Interfaces(prior, section, decay=0.0)
        yield UniformVs(prior, bounds)
    if section.is_rock_like:
        yield LithologicalVpVs(prior)
    elif section.vpvs_per_layer:
        yield LayerVpVs(prior, section)
    else:
        yield SharedVpVs(prior, section)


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
