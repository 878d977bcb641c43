"""The log prior, and so `lp`, is the whole density that docs/method.md states, in any number of layers."""

import numba
import numpy as np
import pytest
from scipy import stats

import transd
from tests.transd.sampler.test_prior_recovery import problem_with
from transd.sampler.prior.joint import log_prior
from transd.sampler.prior.reference import EARTH_VS

GRID = np.linspace(0, 7.5, 150_001)


@numba.njit
def stored(states, prior):
    return [log_prior(state, prior[0]) for state in states]


def corners(state, layer, middle):
    low, high, usual_low, usual_high = (np.interp(middle, EARTH_VS[:, 0], side) for side in EARTH_VS.T[1:])
    rock, moho = np.array([low, usual_low, usual_high, high]), state.moho
    if layer < moho:
        return np.minimum(rock, [3.0, 3.6, 4.1, 4.45])
    if layer == moho:
        return np.maximum([4.0, 4.4, 4.75, 5.1], state.vs[moho - 1] + np.array([0.1, 0.25, 0, 0]))
    reach = state.vs[moho] + 0.005 * (state.edges[layer] - state.edges[moho])
    mantle = np.maximum(rock, [3.7, 4.05, 4.8, 5.1])
    c, d = np.minimum(mantle[2:], reach + np.array([0.05, 0.15]))
    return np.minimum(mantle, [c - 0.2, c - 0.1, c, d])


def log_steps(state, middles):
    """Each part of the mixture is normalised by numerical integration."""
    drift = np.diff(
        np.interp(middles, [30, 70, 110, 150], np.r_[0, np.cumsum(state.vs_trend[:3])]), prepend=0
    )
    below = np.diff(np.maximum(middles, 100))
    drift[1:] += (4.5 - state.vs[: below.size]) * below / (below + 100)
    total = stats.norm(0, 0.1).logpdf(state.vs_trend[:3]).sum()
    for i, middle in enumerate(middles):
        values, above = np.r_[state.vs[i], GRID], state.vs[i - 1] if i else 0
        soft = np.interp(values, corners(state, i, middle), [0, 1, 1, 0])
        share, scale = (0.12, 0.05) if i < state.moho else (0, 0.025)
        large = soft * np.where(values > above, 1, 0.2)
        small = soft * (2 + ((values - above - drift[i]) / scale) ** 2) ** -1.5
        large, small = (part[0] / np.trapezoid(part[1:], GRID) for part in (large, small))
        total += np.log(large if i in (0, state.moho) else share * large + (1 - share) * small)
    return total


def log_lithology(vs, vpvs, depth, is_mantle):
    usual = np.where(
        is_mantle, np.interp(depth, [120, 230], [1.79, 1.845]), np.maximum(1.76, 1.16 + 1.36 / vs)
    )
    own = np.where(is_mantle, 0.045, np.interp(vs, [1, 2.3, 3], [0.5, 0.25, 0.1]))
    crust, mantle = np.interp(vs, [2.3, 3], [0, 0.16]) * ~is_mantle, 0.07 * is_mantle
    covariance = np.diag(own**2) + np.outer(crust, crust) + np.outer(mantle, mantle)
    excess = np.log(vpvs - 1.3)
    return stats.multivariate_normal(np.log(usual - 1.3), covariance).logpdf(excess) - excess.sum()


def log_moho(state):
    depth, slope = state.edges[state.moho], np.tan(np.radians(1.7))
    local, regional, relief = np.split(state.moho_shape, [2, 4])
    shape = np.r_[local - 1.6 * regional, regional, relief * 38 / 5] / slope
    sizes = np.array([*map(np.linalg.norm, (local, regional, relief * 38 / 5))])
    of_depth = stats.t(4, np.log(35), 0.35).logpdf(np.log(depth)) - np.log(depth)
    return (
        of_depth
        + stats.norm(0, 0.02).logpdf(state.moho_splitting)
        + stats.cauchy(0, 6).logpdf(state.moho_transition)
        + stats.multivariate_t(np.zeros(5), df=1).logpdf(shape)
        + 2 * np.log(1 - (sizes / np.tan(np.radians(30))) ** 2).sum()
    )


def earth(state):
    n, edges = state.n, state.edges[: state.n + 2]
    others = np.delete(edges[1:-1], state.moho - 1)
    depths = np.log(0.5 / np.sqrt(others + 0.02) / (np.sqrt(150.02) - np.sqrt(0.02))).sum()
    interfaces = stats.poisson(28).logpmf(n) + np.log(np.arange(1, n)).sum() + depths + log_moho(state)
    vs = log_steps(state, middles := (edges[:-1] + edges[1:]) / 2)
    vpvs = log_lithology(
        state.vs[: n + 1], state.layer_vpvs[: n + 1], middles, np.arange(n + 1) >= state.moho
    )
    return (
        interfaces
        + vs
        + vpvs
        + stats.norm(0, [0.02, 0.03]).logpdf([state.deep_anomaly, state.deep_step]).sum()
    )


def uniform(state):
    return np.log(np.arange(1, state.n + 1) / 60).sum() - (state.n + 1) * np.log(5.0 - 2.3)


def log_units(state, inherits, share, log_density):
    strength = state.anisotropy[: state.n + 1, 0]
    units = strength[~np.isnan(strength)]
    pattern = stats.bernoulli(inherits).logpmf(np.isnan(strength[1:])).sum()
    return (
        pattern + stats.bernoulli(share).logpmf(units != 0).sum() + sum(map(log_density, units[units != 0]))
    )


CASES = {
    "earth": ({"preset": "earth", "interfaces": None, "max_depth": 150, "dip": True}, earth),
    "uniform": ({}, uniform),
    "Vp/Vs per layer": ({"vpvs_per_layer": True}, lambda s: uniform(s) - (s.n + 1) * np.log(1.9 - 1.6)),
    "xi": (
        {"radial_anisotropy": True},
        lambda s: uniform(s) + log_units(s, 0.8, 0.3, stats.norm(0, 0.12).logpdf),
    ),
    "axes": (
        {"azimuthal_anisotropy": True},
        lambda s: uniform(s) + log_units(s, 0.85, 0.2, lambda _: -np.log(0.14 * 1.0 * 1.5 * 2 * np.pi)),
    ),
}


@pytest.mark.parametrize(("keys", "expected"), CASES.values(), ids=CASES)
def test_it_differs_from_the_stated_density_by_one_constant(keys, expected):
    prior = problem_with(**keys).prior
    states = prior.draw(6 if expected is earth else 60, np.random.default_rng(0))
    assert np.ptp(states["n"]) > 0
    assert np.ptp(np.subtract(stored(states, prior.compiled()), list(map(expected, states)))) < 0.01


def test_lp_of_a_result_holds_the_prior_of_xi():
    prior = {"preset": "uniform", "interfaces": 0, "radial_anisotropy": True}
    result = transd.run({"prior": prior, "sampler": {"prior_only": True, "iterations": 4000}}, processes=1)
    log_xi = np.log(result["layers/xi"].values[..., 0])
    expected = np.where(log_xi == 0, np.log(0.7), np.log(0.3) + stats.norm(0, 0.12).logpdf(log_xi))
    assert np.ptp(expected) > 1 and np.ptp(result["sample_stats/lp"].values - expected) < 1e-6
