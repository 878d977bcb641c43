"""A kept draw: the exact model, its noise parameters and what is derived from them."""

import numpy as np

import forward
from forward.compiled.lanes import Record
from forward.model import DRY_AND_ELASTIC, PROPERTIES, empty_table, model_of, unpack
from transd.jit import entry
from transd.likelihood.crust import (
    Crust,
    MohoRule,
    average_crust,
    rule_in,
    under_a_dip,
    under_an_axis,
    varied,
)
from transd.likelihood.dispatch import both_tables
from transd.sampler.earth import COVER, LOG_SEDIMENT_Q
from transd.sampler.prior import HIGH, LOW, build_layers, draw_from_prior
from transd.sampler.prior.record import optional_properties

_DERIVED = ("moho_depth", "crust_vp", "crust_vs", "log_prior", "log_likelihood")
DEVIATES = 2
"""Standard normal ones, for each draw: they vary the Moho's rule, and the allowance for a dip or an axis."""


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


def draws_of(earths: np.ndarray, deviates: np.ndarray, prior: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """All but their `pointwise`."""
    draws, crusts = np.zeros(earths.size, dtype), np.empty((len(Crust._fields), earths.size))
    rows = [list(PROPERTIES).index(name) for name in properties_in(draws)]
    columns = np.full((len(rows), *draws["vs"].shape), np.nan)
    own_rows = np.array(rows) + len(PROPERTIES) * prior[0].azimuthal_anisotropy
    rules = varied(MohoRule(*prior[0].moho_rule), deviates[:, 0])
    _measure(earths, prior, rules, both_tables(), own_rows, columns, crusts)
    crust = Crust(*crusts)
    if lobes := prior[0].leading_lobes:
        crust = (under_a_dip if lobes == 1 else under_an_axis)(crust, deviates[:, 1])
    values = dict(zip(_DERIVED, (*crust, earths["log_prior"], earths["log_likelihood"]), strict=True))
    values |= dict(zip(properties_in(draws), columns, strict=True)) | site_of(earths["site"].T, prior[0])
    values |= {"n_interfaces": earths["n"], "noise": earths["noise"][:, : prior[0].noise_parameters]}
    for name, value in values.items():
        draws[name] = value
    return draws


@entry
def _measure(
    earths: np.ndarray,
    prior: np.ndarray,
    rules: np.ndarray,
    table: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    crusts: np.ndarray,
) -> None:
    """Copy these `rows` of each model's table, and find its crust."""
    for draw in range(earths.size):
        size = build_layers(earths[draw], prior[0], table)
        for row in range(rows.size):
            for layer in range(size):
                columns[row, draw, layer] = table[rows[row], layer]
        crust = average_crust(unpack(table, size, DRY_AND_ELASTIC), rule_in(rules[draw]))
        crusts[0, draw], crusts[1, draw], crusts[2, draw] = crust


def prior_draws(prior: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Independent draws from the prior, in the form of a chain's."""
    earths = draw_from_prior(prior[0], count, rng)
    return draws_of(earths, rng.standard_normal((count, DEVIATES)), prior, draw_type(prior[0], 0))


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
