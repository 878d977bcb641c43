"""A kept draw: the exact model, its noise parameters and what is derived from them."""

import numpy as np

import forward
from forward.compiled.lanes import Record
from forward.fabric import averaged
from forward.model import PROPERTIES, empty_table, model_of
from transd.likelihood.crust import MohoRule, crust_of, under_a_dip, under_an_axis
from transd.sampler.earth import COVER, LOG_SEDIMENT_Q
from transd.sampler.prior import HIGH, LOW, draw_from_prior, model_of_earth
from transd.sampler.prior.record import optional_properties

_DERIVED = ("moho_depth", "crust_vp", "crust_vs", "log_prior", "log_likelihood")


def draw_type(prior: Record, data: int) -> np.dtype:
    """The model's columns are NaN below its half-space. `pointwise` has the log likelihood of each datum."""
    layers = int(prior.interfaces[HIGH]) + (2 if prior.half_space_vs else 1) + int(prior.mantle_layers)
    layers += int(prior.water or prior.ice)
    required = [name for name, entry in PROPERTIES.items() if entry.default is None]
    return np.dtype(
        [
            ("n_interfaces", np.int64),
            *((name, np.float64) for name in (*_DERIVED, *site_of(prior.site[LOW], prior))),
            *((name, np.float64, (layers,)) for name in required + optional_properties(prior)),
            ("noise", np.float64, (int(prior.noise_parameters),)),
            ("pointwise", np.float32, (data,)),
        ]
    )


def site_of(site: np.ndarray, prior: Record) -> dict[str, np.ndarray]:
    """The SITE parameters that a result shows, by their names there."""
    shown = {
        "water_depth": (prior.water, site[COVER]),
        "ice_thickness": (prior.ice, site[COVER]),
        "sediment_q": (np.ptp(prior.site[:, LOG_SEDIMENT_Q]), np.exp(site[LOG_SEDIMENT_Q])),
    }
    return {name: value for name, (is_shown, value) in shown.items() if is_shown}


def properties_in(draws: Record) -> list[str]:
    return [name for name in PROPERTIES if name in draws.dtype.names]


def fill_draw(
    draw: Record, earths: np.ndarray, index: int, prior: np.ndarray, rng: np.random.Generator
) -> forward.Model:
    earth, model = earths[index], model_of_earth(earths, index, prior)
    draw["n_interfaces"], draw["noise"] = earth.n, earth.noise[: draw["noise"].size]
    draw["log_prior"], draw["log_likelihood"] = earth.log_prior, earth.log_likelihood
    crust = crust_of(averaged(model), MohoRule(*prior[0].moho_rule).varied(rng))
    if lobes := prior[0].leading_lobes:
        crust = (under_a_dip if lobes == 1 else under_an_axis)(crust, rng)
    draw["moho_depth"], draw["crust_vp"], draw["crust_vs"] = crust
    for name, value in site_of(earth.site, prior[0]).items():
        draw[name] = value
    for name in properties_in(draw):
        draw[name] = np.nan
        draw[name][: model.vs.size] = getattr(model, name)
    return model


def prior_draws(prior: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Independent draws from the prior, in the form of a chain's."""
    earths, draws = draw_from_prior(prior[0], count, rng), np.zeros(count, draw_type(prior[0], 0))
    for index, draw in enumerate(draws):
        fill_draw(draw, earths, index, prior, rng)
    return draws


def model_in(draw: Record) -> forward.Model:
    table = empty_table(int(np.isfinite(draw["vs"]).sum()))
    for row, name in zip(table, PROPERTIES, strict=True):
        if name in draw.dtype.names:
            row[:] = draw[name][: row.size]
    return model_of(table)


def profiles(draws: np.ndarray, depths: np.ndarray, column: str = "vs") -> np.ndarray:
    """A column of every draw at every depth below the sensor. One on an interface is in the layer below.

    The reference mantle is left out, so that its top is not taken for an interface.
    """
    bottoms = np.cumsum(draws["thickness"] * (draws["vs"] > 0), axis=-1)
    sampled = draws["n_interfaces"] + len({"water_depth", "ice_thickness"} & set(draws.dtype.names or ()))
    last = np.isfinite(draws["vs"]).sum(axis=-1) - 1
    last = np.where(last > sampled + 1, sampled, last)
    values = np.empty((draws.size, depths.size))
    for row, draw, bottom, half_space in zip(values, draws[column], bottoms, last, strict=True):
        row[:] = draw[np.searchsorted(bottom[:half_space], depths, "right")]
    return values
