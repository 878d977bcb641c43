"""A kept draw: the exact elastic model, its noise parameters and what is derived from them."""

import numpy as np

import forward
from forward.compiled.lanes import Record
from forward.model import PROPERTIES, model_of
from transd.likelihood.crust import MohoRule, crust_of
from transd.sampler.prior import HIGH, draw_from_prior, model_of_earth


def draw_type(prior: Record, data: int) -> np.dtype:
    """The model's columns are NaN below its half-space. `pointwise` has the log likelihood of each datum."""
    layers = int(prior.interfaces[HIGH]) + (2 if prior.half_space_vs else 1) + int(prior.mantle_layers)
    return np.dtype(
        [
            ("n_interfaces", np.int64),
            *(
                (name, np.float64)
                for name in ("moho_depth", "crust_vp", "crust_vs", "log_prior", "log_likelihood")
            ),
            *((name, np.float64, (layers,)) for name in PROPERTIES),
            ("noise", np.float64, (int(prior.noise_parameters),)),
            ("pointwise", np.float32, (data,)),
        ]
    )


def fill_draw(
    draw: Record, earths: np.ndarray, index: int, prior: np.ndarray, rng: np.random.Generator
) -> forward.Model:
    earth, model = earths[index], model_of_earth(earths, index, prior)
    draw["n_interfaces"], draw["noise"] = earth.n, earth.noise[: draw["noise"].size]
    draw["log_prior"], draw["log_likelihood"] = earth.log_prior, earth.log_likelihood
    draw["moho_depth"], draw["crust_vp"], draw["crust_vs"] = crust_of(
        model, MohoRule(*prior[0].moho_rule).varied(rng)
    )
    for name in PROPERTIES:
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
    return model_of(np.array([draw[name] for name in PROPERTIES]))


def column_of(draws: np.ndarray, name: str) -> np.ndarray:
    """A property of every layer. Draws that were stored before it existed have its default."""
    if name in (draws.dtype.names or ()):
        return draws[name]
    return np.where(np.isnan(draws["vs"]), np.nan, PROPERTIES[name].default or 0)


def profiles(draws: np.ndarray, depths: np.ndarray, column: str = "vs") -> np.ndarray:
    """A column of every draw at every depth. A depth on an interface belongs to the layer below.

    The reference mantle is left out, so that its top is not taken for an interface.
    """
    bottoms = np.cumsum(draws["thickness"], axis=-1)
    last = np.isfinite(draws["vs"]).sum(axis=-1) - 1
    last = np.where(last > draws["n_interfaces"] + 1, draws["n_interfaces"], last)
    values = np.empty((draws.size, depths.size))
    for row, draw, bottom, half_space in zip(values, draws[column], bottoms, last, strict=True):
        row[:] = draw[np.searchsorted(bottom[:half_space], depths, "right")]
    return values
