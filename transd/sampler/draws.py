"""A draw: the exact layers of a state, its noise parameters, and the quantities derived from them."""

from itertools import compress

import numpy as np

import forward
from forward.model import DRY_AND_ELASTIC, PROPERTIES, empty_table, model_of, unpack
from transd.earth import ASTHENOSPHERE_Q
from transd.jit import entry
from transd.likelihood.crust import MOHO_VARIABLES, MOST_STEPS, MohoGeometry, crust_above, steps_across
from transd.likelihood.dispatch import both_tables
from transd.sampler.prior.joint import JointPrior
from transd.sampler.prior.layers import build_layers
from transd.sampler.prior.record import HIGH, LOW, PriorRecord
from transd.sampler.state import COVER, LOG_SEDIMENT_Q, LOW_Q_TOP, MANTLE_LOSS

_DERIVED = ("crust_vp", "crust_vs", "log_prior", "log_likelihood")


def draw_type(prior: JointPrior, data: int) -> np.dtype:
    """A draw's fields. Those by layer are NaN below the half-space, and `pointwise` has a value per datum."""
    record = prior.record
    layers = int(record.interfaces[HIGH]) + (2 if record.half_space_vs else 1) + int(record.mantle_layers)
    if record.water or record.ice:
        layers += 1
    if record.moho_gradient:
        layers += MOST_STEPS - 1
    required = [name for name, entry in PROPERTIES.items() if entry.default is None]
    return np.dtype(
        [
            ("n_interfaces", np.int64),
            *(
                (name, np.float64)
                for name in (
                    *_DERIVED,
                    *_moho_variables(record),
                    *site_of(record.site[LOW], record),
                )
            ),
            *((name, np.float64, (layers,)) for name in required + prior.optional_properties),
            ("noise", np.float64, (int(record.noise_parameters),)),
            ("pointwise", np.float32, (data,)),
        ]
    )


def site_of(site: np.ndarray, prior: PriorRecord) -> dict[str, np.ndarray]:
    """The SITE parameters that a result shows, by their names there."""
    shown = {
        "water_depth": (prior.water, site[COVER]),
        "ice_thickness": (prior.ice, site[COVER]),
        "sediment_q": (np.ptp(prior.site[:, LOG_SEDIMENT_Q]), np.exp(site[LOG_SEDIMENT_Q])),
        "mantle_q": (
            np.ptp(prior.site[:, MANTLE_LOSS]),
            ASTHENOSPHERE_Q / np.maximum(site[MANTLE_LOSS], 1e-9),
        ),
        "low_q_depth": (np.ptp(prior.site[:, LOW_Q_TOP]), site[LOW_Q_TOP]),
    }
    return {name: value for name, (is_shown, value) in shown.items() if is_shown}


def _moho_variables(prior: PriorRecord) -> list[str]:
    is_sampled = True, prior.moho_gradient, *[prior.moho_dip] * 5, prior.splitting_spread
    return list(compress(MOHO_VARIABLES, is_sampled))


def moho_in(draw: np.ndarray) -> MohoGeometry:
    return MohoGeometry.named(
        {name: float(draw[name]) for name in MOHO_VARIABLES if name in (draw.dtype.names or ())}
    )


def properties_in(draws: np.ndarray) -> list[str]:
    return [name for name in PROPERTIES if name in (draws.dtype.names or ())]


def draws_of(states: np.ndarray, prior: JointPrior, dtype: np.dtype) -> np.ndarray:
    """Turn states into draws, whose `pointwise` is left at 0."""
    draws, record = np.zeros(states.size, dtype), prior.record
    rows = np.array([list(PROPERTIES).index(name) for name in properties_in(draws)])
    if record.azimuthal_anisotropy:
        rows += len(PROPERTIES)  # The table's second model has the axes.
    columns = np.full((rows.size, *draws["vs"].shape), np.nan)
    mohos, crusts = np.empty((len(MohoGeometry._fields), states.size)), np.empty((3, states.size))
    _measure(states, prior.holder, both_tables(), rows, columns, mohos, crusts)
    values = MohoGeometry(*mohos).variables() | site_of(states["site"].T, record)
    values |= dict(zip(_DERIVED, (*crusts[1:], states["log_prior"], states["log_likelihood"]), strict=True))
    values |= dict(zip(properties_in(draws), columns, strict=True))
    values |= {"n_interfaces": crusts[0], "noise": states["noise"][:, : record.noise_parameters]}
    for name in values.keys() & set(dtype.names or ()):
        draws[name] = values[name]
    return draws


@entry
def _measure(
    states: np.ndarray,
    prior: np.ndarray,
    table: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    mohos: np.ndarray,
    crusts: np.ndarray,
) -> None:
    """Copy these `rows` of each state's table into `columns`, and its Moho into `mohos`.

    `crusts` gets the number of interfaces with the steps of the Moho, and the crust's mean Vp and Vs.
    """
    for draw in range(states.size):
        size, moho = build_layers(states[draw], prior[0], table)
        for row in range(rows.size):
            for layer in range(size):
                columns[row, draw, layer] = table[rows[row], layer]
        for row, value in enumerate(moho):
            mohos[row, draw] = value
        crust = crust_above(unpack(table, size, DRY_AND_ELASTIC), moho.depth)
        crusts[0, draw] = states[draw].n + steps_across(moho.thickness) - 1
        crusts[1, draw], crusts[2, draw] = crust.vp, crust.vs


def prior_draws(prior: JointPrior, count: int, rng: np.random.Generator) -> np.ndarray:
    """Independent draws from the prior, in the form of a chain's."""
    states = prior.draw(count, rng)
    return draws_of(states, prior, draw_type(prior, 0))


def model_in(draw: np.ndarray) -> forward.Model:
    table, stored = empty_table(int(np.isfinite(draw["vs"]).sum())), properties_in(draw)
    for row, name in zip(table, PROPERTIES, strict=True):
        if name in stored:
            row[:] = draw[name][: row.size]
    return model_of(table)


def profiles(draws: np.ndarray, depths: np.ndarray, column: str = "vs") -> np.ndarray:
    """A property of every draw at every depth below the surface. An interface belongs to the layer below.

    The reference mantle is left out, so that its top is not taken for an interface.
    """
    bottoms = np.cumsum(np.where(draws["vs"] == 0, 0, draws["thickness"]), axis=-1)
    sampled = draws["n_interfaces"] + len({"water_depth", "ice_thickness"} & set(draws.dtype.names or ()))
    last = np.isfinite(draws["vs"]).sum(axis=-1) - 1
    last = np.where(last > sampled + 1, sampled, last)
    values = np.empty((draws.size, depths.size))
    for row, draw, bottom, half_space in zip(values, draws[column], bottoms, last, strict=True):
        row[:] = draw[np.searchsorted(bottom[:half_space], depths, "right")]
    return values
